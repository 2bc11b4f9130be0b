"""The reference cases: as they are, in other units and with other numbers; and their remaking."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from cases import __main__ as remake
from helpers import CASES, ROOT, assert_close, times, wire
from reference import method_of_steps

import imcblocks as ib
from imcblocks.lti.expressions import evaluate

each_case = pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)


def expected_values(path):
    table = np.genfromtxt(path.with_suffix(".csv"), delimiter=",", names=True)
    return table["t"], {name: table[name] for name in table.dtype.names[1:]}


@each_case
@pytest.mark.parametrize(("options", "within"), [({}, 1e-6), ({"tol": 1e-10}, 1e-8)])
def test_case(path, options, within):
    t, expected = expected_values(path)
    result = ib.load(path).simulate(t=t, **options)
    for name, values in expected.items():
        assert_close(result[name], values, within)


def in_other_units(diagram, time, size):
    factors = dict.fromkeys(["time", "width", "lam", "tau_i", "tau_d", "tau_t", "period"], time)
    factors |= {"size": size, "min": size, "max": size, "rate": size / time}
    factors |= {"amplitude": time, "frequency": 1 / time, "volume": size * time}  # the sine is a dead time
    ports = {ib.VariableDelay: {"time": f"{4.0 * time} + swing"}, ib.PlugFlow: {"flow": f"u + {0.5 * size}"}}
    for name, block in dict(diagram.blocks).items():
        changes = {}
        for key, value in vars(block).items():
            if isinstance(value, ib.TransferMatrix):
                rows = [[evaluate(format(g, "r"), {"s": time * ib.s}) for g in row] for row in value]
                changes[key] = ib.tf({"matrix": rows})
            elif isinstance(value, ib.TransferFunction) and value.variable == "s":
                changes[key] = evaluate(format(value, "r"), {"s": time * ib.s})
            elif key in factors and value is not None:
                changes[key] = np.multiply(
                    value, time if isinstance(block, ib.VariableDelay) else factors[key]
                )
        diagram.replace(name, dataclasses.replace(block, **changes), **ports.get(type(block), {}))
    return diagram


@each_case
@pytest.mark.parametrize(("time", "size"), [(1e-9, 1e6), (1e6, 1e-9), (1e-9, 1e-9), (37e3, 1e6)])
@pytest.mark.parametrize(("options", "within"), [({}, 1e-6), ({"tol": 1e-10}, 1e-8)])
def test_case_in_other_units(path, time, size, options, within):
    t, expected = expected_values(path)
    result = in_other_units(ib.load(path), time, size).simulate(t=t * time, **options)
    for name, values in expected.items():
        assert_close(result[name] / size, values, within)


@pytest.mark.parametrize("seed", range(4))
def test_back_calculation_with_other_numbers(seed):
    gain, tau, delay, tau_t, room = np.random.default_rng(seed).uniform([1, 5, 1, 1, 1.1], [3, 20, 4, 9, 1.5])
    kc, limit = tau / gain / (1.5 * delay), room / gain

    def rates(t, x, past):
        v, v_past = kc * (1 - x[0]) + x[1], kc * (1 - past[0]) + past[1]
        u, u_past = np.clip([v, v_past * (t > delay)], -limit, limit)
        return [(gain * u_past - x[0]) / tau, kc * (1 - x[0]) / tau + (u - v) / tau_t]

    t = times(60)
    loop = wire(
        r=ib.Step(),
        u=(ib.Pid(kc, tau, min=-limit, max=limit, tau_t=tau_t), "r - y"),
        y=(ib.Plant(ib.tf([gain], [tau, 1], delay=delay)), "u"),
    )
    assert_close(loop.simulate(t=t, tol=1e-10)["y"], method_of_steps(rates, 2, delay, 60)(t)[0], 1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_mismatched_imc_with_other_numbers(seed):
    gain, tau, delay, lam = np.random.default_rng(seed).uniform([1.8, 15, 3, 3], [2.4, 25, 6, 6])

    def demand(x):
        error = 1 - x[0] + x[1]
        return (x[2] + 20 * (error - x[2]) / lam) / 2

    def rates(t, x, past):
        u = np.clip(demand(past), -0.7, 0.7) * (t > delay)
        load = -0.1 * (t > 40.3 + delay)
        return [(gain * (u + load) - x[0]) / tau, (2 * u - x[1]) / 20, (1 - x[0] + x[1] - x[2]) / lam]

    t = times(90)
    plant, model = ib.tf([gain], [tau, 1], delay=delay), ib.tf([2], [20, 1], delay=delay)
    loop = ib.imc_loop(plant, model, lam=lam, limits=(-0.7, 0.7), load=ib.LoadDisturbance(40.3, -0.1))
    expected = method_of_steps(rates, 3, delay, 90, [40.3])(t)[0]
    assert_close(loop.simulate(t=t, tol=1e-10)["y"], expected, 1e-8)


def test_every_stored_value_is_remade_without_imcblocks():
    # With None in its place among the modules, any import of imcblocks fails.
    code = (
        "import runpy, sys; sys.modules['imcblocks'] = None; runpy.run_module('cases', run_name='__main__')"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT / "tests", capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert sorted(line.split()[:2] for line in done.stdout.splitlines()) == [
        [p.stem, "agrees"] for p in CASES
    ]


@pytest.mark.parametrize("fault", [1e-8, np.nan])
def test_a_wrong_value_is_found_and_changed_only_on_request(fault, tmp_path, monkeypatch):
    monkeypatch.setattr(remake, "FOLDER", tmp_path)
    path, columns = tmp_path / "imc-nominal.csv", remake.solved("imc-nominal")
    columns["u"][100] += fault
    remake.write(path, columns)
    wrong = path.read_text()

    assert remake.main(["imc-nominal"]) == 1
    assert path.read_text() == wrong
    assert remake.main(["--write", "imc-nominal"]) == 0
    assert path.read_text() == (ROOT / "tests" / "cases" / path.name).read_text()
