"""Steps that must not pass, and rounding errors that must not be resolved."""

import math

import numpy as np
import pytest
from helpers import assert_close, times, wire
from scipy.integrate import solve_ivp

import imcblocks as ib
from imcblocks.engine import memory


def steps_taken(result):
    return len(result.run.trajectory.knots)


def lugre(stiffness, speed):
    """A mass that a spring drags over LuGre friction, and the rates of its states."""
    damping = math.sqrt(stiffness)

    def rates(t, state):
        x, v, w = state
        dw = v - stiffness * abs(v) * w / (1 + 0.5 * math.exp(-((v / 0.001) ** 2)))
        return v, 2 * (speed * t - x) - stiffness * w - damping * dw - 0.4 * v, dw

    return rates, wire(
        pull=ib.Ramp(slope=speed),
        x=(ib.Integrator(), "v"),
        v=(ib.Integrator(), f"2*pull - 2*x - {stiffness}*w - {damping}*dw - 0.4*v"),
        w=(ib.Integrator(), "dw"),
        dw=ib.Function(f"v - {stiffness}*abs(v)*w/(1 + 0.5*exp(-(v/0.001)^2))"),
    )


@pytest.mark.parametrize(("stiffness", "speed"), [(1e5, 0.1), (1e4, 0.3), (1e7, 0.1)])
def test_stick_and_slip_does_not_depend_on_the_horizon(stiffness, speed):
    rates, diagram = lugre(stiffness, speed)
    t = times(20, 40)
    expected = solve_ivp(rates, (0, 20), [0, 0, 0], "LSODA", t, rtol=1e-11, atol=1e-15).y[0]
    for until in (20, 33, 100):
        assert_close(diagram.simulate(t=[*t, until])["x"][:-1], expected, 1e-6)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("exp(-((t - 3.217)/1e-5)^2)", 1e-5 * math.sqrt(math.pi)),
        ("tanh((t - 3.217)/1e-6) - tanh((t - 3.2171)/1e-6)", 2e-4),
        ("1/(1 + ((t - 3.217)/1e-5)^8)", 1e-5 * math.pi / 4 / math.sin(math.pi / 8)),
    ],
)
def test_a_narrow_pulse_in_an_expression_is_not_stepped_over(pulse, area):
    diagram = wire(t=ib.Ramp(), f=ib.Function(f"1 + 1e4*({pulse})"), y=(ib.Integrator(), "f - 1"))
    assert diagram.simulate(t=[10])["y"][0] == pytest.approx(1e4 * area, rel=1e-6)


@pytest.mark.parametrize("centre", np.linspace(3, 3.05, 12))
def test_a_callable_is_also_checked_between_the_nodes(centre):
    """The nodes are up to 1/1000 of the run apart, and this bump is 1/1700 wide."""

    def bump(t):
        return max(0.0, 1 - ((t - centre) / 0.003) ** 2) ** 4

    diagram = wire(t=ib.Ramp(), f=ib.Function(bump), y=(ib.Integrator(), "f"))
    assert diagram.simulate(t=[10])["y"][0] == pytest.approx(0.003 * 256 / 315, rel=1e-6)


