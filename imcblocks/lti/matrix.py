"""The transfer matrix and its algebra."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from imcblocks.arrays import Floats
from imcblocks.errors import DiagramError, refusal
from imcblocks.expr.spelling import quoted
from imcblocks.lti import determinants
from imcblocks.lti.determinants import ONE, ZERO, Rows
from imcblocks.lti.transfer import TransferFunction, adopted, as_transfer


@dataclass(frozen=True, repr=False)
class TransferMatrix:
    """Transfer functions from several inputs to several outputs, with exact dead time. Make one with `tf`.

    `G[i, j]` and `G[i][j]` lead from input j to output i, counted from 0. `*` and `@` are both the matrix
    product, `G**-1` is the inverse, and a number or a transfer function scales every element. In a sum or
    a product, a NumPy array or nested lists of numbers stand for a constant matrix.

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
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        return len(self.rows), len(self.rows[0])

    @property
    def variable(self) -> str:
        """ "s" or "z"."""
        return "z" if any(g.variable == "z" for row in self.rows for g in row) else "s"

    @property
    def is_constant(self) -> bool:
        """Whether every element is just a number."""
        return all(g.is_constant for row in self.rows for g in row)

    @property
    def gain(self) -> Floats:
        """The steady-state gain of each element: infinite where there is an integrator."""
        return np.array([[g.gain for g in row] for row in self.rows])

    @property
    def T(self) -> TransferMatrix:
        """The transpose."""
        return TransferMatrix(tuple(zip(*self.rows, strict=True)))

    def determinant(self) -> TransferFunction:
        """The determinant of a square matrix. Different dead times stay inside its sums, exactly."""
        self._require_square("determinant")
        return determinants.determinant(self.rows)

    def _require_square(self, wanted: str) -> None:
        if self.shape[0] != self.shape[1]:
            raise refusal(
                f"{described(self)} has no {wanted}", "Take as many outputs as inputs, as in G[:2, :2]."
            )

    def _each(self, change: Callable[[TransferFunction], TransferFunction]) -> TransferMatrix:
        return TransferMatrix(tuple(tuple(map(change, row)) for row in self.rows))

    def __call__(self, at: ArrayLike) -> NDArray[np.complex128]:
        """The complex value of the matrix: `G(1j*w)[k]` is the frequency response at `w[k]` of one in s.

        Args:
            at: a value of s or z, or an array of them. Its axes come before the outputs and the inputs.
        """
        return np.moveaxis(np.array([[g(at) for g in row] for row in self.rows]), (0, 1), (-2, -1))

    @overload
    def __getitem__(self, index: tuple[int, int]) -> TransferFunction: ...
    @overload
    def __getitem__(self, index: int) -> tuple[TransferFunction, ...]: ...
    @overload
    def __getitem__(self, index: Any) -> Any: ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, tuple):
            return self.rows[index[0]][index[1]]
        return self.rows[index]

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
        self._require_square("inverse" if exponent < 0 else "powers")
        base = TransferMatrix(determinants.inverse(self.rows)) if exponent < 0 else self
        result = identity(len(self.rows))
        for digit in f"{abs(int(exponent)):b}":  # by repeated squaring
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

    def __format__(self, digits: str) -> str:
        """The rows on one line, as in `f"{G:.3g}"`.

        Args:
            digits: the format of each number, as for a transfer function.
        """
        return f"[{', '.join('[' + ', '.join(format(g, digits) for g in row) + ']' for row in self.rows)}]"

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        return f"tf({{'matrix': {[[format(g, 'r') for g in row] for row in self.rows]}}})"


def identity(size: int) -> TransferMatrix:
    return TransferMatrix(tuple(tuple(ONE if i == j else ZERO for j in range(size)) for i in range(size)))


def described(matrix: TransferMatrix) -> str:
    """For messages, as in "a 2 by 3 matrix"."""
    return f"a {matrix.shape[0]} by {matrix.shape[1]} matrix"


def not_scalar(matrix: TransferMatrix) -> DiagramError:
    return refusal(
        f"{described(matrix)} stands where one transfer function is needed",
        "Take one element, as in G[0, 0], or use the matrix in a block of a diagram.",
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


def _listed(items: Any) -> Any:
    if isinstance(items, np.ndarray):
        items = items.tolist()
    return tuple(items) if isinstance(items, list | tuple | TransferMatrix) else items


def _element(value: Any) -> TransferFunction:
    value = adopted(value)
    if isinstance(value, TransferFunction | float | Real) and not isinstance(value, bool):
        return as_transfer(value)
    raise refusal(
        f"an element of the matrix is {quoted(str(value))}",
        "Give a real number or a transfer function. `tf` also reads elements that are text.",
    )


def _operand(other: Any) -> TransferMatrix | TransferFunction | None:
    """The other side of an operator; None if it is nothing that a matrix combines with."""
    other = adopted(_listed(other) if isinstance(other, np.ndarray) else other)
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
    columns = right.T.rows
    return TransferMatrix(
        tuple(
            tuple(sum(map(TransferFunction.__mul__, row, column), ZERO) for column in columns)
            for row in left.rows
        )
    )
