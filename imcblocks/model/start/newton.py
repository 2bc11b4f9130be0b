"""Newton's method for linear equations and a few functions, which may have no solution or a continuum.

The equations r(x) = 0 are A x = 0, in which one entry of x is held at 1, and x[k] - f(x[arguments]) = 0 for
each function. With J^+ for the scaled pseudo-inverse of linearised.py, a step is

    dx = -J^+ r(x) + N z,

where the units of N are the moves that change no equation, and z brings x as near to an *anchor* as it can.
The part taken is the longest, share = 1, 1/4, 1/16, ..., after which the next step would be shorter:

    |J^+ r(x + share dx)| <= (1 - share/4) |dx|.

That is Deuflhard's natural monotonicity test. A solution counts only if each equation holds to within the
rounding error of its own terms.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.model.start.elimination import Eliminated, eliminate
from imcblocks.model.start.linearised import ROUNDING, UNSEEN, Curve, Linearised, Mask

_STEP_NOISE = 1e-14  # of a step: a part that is rounding error, and could leave a function's domain
_VANISHED = 1e-4  # of its peak: an argument that seems to be on its way to 0
_VANISHING = 4 * math.sqrt(_VANISHED)  # of its peak: what goes to 0 with that argument, as its root does
_MAX_STEPS = 70  # enough for a triple root, which gains a factor of only 3/2 a step
_LINEAR_STEPS = 6  # one solves the equations, and the others remove its rounding error
_ANCHORED_STEPS = 12  # on a curved continuum, steps towards the anchor may never end
_SATISFIED = 1e-11  # of the terms that an equation is made of: the error that it may keep
_SATISFIED_BY_FUNCTION = 1e-9  # since more terms may cancel within it
_NOISES = (1e-15, 1e-12, 1e-8)  # of the largest value: what may be a zero; the last, at a double root
_STALLED = 1e-3  # a step so much shorter than the error shows that the equations contradict each other
_NEAR = 0.03  # of the largest value: a step that shows a root to be near
_OWN_NOISE = 0.1 * ROUNDING  # of a value's own size: what may be a zero too
_RUNAWAY = 1e100  # a step so long leads to no root, and soon to overflow
_SHORTENINGS = 0.25 ** np.arange(20)  # the shares of a step that are tried, down to about ROUNDING
_DIFFERENCE = 1e-7  # of an argument: the step for a slope, near the square root of the machine precision
_WIDE = 1e4  # times an argument: the last size to take that step from, for a function that is very flat
_STRAIGHT = 0.1  # of a move: the most that curvature may add to it, in equations that count as linear
_MAX_SHORTENED = 25  # steps, after which the iteration is taken to wander where there is no root
_MAX_LEAPS = 2  # steps taken although no part of them helps, to leave a local minimum


class Solution(NamedTuple):
    """The outcome of an iteration.

    Attributes:
        values: The solution, or the nearest that was reached.
        sizes: For each value, the size to which its rounding error is proportional.
        errors: The scaled error of each equation, the linear ones first.
        holds: Whether the values satisfy the equations.
        unique: Whether the functions' arguments can have no other values, so that no start gives another.
    """

    values: Floats
    sizes: Floats
    errors: Floats
    holds: bool
    unique: bool = False


_Roots = list[Solution]  # the isolated roots that have been found for one set of equations


@dataclass
class Newton:
    """Solves one set of `curves` together with various linear equations.

    `free` is false for the entry that stays 1. Where the equations leave a choice, the variables of the first
    of the `priorities` stay as near to their anchor as they can, then those of the second, and so on.
    """

    curves: Sequence[Curve]
    free: Mask
    priorities: Sequence[Mask]
    steps: int = 0  # taken so far
    residuals: int = 0  # worked out so far
    # For each set of linear equations, by its digest: what elimination showed, and the roots.
    _known: dict[bytes, tuple[Eliminated, _Roots]] = field(default_factory=dict)

    @property
    def arguments(self) -> list[int]:
        """The places of all the functions' arguments."""
        return [k for curve in self.curves for k in curve.arguments]

    def solve(self, linear: Floats, start: Floats, anchor: Floats | None) -> Solution:
        """Solve linear x = 0 and the curves, from `start`. With no `anchor`, each step is the shortest."""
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
            # It is unique if as many solutions have been found, none or one, as there can be.
            return found._replace(unique=only is not None or most <= found.holds)

    def is_nearly_linear(self, linear: Floats, root: Floats, others: Sequence[Floats]) -> bool:
        """Whether one step with the slopes at a root leads back to it from each of the other points.

        Then the equations are as good as linear among those points, and have no second root there.
        """
        with np.errstate(all="ignore"):
            system = Linearised(self._jacobian(linear, root, root), self.free, None)
            moves = np.array(others) - root
            bends = np.array([self._residual(linear, x) for x in others]) - moves @ system.jacobian.T
            misses = np.zeros(moves.shape)
            misses[:, self.free] = system.units * ((bends * system.row_scales) @ system.inverse.T)
            allowed = _STRAIGHT * np.abs(moves).max(axis=0) + ROUNDING * system.sizes(root)
            return not system.null_space.size and bool((np.abs(misses) <= allowed)[:, self.arguments].all())

    def _iterate(
        self, linear: Floats, start: Floats, anchor: Floats | None, steps: int, roots: _Roots | None = None
    ) -> Solution:
        """Take up to so many `steps`. One that lands on any of the known `roots` ends the iteration.

        A new root is added to those, unless it is part of a continuum.
        """
        free, values, verified, scales = self.free, start.copy(), None, None
        peaks, undamped = np.abs(values), values  # the largest values so far; where the last full step led
        settled = 0  # how many steps in a row have begun with no error
        leaps = shortened = 0  # how many steps did not help, and how many were damped
        tried_zero = False
        for count in range(steps):
            if count == 0 or self.curves:
                self.steps += 1
                system = Linearised(self._jacobian(linear, values, start), free, scales)
            errors = system.row_scales * np.nan_to_num(self._residual(linear, values), nan=0.0)
            largest = max(system.length(x) for x in (values, start, start if anchor is None else anchor))
            worst = np.abs(errors).max()
            settled = settled + 1 if worst <= ROUNDING * largest else 0
            if settled > 1 and (verified := self._verified(linear, values, system, largest)) is not None:
                break

            away = values - (values if anchor is None or count >= _ANCHORED_STEPS else anchor)
            step = np.zeros(len(values))
            step[free] = system.units * self._towards_anchor(-system.inverse @ errors, system, away[free])
            length = system.length(step)
            step[free] *= np.abs(step[free]) > _STEP_NOISE * length * system.units
            stalled = count > 0 and not settled and length < _STALLED * worst
            if stalled or leaps > _MAX_LEAPS or shortened > _MAX_SHORTENED or not length < _RUNAWAY:
                break
            if roots and (root := self._landing(values, step, roots)):
                return root

            if self.curves:
                share, helps = self._damping(linear, values, step, system, math.inf if settled else length)
                undamped, step = values + step, share * step
                leaps += not helps
                shortened += share < 1
            values += step
            peaks = np.maximum(peaks, np.abs(values))

            # A root such as that of sqrt(h) is approached slowly, and never to any relative accuracy. So if
            # an argument seems to be on its way to 0, start once more with all that do so set to 0.
            slow = count > _ANCHORED_STEPS and not settled
            if slow and not tried_zero and (np.abs(values) < _VANISHED * peaks)[self.arguments].any():
                tried_zero, at_zero = True, np.where(np.abs(values) < _VANISHING * peaks, 0.0, values)
                if (found := self._iterate(linear, at_zero, anchor, _ANCHORED_STEPS, roots)).holds:
                    return found
            # Near a root the scales stay, since a slope that vanishes there would distort them without end.
            scales = (system.row_scales, system.units) if length < _NEAR * system.length(values) else None
        if verified is not None:
            values = verified
        elif np.isfinite(undamped).all() and np.isnan(self._residual(linear, undamped)).any():
            values = undamped  # beyond a function's domain, it shows which switch is in the wrong mode
        holds = verified is not None
        found = Solution(values=values, sizes=system.sizes(values), errors=np.abs(errors), holds=holds)
        if holds and roots is not None and not system.null_space.size:
            roots.append(found)
        return found

    def _landing(self, values: Floats, step: Floats, roots: _Roots) -> Solution | None:
        """The root that a short step all but reaches. Towards two close roots, steps go only half way."""
        here, move = values[self.arguments], step[self.arguments]
        for root in roots:
            there, noise = root.values[self.arguments], ROUNDING * root.sizes[self.arguments]
            allowed = _STRAIGHT * np.minimum(np.abs(move), _NEAR * np.abs(there)) + noise
            if (np.abs(here + move - there) <= allowed).all():
                return root
        return None

    def _verified(self, linear: Floats, values: Floats, system: Linearised, largest: float) -> Floats | None:
        """The values with rounding error about 0 removed, if each equation then holds by its own terms.

        That no error shows beside the largest value proves nothing, as that value may have run away.
        Several thresholds for what counts as 0 are tried, since any that satisfies the equations will do.
        """
        allowed = np.repeat([_SATISFIED, _SATISFIED_BY_FUNCTION], [len(linear), len(self.curves)])
        own, units = _OWN_NOISE * system.sizes(values), np.zeros(len(values))
        units[self.free] = system.units
        for noise in (*(share * largest for share in _NOISES), _NOISES[0] * system.length(values), 0.0):
            for floor in (np.maximum(own, noise * units), noise * units):
                cleaned = np.where(self.free & (np.abs(values) < floor), 0.0, values)
                terms = np.abs(system.jacobian) @ np.abs(cleaned)
                if (np.abs(self._residual(linear, cleaned)) <= allowed * terms).all():
                    return cleaned
        return None

    def _residual(self, linear: Floats, values: Floats) -> Floats:
        """r(x), with NaN for a function that has no value there."""
        self.residuals += 1
        gaps = np.array([values[curve.output] - curve(values) for curve in self.curves])
        return np.concatenate([linear @ values, np.where(np.isfinite(gaps), gaps, math.nan)])

    def _jacobian(self, linear: Floats, values: Floats, start: Floats) -> Floats:
        """dr/dx. A function's slope is a forward difference, over the first step that shows above noise."""
        gradients = np.zeros((len(self.curves), len(values)))
        for gradient, curve in zip(gradients, self.curves, strict=True):
            centre = curve(values)
            noise = ROUNDING * max(abs(centre), abs(start[curve.output]))
            for k in set(curve.arguments):
                wide = [_WIDE * max(abs(values[k]), 1.0)] if centre else []
                for size in (values[k], start[k], 1.0, *wide):
                    moved = values.copy()
                    moved[k] += (step := _DIFFERENCE * abs(size))
                    if abs(change := centre - curve(moved)) > noise:
                        break
                gradient[k] = change / step if math.isfinite(change) else 0.0
            gradient[curve.output] += 1
        return np.vstack([linear, gradients])

    def _damping(
        self, linear: Floats, values: Floats, step: Floats, system: Linearised, bound: float
    ) -> tuple[float, bool]:
        """The longest share of a step that passes the monotonicity test, and whether there is one.

        `bound` stands for |dx|. If no share passes, the longest that stays within the functions' domains.
        """
        defined = []
        for share in _SHORTENINGS:
            residual = self._residual(linear, values + share * step)
            if np.isfinite(residual).all():
                if np.abs(system.correction(residual)).max() <= (1 - share / 4) * bound:
                    return share, True
                defined.append(share)
        return max(defined, default=0.0), False

    def _towards_anchor(self, step: Floats, system: Linearised, away: Floats) -> Floats:
        """A scaled step plus N z, with the z that best undoes `away`, the distance from the anchor.

        Each priority uses up the moves that change its variables, and leaves the others to the next.
        """
        null_space, units = system.null_space, system.units
        for priority in self.priorities:
            if not null_space.size or not (chosen := priority[self.free]).any():
                continue
            _, singular, right = np.linalg.svd(null_space[chosen])
            rank = int((singular > UNSEEN).sum())
            moves, null_space = null_space @ right[:rank].T, null_space @ right[rank:].T
            if rank and np.isfinite(units).all() and np.isfinite(units * step).all():
                effects = units[chosen, None] * np.where(np.abs(moves) > ROUNDING, moves, 0.0)[chosen]
                step = step - moves @ np.linalg.lstsq(effects, (units * step + away)[chosen])[0]
        return step
