"""The analyses of diagrams whose dead time varies."""

import math

import pytest
from helpers import wire

import imcblocks as ib

VARIABLE, PIPE = ib.VariableDelay(5), ib.PlugFlow(3)
each_start = pytest.mark.parametrize("start", ["rest", "steady"])


def loop(block, start="steady", controller=None, **ports):
    """L = 0.2 exp(-theta s)/s. Before time 0, u = 0.5 and y = 1."""
    return wire(
        until=60,
        start=start,
        r=ib.Step(1, 0.1, 1),
        w=ib.Sine(0.5),
        k=ib.Constant(2),
        u=(controller or ib.Pid(0.3, 3, min=-5, max=5), "r - y"),
        x=(ib.Plant("2/(3*s + 1)"), "u"),
        y=(block, "x", ports),
    )


@each_start
@pytest.mark.parametrize(
    ("block", "ports"),
    [(VARIABLE, {"time": "k + w"}), (VARIABLE, {"time": "1 + x"}), (PIPE, {"flow": "1 + u"})],
)
def test_margins_are_those_of_the_dead_time_at_the_operating_point(block, ports, start):
    diagram = loop(block, start, **ports)
    found = ib.margins(diagram)
    assert found.gain == pytest.approx(math.pi / 2 / (0.2 * 2))
    assert found.phase == pytest.approx(90 - math.degrees(0.2 * 2))
    assert found.operating_point["the dead time of y"] == pytest.approx(2)
    assert ib.is_stable(diagram)


def test_the_printed_analysis_says_so():
    assert "the dead time of y = 2." in str(ib.analyze(loop(VARIABLE, "rest", time="k + w")))


@each_start
def test_a_dead_time_of_0_at_the_operating_point(start):
    assert ib.margins(loop(VARIABLE, start, time="k - 2")).phase == pytest.approx(90)


def test_a_sampled_loop_takes_it_too():
    controller = ib.DiscretePid(0.3, 3, period=0.5)
    found = ib.margins(loop(PIPE, controller=controller, flow="1 + u"))
    assert found.gain == pytest.approx(ib.margins(loop(ib.Delay(2), controller=controller)).gain)


def test_the_time_itself_has_no_effect_of_the_first_order():
    assert not ib.frequency_response(loop(VARIABLE, time="k + w"), "w", "y", w=[0.1, 1]).values.any()


@each_start
@pytest.mark.parametrize(
    ("block", "ports", "cause"),
    [(PIPE, {"flow": "u - 0.5"}, "its flow is 0 at"), (VARIABLE, {"time": "3*k"}, "its time is 6 at")],
)
def test_an_operating_point_without_a_dead_time_is_refused(block, ports, cause, start):
    with pytest.raises(ib.DiagramError, match=f"block 'y': {cause} the operating point"):
        ib.margins(loop(block, start, **ports))


@each_start
def test_a_dead_time_that_the_least_change_makes_jump_is_refused(start):
    diagram = loop(VARIABLE, start, time="choice")
    diagram.add("choice", ib.Relay(1, 4), "x - 1")
    with pytest.raises(ib.DiagramError, match="operating point"):
        ib.margins(diagram)


@pytest.mark.parametrize(
    ("block", "ports"), [(VARIABLE, {"time": "k + w"}), (VARIABLE, {"time": "k"}), (PIPE, {"flow": "6 + u"})]
)
def test_a_frozen_dead_time_proves_no_global_stability(block, ports):
    assert ib.saturation_stability(loop(ib.Delay(2))).verdict == "global"
    found = ib.saturation_stability(loop(block, **ports))
    assert (found.verdict, found.criterion) == ("unknown", None)


def test_nor_does_it_in_a_loop_of_one_block():
    diagram = wire(until=9, r=ib.Step(), y=(VARIABLE, "r - 0.5*y", {"time": "1 + r"}))
    assert ib.saturation_stability(diagram).verdict == "unknown"


@pytest.mark.parametrize(
    ("block", "ports", "verdict"),
    [
        (ib.PlugFlow(3), {"flow": "u + 1"}, "always"),
        (ib.PlugFlow(3.1), {"flow": "1 + u"}, "different"),
        (ib.PlugFlow(3), {"flow": "0.5 + 2*u"}, "different"),
        (ib.VariableDelay(3), {"time": "1 + u"}, "different"),
        (ib.Delay(2), {}, "different"),
    ],
)
def test_equivalence_tells_dead_times_apart(block, ports, verdict):
    assert ib.equivalence(loop(PIPE, flow="1 + u"), loop(block, **ports)).verdict == verdict


def test_the_max_of_a_variable_delay_makes_no_difference():
    first, second = (loop(ib.VariableDelay(most), time="k + w") for most in (3, 4))
    assert ib.equivalence(first, second).verdict == "always"
