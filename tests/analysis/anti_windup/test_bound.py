"""The least possible IAE, against closed forms, an independent programme, and a replay of its input."""

import math

import numpy as np
import pytest
from helpers import wire
from random_tasks import RandomTask
from scipy import signal

import imcblocks as ib

LIMITS = ib.Saturation(-1, 1)
LAG = ib.Plant("2/(5*s + 1)")
FULL_VALVE = 5 * (1 - math.log(2))  # y = 2 (1 - exp(-t/5)) reaches 1 at 5 ln 2, and is then held there
NONE = "There is no least possible IAE, since "


def loop(until=40, start="rest", **blocks):
    usual = {"r": ib.Step(), "v": (ib.Pid(3, 5), "r - y"), "u": (LIMITS, "v"), "y": (LAG, "u")}
    return wire(until, start, **usual | blocks)


def assert_just_below(found, least, within=1e-4):
    """A bound may err only on the low side, but for the error of a run."""
    assert least * (1 - within) <= found.bound.iae <= least * (1 + 1e-7)
    assert all(found.bound.iae <= metrics.iae for metrics in found.metrics.values())


def notes_on_the_bound(found):
    return [note for note in found.notes if "least possible" in note or "its grid" in note]


@pytest.mark.parametrize(
    ("plant", "lam", "size", "least"),
    [
        ("exp(-s)/s", 1, 3, 3 + 3**2 / 2),
        ("(1 - s)/(1 + s)", 1, 0.8, 1.6 - 0.2 * math.log(5)),  # y = 1 - 2 exp(-t)
        ("1e-6/(1e4*s + 1)", 2e3, 0.5e-6, 0.5e-2 * (1 - math.log(2))),
    ],
)
def test_full_input_until_the_set_point_is_reached(plant, lam, size, least):
    assert_just_below(ib.compare(plant, lam=lam, limits=(-1, 1), size=size, schemes="conditioning"), least)


@pytest.mark.parametrize("order", [4, 7, 20, 50])
def test_a_set_point_out_of_reach_takes_full_input_at_any_order(order):
    plant = f"exp(-s)/(s + 1)^{order}"
    found = ib.compare(plant, lam=3, limits=(-1, 1), size=1.2, until=150, schemes="imc_applied")
    assert_just_below(found, 0.2 * 150 + 1 + order)  # the area above a step response is its mean time


@pytest.mark.parametrize(
    ("numerator", "poles", "options"),
    [
        ([1], [-1] * 7, {}),
        ([1], [-1] * 20, {"period": 0.5}),
        ([1 / 6], [-1, -1 / 2, -1 / 3], {"rate": 0.2}),
        ([1], [0, -1, -1], {}),
        ([1], [-0.05 + 1j, -0.05 - 1j], {}),
        ([-2, 1], [-1] * 3, {}),
    ],
    ids=["order 7", "order 20, sampled", "three lags", "integrating", "oscillating", "inverse response"],
)
def test_the_best_input_reaches_the_bound_in_another_simulator(numerator, poles, options):
    plant = ib.tf(numerator)
    for pole in poles:
        if not pole.imag:
            plant /= ib.s - pole
        elif pole.imag > 0:
            plant /= (ib.s - pole.real) ** 2 + pole.imag**2
    found = ib.compare(plant, lam=1, limits=(-1, 1), size=0.8, until=40, schemes="clamping", **options)
    bound = found.bound
    step = bound.t[1] - bound.t[0]
    _, y, _ = signal.lsim((numerator, np.poly(poles)), bound.u, bound.t - step / 2, interp=False)
    assert np.abs(bound.u).max() <= 1 + 1e-7
    assert np.abs(np.diff(bound.u)).max() <= options.get("rate", math.inf) * step * (1 + 1e-6)
    assert_just_below(found, np.trapezoid(np.abs(0.8 - y), dx=step), within=0.02)
    assert np.abs(y - bound.y).max() < 0.02
    assert not notes_on_the_bound(found)


