"""Whether the mark in 1.234 or 1,234 is a decimal mark or groups thousands, judged by the other cells."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

_OTHER = {".": ",", ",": "."}
_IN_DOUBT = r"[1-9][0-9]{0,2}[.,][0-9]{3}(?![0-9eE.,])"
# For each mark, a number in which it can only be decimal, as in 0,5 or 1.234,5. A unit may follow.
_DECIMAL = {
    mark: re.compile(rf"(?m)^ *+[-+]?+(?!{_IN_DOUBT})[0-9{other} ']*+[{mark}][0-9][^.,:\n]*$")
    for mark, other in _OTHER.items()
}
# And one in which it can only group, as in 1.234.567 or 1.234,5. The address 192.168.100.200 is no number.
_GROUPING = {
    mark: re.compile(
        r"(?m)^ *+[-+]?+(?![12]?[0-9]{1,2}(?:\.[0-2][0-9]{2}){3} *$)[1-9][0-9]{0,2}"
        rf"(?:(?:[{mark}][0-9]{{3}}){{2,}}|(?:[{mark}][0-9]{{3}})+[{other}][0-9]+)(?![0-9.,])"
    )
    for mark, other in _OTHER.items()
}
_UNDER_A_THOUSAND = re.compile(r"(?m)^ *-?[1-9][0-9]{2} *$")


class _Shown(NamedTuple):
    """The marks that some cell shows to be decimal, and those that some cell shows to group thousands."""

    decimal: set[str]
    grouping: set[str]


def _marks(patterns: dict[str, re.Pattern[str]], text: str) -> set[str]:
    return {mark for mark, pattern in patterns.items() if mark in text and pattern.search(text)}


def _grouping(text: str) -> set[str]:
    may_group = re.search(r"[.,][0-9]{3}[.,][0-9]", text)  # far quicker to look for
    return _marks(_GROUPING, text) if may_group else set()


class DecimalMarks:
    """Settles the decimal mark of each column of one file.

    `portions` are ever larger parts of the file, with one cell in a line. They are read only as far as is
    needed. If nothing there tells, a point is decimal if `points_are_usual`.
    """

    def __init__(self, portions: Iterator[str], points_are_usual: bool) -> None:
        self._portions, self._points_are_usual = portions, points_are_usual
        self._seen: list[_Shown] = []

    def __call__(self, column: str) -> str | None:
        """The decimal mark of a column, which has one cell in a line; or None, if that is in doubt."""
        present = [mark for mark in _OTHER if mark in column]
        if not present:
            return "."
        if own := _marks(_DECIMAL, column):
            return own.pop() if len(own) == 1 else None
        if len(present) > 1:
            return None
        mark, other = present[0], _OTHER[present[0]]
        for shown in chain([_Shown(own, _grouping(column))], self._elsewhere()):
            is_decimal, groups = mark in shown.decimal or other in shown.grouping, mark in shown.grouping
            if is_decimal or groups:
                return None if is_decimal and groups else mark if is_decimal else other
        # Beside 998, the cell 1.002 may well mean 1002. A decimal comma elsewhere is no proof by itself,
        # since the columns of one file may come from programs with different habits.
        crosses = bool(_UNDER_A_THOUSAND.search(column))
        if other in shown.decimal:
            return other if crosses else None
        return "." if mark == "." and self._points_are_usual and not crosses else None

    def _elsewhere(self) -> Iterator[_Shown]:
        yield from self._seen
        for text in self._portions:
            self._seen.append(_Shown(_marks(_DECIMAL, text), _grouping(text)))
            yield self._seen[-1]
