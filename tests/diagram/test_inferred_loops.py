"""Which loops are read off the wiring: the right ones where it leaves one answer, and none where not."""

import random
from dataclasses import astuple

import pytest

import imcblocks as ib

R = "r: step, size: 5"
PI = "pid, kc: 1, tau_i: 20"
G = "tf: 2*exp(-5*s)/(20*s + 1)"
LAG = "tf, tf: 1/(s + 1)"
WIRED_PI = "tf, tf: 1 + 1/(20*s)"
Y = f"y: plant, {G}, input: u"
U = f"u: {PI}, input: r - m"
SUBSYSTEMS = """
subsystems:
  transmitter:
    inputs: [value]
    outputs: [reading]
    blocks:
      slow: {type: tf, tf: 1/(s + 1), input: value}
      reading: {type: quantiser, step: 0.1, input: slow}
  station:
    inputs: [sp, pv]
    outputs: [out]
    blocks: {e: {type: sum, input: sp - pv}, out: {type: pid, kc: 1, tau_i: 20, input: e}}
  valve:
    inputs: [demand]
    outputs: [stem]
    blocks: {cap: {type: saturation, min: 0, input: demand}, stem: {type: tf, tf: 1/(s + 1), input: cap}}
  vessel:
    inputs: [feed]
    outputs: [level]
    blocks: {level: {type: integrator, input: feed - out}, out: {type: function, expression: sqrt(level)}}
  flow_loop:
    inputs: [sp]
    outputs: [flow]
    blocks: {c: {type: pid, kc: 1, tau_i: 2, input: sp - flow}, flow: {type: plant, tf: 1/(s + 1), input: c}}
"""


@pytest.fixture
def loops_of(tmp_path):
    """Blocks are "name: type, keys", with semicolons between. Their order must not matter."""

    def read(text):
        blocks = [block.strip().split(": ", 1) for block in text.split(";")]
        outputs = "".join(f"outputs: {keys}\n" for name, keys in blocks if name == "outputs")
        found = []
        for _ in range(3):
            lines = [f"  {name}: {{type: {keys}}}\n" for name, keys in blocks if name != "outputs"]
            (tmp_path / "loop.yaml").write_text(f"{SUBSYSTEMS}{outputs}blocks:\n{''.join(lines)}")
            found.append([astuple(loop)[:4] for loop in ib.load(tmp_path / "loop.yaml").loops])
            random.Random(len(found)).shuffle(blocks)
        return found

    return read


