"""The picture of a trade-off."""

import pytest
from pictured import assert_legible, labels, lines, pointers

import imcblocks as ib


def plotted(tmp_path, ranges, x="total_variation", **options):
    found = ib.sweep(ib.load("pi-windup"), ranges, **options)
    figure = found.plot_tradeoff(x, "iae", tmp_path / "a.svg")
    assert_legible(figure)
    return found, figure.axes[0]


def test_each_point_of_a_line_has_its_value(tmp_path):
    found, axes = plotted(tmp_path, {"kc": [1, 0.5, 2, 1.5]}, x="kc")
    assert dict(pointers(axes)) == {f"kc = {x['kc']:g}": pytest.approx((x["kc"], x["iae"])) for x in found}


def test_a_grid_is_a_line_for_each_family(tmp_path):
    _, axes = plotted(tmp_path, {"tau_i": [20, 40], "kc": [0.5, 1, 1.5, 9]}, x="kc")
    assert {name: list(line.get_xdata()) for name, line in lines(axes).items()} == {
        "tau_i = 20": [0.5, 1, 1.5],
        "tau_i = 40": [0.5, 1, 1.5],
    }
    assert sorted(labels(axes)) == ["0.5", "0.5", "1", "1", "1.5", "1.5", "tau_i = 20", "tau_i = 40"]
    assert "values of kc. 2 of 8 runs are unstable" in axes.get_title("left")


def test_a_cloud_has_some_marks_and_among_them_the_best(tmp_path):
    found, axes = plotted(tmp_path, {"kc": ib.Uniform(0.5, 2), "tau_i": ib.Uniform(15, 40)}, runs=100)
    best = found.best()
    assert 5 <= len(labels(axes)) <= 12
    assert f"kc = {best['kc']:.3g}\ntau_i = {best['tau_i']:.3g}" in labels(axes)


def test_values_that_are_no_numbers_are_named(tmp_path):
    plants = ["2/(20*s + 1)", "3/(30*s + 1)"]
    _, axes = plotted(tmp_path, {"G": plants})
    assert sorted(labels(axes)) == [f"G = {plant}" for plant in plants]


def test_points_that_coincide_share_a_mark_and_close_values_read_differently(tmp_path):
    _, axes = plotted(tmp_path, {"limit": [0.6, 100.01, 100.02]})  # the last two are never reached
    assert sorted(labels(axes)) == ["limit = 0.6", "limit = 100.01;\nlimit = 100.02"]
