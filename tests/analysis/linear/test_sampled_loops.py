"""Sampled loops, against closed forms, sums over the aliases, and simulation."""

import json
import math

import numpy as np
import pytest
from helpers import wire

import imcblocks as ib
from imcblocks import exp, s

PLANT = "2*exp(-5.3*s)/(20*s + 1)"
STEP, WIDE = ib.Step(), ib.Saturation(-1e30, 1e30)


def pi_loop(delay=5, kc=1.0, period=2, **settings):
    pi = ib.DiscretePid(kc, 20, period=period, **settings)
    return wire(r=STEP, u=(pi, "r - y"), y=(ib.Plant(f"2*exp(-{delay}*s)/(20*s + 1)"), "u"))


def p_loop(plant, kc=1.0, period=1):
    return wire(r=STEP, u=(ib.DiscretePid(kc, period=period), "r - y"), y=(ib.Plant(plant), "u"))


def held_lag(z, delay, period):
    """The modified z transform of 2 exp(-delay s)/(20 s + 1) behind a hold."""
    whole, part = divmod(delay, period)
    pole, late = math.exp(-period / 20), math.exp(-(period - part) / 20)
    return 2 * ((1 - late) + (late - pole) / z) / (z - pole) * z**-whole


def pi_law(z, period):
    return 1 + period / 20 / (1 - 1 / z)


def grows(diagram, until=1500):
    """Whether y swings more at the end of a run than in its middle."""
    result = diagram.simulate(t=np.linspace(0, until, 3001))
    return bool(np.ptp(result["y"][2550:]) > np.ptp(result["y"][1050:1500]))


@pytest.mark.parametrize(
    ("delay", "gain", "phase", "ms"), [(5, 2.583649, 55.5774, 1.796075), (4, 2.961276, 61.1997, 1.631634)]
)
@pytest.mark.parametrize("at", ["y", "u"])
def test_the_margins_of_a_sampled_pi_loop(delay, gain, phase, ms, at):
    found = ib.margins(pi_loop(delay), at)
    assert (found.stable, found.period) == (True, 2)
    assert (found.gain, found.ms) == pytest.approx((gain, ms), abs=5e-7)
    assert found.phase == pytest.approx(phase, abs=5e-5)
    assert [ib.is_stable(pi_loop(delay, gain * factor)) for factor in (0.99999, 1.00001)] == [True, False]


def test_a_third_order_plant_behind_a_hold():
    """The figures are python-control's, for c2d of the plant."""
    plant = ib.Plant("2/(s^3 + 3*s^2 + 2*s)")
    found = ib.margins(wire(r=STEP, u=(ib.ZeroOrderHold(0.05), "r - y"), y=(plant, "u")))
    expected = 2.7927862, 31.541575, 1.3639701, 0.7493387
    assert (found.gain, found.phase, found.phase_crossover, found.gain_crossover) == pytest.approx(expected)


@pytest.mark.parametrize(("delay", "period"), [(0, 2), (0.3, 2), (5, 2), (6, 2), (5.3, 0.0007), (5.3, 7)])
def test_the_responses_are_those_of_the_modified_z_transform(delay, period):
    found = ib.analyze(pi_loop(delay, period=period))
    z = np.exp(1j * found.loop.w * period)
    loop = pi_law(z, period) * held_lag(z, delay, period)
    assert found.loop.values == pytest.approx(loop, rel=1e-8)
    assert found.sensitivity.values == pytest.approx(1 / (1 + loop), rel=1e-8)
    load = 2 * np.exp(-1j * delay * found.loop.w) / (20j * found.loop.w + 1)
    assert found.load.values == pytest.approx(load / (1 + loop), rel=1e-8)
    closed = ib.frequency_response(pi_loop(delay, period=period), "r", "y", found.loop.w)
    assert closed.values == pytest.approx(loop / (1 + loop), rel=1e-8)
    assert found.offsets["set point"] == pytest.approx((0, 10))  # tau_i/(kc K)


def test_a_sinusoid_above_the_nyquist_frequency_has_the_response_of_its_alias():
    loop, w = pi_loop(), 2 * math.pi / 2 + 0.1
    (value,) = ib.frequency_response(loop, "r", "y", [w]).values
    loop.replace("r", ib.Sine(1, w))
    t = np.arange(600, 700, 2)
    assert loop.simulate(t=t)["y"] == pytest.approx((value * np.exp(1j * w * t)).imag, abs=1e-6)


