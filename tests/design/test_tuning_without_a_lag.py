"""The tuning rules on models that have no lag, where several give integral action alone."""

import json

import numpy as np
import pytest
from helpers import assert_close, times, wire

import imcblocks as ib

K, THETA, LAM = 2.0, 3.0, 9.0
DELAY = f"{K}*exp(-{THETA}*s)"
S = 1j * np.array([0.01, 0.1, 1.0])


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("simc", 1 / (K * (LAM + THETA) * S)),
        ("imc-series", 1 / (K * (LAM + THETA) * S)),
        ("imc-pi", 1 / (K * LAM * S)),
        ("imc-improved-pi", (THETA / 2 * S + 1) / (K * LAM * S)),
        ("imc-pid", (THETA / 2 * S + 1) / (K * (LAM + THETA / 2) * S)),
        ("imc-pid-filter", (THETA / 2 * S + 1) / (K * S * (LAM * THETA / 2 * S + LAM + THETA))),
        ("cohen-coon", (1 + 1 / (0.75 * THETA * S)) / (4 * K)),
    ],
)
def test_a_pure_dead_time_gets_the_limit_of_the_rule(rule, expected):
    assert_close(ib.tune(DELAY, rule, LAM).tf(S), expected, 1e-12)


@pytest.mark.parametrize(
    ("model", "rule", "ki"),
    [
        ("-2", "simc", -1 / (2 * LAM)),
        ("-2", "imc", -1 / (2 * LAM)),
        ("2*(1 - 4*s)*exp(-s)", "simc", 1 / (2 * (LAM + 5))),
        ("2*(6*s + 1)*exp(-s)/(3*s + 1)", "simc", 1 / (4 * (LAM + 1))),
    ],
)
def test_other_models_that_leave_no_lag(model, rule, ki):
    found = ib.tune(model, rule, LAM)
    assert (found.kc, found.tau_i, found.ki) == (0, 0, pytest.approx(ki))


def test_an_integrator_with_a_lag_is_a_pid():
    assert_close(ib.to_pid("0.3/(s*(7*s + 1))").tf(S), 0.3 / (S * (7 * S + 1)), 1e-12)


def test_a_rule_whose_gain_vanishes_refuses():
    with pytest.raises(ib.DiagramError, match=r"needs a lag.*simc"):
        ib.tune(DELAY, "ziegler-nichols-open")


@pytest.mark.parametrize("pid", [ib.tune(DELAY, "simc", LAM), ib.Pid(model=DELAY, rule="simc", lam=LAM)])
def test_the_loop_has_the_iae_of_the_rule(pid):
    """Without overshoot, IAE is the integral of the error: 1/(K ki)."""
    assert ib.classical_loop(DELAY, pid, until=30 * LAM).simulate().iae("r - y") == pytest.approx(LAM + THETA)


def test_integral_action_alone_does_not_wind_up():
    t = times(40)
    result = wire(e=ib.Step(20, -2, initial=1), u=(ib.tune("2", "simc", 5).block(max=1), "e")).simulate(t=t)
    assert_close(result["u"], np.minimum(t / 10, 1) - np.maximum(t - 20, 0) / 10, 1e-6)


def test_a_comparison_leaves_out_the_schemes_that_need_kc():
    found = ib.compare(DELAY, lam=LAM, limits=(0, 0.6), rule="simc", schemes=["clamping", "external_reset"])
    assert list(found.metrics) == ["clamping"] and "integral action alone" in found.skipped["external_reset"]


def test_the_command_gives_ki(command):
    assert "ki = 0.041667" in command("tune", DELAY, "--rule", "simc", "--lam", LAM).out
    assert json.loads(command("tune", DELAY, "--rule", "simc", "--json").out)["ki"] == pytest.approx(1 / 12)
