"""The transfer matrix and its algebra."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from imcblocks.errors import DiagramError, refusal
from imcblocks.expr.spelling import quoted
from imcblocks.lti import common_factors, conversion, determinants, matrix_conversion
from imcblocks.lti.determinants import ONE, ZERO, Rows
from imcblocks.lti.matrix_form import MatrixForm, described, require_square
from imcblocks.lti.transfer import TransferFunction, adopted, as_transfer, rational, times_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from imcblocks.analysis.responses.step import Result

__all__ = [
    "TransferMatrix", "adopted_whole", "described", "from_array", "identity", "not_scalar", "rectangular",
    "reduced",
]  # fmt: skip


@dataclass(frozen=True, repr=False)
class TransferMatrix(MatrixForm):
    """Transfer functions from several inputs to several outputs, with exact dead time. Make one with `tf`.

    `G[i, j]` and `G[i][j]` lead from input j to output i, counted from 0, and slices or lists of
    indices give a smaller matrix. `*` and `@` are both the matrix product, `G**-1` is the
    inverse, and a number or a transfer function scales every element. In a sum or a product, a NumPy
    array or nested lists of numbers stand for a constant matrix.

    Attributes:
        rows: for each output, the transfer function from each input.
    """

    rows: Rows

    __array_ufunc__ = None  # so that a NumPy array on the left defers to the operators here

    def __post_init__(self) -> None:
        rows = tuple(tuple(map(_element, row)) for row in rectangular(self.rows))
        if len({g.variable for row in rows for g in row if not g.is_constant}) > 1:
            raise refusal(
                "a transfer matrix cannot hold both s and z", "Put the sampled part in a discrete_tf block."
            )
        object.__setattr__(self, "rows", rows)

    @property
    def T(self) -> TransferMatrix:
        """The transpose."""
        return TransferMatrix(determinants.transposed(self.rows))

    def without_delay(self) -> TransferMatrix:
        """The same matrix without the dead time in series with each element."""
        return self._each(TransferFunction.without_delay)

    def discretise(self, period: float, method: Literal["zoh", "tustin"] = "zoh") -> TransferMatrix:
        """The matrix in z that stands for this one at a sampling period.

        Args:
            period: the time between samples, in the model's unit of time.
            method: "zoh" or "tustin", as for a transfer function.
        """
        return self._each(lambda g: g.discretise(period, method))

    def pade(self, order: int = 1) -> TransferMatrix:
        """A rational matrix, with each dead time replaced by its Pade approximation.

        Args:
            order: that of the approximation's numerator and denominator, from 1 to 20.
        """
        return self._each(lambda g: g.pade(order))

    def step(
        self, until: float | None = None, *, t: ArrayLike | None = None, period: float | None = None
    ) -> Result:
        """The response of each output to a unit step in each input alone: `y2_u1` is that of `G[1, 0]`.

        Args:
            until: the time at which the run ends. By default it is the longest that any element asks for.
            t: the rising times at which the result gives the responses. The run then ends at the last.
            period: the sampling period of a matrix in z. By default time is counted in samples.
        """
        from imcblocks.analysis.responses import step

        return step.step_responses(self, until, t, period)

    def bode(self, path: str | os.PathLike[str] | None = None, *, period: float | None = None) -> Figure:
        """Plot the magnitudes and phases as a matplotlib figure: a column for each input, a curve an output.

        Args:
            path: a file to write it to (.png, .svg or .pdf). Without one, the figure belongs to pyplot.
            period: the sampling period of a matrix in z, by default 1. The plot ends at pi/period.
        """
        from imcblocks.views import transfer

        return transfer.bodes(self, period).plot(path)

    def to_control(self, *, pade: int | None = None, period: float | None = None) -> Any:
        """A python-control TransferFunction, or a StateSpace where coefficients would lose digits.

        Args:
            pade: the order of the Pade approximation that stands for each dead time. Without it, a
                matrix with dead time is refused.
            period: the sampling period of a matrix in z. By default it is left unspecified.
        """
        return matrix_conversion.to_control(
            self._rational(pade), self.variable, conversion.timebase(self, period)
        )

    def to_scipy(self, *, pade: int | None = None, period: float | None = None) -> Any:
        """A minimal scipy.signal StateSpace.

        Args:
            pade: the order of the Pade approximation that stands for each dead time. Without it, a
                matrix with dead time is refused.
            period: the sampling period of a matrix in z. By default it is left unspecified.
        """
        return matrix_conversion.to_scipy(
            self._rational(pade), self.variable, conversion.timebase(self, period)
        )

    def _rational(self, pade: int | None) -> Rows:
        return self._each(lambda g: rational(g, pade)).rows

    def _each(self, change: Callable[[TransferFunction], TransferFunction]) -> TransferMatrix:
        return TransferMatrix(tuple(tuple(map(change, row)) for row in self.rows))

    @overload
    def __getitem__(self, index: tuple[int, int]) -> TransferFunction: ...
    @overload
    def __getitem__(self, index: int) -> tuple[TransferFunction, ...]: ...
    @overload
    def __getitem__(self, index: Any) -> Any: ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, Integral):
            return self.rows[self._chosen(index, 0)[0]]
        pair = index if isinstance(index, tuple) else (index, slice(None))
        if len(pair) != 2:
            raise IndexError(f"a matrix takes two indices, as in G[0, 1], and not {len(pair)}")
        rows = tuple(
            tuple(self.rows[i][j] for j in self._chosen(pair[1], 1)) for i in self._chosen(pair[0], 0)
        )
        return rows[0][0] if all(isinstance(k, Integral) for k in pair) else TransferMatrix(rows)

    def _chosen(self, index: Any, axis: int) -> list[int]:
        """The rows or the columns that a number, a slice or a list stands for."""
        try:
            chosen: list[int] = np.ravel(np.arange(self.shape[axis])[index]).tolist()
        except IndexError:
            chosen = []
        if not chosen:
            name = ("row", "column")[axis]
            raise IndexError(f"{described(self)} has no {name} {index!r}: they are counted from 0")
        return chosen

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[tuple[TransferFunction, ...]]:
        return iter(self.rows)

    def __add__(self, operand: Any) -> TransferMatrix:
        if (other := _operand(operand)) is None:
            return NotImplemented
        if isinstance(other, TransferFunction):
            if other.scale and self.shape != (1, 1):
                raise refusal(
                    f"{quoted(str(other))} is added to {described(self)}, which may mean each element or "
                    "only the diagonal",
                    "Add a matrix of the same shape. The identity is G^0 in text, and np.eye(n) in Python.",
                )
            return self._each(other.__add__)
        if other.shape != self.shape:
            raise refusal(
                f"{described(self)} and {described(other)} cannot be added", "Give both the same shape."
            )
        pairs = zip(self.rows, other.rows, strict=True)
        return TransferMatrix(tuple(tuple(map(TransferFunction.__add__, *pair)) for pair in pairs))

    def __mul__(self, operand: Any) -> TransferMatrix:
        if (other := _operand(operand)) is None:
            return NotImplemented
        return self._each(other.__mul__) if isinstance(other, TransferFunction) else _product(self, other)

    def __rmul__(self, operand: Any) -> TransferMatrix:
        if (other := _operand(operand)) is None:
            return NotImplemented
        return self * other if isinstance(other, TransferFunction) else _product(other, self)

    def __pow__(self, exponent: float) -> TransferMatrix:
        if not isinstance(exponent, Real) or not float(exponent).is_integer():
            raise refusal(f"a transfer matrix cannot be raised to {exponent}", "Use a whole power.")
        require_square(self, "inverse" if exponent < 0 else "powers")
        base = TransferMatrix(determinants.inverse(self.rows)) if exponent < 0 else self
        result = base if exponent else identity(len(self.rows))
        for digit in f"{abs(int(exponent)):b}"[1:]:  # by repeated squaring
            result = result * result * base if digit == "1" else result * result
        return result

    def __truediv__(self, operand: Any) -> TransferMatrix:
        return NotImplemented if (other := _operand(operand)) is None else self * other**-1

    def __rtruediv__(self, operand: Any) -> TransferMatrix:
        return NotImplemented if (other := _operand(operand)) is None else (self**-1).__rmul__(other)

    def __neg__(self) -> TransferMatrix:
        return self * -1.0

    def __pos__(self) -> TransferMatrix:
        return self

    def __sub__(self, operand: Any) -> TransferMatrix:
        return NotImplemented if (other := _operand(operand)) is None else self + -other

    def __rsub__(self, operand: Any) -> TransferMatrix:
        return (-self).__add__(operand)

    __radd__ = __add__
    __matmul__ = __mul__
    __rmatmul__ = __rmul__


def identity(size: int) -> TransferMatrix:
    return TransferMatrix(tuple(tuple(ONE if i == j else ZERO for j in range(size)) for i in range(size)))


def adopted_whole(value: Any) -> Any:
    """As `adopted`, but a system with several inputs or outputs gives a matrix."""
    if conversion.is_system(value) and conversion.shape(value) != (1, 1):
        return TransferMatrix(matrix_conversion.read(value))
    return adopted(value)


def reduced(matrix: TransferMatrix) -> TransferMatrix:
    """The same matrix with common factors cancelled, and one factor for each pole that does not decay."""
    elements = iter(common_factors.reduced_together([g for row in matrix.rows for g in row]))
    return TransferMatrix(tuple(tuple(next(elements) for _ in row) for row in matrix.rows))


def not_scalar(matrix: TransferMatrix) -> DiagramError:
    return refusal(
        f"{described(matrix)} stands where one transfer function is needed",
        "Give a single element, which is G[0, 0] in Python.",
    )


def rectangular(rows: Any) -> tuple[tuple[Any, ...], ...]:
    """Rows of anything as tuples, if they are equally long and not empty."""
    rows = _listed(rows)
    if not isinstance(rows, tuple) or not rows or not all(isinstance(_listed(row), tuple) for row in rows):
        raise refusal(
            "the matrix is not a list of rows",
            "Give a list for each output, with an element for each input, as in [[1, 2], [3, 4]].",
        )
    rows = tuple(map(_listed, rows))
    for number, row in enumerate(rows, 1):
        if not row:
            raise refusal(f"row {number} of the matrix is empty", "Give it an element for each input.")
        if len(row) != len(rows[0]):
            raise refusal(
                f"the rows of the matrix differ in length: row 1 has {len(rows[0])} and row {number} has "
                f"{len(row)}",
                "Give every row an element for each input, with 0 where an input has no effect.",
            )
    return rows  # type: ignore[no-any-return]


def from_array(value: Any) -> Any:
    """An array as lists, and anything else as it is. One such as G(0) is complex only in its type."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "c" and not value.imag.any():
        value = value.real
    return value.tolist() if hasattr(value, "tolist") else value


