"""Results as CSV."""

from __future__ import annotations

import csv
import os
from collections.abc import Sequence

import numpy as np

from imcblocks.engine.result import Result
from imcblocks.formats.files import replacing


def write_result(result: Result, path: str | os.PathLike[str], signals: Sequence[str] | None) -> None:
    names = list(result) if signals is None else [signals] if isinstance(signals, str) else list(signals)
    time = "t"
    while time in names:
        time += "_"
    rows = np.column_stack([result.t, *(result[name] for name in names)])
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([time, *names])
        writer.writerows(row.tolist() for row in rows)