SENSORS = [
    "gain, gain: 1",
    LAG,
    "tf, tf: exp(-s)/(3*s + 1)^2",
    "tf, tf: (0.37*s + 1)/((0.013*s + 1)^3*(713*s^2 + 3.1*s + 1))",
    "discrete_tf, tf: 1/(7.3*s + 1)^4, period: 0.001, method: zoh",
    "tf, tf: (1 - exp(-3*s))/(3*s)",
    "tf, tf: (1 - exp(-4*s))/(4*(1 - exp(-s)))",
    "discrete_tf, tf: (1 - z^-4)/(4*(1 - z^-1)), period: 1",
    "delay, time: 2",
    "delay, time: 2, initial: 1",
    "noise, std: 0.1, hold: 1",
    "quantiser, step: 0.1",
    "zero_order_hold, period: 1",
    "discrete_tf, tf: 0.3/(z - 0.7), period: 1",
    "state_space, a: [[-2]], b: [[2]], c: [[1]]",
    "saturation, min: 0, max: 10",
    "rate_limit, rate: 1",
    "backlash, width: 0.1",
    "function, expression: x",
    "imc_filter, lam: 2",
]
PLAIN = ("y", "r", "u", "u")
ONE_LOOP = {
    "sensor in a subsystem": (f"{R}; {U}; {Y}; m: transmitter, value: y", PLAIN),
    "sensor from an integrator": (f"{R}; {U}; {Y}; m: integrator, input: y - m", PLAIN),
    "scales that cancel": (
        f"{R}; {U}; {Y}; a: gain, gain: 4, input: y; m: gain, gain: 0.25, input: a",
        PLAIN,
    ),
    "noise added by a sum": (f"{R}; {U}; {Y}; n: noise, std: 1, hold: 1; m: sum, input: y + n", PLAIN),
    "noise at the comparison": (f"{R}; u: {PI}, input: r - y - n; {Y}; n: noise, std: 1, hold: 1", PLAIN),
    "same scale on both": (
        f"{R}; w: sum, input: 4 + 0.16*r; m: function, expression: 4 + 0.16*y; u: {PI}, input: w - m; {Y}",
        PLAIN,
    ),
    "common gain": (f"{R}; u: {PI}, input: 3*r - 3*y; {Y}", PLAIN),
    "direct action": (f"{R}; u: {PI}, input: y - r; {Y}", PLAIN),
    "set-point filter": (f"{R}; f: {LAG}, input: r; u: {PI}, input: f - y; {Y}", PLAIN),
    "set-point ramp": (f"{R}; f: rate_limit, rate: 1, input: r; u: {PI}, input: f - y; {Y}", PLAIN),
    "error filter": (f"{R}; e: {LAG}, input: r - y; u: {PI}, input: e; {Y}", PLAIN),
    "gap control": (f"{R}; e: dead_zone, width: 1, input: r - y; u: {PI}, input: e; {Y}", PLAIN),
    "relay": (f"{R}; u: relay, input: r - y; {Y}", PLAIN),
    "plain gain": (f"{R}; u: gain, gain: 2, input: r - y; {Y}", PLAIN),
    "formula": (f"{R}; u: function, expression: 2*(r - y); {Y}", PLAIN),
    "switch": (f"{R}; u: switch, input: r - y, above: 2, below: 0; {Y}", PLAIN),
    "inverse response": (
        f"{R}; u: {PI}, input: r - y; a: tf, {G}, input: u; b: {LAG}, input: u; y: sum, input: a - b",
        PLAIN,
    ),
    "inverse response, one path marked": (
        f"{R}; u: {PI}, input: r - y; a: plant, {G}, input: u; b: {LAG}, input: u; y: sum, input: a - b",
        PLAIN,
    ),
    "regulator with a negative gain": (
        f"u: gain, gain: -2, input: y; w: load_disturbance, input: u; y: plant, {G}, input: w",
        ("y", "0", "u", "u"),
    ),
    "plain integrator": (f"{R}; u: integrator, input: r - y; {Y}", PLAIN),
    "controller in a subsystem": (f"{R}; u: station, sp: r, pv: y; {Y}", PLAIN),
    "load by a sum": (f"{R}; d: step; u: {WIRED_PI}, input: r - y; y: plant, {G}, input: u - d", PLAIN),
    "disturbance by a sum": (
        f"{R}; d: step; u: {PI}, input: r - y; g: plant, {G}, input: u; y: sum, input: g + d",
        PLAIN,
    ),
    "disturbance, then a sensor": (
        f"{R}; {U}; g: plant, {G}, input: u; y: output_disturbance, input: g; m: {LAG}, input: y",
        PLAIN,
    ),
    "gain of 1 before a disturbance": (
        f"{R}; u: {PI}, input: r - y; g: plant, {G}, input: u; k: gain, gain: 1, input: g;"
        "y: output_disturbance, input: k",
        PLAIN,
    ),
    "shaped disturbance, no plant": (
        f"{R}; u: {PI}, input: r - y; g: tf, {G}, input: u; y: output_disturbance, tf: 1/(s + 1), input: g",
        PLAIN,
    ),
    "process with a state of friction": (
        f"{R}; u: {PI}, input: r - y; y: integrator, input: u - w - y; w: integrator, input: dw;"
        "dw: function, expression: y - abs(y)*w",
        PLAIN,
    ),
    "sensor with parameters": (
        f"{R}; u: {PI}, input: 3*r - m; {Y}; m: function, expression: k*y, k: 3",
        PLAIN,
    ),
    "integrator behind the plant": (
        f"{R}; u: {PI}, input: r - y; w: plant, {G}, input: u; y: integrator, input: w",
        PLAIN,
    ),
    "recycle": (f"{R}; u: {PI}, input: r - y; y: plant, {G}, input: u - 0.2*y", PLAIN),
    "IMC with a plain model": (f"{R}; u: {LAG}, input: r - y + ym; {Y}; ym: tf, {G}, input: u", PLAIN),
    "IMC with a sensor": (
        f"{R}; u: imc_q, model: 2/(20*s + 1), lam: 4, input: r - d; {Y}; m: {LAG}, input: y;"
        f"ym: internal_model, {G}, input: u; d: sum, input: m - ym",
        PLAIN,
    ),
    "wired Smith predictor": (
        f"{R}; u: {PI}, input: r - y + late - soon; {Y}; soon: tf, tf: 2/(20*s + 1), input: u;"
        "late: delay, time: 5, input: soon",
        PLAIN,
    ),
    "Smith predictor in one tf": (
        f"{R}; u: {PI}, input: r - y - p; {Y}; p: tf, tf: 2.3*(1 - exp(-5*s))/(21*s^2 + 9.7*s + 1), input: u",
        PLAIN,
    ),
    "nothing marked": (f"{R}; u: {WIRED_PI}, input: r - y; y: tf, {G}, input: u", PLAIN),
    "nothing marked, with a sensor": (
        f"{R}; u: {WIRED_PI}, input: r - m; y: tf, {G}, input: u; m: gain, gain: 1, input: y",
        PLAIN,
    ),
    "named before its sensor": (f"{R}; {U}; y: tf, {G}, input: u; m: {LAG}, input: y; outputs: [y]", PLAIN),
    "named behind a lag": (
        f"{R}; u: {PI}, input: r - y; x: tf, {G}, input: u; y: {LAG}, input: x; outputs: [y]",
        PLAIN,
    ),
    "named behind a curve": (
        f"{R}; u: {PI}, input: r - y; x: plant, {G}, input: u; y: function, expression: x^3; outputs: [y]",
        PLAIN,
    ),
    "error among the outputs": (f"{R}; e: sum, input: r - y; u: {PI}, input: e; {Y}; outputs: [e, y]", PLAIN),
    "static process": (f"{R}; u: {PI}, input: r - y; y: gain, gain: 2, input: u", PLAIN),
    "process in a subsystem": (f"{R}; u: {PI}, input: r - y; y: vessel, feed: u", PLAIN),
    "level by outflow": (f"{R}; q: step; u: {PI}, input: y - r; y: integrator, input: q - u", PLAIN),
    "level by a plain gain": (f"{R}; u: gain, gain: 2, input: r - y; y: integrator, input: u - 0.5", PLAIN),
    "constant": (f"u: {PI}, input: 2.2 - 2*y; {Y}", ("y", "1.1", "u", "u")),
    "operating point": (f"{R}; u: {PI}, input: r + 20 - y; {Y}", ("y", "r + 20", "u", "u")),
    "two steps": (f"{R}; b: step, time: 9; u: {PI}, input: r + b - y; {Y}", ("y", "r + b", "u", "u")),
    "regulator": (f"u: {PI}, input: -y; d: step; y: plant, {G}, input: u + d", ("y", "0", "u", "u")),
    "plain regulator": (
        f"u: gain, gain: 2, input: -y; w: load_disturbance, input: u; y: plant, {G}, input: w",
        ("y", "0", "u", "u"),
    ),
    "unity feedback": (f"{R}; y: plant, {G}, input: r - y", ("y", "r", None, None)),
    "ratio": (
        f"d: step; wild: plant, {G}, input: d; u: {PI}, input: 0.5*wild - y; {Y}",
        ("y", "0.5*wild", "u", "u"),
    ),
    "ratio station": (
        f"{R}; wild: step; sp: product, inputs: [r, wild]; u: {PI}, input: sp - y; {Y}",
        ("y", "sp", "u", "u"),
    ),
    "feedforward": (
        f"{R}; d: step; v: {PI}, input: r - y; f: gain, gain: -0.5, input: d; u: sum, input: v + f;"
        f"g: plant, {G}, input: u; y: output_disturbance, input: g, waveform: d",
        ("y", "r", "v", "u"),
    ),
    "wired PID": (
        f"{R}; p: gain, gain: 2, input: 0.7*r - y; i: integrator, input: r - y; v: sum, input: p + i;"
        f"d: tf, tf: s/(s + 1), input: -y; u: saturation, max: 1, input: v + d; {Y}",
        ("y", "r", "v", "u"),
    ),
    "wired anti-windup": (
        f"{R}; e: sum, input: r - y; i: integrator, input: e + u - v; v: sum, input: 2*e + i;"
        f"u: saturation, max: 1, input: v; {Y}",
        ("y", "r", None, "u"),
    ),
    "I-PD": (
        f"{R}; p: pid, kc: 1, input: -y; i: integrator, input: r - y; u: sum, input: p + i; {Y}",
        ("y", "r", None, "u"),
    ),
    "two controllers in a row": (
        f"{R}; c: pid, kc: 2, input: r - y; u: {PI}, input: c - y; {Y}",
        ("y", "r", None, "u"),
    ),
    "valve in a subsystem": (f"{R}; v: {PI}, input: r - y; u: valve, demand: v; {Y}", ("y", "r", "v", "u")),
    "split range": (
        f"{R}; v: {PI}, input: r - y; a: saturation, min: 0, input: v; b: saturation, min: 0, input: -v;"
        f"y: plant, {G}, input: a - 2*b; outputs: [y]",
        ("y", "r", "v", "a, b"),
    ),
}


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize("controller", [PI, WIRED_PI])
def test_a_sensor_is_looked_through(loops_of, sensor, controller):
    assert loops_of(f"{R}; u: {controller}, input: r - m; {Y}; m: {sensor}, input: y") == [[PLAIN]] * 3


