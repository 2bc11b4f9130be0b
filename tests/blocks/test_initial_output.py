"""A plant that starts away from rest."""

import math

import numpy as np
import pytest
from helpers import assert_close, lag, times, wire

import imcblocks as ib
from imcblocks.analysis.sweeps.template import Template, trace

T = times(12)


def two_lags(t):
    """The free response of the poles -1 and -1/3."""
    return 1.5 * np.exp(-t / 3) - 0.5 * np.exp(-t)


@pytest.mark.parametrize(
    ("text", "free"),
    [
        ("2e^(-5s)/(3s + 1)", lambda t: np.exp(-t / 3)),
        ("1/((3s + 1)(s + 1))", two_lags),
        ("(1 - 7s)e^(-s)/(3s^2 + 4s + 1)", two_lags),
        ("(5s^2 + s + 2)/((3s + 1)(s + 1))", two_lags),
        ("(1.000000001s + 1)/((3s + 1)(s + 1))", two_lags),
        ("e^(-s)/(3s + 1) - 4e^(-2.5s)/(s + 1)", two_lags),
        ("(s + 2)/(s + 1)^3", lambda t: np.exp(-t) * (1 + t + t**2 / 2)),
        ("(s + 3)e^(-s)/(s^2*(s^2 + s + 4))", np.ones_like),
        ("1/(s^2 + 4)", lambda t: np.cos(2 * t)),
        ("s/((4s - 1)(4s + 1))", lambda t: np.cosh(t / 4)),
        ("(2s + 1)^2/(s + 1)", lambda t: np.exp(-t)),
        (
            "(1 - s)^9/(s + 1)^20",
            lambda t: np.exp(-t) * sum(t**k / math.factorial(k) for k in range(20)),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*impulses")
def test_the_free_response_adds_to_that_from_rest(text, free):
    result = wire(
        u=ib.Sine(1, 0.7),
        y=(ib.Plant(text, 40, 90, initial=87), "u + 40"),
        forced=(ib.Tf(text), "u"),
    ).simulate(t=T, tol=1e-10)
    assert_close(result["y - forced"] - 90, -3 * free(T))


def test_feedthrough_adds_its_jump():
    result = wire(y=(ib.Plant("(2s + 1)/(s + 1)", initial=5), "1")).simulate(t=T)
    assert_close(result["y"], 5 * np.exp(-T) + 1 + np.exp(-T))


def test_feedback_brings_an_unstable_plant_back_for_good():
    loop = ib.classical_loop(ib.Plant("1/(s - 1)", initial=2), 3, setpoint=0, until=200)
    assert ib.is_stable(loop)
    assert loop.simulate().metrics().iae == pytest.approx(1)  # y = 2 exp(-2 t)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2e^(-s)", "has no pole"),
        ("1/(s + 1 - 0.5e^(-s))", "dead time in its denominator"),
        ("(1 - e^(-s))/(s*(s + 1))", "cancels a pole"),
        ("1/(z - 0.5)", "is in z"),
    ],
)
def test_what_has_no_meaning_is_refused(text, cause):
    (finding,) = wire(y=(ib.Plant(text, initial=1), "0")).check()
    assert finding.block == "y" and cause in finding.cause


def test_any_plant_may_start_at_its_resting_output():
    assert wire(1, y=(ib.Plant(2, 0, 5, initial=5), "1")).simulate().final("y") == 7


def test_a_steady_start_takes_it_as_a_guide():
    level = wire(5, "steady", y=(ib.Plant("(s + 2)/(s*(3s + 1))", 1, 10, initial=4), "1"))
    assert_close(level.simulate()["y"], 4)
    with pytest.warns(ib.ResultWarning, match="at 2, and not at its 'initial' of 4"):
        assert_close(wire(5, "steady", y=(ib.Plant("2/(s + 1)", initial=4), "1")).simulate()["y"], 2)


def test_the_model_of_a_standard_loop_starts_at_rest_unless_told():
    plant = ib.Plant("1/(s + 1)", initial=3)
    assert_close(ib.imc_loop(plant, lam=1).simulate(t=T)["d_hat"], 3 * np.exp(-T))
    assert_close(ib.imc_loop(plant, plant, lam=1).simulate(t=T)["y"], 3 * np.exp(-T) + lag(T))


def test_a_file_and_the_bridge(tmp_path):
    diagram = ib.Diagram(parameters={"y0": 2})
    diagram.add("y", ib.Plant("(1 - s)e^(-s)/((3s + 1)(s + 1))", initial="2*y0"), input="0")
    diagram.save(tmp_path / "a.yaml")
    loaded = ib.load(tmp_path / "a.yaml", y0=3)
    assert_close(loaded.simulate(t=T)["y"], 6 * two_lags(T))
    pytest.importorskip("bdsim")
    assert_close(loaded.simulate(t=T, engine="bdsim")["y"], 6 * two_lags(T), 1e-5)


def test_a_traced_sweep():
    """With u = -y and D = (2s + 1)(5s + 1), the integral of y is y0 D'(0)/(1 + k), and y keeps its sign."""
    plant = ib.Plant("k*(a*s + 1)/((2s + 1)(5s + 1))", initial="y0")
    loop = ib.classical_loop(plant, 1, setpoint=0, parameters={"y0": 1, "a": 1, "k": 0.1}, until=300)
    assert isinstance(trace(loop, ["y0", "a"], [1.0, 1.0], "y"), Template)
    found = ib.sweep(loop, {"y0": [1, -2, 0, 3], "a": [1, 1.5, 2, 3]}, progress=False)
    slope = np.where(found["a"] == 2, 5, 7)  # at a = 2 the factor 2s + 1 cancels
    assert found["iae"] == pytest.approx(np.abs(found["y0"]) * slope / 1.1)


def test_equivalence_sees_it():
    def loop(plant):
        return ib.classical_loop(plant, ib.Pid(1, 3), limits=(-1, 1), until=20)

    plant = loop(ib.Plant("2/(4s + 1)", initial=3))
    for state, verdict in ((3, "always"), (3.01, "different")):
        by_states = loop(ib.StateSpace([[-0.25]], [[0.5]], [[1]], initial=[state]))
        assert ib.equivalence(plant, by_states, ["y"]).verdict == verdict


def test_other_plants_start_from_it_too():
    """Under full cooling, y = -k + (10 + k) exp(-t/tau), and the worst corner has k = 0.8 and tau = 1.2."""
    found = ib.compare(
        ib.Plant("1/(s + 1)", initial=10), lam=0.1, limits=(-1, 1), setpoint=0, until=1,
        schemes=["none"], uncertainty=0.2, runs=8, bound=False,
    )  # fmt: skip
    (metrics,), (spread,) = found.metrics.values(), found.spreads.values()
    assert metrics.iae == pytest.approx(-1 + 11 * lag(1))
    assert spread.worst == pytest.approx(-0.8 + 10.8 * 1.2 * lag(1, 1.2))