def test_a_gain_margin_at_the_nyquist_frequency():
    """The pole of the closed loop is a - k (1 - a), which leaves the circle at -1."""
    found, a = ib.margins(p_loop("1/(s + 1)")), math.exp(-1)
    assert (found.gain, found.phase_crossover) == pytest.approx(((1 + a) / (1 - a), math.pi), rel=1e-12)
    assert found.ms == pytest.approx((1 + a) / (2 * a), rel=1e-12)
    assert ib.frequency_response(p_loop("1/(s + 1)"), "r", "y").w[-1] == pytest.approx(math.pi)


def test_the_delay_margin_counts_parts_of_a_period():
    """With 1/s and a dead time f below T = 1, the poles are the roots of z^2 + (k (1 - f) - 1) z + k f."""
    assert ib.margins(p_loop("1/s", 1.6)).delay == pytest.approx(1 / 1.6, rel=1e-9)


def test_a_plot_stops_short_of_a_zero_at_the_nyquist_frequency():
    found = ib.analyze(p_loop("1/s^2"))  # L = (z + 1)/(2 (z - 1)^2)
    assert 0.99 * math.pi < found.loop.w[-1] < math.pi
    assert found.loop.magnitude.min() > 1e-3


def test_two_integrators_in_a_row_make_no_slow_rate():
    pid, plant = ib.DiscretePid(0.157, 8.21, 0.456, period=2.981), "exp(-0.93*s)/(0.607*s^3 + 0.141*s^2 + s)"
    found = ib.analyze(wire(r=STEP, u=(pid, "r - y"), y=(ib.Plant(plant), "u")), "u")
    assert found.loop.w[0] > 1e-4
    assert found.offsets["load"] == pytest.approx((0, -8.21 / 0.157))


def test_a_mode_that_the_samples_hide_is_not_stable():
    assert not ib.is_stable(p_loop("1/((s^2 + 1)*(20*s + 1))", 0.1, period=2 * math.pi))
    assert ib.is_stable(p_loop("1/((s^2 + 0.01*s + 1)*(20*s + 1))", 0.1, period=2 * math.pi))


def test_a_very_short_period_adds_half_of_itself_to_the_dead_time():
    """The continuous loop is exp(-5 s)/(10 s). The backward difference changes it by T/40 at the most."""
    found = ib.margins(pi_loop(period=1e-5))
    assert found.gain == pytest.approx(math.pi * 10 / (2 * (5 + 0.5e-5)), rel=3e-7)


@pytest.mark.parametrize(
    "scheme", ["none", "clamping", "back_calculation", "conditioning", "external_reset", "velocity"]
)
def test_anti_windup_leaves_the_margins_as_they_are(scheme):
    settings = {"algorithm": scheme} if scheme == "velocity" else {"anti_windup": scheme}
    assert ib.margins(pi_loop(min=-1, max=1, **settings)).ms == pytest.approx(1.796075, abs=5e-7)
    assert not ib.is_stable(pi_loop(kc=3, min=-1, max=1, **settings))


def test_a_nonlinear_valve_is_linearised_at_the_steady_state():
    pi, valve = ib.DiscretePid(1, 20, period=2), ib.Function("x^2")
    plant = ib.Plant("2*exp(-5*s)/(20*s + 1)")
    loop = wire(start="steady", r=ib.Constant(1), v=(pi, "r - y"), u=(valve, "v"), y=(plant, "u"))
    assert ib.margins(loop).gain == pytest.approx(2.583649 / math.sqrt(2), abs=5e-7)


def with_model(controller):
    model = ib.InternalModel("2.2*exp(-6*s)/(18*s + 1)")
    return {"v": controller, "u": (WIDE, "v"), "y": (ib.Plant(PLANT), "u"), "ym": (model, "u")}


def cascade(outer, inner):
    flow = ib.Plant("exp(-0.45*s)/(2*s + 1)")
    return {"v": (outer, "r - m"), "u": (inner, "v - x"), "x": (flow, "u"), "y": (ib.Plant(PLANT), "x")}


def measured(blocks, gain=1.0, delay=0.0):
    """The loop of the `blocks`, which read y through the sensor m."""
    return wire(r=STEP, m=(ib.Tf(gain * exp(-delay * s)), "y"), **blocks)


