"""Frequency responses, margins, stability and offsets."""

import json
import math

import control
import numpy as np
import pytest
from helpers import assert_close, wire
from scipy.optimize import brentq
from scipy.special import lambertw

import imcblocks as ib

s = ib.s


def unit_feedback(loop):
    return wire(y=(ib.Plant(loop), "1 - y"))


def test_an_unstable_loop_has_a_negative_phase_margin():
    found = ib.margins(unit_feedback("50/(5*s^3 + 10.25*s^2 + 6.25*s + 1)"))
    assert not found.stable and round(found.phase, 2) == -35.06
    assert found.gain == pytest.approx((10.25 * 6.25 / 5 - 1) / 50)


@pytest.mark.parametrize("unit", [1, 1e-7, 1e5])
def test_an_integrator_with_dead_time(unit):
    found = ib.margins(unit_feedback(0.5 * ib.exp(-unit * s) / (unit * s)))
    expected = math.pi, 90 - math.degrees(0.5), math.pi - 1
    assert (found.gain, found.phase, found.delay / unit) == pytest.approx(expected, rel=1e-9)
    assert round(found.ms, 3) == 1.590


def test_a_smith_predictor_with_an_unstable_c_is_stable():
    loop = ib.smith_loop("exp(-8*s)/(s + 1)", "1.8*(1 + 1/(0.45*s))")
    assert ib.is_stable(loop)
    loop.replace("u", input="1")
    assert not ib.is_stable(loop)  # c on its own


@pytest.mark.parametrize("seed", range(40))
def test_margins_agree_with_python_control(seed):
    rng = np.random.default_rng(seed)
    poles = [*-(10 ** rng.uniform(-2, 1, rng.integers(1, 4))), *[0] * rng.integers(2)]
    pair = 10 ** rng.uniform(-1, 1) * np.exp(1j * rng.uniform(1.6, 3))
    poles += [pair, pair.conjugate()] * rng.integers(2) + [rng.uniform(0.05, 1)] * (seed % 5 == 0)
    zeros = rng.choice([-1, -1, 1]) * 10 ** rng.uniform(-1, 1, rng.integers(min(len(poles), 3)))
    above, below = 10 ** rng.uniform(-1, 1.5) * np.atleast_1d(np.poly(zeros)), np.poly(poles).real
    peer, found = control.tf(above, below), ib.margins(unit_feedback(ib.tf(above, below)))
    gain, phase, *_ = control.stability_margins(peer)
    assert (found.gain, found.phase) == pytest.approx((gain, phase), rel=1e-6)
    assert found.stable == (control.feedback(peer).poles().real < 0).all()
    peak = np.abs(1 / (1 + peer(1j * np.geomspace(1e-5, 1e5, 400_000)))).max()
    assert found.ms == pytest.approx(peak, rel=1e-4)


def critical_gain(tau, delay):
    w = brentq(lambda w: w * delay + math.atan(w * tau) - math.pi, 0, math.pi / delay, xtol=1e-14)
    return math.hypot(1, w * tau)


@pytest.mark.parametrize(
    ("loop", "limit"),
    [
        ("exp(-s)/s", math.pi / 2),
        ("exp(-2*s)/(5*s + 1)", critical_gain(5, 2)),
        ("exp(-100*s)/(0.01*s + 1)", critical_gain(0.01, 100)),
        ("exp(-0.001*s)/(1000*s + 1)", critical_gain(1000, 0.001)),
        ("1/(s + 1)^3", 8),
        ("exp(-s)", 1),
        ("exp(-s)*(2*s + 1)/(s + 1)", 0.5),
        ("exp(-s) + exp(-2^0.5*s)", 0.5),
        ("exp(-s) + exp(-2*s)", 1),
    ],
)
def test_stability_within_a_hundredth_of_a_percent(loop, limit):
    assert [ib.is_stable(unit_feedback(share * limit * ib.tf(loop))) for share in (0.9999, 1.0001)] == [
        True,
        False,
    ]


