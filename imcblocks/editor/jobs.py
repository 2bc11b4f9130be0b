"""What the page can ask about a draft. Each job is a function of the draft and of the page's arguments.

A job may take any time, since it may run a diagram or a user's own code. So it is done in a worker process,
where it can be cancelled. Each lane has one process, and a slow job holds up only its own lane.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from imcblocks.editor.answers import as_data
from imcblocks.editor.draft import Draft
from imcblocks.editor.forms.block import block_form
from imcblocks.editor.forms.diagram import diagram_form
from imcblocks.editor.forms.palette import palette
from imcblocks.editor.lines import lines
from imcblocks.editor.scene import jobs as canvas
from imcblocks.editor.storage.models import convert
from imcblocks.editor.studies import adoption, exports, figures, ranking
from imcblocks.editor.tuning import parameters, plotting

Lane = Literal["curves", "drawing", "figures", "studies"]


class Job(NamedTuple):
    lane: Lane
    function: Callable[..., Any]


def check(draft: Draft) -> list[dict[str, Any]]:
    return list(map(as_data, draft.diagram().check()))


JOBS: dict[str, Job] = {
    # The run that follows every change. Nothing else may hold it up.
    "ready": Job("curves", plotting.ready),
    "run": Job("curves", plotting.run),
    # What is drawn and what is filled in. These never need the engine.
    "check": Job("drawing", check),
    "palette": Job("drawing", palette),
    "block_form": Job("drawing", block_form),
    "diagram_form": Job("drawing", diagram_form),
    "scene": Job("drawing", canvas.scene),
    "tidy": Job("drawing", canvas.tidy),
    "lines": Job("drawing", lines),
    "length": Job("drawing", parameters.length),
    "parameters": Job("drawing", parameters.parameters),
    # What follows once the changes pause.
    "margins": Job("figures", figures.loops),
    "verdict": Job("figures", figures.verdict),
    # What a button asks for.
    "drawing": Job("studies", canvas.drawing),
    "convert": Job("studies", convert),
    "rank": Job("studies", ranking.rank),
    "adoptions": Job("studies", adoption.carried_over),
    "csv": Job("studies", exports.run_csv),
    "report": Job("studies", exports.run_report),
    "ranking_report": Job("studies", exports.ranking_report),
}
