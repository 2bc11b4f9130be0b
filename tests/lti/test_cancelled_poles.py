"""Poles on the imaginary axis that a transfer function's own numerator cancels."""

import math

import numpy as np
import pytest
from helpers import assert_close, times, wire
from scipy.optimize import brentq

import imcblocks as ib


def average(window):
    return f"((1 - exp(-{window}*s))/({window}*s))"


def filtered(tf, plant, start="rest"):
    return wire(start=start, u=(ib.Tf(tf), "1 - y"), y=(ib.Plant(plant), "u"))


@pytest.mark.parametrize(
    ("tf", "stable"),
    [
        (average(2), True),
        (f"{average(0.001)}^4", True),
        (f"{average(2)}*{average(3)}*exp(-s)*(5*s + 1)", True),
        ("(1 - 2*exp(-s) + exp(-2*s))/s^2", True),
        ("s*(1 - exp(-s))/(s^2 + (2*pi)^2)", True),
        ("(1 - exp(-s))/(s*(s^2 + (4*pi)^2))", True),
        ("(1 - exp(-0.4*s))/(1 - exp(-0.1*s))", True),
        ("(s^2 + 4)/(s^3 + s^2 + 4*s + 4)", True),
        ("s/(2*s + 1 - exp(-s))", True),
        (f"{average(2)}/s", False),
        ("(1 - 0.999*exp(-s))/s", False),
        ("(1 - exp(-s))/(s^2 + 6.28^2)", False),
        ("(1 - exp(-0.45*s))/(1 - exp(-0.1*s))", False),
        ("(1 - exp(1)*exp(-s))/(s - 1)", False),
        ("(1 - 4*exp(-2*s))/(1 - 2*exp(-s))", False),
    ],
)
def test_a_function_on_its_own(tf, stable):
    assert ib.is_stable(wire(y=(ib.Tf(tf), "1"))) == stable
    assert ib.check_q(tf, "1").stable == stable


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("window", [1e-3, 0.7, 500])
def test_the_margins_of_an_integrator_behind_moving_averages(order, window):
    """L = k sinc(w T/2)^n exp(-j n w T/2)/(j w), which is real at w = pi/(n T)."""
    w = math.pi / (order * window)
    limit = w / np.sinc(w * window / 2 / math.pi) ** order
    tf = f"{average(window)}^{order}"
    verdicts = [ib.is_stable(filtered(tf, f"{share * limit}/s")) for share in (1e-5, 0.9999, 1.0001)]
    assert verdicts == [True, True, False]
    found = ib.margins(filtered(tf, f"{limit / 3}/s"))
    crossover = brentq(lambda x: limit / 3 * np.sinc(x * window / 2 / math.pi) ** order - x, 0, w, xtol=1e-15)
    phase = math.pi / 2 - order * crossover * window / 2
    assert (found.gain, found.phase, found.delay) == pytest.approx(
        (3, math.degrees(phase), phase / crossover)
    )


def test_the_response_keeps_its_digits_near_the_cancelled_pole():
    loop, w = filtered(f"{average(0.01)}^3", "3/(100*s + 1)"), np.array([0, 1e-9, 1e-3, 50, 400])
    open_loop = 3 * (np.sinc(w * 0.005 / math.pi) * np.exp(-0.005j * w)) ** 3 / (100j * w + 1)
    assert_close(ib.frequency_response(loop, "y", "y", w).values * (1 + open_loop), np.ones(5), 1e-12)
    assert ib.margins(loop).mt == pytest.approx(0.75)
    assert ib.offset(loop, "y", "y").step == pytest.approx(0.25)


def test_a_hold_and_an_integrator_in_one_function():
    assert ib.is_stable(filtered("1", f"0.5*{average(1)}/s"))
    assert not ib.is_stable(filtered("1", f"5*{average(1)}/s"))


def test_an_ideal_derivative_before_a_moving_average():
    loop = wire(v=(ib.Pid(1, 4, 0.5), "1 - y"), u=(ib.Tf(average(1)), "v"), y=(ib.Plant("1/(4*s + 1)"), "u"))
    assert ib.is_stable(loop)


def test_a_cancellation_between_blocks_is_still_a_mode():
    assert not ib.is_stable(wire(a=(ib.Tf("1 - exp(-s)"), "1"), y=(ib.Tf("1/s"), "a")))
    assert not ib.is_stable(filtered(f"{average(1)}/s", "s/(s + 1)^2"))
    assert not ib.is_stable(filtered(average(1), f"0.1/(s^2 + {2 * math.pi}^2)/(s + 1)"))


@pytest.mark.parametrize("tf", [average(2), f"{average(2)}^2/(s + 1)", "(1 - exp(-2*s))/(1 - exp(-s))/2"])
def test_a_steady_start_through_a_moving_average(tf):
    loop = wire(
        start="steady", m=(ib.Tf(tf), "y"), u=(ib.Pid(1, 9), "7 - m"), y=(ib.Plant("2/(9*s + 1)"), "u")
    )
    assert_close(loop.simulate(t=times(20))["y"], 7, 1e-9)
    assert ib.is_stable(loop)


def test_a_moving_average_moves_on_from_its_steady_state():
    t = times(5)
    result = wire(start="steady", r=ib.Step(1, 4, initial=7), y=(ib.Tf(average(2)), "r")).simulate(t=t)
    assert_close(result["y"], 7 + 2 * np.clip(t - 1, 0, 2))
