"""Columns of text as numbers and times. What could be read in two ways is refused."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from imcblocks.arrays import Floats

_DAY = 86400.0
# A number in any style, and its unit.
_NUMBER = re.compile(r"([-+]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?)([^\W\d_][^\d]*|[%°][^\d]*|)")
_WIDE = {chr(code + 0xFEE0): chr(code) for code in b"0123456789+-."}  # as East Asian text has them
# Dashes become minus signs. Apostrophes and unusual spaces, which group digits, are dropped.
_TIDY = str.maketrans(
    _WIDE | {"\u2212": "-", "\u2013": "-"} | dict.fromkeys("'\u2019\u00a0\u202f\u2009\u200b\ufeff")
)
# For each mark, a number in which it could be grouping thousands.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in ".,"}
# Two or three numbers with colons, a fraction of a second, AM or PM, and a time zone.
_CLOCK = re.compile(
    r"(?<![0-9:])([0-9]+):([0-5]?[0-9])(?::([0-5]?[0-9]))?([.,][0-9]+|:[0-9]{3})? *(?:([AaPp])\.?[Mm]\.?)? *"
    r"(?:([-+])([0-9]{2}):?([0-9]{2})?|Z|[A-Z]{2,3}[TC])?$"
)
_DATE = re.compile(r"[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{1,4}|[0-9]{1,2}[- ][A-Za-z]{3,9}[- ][0-9]{2,4}")
_STATUS = re.compile(r"(\[.*\] *)?[A-Za-z]{2,}[^:]*$")  # such as "Bad (0x80000000)"
_FORMAT_REMEDY = "Give the time format, such as '%d/%m/%Y %H:%M:%S'."


class CellError(Exception):
    """The cell with this `index` cannot be read. The `cause` goes on from the cell: "is not a number"."""

    def __init__(self, index: int, cause: str, remedy: str) -> None:
        self.index, self.cause, self.remedy = index, cause, remedy


def is_clock(cell: str) -> bool:
    """Whether a cell ends in a clock time. A date may come before it."""
    return bool(_CLOCK.search(cell.strip()))


def is_date(cell: str) -> bool:
    """Whether a cell is a date alone."""
    return bool(_DATE.fullmatch(cell.strip()))


def is_value(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit, or a time."""
    return bool(_NUMBER.fullmatch(_tidy(cell))) or is_clock(cell) or is_date(cell)


def _tidy(cell: str) -> str:
    """With plain digits and signs, and no spaces between groups of digits or before a unit."""
    return re.sub(r" (?=[0-9]{3}\b|[^0-9])", "", cell.translate(_TIDY).strip())


def _is_gap(cell: str) -> bool:
    """Empty, or a historian's or a spreadsheet's word for a missing value."""
    return "#" in cell or not any(map(str.isdigit, cell)) or bool(_STATUS.match(cell))


def decimal_marks(columns: Sequence[Sequence[str]]) -> set[str]:
    """The marks that some cell shows to be decimal: 0,5 does, and 1,500 does not."""
    text = "\n".join("\n".join(cells) for cells in columns)
    doubtful = r" *[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}(?![0-9eE.,])"
    return {
        mark
        for mark in ".,"
        if mark in text and re.search(rf"(?m)^(?!{doubtful})[^{mark}\n]*+[{mark}][0-9][^.,\n]*$", text)
    }


