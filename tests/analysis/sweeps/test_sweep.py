"""Sweeps: every row is what a run of its own gives, whoever works on it."""

import json
import os
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import CASES, assert_close, lag, wire
from scipy import stats

import imcblocks as ib
from imcblocks.analysis.sweeps import batch, workers
from imcblocks.analysis.sweeps.template import varied

SPREAD = {"kc": ib.Uniform(0.5, 5), "limit": ib.Normal(0.7, 0.05)}


@pytest.fixture
def windup():
    return ib.load(next(path for path in CASES if path.stem == "pi-windup"))


def delayed_integrator(until=100, **parameters):
    """Stable while gain * delay is below pi/2."""
    diagram = ib.Diagram(parameters={"gain": 1, "delay": 1} | parameters, until=until)
    diagram.add("r", ib.Step())
    diagram.add("y", ib.Plant("gain*exp(-delay*s)/s"), "r - y")
    return diagram


def assert_same(a, b):
    for name in a.columns:
        np.testing.assert_array_equal(a[name], b[name])
    for name in a.envelopes:
        np.testing.assert_array_equal(a.envelopes[name], b.envelopes[name])


def test_a_grid_against_closed_forms():
    loop = ib.imc_loop("2*exp(-theta*s)/(20*s + 1)", lam="lam", parameters={"theta": 1, "lam": 1}, until=300)
    found = ib.sweep(loop, {"lam": [2, 5, 9], "theta": [0, 3, 7.7]})
    assert len({(row["lam"], row["theta"]) for row in found}) == 9
    assert_close(found["iae"], found["lam"] + found["theta"])
    assert_close(found["settling_time"], found["theta"] + found["lam"] * np.log(50), 1e-6)
    assert (found.best()["lam"], found.worst()["theta"], found.unstable) == (2, 7.7, 0)
    t, low, high, mean = found.envelopes["y"]
    assert_close(low, lag(t, 9, 7.7))
    assert_close(high, lag(t, 2))
    assert_close(mean, np.mean([lag(t, row["lam"], row["theta"]) for row in found], axis=0))


@pytest.mark.parametrize(
    "source", [*CASES, "tank", "feedforward", "imc", "cascade"], ids=lambda x: getattr(x, "stem", x)
)
def test_each_row_is_the_run_of_its_own_diagram(source):
    diagram = ib.load(source)
    numbers = {name: value for name, value in diagram.parameters.items() if isinstance(value, float)}
    for name, block in diagram.blocks.items():
        # The max of a variable delay is no limit, and a lower one would end the run.
        keys = (
            ()
            if isinstance(block, ib.VariableDelay)
            else ("size", "time", "max", "kc", "lam", "rate", "volume")
        )
        for key in keys:
            if isinstance(value := vars(block).get(key), tuple):
                numbers |= {f"{name}.{key}.{number}": x for number, x in enumerate(value, 1)}
            elif value:
                numbers[f"{name}.{key}"] = value
    ranges = {
        name: ib.Uniform(*sorted([0.97 * value, 1.03 * value])) for name, value in numbers.items() if value
    }
    found = ib.sweep(diagram, ranges, runs=130)
    for row in map(found.row, (0, 1, 77, 129)):
        expected = varied(diagram, {name: row[name] for name in ranges}).simulate().metrics()
        assert [row[name] for name in expected._fields] == pytest.approx(
            list(expected), rel=1e-6, abs=1e-6, nan_ok=True
        )


@pytest.mark.parametrize("limit", [None, 2])
def test_the_unstable_runs_are_those_of_theory(limit):
    diagram = delayed_integrator()
    if limit:
        diagram.add("u", ib.Saturation(-limit, limit), "r - y")
        diagram.replace("y", input="u")
    found = ib.sweep(diagram, {"gain": stats.uniform(-0.2, 2.2), "delay": ib.Uniform(0.5, 1.5)}, runs=300)
    expected = (found["gain"] * found["delay"] > np.pi / 2) | (found["gain"] < 0)
    np.testing.assert_array_equal(found["unstable"], expected)
    assert found.unstable == expected.mean() > 0.1


def test_a_run_that_fails_is_a_marked_row(tmp_path):
    found = ib.sweep(delayed_integrator(), {"gain": [0.5, -1e4, 0.4], "delay": [1, -1]})
    assert ["diverges" in fault for fault in found["fault"]] == [k == 2 for k in range(6)]
    assert all(found["fault"][1::2])
    assert list(np.isfinite(found["iae"])) == [k in (0, 4) for k in range(6)]
    found.to_csv(tmp_path / "a.csv")
    assert "diverges" in (tmp_path / "a.csv").read_text()


