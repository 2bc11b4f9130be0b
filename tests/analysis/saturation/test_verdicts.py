"""Verdicts on stability under saturation, against the literature, closed forms and runs."""

import numpy as np
import pytest
from helpers import wire
from random_loops import random_loop, recovers

import imcblocks as ib
from imcblocks import s
from imcblocks.engine import driver
from imcblocks.errors import DivergenceError

G = "2*exp(-5*s)/(20*s + 1)"
CONDITIONAL = "(s + 1)^2/(s + 0.05)^3"
CIRCLE, POPOV, ZAMES_FALB = "circle criterion", "Popov criterion", "Zames-Falb multiplier"


def loop(plant, controller, setpoint=0.1, limits=(-1, 1), **options):
    controller = ib.Gain(controller) if isinstance(controller, int | float) else controller
    return ib.classical_loop(plant, controller, setpoint=setpoint, limits=limits, **options)


def outcome(diagram):
    found = ib.saturation_stability(diagram)
    return found.criterion if found.verdict == "global" else found.verdict


@pytest.mark.parametrize("lam", [4, 0.001])
def test_imc_fed_the_applied_input_has_no_loop_to_run_away(lam):
    assert outcome(ib.imc_loop(G, lam=lam, limits=(-1, 1))) == CIRCLE


def test_pi_with_tracking_passes_the_circle_criterion():
    assert outcome(loop(G, ib.Pid(1, 20, tau_t=20), setpoint=1)) == CIRCLE


def test_a_conditionally_stable_loop_is_local_and_its_run_cycles():
    small, large = (loop(CONDITIONAL, 5, setpoint=size).simulate(3000) for size in (3, 10))
    assert np.ptp(small["y"][900:]) < 1e-6 and np.ptp(large["y"][900:]) > 100
    found = ib.saturation_stability(loop(CONDITIONAL, 5, setpoint=3))
    assert (found.verdict, found.criterion) == ("local", None)
    assert "goes on cycling" in found.reason
    longer = found.diagram.simulate(4 * found.result.t[-1])
    assert np.ptp(longer["y"][800:]) == pytest.approx(np.ptp(large["y"][800:]), rel=0.01)


@pytest.mark.parametrize(
    ("gain", "expected"), [(3.99, CIRCLE), (4.01, POPOV), (7.99, POPOV), (8.01, "unstable")]
)
def test_the_edges_of_the_criteria_for_three_lags(gain, expected):
    """The least Re 1/(1 + jw)^3 is -1/4, and the phase crosses over at -1/8."""
    assert outcome(loop("1/(s + 1)^3", gain)) == expected


def test_a_multiplier_of_zames_and_falb_proves_what_popov_cannot():
    """O'Shea's plant, whose Popov line fails and which is stable for every gain."""
    plant, w = s**2 / (s**2 + 0.8 * s + 1) ** 2, np.geomspace(0.01, 100, 2000)
    values = 1 + 30 * plant(1j * w)
    slopes = np.tan(np.linspace(-1.57, 1.57, 301))
    assert not any((((1 + 1j * q * w) * values).real > 0).all() for q in slopes)
    assert outcome(loop(plant, 30, setpoint=0.01)) == ZAMES_FALB


@pytest.mark.parametrize(("depth", "holds"), [(0.99, True), (1.01, False)])
@pytest.mark.parametrize("frequency", [1.2345, 98.7, 4321.0])
def test_a_narrow_dip_behind_a_dead_time_is_not_missed(frequency, depth, holds):
    """L is depth exp(-s theta) times a resonance with the peak 1, and theta turns the peak onto -depth."""
    band = 2e-4 * frequency * s
    theta = (2 * round(frequency / 2) + 1) * np.pi / frequency
    plant = depth * ib.exp(-theta * s) * band / (s**2 + band + frequency**2)
    assert (outcome(loop(plant, 1)) in (CIRCLE, POPOV, ZAMES_FALB)) == holds


def test_a_weak_integrator_is_not_missed():
    assert outcome(loop("1/(s + 1)", ib.Pid(1e-6, 1, anti_windup="none"), setpoint=2)) == "unknown"


@pytest.mark.parametrize("period", [None, 0.05])
@pytest.mark.parametrize("limit", [{"limits": (-1, 1)}, {"limits": None, "rate": 1}])
def test_an_unstable_plant_is_local(limit, period):
    pid = ib.DiscretePid(3, 4, period=period) if period else ib.Pid(3, 4)
    found = ib.saturation_stability(loop("exp(-0.1*s)/(s - 1)", pid, **limit))
    assert found.verdict == "local" and "'y' has an unstable pole" in found.reason
    assert abs(found.result.final("y")) > 1e3


