"""Measured data from a CSV file, as people save it."""

from __future__ import annotations

import math
import os
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from numbers import Real
from pathlib import Path

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.data.csv_cells import CellError, decimal_marks, is_bare, is_date, numbers, seconds
from imcblocks.data.csv_layout import Column, Layout
from imcblocks.data.csv_time import time_columns
from imcblocks.errors import ResultWarning, UnknownSignalError, refusal, suggest


@dataclass(frozen=True, eq=False)
class Measurements:
    """Columns of measured data, as `read_csv` returns them. `data["T1"]` is one of the `columns`.

    Attributes:
        t: the rising times, counted from the earliest row. Dates and clock times are in seconds.
        columns: the values, by the name or number that was asked for. A missing value is NaN.
        time: which column the time came from, in words.
        notes: what was left out or looks odd. Each was also given as a warning.
        start: the time of the earliest row in the file's own numbers, so that `t + start` is the file's time.
            It is 0 for dates, clock times and a `period`.
    """

    t: Floats
    columns: dict[Column, Floats]
    time: str
    notes: tuple[str, ...] = ()
    start: float = 0.0
    _clock: Callable[[str], float] | None = field(default=None, repr=False)

    def elapsed(self, moment: float | str | datetime) -> float:
        """A moment in the file's own time, as a value of `t`.

        Args:
            moment: a number; or, if the file has dates or clock times, a datetime or text like the file's.
        """
        if isinstance(moment, Real) and not isinstance(moment, bool) and not math.isnan(moment):
            return float(moment) - self.start
        if self._clock and isinstance(moment, str | datetime):
            return self._clock(str(moment))
        remedy = "Give a date or a clock time, or seconds." if self._clock else "Give a number."
        raise refusal(f"{moment!r} is not a moment in the data's time", remedy)

    def __getitem__(self, column: Column) -> Floats:
        if column not in self.columns:
            remedy = suggest(str(column), map(str, self.columns), "columns that were read")
            raise UnknownSignalError(f"the column '{column}' was not read. {remedy}")
        return self.columns[column]


def read_csv(
    path: str | os.PathLike[str],
    *columns: Column,
    time: Column | None = None,
    decimal: str | None = None,
    time_format: str | None = None,
) -> Measurements:
    """Read columns of measured data from a CSV file, as a logger or a spreadsheet saves it.

    The encoding, the delimiter, the header and the time are found from the file. The last three arguments
    are needed only where it leaves them in doubt, and an error then says so.

    Args:
        path: the file to read.
        *columns: the columns to read, each by its name or by its number from 1.
        time: the column of the time, by name or number.
        decimal: the decimal mark, "." or ",".
        time_format: the form of dates and clock times, as for `strptime`, such as "%d/%m/%Y %H:%M".

    Raises:
        DiagramError: if a column is missing, or a cell cannot be read or could be read in two ways.
    """
    found = read_quietly(Path(path), columns, time, decimal, time_format)
    for note in found.notes:
        warnings.warn(f"{path}: {note}", ResultWarning, stacklevel=2)
    return found


def read_quietly(
    path: Path,
    columns: Sequence[Column],
    time: Column | None,
    decimal: str | None,
    time_format: str | None,
    sheet: str | int | None = None,
    period: float | None = None,
) -> Measurements:
    """The same as `read_csv`, but the notes are not given as warnings."""
    layout = Layout(path, [*columns, *([] if time is None else [time])])
    places = [layout.find(column) for column in columns]
    clock = time_columns(layout, time, places) if period is None else []
    if not clock and period is None:
        remedy = "Name it with `time`. If there is none, give the time between rows as `period`."
        raise layout.fault("it is not clear which column is the time", remedy)
    return _measured(layout, columns, places, clock, decimal, time_format, period)


def read_every_column(
    path: Path,
    time: Column | None,
    decimal: str | None,
    time_format: str | None,
    sheet: str | int | None = None,
    period: float | None = None,
) -> Measurements:
    """Each column of numbers but the time. Without a time or a `period`, `t` counts rows and `time` is ""."""
    layout = Layout(path, [] if time is None else [time])
    clock = time_columns(layout, time, []) if period is None else []
    places = [k for k in layout.numeric if k not in clock and is_bare(layout.sample[-1][k])]
    columns = [layout.headings[k] if layout.headings else k + 1 for k in places]
    return _measured(layout, columns, places, clock, decimal, time_format, period)


