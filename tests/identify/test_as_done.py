"""Tests with no time or no input column, a window, or several inputs; and what follows from a fit."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import lag
from identify.logs import T, figures, log, plant, response, steps

import imcblocks as ib

pytestmark = pytest.mark.filterwarnings("error::imcblocks.ResultWarning")
TRUE = pytest.approx((2.2, 12, 3.3), rel=0.01)
FAN = ((35, 9), (85, -14), (140, 8))


@pytest.fixture(params=["mapping", "file"])
def saved(request, tmp_path):
    def save(columns):
        if request.param == "mapping":
            return columns
        pd.DataFrame(columns).to_csv(tmp_path / "log.csv", index=False)
        return tmp_path / "log.csv"

    return save


def without(data, name):
    return {key: value for key, value in data.items() if key != name}


def with_a_fan():
    data = log()
    return data | {"fan": 20 + steps(FAN), "y": data["y"] + response(lambda t: -0.9 * lag(t, 7), 14.2, FAN)}


def with_the_sensor_off(start=1000):
    data = log()
    return data | {"t": T + start, "y": np.where((T < 5) | (T > 143), 21, data["y"])}


def test_no_column_of_time(saved):
    data = saved(without(log(), "t"))
    assert figures(ib.fit(data, "u", "y", period=0.5)) == TRUE
    with pytest.raises(ib.DiagramError, match="period"):
        ib.fit(data, "u", "y")


def test_a_step_that_was_not_logged(saved):
    data = saved(without(log(moves=[(19.2, 12)], size=0.05), "u") | {"t": T + 1000})
    found = ib.fit(data, output="y", step=(1019.2, 12), rest_input=40)
    assert figures(found) == TRUE and found.diagram().parameters["u_max"] == 52
    assert ib.read_step(data, output="y", step=(1019.2, 12)).gain == pytest.approx(2.2, rel=0.01)
    for options in ({}, {"input": "u"}):
        with pytest.raises(ib.DiagramError, match="as `step`"):
            ib.fit(data, output="y", **options)


def test_a_window_is_in_the_datas_own_time(saved):
    data = saved(with_the_sensor_off())
    found = ib.fit(data, "u", "y", window=(1005, 1143))
    assert figures(found) == TRUE and "from time 1005 to 1143" in str(found)
    with pytest.raises(ib.DiagramError, match="`window`"):
        ib.fit(data, "u", "y")


def test_a_window_in_clock_times(tmp_path):
    data = with_the_sensor_off()
    pd.DataFrame(data | {"t": pd.Timestamp("2024-05-06 08:00") + pd.to_timedelta(T, "min")}).to_csv(
        tmp_path / "log.csv", index=False
    )
    for window in (("2024-05-06 08:05:00", "2024-05-06 10:23:00"), (300, 8580)):
        found = ib.fit(tmp_path / "log.csv", "u", "y", window=window)
        assert figures(found) == pytest.approx((2.2, 720, 198), rel=0.01)


def test_several_inputs(saved):
    found = ib.fit(saved(with_a_fan()), ["u", "fan"], "y", validate=with_a_fan())
    np.testing.assert_allclose(figures(found), [[2.2, -0.9], [12, 7], [3.3, 14.2]], rtol=0.02)
    assert found.rest_input == [40, 20] and [len(x) for x in found.uncertainty.values()] == [2, 2, 2]
    assert found.model[1].delay == found.delay[1] and found.validation_rmse == pytest.approx(found.rmse)
    assert found.diagram().simulate().metrics().settled
    assert ib.fit(log(), ["u"], "y").gain == pytest.approx([2.2], rel=0.01)


def test_an_input_without_effect_is_named():
    with pytest.warns(ib.ResultWarning, match="does not settle the effect of 'fan'"):
        found = ib.fit(log() | {"fan": steps(FAN)}, ["u", "fan"], "y")
    assert found.gain[0] == pytest.approx(2.2, rel=0.01)


def test_the_columns_are_listed_with_the_likely_pair(saved):
    data = log()
    columns = {"t": T, "a": data["y"], "b": np.sin(T), "c": data["u"], "d": 0 * T}
    with pytest.raises(
        ib.DiagramError, match=r"'a', 'b', 'c', 'd'\. The likely pair is input 'c' and output 'a'"
    ):
        ib.fit(saved(columns))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": (500, 600)}, "no row lies in the window.*runs from 0 to 199.5"),
        ({"window": (100, 50)}, "its start and then its end"),
        ({"window": 5}, "`window` is 5"),
        ({"window": (70, 100)}, "never moves within the window"),
        ({"period": -1}, "`period` is -1"),
        ({"step": (19, 10)}, "both `input` and `step`"),
        ({"input": None, "step": (300, 1)}, "not within the test"),
        ({"input": None, "step": (19, 0)}, "size of the step is 0"),
        ({"input": ["u", "twice"]}, "'u' and 'twice' move together"),
        ({"input": ["u", "fan"], "rest_input": 40}, "one for each"),
        ({"output": ["y", "y"]}, "'y' is given twice"),
        ({"sheet": "Run 2"}, "`sheet` has no meaning"),
    ],
)
def test_bad_arguments(options, message):
    data = with_a_fan() | {"twice": 2 * steps()}
    with pytest.raises(ib.DiagramError, match=message):
        ib.fit(data, **{"input": "u", "output": "y"} | options)


def test_the_command_has_them_all(command):
    def fitted(data, options):
        pd.DataFrame(data).to_csv("log.csv", index=False)
        done = command("fit", "log.csv", *options.split(), "--output", "y", "--json")
        assert done.status == 0, done.err
        return json.loads(done.out)

    step = without(log(moves=[(19, -12)]), "u") | {"t": T - 30}
    for data, options in [
        (without(log(), "t"), "--input u --period 0.5"),
        (with_the_sensor_off(-100), "--input u --window -95 43 --plot a.png"),
        (step, "--step -11 -12"),
    ]:
        assert fitted(data, options)["gain"] == pytest.approx(2.2, rel=0.01)
    assert fitted(step, "--step -11 -12 --step")["step"]["gain"] == pytest.approx(2.2, rel=0.01)
    both = fitted(with_a_fan(), "--input u --input fan --diagram a.yaml --plot b.png")
    assert both["gain"] == pytest.approx([2.2, -0.9], rel=0.01) and len(both["model"]) == 2
    done = command("fit", "log.csv")
    assert done.status == 2 and "input 'u' and output 'y'" in done.err


def test_the_plot_shades_what_was_not_used(tmp_path):
    figure = ib.fit(with_the_sensor_off(), "u", "y", window=(1005, 1143)).plot(tmp_path / "a.png")
    output, residual, moved = figure.axes
    assert [axes.get_ylabel() for axes in figure.axes] == ["y", "data less model", "u"]
    assert output.get_xlim() == (1000, 1199.5) and len(output.patches) == len(moved.patches) == 2
    assert residual.lines[0].get_xdata()[[0, -1]].tolist() == [1005, 1143]


@pytest.mark.parametrize(
    ("step", "delay", "moves", "limits", "reaches_a_limit"),
    [
        (plant, 3.3, [(19, 20)], None, True),
        (plant, 3.3, [(19, -20)], (0, 100), True),  # the test went down, though there is more room above
        (plant, 3.3, [(19, 2)], (0, 100), False),
        (plant, 25, [(19, 20)], (30, 50), True),  # so calm a controller needs a set point at the very limit
        (lambda t: -plant(t), 3.3, [(19, 30)], (0, 100), True),
        (lambda t: t / 50, 3.3, [(19, 20), (90, -20)], (0, 100), True),
    ],
)
def test_the_loop_steps_within_the_test_and_to_a_limit_if_it_can(step, delay, moves, limits, reaches_a_limit):
    data = log(step, delay, moves, size=0.01)
    loop = ib.fit(data, "u", "y", kind="integrating" if step(1e4) > 9 else "first_order").diagram(
        limits=limits
    )
    result, target = loop.simulate(), loop.parameters["y_rest"] + loop.parameters["step"]
    assert data["y"].min() <= target <= data["y"].max() and abs(loop.parameters["step"]) > 1
    assert (result.time_in_saturation("u") > 0) == reaches_a_limit and result.metrics().settled


def test_an_integrator_that_rests_at_a_limit_is_told():
    found = ib.fit(log(lambda t: t / 50, moves=[(50, 10)]), "u", "y", kind="integrating")
    with pytest.warns(ib.ResultWarning, match="can never undo an overshoot"):
        found.diagram()


def test_a_near_limit_keeps_the_step_small_whatever_the_other_limit_allows():
    """The output can rise by only 2.2*0.05, and the test never went down."""
    data = log(moves=[(19, 20)], size=0)
    assert 0 < ib.fit(data, "u", "y").diagram(limits=(0, 40.05)).parameters["step"] <= 2.2 * 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--input u", "with --time. If there is none, give the time between rows as --period"),
        ("--input u --period -1", "--period is -1"),
        ("--input u --step 19 10", "both --input and --step are given"),
        ("--input u --period 1 --rest-input 1 --rest-input 2", "--rest-input is [1.0, 2.0], for 1 input"),
        ("--input u --period 1 --window 140 200", "give the input at rest as --rest-input"),
        ("--input stop --period 1", "'step'? If the input was not logged, give its time and size as --step"),
    ],
)  # fmt: skip
def test_the_command_names_its_flags(command, options, message):
    pd.DataFrame(without(log(), "t") | {"step": np.sin(T)}).to_csv("log.csv", index=False)
    done = command("fit", "log.csv", "--output", "y", *options.split())
    assert done.status == 2 and message in done.err
