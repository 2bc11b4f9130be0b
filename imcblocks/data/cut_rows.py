"""Whether the last row of a text file was cut short, as when a logger is stopped while it writes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from imcblocks.data.csv_cells import is_bare, is_clock, is_date, is_value, plain_number

_FEWEST_ROWS = 3  # that show what a whole row looks like
_RECENT_ROWS = 20  # that show how far a value moves from row to row
_LEAP = 5  # times the largest recent move
_UNFINISHED = re.compile(r"[-+]|[-+]?[0-9.,]*[0-9][eE][-+]?")
_FRACTION = re.compile(r"[.,][0-9]+([eE][-+]?[0-9]+)?$")


def is_cut_short(last: Sequence[str], earlier: Sequence[Sequence[str]], has_line_end: bool) -> bool:
    """Whether the `last` row lacks the end that all the rows just before it have.

    Many whole files lack the last line end, so that alone shows nothing. A file that was cut may also have
    been edited since, and have one. Then only a number that has lost both its form and its size counts.
    """
    lead = next((k for k, cell in enumerate(earlier[-1] if earlier else []) if is_value(cell)), 0)
    rows = list(takewhile(lambda row: lead < len(row) and is_value(row[lead]), earlier[::-1]))[::-1]
    begins_as_data = lead >= len(last) or re.match(r"[-+]?([0-9.]|$)", last[lead].strip())
    if len(rows) < _FEWEST_ROWS or not begins_as_data:
        return False
    place, cell = len(last) - 1, last[-1].strip()
    columns = [[row[k].strip() if k < len(row) else "" for row in rows] for k in range(len(last))]
    misshapen = [k for k, column in enumerate(columns) if _lost_its_form(last[k].strip(), column)]
    is_plain_to_see = any(_lost_its_size(last[k].strip(), columns[k]) for k in misshapen)
    if is_plain_to_see or has_line_end:
        return is_plain_to_see
    above = columns[place]
    if any(all(k < len(row) and is_value(row[k]) for row in rows) for k in range(len(last), len(rows[-1]))):
        return True
    if not cell:
        return all(map(is_value, above))
    above = list(filter(is_value, above))
    if len(above) < _FEWEST_ROWS:
        return False
    if is_clock(above[-1]) or is_date(above[-1]):
        return len(cell) < min(map(len, above))
    # A row that was added by hand has its own form in the other cells too.
    by_hand = any(k < place for k in misshapen)
    is_unfinished = bool(_UNFINISHED.fullmatch(cell)) or (cell[-1] in ".," and above[-1][-1] not in ".,")
    lost_its_unit = is_bare(cell) and not any(map(is_bare, above))
    lost_digits = (_lost_its_form(cell, above) and not by_hand) or _lost_its_size(cell, above)
    return is_unfinished or lost_its_unit or lost_digits


def _ending(cell: str) -> str:
    """What follows the whole part of a number."""
    return found[0] if (found := _FRACTION.search(cell)) else ""


def _lost_its_form(cell: str, above: Sequence[str]) -> bool:
    """Whether a number ends sooner than those of a column with a fixed number of digits."""
    if not cell[-1:].isdigit() or len(_ending(cell)) >= len(_ending(above[0])):
        return False
    endings = list(map(_ending, above))
    # Without an exponent, or a zero at the end of some fraction, the lengths may be the same by chance.
    return len(set(map(len, endings))) == 1 and any(re.search("0$|[eE]", end) for end in endings)


def _lost_its_size(cell: str, above: Sequence[str]) -> bool:
    """Whether a number is the start of one like the recent ones, and far from them: 8 after 85.6."""
    texts = above[-_RECENT_ROWS:]
    recent, value = np.array([*map(plain_number, texts)]), plain_number(cell)
    if not (np.abs([*recent, value]) < 1e100).all() or value == 0:
        return False
    reach = _LEAP * np.abs(np.diff(recent)).max()
    if abs(value - recent[-1]) <= reach:
        return False
    if all("e" in text.lower() for text in texts):  # the exponent is lost, or its last digit
        return not re.search("[eE][-+]?[0-9]{2}", cell) and bool(re.search("[eE][-+]?[0-9]{2}", texts[-1]))
    # With n more digits, the whole number 8 lies within 8.5 * 10^n +- 0.5 * 10^n.
    middle, scales = value + np.sign(value) / 2, 10.0 ** np.arange(1, 16)
    return cell.lstrip("+-").isdigit() and bool(
        (abs(middle * scales - recent[-1]) <= scales / 2 + reach).any()
    )
