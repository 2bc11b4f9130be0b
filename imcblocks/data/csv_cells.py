"""What a cell of text holds, and columns of them as numbers. What could be read in two ways is refused."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from imcblocks.arrays import Floats

# A number in any style, and its unit.
_NUMBER = re.compile(r"([-+]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?)([^\W\d_][^\d]*|[%°][^\d]*|)")
_WIDE = {chr(code + 0xFEE0): chr(code) for code in b"0123456789+-."}  # as East Asian text has them
# Dashes become minus signs. Apostrophes and unusual spaces, which group digits, are dropped.
_TIDY = str.maketrans(
    _WIDE | {"\u2212": "-", "\u2013": "-"} | dict.fromkeys("'\u2019\u00a0\u202f\u2009\u200b\ufeff")
)
# For each mark, a number in which it could be grouping thousands.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in ".,"}
# A time zone's abbreviation, or its name in the IANA database.
ZONE_NAME = r"[A-Z][A-Za-z]+(?:/[A-Z][A-Za-z0-9_+-]+){1,2}|(?![AP]M)[A-Z]{3,5}|Z"
# Two or three numbers with colons, a fraction of a second, AM or PM, an offset from UTC, and a zone's name.
CLOCK = re.compile(
    r"(?<![0-9:])([0-9]{1,9}):([0-5]?[0-9])(?::([0-5]?[0-9]))?([.,][0-9]+|:[0-9]{3})? *"
    r"(?:([AaPp])\.?[Mm]\.?)? *"
    rf"(?:(?:UTC|GMT)?([-+][0-9]{{1,2}}(?::?[0-9]{{2}})?))? *(?:[(\[]?({ZONE_NAME})[)\]]?)?$"
)
_DATE = re.compile(r"[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{1,4}|[0-9]{1,2}[- ][A-Za-z]{3,9}[- ][0-9]{2,4}")
_STATUS = re.compile(r"(\[.*\] *)?[A-Za-z]{2,}[^:]*$")  # such as "Bad (0x80000000)"


class CellError(Exception):
    """The cell with this `index` cannot be read. The `cause` goes on from the cell: "is not a number"."""

    def __init__(self, index: int, cause: str, remedy: str) -> None:
        self.index, self.cause, self.remedy = index, cause, remedy


def is_clock(cell: str) -> bool:
    """Whether a cell ends in a clock time. A date may come before it."""
    return bool(CLOCK.search(" ".join(cell.split())))


def is_date(cell: str) -> bool:
    """Whether a cell is a date alone."""
    return bool(_DATE.fullmatch(cell.strip()))


def is_value(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit, or a time."""
    return bool(_NUMBER.fullmatch(_tidy(cell))) or is_clock(cell) or is_date(cell)


def _tidy(cell: str) -> str:
    """With plain digits and signs, and no spaces between groups of digits or before a unit."""
    return re.sub(r" (?=[0-9]{3}\b|[^0-9])", "", cell.translate(_TIDY).strip())


def is_gap(cell: str) -> bool:
    """Empty, or a historian's or a spreadsheet's word for a missing value."""
    return "#" in cell or not any(map(str.isdigit, cell)) or bool(_STATUS.match(cell))


def numbers(cells: Sequence[str], decimal: str | None, settle: Callable[[str], str | None]) -> Floats:
    """A column as numbers, with NaN where a value is missing.

    `decimal` is the mark that the user gave. Without one, `settle` finds it from the cells, one in a line.
    Most columns are converted at once, and only the cells that Python cannot read are looked at one by one.
    """
    text = "\n".join(cells)
    mark = decimal or settle(text if text.isascii() else text.translate(_TIDY))
    if "," in text and "." not in text and mark == ",":
        plain = text.replace(",", ".").split("\n")
    elif "," not in text and ("." not in text or mark == "."):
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
                values[index] = _number(index, cells[index].strip(), mark, decimal, units)
        if units - {""} and (len(units) > 1 or any(map(is_bare, cells))):
            index = next(k for k, cell in enumerate(cells) if not is_gap(cell) and not is_bare(cell))
            cause = "has a unit or a letter that other cells lack"
            raise CellError(index, cause, "Leave just the number.") from None
    values[~np.isfinite(values)] = math.nan
    return values


def plain_number(cell: str) -> float:
    """A number as an instrument writes it, with either decimal mark and no other. Anything else is NaN."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def is_bare(cell: str) -> bool:
    """Whether a cell is a number without a unit."""
    return bool((found := _NUMBER.fullmatch(_tidy(cell))) and not found[2])


def _number(index: int, cell: str, settled: str | None, decimal: str | None, units: set[str]) -> float:
    """One cell, whose unit is added to `units`. Its last mark is the decimal one, unless it may group."""
    if is_gap(cell):
        return math.nan
    if found := _NUMBER.fullmatch(_tidy(cell)):
        digits = found[1]
        units.add(found[2])
        mark = next((c for c in reversed(digits) if c in ".,"), ".")
        if _GROUPED[mark].fullmatch(digits):
            if not settled:
                cause = "may have a decimal mark or a thousands mark"
                raise CellError(index, cause, "Give the decimal mark as `decimal`.")
            mark = settled
        elif decimal and decimal != mark and mark in digits:
            cause = f"does not have the decimal mark '{decimal}'"
            raise CellError(index, cause, "Mend it, or give the other.")
        other, (whole, _, fraction) = "," if mark == "." else ".", digits.partition(mark)
        if other not in whole or _GROUPED[other].fullmatch(whole):
            whole = whole.replace(other, "")
            with suppress(ValueError):
                return float(f"{whole}.{fraction}" if mark in digits else whole)
    raise CellError(index, "is not a number", "Mend it, or empty the cell.")
