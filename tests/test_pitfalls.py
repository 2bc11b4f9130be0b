"""Small inputs on which other simulators go wrong."""

import itertools

import numpy as np
import pytest
from helpers import assert_close, lag, times, wire

import imcblocks as ib
from imcblocks import exp, s


def test_feedback_round_a_delayed_integrator():
    result = wire(3, r=ib.Step(), y=(ib.Plant("2*exp(-s)/s"), "r - y")).simulate()
    t = result.t
    assert_close(result["y"], 2 * np.maximum(t - 1, 0) - 2 * np.maximum(t - 2, 0) ** 2, 1e-12)


@pytest.mark.parametrize("chain", list(itertools.permutations([ib.Delay(1), ib.Delay(1), ib.Integrator()])))
def test_two_delays_and_an_integrator_in_any_order(chain):
    result = wire(5, r=ib.Step(), a=(chain[0], "r"), b=(chain[1], "a"), y=(chain[2], "b")).simulate()
    assert_close(result["y"], np.maximum(result.t - 2, 0), 1e-12)


def test_a_ramp_through_a_delay_with_no_state():
    result = wire(100, r=ib.Ramp(), y=(ib.Delay(0.1), "r")).simulate()
    assert_close(result["y"], np.maximum(result.t - 0.1, 0), 1e-12)


def test_a_delay_of_zero_in_a_loop():
    result = wire(5, r=ib.Step(), e=(ib.Delay(0), "r - y"), y=(ib.Integrator(), "e")).simulate()
    assert_close(result["y"], lag(result.t))


def test_a_product_with_an_improper_part():
    plant = exp(-5 * s) * (s + 1) / (s + 2) / (s + 0.5)
    result = wire(20, r=ib.Step(), y=(ib.Plant(plant), "r")).simulate()
    assert_close(result["y"], lag(result.t, 0.5, 5) / 3 + 2 * lag(result.t, 2, 5) / 3)


def test_a_closed_loop_as_one_expression():
    c, p = 0.8 * (1 + 1 / (4 * s)), 2 * exp(-1.3 * s) / (5 * s + 1)
    whole = ib.tf("C*P/(1 + C*P)", parameters={"C": c, "P": p})
    result = wire(40, r=ib.Step(), u=(ib.Tf(c), "r - y"), y=(ib.Tf(p), "u"), x=(ib.Tf(whole), "r")).simulate()
    assert_close(result["x"], result["y"])


def test_an_ideal_pd_on_dead_time():
    loop = wire(r=ib.Step(), u=(ib.Tf("10 + 3*s"), "r - y"), y=(ib.Plant("exp(-0.1*s)/(s^2 + 2*s)"), "u"))
    t = times(0.2)
    assert_close(loop.simulate(t=t)["y"], 5 * np.maximum(t - 0.1, 0) - lag(t, 0.5, 0.1))
    assert loop.simulate(20).final("y") == pytest.approx(1, abs=1e-7)


def test_nothing_moves_before_a_late_step():
    result = wire(3, r=ib.Step(1), u=(ib.Gain(50), "r - y"), y=(ib.Plant("0.5/(2*s+1)"), "u")).simulate()
    assert not result["y"][result.t < 1].any()
    assert_close(result["y"], 25 / 26 * lag(result.t, 1 / 13, 1))


SCHEMES = ["none", "clamping", "back_calculation", "conditioning", "external_reset"]


def limited_loop(scheme, sign=1, bias=0, tau_i=4):
    low, high = sorted([bias - 0.3 * sign, bias + 1.2 * sign])
    return wire(
        60,
        r=ib.Table([0, 30], [1.5, 0.2], "hold"),
        u=(ib.Pid(3 * sign, tau_i, min=low, max=high, anti_windup=scheme, bias=bias), "r - y"),
        y=(ib.Plant(sign * exp(-s) / (6 * s + 1), rest_input=bias), "u"),
    ).simulate()


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("sign", "bias"), [(-1, 0), (1, 40), (-1, -7)])
@pytest.mark.parametrize("tau_i", [4, None])
def test_anti_windup_mirrors_and_shifts(scheme, sign, bias, tau_i):
    plain, other = limited_loop(scheme, tau_i=tau_i), limited_loop(scheme, sign, bias, tau_i)
    assert plain.time_in_saturation("u") > 10
    assert_close(other["y"], plain["y"])
    assert_close(sign * (other["u"] - bias), plain["u"])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_limits_that_exclude_zero(scheme):
    controller = ib.Pid(0.1, 2, min=0.5, max=2, anti_windup=scheme)
    result = wire(400, r=ib.Step(), u=(controller, "r - y"), y=(ib.Plant("1/(s+1)"), "u")).simulate()
    assert result["u"][0] == 0.5
    assert result.final("y") == pytest.approx(1, abs=1e-6)


def test_noise_depends_on_the_seed_alone():
    loop = ib.imc_loop("exp(-s)/(5*s + 1)", lam=2, noise=ib.Noise(0.1, 0.7, seed=3))
    t = times(30)
    expected = 0.1 * np.random.default_rng(3).standard_normal(50)[(t / 0.7).astype(int)]
    assert_close(loop.simulate(t=t, tol=1e-4)["y_measured - y"], expected, 1e-12)
    assert_close(loop.simulate(90, t=t[::7], tol=1e-11)["y_measured - y"], expected[::7], 1e-12)


def test_a_plant_rests_at_its_operating_point():
    plant = ib.Plant("2*exp(-3*s)/(5*s + 1)", rest_input=40, rest_output=90)
    result = wire(40, u=ib.Step(10, 1, initial=40), y=(plant, "u")).simulate()
    assert (result["y"][result.t < 13] == 90).all()
    assert_close(result["y"] - 90, 2 * lag(result.t, 5, 13))


def test_feedback_from_the_integrated_output_of_a_subsystem():
    part = ib.Diagram(inputs=["e"], outputs=["direct", "integrated"])
    part.add("direct", ib.Gain(1), input="e")
    part.add("integrated", ib.Integrator(), input="e")
    loop = wire(5, r=ib.Step(), p=(ib.Subsystem(part), {"e": "r - p.integrated"}))
    assert loop.check() == []
    result = loop.simulate()
    assert_close(result["p.direct"], np.exp(-result.t))


def test_yaml_numbers_and_names(tmp_path):
    (tmp_path / "a.yaml").write_text(
        "blocks:\n  on: {type: step, size: 1e-3}\n  off: {type: gain, gain: -.5, input: on}\n"
        "  n: {type: sum, input: off}\n  y: {type: sum, input: n}\n"
    )
    assert ib.load(tmp_path / "a.yaml").simulate(1).final("y") == -5e-4


def test_a_repeated_key_names_both_lines(tmp_path):
    (tmp_path / "a.yaml").write_text("blocks:\n  r:\n    type: step\n    size: 1\n    size: 2\n")
    with pytest.raises(ib.DiagramError, match=r"a\.yaml:5: .*'size' is repeated.*line 4"):
        ib.load(tmp_path / "a.yaml")
