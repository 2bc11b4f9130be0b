"""A finished run as the later layers take it: the trajectory, and what its signals are to the loop."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.engine import layout
from imcblocks.engine.driver import Sum, Trajectory, summands
from imcblocks.errors import ResultWarning, UnknownSignalError, suggest
from imcblocks.model.wiring import plain_sum
from imcblocks.results.roles import Roles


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


class Run(NamedTuple):
    """Unlike a Result, it has no output points. `origin` is None where no user's diagram was run."""

    trajectory: Trajectory
    roles: Roles
    origin: Origin | None = None

    @property
    def until(self) -> float:
        return self.trajectory.end

    def sum(self, signal: str) -> Sum:
        """A signal or a sum of them, checked. It warns of any that holds impulses."""
        if not isinstance(signal, str):
            raise UnknownSignalError(f"{signal!r} is not a signal. Give a name, such as 'y'.")
        known = self.trajectory.program.slots
        weights, offset = ({signal: 1.0}, 0.0) if signal in known else plain_sum(signal)
        for name in weights:
            if name not in known:
                raise UnknownSignalError(f"there is no signal '{name}'. {suggest(name, known, 'signals')}")
        for name in weights.keys() & self.trajectory.impulses.keys():
            first = self.trajectory.impulses[name]
            message = f"signal '{name}' holds impulses, the first at t = {first:g}; this is its regular part"
            warnings.warn(message, ResultWarning, stacklevel=4)
        return weights, offset

    def at(self, signal: str, t: Floats) -> Floats:
        """The values at rising times."""
        return self.trajectory.values(self.sum(signal), t, self.roles.limits)

    def measure(self, signal: str) -> Measures:
        run, (named, offset), scratch = self.trajectory, self.sum(signal), np.empty(layout.SCRATCH_SHAPE)
        return Measures(
            *run.kernel.measure(run.knots, run.pieces, summands(run.program, named), offset, scratch)
        )
