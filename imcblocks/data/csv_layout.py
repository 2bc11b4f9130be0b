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
from imcblocks.errors import DiagramError, Finding, Place, suggest

Column = str | int

MAX_BYTES = 300_000_000
_SAMPLE = 200
_OPENS = re.compile(r'(?:^|[\t;|,]) *"(?:[^"]|"")*+$')  # a quoted cell that goes on in the next line
_CLOSES = re.compile(r'((?:[^"]|"")*+)" *(?:$|[\t;|,])')


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def without_unit(name: str) -> str:
    return _plain(re.sub(r"\s*(\(.*\)|\[.*\])\s*$", "", name))


def _matches(name: str, headings: Sequence[str]) -> list[int]:
    """The columns that fit a name most closely."""
    for ours, theirs in ((str.strip, str.strip), (_plain, _plain), (_plain, without_unit)):
        if ours(name) and (
            found := [k for k, heading in enumerate(headings) if theirs(heading) == ours(name)]
        ):
            return found
    return []


class Layout:
    """`start` is the index of the line after the header, and `sample` has some rows of data."""

    def __init__(self, path: Path, wanted: Sequence[Column]) -> None:
        self.path, names = path, [name for name in wanted if isinstance(name, str)]
        text, self.is_unicode = read_text(path, MAX_BYTES, names)
        self.lines = _one_line_a_row(text.split("\n")) if '"' in text else text.split("\n")
        del text
        filled = list(islice((k for k, line in enumerate(self.lines) if re.search(r"\w", line)), _SAMPLE))
        if long := [k for k in filled if len(self.lines[k]) > 100_000]:
            raise self.fault(
                "the line has over 100,000 characters", "Check that this is a CSV file.", long[0]
            )
        self.delimiter = max("\t;|, ", key=lambda mark: _fitness(mark, [self.lines[k] for k in filled]))
        rows = {k: next(_split([self.lines[k]], self.delimiter)) for k in filled}
        counts = {k: sum(map(is_value, row)) for k, row in rows.items()}
        words = [name for name in names if not name.strip().isdigit()]
        header = next(
            (
                k
                for k in filled
                if words and len(rows[k]) > 1 and all(_matches(word, rows[k]) for word in words)
            ),
            None,
        )
        filled = [k for k in filled if header is None or k > header]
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
            begun = (
                k for k in filled if len(rows[k]) > 1 and any(map(is_value, rows[k][: self.numeric[0] + 1]))
            )
        else:  # a row of units has no value at all
            begun = (k for k in filled if k > header and counts[k])
        self.start = next(begun, data[0])

    def _header(self, rows: Mapping[int, list[str]], data: Sequence[int]) -> int | None:
        """The first of the fullest rows of words just above the data, if that is no mere title."""
        width = len(self.sample[-1])
        if rows[data[0]] == [str(k) for k in range(width)] and data[1:] and rows[data[1]][0] in ("0", "0.0"):
            return data[0]  # the column numbers that pandas writes
        half = len(self.numeric) / 2
        above = [
            k for k in rows if k <= data[len(data) // 2] and len(rows[k]) > 1 and not is_value(rows[k][0])
        ]
        first = next((k for k in data if k not in above), len(self.lines))
        above = [k for k in above if k < first]
        worded = {
            k: sum(bool(cell.strip()) for cell in rows[k]) for k in above if sum(map(is_bare, rows[k])) < half
        }
        header = max(worded, key=worded.__getitem__, default=None)
        return header if header is not None and worded[header] >= len(self.numeric) - 1 else None

    def fault(self, cause: str, remedy: str, line: int | None = None) -> DiagramError:
        return DiagramError(
            Finding(cause, remedy, place=Place(str(self.path), None if line is None else line + 1))
        )

    def name(self, column: int) -> str:
        return (self.headings[column] if self.headings else "") or f"column {column + 1}"

    def find(self, name: Column) -> int:
        found = _matches(name, self.headings) if isinstance(name, str) else []
        if len(found) > 1:
            numbers = " and ".join(str(k + 1) for k in found)
            raise self.fault(
                f"columns {numbers} are all called '{name}'", "Give the number of the one you mean."
            )
        named = max((k + 1 for k, heading in enumerate(self.headings) if heading), default=0)
        if found and named > (widest := max(map(len, self.sample))):
            cause = (
                f"the header has {named} cells and the rows only {widest}, so the names may be out of line"
            )
            raise self.fault(cause, "Mend the header, or give the columns by number.")
        if found:
            return found[0]
        if re.fullmatch(r"[0-9]{1,6}", str(name).strip()) and 1 <= int(name) <= self.width:
            return int(name) - 1
        remedy = suggest(str(name), filter(None, self.headings), "columns")
        if not self.is_unicode and not "".join(self.headings).isascii():
            remedy += " The file is not in UTF-8; if these names look garbled, save it as UTF-8."
        raise self.fault(
            f"there is no column '{name}'",
            remedy if self.headings else f"The file has no header, so give a number from 1 to {self.width}.",
        )

    def columns(self, wanted: Sequence[int]) -> list[list[str]]:
        """The cells of each line from `start` on."""
        found: list[list[str]] = [[] for _ in wanted]
        pairs, width = list(zip(wanted, found, strict=True)), self.width
        lines = self.lines[self.start :]
        try:
            for line, row in enumerate(_split(lines, self.delimiter), self.start):
                if len(row) != width:
                    row = self._fitted(row, line)
                for column, cells in pairs:
                    cells.append(row[column])
        except csv.Error:
            pass
        if len(found[0]) != len(lines):
            line = next((k for k, text in enumerate(lines) if text.count('"') % 2), len(found[0]))
            raise self.fault(
                "a quote is left open, or a cell is far too long", "Mend this line.", self.start + line
            )
        return found

    def _fitted(self, row: list[str], line: int) -> list[str]:
        if not row or row[0].lstrip().startswith("#"):
            return [""] * self.width
        if any(map(is_value, row[self.width :])) or (self.delimiter == " " and any(map(is_value, row))):
            cause = f"the row has {len(row)} cells, where the table has {self.width}"
            remedy = "If the commas are decimal, save the file with semicolons or tabs between the columns."
            raise self.fault(cause, remedy if self.delimiter == "," else "Mend this line.", line)
        return row + [""] * (self.width - len(row))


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
    """The rows that a delimiter splits into values, each half if a cell is left in a muddle."""
    total = 0.0
    for line in lines[-50:]:
        cells = next(_split([line], delimiter))
        values = sum(map(is_value, cells))
        muddled = sum(bool(re.search(r"[0-9][\t;|, ]+[-0-9]", cell)) and not is_value(cell) for cell in cells)
        total += (values > 1) * (1 - 0.5 * bool(muddled))
    return total
