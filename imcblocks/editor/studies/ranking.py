"""The anti-windup schemes of a controller in the order of rank, each with the text that adopts it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from imcblocks.analysis.anti_windup.compare import compare
from imcblocks.analysis.anti_windup.comparison import Comparison
from imcblocks.analysis.anti_windup.in_place import all_controllers, chosen_controllers
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.lowering import all_nodes
from imcblocks.editor.draft import Draft
from imcblocks.editor.studies.adoption import adoptions, side_effects
from imcblocks.editor.studies.figures import verdict_data
from imcblocks.editor.studies.lost_parameters import cautions
from imcblocks.editor.tuning.metrics import WORDS
from imcblocks.editor.tuning.running import length_of
from imcblocks.errors import ignoring_result_warnings
from imcblocks.results.metrics import FIGURES
from imcblocks.views import saturation, tables
from imcblocks.views.sheets import Table


def rank(draft: Draft, selected: Sequence[str] = ()) -> dict[str, Any]:
    """For the controllers among the `selected` full names, or else for the only one that can wind up.

    The answer is a `Ranking` or, of several controllers, the `Choices`: see page/studies/answers.d.ts.
    """
    with ignoring_result_warnings():  # the findings and the notes have them
        diagram = draft.diagram()
        until = length_of(diagram)
        if not (controllers := _controllers_among(selected, diagram, until)):
            known = [x.name for x in all_controllers(diagram, until) if x.can_saturate]
            if len(known) > 1:
                return {"choices": known}
            controllers = [x.name for x in chosen_controllers(diagram, None, until)]
        return _ranking(draft, diagram, controllers, until)


def _controllers_among(selected: Sequence[str], diagram: Diagram, until: float) -> list[str]:
    """A subsystem counts if it holds one that can wind up."""
    able = [x.name for x in all_controllers(diagram, until) if x.can_saturate]
    within = [name for name in able if any(f"{name}.".startswith(f"{block}.") for block in selected)]
    nodes = dict(all_nodes(diagram.compiled.as_drawn))
    unable = [
        k for k in selected if k in nodes and not nodes[k].inner and nodes[k].block.role == "controller"
    ]
    return within or unable  # `compare` says what stands against those


def _ranking(draft: Draft, diagram: Diagram, controllers: list[str], until: float) -> dict[str, Any]:
    found = compare(diagram, controller=controllers, until=until)
    table, *remarks = tables.of_comparison(found).parts
    assert isinstance(table, Table)
    changed = {name: found.diagrams[name].description for name in found.metrics if name != found.as_drawn}
    ways, lost = adoptions(draft, changed), cautions(diagram, controllers, changed, until)
    cells = table.cells()  # each row has its name, its metrics and its verdict; the bound's is the last
    rows = [
        {
            "name": name,
            "cells": shown[1:-1],
            "stability": verdict_data(found.stability[name]),
            "cautions": lost[name] + side_effects(draft, ways[name]) if name in changed else [],
        }
        for name, shown in zip(found.metrics, cells, strict=False)
    ]
    notes = [*_notes(found, remarks), *_note_on_length(diagram, until)]
    return {
        "controllers": controllers,
        "text": draft.text,
        "asDrawn": found.as_drawn,
        "headings": [
            {"label": x, "help": WORDS[key][1]} for key, x in zip(FIGURES, table.headings[1:], strict=False)
        ],
        "rows": rows,
        "bound": cells[-1][1] if found.bound else None,
        "skipped": [{"name": name, "reason": reason} for name, reason in found.skipped.items()],
        "notes": notes,
        "adoptions": ways | ({found.as_drawn: {"text": draft.text}} if found.as_drawn else {}),
    }


def _notes(found: Comparison, remarks: Sequence[Table | str]) -> list[str]:
    """The command's, but for those that the page has in its rows."""
    in_rows = [*tables.left_out(found.skipped), tables.BOUND_NOTE]
    sentences = [part for part in remarks if isinstance(part, str) and part not in in_rows]
    sentences.sort(key=saturation.notes(found.stability).__contains__)  # last, as each verdict has its own
    return [sentence.removesuffix(f" {tables.PICKING_AN_OUTPUT}") for sentence in sentences]


def _note_on_length(diagram: Diagram, until: float) -> list[str]:
    note = f"Each run ends at {until:g}. Without 'until', the curves of an adopted row may end elsewhere."
    return [note] if diagram.compiled.until is None else []
