"""Write a table as a CSV file that a spreadsheet opens safely."""

from __future__ import annotations

import csv
import math
import os
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from imcblocks.data.text_files import replacing


def write_rows(path: str | os.PathLike[str], headings: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """A cell that is None or NaN is left empty."""
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        write_rows_to(file, headings, rows)


def write_rows_to(file: TextIO, headings: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, headings))
    writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which marks it as text."""
    if isinstance(value, float):
        return "" if math.isnan(value) else float(value)
    if value is None or isinstance(value, int):
        return value
    text = str(value)
    looks_like_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if looks_like_formula else text
