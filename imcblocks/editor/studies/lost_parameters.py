"""Where a parameter would lose its hold on the diagram, were a row of the ranking adopted.

A scheme keeps the expressions that it does not change. But it may drop a setting, and what it works out
itself, such as the weight of the applied input, is written as a number.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from imcblocks.analysis.anti_windup.own_rows import row_descriptions
from imcblocks.blocks.settings import reads
from imcblocks.diagram.description import Description, Subsystem
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.parameters import evaluate_parameters, override
from imcblocks.errors import Error

_NUDGE = 1e-3  # the share by which a parameter is moved, to see what follows it


def cautions(
    diagram: Diagram, controllers: Sequence[str], rows: Mapping[str, Description], until: float
) -> dict[str, list[str]]:
    """Sentences for each of some rows of `compare`."""
    frozen: dict[str, dict[str, list[str]]] = {name: {} for name in rows}
    for parameter, moved in _with_each_moved(diagram, controllers, rows, until):
        for name, row in rows.items():
            for place in _differences(row, moved[name]):
                frozen[name].setdefault(place, []).append(parameter)
    used = _in_use(diagram.description)
    return {
        name: [
            *(
                f"{place} is written in numbers, and will not follow {', '.join(x)}."
                for place, x in own.items()
            ),
            *(f"The parameter {k} is no longer used." for k in sorted(used - _in_use(rows[name]))),
        ]
        for name, own in frozen.items()
    }


def _with_each_moved(
    diagram: Diagram, controllers: Sequence[str], rows: Mapping[str, Description], until: float
) -> Iterator[tuple[str, dict[str, Description]]]:
    """The rows as they would be written if one parameter had another value."""
    for parameter, value in evaluate_parameters(diagram.description)[0].items():
        for moved in _near(value):
            with suppress(Error):  # as for a whole number, or one at the end of its range
                other = Diagram.from_description(override(diagram.description, {parameter: moved}))
                yield parameter, row_descriptions(other, controllers, rows, until)
                break


def _near(value: Any) -> list[Any]:
    """Other values to try in turn."""
    if isinstance(value, tuple):
        return list(zip(*map(_near, value), strict=False))
    if isinstance(value, int | float):
        step = _NUDGE * (value or 1)
        return [value + step, value - step, value + 1]
    return [value * (1 + _NUDGE)]


def _differences(first: Description, second: Description, prefix: str = "") -> Iterator[str]:
    """The settings and the ports that differ, such as "'applied' of v"."""
    for one, other in zip(first.entries, second.entries, strict=False):
        mine, theirs = {**vars(one.block), **one.wires}, {**vars(other.block), **other.wires}
        if isinstance(one.block, Subsystem) and isinstance(other.block, Subsystem):
            yield from _differences(one.block.description, other.block.description, f"{prefix}{one.name}.")
            mine, theirs = {**one.wires}, {**other.wires}
        yield from (f"'{key}' of {prefix}{one.name}" for key in mine if mine[key] != theirs.get(key))


def _in_use(description: Description) -> set[str]:
    """The parameters that some block reads, be it through other parameters."""
    written, used = description.parameters, set[str]()
    for entry in description.entries:
        settings = entry.block.parameters if isinstance(entry.block, Subsystem) else vars(entry.block)
        used |= reads([settings, entry.wires]) & written.keys()
    while more := (reads([written[name] for name in used]) & written.keys()) - used:
        used |= more
    return used
