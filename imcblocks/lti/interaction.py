"""Bristol's relative gain array: each element times that of the transposed inverse.

    lambda_ij = g_ij (G^-1)_ji

For a matrix that is not square, the pseudo-inverse stands for the inverse.
"""

from __future__ import annotations

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.errors import DiagramError, refusal
from imcblocks.lti import determinants, laurent
from imcblocks.lti.determinants import Rows
from imcblocks.lti.stability import Array


def relative_gains(values: Array, where: str) -> Array:
    """Of a matrix of numbers. `where` names its frequency in the error, if it is singular."""
    if len(values) > values.shape[1]:
        return relative_gains(values.T, where).T
    if len(laurent.pivots(values, np.abs(values))[0]) < len(values):
        raise _singular(where)
    values = values / np.abs(values).max(axis=1, keepdims=True)  # the units of the rows have no effect
    inverse = np.linalg.inv(values) if len(values) == values.shape[1] else np.linalg.pinv(values, rcond=0)
    return np.asarray(values * inverse.T + 0.0)


def steady_relative_gains(rows: Rows) -> Floats:
    """Where an element integrates, the limit as the frequency falls to 0."""
    gains = np.array([[g.gain for g in row] for row in rows])
    if np.isfinite(gains).all():
        return relative_gains(gains, "at steady state")
    if len(rows) > len(rows[0]):
        return steady_relative_gains(determinants.transposed(rows)).T
    # The transposed pseudo-inverse of a wide G is (G G^T)^-1 G.
    is_square, columns = len(rows) == len(rows[0]), determinants.transposed(rows)
    square = columns if is_square else determinants.product(rows, columns)
    if not determinants.determinant(square).scale:
        raise _singular("at every frequency")
    other = (
        determinants.inverse(square)
        if is_square
        else determinants.product(determinants.inverse(square), rows)
    )
    limits = np.array(
        [[(g * h).gain for g, h in zip(*pair, strict=True)] for pair in zip(rows, other, strict=True)]
    )
    if not np.isfinite(limits).all():
        raise _singular("at steady state")
    return limits


def _singular(where: str) -> DiagramError:
    return refusal(
        f"the matrix is singular {where}, so it has no relative gains there",
        "Look for a row or a column that follows from the others, or ask at a frequency, as in rga(0.1).",
    )
