"""The figures of a loop: what they are taken from, and that every table and plot says so."""

import json
import math
import re

import numpy as np
import pytest
from helpers import wire

import imcblocks as ib

pytestmark = pytest.mark.filterwarnings("error::imcblocks.ResultWarning")
G = "2*exp(-5*s)/(20*s + 1)"
SLOW = ib.Pid(0.25, 20)  # The loop with G never overshoots, so its IAE is the step times tau_i/(2 kc) = 40.


def with_sensor(sensor, until=1500):
    return wire(until, r=ib.Step(size=5), m=(sensor, "y"), u=(SLOW, "r - m"), y=(ib.Plant(G), "u"))


def without_feedback(diagram, output=None):
    with pytest.warns(ib.ResultWarning, match="refer to its final value"):
        return diagram.simulate().metrics(output)


@pytest.mark.parametrize(
    ("sensor", "lag"),
    [
        (ib.Gain(1), 0),
        (ib.Tf("1/(2*s + 1)"), 2),
        (ib.Delay(3), 3),
        (ib.Function("x"), 0),
        (ib.Tf("(1 - exp(-3*s))/(3*s)"), 1.5),
    ],
)
def test_the_error_is_that_of_the_output_and_not_of_its_sensor(sensor, lag):
    """The integral of r - m is 5*40, and y leads m by the sensor's lag."""
    result = with_sensor(sensor).simulate()
    assert result.metrics().iae == pytest.approx(5 * (40 - lag), rel=1e-6)
    assert result.metrics("m").iae == pytest.approx(5 * 40, rel=1e-6)


def test_an_unknown_set_point_gives_nan_and_a_line_that_mends_it(tmp_path):
    diagram = with_sensor(ib.Gain(2))
    with pytest.warns(ib.ResultWarning, match="The set point of 'y' is not known") as caught:
        found = diagram.simulate().metrics()
    assert caught[0].filename == __file__
    assert np.isnan([*found[:6], found.recovery_time]).all() and not found.settled
    assert found.total_variation > 0 and found.time_in_saturation == 0
    line = re.search(r"'(loops: .*?)'", str(caught[0].message))[1]
    assert line == "loops: [{output: y, setpoint: r}]"
    diagram.save(path := tmp_path / "loop.yaml")
    path.write_text(f"{path.read_text()}{line}\n")
    assert ib.load(path).loops == [ib.Loop("y", "r", "u", "u")]
    # y ends at 2.5, and the integral of r - 2 y is 2.5*40.
    assert ib.load(path).simulate().metrics().iae == pytest.approx(2.5 * 1500 + 50, rel=1e-6)


def test_a_signal_that_is_no_output_has_no_set_point():
    with pytest.warns(ib.ResultWarning, match="'u' is not known"):
        assert math.isnan(with_sensor(ib.Gain(1)).simulate().metrics("u").iae)


def test_the_first_declared_loop_is_the_default():
    diagram = ib.load("cascade")
    result = diagram.simulate()
    assert result.metrics().iae == pytest.approx(result.iae("r - temperature"))
    assert result.metrics("flow").iae == pytest.approx(result.iae("flow_setpoint - flow"))
    diagram.declare_loop("flow")
    assert diagram.loops == [ib.Loop("flow", "flow_setpoint", "valve", "valve")]
    assert diagram.simulate().metrics().iae == result.metrics("flow").iae
    assert diagram.simulate().metrics("temperature").iae == result.metrics().iae
    diagram.declare_loop("temperature")
    assert ib.margins(diagram).at == "flow"


def test_an_output_may_be_a_sum():
    half = ib.Plant(ib.tf(G) / 2)
    diagram = wire(1500, r=ib.Step(), u=(SLOW, "r - a - b"), a=(half, "u"), b=(half, "u"))
    assert diagram.simulate().metrics().iae == pytest.approx(40, rel=1e-6)
    found = ib.sweep(diagram, {"r.size": np.arange(1.0, 7)}, margins=True)
    assert found["iae"] == pytest.approx(40 * np.arange(1, 7), rel=1e-6)
    assert found["gain_margin"] == pytest.approx(np.full(6, 40 * math.pi / 10))  # L = exp(-5 s)/(40 s)
    assert found.envelopes["a + b"].high[-1] == pytest.approx(6)
    assert diagram.draw() and diagram.simulate().plot()


