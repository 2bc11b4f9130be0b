"""The step response and the plots of a transfer function by itself."""

import math

import numpy as np
import pytest
from helpers import assert_close, lag

import imcblocks as ib
from imcblocks.analysis.responses.frequency import of_transfer


@pytest.mark.parametrize("unit", [1e-6, 1, 1e5])
def test_a_lag_with_dead_time(unit):
    result = ib.tf([-2], [20 * unit, 1], delay=5 * unit).step()
    assert_close(result["y"], -2 * lag(result.t, 20 * unit, 5 * unit))
    found = result.metrics()
    assert found.rise_time == pytest.approx(20 * unit * math.log(9))
    assert found.settling_time == pytest.approx(unit * (5 + 20 * math.log(50)))
    assert found.settling_time < result.t[-1] < 3 * found.settling_time


@pytest.mark.parametrize("damping", [0.005, 0.3, 0.8])
def test_overshoot_refers_to_the_final_value(damping):
    found = ib.tf([7], [1, 2 * damping, 1]).step().metrics()
    assert found.overshoot == pytest.approx(100 * math.exp(-math.pi * damping / math.sqrt(1 - damping**2)))


@pytest.mark.parametrize(
    ("text", "final"),
    [
        ("3", 3),
        ("2e^(-4s)", 2),
        ("(1 - e^(-2s))/(2s)", 1),
        ("s/(s + 1)", 0),
        ("1/(s + 1)^50", 1),
        ("(1 + e^(-90s))/(s + 1)", 2),
        ("1.5e^(-s)/(s + 1.5e^(-s))", 1),  # rings for long, since the limit of stability is pi/2
        ("2e^(-0.2s)/(s - 1 + 2e^(-0.2s))", 2),
        ("0.9e^(-s)/(1 + 0.9e^(-s))", 0.9 / 1.9),
        ("(z + 1)/(2z^3)", 1),
        ("0.01/(z^30*(z - 0.99))", 1),
        ("1/(z + 0.9)", 1 / 1.9),
    ],
)
def test_a_stable_response_runs_until_it_has_settled(text, final):
    result = ib.tf(text).step()
    found = result.metrics()
    assert found.settled and result.final("y") == pytest.approx(final, abs=1e-3)
    assert result.t[-1] <= (4 * found.settling_time or 10)


@pytest.mark.parametrize(
    ("text", "expected", "least", "most"),
    [
        ("e^(-3s)/s", lambda t: np.maximum(t - 3, 0), 6, 60),
        ("1/(s - 1)", np.expm1, 2, 10),
        ("1/(s^2 + 4)", lambda t: (1 - np.cos(2 * t)) / 4, 3 * math.pi, 30 * math.pi),
    ],
)
def test_a_response_that_does_not_settle(text, expected, least, most):
    result = ib.tf(text).step()
    assert_close(result["y"], expected(result.t), 1e-6)
    assert least < result.t[-1] < most


@pytest.mark.parametrize("gain", [1.7, 3, 1000])
def test_an_unstable_loop_is_shown_growing(gain):
    assert 3 < np.abs(ib.feedback(gain * ib.tf("e^(-s)/s")).step()["y"]).max() < 1e6


def test_a_sampled_response_in_samples_and_in_time():
    held = ib.tf("e^(-0.3s)/(s + 1)").discretise(0.5)
    in_time, in_samples = held.step(4.9, period=0.5), held.step(9.8)
    assert_close(in_time["y"], lag(0.5 * np.floor(in_time.t / 0.5), 1, 0.3))
    assert_close(in_samples["y"], in_time["y"])


def test_a_run_that_is_cut_short_says_so():
    with pytest.warns(ib.ResultWarning, match="has not settled"):
        ib.tf([1], [1, 1e-6, 1]).step()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("s + 1", {}, "improper"),
        ("z", {}, "before its step"),
        ("e^(2s)/(s + 1)", {}, "before its step"),
        ("1/(1 + s*e^(-s))", {}, "improper loop"),
        ("1/s", {"period": 1}, "has no period"),
        ("1/z", {"period": 0}, "the period is 0"),
        ("1/s", {"until": -1}, "until"),
    ],
)
def test_what_has_no_step_response(text, options, message):
    with pytest.raises(ib.DiagramError, match=message):
        ib.tf(text).step(**options)


