"""Discretisation: from a transfer function in s to one in z."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import expm

from imcblocks.errors import refusal, suggest
from imcblocks.lti import factor as quasi
from imcblocks.lti.transfer import TransferFunction, as_transfer, from_factor, polynomial, z


def discretise(tf: TransferFunction, period: float, method: str) -> TransferFunction:
    if method not in ("zoh", "tustin"):
        raise refusal(f"'{method}' is not a method", suggest(method, ["zoh", "tustin"], "methods"))
    if not 0 < period < math.inf:
        raise refusal(f"the period is {period:g}", "Give a positive period.")
    if tf.variable == "z":
        raise refusal(f"{tf} is in z already", "Discretise a transfer function in s.")
    if tf.delay < 0:
        raise refusal(f"{tf} has a negative delay", "A dead time is exp(-theta*s), with theta >= 0.")
    return _tustin(tf, period) if method == "tustin" else _zero_order_hold(tf, period)


def _samples(delay: float, period: float) -> tuple[int, float]:
    """A delay as whole periods, rounded up, and the fraction of a period by which that is too long."""
    ratio = delay / period
    if math.isclose(ratio, round(ratio), rel_tol=1e-12):
        return round(ratio), 0.0
    return math.ceil(ratio), math.ceil(ratio) - ratio


def _tustin(tf: TransferFunction, period: float) -> TransferFunction:
    def shift(delay: float) -> TransferFunction:
        whole, excess = _samples(delay, period)
        if excess:
            raise refusal(
                f"the dead time {delay:g} is no multiple of the period {period:g}, as Tustin's method needs",
                "Use the method 'zoh', which is exact for any dead time, or round the dead time.",
            )
        return z**-whole

    s = 2 / period * (z - 1) / (z + 1)
    result = tf.scale * shift(tf.delay)
    for factor, power in tf.factors:
        terms = (c * s**k * shift(delay) for delay, part in factor for k, c in enumerate(part))
        result *= sum(terms, as_transfer(0.0)) ** power
    return result


def _zero_order_hold(tf: TransferFunction, period: float) -> TransferFunction:
    """Exact at the samples for a held input. A fraction of a period is read between the samples."""
    if tf.relative_degree < 0 or not tf.is_rational:
        fault = "is improper" if tf.relative_degree < 0 else "has dead time inside a sum"
        raise refusal(f"{tf} {fault}, so it has no zero-order-hold equivalent", "Use the method 'tustin'.")
    whole, excess = _samples(tf.delay, period)
    order = len(tf.denominator) - 1
    per_period = period ** -np.arange(order, -1, -1.0)
    below = tf.denominator * per_period
    above = np.pad(tf.numerator, (order + 1 - len(tf.numerator), 0)) * per_period / below[0]
    below /= below[0]
    system = np.zeros((order + 1, order + 1))  # the controllable form, then the held input
    if order:
        system[0] = [*-below[1:], 1.0]
        system[range(1, order), range(order - 1)] = 1.0
    output = np.append(above[1:] - above[0] * below[1:], above[0]) @ expm(system * excess)
    advance = expm(system)
    state = np.eye(order + 1)[-1]
    pulse_response = []
    for _ in range(order + 1):
        pulse_response.append(output @ state)
        state = np.append((advance @ state)[:-1], 0.0)
    poles = as_transfer(1.0)
    for factor, power in tf.factors:
        if power < 0:
            mapped = np.poly(np.exp(quasi.roots(factor[0][1]) * period)).real
            poles *= from_factor(((0.0, tuple(mapped[::-1].tolist())),), "z") ** -power
    zeros = polynomial(np.convolve(poles.numerator, pulse_response)[: order + 1], "z")
    return zeros / poles * z**-whole
