"""What the page shows tells of the page's own ways, and not of the options of a command."""

import pytest
from editing import draft_of
from simulink_files import block, write

from imcblocks.editor.answers import answer_to
from imcblocks.editor.jobs import JOBS
from imcblocks.editor.storage.models import converted

NOT_LINEAR = """\
blocks:
  r: {type: step}
  v: {type: pid, kc: 1, tau_i: 1, input: r - y}
  u: {type: function, expression: v^3 + v}
  y: {type: plant, tf: 1/(s + 1), input: u}
"""


@pytest.mark.parametrize(
    ("text", "job", "advice"),
    [
        ("words\n", "check", "'Open' offers"),
        ("blocks: {r: {size: 1}}\n", "check", "the palette shows"),
        (NOT_LINEAR, "margins", "by setting 'start'"),
    ],
)
def test_of_a_diagram(tmp_path, text, job, advice):
    shown = answer_to(lambda: JOBS[job].function(draft_of(text, tmp_path)), tmp_path).content.decode()
    assert advice in shown
    assert "--" not in shown
    assert "'imcblocks " not in shown


def test_of_a_model(tmp_path):
    blocks = [block("Step", "r"), block("Gain", "y", Gain="a"), block("Unheard", "x")]
    write(tmp_path / "m.slx", blocks, ["r -> y", "y -> x"], StopTime="inf")
    _, conversion = converted(tmp_path, "m.slx")
    _, complete = converted(tmp_path, "m.slx", values={"a": "2"})
    shown = " ".join(conversion["faults"] + conversion["notes"] + complete["faults"])
    assert all(advice in shown for advice in ("'Give variables' to type it", "gap in the drawing", "'Until'"))
    assert "--" not in shown
