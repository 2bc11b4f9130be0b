"""The figures of a row that has several outputs, and the order of the rows."""

from __future__ import annotations

import math
from collections.abc import Sequence

from imcblocks.analysis.anti_windup.comparison import Comparison
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import UnknownSignalError, refusal, suggest
from imcblocks.results.metrics import Metrics, measure, together
from imcblocks.results.roles import Loop
from imcblocks.results.run import Run

_NEAR_THE_LEADER = 1.005  # the worst figures that are within this factor of the best of them count as a tie
_RANKED_DIGITS = 7  # fewer than a run gets right, so that schemes which are the same on paper tie


def scored_loops(diagram: Diagram, output: str | None, every: bool) -> tuple[Loop, ...]:
    """The loop of `output`. Without one it is the first, or else `every` outermost one with a set point.

    A vector has a loop for each element.
    """
    roles = diagram.compiled.roles
    if output is not None:
        try:
            return tuple(roles.basis(name).loop for name in roles.outputs_of(output))
        except UnknownSignalError:
            raise refusal(
                f"there is no output {output!r}", suggest(str(output), roles.outputs, "outputs")
            ) from None
    first = tuple(basis.loop for basis in roles.loops[:1])
    if len(elements := roles.outputs_of()) > 1:
        first = tuple(roles.basis(name).loop for name in elements)
    return tuple(loop for loop in roles.outermost if every and loop.setpoint) or first


def score(run: Run, loops: Sequence[Loop]) -> Metrics:
    return together([measure(run, loop.output) for loop in loops])


def reaches_no_limit(found: Comparison) -> bool:
    """Whether every row has limits and stays clear of them. A selector always overrides some demand."""
    spells = [found.results[name].saturation for name in found.metrics]
    if not all(spells) or any(any(of_row.values()) for of_row in spells):
        return False
    return not any(found.diagrams[name].compiled.roles.has_selector() for name in found.metrics)


def rank(found: Comparison) -> None:
    """Put the rows in order. Those that tie keep the order that they have."""
    figures = {name: [getattr(metrics, found.rank_by)] for name, metrics in found.metrics.items()}
    has_figure = not all(math.isnan(figure) for (figure,) in figures.values())
    if found.spreads:  # the worst plant decides, and among the leaders the median
        near = _NEAR_THE_LEADER * min(row.worst for row in found.spreads.values())
        figures = {name: [max(row.worst, near), row.median] for name, row in found.spreads.items()}
    standing = {name: list(map(_rounded, values)) for name, values in figures.items()}
    order = sorted(standing, key=standing.__getitem__)
    found.metrics = {name: found.metrics[name] for name in order}
    if len(found.spreads) > 1 and standing[order[0]][0] == standing[order[1]][0]:
        found.notes.append("The worst plant does not separate the leaders, so their median decides.")
    if not has_figure:
        found.notes.append(f"No row has the figure '{found.rank_by}', so their order is no rank.")


def _rounded(figure: float) -> float:
    return math.inf if math.isnan(figure) else float(f"{figure:.{_RANKED_DIGITS}g}")
