"""State spaces, roots and sums become transfer functions without losing digits, or are refused."""

import control
import numpy as np
import pytest
from helpers import assert_close, times, wire
from scipy import linalg, signal, special

import imcblocks as ib
from imcblocks.analysis.sweeps.template import Template, trace

S = 1j * np.geomspace(1e-4, 1e2, 13) * 1.1


def lags_in_series(count):
    return np.eye(count, k=-1) - np.eye(count), np.eye(count)[:, :1], np.eye(count)[-1:], np.zeros((1, 1))


def in_basis(basis, a, b, c, d):
    return basis @ a @ linalg.inv(basis), basis @ b, c @ linalg.inv(basis), d


@pytest.mark.parametrize("spread", [0, 12])
@pytest.mark.parametrize("count", [6, 16])
def test_the_mean_of_many_lags_however_its_states_are_scaled(count, spread):
    rates, scales = np.geomspace(1e-3, 1e2, count), np.logspace(-spread, spread, count)
    found = ib.tf(signal.StateSpace(np.diag(-rates), (rates * scales)[:, None], 1 / (count * scales), 0))
    assert found(S) == pytest.approx(np.mean(rates / (S[:, None] + rates), axis=1), rel=1e-12, abs=0)
    t = times(2000)
    expected = np.mean(-np.expm1(-t[:, None] * rates), axis=1)
    assert_close(wire(r=ib.Step(), y=(ib.Plant(found), "r")).simulate(t=t)["y"], expected)


def test_integrators_survive_a_change_of_basis():
    a, *others = lags_in_series(5)
    a[0, 0] = a[1, 1] = 0
    basis = linalg.qr(np.random.default_rng(2).normal(size=(5, 5)))[0]
    found = ib.tf(signal.StateSpace(*in_basis(basis, a, *others)))
    assert ((found.poles() == 0).sum(), found.relative_degree) == (2, 5)
    assert found(S) == pytest.approx(1 / (S**2 * (S + 1) ** 3), rel=1e-12, abs=0)


def test_hidden_modes_cancel_and_an_unstable_one_warns():
    def system(hidden):
        return signal.StateSpace(np.diag([hidden, -1.0, -3.0]), [[0], [1], [1]], [[1, 1, 0]], 0)

    assert ib.tf(system(-2)) == ib.tf("1/(s + 1)")
    with pytest.warns(ib.ResultWarning, match="unstable mode at s = 2"):
        assert ib.tf(system(2)) == ib.tf("1/(s + 1)")


@pytest.mark.parametrize(("period", "lag"), [(1e-3, 0), (1e-2, 150), (5, 1)])
def test_a_discrete_state_space_with_delay_states(period, lag):
    system = control.ss(*lags_in_series(6)).sample(period)
    if lag:
        a, *others = lags_in_series(lag)
        delay = control.ss(a + np.eye(lag), *others, period)
        system = delay * system * delay
    t = np.array([5.0, 10.0, 15.0])
    loop = wire(r=ib.Step(), y=(ib.DiscreteTf(system, period), "r"))
    assert_close(loop.simulate(t=t + (2 * lag + 0.5) * period)["y"], special.gammainc(6, t), 1e-10)


def test_a_state_space_that_would_take_minutes_is_refused():
    with pytest.raises(ib.DiagramError, match="120 states"):
        ib.tf(signal.StateSpace(*lags_in_series(120)))


def test_zeros_and_poles_of_a_high_order_filter():
    found = ib.tf(signal.ZerosPolesGain(*signal.butter(24, 1, analog=True, output="zpk")))
    assert abs(found(S)) == pytest.approx((1 + S.imag**48) ** -0.5, rel=1e-12, abs=0)


@pytest.mark.parametrize("way", ["to_scipy", "to_control"])
def test_a_fast_sampled_system_leaves_in_a_form_that_holds_it(way, period=1e-3):
    system = getattr(ib.tf("1/((s + 1)^4*(s^2 + s + 1))").discretise(period, "tustin"), way)(period=period)
    s = 1j * np.geomspace(0.01, 3, 7)
    z = (2 + s * period) / (2 - s * period)
    found = system(z) if way == "to_control" else system.freqresp(np.angle(z))[1]
    assert_close(found, 1 / ((s + 1) ** 4 * (s**2 + s + 1)), 1e-10)


def test_a_closed_loop_of_high_order_has_its_poles():
    forward = ib.tf("0.5^30/(s + 1)^30")
    poles = (forward / (1 + forward)).poles()
    expected = 0.5 * np.exp(1j * np.pi * np.arange(1, 60, 2) / 30) - 1
    assert np.abs(poles[:, None] - expected).min(axis=0).max() < 1e-12


def test_a_plant_of_ordinary_order_is_built_once_for_a_sweep():
    loop = ib.Diagram(parameters={"a": 1})
    loop.add("r", ib.Step())
    loop.add("u", ib.Pid(0.2, 5), input="r - y")
    loop.add("y", ib.Plant("1/((s + 1)^5 + a*s)"), input="u")
    assert trace(loop, ["a"], [1.1], "y") is not None
    assert isinstance(trace(loop, ["a"], [1.1], "y"), Template)


@pytest.mark.parametrize(
    "system",
    [
        signal.ZerosPolesGain([], [-1 + 2j], 1),
        signal.ZerosPolesGain([1j], [-1, -2], 1),
        signal.ZerosPolesGain([], [-1 + 2j, -1 - 2.001j], 1),
        signal.ZerosPolesGain([], [-1 + 2j, -1 - 2j, -1 + 2j], 1),
        signal.ZerosPolesGain([], [0.5 + 0.2j], 1, dt=1),
        signal.TransferFunction([1], [1, 1 - 2j]),
        signal.StateSpace([[-1 + 2j]], [[1]], [[1]], 0),
    ],
)
def test_a_system_that_is_not_real_is_refused(system):
    with pytest.raises(ib.DiagramError, match="conjugate pairs"):
        ib.tf(system)


G = ib.tf("1/(s + 1)")


@pytest.mark.parametrize(
    "written",
    [
        [G, [1, 2]],
        [[[1], [2, 1]], [[3], [4, 1]]],
        [[1, 2], [3, 4], [5, 6]],
        "[[1, 2], [3, 4]]",
    ],
)
def test_a_nested_list_that_is_no_fraction_is_refused(written):
    with pytest.raises(ib.DiagramError, match="list of coefficients"):
        ib.tf(written)
    with pytest.raises(ib.DiagramError):
        wire(r=ib.Step(), y=(ib.Plant(written), "r")).simulate(1)


def test_coefficients_may_be_expressions():
    assert ib.tf([["k"], ["10*k", 1]], parameters={"k": 2}) == ib.tf([2], [20, 1])
