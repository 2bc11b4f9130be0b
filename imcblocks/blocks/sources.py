"""Blocks that are known functions of time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from imcblocks.blocks.base import Block, Face
from imcblocks.blocks.settings import NonNegative, Positive
from imcblocks.data.csv_reader import read_csv
from imcblocks.errors import DiagramError, Finding, refusal
from imcblocks.model.network import Network
from imcblocks.model.signal import Signal
from imcblocks.model.waveforms import Piecewise, Sinusoid

_SAME_TIME = 1e-12  # two times of a table that differ by less than this share make a jump, not a slope
_JUST_AFTER = 1 + 2e-9  # times a table's last time: so little later that only a sample can tell

# One cycle of each wave, of amplitude and period 1: the times of its jumps and corners, and the levels and
# the slopes from then on.
_CYCLES = {
    "square": ((0.0, 0.5), (1.0, -1.0), (0.0, 0.0)),
    "sawtooth": ((0.0,), (-1.0,), (2.0,)),
    "triangle": ((0.0, 0.25, 0.75), (0.0, 1.0, -1.0), (4.0, -4.0, 4.0)),
}


class Step(Block, name="step", example={"size": 1}):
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
    """y = `size` from `time` until `time` + `width`, and 0 otherwise. It comes again every `period`.

    Args:
        time: when it begins.
        width: how long it lasts.
        size: its height.
        period: the time from the start of one pulse to that of the next. By default there is only one.
    """

    role = "source"
    time: NonNegative = 0.0
    width: NonNegative = 1.0
    size: float = 1.0
    period: Positive | None = None

    def check(self) -> Iterator[Finding]:
        if self.period and self.width > (1 + _SAME_TIME) * self.period:
            cause = f"its width ({self.width:g}) is above its period ({self.period:g})"
            yield Finding(cause, "Shorten the width, which is a time, or lengthen the period.")

    def lower(self, net: Network) -> Signal:
        if not self.width:
            return net.source(Piecewise((), (), ()))
        once = Piecewise((self.time, self.time + self.width), (self.size, 0.0), (0.0, 0.0))
        return net.source(once.repeated(self.period) if self.period else once)

    def describe_last_change(self) -> float:
        if self.period:
            raise _endless()
        return super().describe_last_change()

    def describe_face(self) -> Face:
        if self.period:
            edges = [
                (x + shift, y)
                for shift in (0, 1)
                for x, y in ((-0.8, -0.8), (-0.8, 0.8), (-0.4, 0.8), (-0.4, -0.8))
            ]
            return Face(icon=((-1, -0.8), *edges, (1, -0.8)))
        return Face(icon=((-1, -0.8), (-0.4, -0.8), (-0.4, 0.8), (0.4, 0.8), (0.4, -0.8), (1, -0.8)))


class Ramp(Block, name="ramp"):
    """y = `initial` + `slope` (t - `time`) from `time` on, and `initial` before.

    Args:
        time: when it begins.
        slope: its rise per unit of time.
        initial: the value before it begins, and before time 0.
    """

    role = "source"
    time: NonNegative = 0.0
    slope: float = 1.0
    initial: float = 0.0

    def lower(self, net: Network) -> Signal:
        return net.source(Piecewise((self.time,), (self.initial,), (self.slope,), self.initial))

    def describe_face(self) -> Face:
        return Face(icon=((-1, -0.8), (-0.4, -0.8), (1, 0.9)))


class Sine(Block, name="sine"):
    """y = `bias` + `amplitude` sin(`frequency` (t - `time`) + `phase`) from `time` on, and `bias` before.

    Args:
        amplitude: its peak value.
        frequency: in radians per unit of time.
        phase: its angle when it begins, in radians.
        time: when it begins.
        bias: the value that it swings about.
    """

    role = "source"
    amplitude: float = 1.0
    frequency: Positive = 1.0
    phase: float = 0.0
    time: NonNegative = 0.0
    bias: float = 0.0

    def lower(self, net: Network) -> Signal:
        sine, cosine = self.amplitude * math.cos(self.phase), self.amplitude * math.sin(self.phase)
        return self.bias + net.source(Sinusoid(self.time, self.frequency, sine, cosine))

    def describe_face(self) -> Face:
        return Face(icon=[(k / 12 - 1, 0.8 * math.sin(k * math.pi / 12)) for k in range(25)])


class Wave(Block, name="wave"):
    """y = `bias` + `amplitude` w((t - `time`)/`period`) from `time` on, and `bias` before.

    In each cycle, a `square` w is 1 for the first half and -1 for the second. A `sawtooth` rises from -1 to
    1. A `triangle` starts at 0, and reaches 1 and -1 when a sine would.

    Args:
        shape: that of w.
        amplitude: its peak value. A negative one turns it upside down.
        period: the length of one cycle.
        time: when it begins.
        bias: the value that it swings about.
    """

    role = "source"
    shape: Literal["square", "sawtooth", "triangle"] = "square"
    amplitude: float = 1.0
    period: Positive = 1.0
    time: NonNegative = 0.0
    bias: float = 0.0

    def lower(self, net: Network) -> Signal:
        shares, levels, slopes = _CYCLES[self.shape]
        cycle = Piecewise(
            tuple(self.time + share * self.period for share in shares),
            tuple(self.bias + self.amplitude * level for level in levels),
            tuple(self.amplitude * slope / self.period for slope in slopes),
            self.bias,
        )
        return net.source(cycle.repeated(self.period))

    def describe_last_change(self) -> float:
        raise _endless()

    def describe_face(self) -> Face:
        shares, levels, slopes = _CYCLES[self.shape]
        corners = [
            (cycle + share, 0.8 * (level + slope * (share - start)))
            for cycle in (-1, 0)
            for start, end, level, slope in zip(shares, (*shares[1:], 1.0), levels, slopes, strict=True)
            for share in (start, end)
        ]
        return Face(icon=corners)


class Constant(Block, name="constant", symbol="1", example={"value": 1}):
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


class Table(Block, name="table", example={"times": (0, 10), "values": (0, 1)}):
    """y passes through `values` at `times`, and by default keeps the first and the last value outside them.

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
        before: what it does before its first time: `hold` the first value, `extend` the first line back to
            time 0, or be `zero`.
        after: what it does after its last time: `hold` the last value, `extend` the last line, or be `zero`.
            Unless it repeats, a sample at the last time still takes the last value.
        repeat: the time at which it starts again from time 0, as it then does for ever.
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
    before: Literal["hold", "extend", "zero"] = "hold"
    after: Literal["hold", "extend", "zero"] = "hold"
    repeat: Positive | None = None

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
        if self.interpolation == "hold" and "extend" in (self.before, self.after):
            yield Finding(
                "it has no lines to extend", "Make its interpolation 'linear', or leave out 'extend'."
            )

    def lower(self, net: Network) -> Signal:
        points = itertools.pairwise(zip(self.times, self.values, strict=True))
        linear = self.interpolation == "linear"
        slopes = [
            (b - a) / (end - start) if linear and end - start > _SAME_TIME * end else 0.0
            for (start, a), (end, b) in points
        ]
        first_slope = slopes[0] if slopes and self.before == "extend" else 0.0
        last_slope = slopes[-1] if slopes and self.after == "extend" else 0.0
        start = 0.0 if self.before == "zero" else self.values[0] - first_slope * self.times[0]
        times, levels, slopes = [*self.times], [*self.values], [*slopes, last_slope]
        if (first_slope or self.repeat) and times[0] > 0:
            times, levels, slopes = [0.0, *times], [start, *levels], [first_slope, *slopes]
        if self.after == "zero":
            end = times[-1] if self.repeat else _JUST_AFTER * times[-1]
            times, levels, slopes = [*times, end], [*levels, 0.0], [*slopes, 0.0]
        once = Piecewise(tuple(times), tuple(levels), tuple(slopes), start)
        return net.source(once.repeated(self.repeat) if self.repeat else once)

    def describe_last_change(self) -> float:
        if self.repeat:
            raise _endless()
        return super().describe_last_change()

    def describe_face(self) -> Face:
        return Face(icon=((-1, -0.8), (-0.5, -0.8), (-0.5, 0.8), (0.3, 0.8), (0.3, 0), (1, 0)))


def _endless() -> DiagramError:
    return refusal("the length of the run is not given, and a periodic source never settles", "Give 'until'.")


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
    if table.before != "hold" or table.after != "hold":  # then the lines at the ends count too
        kept[:2] = kept[-2:] = True
    ends = Table(
        before=table.before, after=table.after, repeat=table.repeat, interpolation=table.interpolation
    )
    return replace(ends, times=tuple(t[kept].tolist()), values=tuple(values[kept].tolist()))
