"""Measured data from a file, as people save it."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from datetime import time as clock_time
from numbers import Real
from pathlib import Path

from imcblocks.arrays import Floats
from imcblocks.data.clock_times import Timeline
from imcblocks.data.csv_cells import is_bare, is_clock, is_date, is_gap, is_value
from imcblocks.data.csv_layout import Column, Layout, NoTimeError, matches
from imcblocks.data.csv_time import Clock, find_clock, names_time
from imcblocks.data.formats import layout_of
from imcblocks.data.samples import Samples
from imcblocks.errors import DiagramError, ResultWarning, UnknownSignalError, refusal, suggest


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
    _timeline: Timeline | None = field(default=None, repr=False)

    def elapsed(self, moment: float | str | datetime) -> float:
        """A moment in the file's own time, as a value of `t`.

        Args:
            moment: a number. If the file has dates or clock times, a number is the seconds from its earliest
                row, and the moment may also be a datetime, or text like the file's.
        """
        if isinstance(moment, Real) and not isinstance(moment, bool) and not math.isnan(moment):
            return float(moment) - self.start
        if self._timeline and isinstance(moment, str | date | clock_time):
            return self._timeline.elapsed(str(moment))
        remedy = "Give a date or a clock time, or seconds." if self._timeline else "Give a number."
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
    sheet: str | int | None = None,
    period: float | None = None,
) -> Measurements:
    """Read columns of measured data from a CSV, .xlsx, .mat or .lvm file, or an oscilloscope's export.

    The kind of file, its encoding, delimiter, header and time are found from the file. The keyword arguments
    are needed only where it leaves them in doubt, and an error then says so.

    Args:
        path: the file to read.
        *columns: the columns to read, each by its name or by its number from 1.
        time: the column of the time, by name or number.
        decimal: the decimal mark, "." or ",".
        time_format: the form of dates and clock times, as for `strptime`, such as "%d/%m/%Y %H:%M".
        sheet: the sheet of a workbook, the variable of a .mat file or the segment of an .lvm file, by name
            or by its number from 1.
        period: the time between rows, for a file with no time column.

    Raises:
        DiagramError: if a column is missing, or a cell cannot be read or could be read in two ways.
    """
    found = read_quietly(Path(path), columns, time, decimal, time_format, sheet, period)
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
    _check_arguments(time, decimal, time_format, period)
    layout = layout_of(path, [*columns, *([] if time is None else [time])], sheet)
    places = [layout.find(column) for column in columns]
    clock = find_clock(layout, time, places) if period is None else Clock([])
    if not clock.columns and period is None:
        raise layout.lacks_time()
    samples = Samples(layout, places, clock, decimal, time_format, period)
    return _measurements(samples, dict(zip(columns, map(samples.values, places), strict=True)))


def read_every_column(
    path: Path,
    time: Column | None,
    decimal: str | None,
    time_format: str | None,
    sheet: str | int | None = None,
    period: float | None = None,
) -> Measurements:
    """Each column of numbers but the time, by its name, or by its number if it has no name of its own.

    Without a time or a `period`, `t` counts the rows and `time` is "". A column that cannot be read is left
    out, with a note.
    """
    _check_arguments(time, decimal, time_format, period)
    layout = layout_of(path, [] if time is None else [time], sheet)
    try:
        clock = find_clock(layout, time, []) if period is None else Clock([])
        samples = Samples(layout, _signals(layout, clock), clock, decimal, time_format, period)
    except NoTimeError:
        samples = Samples(layout, _signals(layout, Clock([])), Clock([]), decimal, None, None)
    found: dict[Column, Floats] = {}
    faults = []
    for place in samples.places:
        heading = layout.headings[place] if layout.headings else ""
        try:
            if samples.has_cells(place):
                found[heading if matches(heading, layout.headings) == [place] else place + 1] = (
                    samples.values(place)
                )
        except DiagramError as error:
            faults.append(error)
            samples.notes.append(f"Left out, since {error.findings[0].cause}. {error.findings[0].remedy}")
    if faults and not found:
        raise faults[0]
    return _measurements(samples, found)


def _signals(layout: Layout, clock: Clock) -> list[int]:
    """The columns other than times whose first cells are mostly numbers, or are all missing."""

    def holds_numbers(column: int) -> bool:
        cells = [row[column] for row in layout.sample if column < len(row) and not is_gap(row[column])]
        numbers = [
            cell
            for cell in cells
            if is_bare(cell) or (is_value(cell) and not is_clock(cell) and not is_date(cell))
        ]
        return 2 * len(numbers) >= len(cells)

    times = {
        *clock.columns,
        *layout.time_axes(),
        *(k for k, name in enumerate(layout.headings) if names_time(name)),
    }
    return [k for k in range(layout.width) if k not in times and holds_numbers(k) and layout.is_channel(k)]


def _measurements(samples: Samples, columns: dict[Column, Floats]) -> Measurements:
    notes = tuple(dict.fromkeys([*samples.layout.notes, *samples.notes]))
    return Measurements(samples.t, columns, samples.time, notes, samples.start, samples.timeline)


def _check_arguments(
    time: Column | None, decimal: str | None, time_format: str | None, period: object
) -> None:
    if decimal not in (None, ".", ","):
        raise refusal(f"the decimal mark cannot be {decimal!r}", "Give '.' or ','.")
    if period is None:
        return
    if not isinstance(period, Real) or isinstance(period, bool) or not 1e-100 < float(period) < 1e100:
        raise refusal(f"`period` cannot be {period!r}", "Give the time between rows, as a positive number.")
    if time is not None or time_format is not None:
        other = "time" if time is not None else "time_format"
        raise refusal(
            f"`period` is for a file with no time column, and `{other}` is for one", "Leave one out."
        )
