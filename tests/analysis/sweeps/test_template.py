"""Which sweeps build their diagram only once, and that the others say why and are right all the same."""

import math
from decimal import Decimal

import numpy as np
import pytest
from helpers import assert_close

import imcblocks as ib
from imcblocks.analysis.sweeps.template import NotTraced, Template, trace

GAINS = np.linspace(0.5, 4, 8)


def loop(controller, **parameters):
    """With a controller of gain k, the error is exp(-k t), and the IAE is 1/k."""
    diagram = ib.Diagram(parameters={"k": 1} | parameters, until=200)
    diagram.add("r", ib.Step())
    diagram.add("u", controller, "r - y")
    diagram.add("y", ib.Plant("1/s"), "u")
    diagram.declare_loop("y", "r")
    return diagram


class OwnGain(ib.Block):
    gain: float

    def lower(self, net, input):
        return self.gain * input


class TraceableGain(OwnGain):
    traceable = True


def nested(block):
    inner = ib.Diagram(parameters={"g": 1, "other": 1}, inputs="input", outputs="out")
    inner.add("out", block, "input")
    return inner


@pytest.mark.parametrize(
    "controller",
    [
        ib.Gain("k"),
        ib.Gain("k^2/abs(-k)"),
        ib.Pid(kc="k"),
        ib.Tf("k*(s + k)/(s + k)"),
        ib.Subsystem(nested(ib.Gain("g")), g="k"),
        TraceableGain("k"),
    ],
    ids=repr,
)
def test_arithmetic_is_traced(controller):
    assert isinstance(trace(loop(controller), ["k"], [1.5], "y"), Template)
    assert_close(ib.sweep(loop(controller), {"k": GAINS})["iae"], 1 / GAINS)


@pytest.mark.parametrize("wire", ["k*r - k*y", "(r - y)/(1/k)", "(2*k - k)*(r - y)"])
def test_a_weight_in_the_wiring_is_traced(wire):
    diagram = loop(ib.Gain(1))
    diagram.replace("u", input=wire)
    assert isinstance(trace(diagram, ["k"], [1.5], "y"), Template)
    assert_close(ib.sweep(diagram, {"k": GAINS})["iae"], 1 / GAINS)


@pytest.mark.parametrize(
    ("controller", "output", "reason"),
    [
        (ib.Gain("sqrt(k)"), "y", "needs the plain value"),
        (ib.DiscretePid(1, period="k"), "y", "sampling period"),
        (ib.Gain("k"), "r", "'r' has no feedback"),
        (ib.Gain("k*unknown"), "y", "'unknown' is not a parameter"),
    ],
)
def test_the_reason_is_stated(controller, output, reason):
    found = trace(loop(controller), ["k"], [1.5], output)
    assert isinstance(found, NotTraced)
    assert reason in found.reason


@pytest.mark.parametrize(
    ("controller", "name", "block"),
    [
        (OwnGain(1), "u.gain", "u"),
        (OwnGain("k"), "k", "u"),
        (OwnGain("twice"), "k", "u"),
        (OwnGain("λ"), "lam", "u"),
        (ib.Subsystem(nested(OwnGain("g")), g="twice"), "k", "u.out"),
        (ib.Subsystem(nested(OwnGain("g"))), "u.g", "u.out"),
        (type("Inheriting", (TraceableGain,), {})("k"), "k", "u"),
        (type("LikeOurs", (ib.Gain,), {})("k"), "k", "u"),
    ],
)
def test_no_traced_number_reaches_a_block_that_does_not_ask_for_them(controller, name, block):
    found = trace(loop(controller, twice="2*once", once="k", λ=1), [name], [1.5], "y")
    assert isinstance(found, NotTraced)
    assert f"the settings of '{block}' vary" in found.reason


@pytest.mark.parametrize("controller", [OwnGain("fixed"), ib.Subsystem(nested(OwnGain("g")), other="k")])
def test_such_a_block_does_not_hinder_a_sweep_of_other_numbers(controller):
    diagram = loop(controller, fixed=1)
    diagram.replace("y", ib.Plant("k/s"))
    assert isinstance(trace(diagram, ["k"], [1.5], "y"), Template)
    assert_close(ib.sweep(diagram, {"k": GAINS})["iae"], 1 / GAINS)


NEEDING_THE_VALUE = [math.sqrt, np.sqrt, float, lambda k: round(k) + 1, lambda k: k % 1 + 1]
NEEDING_THE_VALUE += [lambda k: float(f"{k:.1f}")]
NEEDING_A_FLOAT = [
    lambda k: float(Decimal(k)),
    lambda k: 2 * k if isinstance(k, float) else k,
    lambda k: min(k, 3.9) if isinstance(k, float) else k,  # the two paths agree for most values
    lambda k: max(k, 0.6) if type(k) is float else k,
]


@pytest.mark.parametrize(
    ("function", "stated"),
    [(f, False) for f in NEEDING_THE_VALUE + NEEDING_A_FLOAT] + [(f, True) for f in NEEDING_THE_VALUE],
)
def test_a_block_may_do_anything_with_a_varied_setting(function, stated):
    class Shaped(OwnGain):
        traceable = stated

        def lower(self, net, input):
            return function(self.gain) * input

    expected = [1 / function(gain) for gain in GAINS.tolist()]
    assert_close(ib.sweep(loop(Shaped(1)), {"u.gain": GAINS})["iae"], expected)


def test_a_fault_in_a_block_is_not_hidden():
    class Misspelt(OwnGain):
        traceable = True

        def lower(self, net, input):
            return self.gian * input

    with pytest.raises(AttributeError, match="gian"):
        trace(loop(Misspelt("k")), ["k"], [1.5], "y")


@pytest.mark.parametrize("stated", [False, True])
def test_a_python_function_may_read_a_varied_setting_during_the_run(stated):
    class Calling(OwnGain):
        traceable = stated

        def lower(self, net, input):
            return net.formula(lambda error: self.gain * error, error=input)

    assert_close(ib.sweep(loop(Calling(1)), {"u.gain": GAINS})["iae"], 1 / GAINS)