def test_margins_for_a_trade_off():
    found = ib.sweep(delayed_integrator(), {"gain": [0.25, 0.5]}, margins=True)
    assert found["gain_margin"] == pytest.approx([2 * np.pi, np.pi])
    assert found["ms"][1] == pytest.approx(1.590, abs=1e-3)
    assert list(found.plot_tradeoff().axes[0].lines[0].get_xdata()) == list(found["ms"])


def test_results_depend_on_the_seed_and_not_on_the_workers(windup, monkeypatch):
    alone = ib.sweep(windup, SPREAD, runs=300, workers=1)
    assert not np.array_equal(alone["kc"], ib.sweep(windup, SPREAD, runs=300, seed=1)["kc"])
    monkeypatch.setattr(workers, "_WORTH_THREADS", 0)
    for processes in (1e9, 0):
        monkeypatch.setattr(workers, "_WORTH_PROCESSES", dict.fromkeys([False, True], processes))
        assert_same(alone, ib.sweep(windup, SPREAD, runs=300, workers=3))


def test_a_dask_cluster_loses_no_row_when_a_worker_is_killed(windup, monkeypatch):
    alone = ib.sweep(windup, SPREAD, runs=640, workers=1)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, worker_dashboard_address="127.0.0.1:0", **options
        ) as cluster,
        Client(cluster) as client,
    ):
        victim, executor, killed = (
            min(client.run(os.getpid).values()),
            client.get_executor(),
            threading.Event(),
        )
        submit = executor.submit

        def kill(_):
            if not killed.is_set():
                killed.set()
                os.kill(victim, signal.SIGTERM)

        def submit_and_kill(*arguments):
            future = submit(*arguments)
            future.add_done_callback(kill)
            return future

        monkeypatch.setattr(executor, "submit", submit_and_kill)
        monkeypatch.setattr(batch, "_Batch", None)  # so that nothing can be run in this process
        assert_same(alone, ib.sweep(windup, SPREAD, runs=640, executor=executor))
        assert victim not in client.run(os.getpid).values()


def test_what_an_executor_loses_is_run_here(windup):
    class Unreliable(ThreadPoolExecutor):
        calls = 0

        def submit(self, *arguments):
            self.calls += 1
            if self.calls % 3:
                return super().submit(*arguments)
            (lost := Future()).set_exception(OSError("gone"))
            return lost

    with Unreliable(2) as executor:
        assert_same(ib.sweep(windup, SPREAD, runs=100, executor=executor), ib.sweep(windup, SPREAD, runs=100))


@pytest.mark.filterwarnings("ignore:the executor takes no more work")
@pytest.mark.parametrize("submitted", [5, 50])
def test_an_executor_is_shut_down_with_work_waiting(windup, submitted):
    class Closing(ThreadPoolExecutor):
        calls = 0

        def submit(self, *arguments):
            future = super().submit(*arguments)
            self.calls += 1
            if self.calls == submitted:
                self.shutdown(wait=False, cancel_futures=True)
                closed.set()
            return future

    closed, executor = threading.Event(), Closing(1)
    ThreadPoolExecutor.submit(executor, closed.wait)  # keeps its one thread busy
    assert_same(ib.sweep(windup, SPREAD, runs=50, executor=executor), ib.sweep(windup, SPREAD, runs=50))
    assert closed.is_set()


def test_an_executor_that_takes_no_work_is_reported(windup):
    class Closed(ThreadPoolExecutor):
        def submit(self, *_):
            raise ConnectionError("the client is closed")

    with pytest.warns(ib.ResultWarning, match="the client is closed.*runs here"):
        found = ib.sweep(windup, SPREAD, runs=10, executor=Closed())
    assert_same(found, ib.sweep(windup, SPREAD, runs=10))


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_ctrl_c_keeps_the_finished_rows(tmp_path, windup):
    windup.simulate()
    program = """if True:
        import os, signal, threading, imcblocks as ib
        d = ib.load("imc-saturation")
        ib.sweep(d, {"lam": [1, 2]})
        threading.Timer(2, os.kill, [os.getpid(), signal.SIGINT]).start()
        found = ib.sweep(d, {"lam": ib.Uniform(1, 9)}, runs=1_000_000)
        assert found.interrupted and 0 < len(found) < 1_000_000
        row = found.row(-1)
        assert abs(row["iae"]/d.with_parameters(lam=row["lam"]).simulate().iae("r - y") - 1) < 1e-7
    """
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, cwd=tmp_path, timeout=100
    )
    assert done.returncode == 0, done.stderr
    assert "interrupted" in done.stderr


