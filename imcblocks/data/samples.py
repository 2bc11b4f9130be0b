"""The rows of a table as samples: their times in rising order, and their values as numbers."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.data.clock_times import Timeline
from imcblocks.data.csv_cells import CellError, is_date, is_gap, numbers
from imcblocks.data.csv_layout import NO_TIME, Cells, Layout
from imcblocks.data.csv_time import Clock, doubts, names_time
from imcblocks.data.decimal_marks import DecimalMarks

# Days from 1900 and from the year 0, both for the years 1982 to 2064.
_DAY_COUNTS = {"a spreadsheet's": (30_000, 60_000), "MATLAB's": (724_000, 754_000)}


class Samples:
    """The columns `places` of a table, with the time from its `clock`, or else from the `period`.

    `t`, `time`, `start` and `notes` are those of Measurements. `timeline` is None unless the times are dates
    or clock times.
    """

    def __init__(
        self,
        layout: Layout,
        places: Sequence[int],
        clock: Clock,
        decimal: str | None,
        time_format: str | None,
        period: float | None,
    ) -> None:
        self.layout, self.places, self.notes, self._decimal = layout, places, list[str](), decimal
        self._marks = DecimalMarks(layout.portions(), layout.points_are_usual)
        self.timeline: Timeline | None = None
        # Without a time, a row also counts if only a column that is not wanted has a value in it.
        others = clock.columns or [
            k for k in layout.numeric if k < layout.width and k not in layout.time_axes()
        ]
        empty = self._read(list(dict.fromkeys([*places, *others])) or [0])
        if clock.columns:
            t = self._times(clock, time_format)
            self.time = " and ".join(map(layout.name, clock.columns)) + (
                ", in seconds" if self.timeline else ""
            )
        else:
            t = self._counted(empty) * float(period or 1)
            self.time = "" if period is None else f"a row every {float(period):g}"
        self._timed = ~np.isnan(t)
        self._order = np.flatnonzero(self._timed)
        if clock.columns:
            self._put_in_order(t[self._order], clock)
        first = float(t[self._order[0]])
        self.t: Floats = t[self._order] - first
        self.start = 0.0 if self.timeline else first

    def has_cells(self, place: int) -> bool:
        """Whether a column has more than gaps and words."""
        texts, stored = self._cells[place]
        return (stored is not None and not np.isnan(stored).all()) or not all(map(is_gap, texts))

    def values(self, place: int) -> Floats:
        """One of the columns, in the order of `t`."""
        values = self._numbers(place)
        self._note_gaps(f"No number in {self._named(place)}", np.isnan(values) & self._timed, place)
        return values[self._order]

    def _read(self, wanted: list[int]) -> np.ndarray:
        """Keep the rows in which one of these columns is not empty. Returns the others."""
        rows, columns = self.layout.read(wanted)
        filled = np.logical_or.reduce([cells.filled() for cells in columns])
        if not filled.any():
            raise self.layout.fault(
                f"{self._named(wanted[-1])} holds no numbers", self._remedy_for_no_numbers
            )
        filled |= self.layout.has_only_samples
        kept = np.flatnonzero(filled)
        self._rows = rows[kept]
        columns = columns if filled.all() else [cells.in_rows(kept) for cells in columns]
        self._cells = dict(zip(wanted, columns, strict=True))
        return np.asarray(rows[~filled])

    def _counted(self, empty: np.ndarray) -> Floats:
        """The number of each row from 0, where there is no time. `empty` are the rows that were left out."""
        layout = self.layout
        if named := [name for name in layout.headings if names_time(name)]:
            self.notes.append(f"The column '{named[0]}' is not used, since `period` is given.")
        inside = empty[(empty > self._rows[0]) & (empty < self._rows[-1])].tolist()
        if lost := [row for row in inside if not layout.is_spacing(row)]:
            where = f"{len(lost)}, the first on {layout.row_word} {lost[0] + 1}"
            self.notes.append(
                f"Empty rows take no time: {where}. If they are lost samples, write NaN in them."
            )
        counts = np.arange(len(self._rows), dtype=float)
        for row in range(len(counts) - 1, 0, -1):  # words below the last values are a footer, not samples
            if any(
                cells.stored is not None or not is_gap(cells.texts[row]) for cells in self._cells.values()
            ):
                break
            counts[row] = np.nan
        return counts

    def _times(self, clock: Clock, time_format: str | None) -> Floats:
        """The time in each row, which is NaN if it has none."""
        column, parts = clock.columns[0], [self._cells[k] for k in clock.columns]
        stamps = parts[0].texts
        if len(parts) > 1:
            stamps = [" ".join(cells) for cells in zip(*(part.texts for part in parts), strict=True)]
        elif time_format and (stored := parts[0].stored) is not None:  # such as 103000, with "%H%M%S"
            stamps = [
                text or ("" if np.isnan(x) else f"{x:.15g}") for text, x in zip(stamps, stored, strict=True)
            ]
        # The first row may hold the unit.
        if time_format or any(re.search("[0-9]:[0-9]", cell) or is_date(cell) for cell in stamps[1:20]):
            self._cells[column] = Cells(stamps)
            with self._faults_in(column):
                self.timeline = Timeline(stamps, time_format, clock.zone)
            t = self._not_empty(column, self.timeline.seconds)
        else:
            t = self._numbers(column, " If it is a date or a clock time, give the `time_format`.")
        self._note_gaps("Left out for lack of a time", np.isnan(t), column)
        return t

    def _numbers(self, column: int, hint: str = "") -> Floats:
        texts, stored = self._cells[column]
        values = np.full(len(texts), np.nan) if stored is None else stored
        if any(texts):
            settle = self._marks if self.layout.may_group_digits else _only_mark
            with self._faults_in(column, hint):
                values = np.where(np.isnan(values), numbers(texts, self._decimal, settle), values)
        return self._not_empty(column, np.where(np.isfinite(values), values, np.nan))

    def _not_empty(self, column: int, values: Floats) -> Floats:
        if np.isnan(values).all():
            raise self.layout.fault(f"{self._named(column)} holds no numbers", self._remedy_for_no_numbers)
        return values

    @property
    def _remedy_for_no_numbers(self) -> str:
        return f"Choose another column. {self.layout.hint}"

    @contextmanager
    def _faults_in(self, column: int, hint: str = "") -> Iterator[None]:
        """Within this context, a cell that cannot be read is refused with its place."""
        try:
            yield
        except CellError as error:
            cause = f"'{self._cells[column].texts[error.index][:50]}' in {self._named(column)} {error.cause}"
            raise self.layout.fault(cause, error.remedy + hint, int(self._rows[error.index])) from None

    def _named(self, column: int) -> str:
        return name if (name := self.layout.name(column)).startswith("column ") else f"column '{name}'"

    def _note_gaps(self, what: str, missing: np.ndarray, column: int) -> None:
        """A note on the rows that are `missing` something, if there are any."""
        if count := int(missing.sum()):
            first = int(np.argmax(missing))
            rows, text = (
                "1 row," if count == 1 else f"{count} rows, the first",
                self._cells[column].texts[first],
            )
            self.notes.append(
                f"{what}: {rows} on {self.layout.row_word} {self._rows[first] + 1} ('{text[:30]}')."
            )

    def _put_in_order(self, t: Floats, clock: Clock) -> None:
        """Turn the rows round if the newest is first, and refuse times that make no sense."""
        layout, rows = self.layout, self._rows[self._order]
        if not np.abs(t).max() < 1e150:
            raise layout.fault("a time is far too large", "Mend it.", int(rows[np.argmax(np.abs(t))]))
        if clock.is_guess and not self.timeline:
            self.notes += doubts(layout, clock.columns[0], t)
        steps = np.diff(t)
        way = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
        if (wrong := way * steps < 0).any():
            remedy = f"Keep one run in a file, in the order of time. {NO_TIME}"
            raise layout.fault("the time turns back here", remedy, int(rows[np.argmax(wrong) + 1]))
        self._order = self._order[::way]
        if not self.timeline and _is_packed_clock(t[::way]):
            cause = "the times look like hours, minutes and seconds without colons"
            raise layout.fault(cause, "Give the `time_format`, such as '%H%M%S'.")
        self.notes += _uneven(t[::way], rows[::way], layout.row_word)


def _only_mark(column: str) -> str:
    """The decimal mark of a column from an instrument, which never groups digits."""
    return "," if "," in column else "."


def _is_packed_clock(t: Floats) -> bool:
    """Whether whole numbers skip from below 60 to the next hundred again and again, as 1259, 1300 does."""
    steps, could_be = np.diff(t), (t % 1 == 0).all() and (t % 100 < 60).all()
    return bool(could_be and (steps > 40).sum() > 1 and np.median(steps) < 20)


def _uneven(t: Floats, rows: np.ndarray, row_word: str) -> list[str]:
    """Notes on times that repeat, leap, or look like days."""
    steps, notes = np.diff(t), []
    if (repeats := int((steps == 0).sum())) > 0.2 * len(t):
        notes.append(f"{repeats} rows repeat the time before them: the time stamps may have lost digits.")
    for whose, (earliest, latest) in _DAY_COUNTS.items():
        if earliest < t[0] < t[-1] < latest and np.median(steps) < 0.005:  # under 7 minutes or so
            notes.append(f"The times look like {whose} dates. If so, the unit of time is the day.")
    if steps.any() and steps.max() > 20 * np.median(steps[steps > 0]):
        notes.append(f"The time leaps by {steps.max():g} at {row_word} {rows[np.argmax(steps) + 1] + 1}.")
    return notes
