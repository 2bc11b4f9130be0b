"""Whether two diagrams are the same: always, only while no limit acts, or not at all."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from imcblocks.analysis.equivalence import runs
from imcblocks.analysis.equivalence.matching import Difference
from imcblocks.analysis.equivalence.opening import Opened
from imcblocks.analysis.equivalence.pairing import Named, default_pairs, left_out, named_pairs
from imcblocks.analysis.equivalence.runs import TOL, gap_curve
from imcblocks.analysis.equivalence.structure import Structure, without_unlike_inputs
from imcblocks.diagram.diagram import Diagram, require_diagram
from imcblocks.errors import ResultWarning, SimulationError, refusal
from imcblocks.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["TOL", "Equivalence", "equivalence", "gap_curve"]

_FINEST = 1e-11  # of the terms of a path: the resolution at which only rounding error can still hide


@dataclass(frozen=True, eq=False)
class Equivalence:
    """Whether two diagrams are the same, with the evidence, as `equivalence` returns it.

    The verdict comes from their structure. `time`, `gaps` and `results` come from simulating both, and are
    None if that fails.

    Attributes:
        verdict: "always" if they are the same also while limits act, "unsaturated" if only while none
            does, and otherwise "different".
        diagrams: the two diagrams.
        signals: the signals that were compared, each as its names in the first and in the second.
        differences: the paths that differ, the largest difference first. Each has its `source`, its
            `target`, and the relative `size` of the difference.
        unmatched: the blocks that have no counterpart in the other diagram.
        time: when a signal first differs by a millionth of its range. It is None if none does.
        gaps: the largest difference in each signal, by its name in the first diagram.
        results: the two runs.
        notes: the warnings of those runs, the reason why they failed, and what else qualifies the verdict.
    """

    verdict: Literal["always", "unsaturated", "different"]
    diagrams: tuple[Diagram, Diagram]
    signals: list[tuple[str, str]]
    differences: list[Difference]
    unmatched: list[str]
    time: float | None = None
    gaps: dict[str, float] | None = None
    results: tuple[Result, Result] | None = None
    notes: tuple[str, ...] = ()

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Plot each signal in both runs, and their differences, as a matplotlib figure.

        Args:
            path: a file to write the figure to (.png, .svg or .pdf). Without one, the figure belongs to
                pyplot, which can show it.
        """
        from imcblocks.views import curves

        return curves.of_equivalence(self).plot(path)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML page with the curves, the table, the margins and the diagrams.

        Args:
            path: the file to write. The page works offline.
        """
        from imcblocks.views import report

        report.of_equivalence(self).write(path)

    def _repr_html_(self) -> str:
        from imcblocks.views import notebook

        return notebook.of_equivalence(self)

    def __str__(self) -> str:
        from imcblocks.views import tables

        return tables.of_equivalence(self).text()


def equivalence(
    a: Diagram,
    b: Diagram,
    signals: Named | None = None,
    *,
    until: float | None = None,
) -> Equivalence:
    """Decide from their structure whether two diagrams give the same signals, whatever the sources do.

    Sources and nonlinear elements are paired and cut out, and the linear systems that remain are
    compared. A limit may stand in other units in one diagram, or on the other side of a dead time. Both
    diagrams are also simulated, to show where their runs part.

    Args:
        a: the first diagram.
        b: the second diagram.
        signals: the signals to compare. Each is a name in both diagrams, or a pair of names. By default
            they are the outputs, the applied inputs, and the signals that nothing reads. A vector stands
            for its elements, and may be paired with a list of names, as in `("y", ["top", "bottom"])`.
        until: the length of the runs. By default it is the longer of the diagrams' own, or else long
            enough for the slowest mode to die away.

    Raises:
        DiagramError: if the elements cannot be paired, and simulation does not settle the question.
    """
    a, b = require_diagram(a), require_diagram(b)
    pairs, guessed = named_pairs(a, b, signals) if signals else default_pairs(a, b)
    structure, notes = Structure(a, b, pairs), tuple[str, ...]()
    if not signals:
        structure, notes = without_unlike_inputs(structure)
        notes += left_out(a, b, pairs)
    limited = structure.limited
    until = (
        until or max(diagram.compiled.until or 0.0 for diagram in (a, b)) or _settling(limited.a, limited.b)
    )
    found = Equivalence(
        "always", (a, b), structure.pairs, differences=[], unmatched=[], notes=notes + structure.notes
    )
    if structure.agreeing:
        found = _with_runs(found, until)
        if found.time is not None and not structure.agreeing.agree(_FINEST):
            raise refusal(
                "the diagrams agree to seven digits of their numbers, yet their runs part at "
                f"t = {found.time:.5g}, so there is no verdict",
                "Write the numbers that should be equal with all their digits, or take out large biases.",
            )
        return found
    free, unmatched = structure.free, list(dict.fromkeys(element.block for element in limited.unmatched))
    if free.agree():
        differences = [] if unmatched else limited.differences()
        found = replace(found, verdict="unsaturated", differences=differences, unmatched=unmatched)
        return _unless_in_doubt(_with_runs(found, until), until)
    if guesses := ", ".join(f"'{x}' with '{y}'" for x, y in guessed if (x, y) in structure.pairs):
        if pairs[0] in guessed:
            raise refusal(
                f"the diagrams differ with the signals paired in order, {guesses}, but that is only a guess",
                "Name the signals to compare, in pairs.",
            )
        found = equivalence(a, b, [pair for pair in pairs if pair not in guessed], until=until)
        return replace(found, notes=(*found.notes, "Only the outputs are compared: the inputs may not pair."))
    found = replace(found, verdict="different", differences=free.differences(), unmatched=unmatched)
    found = _with_runs(found, until)
    # Unlike nonlinear elements may still give the same signals, so then only the runs prove a difference.
    nonlinear = [element for element in free.a.elements + free.b.elements if not element.is_source]
    if (nonlinear or free.unmatched) and (
        found.time is None or not runs.part_without_limits(found.diagrams, found.signals, until)
    ):
        blocks = ", ".join(dict.fromkeys(f"'{element.block}'" for element in free.unmatched or nonlinear))
        raise refusal(
            f"{blocks} cannot be matched between the two diagrams, and their runs do not part while no "
            "limit acts, so there is no verdict",
            "Give both the same sources and nonlinear blocks, in the same order, or compare longer runs.",
        )
    return found


def _unless_in_doubt(found: Equivalence, until: float) -> Equivalence:
    """The verdict "unsaturated", unless the runs speak against it.

    If the runs stay together however hard they are driven, while limits act and let go, the diagrams may well
    be the same always, with their limits arranged in a way that the matching does not see.
    """
    if not found.results or found.time is not None:
        return found
    in_doubt = runs.leave_limits(found.results)
    for results in runs.driven_hard(found.diagrams, until):
        if runs.part(results, found.signals):
            return replace(found, notes=(*found.notes, "The runs do part if the sources make larger moves."))
        in_doubt = in_doubt or runs.leave_limits(results)
    if in_doubt:
        raise refusal(
            "the diagrams are the same while no limit acts; their limits cannot be matched, yet their "
            "runs stay together through saturation, so there is no verdict",
            "Put the limits at the same place in both, or compare longer runs.",
        )
    return found


def _settling(*sides: Opened) -> float:
    """A length for the runs: eight of the longest time constants after the last source has started."""
    latest = max((element.lag for side in sides for element in side.elements), default=0.0)
    return latest + max(8 / float(side.system.rates.min()) for side in sides)


def _with_runs(found: Equivalence, until: float) -> Equivalence:
    """The same verdict, with the evidence from simulating both diagrams."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        try:
            first, second = (diagram.simulate(until, tol=TOL) for diagram in found.diagrams)
        except SimulationError as error:
            return replace(found, notes=(*found.notes, f"They could not both be simulated: {error}"))
        curves = {ours: gap_curve(first.run, second.run, ours, theirs) for ours, theirs in found.signals}
        times = [runs.parting(first, second, *pair, *curves[pair[0]]) for pair in found.signals]
    time = min((time for time in times if time is not None), default=None)
    notes = [*found.notes, *dict.fromkeys(str(warning.message) for warning in caught)]
    if found.verdict == "always" and time is not None:
        notes.append("The runs part all the same, so the loop magnifies rounding error: check its stability.")
    gaps = {name: float(np.abs(gap).max()) for name, (_, gap) in curves.items()}
    return replace(found, time=time, gaps=gaps, results=(first, second), notes=tuple(notes))
