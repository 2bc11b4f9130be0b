"""A saturation that keeps the direction of a vector."""

import contextlib
import math

import numpy as np
import pytest
from helpers import assert_close, times, wire

import imcblocks as ib

t = times(10)
KEEP = ib.Saturation(-1, 1, direction="preserve")


def scaled_back(u, low, high, centre=0.0):
    """By the definition: the greatest share of each row's way from the centre that is within the limits."""
    way = u - centre
    with np.errstate(divide="ignore"):
        shares = np.where(way > 0, np.subtract(high, centre), np.subtract(centre, low)) / np.abs(way)
    return centre + way * np.minimum(shares.min(axis=1, keepdims=True), 1)


@pytest.mark.parametrize(
    ("low", "high", "centre"),
    [
        (-1, 1, 0),
        ([-0.5, -2, -1], [1, 0.7, 2], 0),
        (None, [1, math.inf, 0.5], 0),
        ([-math.inf, -1, -math.inf], None, 0),
        (0, [1, 2, 3], [0.5, 0.2, 1]),
    ],
)
def test_it_scales_the_whole_vector_back(low, high, centre):
    waves = ib.Sine(amplitude=[2, 1.5, 3], frequency=[1, 1.7, 0.6])
    result = wire(v=waves, u=(ib.Saturation(low, high, direction="preserve", centre=centre), "v")).simulate(
        t=[0, *t]
    )
    v = np.sin(np.outer(t, [1, 1.7, 0.6])) * [2, 1.5, 3]
    ends = -math.inf if low is None else low, math.inf if high is None else high
    assert_close(result["u"][1:], scaled_back(v, *ends, np.array(centre)))


def test_the_limiting_element_is_exactly_at_its_limit_and_its_changes_are_located():
    """The loads are t/2 and 2 (t - 3), which meet at t = 4."""
    limit = ib.Saturation(max=[0.7, 0.3], direction="preserve")
    result = wire(v=ib.Ramp(time=[0, 3], slope=[0.35, 0.6]), u=(limit, "v")).simulate(t=[0, *t, 10])
    u = result["u"][1:-1]
    assert np.array_equal(u[t < 2], result["v"][1:-1][t < 2])
    assert np.array_equal(u[:, 0] == 0.7, (t > 2) & (t < 4))
    assert np.array_equal(u[:, 1] == 0.3, t > 4)
    assert np.abs(result.run.step_times - 4).min() < 1e-12
    for name in ("u", "u.1", "u.2"):
        assert result.saturation[name] == [pytest.approx((2, 10), abs=1e-12)]
    assert result.extremes("u.2") == (0, 0.3)


def test_it_passes_through_the_centre_and_jumps_to_it():
    v = ib.Table([0, 4, 4, 6, 6], [[3, -3, 0, 0, 5], [6, -6, 0, 0, 5]], interpolation="linear")
    result = wire(v=v, u=(KEEP, "v")).simulate(t=[0, *t])
    line = np.select([t < 4, t < 6], [3 - 1.5 * t, 0], 5)
    assert_close(result["u"][1:], scaled_back(np.column_stack([line, np.where(t < 6, 2, 1) * line]), -1, 1))


def test_on_a_scalar_it_clips():
    result = wire(v=ib.Sine(amplitude=2), u=(ib.Saturation(0, 1, direction="preserve"), "v")).simulate(
        t=[0, *t]
    )
    assert_close(result["u"][1:], np.clip(2 * np.sin(t), 0, 1))


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        (ib.Saturation([-1, 0], 1, direction="preserve"), "towards 0, which for element 2 .* Give 'centre'"),
        (ib.Saturation(0, 1, direction="preserve", centre=[2, 0.5]), "towards 2, which for element 1"),
        (ib.Saturation(-1, 1, direction=["clip", "preserve"]), "'direction'"),
    ],
)
def test_what_cannot_be_scaled_is_refused(limit, message):
    with pytest.raises(ib.DiagramError, match=f"'u'.*{message}"):
        wire(v=ib.Step(size=[1, 2]), u=(limit, "v")).simulate(1)


