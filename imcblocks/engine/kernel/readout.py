"""Values, integrals and extremes of a finished run, exact for its polynomials."""

from __future__ import annotations

import math

from numpy.polynomial.legendre import leggauss

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.kernel import polynomials as poly
from imcblocks.engine.kernel.history import locate
from imcblocks.engine.layout import COINCIDENT, NODES, Records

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
def antiderivatives(scratch: Floats, x: float) -> tuple[float, float]:
    """Of the polynomial, and of x times it."""
    plain = moment = 0.0
    for power in range(NODES, -1, -1):
        plain = (plain + scratch[0, power] / (power + 1)) * x
        moment = (moment + scratch[0, power] / (power + 2)) * x
    return plain, moment * x


@compiled
def gather(pieces: Floats, piece: int, terms: Records, offset: float, scratch: Floats) -> float:
    """Expand a weighted sum of the slots. Gives how far it strays from its centre: 0 if only by rounding."""
    size = abs(offset)
    for number in range(NODES + 1):
        scratch[poly.PIECE, number] = offset if number == 0 else 0.0
    for term in terms:
        size += abs(term.weight * pieces[piece, term.slot, 0])
        for number in range(NODES + 1):
            scratch[poly.PIECE, number] += term.weight * pieces[piece, term.slot, number]
    spread = poly.expand(scratch)
    if spread > 1e-14 * size:
        return spread
    for number in range(1, NODES + 1):
        scratch[0, number] = scratch[poly.PIECE, number] = 0.0
    return 0.0


@compiled
def window(knots: Records, piece: int, start: float) -> tuple[float, float]:
    """The part of a piece's [-1, 1] that the run kept, from the time `start` on."""
    knot, following = knots[piece], knots[min(piece + 1, len(knots) - 1)]
    end = 2 * (following.start - knot.start) / knot.length - 1
    return min(max(2 * (start - knot.start) / knot.length - 1, -1.0), end), end


@compiled
def first_piece(knots: Records, start: float) -> int:
    return locate(knots, 1, len(knots) - 1, start * (1 + COINCIDENT))


@compiled
def value(knots: Records, pieces: Floats, terms: Records, offset: float, time: float) -> float:
    """Of a weighted sum of the slots. The functions below take such a sum too, from `start` on."""
    piece = first_piece(knots, time)
    fraction = max(time - knots[piece].start, 0.0) / knots[piece].length
    for term in terms:
        offset += term.weight * poly.piece_value(pieces[piece, term.slot], fraction)
    return offset


@compiled
def integrals(
    knots: Records, pieces: Floats, terms: Records, offset: float, start: float, scratch: Floats
) -> tuple[float, float, float]:
    """Of |e|, of e squared, and of t |e|."""
    absolute = square = timed = 0.0
    for piece in range(first_piece(knots, start), len(knots)):
        gather(pieces, piece, terms, offset, scratch)
        begin, end = window(knots, piece, start)
        half = knots[piece].length / 2
        plain, moment = antiderivatives(scratch, begin)
        for k in range(1, poly.sign_changes(scratch, 0)):
            before, moment_before = plain, moment
            plain, moment = antiderivatives(scratch, min(max(scratch[poly.POINTS, k], begin), end))
            absolute += half * abs(plain - before)
            timed += half * abs(
                (knots[piece].start + half) * (plain - before) + half * (moment - moment_before)
            )
        for k in range(len(_GAUSS_POINTS)):
            value = poly.value_at(scratch, 0, begin + (end - begin) * _GAUSS_POINTS[k])
            square += half * (end - begin) * _GAUSS_WEIGHTS[k] * value * value
    return absolute, square, timed


@compiled
def swing(
    knots: Records, pieces: Floats, terms: Records, offset: float, start: float, scratch: Floats
) -> tuple[float, float, float]:
    """The least and the greatest value, and the total variation."""
    least, most, last, variation = math.inf, -math.inf, math.nan, 0.0
    for piece in range(first_piece(knots, start), len(knots)):
        gather(pieces, piece, terms, offset, scratch)
        begin, end = window(knots, piece, start)
        for k in range(poly.sign_changes(scratch, 1)):
            x = min(max(scratch[poly.POINTS, k], begin), end)
            value = poly.piece_value(scratch[poly.PIECE], (x + 1) / 2)
            variation += abs(value - last) if least <= most else 0.0
            least, most, last = min(least, value), max(most, value), value
    return least, most, variation


@compiled
def outside(
    knots: Records,
    pieces: Floats,
    terms: Records,
    offset: float,
    side: float,
    start: float,
    way: float,
    scratch: Floats,
) -> float:
    """The first (`way` 1) or last (-1) time from `start` on at which a sum has the sign `side`, or NaN."""
    first = first_piece(knots, start)
    for count in range(len(knots) - first):
        piece = first + count if way > 0 else len(knots) - 1 - count
        if gather(pieces, piece, terms, offset, scratch) + side * scratch[0, 0] <= 0:
            continue
        begin, end = window(knots, piece, start)
        found = math.nan
        for k in range(poly.sign_changes(scratch, 0) - 1):
            left, right = max(scratch[poly.POINTS, k], begin), min(scratch[poly.POINTS, k + 1], end)
            if left <= right and side * poly.value_at(scratch, 0, (left + right) / 2) > 0:
                found = right if way < 0 else found if found >= -1 else left
        if found >= -1:
            return float(knots[piece].start + (found + 1) * knots[piece].length / 2)
    return math.nan
