"""Dates and clock times as seconds. What could be read in two ways is refused."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.data.csv_cells import CLOCK, ZONE_NAME, CellError, is_date, is_gap
from imcblocks.data.time_zones import EPOCH, ahead_of_utc
from imcblocks.errors import refusal

_DAY = 86400.0
_LONGEST_LEAP = 20 * _DAY  # between rows; a day that is taken for a month leaps by 28 days or more
_FORMAT_REMEDY = "Give the `time_format`, such as '%d/%m/%Y %H:%M:%S'."
_ORDERS = ("day", "month", "year")  # what a date may begin with


class _Stamps(NamedTuple):
    """Cells taken apart. `days` has the midnights in seconds from the epoch, for each order that fits.

    It is empty if there are no dates. `clocks` are the seconds from midnight, and NaN for a missing time.
    """

    days: dict[str, Floats]
    clocks: Floats
    zones: Sequence[str]


class Timeline:
    """A column of dates, clock times or both. `seconds` has them from the first, with NaN for a gap.

    `zone` is the time zone of the cells that name none.
    """

    def __init__(self, cells: Sequence[str], time_format: str | None, zone: str = "") -> None:
        stamps = _taken_apart(
            [cell.strip() if cell.isascii() else _spaced(cell) for cell in cells], time_format
        )
        known = ~np.isnan(stamps.clocks)
        first, zones = int(np.argmax(known)), stamps.zones
        if zone:
            zones = [own or zone if is_known else "" for own, is_known in zip(zones, known, strict=True)]
        days = _steady(stamps, first)
        midnights = next(iter(days.values()), np.zeros(len(cells)))
        if not days and (regions := [k for k, name in enumerate(zones) if "/" in name]):
            if len(set(zones) - {""}) > 1:
                raise CellError(regions[0], "has a time zone but no date", "Add the dates.")
            zones = [""] * len(cells)
        ahead = ahead_of_utc(midnights + stamps.clocks, zones)
        ahead -= ahead[first]
        self.seconds: Floats = (midnights - midnights[first]) + (stamps.clocks - stamps.clocks[first]) - ahead
        # Clock times that pass 24:00 are durations. Others start again at midnight.
        self._wraps = bool(days) or not (stamps.clocks >= _DAY).any()
        if not days and known.any() and np.ptp(stamps.clocks[known]) < _DAY:
            self.seconds[known] = np.unwrap(self.seconds[known], period=_DAY)
        self._format, self._zone, self._clock = time_format, zones[first], float(stamps.clocks[first])
        self._days = {order: float(values[first]) for order, values in days.items()}
        self._times, self._ahead = self.seconds[known], ahead[known]

    def elapsed(self, moment: str) -> float:
        """The seconds from the earliest row to a moment, written as the cells are or in ISO form.

        It may leave out the time zone, and the date too if the record passes its clock time only once.
        """
        try:
            found = self._readings(_spaced(moment))
        except CellError as error:
            raise refusal(f"'{moment}' {error.cause}", "Write it as the file writes its times.") from None
        start, end = self._times.min(), self._times.max()
        beyond = {time: max(start - time, time - end, 0) for time in found}
        nearest = [time for time in found if beyond[time] == min(beyond.values())]
        if not nearest or np.ptp(nearest) > 1:
            state = "more than one moment" if nearest else "no moment"
            remedy = "Give its date and time zone as the file does, or the seconds from the first row."
            raise refusal(f"'{moment}' is {state} of the record", remedy)
        return float(nearest[0] - start)

    def _readings(self, moment: str) -> list[float]:
        """Each value of `seconds` that a moment could mean."""
        stamp = self._parsed(moment)
        clock, zone = float(stamp.clocks[0]), stamp.zones[0]
        if math.isnan(clock):
            raise CellError(0, "is not a time", "")
        if stamp.days and not self._days:
            raise CellError(0, "has a date, and the file's times have none", "")
        if zone and not self._zone:
            raise CellError(0, "has a time zone, and the file's times have none", "")
        if stamp.days:  # pairs of midnights: that of the first row, and that of the moment
            days = [(day, float(stamp.days[key][0])) for key, day in self._days.items() if key in stamp.days]
        else:
            day = next(iter(self._days.values()), 0.0)
            ends = (self._clock + np.array([self._times.min(), self._times.max()])) // _DAY
            passed = range(int(ends[0]) - 1, int(ends[1]) + 2) if self._wraps else [0]
            days = [(day, day + _DAY * count) for count in passed]
        found = []
        for first, day in days:
            on_the_wall = (day - first) + (clock - self._clock)
            if zone:
                ahead = ahead_of_utc(np.array([first + self._clock, day + clock]), [self._zone, zone])
                found.append(on_the_wall - float(ahead[1] - ahead[0]))
                continue
            for shift in np.unique(self._ahead).tolist():  # it holds if the nearest row has the same
                if self._ahead[np.argmin(np.abs(self._times - (on_the_wall - shift)))] == shift:
                    found.append(on_the_wall - shift)
        return found

    def _parsed(self, moment: str) -> _Stamps:
        if self._format:
            with suppress(CellError):
                return _taken_apart([moment], self._format)
        if self._days and re.fullmatch("[0-9]{1,2}:[0-9]{2}", moment):
            moment += ":00"  # beside dates, these are hours and minutes
        stamp = _taken_apart([moment], None)
        if self._format and len({float(days[0]) for days in stamp.days.values()}) > 1:
            raise CellError(0, f"is not of the form {self._format}", "")
        return stamp


def _spaced(cell: str) -> str:
    """With plain spaces: many programs put a narrow one before AM and PM."""
    return " ".join(cell.split())


def _taken_apart(cells: Sequence[str], time_format: str | None) -> _Stamps:
    if time_format:
        days, clocks, zones = zip(*(_formatted(*pair, time_format) for pair in enumerate(cells)), strict=True)
        has_dates = re.search("%[djcx]", time_format)
        return _Stamps(dict.fromkeys(_ORDERS, np.array(days)) if has_dates else {}, np.array(clocks), zones)
    if all(len(cell) > 9 and cell[4] == "-" for cell in cells):
        # NumPy reads ISO dates fast. It warns of a time zone, which is left to the general way below.
        with suppress(ValueError, UserWarning, DeprecationWarning), warnings.catch_warnings(action="error"):
            stamps, second = np.array(cells, dtype="datetime64[us]"), np.timedelta64(1, "s")
            midnights = stamps.astype("datetime64[D]")
            iso = dict.fromkeys(_ORDERS, np.asarray((midnights - np.datetime64(EPOCH)) / second))
            return _Stamps(iso, np.asarray((stamps - midnights) / second), [""] * len(cells))
    dates, clocks, zones = zip(*_parts_of_each(cells), strict=True)
    times = np.array(clocks)
    return _Stamps(_midnights(dates, times) if any(dates) else {}, times, zones)


def _formatted(index: int, cell: str, time_format: str) -> tuple[float, float, str]:
    """The midnight, the clock time and the zone of one cell in the form that the user gave."""
    zone, text = "", cell
    if "%Z" in time_format and (names := list(re.finditer(rf"(?<![A-Za-z])({ZONE_NAME})\b", cell))):
        last = names[-1]  # strptime knows only the names of UTC and of this computer's zone
        zone, text = last[0], f"{cell[: last.start()]}UTC{cell[last.end() :]}"
    try:
        stamp = datetime.strptime(text, time_format if time_format.isascii() else _spaced(time_format))
    except (ValueError, re.error):
        if is_gap(cell) and not re.search("[0-9]:[0-9]", cell):
            return math.nan, math.nan, ""
        raise CellError(index, f"is not of the form {time_format}", "Mend it, or the time format.") from None
    clock = 3600 * stamp.hour + 60 * stamp.minute + stamp.second + stamp.microsecond / 1e6
    return _DAY * (stamp.toordinal() - EPOCH.toordinal()), clock, f"{stamp:%z}"[:5] if stamp.tzinfo else zone


def _parts_of_each(cells: Sequence[str]) -> Iterator[tuple[str, float, str]]:
    """A long file has few different dates, and no more clock times than a day, so each is parsed once."""
    dates, clocks = set[str](), dict[str, tuple[float, str]]()
    for index, cell in enumerate(cells):
        date, _, clock = cell.partition(" ")
        if date in dates and clock in clocks:
            yield date, *clocks[clock]
        else:
            yield (found := _parts(index, cell))
            if date and found[0] == date:
                dates.add(date)
                clocks[clock] = found[1:]


def _parts(index: int, cell: str) -> tuple[str, float, str]:
    """The date as text, the clock time in seconds, and the offset or else the zone. Texts may be empty."""
    if not (found := CLOCK.search(cell)):
        if is_gap(cell):
            return "", math.nan, ""
        if not is_date(cell):
            raise CellError(index, "is not a time", _FORMAT_REMEDY)
        return cell, 0.0, ""
    first, second, third, fraction, half, offset, name = found.groups()
    date, part = cell[: found.start()].rstrip("T, "), float("0." + fraction[1:]) if fraction else 0.0
    zone = offset or name or ""
    if third is None and not date and not half and not zone:
        if not fraction:
            cause = "may be hours and minutes, or minutes and seconds"
            raise CellError(index, cause, "Give the `time_format`: '%H:%M' or '%M:%S'.")
        return "", 60 * float(first) + int(second) + part, ""
    hours = float(first) % 12 + 12 * (half in "Pp") if half else float(first)
    return date, 3600 * hours + 60 * int(second) + int(third or 0) + part, zone


def _midnights(dates: Sequence[str], clocks: Floats) -> dict[str, Floats]:
    """The dates in seconds from the epoch, read in each order in which all of them are dates."""
    from dateutil import parser

    def midnight(date: str, order: str) -> float:
        iso = date[:4].isdigit()
        options = {"dayfirst": order == "day" and not iso, "yearfirst": order == "year" or iso}
        try:
            return _DAY * float(parser.parse(date, ignoretz=True, **options).toordinal() - EPOCH.toordinal())
        except (ValueError, OverflowError):
            return math.nan

    readings = {}
    for order in _ORDERS:
        days = {date: midnight(date, order) if date else math.nan for date in set(dates)}
        values = np.array([days[date] for date in dates])
        if not (lost := np.isnan(values) & ~np.isnan(clocks)).any():
            readings[order] = values
    if not readings:
        raise CellError(int(np.argmax(lost)), "has no date that can be read", _FORMAT_REMEDY)
    return readings


def _steady(stamps: _Stamps, first: int) -> dict[str, Floats]:
    """The readings of the dates in which the rows do not leap by weeks. They must give the same times."""
    known = ~np.isnan(stamps.clocks)
    leaps = {order: np.abs(np.diff(days[known])).max(initial=0) for order, days in stamps.days.items()}
    steady = {order: days for order, days in stamps.days.items() if leaps[order] < _LONGEST_LEAP}
    passed = [days - days[first] for days in (steady or stamps.days).values()]
    for other in passed[1:]:
        if (differs := (other != passed[0]) & known).any():
            raise CellError(int(np.argmax(differs)), "may have the day or the month first", _FORMAT_REMEDY)
    return steady or stamps.days
