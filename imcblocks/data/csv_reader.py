"""Measured data from a CSV file, as people save it."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.data import csv_cells
from imcblocks.data.csv_cells import CellError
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
    """

    t: Floats
    columns: dict[Column, Floats]
    time: str
    notes: tuple[str, ...] = ()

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
    path: Path, columns: Sequence[Column], time: Column | None, decimal: str | None, time_format: str | None
) -> Measurements:
    """The same as `read_csv`, but the notes are not given as warnings."""
    if decimal not in (None, ".", ","):
        raise refusal(f"the decimal mark cannot be {decimal!r}", "Give '.' or ','.")
    layout = Layout(path, [*columns, *([] if time is None else [time])])
    places = [layout.find(column) for column in columns]
    clock = time_columns(layout, time, places)
    cells = layout.columns([*places, *clock])
    stamps = cells[-1] if len(clock) == 1 else [" ".join(pair) for pair in zip(*cells[-2:], strict=True)]
    lines = np.flatnonzero([any(row) for row in zip(*cells, strict=True)])
    if len(lines) < len(stamps):
        *cells, stamps = ([column[k] for k in lines.tolist()] for column in (*cells, stamps))
    lines += layout.start
    dated = bool(time_format) or any(
        re.search("[0-9]:[0-9]", x) or csv_cells.is_date(x) for x in stamps[1:20]
    )
    sampled = [[cell for row in layout.sample for cell in row if csv_cells.is_bare(cell)]]
    marks = csv_cells.decimal_marks(sampled) or csv_cells.decimal_marks(
        [*cells[: len(places)], *[stamps] * (not dated)]
    )

    def converted(column: int, texts: list[str], convert: Callable[[list[str]], Floats]) -> Floats:
        try:
            values = convert(texts) if texts else np.empty(0)
        except CellError as error:
            index, cause, remedy = error.args
            remedy += " If it is a date or a clock time, give the time format." * (
                texts is stamps and not dated
            )
            raise layout.fault(
                f"'{texts[index][:40]}' in {_named(layout, column)} {cause}", remedy, int(lines[index])
            ) from None
        if np.isnan(values).all():
            raise layout.fault(f"{_named(layout, column)} holds no numbers", "Choose another column.")
        return values

    def numeric(texts: list[str]) -> Floats:
        return csv_cells.numbers(texts, marks, decimal)

    t = converted(clock[-1], stamps, (lambda x: csv_cells.seconds(x, time_format)) if dated else numeric)
    values = [converted(place, texts, numeric) for place, texts in zip(places, cells, strict=False)]
    timed = ~np.isnan(t)
    notes = _gaps("Left out for lack of a time", ~timed, lines, stamps)
    for place, column, texts in zip(places, values, cells, strict=False):
        notes += _gaps(f"No number in {_named(layout, place)}", np.isnan(column) & timed, lines, texts)
    order = np.flatnonzero(timed)
    order = order[:: _direction(layout, t[order], lines[order])]
    if not dated and _is_packed_clock(t[order]):
        raise layout.fault(
            "the times look like hours, minutes and seconds without colons",
            "Give the time format, such as '%H%M%S'.",
        )
    notes += _uneven(t[order], lines[order])
    name = " and ".join(map(layout.name, clock)) + ", in seconds" * dated
    found = {column: column_values[order] for column, column_values in zip(columns, values, strict=True)}
    return Measurements(t[order] - t[order[0]], found, name, tuple(notes))


def _named(layout: Layout, column: int) -> str:
    return name if (name := layout.name(column)).startswith("column ") else f"column '{name}'"


def _gaps(what: str, missing: np.ndarray, lines: np.ndarray, texts: list[str]) -> list[str]:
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
    """Whether whole numbers skip from below 60 to the next hundred, again and again."""
    steps = np.diff(t)
    return bool(
        (t % 1 == 0).all() and (t % 100 < 60).all() and (steps > 40).sum() > 1 and np.median(steps) < 20
    )


def _uneven(t: Floats, lines: np.ndarray) -> list[str]:
    steps, notes = np.diff(t), []
    if (repeats := int((steps == 0).sum())) > 0.2 * len(t):
        notes.append(f"{repeats} rows repeat the time before them: the time stamps may have lost digits.")
    if 30_000 < t[0] < t[-1] < 60_000 and np.median(steps) < 0.005:
        notes.append("The times look like a spreadsheet's dates. If so, the unit of time is the day.")
    if steps.any() and steps.max() > 20 * np.median(steps[steps > 0]):
        notes.append(f"The time leaps by {steps.max():g} at line {lines[np.argmax(steps) + 1] + 1}.")
    return notes