def test_an_unstable_plant_that_an_unlimited_loop_holds_is_not_local():
    d = wire(
        r=ib.Step(size=0.1),
        v=(ib.Pid(0.5, 1, min=-1, max=1), "r - y"),
        y=(ib.Plant("1/(s - 1)"), "v - 3*y"),
    )
    assert outcome(d) == CIRCLE


def test_a_loop_whose_output_is_bounded_is_not_said_to_grow():
    """The valve passes at most 0.63 to a stable plant."""
    d = wire(
        r=ib.Step(),
        v=(ib.Pid(150, 20, min=0, max=100, anti_windup="none"), "r - y"),
        f=ib.Function("0.63*(v/100)^2"),
        u=(ib.RateLimit(1), "f"),
        y=(ib.Plant(G), "u"),
    )
    assert "without bound" not in ib.saturation_stability(d).reason


def test_an_overflow_that_no_run_leads_up_to_is_no_evidence(monkeypatch):
    run = driver.run

    def overflowing(program, until, *settings):
        if until > 300:
            raise DivergenceError("the run diverges", "y", 300.0)
        return run(program, until, *settings)

    monkeypatch.setattr(driver, "run", overflowing)
    assert outcome(loop(G, ib.Pid(2, 20, anti_windup="clamping"))) == "unknown"


def test_a_pole_on_the_imaginary_axis_does_not_make_it_local():
    assert outcome(loop("1/s", 1)) == CIRCLE
    assert outcome(loop("1/s^2", "(s + 1)/(0.1*s + 1)")) == ZAMES_FALB
    for gain in (
        1,
        1e-3,
        1e-6,
    ):  # the limited damping takes ever longer over larger swings, but does its work
        found = ib.saturation_stability(loop("s/(s^2 + 1)", gain))
        assert found.verdict == "unknown" and "undamped pole" in found.reason


def test_a_triple_integrator_is_local_by_a_run():
    """Fuller (1969): no limited linear feedback brings it back from everywhere."""
    found = ib.saturation_stability(loop("1/s^3", "3*(s + 0.5)^2/(0.02*s + 1)^2"))
    assert found.verdict == "local" and "grows without bound" in found.reason


def test_a_cycle_that_the_plant_filters_out_is_found():
    """Conditioning closes a loop of its own round the limit, which for a high order can keep cycling."""
    plant = "1/(s + 1)^20"
    found = ib.saturation_stability(ib.imc_loop(plant, q=ib.ModifiedImc(plant, 2), limits=(-2, 2)))
    assert found.verdict == "local" and "'u' goes on cycling" in found.reason
    longer = found.diagram.simulate(2 * found.result.t[-1])
    assert np.ptp(longer["u"][900:]) == 4 and np.ptp(longer["y"][900:]) < 1e-6


@pytest.mark.parametrize("setpoint", [2, 3])
@pytest.mark.parametrize("scheme", ["none", "clamping"])
def test_an_integrator_is_not_global_at_a_set_point_out_of_reach(scheme, setpoint):
    found = ib.saturation_stability(loop(G, ib.Pid(0.5, 20, anti_windup=scheme), setpoint=setpoint))
    assert found.verdict == "unknown" and "out of reach" in found.reason
    assert outcome(loop(G, ib.Pid(0.5, 20, anti_windup=scheme), setpoint=1.99)) == CIRCLE


@pytest.mark.parametrize(
    "controller",
    [ib.Pid(1, 10), ib.Pid(1, 10, anti_windup="none"), ib.Gain(1), ib.DiscretePid(1, period=0.1)],
)
def test_an_integrating_plant_runs_away_under_a_load_beyond_the_limit(controller):
    """The load is 2 and the valve gives -1, so y rises at the rate 1."""
    d = loop("1/s", controller, load=ib.LoadDisturbance(time=5, size=2))
    assert np.diff(d.simulate(t=[500, 501])["y"]) == pytest.approx([1])
    found = ib.saturation_stability(d)
    assert found.verdict == "local" and "'y' will run away" in found.reason
    assert "need 'u' at -2, beyond its limit of -1" in found.reason
    for size, verdict in ((1, "unknown"), (0.99, "global")):
        d = loop("1/s", controller, load=ib.LoadDisturbance(time=5, size=size))
        assert ib.saturation_stability(d).verdict == verdict


def test_tracking_comes_to_rest_at_the_limit_and_says_so():
    found = ib.saturation_stability(loop(G, ib.Pid(1, 20, tau_t=20), setpoint=3))
    assert found.verdict == "global" and "'u' at its limit of 1, so a set point may be out" in found.reason


