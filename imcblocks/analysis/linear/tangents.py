"""The slope of a static function at a point, or the knowledge that it has none."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from imcblocks.expr.syntax import Call, Tree
from imcblocks.model import formulas
from imcblocks.model.primitives import Formula

_AGREEMENT = 1e-6  # between the slopes on the two sides of a point, and over two distances
_CLOSER = 0.4621  # the ratio of two distances: no round number, so that rounding errors do not repeat
_EXACT = 1e-9  # an agreement that need not be bettered
_ROUNDING = 1e-14  # of a value: the error that evaluating the function may leave in it
_VISIBLE = 1e-10  # of a value: the least change that is more than rounding error
_FURTHEST = 1e-3  # of the argument, or of 1: the longest distance over which a slope is taken


def slopes_at(formula: Formula, point: Sequence[float]) -> list[float]:
    """The partial derivative by each argument."""
    return [_slope(formula, point, k) for k in range(len(point))]


def _slope(formula: Formula, point: Sequence[float], k: int) -> float:
    """The partial derivative by argument `k`. NaN at a corner, a jump or a vertical tangent."""
    try:
        with np.errstate(all="ignore"):
            if callable(formula):
                found = _measured(formula, point, k)
            else:
                rate = formulas.rate_of_change(_of_one(formula, point, k), 1)
                found = formulas.evaluate(rate, [point[k], 1.0])  # with the argument rising at the rate 1
    except (ArithmeticError, ValueError, TypeError):
        return math.nan
    return found if math.isfinite(found) else math.nan


def _of_one(tree: Tree, point: Sequence[float], k: int) -> Tree:
    """An expression of argument `k` alone, with the others as numbers."""
    if isinstance(tree, Call):
        return Call(tree.function, tuple(_of_one(argument, point, k) for argument in tree.arguments))
    if isinstance(tree, str):  # the number of an argument
        return "0" if int(tree) == k else point[int(tree)]
    return tree


def _measured(function: Callable[..., float], point: Sequence[float], k: int) -> float:
    """The slope of a Python function, which may hide a corner, as a table does.

    Secants are taken over three distances on each side, and each neighbouring pair is extrapolated to the
    distance 0. If those four slopes agree, there is no corner. The step starts tiny, so that a corner nearby
    does no harm, and grows for as long as that improves the agreement.
    """
    x, centre = point[k], float(function(*point))
    step, unseen = 1e-8 * abs(x) or 1e-12, True  # `unseen` while no change has been more than rounding
    least_spread, best = math.inf, None
    while step <= _FURTHEST * max(abs(x), 1.0):
        distances = [side * step * _CLOSER**n for n in range(3) for side in (1, -1)]
        secants = np.array([(function(*point[:k], x + h, *point[k + 1 :]) - centre) / h for h in distances])
        wide, narrow = np.abs(secants[:2]).max(), np.abs(secants[-2:]).max()
        if narrow * distances[-2] > _VISIBLE * abs(centre):
            slopes = (secants[2:] - _CLOSER * secants[:-2]) / (1 - _CLOSER)  # one-sided, of the second order
            spread, unseen = np.ptp(slopes), False
            if best is not None and not spread < least_spread:  # from here on, curvature outweighs rounding
                break
            if spread <= _AGREEMENT * narrow + _ROUNDING * abs(centre) / step:
                least_spread, best = spread, float(slopes.mean() * (abs(slopes.mean()) > spread))
                if spread <= _EXACT * narrow:
                    break
            elif narrow < wide / 1.9:  # the secants shrink to nothing, as those of x^3 do at 0
                return 0.0
        elif unseen and not wide and step >= _AGREEMENT * max(abs(x), 1.0):
            return 0.0
        step *= 3
    if best is not None:
        return best
    return float(secants[:2].mean()) if unseen else math.nan
