"""Stiction: its curves against closed forms, and what the analyses make of it."""

import contextlib
import itertools

import numpy as np
import pytest
from helpers import assert_close, times, wire

import imcblocks as ib

t = times(10)
VALVE = ib.Stiction(static=1, moving=0.25)


def held(*pairs):
    """From each time on, its value; 0 before the first."""
    return np.select([t >= time for time, _ in pairs[::-1]], [value for _, value in pairs[::-1]], 0.0)


def through(source, valve=VALVE, **more):
    return wire(u=source, **more, y=(valve, next(reversed(more), "u"))).simulate(t=[0, *t])["y"][1:]


def steps(times, values):
    return ib.Table([0, *times], [0, *values], interpolation="hold")


@pytest.mark.parametrize("moving", [0, 0.25, 1])
def test_it_slips_follows_and_sticks_where_its_input_turns(moving):
    u = np.interp(t, [0, 4, 10], [0, 4, -2])
    expected = held((1, u - moving), (4, 4 - moving), (5 + moving, u + moving))
    assert_close(through(ib.Table([0, 4, 10], [0, 4, -2]), ib.Stiction(1, moving)), expected, 1e-12)


def test_after_a_pause_it_must_break_loose_again():
    u = ib.Table([0, 2, 3, 10], [0, 2, 2, 9])
    assert_close(through(u), held((1, t - 0.25), (2, 1.75), (3.75, t - 1.25)), 1e-12)


def test_a_saturated_input_stops():
    found = through(
        ib.Ramp(), limit=ib.Step(time=5, size=0.5), v=(ib.Selector("min"), {"inputs": ["u", "2 + limit"]})
    )
    assert_close(found, held((1, t - 0.25), (2, 1.75)), 1e-12)


def test_a_staircase_stops_after_each_stair_and_slips_at_exactly_static():
    """0.1 (k + 2) - (0.1 k - 0.1) is 0.3 only but for rounding."""
    found = through(ib.Ramp(slope=0.1), ib.Stiction(0.3, 0.1), v=(ib.ZeroOrderHold(1), "u"))
    assert_close(found, held((3, 0.2), (5, 0.4), (7, 0.6), (9, 0.8)), 1e-12)


def test_jumps_while_it_is_stuck():
    found = through(steps([1, 2, 3, 4, 5, 6], [0.9, -0.9, 1, 1.5, 3, -3]))
    assert_close(found, held((3, 0.75), (5, 2.75), (6, -2.75)), 1e-12)


@pytest.mark.parametrize(
    ("jump", "after"),
    [
        (0.1, [(3, t - 0.15)]),  # onwards, so it follows
        (-0.1, [(3, 2.75), (3.85, t - 0.35)]),  # back, so it sticks
        (-2, [(3, 1.25), (4.25, t - 2.25)]),  # far back: it slips that way, and sticks since u rises
    ],
)
def test_a_jump_while_it_moves(jump, after):
    found = through(ib.Ramp(), d=ib.Step(time=3, size=jump), v=(ib.Sum(), "u + d"))
    assert_close(found, held((1, t - 0.25), *after), 1e-12)


@pytest.mark.parametrize("event", [4, 4.3])
def test_a_slope_that_only_touches_zero_is_no_stop(event):
    """Whether or not a step of the solver ends there."""
    curve = ib.Function("((u - 4)^3 + 64)/8")
    found = through(ib.Ramp(), other=ib.Step(time=event), v=(curve, {}))
    v = ((t - 4) ** 3 + 64) / 8
    assert_close(found, np.where(v >= 1, v - 0.25, 0))


def test_an_input_that_creeps_to_rest_is_followed_all_the_way():
    v = 2 * (1 - np.exp(-5 * t))
    found = through(ib.Step(), v=(ib.Tf("2/(0.2*s + 1)"), "u"))
    assert_close(found, np.where(v >= 1, v - 0.25, 0))


