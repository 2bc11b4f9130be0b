"""The functions by which Python enters the kernel. Each is compiled with all that it calls."""

from __future__ import annotations

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.jit import by_reference
from imcblocks.engine.compilation.structs import Table
from imcblocks.engine.kernel import meter, readout, stepping
from imcblocks.engine.kernel.gauge import Gauge
from imcblocks.engine.kernel.readout import Knots, Terms
from imcblocks.engine.kernel.records import ModeChange, Workspace
from imcblocks.engine.series import loop
from imcblocks.engine.series.records import Series


def advance(work: Workspace, attempts: int, series: Series) -> int:
    """One run and a series share an entry, since a second one would compile the whole integrator again."""
    if len(series.next_row):
        return loop.advance(by_reference(work), attempts, by_reference(series))
    return stepping.advance(by_reference(work), attempts)


def sample(knots: Knots, pieces: Floats, slot: int, times: Floats, values: Floats) -> None:
    readout.sample(knots, pieces, slot, times, values)


def measure(knots: Knots, pieces: Floats, terms: Terms, offset: float, scratch: Floats) -> tuple[float, ...]:
    integrals = readout.integrals(knots, pieces, terms, offset, knots[1].start, scratch)
    return integrals + readout.extremes(knots, pieces, terms, offset, knots[1].start, scratch)


def gauge(gauge: Gauge, knots: Knots, pieces: Floats, changes: Table[ModeChange], begin: float) -> None:
    meter.add(by_reference(gauge), knots, pieces, changes, begin)
