"""The parameters of a draft, as page/parameters/parameters.d.ts describes them, and the length of its run."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from imcblocks.blocks.lists import Listed
from imcblocks.blocks.settings import reads
from imcblocks.diagram.description import Description, Subsystem
from imcblocks.diagram.parameters import evaluate_parameters, override
from imcblocks.diagram.resolution import Resolution
from imcblocks.editor.draft import Draft, on_trial
from imcblocks.editor.edits.numbers import numbers_in
from imcblocks.editor.levels import definition
from imcblocks.errors import Finding
from imcblocks.files.patching.text import YamlText

_NUDGE = 2**-10  # makes a whole number a fraction, and is too small to pass any bound but one that it is at


def length(draft: Draft) -> str:
    """`until` as it is typed; empty if the file has none."""
    return YamlText(draft.text).spelling(("simulate", "until")) or ""


def parameters(
    draft: Draft, level: Sequence[str] = (), trial: Mapping[str, float] | None = None
) -> dict[str, list[dict[str, Any]]]:
    """Those of the `top`, and those of the `inner` level that is shown, if the draft's text defines it."""
    text, top = YamlText(draft.text), draft.description()
    found = {"top": _rows(text, (), on_trial(top, trial or {}), _counts(top)), "inner": []}
    if level and (inner := definition(draft, level)).path is not None:
        outer = definition(draft, level[:-1]).description
        block = outer.entries[outer.index(level[-1])].block
        found["inner"] = _rows(text, inner.path, inner.description, _counts(inner.description))
        for row in found["inner"]:
            if isinstance(block, Subsystem) and row["name"] in block.parameters:
                note = f"'{level[-1]}' gives it the value {block.parameters[row['name']]} instead."
                row |= {"note": note, "fault": "", "number": None, "items": []}  # a slider would move nothing
    return found


def _rows(
    text: YamlText, level: Sequence[str], description: Description, counts: set[str]
) -> list[dict[str, Any]]:
    values, findings = evaluate_parameters(description)
    rows, faults = [], _faults_of_blocks(description) | _own_faults(description, findings)
    for name, written in description.parameters.items():
        path = (*level, "parameters", name)
        value: Any = values.get(name)
        row = _quantity(text.spelling(path) or "", written, value, name in counts)
        is_list = isinstance(written, tuple | list) and isinstance(value, Listed)
        items = [
            _quantity(text.spelling((*path, index)) or "", item, own, name in counts)
            for index, (item, own) in enumerate(zip(written, value, strict=False) if is_list else ())
        ]
        more = {"fault": faults.get(name, ""), "follows": bool(reads(written) & values.keys())}
        rows.append({"name": name, **row, **more, "items": items, "note": ""})
    return rows


def _quantity(spelling: str, written: Any, value: Any, is_count: bool) -> dict[str, Any]:
    """A parameter, or an element of a list."""
    number = None if value is None else _number(written)
    is_plain = number is not None or value is None or isinstance(written, tuple | list)
    return {
        "spelling": spelling,
        "number": number,
        "isCount": is_count,
        "value": "" if is_plain else _shown(value),
        "hasNumbers": number is None and bool(numbers_in(spelling)),
    }


def _number(written: Any) -> float | None:
    """None unless it is a plain, finite number."""
    with suppress(TypeError, ValueError, OverflowError):
        return float(written) if math.isfinite(float(written)) else None
    return None


def _shown(value: Any) -> str:
    return f"[{', '.join(map(_shown, value))}]" if isinstance(value, Listed) else f"{value:.4g}"


def _own_faults(description: Description, findings: Sequence[Finding]) -> dict[str, str]:
    return {
        name: f"{finding.cause.removeprefix(f'parameter {name!r}: ')}. {finding.remedy}"
        for name in description.parameters
        for finding in findings
        if finding.cause.startswith(f"parameter {name!r}")
    }


def _faults_of_blocks(description: Description) -> dict[str, str]:
    """For each parameter that a setting reads, what its block finds wrong with that setting."""
    blocks = {entry.name: entry.block for entry in description.entries}
    return {
        name: f"block '{finding.block}': {finding.cause}. {finding.remedy}"
        for finding in Resolution(description).findings
        if finding.severity == "error" and finding.block in blocks
        for key, written in vars(blocks[finding.block]).items()
        if key in re.findall(r"\w+", finding.cause)
        for name in reads(written)
    }


def _counts(description: Description) -> set[str]:
    """The parameters that must stay whole numbers, such as an order, since a fraction gives a new fault.

    Most need not, so all are tried at once, and then by halves.
    """

    def faults(names: Sequence[str]) -> int:
        findings = Resolution(override(description, {name: nudged[name] for name in names})).findings
        return sum(finding.severity == "error" for finding in findings)

    def among(names: Sequence[str]) -> set[str]:
        if not names or faults(names) <= before:
            return set()
        half = len(names) // 2
        return among(names[:half]) | among(names[half:]) if half else set(names)

    nudged = {name: x for name, written in description.parameters.items() if (x := _nudged(written))}
    before = faults([])
    return among(list(nudged))


def _nudged(written: Any) -> float | tuple[Any, ...] | None:
    """A whole number, or a list of them, made a little larger. None for anything else."""
    if isinstance(written, tuple | list):
        items = tuple(map(_nudged, written))
        return items if all(items) else None
    number = _number(written)
    return number + _NUDGE if number is not None and number.is_integer() else None
