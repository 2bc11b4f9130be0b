"""The locus of 1 + L(jw), on a grid that misses nothing.

A narrow dip in the locus needs a pole of L near the axis. Each such pole is a root of the characteristic
function F, so the grid is refined until |F'/F| times its spacing is small. That finds the pole even where a
zero all but hides it.

Dead time turns the locus for ever, and no grid can follow that. So at high frequencies the dead times are cut
out, and given any phase. With G the rest, from the dead times (1) and from u (2) back to them and to -v,

    |L - G22| <= sum of |G21 G12| + |G21| (I - |G11|)^-1 |G11| |G12|,    entry by entry.

The sum has a term for each length of dead time, so that a plant and its model can cancel in it. There, the
locus is known to lie in a disc whose centre and radius change only slowly.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from imcblocks.analysis.saturation.open_loops import OpenLoop, UncoveredError
from imcblocks.lti.stability import Array, log_grid

_BEYOND = 1e3  # how far the grid reaches past the slowest and the fastest rate, where L is at its asymptotes
_PER_DECADE = 12
_TURN = 0.25  # radians that the total dead time may turn between two points
_REACH = 0.6  # |F'/F| times the spacing. A root between two points makes that 1 or more at one of them
_SMALL_DISC = 0.05  # of the centre's distance from 0: a disc no larger costs the criteria next to nothing
_FEW_FOLLOWED, _MOST_FOLLOWED = 200, 4000  # points that follow the dead time
_MOST_POINTS = 20_000
_FINEST = 1e-9  # the least spacing, relative to the frequency
_WHOLE = 0.02  # how near to a whole number the slope of the magnitude must be at the lowest frequencies


class Points(NamedTuple):
    """For each frequency, the matrix I + L, how far each of its entries may be off, and |F'/F|."""

    centre: Array
    radius: Array
    speed: Array


@dataclass
class Band:
    """A range of frequencies `w`, in which the locus is given by one function."""

    evaluate: Callable[[Array], Points]
    w: Array
    points: Points

    @classmethod
    def resolved(cls, evaluate: Callable[[Array], Points], w: Array) -> Band:
        """A band with at least these frequencies, and so many more that no pole hides between two."""
        band = cls(evaluate, w, evaluate(w))
        while True:
            speed = band.points.speed
            if not (coarse := np.maximum(speed[1:], speed[:-1]) * np.diff(band.w) > _REACH).any():
                return band
            band.divide(coarse)

    def divide(self, intervals: Array) -> None:
        """Put two more points into each of the intervals that are marked."""
        starts, widths = self.w[:-1][intervals], np.diff(self.w)[intervals]
        if (widths < _FINEST * starts).any():
            raise UncoveredError(f"L has an undamped pole, at w = {starts[widths.argmin()]:.4g}")
        if len(self.w) > _MOST_POINTS:
            raise UncoveredError("the locus of L has too many turns to follow")
        added = np.concatenate([starts + widths / 3, starts + 2 * widths / 3])
        order = np.argsort(w := np.concatenate([self.w, added]))
        joined = zip(self.points, self.evaluate(added), strict=True)
        self.w, self.points = w[order], Points(*(np.concatenate(pair)[order] for pair in joined))


@dataclass
class Locus:
    """I + L at all frequencies.

    Attributes:
        bands: the exact locus, and then any band in which it is only known to lie in discs.
        integrators: how many poles L has at 0.
        period: that of a sampled loop, whose locus ends at the frequency pi/period. Otherwise None.
    """

    bands: list[Band]
    integrators: int
    period: float | None = None

    @property
    def size(self) -> int:
        """The number of cuts."""
        return int(self.bands[0].points.centre.shape[-1])


def follow(loop: OpenLoop) -> Locus:
    """The locus, from far below the slowest rate to far above the fastest, or to pi/T."""
    top = math.pi / loop.period if loop.period else loop.rates.max() * _BEYOND
    w, exact = log_grid(loop.rates.min() / _BEYOND, top, _PER_DECADE), partial(_exact, loop)
    if not (delay := loop.delays.sum() + (loop.period or 0.0)):
        return _locus([Band.resolved(exact, w)], None)
    spacing = _TURN / delay
    far = _far_band(loop, np.append(spacing, w[w > spacing]), spacing)
    end = far.w[0] if far else top
    followed = np.linspace(0, end, 2 + int(end / spacing))[1:]
    below = w[w < min(end / 1.01, spacing * _PER_DECADE / math.log(10))]  # above, `followed` is the closer
    near = Band.resolved(exact, np.append(below, followed[followed > 1.01 * below[-1]]))
    return _locus([near, far] if far else [near], loop.period)


def _far_band(loop: OpenLoop, w: Array, spacing: float) -> Band | None:
    """The discs, from where they have become small. None if a sampled locus can be followed to its end."""
    if loop.period and w[-1] < _FEW_FOLLOWED * spacing:
        return None
    far = Band.resolved(partial(_discs, loop), w)
    radius = far.points.radius.max(axis=(1, 2))
    least = np.abs(np.diagonal(far.points.centre, axis1=1, axis2=2)).min(axis=1)
    lasting = 0.0 if loop.period else (1 + _SMALL_DISC) * radius[-1]  # no grid could get past that size
    large = ~(radius <= lasting + _SMALL_DISC * least) | ~np.isfinite(radius)
    if loop.period and large[-2:].any() and w[-1] < _MOST_FOLLOWED * spacing:
        return None
    first = int(np.flatnonzero(large[:-2] & (far.w[1:-1] < _MOST_FOLLOWED * spacing)).max(initial=0)) + 1
    far.w, far.points = far.w[first:], Points(*(x[first:] for x in far.points))
    if not np.isfinite(far.points.radius).all():
        raise UncoveredError("a loop inside L keeps its gain through a dead time at high frequencies")
    return far


def _locus(bands: list[Band], period: float | None) -> Locus:
    w, sizes = bands[0].w[:2], np.abs(bands[0].points.centre[:2]).max(axis=(1, 2))
    slope = math.log(sizes[0] / sizes[1]) / math.log(w[1] / w[0])
    if abs(slope - round(slope)) > _WHOLE:
        raise UncoveredError("L has a pole too near to 0 to be told from one at 0")
    return Locus(bands, max(round(slope), 0), period)


def _exact(loop: OpenLoop, w: Array) -> Points:
    values, speed = loop.solved(np.ones(len(loop.delays), dtype=bool), w)
    return Points(np.eye(loop.size) + values, np.zeros(values.shape), speed)


def _discs(loop: OpenLoop, w: Array) -> Points:
    g, speed = loop.solved(loop.delays == 0, w)
    times = loop.delays[loop.delays > 0]
    n, size = len(times), np.abs(g)
    # The echoes die away if and only if (I - |G11|) x = 1 has a positive solution.
    rest = np.eye(n) * (1 - _FINEST) - size[:, :n, :n]
    again = np.concatenate([size[:, :n, :n] @ size[:, :n, n:], np.ones((len(w), n, 1))], axis=2)
    echoes = np.linalg.solve(rest, again)
    radius = size[:, n:, :n] @ echoes[:, :, :-1]
    for time in np.unique(times):
        radius += np.abs((g[:, n:, :n] * (times == time)) @ g[:, :n, n:])
    radius[(echoes[:, :, -1] <= 0).any(axis=1)] = math.inf
    return Points(np.eye(loop.size) + g[:, n:, n:], radius, speed)
