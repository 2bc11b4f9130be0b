"""Products, determinants and inverses of tables of transfer functions.

    det G = sum over j of (-1)^j g_1j det(G without row 1 and column j),        G^-1 = adj G / det G

Laplace's expansion never divides, so no pivot leaves a factor behind that would have to cancel later.
A table of plain numbers, which may be large, is inverted by Gauss and Jordan's elimination.
"""

from __future__ import annotations

from typing import TypeAlias

from imcblocks.errors import DiagramError, refusal
from imcblocks.expr.tracing import peek
from imcblocks.lti import factor as quasi
from imcblocks.lti.common_factors import simplified
from imcblocks.lti.transfer import TransferFunction, as_transfer

Rows: TypeAlias = tuple[tuple[TransferFunction, ...], ...]
Indices: TypeAlias = tuple[int, ...]

ZERO, ONE = TransferFunction(0.0), TransferFunction(1.0)

_MAX_MINORS = 3000  # enough to invert a full matrix with 8 rows


def transposed(rows: Rows) -> Rows:
    return tuple(zip(*rows, strict=True))


def product(left: Rows, right: Rows) -> Rows:
    columns = transposed(right)
    return tuple(
        tuple(simplified(sum(map(TransferFunction.__mul__, row, column), ZERO)) for column in columns)
        for row in left
    )


def determinant(rows: Rows) -> TransferFunction:
    if all(g.is_constant for row in rows for g in row):
        return as_transfer(_eliminated(rows)[0])
    every = tuple(range(len(rows)))
    return simplified(_Minors(rows).of(every, every))


def inverse(rows: Rows) -> Rows:
    if all(g.is_constant for row in rows for g in row):
        if not (numbers := _eliminated(rows)[1]):
            raise _singular()
        return tuple(tuple(map(as_transfer, row)) for row in numbers)
    minors, every = _Minors(rows), tuple(range(len(rows)))
    if not (whole := simplified(minors.of(every, every))).scale:
        raise _singular()

    def element(i: int, j: int) -> TransferFunction:
        return simplified((-1) ** (i + j) * minors.of(_without(every, j), _without(every, i)) / whole)

    return tuple(tuple(element(i, j) for j in every) for i in every)


class _Minors:
    """The determinants of the square parts of one matrix, each worked out once."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.known: dict[tuple[Indices, Indices], TransferFunction] = {((), ()): ONE}

    def of(self, rows: Indices, columns: Indices) -> TransferFunction:
        if (rows, columns) not in self.known:
            if len(self.known) > _MAX_MINORS:
                raise refusal(
                    f"a matrix with {len(self.rows)} rows is too large to expand exactly",
                    "Work with its values, as in G(1j*w), or with its steady-state gains.",
                )
            total = ZERO
            for k, column in enumerate(columns):
                if (element := self.rows[rows[0]][column]).scale:
                    total += (-1) ** k * element * self.of(rows[1:], _without(columns, k))
            self.known[rows, columns] = total
        return self.known[rows, columns]


def _without(indices: Indices, position: int) -> Indices:
    return indices[:position] + indices[position + 1 :]


def _eliminated(rows: Rows) -> tuple[float, list[list[float]]]:
    """The determinant and the inverse, which has no rows if there is none. A sweep can trace this."""
    size, whole = len(rows), 1.0
    table = [[*(g.scale for g in row), *(float(i == j) for j in range(size))] for i, row in enumerate(rows)]
    for k in range(size):
        shares = [abs(peek(row[k])) / (max(abs(peek(x)) for x in row[k:size]) or 1) for row in table[k:]]
        best = k + shares.index(max(shares))
        table[k], table[best] = table[best], table[k]
        if not (pivot := table[k][k]):
            return 0.0, []
        whole *= pivot if best == k else -pivot
        table[k] = [x / pivot for x in table[k]]
        for i, row in enumerate(table):
            if i != k:
                pairs = zip(row, table[k], strict=True)
                table[i] = [quasi.cancelling_sum(x, -row[k] * y, quasi.DERIVED) for x, y in pairs]
    return whole, [row[size:] for row in table]


def _singular() -> DiagramError:
    return refusal(
        "the matrix is singular, so it has no inverse",
        "Check for a row or a column that is zero, or follows from the others.",
    )
