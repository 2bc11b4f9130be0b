"""Poles on the imaginary axis that a transfer function's own numerator cancels.

The moving average (1 - exp(-T s))/(T s) is finite at s = 0, so it has no pole there. Any realisation
with states and dead times has a mode there all the same, and loses its digits near it.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx
import numpy as np

from imcblocks.lti import factor as quasi
from imcblocks.lti.factor import Factor
from imcblocks.lti.stability import Array, has_stable_roots, lasting_roots
from imcblocks.lti.transfer import TransferFunction, from_factor

_SAME_FREQUENCY = 1e-9  # the relative distance within which two roots on the axis are one point
_DAMPING = 1e-6  # moves the roots of a comb off the axis, to the left
_CLUSTER = 1e-3  # the relative distance within which computed roots may be one repeated root
_SERIES_TERMS = 20  # of exp(x), for |x| <= 1
_AMPLIFICATION = 1e3  # of a rounding error, by the loop around the function


@dataclass(frozen=True)
class Cancellation:
    """A part `tf` of a transfer function, and the points, with repeats, at which it has a pole and a zero."""

    tf: TransferFunction
    points: tuple[complex, ...]

    @property
    def is_repeated(self) -> bool:
        return len(set(self.points)) < len(self.points)

    @property
    def blur(self) -> float:
        """How far rounding may move a cancelled mode from its place."""
        distances = [0.0]
        for factor, _ in self.tf.factors:
            for point in set(self.points):
                order = order_of_zero(factor, point)
                series, sizes = taylor(factor, point, order + 1)
                errors = _AMPLIFICATION * np.maximum(np.abs(series), np.finfo(float).eps * sizes)
                distances += [(errors[k] / abs(series[order])) ** (1 / (order - k)) for k in range(order)]
        return float(max(distances))

    def fraction(self, s: Array) -> tuple[Array, Array]:
        """The numerator and the denominator at each s. Near a point, the common root is divided out."""
        points = np.array(list(set(self.points)))
        nearest = points[np.argmin(np.abs(s[:, None] - points), axis=1)]
        sides = {1: np.ones(len(s), complex), -1: np.ones(len(s), complex)}
        longest = max(factor[-1][0] for factor, _ in self.tf.factors)
        for point in points:
            near = (nearest == point) & (np.abs(s - point) <= (1 / longest if longest else abs(point) / 2))
            far, offset, excess = (nearest == point) & ~near, s[near] - point, 0
            for factor, power in self.tf.factors:
                order, side = order_of_zero(factor, point), sides[1 if power > 0 else -1]
                series = taylor(factor, point, quasi.degree(factor) + order + _SERIES_TERMS)[0][order:]
                side[near] *= np.polyval(series[::-1], offset) ** abs(power)
                side[far] *= quasi.evaluate(factor, s[far]) ** abs(power)
                excess += order * power
            sides[1 if excess > 0 else -1][near] *= offset ** abs(excess)
        return sides[1], sides[-1]


def may_cancel(tf: TransferFunction) -> bool:
    """A quick test that reads no numbers. Each side needs a factor that can have a root on the axis."""
    able = [(f, power) for f, power in tf.factors if len(f) > 1 or quasi.degree(f) > 1 or f == quasi.VARIABLE]
    return tf.variable == "s" and len({power > 0 for _, power in able}) == 2


def split(tf: TransferFunction) -> tuple[list[Cancellation], TransferFunction]:
    """The smallest parts in which something cancels, and what is left of the function without them."""
    if not may_cancel(tf):
        return [], tf
    tf = _without_combs(tf)
    zeros = [factor for factor, power in tf.factors for _ in range(power)]
    factors = zeros + [factor for factor, power in tf.factors for _ in range(-power)]
    pairs: nx.MultiGraph[int] = nx.MultiGraph()
    for point in _axis_points(tf):
        orders = {factor: order_of_zero(factor, point) for factor, _ in tf.factors}
        roots = [k for k, factor in enumerate(factors) for _ in range(orders[factor])]
        for zero, pole in zip(roots, [k for k in roots if k >= len(zeros)], strict=False):
            if zero < len(zeros):
                pairs.add_edge(zero, pole, points=[point, point.conjugate()] if point else [point])
    parts = []
    for members in nx.connected_components(pairs):
        powers = Counter((factors[k], 1 if k < len(zeros) else -1) for k in members)
        part = math.prod(
            (from_factor(f) ** (side * n) for (f, side), n in powers.items()), start=TransferFunction(1.0)
        )
        points = [point for *_, data in pairs.edges(members, data=True) for point in data["points"]]
        parts.append(Cancellation(part, tuple(points)))
        tf /= part
    return parts, tf


def is_stable(tf: TransferFunction) -> bool:
    """Whether every pole that is not cancelled on the axis lies in the open left half-plane."""
    parts, rest = split(tf)
    return all(has_stable_roots(factor) for factor, power in rest.factors if power < 0) and all(
        sum(-power * lasting_roots(factor, part.blur) for factor, power in part.tf.factors if power < 0)
        == len(part.points)
        for part in parts
    )


def taylor(factor: Factor, point: complex, count: int) -> tuple[Array, Array]:
    """The first coefficients of the series about a point, and the size of the terms that each is made of."""
    series, sizes = np.zeros(count, complex), np.zeros(count)
    for delay, polynomial in factor:
        lag = np.cumprod([1.0, *(-delay / np.arange(1, count))])
        orders = range(min(count, len(polynomial)))
        terms = np.array(
            [[c * math.comb(n, k) * point ** max(n - k, 0) for n, c in enumerate(polynomial)] for k in orders]
        )
        series += np.exp(-delay * point) * np.convolve(terms.sum(axis=1), lag)[:count]
        sizes += (1 + abs(delay * point)) * np.convolve(np.abs(terms).sum(axis=1), np.abs(lag))[:count]
    return series, sizes


def order_of_zero(factor: Factor, point: complex) -> int:
    for order in range(most := sum(len(polynomial) for _, polynomial in factor) - 1):
        series, sizes = taylor(factor, point, order + 1)
        if abs(series[order]) > quasi.VANISHES * sizes[order]:
            return order
    return most


def _axis_points(tf: TransferFunction) -> Iterator[complex]:
    """0, and the roots of the polynomials on the upper half of the axis."""
    yield 0j
    seen: list[float] = []
    for factor, _ in tf.factors:
        roots = quasi.roots(factor[0][1]) if len(factor) == 1 else np.empty(0)
        for root in roots[np.abs(roots.real) < _CLUSTER * roots.imag]:
            mean = roots[np.abs(roots - root) < _CLUSTER * abs(root)].mean()  # exact, where each root is not
            for w in (float(mean.imag), float(root.imag)):
                if order_of_zero(factor, 1j * w):
                    if all(abs(w - other) > _SAME_FREQUENCY * w for other in seen):
                        seen.append(w)
                        yield 1j * w
                    break


def _without_combs(tf: TransferFunction) -> TransferFunction:
    """Divide out each comb, a denominator of dead times alone such as 1 - exp(-s), that divides a numerator.

    All its roots cancel then. It stays if some of them are in the right half-plane.
    """
    numerators = [factor for factor, power in tf.factors if power > 0]
    for comb, power in tf.factors:
        if power < 0 and not quasi.degree(comb):
            damped = tuple((delay, (c * math.exp(-_DAMPING * delay / comb[-1][0]),)) for delay, (c,) in comb)
            for factor in numerators:
                if (quotient := _quotient(factor, comb)) and has_stable_roots(damped):
                    return _without_combs(
                        tf * from_factor(comb) / from_factor(factor) * from_factor(quotient)
                    )
    return tf


def _quotient(factor: Factor, comb: Factor) -> Factor:
    """Long division, from the shortest dead time on. No terms if it leaves a remainder."""
    quotient: Factor = ()
    while factor and len(quotient) < quasi.MAX_DEAD_TIMES:
        delay, polynomial = factor[0]
        quotient += factor[:1]
        taken = [(delay + later, tuple(-c * x for x in polynomial)) for later, (c,) in comb[1:]]
        factor = quasi.collect([*factor[1:], *taken])
    return () if factor else quotient
