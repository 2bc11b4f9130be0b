"""Logs on which plain least squares gives a wrong model."""

import math

import numpy as np
import pytest
from helpers import lag
from identify.logs import MOVES, T, driven, figures, log, noise, plant, response, steps
from scipy import signal

import imcblocks as ib

pytestmark = pytest.mark.filterwarnings("ignore::imcblocks.ResultWarning")


def warned(data, message, **options):
    with pytest.warns(ib.ResultWarning) as given:
        found = ib.fit(data, "u", "y", **options)
    assert any(message in str(warning.message) for warning in given), found.notes
    assert message in " ".join(str(found).split())
    return found


@pytest.mark.parametrize("seed", range(4))
def test_a_motor_that_sticks_at_its_first_pulse_is_not_fitted_a_pulse_late(seed):
    random, t = np.random.default_rng(seed), np.arange(3000) / 10
    pulse, is_on = (t // 4).astype(int), (t % 4 < 2) & (t > 4)
    u = is_on * (180 + 10 * (pulse % 7))
    speed = np.maximum(u - 60, 0) * random.uniform(0.85, 1.15, 75)[pulse] * (t > 5.3)
    y = np.interp(t - 0.17, t, np.append(0, np.cumsum(speed[:-1])) / 10)
    assert ib.fit({"t": t, "u": u, "y": y}, "u", "y", kind="integrating").delay == pytest.approx(
        0.17, abs=0.2
    )


def test_two_delays_that_fit_alike_are_both_named():
    """The pulses were running before the log began, so nothing tells one from the next."""
    moves = [(time, 10 * (-1) ** k) for k, time in enumerate(np.sort(np.r_[-100:200:20, -94:200:20]))]
    found = warned(log(lambda t: lag(t, 2), 3.3, moves), "fits nearly as well", window=(7, None))
    assert found.delay == pytest.approx(3.3, abs=0.1)
    rival = float(next(x for x in found.notes if "nearly as well" in x).split()[4])
    assert rival > 20 and (rival - 3.3 + 1) % 20 == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("share", "fast", "slow", "delay"), [(0.5, 1.5, 37, 3.7), (0.6, 3, 25, 6.2)])
def test_a_slow_second_lag_does_not_eat_the_delay(share, fast, slow, delay):
    data = log(lambda t: share * lag(t, fast) + (1 - share) * lag(t, slow), delay, [(19, 15)], 0.05)
    found = warned(data, "the dead time is held at what is seen")
    assert found.delay == pytest.approx(delay, abs=3 * found.uncertainty["delay"]) and found.gain > 0.85
    assert found.uncertainty["delay"] < 0.1 and "two poles and a zero" in found.notes[-1]


def two_lags(t):
    return (20 * lag(t, 20) - 6 * lag(t, 6)) / 14


def test_a_second_lag_in_series_counts_as_dead_time():
    assert 3.3 + 2 < ib.fit(log(two_lags), "u", "y").delay < 3.3 + 6


@pytest.mark.parametrize("kind", ["first_order", "second_order", "integrating"])
@pytest.mark.parametrize(("step", "best"), [(plant, "first_order"), (two_lags, "second_order")])
def test_the_kind_that_suits_is_said(step, best, kind):
    moves = [(19, 10), (39, -20), (59, 20), (89, -20), (119, 10)]
    found = ib.fit(log(step, moves=moves), "u", "y", kind=kind)
    assert found.best_kind == best and f"kind {best} suits the data" in " ".join(str(found).split())


@pytest.mark.parametrize("offset", [-30, 8])
def test_a_plant_that_is_still_settling(offset):
    data = log()
    data["y"] = data["y"] + offset * np.exp(-T / 12)
    found = warned(data, "not at rest")
    assert (*figures(found), found.rest_output) == pytest.approx((2.2, 12, 3.3, 65), rel=0.01)
    assert found.rmse == pytest.approx(0.1, rel=0.1)
    with pytest.warns(ib.ResultWarning, match="not at rest"):
        assert ib.fit(log(), "u", "y", validate=data).validation_rmse == pytest.approx(0.1, rel=0.1)


def test_a_log_that_begins_within_the_dead_time_of_a_move():
    data = log(delay=6, moves=[(-2, 15), *MOVES])
    assert figures(warned(data, "the fit leaves that part out")) == pytest.approx((2.2, 12, 6), rel=0.01)


def test_an_initial_state_does_not_soak_up_the_models_error():
    """The gain falls as the output rises. An initial state would help, but the first rows are still."""
    data = log(lambda t: lag(t, 40), moves=[(10, 20), (100, -15)], size=0.02)
    data["y"] -= 0.012 * (data["y"] - 65) ** 2
    assert not any("at rest" in note for note in ib.fit(data, "u", "y").notes)


@pytest.mark.parametrize("rows", [1, 3])
def test_wild_first_rows_are_left_out(rows):
    data = log(moves=[(1.5, 10), *MOVES[1:]], size=0.4)
    data["y"][:rows] += 6
    found = warned(data, "the fit leaves that part out")
    assert figures(found) == pytest.approx((2.2, 12, 3.3), rel=0.03)
    assert np.isnan(found.records[0].model).sum() == rows


