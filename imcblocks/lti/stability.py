"""The stability of a linear system with exact dead times, by the argument principle.

With n states, and the characteristic function F(s) divided by that of the direct loops round the delays,

    unstable roots = n/2 - (the angle through which F(jw) turns from w = 0 to infinity)/pi.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from imcblocks.errors import refusal
from imcblocks.lti import factor as quasi
from imcblocks.lti.elimination import FEW_ROWS, Elimination

Array = NDArray[Any]

_MAX_POINTS = 3_000_000  # frequencies
_BATCH_ENTRIES = 1_000_000  # of the matrices that are held at one time
_MAX_SHIFTS = 400  # delays count as commensurate if they add up to no more than so many common units
_HARMLESS = 0.4  # a loop gain that cannot make an encirclement, with room for what a grid misses
_LOW = 1e-2  # of the slowest rate: a frequency at which a loop with an integrator is strong
_PHASE_STEP = 0.5  # radians by which all the delays together turn between two points of the first grid
_SHORT_STEP = 1e-4  # radians by which they turn over the step that a slope is taken from
_PHASES = 4000  # how many combinations of the delays' phases are tried at random, and about as many corners

# Relative sizes that are within rounding.
_ZERO_RATE = 1e-13  # a rate, beside the fastest
_ROUNDED = 3e-14  # a pole, beside the terms that it is made of
_MOVED = 1e-6  # but at most this, beside the terms of its loop, as a double pole may be
_ON_AXIS = 1e-9  # a real part, beside the slowest rate
_RESOLUTION = 1e-14  # a real part beside the fastest rate, or the distance between two frequencies


@dataclass(frozen=True)
class DelaySystem:
    """dx/dt = a x + b w, where w is c x + d w with each row delayed by its entry in `delays`.

    No term of the characteristic function has more dead time than their total, nor than `longest`.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    delays: Array
    longest: float = math.inf

    def rates(self) -> Array:
        """The system's own rates, with its delays open and with them closed, leaving out zeros."""
        closed = self.a + self.b @ np.linalg.pinv(np.eye(len(self.d)) - self.d) @ self.c
        rates = np.abs([*clean_poles(self.a), *clean_poles(closed), *1 / self.delays])
        return np.asarray(rates[rates > _ZERO_RATE * rates.max(initial=0)])

    def lasting_modes(self, margin: float = 0.0) -> float:
        """How many modes do not decay, counting one on the imaginary axis to within rounding. May be inf.

        So does one that decays more slowly than exp(-margin t). With a negative `margin`, only those count
        that grow faster than that.
        """
        rates = self.rates()
        if not len(rates):
            return len(self.a) if margin >= 0 else 0
        shift = math.copysign(max(_ON_AXIS * rates.min(), _RESOLUTION * rates.max(), abs(margin)), margin)
        gains = np.exp(shift * self.delays)[:, None]
        shifted = replace(self, a=self.a + shift * np.eye(len(self.a)), c=gains * self.c, d=gains * self.d)
        if not len(self.delays):
            return int((np.linalg.eigvals(shifted.a).real >= 0).sum())
        if (echo := _echo(shifted)) is None:
            return math.inf
        return _unstable_roots(shifted, echo, rates, abs(shift)) if len(self.a) else 0


def clean_poles(a: Array, integrator: float = 0.0) -> Array:
    """The eigenvalues of a, with those that only rounding has moved off the pole of an `integrator` put back.

    The loop of an ill-conditioned model and its inverse has integrators made of large terms that cancel.
    With x and y for the right and left eigenvectors, rounding moves a pole by eps |y|' |a| |x| / |y' x|.
    """
    poles = np.linalg.eigvals(a)
    distances = np.abs(poles - integrator)
    if not ((distances > 0) & (distances < _MOVED * _radius(np.abs(a)))).any():
        return poles
    from scipy.linalg import eig
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(a != 0, connection="strong")
    found = []
    for loop in (a[np.ix_(labels == k, labels == k)] for k in range(count)):
        poles, left, right = eig(loop, left=True)
        terms = np.einsum("ik,ij,jk->k", np.abs(left), np.abs(loop), np.abs(right))
        distances, overlaps = np.abs(poles - integrator), np.abs(np.einsum("ik,ik->k", left.conj(), right))
        is_moved = (distances * overlaps < _ROUNDED * terms) & (distances < _MOVED * _radius(np.abs(loop)))
        found.append(np.where(is_moved, integrator, poles))
    return np.concatenate(found)


