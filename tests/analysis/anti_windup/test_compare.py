"""The metrics, and the comparison of anti-windup schemes."""

import csv
import json
import math

import numpy as np
import pytest
from helpers import assert_close, wire
from scipy.optimize import brentq

import imcblocks as ib

G = "2*exp(-5*s)/(20*s + 1)"
LOOP = {"lam": 4, "limits": (-0.63, 0.63)}
PID_SCHEMES = {"none", "clamping", "back_calculation", "conditioning", "external_reset"}


@pytest.fixture(scope="module")
def lag_comparison():
    return ib.compare("2/(100*s + 1)", lam=20, limits=(-1, 1), size=1, until=1800)


@pytest.mark.parametrize(
    ("scheme", "iae", "peak"),
    [
        ("none", 41.5419, 1.0720),
        ("imc_demand", 41.5419, 1.0720),
        ("imc_applied", 52.2741, 1),
        ("modified_imc", 32.9996, 1),
        ("conditioning", 32.9996, 1),
        ("back_calculation", 32.9996, 1),
        ("unlimited", 20, 1),
    ],
)
def test_independently_computed_figures(lag_comparison, scheme, iae, peak):
    found = lag_comparison[scheme]
    assert (round(found.iae, 4), round(1 + found.overshoot / 100, 4)) == (iae, peak)


def test_the_least_possible_iae(lag_comparison):
    found = ib.compare("2/(100*s + 1)", lam=20, limits=(-1, 1), size=1)
    assert round(found.bound.iae, 4) == round(100 * (1 - math.log(2)), 4)
    assert (
        "knows the future" in str(lag_comparison)
        and "no dead time" in lag_comparison.skipped["smith_predictor"]
    )
    late = ib.compare("-2*exp(-7*s)/(100*s + 1)", lam=20, limits=(-1, 3), size=1, until=600, schemes=["none"])
    assert late.bound.iae == pytest.approx(7 + 100 * (1 - math.log(2)), rel=1e-4)


def test_the_least_iae_with_a_rate_limit():
    found = ib.compare("3", lam=1, rate=0.1, size=1.5, until=20, schemes=["imc_applied"])
    assert found.bound.iae == pytest.approx(1.5 * 5 / 2, rel=1e-4)


@pytest.mark.parametrize("points", [None, [0.5, 3]])
@pytest.mark.parametrize("size", [2.0, -1e-6])
def test_the_metrics_of_a_lag(points, size):
    loop = ib.imc_loop(G, lam=4, setpoint=ib.Step(10, size))
    found, a = loop.simulate(300, t=points).metrics(), abs(size)
    expected = 9 * a, 7 * a**2, a * (5 * 12.5 + 4 * 19), 0, 4 * math.log(9), 5 + 4 * math.log(50), 4.5 * a, 0
    units = np.array([a, a**2, a, 100, 1, 1, a, 1])
    assert found[:8] / units == pytest.approx(expected / units, rel=1e-6, abs=1e-8) and found.settled


def test_the_metrics_of_an_oscillation():
    found = wire(60, r=ib.Step(), y=(ib.Plant("1/(s*(s + 0.6))"), "r - y")).simulate().metrics()
    w = math.sqrt(0.91)

    def error(t):
        return np.exp(-0.3 * t) * (np.cos(w * t) + 0.3 / w * np.sin(w * t))

    t = np.linspace(0, 60, 60001)
    last = t[np.abs(error(t)) > 0.02][-1]
    assert found.overshoot == pytest.approx(100 * math.exp(-0.3 * math.pi / w))
    assert found.settling_time == pytest.approx(brentq(lambda x: abs(error(x)) - 0.02, last, last + 1e-3))


def test_saturation_and_recovery(lag_comparison):
    found, leaves = lag_comparison["imc_applied"], 20 * math.log(4)
    assert found.time_in_saturation == pytest.approx(leaves)
    assert found.recovery_time == pytest.approx(found.settling_time - leaves)


def test_a_run_that_has_not_settled_says_so():
    found = ib.compare(G, **LOOP, until=60)
    assert (
        not found["none"].settled and math.isnan(found["none"].settling_time) and "not settled" in str(found)
    )


@pytest.mark.parametrize("scenario", ["step", "unreachable", "load", "noise"])
@pytest.mark.parametrize("options", [{}, {"rate": 0.2}, {"model": "1.8*exp(-4*s)/(23*s + 1)"}])
def test_every_scenario_saturates_and_none_beats_the_bound(scenario, options):
    found = ib.compare(G, **LOOP, scenario=scenario, **options)
    assert len(found.metrics) == 9 and list(found.metrics.values()) == sorted(
        found.metrics.values(), key=lambda m: round(m.iae, 4)
    )
    assert all(m.time_in_saturation > 0 and m.iae > found.bound.iae for m in found.metrics.values())


def test_all_schemes_get_the_same_noise():
    first, *others = (
        run["y_measured - y"] for run in ib.compare(G, **LOOP, scenario="noise", bound=False).results.values()
    )
    for other in others:
        assert_close(other, first, 1e-9)


def test_an_operating_point_changes_no_figure():
    plain = ib.compare(G, **LOOP, scenario="unreachable", rate=0.2)
    shifted = ib.compare(ib.Plant(G, 40, -90), lam=4, limits=(39.37, 40.63), scenario="unreachable", rate=0.2)
    for name, metrics in plain.metrics.items():
        assert shifted[name] == pytest.approx(metrics, rel=1e-5, abs=1e-5, nan_ok=True), name
    assert shifted.bound.iae == pytest.approx(plain.bound.iae)


