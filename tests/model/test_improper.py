"""Improper blocks, neutral loops and algebraic loops."""

import numpy as np
import pytest
from helpers import assert_close, lag, times, wire

import imcblocks as ib

T = times(10)


def test_an_inverse_a_delay_and_then_the_filter():
    result = wire(
        r=ib.Step(),
        q=(ib.ImcQ("1/(3*s + 1)^2"), "r"),
        late=(ib.Delay(1), "q"),
        f=(ib.ImcFilter(2), "late"),
        y=(ib.Plant("1/(3*s + 1)^2"), "f"),
    ).simulate(t=T)
    assert_close(result["y"], lag(T, 2, 1))
    assert result.impulses == {"q": 0, "late": 1, "f": 1}
    with pytest.warns(ib.ResultWarning, match="'q' holds impulses"):
        assert_close(result["q"], 1 + 0 * T)


def test_the_derivative_of_a_smooth_signal_may_be_limited():
    result = wire(r=ib.Sine(), d=(ib.Tf("s"), "r"), y=(ib.Saturation(-0.5, 0.5), "d")).simulate(t=T)
    assert_close(result["y"], np.clip(np.cos(T), -0.5, 0.5))
    assert not result.impulses


def test_a_loop_with_more_derivatives_than_states():
    assert_close(wire(r=ib.Step(), y=(ib.Tf("2*s"), "r - y")).simulate(t=T)["y"], np.exp(-T / 2))


def test_jumps_come_back_round_a_neutral_loop():
    result = wire(r=ib.Step(), y=(ib.Tf("0.9*exp(-0.1*s)"), "r - y")).simulate(t=T)
    assert_close(result["y"], 0.9 * (1 - (-0.9) ** np.floor(T / 0.1)) / 1.9, 1e-12)


def test_an_algebraic_loop_through_a_saturation():
    result = wire(r=ib.Ramp(), v=(ib.Gain(3), "r - y"), y=(ib.Saturation(max=4), "v")).simulate(t=T)
    assert_close(result["y"], np.minimum(0.75 * T, 4), 1e-12)


def test_an_algebraic_loop_through_a_function():
    y = wire(r=ib.Ramp(), y=ib.Function("r - y^3")).simulate(t=T)["y"]
    assert_close(y + y**3, T)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (ib.Gain(1), ib.Sum(), "a -> b -> a has a gain of exactly 1"),
        (ib.Gain(2), ib.Saturation(-1, 1), "a -> b -> a has positive feedback.*several solutions"),
        (ib.Gain(-1), ib.Relay(), "a -> b -> a passes through 'b'"),
        (ib.Tf("-s"), ib.Delay(1), "a -> b -> a differentiates more often"),
    ],
)
def test_loops_without_one_solution_are_refused_before_the_run(first, second, message):
    (finding,) = wire(r=ib.Step(), a=(first, "r + b"), b=(second, "a")).check()
    with pytest.raises(ib.DiagramError, match=message):
        raise ib.DiagramError(finding)
    assert finding.remedy


def test_an_impulse_that_comes_later_stops_the_run():
    loop = wire(5, r=ib.Step(), late=(ib.Delay(2), "r"), d=(ib.Tf("s"), "late"), y=(ib.Saturation(0, 1), "d"))
    with pytest.raises(ib.Error, match=r"block 'y': an impulse reaches it.*t = 2.*imc_filter"):
        loop.simulate()
