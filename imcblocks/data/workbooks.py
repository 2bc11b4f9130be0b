"""Sheets of .xlsx workbooks, read with openpyxl. A formula gives its saved result; nothing is ever run."""

from __future__ import annotations

import io
import math
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np

from imcblocks.data.csv_layout import SAMPLE, Cells, Column, Layout, choose_part, part_named
from imcblocks.errors import DiagramError, Place, refusal

MAX_UNPACKED = 200_000_000  # bytes: room for a full sheet of three or four columns
MAX_CELLS = 20_000_000  # of a sheet, with the empty ones to the left of others
MAX_ROWS = 1_048_576  # as in Excel
_MOST_PACKING = 200  # the size of a large part over its packed size. Sheets of data reach about 20
_SMALL_PART = 5_000_000  # bytes, which are quick to read however tightly they are packed
_CHUNK = 1 << 20
_DAY_ZERO = datetime(1899, 12, 31)  # from which a time of more than a day is shown as a date
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_NO_RESULT = re.compile(rb"</(?:\w+:)?f>(?:<(?:\w+:)?v ?/>|<v></v>|</)")
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_MEND = "Open it in a spreadsheet and save it again, as .xlsx or CSV."
_UNCALCULATED = (
    "The workbook has formulas whose results were not saved, and no formula is run. "
    "If the data need them, open it in a spreadsheet and save it."
)


class SheetLayout(Layout):
    """The table in one sheet."""

    row_word = "row"

    def __init__(self, path: Path, sheet: Any, wanted: Sequence[Column], hint: str) -> None:
        super().__init__(path)
        self.title, self.hint, self.notes = str(sheet.title), hint, [hint] if hint else []
        sheet.reset_dimensions()  # the size that a sheet states is often wrong
        self._unread, self._rows = self._checked(sheet.iter_rows(values_only=True)), list[Sequence[Any]]()
        with _reading(path):
            filled = (row for row in self._unread if any(cell is not None for cell in row[1]))
            head = {k: [_as_text(cell) for cell in row] for k, row in islice(filled, SAMPLE)}
        width = max((k + 1 for row in head.values() for k, cell in enumerate(row) if cell), default=0)
        self.locate({k: (row + [""] * width)[:width] for k, row in head.items() if any(row)}, wanted)

    def fault(self, cause: str, remedy: str, line: int | None = None) -> DiagramError:
        return super().fault(f"in sheet '{self.title}', {cause}", remedy, line)

    def read(self, wanted: Sequence[int]) -> tuple[np.ndarray, list[Cells]]:
        with _reading(self.path):
            for _ in self._unread:
                pass
        rows = self._rows[self.start :]
        columns = ([row[k] if k < len(row) else None for row in rows] for k in wanted)
        return self.start + np.arange(len(rows)), list(map(_as_cells, columns))

    def _checked(self, rows: Iterator[Sequence[Any]]) -> Iterator[tuple[int, Sequence[Any]]]:
        """The numbered rows, which are also kept."""
        cells = 0
        for index, row in enumerate(rows):
            cells += len(row)
            if index >= MAX_ROWS or cells > MAX_CELLS:
                cause = f"the sheet '{self.title}' has over {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
                raise _TooLargeError(cause)
            self._rows.append(row)
            yield index, row


class _TooLargeError(Exception):
    """The argument says in what way."""


def workbook_layout(
    path: Path, data: bytes, wanted: Sequence[Column], sheet: str | int | None
) -> SheetLayout:
    """The table in the given sheet, or else in the only one that has the `wanted` columns."""
    from openpyxl import load_workbook

    with _reading(path):
        hint = _UNCALCULATED if _inspect(path, zipfile.ZipFile(io.BytesIO(data))) else ""
        sheets = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False).worksheets
    if not sheets:
        raise refusal("the workbook has no sheet that can be read", _MEND, place=Place(str(path)))
    titles = [each.title for each in sheets]
    if sheet is not None or len(sheets) == 1:
        chosen = sheets[0 if sheet is None else part_named(sheet, titles, "sheet", path)]
        return SheetLayout(path, chosen, wanted, hint)
    tables, fitting = [], []
    for each in sheets:
        with _if_it_fits():
            tables.append(layout := SheetLayout(path, each, wanted, hint))
            for column in wanted:
                layout.find(column)
            fitting.append(layout)
    if len(fitting or tables) == 1:
        return (fitting or tables)[0]
    cause = "several sheets could hold the data" if fitting else "no sheet has a table with these columns"
    raise refusal(cause, f"{choose_part(titles)} {hint}", place=Place(str(path)))


