"""Stability under saturation, as analyses, comparisons, reports and plots show it."""

import csv
import json
import pickle

import numpy as np
import pytest
from matplotlib import pyplot

import imcblocks as ib

G = "2*exp(-5*s)/(20*s + 1)"


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def loop(plant, gain):
    return ib.classical_loop(plant, ib.Gain(gain), setpoint=0.1, limits=(-1, 1), until=50)


def test_the_plot_of_the_circle_criterion_is_the_real_part():
    plane, test = ib.saturation_stability(loop("1/(s + 1)^3", 3)).plot().axes
    w, values = test.lines[0].get_data()
    assert values == pytest.approx(1 + (3 / (1j * w + 1) ** 3).real)
    assert plane.lines[0].get_xdata().min() == pytest.approx(-3 / 4, rel=1e-3)


def test_the_plot_of_a_local_verdict_is_its_run():
    found = ib.saturation_stability(loop("1/(s - 1)", 3))
    output, applied = found.plot().axes
    assert output.lines[0].get_ydata()[-1] == found.result.final("y")
    assert np.abs(applied.lines[0].get_ydata()).max() == 1
    assert "<img" in found._repr_html_() and found.reason in str(found)


def test_a_verdict_without_evidence_has_no_plot():
    found = ib.saturation_stability(ib.load("tank"))
    with pytest.raises(ib.DiagramError, match=r"nothing to plot.*'outflow'"):
        found.plot()
    assert "<img" not in found._repr_html_()


def test_an_analysis_has_the_verdict_of_the_diagram_as_it_was():
    diagram = loop("1/(s + 1)^3", 6)
    analysis = ib.analyze(diagram)
    diagram.replace("y", ib.Plant("1/(s - 1)"))
    assert analysis.saturation.criterion == "Popov criterion"
    assert "Stability under saturation: global" in str(analysis)
    assert len(analysis.plot().axes) == 6
    assert pickle.loads(pickle.dumps(analysis)).saturation.verdict == "global"
    assert len(ib.analyze(ib.load("classical")).plot().axes) == 4


def test_the_command_analyze_has_the_verdict(command):
    assert "Stability under saturation: unknown. Block 'outflow'" in command("analyze", "tank").out
    shown = json.loads(command("analyze", "imc-saturation", "--json").out)["saturation"]
    assert (shown["verdict"], shown["criterion"]) == ("global", "circle criterion")


def test_a_comparison_has_a_verdict_for_each_row(tmp_path):
    diagrams = {"safe": loop(G, 1), "risky": loop("1/(s - 1)", 3), "wild": loop(G, 10)}
    expected = {"safe": "global", "risky": "local", "wild": "unstable"}
    found = ib.compare(diagrams)
    assert "stability" not in vars(found), "it is worked out only when it is asked for"
    found.diagrams["wild"].replace("v", ib.Gain(1))
    assert {name: x.verdict for name, x in found.stability.items()} == expected
    rows = [line.split() for line in str(found).splitlines()]
    assert {row[0]: row[-1] for row in rows[4:7]} == expected
    assert "Stability of risky: local. It is stable while no limit acts. But 'y'" in str(found)
    found.to_csv(tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8-sig") as file:
        assert {row["name"]: row["stability"] for row in csv.DictReader(file)} == expected
    found.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(f"{name}: <strong>{verdict}</strong>" in page for name, verdict in expected.items())
    assert "safe: global, by the circle criterion</text>" in page


def test_a_table_tells_of_a_set_point_out_of_reach():
    found = ib.compare(G, lam=10, limits=(-1, 1), size=3, schemes=["none", "back_calculation"], bound=False)
    assert "Stability of back_calculation: global." in str(found) and "out of reach" in str(found)
    assert found.stability["none"].verdict == "unknown"


def test_the_command_compare_has_the_verdicts_of_sampled_schemes(command):
    shown = json.loads(command("compare", "imc-saturation", "--period", "2", "--json").out)
    verdicts = {row["name"]: row["stability"] for row in shown["rows"]}
    assert (verdicts["imc_applied"], verdicts["clamping"], verdicts["unlimited"]) == (
        "global",
        "unknown",
        None,
    )
    assert "clamping" in shown["stability"]["clamping"]["reason"]
