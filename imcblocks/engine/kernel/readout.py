"""Values, integrals and extremes of a finished run, exact for its dense output.

The functions here take the history (`knots` and `pieces`), and a signal e that is a weighted sum of its
slots (`terms`) plus an `offset`. Within a piece e is a polynomial. So

    the integrals of |e| and t |e|    come from antiderivatives, between the roots of e;
    the integral of e^2               comes from Gauss's quadrature, with enough points to be exact;
    extremes and total variation      come from the values at the roots of e', and at the knots.
"""

from __future__ import annotations

import math

from numpy.polynomial.legendre import leggauss

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.structs import Table
from imcblocks.engine.kernel import dense_output, roots
from imcblocks.engine.kernel.delays import locate
from imcblocks.engine.kernel.gauge import Summand
from imcblocks.engine.kernel.radau import STAGES
from imcblocks.engine.kernel.records import COINCIDENT, Knot

Knots = Table[Knot]
Terms = Table[Summand]

_GAUSS_POINTS, _GAUSS_WEIGHTS = (leggauss(STAGES + 1)[0] + 1) / 2, leggauss(STAGES + 1)[1] / 2  # on [0, 1]
_FLAT = 1e-14  # a sum that moves by less than this share of its terms moves only by their rounding


@compiled
def sample(knots: Knots, pieces: Floats, slot: int, times: Floats, values: Floats) -> None:
    """One signal at rising times, just after anything that happens at them."""
    piece = 1
    for k in range(len(times)):
        piece = locate(knots, piece, len(knots) - 1, times[k] * (1 + COINCIDENT))
        fraction = max(times[k] - knots[piece].start, 0.0) / knots[piece].length
        values[k] = dense_output.value(pieces[piece, slot], fraction)


@compiled
def antiderivatives(scratch: Floats, x: float) -> tuple[float, float]:
    """The antiderivatives of the expanded polynomial p(x), and of x p(x)."""
    plain = moment = 0.0
    for power in range(STAGES, -1, -1):
        plain = (plain + scratch[0, power] / (power + 1)) * x
        moment = (moment + scratch[0, power] / (power + 2)) * x
    return plain, moment * x


@compiled
def gather(pieces: Floats, piece: int, terms: Terms, offset: float, scratch: Floats) -> float:
    """Expand e in one piece. Gives the bound of `roots.expand`, or 0 if e moves only by rounding."""
    size = abs(offset)
    for number in range(STAGES + 1):
        scratch[roots.PIECE, number] = offset if number == 0 else 0.0
    for term in terms:
        size += abs(term.weight * pieces[piece, term.slot, 0])
        for number in range(STAGES + 1):
            scratch[roots.PIECE, number] += term.weight * pieces[piece, term.slot, number]
    spread = roots.expand(scratch)
    if spread > _FLAT * size:
        return spread
    for number in range(1, STAGES + 1):
        scratch[0, number] = scratch[roots.PIECE, number] = 0.0
    return 0.0


@compiled
def window(knots: Knots, piece: int, start: float) -> tuple[float, float]:
    """The part of a piece's [-1, 1] that the run kept, from the time `start` on."""
    knot, following = knots[piece], knots[min(piece + 1, len(knots) - 1)]
    end = 2 * (following.start - knot.start) / knot.length - 1
    return min(max(2 * (start - knot.start) / knot.length - 1, -1.0), end), end


@compiled
def first_piece(knots: Knots, start: float) -> int:
    """The piece that holds the time `start`. Piece 0 stands for all time before the run."""
    return locate(knots, 1, len(knots) - 1, start * (1 + COINCIDENT))


@compiled
def value(knots: Knots, pieces: Floats, terms: Terms, offset: float, time: float) -> float:
    """e just after a time."""
    piece = first_piece(knots, time)
    fraction = max(time - knots[piece].start, 0.0) / knots[piece].length
    for term in terms:
        offset += term.weight * dense_output.value(pieces[piece, term.slot], fraction)
    return offset


@compiled
def integrals(
    knots: Knots, pieces: Floats, terms: Terms, offset: float, start: float, scratch: Floats
) -> tuple[float, float, float]:
    """The integrals of |e|, e^2 and t |e|, from `start` on."""
    absolute = square = timed = 0.0
    for piece in range(first_piece(knots, start), len(knots)):
        gather(pieces, piece, terms, offset, scratch)
        begin, end = window(knots, piece, start)
        half = knots[piece].length / 2
        plain, moment = antiderivatives(scratch, begin)
        for k in range(1, roots.sign_changes(scratch, 0)):
            before, moment_before = plain, moment
            plain, moment = antiderivatives(scratch, min(max(scratch[roots.CUTS, k], begin), end))
            absolute += half * abs(plain - before)
            timed += half * abs(
                (knots[piece].start + half) * (plain - before) + half * (moment - moment_before)
            )
        for k in range(len(_GAUSS_POINTS)):
            value = roots.derivative(scratch, 0, begin + (end - begin) * _GAUSS_POINTS[k])
            square += half * (end - begin) * _GAUSS_WEIGHTS[k] * value * value
    return absolute, square, timed


@compiled
def extremes(
    knots: Knots, pieces: Floats, terms: Terms, offset: float, start: float, scratch: Floats
) -> tuple[float, float, float]:
    """The least and the greatest value, and the total variation, from `start` on."""
    least, most, last, variation = math.inf, -math.inf, math.nan, 0.0
    for piece in range(first_piece(knots, start), len(knots)):
        gather(pieces, piece, terms, offset, scratch)
        begin, end = window(knots, piece, start)
        for k in range(roots.sign_changes(scratch, 1)):
            x = min(max(scratch[roots.CUTS, k], begin), end)
            value = dense_output.value(scratch[roots.PIECE], (x + 1) / 2)
            variation += abs(value - last) if least <= most else 0.0
            least, most, last = min(least, value), max(most, value), value
    return least, most, variation


@compiled
def time_with_sign(
    knots: Knots,
    pieces: Floats,
    terms: Terms,
    offset: float,
    start: float,
    scratch: Floats,
    sign: float,
    last: bool,
) -> float:
    """The first time from `start` on, or the `last`, at which e has this sign. NaN if there is none."""
    first = first_piece(knots, start)
    for count in range(len(knots) - first):
        piece = len(knots) - 1 - count if last else first + count
        if gather(pieces, piece, terms, offset, scratch) + sign * scratch[0, 0] <= 0:
            continue
        begin, end = window(knots, piece, start)
        found = math.nan
        for k in range(roots.sign_changes(scratch, 0) - 1):
            left, right = max(scratch[roots.CUTS, k], begin), min(scratch[roots.CUTS, k + 1], end)
            has_sign = left <= right and sign * roots.derivative(scratch, 0, (left + right) / 2) > 0
            if has_sign and (last or math.isnan(found)):
                found = right if last else left
        if not math.isnan(found):
            return knots[piece].start + (found + 1) * knots[piece].length / 2
    return math.nan
