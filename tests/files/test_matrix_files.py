"""Matrices in diagram files."""

import pickle

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import imcblocks as ib
from imcblocks import s

DECOUPLED = """\
format: 1
parameters:
  D: G(0)^-1
  G:
    matrix:
    - [K/(s + 1), 1/(s + 1)]
    - [-1/(s + 1), 3/(s + 1)]
  K: 2
blocks:
  r: {type: step, size: [1, 2]}
  u: {type: gain, gain: D, input: r}
  y: {type: plant, tf: G, input: u}
"""


def loaded(tmp_path, text):
    (path := tmp_path / "matrix.yaml").write_text(text)
    return ib.load(path)


def with_matrix(written):
    return f"parameters:\n  G: {written}\nblocks:\n  r: {{type: step}}\n"


def test_a_static_decoupler_follows_its_matrix(tmp_path):
    diagram, t = loaded(tmp_path, DECOUPLED), np.array([0.5, 3])
    expected = np.outer(1 - np.exp(-t), [1, 2])
    assert_allclose(diagram.with_parameters(K=5).simulate(t=t)["y"], expected, rtol=1e-6)
    diagram.save(tmp_path / "saved.yaml")
    assert (tmp_path / "saved.yaml").read_text() == DECOUPLED


@pytest.mark.parametrize(
    "given",
    [
        ib.tf([["2*exp(-s)/(3*s + 1)", 0.1], [0, "1/(s + 1/3)"]]),
        {"matrix": np.array([[1, 2], [3, 4]])},
        [[ib.tf(1), 2], [3, 4]],
        [[1 / s, "K"], [0, "K/s"]],
        control.ss(-np.eye(2), np.eye(2), np.ones((2, 2)), 0),
    ],
)
def test_a_matrix_from_python_is_saved_and_pickled(tmp_path, given):
    diagram = ib.Diagram(parameters={"K": 2, "G": given})
    diagram.add("r", ib.Step(size=[1, 2]))
    diagram.add("y", ib.Plant(given), input="r")
    diagram.save(tmp_path / "saved.yaml")
    again = ib.load(tmp_path / "saved.yaml")
    assert again == diagram == pickle.loads(pickle.dumps(diagram))
    assert again.parameters["G"] == ib.tf(given, parameters={"K": 2})


def test_an_element_may_have_any_form_of_a_transfer_function(tmp_path):
    text = with_matrix("{Matrix: [[{num: [2], den: [5, 1], delay: 3}, [[1], [2, 1]], 1e-3]]}")
    expected = ib.tf([[2 * ib.exp(-3 * s) / (5 * s + 1), 1 / (2 * s + 1), 0.001]])
    assert loaded(tmp_path, text).parameters["G"] == expected


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("{matrix: [[1, 2], [3]]}", "row 1 has 2 and row 2 has 1"),
        ("{matrix: }", "not a list of rows"),
        ("{matrix: [[0,5, 1,5], [1,5, 2,5]]}", "decimal commas"),
        ("{matrix: [[1 2], [3 4]]}", "row 1, column 1"),
        ("{matrix: [[1, 2]], delay: 3}", "'delay' is not a key of a matrix"),
        ("H[1, 2]\n  H: {matrix: [[1, 2]]}", "'H' is indexed"),
        ("H(0)\n  H: {matrix: [[1/s, 2]]}", "'H' integrates"),
    ],
)
def test_a_faulty_matrix_is_refused_with_its_line(tmp_path, written, message):
    with pytest.raises(ib.DiagramError, match=f"matrix.yaml:2: .*{message}"):
        loaded(tmp_path, with_matrix(written)).simulate(1)
