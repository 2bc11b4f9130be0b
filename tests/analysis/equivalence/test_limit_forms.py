"""The same limit in another form is the same limit, and one that differs a little is not."""

import numpy as np
import pytest
from helpers import wire
from limit_forms import judge

import imcblocks as ib
from imcblocks import Delay, Gain, RateLimit, Saturation, Sum
from imcblocks.model.primitives import Guard, Mode

pytestmark = pytest.mark.filterwarnings("ignore::imcblocks.ResultWarning")
TIMES = 200 * (np.arange(700) + 0.3719) / 700
LAG = "2/(20*s + 1)"


def loop(*blocks, controller=None, start="rest", size=1.0, **wires):
    """With `blocks` in series from the demand to a lag. A number is a bias, and the last signal is u."""
    chain, signal = {}, "v"
    for k, block in enumerate(blocks, 1):
        name = "u" if k == len(blocks) else f"x{k}"
        chain[name] = (block, signal) if isinstance(block, ib.Block) else (Sum(), f"{signal} + ({block})")
        signal = name
    r = ib.Table([0, 1, 60, 130], size * np.array([0.4, 1.5, -1, 0.8]), "hold")
    diagram = wire(200, start, r=r, **chain, y=(ib.Plant(LAG), "u"))
    diagram.add("v", controller or ib.Pid(2, 20), "r - y", **wires)
    return diagram


def checked(a, b):
    """The verdict on y, once runs of both have borne it out."""
    verdict = ib.equivalence(a, b, ["y"]).verdict
    gap = np.abs(a.simulate(t=TIMES, tol=1e-10)["y"] - b.simulate(t=TIMES, tol=1e-10)["y"]).max()
    assert gap < 1e-8 if verdict == "always" else gap > 1e-6
    return verdict