def test_a_limit_on_the_set_point_can_put_it_out_of_reach():
    d = wire(
        r=ib.Step(size=0.5),
        wanted=(ib.Saturation(3, 4), "r"),
        v=(ib.Pid(0.5, 20, min=-1, max=1, anti_windup="none"), "wanted - y"),
        y=(ib.Plant(G), "v"),
    )
    assert outcome(d) == "unknown"


def test_a_rate_limit_is_not_left_out():
    """Popov's criterion holds for the saturation, but the lag of a rate limit can keep a cycle going."""
    assert outcome(loop("1/(s*(0.3*s + 1)^2)", 5)) == POPOV
    assert outcome(loop("1/(s*(0.3*s + 1)^2)", 5, rate=0.5)) == "local"
    assert outcome(loop("1/(s*(0.3*s + 1)^2)", 1.5, rate=0.5)) == CIRCLE


def test_clamping_takes_no_multiplier():
    assert outcome(loop(G, ib.Pid(2, 20, anti_windup="none"))) == ZAMES_FALB
    found = ib.saturation_stability(loop(G, ib.Pid(2, 20, anti_windup="clamping")))
    assert found.verdict == "unknown" and "clamping" in found.reason


@pytest.mark.parametrize(
    "block", [ib.Backlash(0.1), ib.Quantiser(0.01), ib.Function("x + x^3"), ib.Function(lambda x: x)]
)
def test_another_nonlinear_block_is_named(block):
    d = wire(
        r=ib.Step(size=0.3),
        v=(ib.Pid(1, 20, min=-1, max=1), "r - y"),
        valve=(block, "v"),
        y=(ib.Plant(G), "valve"),
    )
    found = ib.saturation_stability(d)
    assert found.verdict == "unknown" and "'valve'" in found.reason


def two_loops(between, reads, load="5*link", pulse=0):
    """The loop of y loads that of z through one block. Both set points are 1, and w is limited to 2."""
    return wire(
        r=ib.Step(),
        p=ib.Pulse(time=50, width=5, size=pulse),
        v=(ib.Pid(1, 10, min=-2, max=2), "r - y"),
        y=(ib.Plant("1/(s + 1)"), "v + p"),
        link=(between, reads),
        w=(ib.Pid(1, 5, min=-2, max=2), "r - z"),
        z=(ib.Plant("1/s"), f"w + {load}"),
    )


@pytest.mark.parametrize(("hysteresis", "latches"), [(3, True), (0.9, False), (0, False)])
def test_a_relay_between_loops_is_harmless_only_if_it_drops_out_again(hysteresis, latches):
    """At rest its input is -1. If it stays on, z rises at the rate 5 - 2."""
    d = two_loops(ib.Relay(0, 1, hysteresis), "y - 2", pulse=10)
    z = d.simulate(t=[2000, 2001])["z"]
    assert z[1] - z[0] == pytest.approx(3 * latches, abs=1e-6)
    for found in map(ib.saturation_stability, (d, two_loops(ib.Relay(0, 1, hysteresis), "y - 2"))):
        assert (found.verdict, "'link'" in found.reason) == ("unknown" if latches else "global", latches)


@pytest.mark.parametrize(
    ("block", "reads", "expected"),
    [
        (ib.Backlash(0.2), "y", "unknown"),
        (ib.Relay(0, 1), "y - r", "unknown"),
        (ib.Function("sign(x)"), "y - r", "unknown"),
        (ib.Quantiser(2), "y", "unknown"),
        (ib.Relay(0, 1, hysteresis=1), "p", "unknown"),
        (ib.Relay(0, 1, hysteresis=0.5), "r", "global"),
        (ib.Function("sign(x)"), "p", "global"),
        (ib.Function("sign(x)"), "y", "global"),
        (ib.Function("abs(x)"), "y - r", "global"),
        (ib.Quantiser(0.3), "y", "global"),
        (ib.RateLimit(1), "y", "global"),
        (ib.DeadZone(2), "y", "global"),
        (ib.ZeroOrderHold(1), "y", "global"),
    ],
)
@pytest.mark.parametrize("load", ["0.1*link", "0"])
def test_a_block_between_loops_or_after_them_must_have_one_output_at_rest(block, reads, expected, load):
    assert ib.saturation_stability(two_loops(block, reads, load)).verdict == expected


def test_a_second_steady_state_is_found():
    """The valve's curve falls again, so that a limited integrator can be trapped at its upper limit."""
    d = wire(
        r=ib.Step(size=0.2),
        v=(ib.Pid(0.5, 1, min=0, max=6), "r - y"),
        valve=(ib.Function("x*exp(-x)"), "v"),
        y=(ib.Plant("1/(s + 1)"), "valve"),
    )
    found = ib.saturation_stability(d)
    assert found.verdict == "local"
    assert found.result.final("y") == pytest.approx(6 * np.exp(-6))


