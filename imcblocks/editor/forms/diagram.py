"""The form of a diagram as a whole, or of a subsystem's definition."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from imcblocks.diagram.description import LOOP_KEYS
from imcblocks.diagram.diagram import Diagram
from imcblocks.editor.draft import Draft
from imcblocks.editor.forms.fields import EvaluatedLevel, Field
from imcblocks.errors import DiagramError
from imcblocks.results.roles import Loop
from imcblocks.views.loops import in_words

_NAME = Field("name", "prose", help="the title of its plots and reports.")
_INPUTS = Field("inputs", help="its ports when it is used as a subsystem, as in `[demand]`.")
_OUTPUTS = Field("outputs", "sum", help="the signals that plots show, as in `[y]`.", default="inferred")
_INNER_OUTPUTS = Field(
    "outputs", "sum", is_required=True, help="the signals that it gives out, as in `[flow]`."
)
_START = Field(
    "start",
    "choice",
    default="rest",
    choices=("rest", "steady"),
    help="`rest` starts each block from its initial values, and `steady` the diagram in its steady state.",
)
_LOOPS = Field(
    "loops",
    default="inferred",
    help="what the figures refer to, as in `[{output: y, setpoint: r, controller: v, actuator: u}]`. "
    "Only `output` is needed.",
)


def diagram_form(draft: Draft, level: Sequence[str]) -> dict[str, Any]:
    here = EvaluatedLevel(draft, level)
    if level:
        fields = [_NAME, _INPUTS, _INNER_OUTPUTS, _LOOPS]
        about = "A change here reaches every block of this subsystem's type."
    else:
        fields = [_NAME, _START, *([_INPUTS] if here.description.inputs else []), _OUTPUTS, _LOOPS]
        about = "Select a block or a wire to see its settings."
    diagram = Diagram.from_description(draft.description() if level else here.description)
    inferred = None if level or here.description.loops else _inferred(diagram)
    filled = [_filled(field, here) for field in fields]
    return here.form(filled, [about], inferred=inferred, is_sound=not diagram.check())


def _filled(field: Field, level: EvaluatedLevel) -> Field:
    """A name is shown without its quotes, since it is never an expression."""
    if field is _NAME or field is _START:
        written = level.get("name") if field is _NAME else level.get("simulate", "start")
        return replace(field, text=written if isinstance(written, str) else "")
    return replace(field, text=level.spelling(field.key))


def _inferred(diagram: Diagram) -> dict[str, Any] | None:
    """None while the diagram has faults."""
    try:
        loops = diagram.loops
    except DiagramError:
        return None
    declaration = f"[{', '.join(map(_declaration, loops))}]"
    return {"words": [in_words([loop]) for loop in loops], "declaration": declaration} if loops else None


def _declaration(loop: Loop) -> str:
    """Actuators that work side by side are left to inference, since a declaration names only one."""
    parts = {key: getattr(loop, key) for key in LOOP_KEYS}
    return "{" + ", ".join(f"{key}: {text}" for key, text in parts.items() if text and "," not in text) + "}"