PROCESS = {"y": (ib.Plant(PLANT), "u")}
LOOPS = {
    "imc_q": with_model((ib.ImcQ(PLANT, 4, period=2), "r - m + ym")),
    "modified_imc": with_model((ib.ModifiedImc(PLANT, 4, period=2), "r - m + ym", {"applied": "u"})),
    "smith": {"u": (ib.SmithPredictor(PLANT, "(20*s + 1)/(8*s)", period=2), "r - m"), **PROCESS},
    "tustin": {"u": (ib.DiscreteTf("(20*s + 1)/(20*s)", 2, "tustin"), "r - m"), **PROCESS},
    "sampled sensor": {"h": (ib.ZeroOrderHold(1.7), "m"), "u": (ib.Pid(1, 20), "r - h"), **PROCESS},
    "held actuator": {"v": (ib.Pid(1, 20, 2), "-m"), "u": (ib.ZeroOrderHold(1.7), "r + v"), **PROCESS},
    "dead time alone": {
        "u": (ib.DiscretePid(0.2, 2, period=1), "r - m"),
        "y": (ib.Plant("exp(-2.5*s)"), "u"),
    },
    "sampled cascade": cascade(ib.DiscretePid(1, 20, period=0.5), ib.DiscretePid(1, 2, period=0.5)),
    "continuous outer": cascade(ib.Pid(1, 20), ib.DiscretePid(1, 2, period=0.5)),
    "continuous inner": cascade(ib.DiscretePid(1, 20, period=2), ib.Pid(1, 2)),
}


@pytest.mark.parametrize("name", LOOPS)
def test_a_run_decays_just_within_each_margin_and_grows_just_beyond(name):
    found = ib.margins(measured(LOOPS[name]), "m")
    for factor, stable in ((0.995, True), (1.005, False)):
        for change in ({"gain": found.gain * factor}, {"delay": found.delay * factor}):
            changed = measured(LOOPS[name], **change)
            assert (ib.is_stable(changed), not grows(changed)) == (stable, stable)


@pytest.mark.parametrize(
    ("delay", "tau", "kc"), [(0.005, 0.02, 2), (0.044, 1.3, 20), (0.21, 0.32, 1.1), (4, 9, 0.5)]
)
def test_a_continuous_inner_loop_with_dead_time_agrees_with_the_sum_over_the_aliases(delay, tau, kc):
    blocks = cascade(ib.DiscretePid(0.3, 20, period=2), ib.Pid(kc, tau))
    found = ib.margins(measured(blocks | {"x": (ib.Plant(exp(-delay * s) / (tau * s + 1)), "u")}), "m")
    z, aliases = (
        np.exp(2j * found.phase_crossover),
        1j * (found.phase_crossover + math.pi * np.arange(-1e5, 1e5)),
    )
    inner = kc * np.exp(-delay * aliases) / (tau * aliases)
    held = (1 - 1 / z) / 2 * (inner / (1 + inner) * ib.tf(PLANT)(aliases) / aliases).sum()
    assert found.stable
    assert found.gain * 0.3 * pi_law(z, 2) * held == pytest.approx(-1, abs=1e-7)


def test_a_fast_inner_loop_with_an_unfiltered_derivative_gains_no_false_mode():
    blocks = cascade(ib.DiscretePid(0.5, 20, period=2), ib.Pid(3.05, 0.03, 0.00453))
    blocks |= {
        "x": (ib.Plant("exp(-0.0151*s)/(0.03*s + 1)"), "u"),
        "y": (ib.Plant("2*exp(-3.97*s)/(20*s + 1)"), "x"),
    }
    assert ib.is_stable(measured(blocks))
    assert not grows(measured(blocks), until=60)


def test_a_continuous_predictor_behind_a_sampled_sensor_leaves_no_offset():
    """A ramp leaves lam + theta, since the loop tends to 1/((4 + 5.3) s)."""
    smith = ib.SmithPredictor(PLANT, "(20*s + 1)/(8*s)")
    loop = wire(r=STEP, m=(ib.ZeroOrderHold(2), "y"), u=(smith, "r - m"), **PROCESS)
    assert ib.offset(loop, "y", "y") == (0, pytest.approx(9.3))
    assert ib.offset(loop, "r", "r - y") == (0, pytest.approx(9.3 - 1))  # the hold reports y T/2 late


def test_a_fast_unstable_mode_of_an_inner_loop_is_not_missed():
    """The resonance, at which the inner loop's gain is 2, lies far beyond any Pade approximation in use."""
    flow = ib.Plant("exp(-0.0205*s)/(1e-8*s^2 + 5e-6*s + 1)")
    assert not ib.is_stable(wire(u=(ib.Gain(0.1), "-x"), x=(flow, "u")))
    blocks = cascade(ib.DiscretePid(1, 20, period=0.5), ib.Gain(0.1))
    with pytest.raises(ib.DiagramError, match=r"block 'x'.*unstable between the samples"):
        ib.is_stable(measured(blocks | {"x": (flow, "u")}))