def _echo(system: DelaySystem) -> Array | None:
    """How much the direct loops round the delays can magnify, entry by entry. None if they grow."""
    d, unit = system.d, np.eye(len(system.d))
    if _radius(np.abs(d)) < 1:
        return np.linalg.inv(unit - np.abs(d))
    if counts := _common_units(system.delays):
        ends = np.cumsum(counts) - 1
        step = np.eye(ends[-1] + 1, k=-1)
        step[ends - counts + 1] = 0
        step[np.ix_(ends - counts + 1, ends)] = d
        roots = np.linalg.eigvals(step)
        growth = np.abs(roots).max()
        angles = np.outer([*np.angle(roots), *np.linspace(0, math.pi, 2000)], counts)
    else:  # delays without a common unit come as near as they like to any phases
        _, group = np.unique(system.delays.astype(np.float32), return_inverse=True)
        angles = np.random.default_rng(0).uniform(0, 2 * math.pi, (_PHASES, group.max() + 1))
        corners = list(itertools.islice(itertools.product([0, math.pi], repeat=angles.shape[1]), 4096))
        angles = np.vstack([angles, corners])[:, group]
        growth = _radius(np.exp(1j * angles)[:, :, None] * d).max()
    if growth >= 1:
        return None
    return np.asarray(np.abs(np.linalg.inv(unit - np.exp(-1j * angles)[:, :, None] * d)).max(axis=0))


def _unstable_roots(system: DelaySystem, echo: Array, rates: Array, shift: float) -> int:
    """Follow the characteristic function up the axis, until the loops through the delays are weak."""
    poles, order = np.linalg.eigvals(system.a), len(system.a)
    top = 1e3 * rates.max() * max(1.0, _radius(echo))
    grid = np.unique([0, *log_grid(shift / 100, top, 30), *np.abs(poles.imag)])

    def is_strong(w: Array) -> Array:
        return in_batches(lambda x: _radius(echo @ np.abs(_dynamic(system, x))), w, order) > _HARMLESS

    # Only the last strong point counts. Far below it, an integrator may leave a matrix singular to rounding.
    strong, is_low = np.zeros(len(grid), bool), grid < _LOW * rates.min()
    strong[~is_low] = is_strong(grid[~is_low])
    if not strong.any():
        strong[is_low] = is_strong(grid[is_low])
    if strong.any():
        grid = grid[: np.flatnonzero(strong)[-1] + 2]
        count = grid[-1] * min(system.delays.sum(), system.longest) / _PHASE_STEP
        require_few_points(count)
        grid = np.union1d(grid, np.linspace(0, grid[-1], int(count) + 2))
    else:
        grid = grid[:1]
    turned = _turning(system, grid)
    turned -= _direct_turning(system, grid)
    # From here on, the delays' share goes back to zero without a turn, and the poles' share is known.
    lag = np.exp(-1j * grid[-1] * system.delays)[:, None]
    weak = np.linalg.solve(np.eye(len(system.d)) - lag * system.d, lag * _dynamic(system, grid[-1:])[0])
    turned -= np.angle(1 - np.linalg.eigvals(weak)).sum()
    seen = np.angle(1j * grid[-1] - poles)
    turned += (math.pi / 2 - np.where(poles.real > 0, seen % (2 * math.pi), seen)).sum()
    return round(float(order / 2 - turned / math.pi))


def _direct_turning(system: DelaySystem, grid: Array) -> float:
    """That of the direct loops alone, without the states."""
    if not system.d.any():
        return 0.0
    if _radius(np.abs(system.d)) >= 1:
        return _turning(replace(system, a=system.a[:0, :0], b=system.b[:0], c=system.c[:, :0]), grid)
    # det(I - D) is the product of 1 - each eigenvalue, and those all stay within the unit circle.
    lags = np.exp(-1j * grid[[0, -1], None, None] * system.delays[:, None])
    first, last = np.angle(1 - np.linalg.eigvals(lags * system.d)).sum(axis=1)
    return float(last - first)


def _dynamic(system: DelaySystem, w: Array) -> Array:
    """c (jw I - a)^-1 b at each frequency: the path from the delays back to them through the states."""
    pencil = 1j * w[:, None, None] * np.eye(len(system.a)) - system.a
    return np.asarray(system.c @ np.linalg.solve(pencil, system.b[None].astype(complex)))


def _characteristic(system: DelaySystem, w: Array) -> Array:
    """The direction of the determinant at each frequency, and the size of its logarithmic slope."""
    order, count, s = len(system.a), len(system.d), 1j * w[:, None, None]
    lagged = np.exp(-s * system.delays[:, None]) * np.hstack([system.c, system.d])
    states, delayed = np.eye(order, order + count), np.eye(count, order + count, order)
    matrix = np.hstack([s * states - np.hstack([system.a, system.b]), delayed - lagged])
    slope = np.hstack([np.broadcast_to(states, (len(w), *states.shape)), system.delays[:, None] * lagged])
    speed = np.abs(np.trace(np.linalg.solve(matrix, slope), axis1=1, axis2=2))
    return np.column_stack([np.linalg.slogdet(matrix).sign, speed])


def has_stable_roots(factor: quasi.Factor) -> bool:
    """Whether a quasi-polynomial has all its roots in the open left half-plane."""
    return not lasting_roots(factor)


