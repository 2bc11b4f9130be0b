"""An output that decoupling holds still has settled, though the numerics leave it a trace of error."""

import math

import numpy as np
import pytest

import imcblocks as ib

COLUMN = ib.tf([  # Vinante and Luyben's
    ["-2.2*exp(-s)/(7*s + 1)", "1.3*exp(-0.3*s)/(7*s + 1)"],
    ["-2.8*exp(-1.8*s)/(9.5*s + 1)", "4.3*exp(-0.35*s)/(9.2*s + 1)"],
])  # fmt: skip
LAGS_TO_SETTLE = math.log(50)  # to within 2%


@pytest.mark.parametrize(("units", "tol"), [((1, 1), 1e-8), ((1e-4, 1e5), 1e-8), ((1, 1), 1e-4)])
def test_the_vector_settles_with_the_output_that_moves(units, tol):
    result = ib.imc_loop(np.diag(units) * COLUMN, lam=2, setpoint=[units[0], 0], until=50).simulate(tol=tol)
    assert result.metrics().settling_time == pytest.approx(1 + 2 * LAGS_TO_SETTLE, rel=100 * tol)
    still = result.metrics("y.2")
    assert still.settled and still.settling_time == 0 and math.isnan(still.overshoot)


def test_a_real_error_in_tiny_units_still_counts():
    plant = np.diag([1e6, 1e-9]) * COLUMN
    upset = ib.OutputDisturbance(45, [0, 1e-12])
    result = ib.imc_loop(plant, lam=2, setpoint=[1e6, 0], disturbance=upset, until=50).simulate()
    assert result.metrics("y.1").settled and not result.metrics().settled


def test_loops_behind_a_decoupler_settle_in_a_run_and_in_a_sweep():
    d = ib.Diagram(parameters={"K": {"matrix": COLUMN.gain}, "kc": 1}, until=100)
    d.add("r", ib.Step(size=[1, 0]))
    d.add("v", ib.Pid("kc", 7), input="r - y")
    d.add("u", ib.Gain(np.linalg.inv(COLUMN(0))), input="v")
    d.add("y", ib.Plant("K/(7*s + 1)"), input="u")
    assert d.simulate().metrics().settling_time == pytest.approx(7 * LAGS_TO_SETTLE)
    swept = ib.sweep(d, {"kc": [1, 2]})
    assert swept["settling_time"] == pytest.approx(np.array([7, 3.5]) * LAGS_TO_SETTLE)
