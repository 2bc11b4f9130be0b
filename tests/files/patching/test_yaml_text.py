"""Each change to a text gives exactly the text that a careful person would type."""

import pytest

from imcblocks.errors import DiagramError
from imcblocks.files.patching.text import ABSENT, Spelt, YamlText

GAIN = {"type": "gain", "k": 2}
CHANGES = [
    ("", "blocks.a", GAIN, "blocks:\n  a: {type: gain, k: 2}\n"),
    ("# note", "name", "x", "# note\nname: x\n"),
    ("---\n", "name", "x", "---\nname: x\n"),
    ("blocks: {}  # c\n", "blocks.a", GAIN, "blocks:  # c\n  a: {type: gain, k: 2}\n"),
    ("blocks:\nname: x", "blocks.a", GAIN, "blocks:\n  a: {type: gain, k: 2}\nname: x"),
    ("blocks:\n    b:\n        type: step\n", "blocks.a", GAIN,
     "blocks:\n    b:\n        type: step\n    a:\n        type: gain\n        k: 2\n"),
    ("blocks:\n  b:   { type: step }\n  abc: { type: step }\n", "blocks.a", GAIN,
     "blocks:\n  b:   { type: step }\n  abc: { type: step }\n  a:   { type: gain, k: 2 }\n"),
    ("name: x\n# the blocks\nblocks: {}\n", "parameters.k", 1,
     "name: x\nparameters:\n  k: 1\n# the blocks\nblocks: {}\n"),
    ("blocks: {}\n", "layout.a", [1, 2], "blocks: {}\nlayout: {a: [1, 2]}\n"),
    ("layout: {a: [1, 2.0]}\n", "layout.a", [3, 2], "layout: {a: [3, 2.0]}\n"),
    ("a: 1      # one\nb: 2\n", "a", 1.25, "a: 1.25   # one\nb: 2\n"),
    ("a: 1.25  # one\n", "a", 1, "a: 1  # one\n"),
    ("a: 1  # one\n# alone\nb: 2\n", "a", ABSENT, "# alone\nb: 2\n"),
    ("a:\n  b: 1  # one\n  # alone\n  c: 2\nd: 3\n", "a", ABSENT, "  # alone\nd: 3\n"),
    ("blocks:  # all\n  a: {}  # one\n", "blocks.a", ABSENT, "blocks: {}  # all\n"),
    ("a: {b: 1, c: 2}\n", "a.c", ABSENT, "a: {b: 1}\n"),
    ("a: {b: 1, c: 2}\n", "a.b", ABSENT, "a: {c: 2}\n"),
    ("a: [\n  1,  # one\n  2,  # two\n]\n", "a.0", ABSENT, "a: [\n  2,  # two\n]\n"),
    ("a: [\n  1  # one\n]\n", "a.1", 2, "a: [\n  1,  # one\n  2\n]\n"),
    ("loops:\n- output: y\n  setpoint: r\n", "loops.0.output", ABSENT, "loops:\n- setpoint: r\n"),
    ('{\n  "name": "x"\n}', "blocks.a", GAIN,
     '{\n  "name": "x",\n  "blocks": {"a": {"type": "gain", "k": 2}}\n}'),
    ("a: {b: 1}\n", "a.b", Spelt("max(1, 2)"), 'a: {b: "max(1, 2)"}\n'),
    ("a: 1\n", "a", Spelt("max(1, 2)"), "a: max(1, 2)\n"),
    ("a: 1\n", "a", Spelt("- y + r"), 'a: "- y + r"\n'),
    ("a: [1, 2]\n", "a", Spelt("[1,  3]"), "a: [1,  3]\n"),
    ("a: 'r - y'\n", "a", "r + y", "a: 'r + y'\n"),
    ("a: |  # c\n  # text\n\nb: 1\n", "a", "x", "a: x  # c\n\nb: 1\n"),
    ("a:\nb: {c: , d: 1}\n", "b.c", 2, "a:\nb: {c: 2, d: 1}\n"),
    ("name: 😀e\u0301\nb:\n\xa0\xa0c: 1\n", "b.c", 2, "name: 😀e\u0301\nb:\n\xa0\xa0c: 2\n"),
    ("Blocks:\n  a: {Type: Gain, GAIN: 1}\n", "blocks.a.gain", 2, "Blocks:\n  a: {Type: Gain, GAIN: 2}\n"),
    ("parameters: {K: 1}\n", "parameters.k", 2, "parameters: {K: 1, k: 2}\n"),
    ("a: 1\r\nb: 2\r\n", "c", 3, "a: 1\r\nb: 2\r\nc: 3\r\n"),
    ('{"a":1}', "a", 2, '{"a":2}'),
    ("--- {}\n", "a", 2, "--- {a: 2}\n"),
    ("a: |\n  x\nb:\n    # deep\n    c: 1\n", "b", ABSENT, "a: |\n  x\n# deep\n"),
    ("a: &x 1\nb: *x\n", "a", 2, "a: &x 2\nb: 1\n"),
    ("a: &x {k: 1}\nb: *x\n", "b.k", 2, "a: &x {k: 1}\nb: {k: 2}\n"),
    ("a: &x {k: 1}\nb: {<<: *x}\n", "a.k", 2, "a: &x {k: 2}\nb: {<<: *x, k: 1}\n"),
    ("a: &x {k: 1}\nb: {<<: *x}\n", "b.k", 2, "a: &x {k: 1}\nb: {<<: *x, k: 2}\n"),
    ("a: &x {k: 1}\nb: {<<: *x, m: 2}\n", "a", ABSENT, "b: {k: 1, m: 2}\n"),
]  # fmt: skip


def path_of(dotted):
    return [int(step) if step.isdigit() else step for step in dotted.split(".")]


@pytest.mark.parametrize(("before", "path", "value", "after"), CHANGES)
def test_a_change_gives_this_text(before, path, value, after):
    changed = YamlText(before).set(path_of(path), value)
    assert changed.text == after
    assert value is ABSENT or changed.set(path_of(path), value).text == after


def test_values_are_read_as_the_reader_understands_them():
    text = YamlText("Blocks:\n  a: &a {Type: gain, Gain: [1,  # c\n    2]}\n  b:\n    <<: *a\n    input:\n")
    assert text.get(["blocks", "b"]) == {"type": "gain", "gain": ["1", "2"], "input": ""}
    assert text.get(["blocks", "B"]) is None
    assert text.spelling(["blocks", "b", "gain"]) == "[1, 2]"
    assert text.line(["blocks", "b", "input"]) == 6


def test_a_renamed_entry_keeps_its_place_and_its_comment():
    text = YamlText("blocks:\n  'a': {type: step}      # c\n  b: {}\n")
    assert text.rename(["blocks", "a"], "abc").text == "blocks:\n  'abc': {type: step}    # c\n  b: {}\n"
    with pytest.raises(DiagramError, match="already a 'b'"):
        text.rename(["blocks", "a"], "b")


def test_a_change_that_would_not_read_back_is_refused():
    with pytest.raises(DiagramError, match="Make this change in the YAML text"):
        YamlText("a: 1\n").rename(["a"], "<<")


def test_a_long_layout_is_folded_and_a_move_changes_one_line():
    text = YamlText("blocks: {}\n").update(["layout"], {f"b{i}": [i, 0] for i in range(40)})
    text = text.update(["layout"], {f"c{i}": [i, 0] for i in range(40)})
    before, after = text.text.split("\n"), text.set(["layout", "b20"], [7, 8]).text.split("\n")
    assert max(map(len, before)) <= 100
    assert sum(old != new for old, new in zip(before, after, strict=True)) == 1
