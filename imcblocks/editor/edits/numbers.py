"""The numbers in a value that could become parameters."""

from __future__ import annotations

import re

from imcblocks.expr.syntax import is_function, tokens

Span = tuple[int, int]

_OPENS_A_VALUE = ("", "[", ",", ":", "'", '"')
_POWER = ("^", "**", *"⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻")
_NOT_DECIMAL = re.compile(r"0[xob][0-9a-f]|[0-9.]+_[0-9]", re.IGNORECASE)  # YAML's 0x10 and 1_000


def numbers_in(spelling: str) -> list[Span]:
    """Where they stand in an expression, or in a list or a matrix on one line.

    A sign belongs to a number that opens a value, so -0.63 is one number, while exp(-5*s) holds 5. Left out
    are exponents, as in s^2, and the 0 of G(0).
    """
    found = tokens(spelling)

    def word(index: int) -> str:
        return found[index].text if 0 <= index < len(found) else ""

    def is_structure(index: int) -> bool:
        before = index - 1 - (word(index - 1) in ("+", "-"))
        if word(before) not in ("(", "{") or word(index + 1) not in (")", "}") or not before:
            return word(before) in ("^", "**")
        is_steady_gain = found[before - 1].kind == "name" and not is_function(word(before - 1))
        return is_steady_gain or word(before - 1) in ("^", "**")

    def start(index: int) -> int:
        is_signed = word(index - 1) == "-" and word(index - 2) in _OPENS_A_VALUE
        return found[index - (is_signed and word(index + 1) not in _POWER)].start

    return [
        (start(index), token.end)
        for index, token in enumerate(found)
        if token.kind == "number"
        and not is_structure(index)
        and not _NOT_DECIMAL.match(spelling, token.start)
    ]
