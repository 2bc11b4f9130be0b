"""The nonlinear equations of a start, and all its equations linearised and freed of their units.

One diagram may hold pressures of 1e5 and flows of 1e-6, and the rank of its Jacobian J must not depend on
that. So the decisions are taken on the scaled matrix

    S = R J C,    with diagonal R and C that minimise the sum of (log |S_ij|)^2 over the nonzero entries.

C gives each variable a natural unit. With S^+ for the pseudo-inverse, the least-squares Newton step for a
residual r is -C S^+ R r.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from imcblocks.arrays import Floats
from imcblocks.model import formulas
from imcblocks.model.primitives import Formula

Mask = NDArray[np.bool_]

ROUNDING = 1e-12  # of a variable's size: an error that counts as none
UNSEEN = 1e-9  # an entry of a unit vector that counts as zero
_RIDGE = 1e-9  # R times a number and C over it give the same S; this picks the pair nearest to 1


class Curve(NamedTuple):
    """The equation x[output] = formula(x[arguments]), where the numbers are places in the array x."""

    output: int
    formula: Formula
    arguments: list[int]

    def __call__(self, values: Floats) -> float:
        """The right side, or NaN outside the function's domain, which the search then avoids."""
        # A user's callable may say so by any exception.
        undefined = Exception if callable(self.formula) else (ArithmeticError, ValueError)
        try:
            with np.errstate(all="ignore"):
                return formulas.evaluate(self.formula, values[self.arguments].tolist())
        except undefined:
            return math.nan


class Linearised:
    """A Jacobian with its scales. Only the columns of the `free` variables are scaled and inverted.

    Attributes:
        row_scales: The diagonal of R. Unless `scales` gives both, it is worked out together with `units`.
        units: The diagonal of C.
        inverse: S^+.
        null_space: An orthonormal basis, in columns, of the scaled moves that change no equation.
    """

    def __init__(self, jacobian: Floats, free: Mask, scales: tuple[Floats, Floats] | None) -> None:
        self.jacobian, self.free = jacobian, free
        self.row_scales, self.units = scales or _balance(jacobian[:, free])
        scaled = self.row_scales[:, None] * jacobian[:, free] * self.units
        self.inverse, self.null_space = _invert(np.nan_to_num(scaled, posinf=0, neginf=0))

    def correction(self, residual: Floats) -> Floats:
        """S^+ R r: how far the free variables are, in their units, beyond where a residual would vanish."""
        return self.inverse @ (self.row_scales * residual)

    def length(self, vector: Floats) -> float:
        """The largest entry of a vector of all the variables, in their units."""
        return float(np.abs(vector[self.free] / self.units).max(initial=0.0))

    def sizes(self, values: Floats) -> Floats:
        """|x| + |J^-1| |J| |x|: times the machine precision, how far rounding can move each value."""
        sizes = np.abs(values)
        terms = self.row_scales * (np.abs(self.jacobian) @ sizes)
        sizes[self.free] += self.units * (np.abs(self.inverse) @ terms)
        return sizes


def _balance(matrix: Floats) -> tuple[Floats, Floats]:
    """The diagonals of R and C, from the normal equations for their logarithms."""
    pattern = (matrix != 0).astype(float)
    logs = np.log(np.abs(matrix), where=pattern > 0, out=np.zeros(matrix.shape))
    normal = np.block([[np.diag(pattern.sum(1)), pattern], [pattern.T, np.diag(pattern.sum(0))]])
    scales = np.exp(-np.linalg.solve(normal + _RIDGE * np.eye(len(normal)), [*logs.sum(1), *logs.sum(0)]))
    return scales[: len(matrix)], scales[len(matrix) :]


def _invert(matrix: Floats) -> tuple[Floats, Floats]:
    """The pseudo-inverse, and an orthonormal basis of the null space."""
    left, singular, right = np.linalg.svd(matrix)
    rank = int((singular > ROUNDING * singular[0]).sum())
    return right[:rank].T / singular[:rank] @ left[:, :rank].T, right[rank:].T
