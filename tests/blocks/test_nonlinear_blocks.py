"""Corners, logic and functions against closed forms."""

import math

import numpy as np
import pytest
from helpers import assert_close, lag, times, wire

import imcblocks as ib

T = times(12)
SINE = np.sin(T)


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (ib.Saturation(-0.3, 0.999), np.clip(SINE, -0.3, 0.999)),
        (ib.Saturation(min=0.2), np.maximum(SINE, 0.2)),
        (ib.DeadZone(0.8), SINE - np.clip(SINE, -0.4, 0.4)),
        (ib.Quantiser(0.3), 0.3 * np.round(SINE / 0.3)),
        (ib.Relay(2, 5), np.where(SINE > 0, 5, 2)),
        (ib.Relay(hysteresis=0.5), np.where(np.sin(T - np.pi / 6) > 0, 1, -1)),
        (ib.RateLimit(1.01), SINE),
        (
            ib.Function("abs(u)^1.5 + max(u, 0.2)*exp(u)"),
            abs(SINE) ** 1.5 + np.maximum(SINE, 0.2) * np.exp(SINE),
        ),
        (ib.Function(math.atan), np.arctan(SINE)),
        (ib.Function(lambda x: float(x > 0.5)), SINE > 0.5),
    ],
)
def test_static_curves(block, expected):
    assert_close(wire(u=ib.Sine(), y=(block, "u")).simulate(t=T)["y"], 1.0 * expected)


def test_blocks_with_several_inputs():
    result = wire(
        a=ib.Sine(),
        b=ib.Ramp(slope=0.1),
        low=(ib.Selector("min"), {"inputs": ["a", "b", 0.7]}),
        high=(ib.Selector("max"), {"inputs": ["a", "-b"]}),
        product=(ib.Product(), {"inputs": ["a", "b - 1"]}),
        chosen=(ib.Switch(0.5), "a", {"above": "b", "below": "-b"}),
    ).simulate(t=T)
    assert_close(result["low"], np.minimum(np.minimum(SINE, T / 10), 0.7))
    assert_close(result["high"], np.maximum(SINE, -T / 10))
    assert_close(result["product"], SINE * (T / 10 - 1))
    assert_close(result["chosen"], np.where(SINE >= 0.5, T, -T) / 10)


def test_a_rate_limit_ramps_exactly():
    result = wire(u=ib.Pulse(1, 5, 2), y=(ib.RateLimit(0.5, fall=2), "u")).simulate(12, t=T)
    assert_close(result["y"], np.interp(T, [1, 5, 6, 7], [0, 2, 2, 0]), 1e-12)
    assert_close(result.saturation["y"], [(1, 5), (6, 7)], 1e-12)


def test_backlash():
    result = wire(u=ib.Table([0, 4, 10], [0, 4, -2]), y=(ib.Backlash(2), "u")).simulate(t=T)
    assert_close(result["y"], np.interp(T, [1, 4, 6, 10], [0, 3, 3, -1]), 1e-12)


def test_a_brief_touch_of_a_limit_is_found():
    result = wire(3, u=ib.Sine(), y=(ib.Saturation(max=1 - 1e-6), "u")).simulate()
    assert result.time_in_saturation("y") == pytest.approx(2 * np.arccos(1 - 1e-6), rel=1e-2)


@pytest.mark.parametrize("outflow", ["0.5*sqrt(h)", lambda h: 0.5 * math.sqrt(h)])
def test_a_tank_drains_and_stays_empty(outflow):
    result = wire(h=(ib.Integrator(initial=4), "-q"), q=ib.Function(outflow)).simulate(t=T)
    assert_close(result["h"], np.maximum(2 - T / 4, 0) ** 2)


def test_an_ideal_relay_on_a_lag_slides():
    result = wire(r=ib.Step(), u=(ib.Relay(-2, 2), "r - y"), y=(ib.Plant("1/(s+1)"), "u")).simulate(t=T)
    assert_close(result["y"], np.minimum(2 * lag(T), 1))
    assert_close(result["u"], np.where(np.log(2) > T, 2, 1))


def test_a_relay_with_hysteresis_cycles_at_the_known_period():
    result = wire(u=(ib.Relay(hysteresis=0.2), "-y"), y=(ib.Plant("1/(s+1)"), "u")).simulate(t=T)
    assert_close(result["u"], -((-1.0) ** np.ceil((T + np.log(0.8)) / np.log(1.5))))


def test_endless_switching_stops_with_block_and_time():
    loop = wire(50, r=ib.Step(), u=(ib.Relay(-2, 2), "r - y"), y=(ib.Plant("1/(s+1)^2"), "u"))
    with pytest.raises(ib.SimulationError, match="block 'u' switches without end at t = ") as caught:
        loop.simulate()
    assert 1 < caught.value.time < 50


def test_an_exception_in_a_callable_names_the_block():
    def valve(u):
        if u > 2:
            raise LookupError("off the chart")
        return u

    with pytest.raises(ib.SimulationError, match=r"block 'flow': at t = 2,.*off the chart") as caught:
        wire(5, u=ib.Ramp(), flow=ib.Function(valve)).simulate()
    assert isinstance(caught.value.__cause__, LookupError)


def test_a_function_outside_its_domain():
    with pytest.raises(ib.SimulationError, match="block 'y': its function has no finite value at t = 1"):
        wire(5, u=ib.Ramp(), y=ib.Function("sqrt(1 - u)")).simulate()


def test_limits_that_switch_together_or_one_after_the_other():
    blocks = {f"u{k}": (ib.Saturation(-0.5, 0.5), "r + kick") for k in range(5)}
    after = (ib.Saturation(-0.7, 0.2), "2*u0 - u1 + 0.1")
    result = wire(12, r=ib.Sine(), kick=ib.Pulse(3, 4, 2), **blocks, after=after).simulate(t=(t := times(12)))
    expected = np.clip(np.sin(t) + 2 * (t > 3) * (t < 7), -0.5, 0.5)
    for name in blocks:
        assert_close(result[name], expected)
    assert_close(result["after"], np.clip(expected + 0.1, -0.7, 0.2))