def _measured(
    layout: Layout,
    columns: Sequence[Column],
    places: list[int],
    clock: list[int],
    decimal: str | None,
    time_format: str | None,
    period: float | None,
) -> Measurements:
    if decimal not in (None, ".", ","):
        raise refusal(f"the decimal mark cannot be {decimal!r}", "Give '.' or ','.")
    lines, cells, stamps = _filled_rows(layout, places, clock or places[:1])
    if not stamps:
        raise layout.fault(
            f"{_named(layout, (clock or places)[-1])} holds no numbers", "Choose another column."
        )
    # Whether the times are dates or clock times, not numbers. The first row may hold the unit.
    dated = bool(time_format) or any(re.search("[0-9]:[0-9]", x) or is_date(x) for x in stamps[1:20])
    sampled = [cell for row in layout.sample for cell in row if is_bare(cell)]
    marks = decimal_marks([sampled]) or decimal_marks(cells if dated else [*cells, stamps])

    def converted(column: int, texts: list[str], is_time: bool = False) -> Floats:
        try:
            values = seconds(texts, time_format) if is_time and dated else numbers(texts, marks, decimal)
        except CellError as error:
            cause = f"'{texts[error.index][:40]}' in {_named(layout, column)} {error.cause}"
            hint = " If it is a date or a clock time, give the time format." if is_time and not dated else ""
            raise layout.fault(cause, error.remedy + hint, int(lines[error.index])) from None
        if np.isnan(values).all():
            raise layout.fault(f"{_named(layout, column)} holds no numbers", "Choose another column.")
        return values

    t: Floats = (
        converted(clock[-1], stamps, is_time=True)
        if clock
        else (period or 1.0) * np.arange(len(lines), dtype=np.float64)
    )
    values = list(map(converted, places, cells))
    timed = ~np.isnan(t)
    notes = _gaps("Left out for lack of a time", ~timed, lines, stamps)
    for place, column, texts in zip(places, values, cells, strict=True):
        notes += _gaps(f"No number in {_named(layout, place)}", np.isnan(column) & timed, lines, texts)
    order = np.flatnonzero(timed)
    order = order[:: _direction(layout, t[order], lines[order])]
    if not dated and _is_packed_clock(t[order]):
        cause = "the times look like hours, minutes and seconds without colons"
        raise layout.fault(cause, "Give the time format, such as '%H%M%S'.")
    notes += _uneven(t[order], lines[order])
    name = " and ".join(map(layout.name, clock)) + (", in seconds" if dated else "")
    found = {column: column_values[order] for column, column_values in zip(columns, values, strict=True)}
    if period is not None:
        name = f"a row every {period:g}"

    def since_first(moment: str) -> float:
        try:
            both = seconds([*stamps, moment], time_format)
        except CellError as error:
            raise refusal(f"'{moment}' {error.cause}", "Write it as the file does.") from None
        return float(both[-1] - both[order[0]])

    start, reader = (0.0, since_first) if dated else (float(t[order[0]]), None)
    return Measurements(t[order] - t[order[0]], found, name, tuple(notes), start, reader)


def _filled_rows(
    layout: Layout, places: list[int], clock: list[int]
) -> tuple[np.ndarray, list[list[str]], list[str]]:
    """Of the rows that are not empty: their lines, their cells in the columns `places`, and their times."""
    cells = layout.columns([*places, *clock])
    filled = np.flatnonzero([any(row) for row in zip(*cells, strict=True)])
    if len(filled) < len(cells[0]):
        cells = [[column[k] for k in filled.tolist()] for column in cells]
    stamps = cells[-1] if len(clock) == 1 else [" ".join(pair) for pair in zip(*cells[-2:], strict=True)]
    return filled + layout.start, cells[: len(places)], stamps


def _named(layout: Layout, column: int) -> str:
    return name if (name := layout.name(column)).startswith("column ") else f"column '{name}'"


def _gaps(what: str, missing: np.ndarray, lines: np.ndarray, texts: list[str]) -> list[str]:
    """A note on the rows that are `missing` something, if there are any."""
    if not (count := int(missing.sum())):
        return []
    first = int(np.argmax(missing))
    rows = "1 row," if count == 1 else f"{count} rows, the first"
    return [f"{what}: {rows} on line {lines[first] + 1} ('{texts[first][:30]}')."]


def _direction(layout: Layout, t: Floats, lines: np.ndarray) -> int:
    """1, or -1 if the newest row is first."""
    if not np.abs(t).max() < 1e150:
        raise layout.fault("a time is far too large", "Mend it.", int(lines[np.argmax(np.abs(t))]))
    steps = np.diff(t)
    way = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
    if (wrong := way * steps < 0).any():
        remedy = "Keep one run in a file, in the order of time, or name the column that is the time."
        raise layout.fault("the time turns back here", remedy, int(lines[np.argmax(wrong) + 1]))
    return way


def _is_packed_clock(t: Floats) -> bool:
    """Whether whole numbers skip from below 60 to the next hundred again and again, as 1259, 1300 does."""
    steps, could_be = np.diff(t), (t % 1 == 0).all() and (t % 100 < 60).all()
    return bool(could_be and (steps > 40).sum() > 1 and np.median(steps) < 20)


def _uneven(t: Floats, lines: np.ndarray) -> list[str]:
    """Notes on times that repeat, leap, or look like days."""
    steps, notes = np.diff(t), []
    if (repeats := int((steps == 0).sum())) > 0.2 * len(t):
        notes.append(f"{repeats} rows repeat the time before them: the time stamps may have lost digits.")
    # A spreadsheet counts days from 1900. These are the years 1982 to 2064, in steps under 7 minutes or so.
    if 30_000 < t[0] < t[-1] < 60_000 and np.median(steps) < 0.005:
        notes.append("The times look like a spreadsheet's dates. If so, the unit of time is the day.")
    if steps.any() and steps.max() > 20 * np.median(steps[steps > 0]):
        notes.append(f"The time leaps by {steps.max():g} at line {lines[np.argmax(steps) + 1] + 1}.")
    return notes
