"""What `check` finds, and the diagram as a graph."""

import networkx as nx
import pytest
from helpers import wire

import imcblocks as ib

FAULTY = """\
blocks:
  r: {type: stp}
  v: {type: pid, kc: 1, tau_ii: 3, input: r - y}
  u: {type: saturation, min: 1, max: -1, input: vv}
  late: {type: delay, time: -2, input: u}
  y: {type: plant, tf: 1/(s + 1)}
  a: {type: sum, input: late + b}
  b: {type: sum, input: a}
  spare: {type: step}
  v: {type: step}
"""


def test_every_fault_is_reported_at_once(tmp_path):
    (tmp_path / "loop.yaml").write_text(FAULTY)
    with pytest.raises(ib.DiagramError) as caught:
        ib.load(tmp_path / "loop.yaml")
    expected = [
        (2, "r", "Did you mean 'step'?"),
        (3, "v", "Did you mean 'tau_i'?"),
        (4, "u", "min (1) is above max (-1)"),
        (4, "u", "Did you mean 'v'?"),
        (5, "late", "negative"),
        (6, "y", "'input' is missing"),
        (7, "a", "a -> b -> a"),
        (10, "v", "line 3"),
        (3, "v", "reaches nothing"),
        (9, "spare", "warning: block 'spare': it reaches nothing"),
    ]
    findings = caught.value.findings
    assert [(f.place.line, f.block) for f in findings] == [item[:2] for item in expected]
    for finding, (*_, text) in zip(findings, expected, strict=True):
        assert text in str(finding) and "loop.yaml" in str(finding) and finding.remedy


def test_findings_in_python_name_the_line():
    diagram = ib.Diagram()
    diagram.add("r", ib.Step())
    diagram.add("r", ib.Step())
    (finding,) = diagram.check()
    assert "repeated" in finding.cause and finding.place.file == __file__
    diagram.remove("r")
    assert diagram.check() == []


def test_parameters_that_need_each_other():
    diagram = ib.Diagram(parameters={"a": "b", "b": "2*a"})
    diagram.add("r", ib.Step(size="a"))
    assert ["depends on itself" in finding.cause for finding in diagram.check()] == [True]


def test_an_unstable_model_warns():
    with pytest.warns(ib.ResultWarning, match="internally unstable.*pid"):
        ib.imc_loop("1/(s - 1)", lam=1).simulate(1)


def test_the_graph():
    graph = wire(r=ib.Step(), u=(ib.Gain(2), "r - y"), y=(ib.Plant("1/s"), "u")).graph
    assert set(graph.edges) == {("r", "u"), ("u", "y"), ("y", "u")}
    assert graph.edges["y", "u"]["ports"] == {"input": -1}
    assert graph.nodes["u"]["block"] == ib.Gain(2)
    assert not nx.is_directed_acyclic_graph(graph)
