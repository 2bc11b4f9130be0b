"""Polynomials with rational coefficients, whose arithmetic loses nothing, and their roots.

A float is a rational number. So what is multiplied out here stays exact, and is rounded only once, when
its roots are stored as floats.
"""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Exact: TypeAlias = tuple[Fraction, ...]  # the constant term first, and the last is not 0

MAX_ORDER = 100  # finding roots takes seconds at this order
SAME_ROOT = 1e-13  # the relative distance within which roots count as one repeated root
_POINT_BITS = 80  # enough for a point whose real and imaginary parts differ widely in size
_SETTLED = 2.0**-51  # a relative step that no longer moves a float
_ITERATIONS_PER_ROOT = 60  # a root of multiplicity m takes about 20 m iterations
_TURN = 0.4  # the angle that keeps the first guesses off the real axis, which they could not leave


def of(coefficients: Iterable[float]) -> Exact:
    return trimmed(Fraction(float(c)) for c in coefficients)


def trimmed(coefficients: Iterable[Fraction]) -> Exact:
    kept = list(coefficients)
    while kept and not kept[-1]:
        kept.pop()
    return tuple(kept)


def add(a: Exact, b: Exact) -> Exact:
    return trimmed(x + y for x, y in itertools.zip_longest(a, b, fillvalue=Fraction(0)))


def multiply(a: Exact, b: Exact) -> Exact:
    product = [Fraction(0)] * (len(a) + len(b))
    terms = [(j, y) for j, y in enumerate(b) if y]
    for i, x in enumerate(a):
        for j, y in terms if x else ():
            product[i + j] += x * y
    return trimmed(product)


def deflate(polynomial: Exact, root: Fraction | int) -> tuple[Exact, Fraction]:
    """The quotient and the remainder of a division by x - root, by Horner's scheme."""
    totals: list[Fraction] = []
    for coefficient in reversed(polynomial):
        totals.append(totals[-1] * root + coefficient if totals else coefficient)
    return tuple(reversed(totals[:-1])), totals[-1]


def shift(polynomial: Exact, origin: Fraction | int) -> Exact:
    """The same polynomial in powers of x - origin."""
    if not origin:
        return polynomial
    shifted = []
    while polynomial:
        polynomial, remainder = deflate(polynomial, origin)
        shifted.append(remainder)
    return tuple(shifted)


def log_values(polynomial: Exact, points: Iterable[complex]) -> NDArray[np.complex128]:
    """The logarithm of the value at each point. The value itself might not fit in a float."""
    whole, denominator = _whole_numbers(polynomial)
    found = []
    for point in points:
        (real, imag), _, bits = _horner(whole, point)
        size = max(abs(real), abs(imag))
        scale = _log(Fraction(size, denominator << bits * (len(whole) - 1))) if size else 0.0
        found.append(scale + cmath.log(complex(real / size, imag / size)) if size else -math.inf)
    return np.array(found, dtype=np.complex128)


@lru_cache(maxsize=256)
def roots(polynomial: Exact, centre: int = 0) -> tuple[complex, ...]:
    """The roots, to the precision of a float, however close together they lie.

    They are sought outwards from `centre`, and are resolved to the rounding error of the centre at best.
    All are improved together by the iteration of Ehrlich and Aberth, with p and p' evaluated exactly:

        x_i <- x_i - 1/(p'(x_i)/p(x_i) - sum over j of 1/(x_i - x_j))
    """
    found: list[complex] = []
    for known in {0, centre}:
        while not (parts := deflate(polynomial, known))[1]:
            polynomial = parts[0]
            found.append(complex(known))
    if len(polynomial) == 2:
        return (*found, complex(-polynomial[0] / polynomial[1]))
    whole, _ = _whole_numbers(polynomial)
    guesses = [centre + guess for guess in _first_guesses(shift(polynomial, centre))]
    moving = list(range(len(guesses)))
    for _ in range(_ITERATIONS_PER_ROOT * len(guesses)):
        for k in list(moving):
            x, slope = guesses[k], _log_slope(whole, guesses[k])
            repulsion = sum(1 / (x - other) for other in guesses if other != x)
            step = 0 if slope is None or slope == repulsion else 1 / (slope - repulsion)
            guesses[k] -= step
            if abs(step) <= _SETTLED * max(abs(x), centre):
                moving.remove(k)
    return (*found, *_merge_repeated(whole, guesses, centre))


def _first_guesses(polynomial: Exact) -> list[complex]:
    """Each edge of the Newton polygon, the upper hull of log|c_k|, gives a circle and its number of roots."""
    sizes = {k: _log(abs(c)) for k, c in enumerate(polynomial) if c}
    guesses: list[complex] = []
    while (low := len(guesses)) < len(polynomial) - 1:
        slope, high = max(((size - sizes[low]) / (k - low), k) for k, size in sizes.items() if k > low)
        angles = (2 * math.pi * k / (high - low) + _TURN * (1 + low) for k in range(high - low))
        guesses += [cmath.rect(math.exp(-slope), angle) for angle in angles]
    return guesses


def _merge_repeated(whole: Sequence[int], guesses: list[complex], centre: int) -> list[complex]:
    """A root of multiplicity m comes as m guesses a few rounding errors apart. x - m p/p' is the root."""
    merged: list[complex] = []
    while guesses:
        reach = SAME_ROOT * max(abs(guesses[0]), centre)
        group = [x for x in guesses if abs(x - guesses[0]) <= reach]
        guesses = [x for x in guesses if x not in group]
        root = sum(group) / len(group)
        if (slope := _log_slope(whole, root)) and abs(len(group) / slope) <= reach:
            root -= len(group) / slope
        merged += [complex(root.real) if abs(root.imag) <= reach else root] * len(group)
    return merged


def _log_slope(whole: Sequence[int], point: complex) -> complex | None:
    """p'/p, or None at a root."""
    (a, b), (c, d), bits = _horner(whole, point)
    size = a * a + b * b
    try:
        return complex((c * a + d * b << bits) / size, (d * a - c * b << bits) / size)
    except (ZeroDivisionError, OverflowError):
        return None


def _horner(whole: Sequence[int], point: complex) -> tuple[tuple[int, int], tuple[int, int], int]:
    """The real and imaginary parts of p 2^(n bits) and of p' 2^((n - 1) bits), and `bits`."""
    bits = max(_POINT_BITS - math.frexp(abs(point))[1], 0)
    x, y = round(math.ldexp(point.real, bits)), round(math.ldexp(point.imag, bits))
    a = b = c = d = 0
    for k, coefficient in enumerate(reversed(whole)):
        c, d = c * x - d * y + a, c * y + d * x + b
        a, b = a * x - b * y + (coefficient << bits * k), a * y + b * x
    return (a, b), (c, d), bits


def _whole_numbers(polynomial: Exact) -> tuple[list[int], int]:
    denominator = math.lcm(*(c.denominator for c in polynomial))
    return [c.numerator * (denominator // c.denominator) for c in polynomial], denominator


def _log(number: Fraction) -> float:
    exponent = number.numerator.bit_length() - number.denominator.bit_length()
    return math.log(number / Fraction(2) ** exponent) + exponent * math.log(2)