@pytest.mark.parametrize(
    ("text", "radians"),
    [
        ("2e^(-5s)/(20s + 1)", lambda w: -5 * w - np.arctan(20 * w)),
        ("-(1 - s)/(s^3*(s + 1)^9)", lambda w: -2.5 * np.pi - 10 * np.arctan(w)),
        ("1/(s - 1)", lambda w: np.arctan(w) - np.pi),
        ("1/(s^2 + 1)^2", lambda w: -2 * np.pi * (w > 1)),
        ("1/(s^2 - 0.0001s + 1)", lambda w: np.arctan2(1e-4 * w, 1 - w**2)),
        ("1 + 2e^(-s)", lambda w: -w + np.angle(2 + np.exp(1j * w))),
        ("s", lambda w: np.pi / 2 + 0 * w),
        ("1/(z^40*(z - 1))", lambda w: -40.5 * w - np.pi / 2),
        ("(z + 1)^2/z^2", lambda w: -w),
    ],
)
def test_the_phase_is_continuous(text, radians):
    found = of_transfer(ib.tf(text), None)
    assert len(found.w) > 900
    assert_close(found.phase, np.degrees(radians(found.w)))


def test_the_figures(tmp_path):
    size, phase = ib.tf("0.5/(z - 0.5)").bode(tmp_path / "bode.png", period=0.1).axes
    w, magnitude = size.lines[0].get_data()
    assert (w[-1], magnitude[-1], phase.lines[0].get_ydata()[-1]) == pytest.approx((10 * np.pi, 1 / 3, -180))
    x, y = ib.tf("1/(s + 1)").nyquist(tmp_path / "nyquist.svg").axes[0].lines[0].get_data()
    assert_close(np.hypot(x - 0.5, y), 0.5)
    assert (x[0], y[0]) == (1, 0)
    assert {path.name for path in tmp_path.iterdir()} == {"bode.png", "nyquist.svg"}


def test_a_step_response_at_given_times():
    assert_close(ib.tf("1/(s + 1)").step(t=[0, 1, 2])["y"], lag(np.arange(3.0)))


def test_frequencies_in_the_place_of_a_file_are_refused():
    with pytest.raises(ib.Error, match="Give a file name"):
        ib.tf("1/s").bode([0.1, 1])


@pytest.mark.parametrize(
    ("text", "peak"),
    [
        ("1/(s^2 + 0.00002s + 1)", 5e4),
        ("1/(s^2 - 0.00002s + 1)", 5e4),
        ("1/(1 + 0.9999e^(-s))", 1e4),
        ("1/(z^2 + 0.9999)", 1e4),
    ],
)
def test_a_sharp_peak_has_its_height(text, peak):
    assert of_transfer(ib.tf(text), None).magnitude.max() == pytest.approx(peak, rel=2e-3)


def test_nyquist_shows_all_of_a_bounded_curve(tmp_path):
    (axes,) = ib.tf("20/(z - 0.5)").nyquist(tmp_path / "a.png", period=2).axes
    (left, right), (_, top) = axes.get_xlim(), axes.get_ylim()
    assert -20 < left < -40 / 3 and 40 < right < 50 and top > 80 / 3  # the circle through -40/3 and 40


def test_nyquist_draws_no_line_across_a_pole(tmp_path):
    x, y = ib.tf("1/((s^2 + 1)(s + 1))").nyquist(tmp_path / "a.png").axes[0].lines[0].get_data()
    assert np.isnan(x).sum() == 1 and np.nanmin(x[1:] * x[:-1] + y[1:] * y[:-1]) > 0


@pytest.mark.parametrize("name", ["step", "bode", "nyquist"])
def test_the_function_of_other_tools_leads_to_the_method(name):
    with pytest.raises(AttributeError, match=rf"write G\.{name}\(\)"):
        getattr(ib, name)
