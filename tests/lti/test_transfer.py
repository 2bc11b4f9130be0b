"""Transfer functions and their expressions."""

import numpy as np
import pytest
from helpers import assert_close
from scipy import signal

import imcblocks as ib
from imcblocks import exp, s, z

POINTS = np.array([0.3j, 2j, 0.5 - 1j])


def test_three_ways_to_write_one_function():
    assert ib.tf("2*exp(-5*s)/(20*s + 1)") == ib.tf([2], [20, 1], delay=5) == 2 * exp(-5 * s) / (20 * s + 1)


def test_algebra_keeps_dead_time_exact():
    p, c = 2 * exp(-5 * s) / (20 * s + 1), 3 + 1 / s
    loop = 2 * np.exp(-5 * POINTS) / (20 * POINTS + 1) * (3 + 1 / POINTS)
    assert_close((p * c / (1 + p * c))(POINTS), loop / (1 + loop), 1e-13)
    assert (p * c / (1 + p * c)).gain == pytest.approx(1)
    assert p / p == ib.tf("1")
    assert ((1 - exp(-2 * s)) / s).gain == pytest.approx(2)


def test_poles_and_zeros():
    g = ib.tf("(1 - 2*s)/((4*s + 1)^3*(s^2 + 2*s + 5))")
    assert_close(g.poles(), [-1 - 2j, -1 + 2j, -0.25, -0.25, -0.25], 1e-14)
    assert_close(g.zeros(), [0.5], 1e-14)
    with pytest.raises(ib.Error, match="infinitely many poles"):
        (1 / (s + exp(-s))).poles()


@pytest.mark.parametrize(
    "text", ["2*exp(-5*s)/(20*s + 1)", "3*(-2*s + 1)/(s*(4*s + 1)^2)", "exp(-s)/(5*s - 1)", "z/(z - 0.5)"]
)
def test_printing(text):
    assert str(ib.tf(text)) == text


def test_full_printing_reads_back():
    g = np.pi * exp(-s / 3) / (s / 7 + 1 - exp(-0.1 * s) / 9)
    assert ib.tf(format(g, "r")) == g


@pytest.mark.parametrize(
    ("text", "value"), [("-2^2", -4), ("2^3^2", 512), ("2**-1", 0.5), ("8/2/2", 2), ("1 - 2 - 3", -4)]
)
def test_precedence(text, value):
    assert ib.tf(text).gain == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "cannot read"),
        ("open(1)", "not a function"),
        ("1/(s + 1", "bracket is left open"),
        ("1/0", "no value"),
        ("exp(-s^2)", "not a dead time"),
        ("s^0.5", "whole power"),
        ("s + z", "both s and z"),
        ("tau*s", "'tau' is not a parameter"),
    ],
)
def test_bad_expressions(text, message):
    with pytest.raises(ib.DiagramError, match=message):
        ib.tf(text)


@pytest.mark.parametrize(("method", "theirs"), [("zoh", "zoh"), ("tustin", "bilinear")])
def test_discretisation_agrees_with_scipy(method, theirs):
    above, below, _ = signal.cont2discrete(([1, 3], [2, 1, 4, 0]), 0.3, theirs)
    ours = ib.tf([1, 3], [2, 1, 4, 0], delay=0.9).discretise(0.3, method)
    assert_close(ours(POINTS), np.polyval(above[0], POINTS) / np.polyval(below, POINTS) / POINTS**3, 1e-10)


def test_zero_order_hold_with_a_fraction_of_a_period():
    a, b = np.exp(-1 / 4), np.exp(-0.7 / 4)
    expected = ((1 - b) * z + b - a) / (z - a) / z**3
    assert_close(ib.tf("exp(-2.3*s)/(4*s + 1)").discretise(1)(POINTS), expected(POINTS), 1e-12)
