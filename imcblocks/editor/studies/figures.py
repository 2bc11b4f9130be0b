"""The margins of each loop, and the verdict under saturation. page/figures/answers.d.ts has the shapes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from imcblocks.analysis.linear.cutting import default_cuts
from imcblocks.analysis.linear.margins import Margins, margins
from imcblocks.analysis.linear.stability import is_stable
from imcblocks.analysis.linear.unmarked import without_watchers
from imcblocks.analysis.saturation.verdict import SaturationStability, Verdict, judge
from imcblocks.diagram.diagram import Diagram
from imcblocks.editor.draft import Draft
from imcblocks.editor.remedies import for_page
from imcblocks.editor.tuning.metrics import title_of
from imcblocks.editor.tuning.running import length_of
from imcblocks.errors import DiagramError, ignoring_result_warnings
from imcblocks.model.wiring import whole_of
from imcblocks.results.roles import Basis, Loop
from imcblocks.views import tables
from imcblocks.views.loops import in_words
from imcblocks.views.sheets import Table

_DIGITS = 3
_MARGINS = {  # by the field of Margins: the label, the unit and the help
    "ms": ("Ms", "", "The peak of the sensitivity |1/(1 + L)|. From 1.2 to 2 is usual, and less is safer."),
    "gain": ("Gain", "", "Gain margin: the factor nearest to 1 that puts the loop on the edge of stability."),
    "phase": ("Phase", "°", "Phase margin: the least change of phase that puts the loop on that edge."),
    "delay": ("Delay", "", "Delay margin: the least added dead time that makes the loop unstable."),
}
_MEANINGS: dict[Verdict, str] = {
    "global": "It is proved to come back to its steady state from any upset.",
    "local": "It is stable while no limit acts, but does not come back from some upset.",
    "unstable": "It is unstable even while no limit acts.",
    "unknown": "Whether it comes back from any upset could not be shown either way.",
}


def loops(draft: Draft, trial: Mapping[str, float] | None = None) -> list[dict[str, Any]]:
    """Each loop with its signals and its margins, the first being the default. A vector's elements follow."""
    with ignoring_result_warnings():  # the findings have them
        diagram = draft.diagram(trial)
        _ = diagram.compiled.model  # raises the diagram's own faults
        return [loop for cut, bases in _by_cut(diagram) for loop in _at_cut(diagram, cut, bases)]


def verdict(draft: Draft, trial: Mapping[str, float] | None = None) -> dict[str, str]:
    with ignoring_result_warnings():
        diagram = draft.diagram(trial)
        found = verdict_data(judge(diagram, length_of(diagram), brief=True))
        notes = _notes_on_watchers(diagram) if found["verdict"] == "unstable" else []
        return found | {"reason": " ".join([found["reason"], *notes])}


def verdict_data(found: SaturationStability) -> dict[str, str]:
    return {"verdict": found.verdict, "meaning": _MEANINGS[found.verdict], "reason": for_page(found.reason)}


def _by_cut(diagram: Diagram) -> list[tuple[str | None, list[Basis]]]:
    """Where to cut, and the loops that pass there. A loop without feedback has no cut."""
    cuts, bases = default_cuts(diagram.compiled), diagram.compiled.roles.loops
    groups: dict[tuple[str | None, str], list[Basis]] = {}
    for basis in bases:
        own = basis.cut or basis.loop.output
        cut = next((name for name in (own, whole_of(own)) if name in cuts), None)
        groups.setdefault((cut, cut or own), []).append(basis)
    further = [(cut, list[Basis]()) for cut in cuts if (cut, cut) not in groups]
    return [*((cut, group) for (cut, _), group in groups.items()), *further]


