"""The least added dead time that makes a stable sampled loop unstable.

A dead time of part of a period changes the size of L(z) as well as its phase, so the phase margin over the
crossover frequency is only an estimate. With L_theta the loop with the dead time theta added, the closed
loop stays stable for as long as (1 + L_theta)/(1 + L) makes no turn round 0. Dead times are tried in rising
order, and the edge is then found by halving.
"""

from __future__ import annotations

import math

import numpy as np

from imcblocks.analysis.linear.sampled.responses import SampledLoop
from imcblocks.lti.stability import Array

_SHARES = 16  # even parts of a period at which dead times are tried
_BESIDE = 1e-9  # of a period: the distance from a jump of L_theta at which each side is tried
_PERIODS = 3  # that are tried in full, from 0 and on each side of an estimate
_STEPS = 32  # even steps up to the first estimate
_DIGITS = 1e-11  # the relative width at which the halving ends
_WEAK = 0.9  # a size of L that stays below 1 between two points of the grid
_RESOLUTION = 1e-13  # the least relative distance between two frequencies
_MOST_POINTS = 200_000


def delay_margin(loop: SampledLoop, w: Array) -> float:
    """`w` has frequencies up to pi/T, on which L and 1 + L are smooth."""
    nyquist, period = _Nyquist(loop, w), loop.period
    # L_theta jumps where a sampler comes to read a held signal just as that changes.
    jumps = (1 - loop.step.jumps) % 1
    shares = np.unique(np.concatenate([np.arange(_SHARES) / _SHARES, jumps + _BESIDE, jumps - _BESIDE]) % 1)
    estimates = np.array([time + nyquist.estimate(time) for time in period * shares])
    if not np.isfinite(estimates).any():
        return math.inf
    least, most = estimates.min(), estimates[np.isfinite(estimates)].max()
    around = np.arange(-_PERIODS, _PERIODS + 1)
    whole = np.unique([*around, *around + least // period])
    times = np.unique([
        *((whole[:, None] + shares) * period).flat,
        *np.linspace(0, least, _STEPS + 1),
        *least * (1 + np.outer([-1, 1], np.geomspace(1e-6, 0.1, 6))).ravel(),
        *estimates[np.isfinite(estimates)],
        # Where a period turns the phase far, several turns may pass before one lands on -1.
        *np.geomspace(least + period, 100 * (most + period), 20 * _STEPS),
    ])  # fmt: skip
    stable = 0.0
    for unstable in times[times > 0].tolist():
        if nyquist.is_unstable(unstable):
            break
        stable = unstable
    else:
        return math.nan
    if not stable and unstable <= 2 * _BESIDE * period:
        return 0.0
    while unstable - stable > _DIGITS * unstable:
        middle = (stable + unstable) / 2
        stable, unstable = (stable, middle) if nyquist.is_unstable(middle) else (middle, unstable)
    return float(unstable)


class _Nyquist:
    """The loop on a grid of frequencies, which gains points wherever a verdict needs them."""

    def __init__(self, loop: SampledLoop, w: Array) -> None:
        self.loop, self.w, self.unknowns = loop, w, loop.unknowns(w)
        self.nominal = loop.delayed(0.0, w, self.unknowns)

    def estimate(self, time: float) -> float:
        """The further dead time that would turn L_time onto -1, if it changed the phase alone."""
        w, values = self.w, self.loop.delayed(time, self.w, self.unknowns)
        excess = np.abs(values) - 1
        k = np.flatnonzero((excess[:-1] > 0) != (excess[1:] > 0))
        share = excess[k] / (excess[k] - excess[k + 1])
        crossovers, angles = w[k] + share * np.diff(w)[k], np.angle(-values[k] - share * np.diff(values)[k])
        at_the_end = self.loop.period if excess[-1] >= 0 else math.inf  # one sample reverses the sign there
        return float((angles % (2 * math.pi) / crossovers).min(initial=at_the_end))

    def is_unstable(self, time: float) -> bool:
        """Whether the loop is, with this dead time added."""
        while True:
            w, values = self.w, self.loop.delayed(time, self.w, self.unknowns)
            ratio = (1 + values) / (1 + self.nominal)
            angles = np.angle(ratio[1:] * ratio[:-1].conj())
            # Well within the unit circle, L cannot pass round -1, however far it turns between two points.
            sizes = np.maximum(np.abs(values), np.abs(self.nominal))
            weak = np.maximum(sizes[1:], sizes[:-1]) < _WEAK
            coarse = (np.abs(angles) > 1) | (np.diff(w) * time > 1)
            rough = np.flatnonzero(coarse & ~weak & (np.diff(w) > _RESOLUTION * w[1:]))
            if not len(rough) or len(w) > _MOST_POINTS:
                angles[weak] = np.diff(np.angle(ratio))[weak]
                return bool(abs(np.angle(ratio[0]) + angles.sum()) > math.pi / 2)
            self._divide(rough)

    def _divide(self, intervals: Array) -> None:
        """Cut each of the intervals in eight."""
        added = np.linspace(self.w[intervals], self.w[intervals + 1], 9, axis=1)[:, 1:-1].ravel()
        places, unknowns = np.repeat(intervals + 1, 7), self.loop.unknowns(added)
        self.w, self.unknowns = (
            np.insert(self.w, places, added),
            np.insert(self.unknowns, places, unknowns, axis=0),
        )
        self.nominal = np.insert(self.nominal, places, self.loop.delayed(0.0, added, unknowns))
