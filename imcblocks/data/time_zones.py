"""How far the clock in each row is ahead of UTC, from its offset or from the name of its zone."""

from __future__ import annotations

import re
import zoneinfo
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.data.csv_cells import CellError

EPOCH = datetime(2000, 1, 1)  # of wall-clock times in seconds: near enough to spare the digits of a fraction
_HOUR = 3600.0
_QUARTER = 900.0  # seconds; every zone changes its offset at a whole quarter of an hour
_OFFSET = re.compile(r"([-+])([0-9]{1,2}?):?([0-9]{2})?")
_OTHER_NAMES = {"Z": "UTC", "MEZ": "CET", "MESZ": "CEST", "OEZ": "EET", "OESZ": "EEST"}
_REMEDY = "Write the offset from UTC, such as +01:00, or a name such as Europe/Berlin."


def ahead_of_utc(wall: Floats, zones: Sequence[str]) -> Floats:
    """For each wall-clock time and its zone, the seconds by which it is ahead of UTC.

    Only the differences between rows are sure. So one abbreviation throughout need not be known, and CST
    beside CDT need not be placed in a country. A row without a time is NaN in `wall`, and has no zone.
    """
    names, ahead = sorted(set(zones) - {""}), np.zeros(len(wall))
    if not names:
        return ahead
    numbers = {name: k for k, name in enumerate(["", *names])}
    codes = np.array([numbers[zone] for zone in zones])
    if (bare := (codes == 0) & ~np.isnan(wall)).any():
        raise CellError(int(np.argmax(bare)), "has no time zone, and other rows have", "Give each row one.")
    rows = {name: np.flatnonzero(codes == numbers[name]) for name in names}
    short = {name: int(rows[name][0]) for name in names if name.isalpha()}
    for name in names:
        if offset := _OFFSET.fullmatch(name):
            size = _HOUR * int(offset[2]) + 60 * int(offset[3] or 0)
            ahead[rows[name]] = size if offset[1] == "+" else -size
        elif name not in short:
            ahead[rows[name]] = _in_region(name, wall[rows[name]], rows[name])
    if short and len(names) > 1:
        year = _moment(wall[min(short.values())]).year
        for name, size in _abbreviated(short, year, alone=len(short) == len(names)).items():
            ahead[rows[name]] = size
    return ahead


def is_zone(name: str) -> bool:
    """Whether the IANA database has this name, or this abbreviation."""
    if "/" in name:
        return name in zoneinfo.available_timezones()
    return any(_OTHER_NAMES.get(name, name) in region for region in _regions(date.today().year))


def _moment(wall: float) -> datetime:
    """Kept within the years that a datetime can hold, with a margin for any offset."""
    return EPOCH + timedelta(seconds=float(np.clip(wall, -6e10, 2.5e11)))


@lru_cache(maxsize=4)
def _regions(year: int) -> list[dict[str, float]]:
    """For each region of the database, the offsets of the abbreviations that it uses in a year."""
    zones = map(zoneinfo.ZoneInfo, zoneinfo.available_timezones())
    seasons = ([datetime(year, month, 15, tzinfo=zone) for month in (1, 7)] for zone in zones)
    return [{str(moment.tzname()): _offset(moment) for moment in moments} for moments in seasons]


def _offset(moment: datetime) -> float:
    return (moment.utcoffset() or timedelta()).total_seconds()


def _abbreviated(first_rows: Mapping[str, int], year: int, alone: bool) -> dict[str, float]:
    """The offset of each abbreviation. If they are `alone` in the file, their differences are enough."""
    usual = {name: _OTHER_NAMES.get(name, name) for name in first_rows}
    using_all = (region for region in _regions(year) if region.keys() >= {*usual.values()})
    readings = [[region[name] for name in usual.values()] for region in using_all]
    if alone and len({tuple(size - sizes[0] for size in sizes) for sizes in readings}) == 1:
        return dict(zip(usual, readings[0], strict=True))
    found = {}
    for name, row in first_rows.items():
        sizes = {region[usual[name]] for region in _regions(year) if usual[name] in region}
        if len(sizes) != 1:
            state = "stands for several zones" if sizes else "is not known"
            raise CellError(row, f"has the time zone {name}, which {state}", _REMEDY)
        found[name] = sizes.pop()
    return found


def _in_region(name: str, wall: Floats, rows: np.ndarray) -> Floats:
    """The offsets of times in one region, such as Europe/Berlin. `rows` are their indices, for an error."""
    try:
        zone = zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise CellError(int(rows[0]), f"has the time zone {name}, which is not known", _REMEDY) from None
    quarters, quarter_of = np.unique(wall // _QUARTER, return_inverse=True)
    moments = [_moment(_QUARTER * quarter) for quarter in quarters]
    before, after = (
        np.array([_offset(moment.replace(tzinfo=zone, fold=fold)) for moment in moments])[quarter_of]
        for fold in (0, 1)
    )
    if (skipped := after > before).any():
        cause = "is a time that the change to summer time skips"
        raise CellError(int(rows[np.argmax(skipped)]), cause, "Check the time zone.")
    order = np.arange(len(wall))[:: -1 if (np.diff(wall) < 0).sum() > (np.diff(wall) > 0).sum() else 1]
    edges = np.flatnonzero(np.diff((after < before)[order], prepend=False, append=False))
    for first, end in edges.reshape(-1, 2):
        twice = order[first:end]
        change = _first_after_change(wall[twice], begins=first == 0, ends=end == len(wall))
        if change is None:
            remedy = "Write the offset from UTC, such as +01:00."
            raise CellError(int(rows[twice[0]]), "came twice, as the clocks went back", remedy)
        before[twice[change:]] = after[twice[change:]]
    return before


def _first_after_change(wall: Floats, begins: bool, ends: bool) -> int | None:
    """Among rows in the hour that comes twice, where its second pass starts; or None, if that is in doubt.

    The record `begins` or `ends` with these rows.
    """
    steps = np.diff(wall)
    if (steps < 0).any():
        return int(np.argmax(steps < 0)) + 1
    if ends or begins:
        return len(wall) if ends else 0
    return 1 if len(wall) == 2 and steps[0] == 0 else None  # a row in every hour
