"""The linear programme of the bound, by Mehrotra's predictor-corrector method.

    minimise    the sum of |e + G x|,  plus the sum of price |move + D x|
    subject to  low <= (x, D x) <= high,  where (D x)_k = x_(k+1) - x_k

G is dense, and for a plant of high order it is all but singular. SciPy's solvers then take from a second to
minutes, or give up. An interior-point method takes some twenty steps whatever the plant, and says at each how
far it is from the optimum.

The terms within the bars are split into p - q, with the multipliers w. The limits get the slacks s and t,
with the multipliers y and z. Each step is Newton's for the linear equations, and for

    p (1 - w) = q (1 + w) = s y = t z = mu,

in which mu falls to 0. All is eliminated but the change of x, which takes one Cholesky factorisation.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats

_MOST_STEPS = 60
_PATIENCE = 8  # steps without a smaller gap, after which rounding has won
_TO_BOUNDARY = 0.995  # the share of the longest step that is taken, so as to stay in the interior
_FIRST_SLACK = 0.1  # x is scaled to about 1
_SHIFTS = 10.0 ** np.arange(-15, 0, 2)  # added to a unit diagonal, until it can be factorised
_NOTHING = 1e-10  # a gap that does not matter, where the sum at x = 0 is scaled to about 1


class Solution(NamedTuple):
    """The optimum `x`, with the multipliers of the terms of G and of the limits, and the duality `gap`."""

    x: Floats
    weights: Floats
    pressures: Floats  # positive at an upper limit, and negative at a lower one
    gap: float


@dataclass(frozen=True, eq=False)
class Programme:
    """The numbers of the problem, under the names that it has above. x = 0 should be within the limits."""

    g: Floats
    e: Floats
    price: Floats
    move: Floats
    low: Floats
    high: Floats

    def solve(self, tolerance: float) -> Solution:
        """Stop when the gap is within `tolerance` times the sum, or else give the best step."""
        offset = np.r_[self.e, self.price * self.move]
        count, spread = len(offset), np.abs(offset).mean() + _NOTHING
        cuts = np.cumsum([count, count, len(self.low)])
        slacks = np.maximum(np.r_[-self.low, self.high], _FIRST_SLACK)
        primal = np.r_[np.maximum(offset, 0) + spread, np.maximum(-offset, 0) + spread, slacks]
        dual = np.r_[np.ones(2 * count), spread / slacks]
        x = np.zeros(self.g.shape[1])
        best, since = Solution(x, 0 * self.e, 0 * self.low, np.inf), 0
        for _ in range(_MOST_STEPS):
            (p, q, s, t), (a, b, y, z) = np.split(primal, cuts), np.split(dual, cuts)
            terms, limited, w = offset + self._terms(x), _with_moves(x), (b - a) / 2
            misses = terms - p + q, limited - self.low - s, self.high - limited - t
            gradient = self._gradient(w, z - y)
            infeasible = np.abs(misses[0]).sum() + np.abs(misses[1]) @ y + np.abs(misses[2]) @ z
            gap, since = float(primal @ dual + np.abs(gradient) @ np.abs(x) + infeasible), since + 1
            if gap < best.gap:
                best, since = Solution(x, w[: len(self.e)], z - y, gap), 0
            if gap < tolerance * np.abs(terms).sum() + _NOTHING or since > _PATIENCE:
                break
            direction = self._newton(primal, dual, cuts, misses, gradient)
            mu = primal @ dual / len(primal)
            _, d_primal, d_dual = direction(-primal * dual)
            foreseen = (primal + _share(primal, d_primal) * d_primal) @ (dual + _share(dual, d_dual) * d_dual)
            centre = mu * (foreseen / len(primal) / mu) ** 3
            d_x, d_primal, d_dual = direction(centre - primal * dual - d_primal * d_dual)
            share = _TO_BOUNDARY * _share(primal, d_primal)
            x, primal = x + share * d_x, primal + share * d_primal
            dual = dual + _TO_BOUNDARY * _share(dual, d_dual) * d_dual
        return best

    def _terms(self, x: Floats) -> Floats:
        return np.concatenate([self.g @ x, self.price * np.diff(x)])

    def _gradient(self, of_terms: Floats, of_limits: Floats) -> Floats:
        """The transposes of `_terms` and `_with_moves`, applied and added."""
        rows, columns = self.g.shape
        of_moves = self.price * of_terms[rows:] + of_limits[columns:]
        total: Floats = of_terms[:rows] @ self.g + of_limits[:columns]
        total[1:] += of_moves
        total[:-1] -= of_moves
        return total

    def _newton(
        self, primal: Floats, dual: Floats, cuts: np.ndarray, misses: tuple[Floats, ...], gradient: Floats
    ) -> Callable[[Floats], tuple[Floats, Floats, Floats]]:
        """From the wanted change of each product, the changes of x, (p, q, s, t) and their multipliers."""
        (p, q, s, t), (a, b, y, z) = np.split(primal, cuts), np.split(dual, cuts)
        stiffness = 1 / (p / a + q / b)
        solve = self._factorised(stiffness, y / s + z / t)

        def direction(wanted: Floats) -> tuple[Floats, Floats, Floats]:
            for_p, for_q, for_s, for_t = np.split(wanted, cuts)
            d_w = stiffness * (misses[0] - for_p / a + for_q / b)
            d_pressure = (for_t - z * misses[2]) / t - (for_s - y * misses[1]) / s
            d_x = -solve(gradient + self._gradient(d_w, d_pressure))
            d_w, d_limited = d_w + stiffness * self._terms(d_x), _with_moves(d_x)
            d_s, d_t = misses[1] + d_limited, misses[2] - d_limited
            d_primal = np.concatenate([(for_p + p * d_w) / a, (for_q - q * d_w) / b, d_s, d_t])
            return d_x, d_primal, np.concatenate([-d_w, d_w, (for_s - y * d_s) / s, (for_t - z * d_t) / t])

        return direction

    def _factorised(self, of_terms: Floats, of_limits: Floats) -> Callable[[Floats], Floats]:
        """A solver for the normal equations, in which the terms and the limits have the given weights."""
        from scipy.linalg import blas, lapack

        rows, columns = self.g.shape
        normal = blas.dsyrk(1.0, (self.g * np.sqrt(of_terms[:rows, None])).T)  # its upper triangle
        of_moves, k = self.price**2 * of_terms[rows:] + of_limits[columns:], np.arange(columns)
        diagonal = normal[k, k] + of_limits[:columns] + np.r_[of_moves, 0] + np.r_[0, of_moves]
        normal[k[:-1], k[1:]] -= of_moves
        for shift in _SHIFTS:
            normal[k, k] = diagonal * (1 + shift)
            factor, failed = lapack.dpotrf(normal, clean=0)
            if not failed:
                break
        return lambda known: lapack.dpotrs(factor, known)[0]


def _with_moves(x: Floats) -> Floats:
    return np.concatenate([x, np.diff(x)])


def _share(values: Floats, change: Floats) -> float:
    """The greatest share of a change, up to all of it, that leaves positive values not negative."""
    return 1 / max(1.0, float((-change / values).max()))
