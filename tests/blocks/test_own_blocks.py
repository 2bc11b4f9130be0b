"""Blocks that derive only from `ib.Block` are treated as the built-in blocks with the same equations are."""

from typing import Any

import pytest
from helpers import assert_close, lag, times, wire

import imcblocks as ib
from imcblocks import exp, s

PLANT = 2 * exp(-s) / (5 * s + 1)
MODEL = 2.2 * exp(-s) / (4 * s + 1)
PI = ib.Pid(1, 5)


class Tank(ib.Block):
    """PLANT about the point (3, 10). No setting has a name that the defaults of the base class read."""

    role = "plant"
    volume: float = 10.0
    flow: float = 2.0
    tau: float | None = None

    def resolved(self):
        return type(self)(self.volume, self.flow, self.tau or self.volume / self.flow)

    def lower(self, net, input):
        rise = net.state()
        net.drive(rise, (2 * net.delay(input - 3, 1) - rise) / self.tau)
        return 10 + rise

    def describe_model(self):
        return 2 * exp(-s) / (self.tau * s + 1)

    def describe_rest(self):
        return 3.0, 10.0


class Twin(Tank):
    role = "model"


class Valve(ib.Block):
    role = "actuator"
    travel: float = 1.0

    def limits(self):
        return 3 - self.travel, 3 + self.travel

    def lower(self, net, input):
        return net.saturate(input, *self.limits())


class Motor(ib.Block):
    role = "actuator"
    closing: float = 0.5
    opening: float = 0.5

    def lower(self, net, input):
        return ib.RateLimit(self.opening, self.closing, 3).lower(net, input)

    def describe_rates(self):
        return self.closing, self.opening


class Order(ib.Block):
    role = "source"
    at: float = 2.0

    def lower(self, net):
        return ib.Step(self.at, 1.5, 10).lower(net)

    def describe_last_change(self):
        return self.at


class Upset(ib.Block):
    role = "disturbance"
    where: str
    at: float

    def lower(self, net, input):
        return input + ib.Step(self.at, 0.2).lower(net)

    def describe_kind(self):
        return self.where

    def describe_last_change(self):
        return self.at


class Inverse(ib.Block):
    """The IMC controller q for MODEL, about the input 3."""

    role = "controller"
    speed: float = 0.5

    def lower(self, net, input):
        return 3 + net.transfer((4 * s + 1) / (2.2 * (s / self.speed + 1)), input)

    def describe_design(self):
        return {"model": MODEL, "lam": 1 / self.speed, "options": ["bias"]}


OWN = {"r": Order(), "limited": Valve(), "u": Motor(), "loaded": Upset("load", 15), "process": Tank()}
OWN |= {"y": Upset("output", 25)}
BUILT_IN = {
    "r": ib.Step(2, 1.5, 10),
    "limited": ib.Saturation(2, 4),
    "u": ib.RateLimit(0.5, initial=3),
    "loaded": ib.LoadDisturbance(15, 0.2),
    "process": ib.Plant(PLANT, 3, 10),
    "y": ib.OutputDisturbance(25, 0.2),
}


def loop(blocks, until=40, **changed):
    blocks = {"v": ib.Pid(1, 5, bias=3), **blocks, **changed}
    inputs = {
        "v": "r - y",
        "limited": "v",
        "u": "limited",
        "loaded": "u",
        "process": "loaded",
        "y": "process",
    }
    return wire(until, **{name: (block, inputs.get(name)) for name, block in blocks.items()})


def assert_same(found, expected):
    assert found._asdict() == pytest.approx(expected._asdict(), rel=1e-5, abs=1e-6, nan_ok=True)


def assert_same_rows(found, expected):
    assert (found.title, found.skipped) == (expected.title, expected.skipped)
    assert found.metrics.keys() == expected.metrics.keys()
    for name in (*expected.metrics, "unlimited"):
        assert found.results[name].t[-1] == expected.results[name].t[-1]
        assert_same(found[name], expected[name])


def leaving_out(name):
    pointer = "To keep the diagram as it is drawn, give --controller v (in Python, controller=)."
    return f"The schemes leave out these parts of the diagram: {name}. {pointer}"


def brief(plant, **keywords):
    return ib.compare(plant, **{"schemes": ["clamping", "imc_applied"], "bound": False} | keywords)


def texts(diagram):
    return [text.get_text() for text in diagram.draw("drawing.svg").axes[0].texts]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_loop_and_its_metrics_are_found():
    (found,) = loop(OWN).loops
    assert (found.output, found.setpoint, found.controller, found.actuator) == ("y", "r", "v", "u")
    metrics = loop(OWN).simulate().metrics()
    assert metrics.time_in_saturation > 1
    assert_same(metrics, loop(BUILT_IN).simulate().metrics())


