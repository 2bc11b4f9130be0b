"""Newton's method for linear equations and a few functions, which may have no solution or a continuum.

The equations are A x = 0, in which one entry of x is held at 1, and x[k] = f(x[arguments]) for each
function. Each step solves the linearised equations in the sense of least squares. It is shortened until the
next step would be smaller, which is the natural monotonicity test of Deuflhard.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from imcblocks.model.elimination import Eliminated, eliminate
from imcblocks.model.linearised import ROUNDING, UNSEEN, Array, Curve, Linearised, Mask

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
_STRAIGHT = 0.1  # of a move: the most that curvature may add to it, in equations that count as linear
_MAX_SHORTENED = 25  # steps, after which the iteration is taken to wander where there is no root
_MAX_LEAPS = 2  # steps taken although no part of them helps, to leave a local minimum


class Solution(NamedTuple):
    """The best `values`, the size against which each is judged, and the scaled error of each equation.

    It is `unique` if the functions' arguments can have no other values, so that no start gives another.
    """

    values: Array
    sizes: Array
    errors: Array
    holds: bool
    unique: bool


@dataclass
class Newton:
    """`free` is false for the entry that stays 1.

    Where the equations leave a choice, the variables of the first of the `tiers` stay as near to their
    anchor as they can, then those of the second, and so on.
    """

    curves: Sequence[Curve]
    free: Mask
    tiers: Sequence[Mask]
    steps: int = 0  # taken so far
    residuals: int = 0  # worked out so far
    # For each set of linear equations, what elimination showed, and the isolated roots that were found.
    _known: dict[bytes, tuple[Eliminated, list[Solution]]] = field(default_factory=dict)

    @property
    def arguments(self) -> list[int]:
        return [k for curve in self.curves for k in curve.arguments]

    def solve(self, linear: Array, start: Array, anchor: Array | None) -> Solution:
        """Without an anchor, each variable's present value is its anchor."""
        with np.errstate(all="ignore"):  # an iteration that runs away ends without a solution
            if not self.curves:
                return self._iterate(linear, start, anchor, _LINEAR_STEPS)._replace(unique=True)
            if (key := hashlib.sha256(linear.tobytes()).digest()) not in self._known:
                self._known[key] = eliminate(linear, self.curves, self.free), []
            (most, only), roots = self._known[key]
            if only is not None:
                found = self._iterate(linear, only, start if anchor is None else anchor, _ANCHORED_STEPS)
                if found.holds:  # otherwise rounding may have misled the elimination
                    return found._replace(unique=True)
            # Where there is no solution, a few steps show which switch is in the wrong mode.
            found = self._iterate(linear, start, anchor, _MAX_STEPS if most else _LINEAR_STEPS, roots)
            return found._replace(unique=only is not None or most <= found.holds)

    def is_straight(self, linear: Array, root: Array, others: Sequence[Array]) -> bool:
        """Whether one step with the slopes at a root leads back to it from each of the other points.

        Then the equations are as good as linear among those points, and have no second root there.
        """
        with np.errstate(all="ignore"):
            system = Linearised(self._jacobian(linear, root, root), self.free, None)
            moves = np.array(others) - root
            bends = np.array([self._residual(linear, x) for x in others]) - moves @ system.jacobian.T
            misses = np.zeros(moves.shape)
            misses[:, self.free] = system.columns * ((bends * system.rows) @ system.inverse.T)
            allowed = _STRAIGHT * np.abs(moves).max(axis=0) + ROUNDING * system.sizes(root)
            regular = not system.open_ways.size
            return regular and bool((np.abs(misses) <= allowed)[:, self.arguments].all())

    def _iterate(
        self,
        linear: Array,
        start: Array,
        anchor: Array | None,
        steps: int,
        roots: list[Solution] | None = None,
        try_zero: bool = True,
    ) -> Solution:
        """A step that lands on one of the `roots` ends the iteration, and a new one is added to them."""
        free, values, exact, scales = self.free, start.copy(), None, None
        peaks, aim = np.abs(values), values
        settled = leaps = 0  # how many steps in a row have begun with no error, and how many did not help
        shortened = 0
        for count in range(steps):
            if count == 0 or self.curves:
                self.steps += 1
                system = Linearised(self._jacobian(linear, values, start), free, scales)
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
            if stalled or leaps > _MAX_LEAPS or shortened > _MAX_SHORTENED or not length < _RUNAWAY:
                break
            if roots and (root := self._landing(values, step, roots)):
                return root
            if self.curves:
                share, helps = self._share(linear, values, step, system, math.inf if settled else length)
                aim, step, leaps = values + step, share * step, leaps + (not helps)
                shortened += share < 1
            values += step
            peaks = np.maximum(peaks, np.abs(values))
            if (
                try_zero
                and not settled
                and count > _ANCHORED_STEPS
                and (at_zero := self._vanished(values, peaks)) is not None
            ):
                try_zero = False
                if (found := self._iterate(linear, at_zero, anchor, _ANCHORED_STEPS, roots, try_zero)).holds:
                    return found
            # Near a root the scales stay, since a slope that vanishes there would distort them without end.
            scales = (system.rows, system.columns) if length < _NEAR * system.length(values) else None
        if exact is not None:
            values = exact
        elif np.isfinite(aim).all() and np.isnan(self._residual(linear, aim)).any():
            values = aim  # beyond a function's domain, it shows which switch is in the wrong mode
        found = Solution(values, system.sizes(values), np.abs(errors), exact is not None, False)
        if found.holds and roots is not None and not system.open_ways.size:
            roots.append(found)
        return found

    def _landing(self, values: Array, step: Array, roots: Sequence[Solution]) -> Solution | None:
        """The root that a short step all but reaches. Towards two close roots, steps go only half way."""
        here, move = values[self.arguments], step[self.arguments]
        for root in roots:
            there, noise = root.values[self.arguments], ROUNDING * root.sizes[self.arguments]
            allowed = _STRAIGHT * np.minimum(np.abs(move), _NEAR * np.abs(there)) + noise
            if (np.abs(here + move - there) <= allowed).all():
                return root
        return None

    def _vanished(self, values: Array, peaks: Array) -> Array | None:
        """If an argument seems to be on its way to 0, the values with all that do so set to 0.

        A root such as that of sqrt(h) is approached slowly, and never to any relative accuracy.
        """
        if not (np.abs(values) < _VANISHED * peaks)[self.arguments].any():
            return None
        return np.where(np.abs(values) < 4 * math.sqrt(_VANISHED) * peaks, 0.0, values)

    def _exact(self, linear: Array, values: Array, system: Linearised, largest: float) -> Array | None:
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
        self.residuals += 1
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
        self, linear: Array, values: Array, step: Array, system: Linearised, bound: float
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

    def _nearest(self, step: Array, system: Linearised, away: Array) -> Array:
        """A scaled step, changed along the ways that the equations leave open, to undo `away`."""
        open_ways, columns = system.open_ways, system.columns
        for tier in self.tiers:
            if not open_ways.size or not (chosen := tier[self.free]).any():
                continue
            _, singular, right = np.linalg.svd(open_ways[chosen])
            rank = int((singular > UNSEEN).sum())
            ways, open_ways = open_ways @ right[:rank].T, open_ways @ right[rank:].T
            if rank and np.isfinite(columns).all() and np.isfinite(columns * step).all():
                effects = columns[chosen, None] * np.where(np.abs(ways) > ROUNDING, ways, 0.0)[chosen]
                step = step - ways @ np.linalg.lstsq(effects, (columns * step + away)[chosen], rcond=None)[0]
        return step
