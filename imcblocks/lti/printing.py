"""Transfer functions as text that the expression parser reads back."""

from __future__ import annotations

import itertools
import math
import re
import sys
from collections.abc import Iterable

from imcblocks.lti.factor import DERIVED, VARIABLE, Factor

_SPARE_DIGITS = 2  # how many a factor in z may lose to cancellation before it is printed with more


def as_text(
    scale: float, delay: float, factors: Iterable[tuple[Factor, int]], variable: str, digits: str
) -> str:
    """`digits` is a format for floats, or "r" for as many digits as it takes to lose nothing."""
    numerator, denominator = list[str](), list[str]()
    for factor, power in factors:
        if power < 0 and factor[0][1][-1] < 0:  # an unstable pole reads better as 5*s - 1
            factor = tuple((d, tuple(-c for c in polynomial)) for d, polynomial in factor)
            scale *= (-1) ** power
        inside = _sum_in_z(factor, digits) if variable == "z" else _sum(factor, variable, digits)
        text = variable if factor == VARIABLE else f"({inside})"
        (numerator if power > 0 else denominator).extend(_power(text, abs(power)))
    # A sum that stands alone needs no brackets.
    if scale == 1 and not delay and not denominator and len(numerator) == 1 and numerator[0].endswith(")"):
        return numerator[0][1:-1]
    top = _product(scale, [*numerator, *_dead_time(delay, digits)], digits)
    if not denominator:
        return top
    return f"{top}/{denominator[0]}" if len(denominator) == 1 else f"{top}/({'*'.join(denominator)})"


def _sum_in_z(factor: Factor, digits: str) -> str:
    """A root near 1 gets more digits, since its distance from 1 is what matters: 0.99999950 is not 1."""
    ((origin, polynomial),) = factor
    if origin:
        distance = math.hypot(1 - origin, polynomial[0] ** 0.5)
        shift = _sum(((0.0, (-origin, 1.0)),), "z", _widened(digits, distance))
        return f"({shift})^2 + {_product(polynomial[0], [], digits)}"
    return _sum(factor, "z", _widened(digits, abs(sum(polynomial)) / max(map(abs, polynomial))))


def _widened(digits: str, share: float) -> str:
    """The format that keeps as many digits of a small `share` of a number as `digits` keeps of the whole."""
    precision = re.fullmatch(r"\.(\d+)g", digits)
    if not precision or not DERIVED < share < 10.0**-_SPARE_DIGITS:
        return digits
    wanted = int(precision[1]) - math.floor(math.log10(share))
    return f".{wanted}g" if wanted <= sys.float_info.dig else "r"


def _sum(factor: Factor, variable: str, digits: str) -> str:
    terms = [
        _product(coefficient, [*_power(variable, power), *_dead_time(delay, digits)], digits)
        for delay, polynomial in factor
        for power, coefficient in reversed(list(enumerate(polynomial)))
        if coefficient
    ]
    return " + ".join(terms).replace("+ -", "- ")


def _power(base: str, power: int) -> list[str]:
    """As the factors of a product: none for the power 0."""
    text = base if power == 1 else f"{base}^{power}"
    return [text] if power else []


def _dead_time(delay: float, digits: str) -> list[str]:
    return [f"exp({_product(-delay, ['s'], digits)})"] if delay else []


def _product(coefficient: float, parts: list[str], digits: str) -> str:
    number = repr(float(coefficient)).removesuffix(".0") if digits == "r" else format(coefficient, digits)
    if parts and number in ("1", "-1"):
        return number[:-1] + "*".join(parts)
    return "*".join([number, *parts])


def latex(text: str) -> str:
    """What `as_text` wrote, as a fraction."""
    text = re.sub(r"\^(\d+)", r"^{\1}", text)
    text = re.sub(r"e([-+])0*(\d+)", lambda m: rf"{{\cdot}}10^{{{m[1].strip('+')}{m[2]}}}", text)
    text = re.sub(r"exp\(([^)]*)\)", r"e^{\1}", text).replace("*e", r"\,e").replace("*", "")
    numerator, _, denominator = text.partition("/")
    return rf"$\dfrac{{{_bare(numerator)}}}{{{_bare(denominator)}}}$" if denominator else f"${numerator}$"


def _bare(text: str) -> str:
    """Without brackets round the whole."""
    depths = list(itertools.accumulate((character == "(") - (character == ")") for character in text))
    return text[1:-1] if text.startswith("(") and all(depths[:-1]) else text
