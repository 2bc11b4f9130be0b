"""Each row of a comparison in place is checked against the same change made by hand."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest

import imcblocks as ib

PID_SCHEMES = ["none", "clamping", "back_calculation", "conditioning", "external_reset"]
G = "2*exp(-5*s)/(20*s + 1)"
pytestmark = pytest.mark.filterwarnings("ignore:.*clamping can freeze")


def compared(diagram, **options):
    return ib.compare(diagram, bound=False, **options)


def drawn(until=120, **blocks):
    """A diagram from blocks that are given as (block, input) or (block, ports)."""
    diagram = ib.Diagram(until=until)
    for name, (block, wires) in {"r": (ib.Step(), None), **blocks}.items():
        diagram.add(name, block, **(wires if isinstance(wires, dict) else {"input": wires}))
    return diagram


def part(inputs, outputs, **blocks):
    diagram = ib.Diagram("part", inputs=inputs, outputs=outputs)
    for name, (block, wire) in blocks.items():
        diagram.add(name, block, input=wire)
    return ib.Subsystem(diagram)


def by_hand(diagram, name, applied=None, **settings):
    other = diagram.with_parameters()
    other.replace(
        name, replace(diagram.blocks[name], **settings), **({"applied": applied} if applied else {})
    )
    return other


def assert_same_run(found, row, diagram, signal="y", own_signal=None):
    expected = diagram.simulate()[signal]
    np.testing.assert_allclose(found.results[row][own_signal or signal], expected, atol=1e-6)


def assert_rows_are_saved(found, tmp_path):
    for name, diagram in found.diagrams.items():
        diagram.save(tmp_path / "row.yaml")
        again = ib.load(tmp_path / "row.yaml")
        assert again == diagram and not [x for x in again.check() if x.severity == "error"], name


PI = ib.Pid(2, 20)
LIMIT = ib.Saturation(-0.63, 0.63)


def flat():
    return drawn(v=(PI, "r - y"), u=(LIMIT, "v"), y=(ib.Plant(G), "u"))


@pytest.mark.parametrize(
    ("name", "applied", "as_drawn", "outputs"),
    [
        ("pi-windup", {"v": "u"}, "none", ["y"]),
        ("cascade", {"flow_setpoint": None, "valve": None}, "external_reset", ["temperature"]),
        ("tank", {"v": None}, "back_calculation", ["h"]),
        ("override", {"flow_demand": None, "pressure_demand": None}, "external_reset", ["flow", "pressure"]),
        ("wood-berry", {"reflux": None}, "back_calculation", ["top", "bottom"]),
    ],
)
def test_the_bundled_loops_need_no_option(name, applied, as_drawn, outputs, tmp_path):
    diagram = ib.load(name)
    found = compared(diagram)
    assert sorted(found.metrics) == sorted(PID_SCHEMES) and found.as_drawn == as_drawn
    assert found.diagrams[as_drawn] == diagram == ib.load(name)
    assert f"{as_drawn} (as drawn)" in str(found)
    for scheme in PID_SCHEMES:
        expected = diagram
        for controller, wire in applied.items():
            expected = by_hand(expected, controller, wire, anti_windup=scheme)
        each = [expected.simulate().metrics(output) for output in outputs]
        assert found[scheme].iae == pytest.approx(sum(x.iae for x in each), rel=1e-9)
        assert found[scheme].itae == pytest.approx(sum(x.itae for x in each), rel=1e-9)
        assert found[scheme].total_variation == pytest.approx(max(x.total_variation for x in each))
    assert_rows_are_saved(found, tmp_path)


def test_output_picks_one_of_several():
    diagram = ib.load("wood-berry")
    found = compared(diagram, output="bottom")
    assert found[found.as_drawn] == pytest.approx(diagram.simulate().metrics("bottom"), nan_ok=True)
    with pytest.raises(ib.Error, match=r"no output 'botom'\. Did you mean 'bottom'"):
        compared(diagram, output="botom")


def test_one_controller_of_several_changes_alone():
    diagram = ib.load("cascade")
    found = compared(diagram, controller="valve")
    assert found.as_drawn == "back_calculation"
    assert_same_run(found, "none", by_hand(diagram, "valve", anti_windup="none"), "temperature")


def test_a_row_keeps_the_parameters():
    row = compared(ib.load("pi-windup")).diagrams["conditioning"].with_parameters(kc=1)
    assert row.blocks["v"] == ib.Pid(1, 20, anti_windup="conditioning")
    row = compared(ib.load("imc-saturation"), controller="v").diagrams["modified_imc"]
    assert row.with_parameters(lam=7).blocks["v"] == ib.ModifiedImc(ib.tf(G), 7)


# For 2/(100 s + 1), lam = 20 and limits of 1, from the equations written out by hand.
WINDS_UP, FED_APPLIED, CONDITIONED = 41.5419, 52.2741, 32.9996
IMC = {"imc_demand": WINDS_UP, "imc_applied": FED_APPLIED, "modified_imc": CONDITIONED}
CLASSICAL = {"none": WINDS_UP, "imc_applied": FED_APPLIED, "conditioning": CONDITIONED}


@pytest.mark.parametrize(
    ("name", "as_drawn", "expected"),
    [
        ("imc-demand", "imc_demand", IMC),
        ("imc-applied", "imc_applied", IMC),
        ("modified-imc", "modified_imc", IMC),
        ("classical", "none", CLASSICAL),
        ("classical-with-model-term", "imc_applied", CLASSICAL),
    ],
)
def test_every_form_of_imc_gives_the_others(name, as_drawn, expected, tmp_path):
    found = compared(ib.load(f"saturated-{name}"), controller="v", until=3000)
    assert {k: x.iae for k, x in found.metrics.items()} == pytest.approx(expected, abs=2e-4)
    assert found.as_drawn == as_drawn
    assert_rows_are_saved(found, tmp_path)


def test_a_bare_transfer_function_can_be_conditioned():
    loop = ib.classical_loop("2/(100s + 1)", "2.5*(100s + 1)/(100s)", limits=(-1, 1), until=3000)
    found = compared(loop)
    expected = {"none": WINDS_UP, "conditioning": CONDITIONED}
    assert {k: x.iae for k, x in found.metrics.items()} == pytest.approx(expected, abs=2e-4)
    assert found.skipped == {"imc_applied": "at v, it has no model to feed"}


def test_imc_in_engineering_units():
    plant, options = ib.Plant(G, rest_input=40, rest_output=70), {"limits": (39.4, 40.6), "until": 120}
    found = compared(ib.imc_loop(plant, lam=4, model_input="demand", **options), controller="move")
    assert found.as_drawn == "imc_demand"
    assert_same_run(found, "imc_applied", ib.imc_loop(plant, lam=4, **options))
    assert_same_run(found, "modified_imc", ib.imc_loop(plant, q=ib.ModifiedImc(G, 4), **options))


def test_a_filter_outside_q_rules_out_modified_imc():
    found = compared(
        ib.imc_loop("(2s + 1)/(5s + 1)", q=ib.ImcQ("(3s + 1)/(5s + 1)"), limits=(0, 1.1), until=40)
    )
    assert found.metrics.keys() == {"imc_demand", "imc_applied"} and "filter" in found.skipped["modified_imc"]


@pytest.mark.parametrize(
    ("block", "names"),
    [
        (ib.SmithPredictor(G, "(20s + 1)/(8s)"), ("smith_demand", "smith_applied")),
        (ib.PracticalImc(2, 5, 80, tuning_gain=3), ("imc_demand", "imc_applied")),
        (ib.PracticalImc(2, 5, 80, tuning_gain=3, period=1), ("imc_demand", "imc_applied")),
    ],
)
def test_a_controller_with_a_model_of_its_own(block, names):
    forms = [
        drawn(v=(block, {"input": "r - y", "applied": k}), u=(LIMIT, "v"), y=(ib.Plant(G), "u"))
        for k in (None, "u")
    ]
    for name, diagram in zip(names, forms, strict=True):
        found = compared(diagram, controller="v")
        assert found.as_drawn == name and len(found.metrics) == 2
        for row, expected in zip(names, forms, strict=True):
            assert_same_run(found, row, expected)


@pytest.mark.parametrize("algorithm", ["position", "velocity"])
def test_a_sampled_pid_also_has_the_velocity_algorithm(algorithm):
    diagram = flat()
    diagram.replace("v", ib.DiscretePid(2, 20, period=2, algorithm=algorithm), applied="u")
    found = compared(diagram)
    assert found.as_drawn == {"position": "back_calculation", "velocity": "velocity"}[algorithm]
    assert_same_run(found, "velocity", by_hand(diagram, "v", algorithm="velocity"))
    for scheme in PID_SCHEMES:
        assert_same_run(found, scheme, by_hand(diagram, "v", algorithm="position", anti_windup=scheme))


CURVE = ib.Function("x + 0.3*x^3")
WAYS = {  # from the demand v to the plant's input u, and what a user would wire to `applied`
    "feedforward": ({"f": (ib.Step(30, 0.2), None), "u": (LIMIT, "v + f")}, "u - f"),
    "gain and bias": ({"w": (ib.Gain(0.5), "v + 0.2"), "u": (LIMIT, "w")}, "2*u - 0.2"),
    "load before": (
        {"w": (ib.LoadDisturbance(30, 0.2, tf="1/(3s + 1)"), "0.5*v + 0.2"), "u": (LIMIT, "w")},
        "2*u + v - 2*w",
    ),
    "gain behind": ({"w": (ib.Saturation(-63, 63), "100*v"), "u": (ib.Gain(0.01), "w")}, "0.01*w"),
    "reverse acting": ({"w": (LIMIT, "-v"), "u": (ib.Gain(-1), "w")}, "-w"),
    "rate limit": ({"w": (LIMIT, "v"), "u": (ib.RateLimit(0.1), "w")}, "u"),
    "curve behind": ({"w": (LIMIT, "v"), "u": (CURVE, "w")}, "w"),
    "curve before": ({"w": (ib.Function("4*x + 0.01*x^3"), "0.1*v"), "u": (LIMIT, "w")}, "v + 2.5*u - 2.5*w"),
    "falling product before": (
        {
            "k": (ib.Constant(-2), None),
            "w": (ib.Product(), {"inputs": ["v", "k"]}),
            "cut": (ib.Saturation(-1.26, 1.26), "w"),
            "u": (ib.Gain(-0.5), "cut"),
        },
        "v + 0.5*w - 0.5*cut",
    ),
    "dead time before": ({"w": (ib.Delay(0.5), "v"), "u": (LIMIT, "w")}, "u + v - w"),
    "lag behind": ({"w": (LIMIT, "v"), "u": (ib.Tf("1/(2s + 1)"), "w")}, "w"),
    "limit as a formula": ({"u": (ib.Function("min(max(v, -1), 0.63)"), None)}, "u"),
    "selector": ({"u": (ib.Selector("min"), {"inputs": ["v", 0.63]})}, "u"),
    "manual switch": (
        {
            "auto": (ib.Step(10), None),
            "w": (ib.Switch(0.5), {"input": "auto", "above": "v", "below": 0.1}),
            "u": (LIMIT, "w"),
        },
        "u",
    ),
    "split range": (
        {
            "a": (ib.Saturation(0, 0.6), "2*v"),
            "b": (ib.Saturation(0, 0.33), "v - 0.3"),
            "u": (ib.Sum(), "0.5*a + b"),
        },
        "0.5*a + b",
    ),
    "valve with a lag": (
        {"u": (part(["d"], ["flow"], w=(LIMIT, "d"), flow=(ib.Tf("1.25/(s + 1)"), "w")), {"d": "v"})},
        "0.8*u",
    ),
}


@pytest.mark.parametrize("way", WAYS)
def test_the_applied_input_is_found(way, tmp_path):
    blocks, applied = WAYS[way]
    diagram = drawn(v=(PI, "r - y"), **blocks, y=(ib.Plant(G), "u"))
    found = compared(diagram, schemes=["none", "back_calculation", "conditioning"])
    assert found.as_drawn == "none" and found["none"].iae > 1.05 * found["conditioning"].iae
    for scheme in ("back_calculation", "conditioning"):
        assert_same_run(found, scheme, by_hand(diagram, "v", applied, anti_windup=scheme))
    assert f"is taken to be {applied}" in found.notes[0]
    assert ("not linear" in found.notes[0], "lags" in found.notes[0]) == (
        way in ("curve before", "falling product before"),
        way == "valve with a lag",
    )
    assert_rows_are_saved(found, tmp_path)


def test_an_outer_controller_is_told_what_the_inner_loop_reaches():
    bundled = ib.load("cascade")
    unwired = by_hand(bundled, "flow_setpoint", anti_windup=None)
    unwired.replace("flow_setpoint", applied=None)
    found = compared(unwired)
    assert_same_run(found, "external_reset", bundled, "temperature")
    assert found.as_drawn == "as_drawn"  # the inner one has back-calculation, and the outer one none
    assert_same_run(found, "as_drawn", unwired, "temperature")


def test_the_controllers_of_an_override_are_told_what_was_selected():
    bundled, unwired = ib.load("override"), ib.load("override")
    for name in ("flow_demand", "pressure_demand"):
        unwired.replace(name, replace(bundled.blocks[name], anti_windup=None), applied=None)
    assert_same_run(found := compared(unwired), "external_reset", bundled, "valve")
    assert found.as_drawn == "none"


def test_a_decoupler_is_taken_out_of_the_applied_input():
    diagram = ib.load("wood-berry")
    diagram.replace("reflux", ib.Pid(0.375, 8.29))
    diagram.add("d12", ib.Tf("1.5*(17s + 1)/(21s + 1)"), input="steam")
    diagram.add("d21", ib.Tf("0.3*(14s + 1)/(11s + 1)"), input="reflux")
    diagram.add("u1", ib.Saturation(-0.3, 0.3), input="reflux + d12")
    diagram.add("u2", ib.Saturation(-0.3, 0.3), input="steam + d21")
    for name, wire in {"g11": "u1", "g21": "u1", "g12": "u2", "g22": "u2"}.items():
        diagram.replace(name, input=wire)
    expected = by_hand(by_hand(diagram, "reflux", "u1 - d12"), "steam", "u2 - d21")
    assert_same_run(compared(diagram), "back_calculation", expected, "top")


def test_actuators_side_by_side_need_the_port_wired():
    blocks = {"a": (LIMIT, "0.5*v"), "b": (ib.Saturation(-0.1, 0.1), "0.5*v"), "y": (ib.Plant(G), "a + b")}
    with pytest.raises(ib.Error, match=r"several actuators \(a, b\). Wire its port 'applied'"):
        compared(drawn(v=(PI, "r - y"), **blocks))
    found = compared(drawn(v=(PI, {"input": "r - y", "applied": "a + b"}), **blocks))
    assert len(found.metrics) == len(PID_SCHEMES)


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ({"w": (LIMIT, "v"), "u": (ib.Sum(), "w + 0.5*v")}, "reaches the process without passing w"),
        (
            {"k": (ib.Sine(1, 0.5), None), "w": (ib.Product(), {"inputs": ["v", "k"]}), "u": (LIMIT, "w")},
            "w lies before its limit, and has no one slope",
        ),
    ],
)
def test_an_applied_input_that_is_unclear_is_asked_for(blocks, message):
    with pytest.raises(ib.Error, match=f"{message}.*Wire its port 'applied'"):
        compared(drawn(v=(PI, "r - y"), **blocks, y=(ib.Plant(G), "u")), controller="v")


def test_anti_windup_that_is_wired_by_hand_is_no_part_of_the_schemes():
    diagram = flat()
    diagram.add("tracking", ib.Integrator(0.5), input="u - demand")
    diagram.add("demand", ib.Sum(), input="v + tracking")
    diagram.replace("u", input="demand")
    found = compared(diagram)
    assert_same_run(found, "none", flat())
    assert_same_run(found, "conditioning", by_hand(flat(), "v", "u", anti_windup="conditioning"))
    assert_same_run(found, "as_drawn", diagram)


CONTROL = part(["e"], ["out"], out=(PI, "e"))
PROCESS = part(["d"], ["level"], u=(LIMIT, "d"), level=(ib.Plant(G), "u"))
NESTED = {
    "controller inside": (drawn(c=(CONTROL, {"e": "r - y"}), u=(LIMIT, "c"), y=(ib.Plant(G), "u")), "c.out"),
    "limit inside the process": (
        drawn(c=(PI, "r - p"), p=(PROCESS, {"d": "c"}), y=(ib.Function("p"), None)),
        "c",
    ),
    "both inside": (drawn(c=(CONTROL, {"e": "r - y"}), p=(PROCESS, {"d": "c"}), y=(ib.Sum(), "p")), "c"),
}


def wrapped(block, port):
    outer = ib.Diagram("outer", inputs=[port], outputs=["inner"])
    outer.add("inner", block, **{port: port})
    return ib.Subsystem(outer)


NESTED["both two deep"] = (
    drawn(
        c=(wrapped(CONTROL, "e"), {"e": "r - y"}), p=(wrapped(PROCESS, "d"), {"d": "c"}), y=(ib.Sum(), "p")
    ),
    "c.inner.out",
)


@pytest.mark.parametrize("case", NESTED)
def test_signals_are_brought_through_subsystems(case, tmp_path):
    diagram, controller = NESTED[case]
    found = compared(diagram, controller=controller)
    assert found.as_drawn == "none" and not found.skipped
    for scheme in PID_SCHEMES:
        expected = by_hand(flat(), "v", "u", anti_windup=scheme)
        assert_same_run(found, scheme, expected)
        assert found[scheme].iae == pytest.approx(expected.simulate().metrics().iae)
    assert_rows_are_saved(found, tmp_path)


def test_another_use_of_the_same_subsystem_stays_as_it_is():
    diagram = NESTED["controller inside"][0].with_parameters()
    diagram.add("c2", CONTROL, e="r - y2")
    diagram.add("u2", LIMIT, input="c2")
    diagram.add("y2", ib.Plant(G), input="u2")
    found = compared(diagram, controller="c")
    assert_same_run(found, "clamping", flat(), own_signal="y2")
    assert_same_run(found, "clamping", by_hand(flat(), "v", "u", anti_windup="clamping"))


class TrackingPi(ib.Block):
    role = "controller"
    kc: float
    tau_t: float = math.inf

    def lower(self, net, input, applied=None):
        integral = net.state()
        demand = self.kc * input + integral
        net.drive(
            integral,
            self.kc * input / 20 + (applied - demand) / self.tau_t if applied else self.kc * input / 20,
        )
        return demand

    def describe_schemes(self):
        return {
            "plain": {"block": TrackingPi(self.kc), "applied": False},
            "back_calculation": replace(self, tau_t=7),
        }


def test_a_controller_of_ones_own():
    diagram = flat()
    diagram.replace("v", TrackingPi(2))
    found = compared(diagram)
    assert found.as_drawn == "plain"
    assert_same_run(found, "back_calculation", by_hand(flat(), "v", "u", tau_t=7))
    best = compared(diagram, tau_t="best")
    assert best.tau_t == pytest.approx(compared(flat(), tau_t="best").tau_t, rel=1e-3)


@pytest.mark.parametrize("listed", [["none"], {"none": 3}, {"none": {"blok": None}}])
def test_schemes_that_are_listed_wrongly(listed):
    class Wrong(TrackingPi):
        def describe_schemes(self):
            return listed

    diagram = flat()
    diagram.replace("v", Wrong(2))
    with pytest.raises(ib.Error, match="its 'describe_schemes'"):
        compared(diagram, controller="v")


def test_unlike_controllers_each_change_where_they_have_the_scheme():
    diagram = ib.load("imc-saturation")
    for name, (block, wire) in {"c": (PI, "r - y2"), "u2": (LIMIT, "c"), "y2": (ib.Plant(G), "u2")}.items():
        diagram.add(name, block, input=wire)
    found = compared(diagram, controller=["v", "c"])
    assert len(found.metrics) == 8 and "c stays as drawn in the rows imc_demand" in str(found)
    assert_same_run(found, "clamping", diagram)
    assert_same_run(found, "modified_imc", diagram, "y2")


def test_the_best_tau_t_beats_its_neighbours():
    found = compared(flat(), tau_t="best", rank_by="itae")
    for factor in (0.1, 0.95, 1.05, 10):
        other = by_hand(flat(), "v", "u", tau_t=factor * found.tau_t)
        assert other.simulate().metrics().itae > found["back_calculation"].itae


def test_each_controller_gets_its_own_best_tau_t():
    found = compared(ib.load("cascade"), tau_t="best")
    best = found.diagrams["back_calculation"]
    assert found.tau_t is None and found["back_calculation"].iae < found["external_reset"].iae
    for name in ("flow_setpoint", "valve"):
        for factor in (0.5, 2):
            other = by_hand(best, name, tau_t=factor * best.blocks[name].tau_t)
            assert other.simulate().metrics().iae >= found["back_calculation"].iae * (1 - 1e-4)


def test_another_tau_t_leaves_the_diagram_as_drawn_a_row_of_its_own():
    diagram = by_hand(flat(), "v", "u", tau_t=3)
    found = compared(diagram, tau_t=9)
    assert found.as_drawn == "as_drawn" and found.tau_t == 9
    assert_same_run(found, "as_drawn", diagram)
    assert_same_run(found, "back_calculation", by_hand(diagram, "v", tau_t=9))


CORNERS = [(a, b, c) for a in (0.9, 1.1) for b in (0.9, 1.1) for c in (0.9, 1.1)]


def test_uncertainty_moves_every_plant():
    found = compared(ib.load("cascade"), uncertainty=0.1, runs=8, schemes=["none"])
    row = found.diagrams["none"]
    runs = [
        row.with_parameters(
            flow_process=f"{a}*exp(-{0.2 * c}*s)/({2 * b}*s + 1)",
            heat_process=f"{1.5 * a}*exp(-{4 * c}*s)/({30 * b}*s + 1)",
        )
        for a, b, c in CORNERS
    ]
    assert found.spreads["none"].worst == pytest.approx(max(x.simulate().metrics().iae for x in runs))


def test_uncertainty_reaches_a_plant_within_a_subsystem():
    options = {"uncertainty": 0.2, "runs": 10, "schemes": ["conditioning"]}
    nested = compared(NESTED["both two deep"][0], **options)
    assert nested.spreads["conditioning"] == pytest.approx(
        compared(flat(), **options).spreads["conditioning"]
    )


def test_uncertainty_sums_over_the_outputs():
    found = compared(ib.load("wood-berry"), uncertainty=1e-9, runs=2, schemes=["none"])
    assert found.spreads["none"].worst == pytest.approx(found["none"].iae, rel=1e-6)


def test_uncertainty_moves_the_parameters_of_a_nonlinear_process():
    found = compared(ib.load("tank"), uncertainty=0.1, runs=4, schemes=["none"])
    runs = [found.diagrams["none"].with_parameters(area=2 * a, orifice=0.4 * b) for a, b, _ in CORNERS]
    assert found.spreads["none"].worst == pytest.approx(max(x.simulate().metrics().iae for x in runs))
    assert "area, orifice" in found.notes[-1]


def test_a_row_adds_no_warning_of_unused_parts():
    for diagram, controller in NESTED.values():
        for row in compared(diagram, controller=controller).diagrams.values():
            assert len(row.check()) == len(diagram.check())


def test_a_caution_on_another_row_is_a_note_and_no_warning():
    with warnings.catch_warnings(action="error"):
        assert any("clamping can freeze" in note for note in compared(ib.load("cascade")).notes)


def test_a_tie_for_want_of_a_limit_is_said():
    assert "because no limit was reached" in str(compared(ib.load("pi-windup").with_parameters(limit=9)))
    assert "no limit was reached" not in str(compared(ib.load("pi-windup"))).lower()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        (
            "cascade",
            {"controller": "flow"},
            "'flow': it is no controller.*would do are: flow_setpoint, valve",
        ),
        ("cascade", {"controller": "valv"}, "no block 'valv'.*would do are: flow_setpoint, valve"),
        ("cascade", {"controller": 3}, "'controller' is 3.*flow_setpoint, valve"),
        ("cascade", {"controller": []}, "a list of names"),
        (
            "wood-berry",
            {"controller": ["reflux", "steam"]},
            "'steam': no limit follows it.*would do are: reflux",
        ),
        ("tank", {"controller": "inflow"}, "holds no controller.*would do are: v"),
        ("tank", {"controller": "v", "limits": (0, 1)}, "'limits' has no meaning with 'controller'"),
        ("tank", {"scenario": "load"}, "no plant block.*leave out 'scenario'"),
        ("tank", {"schemes": ["velocity"]}, "no scheme 'velocity'.*none, clamping"),
        ("tank", {"tau_t": -1}, "'tau_t' is -1"),
        ("imc-saturation", {"controller": "v", "tau_t": 2}, "no scheme of v has a tau_t"),
        ("classical", {"controller": "u"}, "no limit follows it.*Put a saturation"),
        ("classical", {}, "no limit is given.*no controller has a limit after it"),
    ],
)
def test_bad_arguments(name, options, message):
    with pytest.raises(ib.Error, match=message):
        ib.compare(ib.load(name), **options)


def test_controller_needs_one_diagram():
    with pytest.raises(ib.Error, match="there is no diagram"):
        ib.compare(G, controller="v")
    with pytest.raises(ib.Error, match="no meaning for several diagrams"):
        ib.compare(flat(), flat(), controller="v")


@pytest.mark.parametrize(("period", "is_left_out"), [(None, True), (1, True), (2, False)])
def test_the_standard_schemes_say_that_they_leave_out_a_period(period, is_left_out):
    diagram = flat()
    diagram.replace("v", ib.DiscretePid(2, 20, period=2))
    notes = " ".join(compared(diagram, lam=4, period=period, schemes=["none"]).notes)
    assert ("the period of v" in notes, "--controller v" in notes) == (is_left_out, is_left_out)