def test_a_plant_is_compared_by_all_schemes():
    found, expected = (ib.compare(k["process"], lam=2, limits=(2, 4), bound=False) for k in (OWN, BUILT_IN))
    assert len(found.metrics) == 9
    assert_same_rows(found, expected)


def test_signals_are_given_as_keywords_and_set_the_length_of_the_run():
    found, expected = (
        brief(k["process"], lam=2, limits=(2, 4), setpoint=k["r"], load=k["loaded"], disturbance=k["y"])
        for k in (OWN, BUILT_IN)
    )
    assert_same_rows(found, expected)


@pytest.mark.parametrize("closing", [0.5, 0.05])
def test_a_diagram_is_read_for_its_plant_limits_rate_and_signals(closing):
    found = brief(loop(OWN, None, u=Motor(closing)), lam=2)
    assert found.notes == [leaving_out("u")] * (closing != 0.5)
    assert_same_rows(found, brief(loop(BUILT_IN, None, u=ib.RateLimit(0.5, closing, 3)), lam=2))


def test_a_controller_gives_its_model_and_lam():
    found = brief(loop(OWN, v=Inverse()))
    assert found.notes == ["The schemes leave out these parts of the diagram: the bias of v."]
    assert_same_rows(found, brief(loop(BUILT_IN), model=MODEL, lam=2))


def test_a_model_block_gives_the_model():
    diagram = ib.imc_loop(Tank(), lam=2, limits=(2, 4), until=30)
    diagram.replace("move", ib.Tf((5 * s + 1) / (4 * s + 2)))
    diagram.replace("y_model", Twin(tau=4))
    expected = brief(
        BUILT_IN["process"], model=2 * exp(-s) / (4 * s + 1), lam=2, limits=(2, 4), size=1, until=30
    )
    assert_same(brief(diagram, lam=2)["imc_applied"], expected["imc_applied"])


def test_the_bound_is_the_iae_of_a_full_valve_until_the_set_point_is_reached():
    # After the dead time, y = 2 (1 - exp(-t/5)) reaches 1 at 5 ln 2, with an IAE of 5 - 5 ln 2.
    diagram = wire(
        20, r=ib.Step(0, 1, 10), v=(ib.Pid(1, 5, bias=3), "r - y"), u=(Valve(), "v"), y=(Tank(), "u")
    )
    assert ib.compare([diagram]).bound.iae == pytest.approx(1 + 5 - 5 * 0.693147, rel=1e-3)


def test_the_bound_keeps_to_the_rates_and_meets_the_disturbances():
    found = ib.compare([loop(OWN, u=Motor(0.4, 0.1))]).bound
    expected = ib.compare([loop(BUILT_IN, u=ib.RateLimit(0.1, 0.4, 3))]).bound
    assert found.iae == pytest.approx(expected.iae, rel=1e-5)
    assert max(found.u[1:] - found.u[:-1]) == pytest.approx(0.1 * (found.t[1] - found.t[0]))


def test_uncertainty_varies_the_plant():
    found, expected = (
        brief(loop(k), lam=2, schemes="clamping", uncertainty=0.3, runs=4) for k in (OWN, BUILT_IN)
    )
    assert found.spreads["clamping"] == pytest.approx(expected.spreads["clamping"], rel=1e-5)
    assert found.spreads["clamping"].worst > 1.05 * found.spreads["clamping"].median


@pytest.mark.parametrize(("kc", "stable"), [(3.9, True), (4.0, False)])
def test_stability_and_margins(kc, stable):
    # L = 0.4 kc exp(-s)/s has the phase -180 degrees at pi/2, so the limit is kc = 3.927.
    own, built_in = (loop(k, v=ib.Pid(kc, 5, bias=3)) for k in (OWN, BUILT_IN))
    assert ib.is_stable(own) is stable
    assert ib.robust_stability(own, [PLANT / 2, PLANT * 2]) == [True, False]
    assert ib.margins(own).gain == pytest.approx(3.926991 / kc)
    assert str(ib.analyze(own)) == str(ib.analyze(built_in))


def test_imc_loop_takes_the_model_and_the_rest_values_from_the_plant():
    result, t = ib.imc_loop(Tank("V"), lam=2, parameters={"V": 30}, until=20).simulate(), times(20)
    assert_close(result.run.at("y", t), 10 + lag(t, 2, delay=1))


class TwoPortPi(ib.Block):
    """v = 0.5 r - y + the integral of e/5 + (u - v)/2."""

    role = "controller"

    def lower(self, net, input, applied, setpoint):
        integral = net.state()
        demand = input - 0.5 * setpoint + integral
        net.drive(integral, input / 5 + (applied - demand) / 2)
        return demand

    def describe_wanted_ports(self):
        return "applied", "setpoint"


def test_classical_loop_wires_the_wanted_ports():
    pid = ib.Pid(1, 5, setpoint_weight=0.5, anti_windup="back_calculation", tau_t=2)
    found, expected = (
        ib.classical_loop(PLANT, c, limits=(-0.55, 0.55), until=30).simulate().metrics()
        for c in (TwoPortPi(), pid)
    )
    assert found.time_in_saturation > 1
    assert_same(found, expected)


