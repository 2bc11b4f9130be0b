"""Arithmetic on sums of named signals, and their spelling."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

from imcblocks.diagram.resolution import Wire
from imcblocks.expr.tracing import peek

_ROUNDING = 1e-12  # of the terms, below which two numbers count as equal


def alone(signal: str) -> Wire:
    return {signal: 1.0}, 0.0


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
    return {name: weight for name, weight in total.items() if weight}, constant


def substituted(wire: Wire, replacement: Callable[[str], Wire]) -> Wire:
    terms = ((weight, replacement(name)) for name, weight in wire[0].items())
    return combined([*terms, (1.0, ({}, wire[1]))])


def is_plain(wire: Wire) -> bool:
    """Whether a sum has no scale and no offset."""
    return not wire[1] and all(is_near(abs(weight), 1.0) for weight in wire[0].values())


def only_signal(wire: Wire | None) -> str | None:
    """The signal that a sum is equal to, if it is just one."""
    if wire is None or wire[1] or len(wire[0]) != 1:
        return None
    ((name, weight),) = wire[0].items()
    return name if is_near(weight, 1.0) else None


def pinned(number: float) -> float:
    """A plain number. A sweep that traces it learns that its template holds for this value alone."""
    value = float(peek(number))
    return value if math.isnan(value) or is_near(number, value) else float(number)


def spelt(wire: Wire) -> str:
    """Such as "r - 0.5*d + 2"."""
    terms = [
        {"1": name, "-1": f"-{name}"}.get(factor := _number(weight), f"{factor}*{name}")
        for name, weight in wire[0].items()
    ]
    if wire[1] or not terms:
        terms.append(_number(wire[1]))
    return " + ".join(terms).replace("+ -", "- ")


def _number(number: float) -> str:
    return f"{pinned(number) + 0.0:.14g}"
