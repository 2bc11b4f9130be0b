"""The poles, the zeros and a minimal state space of a table of transfer functions.

A pole p counts as often as a minimal realisation has it, which is the McMillan degree d(p) that `laurent`
finds. The transmission zeros of a square matrix G are the roots of

    det G(s) times the product over all poles of (s - p)^d(p).

A function in z is first written in powers of z - 1, where slow poles keep their digits.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.errors import DiagramError, refusal
from imcblocks.lti import accuracy, common_factors, determinants, factoring, laurent, zero_search
from imcblocks.lti import factor as quasi
from imcblocks.lti.accuracy import Points
from imcblocks.lti.cancellation import order_of_zero
from imcblocks.lti.determinants import Rows
from imcblocks.lti.form import DENOMINATOR, NUMERATOR, side
from imcblocks.lti.sharing import Elements
from imcblocks.lti.transfer import TransferFunction

_LONGEST = 300  # a dead time times a pole's rate, whose exponential can still be squared


def poles(rows: Rows, variable: str) -> Points:
    elements, _ = _prepared(rows)
    return _listed(_degrees(elements), variable)


def zeros(rows: Rows, variable: str) -> Points:
    """Of a square matrix."""
    if not (determinant := determinants.determinant(rows)).scale:
        raise refusal(
            "the matrix is singular at every frequency, so its determinant does not tell its zeros",
            "Leave out the rows and columns that follow from the others.",
        )
    elements, (determinant,) = _prepared(rows, determinant)
    counts = {
        pole: degree + laurent.order_at(determinant, pole) for pole, degree in _degrees(elements).items()
    }
    if min(counts.values(), default=0) < 0:
        raise factoring.lost_digits()
    others = [
        root + quasi.STEADY_POINT[variable]
        for factor, power in side(determinant, NUMERATOR)
        if not any(order_of_zero(factor, pole) for pole in counts)
        for root in factoring.roots_of(factor, "s") * power
    ]
    return np.sort_complex([*_listed(counts, variable), *others])


def state_space(rows: Rows, variable: str) -> tuple[Floats, Floats, Floats, Floats]:
    """a, b, c and d of a matrix without dead time, with a diagonal block in a for each pole."""
    if any(g.relative_degree < 0 for row in rows for g in row):
        raise refusal("an element of the matrix is improper, so it has no state space", "Give it a filter.")
    elements, _ = _prepared(rows)
    a, b, c = np.zeros((0, 0)), np.zeros((0, len(rows[0]))), np.zeros((len(rows), 0))
    for pole in _points(elements):
        modes = laurent.modes_at(elements, pole)
        own, entering, leaving = modes.real_matrices()
        a = np.block([[a, np.zeros((len(a), len(own)))], [np.zeros((len(own), len(a))), own]])
        b = np.vstack([b, entering @ np.eye(b.shape[1])[modes.inputs]])
        c = np.hstack([c, np.eye(len(c))[:, modes.outputs] @ leaving])
    a += quasi.STEADY_POINT[variable] * np.eye(len(a))
    d = np.array([[_at_infinity(g) for g in row] for row in rows])
    factors = [factor for row in rows for g in row for factor in g.factors]
    points = accuracy.probes(accuracy.rough_roots(factors, variable), variable)
    found = c @ np.linalg.solve(points[:, None, None] * np.eye(len(a)) - a, b[None]) + d
    for i, j in elements:
        expected = rows[i][j](points)
        with np.errstate(divide="ignore"):
            peaks = np.exp(accuracy.nearby_peaks(np.log(expected), points, variable, reach=math.inf))
        # Where the response has fallen to rounding error beside its peak, any sum of modes stops falling.
        if (np.abs(found[:, i, j] - expected) > accuracy.TOLERANCE * (peaks + _floor(expected))).any():
            raise refusal(
                f"as a state space, row {i + 1}, column {j + 1} of the matrix would not keep its frequency "
                "response to six digits",
                "Convert its elements one by one.",
            )
    return a, b, c, d


def _floor(response: Points) -> float:
    return accuracy.TOLERANCE * float(np.abs(response).max())


def _at_infinity(tf: TransferFunction) -> float:
    return (
        0.0 if tf.relative_degree else tf.scale * math.prod(f[0][1][-1] ** power for f, power in tf.factors)
    )


def _prepared(rows: Rows, *others: TransferFunction) -> tuple[Elements, list[TransferFunction]]:
    """The elements that are not zero, and some other functions, all with one factor for each pole."""
    places = [(i, j) for i, row in enumerate(rows) for j, g in enumerate(row) if g.scale]
    functions = [*(rows[i][j] for i, j in places), *others]
    for function in functions:
        side(function, DENOMINATOR)  # refuses infinitely many poles
    reduced = common_factors.reduced_together([laurent.about_rest(g) for g in functions], every_pole=True)
    return dict(zip(places, reduced, strict=False)), reduced[len(places) :]


def _points(elements: Elements) -> list[complex]:
    factors = sorted({factor for g in elements.values() for factor, power in g.factors if power < 0})
    return zero_search.distinct(root for factor in factors for root in factoring.roots_of(factor, "s"))


def _degrees(elements: Elements) -> dict[complex, int]:
    return {pole: len(laurent.modes_at(_in_range(elements, pole), pole)) for pole in _points(elements)}


def _in_range(elements: Elements, pole: complex) -> Elements:
    """Those with this pole, less the dead time of each whole row and column, which alters no rank."""
    having = {place: g for place, g in elements.items() if laurent.order_at(g, pole) < 0}
    for axis in (0, 1):
        least = {k[axis]: min(g.delay for p, g in having.items() if p[axis] == k[axis]) for k in having}
        having = {place: replace(g, delay=g.delay - least[place[axis]]) for place, g in having.items()}
    if any(g.delay * abs(pole.real) > _LONGEST for g in having.values()):
        raise _too_fast(pole)
    return having


def _too_fast(pole: complex) -> DiagramError:
    return refusal(
        f"the shared pole at s = {zero_search.spelt(pole)} is too fast beside the dead times to be counted",
        "Ask for the poles of each element, or of G.without_delay().",
    )


def _listed(counts: dict[complex, int], variable: str) -> Points:
    roots = [x for root, count in counts.items() for x in {root, root.conjugate()} for _ in range(count)]
    return np.sort(np.array([root + quasi.STEADY_POINT[variable] for root in roots], np.complex128))
