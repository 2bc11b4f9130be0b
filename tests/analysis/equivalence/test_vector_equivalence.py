"""Equivalence of diagrams with vectors, among themselves and with the same written out."""

import pytest
from matrix_plants import WOOD_BERRY, ZHENG

import imcblocks as ib


def column(kc=(0.375, -0.075)):
    diagram = ib.Diagram(until=200)
    diagram.add("r", ib.Step(time=[0, 80], size=[1, 0.5]))
    diagram.add("u", ib.Pid(kc=kc, tau_i=[8.29, 23.6], min=[-0.3, None], max=[0.3, None]), "r - y")
    diagram.add("y", ib.Plant(WOOD_BERRY), "u")
    return diagram


def loop(direction, model_reads=None, **limits):
    """IMC; or without a signal for the model to read, its classical form."""
    diagram = ib.Diagram(parameters={"G": ZHENG}, until=100)
    diagram.add("r", ib.Step(size=[0.63, 0.79]))
    diagram.add("v", ib.ClassicalC(model="G", lam=[20, 10]), "r - y")
    diagram.add("u", ib.Saturation(-1, 1, direction=direction, **limits), "v")
    diagram.add("y", ib.Plant("1.05*G"), "u")
    if model_reads:
        diagram.replace("v", ib.ImcQ(model="G", lam=[20, 10]), input="r - y + m")
        diagram.add("m", ib.InternalModel("G"), model_reads)
    return diagram


def test_a_vector_is_paired_in_order_with_the_signals_written_out():
    found = ib.equivalence(column(), ib.load("wood-berry"))
    assert (found.verdict, found.time) == ("always", None)
    assert found.signals == [("y.1", "top"), ("y.2", "bottom"), ("u.1", "reflux"), ("u.2", "steam")]


def test_only_named_pairs_can_show_that_the_two_differ():
    other, by_hand = column((0.3, -0.075)), ib.load("wood-berry")
    with pytest.raises(ib.DiagramError, match="only a guess"):
        ib.equivalence(other, by_hand)
    assert ib.equivalence(other, by_hand, [("y", ["top", "bottom"])]).verdict == "different"
    assert ib.equivalence(column(), by_hand, [("y", ["bottom", "top"])]).verdict == "different"
    with pytest.raises(ib.DiagramError, match="'y' has width 2 in the first diagram, but 'top' has width 1"):
        ib.equivalence(other, by_hand, [("y", "top")])


@pytest.mark.parametrize("direction", ["clip", "preserve"])
def test_imc_is_classical_always_if_its_model_reads_the_demand(direction):
    found = ib.equivalence(loop(direction, "v"), loop(direction), ["y", "u.2"])
    assert (found.verdict, list(found.gaps)) == ("always", ["y.1", "y.2", "u.2"])
    assert ib.equivalence(loop(direction, "u"), loop(direction)).verdict == "unsaturated"


@pytest.mark.parametrize("other", [loop("clip"), loop("preserve", centre=[0.1, 0])])
def test_limits_that_act_otherwise_are_not_the_same(other):
    found = ib.equivalence(loop("preserve"), other)
    assert (found.verdict, found.time) == ("unsaturated", 0)
