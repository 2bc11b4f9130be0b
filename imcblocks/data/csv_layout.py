"""The table in a file of any kind: where its header and its data are, and which column a name means."""

from __future__ import annotations

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.data.csv_cells import is_bare, is_value
from imcblocks.errors import DiagramError, Place, refusal, suggest

Column = str | int
Rows = Mapping[int, list[str]]  # some rows of a file, by their index from 0

SAMPLE = 200  # rows, from which the layout is judged
NO_TIME = "Name the time column with `time`. If there is none, give the time between rows as `period`."


class NoTimeError(DiagramError):
    """The table has no time, or none that can be told from its signals."""


class Cells(NamedTuple):
    """One column. A number that the file has not as text is in `stored`, which is NaN in other rows."""

    texts: list[str]
    stored: Floats | None = None

    @classmethod
    def of_numbers(cls, values: Floats) -> Cells:
        return cls([""] * len(values), values)

    def filled(self) -> np.ndarray:
        """Which of the cells are not empty."""
        written = np.fromiter(map(bool, self.texts), bool, len(self.texts))
        return written if self.stored is None else written | ~np.isnan(self.stored)

    def in_rows(self, rows: np.ndarray) -> Cells:
        return Cells(
            [self.texts[k] for k in rows.tolist()], None if self.stored is None else self.stored[rows]
        )


def _plain(name: str) -> str:
    """In lower case, and with only its letters and digits."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def without_unit(name: str) -> str:
    """A heading in its plain form, without a unit in brackets at its end."""
    return _plain(re.sub(r"\s*(\(.*\)|\[.*\])\s*$", "", name))


def matches(name: str, headings: Sequence[str]) -> list[int]:
    """The columns that fit a name most closely: exactly, or in plain form, or also without their units."""
    for ours, theirs in ((str.strip, str.strip), (_plain, _plain), (_plain, without_unit)):
        found = [k for k, heading in enumerate(headings) if theirs(heading) == ours(name)]
        if ours(name) and found:
            return found
    return []


def names_among(columns: Sequence[Column]) -> list[str]:
    """The columns that are given by a name which cannot be a column's number."""
    return [name for name in columns if isinstance(name, str) and not name.strip().isdigit()]


def part_named(sheet: str | int, names: Sequence[str], kind: str, path: Path) -> int:
    """The index of the sheet, or of a like part of a file, with this name or this number from 1."""
    found = matches(str(sheet), names)
    is_number = re.fullmatch(r"[0-9]{1,6}", str(sheet).strip()) and 1 <= int(sheet) <= len(names)
    if len(found) == 1 and (isinstance(sheet, str) or not is_number):
        return found[0]
    if is_number:
        return int(sheet) - 1
    raise refusal(f"there is no {kind} '{sheet}'", choose_part(names), place=Place(str(path)))


def choose_part(names: Sequence[str]) -> str:
    """The remedy that lists what `sheet` may be."""
    listed = ", ".join(f"'{name}'" for name in names[:50]) + (", ..." if len(names) > 50 else "")
    return f"Give `sheet` as one of these, or as its number from 1: {listed}."


