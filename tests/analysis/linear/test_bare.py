"""The analysis of a bare transfer function, against closed forms."""

import math

import numpy as np
import pytest
from scipy import signal

import imcblocks as ib


@pytest.mark.parametrize(
    ("function", "stable"),
    [
        ("1/(s + 1)", True),
        ("2/(s - 1)", False),
        ("1/s", False),
        ("1/(s^2 + 1)", False),
        ("1/(s + 1.57*exp(-s))", True),  # the edge is at pi/2
        ("1/(s + 1.571*exp(-s))", False),
        ("(1 - exp(-s))/s", True),
        ("1/(z - 0.999)^6", True),
        ("1/(z - 1)", False),
        ("1/(z + 1)", False),
        ("1/(z^2 + 1.0001)", False),
        ("1/(z^300 - 0.99)", True),
        ("1/(z^300 - 1.01)", False),
        ("(1 - z^-5)/(1 - z^-1)", True),
        (2, True),
    ],
)
def test_is_stable_judges_the_function_itself(function, stable):
    assert ib.is_stable(function) is ib.is_stable(ib.tf(function)) is stable


def test_the_margins_of_an_open_loop_in_s():
    found = ib.margins(ib.exp(-ib.s) / ib.s)
    assert (found.stable, found.period) == (True, None)
    expected = math.pi / 2, 90 - math.degrees(1), math.pi / 2 - 1
    assert (found.gain, found.phase, found.delay) == pytest.approx(expected, rel=1e-10)
    found = ib.margins("2/(s - 1)")
    assert (found.stable, found.gain, found.phase) == (True, pytest.approx(0.5), pytest.approx(60))


@pytest.mark.parametrize(("loop", "period"), [("0.5/(z - 1)", 1), (signal.dlti([0.5], [1, -1], dt=0.1), 0.1)])
def test_the_margins_of_an_open_loop_in_z(loop, period):
    """|z - 1| = 2 sin(w T/2), and the phase of L is -90 degrees - w T/2."""
    found, angle = ib.margins(loop), 2 * math.asin(0.25)
    assert (found.gain, found.phase_crossover, found.ms) == pytest.approx((4, math.pi / period, 4 / 3))
    expected = 90 - math.degrees(angle / 2), angle / period, (math.pi - angle) / 2 / angle * period
    assert (found.phase, found.gain_crossover, found.delay) == pytest.approx(expected, rel=1e-10)


def test_a_zero_at_the_nyquist_frequency_is_no_gain_margin():
    """Tustin's method only moves the frequencies, and 1/(s (s + 1)) crosses over at w^2 = (sqrt(5) - 1)/2."""
    found = ib.margins(ib.tf("1/(s*(s + 1))").discretise(0.1, "tustin"))
    assert found.gain == math.inf
    assert found.phase == pytest.approx(90 - math.degrees(math.atan(math.sqrt((math.sqrt(5) - 1) / 2))))


def test_the_frequency_response_of_a_function():
    w = np.array([0.1, 1, 3])
    assert ib.frequency_response("exp(-s)/(s + 1)", w=w).values == pytest.approx(
        np.exp(-1j * w) / (1j * w + 1)
    )
    assert ib.frequency_response("1/(z - 0.5)", w=w).values == pytest.approx(1 / (np.exp(1j * w) - 0.5))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["z"], "^z has a higher power of z above than below"),
        ([-1], "^the algebraic loop round it has a gain of exactly 1"),
        ([0], "the open loop is 0"),
        (["tank"], "use ib.load"),
        ([None], "not a diagram, nor a transfer function"),
        (["1/s", "y"], "no signal to cut at"),
    ],
)
def test_what_has_no_margins_is_refused_without_naming_a_block(arguments, message):
    with pytest.raises(ib.DiagramError, match=message):
        ib.margins(*arguments)