@pytest.mark.parametrize("case", ONE_LOOP)
def test_a_single_loop(loops_of, case):
    text, expected = ONE_LOOP[case]
    for (loop,) in loops_of(text):
        assert (*loop[:3], loop[3] and ", ".join(sorted(loop[3].split(", ")))) == expected


FLOW = "f: plant, tf: 1/(s + 1), input: u"
OUTER = f"y: plant, {G}, input: f"
CASCADE = [("y", "r", "c", "u"), ("f", "c", "u", "u")]
CASCADES = {
    "marked": (f"c: {PI}, input: r - y; u: {PI}, input: c - f; {FLOW}; {OUTER}", CASCADE),
    "plain outer": (f"c: {WIRED_PI}, input: r - y; u: {PI}, input: c - f; {FLOW}; {OUTER}", CASCADE),
    "plain inner": (f"c: {PI}, input: r - y; u: gain, gain: 3, input: c - f; {FLOW}; {OUTER}", CASCADE),
    "both plain": (
        f"c: gain, gain: 2, input: r - y; u: gain, gain: 3, input: c - f; {FLOW}; {OUTER}",
        CASCADE,
    ),
    "sensors and a filter": (
        f"c: {PI}, input: r - ym; sp: {LAG}, input: c; u: {PI}, input: sp - fm; {FLOW}; {OUTER};"
        f"ym: delay, time: 1, input: y; fm: {LAG}, input: f",
        CASCADE,
    ),
    "plants in parallel": (
        f"c: {PI}, input: r - y; u: {PI}, input: c - f; {FLOW}; {Y}",
        CASCADE,
    ),
    "unmarked processes": (
        f"c: {PI}, input: r - y; u: {PI}, input: c - f; f: {LAG}, input: u; y: tf, {G}, input: f",
        CASCADE,
    ),
    "level on flow": (
        f"c: {PI}, input: y - r; u: {PI}, input: c - f; {FLOW}; y: integrator, input: 1 - f",
        CASCADE,
    ),
    "limited set point": (
        f"c: {PI}, input: r - y; sp: saturation, max: 1, input: c; u: {PI}, input: sp - f; {FLOW}; {OUTER}",
        [CASCADE[0], ("f", "sp", "u", "u")],
    ),
    "three deep": (
        f"b: {PI}, input: r - x; c: {PI}, input: b - y; u: {PI}, input: c - f; {FLOW}; {OUTER};"
        f"x: plant, {G}, input: y",
        [("x", "r", "b", "u"), ("y", "b", "c", "u"), CASCADE[1]],
    ),
    "inner loop in a subsystem": (
        f"c: {PI}, input: r - y; f: flow_loop, sp: c; {OUTER}",
        [("y", "r", "c", "f.c"), ("f.flow", "c", "f.c", "f.c")],
    ),
}


