import base64

import numpy as np
import pytest
from editing import draft_of

from imcblocks.editor.scene.jobs import scene
from imcblocks.editor.tuning.plotting import run
from imcblocks.editor.tuning.running import run_of
from imcblocks.errors import DiagramError

LOOP = """\
parameters: {k: 2}
blocks:
  r: {type: step}
  v: {type: pid, kc: k, input: r - y}
  y: {type: plant, tf: 1/s, input: v}
simulate: {until: 10}
"""


def lines(answer, label):
    (curve,) = [curve for panel in answer["panels"] for curve in panel["curves"] if curve["label"] == label]
    return [[np.frombuffer(base64.b64decode(line[key]), "<f8") for key in "ty"] for line in curve["lines"]]


def test_a_trial_gives_the_curve_and_the_metrics_of_its_value(tmp_path):
    answer = run(draft_of(LOOP, tmp_path), trial={"k": 4})
    ((t, y),) = lines(answer, "y")
    assert y == pytest.approx(1 - np.exp(-4 * t), abs=1e-6)
    shown = {row["label"]: row["value"] for row in answer["loops"][0]["rows"]}
    assert (shown["IAE"], shown["ISE"], shown["Overshoot"]) == ("0.25", "0.125", "0.0%")
    assert shown["Rise time"] == f"{np.log(9) / 4:.4g}"


def test_the_applied_input_has_its_demand_and_a_line_for_each_limit(tmp_path):
    answer = run(draft_of("pi-windup", tmp_path))
    assert [panel["label"] for panel in answer["panels"]] == ["output", "actuator"]
    assert [y.tolist() for _, y in lines(answer, "limits of u")] == [[-0.63, -0.63], [0.63, 0.63]]
    ((t, demand),), (applied,) = lines(answer, "v (demand)"), lines(answer, "u")
    assert np.interp(t, *applied) == pytest.approx(demand.clip(-0.63, 0.63), abs=1e-7)


def test_a_large_demand_leaves_the_limits_half_of_their_panel(tmp_path):
    low, high = run(draft_of("pi-windup", tmp_path), trial={"kc": 50})["panels"][1]["range"]
    assert low < -0.63 and 0.63 < high < low + 2.05 * 1.26


@pytest.mark.parametrize("until", [20, 500])  # the second overflows
def test_a_run_that_grows_exponentially_is_shown_while_its_start_can_be_seen(tmp_path, until):
    found = run(draft_of(LOOP.replace("until: 10", f"until: {until}"), tmp_path), trial={"k": -1})["runaway"]
    assert np.log(100) < found["time"] < np.log(1000)  # y is 1 - exp(t)
    assert found["peak"] < -1e8


@pytest.mark.parametrize("plant", ["1/s^2", "1/s^15", "1/(100s + 1)^15", "exp(-9s)/s", "0", "1/(10s - 1)"])
def test_a_late_or_slow_rise_is_shown_whole(tmp_path, plant):
    text = LOOP.replace("1/s", plant).replace("r - y", "r")
    assert run(draft_of(text, tmp_path))["runaway"] is None


def test_a_vector_has_the_metrics_of_the_whole_and_of_each_loop(tmp_path):
    whole, *each = run(draft_of("directionality", tmp_path))["loops"]
    assert [loop["title"] for loop in each] == ["y.1", "y.2"]
    total = sum(float(loop["rows"][0]["value"]) for loop in each)
    assert float(whole["rows"][0]["value"]) == pytest.approx(total, rel=1e-3)


def test_a_sum_is_plotted_and_a_lost_signal_is_dropped(tmp_path):
    answer = run(draft_of(LOOP, tmp_path), plotted=["r - y", "gone", "r *"])
    ((t, error),) = lines(answer, "r - y")
    assert error == pytest.approx(np.exp(-2 * t), abs=1e-6)
    assert list(answer["dropped"]) == ["gone", "r *"]


