"""Results and tables as CSV files and data frames."""

from __future__ import annotations

import csv
import math
import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from imcblocks.engine.result import Result
from imcblocks.errors import optional_module
from imcblocks.formats.files import replacing


def write_result(result: Result, path: str | os.PathLike[str], signals: Sequence[str] | None) -> None:
    names = list(result) if signals is None else [signals] if isinstance(signals, str) else list(signals)
    time = "t"
    while time in names:
        time += "_"
    write_rows(path, [time, *names], np.column_stack([result.t, *(result[name] for name in names)]))


def data_frame(result: Result) -> Any:
    return optional_module("pandas").DataFrame(dict(result), index=result.t).rename_axis("t")


def write_rows(path: str | os.PathLike[str], headings: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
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
    return (
        f"'{text}"
        if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
        else text
    )
