"""Where a curve begins to run away. Seen whole, such a curve is a level line that ends in a spike."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TypedDict

import numpy as np

from imcblocks.views.charts import Curve

_LEAST_GROWTH = 30  # in each of the last two quarters of the time for which it moves
_STEADINESS = 0.8  # of the rate in the last quarter to that in the one before. A power of time has 0.71
_EARLY = 2  # time constants of the growth: the size by then is that of the response itself
_SHOWN_GROWTH = 20  # times that size


class Runaway(TypedDict):
    label: str
    time: float  # until which the curves are worth showing
    peak: float  # its farthest value


def first_runaway(curves: Iterable[Curve]) -> Runaway | None:
    """Among the solid curves: a demand may wind up and leave the picture."""
    found = (_runaway(curve) for curve in curves if curve.style == "solid")
    return min(filter(None, found), key=lambda runaway: runaway["time"], default=None)


def _runaway(curve: Curve) -> Runaway | None:
    """None unless it grows exponentially up to the end."""
    t, y = np.asarray(curve.x), np.asarray(curve.y)
    size = np.maximum.accumulate(np.abs(y - y[0]))
    start = t[np.searchsorted(size, 0, "right") - 1]
    quarter = (t[-1] - start) / 4
    half, later, last = size[np.searchsorted(t, t[-1] - quarter * np.array([2, 1, 0]), "right") - 1]
    if not 0 < _LEAST_GROWTH * half < later < last / _LEAST_GROWTH:
        return None
    if math.log(last / later) < _STEADINESS * math.log(later / half):
        return None
    time_constant = 2 * quarter / math.log(last / half)
    early = size[np.searchsorted(t, start + _EARLY * time_constant)]
    end = np.searchsorted(size, _SHOWN_GROWTH * early, "right")
    return Runaway(label=curve.label, time=float(t[end]), peak=float(y[np.abs(y).argmax()]))
