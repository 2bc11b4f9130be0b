"""YAML's own features. What a file means is taken from the YAML specification and its merge key type."""

import pytest

import imcblocks as ib

ANCHORS = """\
blocks:
  a: &a {type: step, size: 16}
  b: &b {type: step, time: 5, size: 1, initial: 2}
  ab: &ab {<<: [*a, *b]}
"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "a.yaml").write_text(text, "utf-8")
        return ib.load(tmp_path / "a.yaml")

    return load


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("{<<: [*a, *b]}", ib.Step(time=5, size=16, initial=2)),
        ("{<<: [*b, *a]}", ib.Step(time=5, size=1, initial=2)),
        ("{size: 3, <<: [*a, *b]}", ib.Step(time=5, size=3, initial=2)),
        ("{<<: [*a, *b], Size: 3}", ib.Step(time=5, size=3, initial=2)),
        ("{<<: [{time: 7}, *ab]}", ib.Step(time=7, size=16, initial=2)),
        ("\n    <<:\n      - *a\n      - *b\n    time: 9", ib.Step(time=9, size=16, initial=2)),
        ("{<<: [], type: step}", ib.Step()),
        ("*ab", ib.Step(time=5, size=16, initial=2)),
    ],
)
def test_own_keys_come_first_and_then_each_merge_in_order(load, written, expected):
    assert load(f"{ANCHORS}  c: {written}").blocks["c"] == expected


def test_merges_work_in_every_mapping(load):
    diagram = load(
        "<<: {name: merged}\n"
        "parameters: {<<: [{k: 1}, {k: 2, t: 3}]}\n"
        "blocks: {<<: [{y: {type: tf, tf: {<<: [{num: [4]}, {num: [5], den: [1]}]}, input: k}}]}\n"
        "simulate: {<<: [{until: t}, {until: 9}]}"
    )
    result = diagram.simulate()
    assert (diagram.name, result.t[-1], result.final("y")) == ("merged", 3, 4)


@pytest.mark.parametrize(
    ("written", "number"),
    [
        *[("0x10", 16), ("-0xFF", -255), ("+0x1e3", 483), ("0o17", 15), ("0b101", 5)],
        *[("1_000", 1000), ("1_000.5", 1000.5), ("0x_ff", 255), ("010", 10), ("'0x10'", 16)],
        *[("1e3", 1000), ("1.E+3", 1000), (".5", 0.5), ("5.", 5), ("!!float 3", 3)],
    ],
)
def test_a_number_means_the_same_wherever_it_stands(load, written, number):
    diagram = load(
        f"parameters: {{p: {written}}}\n"
        "blocks:\n"
        f"  setting: {{type: constant, value: {written}}}\n"
        f"  listed: {{type: table, times: [0], values: [{written}]}}\n"
        f"  wired: {{type: sum, input: {written}}}\n"
        f"  coefficient: {{type: tf, tf: {{num: [{written}], den: [1]}}, input: 1}}\n"
    )
    result = diagram.simulate(1)
    assert [diagram.parameters["p"], *map(result.final, result)] == pytest.approx([number] * 5, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{ANCHORS}  c: {{<<: [*a, 3]}}", "a.yaml:5.*merges something that is not a mapping"),
        (f"{ANCHORS}  c: {{<<: *a, <<: *b}}", r"a.yaml:5.*'size' comes from two merges.*\[\*a, \*b\]"),
        (f"{ANCHORS}  c: {{<<: *d}}", r"a.yaml:5: the alias '\*d' has no anchor"),
        (f"%YAML 1.1\n---\n{ANCHORS}  c: {{type: step, size: 010}}", "a.yaml:7.*a decimal or an octal"),
        (f"{ANCHORS}  c: {{type: step, size: !km 3}}", "a.yaml:5.*the tag !km has no meaning"),
        (f"{ANCHORS}---\n{ANCHORS}", "a.yaml:6: a second YAML document"),
    ],
)
def test_what_is_unclear_is_refused(load, text, message):
    with pytest.raises(ib.DiagramError, match=message):
        load(text)


def test_an_anchor_in_any_script(load):
    assert load("blocks:\n  a: &шаг {type: step, size: 3}\n  b: *шаг").blocks["b"] == ib.Step(size=3)


def test_a_fault_is_found_behind_other_scripts(load):
    """The parser counts characters, not bytes."""
    with pytest.raises(ib.DiagramError, match=r"a.yaml:3.*decimal commas"):
        load(f"name: {'温度🌡' * 40}\nblocks:\n  r: {{type: table, times: [0,5, 1,5], values: [1, 2, 3, 4]}}")
