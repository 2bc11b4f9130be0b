"""Systems from python-control and scipy.signal, and back. Neither package is imported to recognise one."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from imcblocks.errors import optional_module, refusal
from imcblocks.lti import accuracy, factoring, state_space
from imcblocks.lti.factoring import Product
from imcblocks.lti.transfer import (
    TransferFunction,
    coefficient_error,
    from_product,
    polynomial,
    real_array,
    with_exact_integrators,
)

_BASES = {("control", "LTI"), ("scipy", "LinearTimeInvariant")}


def adopted(value: Any) -> Any:
    """A TransferFunction for a system from either package, and anything else as it is."""
    kind = type(value)
    if kind in (float, str, int, TransferFunction) or not any(
        (base.__module__.partition(".")[0], base.__name__) in _BASES for base in kind.__mro__
    ):
        return value
    shape = (
        (value.noutputs, value.ninputs)
        if hasattr(value, "ninputs")
        else (value.outputs or 1, value.inputs or 1)
    )
    if shape != (1, 1):
        raise refusal(
            f"the system has {shape[1]} inputs and {shape[0]} outputs",
            "Take one of each, or give its matrices to a StateSpace block.",
        )
    variable = "z" if value.dt else "s"
    if hasattr(value, "A"):
        a, b, c, d = (real_array(getattr(value, name)) for name in "ABCD")
        return state_space.from_matrices(a, b, c, d, variable)
    if hasattr(value, "gain") and not hasattr(value, "ninputs"):
        return _from_roots(
            np.ravel(value.zeros), np.ravel(value.poles), real_array(value.gain).item(), variable
        )
    if not hasattr(value, "ninputs"):
        above, below = value.num, value.den
    elif hasattr(value, "num"):
        above, below = value.num[0][0], value.den[0][0]
    else:
        raise refusal(
            f"a {kind.__name__} has no coefficients", "Give a transfer function or a state-space system."
        )
    found = polynomial(np.ravel(above), variable) / polynomial(np.ravel(below), variable)
    accuracy.require_determined(found.factors, variable)
    return with_exact_integrators(found)


def _from_roots(zeros: Any, poles: Any, gain: float, variable: str) -> TransferFunction:
    if not np.isfinite(gain):
        raise refusal(f"the system's gain is {gain}", "Give a finite number.")
    # A zero on a pole would cancel it. The system lists both, so the zero moves by its last digits.
    shared = np.isin(zeros, poles) & (zeros != int(variable == "z"))
    apart = np.where(shared, zeros * (1 + 4 * accuracy.EPSILON), zeros)
    product = factoring.from_roots(apart, variable) * factoring.from_roots(poles, variable) ** -1
    points = accuracy.probes([*zeros, *poles], variable)
    expected = np.log(points[:, None] - zeros).sum(axis=1) - np.log(points[:, None] - poles).sum(axis=1)
    if not accuracy.agree(product.log_response(points, variable), expected):
        raise factoring.lost_digits()
    return from_product(Product(Fraction(gain)) * product, variable)


def _rational(tf: TransferFunction, pade: int | None) -> TransferFunction:
    if not tf.delay and tf.is_rational:
        return tf
    if pade is None:
        raise refusal(f"{tf} has dead time, which that package cannot hold", "Give an order, as in pade=3.")
    return tf.pade(pade)


def _timing(tf: TransferFunction, period: float | None) -> dict[str, Any]:
    if period is not None and tf.variable == "s" and not tf.is_constant:
        raise refusal(f"{tf} is in s, so it has no period", "Discretise it first.")
    return {"dt": period or True} if period or tf.variable == "z" else {}


def to_control(tf: TransferFunction, pade: int | None, period: float | None) -> Any:
    control, tf, timing = optional_module("control"), _rational(tf, pade), _timing(tf, period)
    if coefficient_error(tf) <= accuracy.TOLERANCE:
        return control.tf(tf.numerator, tf.denominator, **timing)
    if tf.relative_degree < 0:
        raise refusal(
            f"{tf} would lose its digits as coefficients, and is improper, so it has no state space",
            "Give it a filter, or use to_scipy, which can hold its zeros and poles.",
        )
    return control.ss(*state_space.to_matrices(tf), **timing)


def to_scipy(tf: TransferFunction, pade: int | None, period: float | None) -> Any:
    signal, tf, timing = optional_module("scipy.signal"), _rational(tf, pade), _timing(tf, period)
    leading = Product(Fraction(tf.scale))
    for factor, power in tf.factors:
        leading *= Product(Fraction(factor[0][1][-1])) ** power
    gain = leading.rounded_scale()
    if coefficient_error(tf) > accuracy.TOLERANCE:
        return signal.ZerosPolesGain(tf.zeros(), tf.poles(), gain, **timing)
    above, below = tf.numerator, tf.denominator
    system = signal.TransferFunction([1], [1], **timing)
    system.num, system.den = above / below[0], below / below[0]  # its constructor drops small coefficients
    return system
