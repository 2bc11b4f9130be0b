"""Signals within a step are polynomials on [-1, 1]: fitting, evaluation and roots."""

from __future__ import annotations

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.packs import Pack, combine, filled, get, put
from imcblocks.engine.layout import NODES
from imcblocks.engine.radau import TO_COEFFICIENTS

# Rows of the scratch array. Rows 0 to NODES hold a polynomial, by powers of x, and its derivatives.
POINTS = NODES + 1  # -1, the sign changes found, 1
PIECE = NODES + 2
VALUES = NODES + 3

_BY_NODE = TO_COEFFICIENTS.T.copy()


@compiled
def fit(first: float, change: Floats, piece: Floats) -> None:
    """The piece, first + (x + 1) q(x), with the given changes at the nodes."""
    piece[0] = first
    put(piece[1:], combine(_BY_NODE, get(change)))


@compiled
def tail(change: Floats) -> float:
    """The error estimate: the last Chebyshev coefficient, and the one before in case that vanishes."""
    last = before = 0.0
    for node in range(NODES):
        last += TO_COEFFICIENTS[NODES - 1, node] * change[node]
        before += TO_COEFFICIENTS[NODES - 2, node] * change[node]
    return max(abs(last), abs(last + before) / 16) / 2.0 ** (NODES - 1)


@compiled
def piece_value(piece: Floats, fraction: float) -> float:
    x = 2 * fraction - 1
    total = 0.0
    for power in range(NODES, 0, -1):
        total = total * x + piece[power]
    return float(piece[0] + 2 * fraction * total)


@compiled
def piece_values(piece: Floats, fractions: Pack) -> Pack:
    x, total = fractions * 2.0 - 1.0, filled(0.0)
    for power in range(NODES, 0, -1):
        total = total * x + piece[power]
    return fractions * 2.0 * total + piece[0]


@compiled
def expand(scratch: Floats) -> float:
    """Write the row PIECE by powers of x into row 0. Gives a bound on how far it strays from its centre."""
    spread = 0.0
    scratch[0, 0] = scratch[PIECE, 0] + scratch[PIECE, 1]
    for power in range(1, NODES + 1):
        scratch[0, power] = scratch[PIECE, power] + (scratch[PIECE, power + 1] if power < NODES else 0.0)
        spread += abs(scratch[0, power])
    return spread


@compiled
def value_at(scratch: Floats, order: int, x: float) -> float:
    total = 0.0
    for power in range(NODES - order, -1, -1):
        total = total * x + scratch[order, power]
    return total


@compiled
def root_between(scratch: Floats, order: int, left: float, right: float) -> float:
    """The root of a derivative that is monotone between two points: Newton's method, kept inside."""
    rising = value_at(scratch, order, right) > 0
    x = (left + right) / 2
    for _ in range(100):
        value = value_at(scratch, order, x)
        if (value > 0) == rising:
            right = x
        else:
            left = x
        step = value / value_at(scratch, order + 1, x)
        if abs(step) < 1e-15 or right - left < 1e-15:
            break
        x = x - step if left < x - step < right else (left + right) / 2
    return x


@compiled
def sign_changes(scratch: Floats, order: int) -> int:
    """Cut [-1, 1] where the polynomial (order 0) or its slope (order 1) changes sign.

    The row POINTS gets the cuts with both ends; their number is returned. No root is missed: from
    the first derivative that cannot vanish, the roots of each one separate those of the one before.
    """
    top = 0
    while top < NODES:
        spread = 0.0
        for power in range(1, NODES - top + 1):
            spread += abs(scratch[top, power])
            scratch[top + 1, power - 1] = power * scratch[top, power]
        if top >= order and abs(scratch[top, 0]) >= spread:
            break
        top += 1
    scratch[POINTS, 0] = -1.0
    scratch[POINTS, 1] = 1.0
    count = 2
    for level in range(top - 1, order - 1, -1):
        left, found = -1.0, 1
        for k in range(1, count):
            right = scratch[POINTS, k]
            if (value_at(scratch, level, left) > 0) != (value_at(scratch, level, right) > 0):
                scratch[POINTS, found] = root_between(scratch, level, left, right)
                found += 1
            left = right
        scratch[POINTS, found] = 1.0
        count = found + 1
    return count
