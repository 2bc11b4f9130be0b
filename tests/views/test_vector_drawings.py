"""Drawings of diagrams with vectors, judged by the artists in the finished figure."""

import numpy as np
import pytest
from helpers import wire
from test_drawing import Picture, assert_tidy

import imcblocks as ib

MINUS, TIMES = "\N{MINUS SIGN}", "\N{MULTIPLICATION SIGN}"
G = ib.tf([["40/(100s + 1)", "-50/(100s + 1)"], ["-30/(100s + 1)", "40/(100s + 1)"]])


def texts(picture, kind):
    return [artist.get_text() for artist in picture.artists(kind)]


def tidy(diagram):
    """Also, no wire ends in the open: each end meets another wire, or is the tip of an arrow."""
    assert_tidy(picture := Picture(diagram))
    lines = [line.get_xydata() for line in picture.artists("wire")]
    tips = {tuple(arrow.get_xy()[0]) for arrow in picture.artists("arrow")}
    for *_, end in lines:
        meeting = [
            line for line in lines if (line.min(axis=0) <= end).all() and (end <= line.max(axis=0)).all()
        ]
        assert tuple(end) in tips or len(meeting) > 1
    return picture


def test_a_vector_is_one_thick_wire_with_its_width():
    picture = tidy(
        wire(
            r=ib.Step(size=[0.63, 0.79]),
            v=(ib.ImcQ(G, [20, 30]), "r - y + y_model"),
            u=(ib.Saturation(-1, [1, 2], direction="preserve"), "v"),
            y=(ib.Plant(G), "u"),
            y_model=(ib.InternalModel(G), "u"),
        )
    )
    assert len(picture.artists("box")) == len(picture.artists("slash")) == 5
    assert texts(picture, "label").count("2") == 5
    assert len(picture.artists("thick")) == len(picture.artists("wire"))
    faces = texts(picture, "face")
    assert {"keeps direction", f"{MINUS}1 to [1, 2]", r"$\lambda = [20,\ 30]$"} <= set(faces)
    assert faces.count(r"$\dfrac{-50}{100s + 1}$") == 2


def test_a_list_is_a_bar_in_its_order_and_an_element_is_a_thin_wire():
    picture = tidy(
        wire(
            r1=ib.Step(),
            r2=ib.Step(),
            late=(ib.Gain(7), "r1 - y.1"),
            early=(ib.Gain(8), "r2 - y.2"),
            y=(ib.Plant(G), ["early", "late"]),
        )
    )
    (bar,) = picture.extents("bar")
    assert {"y", "y.1", "y.2"} <= set(texts(picture, "label"))
    assert len(picture.artists("slash")) == 2
    assert all(line.get_window_extent().x0 >= bar.x0 - 1 for line in picture.artists("thick"))
    lines = [line.get_transform().transform(line.get_xydata()) for line in picture.artists("wire")]
    entries = sorted((line for line in lines if abs(line[-1, 0] - bar.x0) < 1), key=lambda x: -x[-1, 1])
    rows = [picture.box_with(gain).intervaly.mean() for gain in ("8", "7")]
    assert [line[0, 1] for line in entries] == pytest.approx(rows)


def test_values_that_differ_between_elements_are_listed():
    diagram = ib.Diagram(parameters={"k": [1, 0.5]})
    diagram.add("r", ib.Constant([3, -4]))
    diagram.add("v", ib.Pid([2, -1], 5, [0, 1], min=[0, None]), "k*r - y - k")
    diagram.add("u", ib.RateLimit([1, 2]), "v")
    diagram.add("y", ib.Plant("1/(4*k*s + 1)"), "u")
    faces = texts(tidy(diagram), "face")
    assert faces.count("[1, 0.5]") == 2  # the weight and the constant
    assert {
        f"[3, {MINUS}4]",
        "[PI, PID]",
        r"$K_c = [2,\ {-}1]$",
        r"$\tau_I = 5$",
        f"[0, {MINUS}\N{INFINITY}] to \N{INFINITY}",
        "rate [1, 2]",
        r"$\mathrm{diag}\left(\dfrac{1}{4s + 1},\ \dfrac{1}{2s + 1}\right)$",
    } <= set(faces)


def test_what_is_too_large_to_read_shows_its_shape():
    diagram = wire(
        r=ib.Constant(list(range(1, 13))),
        few=(ib.Gain(np.ones((7, 12))), "r"),
        y=(ib.Tf([f"1/({k}*s + 1)" for k in range(1, 8)]), "few"),
    )
    faces = set(texts(tidy(diagram), "face"))
    assert {"[1, 2, \N{HORIZONTAL ELLIPSIS}, 12]", "$K$", f"7 {TIMES} 12", f"diagonal, 7 {TIMES} 7"} <= faces


def test_a_subsystem_has_the_width_of_each_output():
    inner = ib.Diagram("split", inputs=["x"], outputs=["both", "first"])
    inner.add("both", ib.Gain(2), "x")
    inner.add("first", ib.Gain(2), "x.1")
    diagram = wire(r=ib.Step(size=[1, 2, 3]))
    diagram.add("part", ib.Subsystem(inner), x="r")
    diagram.add("y", ib.Sum(), ["part.both", "part.first", "part.both.2"])
    labels = texts(tidy(diagram), "label")
    assert sorted(labels) == sorted(["r", "3", "part.both", "3", "part.first", "part.both.2", "y", "5"])


@pytest.mark.parametrize("seed", [3, 7, 27])
def test_any_graph_of_vectors_can_be_drawn(seed):
    tidy(random_graph(seed))


def random_graph(seed):
    random = np.random.default_rng(seed)
    names = [f"x{k}" for k in range(random.integers(2, 7))]

    def total(k, ending):
        others = random.choice(names, random.integers(0, 2), replace=False)
        first = ["r", *names][random.integers(k + 1)]
        return first + ending + "".join(f" - {name}{random.choice([ending, '.2'])}" for name in others)

    diagram = wire(r=ib.Step(size=[1, 2]))
    for k, name in enumerate(names):
        kinds = [ib.Plant(G), ib.InternalModel(G), ib.Sum(), ib.Noise([0.1, 1], 1), ib.Pid([1, 2], 2)]
        read = total(k, "") if random.integers(3) else [total(k, ".2"), total(k, ".1")]
        diagram.add(name, kinds[random.integers(len(kinds))], read)
    return diagram
