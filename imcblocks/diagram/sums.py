"""Sums of named signals, which is what a port reads: their arithmetic and their spelling."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from imcblocks.expr.tracing import peek

_ROUNDING = 1e-12  # of the terms, below which two numbers count as equal


class Wire(NamedTuple):
    """A weighted sum of signals and a constant: `r - 2*y + 1` is Wire({"r": 1, "y": -2}, 1)."""

    weights: dict[str, float]
    constant: float = 0.0


def alone(signal: str) -> Wire:
    return Wire({signal: 1.0})


def is_near(a: float, b: float) -> bool:
    return bool(abs(a - b) <= _ROUNDING * max(abs(peek(a)), abs(peek(b))))


def combined(parts: Iterable[tuple[float, Wire]]) -> Wire:
    """The sum of the parts, each times its factor. What cancels but for rounding is left out."""
    total: dict[str, float] = {}
    for factor, (weights, constant) in parts:
        for name, weight in (*weights.items(), ("", constant)):
            known, term = total.get(name, 0.0), factor * weight
            total[name] = 0.0 if is_near(known, -term) else known + term
    constant = total.pop("", 0.0)
    return Wire({name: weight for name, weight in total.items() if weight}, constant)


def substituted(wire: Wire, replacement: Callable[[str], Wire]) -> Wire:
    """The same sum, over what each of its signals is replaced with."""
    terms = ((weight, replacement(name)) for name, weight in wire.weights.items())
    return combined([*terms, (1.0, Wire({}, wire.constant))])


def solved_for(name: str, zero: Wire) -> Wire | None:
    """The value of one signal at which a sum is 0. None if the sum does not hold that signal."""
    others = dict(zero.weights)
    own = others.pop(name, 0.0)
    return combined([(-1 / own, Wire(others, zero.constant))]) if own else None


def is_plain(wire: Wire) -> bool:
    """Whether a sum has no scale and no offset."""
    return not wire.constant and all(is_near(abs(weight), 1.0) for weight in wire.weights.values())


def only_signal(wire: Wire | None) -> str | None:
    """The signal that a sum is equal to, if it is just one."""
    if wire is None or wire.constant or len(wire.weights) != 1:
        return None
    ((name, weight),) = wire.weights.items()
    return name if is_near(weight, 1.0) else None


def pinned(number: float) -> float:
    """A plain number. A sweep that traces it learns that its template holds for this value alone."""
    value = float(peek(number))
    return value if math.isnan(value) or is_near(number, value) else float(number)


def spelt(wire: Wire) -> str:
    """Such as "r - 0.5*d + 2"."""
    factors = {name: _number(weight) for name, weight in wire.weights.items()}
    terms = [{"1": "", "-1": "-"}.get(factor, f"{factor}*") + name for name, factor in factors.items()]
    if wire.constant or not terms:
        terms.append(_number(wire.constant))
    return " + ".join(terms).replace("+ -", "- ")


def _number(number: float) -> str:
    """To 14 digits, which hides rounding, and never "-0"."""
    return f"{pinned(number) + 0.0:.14g}"
