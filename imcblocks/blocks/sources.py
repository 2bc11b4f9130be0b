"""Blocks that are known functions of time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from imcblocks.blocks.base import Block
from imcblocks.blocks.settings import NonNegative, Positive
from imcblocks.data.csv_reader import read_csv
from imcblocks.errors import Finding
from imcblocks.model.network import Network
from imcblocks.model.signal import Signal
from imcblocks.model.waveforms import Piecewise, Sinusoid


class Step(Block, name="step"):
    """y = `initial` before `time`, and `initial` + `size` from then on."""

    role = "source"
    time: NonNegative = 0.0
    size: float = 1.0
    initial: float = 0.0

    def lower(self, net: Network) -> Signal:
        return net.source(Piecewise((self.time,), (self.initial + self.size,), (0.0,), self.initial))


class Pulse(Block, name="pulse"):
    """y = `size` from `time` until `time` + `width`, and 0 otherwise."""

    role = "source"
    time: NonNegative = 0.0
    width: NonNegative = 1.0
    size: float = 1.0

    def lower(self, net: Network) -> Signal:
        if not self.width:
            return net.source(Piecewise((), (), ()))
        return net.source(Piecewise((self.time, self.time + self.width), (self.size, 0.0), (0.0, 0.0)))


class Ramp(Block, name="ramp"):
    """y = `slope` (t - `time`) from `time` on, and 0 before."""

    role = "source"
    time: NonNegative = 0.0
    slope: float = 1.0

    def lower(self, net: Network) -> Signal:
        return net.source(Piecewise((self.time,), (0.0,), (self.slope,)))


class Sine(Block, name="sine"):
    """y = `amplitude` sin(`frequency` (t - `time`) + `phase`) from `time` on, and 0 before.

    The frequency is in radians per unit of time, and the phase in radians.
    """

    role = "source"
    amplitude: float = 1.0
    frequency: Positive = 1.0
    phase: float = 0.0
    time: NonNegative = 0.0

    def lower(self, net: Network) -> Signal:
        sine, cosine = self.amplitude * math.cos(self.phase), self.amplitude * math.sin(self.phase)
        return net.source(Sinusoid(self.time, self.frequency, sine, cosine))


class Constant(Block, name="constant"):
    """y = `value`, also before time 0."""

    role = "source"
    value: float = 1.0

    def lower(self, net: Network) -> Signal:
        return net.source(Piecewise((), (), (), self.value))


class Table(Block, name="table"):
    """y passes through `values` at `times`, and keeps the first and the last value outside them.

    In between, `interpolation` draws straight lines (`linear`) or keeps the last value (`hold`).
    A time that is listed twice makes a jump.

    Or it replays a `column` of a [CSV `file`](files.md#measured-data), whose first row is time 0. A diagram
    file names it from its own folder. `time_column`, `decimal` and `time_format` settle what is unclear.
    """

    role = "source"
    times: tuple[NonNegative, ...] = ()
    values: tuple[float, ...] = ()
    interpolation: Literal["linear", "hold"] = "linear"
    file: str | None = None
    column: str | None = None
    time_column: str | None = None
    decimal: str | None = None
    time_format: str | None = None

    def resolved(self) -> Block:
        return self if self.file is None else _with_data(self)

    def check(self) -> Iterator[Finding]:
        if self.file is not None or self.column is not None:
            if self.times or self.values or self.file is None or self.column is None:
                yield Finding("its data is not clear", "Give 'file' and 'column', or 'times' and 'values'.")
        elif len(self.times) != len(self.values) or not self.times:
            cause = f"it has {len(self.times)} times and {len(self.values)} values"
            yield Finding(cause, "Give one value for each time, and at least one.")
        for earlier, later in itertools.pairwise(self.times):
            if later < earlier:
                yield Finding(
                    f"its times go back from {earlier:g} to {later:g}", "List them in rising order."
                )
                break

    def lower(self, net: Network) -> Signal:
        points = itertools.pairwise(zip(self.times, self.values, strict=True))
        linear = self.interpolation == "linear"
        slopes = [
            (b - a) / (end - start) if linear and end - start > 1e-12 * end else 0.0
            for (start, a), (end, b) in points
        ]
        return net.source(Piecewise(self.times, self.values, (*slopes, 0.0), self.values[0]))


def _with_data(table: Table) -> Table:
    """A table block with the times and values of its file."""
    path = Path(table.file or "")
    try:
        version = path.stat().st_mtime_ns, path.stat().st_size
    except (OSError, ValueError):
        version = 0, 0
    return _read_table(table, path.absolute(), version)


@lru_cache(maxsize=8)
def _read_table(table: Table, path: Path, _version: tuple[int, int]) -> Table:
    """A sweep builds its diagram many times, and need not read the file again while it is unchanged."""
    column = str(table.column)
    data = read_csv(
        path, column, time=table.time_column, decimal=table.decimal, time_format=table.time_format
    )
    t, values = (part[~np.isnan(data[column])] for part in (data.t, data[column]))
    moves = np.diff(values) != 0
    kept = np.append(True, moves) | (np.append(moves, False) & (table.interpolation == "linear"))
    return Table(tuple(t[kept].tolist()), tuple(values[kept].tolist()), table.interpolation)
