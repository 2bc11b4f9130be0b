"""Determinants and inverses of square tables of transfer functions.

    det G = sum over j of (-1)^j g_1j det(G without row 1 and column j),        G^-1 = adj G / det G

Laplace's expansion never divides, so no pivot leaves a factor behind that would have to cancel later.
"""

from __future__ import annotations

from functools import cache
from typing import TypeAlias

from imcblocks.errors import refusal
from imcblocks.lti.transfer import TransferFunction

Rows: TypeAlias = tuple[tuple[TransferFunction, ...], ...]
Indices: TypeAlias = tuple[int, ...]

ZERO, ONE = TransferFunction(0.0), TransferFunction(1.0)


class Minors:
    """The determinants of the square parts of one matrix, each worked out once."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.of = cache(self._expanded)

    def _expanded(self, rows: Indices, columns: Indices) -> TransferFunction:
        if not rows:
            return ONE
        total = ZERO
        for k, column in enumerate(columns):
            if (element := self.rows[rows[0]][column]).scale:
                total += (-1) ** k * element * self.of(rows[1:], _without(columns, k))
        return total


def determinant(rows: Rows) -> TransferFunction:
    every = tuple(range(len(rows)))
    return Minors(rows).of(every, every)


def inverse(rows: Rows) -> Rows:
    minors, every = Minors(rows), tuple(range(len(rows)))
    whole = minors.of(every, every)
    if not whole.scale:
        raise refusal(
            "the matrix is singular, so it has no inverse",
            "Check for a row or a column that is zero, or follows from the others.",
        )
    return tuple(
        tuple((-1) ** (i + j) * minors.of(_without(every, j), _without(every, i)) / whole for j in every)
        for i in every
    )


def _without(indices: Indices, position: int) -> Indices:
    return indices[:position] + indices[position + 1 :]
