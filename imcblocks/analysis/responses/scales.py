"""The times over which a transfer function responds. For one in z, the unit of time is the sample."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np

from imcblocks.errors import refusal
from imcblocks.lti import factor as quasi
from imcblocks.lti import factoring
from imcblocks.lti.factor import Factor
from imcblocks.lti.stability import Array
from imcblocks.lti.transfer import TransferFunction

_AT_ONE = 1e-13  # a root in z that is this near to 1 is an integrator's, moved by rounding


def time_unit(tf: TransferFunction, period: float | None) -> float:
    """The user's `period` once it is checked, or else 1."""
    if period is None:
        return 1.0
    if not isinstance(period, Real) or not 0 < float(period) < math.inf:
        raise refusal(f"the period is {period!r}", "Give a positive number.")
    if tf.variable == "s" and not tf.is_constant:
        raise refusal(f"{tf} is in s, so it has no period", "Leave out 'period', or call discretise first.")
    return float(period)


def modes(factor: Factor, variable: str) -> Array:
    """The roots as exponents p of exp(p t), without those of integrators and of delays by whole samples.

    A sum with dead times has infinitely many roots. Two sets stand in for them, which show its time scales:
    those of its first term, and those that it has with the dead times set to 0.
    """
    if variable == "z":
        roots = np.array(factoring.roots_of(factor, "z"), dtype=complex)
        return np.asarray(np.log(roots[(roots != 0) & (np.abs(roots - 1) > _AT_ONE)]))
    undelayed = quasi.collect((0.0, polynomial) for _, polynomial in factor) if len(factor) > 1 else ()
    roots = np.concatenate([quasi.roots(polynomial) for _, polynomial in (factor[0], *undelayed)])
    return np.asarray(roots[roots != 0])


def memory(factor: Factor, variable: str) -> float:
    """How far back a factor reaches: its longest dead time, or its order in z."""
    return quasi.degree(factor) if variable == "z" else factor[-1][0]
