"""The arguments of a run, checked."""

from __future__ import annotations

import math
from collections.abc import Sized
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from imcblocks.arrays import Floats
from imcblocks.errors import refusal, suggest

DEFAULT_TOL = 1e-8
MAX_POINTS = 20_000_000
ENGINES = ("native", "bdsim")
_LEAST_TOL, _MOST_TOL = 1e-14, 0.1  # below is rounding, and above, the error estimate means little
_LEAST_UNTIL = 1e-100  # the resolution of time in a shorter run would come near to underflow
_INTERVALS = 1000  # between the default output points
_EVEN_POINTS = np.arange(_INTERVALS + 1.0)
_ROUNDING = 1e-12  # by which the last output point may pass `until`


def require_engine(engine: str) -> None:
    if engine not in ENGINES:
        raise refusal(f"there is no engine '{engine}'", suggest(str(engine), ENGINES, "engines"))


def require_tolerance(tol: float) -> float:
    if not isinstance(tol, Real) or not _LEAST_TOL <= float(tol) <= _MOST_TOL:
        remedy = f"Give a number from {_LEAST_TOL:g} to {_MOST_TOL:g}; the default is {DEFAULT_TOL:g}."
        raise refusal(f"tol is {tol!r}", remedy)
    return float(tol)


def output_points(until: float | None, t: ArrayLike | None, default: float | None) -> tuple[float, Floats]:
    """The length of the run, and the times at which it is read."""
    if until is not None and (not isinstance(until, Real) or not _LEAST_UNTIL < float(until) < math.inf):
        raise refusal(f"'until' is {str(until)[:40]}", "Give a positive number; output points go in 't'.")
    if t is None:
        length = until or default
        if length is None:
            raise refusal(
                "the length of the run is not given",
                "Give 'until': to simulate(), as --until, or under 'simulate' in the file.",
            )
        points = _EVEN_POINTS * (length / _INTERVALS)
        points[-1] = length
        return float(length), points
    if isinstance(t, Sized) and getattr(t, "ndim", True) and len(t) > MAX_POINTS:
        raise refusal(
            f"'t' has over {MAX_POINTS:,} points", "Ask for fewer: they have no effect on accuracy."
        )
    try:
        points = np.array(t, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 1 or not points.size or not np.isfinite(points).all():
        raise refusal(
            "'t' is not a list of times", "Give finite numbers, such as numpy.linspace(0, 100, 501)."
        )
    if points[0] < 0 or (points[1:] < points[:-1]).any():
        raise refusal("'t' is negative or goes backwards", "Give rising times from 0 on.")
    if until is not None and points[-1] > until * (1 + _ROUNDING):
        raise refusal(f"'t' goes on to {points[-1]:g}, past until = {until:g}", "Leave out 'until'.")
    return float(until or points[-1] or default or 1.0), points