class _DamageError(DiagramError):
    """A fault of the workbook, and not of the table in one sheet."""


@contextmanager
def _if_it_fits() -> Iterator[None]:
    """Pass over a sheet that lacks a table or a column, but not over one that cannot be read."""
    try:
        yield
    except _DamageError:
        raise
    except DiagramError:
        pass


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Within this context, whatever the libraries raise on a bad file becomes a refusal."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of styles and extensions
            yield
        return
    except _TooLargeError as problem:
        cause, remedy = f"the workbook is too large: {problem}", "Save the sheet with the data as CSV."
    except (
        ArithmeticError,
        AttributeError,
        EOFError,
        LookupError,
        OSError,
        RuntimeError,
        SyntaxError,
        TypeError,
        ValueError,
        expat.ExpatError,
        zipfile.BadZipFile,
        zlib.error,
    ) as problem:
        cause, remedy = f"the workbook is damaged ({str(problem).partition(chr(10))[0][:100]})", _MEND
    raise _DamageError(*refusal(cause, remedy, place=Place(str(path))).findings)


def _inspect(path: Path, archive: zipfile.ZipFile) -> bool:
    """Refuse what is too large or damaged, before the slow reading. Returns whether formulas lack results."""
    parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".rels"))]
    names = archive.namelist()
    if not any(name.endswith("workbook.xml") for name in names):
        cause = "this is an archive, or a workbook of another kind than .xlsx"
        raise refusal(cause, "Unpack it, or save the sheet as .xlsx or CSV.", place=Place(str(path)))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED:
        raise _TooLargeError(f"it unpacks to over {MAX_UNPACKED / 1e6:g} MB")
    if any(p.file_size > max(_SMALL_PART, _MOST_PACKING * p.compress_size) for p in archive.infolist()):
        raise _TooLargeError(f"a part unpacks to over {_MOST_PACKING} times its size")
    seen: set[re.Pattern[bytes]] = set()
    for part in parts:
        signs = [_FORMULA, _NO_RESULT] if "worksheets/" in part.filename else [_TO_BE_CALCULATED]
        parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = _refuse_doctype
        rows = 0
        with archive.open(part) as file:
            while chunk := file.read(_CHUNK):
                if (rows := rows + chunk.count(b"<row ") + chunk.count(b"<row>")) > MAX_ROWS:
                    raise _TooLargeError(f"a sheet has over {MAX_ROWS:,} rows")
                parser.Parse(chunk)
                if b"f>" in chunk or b"fullCalc" in chunk:  # far quicker to look for
                    seen.update(sign for sign in signs if sign.search(chunk))
        parser.Parse(b"", True)
    # A program that cannot calculate leaves the results out, or writes zeros and asks for a calculation.
    return _NO_RESULT in seen or {_FORMULA, _TO_BE_CALCULATED} <= seen


def _refuse_doctype(*_: object) -> None:
    """No spreadsheet writes one, and its entities could grow without bound."""
    raise ValueError("it has a document type declaration")


def _as_cells(values: Sequence[Any]) -> Cells:
    are_numbers = [isinstance(value, int | float) for value in values]
    pairs = list(zip(values, are_numbers, strict=True))
    texts = ["" if is_number else _as_text(value) for value, is_number in pairs]
    if not any(are_numbers):
        return Cells(texts)
    return Cells(texts, np.array([_as_float(value) if is_number else math.nan for value, is_number in pairs]))


def _as_float(value: float) -> float:
    with suppress(OverflowError):
        return float(value)
    return math.nan


def _as_text(value: Any) -> str:
    """A cell as a CSV file would have it, with dates in ISO form."""
    if value is None:
        return ""
    if isinstance(value, datetime) and value.year <= 1900:
        value = value.replace(tzinfo=None) - _DAY_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()  # it may be the date beside a column of clock times
    if isinstance(value, date | time):
        return str(value)
    return " ".join(str(int(value) if isinstance(value, bool) else value).split())
