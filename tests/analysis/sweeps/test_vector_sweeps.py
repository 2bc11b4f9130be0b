"""A sweep of a vector diagram gives what each of its runs gives alone."""

import csv

import numpy as np
import pytest
from matrix_plants import ZHENG

import imcblocks as ib
from imcblocks.analysis.sweeps import batch
from imcblocks.views import studies

GAINS = [0.8, 0.9, 1.0, 1.1, 1.2]


def loop(direction="clip"):
    rows = [["k*2*exp(-theta*s)/(5*s + 1)", "0.5/(4*s + 1)"], ["-0.4*exp(-s)/(3*s + 1)", "1/(2*s + 1)"]]
    parameters = {"k": 1, "theta": 0.5, "lam": [2, "3*k"], "G": {"matrix": rows}}
    diagram = ib.Diagram("pair", parameters, until=40)
    diagram.add("r", ib.Step(size=[1, 0.5], time=[0, 5]))
    diagram.add("v", ib.Pid(kc="3/lam", tau_i=[5, 2]), "r - y")
    diagram.add("u", ib.Saturation([-1, -1], [0.7, 1], direction=direction), "v")
    diagram.add("y", ib.Plant("G"), "u")
    return diagram


def assert_rows(found, diagrams, output=None):
    for row, diagram in zip(found, diagrams, strict=True):
        expected = diagram.simulate().metrics(output)._asdict()
        assert {key: row[key] for key in expected} == pytest.approx(expected, rel=1e-6, abs=1e-9, nan_ok=True)


@pytest.fixture
def traced(monkeypatch):
    """No run may build a diagram of its own."""
    monkeypatch.setattr(batch, "varied", None)


@pytest.mark.parametrize("direction", ["clip", "preserve"])
@pytest.mark.parametrize("name", ["k", "theta", "lam.1"])
def test_a_number_within_a_list_or_a_matrix_is_traced(name, direction, traced):
    found = ib.sweep(loop(direction), {name: GAINS}, workers=1)
    assert_rows(found, [loop(direction).with_parameters(**{name: value}) for value in GAINS])


def test_whole_lists_are_traced_too_and_one_loop_can_be_picked(traced):
    lists = [[2 * gain, 3 / gain] for gain in GAINS]
    found = ib.sweep(loop(), {"lam": np.array(lists)}, output="y.2", workers=1)
    assert found["lam"].tolist() == lists and list(found.envelopes) == ["y.2", "u.2"]
    assert_rows(found, [loop().with_parameters(lam=value) for value in lists], "y.2")


def test_an_element_of_a_setting():
    other = loop()
    other.replace("r", ib.Step(size=[1, 0.2], time=[0, 5]))
    assert_rows(ib.sweep(loop(), {"r.size.2": [0.5, 0.2]}), [loop(), other])


def test_matrices_with_their_margins_table_file_and_plots(tmp_path):
    plants = [loop().parameters["G"], {"matrix": [["1/(s + 1)", 0], [0.1, "2/(s + 1)"]]}]
    found, diagrams = (
        ib.sweep(loop(), {"G": plants}, margins=True),
        [loop().with_parameters(G=G) for G in plants],
    )
    assert_rows(found, diagrams)
    assert found["ms"].tolist() == [ib.margins(diagram).ms for diagram in diagrams]
    assert found.loops == (ib.Loop("y", "r", "v", "u"),) and "summed over y.1, y.2" in str(found)
    found.to_csv(tmp_path / "runs.csv")
    assert [
        row["loop_output"] for row in csv.DictReader((tmp_path / "runs.csv").read_text().splitlines())
    ] == ["y", "y"]
    labels = [panel.y_label for panel in studies.envelopes(found).panels]
    assert labels == ["output y.1", "output y.2", "actuator u.1", "actuator u.2"]
    assert len(ib.sweep(loop(), {"G": ZHENG})) == 1


@pytest.mark.filterwarnings("ignore:The set point of")
def test_the_vector_of_an_open_loop_and_a_width_that_changes():
    diagram = ib.Diagram(parameters={"tau": [1, 2]}, until=30, outputs=["y"])
    diagram.add("u", ib.Step())
    diagram.add("y", ib.Plant("1/(tau*s + 1)"), "u")
    assert ib.sweep(diagram, {"tau.2": [0.5, 2]})["rise_time"] == pytest.approx(np.log(9) * np.array([1, 2]))
    faults = ib.sweep(diagram, {"tau": [[1, 2], [1, 2, 3]]})["fault"]
    assert sum("not as wide as in the other runs" in fault for fault in faults) == 1


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("lam.3", "'lam' has no element 3"),
        ("lam.0", "counted from 1"),
        ("k.1", "'k' is not a list"),
        ("G.1", "'G' is not a list"),
        ("lom.1", "there is no parameter 'lom'"),
        ("v.kc.1", "'v.kc' is not a list"),
    ],
)
def test_an_element_that_is_not_there(name, words):
    with pytest.raises(ib.DiagramError, match=words):
        ib.sweep(loop(), {name: [1, 2]})


def test_one_element_leaves_the_expressions_of_the_others():
    assert loop().with_parameters(**{"λ.1": 5}).with_parameters(k=2).parameters["lam"] == (5, 6)
    assert loop().with_parameters(**{"lam.2": 1, "lam": [7, 8]}).parameters["lam"] == (7, 1)
