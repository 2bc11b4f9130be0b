"""Nonlinear blocks in the linear analysis: their slopes at the steady state, or a refusal."""

import json
import math

import numpy as np
import pytest
from helpers import assert_close, wire

import imcblocks as ib

W = np.array([0.1, 1.0])


def table(x):
    return float(np.interp(x, [0, 1, 2], [0, 3, 4]))


def slope(block, x, **ports):
    loop = wire(start="steady", x=ib.Constant(x), y=(block, ports or {"input": "x"}))
    return ib.frequency_response(loop, "x", "y", [1]).values[0]


@pytest.mark.parametrize(
    ("block", "x", "expected"),
    [
        (ib.Saturation(0, 1), 0.5, 1),
        (ib.Saturation(0, 1), 2, 0),
        (ib.RateLimit(1), 2, 1),
        (ib.DeadZone(1), 0.2, 0),
        (ib.DeadZone(1), -2, 1),
        (ib.Relay(), 2, 0),
        (ib.Relay(hysteresis=1), 0.5, 0),
        (ib.Quantiser(1), 2.2, 0),
        (ib.Function("abs(x)"), -2, -1),
        (ib.Function("sign(x)*x^2"), -2, 4),
        (ib.Function("max(x, 2*x, -x)"), 1, 2),
        (ib.Function("sign(x)*sqrt(abs(x))"), -4, 0.25),
        (ib.Function("sqrt(x)"), 1e-10, 5e4),
        (ib.Function("x*abs(x) + 3*x"), 0, 3),
        (ib.Function("sign(x)*x^2 + 3*x"), 0, 3),
        (ib.Function(table), 0.5, 3),
        (ib.Function(table), 1.00001, 1),
        (ib.Function(table), 5, 0),
        (ib.Function(lambda x: math.exp(x) - 1), 0, 1),
        (ib.Function(lambda x: 1e6 + math.sin(x)), 1, math.cos(1)),
        (ib.Function(lambda x: math.cos(x)), 0, 0),
        (ib.Function(lambda x: x**3), 0, 0),
        (ib.Function(lambda x: x * abs(x)), 0, 0),
        (ib.Function(lambda x: math.sqrt(x)), 1e-10, 5e4),
    ],
)
def test_the_slope_where_a_block_is_smooth(block, x, expected):
    assert slope(block, x) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("block", "x", "fault"),
    [
        (ib.DeadZone(1), 0.5, "has a corner"),
        (ib.Relay(), 0, "jumps"),
        (ib.Quantiser(1), 2.5, "jumps"),
        (ib.Function("abs(x - 0.3)"), 0.1 + 0.2, "has a corner"),
        (ib.Function("sign(x)*x"), 0, "jumps"),
        (ib.Function("(sign(x) + 1)*x"), 0, "jumps"),
        (ib.Function("max(sign(x), 0.5)"), 0, "jumps"),
        (ib.Function("sqrt(x)"), 0, "has no finite slope"),
        (ib.Function(table), 1, "has no finite slope"),
        (ib.Function(lambda x: abs(x)), 0, "has no finite slope"),
        (ib.Function(lambda x: np.sign(x)), 0, "has no finite slope"),
        (ib.Function(lambda x: np.cbrt(x)), 0, "has no finite slope"),
    ],
)
def test_a_corner_or_a_jump_is_refused(block, x, fault):
    with pytest.raises(ib.DiagramError, match=f"block 'y': it {fault} at the operating point"):
        slope(block, x)


def test_switches_and_selectors_pass_the_chosen_signal():
    assert slope(ib.Switch(), 1, input="x", above="2*x", below="3*x") == 2
    assert slope(ib.Selector("min"), 1, inputs=["2*x", "5 - x"]) == 2
    assert slope(ib.Switch(), 1, input="0", above="2*x", below="3*x") == 2  # on an edge that x cannot move


def cruise(speed):
    return wire(
        start="steady",
        u=(ib.Pid(0.5, 5), f"{speed} - v"),
        v=(ib.Integrator(initial=speed), "u - drag"),
        drag=ib.Function("0.1*sign(v) + 0.001*v*abs(v)"),
    )


@pytest.mark.parametrize("speed", [20, -3])
def test_a_loop_with_dry_friction(speed):
    found = ib.analyze(cruise(speed), "v", W)
    assert_close(found.loop.values, 0.5 * (1 + 1 / (5j * W)) / (1j * W + 0.002 * abs(speed)), 1e-12)
    drag = math.copysign(0.1 + 0.001 * speed**2, speed)
    assert found.margins.stable and found.margins.operating_point == pytest.approx({"v": speed, "drag": drag})
    assert f"steady state before time 0: v = {speed}, drag = {drag:g}" in str(found)


def test_dry_friction_at_rest_is_refused():
    with pytest.raises(ib.DiagramError, match="block 'drag': it jumps"):
        ib.margins(cruise(0), "v")


@pytest.mark.parametrize(("initial", "stable"), [(0.9, True), (0.1, False)])
def test_stability_is_that_of_the_steady_state(initial, stable):
    loop = wire(start="steady", x=(ib.Integrator(initial=initial), "u - x"), u=(ib.Saturation(-1, 1), "2*x"))
    assert ib.is_stable(loop) == stable


@pytest.mark.parametrize(("r", "gain"), [(0.5, 1), (2, 3)])
def test_split_range_control_has_the_gain_of_the_valve_that_moves(r, gain):
    loop = wire(
        start="steady",
        v=(ib.Pid(0.1, 4), f"{r} - y"),
        small=(ib.Saturation(0, 1), "v"),
        large=(ib.Saturation(0, 1), "v - 1"),
        y=(ib.Plant("exp(-s)/(4*s + 1)"), "small + 3*large"),
    )
    assert ib.margins(loop).gain == pytest.approx(math.pi / 2 / (0.025 * gain))


def test_a_limit_that_opens_the_control_loop_counts_as_absent():
    loop = wire(start="steady", u=(ib.Pid(1, 4, max=1), "9 - y"), y=(ib.Plant("exp(-s)/(4*s + 1)"), "u"))
    with pytest.warns(ib.ResultWarning, match="block 'u' is at a limit"):
        assert ib.margins(loop).gain == pytest.approx(2 * math.pi)


@pytest.mark.parametrize("function", [ib.margins, ib.is_stable])
def test_a_quantiser_that_opens_the_control_loop_is_refused(function):
    loop = wire(
        start="steady", m=(ib.Quantiser(0.1), "y"), u=(ib.Pid(1, 4), "1 - m"), y=(ib.Plant("1/(s + 1)"), "u")
    )
    with pytest.raises(ib.DiagramError, match=r"block 'm'.*does not follow small changes"):
        function(loop)


def test_a_linear_loop_assumes_no_operating_point():
    loop = wire(start="steady", u=(ib.Pid(1, 4, max=9), "1 - y"), y=(ib.Plant("1/(s + 1)"), "u"))
    assert ib.margins(loop).operating_point == {}


def test_the_command_gives_the_operating_point(command):
    point = json.loads(command("analyze", "tank", "--json").out)["loops"][0]["operating_point"]
    assert point["outflow"] == pytest.approx(0.4)
