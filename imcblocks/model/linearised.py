"""The functions among the equations of a start, and those equations linearised and freed of their units."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from imcblocks.model import formulas
from imcblocks.model.primitives import Formula

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

ROUNDING = 1e-12  # of a variable's size: an error that counts as none
UNSEEN = 1e-9  # an entry of a unit vector that counts as zero


class Curve(NamedTuple):
    """x[output] = formula(x[arguments])."""

    output: int
    formula: Formula
    arguments: list[int]

    def __call__(self, values: Array) -> float:
        try:
            with np.errstate(all="ignore"):
                return formulas.evaluate(self.formula, values[self.arguments].tolist())
        except Exception:  # outside the function's domain, which the search then avoids
            return math.nan


class Linearised:
    """A Jacobian, and the pseudo-inverse and null space that it has once `rows` and `columns` scale it."""

    def __init__(self, jacobian: Array, free: Mask, scales: tuple[Array, Array] | None) -> None:
        self.jacobian, self.free = jacobian, free
        self.rows, self.columns = scales or _balance(jacobian[:, free])
        self.scaled = np.nan_to_num(self.rows[:, None] * jacobian[:, free] * self.columns, posinf=0, neginf=0)
        self.inverse, self.open_ways = _invert(self.scaled)

    def length(self, vector: Array) -> float:
        return float(np.abs(vector[self.free] / self.columns).max(initial=0.0))

    def sizes(self, values: Array) -> Array:
        """|x| + |J^-1| |J| |x|: times the machine precision, how far rounding can move each value."""
        sizes = np.abs(values)
        sizes[self.free] += self.columns * (
            np.abs(self.inverse) @ (self.rows * (np.abs(self.jacobian) @ sizes))
        )
        return sizes


def _balance(matrix: Array) -> tuple[Array, Array]:
    """Scales for the rows and columns that bring the entries nearest to 1, whatever the units were."""
    pattern = (matrix != 0).astype(float)
    logs = np.log(np.abs(matrix), where=pattern > 0, out=np.zeros(matrix.shape))
    normal = np.block([[np.diag(pattern.sum(1)), pattern], [pattern.T, np.diag(pattern.sum(0))]])
    scales = np.exp(-np.linalg.solve(normal + 1e-9 * np.eye(len(normal)), [*logs.sum(1), *logs.sum(0)]))
    return scales[: len(matrix)], scales[len(matrix) :]


def _invert(matrix: Array) -> tuple[Array, Array]:
    """The pseudo-inverse, and an orthonormal basis of the null space."""
    left, singular, right = np.linalg.svd(matrix)
    rank = int((singular > ROUNDING * singular[0]).sum())
    return right[:rank].T / singular[:rank] @ left[:, :rank].T, right[rank:].T
