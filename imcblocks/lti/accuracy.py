"""How many digits of a frequency response survive when coefficients or roots are rounded to floats.

Rounding the coefficients c_k changes a polynomial p at x by up to EPSILON times its condition number,

    sum of |c_k| |x|^k / |p(x)|.

That is large wherever several roots lie close to the frequency axis and to each other: about z = 1 when
the period is short, and at lightly damped modes.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from imcblocks.errors import refusal
from imcblocks.lti import exact
from imcblocks.lti import factor as quasi
from imcblocks.lti.factor import Factor, Polynomial

Points: TypeAlias = NDArray[np.complex128]
Factors: TypeAlias = Collection[tuple[Factor, int]]

EPSILON = 2.0**-53
TOLERANCE = 1e-6  # the relative error of a frequency response at which a conversion is refused
HARMLESS_ORDER = 6  # in s; at worst, three equal modes with a damping of 0.001 keep seven digits
_CLEAR_OF_ONE = 1e-3  # a quadratic in z whose value at 1 is this share of its terms keeps ten digits
_WELL_CONDITIONED = 1e5  # such coefficients keep 11 digits of the response
_UNDETERMINED = 1e-5  # the uncertainty at which given coefficients no longer say which system is meant
_ROOT_AT_ONE = 4e-15  # a value at z = 1, as a share of its terms, that computed coefficients leave for 0
_SLOWEST = 1e-8  # radians a sample; below this, z itself is too coarse to compare responses at
_OFF_AXIS = 1.3e-3  # keeps the points away from undamped roots, where no relative error is small
_SERIES_TERMS = 8  # enough to tell how near a cluster of roots is
_POINTS_PER_DECADE = 3
_NEARBY = 10.0  # a ratio of frequencies


def probes(roots: Iterable[complex], variable: str) -> Points:
    """Points beside the frequency axis, by rising frequency: a grid, and one at each resonance."""
    known = np.array([root for root in roots if root], dtype=np.complex128)
    if variable == "z":
        low, high, resonances = _SLOWEST, math.pi, np.abs(np.angle(known))
    else:
        sizes = np.abs(known) if len(known) else np.ones(1)
        low, high, resonances = sizes.min() / 10, sizes.max() * 10, np.abs(known.imag)
    decades = math.log10(high) - math.log10(low)
    count = 1 + int(_POINTS_PER_DECADE * decades)
    grid = 10 ** (math.log10(low) + np.arange(count + 1) * (decades / count))
    points = np.union1d(grid, resonances[resonances > low]) * complex(_OFF_AXIS, 1)
    return np.asarray(np.exp(points) if variable == "z" else points)


def rough_roots(factors: Factors, variable: str) -> list[complex]:
    """Good enough to place probes by. A factor with dead times gives the roots of each polynomial in it."""
    return [
        root + (origin if variable == "z" else 0)
        for factor, _ in factors
        for origin, polynomial in factor
        if len(polynomial) <= exact.MAX_ORDER + 1
        for root in quasi.roots(polynomial)
    ]


def log_response(factors: Factors, points: Points, variable: str) -> Points:
    """The logarithm of a product of factors, which cannot overflow as the product might."""
    total = np.zeros(len(points), dtype=np.complex128)
    with np.errstate(all="ignore"):
        for factor, power in factors:
            total += power * np.log(quasi.evaluate(factor, points, variable))
    return total


def agree(found: Points, expected: Points, tolerance: float = TOLERANCE) -> bool:
    """Whether two responses, given as logarithms, are the same to a relative tolerance."""
    with np.errstate(all="ignore"):
        return bool((np.abs(np.expm1(found - expected)) <= tolerance).all())


def nearby_peaks(
    response: Points, points: Points, variable: str, reach: float = _NEARBY
) -> NDArray[np.float64]:
    """The logarithm of the largest gain from a decade below each point to `reach` times its frequency.

    Errors are judged against it, since in a notch any error would look large.
    """
    rates = _frequencies(points, variable)
    near = (rates >= rates[:, None] / _NEARBY) & (rates <= rates[:, None] * reach)
    return np.asarray(np.where(near, response.real, -np.inf).max(axis=1))


def _frequencies(points: Points, variable: str) -> NDArray[np.float64]:
    return np.abs(np.log(points) if variable == "z" else points)


def size_of_terms(polynomial: Polynomial, points: Points) -> Any:
    with np.errstate(all="ignore"):
        return np.polyval(np.abs(polynomial[::-1]), np.abs(points))


def is_well_conditioned(polynomial: Polynomial, variable: str) -> bool:
    """The quick tests pass most polynomials of low order, so that ordinary diagrams need no probes."""
    if len(polynomial) <= 2:
        return True
    quadratic_in_z = variable == "z" and len(polynomial) == 3
    if quadratic_in_z and abs(sum(polynomial)) >= _CLEAR_OF_ONE * sum(map(abs, polynomial)):
        return True
    return _worst_condition(polynomial, variable) <= _WELL_CONDITIONED


@lru_cache(maxsize=256)
def _worst_condition(polynomial: Polynomial, variable: str) -> float:
    points = probes(rough_roots([(((0.0, polynomial),), 1)], variable), variable)
    return float(_condition(polynomial, points).max())


def _condition(polynomial: Polynomial, points: Points) -> Any:
    with np.errstate(all="ignore"):
        return size_of_terms(polynomial, points) / np.abs(np.polyval(polynomial[::-1], points))


def lowest_term_at_one(factor: Factor) -> tuple[int, float, float]:
    """A factor in z is c (z - 1)^m + .... Gives m, c, and about how far from 1 the next root is if m > 0."""
    ((origin, polynomial),) = factor
    rest, sizes = exact.of(polynomial), exact.of(map(abs, polynomial))
    rounding = 0.0 if origin else _ROOT_AT_ONE if len(polynomial) > 2 else 4 * EPSILON
    at, power = 1 - Fraction(float(origin)), 0
    while True:
        (rest, value), (sizes, size) = exact.deflate(rest, at), exact.deflate(sizes, 1)
        if not rest or abs(value) > rounding * size:
            return power, float(value), _nearest_root(value, rest, at) if power else 0.0
        power += 1


def _nearest_root(value: Fraction, rest: exact.Exact, at: Fraction) -> float:
    """The least |c_0/c_k|^(1/k) in the series of value + (x - at) rest about `at`, and at most 1.

    c_1 alone would not do, since it vanishes for an undamped pair however near that is.
    """
    distance = 1.0
    for k in range(1, min(len(rest), _SERIES_TERMS) + 1):
        rest, coefficient = exact.deflate(rest, at)
        if abs(coefficient) > abs(value):
            distance = min(distance, float(abs(value / coefficient)) ** (1 / k))
    return distance


def uncertainty(rounded: Factors, whole: Factors, variable: str, reach: float = _NEARBY) -> float:
    """The relative error in the response of `whole` from rounding the coefficients of some factors.

    An error in a numerator is judged against `nearby_peaks`. Roots at z = 1 are taken to be meant exactly.
    """
    doubtful = [(f, power) for f, power in rounded if quasi.degree(f) > 1 and not f[0][0]]
    if not doubtful:
        return 0.0
    points = probes(rough_roots(whole, variable), variable)
    response = log_response(whole, points, variable)
    rates, peaks = _frequencies(points, variable), nearby_peaks(response, points, variable, reach)
    worst = 0.0
    for factor, power in doubtful:
        condition = _condition(factor[0][1], points)
        integrators, _, distance = lowest_term_at_one(factor) if variable == "z" else (0, 0.0, 0.0)
        with np.errstate(all="ignore"):
            weighted = condition * np.exp(response.real - peaks) if power > 0 else condition
        judged = weighted[rates >= distance] if integrators else weighted
        worst = max(worst, EPSILON * abs(power) * np.nan_to_num(judged, nan=math.inf).max())
    return worst


def _is_plainly_determined(factor: Factor) -> bool:
    """Whether it is well conditioned, or is a quadratic with one root at 1 and the other far from it."""
    polynomial = factor[0][1]
    if len(polynomial) == 3 and abs(sum(polynomial)) <= _ROOT_AT_ONE:
        return abs(polynomial[0] - 1) >= _CLEAR_OF_ONE
    return is_well_conditioned(polynomial, "z")


def require_determined(factors: Factors, variable: str) -> None:
    """Refuse a function in z whose digits were lost when it was multiplied out, before it came here."""
    if variable != "z":
        return
    doubtful = [(f, power) for f, power in factors if not _is_plainly_determined(f)]
    if uncertainty(doubtful, factors, variable, reach=math.inf) > _UNDETERMINED:
        raise refusal(
            "the roots of a polynomial in z lie so close together that its coefficients, at 16 digits, "
            "do not determine the response",
            "Give it in factors, as zeros and poles, or as a state space; or give it in s and discretise it.",
        )
