import math

import pytest
from editing import draft_of

import imcblocks as ib
from imcblocks.editor.studies.figures import loops, verdict

# L = k exp(-s)/s crosses 1 at k, and the negative real axis at pi/2.
INTEGRATOR = """\
parameters: {k: 0.5}
blocks:
  r: {type: step}
  v: {type: pid, kc: k, input: r - y}
  y: {type: plant, tf: exp(-s)/s, input: v}
"""


def figures_of(loop):
    return {figure["label"]: figure["value"] for figure in loop["margins"]["figures"]}


@pytest.mark.parametrize("k", [0.5, 1.0])
def test_the_margins_follow_a_held_slider(k, tmp_path):
    (loop,) = loops(draft_of(INTEGRATOR, tmp_path), {"k": k})
    expected = {
        "Gain": f"{math.pi / 2 / k:.3g}",
        "Phase": f"{90 - math.degrees(k):.3g}°",
        "Delay": f"{math.pi / 2 / k - 1:.3g}",
    }
    assert expected.items() <= figures_of(loop).items()
    assert loop["margins"]["isStable"]
    assert (loop["signals"], loop["isDeclared"]) == ("output y, set point r, actuator v", False)


def test_an_unstable_loop_says_that_its_margins_mean_nothing(tmp_path):
    draft = draft_of(INTEGRATOR, tmp_path)
    (loop,) = loops(draft, {"k": 2})
    assert not loop["margins"]["isStable"]
    assert "do not measure robustness" in loop["margins"]["notes"][0]
    assert verdict(draft, {"k": 2})["verdict"] == "unstable"


def test_a_block_beside_the_loop_is_named_if_it_alone_does_not_settle(tmp_path):
    (loop,) = loops(draft_of(INTEGRATOR + "  total: {type: integrator, input: y}\n", tmp_path))
    assert not loop["margins"]["isStable"]
    assert loop["margins"]["notes"] == ["The loops are stable without the blocks that act on none: total."]


def test_a_sampled_loop(tmp_path):
    """L = 0.5/(z - 1) is -1/4 at the top frequency."""
    text = INTEGRATOR.replace("type: pid,", "type: discrete_pid, period: 1,").replace("exp(-s)/s", "1/s")
    (loop,) = loops(draft_of(text, tmp_path))
    assert figures_of(loop)["Gain"] == "4"
    assert "sampled every 1" in loop["margins"]["notes"][0]


def test_a_cascade_has_its_outer_loop_first(tmp_path):
    found = loops(draft_of("cascade", tmp_path))
    assert [loop["name"] for loop in found] == ["temperature", "flow"]
    assert figures_of(found[1])["Ms"] == f"{ib.margins(ib.load('cascade'), 'flow').ms:.3g}"


def test_a_vector_is_followed_by_its_elements(tmp_path):
    whole, *elements = loops(draft_of("directionality", tmp_path))
    assert [loop["margins"]["at"] for loop in (whole, *elements)] == ["y", "y.1", "y.2"]
    assert whole["signals"] == "outputs y.1 to y.2, set points r.1 to r.2, actuators u.1 to u.2"
    assert elements[1]["signals"].startswith("output y.2, set point r.2")


def test_without_feedback_there_is_a_reason(tmp_path):
    text = INTEGRATOR.replace("r - y", "r")
    (loop,) = loops(draft_of(text, tmp_path))
    assert loop["refusal"] == "Nothing feeds y back, so it has no margins."


def test_the_line_that_is_offered_settles_the_set_point(tmp_path):
    text = INTEGRATOR.replace("r - y", "e") + "  e: {type: product, inputs: [r, y]}\n"
    (loop,) = loops(draft_of(text, tmp_path))
    assert loop["declaration"] == "loops: [{output: y, setpoint: r}]"
    (loop,) = loops(draft_of(text + loop["declaration"], tmp_path))
    assert loop["isDeclared"]
    assert not loop["doubts"]


def test_a_half_built_diagram_is_refused(tmp_path):
    for job in loops, verdict:
        with pytest.raises(ib.DiagramError, match="input"):
            job(draft_of(INTEGRATOR.replace(", input: v", ""), tmp_path))


def test_a_verdict_of_unstable_names_a_block_that_only_watches_a_stable_loop(tmp_path):
    text = """\
blocks:
  r: {type: step}
  v: {type: pid, kc: 2, input: r - speed}
  speed: {type: plant, tf: 1/(s + 1), input: v}
  position: {type: integrator, input: speed}
"""
    found = verdict(draft_of(text, tmp_path))
    assert found["verdict"] == "unstable" and found["reason"].endswith("act on none: position.")
