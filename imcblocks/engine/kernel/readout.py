"""Values, integrals and extremes of a finished run, exact for its polynomials."""

from __future__ import annotations

import math

from numpy.polynomial.legendre import leggauss

from imcblocks.engine.kernel import polynomials as poly
from imcblocks.engine.kernel.history import locate
from imcblocks.engine.kernel.jit import compiled
from imcblocks.engine.layout import COINCIDENT, NODES, Floats, Records

_GAUSS_POINTS, _GAUSS_WEIGHTS = (leggauss(NODES + 1)[0] + 1) / 2, leggauss(NODES + 1)[1] / 2  # on [0, 1]


@compiled
def sample(knots: Records, pieces: Floats, slot: int, times: Floats, values: Floats) -> None:
    """One signal at rising times, just after anything that happens at them."""
    piece = 1
    for k in range(len(times)):
        piece = locate(knots, piece, len(knots) - 1, times[k] * (1 + COINCIDENT))
        fraction = max(times[k] - knots[piece].start, 0.0) / knots[piece].length
        values[k] = poly.piece_value(pieces[piece, slot], fraction)


@compiled
def antiderivative(scratch: Floats, x: float) -> float:
    total = 0.0
    for power in range(NODES, -1, -1):
        total = (total + scratch[0, power] / (power + 1)) * x
    return total


@compiled
def measure(
    knots: Records, pieces: Floats, weights: Floats, offset: float, scratch: Floats
) -> tuple[float, float, float, float]:
    """For a weighted sum of the slots: the integrals of its magnitude and its square, its least and most."""
    absolute, square, least, most = 0.0, 0.0, math.inf, -math.inf
    for piece in range(1, len(knots)):
        for number in range(NODES + 1):
            scratch[poly.PIECE, number] = offset if number == 0 else 0.0
        for slot in range(len(weights)):
            if weights[slot]:
                for number in range(NODES + 1):
                    scratch[poly.PIECE, number] += weights[slot] * pieces[piece, slot, number]
        spread = poly.expand(scratch)
        half = knots[piece].length / 2
        end = (knots[min(piece + 1, len(knots) - 1)].start - knots[piece].start) / half - 1
        for k in range(poly.sign_changes(scratch, 0) - 1):
            left, right = min(scratch[poly.POINTS, k], end), min(scratch[poly.POINTS, k + 1], end)
            absolute += half * abs(antiderivative(scratch, right) - antiderivative(scratch, left))
        for k in range(len(_GAUSS_POINTS)):
            value = poly.value_at(scratch, 0, (end + 1) * _GAUSS_POINTS[k] - 1)
            square += half * (end + 1) * _GAUSS_WEIGHTS[k] * value * value
        if scratch[0, 0] - spread < least or scratch[0, 0] + spread > most:
            for k in range(poly.sign_changes(scratch, 1)):
                value = poly.piece_value(scratch[poly.PIECE], (min(scratch[poly.POINTS, k], end) + 1) / 2)
                least, most = min(least, value), max(most, value)
    return absolute, square, least, most