def test_a_subsystem_may_declare_its_loop():
    inner = ib.Diagram(inputs=["wanted"], outputs=["y"])
    inner.add("u", SLOW, "wanted - m")
    inner.add("m", ib.Gain(2), "y")
    inner.add("y", ib.Plant(ib.tf(G) / 2), "u")
    inner.declare_loop("y", "wanted/2")
    diagram = wire(1500, r=ib.Step(), unit=(ib.Subsystem(inner), {"wanted": "r"}))
    assert diagram.loops == [ib.Loop("unit.y", "0.5*r", "unit.u", "unit.u")]
    assert diagram.simulate().metrics().iae == pytest.approx(20, rel=1e-6)


@pytest.mark.parametrize(
    "last",
    [ib.Backlash(0.1), ib.Gain(2), ib.Quantiser(0.1), ib.DeadZone(0.1), ib.Function("x^2"), ib.Delay(1)],
)
def test_a_limit_counts_wherever_it_is_on_the_way_to_the_output(last):
    diagram = wire(
        60,
        v=(ib.Pid(2, 5), "50 - m"),
        w=(ib.Saturation(0, 1), "v"),
        stem=(ib.Tf("1/(s + 1)"), "w"),
        u=(last, "stem"),
        y=(ib.Plant(G), "u"),
        m=(ib.Gain(1), "y"),
    )
    assert diagram.simulate().metrics().time_in_saturation == 60


def test_the_limits_of_a_sensor_and_of_another_loop_do_not_count():
    assert with_sensor(ib.Saturation(1, 9)).simulate().metrics().time_in_saturation == 0
    result = ib.load("wood-berry").simulate()
    assert result.metrics("top").time_in_saturation == pytest.approx(result.time_in_saturation("reflux"))
    assert result.metrics("bottom").time_in_saturation == 0


def test_a_limit_in_other_units_does_not_bound_the_input():
    diagram = wire(
        200,
        r=ib.Step(),
        v=(ib.Pid(0.1, 20), "r - y"),
        w=(ib.Saturation(-0.1, 0.1), "v"),
        u=(ib.Saturation(-2, 2), "10*w"),
        y=(ib.Plant(G), "u"),
    )
    found = ib.compare({"only": diagram})
    assert found.bound.iae <= found["only"].iae


@pytest.mark.parametrize(("time", "size", "rest"), [(0, 1, 0), (7, -2, 0), (7, 3, 90)])
@pytest.mark.parametrize("limit", [None, 10])
def test_a_step_response_refers_to_its_final_value(time, size, rest, limit):
    plant = ib.Plant("3/(s^2 + 0.6*s + 1)", rest_output=rest)
    between = ib.Saturation(-limit, limit) if limit else ib.Gain(1)
    found = without_feedback(wire(120, r=ib.Step(time, size), u=(between, "r"), y=(plant, "u")))
    assert found.overshoot == pytest.approx(100 * math.exp(-0.3 * math.pi / math.sqrt(0.91)), rel=1e-6)
    assert math.isnan(found.iae) and found.settled


@pytest.mark.parametrize("until", [50, 500])
def test_the_final_value_is_not_just_the_last_one(until):
    found = without_feedback(wire(until, r=ib.Step(1), y=(ib.Tf("2*exp(-2*s)/(10*s + 1)"), "r")))
    expected = 0, 10 * math.log(9), 2 + 10 * math.log(50)
    assert (found.overshoot, found.rise_time, found.settling_time) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("time", [0, 3])
@pytest.mark.parametrize("start", ["rest", "steady"])
def test_a_jump_is_part_of_the_step(time, start):
    """y = 1 + 2 exp(-t)."""
    step = ib.Step(time, initial=4 if start == "steady" else 0)
    found = without_feedback(wire(30, start, r=step, y=(ib.Tf("(3*s + 1)/(s + 1)"), "r")))
    assert (found.overshoot, found.rise_time, found.settling_time) == pytest.approx((200, 0, math.log(100)))


