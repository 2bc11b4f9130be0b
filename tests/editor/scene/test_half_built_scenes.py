"""What the canvas is told of blocks, pins, wires and findings, also where a diagram has faults."""

import pytest
from editing import draft_of
from scenes import assert_clear, assert_whole, part_of, scene_of, wire_of

import imcblocks as ib
from imcblocks.blocks.base import TYPES

NESTED = """
subsystems:
  valve:
    name: A valve
    parameters: {tau: 1}
    inputs: [demand]
    outputs: [flow]
    blocks:
      lag: {type: tf, tf: 1/(tau*s + 1), input: demand}
      flow: {type: gain, gain: 2, input: lag - demand}
blocks:
  r: {type: step}
  lag: {type: ramp}
  a: {type: valve, tau: 7, demand: r - 2*lag}
  b: {type: valve, demand: a}
"""


@pytest.fixture
def shown(tmp_path):
    def shown(text, **arguments):
        draft = draft_of(text if "blocks:" in text or ":" not in text else f"blocks: {{{text}}}\n", tmp_path)
        found = scene_of(draft, **arguments)
        assert_clear(found)
        if not arguments:
            assert_whole(found, draft)
        return found

    return shown


def face(found, name):
    return [mark["text"] for mark in part_of(found, name)["face"]]


def pins(found, name):
    return [(x["port"], x["item"], x["required"], x["wired"]) for x in part_of(found, name)["inputs"]]


def causes(found, item):
    return [found["findings"][index]["cause"] for index in item["findings"]]


def test_an_empty_diagram_is_an_empty_scene(shown):
    found = shown("blocks:\n")
    assert (found["parts"], found["wires"], found["unattached"]) == ([], [], [0])


def test_a_block_of_every_type_can_stand_alone_and_they_go_in_rows(shown):
    names = [name for name, kind in TYPES.items() if kind.__module__.startswith("imcblocks.")]
    found = shown(", ".join(f"x_{name}: {{type: {name}}}" for name in names))
    xs, ys = zip(*(part["at"] for part in found["parts"]), strict=True)
    assert max(ys) - min(ys) < 2 * (max(xs) - min(xs))
    for name in names:
        part = part_of(found, f"x_{name}")
        assert [pin["signal"] for pin in part["outputs"]] == [f"x_{name}"]
    places = [tuple(pin["at"]) for part in found["parts"] for pin in part["inputs"] + part["outputs"]]
    assert len(set(places)) == len(places)


def test_an_unwired_block_shows_its_formula_and_its_pin_has_the_finding(shown):
    found = shown("y: {type: plant, tf: 2/(20*s + 1)}, e: {type: sum}")
    assert face(found, "y") == ["plant", r"\dfrac{2}{20s + 1}"]
    assert causes(found, part_of(found, "y")["inputs"][0]) == ["its 'input' is missing"]
    assert part_of(found, "e")["kind"] == "circle"
    assert part_of(found, "e")["socket"] == {"block": "e", "port": "input", "item": None}


def test_a_faulty_block_shows_what_is_written(shown):
    found = shown("a: {type: gian, gain: 3}, b: {type: gain, gain: 2*k, input: a}, c: {type: plant}, d: 5")
    assert [face(found, name) for name in "abcd"] == [
        ["gian", "gain: 3"],
        ["gain", "gain: 2*k"],
        ["plant"],
        ["no type"],
    ]
    assert pins(found, "c") == [("input", None, True, False)]


def test_a_name_that_nothing_produces_is_a_loose_end(shown):
    found = shown("r: {type: step}, a: {type: sum, input: r - yy}, b: {type: gain, gain: 1, input: r*r}")
    assert causes(found, wire_of(found, "a/loose", "a")) == ["it reads 'yy', which no block produces"]
    assert not causes(found, wire_of(found, "r", "a"))
    assert {x["text"] for x in found["labels"] if x["part"].endswith("loose")} == {"yy", "r*r"}


