"""Tests with several outputs. The data come from SciPy's solver or from closed forms."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import lag
from identify.logs import COLUMN, COLUMN_MOVES, INPUTS, OUTPUTS, T, column_log, figures, noise, response

import imcblocks as ib
from imcblocks.errors import ignoring_result_warnings
from imcblocks.identify import fitting, recordings
from imcblocks.identify.noise import standard_errors

pytestmark = pytest.mark.filterwarnings("error::imcblocks.ResultWarning")
HEATERS = Path(__file__).parents[3] / "shared" / "data" / "tclab_2heaters.txt"
REFLUX, STEAM = COLUMN_MOVES
TRIANGLE = COLUMN * np.array([[1, 0], [1, 1]])[..., None]  # steam does not move the top


def with_gaps():
    data = column_log()
    data["top"][::3] = data["bottom"][200:260] = np.nan
    return data


@pytest.fixture(scope="module")
def column():
    return ib.fit(with_gaps(), INPUTS, OUTPUTS, validate=column_log(seed=1))


def quietly(*arguments, **options):
    with ignoring_result_warnings():
        return ib.fit(*arguments, **options)


def test_the_column_is_found_within_its_standard_errors(column):
    errors = np.array([column.uncertainty[name] for name in ("gain", "time_constant", "delay")])
    assert (np.abs(np.array(figures(column)) - np.moveaxis(COLUMN, 2, 0)) < 3 * errors).all()
    assert (errors[:2] < 0.03 * np.abs(figures(column)[:2])).all()
    assert column.model.shape == (2, 2) and column.model[1, 0].delay == column.delay[1][0]
    assert column.model.rga()[0, 0] == pytest.approx(2.0094, rel=0.03)
    assert column.rest_input == [1.95, 1.71] and column.rest_output == pytest.approx([96, 4], abs=0.01)
    assert column.rmse == pytest.approx({"top": 0.02, "bottom": 0.02}, rel=0.15)
    assert column.validation_rmse == pytest.approx({"top": 0.02, "bottom": 0.02}, rel=0.15)


def test_each_output_has_its_own_rows_and_fit(column):
    assert [len(column.records[name][0].test.t) for name in OUTPUTS] == [266, 340]
    assert column.outputs["bottom"].gain == column.gain[1] and column.outputs["top"].notes == []


def test_it_prints_the_matrix_and_plots_each_output(column, tmp_path):
    lines = str(column).splitlines()
    assert lines[2].split() == ["model", *INPUTS] and f"{column.model[1, 0]:.4g}" in lines[5]
    assert lines[7].split() == ["relative", "gain", *INPUTS]
    assert [float(x) for x in lines[9].split()[1:]] == pytest.approx([2.0094, -1.0094], abs=0.06)
    labels = [axes.get_ylabel() for axes in column.plot(tmp_path / "fit.svg").axes[::2]]
    assert labels == ["top", "data less model", "bottom", "data less model", *INPUTS]


def test_the_loop_decouples_in_the_units_of_the_data(column, tmp_path):
    column.diagram(limits=([-9, -8], 9), lam=[4, 6]).save(tmp_path / "loop.yaml")
    loop = ib.load(tmp_path / "loop.yaml")
    assert "u_min: [-9.0, -8.0]" in (tmp_path / "loop.yaml").read_text()
    result, (top, bottom) = loop.simulate(), loop.parameters["step"]
    t, (_, later) = result.t, loop.blocks["r"].time
    delays = ib.imc_design(column.model, 1).delays
    expected = [top * lag(t - delays[0], 4), bottom * lag(t - later - delays[1], 6)]
    assert delays == pytest.approx((1, 3), abs=0.2) and min(abs(top), abs(bottom)) > 0.1
    np.testing.assert_allclose(result["y"], column.rest_output + np.transpose(expected), atol=1e-4)


def test_the_default_loop_can_hold_its_set_points(column):
    loop = column.diagram()
    assert list(loop.parameters["u_max"]) == pytest.approx([2.05, 1.76])
    result = loop.simulate()
    np.testing.assert_allclose(result.final("r - y"), 0, atol=2e-3)
    assert (np.abs(result.final("u") - column.rest_input) < [0.075, 0.0375]).all()


def test_inputs_that_rest_at_their_limits_make_the_set_points_step_together(column):
    loop = column.diagram(limits=([1.95, 1.6], [2.1, 1.71]))
    assert list(loop.blocks["r"].time) == [0, 0] and min(loop.parameters["step"]) > 0.5
    np.testing.assert_allclose(loop.simulate().final("r - y"), 0, atol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": [(1, 1.96), (1.7, 3)]}, "looks like a pair for each input"),
        ({"limits": ([0, 0, 0], 9)}, "for 2 inputs"),
        ({"limits": (1.8, 3)}, "'steam' is 1.71"),
        ({"lam": [1, 2, 3]}, "one for each output"),
        ({"lam": [1, -2]}, "lam is -2"),
    ],
)
def test_bad_arguments_of_the_loop(column, options, message):
    with pytest.raises(ib.DiagramError, match=message):
        column.diagram(**options)


def test_an_element_that_cannot_be_told_from_0_is_0():
    with pytest.warns(ib.ResultWarning) as warned:
        found = ib.fit(column_log(TRIANGLE), INPUTS[::-1], ["top"])
    assert [str(x.message) for x in warned] == found.notes
    assert found.notes[0].startswith("top: The effect of 'steam' cannot be told from 0")
    assert found.notes[1].startswith("The input 'steam' moves none of the outputs")
    assert found.model[0, 0] == ib.tf(0) and [x[0][0] for x in figures(found)] == [0, 0, 0]
    assert 0 < found.uncertainty["gain"][0][0] < 0.2 and np.isnan(found.uncertainty["delay"][0][0])
    assert [x[0][1] for x in figures(found)] == pytest.approx(COLUMN[0, 0], rel=0.05)
    assert found.outputs["top"].diagram().name == "top controlled by reflux"
    with pytest.raises(ib.DiagramError, match="as many inputs as outputs"):
        found.diagram()


def test_an_input_that_another_can_stand_in_for_is_not_made_0():
    found = quietly(column_log(moves=(REFLUX, (*REFLUX, (120, 0.004))), size=0.1), INPUTS, ["bottom"])
    assert all(found.gain[0]) and np.isinf(found.uncertainty["gain"]).all()
    assert any("moved so like the others" in note for note in found.notes)


def test_an_element_that_does_not_level_off_has_no_wild_lag():
    data = column_log(TRIANGLE)
    data["top"] += response(lambda t: 0.05 * t, 3, STEAM[:1])
    data["steam"] = 1.71 - 0.05 * (T >= 40)
    found = quietly(data, INPUTS, ["top"])
    assert found.gain[0][1] / found.time_constant[0][1] == pytest.approx(0.05, rel=0.3)
    assert found.time_constant[0][1] < 8 * 160 and found.uncertainty["gain"][0][1] == np.inf


def test_gains_that_may_be_singular_give_no_loop(column):
    """The determinant is -124. An error of 3 in the first gain alone moves it by 58."""
    top = column.outputs["top"]
    vague = replace(top, uncertainty=top.uncertainty | {"gain": [3.0, 0.0]})
    with pytest.raises(ib.DiagramError, match="cannot be told from a singular matrix"):
        replace(column, outputs=column.outputs | {"top": vague}).diagram()


def test_integrators_are_held_still_by_the_same_inputs():
    data = column_log()  # its inputs start 0.02 above and 0.01 below rest
    for name, (first, second) in {"top": (0.5, -0.3), "bottom": (0.2, 0.8)}.items():
        data[name] = first * (response(abs, 2, REFLUX) + 0.02 * T) + second * (
            response(abs, 4, STEAM) - 0.01 * T
        )
    found = quietly(data, INPUTS, OUTPUTS, kind="integrating")
    assert found.rest_input == pytest.approx([1.93, 1.72], abs=1e-5)
    with pytest.raises(ib.DiagramError, match="the model integrates"):
        found.diagram()


def test_one_input_and_an_array_of_outputs():
    data = column_log(moves=(REFLUX, [(5, 0)]))
    arrays = {"t": T, "u": data["reflux"], "y": np.column_stack([data["bottom"], data["top"]])}
    found = ib.fit(arrays, "u", "y", rest_output=[4, None])
    assert list(found.outputs) == ["y.1", "y.2"] and found.rest_output[0] == 4
    np.testing.assert_allclose(found.gain, [[6.6], [12.8]], rtol=0.01)
    assert "relative gain" not in str(found)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"steam": column_log()["reflux"]}, {}, "'reflux' and 'steam' move together"),
        ({"top": 0 * T}, {}, "output 'top': the output never moves"),
        ({"top": noise()}, {"input": "reflux"}, "output 'top': the output does not follow"),
        ({}, {"rest_output": 3}, "for 2 outputs"),
        ({"y": np.zeros((2, 400))}, {"output": "y"}, "a row for each time"),
    ],
)
def test_refusals(changes, options, message):
    with pytest.raises(ib.DiagramError, match=message):
        ib.fit(column_log() | changes, **{"input": INPUTS, "output": OUTPUTS} | options)


def test_the_command_reads_the_file_once_and_writes_the_loop(command, monkeypatch):
    pd.DataFrame(column_log(TRIANGLE, size=0)).to_csv("log.csv", index=False)
    reads, read = [], recordings.read_quietly
    monkeypatch.setattr(recordings, "read_quietly", lambda *given: reads.append(given) or read(*given))
    columns = "--input reflux --input steam --output top --output bottom --json --diagram loop.yaml"
    done = command(
        "fit", "log.csv", *columns.split(), *["--limits", "-1", "3", "--limits=1", "2", "--lam", "5"]
    )
    found, loop = json.loads(done.out), ib.load("loop.yaml")
    assert len(reads) == 1 and found["rga"] == [[1, 0], [0, 1]] and found["outputs"] == OUTPUTS
    np.testing.assert_allclose(ib.tf(found["model"]).gain, TRIANGLE[..., 0], rtol=1e-6)
    assert [list(loop.parameters[name]) for name in ("u_min", "u_max", "lam")] == [[-1, 1], [3, 2], [5, 5]]
    assert "--lam is given 3 times" in command("fit", "log.csv", *columns.split(), *["--lam", 1] * 3).err
    assert "takes two numbers" in command("fit", "log.csv", "--limits", 1, *columns.split()).err


@pytest.mark.skipif(not HEATERS.exists(), reason="the measured runs are not in the project")
def test_two_measured_heaters():
    """Each heater warms its own sensor most, by some tenths of a kelvin for a per cent, within minutes."""
    found = quietly(HEATERS, ["Heater 1", "Heater 2"], ["Temperature 1", "Temperature 2"])
    gains = np.array(found.gain)
    assert ((gains >= 0) & (gains < 1)).all() and gains.argmax(axis=1).tolist() == [0, 1]
    assert np.max(found.time_constant) < 600 and max(found.rmse.values()) < 0.5
    with pytest.warns(ib.ResultWarning, match="relies on the effect of 'Heater 1' on 'Temperature 2'"):
        loop = found.diagram(limits=(0, 100))
    result = loop.simulate()
    assert result.metrics("y.1").settled and result.metrics("y.2").settled


def test_a_gain_that_is_not_settled_is_named_as_the_cause_of_a_refusal(column):
    top = column.outputs["top"]
    vague = replace(top, uncertainty=top.uncertainty | {"gain": [100.0, 0.01]})
    with pytest.raises(ib.DiagramError, match="'reflux' on 'top' is not settled"):
        replace(column, outputs=column.outputs | {"top": vague}).diagram()


def test_a_parameter_without_any_effect_has_an_infinite_standard_error(monkeypatch):
    seen = []
    monkeypatch.setattr(
        fitting, "uncertainty", lambda found, real=fitting.uncertainty: seen.append(found) or real(found)
    )
    quietly(column_log(), INPUTS, "top")
    problem, model = seen[0].problem, seen[0].model
    gain, *others = standard_errors(problem, replace(model, weights=model.weights * [0, 1]))[0]
    assert np.isfinite(gain) and others == [np.inf, np.inf]
