"""Dead time that varies, against closed forms, the constant delay, and the method of steps."""

import math
from itertools import accumulate

import numpy as np
import pytest
from cases.solver import solve
from helpers import assert_close, lag, times, wire
from scipy.optimize import brentq

import imcblocks as ib
from imcblocks.engine import driver

T = times(20, 400)
KNOTS, LEVELS = [0, 1, 2.5, 4, 4.001, 7, 9, 12], [1, -1, 2, 5, 0, 0.5, 3, -2]

# Each input: its block, and its values from time 0 on.
INPUTS = {
    "jumps": (
        ib.Table(KNOTS, LEVELS, "hold"),
        lambda t: np.take(LEVELS, np.searchsorted(KNOTS, t, "right") - 1),
    ),
    "kinks": (ib.Table(KNOTS, LEVELS), lambda t: np.interp(t, KNOTS, LEVELS)),
    "sine": (ib.Sine(1, 2, 0.5), lambda t: np.sin(2 * t + 0.5)),
}


def swinging(mean, amplitude, frequency):
    blocks = {"w": ib.Sine(amplitude, frequency), "c": (ib.Sum(), f"{mean} + w")}
    return blocks, lambda t: mean + amplitude * np.sin(frequency * t)


# Each dead time: the blocks that make it as the signal c, and its values.
TIMES = {
    "slow": swinging(2, 1.5, 0.3),
    "backwards, from 0 to max": swinging(2, 2, 2.1),
    "short": swinging(0.01, 0.01, 2.1),
    "tiny": swinging(2e-6, 1e-6, 2.1),
    "zero": ({"c": ib.Constant(0)}, lambda t: 0 * t),
    "clipped": (
        {"w": ib.Sine(6, 0.9), "c": (ib.Saturation(0, 4), "w")},
        lambda t: np.clip(6 * np.sin(0.9 * t), 0, 4),
    ),
    "sampled": (
        {"w": ib.Sine(2, 1.1), "c": (ib.ZeroOrderHold(0.5), "2 + w")},
        lambda t: 2 + 2 * np.sin(0.55 * np.floor(2 * t)),
    ),
    "as fast as time": (
        {"c": ib.Table([0, 4, 8, 9], [0, 0, 4, 1])},
        lambda t: np.interp(t, [0, 4, 8, 9], [0, 0, 4, 1]) - 1e-14,  # so that it rests after the jump at 4
    ),
}


