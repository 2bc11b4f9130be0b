"""The coefficients of Radau IIA collocation with s = 8 stages, which is L-stable and of order 2s - 1 = 15.

A step from t0 looks for the polynomial of degree s that starts at y0 and satisfies M y' = F at the times
t0 + c_i h. The nodes c are the zeros of P_s(2c - 1) - P_(s-1)(2c - 1), for Legendre's polynomials P; the
last is 1. With the stage increments z_i = y(t0 + c_i h) - y0, the conditions are

    M sum_j D_ij z_j / h = F(y0 + z_i),

where D, the inverse of the Runge-Kutta matrix A, takes the values of a polynomial to its slopes.
Diagonalising D = T Lambda T^-1 uncouples the stages: w = T^-1 z has one system for each eigenvalue.
These come in conjugate pairs, and so do their solutions, so only s/2 complex systems are solved.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from imcblocks.arrays import Floats

STAGES = 8  # also the length of a Vector, which holds the stages of one variable or its complex w
PAIRS = STAGES // 2  # of conjugate eigenvalues
MIDDLE = STAGES // 2 - 1  # the last node before the middle of a step, at c = 0.45


def _radau_points() -> Floats:
    """The nodes on [-1, 1], polished by one step of Newton's method."""
    series = [0] * (STAGES - 1) + [-1, 1]
    points = np.sort(legendre.legroots(series).real)
    points -= legendre.legval(points, series) / legendre.legval(points, legendre.legder(series))
    return np.append(points[:-1], 1.0)


def _differentiation_matrix(nodes: Floats) -> Floats:
    """D, from the barycentric form of Lagrange's interpolation through 0 and the nodes."""
    points = np.append(0.0, nodes)
    gaps = points[:, None] - points + np.eye(len(points))
    weights = gaps.prod(axis=1)
    matrix = weights[:, None] / weights / gaps
    np.fill_diagonal(matrix, (1 / gaps).sum(axis=1) - 1)
    return np.asarray(matrix[1:, 1:])


_POINTS = _radau_points()
NODES = (_POINTS + 1) / 2  # c

_values, _vectors = np.linalg.eig(_differentiation_matrix(NODES))
# The eigenvectors are scaled so that T^-1 (1, ..., 1) = (1, ..., 1): a constant is the same in z and in w.
_vectors = _vectors * np.linalg.solve(_vectors, np.ones(STAGES))
_upper = _values.imag > 0

# In system k, d/dt becomes the number EIGENVALUES[k]/h, as it becomes s in a Laplace transform.
EIGENVALUES = np.ascontiguousarray(_values[_upper])
# T^-1 and T are stored transposed, to act on a row vector, and for one eigenvalue of each pair. So
# z = 2 Re(T w). The array T includes the 2 and the Re: it has a real row for Re w_k, and one for Im w_k.
T_INVERSE = np.ascontiguousarray(np.linalg.inv(_vectors)[_upper].T)
T = np.ascontiguousarray(np.ascontiguousarray(2 * _vectors[:, _upper].conj()).view(float).T)

# The dense output is y0 + (x + 1) q(x), with x from -1 to 1. This matrix takes z to the coefficients of q.
TO_COEFFICIENTS = np.linalg.inv((_POINTS[:, None] + 1) * np.vander(_POINTS, increasing=True))
# The defect is checked midway between the nodes. TO_MIDPOINTS takes z to the increments there.
MIDPOINTS = (np.append(0.0, NODES[:-1]) + NODES) / 2
TO_MIDPOINTS = 2 * MIDPOINTS[:, None] * np.vander(2 * MIDPOINTS - 1, increasing=True) @ TO_COEFFICIENTS