def faced(face):
    class Faced(Valve):
        def describe_face(self):
            return face

    return loop(OWN, limited=Faced())


def test_a_drawing_shows_faces():
    shown = texts(faced({"caption": "inlet", "text": "FV 1", "values": {"C_v": 12}, "note": "fails shut"}))
    first = shown.index("inlet")
    assert shown[first : first + 5] == ["inlet", "FV 1", "$C_v = 12$", "2 to 4", "fails shut"]
    assert shown[shown.index("Tank") + 1] == r"$\dfrac{2\,e^{-s}}{5s + 1}$"


def test_an_unknown_key_of_a_face_is_refused():
    with pytest.raises(ib.DiagramError, match=r"face of Faced has the unknown key 'captoin'.*'caption'"):
        texts(faced({"captoin": "inlet"}))


# Blocks that describe nothing, and whose settings have names that mean something else to the package.

NAMES = ("model", "rate", "face", "time", "times", "width", "lam", "tf", "rest_input", "rest_output")
ODD = ["linear", (1, 2, 3), None]


def plain(role, like, **settings):
    """A block with the equations of `like`, and settings that play no part in them."""
    body = {"role": role, "__annotations__": dict.fromkeys(settings, Any), **settings}
    body |= {"ports": lambda _: like.ports(), "lower": lambda _, net, **ports: like.lower(net, **ports)}
    return type("Plain", (ib.Block,), body)()


def simple(v=PI, w=None, r=None):
    blocks = {"r": r or ib.Step(0, 1.5), "v": (v, "r - y"), "u": (ib.Saturation(-1, 1), "v")}
    return wire(30, **blocks, w=(w or ib.Sum(), "u"), y=(ib.Plant(PLANT), "w"))


@pytest.mark.parametrize("value", ODD)
@pytest.mark.parametrize("role", ["other", "plant"])
def test_settings_may_have_any_name(role, value):
    sensor = ib.Tf(1 / (0.1 * s + 1))
    diagram = simple(w=plain(role, sensor, **dict.fromkeys(NAMES, value)))
    assert_same(diagram.simulate().metrics(), simple(w=sensor).simulate().metrics())
    assert "Plain" in texts(diagram)
    found = brief(diagram, lam=2)
    assert found.notes == [leaving_out("w")]
    assert_same_rows(found, brief(simple(), lam=2))
    assert ib.robust_stability(diagram, [PLANT, PLANT * 9]) == [True, False]


@pytest.mark.parametrize("value", ODD)
def test_a_plant_is_replaced_whole_if_its_tf_is_something_else(value):
    rests = {} if isinstance(value, str) else {"rest_input": value, "rest_output": value}
    diagram = ib.classical_loop(plain("plant", ib.Plant(PLANT), tf=value, **rests), PI, rate=9)
    assert ib.robust_stability(diagram, [PLANT, PLANT * 9]) == [True, False]


@pytest.mark.parametrize(
    ("settings", "meant"),
    [
        ({"model": "2.2*exp(-s)/(4*s + 1)", "lam": "3/2"}, {"model": MODEL, "lam": 1.5}),
        ({"model": ((2,), (4, 1)), "lam": 3}, {"model": 2 / (4 * s + 1), "lam": 3}),
        ({"model": "linear", "lam": 3}, {"lam": 3}),
        ({"model": None, "lam": 3}, {"lam": 3}),
    ],
)
def test_the_settings_model_and_lam_count_if_they_can_be_read(settings, meant):
    assert_same_rows(brief(simple(plain("controller", PI, **settings))), brief(simple(), **meant))


@pytest.mark.parametrize("value", ["fast", None])
def test_a_lam_that_is_no_number_is_asked_for(value):
    with pytest.raises(ib.DiagramError, match="the schemes need lam"):
        brief(simple(plain("controller", PI, lam=value)))


@pytest.mark.parametrize("key", ["time", "times", "width"])
@pytest.mark.parametrize("value", ["dawn", ((1, 2),), None])
def test_a_source_whose_times_are_no_numbers_needs_until(key, value):
    source = plain("source", ib.Step(0, 1.5), **{key: value})
    assert_same_rows(brief(simple(r=source), lam=2), brief(simple(), lam=2))
    with pytest.raises(ib.DiagramError, match="Give 'until'"):
        brief(PLANT, lam=2, limits=(-1, 1), setpoint=source)


def test_noise_without_an_input_is_left_out_of_the_schemes():
    diagram = simple()
    diagram.add("n", plain("noise", ib.Sine()))
    diagram.replace("v", input="r - y - n")
    found = brief(diagram, lam=2)
    assert found.notes == [leaving_out("n")]
    assert_same_rows(found, brief(simple(), lam=2))
