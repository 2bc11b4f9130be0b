"""The Taylor series of a response about a point, from its values on a circle round that point."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from imcblocks.lti.stability import Array

_POINTS = 32  # on the circle
ROUNDING = 1e-13  # of the terms that a value is the sum of


class Series(NamedTuple):
    """G(s) = sum of terms[k] ((s - centre)/radius)^k. Terms that are mere rounding error are 0."""

    terms: Array
    radius: float
    converges: bool  # false if even the smallest circle held a pole


def taylor(sized: Callable[[Array], tuple[Array, Array]], centre: complex, radius: float) -> Series:
    """`sized` gives the value at each s, and the size of the terms that it is the sum of.

    The series has the Fourier coefficients of G on the circle, by Cauchy's formula. A pole inside the circle
    would add negative powers, in the second half of the coefficients. So the circle shrinks from `radius`
    until those are down to rounding error.
    """
    circle = np.exp(2j * math.pi * np.arange(_POINTS) / _POINTS)
    for shrunk in radius / 10.0 ** np.arange(12):
        values, sizes = sized(centre + shrunk * circle)
        terms, noise = np.fft.fft(values) / _POINTS, ROUNDING * sizes.max(initial=0)
        if converges := bool(np.abs(terms[_POINTS // 2 :]).max() <= noise):
            break
    return Series(np.where(np.abs(terms) > noise, terms, 0)[: _POINTS // 2], float(shrunk), converges)
