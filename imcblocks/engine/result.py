"""The outcome of a run."""

from __future__ import annotations

import itertools
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from imcblocks.engine import layout
from imcblocks.engine.driver import Trajectory
from imcblocks.engine.layout import Floats
from imcblocks.errors import ResultWarning, UnknownSignalError, suggest
from imcblocks.model.wiring import signed_sum

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Roles:
    """What the signals of a diagram are to a control engineer."""

    title: str
    outputs: dict[str, str | None]  # each with its set point, which may be a sum
    actuators: dict[str, str | None]  # each with its demand, where that is another signal
    limits: dict[str, tuple[float, float]]


class Result(Mapping[str, Floats]):
    """Every signal of a run: `result["y"]` holds its values at the times `result.t`.

    Wherever a signal is asked for, a sum such as "r - y" will do. Integrals, extremes and times
    come from the integrator's own polynomials, so they do not depend on the output points.
    """

    def __init__(self, trajectory: Trajectory, t: Floats, roles: Roles) -> None:
        self._trajectory = trajectory
        self._slots = trajectory.program.slots
        self._roles = roles
        self._t = t

    @property
    def t(self) -> Floats:
        """The output points."""
        return self._t.copy()

    def __getitem__(self, signal: str) -> Floats:
        return self._values(*self._sum(signal), self._t)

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
        return self._measure(signal)[0]

    def ise(self, signal: str) -> float:
        """The integral of the square over the whole run."""
        return self._measure(signal)[1]

    def extremes(self, signal: str) -> tuple[float, float]:
        """The least and the greatest value over the whole run."""
        low, high = self._roles.limits.get(signal, (-np.inf, np.inf))
        least, most = self._measure(signal)[2:]
        return max(least, low), min(most, high)

    def final(self, signal: str) -> float:
        """The value at the end of the run."""
        return float(self._values(*self._sum(signal), self._trajectory.knots["start"][-1:].copy())[0])

    def curve(self, signal: str) -> tuple[Floats, Floats]:
        """Times and values for drawing: close enough for every spike, and on both sides of every jump."""
        knots = self._trajectory.knots["start"][1:]
        within = knots[:-1, None] + np.diff(knots)[:, None] * np.arange(
            0, 1, 1 / 8 if len(knots) < 5000 else 1
        )
        first, last = self._t[0], self._t[-1]
        t = np.unique([*np.linspace(first, last, 1001), *within.flat, *knots * (1 - 4 * layout.COINCIDENT)])
        t = t[(t >= first) & (t <= last)]
        return t, self._values(*self._sum(signal), t)

    @property
    def saturation(self) -> dict[str, list[tuple[float, float]]]:
        """For each block with limits, the intervals (from, to) that it spent at one of them.

        A subsystem is at a limit while any of its blocks is.
        """
        run = self._trajectory
        until = float(run.knots["start"][-1])
        spells: dict[str, list[tuple[float, float]]] = {}
        for index, (block, limits) in enumerate(run.program.switches):
            if any(limits):
                changes = run.changes[run.changes["switch"] == index]
                times = [*changes["time"].tolist(), until]
                found = [(times[k], times[k + 1]) for k, mode in enumerate(changes["mode"]) if limits[mode]]
                for name in itertools.accumulate(block.split("."), "{}.{}".format):
                    spells[name] = _merged(spells.get(name, []) + found)
        return spells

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

    def plot(self, *panels: str | Sequence[str], path: str | os.PathLike[str] | None = None) -> Figure:
        """The outputs with their set points above, the actuators with their limits below.

        Or name the signals of each panel: `plot(["r", "y"], "u")`. With `path`, the figure is
        written to that file and no window is involved.
        """
        from imcblocks.views.curves import plot_result

        return plot_result(self, self._roles, panels, path)

    def __repr__(self) -> str:
        return f"<Result of {len(self._t)} points from {self._t[0]:g} to {self._t[-1]:g}: {', '.join(self)}>"

    def _sum(self, signal: str) -> tuple[dict[str, float], float]:
        if not isinstance(signal, str):
            raise UnknownSignalError(f"{signal!r} is not a signal. Give a name, such as 'y'.")
        weights, offset = ({signal: 1.0}, 0.0) if signal in self._slots else signed_sum(signal, {})
        for name in weights:
            if name not in self._slots:
                raise UnknownSignalError(f"there is no signal '{name}'. {suggest(name, self, 'signals')}")
        for name in weights.keys() & self._trajectory.impulses.keys():
            first = self._trajectory.impulses[name]
            message = f"signal '{name}' holds impulses, the first at t = {first:g}; this is its regular part"
            warnings.warn(message, ResultWarning, stacklevel=3)
        return weights, offset

    def _values(self, weights: dict[str, float], offset: float, t: Floats) -> Floats:
        run, total, values = self._trajectory, np.full(len(t), offset), np.empty(len(t))
        for name, weight in weights.items():
            run.kernel.sample(run.knots, run.pieces, self._slots[name], t, values)
            if name in self._roles.limits:  # a limit may be grazed by less than the tolerance
                np.clip(values, *self._roles.limits[name], out=values)
            total += weight * values
        return total

    def _measure(self, signal: str) -> tuple[float, float, float, float]:
        run, (named, offset) = self._trajectory, self._sum(signal)
        weights = np.zeros(run.pieces.shape[1])
        for name, weight in named.items():
            weights[self._slots[name]] += weight
        return run.kernel.measure(run.knots, run.pieces, weights, offset, np.empty(layout.SCRATCH_SHAPE))


def _merged(intervals: list[tuple[float, float]]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for start, end in sorted(intervals):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged
