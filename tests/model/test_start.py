"""A start from the diagram's own steady state."""

import numpy as np
import pytest
from helpers import assert_close, lag, times, wire

import imcblocks as ib

G = "2*exp(-3*s)/(5*s + 1)"
T = times(40)


@pytest.mark.parametrize(
    "controller",
    [
        (ib.ImcQ(G, 2), "r - y + model"),
        (ib.ClassicalC(model=G, lam=2), "r - y"),
        (ib.SmithPredictor(G, "(5*s + 1)/(4*s)"), "r - y"),
    ],
)
def test_a_step_from_the_steady_state(controller):
    result = wire(
        start="steady",
        r=ib.Step(10, initial=70),
        v=controller,
        u=(ib.Saturation(0, 100), "v"),
        y=(ib.Plant(G), "u"),
        model=(ib.InternalModel(G), "u"),
    ).simulate(t=T)
    assert_close(result["y"] - 70, lag(T, 2, 13))


@pytest.mark.parametrize(
    "pid",
    [
        ib.Pid(0.4, 5, 1, min=0, max=100, derivative_filter=0.1, anti_windup="clamping"),
        ib.Pid(0.4, 5, 1, setpoint_weight=0.3, derivative_weight=0),
        ib.DiscretePid(0.4, 5, 1, period=0.7, min=0, max=100, algorithm="velocity"),
    ],
)
@pytest.mark.parametrize("valve", [ib.RateLimit(1), ib.Backlash(2), ib.Function("v^2/35")])
def test_nothing_moves_in_the_steady_state(pid, valve):
    result = wire(
        start="steady",
        r=ib.Constant(70),
        v=(pid, "r - y", {"setpoint": "r"}),
        u=(valve, "v"),
        y=(ib.Plant("2*exp(-s)/(9*s + 1)^2"), "u"),
    ).simulate(t=T)
    assert_close(result["u"], 35 + 0 * T, 1e-9)
    assert_close(result["y"], 70 + 0 * T, 1e-9)


def test_the_tank_starts_with_inflow_equal_to_outflow():
    result = ib.load("tank").simulate(t=[0, 9])
    assert_close(result["inflow"], [0.4 * np.sqrt(1)] * 2, 1e-9)


def test_a_steady_state_beyond_the_limits():
    loop = wire(9, "steady", r=ib.Constant(9), u=(ib.Pid(1, 5, max=1), "r - y"), y=(ib.Plant(G), "u"))
    assert_close(loop.simulate()["y"], 2, 1e-9)
    loop.replace("u", ib.Pid(1, 5, max=1, anti_windup="none"))
    with pytest.raises(ib.DiagramError, match="block 'u': no steady state"):
        loop.simulate()