@pytest.mark.parametrize("delays", [(1, 3, 7, 3), (1, math.pi, 7.07, 2 * math.sqrt(2))])
def test_an_ideal_decoupler_leaves_single_loops_and_takes_few_steps(delays):
    gains, lags = (12.8, -18.9, 6.6, -19.4), (16.7, 21, 10.9, 14.4)
    g11, g12, g21, g22 = (
        ib.tf(f"{k}*exp(-{theta}*s)/({tau}*s + 1)") for k, theta, tau in zip(gains, delays, lags, strict=True)
    )
    common = 1 / (1 - g12 * g21 / (g11 * g22))
    result = wire(
        r=ib.Step(),
        c1=(ib.Pid(0.2, 16.7), "r - g11 - g12"),
        c2=(ib.Pid(-0.04, 14.4), "-g21 - g22"),
        d11=(ib.Tf(common), "c1"),
        d12=(ib.Tf(-g12 / g11 * common), "c2"),
        d21=(ib.Tf(-g21 / g22 * common), "c1"),
        d22=(ib.Tf(common), "c2"),
        g11=(ib.Plant(g11), "d11 + d12"),
        g12=(ib.Plant(g12), "d21 + d22"),
        g21=(ib.Plant(g21), "d11 + d12"),
        g22=(ib.Plant(g22), "d21 + d22"),
    ).simulate(t=(t := times(200)))
    # The first loop is k exp(-s)/s, whose step response is a finite sum.
    k, early = 0.2 * 12.8 / 16.7, t[t < 40]
    expected = -sum((-k * np.maximum(early - n, 0)) ** n / float(math.factorial(n)) for n in range(1, 41))
    assert_close(result["g11 + g12"][t < 40], expected, 1e-6)
    assert np.abs(result["g21 + g22"]).max() < 1e-7
    assert steps_taken(result) < 20_000


@pytest.mark.parametrize("until", [77, 100, 300])
def test_rounding_noise_is_known_behind_a_chain_of_delays(until):
    chain = {f"d{k + 1}": (ib.Plant(f"exp(-{0.7 + k / 7}*s)*(s + 2)/(s + 1)"), f"d{k}") for k in range(6)}
    result = wire(
        r=ib.Sine(frequency=0.3),
        a=(ib.Tf("1/((s + 1)*(3*s + 1))"), "r"),
        half=(ib.Tf("1/(3*s + 1)"), "r"),
        b=(ib.Tf("1/(s + 1)"), "half"),
        d0=(ib.Gain(1), "a - b"),
        **chain,
    ).simulate(until)
    assert np.abs(result["d6"]).max() < 1e-10
    assert steps_taken(result) < 2000


def test_a_run_that_cannot_fit_is_stopped_long_before_its_history_is_full(monkeypatch):
    monkeypatch.setattr(memory, "MAX_HISTORY_BYTES", 200 * 2**20)
    ringing = wire(r=ib.Step(), y=(ib.Tf("1/(s^2 + 1)"), "r"))
    with pytest.raises(ib.SimulationError, match=r"at this pace .* Shorten the run") as caught:
        ringing.simulate(t=[1e8])
    room = memory.MAX_HISTORY_BYTES / 176  # two signals of ten numbers each, and a knot
    assert int(str(caught.value).split()[4].replace(",", "")) < room / 10


def test_a_long_run_that_comes_to_rest_is_not_stopped(monkeypatch):
    monkeypatch.setattr(memory, "MAX_HISTORY_BYTES", 200 * 2**20)
    result = wire(r=ib.Step(), y=(ib.Tf("1/(s^2 + 2e-4*s + 1)"), "r")).simulate(t=[1e9])
    assert result["y"][0] == pytest.approx(1, abs=1e-7)
    assert steps_taken(result) > memory.MAX_HISTORY_BYTES / 176 / 32


