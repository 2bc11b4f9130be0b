"""The picture of a comparison."""

from dataclasses import replace

import numpy as np
import pytest
from pictured import assert_legible, labels, lines, pointers
from scipy.integrate import trapezoid

import imcblocks as ib
from imcblocks.views import comparisons

PLANT = "2*exp(-5*s)/(20*s + 1)"
UNSTABLE = {"lam": 0.6, "limits": (-1, 1), "until": 15, "bound": False}


@pytest.fixture(scope="module")
def found():
    return ib.compare(PLANT, lam=4, limits=(-0.63, 0.63), setpoint=1, until=600)


@pytest.fixture(scope="module")
def figure(found, tmp_path_factory):
    return found.plot(tmp_path_factory.mktemp("plot") / "a.svg")


def tagged(panel):
    return {curve.label: curve for curve in panel.curves if curve.tag}


def test_each_scheme_is_named_once_in_each_panel(found, figure):
    assert_legible(figure)
    for axes in figure.axes:
        words = " ".join(labels(axes)).replace(",", " ").split()
        assert [words.count(name) for name in found.metrics] == [1] * 9
    assert {"best possible", "set point"} <= {text.split("  ")[0] for text in labels(figure.axes[0])}
    assert f"clamping  {found['clamping'].iae:.4g}" in "\n".join(labels(figure.axes[0]))


def test_a_curve_stands_for_all_its_names_and_for_no_other(found, figure):
    for axes, signal in zip(figure.axes, "yu", strict=True):
        drawn = [name.split(", ") for name in lines(axes) if name.split(", ")[-1] in found.metrics]
        groups = [names for names in drawn if not names[-1].endswith("(demand)")]
        assert 3 <= len(groups) < 9
        t, height = np.linspace(0.01, axes.get_xlim()[1], 500), np.ptp(axes.get_ylim())
        curves = {name: found.results[name].run.at(signal, t) for name in found.metrics}
        for first, *rest in groups:
            assert all(np.abs(curves[name] - curves[first]).max() < 0.04 * height for name in rest)
    assert any({"none", "imc_demand"} <= set(name.split(", ")) for name in lines(figure.axes[0]))


def test_a_pointer_ends_on_its_own_curve(found, figure):
    for axes, signal in zip(figure.axes, "yu", strict=True):
        named = [(text.replace(",", " ").split()[0], end) for text, end in pointers(axes)]
        for name, (t, value) in (x for x in named if x[0] in found.metrics):
            assert found.results[name].run.at(signal, np.array([t])) == pytest.approx(value, abs=2e-3)


def test_the_leader_stands_out_and_the_bound_lies_on_it(found, figure):
    drawn, leader = lines(figure.axes[0]), next(iter(found.metrics))
    widest, second, *_ = sorted(drawn.values(), key=lambda line: -line.get_linewidth())
    assert widest.get_label().startswith(leader) and widest.get_linewidth() > 2 * second.get_linewidth()
    assert drawn["best possible"].get_zorder() > widest.get_zorder()
    assert figure.axes[0].get_title("left").startswith(f"'{leader}' leads with IAE")
    rest = [x for x in tagged(comparisons.of_comparison(found).panels[0]).values() if x.group and not x.bold]
    assert len({curve.style for curve in rest}) == len({curve.colour for curve in rest}) == len(rest)


def test_the_axes_fit_the_data(figure):
    """The input falls from its limit 0.63 to 1/2, and the first demand is 20/(2*4)."""
    inputs = figure.axes[1]
    assert 0.45 < inputs.get_ylim()[0] < 0.5 and 0.63 < inputs.get_ylim()[1] < 0.75
    assert "upper limit 0.63" in lines(inputs) and "lower limit -0.63" not in lines(inputs)
    assert "up to 2.5" in inputs.get_title("right") and "lower limit -0.63" in inputs.get_title("right")
    assert 100 < inputs.get_xlim()[1] < 200 and "600" in inputs.get_xlabel()


def test_a_late_event_is_not_cut_off():
    late = ib.LoadDisturbance(time=560, size=0.05)
    found = ib.compare(PLANT, lam=4, limits=(0, 1), setpoint=1, load=late, until=600, schemes=["none"])
    assert comparisons.of_comparison(found).panels[0].x_range == (0, 600)


def test_a_tie_for_want_of_saturation_is_said():
    """Without limits, the IAE is the dead time and lam together."""
    found = ib.compare(PLANT, lam=4, limits=(-50, 50), setpoint=1, bound=False)
    chart = comparisons.of_comparison(found)
    assert chart.note == "All 9 tie with IAE 9, because no limit was reached."
    assert len([curve for curve in chart.panels[0].curves if curve.group]) == 2  # the PIDs, and IMC
    assert chart.panels[1].y_range[1] < 3
    assert all(curve.bold for curve in chart.panels[0].curves if curve.group)