def _at_cut(diagram: Diagram, cut: str | None, bases: Sequence[Basis]) -> list[dict[str, Any]]:
    whole = _signals(cut, bases)
    if cut is None:
        return [whole | {"refusal": f"Nothing feeds {whole['name']} back, so it has no margins."}]
    try:
        found = margins(diagram, cut)
    except DiagramError as error:
        return [whole | {"refusal": _without_places(error)}]
    notes = _notes_on_instability(diagram) if not found.stable else []
    outside = diagram.compiled.roles.cuts_outside_processes.get(cut)
    notes += [f"The process has feedback of its own through {cut}, which counts here."] * bool(outside)
    elements = [
        _signals(name, [x for x in bases if x.cut == name])
        | {"margins": _margins(alone, [f"It is cut at {name} alone, with the other loops closed.", *notes])}
        for name, alone in found.loops.items()
    ]
    return [whole | {"margins": _margins(found, notes)}, *elements]


def _signals(cut: str | None, bases: Sequence[Basis]) -> dict[str, Any]:
    """Which signals the figures are taken from, and what to declare where the wiring does not tell."""
    outputs = [basis.loop.output for basis in bases]
    unknown = [basis for basis in bases if basis.ambiguity]
    return {
        "name": title_of(outputs) if outputs else cut,
        "signals": _in_words([basis.loop for basis in bases]),
        "isDeclared": all(basis.loop.declared for basis in bases),
        "doubts": [f"The set point of {x.loop.output} is not known: {x.ambiguity}." for x in unknown],
        "declaration": f"loops: [{', '.join(x.declaration for x in unknown)}]" if unknown else "",
    }


def _in_words(loops: Sequence[Loop]) -> str:
    """Of several loops, such as "outputs y.1 to y.3, set points r.1 to r.3"."""
    if len(loops) < 2:
        return in_words(loops) if loops else ""
    each: dict[str, Sequence[str | None]] = {
        "output": [loop.output for loop in loops],
        "set point": [loop.setpoint for loop in loops],
        "actuator": [name for loop in loops for name in (loop.actuator or "").split(", ")],
    }
    known = {role: list(dict.fromkeys(filter(None, names))) for role, names in each.items()}
    return ", ".join(f"{role}{'s' * (len(x) > 1)} {_listed(x)}" for role, x in known.items() if x)


def _listed(names: Sequence[str]) -> str:
    is_vector = list(names) == [f"{whole_of(names[0])}.{k}" for k in range(1, len(names) + 1)]
    return f"{names[0]} to {names[-1]}" if is_vector and len(names) > 1 else " and ".join(names)


def _margins(found: Margins, notes: Sequence[str]) -> dict[str, Any]:
    figures = [
        {"label": label, "value": _shown(getattr(found, key), unit), "help": text}
        for key, (label, unit, text) in _MARGINS.items()
    ]
    remarks = [part for part in tables.of_margins({found.at: found}) if isinstance(part, str)]
    return {"at": found.at, "isStable": found.stable, "figures": figures, "notes": [*notes, *remarks]}


def _shown(value: float, unit: str) -> str:
    if math.isinf(value):
        return "∞"
    return Table([""], [[float(value)]], _DIGITS).cells()[0][0] + unit * math.isfinite(value)


def _notes_on_instability(diagram: Diagram) -> list[str]:
    in_general = "The diagram is not internally stable, so the margins do not measure robustness."
    return _notes_on_watchers(diagram) or [in_general]


def _notes_on_watchers(diagram: Diagram) -> list[str]:
    """If only blocks that act on no loop are unstable, as is one that integrates a speed to a position."""
    with suppress(DiagramError):
        pruned, names = without_watchers(diagram)
        if names and is_stable(pruned):
            return [f"The loops are stable without the blocks that act on none: {', '.join(names)}."]
    return []


def _without_places(error: DiagramError) -> str:
    """In sentences for the page, which has no use for a file's name."""
    sentences = [for_page(str(replace(finding, place=None))) for finding in error.findings]
    return " ".join(sentence[0].upper() + sentence[1:] for sentence in sentences)
