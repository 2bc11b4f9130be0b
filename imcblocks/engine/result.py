"""The outcome of a run."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from imcblocks.engine import layout
from imcblocks.engine.driver import Sum, Trajectory, summands
from imcblocks.engine.layout import Floats
from imcblocks.engine.roles import Roles
from imcblocks.errors import ResultWarning, UnknownSignalError, suggest
from imcblocks.model.wiring import plain_sum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from imcblocks.analysis.metrics import Metrics

_STEPS_DRAWN_IN_FULL = 100_000  # of a longer run, the shortest steps are drawn by their ends alone


class Measures(NamedTuple):
    absolute: float
    square: float
    timed: float
    least: float
    most: float
    variation: float


class Origin(NamedTuple):
    """What it takes to repeat a run."""

    description: Any
    tol: float
    engine: str


class Result(Mapping[str, Floats]):
    """Every signal of a run: `result["y"]` holds its values at the times `result.t`.

    Wherever a signal is asked for, a sum such as "r - y" will do. Integrals, extremes and times
    come from the integrator's own polynomials, so they do not depend on the output points.
    """

    def __init__(self, trajectory: Trajectory, t: Floats, roles: Roles, origin: Origin | None = None) -> None:
        self._trajectory = trajectory
        self._slots = trajectory.program.slots
        self._roles = roles
        self._origin = origin
        self._t = t
        self._until = trajectory.end

    @property
    def t(self) -> Floats:
        """The output points."""
        return self._t.copy()

    def __getitem__(self, signal: str) -> Floats:
        return self._at(signal, self._t)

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
        return self._measure(signal).absolute

    def ise(self, signal: str) -> float:
        """The integral of the square over the whole run."""
        return self._measure(signal).square

    def itae(self, signal: str) -> float:
        """The integral of time times the absolute value."""
        return self._measure(signal).timed

    def total_variation(self, signal: str) -> float:
        """The sum of all the signal's moves up and down after time 0, jumps included."""
        return self._measure(signal).variation

    def metrics(self, output: str | None = None) -> Metrics:
        """The figures of merit of the loop with this `output`, by default the first of `diagram.loops`.

        Those that need a set point are NaN if none is known, with a warning that says how to declare it.
        """
        from imcblocks.analysis.metrics import metrics_of

        return metrics_of(self, output)

    def extremes(self, signal: str) -> tuple[float, float]:
        """The least and the greatest value over the whole run."""
        low, high = self._roles.limits.get(signal, (-np.inf, np.inf))
        found = self._measure(signal)
        return max(found.least, low), min(found.most, high)

    def final(self, signal: str) -> float:
        """The value at the end of the run."""
        return float(self._at(signal, np.array([self._until]))[0])

    def curve(self, signal: str) -> tuple[Floats, Floats]:
        """Times and values for drawing: close enough for every spike, and on both sides of every jump."""
        knots = self._trajectory.knots["start"][1:]
        lengths = np.diff(knots)
        longest = np.argsort(lengths)[-_STEPS_DRAWN_IN_FULL:]
        within = knots[longest, None] + lengths[longest, None] * np.arange(1, 8) / 8
        before = knots * (1 - 4 * layout.COINCIDENT)
        first, last = self._t[0], self._t[-1]
        t = np.unique(np.concatenate([np.linspace(first, last, 1001), within.ravel(), knots, before]))
        t = t[(t >= first) & (t <= last)]
        return t, self._at(signal, t)

    @property
    def saturation(self) -> dict[str, list[tuple[float, float]]]:
        """For each block with limits, the intervals (from, to) that it spent at one of them.

        A subsystem is at a limit while any of its blocks is.
        """
        return self._trajectory.spells()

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
        return dict(self._trajectory.impulses)

    def to_csv(self, path: str | os.PathLike[str], signals: Sequence[str] | None = None) -> None:
        """Write the time and the signals, by default all of them, as columns."""
        from imcblocks.formats.csv_files import write_result

        write_result(self, path, signals)

    def to_pandas(self) -> Any:
        """A pandas DataFrame with a column for each signal, and the time as its index."""
        from imcblocks.formats.csv_files import data_frame

        return data_frame(self)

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

    def _sum(self, signal: str) -> Sum:
        if not isinstance(signal, str):
            raise UnknownSignalError(f"{signal!r} is not a signal. Give a name, such as 'y'.")
        weights, offset = ({signal: 1.0}, 0.0) if signal in self._slots else plain_sum(signal)
        for name in weights:
            if name not in self._slots:
                raise UnknownSignalError(f"there is no signal '{name}'. {suggest(name, self, 'signals')}")
        for name in weights.keys() & self._trajectory.impulses.keys():
            first = self._trajectory.impulses[name]
            message = f"signal '{name}' holds impulses, the first at t = {first:g}; this is its regular part"
            warnings.warn(message, ResultWarning, stacklevel=4)
        return weights, offset

    def _at(self, signal: str, t: Floats) -> Floats:
        return self._trajectory.values(self._sum(signal), t, self._roles.limits)

    def _measure(self, signal: str) -> Measures:
        run, (named, offset), scratch = self._trajectory, self._sum(signal), np.empty(layout.SCRATCH_SHAPE)
        return Measures(
            *run.kernel.measure(run.knots, run.pieces, summands(run.program, named), offset, scratch)
        )