@pytest.mark.parametrize("case", CASCADES)
def test_a_cascade_lists_its_outer_loop_first(loops_of, case):
    text, expected = CASCADES[case]
    assert loops_of(f"{R}; {text}") == [expected] * 3


@pytest.mark.parametrize("controller", [PI, WIRED_PI])
@pytest.mark.parametrize("named", [False, True])
def test_two_loops_that_interact(loops_of, controller, named):
    plants = "; ".join(f"g{i}{j}: plant, {G}, input: u{j}" for i in "12" for j in "12")
    outputs = ["y1", "y2"] if named else ["g11 + g12", "g22 + g21"]
    text = (
        f"r1: step; r2: step; {plants}; u1: {controller}, input: r1 - ({outputs[0]});"
        f"u2: {controller}, input: r2 - ({outputs[1]})"
    )
    sums = "; y1: sum, input: g11 + g12; y2: sum, input: g21 + g22" * named
    for loops in loops_of(text + sums):
        assert sorted(loops) == [(outputs[0], "r1", "u1", "u1"), (outputs[1], "r2", "u2", "u2")]


def test_rate_feedback_is_not_the_first_loop(loops_of):
    text = f"{R}; d: pid, kc: 1, input: -f; c: {PI}, input: r - y; u: sum, input: c + d; {FLOW}; {OUTER}"
    assert [loops[0] for loops in loops_of(text)] == [CASCADE[0]] * 3