@pytest.mark.parametrize("plant", ["exp(-0.2*s)/(5*s - 1)", "0.3*exp(-s)/s"])
def test_schemes_that_cannot_apply_are_listed_with_the_reason(plant):
    found = ib.compare(plant, lam=2, limits=(-1, 1))
    assert found.metrics.keys() == PID_SCHEMES and found["back_calculation"].settled
    assert (
        all("internally unstable" in reason for reason in found.skipped.values()) and len(found.skipped) == 4
    )


def test_the_best_tau_t_beats_its_neighbours():
    options = {**LOOP, "schemes": ["back_calculation"], "bound": False}
    best = ib.compare(G, **options, tau_t="best")
    for factor in (0.1, 0.9, 1.1, 10):
        assert (
            ib.compare(G, **options, tau_t=factor * best.tau_t)["back_calculation"].iae
            > best["back_calculation"].iae
        )


def test_one_diagram_gives_its_plant_limits_and_signals():
    found, own = ib.compare(ib.load("starter")), ib.load("starter").simulate()
    assert found["imc_applied"].iae == pytest.approx(own.iae("r - y")) and not found.notes


def test_several_diagrams_are_ranked():
    found = ib.compare(
        [ib.load(f"saturated-{name}") for name in ("imc-applied", "classical", "modified-imc")]
    )
    assert list(found.metrics) == [
        "Modified IMC",
        "Classical feedback with a limit",
        "IMC fed the applied input",
    ]
    assert found.bound.iae == pytest.approx(100 * (1 - math.log(2)), rel=1e-4)
    assert ib.compare(ib.load("starter"), ib.load("pi-windup")).bound is None


def test_ranking_under_uncertainty():
    found = ib.compare(G, **LOOP, uncertainty=0.1, runs=8, schemes=["none", "imc_applied"], bound=False)
    corners = [
        f"{2 * a}*exp(-{5 * b}*s)/({20 * c}*s + 1)"
        for a in (0.9, 1.1)
        for b in (0.9, 1.1)
        for c in (0.9, 1.1)
    ]
    until, step = found.results["none"].t[-1], 0.8 * 2 * 0.63
    runs = [ib.imc_loop(plant, G, **LOOP, setpoint=step).simulate(until).iae("r - y") for plant in corners]
    assert found.spreads["imc_applied"].worst == pytest.approx(max(runs))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lam": 4}, "no limit"),
        ({"limits": (0, 1)}, "need lam"),
        ({"lam": 4, "limits": (1, -1)}, "limits are 1 and -1"),
        ({**LOOP, "scenario": "laod"}, "Did you mean 'load'"),
        ({**LOOP, "schemes": ["clamp"]}, "Did you mean 'clamping'"),
        ({**LOOP, "rank_by": "speed"}, "no metric"),
        ({**LOOP, "tau_t": -1}, "tau_t"),
        ({"lam": 4, "limits": (1, 2)}, "rest_input"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ib.Error, match=message):
        ib.compare(G, **options)


def test_the_command(command, tmp_path):
    arguments = [
        "--plant",
        "2/(100*s + 1)",
        "--lam",
        20,
        "--limits",
        -1,
        1,
        "--size",
        1,
        "--tau-t",
        20,
        "--until",
        1800,
    ]
    rows = json.loads(command("compare", *arguments, "--csv", "a.csv", "--plot", "a.png", "--json").out)[
        "rows"
    ]
    assert {row["name"]: round(row["iae"], 4) for row in rows}["back_calculation"] == 52.2741
    with (tmp_path / "a.csv").open() as file:
        assert [float(row["iae"]) for row in csv.DictReader(file)] == [row["iae"] for row in rows]
    assert command("compare").status == 2


def test_the_median_decides_where_the_worst_plant_defeats_every_scheme():
    found = ib.compare(ib.load("imc-saturation"), schemes=["none", "conditioning"], uncertainty=0.2, runs=20)
    assert list(found.metrics) == ["conditioning", "none"]
    assert "median decides" in str(found)


@pytest.mark.parametrize("limits", [None, (-1e3, 1e3)])
def test_the_total_variation_counts_from_the_operating_point(limits):
    plant = ib.Plant("2*exp(-5*s)/(20*s + 1)", 50, 80)
    assert ib.imc_loop(plant, lam=4, limits=limits).simulate(200).metrics().total_variation == pytest.approx(
        4.5
    )
    biased = wire(200, u=(ib.Pid(1), "80 - y"), y=(plant, "2*u + 50"))
    assert biased.simulate().metrics().total_variation == 0


def test_the_derivative_filter_does_not_make_the_pid_unstable():
    found = ib.compare("exp(-s)/(s^2 + 0.2*s + 1)", lam=1, limits=(-1, 1), schemes="none", bound=False)
    assert ib.is_stable(found.diagrams["none"])


def test_the_notes_tell_what_the_table_cannot():
    found = ib.compare(
        "8*exp(-9*s)/(20*s + 1)", model="2*exp(-5*s)/(20*s + 1)", lam=1, limits=(-1, 1), schemes="none"
    )
    assert "none is unstable even" in str(found)
    diagram = ib.load("imc-saturation")
    diagram.replace("y", input="0.9*u")
    diagram.replace("v", ib.ImcQ("G", 4, filter="horn"))
    assert "the filter of v, the gain or sum at the input of y" in str(ib.compare(diagram, schemes="none"))


def test_a_load_alone_has_a_bound():
    found = ib.compare("1/(10*s + 1)", lam=4, limits=(-1, 1), scenario="load")
    assert 0 < found.bound.iae <= min(metrics.iae for metrics in found.metrics.values())
