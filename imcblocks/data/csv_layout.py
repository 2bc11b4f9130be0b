"""Where the table is in a CSV file: its delimiter, its header and its columns."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from imcblocks.data.csv_cells import is_bare, is_value
from imcblocks.data.text_files import read_text
from imcblocks.errors import DiagramError, Place, refusal, suggest

Column = str | int

MAX_BYTES = 300_000_000
_SAMPLE = 200  # lines, from which the layout is judged
_LONGEST_LINE = 100_000  # characters; the csv module refuses a cell that is not much longer
_OPENS = re.compile(r'(?:^|[\t;|,]) *"(?:[^"]|"")*+$')  # a quoted cell that goes on in the next line
_CLOSES = re.compile(r'((?:[^"]|"")*+)" *(?:$|[\t;|,])')


def _plain(name: str) -> str:
    """In lower case, and with only its letters and digits."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def without_unit(name: str) -> str:
    """A heading in its plain form, without a unit in brackets at its end."""
    return _plain(re.sub(r"\s*(\(.*\)|\[.*\])\s*$", "", name))


def _matches(name: str, headings: Sequence[str]) -> list[int]:
    """The columns that fit a name most closely: exactly, or in plain form, or also without their units."""
    for ours, theirs in ((str.strip, str.strip), (_plain, _plain), (_plain, without_unit)):
        found = [k for k, heading in enumerate(headings) if theirs(heading) == ours(name)]
        if ours(name) and found:
            return found
    return []


