"""The plots and the tables of a run with vectors."""

import math

import numpy as np
import pytest
from helpers import wire

import imcblocks as ib
from imcblocks.views import curves, runs


def loops(size, **limits):
    """PI cancels each lag, so that while no limit acts y = size (1 - exp(-t))."""
    return wire(
        r=ib.Step(size=size),
        v=(ib.Pid(2, 2), "r - y"),
        u=(ib.Saturation(**limits), "v"),
        y=(ib.Plant("1/(2*s + 1)"), "u"),
    )


@pytest.fixture(scope="module")
def result():
    return loops([1, -3], min=[-9, -8], max=9).simulate(10)


def by_label(panel):
    return {curve.label: curve for curve in panel.curves}


def test_each_element_has_its_set_point_and_its_limits_in_its_colour(result):
    outputs, actuators = map(by_label, curves.of_result(result).panels)
    for k, size, low in ((1, 1, -9), (2, -3, -8)):
        y, r, limits = outputs[f"y.{k}"], outputs[f"r.{k} (set point)"], actuators[f"limits of u.{k}"]
        assert y.y == pytest.approx(size * (1 - np.exp(-y.x)), abs=1e-5)
        assert y.colour == r.colour == limits.colour == actuators[f"u.{k}"].colour
        assert set(limits.y) == {low, 9}
    assert outputs["y.1"].colour != outputs["y.2"].colour


def test_a_panel_takes_vectors_and_sums_of_them(result):
    first, second = map(by_label, curves.of_result(result, [["r", "y"], "r - y"]).panels)
    assert {label: curve.style for label, curve in first.items()} == {
        **dict.fromkeys(["r.1", "r.2"], "dash"),
        **dict.fromkeys(["y.1", "y.2"], "solid"),
    }
    assert first["r.1"].colour == first["y.1"].colour != first["y.2"].colour == first["r.2"].colour
    error = second["r.2 - y.2"]
    assert error.y == pytest.approx(-3 * np.exp(-error.x), abs=1e-5)


def test_measured_data_has_a_column_for_each_element(result):
    t, values = [1, 2, 3], [[4, 5], [6, 7], [8, 9]]
    outputs, actuators = curves.of_result(result, measured={"y": (t, values), "u.2": (t, t)}).panels
    assert list(by_label(outputs)["y.2 (measured)"].y) == [5, 7, 9]
    assert by_label(actuators)["u.2 (measured)"].colour == by_label(actuators)["u.2"].colour
    with pytest.raises(ib.Error, match=r"'y' has the shape \(3,\), and not \(3, 2\).*'y\.1'"):
        result.plot(measured={"y": (t, t)})


def test_many_elements_have_shades_of_their_own_and_a_short_legend():
    outputs, actuators = curves.of_result(loops(list(range(1, 21)), min=-30, max=30).simulate(5)).panels
    assert len({by_label(outputs)[f"y.{k}"].colour for k in range(1, 21)}) == 20
    listed = [curve.label for curve in actuators.curves if curve.listed and "demand" not in curve.label]
    assert listed == ["u.1", "u.7", "u.14", "u.20", "limits of u"]
    assert len(actuators.bands) == 1


def test_the_table_has_each_output_and_their_total(result):
    sheet = runs.of_run(result)
    iae, ise = 4 * (1 - math.exp(-10)), 10 * (1 - math.exp(-20)) / 2
    assert list(sheet.data["loops"]) == ["y.1", "y.2"]
    total = {"outputs": ["y.1", "y.2"], "iae": pytest.approx(iae, 1e-5), "ise": pytest.approx(ise, 1e-5)}
    assert sheet.data["totals"] == {"y": total}
    assert sheet.data["totals"]["y"]["iae"] == pytest.approx(result.metrics().iae)
    assert list(sheet.data["saturation"]) == ["u", "u.1", "u.2"]
    assert "total of y" in result._repr_html_()
    assert runs.of_run(loops(1, max=9).simulate(1)).data["totals"] == {}


def test_a_data_frame_has_a_column_for_each_element(result):
    assert list(result.to_pandas()) == [f"{name}.{k}" for name in "rvuy" for k in (1, 2)]