def numbers(cells: Sequence[str], shown: set[str], decimal: str | None) -> Floats:
    """A column as numbers, with NaN where a value is missing.

    `shown` are the decimal marks that the file shows, and `decimal` is the one that the user gave. Most
    columns are converted at once, and only the cells that Python cannot read are looked at one by one.
    """
    text = "\n".join(cells)
    marks = {decimal} if decimal else _own_marks(text, shown)
    if "," in text and "." not in text and marks == {","}:
        plain = text.replace(",", ".").split("\n")
    elif "," not in text and ("." not in text or marks == {"."}):
        plain = text.split("\n")
    else:
        plain = [""] * len(cells)
    try:
        values = np.array(plain, dtype=float)
    except ValueError:
        values, units = np.empty(len(cells)), set[str]()
        for index, cell in enumerate(plain):
            try:
                values[index] = float(cell)
            except ValueError:
                values[index] = _number(index, cells[index].strip(), marks, decimal, units)
        if units - {""} and (len(units) > 1 or any(map(is_bare, cells))):
            index = next(k for k, cell in enumerate(cells) if not _is_gap(cell) and not is_bare(cell))
            cause = "has a unit or a letter that other cells lack"
            raise CellError(index, cause, "Leave just the number.") from None
    values[~np.isfinite(values)] = math.nan
    return values


def _own_marks(text: str, shown: set[str]) -> set[str]:
    """The decimal marks that may hold in a column. Only if there is just one is 1,234 or 1.234 clear.

    Other columns can show such a mark to be decimal, but not to be one for thousands.
    """
    if shown:
        marks = decimal_marks([[text]]) if len(shown) > 1 else shown
        return {mark for mark in marks if mark in text}
    # Beside 998, the cell 1.002 may well mean 1002.
    crosses_a_thousand = "." in text and re.search(r"(?m)^ *-?[0-9]{3} *$", text)
    return set() if crosses_a_thousand or "," in text else {"."}


def is_bare(cell: str) -> bool:
    """Whether a cell is a number without a unit."""
    return bool((found := _NUMBER.fullmatch(_tidy(cell))) and not found[2])


def _number(index: int, cell: str, marks: set[str], decimal: str | None, units: set[str]) -> float:
    """One cell, whose unit is added to `units`. Its last mark is the decimal one, unless it may group."""
    if _is_gap(cell):
        return math.nan
    if found := _NUMBER.fullmatch(_tidy(cell)):
        digits = found[1]
        units.add(found[2])
        mark = next((c for c in reversed(digits) if c in ".,"), ".")
        if _GROUPED[mark].fullmatch(digits):
            if len(marks) != 1:
                cause = "may have a decimal mark or a thousands mark"
                raise CellError(index, cause, "Give the decimal mark.")
            mark = min(marks)
        elif decimal and decimal != mark and mark in digits:
            cause = f"does not have the decimal mark '{decimal}'"
            raise CellError(index, cause, "Mend it, or give the other.")
        other, (whole, _, fraction) = "," if mark == "." else ".", digits.partition(mark)
        if other not in whole or _GROUPED[other].fullmatch(whole):
            whole = whole.replace(other, "")
            with suppress(ValueError):
                return float(f"{whole}.{fraction}" if mark in digits else whole)
    raise CellError(index, "is not a number", "Mend it, or empty the cell.")


def seconds(cells: Sequence[str], time_format: str | None) -> Floats:
    """Dates, clock times or both, in seconds from any origin."""
    cells = [cell.strip() for cell in cells]
    if time_format:
        values = np.array([_formatted(index, cell, time_format) for index, cell in enumerate(cells)])
        return values if re.search("%[djcx]", time_format) else _past_midnight(values)
    if all(len(cell) > 9 and cell[4] == "-" for cell in cells):
        # NumPy reads ISO dates fast. It warns of a time zone, which is left to the general way below.
        with suppress(ValueError, UserWarning, DeprecationWarning), warnings.catch_warnings(action="error"):
            stamps = np.array(cells, dtype="datetime64[us]")
            return np.asarray((stamps - stamps[0]) / np.timedelta64(1, "s"))
    dates, clocks = zip(*_dates_and_clocks(cells), strict=True)
    if not any(dates):
        return _past_midnight(np.array(clocks))
    return _dated(dates, np.array(clocks))