def wave(t):
    return sum(size * (1 - np.cos(speed * np.maximum(t - 20, 0))) for size, speed in ((10, 0.14), (6, 0.06)))


@pytest.mark.parametrize("is_repeated", [False, True])
def test_a_smooth_input_that_is_logged_seldom(is_repeated):
    u = np.repeat(wave(T[::5]), 5) if is_repeated else np.where(np.arange(400) % 5, np.nan, wave(T))
    found = warned({"t": T, "u": u, "y": driven(wave, 1.8, 3, 2.6) + noise()}, "logged only every 2.5")
    assert figures(found) == pytest.approx((1.8, 3, 2.6), rel=0.05)


def test_steps_that_are_logged_seldom_stay_steps():
    data = log(moves=[(20, 10), (65, 8), (110, -12)])
    data["u"] = np.where(np.arange(400) % 5, np.nan, data["u"])
    found = warned(data, "the dead time is up to 2.5 longer")
    assert found.uncertainty["delay"] > 2.5 / 2 and found.diagram().parameters["lam"] > 3.3 + 2.5
    assert figures(found) == pytest.approx((2.2, 12, 3.3), rel=0.01)


def test_a_staircase_is_no_slow_input():
    data = log(lambda t: lag(t, 2), moves=[(time, 3) for time in range(10, 190, 10)])
    found = ib.fit(data, "u", "y")
    assert figures(found) == pytest.approx((1, 2, 3.3), rel=0.03) and not found.notes


def test_an_input_that_acted_before_its_row():
    data = log(lambda t: 2.2 * lag(t, 1.6), 0.15)
    data["u"] = 40 + steps(t=T - 0.5)
    found = warned(data, "acted since the row before")
    assert figures(found) == pytest.approx((2.2, 1.6, 0.15), abs=0.02)


def random_test(seed, memory, is_at_rest):
    random = np.random.default_rng(seed)
    gain, time_constant, delay = random.uniform((0.5, 4, 0.5), (3, 25, 10))
    times = np.sort(random.choice(T[10:280], random.choice([2, 4, 12]), replace=False))
    sizes = np.diff(random.uniform(4, 12, len(times)) * (-1) ** np.arange(len(times)), prepend=0)
    moves = list(zip(times, sizes, strict=True))
    y = response(lambda t: gain * lag(t, time_constant), delay, moves)
    errors = signal.lfilter([math.sqrt(1 - memory**2)], [1, -memory], random.normal(size=600))[200:]
    y += np.ptp(y) * (0.01 * errors + (0 if is_at_rest else 0.5 * np.exp(-T / time_constant)))
    return {"t": T, "u": steps(moves), "y": y}, {"gain": gain, "time_constant": time_constant, "delay": delay}


@pytest.mark.parametrize(("memory", "is_at_rest"), [(0, False), (0.85, True)])
def test_the_truth_lies_within_two_standard_errors_95_times_in_100(memory, is_at_rest):
    scores = []
    for seed in range(50):
        data, true = random_test(seed, memory, is_at_rest)
        found = ib.fit(data, "u", "y")
        scores += [(getattr(found, name) - value) / found.uncertainty[name] for name, value in true.items()]
    # Of 150 scores, that share has a standard deviation of 0.02 or a little more.
    assert np.mean(np.abs(scores) < 2) > 0.89 and 0.75 < np.std(scores) < 1.25


def test_a_leap_that_the_input_does_not_explain():
    data = log()
    data["y"] = data["y"] + 12 * (T >= 90)
    warned(data, "The output leaps at time 90,")


@pytest.mark.parametrize(("time", "is_assumed"), [(0.5, True), (19, False)])
def test_a_start_at_rest_that_the_rows_cannot_show_is_named(time, is_assumed):
    found = ib.fit(log(lambda t: lag(t, 40), 1, [(time, 10)]), "u", "y")
    assert found.gain == pytest.approx(1, rel=0.02)
    assert any("taken to start at rest" in note for note in found.notes) == is_assumed


def test_a_slow_tail_that_is_not_at_rest_keeps_its_gain():
    data = log(lambda t: lag(t, 3) + lag(t, 33), 4, [(17, 10)], 0.05)
    data["y"] = data["y"] + 15 * np.exp(-T / 33)
    assert warned(data, "not at rest").gain == pytest.approx(2, rel=0.15)


def test_a_sensor_that_fails_at_the_end_is_not_taken_for_the_response():
    data = log(moves=[(19, 10)])
    data["y"][-5:] = -999
    with pytest.raises(ib.DiagramError, match="`window`"):
        ib.fit(data, "u", "y")


def test_the_rest_of_a_noisy_input_is_not_left_to_one_row():
    data = log(lambda t: t / 50, moves=[(50, 10)])
    data["u"] = data["u"] + noise(0.3, seed=3)
    found = ib.fit(data, "u", "y", kind="integrating")
    assert abs(data["u"][0] - 40) > 0.5 and found.rest_input == pytest.approx(40, abs=0.1)
