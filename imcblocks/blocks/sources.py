"""Blocks that are known functions of time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from imcblocks.blocks.base import Block, Face
from imcblocks.blocks.settings import NonNegative, Positive
from imcblocks.data.csv_reader import read_csv
from imcblocks.errors import Finding
from imcblocks.model.network import Network
from imcblocks.model.signal import Signal
from imcblocks.model.waveforms import Piecewise, Sinusoid

_SAME_TIME = 1e-12  # two times of a table that differ by less than this share make a jump, not a slope


class Step(Block, name="step"):
    """y = `initial` before `time`, and `initial` + `size` from then on.

    Args:
        time: when it steps.
        size: how far it steps.
        initial: the value before the step, and before time 0.
    """

    role = "source"
    time: NonNegative = 0.0
    size: float = 1.0
    initial: float = 0.0

    def lower(self, net: Network) -> Signal:
        return net.source(Piecewise((self.time,), (self.initial + self.size,), (0.0,), self.initial))

    def describe_face(self) -> Face:
        return Face(icon=((-1, -0.8), (-0.2, -0.8), (-0.2, 0.8), (1, 0.8)))


class Pulse(Block, name="pulse"):
    """y = `size` from `time` until `time` + `width`, and 0 otherwise.

    Args:
        time: when it begins.
        width: how long it lasts.
        size: its height.
    """

    role = "source"
    time: NonNegative = 0.0
    width: NonNegative = 1.0
    size: float = 1.0

    def lower(self, net: Network) -> Signal:
        if not self.width:
            return net.source(Piecewise((), (), ()))
        return net.source(Piecewise((self.time, self.time + self.width), (self.size, 0.0), (0.0, 0.0)))

    def describe_face(self) -> Face:
        return Face(icon=((-1, -0.8), (-0.4, -0.8), (-0.4, 0.8), (0.4, 0.8), (0.4, -0.8), (1, -0.8)))


class Ramp(Block, name="ramp"):
    """y = `slope` (t - `time`) from `time` on, and 0 before.

    Args:
        time: when it begins.
        slope: its rise per unit of time.
    """

    role = "source"
    time: NonNegative = 0.0
    slope: float = 1.0

    def lower(self, net: Network) -> Signal:
        return net.source(Piecewise((self.time,), (0.0,), (self.slope,)))

    def describe_face(self) -> Face:
        return Face(icon=((-1, -0.8), (-0.4, -0.8), (1, 0.9)))


class Sine(Block, name="sine"):
    """y = `amplitude` sin(`frequency` (t - `time`) + `phase`) from `time` on, and 0 before.

    Args:
        amplitude: its peak value.
        frequency: in radians per unit of time.
        phase: its angle when it begins, in radians.
        time: when it begins.
    """

    role = "source"
    amplitude: float = 1.0
    frequency: Positive = 1.0
    phase: float = 0.0
    time: NonNegative = 0.0

    def lower(self, net: Network) -> Signal:
        sine, cosine = self.amplitude * math.cos(self.phase), self.amplitude * math.sin(self.phase)
        return net.source(Sinusoid(self.time, self.frequency, sine, cosine))

    def describe_face(self) -> Face:
        return Face(icon=[(k / 12 - 1, 0.8 * math.sin(k * math.pi / 12)) for k in range(25)])


class Constant(Block, name="constant"):
    """y = `value`, also before time 0.

    Args:
        value: the output.
    """

    role = "source"
    value: float = 1.0

    def lower(self, net: Network) -> Signal:
        return net.source(Piecewise((), (), (), self.value))

    def describe_face(self) -> Face:
        return Face(text=f"{self.value:.4g}")


class Table(Block, name="table"):
    """y passes through `values` at `times`, and keeps the first and the last value outside them.

    Give `times` and `values`. Or give `file` and `column`, to replay [measured data](files.md#measured-data)
    whose first row is time 0.

    Args:
        times: in rising order. A time that is listed twice makes a jump.
        values: one for each time.
        interpolation: between the times, `linear` draws straight lines and `hold` keeps the last value.
        file: the path of a CSV, .xlsx, .mat or .lvm file. A diagram file gives it from its own folder.
        column: the column to replay, by its name or by its number from 1.
        time_column: the column that holds the time, where the file leaves that unclear.
        decimal: the decimal mark, "." or ",", where the file leaves that unclear.
        time_format: how dates and clock times are written, as for `strptime`, where that is unclear.
        sheet: the sheet of a workbook, by its name or by its number from 1, where several have the column.
        period: the time between rows, for a file with no time column.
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
    sheet: str | None = None
    period: Positive | None = None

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
            (b - a) / (end - start) if linear and end - start > _SAME_TIME * end else 0.0
            for (start, a), (end, b) in points
        ]
        return net.source(Piecewise(self.times, self.values, (*slopes, 0.0), self.values[0]))

    def describe_face(self) -> Face:
        return Face(icon=((-1, -0.8), (-0.5, -0.8), (-0.5, 0.8), (0.3, 0.8), (0.3, 0), (1, 0)))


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
        path,
        column,
        time=table.time_column,
        decimal=table.decimal,
        time_format=table.time_format,
        sheet=table.sheet,
        period=table.period,
    )
    t, values = (part[~np.isnan(data[column])] for part in (data.t, data[column]))
    # A row adds nothing unless it changes the value, or begins a line towards a change.
    moves = np.diff(values) != 0
    kept = np.append(True, moves) | (np.append(moves, False) & (table.interpolation == "linear"))
    return Table(tuple(t[kept].tolist()), tuple(values[kept].tolist()), table.interpolation)