def test_a_rate_limit_that_starts_outside_the_limits():
    found = ib.compare("1", lam=1, limits=(0.2, 1), rate=0.1, size=0.5, until=20, schemes="imc_applied")
    assert_just_below(found, 0.5 * 5 / 2)
    # The input cannot stop short of 0.2, so it passes a set point of 0.1 after one unit of time.
    found = ib.compare("1", lam=1, limits=(0.2, 1), rate=0.1, size=0.1, until=20, schemes="imc_applied")
    assert_just_below(found, 0.05 + 0.05 + 0.1 * 18)


def test_a_jump_of_the_run_at_time_0_does_not_bind_the_best_input():
    diagram = loop(
        v=(ib.Pid(3, 5), "r - m"),
        m=(ib.Tf("1/(s + 1)"), "y"),
        limited=(LIMITS, "v"),
        u=(ib.RateLimit(math.inf, 0.01), "limited"),
        y=(ib.Plant("2"), "u"),
    )
    assert ib.compare([diagram]).bound.iae < 1e-4  # u jumps to 0.5 and stays, while the run jumps to 1


SAME_TASK = {
    "limits in the controller": {"v": (ib.Pid(3, 5, min=-1, max=1), "r - y"), "u": (ib.Sum(), "v")},
    "a gain after the limits": {"u": (ib.Saturation(-0.5, 0.5), "-v"), "y": (LAG, "-2*u")},
    "a slow sensor": {"v": (ib.Pid(3, 5), "r - m"), "m": (ib.Tf("exp(-0.5*s)/(s + 1)"), "y")},
    "a nonlinear sensor": {"v": (ib.Pid(3, 5), "r - m"), "m": (ib.Quantiser(0.05), "y")},
    "a sampled controller": {"v": (ib.DiscretePid(3, 5, period=0.7), "r - y")},
    "a hold after the limits": {"limited": (LIMITS, "v"), "u": (ib.ZeroOrderHold(0.5), "limited")},
    "a formula": {"u": (ib.Function("min(max(x, -1), 1)"), {"x": "v"})},
    "a selector": {"top": ib.Constant(1), "u": (ib.Selector("min"), {"inputs": ["v", "top"]})},
    "a split range": {
        "u": (ib.Saturation(0, 1), "v"),
        "cooling": (ib.Saturation(-1, 0), "v"),
        "y": (LAG, "u + 3*cooling"),
    },
    "a late recycle": {"back": (ib.Delay(6), "y"), "y": (LAG, "u + 0.2*back")},
    "a very long run": {"until": 1e6},
}


@pytest.mark.parametrize("blocks", SAME_TASK.values(), ids=SAME_TASK)
def test_in_place_only_the_process_and_the_limits_count(blocks):
    found = ib.compare(loop(**blocks), controller="v", schemes=["none", "conditioning"])
    assert_just_below(found, FULL_VALVE)
    assert ["Pade" in note for note in notes_on_the_bound(found)] == [True] * ("back" in blocks)


@pytest.mark.parametrize(
    ("blocks", "least"),
    [
        ({"y": (ib.Plant("2/(5*s + 1)", initial=-1), "u")}, 10 - 5 * math.log(3)),  # y = 2 - 3 exp(-t/5)
        ({"y": (LAG, "u + 0.5*r")}, 5 - 10 * math.log(1.5)),  # y = 3 - 3 exp(-t/5)
        ({"start": "steady", "r": ib.Step(0, 0.5, 0.5)}, 2.5 - 5 * math.log(1.5)),  # y = 2 - 1.5 exp(-t/5)
    ],
    ids=["initial", "feedforward past the limits", "steady start"],
)
def test_the_start_and_what_adds_to_the_input(blocks, least):
    assert_just_below(ib.compare(loop(**blocks), controller="v"), least)


def separate_loops(count):
    blocks = {}
    for k in range(count):
        pid = ib.Pid(3, 5, min=-1, max=1)
        blocks |= {f"r{k}": ib.Step(), f"v{k}": (pid, f"r{k} - y{k}"), f"y{k}": (LAG, f"v{k}")}
    return wire(40, **blocks)


def test_it_is_summed_over_the_loops_that_are_scored():
    found = ib.compare(separate_loops(3), schemes="none")
    assert_just_below(found, 3 * FULL_VALVE)
    assert set(found.bound.inputs) == {"v0", "v1", "v2"} and set(found.bound.outputs) == {"y0", "y1", "y2"}
    assert_just_below(ib.compare(separate_loops(3), output="y1", schemes="none"), FULL_VALVE)


