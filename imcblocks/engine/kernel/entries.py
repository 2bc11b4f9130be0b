"""The functions by which Python enters the kernel. Each is compiled with all that it calls."""

from __future__ import annotations

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.jit import by_reference
from imcblocks.engine.kernel import meter, readout, series, stepping
from imcblocks.engine.layout import Gauge, Machine, Records, Series


def advance(m: Machine, attempts: int, rows: Series) -> int:
    """Both jobs share an entry, since a second one would compile the whole integrator again."""
    if len(rows.next):
        return series.advance(by_reference(m), attempts, by_reference(rows))
    return stepping.advance(by_reference(m), attempts)


def sample(knots: Records, pieces: Floats, slot: int, times: Floats, values: Floats) -> None:
    readout.sample(knots, pieces, slot, times, values)


def measure(
    knots: Records, pieces: Floats, terms: Records, offset: float, scratch: Floats
) -> tuple[float, ...]:
    whole = knots[1].start
    return readout.integrals(knots, pieces, terms, offset, whole, scratch) + readout.swing(
        knots, pieces, terms, offset, whole, scratch
    )


def gauge(g: Gauge, knots: Records, pieces: Floats, changes: Records, begin: float) -> None:
    meter.add(by_reference(g), knots, pieces, changes, begin)
