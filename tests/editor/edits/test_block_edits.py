import pytest
from edited import assert_same_curves, at, done, draft, edited, faults

import imcblocks as ib
from imcblocks.blocks.base import TYPES
from imcblocks.editor.edits.applying import apply
from imcblocks.errors import DiagramError

PLANT = draft("""
    parameters: {k: 2, v: 5, lam: 1}
    subsystems:
      valve:
        inputs: [demand]
        outputs: [flow, limited]
        blocks:
          limited: {type: saturation, max: 1, input: demand}
          flow: {type: tf, tf: 1/(s + 1), input: limited}
      unit:
        inputs: [u]
        outputs: [a.flow]
        blocks:
          a: {type: valve, demand: u}
    outputs: [h, exp]
    blocks:
      r: {type: step}  # the set point
      v: {type: pid, kc: k, tau_i: v, input: k*r - h, applied: feed}
      feed: {type: unit, u: v}
      h: {type: plant, tf: lam/(v*s + 1), input: feed.a.flow - 0.1*exp}
      exp: {type: function, expression: k*exp(-h) + w, w: r}
    loops:
      - {output: h, setpoint: k*r, controller: v, actuator: feed.a.limited}
    layout: {h: [0, 0], h/input: [-50, 0], r: [-200, 0]}
""").text
BUILT_IN = [
    name for name, kind in TYPES.items() if kind.__module__.startswith("imcblocks.") and name != "gap"
]


def test_the_example_is_sound():
    assert not faults(PLANT)


def test_rename_leaves_a_parameter_of_its_name():
    text = edited(PLANT, "rename", name="v", to="w")
    assert text == PLANT.replace("  v: {", "  w: {").replace("u: v", "u: w").replace("ler: v", "ler: w")


def test_rename_follows_the_signal():
    text = edited(PLANT, "rename", name="h", to="level")
    assert text == PLANT.replace("[h, exp]", "[level, exp]").replace("r - h", "r - level").replace(
        "  h: {type", "  level: {type"
    ).replace("exp(-h)", "exp(-level)").replace("output: h", "output: level").replace(
        "{h: [0, 0], h/", "{level: [0, 0], level/"
    )


def test_rename_leaves_a_function_of_its_name():
    text = edited(PLANT, "rename", name="exp", to="leak")
    assert at(text, "blocks.leak.expression") == "k*exp(-h) + w"
    assert at(text, "blocks.h.input") == "feed.a.flow - 0.1*leak"


def test_rename_does_not_merge_two_ports_of_a_function():
    assert_same_curves(PLANT, edited(PLANT, "rename", name="h", to="w"), {"h": "w", "exp": "exp"})


def test_rename_does_not_make_an_exponent():
    text = edited("blocks: {a: {type: step}, b: {type: sum, input: 2a-1}}", "rename", name="a", to="e")
    assert at(text, "blocks.b.input") == "2*e-1"


def test_the_circle_before_a_renamed_input_keeps_its_place():
    text = edited(PLANT.replace("h/input", "feed/u"), "rename", ["feed"], name="u", to="w")
    assert (at(text, "blocks.feed.w"), list(at(text, "layout"))) == ("v", ["h", "feed/w", "r"])


@pytest.mark.parametrize("name", ["flow", "limited", "demand"])
def test_rename_in_a_subsystem_follows_outside(name):
    assert edited(PLANT, "rename", ["feed", "a"], name=name, to="q") == PLANT.replace(name, "q")


@pytest.mark.parametrize(
    ("to", "message"), [("2x", "not a usable"), ("v", "taken"), ("k", "a wire reads"), ("null", "YAML")]
)
def test_rename_refuses(to, message):
    with pytest.raises(DiagramError, match=message):
        edited(PLANT, "rename", name="r", to=to)


def test_rename_reaches_blocks_that_cannot_be_read():
    text = "blocks: {r: {type: step}, a: {type: pidd, input: r, applied: r}, b: {type: gain, input: r +}}"
    assert edited(text, "rename", name="r", to="w") == text.replace("{r:", "{w:").replace(": r", ": w")


def test_delete_takes_terms_loops_outputs_and_positions():
    text = edited(PLANT, "delete", names=["h"])
    assert at(text, "blocks.v") == {"type": "pid", "kc": "k", "tau_i": "v", "input": "k*r", "applied": "feed"}
    assert (at(text, "outputs"), at(text, "loops"), list(at(text, "layout"))) == (["exp"], None, ["r"])
    text = edited(PLANT, "delete", names=["r", "feed"])
    assert at(text, "loops") == [{"output": "h", "controller": "v"}]
    assert (at(text, "blocks.v.input"), at(text, "blocks.h.input")) == ("-h", "-0.1*exp")


def test_delete_in_a_subsystem_follows_outside():
    text = edited(PLANT, "delete", ["feed", "a"], names=["flow", "demand"])
    assert at(text, "subsystems.valve") == {
        "outputs": ["limited"],
        "blocks": {"limited": {"type": "saturation", "max": "1"}},
    }
    assert at(text, "subsystems.unit.blocks.a") == {"type": "valve"}
    assert at(text, "blocks.h.input") == "-0.1*exp"