def test_a_long_run_keeps_a_narrow_pulse_and_gives_the_detail_of_a_window(tmp_path):
    text = """\
outputs: [y]
blocks:
  wave: {type: sine, frequency: 100}
  up: {type: step, time: 77, size: 5}
  down: {type: step, time: 77.00001, size: 5}
  y: {type: sum, input: wave + up - down}
simulate: {until: 200}
"""
    answer = run(draft_of(text, tmp_path), window=[10, 10.5])
    ((t, y),) = lines(answer, "y")
    assert answer["isThinned"] and len(t) < 16_100
    assert y.max() == pytest.approx(5 + np.sin(7700), abs=2e-3)
    late = y[t > 100][: np.count_nonzero(t > 100) // 20 * 20].reshape(-1, 20)
    assert late.min(axis=1).max() < -0.99
    within = np.linspace(10, 10.5, 500)
    assert np.interp(within, t, y) == pytest.approx(np.sin(100 * within), abs=0.02)


def test_a_diverging_run_is_shown_as_far_as_it_goes_and_has_no_metrics(tmp_path):
    answer = run(draft_of(LOOP, tmp_path), trial={"k": -100})
    ((t, y),) = lines(answer, "y")
    assert "diverges" in answer["failure"] and answer["loops"] == []
    assert y[-1] == pytest.approx(-np.exp(100 * t[-1]), rel=1e-4) and y[-1] < -1e10


def test_only_a_change_of_meaning_needs_another_run(tmp_path):
    text = LOOP.replace("{type: step}", "{type: table, file: r.csv, column: r}")
    (tmp_path / "r.csv").write_text("t,r\n0,1\n5,2\n")
    known = run(draft_of(text, tmp_path))["fingerprint"]
    assert run(draft_of(text + "layout: {y: [0, 0]}\n", tmp_path), known=known) == {"isSame": True}
    assert "panels" in run(draft_of(text.replace("k: 2", "k: 3"), tmp_path), known=known)
    with pytest.raises(DiagramError, match="colour"):
        run(draft_of(text + "colour: red\n", tmp_path), known=known)
    (tmp_path / "r.csv").write_text("t,r\n0,1\n5,2.5\n")
    assert "panels" in run(draft_of(text, tmp_path), known=known)


@pytest.mark.parametrize(("lag", "start"), [(0.002, 0), (3, 0), (4000, 0), (1, 700)])
def test_an_assumed_length_shows_the_whole_response_and_little_more(tmp_path, lag, start):
    text = f"blocks:\n  u: {{type: step, time: {start}}}\n  y: {{type: tf, tf: 1/({lag}*s + 1), input: u}}\n"
    draft, settled = draft_of(text, tmp_path), start + 5 * lag
    answer = run(draft)
    assert answer["isAssumed"] and settled < answer["until"] < 5 * settled
    assert run_of(draft).t[-1] == answer["until"]
    assert run(draft, assumed=7)["until"] == 7


def test_the_slider_of_a_subsystem_moves_each_block_of_its_type_that_sets_no_value(tmp_path):
    text = """\
subsystems:
  amplifier:
    parameters: {k: 2, offset: 0}
    inputs: [u]
    outputs: [y]
    blocks: {y: {type: gain, gain: k, input: u + offset}}
  stage: {inputs: [u], outputs: [a], blocks: {a: {type: amplifier, u: u}}}
outputs: [c]
blocks:
  a: {type: amplifier, u: 1}
  b: {type: stage, u: a}
  c: {type: amplifier, k: 10, u: b}
simulate: {until: 1}
"""
    draft, trial = draft_of(text, tmp_path), {"b/a/k": 3, "a/offset": 1}
    assert run_of(draft, trial).final("c") == pytest.approx(10 * (3 * (3 * (1 + 1) + 1) + 1))
    edited = draft_of(text.replace("k: 2, offset: 0", "k: 3, offset: 1"), tmp_path)
    for level in ([], ["b"], ["b", "a"]):
        assert scene(draft, level, trial) == scene(edited, level)


def test_a_valve_shows_the_limits_that_lie_before_its_rate_limit(tmp_path):
    limits = lines(run(draft_of("tank", tmp_path)), "limits of inflow")
    assert [list(y) for _, y in limits] == [[0, 0], [0.9, 0.9]]
