"""The tools in random_diagrams: the reference is right, and the comparison can fail."""

import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import lag
from random_diagrams import shrinking
from random_diagrams.__main__ import main
from random_diagrams.description import Each, Matrix, Tf, as_sum, signal, to_yaml
from random_diagrams.families import DELAYS, VALVES, VECTORS, generate
from random_diagrams.package import Package, RefusedError, build, simulate
from random_diagrams.reference import PROBE_TIMES, STEPS, Reference
from random_diagrams.variants import Variant, equivalents
from random_diagrams.verdict import REFUSED, RIGHT, UNDECIDED, WRONG, judge

import imcblocks as ib

t = PROBE_TIMES
one, u, y = as_sum(1), signal("u"), signal("y")


def block(type, **keys):
    return {"type": type, **keys}


def delayed_decay():
    """dy/dt = -y(t - 1) from y(0) = 1, by the method of steps: the sum of (k - t)^k/k! over k <= t."""
    return sum((t >= k) * (k - t) ** k / np.prod(np.arange(1.0, k + 1)) for k in range(20))


def sampled_approach():
    """dy/dt = 1 - y(0.5 k), so each period halves the error."""
    k = np.floor(t / 0.5)
    return 1 - 0.5**k * (1 - (t - 0.5 * k))


# name: the blocks, y(t), and the most that the reference may claim as its tolerance
CLOSED_FORMS = {
    "a lag with dead time": (
        {"y": block("plant", tf=Tf((2.0,), (3.0, 1.0), 0.7), input=one)},
        2 * (1 - np.exp(-np.maximum(t - 0.7, 0) / 3)),
        1e-5,
    ),
    "a delay in a loop": (
        {"u": block("delay", time=1.0, input=y), "y": block("integrator", initial=1.0, input=-u)},
        delayed_decay(),
        1e-5,
    ),
    "a sampler in a loop": (
        {"u": block("zero_order_hold", period=0.5, input=1 - y), "y": block("integrator", input=u)},
        sampled_approach(),
        1e-5,
    ),
    "an algebraic loop": ({"y": block("saturation", max=2.0, input=1 - 0.25 * y)}, 0.8 + 0 * t, 1e-5),
    "a draining tank": (
        {
            "u": block("function", expression="0.2*sqrt(max(a, 0))", a=y),
            "y": block("integrator", initial=1.0, input=-u),
        },
        np.maximum(1 - 0.1 * t, 0) ** 2,
        1e-5,
    ),
    "a relay that cycles": (
        {
            "u": block("relay", low=-1.0, high=1.0, hysteresis=2.137, starts_high=True, input=-y),
            "y": block("integrator", input=u),
        },
        np.abs((t - 2.137) % (4 * 2.137) - 2 * 2.137) - 2.137,
        1e-3,
    ),
    "dry friction that sticks": (
        {
            "u": block("function", expression="0.5*sign(a)", a=y),
            "y": block("integrator", initial=1.0, input=0.2 - u),
        },
        np.maximum(1 - 0.3 * t, 0),
        1e-3,
    ),
    "a clamped integrator that slides": (  # y stays at its limit until ki e + kc de/dt = 0, at t = 9
        {
            "u": block("ramp", time=0.0, slope=0.1),
            "y": block("pid", kc=1.0, tau_i=1.0, max=1.0, anti_windup="clamping", input=1 - u),
        },
        1 - 0.05 * np.maximum(t - 9, 0) ** 2,
        1e-3,
    ),
    "clamping against a rate limit": (  # u would fall if clamped, and outrun y if not
        {
            "r": block("ramp", time=0.0, slope=0.2),
            "u": block("pid", kc=1.0, tau_i=1.0, anti_windup="clamping", applied=y, input=5 - signal("r")),
            "y": block("rate_limit", rate=0.15, initial=5.0, input=u),
        },
        5 + 0.15 * t,
        1e-3,
    ),
    "backlash behind a rate limit": (
        {"u": block("rate_limit", rate=0.3, input=one), "y": block("backlash", width=0.4, input=u)},
        np.clip(0.3 * t - 0.2, 0, 0.8),
        1e-3,
    ),
    "stiction through a pause": (
        {
            "u": block("table", times=[0.0, 5.0, 8.0, 20.0], values=[0, 1, 1, 3.4], interpolation="linear"),
            "y": block("stiction", static=0.3, moving=0.1, input=u),
        },
        np.select([t > 9, t > 5, t > 1.5], [0.2 * t - 0.7, 0.9, 0.2 * t - 0.1], 0),
        1e-3,
    ),
    "a delay that outruns time": (
        {
            "u": block("ramp", time=0.0, slope=1.0),
            "late": block("table", times=[5.0, 7.0, 10.0], values=[0, 6, 0], interpolation="linear"),
            "y": block("variable_delay", max=6.0, input=u, time=signal("late")),
        },
        t - np.interp(t, [5, 7, 10], [0, 6, 0]),
        1e-5,
    ),
    "a flow that stops": (
        {
            "u": block("ramp", time=0.0, slope=1.0),
            "shut": block("pulse", time=5.0, width=3.0, size=1.0),
            "y": block("plug_flow", volume=2.0, input=u, flow=1 - signal("shut")),
        },
        np.select([t > 10, t > 8, t > 5, t > 2], [t - 2, t - 5, 3, t - 2], 0),
        1e-5,
    ),
}