def _formatted(index: int, cell: str, time_format: str) -> float:
    """One cell in the form that the user gave, in seconds."""
    try:
        stamp = datetime.strptime(cell, time_format)
    except (ValueError, re.error):
        if _is_gap(cell):
            return math.nan
        raise CellError(index, f"is not of the form {time_format}", "Mend it, or the time format.") from None
    return stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp()


def _dates_and_clocks(cells: Sequence[str]) -> Iterator[tuple[str, float]]:
    """The date of each cell, and its clock time in seconds.

    A long file has few different dates, and no more clock times than a day, so each is parsed only once.
    """
    dates, clocks = set[str](), dict[str, float]()
    for index, cell in enumerate(cells):
        date, _, clock = cell.partition(" ")
        if date in dates and clock in clocks:
            yield date, clocks[clock]
        else:
            yield (found := _date_and_clock(index, cell))
            if date and found[0] == date:
                dates.add(date)
                clocks[clock] = found[1]


def _date_and_clock(index: int, cell: str) -> tuple[str, float]:
    """The date as text, which may be empty, and the clock time in seconds; in UTC, if it has an offset."""
    if not (found := _CLOCK.search(cell)):
        if _is_gap(cell):
            return "", math.nan
        if not is_date(cell):
            raise CellError(index, "is not a time", _FORMAT_REMEDY)
        return cell, 0.0
    first, second, third, fraction, half, sign, zone, zone_minutes = found.groups()
    date, part = cell[: found.start()].rstrip("T, "), float("0." + fraction[1:]) if fraction else 0.0
    if third is None and not date and not half:
        if not fraction:
            cause = "may be hours and minutes, or minutes and seconds"
            raise CellError(index, cause, "Give the time format: '%H:%M' or '%M:%S'.")
        return "", 60 * float(first) + int(second) + part
    hours = float(first) % 12 + 12 * (half in "Pp") if half else float(first)
    ahead = (3600 * int(zone) + 60 * int(zone_minutes or 0)) * (1 if sign == "+" else -1) if sign else 0
    return date, 3600 * hours + 60 * int(second) + int(third or 0) + part - ahead


def _past_midnight(values: Floats) -> Floats:
    """Clock times without dates, counted on where they pass midnight."""
    known = ~np.isnan(values)
    if known.any() and np.ptp(values[known]) < _DAY:
        values[known] = np.unwrap(values[known], period=_DAY)
    return values


def _dated(dates: Sequence[str], clocks: Floats) -> Floats:
    """Dates with their clock times, in seconds.

    They are read with the day, the month and the year first. If that gives several readings, the right one
    is the one in which the rows do not leap by weeks.
    """
    from dateutil import parser

    def day(date: str, order: str) -> float:
        """In seconds from about the year 2000, a near origin that spares the fractions' digits."""
        iso = date[:4].isdigit()
        options = {"dayfirst": order == "day" and not iso, "yearfirst": order == "year" or iso}
        try:
            return _DAY * float(parser.parse(date, ignoretz=True, **options).toordinal() - 730_000)
        except (ValueError, OverflowError):
            return math.nan

    readings: list[Floats] = []
    for order in ("day", "month", "year"):
        days = {date: day(date, order) if date else math.nan for date in set(dates)}
        values = clocks + np.array([days[date] for date in dates])
        if not (lost := np.isnan(values) & ~np.isnan(clocks)).any():
            values -= values[~np.isnan(values)][0]
            if not any(np.array_equal(values, known, equal_nan=True) for known in readings):
                readings.append(values)
    if not readings:
        raise CellError(int(np.argmax(lost)), "has no date that can be read", _FORMAT_REMEDY)
    steady = [v for v in readings if np.abs(np.diff(v[~np.isnan(v)])).max(initial=0) < 20 * _DAY]
    if len(steady or readings) > 1:
        index = int(np.nanargmax(readings[0] != readings[1]))
        raise CellError(index, "may have the day or the month first", _FORMAT_REMEDY)
    return (steady or readings)[0]
