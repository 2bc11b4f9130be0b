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
_ROUNDING = 1e-14
_VISIBLE = 1e-10  # of a value: the least change that is more than rounding error
_FURTHEST = 1e-3  # of the argument, or of 1: the longest distance over which a slope is taken


def slope(formula: Formula, point: Sequence[float], k: int) -> float:
    """The partial derivative by argument `k`. NaN at a corner, a jump or a vertical tangent."""
    try:
        with np.errstate(all="ignore"):
            if callable(formula):
                found = _measured(formula, point, k)
            else:
                found = formulas.evaluate(
                    formulas.rate_of_change(_of_one(formula, point, k), 1), [point[k], 1.0]
                )
    except (ArithmeticError, ValueError, TypeError):
        return math.nan
    return found if math.isfinite(found) else math.nan


def _of_one(tree: Tree, point: Sequence[float], k: int) -> Tree:
    """An expression of argument `k` alone, with the others as numbers."""
    if isinstance(tree, Call):
        return Call(tree.function, tuple(_of_one(argument, point, k) for argument in tree.arguments))
    return tree if not isinstance(tree, str) else "0" if int(tree) == k else point[int(tree)]


def _measured(function: Callable[..., float], point: Sequence[float], k: int) -> float:
    """A callable may hide a corner, as a table does. So each side is measured alone, the nearest first."""
    x, centre = point[k], float(function(*point))
    step, unseen, agreed = 1e-8 * abs(x) or 1e-12, True, list[tuple[float, float]]()
    while step <= _FURTHEST * max(abs(x), 1.0):
        distances = [side * step * _CLOSER**n for n in range(3) for side in (1, -1)]
        secants = np.array([(function(*point[:k], x + h, *point[k + 1 :]) - centre) / h for h in distances])
        wide, narrow = np.abs(secants[:2]).max(), np.abs(secants[-2:]).max()
        if narrow * distances[-2] > _VISIBLE * abs(centre):
            slopes = (secants[2:] - _CLOSER * secants[:-2]) / (1 - _CLOSER)  # one-sided, of the second order
            spread, unseen = np.ptp(slopes), False
            if agreed and not spread < agreed[-1][0]:  # from here on, curvature outweighs rounding
                break
            if spread <= _AGREEMENT * narrow + _ROUNDING * abs(centre) / step:
                agreed.append((spread, slopes.mean() * (abs(slopes.mean()) > spread)))
                if spread <= _EXACT * narrow:
                    break
            elif narrow < wide / 1.9:  # the secants shrink to nothing, as those of x^3 do at 0
                return 0.0
        elif unseen and not wide and step >= _AGREEMENT * max(abs(x), 1.0):
            return 0.0
        step *= 3
    return float(agreed[-1][1] if agreed else secants[:2].mean() if unseen else math.nan)