def test_an_override_has_a_loop_for_each_controller():
    assert ib.load("override").loops == [
        ib.Loop("flow", "r", "flow_demand", "valve"),
        ib.Loop("pressure", "pressure_limit", "pressure_demand", "valve"),
    ]


IN_DOUBT = {
    "sensor with a gain": f"{R}; {U}; {Y}; m: gain, gain: 1.1, input: y",
    "sensor with an offset": f"{R}; {U}; {Y}; m: function, expression: y + 0.3",
    "sensor with a curve": f"{R}; {U}; {Y}; m: function, expression: y^3",
    "sensor with a dead zone": f"{R}; {U}; {Y}; m: dead_zone, width: 1, input: y",
    "lag with a gain": f"{R}; {U}; {Y}; m: tf, tf: 3/(s + 1), input: y",
    "weight at the comparison": f"{R}; u: {PI}, input: r - 0.5*y; {Y}",
    "sensor with a drift": f"{R}; {U}; {Y}; d: ramp; m: {LAG}, input: y + d",
    "disturbance behind the sensor": f"{R}; {U}; {Y}; x: {LAG}, input: y; m: output_disturbance, input: x",
    "hum at the comparison": f"{R}; n: sine; u: {PI}, input: r - y - n; {Y}",
    "model of a disturbance": f"{R}; d: step; dm: tf, {G}, input: d; u: {PI}, input: r - y + dm;"
    f"y: plant, {G}, input: u + d",
    "lead of the set point": f"{R}; a: tf, tf: s/(s + 1), input: r; u: {PI}, input: r + a - y; {Y}",
    "noise as the set point": f"r: noise, std: 1, hold: 9; u: {PI}, input: r - y; {Y}",
    "filter from integrators": f"{R}; {U}; {Y}; m: integrator, input: w; w: integrator, input: y - m - 2*w",
    "process or sensor": f"{R}; {U}; y: tf, {G}, input: u; m: {LAG}, input: y",
    "process or sensor, nothing marked": f"{R}; u: integrator, input: r - m; y: tf, {G}, input: u;"
    f"m: {LAG}, input: y",
    "two differences": f"{R}; d: step; u: {WIRED_PI}, input: r - y; y: tf, {G}, input: u - d",
    "state feedback": f"{R}; u: gain, gain: 1, input: r - y - 2*w; w: plant, {G}, input: u;"
    f"y: integrator, input: w",
    "set point beside the controller": f"{R}; v: pid, kc: 1, input: -y; u: sum, input: v + 1.5*r; {Y}",
    "two controllers": f"{R}; a: {PI}, input: r; b: {PI}, input: y; u: sum, input: a - b; {Y}",
    "two set points": f"{R}; a: {PI}, input: r - y; b: {PI}, input: 3 - y;"
    f"u: selector, select: min, inputs: [a, b]; {Y}",
    "nonlinear controller": f"{R}; u: function, expression: tanh(r - y); {Y}",
    "nonlinear outer controller": f"{R}; c: function, expression: tanh(r - y); u: {PI}, input: c - f;"
    f"{FLOW}; {OUTER}",
    "measured ratio": f"{R}; wild: step; m: function, expression: y/wild; {U}; {Y}",
    "highest of two": f"{R}; {U}; {Y}; {FLOW}; m: selector, select: max, inputs: [y, f]",
    "tank or error filter": f"q: step; u: {PI}, input: h; {FLOW}; h: tf, {G}, input: q - f",
    "tank or integral action": f"q: step; u: {PI}, input: h; {FLOW}; h: integrator, input: q - f",
    "IMC with no model marked": f"{R}; u: {LAG}, input: r - d; y: tf, {G}, input: u; p: tf, {G}, input: u;"
    "d: sum, input: y - p",
    "IMC with a plant for a model": f"{R}; u: imc_q, model: 2/(20*s + 1), lam: 4, input: r - d; {Y};"
    f"p: plant, {G}, input: u; d: sum, input: y - p",
    "Smith predictor with no model marked": f"{R}; {U}; y: tf, {G}, input: u; p: tf, {G}, input: u;"
    "p0: tf, tf: 2/(20*s + 1), input: u; m: sum, input: y - p + p0",
    "average from an integrator": f"{R}; {U}; {Y}; old: delay, time: 1, input: y;"
    "m: integrator, input: y - old",
    "no feedback": f"{R}; u: {LAG}, input: r; {Y}",
    "a tank alone": "q: step; y: integrator, input: q - out; out: function, expression: sqrt(y)",
}


