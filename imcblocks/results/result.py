"""The outcome of a run."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from imcblocks.arrays import Floats
from imcblocks.data.csv_writer import write_rows
from imcblocks.engine.trajectory import just_before
from imcblocks.errors import UnknownSignalError, optional_module, suggest
from imcblocks.expr.syntax import element_of
from imcblocks.results.metrics import Metrics, metrics_of
from imcblocks.results.run import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEPS_DRAWN_IN_FULL = 100_000  # of a longer run, the shortest steps are drawn by their ends alone
_PARTS_OF_A_STEP = 8  # straight lines, which are enough to draw the polynomial of one step


class Result(Mapping[str, Floats]):
    """Every signal of a run, as `Diagram.simulate` returns it.

    It is a read-only mapping: `result["y"]` holds that signal's values at the times `result.t`. Wherever a
    signal is asked for, a sum such as "r - y" will do. Integrals, extremes and times come from the
    integrator's own polynomials, so they do not depend on the output points.

    A vector `y` has a column for each element. The mapping lists its elements, `y.1`, `y.2` and so on.
    Integrals and total variation are summed over the elements.

    An input of a subsystem can be read too, as "valve.demand", and the name of a subsystem with several
    outputs gives the first. The mapping does not list these, since they repeat other signals.
    """

    def __init__(self, run: Run, t: Floats) -> None:
        self._run, self._t = run, t
        self._slots = run.trajectory.program.slots

    @property
    def run(self) -> Run:
        """The run without its output points: the trajectory, and what its signals are to the loop.

        This is how the package's layers pass a run to each other. Only the documented interface is
        promised to stay, and the members of this value are not part of it.
        """
        return self._run

    @property
    def t(self) -> Floats:
        """The output points: the times at which `result[signal]` has its values."""
        return self._t.copy()

    def __getitem__(self, signal: str) -> Floats:
        return self._at(signal, self._t)

    def _at(self, signal: str, t: Floats) -> Floats:
        columns = [self._run.at(name, t) for name in self._run.elements(signal)]
        return np.column_stack(columns) if len(columns) > 1 else columns[0]

    def _total(self, signal: str, figure: str) -> float:
        return float(sum(getattr(self.run.measure(name), figure) for name in self.run.elements(signal)))

    def __iter__(self) -> Iterator[str]:
        return iter(self._slots)

    def __len__(self) -> int:
        return len(self._slots)

    def __contains__(self, signal: object) -> bool:
        (sums, vectors), (whole, number) = self.run.roles.aliases, element_of(str(signal)) or ("", 0)
        is_named = any(signal in names for names in (self._slots, sums, vectors))
        return is_named or 1 <= number <= len(vectors.get(whole, ()))

    # A mapping would compare its values, and arrays have no single truth value.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def iae(self, signal: str) -> float:
        """The integral of the absolute value over the whole run.

        Args:
            signal: a signal, or a sum such as "r - y".
        """
        return self._total(signal, "iae")

    def ise(self, signal: str) -> float:
        """The integral of the square over the whole run.

        Args:
            signal: a signal, or a sum such as "r - y".
        """
        return self._total(signal, "ise")

    def itae(self, signal: str) -> float:
        """The integral of time times the absolute value, over the whole run.

        Args:
            signal: a signal, or a sum such as "r - y".
        """
        return self._total(signal, "itae")

    def total_variation(self, signal: str) -> float:
        """The sum of all the signal's moves up and down after time 0, jumps included.

        Args:
            signal: a signal, or a sum such as "r - y".
        """
        return self._total(signal, "total_variation")

    def metrics(self, output: str | None = None) -> Metrics:
        """The figures of merit of one loop.

        Those that need a set point are NaN if none is known, with a warning that says how to declare it.
        For a vector, IAE, ISE and ITAE are summed over the elements, and each other figure is the worst.

        Args:
            output: the loop's output, a signal or a sum. By default the loop is the first of
                `diagram.loops`, with the other elements of its output if that belongs to a vector.
        """
        return metrics_of(self.run, output)

    def extremes(self, signal: str) -> tuple[float, float]:
        """The least and the greatest value over the whole run, and over all elements of a vector.

        Args:
            signal: a signal, or a sum such as "r - y".
        """
        lows, highs = [], []
        for name in self.run.elements(signal):
            (low, high), found = self.run.roles.limits.get(name, (-np.inf, np.inf)), self.run.measure(name)
            lows.append(max(found.least, low))
            highs.append(min(found.most, high))
        return min(lows), max(highs)

    def final(self, signal: str) -> Any:
        """The value at the end of the run: a number, or for a vector an array.

        Args:
            signal: a signal, or a sum such as "r - y".
        """
        (value,) = self._at(signal, np.array([self.run.until]))
        return value if value.ndim else float(value)

    def curve(self, signal: str) -> tuple[Floats, Floats]:
        """Times and values for drawing: close enough for every spike, and on both sides of every jump.

        Args:
            signal: a signal, or a sum such as "r - y".
        """
        knots = self.run.step_times
        lengths = np.diff(knots)
        longest = np.argsort(lengths)[-_STEPS_DRAWN_IN_FULL:]
        fractions = np.arange(1, _PARTS_OF_A_STEP) / _PARTS_OF_A_STEP
        within = knots[longest, None] + lengths[longest, None] * fractions
        before = just_before(knots)
        first, last = self._t[0], self._t[-1]
        t = np.unique(np.concatenate([np.linspace(first, last, 1001), within.ravel(), knots, before]))
        t = t[(t >= first) & (t <= last)]
        return t, self._at(signal, t)

    @property
    def saturation(self) -> dict[str, list[tuple[float, float]]]:
        """For each block with limits, the intervals (from, to) that it spent at one of them.

        A subsystem is at a limit while any of its blocks is, and a vector while any of its elements is.
        """
        return self.run.trajectory.limit_intervals()

    def time_in_saturation(self, block: str) -> float:
        """The total time that a block spent at its limits.

        Args:
            block: the name of a block with limits, or of a subsystem that holds one.
        """
        limited = self.saturation
        if block not in limited:
            remedy = suggest(block, limited, "blocks with limits")
            raise UnknownSignalError(f"'{block}' has no limits. {remedy}")
        return float(sum(end - start for start, end in limited[block]))

    @property
    def impulses(self) -> dict[str, float]:
        """The signals that hold impulses, each with the time of its first. Their values leave those out."""
        return dict(self.run.trajectory.impulses)

    def to_csv(self, path: str | os.PathLike[str], signals: Sequence[str] | None = None) -> None:
        """Write a CSV file with a row for each output point, and the time in its first column.

        Args:
            path: the file to write.
            signals: the signals or sums to write as columns; by default, every signal.
        """
        write_rows(path, *as_columns(self, [signals] if isinstance(signals, str) else signals))

    def to_pandas(self) -> Any:
        """A pandas DataFrame with a column for each signal, and the time as its index."""
        return optional_module("pandas").DataFrame(dict(self), index=self.t).rename_axis("t")

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML page with the curves, the metrics, the margins and the diagram.

        Args:
            path: the file to write. The page works offline.
        """
        from imcblocks.views import report

        report.of_result(self).write(path)

    def plot(
        self,
        *panels: str | Sequence[str],
        path: str | os.PathLike[str] | None = None,
        measured: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None,
    ) -> Figure:
        """Plot the signals against time, as a matplotlib figure.

        Args:
            *panels: the signal, or the list of signals, of each panel, as in `plot(["r", "y"], "u")`. By
                default the outputs and their set points are above, the actuators and their limits below.
                A vector has a curve for each element.
            path: a file to write the figure to (.png, .svg or .pdf). Without one, the figure belongs to
                pyplot, which can show it.
            measured: data to lay over some signals, as in `{"y": (times, values)}`. The values of a
                vector have a column for each element.
        """
        from imcblocks.views import curves

        return curves.of_result(self, panels, measured).plot(path)

    def _repr_html_(self) -> str:
        from imcblocks.views import notebook

        return notebook.of_result(self)

    def __repr__(self) -> str:
        return f"<Result of {len(self._t)} points from {self._t[0]:g} to {self._t[-1]:g}: {', '.join(self)}>"


def as_columns(result: Result, signals: Sequence[str] | None = None) -> tuple[list[str], Floats]:
    """The headings and the rows of a table that has the time, and then these signals or else all."""
    names = list(result) if signals is None else [k for name in signals for k in result.run.elements(name)]
    time = "t"
    while time in names:
        time += "_"
    return [time, *names], np.column_stack([result.t, *(result[name] for name in names)])