@pytest.mark.parametrize("seed", range(30))
def test_stability_agrees_with_the_lambert_function(seed):
    a, b, delay = np.random.default_rng(seed).uniform([-2, -4, 0.1], [1, 2, 2])
    rightmost = a + lambertw(b * delay * np.exp(-a * delay)) / delay
    loop = wire(x=(ib.Integrator(), f"{a}*x + {b}*late"), late=(ib.Delay(delay), "x"))
    assert ib.is_stable(loop) == (rightmost.real < 0)


@pytest.mark.parametrize(
    "loop",
    [
        ib.classical_loop("1/(s - 1)", "(s - 1)/(s*(0.1*s + 1))"),
        ib.classical_loop("s/(s + 1)", "1/s"),
        ib.classical_loop("1/(s^2 + 1)", "(s^2 + 1)/(s + 1)^2"),
        ib.imc_loop("exp(-0.2*s)/(s - 1)", lam=1),
        ib.imc_loop("exp(-s)/s", lam=1),
        ib.classical_loop("exp(-0.2*s)/(s - 1)", ib.ClassicalC(model="exp(-0.2*s)/(s - 1)", lam=1)),
        wire(y=(ib.Integrator(), "1")),
    ],
)
def test_hidden_modes_count(loop):
    assert not ib.is_stable(loop)


def test_imc_on_an_unstable_plant_warns_and_names_the_fix():
    with pytest.warns(ib.ResultWarning, match="internally unstable.*pid"):
        ib.imc_loop("1/(s - 1)", q="(s - 1)/(s + 1)").simulate(1)


def test_a_neutral_loop_has_its_peaks_at_infinity():
    found = ib.margins(unit_feedback("0.3*exp(-s)*(2*s + 1)/(s + 1)"))
    assert (found.gain, found.ms, found.mt) == pytest.approx((1 / 0.6, 2.5, 1.5), rel=1e-6)


@pytest.mark.parametrize("scheme", ["none", "clamping", "back_calculation", "conditioning"])
def test_limits_and_anti_windup_do_not_change_the_linear_range(scheme):
    pid = ib.Pid(0.5, 4, anti_windup=scheme)
    loop = ib.classical_loop("4*exp(-s)/(4*s + 1)", pid, limits=(0.2, 1), rate=3)
    found = ib.margins(loop)
    assert found.stable and found.gain == pytest.approx(math.pi)


def test_a_smooth_function_is_linearised_at_the_steady_state():
    loop = 1.2 * (1 + 1 / (8 * s)) * ib.exp(-0.5 * s) / (2 * s + 0.2)
    found, expected = ib.margins(ib.load("tank")), ib.margins(unit_feedback(loop))
    assert (found.gain, found.ms) == pytest.approx((expected.gain, expected.ms), rel=1e-8)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (ib.Function("tanh(x)"), "operating point"),
        (ib.Backlash(1), "no linear range"),
    ],
)
@pytest.mark.parametrize("function", [ib.margins, ib.is_stable, ib.analyze])
def test_what_is_not_linear_is_refused_by_name(block, message, function):
    with pytest.raises(ib.DiagramError, match=f"block 'odd'.*{message}"):
        function(wire(odd=(block, "1 - y"), y=(ib.Plant("1/(s + 1)"), "odd")))


def test_a_nonlinear_block_outside_the_loop_does_not_matter():
    loop = wire(r=(ib.Quantiser(0.1), "1"), y=(ib.Plant("0.5*exp(-s)/s"), "r - y"))
    assert ib.margins(loop).gain == pytest.approx(math.pi)


