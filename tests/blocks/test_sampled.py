"""Sampled blocks on continuous plants."""

import numpy as np
import pytest
from helpers import assert_close, lag, times, wire
from reference import small_steps

import imcblocks as ib


def test_several_periods():
    t = times(10)
    loop = wire(r=ib.Ramp(), a=(ib.ZeroOrderHold(0.7), "r"), b=(ib.ZeroOrderHold(0.25), "a"))
    assert_close(loop.simulate(t=t)["b"], 0.7 * np.floor(0.25 * np.floor(t / 0.25) / 0.7 + 1e-9), 1e-12)


@pytest.mark.parametrize(("first", "second"), [(0.1, 0.3), (0.3, 0.1)])
def test_samples_that_coincide_on_paper(first, second):
    t = times(300, 2000)
    loop = wire(r=ib.Ramp(), a=(ib.ZeroOrderHold(first), "r"), b=(ib.ZeroOrderHold(second), "a"))
    assert_close(loop.simulate(t=t)["b"], 0.3 * np.floor(t / 0.3), 1e-12)


def test_a_sample_sees_a_delayed_jump_at_its_own_instant():
    loop = wire(r=ib.Step(0.1), late=(ib.Delay(0.2), "r"), y=(ib.ZeroOrderHold(0.3), "late"))
    assert loop.simulate(t=[0.29, 0.3])["y"].tolist() == [0, 1]


def test_a_discretised_plant_is_exact_at_the_samples():
    t = 0.5 * np.arange(40)
    loop = wire(r=ib.Step(), y=(ib.DiscreteTf("exp(-1.3*s)/(4*s + 1)", 0.5, "zoh"), "r"))
    assert_close(loop.simulate(t=t)["y"], lag(t, 4, 1.3), 1e-12)


def digital_pid(scheme, period, dt):
    integral = u = v = last = before = 0.0

    def control(t, y):
        nonlocal integral, u, v, last, before
        if round(t / dt) % round(period / dt):
            return u
        e = (1.3 if t < 20 else 0.2) - y
        push = 2 * period / 4 * e
        if scheme == "velocity":
            v = u + 2 * (e - last) + push + 2 * 0.3 * (e - 2 * last + before) / period
        else:
            integral += push * (scheme != "clamping" or push * (v - u) <= 0)
            integral += period * (u - v) / 1.5 * (scheme == "back_calculation")
            v = 2 * e + integral + 2 * 0.3 * (e - last) / period
        u, last, before = min(max(v, -0.2), 0.8), e, last
        return u

    return control


@pytest.mark.parametrize(
    ("scheme", "settings"),
    [
        ("none", {"anti_windup": "none"}),
        ("clamping", {"anti_windup": "clamping"}),
        ("back_calculation", {"tau_t": 1.5}),
        ("velocity", {"algorithm": "velocity"}),
    ],
)
@pytest.mark.parametrize("own_limits", [True, False])
def test_a_sampled_pid_against_a_plain_loop(scheme, settings, own_limits):
    limits = {"min": -0.2, "max": 0.8} if own_limits else {}
    pid = ib.DiscretePid(2, 4, 0.3, period=0.5, **limits, **settings)
    loop = wire(
        r=ib.Table([0, 20], [1.3, 0.2], "hold"),
        v=(pid, "r - y", {"applied": None if own_limits else "u"}),
        u=(ib.Saturation(-0.2, 0.8), "v"),
        y=(ib.Plant("1.5*exp(-1.125*s)/(6*s + 1)"), "u"),
    )
    t, y, u = small_steps(digital_pid(scheme, 0.5, 0.125), 1.5, 6, 1.125, 45, 0.125)
    result = loop.simulate(t=t)
    assert_close(result["y"], y)
    assert_close(result["u"], u)


def test_sampled_conditioning_is_the_realisable_set_point():
    integral = 0.0

    def control(t, y):
        nonlocal integral
        u = min(max(2.25 * (1 - y) + integral, -0.2), 0.8)
        integral += 0.25 * (u - integral) / 2.25
        return u

    t, y, _ = small_steps(control, 1.5, 6, 1, 30, 0.5)
    pid = ib.DiscretePid(2, 4, min=-0.2, max=0.8, anti_windup="conditioning", period=0.5)
    for ports in ({}, {"manual": 0}):
        loop = wire(r=ib.Step(), u=(pid, "r - y", ports), y=(ib.Plant("1.5*exp(-s)/(6*s + 1)"), "u"))
        assert_close(loop.simulate(t=t)["y"], y)


def test_a_controller_that_needs_future_samples():
    with pytest.raises(ib.DiagramError, match="future samples"):
        wire(1, r=ib.Step(), y=(ib.DiscreteTf("z", 1), "r")).simulate()


@pytest.mark.parametrize("period", [1.0, 0.1])
def test_just_before_a_sample_is_before_a_jump_that_a_delay_brings(period):
    """What was applied lags by one sample, so the clamped integral moves at every second one."""
    pid = ib.DiscretePid(kc=1, tau_i=period, period=period, anti_windup="clamping")
    diagram = wire(v=(pid, "1", {"applied": "u"}), u=(ib.Delay(period), "v"))
    assert_close(diagram.simulate(t=(np.arange(6) + 0.5) * period)["v"], [2, 2, 3, 3, 4, 4], 1e-9)
