"""The sum of two products of factors, which is the one operation that must multiply factors out.

Where coefficients hold the sum well, it stays a polynomial and prints as one. Otherwise it is formed
exactly and stored by its roots. With dead times in it, it has no such form, and is refused.
"""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from imcblocks.errors import refusal
from imcblocks.lti import accuracy, exact, factoring
from imcblocks.lti import factor as quasi
from imcblocks.lti.exact import Exact
from imcblocks.lti.factor import Factor
from imcblocks.lti.factoring import Product

_HARMLESS_LAGS = 30  # a product of n first-order factors in s has a condition number of 2^(n/2) at most
_MAX_EXPANDED = 8  # in s, the coefficients of a longer sum may hold its response but not its roots
_ROUNDING = Fraction(quasi.DERIVED)


class Term(NamedTuple):
    """One side of a sum. The powers are positive."""

    scale: float
    delay: float
    factors: list[tuple[Factor, int]]

    @property
    def order(self) -> int:
        return sum(quasi.degree(factor) * power for factor, power in self.factors)


def brackets(factors: accuracy.Factors) -> int:
    """How many factors must be multiplied out. (z - a)^2 + b^2 counts as two."""
    return sum(power * (2 if f[0][0] else 1) for f, power in factors if f != quasi.VARIABLE)


def add(a: Term, b: Term, variable: str) -> Factor | Product:
    """The sum, multiplied out or else in factors."""
    factors, order = [*a.factors, *b.factors], max(a.order, b.order)
    if variable == "z" and order > 1 and brackets(factors) > 1:
        return _add_in_z(a, b)
    total = _multiplied_out(a, b, variable)
    if not total or order <= accuracy.HARMLESS_ORDER or brackets(factors) <= 1:
        return total
    has_dead_time = len(total) > 1 or total[0][0] or any(len(factor) > 1 for factor, _ in factors)
    if has_dead_time or order > exact.MAX_ORDER:
        if order > _HARMLESS_LAGS or any(quasi.degree(factor) > 1 for factor, _ in factors):
            _require_accurate(total, a, b, variable)
        return total
    if order <= _MAX_EXPANDED and accuracy.is_well_conditioned(total[0][1], variable):
        return total
    first, second = (factoring.multiplied_out(term.scale, term.factors) for term in (a, b))
    sizes = exact.add(tuple(map(abs, first)), tuple(map(abs, second)))
    # A coefficient that is only the rounding error of its terms becomes 0.
    kept = (c * (abs(c) > _ROUNDING * size) for c, size in zip(exact.add(first, second), sizes, strict=False))
    return factoring.factored(exact.trimmed(kept), variable)


def _multiplied_out(a: Term, b: Term, variable: str) -> Factor:
    return quasi.collect(
        (delay + term.delay, tuple(term.scale * c for c in polynomial))
        for term in (a, b)
        for delay, polynomial in quasi.expand(term.factors, variable)
    )


def _add_in_z(a: Term, b: Term) -> Factor | Product:
    first, second = (factoring.multiplied_out(term.scale, term.factors) for term in (a, b))
    if len(first) == len(second) and abs(first[-1] + second[-1]) <= _ROUNDING * abs(first[-1]):
        second = exact.multiply(second, (-first[-1] / second[-1],))  # the order drops, as it does on paper
    total, at_one = exact.add(first, second), 0
    while total and first and second:  # so that 1/(1 - T) integrates if T has a gain of 1
        (first, x), (second, y) = exact.deflate(first, 1), exact.deflate(second, 1)
        if abs(x + y) > _ROUNDING * abs(x):
            break
        total, at_one = exact.deflate(total, 1)[0], at_one + 1
    found = stored_in_z(total)
    if found is None:
        rounded = ((0.0, tuple(map(float, total))),)
        _require_accurate(quasi.expand([(rounded, 1), (quasi.Z_MINUS_ONE, at_one)]), a, b, "z")
        found = factoring.unfactored_in_z(total)
    return found * Product(powers={quasi.Z_MINUS_ONE: at_one})


def stored_in_z(polynomial: Exact) -> Product | None:
    """As it is, if coefficients hold it well; or else by its roots; or None if it has too many."""
    if len(polynomial) <= 2:
        return factoring.unfactored_in_z(polynomial)
    if len(polynomial) == 3:
        centre = -polynomial[1] / polynomial[2] / 2
        if (square := polynomial[0] / polynomial[2] - centre**2) > 0:  # its roots are a complex pair
            return Product(polynomial[2], {factoring.pair_in_z(float(centre), float(square)): 1})
    if accuracy.is_well_conditioned(tuple(float(c / polynomial[-1]) for c in polynomial), "z"):
        return factoring.unfactored_in_z(polynomial)
    return factoring.factored(polynomial, "z") if len(polynomial) <= exact.MAX_ORDER + 1 else None


def _require_accurate(total: Factor, a: Term, b: Term, variable: str) -> None:
    """The rounding error of the coefficients must be small beside the two terms that they came from."""
    points = accuracy.probes(accuracy.rough_roots([*a.factors, *b.factors], variable), variable)
    with np.errstate(all="ignore"):
        sizes = sum(accuracy.size_of_terms(polynomial, points) for _, polynomial in total)
        terms = sum(
            abs(term.scale) * np.exp(accuracy.log_response(term.factors, points, variable).real)
            for term in (a, b)
        )
    if np.any(accuracy.EPSILON * sizes > accuracy.TOLERANCE * terms):
        raise refusal(
            f"a sum of order {quasi.degree(total)} would have to be multiplied out, and would not keep its "
            "frequency response to six digits",
            "Give each term a block of its own, and add them or close the loop in the diagram.",
        )
