"""The criteria that prove recovery from any upset. Each finds a multiplier M for which, at every frequency,

    Re M(jw) (1 + L(jw)) > 0.

    circle        M = 1
    Popov         M = 1 + q s, with q of either sign
    Zames-Falb    M = c0 + sum of c_k s/(s + a_k), with all c >= 0, and a_k of either sign

The last is 1 - H(s), scaled, for an H whose impulse response is nowhere negative and has an area below 1.
That is the class for elements that are not odd, so it holds about any steady state, centred or not.
In a sampled loop, s/(s + a) gives way to (z - 1)/(z - exp(-a T)), or to its conjugate for a < 0.

With several cuts, M is diagonal, and the Hermitian part of M (I + L) must be positive definite.

The loop must be stable with no limit acting. The phase of M stays within 90 degrees, so the test keeps
1 + L from circling 0, and L then has no unstable pole either. It may have one pole at 0, with a positive
residue; or two, if each term of M has a zero there and a > 0. The steady state must then lie strictly within
the limits.

The test is linear in the weights of M's terms, so linear programming finds them. However M was found, it is
then verified on a grid that is refined wherever the test is nearly lost.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from imcblocks.analysis.saturation.locus import Band, Locus
from imcblocks.analysis.saturation.open_loops import UncoveredError
from imcblocks.lti.stability import Array, log_grid

CIRCLE, POPOV, ZAMES_FALB = "circle criterion", "Popov criterion", "Zames-Falb multiplier"

_ROUNDING = 1e-7  # of the terms of the test: a smaller value counts as 0
_BETWEEN = 1.0  # the test must exceed this many times its change from one point to the next
_BEYOND = 20.0  # and this many times that between the two outermost, to cover the rest of the axis
_CORNERS_PER_DECADE = 3  # of the terms s/(s + a)
_PAST_TROUBLE = 30.0  # how far those corners reach past the frequencies at which the circle criterion fails
_ROUNDS = 12  # of linear programming, each with the conditions that the last one broke
_ADDED = 150  # the most conditions that one round adds


class Term(NamedTuple):
    """One term of M, for one cut: 1; s or -s, by the sign of `a`; or s/(s + a)."""

    cut: int
    kind: Literal["constant", "slope", "washout"]
    a: float = 0.0

    def at(self, w: Array, period: float | None) -> Array:
        if self.kind != "washout":
            return np.ones(len(w), dtype=complex) if self.kind == "constant" else 1j * w * self.a
        if period is None:
            return np.asarray(1j * w / (1j * w + self.a))
        step = np.expm1(1j * w * math.copysign(period, self.a))
        return np.asarray(step / (step - math.expm1(-abs(self.a) * period)))


@dataclass(frozen=True)
class Multiplier:
    """M, as the weight of each of its terms."""

    terms: Sequence[Term]
    weights: Array

    def at(self, w: Array, period: float | None) -> Array:
        """The diagonal of M at each frequency."""
        values = np.zeros((len(w), 1 + max(term.cut for term in self.terms)), dtype=complex)
        for term, weight in zip(self.terms, self.weights, strict=True):
            values[:, term.cut] += weight * term.at(w, period)
        return values


class Proof(NamedTuple):
    """The name of a criterion that holds, and its multiplier."""

    criterion: str
    multiplier: Multiplier


def prove(locus: Locus, circle_only: bool) -> Proof | None:
    """The simplest criterion that holds for a loop that is stable while no limit acts."""
    if not _is_possible(locus):
        return None
    test, constants = _Test(locus), [Term(k, "constant") for k in range(locus.size)]
    if locus.integrators < 2:
        if test.holds(found := Multiplier(constants, test.balance)):
            return Proof(CIRCLE, found)
        if locus.size > 1 and (scaled := test.best(constants)):
            return Proof(CIRCLE, scaled)
    if circle_only:
        return None
    if locus.size == 1 and locus.integrators < 2 and locus.period is None:
        for sign in (1.0, -1.0):
            if popov := test.popov(sign):
                return Proof(POPOV, popov)
    corners = test.corners()
    if locus.integrators == 2:
        terms = [Term(0, "washout", a) for a in corners]
    else:
        terms = constants + [Term(k, "washout", a) for k in range(locus.size) for a in (*corners, *-corners)]
    best = test.best(terms)
    return Proof(ZAMES_FALB, best) if best else None


def _is_possible(locus: Locus) -> bool:
    """No multiplier exists if 1 + L crosses the negative real axis: a lower gain is then unstable."""
    if locus.integrators > (2 if locus.size == 1 else 0):
        return False
    if (np.diagonal(locus.bands[-1].points.centre[-1]).real <= 0).any():
        return False
    own = np.diagonal(locus.bands[0].points.centre, axis1=1, axis2=2)
    turned = own * 1j**locus.integrators  # starts on the positive real axis, if the residue is positive
    phase = np.unwrap(np.angle(turned), axis=0) - locus.integrators * math.pi / 2
    return bool((turned[0].real > np.abs(turned[0].imag)).all() and (np.abs(phase) < math.pi).all())


def margin(locus: Locus, multiplier: Multiplier, band: Band) -> Array:
    """The left side of the test, at its least within any discs. With several cuts, the least eigenvalue."""
    return _Test(locus).margin(multiplier, band)


class _Test:
    """The test on one locus. `balance` has weights for the cuts that make up for their units."""

    def __init__(self, locus: Locus) -> None:
        self.locus, self.balance = locus, np.ones(locus.size)
        if locus.size > 1:
            from scipy.linalg import matrix_balance

            sizes = np.abs(locus.bands[0].points.centre).max(axis=0)
            self.balance = matrix_balance(sizes, permute=False, separate=True)[1][0] ** -2.0

    def _forms(self, terms: Sequence[Term], band: Band) -> Array:
        """For each term and frequency, its share of the Hermitian matrix that must be positive definite.

        A disc takes at most r |x_i| |x_j| <= r (|x_i|^2 + |x_j|^2)/2 from the quadratic form.
        """
        size, root = self.locus.size, np.sqrt(self.balance)
        forms = np.zeros((len(terms), len(band.w), size, size), dtype=complex)
        for form, term in zip(forms, terms, strict=True):
            value, k = term.at(band.w, self.locus.period)[:, None] / root[term.cut] / root, term.cut
            form[:, k] = value * band.points.centre[:, k]
            lost = np.abs(value) * band.points.radius[:, k] / 2
            form[:, range(size), range(size)] -= lost
            form[:, k, k] -= lost.sum(axis=1)
        return np.asarray((forms + forms.conj().swapaxes(2, 3)) / 2)

    def margin(self, multiplier: Multiplier, band: Band) -> Array:
        total = np.tensordot(multiplier.weights, self._forms(multiplier.terms, band), 1)
        return np.asarray(total[:, 0, 0].real if self.locus.size == 1 else np.linalg.eigvalsh(total)[:, 0])

    def holds(self, multiplier: Multiplier) -> bool:
        """Whether the test holds between the points and beyond them too. This may refine the locus."""
        try:
            found = [x for band in self.locus.bands if (x := self._verified(multiplier, band)) is not None]
        except UncoveredError:
            return False
        if len(found) < len(self.locus.bands):
            return False
        ends = [found[0][:2], *([] if self.locus.period else [found[-1][:-3:-1]])]
        return all(last > _BEYOND * (before - last) for last, before in ends)

    def _verified(self, multiplier: Multiplier, band: Band) -> Array | None:
        while True:
            values = self.margin(multiplier, band)
            size = (np.abs(multiplier.at(band.w, self.locus.period)) / self.balance).max(axis=1)
            terms = 1 + np.abs(np.diagonal(band.points.centre, axis1=1, axis2=2).real).max(axis=1)
            if not (values > _ROUNDING * np.minimum(size * terms, values.max())).all():
                return None
            change = np.abs(np.diff(values))
            change = np.maximum(change, np.maximum(np.append(change[1:], 0), np.append(0, change[:-1])))
            if not (doubtful := np.minimum(values[1:], values[:-1]) < _BETWEEN * change).any():
                return values
            band.divide(doubtful)

    def popov(self, sign: float) -> Multiplier | None:
        """With M = 1 + q s, each frequency bounds q from one side."""
        terms = [Term(0, "constant"), Term(0, "slope", sign)]
        fixed, slope = np.hstack([self._forms(terms, band)[..., 0, 0].real for band in self.locus.bands])
        if slope[-1] < min(0, 1.01 * slope[-2]):  # it falls without end, since L jumps after a dead time
            return None
        low = (-fixed[slope > 0] / slope[slope > 0]).max(initial=0)
        high = (-fixed[slope < 0] / slope[slope < 0]).min(initial=math.inf)
        if not 0 < low < high:
            return None
        found = Multiplier(terms, np.array([1, min(math.sqrt(low * high), 2 * low)]))
        return found if self.holds(found) else None

    def corners(self) -> Array:
        """Values of `a` round the frequencies at which the circle criterion fails."""
        unit = Multiplier([Term(k, "constant") for k in range(self.locus.size)], self.balance)
        w = np.concatenate([band.w for band in self.locus.bands])
        failing = w[np.concatenate([self.margin(unit, band) for band in self.locus.bands]) <= 0]
        low, high = (failing[0], failing[-1]) if len(failing) else (w[0], w[-1])
        return log_grid(
            max(low / _PAST_TROUBLE, _PAST_TROUBLE * w[0]),
            min(high * _PAST_TROUBLE, w[-1] / (1 if self.locus.period else _PAST_TROUBLE)),
            _CORNERS_PER_DECADE,
        )

    def best(self, terms: Sequence[Term]) -> Multiplier | None:
        """The weights that pass the test by the most. Each condition is x* F x > 0, for one w and one x."""
        from scipy.optimize import linprog

        units = self.balance[[term.cut for term in terms]]
        weights, conditions = np.ones(len(terms)) / len(terms), np.empty((0, len(terms)))
        for _ in range(_ROUNDS):
            forms = np.concatenate([self._forms(terms, band) for band in self.locus.bands], axis=1)
            forms *= units[:, None, None, None]
            values, vectors = np.linalg.eigh(np.tensordot(weights, forms, 1))
            x = vectors[:, :, 0]
            rows = np.einsum("wi,kwij,wj->wk", x.conj(), forms, x).real
            rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True), np.finfo(float).tiny)
            if len(conditions):
                if (values[:, 0] > 0).all():
                    kept, count = np.flatnonzero(weights > 0).tolist(), len(rows)
                    found = Multiplier([terms[k] for k in kept], (weights * units)[kept])
                    if self.holds(found):
                        return found
                    if count == sum(len(band.w) for band in self.locus.bands):
                        return None
                    continue
                rows = rows[values[:, 0] <= 0]
            conditions = np.vstack([conditions, rows[:: 1 + len(rows) // _ADDED]])
            # The greatest t with conditions @ weights >= t, and weights that add up to 1.
            solved = linprog(
                c=[*np.zeros(len(terms)), -1],
                A_ub=np.column_stack([-conditions, np.ones(len(conditions))]),
                b_ub=np.zeros(len(conditions)),
                A_eq=[[*np.ones(len(terms)), 0]],
                b_eq=[1],
            )
            if (best := solved.x) is None or not solved.success or best[-1] <= _ROUNDING:
                return None
            weights = np.maximum(best[:-1], 0)
        return None
