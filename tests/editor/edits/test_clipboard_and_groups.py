import pytest
from edited import assert_same_curves, at, done, draft, edited, faults

from imcblocks.editor.edits.clipboard import copy
from imcblocks.errors import DiagramError

LOOP = draft("""
    parameters:
      k: 2  # the gain
      G: k/(5*s + 1)
      unused: 1
    subsystems:
      limit: {inputs: [u], outputs: [y], blocks: {y: {type: saturation, max: 1, input: u}}}
      valve: {inputs: [u], outputs: [y], blocks: {y: {type: limit, u: u}}}
    outputs: [y]
    blocks:
      r: {type: step}
      # what it asks for
      v:
        type: pid
        kc: 1  # a guess
        input: r - y
      u: {type: valve, u: v}
      y: {type: plant, tf: G, input: u.y - leak}  # the tank
      leak: {type: function, expression: 0.1*y*r}
    loops: [{output: y, setpoint: r, controller: v, actuator: u}]
    layout: {u: [0, 0], y: [100, 0], y/input: [50, 0]}
""").text


def copied(*names):
    return copy(draft(LOOP), [], names, {"y": [120, 0]})


def test_a_copy_has_what_its_blocks_need():
    text = copied("u", "y")
    assert list(at(text, "parameters")) == ["k", "G"]
    assert set(at(text, "subsystems")) == {"valve", "limit"}
    assert "  y: {type: plant, tf: G, input: u.y}  # the tank\n" in text
    assert draft(text).description().layout == {"u": (0, 0), "y": (120, 0), "y/input": (50, 0)}


def test_paste_beside_the_originals():
    text, outcome = done(LOOP, "paste", text=copied("u", "y", "leak"), offset=[0, 80])
    assert outcome == {"names": ["u2", "y2", "leak2"]}
    assert all(at(text, key) == at(LOOP, key) for key in ("parameters", "subsystems", "loops", "outputs"))
    assert at(text, "blocks.u2") == {"type": "valve"}
    assert at(text, "blocks.y2.input") == "u2.y - leak2"
    assert at(text, "blocks.leak2.expression") == "0.1*y2*r_in"
    assert draft(text).description().layout["y2/input"] == (50, 80)


def test_paste_takes_no_parameter_or_type_that_only_has_the_same_name():
    other = LOOP.replace("k: 2", "k: 7").replace("max: 1", "max: 0.1")
    text = edited(other, "paste", text=copied("r", "v", "u", "y", "leak"))
    assert (at(text, "parameters.k2"), at(text, "parameters.G2")) == ("2", "k2/(5*s + 1)")
    assert_same_curves(LOOP, text, {"y": "y2"})
    assert_same_curves(other, text, {"y": "y"})


def test_paste_into_an_empty_file_keeps_the_comments():
    text = edited("", "paste", text=copied("r", "v", "u", "y", "leak"))
    assert "  # what it asks for\n  v:\n    type: pid\n    kc: 1  # a guess\n" in text
    assert_same_curves(LOOP, text, {"y": "y"})


@pytest.mark.parametrize(
    "snippet",
    [
        "blocks: {gain: {type: gain, gain: k, input: r}}",
        "    gain:\r\n      type: gain\r\n      gain: k\r\n      input: r\r\n",
        "{type: gain, gain: k}",
    ],
)
def test_paste_of_a_typed_snippet(snippet):
    assert at(edited(LOOP, "paste", text=snippet), "blocks.gain") == {"type": "gain", "gain": "k"}


@pytest.mark.parametrize("snippet", ["", "some words", "a: [", "a: 1"])
def test_paste_of_anything_else_is_refused(snippet):
    with pytest.raises(DiagramError, match="holds no blocks"):
        edited(LOOP, "paste", text=snippet)


def test_copy_from_another_files_subsystem(tmp_path):
    (tmp_path / "lag.yaml").write_text(
        "parameters: {k: 3}\noutputs: [a]\nblocks: {a: {type: step, size: k}}\n"
    )
    outer = draft("subsystems: {lag: lag.yaml}\nblocks: {x: {type: lag}}", tmp_path)
    assert at(copy(outer, ["x"], ["a"], {}), "parameters") == {"k": "3"}
    assert at(copy(outer, [], ["x"], {}), "subsystems") == {"lag": "lag.yaml"}


def test_copy_is_an_action(serve):
    text = serve("pi-windup").act("copy", level=[], names=["r"], positions={"r": [0, 0]})["text"]
    assert list(at(text, "blocks")) == ["r"]


def test_group():
    text, outcome = done(LOOP, "group", names=["v", "u", "y"])
    assert outcome == {"names": ["unit"]}
    assert at(text, "blocks.unit") == {"type": "unit", "G": "G", "r": "r", "leak": "leak"}
    assert at(text, "loops") == [
        {"output": "unit.y", "setpoint": "r", "controller": "unit.v", "actuator": "unit.u"}
    ]
    assert "      # what it asks for\n      v:\n        type: pid\n        kc: 1  # a guess\n" in text
    assert text.count("# what it asks for") == 1
    assert_same_curves(LOOP, text, {"y": "unit.y", "leak": "leak"})


def test_group_in_a_subsystem():
    text = edited(LOOP, "group", ["u"], names=["y"])
    assert not faults(text)
    assert_same_curves(LOOP, text, {"y": "y"})


def test_blocks_pasted_into_another_folder_read_the_same_files(tmp_path):
    (parts := tmp_path / "parts").mkdir()
    (parts / "u.csv").write_text("t,u\n0,3\n1,3\n")
    (parts / "two.yaml").write_text("outputs: [a]\nblocks: {a: {type: constant, value: 2}}\n")
    source = """
        subsystems: {two: ./two.yaml}
        blocks:
          x: {type: two}
          r: {type: table, file: u.csv, column: u}  # measured
        """
    text = copy(draft(source, parts), [], ["x", "r"], {})
    pasted = edited("blocks: {}", "paste", (), tmp_path, text=text)
    result = draft(pasted, tmp_path).diagram().simulate(1)
    assert [result.final("x"), result.final("r")] == [2, 3]
    assert "{type: table, file: parts/u.csv, column: u}  # measured" in pasted
    assert str(tmp_path) not in pasted
    assert at(edited(source, "paste", (), parts, text=text), "subsystems") == {"two": "./two.yaml"}