def test_pins_of_optional_ports_and_of_lists(shown):
    found = shown(
        "r: {type: step}, v: {type: pid, kc: 1, input: r}, p: {type: product, inputs: [r, v - 1]},"
        "q: {type: product}, w: {type: sum, input: [r, p]}"
    )
    assert {("input", None, True, True), ("applied", None, False, False)} < set(pins(found, "v"))
    assert pins(found, "p") == [
        ("inputs", 0, True, True),
        ("inputs", 1, True, True),
        ("inputs", "new", False, False),
    ]
    assert pins(found, "q") == [("inputs", "new", True, False)]
    assert [item for _, item, *_ in pins(found, "w")] == [0, 1, "new"]
    assert part_of(found, "p/inputs/2")["socket"] == {"block": "p", "port": "inputs", "item": 1}
    constant = wire_of(found, "p/inputs/2/constant", "p/inputs/2")
    assert (constant["term"]["signal"], constant["sign"]["text"]) == (None, "\N{MINUS SIGN}")
    assert wire_of(found, "p/inputs/2", "p")["plot"] == "v - 1"


def test_a_wire_plots_what_it_carries(shown):
    found = shown("imc")
    assert wire_of(found, "u/input", "u")["plot"] == "r - d_hat"
    assert wire_of(found, "loaded/box", "loaded")["plot"] == "loaded - u"
    assert wire_of(found, "y_model", "d_hat")["plot"] == "y_model"


def test_an_algebraic_loop_marks_its_own_wires(shown):
    found = shown(
        "r: {type: step}, a: {type: gain, gain: 1, input: r + b}, b: {type: gain, gain: 1, input: a}"
    )
    marked = {(wire["from"], wire["to"]) for wire in found["wires"] if wire["findings"]}
    assert marked == {("a", "b"), ("b", "a/input"), ("a/input", "a")}


def test_faces_follow_the_sliders(shown):
    assert any("3s + 1" in text for text in face(shown("imc", trial={"lam": 3}), "u"))


def test_a_subsystem_is_shown_with_the_values_of_its_block(shown):
    assert [part["id"] for part in shown(NESTED)["parts"] if part["opens"]] == ["a", "b"]
    found = shown(NESTED, level=["a"])
    assert found["level"] == {"title": "A valve", "file": None, "instances": 2}
    assert face(found, "lag") == [r"\dfrac{1}{7s + 1}"]
    assert (part_of(found, "demand")["kind"], part_of(found, "demand")["block"]) == ("input", None)
    assert wire_of(found, "flow/input", "flow")["plot"] == "a.lag - r + 2*lag"


@pytest.mark.parametrize("fault", ["tau: unknown", "tua: 7"])
def test_a_subsystem_whose_block_is_faulty_can_be_entered(shown, fault):
    text = NESTED.replace("tau: 7", fault)
    assert part_of(shown(text), "a")["opens"]
    assert face(shown(text, level=["a"]), "lag") == [r"\dfrac{1}{s + 1}"]


def test_a_fault_within_a_subsystem_marks_its_block_and_no_namesake(tmp_path):
    draft = draft_of(NESTED.replace("type: tf", "type: tff"), tmp_path)
    top, inner = scene_of(draft), scene_of(draft, level=["a"])
    assert (
        causes(top, part_of(top, "a")) == causes(inner, part_of(inner, "lag")) == ["there is no type 'tff'"]
    )
    assert not causes(top, part_of(top, "lag"))


def test_a_subsystem_from_another_file_names_that_file(shown, tmp_path):
    (tmp_path / "lag.yaml").write_text("{inputs: [u], outputs: [y], blocks: {y: {type: sum, input: u}}}")
    text = "subsystems: {lag: lag.yaml}\nblocks: {a: {type: lag}}"
    assert shown(text, level=["a"])["level"]["file"] == "lag.yaml"
    with pytest.raises(ib.DiagramError, match="no subsystem"):
        shown(text, level=["a", "y"])


def test_a_block_with_feedback_of_its_own_is_wired_at_its_circle(shown):
    found = shown("v: {type: smith_predictor, controller: 2, model: exp(-s)/(s + 1)}")
    assert {part["id"] for part in found["parts"]} == {"v", "v/input", "v/feedback"}
    assert (pins(found, "v"), pins(found, "v/input")) == ([], [("input", None, True, False)])
    assert part_of(found, "v")["socket"] == {"block": "v", "port": "input", "item": None}