@pytest.mark.parametrize("until", [10, 60, 200])
@pytest.mark.parametrize("power", [0.5, 0.3])
def test_a_root_in_a_loop_can_leave_zero(power, until):
    diagram = wire(r=ib.Step(time=5), y=(ib.Plant("2/(20*s + 1)"), "r - m"), m=ib.Function(f"y^{power}"))
    expected = solve_ivp(
        lambda _, y: (2 - 2 * abs(y) ** power - y) / 20, (0, 4), [0.0], "DOP853", rtol=1e-12, atol=1e-16
    ).y[0, -1]
    assert diagram.simulate(t=[9, until])["y"][0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("start", ["rest", "steady"])
def test_a_root_of_what_is_zero_but_for_rounding_exists(start):
    diagram = wire(1, start, a=ib.Constant(0.1), b=ib.Constant(0.2), y=ib.Function("sqrt(0.3 - a - b)"))
    assert np.abs(diagram.simulate()["y"]).max() < 1e-7


@pytest.mark.parametrize("order", [1, 3, 6])
@pytest.mark.parametrize("until", [3, 8.6, 100])
def test_a_switch_acts_as_soon_as_its_input_sets_out_from_zero(order, until):
    diagram = wire(
        r=ib.Step(time=0.2),
        y=(ib.Tf(f"1/(s + 1)^{order}"), "r"),
        u=(ib.Relay(0, 1), "y"),
        on=(ib.Integrator(), "u"),
    )
    assert diagram.simulate(t=[1.2, until])["on"][0] == pytest.approx(1, abs=1e-8)


def test_a_function_settles_though_rounding_keeps_moving_its_arguments():
    """The slope of the product, which the rate limit needs, is a small difference of large terms."""
    diagram = wire(
        held=(ib.ZeroOrderHold(0.3), "1 - 1.423*limited"),
        x=(ib.Integrator(initial=-0.8078), "held - 0.9582*x"),
        w=(ib.Saturation(max=0.4782), "0.4213*x - 0.2784*w"),
        product=(ib.Product(), {"inputs": ["w", "x"]}),
        limited=(ib.RateLimit(0.9755), "product"),
    )
    at_rest = max(np.roots([1.423 * 0.4213 / 1.2784, 0.9582, -1]))
    assert diagram.simulate(t=[20])["x"][0] == pytest.approx(at_rest, rel=1e-8)


def wound_up(gain, pulse, until):
    """y of a PI loop with a squared valve, by the method of steps: x' = (2 u - x)/20 and y = x(t - 5)."""
    state, pieces = [0.0, 0.0], [lambda t: (0.0, 0.0)]

    def rates(t, state, load):
        error = 1 - pieces[-1](t - 5)[0]
        valve = 0.63 * np.clip(gain * (error + state[1] / 20) / 100, 0, 1) ** 2
        return (2 * (valve + load) - state[0]) / 20, error

    values = [0.0]
    for begin in range(0, until, 5):
        values.append(state[0])
        options = {"args": (pulse * (begin < 20),), "rtol": 1e-11, "atol": 1e-12, "dense_output": True}
        found = solve_ivp(rates, (begin, begin + 5), state, "DOP853", **options)
        state = found.y[:, -1]
        pieces.append(found.sol)
    return np.array(values)


@pytest.mark.parametrize(("gain", "pulse", "shown"), [(60, 10, 600), (150, 30, 1400)])
def test_a_failed_iteration_over_a_short_delay_excuses_no_later_error(gain, pulse, shown):
    """Steps grow far beyond the dead time during windup, and the first one after it does not converge."""
    diagram = wire(
        r=ib.Step(),
        p=ib.Pulse(width=20, size=pulse),
        v=(ib.Pid(gain, 20, min=0, max=100, anti_windup="none"), "r - y"),
        f=ib.Function("0.63*(v/100)^2"),
        y=(ib.Plant("2*exp(-5*s)/(20*s + 1)"), "f + p"),
    )
    expected = wound_up(gain, pulse, shown)
    for until in (3000, 60_000, 1e6):
        assert_close(diagram.simulate(t=[*range(0, shown + 1, 5), until])["y"][:-1], expected, 1e-7)


@pytest.mark.parametrize("until", [1e6, 2e6])
def test_the_size_of_a_rejected_step_does_not_loosen_a_far_shorter_one(until):
    """The valve's curve is never negative, so nor is u. A long try runs far past the limit of v."""
    result = wire(
        r=ib.Step(),
        p=ib.Pulse(width=20, size=100),
        v=(ib.Pid(150, 20, min=0, max=100, anti_windup="none"), "r - y"),
        f=ib.Function("0.0126*v - 0.000063*v^2"),
        u=(ib.RateLimit(1), "f"),
        y=(ib.Plant("2*exp(-0.1*s)/(20*s + 1)"), "u + p"),
    ).simulate(until)
    assert result.extremes("u")[0] == pytest.approx(0, abs=1e-8)
