"""A finished run, or a stretch of one, as the polynomials of its steps."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.structs import Table
from imcblocks.engine.compiler import Kernel
from imcblocks.engine.kernel.gauge import Summand
from imcblocks.engine.kernel.records import COINCIDENT, SCRATCH_SHAPE, Knot, ModeChange
from imcblocks.engine.program import Program

Sum = tuple[dict[str, float], float]  # the weight of each signal, and a constant
Interval = tuple[float, float]

_JUST_BEFORE = 4 * COINCIDENT  # of a time: well clear of the resolution, after rounding too


class Measures(NamedTuple):
    """Of one signal over a whole run, in the order in which the kernel gives them."""

    iae: float
    ise: float
    itae: float
    least: float
    most: float
    total_variation: float


class Trajectory(NamedTuple):
    """Every named signal from `begin` to `end`. The first knot and piece stand for the time before."""

    program: Program
    kernel: Kernel
    knots: Table[Knot]
    pieces: Floats
    changes: Table[ModeChange]
    impulses: dict[str, float]  # the signals that hold impulses, with the time of the first
    begin: float
    end: float

    @property
    def step_times(self) -> Floats:
        """When each step begins, and the end. Every jump and every switch is at one of these times."""
        return self.knots["start"][1:]

    def values(self, signal: Sum, t: Floats, limits: Mapping[str, Interval] | None = None) -> Floats:
        """At rising times. A signal may graze its limits by less than the tolerance, and is kept to them."""
        (weights, constant), total = signal, None
        for name, weight in weights.items():
            values = np.empty(len(t))
            self.kernel.sample(self.knots, self.pieces, self.program.slots[name], t, values)
            if limits and name in limits:
                np.clip(values, *limits[name], out=values)
            values = values if weight == 1 else weight * values
            total = values if total is None else total + values
        if total is None:
            return np.full(len(t), constant)
        return total + constant if constant else total

    def measure(self, signal: Sum) -> Measures:
        terms, scratch = summands(self.program, signal[0]), np.empty(SCRATCH_SHAPE)
        return Measures(*self.kernel.measure(self.knots, self.pieces, terms, signal[1], scratch))

    def limit_intervals(self) -> dict[str, list[Interval]]:
        """For each block with limits, and each subsystem with such a block, the intervals spent at them."""
        found: dict[str, list[Interval]] = {}
        for index, (block, limits) in enumerate(self.program.switches):
            if any(limits):
                own = self.changes["switch"] == index
                times = itertools.pairwise([*self.changes["time"][own].tolist(), self.end])
                modes = self.changes["mode"][own].tolist()
                intervals = [interval for interval, mode in zip(times, modes, strict=True) if limits[mode]]
                for name in _with_subsystems(block):
                    found[name] = _merged(found.get(name, []) + intervals)
        return found


def just_before(times: Floats) -> Floats:
    """Times that are just early enough not to count as the same instants."""
    return times * (1 - _JUST_BEFORE)


def summands(program: Program, weights: Mapping[str, float]) -> Table[Summand]:
    """A sum of named signals, as the kernel takes it."""
    return _summands(*[(program.slots[name], weight) for name, weight in weights.items()])


@lru_cache  # the kernel only reads them, and making one takes as long as measuring a short run
def _summands(*terms: tuple[int, float]) -> Table[Summand]:
    return Summand.from_tuples(("slot", "weight"), terms)


def _with_subsystems(block: str) -> Iterator[str]:
    """The subsystems that hold a block, and then the block: "a", "a.b" and "a.b.c"."""
    return itertools.accumulate(block.split("."), "{}.{}".format)


def _merged(intervals: list[Interval]) -> list[Interval]:
    joined: list[Interval] = []
    for start, end in sorted(intervals):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined
