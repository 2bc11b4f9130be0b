"""The Maclaurin series of a transfer function, and the cancelling of roots that agree but for rounding."""

from __future__ import annotations

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.lti import factor as quasi
from imcblocks.lti.laurent import reciprocal
from imcblocks.lti.transfer import TransferFunction, from_factor, polynomial

_DIVIDES = 1e-9  # the remainder, as a share of the terms of each coefficient, that still counts as none


def maclaurin(tf: TransferFunction, count: int) -> tuple[int, Floats]:
    """The lowest power of s in the series about 0, and `count` coefficients from that one on."""
    lowest, series = 0, tf.scale * np.array(quasi.delay_series(tf.delay, count))
    for factor, power in tf.factors:
        first = quasi.lowest_term(factor)[0]
        products = [np.convolve(p, quasi.delay_series(delay, first + count)) for delay, p in factor]
        terms = np.asarray(sum(product[first : first + count] for product in products))
        part = terms if power > 0 else reciprocal(terms)
        lowest += first * power
        for _ in range(abs(power)):
            series = np.convolve(series, part)[:count]
    return lowest, series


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


def _exact_quotient(large: quasi.Polynomial, small: quasi.Polynomial) -> Floats | None:
    """Long division is stable from one end or the other, according to where the divisor's roots lie."""
    for way in (1, -1) if len(small) <= len(large) else ():
        quotient = np.polynomial.polynomial.polydiv(large[::way], small[::way])[0][::way]
        product, sizes = np.convolve(quotient, small), np.convolve(np.abs(quotient), np.abs(small))
        if len(product) == len(large) and (np.abs(product - large) <= _DIVIDES * sizes).all():
            return np.asarray(quotient, dtype=float)
    return None