def lasting_roots(factor: quasi.Factor, margin: float = 0.0) -> float:
    """How many roots of a quasi-polynomial have a real part of -margin or more. May be inf."""
    leading, order = factor[0][1], quasi.degree(factor)
    if len(leading) <= order:
        return math.inf
    scale = quasi.time_scale(leading)
    rows = np.array([np.pad(p, (0, order + 1 - len(p))) for _, p in factor]) / scale ** np.arange(order + 1.0)
    rows /= rows[0, -1]
    count = len(factor) - 1
    highest = np.append(-rows[0, :-1], -np.ones(count))  # the highest derivative, from x and w
    ab = np.eye(order, order + count, 1)
    ab[order - 1 :] = highest
    cd = np.pad(rows[1:, :-1], ((0, 0), (0, count))) + rows[1:, -1:] * highest
    delays = np.array([delay - factor[0][0] for delay, _ in factor[1:]]) / scale
    system = DelaySystem(ab[:, :order], ab[:, order:], cd[:, :order], cd[:, order:], delays)
    return system.lasting_modes(margin * scale)


def log_grid(low: float, high: float, per_decade: int) -> Array:
    """Points from `low` to `high`, evenly spaced in their logarithm."""
    return np.geomspace(low, high, 2 + int(per_decade * math.log10(high / low)))


def in_batches(function: Callable[[Array], Array], points: Array, size: int) -> Array:
    """A function that makes a matrix of the given size for each point, without much memory."""
    length = max(1, _BATCH_ENTRIES // max(size, 1) ** 2)
    return np.concatenate([function(points[k : k + length]) for k in range(0, max(len(points), 1), length)])


def _radius(matrices: Array) -> Any:
    """The spectral radius of each matrix."""
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1, initial=0.0)


def _common_units(delays: Array) -> list[int]:
    """Each delay as a whole number of one unit. Empty if they are not commensurate."""
    ratios = [Fraction(ratio).limit_denominator(_MAX_SHIFTS) for ratio in delays / delays.min()]
    counts = [int(ratio * math.lcm(*(other.denominator for other in ratios))) for ratio in ratios]
    exact = np.allclose(np.array(ratios, dtype=float), delays / delays.min(), rtol=1e-13, atol=0)
    return counts if exact and sum(counts) <= _MAX_SHIFTS else []


def _turning(system: DelaySystem, grid: Array) -> float:
    size = len(system.a) + len(system.d)
    if size <= FEW_ROWS:
        return angle_turned(partial(_characteristic, system), grid, size)
    elimination = Elimination(np.block([[system.a, system.b], [system.c, system.d]]), size)
    return angle_turned(partial(_sparse_characteristic, system, elimination), grid, 1)


def _sparse_characteristic(system: DelaySystem, elimination: Elimination, w: Array) -> Array:
    """As `_characteristic`, for a large system. The slope is a difference over a very short step."""
    times = np.append(np.zeros(len(system.a)), system.delays)

    def operators(points: Array) -> tuple[Array, Array]:
        s = 1j * points[:, None]
        return np.exp(-s * times), np.where(times > 0, 1.0, s)

    step = _SHORT_STEP * np.minimum(w, 1 / system.delays.sum())
    here, beside = elimination(operators, w), elimination(operators, w + step)
    with np.errstate(all="ignore"):
        speed = np.abs(np.expm1(beside.log_determinant - here.log_determinant)) / step
        found = np.column_stack([np.exp(1j * here.log_determinant.imag), speed])
    doubtful = ~(here.is_trusted & np.isfinite(speed))
    found[doubtful] = in_batches(partial(_characteristic, system), w[doubtful], len(times))
    return found


def angle_turned(function: Callable[[Array], Array], grid: Array, size: int) -> float:
    """The angle through which a determinant turns. Intervals are halved until no root can hide in one.

    `function` gives its direction and the size of its logarithmic slope, and `size` is that of its matrix.
    """
    values = in_batches(function, grid, size)
    while True:
        angles = np.angle(values[1:, 0] / values[:-1, 0])
        reach = np.maximum(values[1:, 1].real, values[:-1, 1].real) * np.diff(grid)
        divisible = np.diff(grid) > _RESOLUTION * grid[1:]
        coarse = np.flatnonzero(((reach > 1) | (np.abs(angles) > 1)) & divisible)
        if not len(coarse):
            return float(angles.sum())
        require_few_points(len(grid) + len(coarse))
        middles = (grid[coarse] + grid[coarse + 1]) / 2
        values = np.insert(values, coarse + 1, in_batches(function, middles, size), axis=0)
        grid = np.insert(grid, coarse + 1, middles)


def require_few_points(points: float) -> None:
    if points > _MAX_POINTS:
        raise refusal(
            "a loop keeps its gain to frequencies so far above 1/delay that its stability cannot be judged",
            "Give it a filter, or a lower gain.",
        )
