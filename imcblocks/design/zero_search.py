"""Where a sum with dead times has a root that does not decay, so that a refusal can name it."""

from __future__ import annotations

import math

import numpy as np

from imcblocks.design.factorisation import ON_AXIS
from imcblocks.lti import factor as quasi
from imcblocks.lti.factor import Factor
from imcblocks.lti.stability import log_grid

_ITERATIONS = 60  # of Newton's method, which gains only a bit in each at a double root
_TURNS = 200  # of the longest dead time's phase, over which the search goes up the axis
_STARTS_PER_TURN = 4
_REACH = 100  # how far the search goes beyond the sum's own rates, as a factor
_IS_ROOT = 1e-10  # the value at a root, as a share of the terms


def slowest_lasting_root(factor: Factor) -> complex | None:
    """The root nearest to 0 with a real part of 0 or more, of those that Newton's method finds."""
    if quasi.lowest_term(factor)[0]:
        return 0j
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
    found = points[is_root & (points.real >= -ON_AXIS * np.abs(points))]
    return complex(min(found, key=abs)) if len(found) else None


def spelt(root: complex) -> str:
    """A root, with its conjugate if it is complex, as in "0.25 +- 1.5j"."""
    real, imaginary = (0.0 if abs(x) <= ON_AXIS * abs(root) else x for x in (root.real, abs(root.imag)))
    return f"{f'{real:.4g} ' if real else ''}+- {imaginary:.4g}j" if imaginary else f"{real:.4g}"