@pytest.mark.parametrize("seed", [1, 6, 9, 10, 12, 14, 21, 23])
def test_random_loops_against_an_independent_programme(seed):
    task = RandomTask(seed)
    found = ib.compare(task.diagram, controller=[f"v{k}" for k in task.loops])
    assert_just_below(found, task.reachable_iae(), within=5e-3)  # which the other's coarse grid takes up


@pytest.mark.parametrize("name", ["pi-windup", "cascade", "override"])
def test_the_bundled_linear_loops_have_one(name):
    found = ib.compare(ib.load(name))
    assert 0 < found.bound.iae < min(metrics.iae for metrics in found.metrics.values())
    assert "too low" not in str(found)


@pytest.mark.parametrize("order", [2, 7])
def test_without_limits_only_the_dead_time_is_left(order):
    plant = ib.Plant(f"exp(-s)/(s + 1)^{order}")
    found = ib.compare([loop(v=(ib.Pid(0.2, 4), "r - y"), u=(ib.Sum(), "v"), y=(plant, "u"))])
    assert_just_below(found, 1)
    assert "for an input without limits" in str(found)
    assert ("too quick for its grid" in str(found)) == (order == 7)


def test_limits_far_wider_than_the_run_needs():
    """For a double integrator, limits k times as wide make all happen sqrt(k) times as fast."""
    idle, plant = (ib.Pid(1e-9, 1e9), "r - y"), (ib.Plant("1/s^2"), "u")
    narrow, wide = (ib.compare([loop(v=idle, u=(ib.Saturation(-k, k), "v"), y=plant)]) for k in (1, 100))
    assert wide.bound.iae == pytest.approx(narrow.bound.iae / 10, rel=5e-3)


def test_an_unstable_plant():
    found = ib.compare("1/(s - 1)", lam=1, limits=(-1, 1), size=0.5, schemes="conditioning")
    assert_just_below(found, 1.5 * math.log(1.5) - 0.5, within=1e-3)  # y = exp(t) - 1


@pytest.mark.parametrize("until", [10, 100])
def test_a_plant_that_runs_away_in_every_row(until):
    blocks = {"r": ib.Step(0, 0.5), "v": (ib.Pid(0.5, 5), "r - y"), "y": (ib.Plant("1/(s - 1)"), "u")}
    found = ib.compare([loop(until, **blocks)])
    assert_just_below(found, 1.5 * math.log(1.5) - 0.5, within=0.01)
    assert ("counts only the time up to" in str(found)) == (until == 100)


def test_diagrams_that_are_drawn_differently_share_it_only_if_their_task_is_the_same():
    half = (ib.Plant("1/(5*s + 1)"), "u")
    same = loop(a=half, b=half, y=(ib.Sum(), "a + b"), v=(ib.Pid(1, 5), "r - y"))
    assert_just_below(ib.compare(loop(), same), FULL_VALVE)
    for blocks in (
        {"y": (ib.Plant("2/(6*s + 1)"), "u")},
        {"u": (ib.Saturation(-1, 2), "v")},
        {"r": ib.Step(1)},
    ):
        found = ib.compare(loop(), loop(**blocks))
        assert found.bound is None
        assert notes_on_the_bound(found) == [f"{NONE}the diagrams differ in plant, limits or signals."]


@pytest.mark.parametrize(
    ("make", "controller", "reason"),
    [
        (lambda: ib.load("tank"), None, "'outflow', between the actuator and the output, is not linear"),
        (
            lambda: loop(y=(ib.DiscreteTf("0.2/(z - 0.9)", 0.5), "u")),
            "v",
            "'y', between the actuator and the output, is sampled",
        ),
        (lambda: loop(y=(ib.Plant("exp(-50*s)/(s + 1)"), "u")), "v", "the dead time is as long as the run"),
        (lambda: separate_loops(13), None, "there are more than 12 actuators or outputs"),
    ],
    ids=["nonlinear", "sampled", "late", "large"],
)
def test_one_line_says_why_there_is_none(make, controller, reason):
    found = ib.compare(make(), controller=controller, schemes="none")
    assert found.bound is None
    assert notes_on_the_bound(found) == [f"{NONE}{reason}."]
