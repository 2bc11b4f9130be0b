"""The roots of a factor in s that last, which is to say that their modes do not decay."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from imcblocks.lti import factor as quasi
from imcblocks.lti.cancellation import order_of_zero
from imcblocks.lti.factor import Factor
from imcblocks.lti.stability import Array, lasting_roots, log_grid

ON_AXIS = 1e-7  # the real part, as a share of its size, of a root that counts as imaginary

_ITERATIONS = 60  # of Newton's method, which gains only a bit in each at a double root
_TURNS = 200  # of the longest dead time's phase, over which the search goes up the axis
_STARTS_PER_TURN = 4
_REACH = 100  # how far the search goes beyond the sum's own rates, as a factor
_SAME_ROOT = 1e-9  # a relative distance
_IS_ROOT = 1e-10  # the value at a root, as a share of the terms


def decays(factor: Factor) -> bool:
    """Whether no root lasts. A polynomial is judged by Routh's array, which a sweep can trace."""
    if len(factor) > 1:
        return not lasting_roots(factor)
    upper, lower = list(factor[0][1][::2]), list(factor[0][1][1::2])
    if len(factor[0][1]) == 3 and lower[0] * lower[0] <= 4 * ON_AXIS**2 * upper[0] * upper[1]:
        return False
    while lower and upper[0] > 0 and lower[0] > 0:
        ratio, padded = upper[0] / lower[0], [*lower[1:], 0.0]
        following = [
            quasi.cancelling_sum(a, -ratio * b, ON_AXIS) for a, b in zip(upper[1:], padded, strict=False)
        ]
        upper, lower = lower, following
    return not lower and upper[0] > 0


def slowest_lasting_root(factor: Factor) -> complex | None:
    """The root nearest to 0 with a real part of 0 or more, of those that Newton's method finds."""
    if quasi.lowest_term(factor)[0]:
        return 0j
    found = _lasting_by_newton(factor)
    return complex(min(found, key=abs)) if len(found) else None


def lasting_points(factor: Factor) -> list[complex] | None:
    """The roots with a real part of 0 or more, each once and without its conjugate.

    None if there are infinitely many, or if the search does not find as many as there are.
    """
    at_zero = quasi.lowest_term(factor)[0]
    if len(factor) == 1:
        roots = quasi.roots(factor[0][1])
        return distinct(roots[roots.real >= -ON_AXIS * np.abs(roots)])
    if math.isinf(count := lasting_roots(factor)):
        return None
    found = [0j] * bool(at_zero)
    if count > at_zero:
        roots = _lasting_by_newton(factor)
        found += distinct(roots[np.abs(roots) * factor[-1][0] > ON_AXIS] if at_zero else roots)
    return found if sum(order_of_zero(factor, x) * (2 if x.imag else 1) for x in found) == count else None


def distinct(roots: Iterable[complex]) -> list[complex]:
    """Each root once, and of a complex pair only the upper one."""
    found: list[complex] = []
    for root in roots:
        root = complex(root.real, abs(root.imag) if abs(root.imag) > _SAME_ROOT * abs(root) else 0.0)
        if not any(is_same(root, other) for other in found):
            found.append(root)
    return found


def is_same(root: complex, other: complex) -> bool:
    return abs(root - other) <= _SAME_ROOT * abs(root)


def _lasting_by_newton(factor: Factor) -> Array:
    """The roots with a real part of 0 or more that Newton's method finds, most of them many times."""
    slope = tuple((d, tuple(np.polysub(np.polyder(p[::-1]), d * np.array(p[::-1]))[::-1])) for d, p in factor)
    rates = [1 / delay if delay else 1 / quasi.time_scale(p) for delay, p in factor]
    sizes = log_grid(min(rates) / _REACH, max(rates) * _REACH, 10)
    up_the_axis = np.linspace(0, 2 * math.pi * _TURNS / (factor[-1][0] or 1), _TURNS * _STARTS_PER_TURN)
    points = np.append(np.outer(sizes, [1, 1 + 1j, 1j]), 1j * up_the_axis)
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            points = points - quasi.evaluate(factor, points) / quasi.evaluate(slope, points)
        terms = sum(np.polyval(np.abs(p[::-1]), abs(points)) * np.exp(-d * points.real) for d, p in factor)
        is_root = np.abs(quasi.evaluate(factor, points)) < _IS_ROOT * terms
    return np.asarray(points[is_root & (points.real >= -ON_AXIS * np.abs(points))])


def spelt(root: complex) -> str:
    """A root, with its conjugate if it is complex, as in "0.25 +- 1.5j"."""
    real, imaginary = (0.0 if abs(x) <= ON_AXIS * abs(root) else x for x in (root.real, abs(root.imag)))
    return f"{f'{real:.4g} ' if real else ''}+- {imaginary:.4g}j" if imaginary else f"{real:.4g}"
