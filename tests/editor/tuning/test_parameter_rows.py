from editing import draft_of

from imcblocks.editor.tuning.parameters import length, parameters

TEXT = """\
parameters:
  lam: 5.0  # minutes
  n: 2
  kc: 20/(2*lam)
  sizes: [1, 2*lam]
  bad: 2*lamb
subsystems:
  lag:
    parameters: {tau: 1, k: 2}
    inputs: [u]
    outputs: [y]
    blocks:
      y: {type: tf, tf: k/(tau*s + 1), input: u}
blocks:
  r: {type: step, size: kc}
  f: {type: tf, tf: 1/(lam*s + 1)^n, input: r}
  y: {type: lag, tau: 3, u: f}
simulate: {until: 10*lam}
"""


def by_name(rows):
    return {row["name"]: row for row in rows}


def test_each_kind_of_parameter_is_described(tmp_path):
    draft = draft_of(TEXT, tmp_path)
    rows = by_name(parameters(draft)["top"])
    assert (rows["lam"]["spelling"], rows["lam"]["number"]) == ("5.0", 5)
    assert [name for name, row in rows.items() if row["isCount"]] == ["n"]
    assert (rows["kc"]["number"], rows["kc"]["value"], rows["kc"]["hasNumbers"]) == (None, "2", True)
    assert [(item["number"], item["value"]) for item in rows["sizes"]["items"]] == [(1, ""), (None, "10")]
    assert [name for name, row in rows.items() if row["fault"]] == ["bad"]
    assert "Did you mean 'lam'?" in rows["bad"]["fault"]
    assert length(draft) == "10*lam"


def test_a_value_that_a_block_refuses_is_shown_at_its_parameter(tmp_path):
    rows = parameters(draft_of("pi-windup", tmp_path), trial={"tau_i": -1})["top"]
    assert [(row["name"], row["fault"][:10]) for row in rows if row["fault"]] == [("tau_i", "block 'v':")]


def test_an_expression_follows_a_held_slider(tmp_path):
    rows = by_name(parameters(draft_of(TEXT, tmp_path), trial={"lam": 4})["top"])
    assert rows["kc"]["follows"] and rows["kc"]["value"] == "2.5"


def test_a_subsystem_has_its_own_and_says_which_its_block_overrides(tmp_path):
    rows = by_name(parameters(draft_of(TEXT, tmp_path), level=["y"])["inner"])
    assert (rows["k"]["number"], rows["k"]["note"]) == (2, "")
    assert rows["tau"]["note"] == "'y' gives it the value 3 instead."