def test_each_loop_of_a_column_can_be_cut():
    column, w = ib.load("wood-berry"), np.array([0.01, 0.3, 2])
    g = {name: block.tf(1j * w) for name, block in column.blocks.items() if name.startswith("g")}
    first, second = 0.375 * (1 + 1 / (8.29j * w)), -0.075 * (1 + 1 / (23.6j * w))
    expected = first * (g["g11"] - g["g12"] * g["g21"] * second / (1 + second * g["g22"]))
    assert_close(ib.analyze(column, "top", w).loop.values, expected, 1e-12)
    with pytest.raises(ib.Error, match="several loops"):
        ib.margins(column)


def test_the_closed_loop_responses_and_offsets():
    G, w = ib.tf("2*exp(-5*s)/(20*s + 1)"), np.array([0, 0.02, 3, 40])
    found, T = ib.analyze(ib.imc_loop(G, lam=4), w=w), np.exp(-5j * w) / (4j * w + 1)
    assert_close(found.complementary.values, T, 1e-9)
    assert_close(found.sensitivity.values, 1 - T, 1e-9)
    assert_close(found.load.values, G(1j * w) * (1 - T), 1e-9)
    assert_close(found.complementary.phase, -np.degrees(5 * w + np.arctan(4 * w)), 1e-9)
    assert found.offsets["set point"] == (0, pytest.approx(9)) and found.offsets["load"] == (
        0,
        pytest.approx(-18),
    )
    assert ib.offset(ib.classical_loop(G, 1.5), "r", "r - y") == (pytest.approx(0.25), math.inf)
    assert ib.offset(ib.imc_loop(G, q=ib.ImcQ(G, 4, system_type=2)), "r", "r - y") == (0, 0)


def test_the_lam_for_a_wanted_ms():
    lam, w = ib.lam_for_ms(ib.load("imc-saturation"), 1.4), np.linspace(0, 3, 300_000)
    assert np.abs(1 - np.exp(-5j * w) / (1j * lam * w + 1)).max() == pytest.approx(1.4, rel=1e-8)


def test_robust_stability():
    loop = ib.classical_loop("exp(-s)/s", 1)
    assert ib.robust_stability(loop, ["1.5*exp(-s)/s", "exp(-1.6*s)/s"]) == [True, False]


def test_the_command(command, tmp_path):
    done = command("analyze", "pi-windup", "--against", "2*exp(-9*s)/(20*s + 1)", "--plot", "a.png", "--json")
    found = json.loads(done.out)
    assert found["loops"][0]["gain"] == pytest.approx(math.pi / 2) and (tmp_path / "a.png").exists()
    assert list(found["robust_stability"].values()) == [False]
    assert "at bottom" in command("analyze", "wood-berry").out


@pytest.mark.parametrize("weights", [{"setpoint_weight": 0.5}, {"derivative_weight": 0}])
def test_set_point_weights_leave_the_margins_alone(weights):
    plain, weighted = (
        ib.classical_loop("2*exp(-5*s)/(20*s + 1)", ib.Pid(1, 20, 2, derivative_filter=0.2, **given))
        for given in ({}, weights)
    )
    assert ib.is_stable(weighted)
    assert ib.margins(weighted).ms == pytest.approx(ib.margins(plain).ms)


def test_the_offsets_are_those_of_the_error_wherever_the_cut_is():
    found = ib.analyze(ib.classical_loop("2*exp(-5*s)/(20*s + 1)", ib.Pid(1, 20)), "u")
    assert found.offsets["load"] == pytest.approx((0, -20))
    assert ib.margins(ib.load("imc-saturation"), "u").gain == np.inf


def test_an_ms_just_above_the_least_one_is_found():
    plant = "exp(-0.4*s)/(s - 1)"
    loop = ib.classical_loop(plant, ib.Pid(model=plant, rule="lee", lam="lam"), parameters={"lam": 1})
    assert ib.margins(loop.with_parameters(lam=ib.lam_for_ms(loop, 2.2))).ms == pytest.approx(2.2)


def test_imc_on_an_integrator_warns():
    with pytest.warns(ib.ResultWarning, match="integrates"):
        ib.imc_loop("exp(-s)/s", lam=2).simulate(10)
