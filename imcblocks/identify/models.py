"""An estimate as transfer functions."""

from __future__ import annotations

from imcblocks.identify.regression import Dynamics, Estimate
from imcblocks.lti.expressions import tf
from imcblocks.lti.transfer import TransferFunction, exp, s


def transfer_functions(found: Estimate) -> list[TransferFunction]:
    """One for each input."""
    count, models = len(found.dynamics), []
    for k, (gain, dynamics) in enumerate(zip(found.gains, found.dynamics, strict=True)):
        zero = float(found.weights[count + k]) / gain * s + 1 if found.form.zero and gain else 1
        models.append(gain * zero * exp(-dynamics.delay * s) / _denominator(dynamics))
    return models


def _denominator(dynamics: Dynamics) -> TransferFunction:
    if len(dynamics.shape) < 2:
        return dynamics.shape[0] * s + 1 if dynamics.shape else s
    lag, damping = dynamics.shape
    if damping < 1:
        return tf([lag**2, 2 * damping * lag, 1])
    return (dynamics.slowest_lag * s + 1) * (
        lag**2 / dynamics.slowest_lag * s + 1
    )  # prints better as factors