def test_a_process_wired_from_integrators_is_no_loop():
    spring = wire(80, f=ib.Step(), x=(ib.Integrator(), "v"), v=(ib.Integrator(), "f - 4*x - v"))
    assert without_feedback(spring).overshoot == pytest.approx(100 * math.exp(-math.pi / math.sqrt(15)))
    assert spring.loops == [ib.Loop("x", actuator="f")]
    tank = wire(90, q=ib.Step(), h=(ib.Integrator(initial=0.25), "q - out"), out=ib.Function("sqrt(h)"))

    def time(share):
        root = math.sqrt(0.25 + 0.75 * share)
        return -2 * root - 2 * math.log(1 - root)

    assert without_feedback(tank).rise_time == pytest.approx(time(0.9) - time(0.1), rel=1e-6)


@pytest.mark.parametrize(
    ("source", "block"),
    [
        (ib.Step(), ib.Tf("1/s")),
        (ib.Step(), ib.Tf("1/(s - 0.1)")),
        (ib.Step(), ib.Tf("1/(10*s + 1)")),
        (ib.Step(), ib.RateLimit(0.01)),
        (ib.Step(), ib.Tf("exp(-40*s)")),
        (ib.Ramp(), ib.Gain(2)),
        (ib.Sine(), ib.Tf("1/(s + 1)")),
    ],
)
def test_a_run_that_shows_no_final_value_has_no_such_figures(source, block):
    found = without_feedback(wire(30, r=source, y=(block, "r")))
    assert np.isnan([found.overshoot, found.rise_time, found.settling_time]).all() and not found.settled


def test_an_open_loop_with_a_declared_set_point_has_an_error():
    diagram = wire(60, r=ib.Step(), y=(ib.Plant("0.5/(s + 1)"), "r"))
    diagram.declare_loop("y", "r")
    found = diagram.simulate().metrics()
    assert (found.iae, found.settling_time) == pytest.approx((30.5, math.log(50)))


def test_a_sweep_without_feedback():
    diagram = ib.Diagram(parameters={"zeta": 0.3}, until=150)
    diagram.add("y", ib.Plant("3/(s^2 + 2*zeta*s + 1)"), "1")
    z = np.linspace(0.2, 0.7, 6)
    with pytest.warns(ib.ResultWarning, match="final value"):
        found = ib.sweep(diagram, {"zeta": z})
    assert found["overshoot"] == pytest.approx(100 * np.exp(-np.pi * z / np.sqrt(1 - z**2)), rel=1e-6)
    assert found.best("overshoot")["zeta"] == 0.7 and not found["unstable"].any() and found.plot()


def test_a_sweep_is_not_ranked_by_a_figure_that_it_lacks():
    with pytest.warns(ib.ResultWarning, match="loops: "):
        found = ib.sweep(with_sensor(ib.Gain(2)), {"u.kc": np.linspace(0.1, 0.5, 6)})
    assert np.isnan(found["iae"]).all() and not found["unstable"].any()
    assert "no known set point" in str(found) and "not settled" not in str(found)
    with pytest.raises(ib.DiagramError, match=r"no run has the figure 'iae'.*loops: "):
        found.best()


def test_each_row_of_a_sweep_has_its_own_set_point():
    diagram = ib.Diagram(parameters={"target": 1, "k": 1}, until=1500)
    diagram.add("u", SLOW, "target - m")
    diagram.add("m", ib.Gain("k"), "y")
    diagram.add("y", ib.Plant(G), "u")
    found = ib.sweep(diagram, {"target": np.arange(1.0, 9)})
    assert found["iae"] == pytest.approx(40 * np.arange(1, 9), rel=1e-6)
    assert "set point (varies)" in str(found)
    with pytest.warns(ib.ResultWarning):
        found = ib.sweep(diagram, {"k": [0.8, 0.9, 1, 1.1, 1.2, 1]})
    assert list(np.isfinite(found["iae"])) == [False, False, True, False, False, True]


