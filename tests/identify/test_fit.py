"""Models from data. The data are sums of closed-form step responses."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, assert_close, lag, wire
from identify.logs import figures
from scipy import signal

import imcblocks as ib

EXAMPLE = ROOT / "examples" / "step_test.csv"
pytestmark = pytest.mark.filterwarnings("error::imcblocks.ResultWarning")


def recorded(step, delay, moves=((10, 5), (150, -8), (260, 4)), noise=0.0, seed=0, until=400, rows=400):
    random = np.random.default_rng(seed)
    t = np.append(0, np.sort(random.uniform(0, until, rows - 1)))
    moves = [(t[t.searchsorted(time)], size) for time, size in moves]
    u = 40 + sum(size * (t >= time) for time, size in moves)
    y = 90 + sum(size * step(np.maximum(t - time - delay, 0)) for time, size in moves)
    return {"t": t, "u": u, "y": y + noise * random.normal(size=rows)}


def first_order(t):
    return -2 * lag(t, 30)


def swinging(t, tau=8, zeta=0.3):
    w = math.sqrt(1 - zeta**2) / tau
    return 3 * (1 - np.exp(-zeta * t / tau) * (np.cos(w * t) + zeta / (w * tau) * np.sin(w * t)))


@pytest.mark.parametrize("delay", [0, 0.37, 7.3, 61.7])
@pytest.mark.parametrize(
    ("kind", "step", "expected"),
    [
        ("first_order", first_order, [-2, 30]),
        ("integrating", lambda t: 0.05 * t, [0.05]),
        ("second_order", swinging, (3, 8, 0.3)),
        ("second_order", lambda t: 1 - (1 + t / 9) * np.exp(-t / 9), (1, 9, 1)),
        ("second_order", lambda t: (32 * lag(t, 32) - 8 * lag(t, 8)) / 24, (1, 16, 1.25)),
    ],
)
def test_exact_data_give_the_exact_model(kind, step, expected, delay):
    data = recorded(step, delay)
    found = ib.fit(data, "u", "y", kind=kind)
    assert [x for x in (found.gain, found.time_constant, found.damping) if x] == pytest.approx(
        list(expected), rel=1e-5
    )
    assert (found.delay, found.rest_input, found.rest_output) == pytest.approx((delay, 40, 90), abs=1e-4)
    t = np.linspace(0, 200, 50)
    assert_close(
        wire(r=ib.Step(), y=(ib.Plant(found.model), "r")).simulate(t=t)["y"],
        step(np.maximum(t - delay, 0)),
        1e-4,
    )


@pytest.mark.parametrize(("time", "size"), [(1e-6, 1e7), (1e5, 1e-8)])
def test_units_do_not_matter(time, size):
    data = recorded(first_order, 7.3)
    found = ib.fit({"t": data["t"] * time, "u": data["u"], "y": data["y"] * size}, "u", "y")
    assert (found.gain / size, found.time_constant / time, found.delay / time) == pytest.approx(
        (-2, 30, 7.3), 1e-5
    )


@pytest.mark.parametrize("delay", [3.3, 27.9, 133.1])
@pytest.mark.parametrize("seed", [None, 1])
def test_a_fast_or_periodic_input_does_not_trap_the_delay(delay, seed):
    times = np.arange(5, 380, 6.0) + (np.random.default_rng(seed).uniform(0, 5, 63) if seed else 0)
    moves = [(time, 2 * (-1) ** k) for k, time in enumerate(times)]
    found = ib.fit(recorded(lambda t: lag(t, 2), delay, moves, noise=0.05, rows=2000), "u", "y")
    assert found.delay == pytest.approx(delay, abs=0.1)


def test_a_long_record_whose_input_always_moves():
    random = np.random.default_rng(2)
    u, a = np.append(0, random.normal(size=29_999)), math.exp(-1 / 12)
    y = signal.lfilter([0] * 41 + [1.5 * (1 - a)], [1, -a], u) + 0.01 * random.normal(size=len(u))
    found = ib.fit({"t": np.arange(len(u)), "u": u, "y": y}, "u", "y")
    assert (found.gain, found.time_constant, found.delay) == pytest.approx((1.5, 12, 40), rel=2e-3)


def test_the_delay_is_never_negative():
    data = recorded(first_order, 0)
    data["u"] = np.append([40] * 3, data["u"][:-3])
    with pytest.warns(ib.ResultWarning, match="seems to move before the input"):
        assert ib.fit(data, "u", "y").delay == 0


def test_the_standard_errors_are_the_scatter_of_repeated_tests():
    fits = [ib.fit(recorded(first_order, 7.3, noise=0.3, seed=seed), "u", "y") for seed in range(40)]
    for name, true in {"gain": -2, "time_constant": 30, "delay": 7.3}.items():
        scores = [(getattr(found, name) - true) / found.uncertainty[name] for found in fits]
        assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4
    assert np.mean([found.rmse for found in fits]) == pytest.approx(0.3, rel=0.02)


def test_a_second_test_gives_the_error_there():
    other = recorded(lambda t: 1.1 * first_order(t), 7.3, seed=1)
    found = ib.fit(pd.DataFrame(recorded(first_order, 7.3, noise=1e-5)), "u", "y", validate=other)
    assert found.validation_rmse == pytest.approx(((other["y"] - 90) / 11).std(), 1e-3)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (recorded(first_order, 5, moves=[(10, 0)], noise=0.1), "never moves"),
        (recorded(lambda t: 0 * t, 5), "output never moves"),
        (recorded(lambda t: 0 * t, 5, noise=1), "does not follow"),
        (recorded(first_order, 0, moves=[(396, 1)]), "too short"),
        (recorded(lambda t: lag(t, 3000), 5, moves=[(10, 50)], noise=1), "too short"),
        (recorded(lambda t: t, 5), "integrating"),
    ],
)
def test_what_the_data_cannot_tell_is_refused(data, message):
    with pytest.raises(ib.DiagramError, match=message):
        ib.fit(data, "u", "y")


def test_doubts_are_told():
    with pytest.warns(ib.ResultWarning, match="extrapolated"):
        ib.fit(recorded(lambda t: lag(t, 600), 5, noise=1e-3), "u", "y")
    with pytest.warns(ib.ResultWarning, match="fits poorly"):
        ib.fit(recorded(lambda t: swinging(t, 8, 0.12), 5), "u", "y")
    spiked = recorded(first_order, 5, noise=0.01)
    spiked["y"][200] += 3
    with pytest.warns(ib.ResultWarning, match="far from the model"):
        ib.fit(spiked, "u", "y")


def test_the_rest_value_is_not_left_to_one_row():
    data = recorded(first_order, 7.3, moves=[(100, 5)])
    data["y"] += signal.lfilter([0.1], [1, -0.6], np.random.default_rng(0).normal(size=400)) + 0.4 * (
        data["t"] == 0
    )
    assert ib.fit(data, "u", "y").gain == pytest.approx(-2, rel=0.01)
    data["y"][data["t"] < 130] = np.nan
    with pytest.raises(ib.DiagramError, match="no value before the input first moves"):
        ib.fit(data, "u", "y")


def test_a_drift_before_the_test_is_told():
    data = recorded(lambda t: t / 100, 12.5, moves=[(100, 10)])
    data["y"] -= 0.02 * np.maximum(data["t"] - 12.5, 0)
    with pytest.warns(ib.ResultWarning, match="drifts"):
        ib.fit(data, "u", "y", kind="integrating")
    found = ib.fit(data, "u", "y", kind="integrating", rest_input=42, validate=data)
    assert (found.gain, found.delay, found.validation_rmse) == pytest.approx((0.01, 12.5, 0), abs=1e-5)


def test_a_brief_pulse_in_a_long_record():
    data = recorded(lambda t: 2 * lag(t, 4), 6.3, [(1000, 1), (1010, -1)], 0.05, until=86_400, rows=86_400)
    found = ib.fit(data, "u", "y")
    assert (found.gain, found.time_constant, found.delay) == pytest.approx((2, 4, 6.3), rel=0.1)


def test_a_spike_is_no_overshoot():
    data = recorded(first_order, 7.3, moves=[(10, 5)])
    data["y"][200] -= 3
    assert ib.read_step(data, "u", "y").overshoot == 0


def test_a_step_just_before_the_first_row():
    t = np.arange(100.0)
    found = ib.fit({"t": t, "u": t * 0 + 3, "y": 5 + 4 * lag(t, 10, 2.5)}, "u", "y", rest_input=1)
    assert (found.gain, found.delay) == pytest.approx((2, 2.5))


@pytest.mark.parametrize(
    ("above", "below", "expected"),
    [([2, 2], [-1 / 4, -1 / 8, -1 / 10], (56.7, 0)), ([30, 2], [-1 / 4, -1 / 4, -1 / 5], (None, 0.354))],
)
def test_the_reading_of_cirtoaje_and_baiesus_plants(above, below, expected):
    t, denominator = np.arange(0, 200, 0.05), np.poly(below)
    y = signal.step((above, denominator / denominator[-1]), T=t)[1]
    data = {"t": t, "u": 1.0 * (t >= 1), "y": np.interp(t - 6, t, y)}
    found = ib.read_step(data, "u", "y")
    assert (found.gain, found.delay) == pytest.approx((2, 5), abs=0.005)
    assert found.transient_time == pytest.approx(expected[0] or t[np.argmax(y >= 1.96)], abs=0.06)
    assert found.overshoot == pytest.approx(expected[1], abs=1e-3)
    assert ib.PracticalImc(**found._asdict()).delay == found.delay


def test_a_noisy_step_is_read_and_an_unfinished_one_refused():
    found = ib.read_step(EXAMPLE, "valve", "temperature")
    assert found == pytest.approx((0.8, 18, 95 * math.log(50), 0), rel=0.1)
    with pytest.raises(ib.DiagramError, match="not levelled off"):
        ib.read_step(recorded(lambda t: lag(t, 200), 5, moves=[(10, 1)]), "u", "y")


@pytest.mark.parametrize(
    ("kind", "step"),
    [("first_order", first_order), ("second_order", swinging), ("integrating", lambda t: t / 50)],
)
def test_the_loop_rests_at_the_operating_point_and_reaches_its_set_point(kind, step):
    loop = ib.fit(recorded(step, 7.3), "u", "y", kind=kind).diagram(limits=(0, 100))
    assert not loop.check()
    assert loop.with_parameters(step=0).simulate().extremes("y") == pytest.approx((90, 90))
    assert loop.simulate().metrics().settled
    assert ib.compare(loop, bound=False)["conditioning"].settled


def test_the_command(command, tmp_path):
    options = "--input Valve --output 3 --step --diagram a.yaml --limits 0 100 --plot a.png --json"
    found = json.loads(command("fit", EXAMPLE, "--validate", EXAMPLE, *options.split()).out)
    for name, true in {"gain": 0.8, "time_constant": 95, "delay": 18}.items():
        assert abs(found[name] - true) < 3 * found["uncertainty"][name] < 0.1 * true
    assert found["validation_rmse"] == pytest.approx(0.08, rel=0.1)
    assert ib.load(tmp_path / "a.yaml").parameters["u_max"] == 100
    assert (tmp_path / "a.png").stat().st_size
    done = command("fit", EXAMPLE, "--input", "valv", "--output", "temperature")
    assert (done.status, "Did you mean 'valve'?" in done.err) == (2, True)
    assert command("fit", EXAMPLE, "--input", 2, "--output", 3, "--diagram", EXAMPLE).status == 2


def test_a_table_replays_a_column_from_the_diagrams_own_folder(command, tmp_path):
    (folder := tmp_path / "plant").mkdir()
    (folder / "run.csv").write_bytes(EXAMPLE.read_bytes())
    (folder / "replay.yaml").write_text(
        "blocks:\n  u: {type: table, file: run.csv, column: valve, interpolation: hold}\n"
        "  y: {type: plant, tf: 0.8e^(-18s)/(95s+1), rest_input: 40, rest_output: 65, input: u}\n"
    )
    options = "--until 900 --data plant/run.csv --measured y=temperature --plot a.png --json"
    found = json.loads(command("run", "plant/replay.yaml", *options.split()).out)
    assert found["measured"]["y"]["rmse"] == pytest.approx(0.08, rel=0.1)
    ib.load("plant/replay.yaml").save("moved.yaml")
    assert "file: plant/run.csv" in (tmp_path / "moved.yaml").read_text()
    assert ib.load("moved.yaml") == ib.load("plant/replay.yaml")
    (folder / "run.csv").write_text("t,valve\n0,1\n2,3\n")
    assert wire(u=ib.Table(file="plant/run.csv", column="valve")).simulate(t=[1, 5])["u"] == pytest.approx(
        [2, 3]
    )
    assert ib.load("moved.yaml").simulate(t=[1, 5])["u"] == pytest.approx([1, 3])


MEASURED = ROOT.parent / "shared" / "data"
with_measurements = pytest.mark.skipif(
    not MEASURED.is_dir(), reason="the measured runs are not in the project"
)


@with_measurements
@pytest.mark.parametrize(
    ("name", "columns", "expected"),
    [
        ("1heater_train", ("H1", "T1"), (0.920, 175.0, 15.2, 0.549)),
        ("1heater_validation", ("H1", "T1"), (0.891, 162.1, 14.6, 0.319)),
        ("closed_loop_pi", ("Q1", "T1"), (0.777, 165.0, 16.7, 0.425)),
        ("siso_kelvin_noheader", (2, 3), (0.364, 139.1, 13.9, 0.385)),
    ],
)
def test_measured_runs(name, columns, expected):
    """The published figures take the first row as the level at rest. A fitted level may move them by 2%."""
    path = MEASURED / f"tclab_{name}.csv"
    assert figures(ib.fit(path, *columns))[:2] == pytest.approx(expected[:2], rel=0.02)
    found = ib.fit(path, *columns, rest_output=ib.read_csv(path, columns[1])[columns[1]][0])
    assert (found.gain, found.time_constant, found.delay) == pytest.approx(expected[:3], rel=0.005)
    assert found.rmse <= 1.005 * expected[3]


@with_measurements
def test_the_simulated_loop_follows_the_measured_one():
    path = MEASURED / "tclab_closed_loop_pi.csv"
    data = ib.read_csv(path, "T1")
    found = ib.fit(path, "Q1", "T1", rest_output=data["T1"][0])
    pi = ib.DiscretePid(
        5.745521148646428, 175.1814480958061, min=0, max=100, anti_windup="clamping", period=1
    )
    setpoint = ib.Table(file=path, column="TSP1", interpolation="hold")
    result = ib.classical_loop(ib.Plant(found.model, 0, found.rest_output), pi, setpoint=setpoint).simulate(
        t=data.t
    )
    assert np.sqrt(np.mean((result["y"] - data["T1"]) ** 2)) < 1.25 * found.rmse
    assert result.time_in_saturation("u") == pytest.approx(126, abs=2)


@with_measurements
@pytest.mark.parametrize("end", [420, 520, None])
def test_two_heaters_that_start_at_rest_get_no_initial_state(end):
    path = MEASURED / "tclab_2heaters.txt"
    with pytest.warns(ib.ResultWarning):
        found = ib.fit(path, ["Heater 1", "Heater 2"], "Temperature 1", window=(0, end))
    assert not any("not at rest" in note for note in found.notes)
    assert found.rest_output == pytest.approx(20.83, abs=1)
