"""Gaussian elimination of one sparse pattern, at many frequencies at once.

The decoupler of a 3 by 3 plant has about a hundred states and dead times, of which each reads only a few.
Eliminating the first n rows and columns of

    [ M  -B]
    [-C  -D]

leaves the negative of D + C M^-1 B, and the product of the pivots is det M. The pivots are on the diagonal,
in the order of Markowitz, which keeps the fill small. Where one loses its digits, the caller must use a
dense solver.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

FEW_ROWS = 24  # up to so many, a dense solver is as quick
_CANCELLED = 1e-3  # of the terms that a pivot is the sum of: a smaller one is not trusted
_BATCH_ENTRIES = 200_000  # that are held at one time, so that they stay in the processor's cache


class _Step(NamedTuple):
    """The slots of a pivot, of the rest of its column and its row, and of the entries that these change."""

    pivot: int
    column: Array
    across: Array
    changed: Array
    on_diagonal: Array  # which of `changed` are later pivots
    diagonal_rows: Array


class Eliminated(NamedTuple):
    """For each point: D + C M^-1 B, log det M, and whether those are to be trusted."""

    rest: Array
    log_determinant: Array
    is_trusted: Array


class Elimination:
    """For matrices diag(diagonal) - diag(factors) `weights`, of which M has the first `count` rows."""

    def __init__(self, weights: Array, count: int) -> None:
        filled, order = weights != 0, []
        filled[range(count), range(count)] = filled[count:, count:] = True
        left = filled.copy()
        for _ in range(count):
            below, beside = left.sum(axis=0)[:count], left.sum(axis=1)[:count]
            k = int(np.argmin(np.where(below > 0, (below - 1) * (beside - 1), np.inf)))
            left[k, k] = False
            rows, columns = np.flatnonzero(left[:, k]), np.flatnonzero(left[k])
            left[np.ix_(rows, columns)] = filled[np.ix_(rows, columns)] = True
            left[k] = left[:, k] = False
            order.append((k, rows, columns))
        slots = np.cumsum(filled).reshape(filled.shape) - 1
        self._rows, self._weights = np.nonzero(filled)[0], weights[filled][:, None]
        self._diagonal, self._rest = np.diagonal(slots)[:count], slots[count:, count:]
        self._steps = []
        for k, rows, columns in order:
            later = np.flatnonzero((rows[:, None] == columns) & (columns < count))
            changed, own = slots[np.ix_(rows, columns)].ravel(), np.repeat(rows, len(columns))[later]
            self._steps.append(_Step(slots[k, k], slots[rows, k], slots[k, columns], changed, later, own))

    def __call__(self, operators: Callable[[Array], tuple[Array, Array]], points: Array) -> Eliminated:
        """`operators` gives the factors and the diagonal of the first rows, with a row for each point."""
        length = max(_BATCH_ENTRIES // len(self._rows), 64)
        parts = [self._batch(*operators(points[k : k + length])) for k in range(0, len(points) or 1, length)]
        return Eliminated(*map(np.concatenate, zip(*parts, strict=True)))

    def _batch(self, factors: Array, diagonal: Array) -> Eliminated:
        factors = np.vstack([factors.T, np.ones((len(self._rest), len(factors)))])
        values = -factors[self._rows] * self._weights
        sizes = np.abs(values[self._diagonal]) + np.abs(diagonal.T)
        values[self._diagonal] += diagonal.T
        with np.errstate(all="ignore"):
            for step in self._steps:
                terms = (values[step.column] / values[step.pivot])[:, None] * values[step.across]
                terms = terms.reshape(len(step.changed), values.shape[1])
                values[step.changed] -= terms
                sizes[step.diagonal_rows] += np.abs(terms[step.on_diagonal])
            pivots = values[self._diagonal]
            lengths = np.abs(pivots)
            logarithm = np.log(lengths).sum(axis=0) + 1j * np.angle((pivots / lengths).prod(axis=0))
            is_trusted = (lengths > _CANCELLED * sizes).all(axis=0)
        return Eliminated(-np.moveaxis(values[self._rest], -1, 0), logarithm, is_trusted)
