"""Steady starts on the boundary of a switch: stuck friction, and relays that hold a level."""

import numpy as np
import pytest
from helpers import times, wire

import imcblocks as ib


def mass(force, friction="sign(v)", spring=0, initial=0):
    return wire(
        start="steady",
        F=force,
        f=ib.Function(friction),
        v=(ib.Integrator(), f"F - f - {spring}*x"),
        x=(ib.Integrator(initial=initial), "v"),
    )


@pytest.mark.parametrize(
    "friction", ["sign(v)", "sign(v)*(0.6 + 0.4*exp(-v^2)) + v", "0.2*sign(v) - 0.8*sign(-2*v)"]
)
@pytest.mark.parametrize("force", [0.7, -0.7, 0])
def test_a_force_below_breakaway_leaves_the_mass_where_it_is(friction, force):
    result = mass(ib.Constant(force), friction, initial=2).simulate(t=times(5))
    assert result["x"] == pytest.approx(2, abs=1e-9)
    assert result["f"][1:] == pytest.approx(force, abs=1e-9)


def test_a_stuck_mass_breaks_away():
    t = times(5)
    result = mass(ib.Step(time=2, initial=0.7, size=0.8)).simulate(t=t)
    assert result["x"] == pytest.approx(0.25 * np.maximum(t - 2, 0) ** 2, abs=1e-9)


def test_a_force_above_breakaway_has_no_steady_state():
    with pytest.raises(ib.DiagramError, match="no steady state"):
        mass(ib.Constant(1.01)).simulate(1)


@pytest.mark.parametrize(("initial", "expected"), [(1.2, 1.2), (1.9, 1.9), (0, 1), (5, 2)])
def test_against_a_spring_the_nearest_position_that_friction_can_hold(initial, expected):
    result = mass(ib.Constant(3), spring=2, initial=initial).simulate(t=times(5))
    assert result["x"] == pytest.approx(expected, abs=1e-9)


def test_one_mass_sticks_while_another_slips():
    loop = wire(
        start="steady",
        f=ib.Function("sign(a)"),
        g=ib.Function("sign(b)"),
        a=(ib.Integrator(), "3 - f - a + b"),
        b=(ib.Integrator(), "0.2*a - g - b"),
    )
    result = loop.simulate(t=times(5))
    assert result["a"] == pytest.approx(2, abs=1e-9)
    assert result["b"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("valve", ["u", "u^2", "min(u, 1.5)"])
@pytest.mark.parametrize("initial", [0, 1, 9])
def test_a_relay_holds_a_level(valve, initial):
    loop = wire(
        start="steady",
        u=(ib.Relay(0, 2), "4 - h"),
        q=ib.Function(valve),
        out=ib.Function("0.5*sqrt(h)"),
        h=(ib.Integrator(initial=initial), "q - out"),
        meter=(ib.Plant("1/(s + 1)"), "q"),
    )
    result = loop.simulate(t=times(5))
    assert result["h"] == pytest.approx(4, abs=1e-9)
    assert result["meter"] == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("plant", ["2*exp(-s)/(5*s + 1)", "2/(5*s + 1)^2"])
def test_a_relay_cannot_hold_what_it_does_not_turn_at_once(plant):
    loop = wire(1, "steady", u=(ib.Relay(0, 1), "1 - y"), y=(ib.Plant(plant), "u"))
    with pytest.raises(ib.DiagramError, match=r"block 'u'.*switch to another"):
        loop.simulate()


def test_a_switch_holds_a_temperature():
    loop = wire(start="steady", T=(ib.Plant("3/(50*s + 1)", rest_output=293), "u"), high=ib.Constant(40))
    loop.add("u", ib.Switch(threshold=353), input="T", above="5", below="high")
    result = loop.simulate(t=times(100))
    assert result["T"] == pytest.approx(353, rel=1e-11)
    assert result["u"][1:] == pytest.approx(20, rel=1e-9)


def test_a_boundary_that_repels_holds_nothing():
    loop = wire(start="steady", u=(ib.Relay(), "x"), x=(ib.Integrator(initial=0.1), "u - x"))
    assert loop.simulate(t=times(1))["x"] == pytest.approx(1)


def test_a_state_that_the_chatter_would_move_is_not_taken_to_rest():
    """With u at 0 or 2 for half the time each, u^2 has the mean 2, and not 1."""
    loop = wire(
        start="steady",
        u=(ib.Relay(0, 2), "1 - y"),
        y=(ib.Plant("1/(s + 1)"), "u"),
        square=ib.Function("u^2"),
        power=(ib.Plant("1/(s + 1)"), "square"),
    )
    with pytest.raises(ib.DiagramError, match="no steady state"):
        loop.simulate(1)
