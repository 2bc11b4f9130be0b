"""Cirtoaje and Baiesu's three IMC algorithms, which need only a reading of the plant's step response."""

from __future__ import annotations

import math

from imcblocks.lti.transfer import TransferFunction, exp, s, z

_LAGS_IN_A_TRANSIENT = {1: 4, 2: 6}  # by the number of equal lags
_ROUNDING = 1e-12  # so that a dead time of whole periods is not rounded down by one
_ORDERS = {1: (1, 1), 2: (2, 1), 3: (2, 2)}  # of the model and of the inner controller, by algorithm


def model_gain(plant_gain: float, overshoot: float) -> float:
    """A model gain above the plant's softens the first move on a plant that overshoots."""
    return (1 + 2 * math.sqrt(overshoot)) * plant_gain


def model_and_controller(
    algorithm: int, gain: float, delay: float, transient_time: float, tuning_gain: float, period: float | None
) -> tuple[TransferFunction, TransferFunction]:
    """In s; or, with a period, in z as in their equations 25 to 27."""
    model_order, order = _ORDERS[algorithm]
    model_lag, lag = (transient_time / _LAGS_IN_A_TRANSIENT[k] for k in (model_order, order))
    lead = tuning_gain ** (1 / order)
    if period is None:
        model = exp(-delay * s) / (model_lag * s + 1) ** model_order
        return gain * model, ((lag * s + 1) / (lag / lead * s + 1)) ** order / gain
    p, r = math.exp(-period / model_lag), math.exp(-period * lead / lag)
    samples = math.floor(delay / period * (1 + _ROUNDING))
    model = z ** -(samples + 1) * ((1 - p) * z / (z - p)) ** model_order
    return gain * model, ((lead * z + 1 - r - lead) / (z - r)) ** order / gain