def test_a_slip_that_turns_its_own_input_sticks_at_once():
    """dv/dt = 1 - 2 y changes its sign with each slip, from 0 to 0.75 and back."""
    loop = wire(v=(ib.Integrator(), "1 - 2*y"), y=(VALVE, "v"))
    expected = 0.75 * ((t > 1) & ((t - 1) % 3.75 < 2.5))
    assert_close(loop.simulate(t=[0, *t])["y"][1:], expected, 1e-12)


def test_modes_that_last_no_time_do_not_stop_it():
    """Dry friction holds the mass until t = 2.25. Free for an instant, it would turn the demand."""
    blocks = {
        "r": ib.Ramp(),
        "u": (VALVE, "r - 3*speed"),
        "friction": (ib.Function("2*sign(speed)"), {}),
        "speed": (ib.Integrator(), "u - friction"),
    }
    for order in itertools.permutations(blocks):
        assert wire(**{name: blocks[name] for name in order}).simulate(2).final("u") == pytest.approx(1.75)


def test_a_relay_that_it_throws_stops_it_and_so_cannot_chatter():
    """u slips to -0.35 and follows to 0, which turns v. It sticks there, until v has fallen to -0.5."""
    valve = ib.Stiction(0.5, 0.25, initial=-0.6)
    loop = wire(v=(ib.Integrator(initial=-0.6), "w"), u=(valve, "v"), w=(ib.Relay(starts_high=True), "-u"))
    v = loop.simulate(t=[0, *t])["v"][1:]
    assert_close(v[t < 1.6], np.interp(t, [0, 0.85, 1.6], [-0.6, 0.25, -0.5])[t < 1.6])


def test_it_starts_from_initial_unless_that_is_too_far():
    assert_close(through(ib.Constant(2), ib.Stiction(1, 0.25, initial=1.1)), 1.1 + 0 * t)
    assert_close(through(ib.Constant(2), ib.Stiction(1, 0.25, initial=3.5)), 2.25 + 0 * t)


def test_a_steady_start_has_it_at_its_input():
    blocks = {"v": (ib.Pid(1, 2), "3 - y"), "u": (VALVE, "v"), "y": (ib.Plant("2/(s + 1)"), "u")}
    result = wire(start="steady", **blocks).simulate(10)
    assert_close([result["v"], result["u"]], 1.5)


def test_without_friction_it_is_a_wire():
    assert_close(through(ib.Ramp(), ib.Stiction(0, 0)), t)


def test_moving_above_static_is_refused():
    with pytest.raises(ib.DiagramError, match=r"'y'.*moving \(2\) is above static \(1\)"):
        through(ib.Ramp(), ib.Stiction(1, 2))


def test_a_loop_without_a_lag_is_refused():
    with pytest.raises(ib.DiagramError, match=r"algebraic loop .* 'y', whose output jumps"):
        wire(y=(VALVE, "2 - 0.5*y")).simulate(1)


def cycle(kc, static, moving, gain=2, tau=10, theta=2):
    """The amplitude of the valve in valve-stiction.yaml, and the period.

    With tau_i = tau, dv/dt = -g x(t - theta), where x is the valve's distance from its right position. Stuck
    at -a, it slips by J and follows for theta at the rate g a. v then turns, so a = -a + J + g a theta. In
    the next theta, v falls by g times the integral of that motion; and the rest of static + moving at g a.
    """
    g, slip = gain * kc / tau, static - moving
    a = slip / (2 - g * theta)
    fallen = g * theta * (slip - a + g * a * theta / 2)
    return a, 2 * (2 * theta + (static + moving - fallen) / (g * a))