LIMIT, LATE, SLOW = Saturation(-0.3, 0.6), Delay(5), RateLimit(0.05, 0.1)
OPEN = Saturation(0.2, 0.6)  # it excludes the resting input
SAME = {
    "gain": ([LIMIT], [Gain(100), Saturation(-30, 60), Gain(0.01)]),
    "negative gain": ([LIMIT], [Gain(-2), Saturation(-1.2, 0.6), Gain(-0.5)]),
    "bias": ([LIMIT], [1, Saturation(0.7, 1.6), -1]),
    "one side, mirrored": ([Saturation(max=0.6)], [Gain(-1), 4, Saturation(3.4), -4, Gain(-1)]),
    "dead time": ([LIMIT, LATE], [LATE, LIMIT]),
    "half of it": ([LIMIT, LATE], [Delay(2), LIMIT, Delay(3)]),
    "all three": ([LIMIT, LATE], [Gain(-10), 4, Delay(5, 4), Saturation(-2, 7), -4, Gain(-0.1)]),
    "dead time full of the limit": ([OPEN, Delay(5, 0.2)], [LATE, OPEN]),
    "past a lag": ([ib.Tf("1/(s + 1)"), LIMIT, LATE], [ib.Tf("exp(-5*s)/(s + 1)"), LIMIT]),
    "rate": ([SLOW, LATE], [LATE, Gain(-10), 3, RateLimit(1, 0.5, 3), -3, Gain(-0.1)]),
    "rate and size": ([LIMIT, SLOW, LATE], [Delay(1), LIMIT, Delay(4), SLOW]),
    "rate twice": ([SLOW], [SLOW, RateLimit(0.2)]),
    "min and max": ([LIMIT, LATE], [LATE, ib.Function("max(-0.3, min(x, 0.6))")]),
    "beside a bound for none": ([Saturation(-0.1, 1e30)], [Gain(-1), Saturation(-1e30, 0.1), Gain(-1)]),
}
SAME_UNSATURATED = {
    "not scaled": ([LIMIT], [Gain(2), LIMIT, Gain(0.5)]),
    "not mirrored": ([LIMIT], [Gain(-1), LIMIT, Gain(-1)]),
    "not shifted": ([LIMIT], [0.1, LIMIT, -0.1]),
    "rest excluded": ([OPEN, LATE], [LATE, OPEN]),
    "rest just excluded": ([Saturation(1e-4, 0.6), LATE], [LATE, Saturation(1e-4, 0.6)]),
    "rates not swapped": ([SLOW], [Gain(-1), SLOW, Gain(-1)]),
    "start not shifted": ([SLOW], [1, SLOW, -1]),
    "ramping from the start": ([RateLimit(0.05, initial=0.3), LATE], [LATE, RateLimit(0.05, initial=0.3)]),
    "rate before size": ([LIMIT, SLOW], [SLOW, LIMIT]),
    "through a lag": ([LIMIT, ib.Tf("1/(s + 1)")], [ib.Tf("1/(s + 1)"), LIMIT]),
    "beside a bound for none": ([Saturation(-0.1, 1e30)], [Saturation(0, 1e30)]),
    "in series with such a bound": ([Saturation(-0.1, 1e30)], [Saturation(-0.1, 1e30), Saturation(0, 1e30)]),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_limit(name):
    a, b = (loop(*blocks) for blocks in SAME[name])
    assert checked(a, b) == checked(b, a) == "always"


@pytest.mark.parametrize("name", SAME_UNSATURATED)
def test_another_limit(name):
    a, b = (loop(*blocks) for blocks in SAME_UNSATURATED[name])
    assert checked(a, b) == checked(b, a) == "unsaturated"


def test_a_bias_must_fill_the_dead_time_that_it_passes():
    assert checked(loop(LIMIT, LATE), loop(1, LATE, Saturation(0.7, 1.6), -1)) == "different"


def test_a_steady_start_fills_the_dead_time_with_the_limit():
    options = {"controller": ib.Pid(0.3), "start": "steady"}
    assert checked(loop(OPEN, SLOW, LATE, **options), loop(LATE, OPEN, SLOW, **options)) == "always"


def test_anti_windup_must_read_the_same_signal():
    late = loop(LATE, LIMIT, applied="u")
    assert checked(loop(LIMIT, LATE, applied="u"), late) == "always"
    assert checked(loop(LIMIT, LATE, applied="x1"), late) == "different"


def test_a_dead_time_of_whole_samples():
    options, late = {"controller": ib.DiscretePid(2, 20, period=1)}, ib.DiscreteTf("1/z^2", 1)
    assert checked(loop(LIMIT, late, **options), loop(late, LIMIT, **options)) == "always"
    assert checked(loop(OPEN, late, **options), loop(late, OPEN, **options)) == "unsaturated"


@pytest.mark.parametrize("pid", [ib.Pid, lambda *tuning, **keys: ib.DiscretePid(*tuning, period=1, **keys)])
def test_clamping_with_the_reverse_action(pid):
    direct = loop(Sum(), controller=pid(2, 20, min=-0.3, max=0.6, anti_windup="clamping"))
    for scheme, verdict in (("clamping", "always"), ("none", "unsaturated")):
        reverse = pid(-20, 20, min=-2, max=7, bias=4, anti_windup=scheme)
        assert checked(direct, loop(-4, Gain(-0.1), controller=reverse)) == verdict


def test_a_bias_from_a_constant_source_is_named():
    def late(bias):
        diagram = loop(LATE, Saturation(0.7, 1.6), Sum())
        diagram.add("b", ib.Constant(bias))
        diagram.replace("x2", input="x1 + b")
        diagram.replace("u", input="x2 - b")
        return diagram

    assert checked(loop(LIMIT, LATE), late(1)) == "always"
    assert "present values: 'b'" in str(ib.equivalence(loop(LIMIT, LATE), late(1), ["y"]))
    assert checked(loop(LIMIT, LATE), late(1.01)) == "unsaturated"


def test_limits_that_the_runs_do_not_reach_still_differ():
    found = ib.equivalence(loop(LIMIT, size=0.01), loop(Saturation(-0.3, 0.61), size=0.01))
    assert (found.verdict, found.time) == ("unsaturated", None) and "larger moves" in str(found)


def test_by_default_applied_inputs_count_if_they_have_one_name():
    found = ib.equivalence(loop(LIMIT), loop(Gain(2), Saturation(-0.6, 1.2), Gain(0.5)))
    assert (found.verdict, found.signals) == ("always", [("y", "y")]) and "Only the outputs" in str(found)
    found = ib.equivalence(loop(LIMIT, LATE), loop(LIMIT, Delay(2), Delay(3)))
    assert (found.verdict, len(found.signals)) == ("always", 2)
    found = ib.equivalence(loop(Sum(), LIMIT, Gain(2)), loop(Gain(2), Saturation(-0.6, 1.2), Sum()))
    assert found.verdict == "different" and "outputs alone are the same always" in str(found)


def test_a_form_that_is_not_recognised_gets_no_wrong_verdict():
    slope = ib.Tf("s + 1")
    options = {"controller": ib.Tf("2/(3*s + 1)")}
    with pytest.raises(ib.DiagramError, match="no verdict"):
        ib.equivalence(loop(slope, LIMIT, LATE, **options), loop(LATE, slope, LIMIT, **options), ["y"])


def test_a_switch_that_only_resembles_a_saturation():
    class Trip(ib.Block):
        """y = u up to 3, and 0.6 beyond."""

        def lower(self, net, input):
            modes = [Mode((Guard(3 - input, 1),)), Mode((Guard(input - 3, 0),), limit=1)]
            cases = [input, 0 * input + 0.6]
            return net.switch(net.reserve(), cases, modes, kind="saturation", continuous=False)

    assert checked(loop(Saturation(max=0.6), LATE), loop(Trip(), LATE)) == "unsaturated"


@pytest.mark.parametrize("seed", range(60))
def test_random_forms_against_simulation(seed):
    verdict, fault, gap = judge(seed)
    assert (verdict == "always") == (gap < 1e-7) and verdict != "none"
    assert fault or verdict == "always"
