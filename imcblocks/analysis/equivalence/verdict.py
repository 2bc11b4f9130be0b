"""Whether two diagrams are the same: always, only while no limit acts, or not at all."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from imcblocks.analysis.equivalence.matching import Difference, Matching
from imcblocks.analysis.equivalence.opening import Opened
from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.arrays import Floats
from imcblocks.diagram.diagram import Diagram
from imcblocks.engine import driver
from imcblocks.engine.packing import pack
from imcblocks.errors import Error, ResultWarning, SimulationError, ignoring_result_warnings, refusal
from imcblocks.model.reduction import reduce
from imcblocks.results.result import Result
from imcblocks.results.run import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TOL = 1e-10  # of the runs: far below _APART, so that the error of integration does not part them
_APART = 1e-6  # of a signal's range: where two runs count as having parted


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
        notes: the warnings of those runs, or the reason why they failed.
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
    signals: Sequence[str | tuple[str, str]] | None = None,
    *,
    until: float | None = None,
) -> Equivalence:
    """Decide from their structure whether two diagrams give the same signals, whatever the sources do.

    Sources and nonlinear elements are paired and cut out, and the linear systems that remain are
    compared. Both diagrams are also simulated, to show where their runs part.

    Args:
        a: the first diagram.
        b: the second diagram.
        signals: the signals to compare. Each is a name in both diagrams, or a pair of names. By default
            they are the outputs and the applied inputs.
        until: the length of the runs. By default it is the longer of the diagrams' own, or else long
            enough for the slowest mode to die away.

    Raises:
        DiagramError: if the elements cannot be paired, and simulation does not settle the question.
    """
    circuits = Circuit(a), Circuit(b)
    pairs = _signal_pairs(a, b, signals)
    left, right = zip(*pairs, strict=True)
    limited = Matching(Opened(circuits[0], left), Opened(circuits[1], right), left)
    unmatched = list(dict.fromkeys(element.block for element in limited.unmatched))
    until = (
        until or max(diagram.compiled.until or 0.0 for diagram in (a, b)) or _settling(limited.a, limited.b)
    )
    same = Equivalence("always", (a, b), pairs, differences=[], unmatched=[])
    if limited.agree():
        return _with_runs(same, until)
    free = Matching(Opened(Circuit(a).lift_limits(), left), Opened(Circuit(b).lift_limits(), right), left)
    if free.agree():
        differences = [] if unmatched else limited.differences()
        found = replace(same, verdict="unsaturated", differences=differences, unmatched=unmatched)
        return _unless_in_doubt(_with_runs(found, until))
    found = replace(same, verdict="different", differences=free.differences(), unmatched=unmatched)
    found = _with_runs(found, until)
    # Unlike nonlinear elements may still give the same signals, so then only the runs prove a difference.
    nonlinear = [element for element in free.a.elements + free.b.elements if not element.is_source]
    if (nonlinear or free.unmatched) and (found.time is None or not _part_without_limits(found, until)):
        blocks = ", ".join(dict.fromkeys(f"'{element.block}'" for element in free.unmatched or nonlinear))
        raise refusal(
            f"{blocks} cannot be matched between the two diagrams, and their runs do not part while no "
            "limit acts, so there is no verdict",
            "Give both the same sources and nonlinear blocks, in the same order, or compare longer runs.",
        )
    return found


def _unless_in_doubt(found: Equivalence) -> Equivalence:
    """The verdict "unsaturated", unless the runs speak against it.

    If the same limits acted and let go in both runs, and the runs stayed together, the diagrams may well be
    the same always, with their limits arranged in a way that the matching does not see.
    """
    if found.results and found.time is None:
        ours, theirs = (set(result.run.roles.limits.values()) for result in found.results)
        if ours == theirs and all(map(_leaves_a_limit, found.results)):
            raise refusal(
                "the diagrams are the same while no limit acts; their limits cannot be matched, yet their "
                "runs stay together through saturation, so there is no verdict",
                "Put the limits at the same place in both, or drive them harder.",
            )
    return found


def _leaves_a_limit(result: Result) -> bool:
    return any(end < result.run.until for intervals in result.saturation.values() for _, end in intervals)


def _signal_pairs(
    a: Diagram, b: Diagram, signals: Sequence[str | tuple[str, str]] | None
) -> list[tuple[str, str]]:
    """By default, the outputs and the applied inputs that have one name in both, or are the only ones."""
    if signals:
        named = [signals] if isinstance(signals, str) else signals
        return [(signal, signal) if isinstance(signal, str) else (signal[0], signal[1]) for signal in named]
    ours, theirs, pairs = a.compiled.roles, b.compiled.roles, []
    for mine, other in ((list(ours.outputs), list(theirs.outputs)), (ours.applied, theirs.applied)):
        shared = [(name, name) for name in mine if name in other]
        pairs += shared or (list(zip(mine, other, strict=True)) if len(mine) == len(other) == 1 else [])
        if not pairs:
            raise refusal("the two diagrams have no output in common", "Name the signals to compare.")
    return pairs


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
            return replace(found, notes=(f"They could not both be simulated: {error}",))
        curves = {ours: gap_curve(first.run, second.run, ours, theirs) for ours, theirs in found.signals}
        times = [_parting(first, second, *pair, *curves[pair[0]]) for pair in found.signals]
    time = min((time for time in times if time is not None), default=None)
    notes = list(dict.fromkeys(str(warning.message) for warning in caught))
    if found.verdict == "always" and time is not None:
        notes.append("The runs part all the same, so the loop magnifies rounding error: check its stability.")
    gaps = {name: float(np.abs(gap).max()) for name, (_, gap) in curves.items()}
    return replace(found, time=time, gaps=gaps, results=(first, second), notes=tuple(notes))


def gap_curve(first: Run, second: Run, ours: str, theirs: str) -> tuple[Floats, Floats]:
    """Times within each step of either run, and the difference between a signal of each at those times.

    They keep away from the ends of the steps, since both runs may make one jump a rounding error apart.
    """
    ends = np.union1d(first.step_times, second.step_times)
    wide = np.flatnonzero(np.diff(ends) > 1e-7 * ends[-1])
    fractions = np.linspace(0.02, 0.98, 17 if len(wide) < 20_000 else 2)  # fewer in a long run
    t = (ends[wide, None] + np.diff(ends)[wide, None] * fractions).ravel()
    return t, first.at(ours, t) - second.at(theirs, t)


def _parting(first: Result, second: Result, ours: str, theirs: str, t: Floats, gap: Floats) -> float | None:
    """When the `gap` at the times `t` first counts as a difference, found again on a finer grid."""
    low, high = first.extremes(ours)
    threshold = _APART * (high - low or abs(high)) or 1e-300
    apart = np.flatnonzero(np.abs(gap) > threshold)
    if not len(apart):
        return None
    closer = np.linspace(t[apart[0] - 1] if apart[0] else 0.0, t[apart[0]], 2001)
    gap = first.run.at(ours, closer) - second.run.at(theirs, closer)
    return float(closer[np.argmax(np.abs(gap) > threshold)])


def _part_without_limits(found: Equivalence, until: float) -> bool:
    """Whether the runs also part when no limit acts, which alone shows that they are "different"."""
    try:
        first, second = (_run_without_limits(diagram, until) for diagram in found.diagrams)
    except Error:
        return False
    with ignoring_result_warnings():
        curves = {pair: gap_curve(first.run, second.run, *pair) for pair in found.signals}
        return any(_parting(first, second, *pair, *curve) is not None for pair, curve in curves.items())


def _run_without_limits(diagram: Diagram, until: float) -> Result:
    circuit = Circuit(diagram).lift_limits()
    program = pack(reduce(circuit.net, circuit.signals, circuit.beginning.steady))
    run = Run(driver.run(program, until, TOL), diagram.compiled.roles.without_limits())
    return Result(run, np.array([0.0, until]))
