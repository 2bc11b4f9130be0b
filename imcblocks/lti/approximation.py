"""Series and rational approximations of a transfer function. None is ever made unasked."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from imcblocks.errors import refusal
from imcblocks.lti import factor as quasi
from imcblocks.lti.transfer import TransferFunction, as_transfer, from_factor, polynomial

_MAX_ORDER = 20


def pade(tf: TransferFunction, order: int) -> TransferFunction:
    def lag(delay: float) -> TransferFunction:
        powers = range(order, -1, -1)
        below = [math.comb(order, k) / math.perm(2 * order, k) * delay**k for k in powers]
        return polynomial([c * (-1) ** k for c, k in zip(below, powers, strict=True)]) / polynomial(below)

    return _replace_dead_times(tf, order, lag)


def taylor(tf: TransferFunction, order: int) -> TransferFunction:
    return _replace_dead_times(tf, order, lambda delay: polynomial(_dead_time(delay, order + 1)[::-1]))


def _replace_dead_times(
    tf: TransferFunction, order: int, lag: Callable[[float], TransferFunction]
) -> TransferFunction:
    if not isinstance(order, Integral) or not 1 <= order <= _MAX_ORDER:
        raise refusal(f"the order is {order!r}", f"Give a whole number from 1 to {_MAX_ORDER}.")
    if tf.variable == "z":
        return tf
    result = tf.scale * lag(tf.delay)
    for factor, power in tf.factors:
        terms = (from_factor(((0.0, part),), tf.variable) * lag(delay) for delay, part in factor)
        result *= sum(terms, as_transfer(0.0)) ** power
    return result


def _dead_time(delay: float, count: int) -> NDArray[np.float64]:
    return np.array([(-delay) ** k / math.factorial(k) for k in range(count)])


def maclaurin(tf: TransferFunction, count: int) -> tuple[int, NDArray[np.float64]]:
    """The lowest power of s in the series about 0, and `count` coefficients from that one on."""
    lowest, series = 0, tf.scale * _dead_time(tf.delay, count)
    for factor, power in tf.factors:
        first = quasi.lowest_term(factor)[0]
        terms = sum(
            np.convolve(p, _dead_time(delay, first + count))[first : first + count] for delay, p in factor
        )
        part = np.asarray(terms) if power > 0 else _reciprocal(np.asarray(terms))
        lowest += first * power
        for _ in range(abs(power)):
            series = np.convolve(series, part)[:count]
    return lowest, series


def _reciprocal(series: NDArray[np.float64]) -> NDArray[np.float64]:
    inverse = [1 / series[0]]
    for k in range(1, len(series)):
        inverse.append(-np.dot(series[k:0:-1], inverse) / series[0])
    return np.array(inverse)


def cancel_common_roots(tf: TransferFunction) -> TransferFunction:
    """Divide out the polynomial factors that are also, to within rounding, part of one on the other side."""
    for small, power in tf.factors:
        for large, other in tf.factors:
            if power * other < 0 and len(small) == len(large) == 1 and quasi.VARIABLE not in (small, large):
                quotient = _exact_quotient(large[0][1], small[0][1])
                if quotient is not None:
                    change = from_factor(small, tf.variable) * polynomial(quotient[::-1], tf.variable)
                    change /= from_factor(large, tf.variable)
                    return cancel_common_roots(tf * change ** (1 if other > 0 else -1))
    return tf


def _exact_quotient(large: quasi.Polynomial, small: quasi.Polynomial) -> NDArray[np.float64] | None:
    """Long division is stable from one end or the other, according to where the divisor's roots lie."""
    for way in (1, -1) if len(small) <= len(large) else ():
        quotient = np.polynomial.polynomial.polydiv(large[::way], small[::way])[0][::way]
        product, sizes = np.convolve(quotient, small), np.convolve(np.abs(quotient), np.abs(small))
        if len(product) == len(large) and (np.abs(product - large) <= 1e-9 * sizes).all():
            return np.asarray(quotient, dtype=float)
    return None