def half_waves(t):
    return 2 * (t // (2 * math.pi)) + 1 - math.cos(min(t % (2 * math.pi), math.pi))


def lagged_ramp(t):
    return max(t, 0) - 0.2 * lag(t, 0.2)


# Each flow: the blocks that make it as the signal c, and the volume that it has passed by a time.
FLOWS = {
    "swings": (swinging(1, 0.8, 1)[0], lambda t: t + 0.8 * (1 - math.cos(t))),
    "touches 0": (swinging(1, 1, 1)[0], lambda t: t + 1 - math.cos(t)),
    "stops at a limit": (
        {"w": ib.Sine(), "v": (ib.Saturation(min=-0.3), "w - 0.3"), "c": (ib.Sum(), "v + 0.1 + 0.2")},
        half_waves,
    ),
    "on and off": (
        {"c": ib.Table([0, 3, 5, 8, 13], [1, 0, 2, 0, 0.5], "hold")},
        lambda t: np.interp(t, [0, 3, 5, 8, 13, 33], [0, 3, 3, 9, 9, 19]),
    ),
    "starts from 0": ({"c": ib.Ramp()}, lambda t: t * t / 2),
    "dies away": (
        {"a": ib.Pulse(0, 3), "b": ib.Step(12), "c": (ib.Tf("1/(0.2*s + 1)"), "a + b")},
        lambda t: lagged_ramp(t) - lagged_ramp(t - 3) + lagged_ramp(t - 12),
    ),
}


def entry_time(passed, volume):
    """When the fluid that leaves at a time entered; -1 if it was there at the start."""

    def entered(t):
        level = passed(t) - volume if t > 0 else -1
        return brentq(lambda x: passed(x) - level, 0, t, xtol=1e-15, rtol=1e-15) if level >= 0 else -1.0

    return np.vectorize(entered)


def read(values, tau, initial=0.0):
    return np.where(tau < 0, initial, values(tau))


def assert_exact(diagram, expected, t=T, signal="y"):
    assert_close(diagram.simulate(t=t)[signal], expected, 1e-6)
    assert_close(diagram.simulate(t=t, tol=1e-10)[signal], expected, 1e-8)


@pytest.mark.parametrize("input", INPUTS)
@pytest.mark.parametrize("time", TIMES)
def test_a_variable_delay_reads_its_input(input, time):
    (u, values), (blocks, theta) = INPUTS[input], TIMES[time]
    d = wire(u=u, **blocks, y=(ib.VariableDelay(4, initial=0.25), "u", {"time": "c"}))
    assert_exact(d, read(values, T - theta(T), 0.25))


@pytest.mark.parametrize("volume", [1.3, 1e-3])
@pytest.mark.parametrize("flow", FLOWS)
def test_a_pipe_gives_what_entered(flow, volume):
    blocks, passed = FLOWS[flow]
    tau = entry_time(passed, volume)(T)
    for u, values in INPUTS.values():
        d = wire(u=u, **blocks, y=(ib.PlugFlow(volume, initial=0.25), "u", {"flow": "c"}))
        assert_exact(d, read(values, tau, 0.25))


def test_a_jump_is_located_each_time_that_it_is_met():
    blocks, theta = swinging(2, 2, 2.1)
    d = wire(u=ib.Step(5), **blocks, y=(ib.VariableDelay(4), "u", {"time": "c"}))
    grid = np.linspace(0, 20, 2001)
    brackets = np.flatnonzero(np.diff(grid - theta(grid) >= 5))
    met = [brentq(lambda t: t - theta(t) - 5, grid[k], grid[k + 1], xtol=1e-14) for k in brackets]
    ends = d.simulate(until=20, tol=1e-10).run.step_times
    assert len(met) == 3
    assert max(np.abs(ends - time).min() for time in met) < 1e-10


def test_a_pulse_far_narrower_than_a_step_comes_through():
    """It is read at half speed, so its area doubles."""
    delay = (ib.VariableDelay(60), "u", {"time": "0.5*c"})
    d = wire(u=ib.Pulse(20, 1e-6, 1e6), c=ib.Ramp(), x=delay, y=(ib.Integrator(), "x"))
    assert d.simulate(until=100)["y"][-1] == pytest.approx(2, rel=1e-6)


def test_what_the_input_does_while_the_flow_stands_still_is_lost():
    flow = ib.Table([0, 2, 5], [1, 0, 1], "hold")
    d = wire(u=ib.Ramp(), p=ib.Pulse(3, 1, 50), c=flow, y=(ib.PlugFlow(1), "u + p", {"flow": "c"}))
    assert_exact(d, np.select([T < 1, T < 2, T < 5, T < 6], [0, T - 1, 1, T - 4], T - 1))


def echoes(tau_of, t, gain):
    """y(t) for y = (u + gain y) delayed: the sum over all passes through the loop."""
    total, weight = 0.0, 1.0
    while abs(weight) > 1e-12 and (t := np.where(t < 0, -1.0, tau_of(np.maximum(t, 0)))).max() >= 0:
        total, weight = total + weight * read(INPUTS["sine"][1], t), weight * gain
    return total


@pytest.mark.parametrize("time", ["slow", "short", "tiny", "zero", "clipped", "sampled", "as fast as time"])
def test_jumps_go_round_a_loop_with_no_lag(time):
    (blocks, theta), t = TIMES[time], times(10)
    d = wire(u=INPUTS["sine"][0], **blocks, y=(ib.VariableDelay(4), "u - 0.4*y", {"time": "c"}))
    assert_exact(d, echoes(lambda t: t - theta(t), t, -0.4), t)


@pytest.mark.parametrize("flow", ["stops at a limit", "on and off"])
def test_a_pipe_recycles(flow):
    (blocks, passed), t = FLOWS[flow], times(20, 100)
    d = wire(u=INPUTS["sine"][0], **blocks, y=(ib.PlugFlow(1.3), "u - 0.7*y", {"flow": "c"}))
    assert_exact(d, echoes(entry_time(passed, 1.3), t, -0.7), t)


@pytest.mark.parametrize("setter", ["x", "y"])
def test_the_loop_sets_its_own_dead_time(setter):
    """The time is 2 + x/2, or 2 + y/2. The second is an algebraic loop, y = x(t - 2 - y/2)."""

    def y(now):
        if setter == "x":
            return now.before(2 + now.x / 2).x
        return brentq(lambda y: y - now.before(2 + y / 2).x, -0.5, 3, xtol=1e-15)

    rates = {"x": lambda now: (1 - y(now) + now.reset - now.x) / 3, "reset": lambda now: (1 - y(now)) / 4}
    t = times(12)
    d = wire(
        r=ib.Step(),
        u=(ib.Pid(0.5, 4), "r - y"),
        x=(ib.Plant("2/(3*s + 1)"), "u"),
        y=(ib.VariableDelay(9), "x", {"time": f"2 + 0.5*{setter}"}),
    )
    assert_exact(d, solve(rates, 12, delays=[1.5], passes=0).sample(t, y=y)["y"], t)


CONTROLLERS = {
    "clamping": {"u": (ib.Pid(2, 4, min=0, max=0.7, anti_windup="clamping"), "r - y")},
    "ideal pid": {"u": (ib.Pid(0.5, 4, 0.5), "r - y")},
    "rate limit": {"v": (ib.Pid(1, 4), "r - y"), "u": (ib.RateLimit(0.1), "v")},
    "backlash": {"v": (ib.Pid(1, 4), "r - y"), "u": (ib.Backlash(0.1), "v")},
    "relay": {"u": (ib.Relay(hysteresis=0.2), "r - y")},
    "sampled": {"u": (ib.DiscretePid(1, 4, period=0.1), "r - y")},
}


def constant_delays(time):
    """The constant delay, and then four other ways to write it, as (block, ports). Signal k is 1."""
    variable, pipe = ib.VariableDelay(2), ib.PlugFlow(1.7 * time)
    by_signal = [(variable, {"time": f"{time}*k"}), (pipe, {"flow": "1.7*k"})]
    return [(ib.Delay(time), {}), *by_signal, (variable, {"time": time}), (pipe, {"flow": 1.7})]


@pytest.mark.parametrize("time", [1.2, 0.003])
@pytest.mark.parametrize("controller", CONTROLLERS)
def test_a_constant_time_or_flow_is_a_delay(controller, time):
    common = {"r": ib.Step(), "k": ib.Constant(1), "x": (ib.Plant("2*exp(-0.2*s)/(5*s + 1)"), "u")}
    first, *others = (
        wire(**common, **CONTROLLERS[controller], y=(block, "x", ports))
        for block, ports in constant_delays(time)
    )
    expected = first.simulate(t=T, tol=1e-11)["y"]
    for diagram in others:
        assert_exact(diagram, expected)


@pytest.mark.parametrize(("block", "ports"), constant_delays(0.3)[1:3])
def test_a_sampler_reads_a_jump_that_arrives_on_its_tick(block, ports):
    hold, t = ib.ZeroOrderHold(0.1), times(200)
    d = wire(u=ib.Sine(), k=ib.Constant(1), h=(hold, "u"), x=(block, "h", ports), y=(hold, "x"))
    assert_exact(d, read(np.sin, (np.floor(10 * t) - 3) / 10), t)


def test_a_jump_passes_a_dead_time_of_0_within_its_instant():
    delay = (ib.VariableDelay(1), "u + 0.5*y", {"time": "c"})
    d = wire(u=ib.Step(2), c=ib.Step(1, -1, 1), y=delay, held=(ib.ZeroOrderHold(2), "y"))
    assert_exact(d, 2.0 * (T > 2), signal="held")


def test_a_flow_that_slides_passes_its_mean():
    """The relay holds x at 1 from t = log(2), with a mean of 1/2."""
    d = wire(
        u=(ib.Relay(0, 1), "1 - x"),
        x=(ib.Tf("2/(s + 1)"), "u"),
        clock=ib.Ramp(),
        y=(ib.PlugFlow(1), "clock", {"flow": "u"}),
    )
    tau = entry_time(lambda t: (t + min(t, math.log(2))) / 2, 1)(T)
    assert_exact(d, np.maximum(tau, 0))


def test_chatter_into_the_time_is_refused():
    blocks = {"u": (ib.Relay(0, 1), "1 - x"), "x": (ib.Tf("2/(s + 1)"), "u"), "w": ib.Sine()}
    with pytest.raises(ib.SimulationError, match=r"'u' switches without end at t = 0\.693"):
        wire(**blocks, y=(ib.VariableDelay(1), "w", {"time": "u"})).simulate(until=5)


@pytest.mark.parametrize(("block", "port"), [(ib.VariableDelay(4, 9), "time"), (ib.PlugFlow(2, 9), "flow")])
def test_a_steady_start_fills_the_history(block, port):
    d = wire(start="steady", u=ib.Step(1, 1, 3), x=(ib.Tf("1/(s + 1)"), "u"), c=ib.Constant(2**0.5))
    d.add("y", block, "x", **{port: "c"})
    assert_exact(d, 3 + lag(T, 1, 1 + 2**0.5))


def test_the_slope_behind_a_variable_delay():
    blocks, theta = swinging(2, 2, 2.1)
    d = wire(u=ib.Sine(1, 2), **blocks, x=(ib.VariableDelay(4), "u", {"time": "c"}), y=(ib.Tf("s"), "x"))
    assert_exact(d, read(lambda tau: 2 * np.cos(2 * tau), T - theta(T)) * (1 - 4.2 * np.cos(2.1 * T)))


@pytest.mark.filterwarnings("ignore:signal 'y' holds impulses")  # as it does, where the output jumps
def test_the_slope_behind_a_pipe_whose_flow_stops():
    blocks, passed = FLOWS["stops at a limit"]
    d = wire(u=ib.Sine(1, 2), **blocks, x=(ib.PlugFlow(1.3), "u", {"flow": "c"}), y=(ib.Tf("s"), "x"))
    tau = entry_time(passed, 1.3)(T)
    assert_exact(d, read(lambda tau: 2 * np.cos(2 * tau) / np.sin(tau), tau) * np.maximum(np.sin(T), 0))


@pytest.mark.parametrize("flow", ["stops at a limit", "touches 0"])
def test_a_backlash_follows_the_vertical_flank_that_a_stop_leaves(flow):
    """The input only rises, so the backlash lags it by half its width."""
    blocks, passed = FLOWS[flow]
    d = wire(u=ib.Ramp(), **blocks, x=(ib.PlugFlow(1.3), "u", {"flow": "c"}), y=(ib.Backlash(0.3), "x"))
    assert_exact(d, np.maximum(entry_time(passed, 1.3)(T) - 0.15, 0))


def test_a_vertical_flank_does_not_blunt_a_later_rate_limit():
    """The roundoff of the slope has no bound on a flank, and must not stay with the delays behind it."""
    d = wire(
        u=ib.Sine(1, 2),
        **FLOWS["touches 0"][0],
        a=(ib.PlugFlow(1.3), "u", {"flow": "c"}),
        b=(ib.Delay(2.1), "a"),
        x=(ib.Delay(0.7), "b"),
        y=(ib.RateLimit(1.5), "x"),
    )
    t = np.linspace(0, 30, 30001)
    result, most = d.simulate(t=t), 1.5 * t[1]
    stepped = accumulate(result["x"].tolist(), lambda y, x: min(max(x, y - most), y + most))
    assert np.abs(result["y"] - list(stepped)).max() < 2 * most


def test_a_dead_time_that_is_caught_among_several_knots_is_refused():
    """The first steps after a jump are shorter than the rounding of the time that reads them."""
    d = wire(
        u=ib.Step(),
        fast=(ib.Tf("1/(1e-15*s + 1)"), "u"),
        w=(ib.Integrator(), "3*y"),
        y=(ib.VariableDelay(40), "u + fast", {"time": "1 + w"}),
    )
    with pytest.raises(ib.SimulationError, match="block 'y' is caught on a jump of its input at t = 1"):
        d.simulate(until=10)


def test_an_impulse_into_it_is_refused():
    d = wire(r=ib.Step(), c=ib.Ramp(), u=(ib.Tf("s"), "r"), y=(ib.PlugFlow(1), "u", {"flow": "c"}))
    with pytest.raises(ib.DiagramError, match="block 'y': an impulse reaches it"):
        d.simulate(until=5)


@pytest.mark.parametrize(
    ("block", "ports", "fault", "time"),
    [
        (ib.VariableDelay(4), {"time": "1 + w"}, "time becomes negative", 7 * math.pi / 6),
        (ib.VariableDelay(4), {"time": "3 + w"}, "passes its max", math.pi / 6),
        (ib.VariableDelay(4), {"time": "1.9999 + w"}, "time becomes negative", math.pi + math.asin(0.99995)),
        (ib.VariableDelay(4), {"time": "1 - 3*u"}, "time becomes negative", 2),
        (ib.VariableDelay(4), {"time": 5}, "passes its max", 0),
        (ib.PlugFlow(4), {"flow": "1 + w"}, "flow becomes negative", 7 * math.pi / 6),
        (ib.PlugFlow(4), {"flow": "-u"}, "flow becomes negative", 2),
    ],
)
def test_a_time_or_a_flow_out_of_range_is_located(block, ports, fault, time):
    with pytest.raises(ib.SimulationError, match=f"block 'y': .*{fault} at t = ") as caught:
        wire(u=ib.Step(2), w=ib.Sine(2), y=(block, "u", ports)).simulate(until=10)
    assert caught.value.time == pytest.approx(time, abs=1e-6)


@pytest.mark.parametrize(
    ("input", "time", "fault"),
    [
        ("u", "1 + y", "has no solution at t = 1"),
        ("u", "1 + w", "caught on a jump of its input at t = 1"),
        ("u + 2*y", "0.5 - 0.5*u", "has a gain above 1 at t = 0"),
    ],
)
def test_a_loop_with_no_single_solution_is_refused(input, time, fault):
    d = wire(u=ib.Step(), w=(ib.Integrator(), "3*y"), y=(ib.VariableDelay(40), input, {"time": time}))
    with pytest.raises(ib.SimulationError, match=fault):
        d.simulate(until=10)


@pytest.mark.parametrize("kind", ["time", "flow"])
def test_a_long_run_that_forgets_keeps_what_is_still_read(kind):
    """The dead time leaps from 1 to its max, and the flow stands still for long."""
    if kind == "time":
        control, block = ib.Table([0, 3000], [1, 200], "hold"), ib.VariableDelay(200)
    else:
        control, block = ib.Table([0, 2800, 2999], [1, 0, 1], "hold"), ib.PlugFlow(2)
    program = wire(u=ib.Sine(1, 3), c=control, y=(block, "u", {kind: "c"})).compiled.program
    work, t, count = driver.fresh(program, 3001, 1e-8), 3000 + times(1), 0
    for stretch in driver.stretches(program, work, keep=False):
        count, last = count + 1, stretch
    assert count > 2
    assert len(last.knots) < 2000
    assert_close(last.values(({"y": 1.0}, 0.0), t), np.sin(3 * (t - (200 if kind == "time" else 201))), 1e-6)


def test_a_sweep_changes_the_volume_and_the_max():
    """Under a flow of t, a step comes out at sqrt(2 volume), and then waits for 1 more."""
    d = ib.Diagram(until=10, parameters={"volume": 2, "most": 3})
    d.add("r", ib.Step())
    d.add("c", ib.Ramp())
    d.add("x", ib.PlugFlow("volume"), "r", flow="c")
    d.add("y", ib.VariableDelay("most"), "x", time="r")
    d.declare_loop("y", setpoint="r")
    volumes = np.linspace(0.5, 8, 12)
    found = ib.sweep(d, {"volume": volumes, "most": [1, 2]})
    assert_close(np.reshape(found["iae"], (12, 2)), np.outer(np.sqrt(2 * volumes) + 1, [1, 1]), 1e-9)


def test_each_element_of_a_vector_has_its_own_pipe():
    d = wire(u=ib.Ramp(), c=ib.Constant([1, 4]), y=(ib.PlugFlow([2, 3]), "u", {"flow": "c"}))
    assert_exact(d, np.maximum(T[:, None] - [2, 0.75], 0))


def test_a_time_that_touches_0_just_after_a_jump_takes_few_steps():
    """A long step would read the jump again, backwards. That is no reason for steps of one dead time."""
    blocks, time = swinging(2, 2, 2)
    diagram = wire(u=ib.Step(2.3, 3), **blocks, y=(ib.VariableDelay(4), "u", {"time": "c"}))
    assert driver.run(diagram.compiled.program, 20, 1e-8, most_steps=300).end == 20
    assert_close(diagram.simulate(20, t=T)["y"], 3.0 * (T - time(T) >= 2.3))
