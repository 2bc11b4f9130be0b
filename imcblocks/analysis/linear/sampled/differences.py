"""Linear difference equations with delays of any length.

With x the unknowns, w their past values (the taps) and u the inputs, a row is one of

    x_i[k + 1] = (a x + b w + u)_i[k]    for a state,
    x_i[k]     = (a x + b w + u)_i[k]    for any other unknown,

and w_j[k] = x_i[k - lag]. For x[k] = x z^k that is M(z) x = u, so a long delay needs no more unknowns.
The modes are the roots of det M(z). With n states, the argument principle gives

    roots outside the unit circle = n - (the angle through which det M turns from z = 1 to z = -1)/pi.

Points are given as s = log z, and z - 1 is taken as expm1(s), which keeps its digits at short periods.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from imcblocks.lti.stability import Array, angle_turned, clean_poles, in_batches, log_grid, require_few_points

_ZERO_RATE = 1e-11  # a decay per sample that rounding could give to an integrator
_ON_CIRCLE = 1e-9  # a decay that counts as none, beside the slowest rate
_NEGLIGIBLE = 1e-9  # the size of a pole that is 0 but for rounding
_HARMLESS = 0.4  # a loop gain that cannot make an encirclement, with room for what a grid misses
_PHASE_STEP = 0.5  # radians by which all the delays together turn between two points of the first grid
# Eigenvalues are the quicker way to the modes up to so many states, or so many for each unknown.
_FEW_STATES, _FEW_FOR_EACH = 120, 8
_MOST_STATES = 1500  # beyond this, they take seconds


@dataclass(frozen=True)
class Differences:
    """`states` marks the rows that are states. Tap j is the unknown `sources[j]`, `lags[j]` samples ago."""

    a: Array
    b: Array
    states: Array
    sources: Array
    lags: Array

    @cached_property
    def _picks(self) -> Array:
        """The matrix that gives each tap its source."""
        return np.asarray(np.eye(len(self.a))[self.sources])

    @cached_property
    def weights(self) -> Array:
        """How strongly each row reads each unknown: the sizes of its weights, added up over all lags."""
        return np.asarray(np.abs(self.a) + np.abs(self.b) @ self._picks)

    @cached_property
    def _depths(self) -> Array:
        """For each unknown, the longest lag at which it is tapped."""
        return np.asarray((self._picks * self.lags[:, None]).max(axis=0, initial=0).astype(int))

    @cached_property
    def _taps_of(self) -> dict[int, Array]:
        """The taps of each unknown that has any."""
        return {int(source): np.flatnonzero(self.sources == source) for source in np.unique(self.sources)}

    @cached_property
    def _size(self) -> int:
        """The side of a square matrix that takes as much memory as [a b]."""
        return math.isqrt(len(self.a) * (len(self.a) + len(self.lags)))

    def _undelayed(self, s: Array) -> Array:
        """M at each point, without the taps."""
        return np.asarray(np.eye(len(self.a)) - self.a + np.expm1(s)[:, None, None] * np.diag(self.states))

    def _tapped(self, weights: Array) -> Array:
        """b diag(weights), with the taps of each unknown added up. `weights` has a row for each point."""
        total = np.zeros((len(weights), *self.a.shape), dtype=weights.dtype)
        for source, taps in self._taps_of.items():
            total[:, :, source] = weights[:, taps] @ self.b[:, taps].T
        return total

    def _matrix(self, s: Array) -> Array:
        return np.asarray(self._undelayed(s) - self._tapped(np.exp(-s[:, None] * self.lags)))

    def _with_taps(self, s: Array, x: Array) -> Array:
        return np.concatenate([x, np.exp(-s[:, None] * self.lags)[:, :, None] * x[:, self.sources]], axis=1)

    def solve(self, s: Array, inputs: Sequence[int]) -> Array:
        """[x; w] at each point, with a column for a unit input to each of the rows `inputs`."""
        driven = np.eye(len(self.a), dtype=complex)[None, :, inputs]

        def batch(points: Array) -> Array:
            try:
                return self._with_taps(points, np.linalg.solve(self._matrix(points), driven))
            except np.linalg.LinAlgError:  # a point fell on a pole, so all move outwards by a rounding error
                points = points + 1e-13 * np.maximum(np.abs(points), self.rates.min())
                return self._with_taps(points, np.linalg.solve(self._matrix(points), driven))

        return in_batches(batch, s, self._size)

    def with_sizes(self, s: Array, inputs: Sequence[int], outputs: Sequence[int]) -> tuple[Array, Array]:
        """The transfer matrix at each point, and for each entry the size of the terms that it is made of."""
        inverse = np.linalg.inv(self._matrix(s)) * paths(self.weights)
        taps = (np.abs(self.b) * np.exp(-s.real[:, None, None] * self.lags)) @ self._picks
        terms = np.eye(len(self.a)) + np.abs(self.a) + taps
        sizes = np.abs(inverse[:, outputs]) @ terms @ np.abs(inverse[:, :, inputs])
        return inverse[:, outputs][:, :, inputs], sizes

    def explicit(self) -> tuple[Array, Array]:
        """The next states, and all the present unknowns, each as weights on [states; w]."""
        x, given = self.states, np.hstack([self.a[:, self.states], self.b])
        present = np.zeros_like(given)
        present[x] = np.eye(x.sum(), given.shape[1])
        present[~x] = np.linalg.solve(np.eye((~x).sum()) - self.a[~x][:, ~x], given[~x])
        return given[x] + self.a[x][:, ~x] @ present[~x], present

    @cached_property
    def poles(self) -> Array:
        """The values of z at which there are modes while the taps are open."""
        return self._by_loop(self.explicit()[0][:, : self.states.sum()], self.a)

    def _by_loop(self, step: Array, weights: Array) -> Array:
        """The eigenvalues of a `step` of the states, taken apart for each loop that the `weights` form.

        Taken together, the integrators of a controller and a plant would part by the root of the rounding.
        """
        reached = paths(weights)[self.states][:, self.states]
        loops = np.unique(reached * reached.T, axis=0) > 0
        return np.concatenate([np.empty(0, complex), *(clean_poles(step[x][:, x], 1.0) for x in loops)])

    @cached_property
    def rates(self) -> Array:
        """The rates per sample: the poles with the taps open and closed, 1/lag, and pi at the most."""
        poles, x = self.poles, self.states
        if len(self.lags):
            a = self.a + self.b @ self._picks
            closed = (
                a[x][:, x] + a[x][:, ~x] @ np.linalg.pinv(np.eye((~x).sum()) - a[~x][:, ~x]) @ a[~x][:, x]
            )
            poles = np.append(poles, self._by_loop(closed, a))
        rates = np.array([*np.abs(np.log(poles[np.abs(poles) > _NEGLIGIBLE])), *1 / self.lags, math.pi])
        return np.asarray(np.minimum(rates[rates > _ZERO_RATE], math.pi))

    def lasting_modes(self, margin: float = 0.0) -> int:
        """How many modes do not decay, counting one on the unit circle to within rounding.

        So does one that decays more slowly than exp(-margin k). With a negative `margin`, only those count
        that grow faster than that.
        """
        shift = math.copysign(max(_ON_CIRCLE * self.rates.min(), _ZERO_RATE, abs(margin)), margin)
        order = self.states.sum() + self._depths.sum()
        if not len(self.lags) or order <= min(max(_FEW_STATES, _FEW_FOR_EACH * len(self.a)), _MOST_STATES):
            return int((np.abs(np.linalg.eigvals(self._companion())) >= math.exp(-shift)).sum())
        gains = np.exp(shift * self.states)[:, None]  # with these, every mode is larger by exp(shift)
        shifted = replace(self, a=gains * self.a, b=gains * self.b * np.exp(shift * self.lags))
        return shifted.roots_outside(abs(shift))

    def _companion(self) -> Array:
        """The matrix of one step, with a state for every past value."""
        (following, present), count, depths = self.explicit(), self.states.sum(), self._depths
        newest = count + np.cumsum(depths) - depths
        read = np.eye(count + depths.sum())[[*range(count), *newest[self.sources] + self.lags - 1]]
        step = np.eye(count + depths.sum(), k=-1)
        step[:count], step[newest[depths > 0]] = following @ read, present[depths > 0] @ read
        return step

    def roots_outside(self, shift: float) -> int:
        """Follow det M round the unit circle, until the loops through the taps are weak.

        No root is expected much nearer to the circle than `shift`.
        """
        poles = self.poles
        even = np.linspace(0, math.pi, 64)
        grid = np.unique([*even, *log_grid(shift / 100, 1.0, 30), *np.abs(np.angle(poles))])
        strong = np.flatnonzero(in_batches(self._strength, 1j * grid, self._size) > _HARMLESS)
        grid = grid[: strong[-1] + 2] if len(strong) else grid[:1]
        count = grid[-1] * self._depths.sum() / _PHASE_STEP
        require_few_points(count)
        points = np.union1d(grid, np.linspace(0, grid[-1], int(count) + 2))
        turned = angle_turned(self._characteristic, points, self._size)
        # From here on, det M = det(I - weak) times the product of z - pole, and neither hides a turn.
        ends = 1j * np.array([grid[-1], math.pi])
        weak = np.linalg.solve(self._undelayed(ends), self._tapped(np.exp(-ends[:, None] * self.lags)))
        z, inside = np.exp(ends)[:, None], np.abs(poles) < 1
        angles = np.angle(1 - np.linalg.eigvals(weak)).sum(axis=1) + inside.sum() * ends.imag
        angles += np.angle(1 - poles[inside] / z).sum(axis=1) + np.angle(1 - z / poles[~inside]).sum(axis=1)
        return round(float(len(poles) - (turned + angles[1] - angles[0]) / math.pi))

    def _strength(self, s: Array) -> Array:
        """A bound on the gain of the loops through the taps, whatever the phase of each tap."""
        tapped = np.flatnonzero(self._depths)
        gains = np.abs(np.linalg.solve(self._undelayed(s), self.b[None].astype(complex)))
        return np.asarray(np.abs(np.linalg.eigvals(gains[:, tapped] @ self._picks[:, tapped])).max(axis=1))

    def _characteristic(self, angles: Array) -> Array:
        """The direction of det M at each angle, and the size of its logarithmic slope."""
        s = 1j * angles
        slope = np.exp(s)[:, None, None] * np.diag(self.states)
        slope += self._tapped(self.lags * np.exp(-s[:, None] * self.lags))
        matrix = self._matrix(s)
        speed = np.abs(np.trace(np.linalg.solve(matrix, slope), axis1=1, axis2=2))
        return np.column_stack([np.linalg.slogdet(matrix).sign, speed])


def paths(weights: Array) -> Array:
    """1 where the weights lead from a column to a row, and 0 where any result must be rounding error."""
    found: Array = np.eye(len(weights)) + (weights != 0)
    for _ in range(len(weights).bit_length()):
        found = np.sign(found @ found)
    return found
