"""The coefficients of Radau IIA collocation, in the eigenbasis of its differentiation matrix."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from imcblocks.arrays import Floats
from imcblocks.engine.layout import NODES


def _nodes() -> Floats:
    """The right Radau points on [-1, 1]."""
    series = [0] * (NODES - 1) + [-1, 1]
    points = np.sort(legendre.legroots(series).real)
    points -= legendre.legval(points, series) / legendre.legval(points, legendre.legder(series))
    return np.append(points[:-1], 1.0)


def _differentiation(fractions: Floats) -> Floats:
    """From the values of a polynomial that is 0 at 0 to its slopes, both at `fractions`."""
    points = np.append(0.0, fractions)
    gaps = points[:, None] - points + np.eye(len(points))
    weights = gaps.prod(axis=1)
    matrix = weights[:, None] / weights / gaps
    np.fill_diagonal(matrix, (1 / gaps).sum(axis=1) - 1)
    return np.asarray(matrix[1:, 1:])


_POINTS = _nodes()
FRACTIONS = (_POINTS + 1) / 2  # where in a step the nodes lie

_values, _vectors = np.linalg.eig(_differentiation(FRACTIONS))
_vectors = _vectors * np.linalg.solve(_vectors, np.ones(NODES))  # so a constant is 1 in every lane
_upper = _values.imag > 0

SHIFTS = np.ascontiguousarray(_values[_upper])  # in a step of length h, lane k sees s = SHIFTS[k]/h
# Each row of these two is what one number brings: a node to the lanes, or a part of a lane to the nodes.
TO_LANES = np.ascontiguousarray(np.linalg.inv(_vectors)[_upper].T)
TO_NODES = np.ascontiguousarray(np.ascontiguousarray(2 * _vectors[:, _upper].conj()).view(float).T)
# Within a step, a signal is its first value + (x + 1) q(x) for x in [-1, 1]. This gives q.
TO_COEFFICIENTS = np.linalg.inv((_POINTS[:, None] + 1) * np.vander(_POINTS, increasing=True))
# Midway between the nodes, and the start, a step knows least. This gives the changes there.
MIDPOINTS = (np.append(0.0, FRACTIONS[:-1]) + FRACTIONS) / 2
TO_MIDPOINTS = 2 * MIDPOINTS[:, None] * np.vander(2 * MIDPOINTS - 1, increasing=True) @ TO_COEFFICIENTS