def test_a_long_run_keeps_only_what_its_delays_need():
    diagram = wire(r=ib.Sine(), y=(ib.Plant("exp(-2*s)"), "r"), u=(ib.Saturation(-1, 1), "y"))
    diagram.declare_loop("y", 0)
    ib.sweep(diagram, {"r.amplitude": [1]}, until=1, output="y")
    tracemalloc.start()
    found = ib.sweep(diagram, {"r.amplitude": [3]}, until=2 + 50_000 * np.pi, output="y")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6
    assert found["iae"][0] == pytest.approx(3 * 100_000, rel=1e-6)


def test_metrics_are_the_same_in_stretches(windup):
    windup.replace("r", ib.Table([0, 3000, 3000], [1, 1, 0.2]))
    windup.add("noisy", ib.Noise(1e-3, 0.7), "y")
    windup.replace("e", input="r - noisy")
    expected, row = windup.simulate(6000).metrics(), ib.sweep(windup, {"kc": [2]}, until=6000).row(0)
    assert [row[name] for name in expected._fields] == pytest.approx(list(expected), rel=1e-9, nan_ok=True)


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"kcc": [1]}, "Did you mean 'kc'"),
        ({"u.mx": [1]}, "Did you mean 'max'"),
        ({"kc": []}, "kc"),
        ({}, ""),
    ],
)
def test_bad_ranges(windup, ranges, message):
    with pytest.raises(ib.DiagramError, match=message or None):
        ib.sweep(windup, ranges)


def test_the_command_and_its_progress_bar(command, tmp_path, windup, capsys):
    options = "--vary lam=2:8:4 --plot a.png --tradeoff b.png --csv a.csv --json"
    rows = json.loads(command("sweep", "imc-saturation", *options.split()).out)["rows"]
    assert [row["lam"] for row in rows] == [2, 4, 6, 8]
    assert {path.name for path in tmp_path.iterdir()} == {"a.png", "b.png", "a.csv"}
    ib.sweep(windup, SPREAD, runs=20, progress=True)
    assert "20/20" in capsys.readouterr().err


def test_a_loop_that_runs_away_at_its_limit_is_unstable():
    loop = ib.classical_loop("exp(-0.2*s)/(s - 1)", ib.Pid(2, 4), limits=(-1.2, 1.2), until=20)
    assert list(ib.sweep(loop, {"r.size": [0.2, 2]})["unstable"]) == [False, True]


def sampled_loop(setpoint, sensor_period, **limits):
    pi, plant = ib.DiscretePid(1, 20, period=1, **limits), ib.Plant("2*exp(-5*s)/(20*s + 1)")
    return wire(400, r=setpoint, u=(pi, "r - m"), y=(plant, "u"), m=(ib.ZeroOrderHold(sensor_period), "y"))


def test_a_loop_that_the_linear_analysis_refuses_is_judged_by_its_run_or_left_undecided():
    found = ib.sweep(sampled_loop(ib.Step(), 0.7, min=-1, max=1), {"u.kc": [1, 8]})
    assert (list(found["unstable"]), found["undecided"].any()) == ([False, True], False)
    found = ib.sweep(sampled_loop(ib.Sine(1, 0.1), 0.7), {"u.kc": [1, 8]})
    assert (list(found["unstable"]), list(found["undecided"])) == ([False, True], [True, False])


def test_a_sampled_loop_that_never_settles_is_judged_by_the_linear_analysis():
    found = ib.sweep(sampled_loop(ib.Sine(1, 0.1), 0.5), {"u.kc": [1, 8]})
    assert (list(found["unstable"]), found["undecided"].any()) == ([False, True], False)


def test_an_unstable_run_is_the_worst_whatever_its_margins(windup):
    found = ib.sweep(windup, {"kc": [0.5, 2.5, 8]}, margins=True)
    assert [found.worst(metric)["kc"] for metric in ("ms", "gain_margin", "settled")] == [8] * 3
    assert found.best("settled")["settled"]


@pytest.mark.parametrize("rest", [0, 3])
def test_a_gain_between_the_actuator_and_the_plant_can_be_varied(rest):
    plant = ib.Plant("1/(s + 1)", rest_input=rest)
    diagram = wire(20, u=(ib.Saturation(-9, 9), "5"), k=(ib.Gain(1), "u"), y=(plant, "k"))
    diagram.declare_loop("y", 0)
    found = ib.sweep(diagram, {"k.gain": np.linspace(1, 2, 6)})
    assert_close(found["total_variation"], 5 - rest / found["k.gain"])