@pytest.mark.parametrize("sizes", [(1, math.inf), (1, 2), (2, 1)])
def test_clamped_integrators_slide_with_one_share(sizes):
    """Each error is e (1 - t/10), so both integrals grow in the ratio of the e's, and so does the demand.

    The second element stays at its limit until ki e + kc de/dt = 0, at t = 9.
    """
    pid = ib.Pid([1, 0.5], 1, anti_windup="clamping")
    errors = ib.Table([0, 10], [[0.3, 0], [2, 0]], interpolation="linear")
    first, second = (ib.Saturation(max=size, direction="preserve") for size in sizes)
    loop = wire(e=errors, v=(pid, "e", {"applied": "u"}), w=(first, "v"), u=(second, "w"))
    result = loop.simulate(t=[0, *t])
    assert_close(result["v"][1:], np.outer(1 - 0.05 * np.maximum(t - 9, 0) ** 2, [0.3, 1]), 1e-6)


def test_back_calculation_comes_to_rest_with_the_excess_along_the_error():
    """ki e = (v - u)/tau_t, and v - u is along u. So u is along e, and v = u + e."""
    pid = ib.Pid(1, 1, anti_windup="back_calculation", tau_t=1)
    blocks = {"e": ib.Constant([1, 4]), "v": (pid, "e", {"applied": "u"}), "u": (KEEP, "v")}
    assert_close(wire(**blocks).simulate(200).final("v"), [1.25, 5])
    assert_close(wire(start="steady", **blocks).simulate(1)["v"], np.array([1.25, 5]))


def test_modified_imc_applies_what_was_scaled_back():
    """With lam = tau, q is static and q2 = 0, so the demand is r/K throughout."""
    model = "2/(3*s + 1)"
    loop = wire(
        r=ib.Step(size=[2, 8]),
        v=(ib.ModifiedImc(model, 3), "r - y + y_model", {"applied": "u"}),
        u=(KEEP, "v"),
        y=(ib.Plant(model), "u"),
        y_model=(ib.InternalModel(model), "u"),
    )
    assert_close(loop.simulate(t=[0, *t])["y"][1:], np.outer(1 - np.exp(-t / 3), [0.5, 2]))


def proportional(limit, r=(0.5, 0.25), start="rest"):
    blocks = {"r": ib.Constant(r), "v": (ib.Pid(2), "r - y"), "u": (limit, "v")}
    return wire(20, start, **blocks, y=(ib.Plant("1/(s + 1)"), "u"))


def test_the_metrics_of_each_loop_count_the_time_for_which_it_is_scaled_back():
    """The first demand is 2 (1 - y), with y = 1 - exp(-t) until that is 1."""
    loop = proportional(KEEP, r=(1, 0.25))
    assert [each.actuator for each in loop.loops] == ["u.1", "u.2"]
    for output in ("y.1", "y.2"):
        assert loop.simulate().metrics(output).time_in_saturation == pytest.approx(math.log(2))
    swept = ib.sweep(loop, {"u.max": [1, 1.5]}, output="y.2")["time_in_saturation"]
    assert swept == pytest.approx([math.log(2), math.log(1.5 / 1.25)])


@pytest.mark.filterwarnings("ignore:.*is at a limit in the steady state")
@pytest.mark.parametrize(("start", "r"), [("rest", (0.5, 0.25)), ("steady", (0.5, 0.25)), ("steady", (4, 1))])
def test_linear_analysis_leaves_it_out(start, r):
    for output in ("y.1", "y.2"):
        found = ib.margins(proportional(KEEP, r, start), output)
        assert found.phase == pytest.approx(120)


def test_no_verdict_takes_it_for_separate_limits():
    clip = ib.Saturation(-1, 1)
    assert ib.saturation_stability(proportional(clip)).verdict == "global"
    assert ib.saturation_stability(proportional(KEEP)).verdict == "unknown"
    assert ib.equivalence(proportional(KEEP), proportional(KEEP)).verdict == "always"
    for other in (clip, ib.Saturation(-1, 1, direction="preserve", centre=0.1)):
        with contextlib.suppress(ib.DiagramError):  # "there is no verdict" is right too
            assert ib.equivalence(proportional(KEEP), proportional(other)).verdict != "always"


def test_it_runs_on_bdsim():
    pytest.importorskip("bdsim")
    result = proportional(KEEP, r=(1, 0.25)).simulate(2, engine="bdsim")
    assert result.time_in_saturation("u.2") == pytest.approx(math.log(2), abs=1e-5)
    assert_close(result["y.2"], result["y.1"] / 4, 1e-6)
