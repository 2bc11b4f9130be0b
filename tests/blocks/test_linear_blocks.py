"""Sources, linear blocks and the IMC blocks against closed forms."""

import numpy as np
import pytest
from helpers import assert_close, lag, times, wire
from scipy.special import gammainc

import imcblocks as ib
from imcblocks import exp, s

T = times(20)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (ib.Step(3, 2, initial=1), 1 + 2 * (T >= 3)),
        (ib.Pulse(3, 2, 5), 5 * ((T >= 3) & (T < 5))),
        (ib.Ramp(3, -2), -2 * np.maximum(T - 3, 0)),
        (ib.Sine(2, 3, 0.4, time=1), 2 * np.sin(3 * (T - 1) + 0.4) * (T >= 1)),
        (ib.Constant(4), 4 + 0 * T),
        (ib.Table([2, 5, 9], [1, 4, -1]), np.interp(T, [2, 5, 9], [1, 4, -1])),
        (ib.Table([2, 5], [1, 4], "hold"), np.where(T < 5, 1, 4)),
    ],
)
def test_sources(source, expected):
    assert_close(wire(y=source).simulate(t=T)["y"], expected)


def test_a_step_has_happened_at_its_own_instant():
    result = wire(r=ib.Step(0.3), y=(ib.Delay(0.1), "r")).simulate(t=[0.29, 3 * 0.1, 0.3 + 0.1])
    assert result["r"].tolist() == [0, 1, 1]
    assert result["y"].tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (ib.Gain(3), 3 + 0 * T),
        (ib.Integrator(2, initial=5), 5 + 2 * T),
        (ib.Delay(4, initial=7), np.where(T < 4, 7, 1)),
        (ib.Tf("1/(0.25*s + 1)^40"), gammainc(40, 4 * T)),
        (ib.Tf("1/(s^2 + 1)"), 1 - np.cos(T)),
        (ib.Tf("(1 - exp(-2*s))/s"), np.minimum(T, 2)),
        (ib.Tf("1/(1 + 0.5*exp(-s))"), (1 - (-0.5) ** (np.floor(T) + 1)) / 1.5),
        (ib.StateSpace([[0, 1], [-1, 0]], [0, 1], [1, 0], 2, initial=[3, 0]), 3 + 2 * np.cos(T)),
        (ib.ImcFilter(2, 2, lead=[3]), 1 - (1 - T / 4) * np.exp(-T / 2)),
        (ib.OutputDisturbance(4, 3, "1/(2*s + 1)"), 1 + 3 * lag(T, 2, 4)),
    ],
)
def test_step_responses(block, expected):
    assert_close(wire(r=ib.Step(), y=(block, "r")).simulate(t=T)["y"], expected)


def test_state_space_with_several_ports():
    system = ib.StateSpace([[-1, 0], [0, -0.5]], [[1, 0], [0, 0.5]], [[1, 1], [0, 1]], [[0, 0], [1, 0]])
    result = wire(r=ib.Step(), p=(system, {"u1": "r", "u2": "2*r"})).simulate(t=T)
    assert_close(result["p.y1"], lag(T) + 2 * lag(T, 2))
    assert_close(result["p.y2"], 1 + 2 * lag(T, 2))


def test_a_disturbance_of_any_waveform():
    load = ib.LoadDisturbance(2, 3), "r", {"waveform": "w"}
    assert_close(wire(r=ib.Step(), w=ib.Ramp(), y=load).simulate(t=T)["y"], 1 + 3 * np.maximum(T - 2, 0))


G = 2 * exp(-3 * s) / (5 * s + 1)


@pytest.mark.parametrize(
    "loop",
    [
        ib.imc_loop(G, lam=2),
        ib.imc_loop(G, q="(5*s + 1)/(2*(2*s + 1))"),
        ib.classical_loop(G, ib.ClassicalC(model=G, lam=2)),
        ib.classical_loop(G, ib.ClassicalC(model=G, q="(5*s + 1)/(2*(2*s + 1))")),
        ib.smith_loop(G, "(5*s + 1)/(4*s)"),
    ],
)
def test_every_structure_gives_the_delayed_filter(loop):
    assert loop.check() == []
    assert_close(loop.simulate(t=T)["y"], lag(T, 2, 3))


def test_a_structure_with_every_option():
    loop = ib.imc_loop(
        G,
        lam="lam",
        parameters={"lam": 2},
        setpoint=0,
        limits=(-9, 9),
        load=ib.LoadDisturbance(1, 0.5),
        disturbance=ib.OutputDisturbance(30),
        noise=ib.Noise(0, 1),
    )
    through_filter = np.where(T > 7, 1 - (5 * np.exp(-(T - 7) / 5) - 2 * np.exp(-(T - 7) / 2)) / 3, 0)
    assert_close(loop.simulate(t=T)["y"], lag(T, 5, 4) - through_filter)


@pytest.mark.parametrize(("factorisation", "zero"), [("iae", 1 - 2 * s), ("ise", (1 - 2 * s) / (1 + 2 * s))])
def test_a_right_half_plane_zero_stays_in_the_response(factorisation, zero):
    plant = (1 - 2 * s) / (3 * s + 1) ** 2
    loop = ib.imc_loop(plant, q=ib.ImcQ(plant, 1, 2, factorisation))
    loop.add("expected", ib.Tf(zero / (s + 1) ** 2), input="r")
    result = loop.simulate(20)
    assert_close(result["y"], result["expected"])