@pytest.mark.parametrize("values", [(1.25, 3, 1), (1.5, 2, 0), (1.4, 4, 3)])
def test_the_limit_cycle_of_the_bundled_loop(values):
    a, period = cycle(*values)
    loop = ib.load("valve-stiction", **dict(zip(("kc", "static", "moving"), values, strict=True)))
    late = 30 * period + times(period)
    u = loop.simulate(t=np.concatenate([[0], late, late + period]))["u"][1:].reshape(2, -1)
    assert (u.min(), u.max()) == pytest.approx((10 - a, 10 + a), abs=1e-6)
    assert_close(u[1], u[0], 1e-6)
    assert_close(np.roll(u[0], len(late) // 2), 20 - u[0], 1e-6)


def test_the_analyses_know_it():
    loop = ib.load("valve-stiction")
    assert loop.loops[0].actuator == "u"
    assert ib.saturation_stability(loop).verdict == "unknown"
    for refused in (ib.margins, ib.is_stable):
        with pytest.raises(ib.DiagramError, match=r"'u'.*no linear range"):
            refused(loop)


def test_after_a_stable_loop_it_keeps_a_trace_of_an_upset():
    blocks = {"v": (ib.Pid(1, 2, min=-2, max=2), "1 - y"), "y": (ib.Plant("1/(s + 1)"), "v")}
    assert ib.saturation_stability(wire(20, **blocks)).verdict == "global"
    assert ib.saturation_stability(wire(20, **blocks, z=(VALVE, "y"))).verdict == "unknown"


def test_equivalence_tells_its_settings_apart():
    """Not even a step too small to move the valve hides the difference."""

    def loop(valve, unit=1):
        return wire(10, r=ib.Step(size=0.01), u=(valve, f"{unit}*r"), y=(ib.Plant(f"1/(s + 1)/{unit}"), "u"))

    assert ib.equivalence(loop(VALVE), loop(ib.Stiction(100, 25), 100), "y").verdict == "always"
    for other in (ib.Stiction(1, 0.3), ib.Stiction(1.1, 0.25), ib.Backlash(2), ib.Backlash(0.5)):
        with contextlib.suppress(ib.DiagramError):  # "there is no verdict" is right too
            assert ib.equivalence(loop(VALVE), loop(other), "y").verdict != "always"


def test_a_sweep_may_cross_into_backlash():
    """The loop is in manual, and its demand is r = t. So the error is t until t = 1, and then `moving`."""
    loop = wire(3, r=ib.Ramp(), u=(VALVE, "r"), y=(ib.Plant(1), "u"))
    loop.declare_loop("y", "r")
    assert ib.sweep(loop, {"u.moving": [0, 0.25, 0.5, 1]})["iae"] == pytest.approx([0.5, 1, 1.5, 2.5])


@pytest.mark.parametrize("tol", [1e-8, 1e-10])
def test_a_valve_that_one_slip_has_opened_shuts_when_the_demand_is_back_at_its_limit(tol):
    """It is then `static` away, but for the error in locating that slip."""
    for setpoint in np.linspace(0.004, 0.012, 25):
        result = wire(
            v=(ib.Pid(1, 3, min=0, max=1, anti_windup="clamping"), f"{setpoint} - y"),
            u=(ib.Stiction(0.05, 0), "v"),
            y=(ib.Plant("2/(1.5s + 1)"), "u"),
        ).simulate(200, tol=tol)
        late = result["u"][result.t > 100]
        assert (late.min(), late.max()) == pytest.approx((0, 0.05), abs=1e-9)


def test_the_error_in_reading_a_pipe_afresh_is_not_taken_for_a_turn():
    pid = ib.Pid(0.97, 1.14, min=0, max=1.81, anti_windup="back_calculation")
    result = wire(
        until=60,
        r=ib.Table([1, 20, 40], [0.82, 0.31, 0.76], "hold"),
        load=ib.Step(30, -0.02),
        v=(pid, "r - y"),
        u=(ib.Stiction(0.05, 0.02), "v"),
        flow=(ib.Saturation(0.1, 2), "x"),
        x=(ib.Plant("1.3/(1.14s + 1)"), "u + load"),
        y=(ib.PlugFlow(0.34), "x", {"flow": "flow"}),
    ).simulate(t=times(60, 6000))
    lead, move = (result["v"] - result["u"])[1:], np.diff(result["v"])
    follows = np.abs(lead - 0.02 * np.sign(move)) < 1e-9
    goes_on = follows[:-2] & (move[:-2] * move[1:-1] > 0) & (move[:-2] * move[2:] > 0)
    assert goes_on.sum() > 1000
    assert follows[1:-1][goes_on].all()