def test_new_blocks_have_the_letters_of_the_textbook():
    types = [
        "step",
        "imc_q",
        "saturation",
        "plant",
        "internal_model",
        "load_disturbance",
        "sum",
        "plant",
        "gain",
    ]
    edits = [{"op": "add", "type": kind, "at": [10.2 * n, 0]} for n, kind in enumerate(types)]
    text, outcome = apply(draft("# nothing yet\n"), [], edits)
    assert outcome == {"names": ["r", "v", "u", "y", "y_model", "d", "e", "y2", "gain"]}
    assert text.startswith("# nothing yet\n")
    assert draft(text).description().layout["v"] == (10, 0)


def test_a_new_block_is_not_read_by_accident():
    text = "parameters: {y2: 1}\nblocks: {e: {type: sum, input: r - y}}"
    assert done(text, "add", type="plant")[1] == {"names": ["y3"]}


@pytest.mark.parametrize("kind", BUILT_IN)
def test_each_type_is_sound_once_wired(kind):
    text = edited("blocks: {r: {type: step}}\n", "add", type=kind, name="x")
    for port, is_required in draft(text).description().entries[-1].block.ports().items():
        text = edited(text, "connect", block="x", port=port, signal="r") if is_required else text
    if kind in ("product", "selector", "logic"):
        text = edited(text, "connect", block="x", port="inputs", item="new", signal="r")
    assert not faults(text)


def test_a_block_without_an_example_is_just_added(monkeypatch):
    class Lag(ib.Block):
        tau: float

        def lower(self, net, input):
            return input

    monkeypatch.setitem(TYPES, "own_lag", Lag)
    assert "its 'tau' is missing" in faults(edited("blocks:\n", "add", type="own_lag"))[0]


def test_add_in_a_subsystem():
    text, outcome = done(PLANT, "add", ["feed"], type="input", at=[0, 0])
    assert at(text, "subsystems.unit.inputs") == ["u", *outcome["names"]]
    assert at(edited(PLANT, "add", ["feed"], type="valve"), "subsystems.unit.blocks.valve") == {
        "type": "valve"
    }
    with pytest.raises(DiagramError, match="would contain itself"):
        edited(PLANT, "add", ["feed", "a"], type="unit")


def test_a_new_subsystem_passes_its_input_on_and_a_second_output_keeps_its_wires():
    text = edited("blocks: {r: {type: step, size: 3}}\n", "add", type="subsystem")
    text = edited(text, "connect", signal="r", block="unit", port="input")
    text = edited(edited(text, "add", type="gain"), "connect", signal="unit", block="gain", port="input")
    text = edited(text, "add", ["unit"], type="output")
    text = edited(text, "connect", ["unit"], signal="input", block="output2", port="input")
    assert at(text, "subsystems.unit.outputs") == ["output", "output2"]
    assert at(text, "blocks.gain.input") == "unit.output"
    assert draft(text).diagram().simulate(1)["gain"][-1] == 3


def test_another_files_subsystem_is_not_changed(tmp_path):
    (tmp_path / "valve.yaml").write_text("outputs: [a]\nblocks: {a: {type: step}}\n")
    with pytest.raises(DiagramError, match=r"defined in valve\.yaml"):
        edited("subsystems: {v: valve.yaml}\nblocks: {u: {type: v}}", "add", ["u"], tmp_path, type="sum")


@pytest.mark.parametrize(
    ("old", "kind", "new"),
    [
        ("pid, kc: 2, max: 3, input: r, applied: r", "saturation", "max: 3, input: r, min: -1"),
        ("pid, kc: 2, tau_i: 3, input: r", "discrete_pid", "kc: 2, tau_i: 3, input: r, period: 1"),
        ("imc_q, model: 1/(s + 1), lam: 2, input: r", "classical_c", "model: 1/(s + 1), lam: 2, input: r"),
        ("sum, input: r - 1", "product", "inputs: [r - 1]"),
        ("selector, select: min, inputs: [r, 1]", "sum", "input: r"),
        ("gian, gian: 2, input: r", "sum", "gian: 2, input: r"),
    ],
)
def test_another_type_keeps_the_keys_that_still_apply(old, kind, new):
    text = edited(
        f"blocks: {{r: {{type: step}}, x: {{type: {old}}}}}", "set", block="x", key="type", text=kind
    )
    assert text.endswith(f"x: {{type: {kind}, {new}}}}}")


def test_set():
    assert 'kc: "max(k, 1)"' in edited(PLANT, "set", block="v", key="kc", text="max(k, 1)")
    assert edited(PLANT, "set", block="v", key="applied", text="") == PLANT.replace(", applied: feed", "")
    text = edited(PLANT, "set_diagram", key="until", text="10*v")
    assert at(text, "simulate") == {"until": "10*v"}
    assert edited(text, "set_diagram", key="until", text="") == PLANT
    assert at(edited(PLANT, "set_diagram", key="outputs", text="h, v"), "outputs") == ["h", "v"]
    assert at(edited(PLANT, "set_diagram", key="loops", text="output: h"), "loops") == [{"output": "h"}]


def test_a_second_output_leaves_the_readers_of_the_first_as_they_were():
    text = edited(PLANT, "set_diagram", ["feed"], key="outputs", text="a.flow, a.limited")
    assert at(text, "blocks.v.applied") == "feed.a.flow"
    assert not faults(text)


def test_move_changes_only_what_moved():
    text = edited(PLANT, "move", positions={"h": [0, 0], "r": [-180.4, 20]})
    assert text == PLANT.replace("[-200, 0]", "[-180, 20]")
