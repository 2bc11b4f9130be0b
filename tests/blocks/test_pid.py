"""The PID controller: its forms, its anti-windup schemes and its manual mode."""

import numpy as np
import pytest
from helpers import assert_close, times, wire
from reference import small_steps

import imcblocks as ib
from imcblocks import s

PLANT = ib.Plant("1.5*exp(-s)/(6*s + 1)")
SCHEMES = ["none", "clamping", "back_calculation", "conditioning", "external_reset"]


@pytest.mark.parametrize(
    ("pid", "on_setpoint", "on_output"),
    [
        (ib.Pid(2, 5, 0.4, 0.2), *[2 * (1 + 1 / (5 * s) + 0.4 * s) / (0.2 * s + 1)] * 2),
        (ib.Pid(2, 5, 0.4, form="series"), *[2 * (1 + 1 / (5 * s)) * (1 + 0.4 * s)] * 2),
        (ib.Pid(2, form="parallel", ki=0.3, kd=0.7), *[2 + 0.3 / s + 0.7 * s] * 2),
        (
            ib.Pid(2, 5, 0.4, derivative_filter=0.1, setpoint_weight=0.6, derivative_weight=0),
            2 * (0.6 + 1 / (5 * s)),
            2 * (1 + 1 / (5 * s) + 0.4 * s / (0.1 * s + 1)),
        ),
    ],
)
def test_forms(pid, on_setpoint, on_output):
    result = wire(
        r=ib.Step(1),
        u=(pid, "r - y", {"setpoint": "r"}),
        y=(PLANT, "u"),
        forward=(ib.Tf(on_setpoint), "r"),
        back=(ib.Tf(on_output), "expected"),
        expected=(PLANT, "forward - back"),
    ).simulate(t=times(30))
    assert_close(result["y"], result["expected"])


def by_the_book(scheme, rate_limit, dt):
    """A PID with a filtered derivative on the measurement, as it is coded for a very short period."""
    kc, tau_i, tau_d, lag, weight = 2, 4, 0.5, 0.2, 0.7
    integral = filtered = u = 0.0

    def control(t, y):
        nonlocal integral, filtered, u
        r = 1.3 if t < 20 else 0.2
        v = kc * (weight * r - y - tau_d * (y - filtered) / lag) + integral
        u = min(max(v, -0.2, u - rate_limit * dt), 0.8, u + rate_limit * dt)
        push = kc * (r - y) / tau_i
        integral += dt * {
            "none": push,
            "clamping": push * (push * (v - u) <= 0),
            "back_calculation": push + (u - v) / (tau_i * tau_d) ** 0.5,
            "conditioning": push + (u - v) / (weight * tau_i),
            "external_reset": push + (u - v) / tau_i,
        }[scheme]  # fmt: skip
        filtered += dt * (y - filtered) / lag
        return u

    return control


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("actuator", ["own limits", "saturation", "rate limit"])
def test_anti_windup_against_a_plain_loop(scheme, actuator):
    limits = {"min": -0.2, "max": 0.8} if actuator == "own limits" else {}
    settings = {"derivative_filter": 0.2, "setpoint_weight": 0.7, "derivative_weight": 0, **limits}
    ports = {"setpoint": "r", "applied": None if limits else "u"}
    loop = wire(
        r=ib.Table([0, 20], [1.3, 0.2], "hold"),
        v=(ib.Pid(2, 4, 0.5, anti_windup=scheme, **settings), "r - y", ports),
        w=(ib.Sum() if limits else ib.Saturation(-0.2, 0.8), "v"),
        u=(ib.RateLimit(0.15) if actuator == "rate limit" else ib.Sum(), "w"),
        y=(PLANT, "u"),
    )
    rate = 0.15 if actuator == "rate limit" else np.inf
    t, y, _ = small_steps(by_the_book(scheme, rate, 5e-4), 1.5, 6, 1, 45, 5e-4)
    assert_close(loop.simulate(t=t)["y"], y, 5e-4)  # the reference is of first order in its step


def test_clamping_slides_without_chatter():
    pid = ib.Pid(2, 5, min=-1.15, max=1.15, anti_windup="clamping")
    result = wire(60, r=ib.Step(), u=(pid, "r - y"), y=(ib.Plant("exp(-0.9*s)/(10*s + 1)"), "u")).simulate()
    assert len(result.saturation["u"]) == 1


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("period", [None, 0.25])
def test_transfer_is_bumpless_both_ways(scheme, period):
    settings = {"kc": 2, "tau_i": 4, "min": -3, "max": 3, "anti_windup": scheme}
    pid = ib.DiscretePid(**settings, period=period) if period else ib.Pid(**settings)
    loop = wire(r=ib.Step(), hand=ib.Pulse(2, 28), u=(pid, "r - y", {"manual": "hand"}), y=(PLANT, "u"))
    held = loop.simulate(100, t=[2 - 1e-9, 2, 15, 30 - 1e-9])
    assert_close(held["u"], [held["u"][0]] * 4)
    loop.replace("u", manual_output=0.25)
    result = loop.simulate(100, t=[2, 29, 30])
    first_increment = (period or 0) * 2 / 4 * result["r - y"][2]
    assert_close(result["u"], [0.25, 0.25, 0.25 + first_increment], 1e-2 if period else 1e-9)
    assert result.final("y") == pytest.approx(1, abs=1e-6)


def test_weights_count_from_the_starting_measurement():
    pid = ib.Pid(2, 4, setpoint_weight=0.5, bias=40)
    plant = ib.Plant(PLANT.tf, rest_input=40, rest_output=90)
    loop = wire(r=ib.Step(5, initial=90), u=(pid, "r - y", {"setpoint": "r"}), y=(plant, "u"))
    assert_close(loop.simulate(t=[0, 4, 5])["u"], [40, 40, 41], 1e-12)


@pytest.mark.parametrize(
    ("pid", "message"),
    [
        (ib.Pid(1, 2, form="parallel"), "no tau_i"),
        (ib.Pid(1, 2, setpoint_weight=0.5), "no set point"),
        (ib.Pid(1, 2, anti_windup="clampng", max=1), "Did you mean 'clamping'"),
        (ib.Pid(1, 2, 0.5, max=1), "an impulse reaches it.*tau_f"),
    ],
)
def test_refusals(pid, message):
    with pytest.raises(ib.DiagramError, match=message):
        wire(9, r=ib.Step(), u=(pid, "r - y"), y=(PLANT, "u")).simulate()


@pytest.mark.parametrize("tau_i", np.linspace(2, 3, 12))
def test_clamping_leaves_a_limit_that_it_pushes_away_from(tau_i):
    """v = e + integral of e/tau_i rises through the lower limit, though e alone would take it back."""
    pid = ib.Pid(1, tau_i, min=1.2, max=9, anti_windup="clamping")
    t = times(5)
    result = wire(e=ib.Table([0, 10], [1, 0.5]), u=(pid, "e")).simulate(t=t)
    assert_close(result["u"], np.maximum(1 - t / 20 + (t - t**2 / 40) / tau_i, 1.2))