@pytest.mark.parametrize("case", IN_DOUBT)
def test_no_set_point_is_guessed(loops_of, case):
    for loops in loops_of(IN_DOUBT[case]):
        assert loops[0][1] is None


def test_imc_with_no_model_marked_is_still_a_closed_loop(loops_of):
    assert loops_of(IN_DOUBT["IMC with no model marked"]) == [[("y", None, "u", "u")]] * 3


PLAIN_PROCESS = "g: tf, tf: 2/(20*s + 1), input: u; y: delay, time: 5, input: g"
PLAIN_MODEL = "p0: tf, tf: 2/(20*s + 1), input: u; p: delay, time: 5, input: p0; d: sum, input: y - p"
AS_IN_SIMULINK = {
    "IMC": f"e: sum, input: r - d; v: {LAG}, input: e",
    "Smith predictor": f"e: sum, input: r - d - p0; v: {PI}, input: e",
    "Smith predictor with two models": f"e: sum, input: r - m; v: {PI}, input: e; m: sum, input: d + fast;"
    "fast: tf, tf: 2/(20*s + 1), input: u",
}


@pytest.mark.parametrize("listed", ["y", "r, y, u", "e, v, y", "p, y", "y, p, d"])
@pytest.mark.parametrize("case", AS_IN_SIMULINK)
def test_plain_blocks_beside_a_listed_output_are_its_models(loops_of, case, listed):
    text = f"{R}; {AS_IN_SIMULINK[case]}; u: saturation, max: 3, input: v; {PLAIN_PROCESS}; {PLAIN_MODEL}"
    assert loops_of(f"{text}; outputs: [{listed}]") == [[("y", "r", "v", "u")]] * 3


def test_a_switch_for_anti_windup_is_not_taken_for_the_controller(loops_of):
    text = (
        f"{R}; e: sum, input: r - y; zero: constant, value: 0;"
        "held: switch, input: v - u, above: zero, below: e;"
        "i: integrator, input: held; p: gain, gain: 2, input: e; v: sum, input: p + i;"
        f"u: saturation, max: 3, input: v; y: tf, {G}, input: u; outputs: [y]"
    )
    assert [[loop[:2] for loop in loops] for loops in loops_of(text)] == [[("y", "r")]] * 3


def test_a_set_point_is_found_behind_filters_with_exponentially_many_paths():
    d = ib.Diagram()
    d.add("r", ib.Step())
    names = ["r", "r", *(f"lag{k}" for k in range(50))]
    for older, old, name in zip(names, names[1:], names[2:], strict=False):
        d.add(name, ib.Tf("1/(s + 1)"), input=f"0.5*{older} + 0.5*{old}")
    d.add("u", ib.Pid(kc=1, tau_i=1), input=f"{names[-1]} - y")
    d.add("y", ib.Plant("1/(s + 1)"), input="u")
    assert [(loop.output, loop.setpoint) for loop in d.loops] == [("y", "r")]