@pytest.mark.parametrize(("outer", "inner"), [(2, 0.5), (0.3, 0.1), (0.25, 0.75), (2, 0.05)])
def test_periods_that_are_multiples_have_the_edge_of_stability_that_a_run_shows(outer, inner):
    blocks = cascade(ib.DiscretePid(1, 20, period=outer), ib.DiscretePid(1, 2, period=inner))
    low, high = 1.0, 3.0
    while high > 1.004 * low:
        middle = (low + high) / 2
        low, high = (middle, high) if ib.is_stable(measured(blocks, middle)) else (low, middle)
    assert [grows(measured(blocks, gain)) for gain in (low * 0.998, high * 1.002)] == [False, True]


def test_a_slow_hold_behind_a_fast_gain_acts_at_its_own_period():
    def loop(kc):
        fast, slow = ib.DiscretePid(kc, period=0.25), ib.ZeroOrderHold(1)
        return wire(r=STEP, v=(fast, "r - y"), u=(slow, "v"), y=(ib.Plant("1/(s + 1)"), "u"))

    edge = (math.e + 1) / (math.e - 1)
    assert [ib.is_stable(loop(edge * factor)) for factor in (1 - 1e-7, 1 + 1e-7)] == [True, False]


@pytest.mark.parametrize(
    ("ask", "outer", "inner", "message"),
    [
        (ib.is_stable, 0.7, 0.5, r"not multiples of one another \('u' every 0.5, 'v' every 0.7\)"),
        (ib.margins, 0.7, 0.5, r"not multiples of one another \('u' every 0.5, 'v' every 0.7\)"),
        (ib.margins, 2, 0.5, r"several sampling periods \('u' every 0.5, 'v' every 2\).* is stable"),
        (ib.margins, 40, 0.5, "several sampling periods.* is not stable"),
        (ib.is_stable, 2, 1e-6, "too far apart"),
    ],
)
def test_periods_are_refused_by_name(ask, outer, inner, message):
    diagram = measured(cascade(ib.DiscretePid(1, 20, period=outer), ib.DiscretePid(1, 2, period=inner)))
    with pytest.raises(ib.DiagramError, match=message):
        ask(diagram, *(["y"] if ask is ib.margins else []))


def test_a_sampler_outside_the_loop_does_not_count():
    loop = pi_loop()
    loop.add("logged", ib.ZeroOrderHold(0.37), "y")
    assert ib.analyze(loop).margins.ms == pytest.approx(1.796075, abs=5e-7)


def tunable():
    loop = ib.Diagram(parameters={"lam": 10, "theta": 5}, until=100)
    loop.add("r", STEP)
    loop.add("u", ib.DiscretePid("10/lam", 20, period=2), "r - y")
    loop.add("y", ib.Plant("2*exp(-theta*s)/(20*s + 1)"), "u")
    return loop


def test_lam_for_ms_and_a_sweep_take_a_sampled_loop():
    assert ib.lam_for_ms(tunable().with_parameters(lam=23), 1.796075) == pytest.approx(10, rel=2e-6)
    found = ib.sweep(tunable(), {"theta": [5, 4]}, margins=True)
    assert found["ms"] == pytest.approx([1.796075, 1.631634], abs=5e-7)
    assert found["gain_margin"] == pytest.approx([2.583649, 2.961276], abs=5e-7)


def test_the_report_and_the_plots_take_a_sampled_loop(tmp_path):
    tunable().simulate().report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ">2.584<" in page
    assert "up to the frequency pi/2" in page
    magnitude, *_ = ib.analyze(tunable()).plot(tmp_path / "analysis.png").axes
    assert magnitude.lines[0].get_xdata()[-1] == pytest.approx(math.pi / 2)


def test_the_command_analyses_the_cuts_that_it_can_and_says_why_not_the_others(command, tmp_path):
    blocks = cascade(ib.DiscretePid(1, 20, period=2), ib.Pid(1, 2))
    loop = wire(100, r=STEP, **blocks | {"v": (blocks["v"][0], "r - y"), "x": (ib.Plant("1/(2*s + 1)"), "u")})
    loop.save(tmp_path / "loop.yaml")
    found = json.loads(command("analyze", str(tmp_path / "loop.yaml"), "--json").out)
    assert [(entry["at"], entry["period"]) for entry in found["loops"]] == [("y", 2)]
    assert "in a continuous loop and in a sampled one" in found["refused"]["x"]
