"""A text file as rows of cells, and the table in a plain CSV file."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from imcblocks.data.csv_cells import is_value
from imcblocks.data.csv_layout import SAMPLE, Cells, Column, Layout, matches, names_among
from imcblocks.data.cut_rows import is_cut_short
from imcblocks.data.text_files import as_text
from imcblocks.errors import DiagramError, Place, refusal

_DELIMITERS = "\t;|, "
_LONGEST_LINE = 100_000  # characters; the csv module refuses a cell that is not much longer
_OPENS = re.compile(r'(?:^|[\t;|, ])"(?:[^"]|"")*+$')  # a quoted cell that goes on in the next line
_CLOSES = re.compile(r'((?:[^"]|"")*+)"(?:$|[\t;|, ])')
_DATA = re.compile(
    r'(?! *#)\D*\d|\s*(?:"?[-+]|")$'
)  # a line with a digit, or with just the start of a number
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")  # as in what was captured from a terminal
# The first setting in a LabVIEW file shows its delimiter, which one channel of numbers may not.
_LABVIEW = re.compile(r'"?LabVIEW Measurement[^\n]*\n\s*"?\w+"? *([\t;|,])')


class DelimitedText:
    """The `lines` of a file, with one row in each, and the `delimiter` between their cells.

    `head` has the first rows that are not empty. A last row that was cut short is left out, with a note.
    """

    def __init__(self, path: Path, data: bytes, wanted: Sequence[Column]) -> None:
        self.path, self.notes = path, list[str]()
        text, self.is_unicode = as_text(path, data, [name for name in wanted if isinstance(name, str)])
        text = _COLOUR.sub("", text) if "\x1b" in text else text
        labview, self.has_quotes = _LABVIEW.match(text), '"' in text
        self.is_labview = bool(labview)
        self.lines = _one_line_a_row(text.split("\n")) if self.has_quotes else text.split("\n")
        del text
        filled = list(islice((k for k, line in enumerate(self.lines) if re.search(r"\w", line)), SAMPLE))
        if long := [k for k in filled if len(self.lines[k]) > _LONGEST_LINE]:
            cause = f"the line has over {_LONGEST_LINE:,} characters"
            raise self._fault(cause, "Check that this is a CSV file.", long[0])
        first_lines = [self.lines[k] for k in filled]
        self.delimiter = labview[1] if labview else _delimiter(first_lines, names_among(wanted))
        self._drop_cut_row()
        self.head = {k: self.row(k) for k in filled if self.lines[k]}

    def row(self, line: int) -> list[str]:
        return next(_split([self.lines[line][:_LONGEST_LINE]], self.delimiter))

    def columns(self, lines: Sequence[int], wanted: Sequence[int], width: int) -> list[Cells]:
        """For each of the `wanted` columns of a table that is so wide, its cell in each of the `lines`."""
        found: list[list[str]] = [[] for _ in wanted]
        pairs, texts = list(zip(wanted, found, strict=True)), [self.lines[k] for k in lines]
        try:
            for line, row in zip(lines, _split(texts, self.delimiter), strict=False):
                if len(row) != width:
                    row = self._fitted(row, line, width)
                for column, cells in pairs:
                    cells.append(row[column])
        except csv.Error:  # then rows are missing, as they are if a quote swallows lines
            pass
        if found and len(found[0]) != len(texts):
            index = next((k for k, text in enumerate(texts) if text.count('"') % 2), len(found[0]))
            raise self._fault(
                "a quote is left open, or a cell is far too long", "Mend this line.", lines[index]
            )
        return [Cells(cells) for cells in found]

    def _fitted(self, row: list[str], line: int, width: int) -> list[str]:
        """A row of another width, filled up with empty cells; refused if its values may be misplaced."""
        if not row or row[0].lstrip().startswith("#"):
            return [""] * width
        if any(map(is_value, row[width:])) or (self.delimiter == " " and any(map(is_value, row))):
            cause = f"the row has {len(row)} cells, where the table has {width}"
            remedy = "If the commas are decimal, save the file with semicolons or tabs between the columns."
            raise self._fault(cause, remedy if self.delimiter == "," else "Mend this line.", line)
        return row + [""] * (width - len(row))

    def _drop_cut_row(self) -> None:
        """Comments and rows without digits may follow the last row of data."""
        lines, end = self.lines, len(self.lines) - 1
        backwards = (k for k in range(end, -1, -1) if _DATA.match(lines[k]))
        *earlier, last = list(islice(backwards, SAMPLE))[::-1] or [0]
        text = lines[last][:_LONGEST_LINE]
        is_open = last == end and text.count('"') % 2 and _OPENS.search(text)
        if earlier and (is_open or is_cut_short(self.row(last), [*map(self.row, earlier)], last < end)):
            self.notes.append(
                f"The last row was cut short, and is left out: line {last + 1} ('{text[-40:]}')."
            )
            lines[last] = ""

    def _fault(self, cause: str, remedy: str, line: int) -> DiagramError:
        return refusal(cause, remedy, place=Place(str(self.path), line + 1))


class TextLayout(Layout):
    """A table in a text file, with a row in each line from `start` on."""

    def __init__(self, text: DelimitedText) -> None:
        super().__init__(text.path)
        self.text, self.notes = text, list(text.notes)
        # A spreadsheet that writes thousands with points puts none of these between its cells.
        self.points_are_usual = text.delimiter in ", "

    def read(self, wanted: Sequence[int]) -> tuple[np.ndarray, list[Cells]]:
        lines = range(self.start, len(self.text.lines))
        return np.arange(lines.start, lines.stop), self.text.columns(lines, wanted, self.width)

    def portions(self) -> Iterator[str]:
        yield "\n".join(cell for row in self.sample for cell in row)
        if self.text.has_quotes:
            yield from super().portions()
        else:
            rows = [line for line in self.text.lines[self.start :] if line[:1] != "#"]
            yield "\n".join(rows).replace(self.text.delimiter, "\n")

    def is_spacing(self, row: int) -> bool:
        line = self.text.lines[row].strip(" ")
        return line.startswith("#") or (not line and self.width > 1)


class CsvLayout(TextLayout):
    """The table in a CSV file, found with the help of the names of the `wanted` columns."""

    def __init__(self, text: DelimitedText, wanted: Sequence[Column]) -> None:
        super().__init__(text)
        self.locate(text.head, wanted)
        self.points_are_usual |= self.width == 1
        if not text.is_unicode and not "".join(self.headings).isascii():
            self.hint = "The file is not in UTF-8; if these names look garbled, save it as UTF-8."

    def find(self, name: Column) -> int:
        column = super().find(name)
        named = max((k + 1 for k, heading in enumerate(self.headings) if heading), default=0)
        if (
            isinstance(name, str)
            and matches(name, self.headings)
            and named > (most := max(map(len, self.sample)))
        ):
            cause = f"the header has {named} cells and the rows only {most}, so the names may be out of line"
            raise self.fault(cause, "Mend the header, or give the columns by number.")
        return column


def _one_line_a_row(lines: list[str]) -> list[str]:
    """Join the lines of each quoted cell that has several. Empty lines take their place, to keep the count.

    Lines that look like whole rows of data are never joined: there the quote is more likely a slip.
    """
    unbalanced, joined = [k for k, line in enumerate(lines) if line.count('"') % 2], -1
    for first, last in pairwise(unbalanced):
        if first <= joined or last - first >= SAMPLE or not _OPENS.search(lines[first][:_LONGEST_LINE]):
            continue
        if end := _CLOSES.match(lines[last]):
            around = [*lines[max(first - 2, 0) : first + 1], *lines[last + 1 : last + 3]]
            if not any(_is_row(line, around) for line in [*lines[first + 1 : last], end[1]]):
                lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
                joined = last
    return lines


def _is_row(line: str, around: Sequence[str]) -> bool:
    """Whether a line has values in just the cells where the fullest line `around` it has them."""

    def places(text: str, mark: str) -> list[int]:
        return [k for k, cell in enumerate(next(_split([text[:1000]], mark))) if is_value(cell)]

    if not any(mark in line for mark in _DELIMITERS) or len(re.findall("[0-9]+", line[:1000])) < 2:
        return False
    others = [(places(text, mark), mark) for text in around for mark in _DELIMITERS if mark in text]
    most = max((len(found) for found, _ in others), default=0)
    return most > 1 and any(len(found) == most and found == places(line, mark) for found, mark in others)


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(lines: Sequence[str], names: Sequence[str]) -> str:
    """The mark that best splits the last of these lines into values."""
    if len(set(names)) == 1 and (heads := matches(names[0], lines)):
        below = lines[heads[-1] + 1 :]
        if below and not re.search(r"[\t;|,]", lines[heads[-1]]) and is_value(below[0]):
            return "\t"  # one column, whose commas are decimal
    return max(_DELIMITERS, key=lambda mark: _fitness(mark, lines[-50:]))


def _fitness(delimiter: str, lines: Sequence[str]) -> tuple[float, int]:
    """How many lines a delimiter splits into several values, or else into at least one.

    A line counts half if one of its cells still looks like two numbers.
    """
    several, some = 0.0, 0
    for line in lines:
        cells = next(_split([line], delimiter))
        values = sum(map(is_value, cells))
        if delimiter == " " and 2 * values <= len(cells) and re.search(r"[\t;|,]", line):
            continue  # words with numbers among them, such as the headings "CH 1" and "CH 2"
        muddled = any(re.search(r"[0-9][\t;|, ]+[-0-9]", cell) and not is_value(cell) for cell in cells)
        some += (values > 0) + (values > 0 and len(cells) > 1 and delimiter != " ")
        if values > 1:
            several += 0.5 if muddled else 1.0
    return several, 0 if several else some
