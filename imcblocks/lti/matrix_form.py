"""The form in which a transfer matrix is held, and all that can be read from it without making another."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from imcblocks.arrays import Floats
from imcblocks.errors import refusal
from imcblocks.expr.spelling import quoted
from imcblocks.lti import determinants, interaction, multivariable
from imcblocks.lti.determinants import Rows
from imcblocks.lti.transfer import TransferFunction


@dataclass(frozen=True, repr=False)
class MatrixForm:
    """The base of TransferMatrix."""

    rows: Rows

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        return len(self.rows), len(self.rows[0])

    @property
    def variable(self) -> str:
        """The variable of its elements: "s" or "z"."""
        return "z" if any(g.variable == "z" for row in self.rows for g in row) else "s"

    @property
    def is_constant(self) -> bool:
        """Whether every element is just a number."""
        return all(g.is_constant for row in self.rows for g in row)

    @property
    def gain(self) -> Floats:
        """The steady-state gain of each element: infinite where there is an integrator."""
        return np.array([[g.gain for g in row] for row in self.rows])

    def determinant(self) -> TransferFunction:
        """The determinant of a square matrix. Different dead times stay inside its sums, exactly."""
        require_square(self, "determinant")
        return determinants.determinant(self.rows)

    def poles(self) -> NDArray[np.complex128]:
        """The poles by rising real part, each as often as a minimal realisation has it.

        No denominator may hold a dead time.
        """
        return multivariable.poles(self.rows, self.variable)

    def zeros(self) -> NDArray[np.complex128]:
        """The transmission zeros of a square matrix, with repeats, by rising real part.

        Dead times inside the determinant's sum would give infinitely many, and are refused.
        """
        require_square(self, "determinant to find its zeros from")
        return multivariable.zeros(self.rows, self.variable)

    def rga(self, w: ArrayLike | None = None, *, period: float | None = None) -> NDArray[Any]:
        """The relative gain array: each element times that of the transposed inverse, or pseudo-inverse.

        Args:
            w: a frequency in radians per unit of time, or an array of them, whose axes then come first in
                the complex result. By default the result is real and holds at steady state. Where elements
                integrate, it is the limit as the frequency falls to 0.
            period: the sampling period of a matrix in z, by default 1.

        Raises:
            DiagramError: if the matrix is singular at that frequency.
        """
        if w is None:
            return interaction.steady_relative_gains(self.rows)
        frequencies, values = self._response(w, period)
        for at, frequency in np.ndenumerate(frequencies):
            if frequency:
                _require_finite(values[at], frequency)
            values[at] = (
                interaction.relative_gains(values[at], f"at w = {frequency:g}") if frequency else self.rga()
            )
        return values

    def singular_values(self, w: ArrayLike = 0.0, *, period: float | None = None) -> Floats:
        """The gains in the principal directions, the largest first. Their ratio is the condition number.

        Args:
            w: a frequency in radians per unit of time, by default 0. Or an array of them, whose axes then
                come first in the result.
            period: the sampling period of a matrix in z, by default 1.

        Raises:
            DiagramError: if an element has a pole at that frequency.
        """
        frequencies, values = self._response(w, period)
        for at, frequency in np.ndenumerate(frequencies):
            _require_finite(values[at], frequency)
        return np.asarray(np.linalg.svd(values, compute_uv=False), dtype=float)

    def _response(self, w: ArrayLike, period: float | None) -> tuple[Floats, NDArray[np.complex128]]:
        frequencies = np.asarray(w)
        if frequencies.dtype.kind not in "iuf" or not np.isfinite(frequencies).all():
            raise refusal(
                f"the frequency is {quoted(str(w))}", "Give real numbers, in radians per unit of time."
            )
        if period is not None and self.variable == "s" and not self.is_constant:
            raise refusal(
                "the matrix is in s, so it has no period", "Leave it out, or discretise the matrix."
            )
        if period is not None and not (isinstance(period, Real) and 0 < period < math.inf):
            raise refusal(f"the period is {period!r}", "Give a positive number.")
        points = 1j * frequencies
        return frequencies, self(np.exp(points * (period or 1)) if self.variable == "z" else points)

    def __call__(self, at: ArrayLike) -> NDArray[np.complex128]:
        """The complex value of the matrix: `G(1j*w)[k]` is the frequency response at `w[k]` of one in s.

        Args:
            at: a value of s or z, or an array of them. Its axes come before the outputs and the inputs.
        """
        return np.moveaxis(np.array([[g(at) for g in row] for row in self.rows]), (0, 1), (-2, -1))

    def __format__(self, digits: str) -> str:
        """The rows on one line, as in `f"{G:.3g}"`. `print(G)` gives each a line of its own.

        Args:
            digits: the format of each number, as for a transfer function.
        """
        return f"[{', '.join('[' + ', '.join(format(g, digits) for g in row) + ']' for row in self.rows)}]"

    def __str__(self) -> str:
        texts = [list(map(str, row)) for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
        return "[[" + "],\n [".join(", ".join(map(str.rjust, row, widths)) for row in texts) + "]]"

    def _repr_latex_(self, digits: str = ".6g") -> str:
        lines = (" & ".join(g._repr_latex_(digits).strip("$") for g in row) for row in self.rows)
        return r"$$\begin{bmatrix}" + r" \\[1ex] ".join(lines) + r"\end{bmatrix}$$"

    def __repr__(self) -> str:
        return f"tf({{'matrix': {[[format(g, 'r') for g in row] for row in self.rows]}}})"


def described(matrix: MatrixForm) -> str:
    """For messages, as in "a 2 by 3 matrix"."""
    return f"a {matrix.shape[0]} by {matrix.shape[1]} matrix"


def require_square(matrix: MatrixForm, wanted: str) -> None:
    if matrix.shape[0] != matrix.shape[1]:
        size = min(matrix.shape)
        remedy = f"Take as many outputs as inputs, as in G[:{size}, :{size}]."
        raise refusal(f"{described(matrix)} has no {wanted}", remedy)


def _require_finite(values: NDArray[np.complex128], frequency: float) -> None:
    if not np.isfinite(values).all():
        raise refusal(
            f"an element of the matrix has a pole at w = {frequency:g}, so its gain is infinite",
            "Ask at another frequency.",
        )