def test_a_comparison_says_what_each_row_means():
    with pytest.warns(ib.ResultWarning, match="scaled: The set point of 'y'"):
        found = ib.compare({"scaled": with_sensor(ib.Gain(2)), "cascade": ib.load("cascade")}, until=100)
    assert list(found.metrics) == ["cascade", "scaled"]
    assert re.search(r"cascade +temperature +r +valve\nscaled +y +- +u", str(found))
    assert found.plot().axes[0].get_ylabel() == "output temperature, y"


def test_the_commands_name_the_signals(command, tmp_path):
    meant = {"output": "temperature", "setpoint": "r", "actuator": "valve"}
    words = "output temperature, set point r, actuator valve"

    def data(*arguments):
        return json.loads(command(*arguments, "--json").out)

    assert data("check", "cascade")["loops"][0] == meant | {"controller": "flow_setpoint", "declared": False}
    assert re.search(r"temperature +r +flow_setpoint +valve +inferred", command("check", "cascade").out)
    assert re.search(r"temperature +r +valve", command("run", "cascade").out)
    assert data("run", "cascade")["loops"]["temperature"]["actuator"] == "valve"
    assert data("analyze", "cascade")["loops"][0].items() >= meant.items()
    assert data("compare", "cascade", "cascade")["rows"][0].items() >= meant.items()
    assert data("sweep", "cascade", "--vary", "valve.kc=2,3", "--csv", "a.csv")["loop"] == meant
    assert (tmp_path / "a.csv").read_text().splitlines()[-1].endswith("temperature,r,valve")
    for arguments in ("analyze cascade", "compare cascade cascade", "sweep cascade --vary valve.kc=2,3"):
        assert words in command(*arguments.split()).out


def test_the_commands_show_the_line_to_add(command, tmp_path):
    with_sensor(ib.Gain(2)).save(tmp_path / "a.yaml")
    for arguments in ("check a.yaml", "run a.yaml --report a.html", "sweep a.yaml --vary u.kc=0.1,0.2"):
        done = command(*arguments.split())
        assert done.status == 0 and "loops: [{output: y, setpoint: r}]" in done.out
    assert "is not known" in (tmp_path / "a.html").read_text("utf-8")


def around_a_flow_loop():
    inner = ib.Diagram(inputs=["want"], outputs=["flow"])
    inner.add("c", ib.Pid(0.5, 1), input="want - flow")
    inner.add("valve", ib.Saturation(0, 10), input="c")
    inner.add("flow", ib.Plant("2/(s + 1)"), input="valve")
    d = wire(1500, r=ib.Step(size=5), v=(SLOW, "r - y"), y=(ib.Plant(G), "inner"))
    d.add("inner", ib.Subsystem(inner), want="v")
    return d


def test_the_actuator_of_a_subsystem_with_a_plant_is_not_its_output():
    """The valve rises without overshoot to the step over the gains of both plants."""
    d = around_a_flow_loop()
    assert d.loops[0].actuator == "inner.valve"
    assert d.simulate().metrics().total_variation == pytest.approx(5 / (2 * 2), rel=1e-6)


def test_a_load_enters_at_the_plant_of_its_own_loop():
    """It enters at the valve, and two integrators leave the outer loop no error after a ramp."""
    d = around_a_flow_loop()
    s = 1j * np.array([0.01, 0.3, 2])
    inner, outer = 1 / s, 0.25 * (1 + 1 / (20 * s)) * 2 * np.exp(-5 * s) / (20 * s + 1)
    expected = 2 / (s + 1) / (1 + inner * (1 + outer))
    assert ib.analyze(d, "inner.flow", s.imag).load.values == pytest.approx(expected, rel=1e-9)
    assert ib.analyze(d, "y").offsets["load"] == pytest.approx((0, 0), abs=1e-9)


def test_a_load_does_not_enter_at_the_plant_of_a_disturbance():
    """Under PI, a ramp of load leaves the error -tau_i/kc."""
    d = wire(
        100,
        r=ib.Step(),
        w=ib.Step(),
        gd=(ib.Plant("7/(s + 1)"), "w"),
        g=(ib.Plant(G), "u"),
        y=(ib.Sum(), "gd + g"),
        u=(SLOW, "r - y"),
    )
    assert ib.analyze(d).offsets["load"] == pytest.approx((0, -20 / 0.25))