class Layout:
    """The table in a file, found with the help of the names of the `wanted` columns.

    Lines and columns count from 0. The data begin at the line `start`, and have `width` columns. `headings`
    is empty if there is no header. `sample` has some rows of data, and `numeric` the columns with values.
    """

    def __init__(self, path: Path, wanted: Sequence[Column]) -> None:
        self.path, names = path, [name for name in wanted if isinstance(name, str)]
        text, self.is_unicode = read_text(path, MAX_BYTES, names)
        self.lines = _one_line_a_row(text.split("\n")) if '"' in text else text.split("\n")
        del text
        filled = list(islice((k for k, line in enumerate(self.lines) if re.search(r"\w", line)), _SAMPLE))
        if long := [k for k in filled if len(self.lines[k]) > _LONGEST_LINE]:
            cause = f"the line has over {_LONGEST_LINE:,} characters"
            raise self.fault(cause, "Check that this is a CSV file.", long[0])
        self.delimiter = max("\t;|, ", key=lambda mark: _fitness(mark, [self.lines[k] for k in filled]))
        rows = {k: next(_split([self.lines[k]], self.delimiter)) for k in filled}
        counts = {k: sum(map(is_value, row)) for k, row in rows.items()}
        header = _row_with_names(rows, names)
        filled = [k for k in filled if header is None or k > header]
        # Rows of data are those with at least the median number of values, which leaves out titles and units.
        full = sorted(counts[k] for k in filled if counts[k] > 1)
        if not full:
            raise self.fault("there are no rows with a time and a value", "Check that it is the right file.")
        data = [k for k in filled if counts[k] >= full[len(full) // 2]]
        self.sample = [rows[k] for k in data]
        self.numeric: list[int] = [k for k, cell in enumerate(self.sample[-1]) if is_value(cell)]
        header = self._header(rows, data) if header is None else header
        self.headings = [] if header is None else [cell.strip() for cell in rows[header]]
        self.width = len(self.headings) or min(map(len, self.sample))
        if header is None:  # a title has words where the data begin
            leading = self.numeric[0] + 1
            begun = (k for k in filled if len(rows[k]) > 1 and any(map(is_value, rows[k][:leading])))
        else:  # a row of units has no value at all
            begun = (k for k in filled if k > header and counts[k])
        self.start = next(begun, data[0])

    def _header(self, rows: Mapping[int, list[str]], data: Sequence[int]) -> int | None:
        """The first of the fullest rows of words just above the data, if that is no mere title."""
        width = len(self.sample[-1])
        if rows[data[0]] == [str(k) for k in range(width)] and data[1:] and rows[data[1]][0] in ("0", "0.0"):
            return data[0]  # the column numbers that pandas writes
        if channels := [k for k in rows if rows[k][0].strip().casefold() == "x-axis"]:
            return channels[0]  # an oscilloscope's, which names its channels by numbers
        half = len(self.numeric) / 2
        middle = data[len(data) // 2]
        above = [k for k in rows if k <= middle and len(rows[k]) > 1 and not is_value(rows[k][0])]
        first = next((k for k in data if k not in above), len(self.lines))
        above = [k for k in above if k < first and sum(map(is_bare, rows[k])) < half]
        worded = {k: sum(bool(cell.strip()) for cell in rows[k]) for k in above}
        header = max(worded, key=worded.__getitem__, default=None)
        return header if header is not None and worded[header] >= len(self.numeric) - 1 else None

    def fault(self, cause: str, remedy: str, line: int | None = None) -> DiagramError:
        """The error for a fault of the file, or of the line with this index."""
        return refusal(cause, remedy, place=Place(str(self.path), None if line is None else line + 1))

    def name(self, column: int) -> str:
        return (self.headings[column] if self.headings else "") or f"column {column + 1}"

    def find(self, name: Column) -> int:
        """The index of the column with this heading, or with this number from 1."""
        found = _matches(name, self.headings) if isinstance(name, str) else []
        if len(found) > 1:
            numbers = " and ".join(str(k + 1) for k in found)
            cause = f"columns {numbers} are all called '{name}'"
            raise self.fault(cause, "Give the number of the one you mean.")
        named = max((k + 1 for k, heading in enumerate(self.headings) if heading), default=0)
        if found and named > (most := max(map(len, self.sample))):
            cause = f"the header has {named} cells and the rows only {most}, so the names may be out of line"
            raise self.fault(cause, "Mend the header, or give the columns by number.")
        if found:
            return found[0]
        if re.fullmatch(r"[0-9]{1,6}", str(name).strip()) and 1 <= int(name) <= self.width:
            return int(name) - 1
        remedy = suggest(str(name), filter(None, self.headings), "columns")
        if not self.is_unicode and not "".join(self.headings).isascii():
            remedy += " The file is not in UTF-8; if these names look garbled, save it as UTF-8."
        if not self.headings:
            remedy = f"The file has no header, so give a number from 1 to {self.width}."
        raise self.fault(f"there is no column '{name}'", remedy)

    def columns(self, wanted: Sequence[int]) -> list[list[str]]:
        """For each of the `wanted` columns, its cell in each line from `start` on."""
        found: list[list[str]] = [[] for _ in wanted]
        pairs, width = list(zip(wanted, found, strict=True)), self.width
        lines = self.lines[self.start :]
        try:
            for line, row in enumerate(_split(lines, self.delimiter), self.start):
                if len(row) != width:
                    row = self._fitted(row, line)
                for column, cells in pairs:
                    cells.append(row[column])
        except csv.Error:  # then rows are missing, as they are if a quote swallows lines
            pass
        if len(found[0]) != len(lines):
            line = next((k for k, text in enumerate(lines) if text.count('"') % 2), len(found[0]))
            cause = "a quote is left open, or a cell is far too long"
            raise self.fault(cause, "Mend this line.", self.start + line)
        return found

    def _fitted(self, row: list[str], line: int) -> list[str]:
        """A row of another width, filled up with empty cells; refused if its values may be misplaced."""
        if not row or row[0].lstrip().startswith("#"):
            return [""] * self.width
        if any(map(is_value, row[self.width :])) or (self.delimiter == " " and any(map(is_value, row))):
            cause = f"the row has {len(row)} cells, where the table has {self.width}"
            remedy = "If the commas are decimal, save the file with semicolons or tabs between the columns."
            raise self.fault(cause, remedy if self.delimiter == "," else "Mend this line.", line)
        return row + [""] * (self.width - len(row))


def _row_with_names(rows: Mapping[int, list[str]], names: Sequence[str]) -> int | None:
    """The first line that has a cell for each of the names that are not column numbers."""
    words = [name for name in names if not name.strip().isdigit()]
    fitting = (k for k, row in rows.items() if len(row) > 1 and all(_matches(word, row) for word in words))
    return next(fitting, None) if words else None


def _one_line_a_row(lines: list[str]) -> list[str]:
    """Join the lines of each quoted cell that has several. Empty lines take their place, to keep the count.

    Lines that look like rows of data are never joined: there the quote is more likely a slip.
    """
    unbalanced = [k for k, line in enumerate(lines) if line.count('"') % 2]
    for first, last in zip(unbalanced[::2], unbalanced[1::2], strict=False):
        if last - first < _SAMPLE and _OPENS.search(lines[first]) and (end := _CLOSES.match(lines[last])):
            inside = [*lines[first + 1 : last], end[1]]
            if not any(_fitness(mark, [line[:1000]]) for mark in "\t;|," for line in inside):
                lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
    return lines


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _fitness(delimiter: str, lines: Sequence[str]) -> float:
    """How many of the last lines a delimiter splits into several values.

    A line counts half if one of its cells still looks like two numbers.
    """
    total = 0.0
    for line in lines[-50:]:
        cells = next(_split([line], delimiter))
        values = sum(map(is_value, cells))
        muddled = any(re.search(r"[0-9][\t;|, ]+[-0-9]", cell) and not is_value(cell) for cell in cells)
        if values > 1:
            total += 0.5 if muddled else 1.0
    return total
