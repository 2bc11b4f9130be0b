"""The outcome of a run."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from imcblocks.arrays import Floats
from imcblocks.data.csv_writer import write_rows
from imcblocks.engine import layout
from imcblocks.errors import UnknownSignalError, optional_module, suggest
from imcblocks.results.metrics import Metrics, metrics_of
from imcblocks.results.run import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEPS_DRAWN_IN_FULL = 100_000  # of a longer run, the shortest steps are drawn by their ends alone


class Result(Mapping[str, Floats]):
    """Every signal of a run: `result["y"]` holds its values at the times `result.t`.

    Wherever a signal is asked for, a sum such as "r - y" will do. Integrals, extremes and times
    come from the integrator's own polynomials, so they do not depend on the output points.
    """

    def __init__(self, run: Run, t: Floats) -> None:
        self.run = run
        self._slots = run.trajectory.program.slots
        self._t = t

    @property
    def t(self) -> Floats:
        """The output points."""
        return self._t.copy()

    def __getitem__(self, signal: str) -> Floats:
        return self.run.at(signal, self._t)

    def __iter__(self) -> Iterator[str]:
        return iter(self._slots)

    def __len__(self) -> int:
        return len(self._slots)

    def __contains__(self, signal: object) -> bool:
        return signal in self._slots

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def iae(self, signal: str) -> float:
        """The integral of the absolute value over the whole run."""
        return self.run.measure(signal).absolute

    def ise(self, signal: str) -> float:
        """The integral of the square over the whole run."""
        return self.run.measure(signal).square

    def itae(self, signal: str) -> float:
        """The integral of time times the absolute value."""
        return self.run.measure(signal).timed

    def total_variation(self, signal: str) -> float:
        """The sum of all the signal's moves up and down after time 0, jumps included."""
        return self.run.measure(signal).variation

    def metrics(self, output: str | None = None) -> Metrics:
        """The figures of merit of the loop with this `output`, by default the first of `diagram.loops`.

        Those that need a set point are NaN if none is known, with a warning that says how to declare it.
        """
        return metrics_of(self.run, output)

    def extremes(self, signal: str) -> tuple[float, float]:
        """The least and the greatest value over the whole run."""
        low, high = self.run.roles.limits.get(signal, (-np.inf, np.inf))
        found = self.run.measure(signal)
        return max(found.least, low), min(found.most, high)

    def final(self, signal: str) -> float:
        """The value at the end of the run."""
        return float(self.run.at(signal, np.array([self.run.until]))[0])

    def curve(self, signal: str) -> tuple[Floats, Floats]:
        """Times and values for drawing: close enough for every spike, and on both sides of every jump."""
        knots = self.run.trajectory.knots["start"][1:]
        lengths = np.diff(knots)
        longest = np.argsort(lengths)[-_STEPS_DRAWN_IN_FULL:]
        within = knots[longest, None] + lengths[longest, None] * np.arange(1, 8) / 8
        before = knots * (1 - 4 * layout.COINCIDENT)
        first, last = self._t[0], self._t[-1]
        t = np.unique(np.concatenate([np.linspace(first, last, 1001), within.ravel(), knots, before]))
        t = t[(t >= first) & (t <= last)]
        return t, self.run.at(signal, t)

    @property
    def saturation(self) -> dict[str, list[tuple[float, float]]]:
        """For each block with limits, the intervals (from, to) that it spent at one of them.

        A subsystem is at a limit while any of its blocks is.
        """
        return self.run.trajectory.spells()

    def time_in_saturation(self, block: str) -> float:
        """The total time that a block spent at its limits."""
        spells = self.saturation
        if block not in spells:
            raise UnknownSignalError(
                f"'{block}' has no limits. {suggest(block, spells, 'blocks with limits')}"
            )
        return float(sum(end - start for start, end in spells[block]))

    @property
    def impulses(self) -> dict[str, float]:
        """The signals that hold impulses, each with the time of its first. Their values leave those out."""
        return dict(self.run.trajectory.impulses)

    def to_csv(self, path: str | os.PathLike[str], signals: Sequence[str] | None = None) -> None:
        """Write the time and the signals, by default all of them, as columns."""
        names = list(self) if signals is None else [signals] if isinstance(signals, str) else list(signals)
        time = "t"
        while time in names:
            time += "_"
        write_rows(path, [time, *names], np.column_stack([self.t, *(self[name] for name in names)]))

    def to_pandas(self) -> Any:
        """A pandas DataFrame with a column for each signal, and the time as its index."""
        return optional_module("pandas").DataFrame(dict(self), index=self.t).rename_axis("t")

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML page with the curves, the metrics, the margins and the diagram."""
        from imcblocks.views import report

        report.of_result(self).write(path)

    def plot(
        self,
        *panels: str | Sequence[str],
        path: str | os.PathLike[str] | None = None,
        measured: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None,
    ) -> Figure:
        """The outputs with their set points above, the actuators with their limits below.

        Or name the signals of each panel: `plot(["r", "y"], "u")`. With `path`, the figure is
        written to that file and no window is involved. `measured` lays data over signals:
        `{"y": (times, values)}`.
        """
        from imcblocks.views import curves

        return curves.of_result(self, panels, measured).plot(path)

    def _repr_html_(self) -> str:
        from imcblocks.views import notebook

        return notebook.of_result(self)

    def __repr__(self) -> str:
        return f"<Result of {len(self._t)} points from {self._t[0]:g} to {self._t[-1]:g}: {', '.join(self)}>"
