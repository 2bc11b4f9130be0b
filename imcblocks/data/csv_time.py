"""Which column of a table is the time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.data.csv_cells import ZONE_NAME, is_clock, is_date, plain_number
from imcblocks.data.csv_layout import Column, Layout, without_unit
from imcblocks.data.time_zones import is_zone

_WORDS = "time|date|datum|zeit|tijd|temps|tiempo|tempo|elapsed|czas|čas|zaman|aika|время|时间|時間|時刻|시간"
_UNITS = "ms|msec|millis|us|micros|secs?|seconds?|milliseconds|minutes?|hours?"
# The headings, without their units, that name a time for certain; and those that may.
_SURELY = re.compile(rf"(date)?({_WORDS})(stamp)?")
_PERHAPS = re.compile(rf".*({_WORDS}).*|tid|tout|t?({_UNITS})|t(s|min|h)")
_LETTERS = re.compile("t|s|h|min")  # as likely a temperature, a stroke, a level or a minimum


class Clock(NamedTuple):
    """Where the time is.

    Attributes:
        columns: one, or those of the date, the clock time and the zone. None if the table has no time.
        is_guess: whether only its numbers suggest that the column is the time.
        zone: the time zone that the heading names, if it names one.
    """

    columns: list[int]
    is_guess: bool = False
    zone: str = ""


def names_time(heading: str) -> bool:
    return bool(_SURELY.fullmatch(without_unit(heading)))


def may_name_time(heading: str) -> bool:
    """Whether a column with this heading is the time, provided that it goes one way."""
    in_time_units = re.fullmatch(rf"(?i)\s*[tx]?\s*[(\[]({_UNITS}|s|µs|min|h)[)\]]\s*", heading)
    return bool(_PERHAPS.fullmatch(without_unit(heading)) or heading.strip() == "t" or in_time_units)


def find_clock(layout: Layout, given: Column | None, taken: Sequence[int]) -> Clock:
    """The time of the signals in the columns that are `taken`.

    Unless it is `given`, the choice is by the kind of file, then by a heading, then by the look of the cells.
    """
    if given is None and (own := layout.own_time(taken)) is not None:
        return Clock([own])
    row = (layout.sample[-1] + [""] * layout.width)[: layout.width]
    free = [k for k in range(len(row)) if k not in taken]
    dates, clocks = [k for k in free if is_date(row[k])], [k for k in free if is_clock(row[k])]
    headings = layout.headings or [""] * len(row)
    if given is None:
        names = {k: without_unit(headings[k]) for k in free if k not in dates}
        sure = [k for k in names if names_time(headings[k])]
        likely = [k for k in names if may_name_time(headings[k]) and _steps(layout, k) is not None]
        if not (named := sure or clocks or likely or dates):
            letters = [k for k in names if _LETTERS.fullmatch(names[k]) and _steps(layout, k) is not None]
            return Clock(letters[:1] or _unnamed(layout, free), is_guess=True)
        column = named[0]
        twins = [k for k in sure if names[k] == names[column]] + _own_times(headings, taken, column)
        for twin in (k for k in twins if k != column):
            if _cells(layout, twin) != _cells(layout, column):
                cause = f"columns {column + 1} and {twin + 1} have different times"
                raise layout.fault(cause, "Export all the signals on one time column.")
    else:
        column = layout.find(given)
    is_half = column in dates + clocks and len(dates) == len(clocks) == 1
    # A cell with a clock time may begin with a date of its own.
    is_half = is_half and not re.search(r"[-/]|\..*\.", row[clocks[0]][:6])
    columns = dates + clocks if is_half else [column]
    if columns[-1] not in clocks:
        return Clock(columns)
    zones = [k for k in free if _holds_zones(headings[k], row[k].strip(), follows=k == columns[-1] + 1)]
    region = re.search(r"[A-Z]\w+(/[A-Z][\w+-]+)+", headings[columns[-1]])
    return Clock(columns + zones[:1], zone=region[0] if region and is_zone(region[0]) else "")


def _own_times(headings: Sequence[str], taken: Sequence[int], column: int) -> list[int]:
    """Columns that stand just before a signal, and are headed like `column` but for a number or its name."""

    def stem(k: int) -> str:
        signal = headings[k + 1].strip() if k + 1 < len(headings) else ""
        own = re.sub(rf"(?<![^\W_]){re.escape(signal)}(?![^\W_])", "", headings[k])
        return without_unit(re.sub(r"[0-9]", "", own))

    before = [k - 1 for k in taken if k and k - 1 not in taken]
    return [k for k in before if names_time(stem(k)) and stem(k) == stem(column)]


def doubts(layout: Layout, column: int, t: Floats) -> list[str]:
    """Notes on a column that was only guessed to be the time. It is refused if it looks like a signal."""
    steps = np.diff(t) * np.sign(t[-1] - t[0])
    usual, line = np.median(steps) if len(steps) else 0, np.linspace(t[0], t[-1], len(t))
    # A clock ticks evenly, but for gaps; or, if its stamps have lost digits, it stays near a straight line.
    is_even = (np.abs(steps - usual) < usual / 2).sum() >= 0.8 * len(steps)
    is_steady = is_even or np.abs(t - line).max() < 0.02 * abs(t[-1] - t[0])
    has_names = not all(name.isdigit() for name in layout.headings)
    heading = layout.headings[column] if has_names else ""
    if t[0] == t[-1] or (steps < 0).mean() > 0.02 or (heading and not is_steady and _is_curve(steps)):
        raise layout.lacks_time()
    if is_steady and ((column == 0 and not has_names) or _LETTERS.fullmatch(without_unit(heading))):
        return []
    name = f"'{heading}'" if heading else column + 1
    return [f"Column {name} was taken for the time. If it is not, give `time`, or `period` if there is none."]


def _is_curve(steps: Floats) -> bool:
    """Whether uneven steps are those of a signal, which rests or bends smoothly. Uneven stamps do neither."""
    changes = steps - steps.mean()
    return bool((steps == 0).mean() > 0.05 or changes[1:] @ changes[:-1] > 0.5 * changes @ changes)


def _holds_zones(heading: str, cell: str, follows: bool) -> bool:
    """Whether a column holds time zones. One that `follows` the clock needs no heading that says so."""
    is_named = bool(re.fullmatch("(time|zeit)?zone|tz|(utc|tz)offset", without_unit(heading)))
    if re.fullmatch("[-+][0-9]{2}:?[0-9]{2}", cell):
        return is_named
    return bool(re.fullmatch(ZONE_NAME, cell)) and (is_named or (follows and is_zone(cell)))


def _unnamed(layout: Layout, free: list[int]) -> list[int]:
    """The first column of numbers, unless that counts the rows and another is as regular as a clock."""
    first = next(iter(layout.numeric), 0)
    steps = {k: found for k in free if (found := _steps(layout, k)) is not None}
    regular = [k for k in steps if k != first and steps[k].min() > 0.2 * steps[k].max()]
    if first in steps:
        return [] if (steps[first] == 1).all() and regular else [first]
    return regular if len(regular) == 1 else []


def _cells(layout: Layout, column: int) -> list[str]:
    return [row[column] for row in layout.sample if column < len(row)]


def _steps(layout: Layout, column: int) -> Floats | None:
    """The steps in a column of numbers that goes one way, as time does and a temperature called T does not.

    It may go back in 2% of the rows, and must advance in 5%. Any other column gives None.
    """
    bare = (re.sub(r"[.,](?=[0-9]{3}[.,])|(?<=[0-9]) *[a-z]+$", "", cell) for cell in _cells(layout, column))
    values = np.array([plain_number(cell) for cell in bare])
    steps = np.diff(values[np.abs(values) < 1e150])
    steps *= np.sign(steps.sum())
    is_full = len(steps) >= max(len(values) / 2, 1)
    return steps if is_full and (steps < 0).mean() < 0.02 and (steps > 0).mean() > 0.05 else None