class Layout(ABC):
    """The table in a file. There is a subclass for each kind of file. Rows and columns count from 0.

    Attributes:
        headings: the names of the columns, or nothing if there is no header.
        width: the number of columns.
        sample: some rows of data, as text.
        start: the row at which the data begin.
        notes: what was left out, or looks odd.
        hint: a sentence on the file that may explain why a column is missing or empty.
    """

    row_word = "line"  # what a message calls a row
    may_group_digits = True  # an instrument never does
    has_only_samples = False  # whether even a row without any value is a sample
    points_are_usual = False  # whether 1.234 has a decimal point, if nothing in the file tells

    def __init__(self, path: Path) -> None:
        self.path, self.width, self.start, self.hint = path, 0, 0, ""
        self.headings: list[str] = []
        self.sample: list[list[str]] = []
        self.notes: list[str] = []

    @abstractmethod
    def read(self, wanted: Sequence[int]) -> tuple[np.ndarray, list[Cells]]:
        """The indices of the rows of data, and the cells of each of the `wanted` columns in them."""

    def own_time(self, signals: Sequence[int]) -> int | None:
        """The column with the time of these columns, where the kind of file fixes it."""
        return None

    def time_axes(self) -> list[int]:
        """Every column that the kind of file marks as a time."""
        return []

    def is_channel(self, column: int) -> bool:
        """Whether a column may hold a signal, and not the instrument's settings."""
        return True

    def portions(self) -> Iterator[str]:
        """Ever larger parts of the table, with one cell of text in a line. The last is all of it."""
        yield "\n".join("\n".join(cells.texts) for cells in self.read(range(self.width))[1])

    def is_spacing(self, row: int) -> bool:
        """Whether a row without values is surely no sample, as a comment is not."""
        return False

    @property
    def numeric(self) -> list[int]:
        """The columns that have values."""
        return [k for k, cell in enumerate(self.sample[-1]) if is_value(cell)]

    def fault(self, cause: str, remedy: str, line: int | None = None) -> DiagramError:
        """The error for a fault of the file, or of the row with this index."""
        return refusal(cause, remedy, place=Place(str(self.path), None if line is None else line + 1))

    def lacks_time(self, cause: str = "it is not clear which column is the time") -> NoTimeError:
        return NoTimeError(*self.fault(cause, f"{NO_TIME} {self.hint}").findings)

    def name(self, column: int) -> str:
        return (self.headings[column] if self.headings else "") or f"column {column + 1}"

    def find(self, name: Column) -> int:
        """The index of the column with this heading, or with this number from 1."""
        found = matches(name, self.headings) if isinstance(name, str) else []
        if len(found) > 1:
            numbers = " and ".join(str(k + 1) for k in found)
            cause = f"columns {numbers} are all called '{name}'"
            raise self.fault(cause, "Give the number of the one you mean.")
        if found:
            return found[0]
        if re.fullmatch(r"[0-9]{1,6}", str(name).strip()) and 1 <= int(name) <= self.width:
            return int(name) - 1
        remedy = suggest(str(name), filter(None, self.headings), "columns")
        if not self.headings:
            remedy = f"The file has no header, so give a number from 1 to {self.width}."
        raise self.fault(f"there is no column '{name}'", f"{remedy} {self.hint}")

    def locate(self, rows: Rows, wanted: Sequence[Column]) -> None:
        """Find the header and the data among the first rows, with the help of the `wanted` columns' names."""
        counts = {k: sum(map(is_value, row)) for k, row in rows.items()}
        least = min(2, max(counts.values(), default=0))  # a title may hold one value, unless no row has more
        header = _row_with_names(rows, names_among(wanted), least)
        below = [k for k in rows if header is None or k > header]
        # Rows of data are those with at least the median number of values, which leaves out titles and units.
        full = sorted(counts[k] for k in below if counts[k] >= max(least, 1))
        if len(full) < (2 if least < 2 else 1):
            remedy = self.hint or "Check that it is the right file."
            raise self.fault("there are no rows with a time and a value", remedy)
        data = [k for k in below if counts[k] >= full[len(full) // 2]]
        self.sample = [rows[k] for k in data]
        header = self._header(rows, data, least) if header is None else header
        self.headings = [] if header is None else [cell.strip() for cell in rows[header]]
        self.width = len(self.headings) or min(map(len, self.sample))
        leading = self.numeric[0] + 1
        begun = [k for k in below if len(rows[k]) >= least and any(map(is_value, rows[k][:leading]))]
        if header is not None:  # a row of units has no value at all, and a title has words where data begin
            begun = [k for k in below if k > header and counts[k]]
        self.start = next(iter(begun), data[0])

    def _header(self, rows: Rows, data: Sequence[int], least: int) -> int | None:
        """The first of the fullest rows of words just above the data, if that is no mere title."""
        width, numeric = len(self.sample[-1]), self.numeric
        if rows[data[0]] == [str(k) for k in range(width)] and data[1:] and rows[data[1]][0] in ("0", "0.0"):
            return data[0] if width > 1 else None  # the column numbers that pandas writes
        middle = data[len(data) // 2]
        above = [k for k in rows if k <= middle and len(rows[k]) >= least and not is_value(rows[k][0])]
        first = next((k for k in data if k not in above), max(rows) + 1)
        above = [k for k in above if k < first and sum(map(is_bare, rows[k])) < len(numeric) / 2]
        worded = {k: sum(bool(cell.strip()) for cell in rows[k]) for k in above[:: 1 if least > 1 else -1]}
        header = max(worded, key=worded.__getitem__, default=None)
        return header if header is not None and worded[header] >= len(numeric) - 1 else None


def _row_with_names(rows: Rows, names: Sequence[str], least: int) -> int | None:
    """The row above the data that has a cell for each of the names. A list of settings may have them too."""
    header = None
    for k, row in rows.items() if names else ():
        if len(row) >= least and all(matches(name, row) for name in names):
            header = k
        elif header is not None and any(map(is_value, row[:1] if row[0].strip() else row)):
            break  # the data have begun, so a later row with the names only repeats the header
    return header