def test_a_selector_counts_as_a_limit():
    """The idle controller of an override winds up, though the valve stays far from its own limits."""
    diagram = ib.load("override")
    diagram.add("u", ib.Saturation(-5, 5), input="valve")
    for plant in ("flow", "pressure"):
        diagram.replace(plant, input="u")
    for each in (diagram, ib.load("override")):
        found = ib.compare(each, schemes=["none", "external_reset"], bound=False)
        assert "limit was reached" not in f"{comparisons.of_comparison(found).note} {found}"


def test_each_output_and_actuator_has_a_panel_and_each_output_the_bound(tmp_path):
    diagram = ib.load("wood-berry")
    diagram.replace("steam", replace(diagram.blocks["steam"], min=-0.04, max=0.04))
    found = ib.compare(diagram, schemes=["none", "back_calculation", "clamping"], until=60)
    figure = found.plot(tmp_path / "a.svg")
    assert_legible(figure)
    signals = ["output top", "output bottom", "applied input reflux", "applied input steam"]
    assert [axes.get_ylabel() for axes in figure.axes] == signals
    assert "summed IAE" in figure.axes[0].get_title("left")
    errors = []
    for axes, setpoint in zip(figure.axes, (1, 0), strict=False):
        t, y = lines(axes)["best possible"].get_data()
        errors.append(trapezoid(np.abs(setpoint - y), t))
    assert sum(errors) == pytest.approx(found.bound.iae, rel=0.02)


@pytest.mark.parametrize("close", [False, True])
def test_the_row_as_drawn_stands_out_wherever_it_parts_from_the_leader(close):
    """A slightly shorter tracking time changes the input visibly, and the output hardly."""
    diagram = ib.load("pi-windup")
    if close:
        diagram.replace("v", applied="u")
    found = ib.compare(diagram, tau_t=19.2, bound=False)
    outputs, inputs = comparisons.of_comparison(found).panels
    drawn = [next(x for x in panel.curves if "(as drawn)" in x.tag) for panel in (outputs, inputs)]
    leader, *rest = (x for x in tagged(inputs).values() if x.group and x is not drawn[1])
    assert leader.group == next(iter(found.metrics)) and (drawn[0].group == leader.group) == close
    assert drawn[1].bold and drawn[1].colour != leader.colour
    assert all(x.width < drawn[1].width < leader.width for x in rest) and rest


@pytest.mark.parametrize("setpoint", [0.72, 1.5])
def test_runs_that_run_away_flatten_nothing_and_are_marked(setpoint):
    """No input within 1 can hold this plant at 1.5. At 0.72, only a scheme with little overshoot holds it."""
    found = ib.compare("exp(-0.2*s)/(s - 1)", setpoint=setpoint, **UNSTABLE)
    assert found.results["none"].final("y") > 1e4
    outputs = comparisons.of_comparison(found).panels[0]
    assert outputs.y_range[1] < 6 * setpoint
    assert "off the scale, up to" in tagged(outputs)["none"].tag
    assert [x.y for x in outputs.curves if (x.label, x.marker) == ("none", "^")] == [[outputs.y_range[1]]]


def test_rest_values_far_from_zero_leave_zero_out():
    plant = ib.Plant(PLANT, rest_input=400, rest_output=1000)
    found = ib.compare(plant, lam=4, limits=(None, 400.63), setpoint=1, schemes=["none", "clamping"])
    outputs, inputs = comparisons.of_comparison(found).panels
    assert 999.5 < outputs.y_range[0] < outputs.y_range[1] < 1002
    assert 400 < inputs.y_range[0] < inputs.y_range[1] < 401
    assert len([curve for curve in outputs.curves if curve.group]) == 2


def test_many_long_names_all_find_room(tmp_path):
    name = "The loop of $x_ as it was commissioned in the north plant, with a gain of {}"
    loops = {name.format(k): ib.load("pi-windup", kc=k / 5) for k in range(1, 11)}
    figure = ib.compare(loops, bound=False).plot(tmp_path / "a.svg")
    assert_legible(figure)
    assert " ".join(labels(figure.axes[0])).count("commissioned") == 10


def test_with_uncertainty_the_figures_are_those_that_rank():
    """Its gain margin is 1.57, and one of the eight corners has 1.8 times the K theta/tau."""
    found = ib.compare(ib.load("pi-windup"), schemes=["clamping"], uncertainty=0.2, runs=8, bound=False)
    chart, spread = comparisons.of_comparison(found), found.spreads["clamping"]
    assert tagged(chart.panels[0])["clamping"].tag == f"clamping  {spread.worst:.4g} / {spread.median:.4g}"
    assert "unstable with 12.5% of the plants. The curves are those of the nominal plant." in chart.note
