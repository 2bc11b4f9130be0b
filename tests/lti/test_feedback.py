"""Closing a loop round transfer functions."""

import numpy as np
import pytest
from helpers import assert_close, times
from scipy import signal

import imcblocks as ib

POINTS = np.array([0.03j, 0.4j, 0.2 + 3j])


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize(
    ("forward", "back"),
    [
        ("2e^(-5s)/(20s + 1)", 1),
        ("(1 + 1/(3s))*e^(-s)/(s - 0.2)", "e^(-0.3s)/(0.5s + 1)"),
        (([2], [1, 3, 1]), 0.25),
        ("0.1/(z^2*(z - 0.9))", "z/(z - 1)"),
        (0.5, "1/z"),
        ("e^(-s)", 1),
        ("1 + s", "1/(s + 2)^2"),
    ],
)
def test_it_is_the_closed_loop(forward, back, sign):
    g, h = ib.tf(forward)(POINTS), ib.tf(back)(POINTS)
    assert_close(ib.feedback(forward, back, sign)(POINTS), g / (1 - sign * g * h), 1e-12)


def test_it_adds_no_poles_of_its_own():
    assert ib.feedback("3/(s - 1)") == ib.tf("3/(s + 2)")
    assert ib.feedback(signal.lti([1], [1, 0])) == ib.tf("1/(s + 1)")


def test_a_loop_round_a_dead_time_steps_as_the_method_of_steps_says():
    t = times(3)
    expected = np.maximum(t - 1, 0) - np.maximum(t - 2, 0) ** 2 / 2
    result = ib.feedback("e^(-s)/s").step(3)
    assert_close(np.interp(t, *result.curve("y")), expected, 1e-5)
    assert result.final("y") == pytest.approx(1.5, abs=1e-8)


@pytest.mark.parametrize(
    ("forward", "back", "sign"),
    [(1, 1, 1), ("-(s + 2)/(s + 1)", 1, -1), ("z/(z - 0.5)", 1, 1), ("0.1 + e^(-s)", 10, 1)],
)
def test_an_ill_posed_loop_is_refused(forward, back, sign):
    with pytest.raises(ib.DiagramError, match="ill-posed"):
        ib.feedback(forward, back, sign)


@pytest.mark.parametrize(
    ("forward", "back"), [("(s - 1)/(s + 1)", "1/(s - 1)"), ("s/(s + 1)", "1/s"), ("(z - 1)/z", "1/(z - 1)")]
)
def test_a_hidden_unstable_mode_is_warned_of(forward, back):
    with pytest.warns(ib.ResultWarning, match="not internally stable"):
        ib.feedback(forward, back)


def test_an_unstable_pole_that_the_return_path_hides_stays_a_pole():
    assert_close(ib.feedback("1/(s - 1)", "(s - 1)/(s + 1)").poles(), [-2, 1])


def test_bad_arguments():
    with pytest.raises(ib.DiagramError, match="the sign is 0"):
        ib.feedback("1/s", 1, 0)
    with pytest.raises(ib.DiagramError, match="both s and z"):
        ib.feedback("1/s", "1/z")
    with pytest.raises(ib.DiagramError, match="periods 1 and 2"):
        ib.feedback(*(signal.dlti([1], [1, -0.5], dt=dt) for dt in (1, 2)))
