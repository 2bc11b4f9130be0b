import difflib
from dataclasses import replace

import pytest
from editing import draft_of

import imcblocks as ib
from imcblocks.editor.studies.adoption import carried_over
from imcblocks.editor.studies.ranking import rank

NESTED = """\
parameters: {kc: 2, limit: 0.7}
subsystems:
  unit:
    inputs: [e]
    outputs: [v]
    parameters: {gain: 1}
    blocks:
      v: {type: pid, kc: gain, tau_i: 20, input: e}  # by Ziegler
blocks:
  r: {type: step}
  c: {type: unit, gain: kc, e: r - y}
  u: {type: saturation, min: -limit, max: limit, input: c}
  y: {type: plant, tf: 2/(20*s + 1), input: u}
simulate: {until: 100}
"""
SCALED = """\
parameters: {k: 2, tau_t: 5, limit: 0.7}
blocks:
  r: {type: step}
  v: {type: pid, kc: 1, tau_i: 20, input: r - y}
  w: {type: gain, gain: k, input: v}
  u: {type: saturation, min: -limit, max: limit, input: w}
  y: {type: plant, tf: 2/(20*s + 1), input: u}
simulate: {until: 100}
"""


def adopted(draft, adoptions, name):
    return replace(draft, text=adoptions[name]["text"])


def cautions_of(source, folder):
    return {row["name"]: row["cautions"] for row in rank(draft_of(source, folder))["rows"]}


def new_lines(before, after):
    changes = difflib.ndiff(before.text.splitlines(), after.text.splitlines())
    return [line[2:].strip() for line in changes if line.startswith("+")]


@pytest.mark.parametrize(
    ("source", "trial"), [("imc-saturation", {"lam": 6, "limit": 0.55}), (NESTED, {"kc": 3, "limit": 0.6})]
)
def test_each_text_is_its_row_and_the_sliders_go_on_working(source, trial, tmp_path):
    draft = draft_of(source, tmp_path)
    ranking = rank(draft)
    moved = ib.compare(draft.diagram(trial), controller=ranking["controllers"], bound=False)
    assert {row["name"] for row in ranking["rows"]} == moved.metrics.keys()
    for row in ranking["rows"]:
        after = adopted(draft, ranking["adoptions"], row["name"])
        assert f"{after.diagram().simulate().metrics().iae:.4g}" == row["cells"][0]
        assert after.diagram(trial).simulate().metrics().iae == pytest.approx(moved[row["name"]].iae, 1e-9)
        assert not row["cautions"]
        assert after.text.count("#") == draft.text.count("#")
    assert ranking["adoptions"][ranking["asDrawn"]]["text"] == draft.text


def test_only_the_line_that_must_change_does(tmp_path):
    draft = draft_of("imc-saturation", tmp_path)
    after = adopted(draft, rank(draft)["adoptions"], "imc_demand")
    assert new_lines(draft, after) == ["y_model: {type: internal_model, tf: G, input: v}"]


def test_a_weight_that_becomes_a_number_is_told(tmp_path):
    rows = cautions_of(SCALED, tmp_path)
    assert rows["back_calculation"] == ["'applied' of v is written in numbers, and will not follow k."]
    assert not rows["none"]


def test_a_parameter_that_a_scheme_has_no_use_for_is_told(tmp_path):
    rows = cautions_of("saturated-back-calculation", tmp_path)
    assert rows["clamping"] == ["The parameter tau_t is no longer used."]


def test_a_subsystem_that_is_copied_from_its_own_file_is_told(tmp_path):
    unit = "inputs: [e]\noutputs: [v]\nblocks: {v: {type: pid, kc: 1, tau_i: 20, input: e}}\n"
    (tmp_path / "unit.yaml").write_text(unit)
    text = SCALED.replace("pid, kc: 1, tau_i: 20, input:", "unit, e:").replace("gain: k", "gain: 1")
    rows = cautions_of(text + "subsystems: {unit: unit.yaml}\n", tmp_path)
    assert rows["clamping"] == ["unit.yaml is copied into this file, and the copy is changed."]


def test_a_comment_that_goes_with_its_setting_is_told(tmp_path):
    keys = ["type: pid", "kc: 1  # kept", "tau_i: 20", "tau_t: 5  # by trial", "input: r - y", "applied: u/k"]
    text = SCALED.replace(" {type: pid, kc: 1, tau_i: 20, input: r - y}", "\n    ".join(["", *keys]))
    rows = cautions_of(text, tmp_path)
    assert rows["conditioning"] == ["The comment 'by trial' goes with its setting."]


def test_of_several_controllers_the_selected_one_is_ranked_or_else_the_user_is_asked(tmp_path):
    draft = draft_of("cascade", tmp_path)
    assert rank(draft, ["flow"]) == {"choices": ["flow_setpoint", "valve"]}
    assert rank(draft, ["flow", "valve"])["controllers"] == ["valve"]


def test_a_controller_without_a_limit_is_refused(tmp_path):
    with pytest.raises(ib.DiagramError, match="no limit follows it"):
        rank(draft_of(SCALED.replace("input: u}", "input: w}").replace("  u:", "  # u:"), tmp_path), ["v"])


def test_a_ranking_outlasts_moves_and_comments_but_no_other_change(tmp_path):
    draft = draft_of(NESTED, tmp_path)
    ranked = rank(draft)["adoptions"]
    text = ranked["clamping"]["text"].replace("    outputs:", "    layout: {v: [80, 40]}\n    outputs:")
    moved = replace(draft, text=f"# mine\n{text}layout: {{r: [10, 20]}}\n")
    ways = carried_over(moved, ranked)["adoptions"]
    assert ways["clamping"]["text"] == moved.text
    after = adopted(draft, ways, "conditioning")
    assert after.description() == adopted(draft, ranked, "conditioning").description()
    assert all(kept in after.text for kept in ("# mine", "layout: {v: [80, 40]}", "layout: {r: [10, 20]}"))
    for other in moved.text.replace("kc: 2", "kc: 3"), moved.text + "blocs: {}\n", "blocks: {":
        assert carried_over(replace(draft, text=other), ranked) == {"adoptions": None}