@pytest.mark.parametrize(("coupling", "expected"), [(0.9, f"multivariable {CIRCLE}"), (1.1, "unstable")])
@pytest.mark.parametrize("unit", [1, 1000])
def test_two_limits(coupling, expected, unit):
    """L = [[0, c], [c, 0]]/(s + 1), with the second signal in another unit. Re(I + L) > 0 if c < 1."""
    d = wire(
        u1=(ib.Saturation(-1, 1), "-y1"),
        u2=(ib.Saturation(-1, 1), "-y2"),
        y1=(ib.Plant(coupling / unit / (s + 1)), "u2"),
        y2=(ib.Plant(coupling * unit / (s + 1)), "u1"),
    )
    assert outcome(d) == expected


@pytest.mark.parametrize("delay", [0, 0.35, 3, 50.05])
def test_the_edge_of_the_circle_criterion_in_a_sampled_loop(delay):
    """L(z) of a held lag with a dead time of n periods and the share f of one, from the textbook."""
    period, z = 0.1, np.exp(1j * np.linspace(0, np.pi, 200_001))
    n, f = divmod(delay / period + 1e-12, 1)
    pole, part = np.exp(-period), np.exp(-period * (1 - f))
    edge = -1 / (((1 - part) + (part - pole) / z) / (z - pole) / z**n).real.min()
    for gain in (0.995 * edge, 1.005 * edge):
        d = loop(ib.exp(-delay * s) / (s + 1), ib.DiscretePid(gain, period=period))
        assert (outcome(d) == CIRCLE) == (gain < edge)


def test_a_sampled_loop_takes_a_multiplier_or_a_run():
    assert outcome(loop(G, ib.DiscretePid(2, 20, anti_windup="none", period=1))) == ZAMES_FALB
    assert outcome(loop(CONDITIONAL, ib.DiscretePid(5, period=0.1))) == "local"


def test_a_limit_in_a_sampled_loop_must_act_at_the_samples():
    d = wire(
        r=ib.Step(size=0.3),
        v=(ib.DiscretePid(1, 20, period=2), "r - seen"),
        lagged=(ib.Tf("1/(s + 1)"), "v"),
        y=(ib.Plant(G), "lagged"),
        seen=(ib.Saturation(-1, 1), "y"),
    )
    assert outcome(d) == CIRCLE
    d.add("u", ib.Saturation(-1, 1), "lagged")
    d.replace("y", input="u")
    assert "'u' limits a signal that moves between the samples" in ib.saturation_stability(d).reason


@pytest.mark.parametrize(("inner", "words"), [(1, "several sampling periods"), (0.7, "not multiples")])
def test_several_periods_are_unknown(inner, words):
    d = wire(
        r=ib.Step(size=0.3),
        v=(ib.DiscretePid(1, 20, min=-1, max=1, period=2), "r - seen"),
        y=(ib.Plant(G), "v"),
        seen=(ib.ZeroOrderHold(inner), "y"),
    )
    found = ib.saturation_stability(d)
    assert found.verdict == "unknown" and words in found.reason


def test_a_loop_without_limits_needs_only_to_be_stable():
    assert outcome(loop(G, 1, limits=None)) == "linear stability"
    assert outcome(loop(G, 10, limits=None)) == "unstable"


def test_only_a_diagram_is_taken():
    with pytest.raises(ib.DiagramError, match="diagram"):
        ib.saturation_stability(ib.tf(G))


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("imc-saturation", "y"),
        ("pi-windup", "y"),
        ("cascade", "temperature"),
        ("override", "pressure"),
        ("wood-berry", "g11"),
    ],
)
def test_a_bundled_loop_is_global_and_comes_back(name, source):
    d, rng = ib.load(name), np.random.default_rng(1)
    assert ib.saturation_stability(d).verdict == "global"
    calm = d.simulate(30_000)
    plant_input = d.compiled.resolution.nodes[source].entry.wires["input"]
    d.add("kick", ib.Table(times=np.arange(0, 110, 10), values=[*rng.normal(0, 50, 10), 0]))
    d.replace(source, input=f"{plant_input} + kick")
    upset = d.simulate(30_000)
    assert all(upset.final(signal) == pytest.approx(calm.final(signal), abs=1e-6) for signal in calm)


@pytest.mark.filterwarnings("ignore::imcblocks.ResultWarning")
def test_random_loops_that_are_called_global_recover_from_random_upsets():
    verdicts = {seed: ib.saturation_stability(random_loop(seed)).verdict for seed in range(10, 40)}
    proved = [seed for seed, verdict in verdicts.items() if verdict == "global"]
    assert len(proved) >= 10
    assert [seed for seed in proved if not recovers(random_loop(seed), seed, upsets=2)] == []
