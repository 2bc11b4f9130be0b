"""Which column of a CSV file is the time."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.data.csv_cells import is_clock, is_date
from imcblocks.data.csv_layout import Column, Layout, without_unit

_WORDS = "time|date|datum|zeit|tijd|temps|tiempo|tempo|elapsed"
# The headings, without their units, that name a time for certain; and those that may.
_SURELY = re.compile(rf"(date)?({_WORDS})(stamp)?")
_PERHAPS = re.compile(rf".*({_WORDS}).*|tid|t?(s|sec|secs|seconds|min|minutes|h|hours)|t")


def time_columns(layout: Layout, given: Column | None, taken: Sequence[int]) -> list[int]:
    """One column; or two, with the date and the clock time; or none. Those that are `taken` hold signals.

    Unless one is `given`, the choice is by a heading that means time, then by the look of the cells.
    """
    row = layout.sample[-1][: layout.width]
    free = [k for k in range(len(row)) if k not in taken]
    dates, clocks = [k for k in free if is_date(row[k])], [k for k in free if is_clock(row[k])]
    if given is None:
        headings = layout.headings or [""] * len(row)
        names = {k: without_unit(headings[k]) for k in free if k not in dates}
        sure = [k for k in names if _SURELY.fullmatch(names[k])]
        likely = [k for k in names if _PERHAPS.fullmatch(names[k]) and _steps(layout, k) is not None]
        if not (candidates := sure or clocks or likely or dates or _unnamed(layout, free)):
            return []
        column = candidates[0]
        for twin in (k for k in sure if k != column and names[k] == names[column]):
            if _cells(layout, twin) != _cells(layout, column):
                cause = f"columns {column + 1} and {twin + 1} have different times"
                raise layout.fault(cause, "Export all the signals on one time column.")
    else:
        column = layout.find(given)
    is_half = column in dates + clocks and len(dates) == len(clocks) == 1
    # A cell with a clock time may begin with a date of its own.
    return dates + clocks if is_half and not re.search("[-/]", row[clocks[0]][:6]) else [column]


def _unnamed(layout: Layout, free: list[int]) -> list[int]:
    """The first column of numbers, unless that counts the rows and another is as regular as a clock."""
    first = layout.numeric[0]
    steps = {k: found for k in free if (found := _steps(layout, k)) is not None}
    regular = [k for k in steps if k != first and steps[k].min() > 0.2 * steps[k].max()]
    counts = first in steps and (steps[first] == 1).all()
    if first in steps:
        return [] if counts and regular else [first]
    return regular if len(regular) == 1 else []


def _cells(layout: Layout, column: int) -> list[str]:
    return [row[column] for row in layout.sample if column < len(row)]


def _steps(layout: Layout, column: int) -> Floats | None:
    """The steps in a column of numbers that goes one way, as time does and a temperature called T does not.

    It may go back in 2% of the rows, and must advance in 30%. Any other column gives None.
    """
    try:
        values = np.array([float(cell.replace(",", ".")) for cell in _cells(layout, column)])
    except ValueError:
        return None
    steps = np.diff(values[np.abs(values) < 1e150])
    steps *= np.sign(steps.sum())
    return steps if len(steps) and (steps < 0).mean() < 0.02 and (steps > 0).mean() > 0.3 else None
