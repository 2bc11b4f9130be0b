"""Quasi-polynomials: sums of polynomials, each with its own dead time. They are the factors of a tf.

A factor in z has no dead time. It is one polynomial in powers of z - origin, and holds its origin in that
place. The origin is 0, except in a pair of roots a +- jb that coefficients in z could not resolve, as
happens near z = 1. That is held as (z - a)^2 + b^2.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from imcblocks.errors import refusal
from imcblocks.expr.tracing import peek

Polynomial: TypeAlias = tuple[float, ...]  # the constant term first
Factor: TypeAlias = tuple[tuple[float, Polynomial], ...]  # (dead time, polynomial), the shortest first

UNIT: Factor = ((0.0, (1.0,)),)
VARIABLE: Factor = ((0.0, (0.0, 1.0)),)  # s or z
Z_MINUS_ONE: Factor = ((0.0, (-1.0, 1.0)),)
STEADY_POINT = {"s": 0, "z": 1}  # the value of each variable in the steady state

# Limits on one transfer function, so that a short text cannot ask for unbounded time or memory.
MAX_ORDER = 5000
MAX_POWER = 1000
MAX_DEAD_TIMES = 200
_MAX_PRODUCTS = 20 * MAX_DEAD_TIMES  # of terms, before those with the same dead time are added up

# Relative errors.
_ROUNDING = 2e-15  # of a number that came from a few operations
_SAME_DELAY = 1e-14  # of a sum of several dead times
DERIVED = 1e-12  # of a coefficient that came from roots or from a design
VANISHES = 10 * DERIVED  # of a coefficient of a Taylor series; beside its terms, less than this is zero

_WORTH_NUMPY = 64  # multiplications; fewer are quicker in Python, where a sweep can also trace them


def cancelling_sum(a: float, b: float, rounding: float = _ROUNDING) -> float:
    """a + b, but exactly zero where only rounding error would be left."""
    total = a + b
    return 0.0 if abs(total) < rounding * abs(a) else total


def degree(factor: Factor) -> int:
    return max(len(polynomial) for _, polynomial in factor) - 1


def collect(terms: Iterable[tuple[float, Polynomial]]) -> Factor:
    """Add up the terms that share a dead time. The zero function has no terms."""
    sums: list[tuple[float, list[float]]] = []
    for delay, polynomial in sorted(terms):
        if not sums or delay - sums[-1][0] > _SAME_DELAY * abs(delay):
            sums.append((delay, []))
        total = sums[-1][1]
        total.extend([0.0] * (len(polynomial) - len(total)))
        for power, coefficient in enumerate(polynomial):
            total[power] = cancelling_sum(total[power], coefficient, DERIVED)
    for _, total in sums:
        while total and total[-1] == 0:
            total.pop()
    return tuple((delay, tuple(total)) for delay, total in sums if total)


def multiply(a: Factor, b: Factor) -> Factor:
    if a is UNIT or b is UNIT:
        return b if a is UNIT else a
    if degree(a) + degree(b) > MAX_ORDER or len(a) * len(b) > _MAX_PRODUCTS:
        raise refusal(
            f"the transfer function passes order {MAX_ORDER} or {MAX_DEAD_TIMES} different dead times",
            "Split it into several blocks.",
        )
    return collect((da + db, _convolve(pa, pb)) for da, pa in a for db, pb in b)


def _convolve(a: Polynomial, b: Polynomial) -> Polynomial:
    if len(a) * len(b) > _WORTH_NUMPY:
        return tuple(np.convolve(a, b).tolist())
    product = [0.0] * (len(a) + len(b) - 1)
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            product[i + j] += x * y
    return tuple(product)


def expand(powers: Iterable[tuple[Factor, int]], variable: str = "s") -> Factor:
    """Multiply out factors with positive powers."""
    product = UNIT
    for factor, power in powers:
        if factor == VARIABLE:
            product = tuple((delay, (0.0,) * power + polynomial) for delay, polynomial in product)
        else:
            for _ in range(power):
                product = multiply(product, about(factor, 0.0) if variable == "z" else factor)
    return product


def normalise(factor: Factor, variable: str) -> tuple[float, float, int, Factor]:
    """Split off a gain, a dead time and a power of the variable, so that equal factors compare equal.

    What is left is in time-constant form in s, such as 20 s + 1, and monic in z.
    """
    delay, first = factor[0]
    power = min(next(k for k, c in enumerate(polynomial) if c) for _, polynomial in factor)
    gain = first[-1] if variable == "z" else next(c for c in first if c)
    rest = tuple((d - delay, tuple(c / gain + 0.0 for c in p[power:])) for d, p in factor)
    return gain, delay, power, rest


def about(factor: Factor, origin: float) -> Factor:
    """A factor in z as a polynomial in powers of z - origin, in the form that `multiply` takes."""
    ((own, polynomial),) = factor
    if own == origin:
        return ((0.0, polynomial),) if own else factor
    shifted = list(polynomial)
    for done in range(len(shifted) - 1):
        for k in range(len(shifted) - 2, done - 1, -1):
            shifted[k] += (origin - own) * shifted[k + 1]
    return ((0.0, tuple(shifted)),)


def evaluate(factor: Factor, at: NDArray[np.complex128], variable: str = "s") -> Any:
    """The value of a factor at each point."""
    if variable == "z":
        ((origin, polynomial),) = factor
        return np.polyval(polynomial[::-1], at - origin)
    return sum(np.polyval(p[::-1], at) * (np.exp(-delay * at) if delay else 1) for delay, p in factor)


def lowest_term(factor: Factor) -> tuple[int, float]:
    """The power and coefficient of the first term of the Maclaurin series that does not vanish."""
    for power in range(sum(len(polynomial) for _, polynomial in factor)):
        parts = [
            coefficient * (-delay) ** (power - k) / math.factorial(power - k)
            for delay, polynomial in factor
            for k, coefficient in enumerate(polynomial[: power + 1])
        ]
        total = math.fsum(parts)
        if abs(total) > VANISHES * max(map(abs, parts)):
            return power, total
    return 0, 0.0


def delay_series(delay: float, count: int) -> list[float]:
    """The first coefficients of exp(-delay s) = 1 - delay s + (delay s)^2/2 - ..."""
    return [(-delay) ** k / math.factorial(k) for k in range(count)]


def time_scale(polynomial: Polynomial) -> float:
    """The reciprocal of the geometric mean of the roots that are not zero; 1 if there are none."""
    low = next(k for k, c in enumerate(polynomial) if c)
    span = len(polynomial) - 1 - low
    return float(abs(peek(polynomial[-1]) / peek(polynomial[low])) ** (1 / span)) if span else 1.0


def roots(polynomial: Polynomial) -> NDArray[np.complex128]:
    """The roots, found with time in units of the time scale, so that the coefficients are of one size."""
    scale = time_scale(polynomial)
    scaled = [coefficient / scale**power for power, coefficient in enumerate(polynomial)]
    return np.asarray(np.roots(scaled[::-1]) / scale, dtype=np.complex128)
