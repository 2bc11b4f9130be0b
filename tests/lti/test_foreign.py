"""python-control, SciPy, pandas, and the schema for editors."""

import json
from importlib.resources import files

import control
import jsonschema
import numpy as np
import pytest
from helpers import CASES, ROOT, assert_close, lag, times, wire
from ruamel.yaml import YAML
from scipy import signal

import imcblocks as ib

A, B, C, D = signal.tf2ss([2], [20, 1])
SYSTEMS = [
    control.tf([2], [20, 1]),
    control.ss(A, B, C, D),
    signal.TransferFunction([2], [20, 1]),
    signal.StateSpace(A, B, C, D),
    signal.ZerosPolesGain([], [-0.05], 0.1),
]
SCHEMA = json.loads((files("imcblocks") / "diagram.schema.json").read_text())
W = 1j * np.logspace(-3, 2, 20)


@pytest.mark.parametrize("system", SYSTEMS, ids=lambda system: type(system).__name__)
def test_a_foreign_system_will_do_for_a_model(system, tmp_path):
    t = times(50)
    assert_close(ib.tf(system, delay=3)(W), 2 * np.exp(-3 * W) / (20 * W + 1), 1e-13)
    assert_close((ib.exp(-3 * ib.s) * system)(W), 2 * np.exp(-3 * W) / (20 * W + 1), 1e-13)
    assert ib.tune(system, "imc", lam=5).kc == pytest.approx(2)
    assert_close(ib.imc_loop(system, lam=5).simulate(t=t)["y"], lag(t, 5))
    assert ib.compare(system, lam=5, limits=(-1, 1), schemes=["none"], bound=False)["none"].settled
    diagram = ib.Diagram(parameters={"G": system})
    diagram.add("r", ib.Step())
    diagram.add("y", ib.Plant("G"), "r")
    diagram.add("again", ib.Plant(system), "r")
    diagram.with_parameters(G=system).save(tmp_path / "a.yaml")
    assert_close(ib.load(tmp_path / "a.yaml").simulate(t=t)["y + again"], 4 * lag(t, 20))


def test_a_state_space_system_gains_no_zeros_from_rounding():
    turn = np.random.default_rng(1).normal(size=(4, 4))
    system = control.similarity_transform(control.ss(control.tf([3], np.poly([-1, -2, -3, -4]))), turn)
    assert ib.tf(system).relative_degree == 4
    assert ib.tf(system).gain == pytest.approx(1 / 8)


def test_a_tiny_gain_keeps_its_zero():
    assert ib.tf(signal.ZerosPolesGain([-1e-4], [-1e-4] * 5, 1e-16)).zeros() == pytest.approx([-1e-4])


def test_a_sampled_system_keeps_its_period():
    system = control.tf([0.5], [1, -0.5], 2)
    result = wire(r=ib.Step(), y=(ib.DiscreteTf(system, 2), "r")).simulate(t=[1, 3, 5])
    assert result["y"] == pytest.approx([0, 0.5, 0.75])
    with pytest.raises(ib.DiagramError, match="own period is 2"):
        ib.DiscreteTf(system, 1)


def test_several_inputs_are_refused_where_one_function_is_needed():
    with pytest.raises(ib.DiagramError, match="matrix stands where one"):
        ib.to_pid(control.ss(-np.eye(2), np.eye(2), np.eye(2), 0))


def test_ours_convert_back_and_ask_for_a_pade_order():
    model = ib.tf("2*exp(-5*s)/(20*s + 1)")
    for convert in (model.to_control, model.to_scipy):
        with pytest.raises(ib.DiagramError, match="pade=3"):
            convert()
    expected = (control.tf([2], [20, 1]) * control.tf(*control.pade(5, 3)))(W)
    assert_close(model.to_control(pade=3)(W), expected, 1e-12)
    assert_close(model.to_scipy(pade=3).freqresp(W.imag)[1], expected, 1e-12)


def test_a_data_frame():
    frame = wire(r=ib.Step(), y=(ib.Plant("1/(s + 1)"), "r")).simulate(5).to_pandas()
    assert (frame.index.name, list(frame)) == ("t", ["r", "y"])
    assert_close(frame["y"], lag(frame.index.to_numpy()))


def test_the_shipped_schema_is_current(command):
    printed = json.loads(command("list", "--schema").out)["properties"]["blocks"]["additionalProperties"]
    shipped = SCHEMA["properties"]["blocks"]["additionalProperties"]["allOf"]
    assert shipped == printed["allOf"][: len(shipped)], "Write it again with: imcblocks list --schema"
    assert len(shipped) == sum(
        getattr(getattr(ib, name), "type_name", None) is not None for name in ib.__all__
    )


def test_the_schema_accepts_every_diagram():
    validator = jsonschema.Draft7Validator(SCHEMA)
    for path in (*(ROOT / "diagrams").glob("*.yaml"), *CASES):
        assert not list(validator.iter_errors(YAML(typ="safe").load(path))), path


@pytest.mark.parametrize(
    "block",
    [
        {"type": "gain", "gain": 2, "input": "r", "gian": 2},
        {"type": "plant", "input": "r"},
        {"type": "pid", "kc": 1, "input": "e", "anti_windup": "hope"},
        {"gain": 2},
        {"type": "gain", "gain": [], "input": "r"},
        {"type": "gain", "gain": [[[1]]], "input": "r"},
        {"type": "gain", "gain": {"matrix": [1, 2]}, "input": "r"},
        {"type": "gain", "gain": [1, None], "input": "r"},
        {"type": "gain", "gain": 2, "input": [["a"], "b"]},
        {"type": "step", "size": [[1, 2], [3, 4]]},
        {"type": "relay", "starts_high": [True, 1], "input": "r"},
        {"type": "pid", "kc": 1, "input": "e", "anti_windup": ["clamping", "hope"]},
    ],
)
def test_the_schema_finds_faults(block):
    assert not jsonschema.Draft7Validator(SCHEMA).is_valid({"blocks": {"y": block}})
