"""Stability under saturation of loops with vectors."""

import numpy as np
import pytest
from matrix_plants import ZHENG, lag, matrix

import imcblocks as ib
from imcblocks import s


def loop(plant, direction="clip", gain=4, setpoint=None):
    diagram = ib.Diagram(parameters={"k": [gain, gain]}, until=20)
    diagram.add("r", setpoint or ib.Step(size=[0.1, 0.1]))
    diagram.add("u", ib.Saturation(-1, 1, direction=direction), "k*(r - y)")
    diagram.add("y", ib.Plant(plant), "u")
    return diagram


@pytest.mark.parametrize(("direction", "verdict"), [("clip", "global"), ("preserve", "unknown")])
def test_only_clipping_has_a_criterion(direction, verdict):
    found = ib.saturation_stability(loop(matrix([lag(2, 1), lag(1, 1)], [lag(1, 1), lag(2, 1)]), direction))
    assert found.verdict == verdict
    assert ("keeps the direction" in found.reason) == (direction == "preserve")


def test_a_matrix_can_be_unstable_while_no_limit_acts():
    assert ib.saturation_stability(loop(-ZHENG)).verdict == "unstable"


@pytest.mark.parametrize("direction", ["clip", "preserve"])
def test_the_upset_finds_the_element_that_runs_away(direction):
    plant = matrix([lag(1, 1), lag(0.2, 1)], [lag(0.01, 1), 1 / (s - 0.5)])
    found = ib.saturation_stability(loop(plant, direction, setpoint=ib.Sine(amplitude=[0.1, 0], frequency=3)))
    assert found.verdict == "local" and "has an unstable pole" in found.reason
    assert np.count_nonzero(found.diagram.blocks["upset"].size) == 1
    assert abs(found.diagram.simulate().final("y.2")) > 100  # beyond 2, a limit of 1 cannot bring it back


def test_a_cycle_in_one_element_is_found_as_in_the_scalar_loop():
    conditional = (s + 1) ** 2 / (s + 0.05) ** 3
    diagram = loop(matrix([lag(1, 1), 0], [lag(0.1, 1), conditional]), gain=5)
    diagram.replace("u", input=["5*(r.1 - y.1)", "5*(r.2 - y.2)"])
    diagram.replace("y", input=["u.1", "u.2"])
    found = ib.saturation_stability(diagram)
    assert found.verdict == "local" and "'y.2' goes on cycling" in found.reason


def test_an_integrating_element_whose_load_is_beyond_its_limit():
    diagram = loop(matrix([lag(1, 1), 0], [0, 1 / s]))
    diagram.add("d", ib.LoadDisturbance(size=[0, 2]), "u")
    diagram.replace("y", input="d")
    found = ib.saturation_stability(diagram)
    assert found.verdict != "global" and found.at_limits == ("u.2",)