def _listed(items: Any) -> Any:
    if isinstance(items, np.ndarray):
        items = from_array(items)
    return tuple(items) if isinstance(items, list | tuple | TransferMatrix) else items


def _element(value: Any) -> TransferFunction:
    value = adopted(value)
    if isinstance(value, TransferFunction | float | Real) and not isinstance(value, bool):
        return as_transfer(value)
    raise refusal(
        f"an element of the matrix is {quoted(str(value))}",
        "Give a real number or a transfer function. `tf` also reads elements that are text.",
    )


@times_rows.register(list)
@times_rows.register(np.ndarray)
def _times_rows(rows: Any, tf: TransferFunction) -> TransferMatrix:
    return TransferMatrix(rows) * tf


def _operand(other: Any) -> TransferMatrix | TransferFunction | None:
    """The other side of an operator; None if it is nothing that a matrix combines with."""
    other = adopted_whole(_listed(other) if isinstance(other, np.ndarray) else other)
    if isinstance(other, list | tuple):
        return TransferMatrix(tuple(other))
    if isinstance(other, TransferFunction | float | Real):
        return as_transfer(other)
    return other if isinstance(other, TransferMatrix) else None


def _product(left: TransferMatrix, right: TransferMatrix) -> TransferMatrix:
    if left.shape[1] != right.shape[0]:
        raise refusal(
            f"{described(left)} cannot be multiplied by {described(right)}",
            "The first needs as many columns as the second has rows. Check their order.",
        )
    return TransferMatrix(determinants.product(left.rows, right.rows))
