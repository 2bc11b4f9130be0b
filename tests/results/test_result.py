"""The Result, and runs that cannot give one."""

import _thread
import threading

import numpy as np
import pytest
from helpers import assert_close, times, wire

import imcblocks as ib


def test_integrals_and_extremes_are_exact():
    result = wire(y=ib.Sine()).simulate(t=[0, 4 * np.pi])
    assert result.iae("y") == pytest.approx(8, rel=1e-8)
    assert result.ise("2*y + 1") == pytest.approx(12 * np.pi, rel=1e-8)
    assert result.extremes("y") == pytest.approx((-1, 1), rel=1e-8)


def test_time_in_saturation():
    result = ib.load("imc-saturation").simulate()
    assert_close(result.saturation["u"], [(0, 4 * np.log(2 / 0.13))])
    assert len(result.t) == 1001


def test_csv_holds_every_digit(tmp_path):
    result = ib.load("starter").simulate()
    result.to_csv(tmp_path / "a.csv")
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert table.dtype.names == ("t", *result)
    assert (table["y"] == result["y"]).all()


def test_the_plot_has_output_above_and_actuator_below(tmp_path):
    figure = ib.load("imc-saturation").simulate().plot(path=tmp_path / "a.png")
    labels = [[text.get_text() for text in panel.get_legend().texts] for panel in figure.axes]
    assert labels == [["y", "r (set point)"], ["u", "limits of u", "v (demand)"]]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_an_unknown_signal():
    with pytest.raises(ib.Error, match="Did you mean 'y_model'"):
        ib.load("starter").simulate()["ymodel"]


@pytest.mark.parametrize(
    "arguments", [{"until": -1}, {"until": np.nan}, {"t": [2, 1]}, {"t": []}, {"tol": 0}, {"engine": "ode45"}]
)
def test_bad_arguments(arguments):
    with pytest.raises(ib.Error):
        ib.load("starter").simulate(**arguments)


def test_divergence_names_the_signal_and_the_time():
    with pytest.raises(ib.SimulationError, match="diverges: signal 'y'") as caught:
        wire(1000, r=ib.Step(), y=(ib.Plant("1/(s - 1)"), "r")).simulate()
    assert caught.value.time == pytest.approx(np.log(1e100), abs=3)


def test_a_fast_unstable_mode_is_not_damped_away():
    with pytest.raises(ib.SimulationError, match="diverges"):
        wire(100, r=ib.Step(50), y=(ib.Plant("1/((1e-6*s - 1)*(s + 1))"), "r")).simulate()


def test_a_blow_up_in_finite_time():
    with pytest.raises(ib.SimulationError) as caught:
        wire(2, y=(ib.Integrator(initial=1), "square"), square=ib.Function("y^2")).simulate()
    assert caught.value.time == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("block", [ib.Sum(), ib.Function(lambda r: r)])
def test_ctrl_c_stops_a_long_run(block):
    loop = wire(r=ib.Sine(frequency=1e3), y=(block, "r"))
    loop.simulate(1)
    threading.Timer(0.1, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        loop.simulate(1e9)


def test_the_curve_of_a_run_with_many_steps_shows_its_long_steps_too():
    """Ten thousand samples come first, and then a few steps that are each half a swing long."""
    diagram = wire(fast=ib.Table(np.arange(10_000) / 1e4, np.arange(10_000) % 2, "hold"), y=ib.Sine())
    t, y = diagram.simulate(2000).curve("y")
    between = times(2000, 5000)
    assert np.abs(np.interp(between, t, y) - np.sin(between)).max() < 0.01


def test_the_values_that_layers_pass_are_read_only():
    diagram = ib.Diagram(until=1)
    diagram.add("r", ib.Step())
    for owner, name in ((diagram, "description"), (diagram, "compiled"), (diagram.simulate(), "run")):
        with pytest.raises(AttributeError):
            setattr(owner, name, getattr(owner, name))