@pytest.mark.parametrize(("blocks", "exact", "claim"), CLOSED_FORMS.values(), ids=CLOSED_FORMS)
def test_the_reference_meets_a_closed_form_within_its_own_estimate(blocks, exact, claim):
    reference = Reference(blocks)
    estimate, column = reference.estimate(STEPS[-4:], cautious=True), reference.names.index("y")
    tolerance = estimate.tolerance.values[:, column]
    assert np.all(np.abs(estimate.curves.values[:, column] - exact) <= tolerance)
    assert np.all(tolerance <= claim * estimate.size[:, column])


def test_the_reference_decouples_and_keeps_a_direction():
    """With a perfect model, output j is 1/(lam s + 1) after the least dead time of its row."""
    rows = [[(0.4, 3.0, 0.9), (2.0, 2.0, 0.5)], [(-1.0, 1.0, 0.2), (0.5, 4.0, 0.2)]]
    model = Matrix([Tf((gain,), (tau, 1.0), delay) for gain, tau, delay in row] for row in rows)
    blocks = {
        "r": block("constant", value=Each([1.0, -4.0])),
        "w": block("saturation", min=-2.0, direction="preserve", input=signal("r")),
        "u": block("imc_q", model=model, lam=Each([1.0, 2.0]), input=signal("w")),
        "y": block("plant", tf=model, input=u),
    }
    values = Reference(blocks).estimate(STEPS[2:5]).curves.values[:, -2:]
    assert values == pytest.approx(np.column_stack([0.5 * lag(t, 1, 0.5), -2 * lag(t, 2, 0.2)]), abs=1e-6)


def test_the_mean_of_a_chattering_relay_is_its_sliding_value():
    relay = block("relay", low=-1.0, high=2.0, input=0.3 - y)
    means = Reference({"u": relay, "y": block("integrator", input=u - y)}).estimate(STEPS[-3:]).curves.means
    assert means[1:, 0] == pytest.approx(0.3, abs=2e-4)


def test_the_reference_does_not_load_the_package():
    code = (
        "import sys, random_diagrams.reference, random_diagrams.families; print('imcblocks' in sys.modules)"
    )
    folder = Path(__file__).parent
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "False"


class Spoiled:
    """The package, in this process, with a fault: it runs spoil(variant) in the place of the variant."""

    def __init__(self, spoil=lambda variant: variant):
        self.spoil = spoil

    def run(self, variant, names, with_means=False):
        return simulate(self.spoil(variant), names, with_means)


def with_keys(variant, name, **keys):
    if name not in variant.blocks:
        return variant
    return replace(variant, blocks=variant.blocks | {name: variant.blocks[name] | keys})


