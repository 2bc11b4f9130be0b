"""Newton's method for linear equations and a few functions, which may have no solution or a continuum.

The equations are A x = 0, in which one entry of x is held at 1, and x[k] = f(x[arguments]) for each
function. Each step solves the linearised equations in the sense of least squares. It is shortened until the
next step would be smaller, which is the natural monotonicity test of Deuflhard.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from imcblocks.model import formulas
from imcblocks.model.primitives import Formula

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

ROUNDING = 1e-12  # of a variable's size: an error that counts as none
_UNSEEN = 1e-9  # an entry of a unit vector that counts as zero
_STEP_NOISE = 1e-14  # of a step: a part that is rounding error, and could leave a function's domain
_VANISHED = 1e-4  # of its peak: an argument that seems to be on its way to 0
_MAX_STEPS = 70  # enough for a triple root, which gains a factor of only 3/2 a step
_LINEAR_STEPS = 6  # one solves the equations, and the others remove its rounding error
_ANCHORED_STEPS = 12  # on a curved continuum, steps towards the anchor may never end
_SATISFIED = 1e-11  # of the terms that an equation is made of: the error that it may keep
_SATISFIED_BY_FUNCTION = 1e-9  # since more terms may cancel within it
_NOISES = (1e-15, 1e-12, 1e-8)  # of the largest value: what may be a zero; the last, at a double root
_STALLED = 1e-3  # a step so much shorter than the error shows that the equations contradict each other
_NEAR = 0.03  # of the largest value: a step that shows a root to be near
_RUNAWAY = 1e100
_SHORTENINGS = 0.25 ** np.arange(20)
_MAX_LEAPS = 2  # steps taken although no part of them helps, to leave a local minimum


class Curve(NamedTuple):
    """x[output] = formula(x[arguments])."""

    output: int
    formula: Formula
    arguments: list[int]

    def __call__(self, values: Array) -> float:
        try:
            with np.errstate(all="ignore"):
                return formulas.evaluate(self.formula, values[self.arguments].tolist())
        except Exception:  # outside the function's domain, which the search then avoids
            return math.nan


class Solution(NamedTuple):
    """The best `values`, the size against which each is judged, and the scaled error of each equation.

    It is `unique` if the linear equations fix every function's arguments, so that no start gives another.
    """

    values: Array
    sizes: Array
    errors: Array
    holds: bool
    unique: bool
    steps: int


class _Linearised:
    """A Jacobian, and the pseudo-inverse and null space that it has once `rows` and `columns` scale it."""

    def __init__(self, jacobian: Array, free: Mask, scales: tuple[Array, Array] | None) -> None:
        self.jacobian, self.free = jacobian, free
        self.rows, self.columns = scales or _balance(jacobian[:, free])
        self.scaled = np.nan_to_num(self.rows[:, None] * jacobian[:, free] * self.columns, posinf=0, neginf=0)
        self.inverse, self.open_ways = _invert(self.scaled)

    def length(self, vector: Array) -> float:
        return float(np.abs(vector[self.free] / self.columns).max(initial=0.0))

    def sizes(self, values: Array) -> Array:
        """|x| + |J^-1| |J| |x|: times the machine precision, how far rounding can move each value."""
        sizes = np.abs(values)
        sizes[self.free] += self.columns * (
            np.abs(self.inverse) @ (self.rows * (np.abs(self.jacobian) @ sizes))
        )
        return sizes


@dataclass(frozen=True)
class Newton:
    """`free` is false for the entry that stays 1.

    Where the equations leave a choice, the variables of the first of the `tiers` stay as near to their
    anchor as they can, then those of the second, and so on.
    """

    curves: Sequence[Curve]
    free: Mask
    tiers: Sequence[Mask]

    @property
    def arguments(self) -> list[int]:
        return [k for curve in self.curves for k in curve.arguments]

    def solve(self, linear: Array, start: Array, anchor: Array | None) -> Solution:
        """Without an anchor, each variable's present value is its anchor."""
        with np.errstate(all="ignore"):  # an iteration that runs away ends without a solution
            return self._iterate(linear, start, anchor, try_zero=True)

    def _iterate(self, linear: Array, start: Array, anchor: Array | None, try_zero: bool) -> Solution:
        free, values, exact, scales = self.free, start.copy(), None, None
        peaks, aim = np.abs(values), values
        settled = leaps = 0  # how many steps in a row have begun with no error, and how many did not help
        for count in range(_MAX_STEPS if self.curves else _LINEAR_STEPS):
            if count == 0 or self.curves:
                system = _Linearised(self._jacobian(linear, values, start), free, scales)
            errors = system.rows * np.nan_to_num(self._residual(linear, values), nan=0.0)
            largest = max(system.length(x) for x in (values, start, start if anchor is None else anchor))
            worst = np.abs(errors).max()
            settled = settled + 1 if worst <= ROUNDING * largest else 0
            if settled > 1 and (exact := self._exact(linear, values, system, largest)) is not None:
                break
            away = values - (values if anchor is None or count >= _ANCHORED_STEPS else anchor)
            step = np.zeros(len(values))
            step[free] = system.columns * self._nearest(-system.inverse @ errors, system, away[free])
            length = system.length(step)
            step[free] *= np.abs(step[free]) > _STEP_NOISE * length * system.columns
            stalled = count > 0 and not settled and length < _STALLED * worst
            if stalled or leaps > _MAX_LEAPS or not length < _RUNAWAY:
                break
            if self.curves:
                share, helps = self._share(linear, values, step, system, math.inf if settled else length)
                aim, step, leaps = values + step, share * step, leaps + (not helps)
            values += step
            peaks = np.maximum(peaks, np.abs(values))
            if (
                try_zero
                and not settled
                and count > _ANCHORED_STEPS
                and (at_zero := self._vanished(values, peaks)) is not None
            ):
                try_zero = False
                if (found := self._iterate(linear, at_zero, anchor, try_zero)).holds:
                    return found
            # Near a root the scales stay, since a slope that vanishes there would distort them without end.
            scales = (system.rows, system.columns) if length < _NEAR * system.length(values) else None
        unique = self._fixes_arguments(system.scaled[: len(linear)])
        if exact is not None:
            values = exact
        elif np.isfinite(aim).all() and np.isnan(self._residual(linear, aim)).any():
            values = aim  # beyond a function's domain, it shows which switch is in the wrong mode
        return Solution(values, system.sizes(values), np.abs(errors), exact is not None, unique, count + 1)

    def _vanished(self, values: Array, peaks: Array) -> Array | None:
        """If an argument seems to be on its way to 0, the values with all that do so set to 0.

        A root such as that of sqrt(h) is approached slowly, and never to any relative accuracy.
        """
        if not (np.abs(values) < _VANISHED * peaks)[self.arguments].any():
            return None
        return np.where(np.abs(values) < 4 * math.sqrt(_VANISHED) * peaks, 0.0, values)

    def _exact(self, linear: Array, values: Array, system: _Linearised, largest: float) -> Array | None:
        """The values with rounding error about 0 removed, if each equation then holds by its own terms.

        That no error shows beside the largest value proves nothing, as that value may have run away.
        """
        allowed = np.repeat([_SATISFIED, _SATISFIED_BY_FUNCTION], [len(linear), len(self.curves)])
        own, units = 0.1 * ROUNDING * system.sizes(values), np.zeros(len(values))
        units[self.free] = system.columns
        for noise in (*(share * largest for share in _NOISES), _NOISES[0] * system.length(values), 0.0):
            for floor in (np.maximum(own, noise * units), noise * units):
                cleaned = np.where(self.free & (np.abs(values) < floor), 0.0, values)
                terms = np.abs(system.jacobian) @ np.abs(cleaned)
                if (np.abs(self._residual(linear, cleaned)) <= allowed * terms).all():
                    return cleaned
        return None

    def _residual(self, linear: Array, values: Array) -> Array:
        """NaN for a function that has no value there."""
        gaps = np.array([values[curve.output] - curve(values) for curve in self.curves])
        return np.concatenate([linear @ values, np.where(np.isfinite(gaps), gaps, math.nan)])

    def _jacobian(self, linear: Array, values: Array, start: Array) -> Array:
        gradients = np.zeros((len(self.curves), len(values)))
        for gradient, curve in zip(gradients, self.curves, strict=True):
            centre = curve(values)
            for argument in set(curve.arguments):
                wide = [1e4 * max(abs(values[argument]), 1.0)] if centre else []
                for size in (
                    values[argument],
                    start[argument],
                    1.0,
                    *wide,
                ):  # the first that shows above rounding
                    moved = values.copy()
                    moved[argument] += (step := 1e-7 * abs(size))
                    if abs(change := centre - curve(moved)) > ROUNDING * max(
                        abs(centre), abs(start[curve.output])
                    ):
                        break
                gradient[argument] = change / step if math.isfinite(change) else 0.0
            gradient[curve.output] += 1
        return np.vstack([linear, gradients])

    def _share(
        self, linear: Array, values: Array, step: Array, system: _Linearised, bound: float
    ) -> tuple[float, bool]:
        """The longest part of a step after which the next is within `bound`, and whether there is one.

        If there is none, the longest part that stays within the functions' domains.
        """
        defined = []
        for share in _SHORTENINGS:
            residual = self._residual(linear, values + share * step)
            if np.isfinite(residual).all():
                if np.abs(system.inverse @ (system.rows * residual)).max() <= (1 - share / 4) * bound:
                    return share, True
                defined.append(share)
        return max(defined, default=0.0), False

    def _nearest(self, step: Array, system: _Linearised, away: Array) -> Array:
        """A scaled step, changed along the ways that the equations leave open, to undo `away`."""
        open_ways, columns = system.open_ways, system.columns
        for tier in self.tiers:
            if not open_ways.size or not (chosen := tier[self.free]).any():
                continue
            _, singular, right = np.linalg.svd(open_ways[chosen])
            rank = int((singular > _UNSEEN).sum())
            ways, open_ways = open_ways @ right[:rank].T, open_ways @ right[rank:].T
            if rank and np.isfinite(columns).all() and np.isfinite(columns * step).all():
                effects = columns[chosen, None] * np.where(np.abs(ways) > ROUNDING, ways, 0.0)[chosen]
                step = step - ways @ np.linalg.lstsq(effects, (columns * step + away)[chosen], rcond=None)[0]
        return step

    def _fixes_arguments(self, linear: Array) -> bool:
        if not self.curves or not linear.size:
            return not self.curves
        arguments = np.isin(np.flatnonzero(self.free), self.arguments)
        return bool(np.abs(_invert(linear)[1][arguments]).max(initial=0.0) < _UNSEEN)


def _balance(matrix: Array) -> tuple[Array, Array]:
    """Scales for the rows and columns that bring the entries nearest to 1, whatever the units were."""
    pattern = (matrix != 0).astype(float)
    logs = np.log(np.abs(matrix), where=pattern > 0, out=np.zeros(matrix.shape))
    normal = np.block([[np.diag(pattern.sum(1)), pattern], [pattern.T, np.diag(pattern.sum(0))]])
    scales = np.exp(-np.linalg.solve(normal + 1e-9 * np.eye(len(normal)), [*logs.sum(1), *logs.sum(0)]))
    return scales[: len(matrix)], scales[len(matrix) :]


def _invert(matrix: Array) -> tuple[Array, Array]:
    """The pseudo-inverse, and an orthonormal basis of the null space."""
    left, singular, right = np.linalg.svd(matrix)
    rank = int((singular > ROUNDING * singular[0]).sum())
    return right[:rank].T / singular[:rank] @ left[:, :rank].T, right[rank:].T