PI_LOOP = {
    "r": block("step", time=0.5, size=1.0),
    "v": block("pid", kc=1.0, tau_i=2.0, input=signal("r") - y),
    "u": block("saturation", max=1.2, input=signal("v")),
    "y": block("plant", tf=Tf((1.0,), (2.0, 1.0), 0.6), input=u),
}
SLIDING_LOOP = {
    "u": block("relay", low=-1.0, high=2.0, input=0.9 - y),
    "y": block("integrator", input=u - y),
}


@pytest.mark.parametrize(
    ("blocks", "name", "keys"),
    [
        (PI_LOOP, "v", {"kc": 1.0001}),
        (PI_LOOP, "y", {"tf": Tf((1.0,), (2.0, 1.0), 0.6001)}),
        (SLIDING_LOOP, "u", {"high": 2.01}),
        (SLIDING_LOOP, "y", {"input": u - 1.01 * y}),
    ],
)
def test_a_slightly_wrong_curve_is_caught(blocks, name, keys):
    assert judge(blocks, Spoiled()).outcome == RIGHT
    assert judge(blocks, Spoiled(lambda variant: with_keys(variant, name, **keys))).outcome == WRONG


@pytest.mark.parametrize("title", [variant.title for variant in equivalents(PI_LOOP, 0)])
def test_an_answer_that_depends_on_what_must_not_matter_is_caught(title):
    def spoil(variant):
        return with_keys(variant, "v", kc=1.0001) if variant.title == title else variant

    verdict = judge(PI_LOOP, Spoiled(spoil))
    assert (verdict.outcome, verdict.variant.title) == (WRONG, title)


def test_each_variant_differs_from_the_original():
    assert all(to_yaml(each.blocks, each.until) != to_yaml(PI_LOOP) for each in equivalents(PI_LOOP, 0))


def test_a_refusal_is_counted():
    verdict = judge(PI_LOOP, Spoiled(lambda variant: with_keys(variant, "u", min=5.0)))
    assert verdict.outcome == REFUSED


def test_chaos_is_undecided():
    """In the logistic map, every run of the reference rounds alike. Only a perturbation shows the chaos."""
    blocks = {
        "u": block("function", expression="3.9*a*(1 - a)", a=y + 0.3),
        "y": block("discrete_tf", tf=Tf((1.0,), (1.0, 0.0), variable="z"), period=0.1, input=u - 0.3),
    }
    verdict = judge(blocks, Spoiled())
    assert verdict.outcome == UNDECIDED
    assert "alters the reference" in verdict.reason


def test_a_sample_of_a_sliding_signal_is_undecided():
    """The relay is high nearly all the time, so every run of the reference samples the same value."""
    relay = block("relay", low=-1.0, high=0.93, input=0.9 - y)
    blocks = SLIDING_LOOP | {"u": relay, "held": block("zero_order_hold", period=15.0, input=u)}
    assert judge(blocks, Spoiled()).outcome == UNDECIDED


def test_shrinking_drops_the_blocks_that_the_fault_does_not_need():
    package = Spoiled(lambda variant: with_keys(variant, "u", max=0.9))
    blocks, verdict = shrinking.shrink(PI_LOOP, package, 0)
    assert (list(blocks), verdict.outcome) == (["u", "y"], WRONG)  # without y, the loop is algebraic


def hang(a):
    time.sleep(1000)


def test_a_run_that_hangs_is_ended_and_the_next_one_works():
    with Package(time_limit=2) as package:
        with pytest.raises(RefusedError, match="no answer within 2 s"):
            package.run(Variant("hanging", {"y": block("function", expression=hang, a=one)}), ["y"])
        assert judge(PI_LOOP, package).outcome == RIGHT


def test_a_seed_gives_one_diagram_and_its_yaml_is_that_diagram(tmp_path):
    path = tmp_path / "shown.yaml"
    for seed in (*range(30), VALVES, DELAYS, *range(VECTORS, VECTORS + 4)):
        path.write_text(to_yaml(generate(seed)), "utf-8")
        assert ib.load(path).blocks == build(generate(seed), 20.0).blocks


def test_the_command_counts_and_lists(capsys):
    assert main(["20", "22"]) == 0
    *_, listed, counts = capsys.readouterr().out.splitlines()
    assert listed == "undecided: 21"
    assert counts.endswith("0 wrong, 1 undecided")
