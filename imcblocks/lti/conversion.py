"""Systems from python-control and scipy.signal, and back. Neither package is imported to recognise one."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imcblocks.arrays import Floats
from imcblocks.errors import optional_module, refusal
from imcblocks.lti import accuracy, factoring, state_space
from imcblocks.lti import factor as quasi
from imcblocks.lti.factoring import Product
from imcblocks.lti.form import FactoredForm, coefficient_error

_BASES = {("control", "LTI"), ("scipy", "LinearTimeInvariant")}  # the package and the class
_NUDGE = 4 * accuracy.EPSILON  # the least relative change that is sure to give another float


def is_system(value: object) -> bool:
    """Whether a value is a system from either package."""
    return not isinstance(value, (float, str, int, FactoredForm)) and any(
        (base.__module__.partition(".")[0], base.__name__) in _BASES for base in type(value).__mro__
    )


def shape(system: Any) -> tuple[int, int]:
    """The numbers of its outputs and of its inputs."""
    if hasattr(system, "ninputs"):
        return system.noutputs, system.ninputs
    if hasattr(system, "D"):
        return system.D.shape  # type: ignore[no-any-return]
    return len(np.atleast_2d(system.zeros if hasattr(system, "gain") else system.num)), 1


def read(system: Any, variable: str) -> Product | tuple[ArrayLike, ArrayLike]:
    """The factors of a system; or its numerator and denominator, if it is held as coefficients."""
    from_control = hasattr(system, "ninputs")
    if (size := shape(system)) != (1, 1):
        raise refusal(
            f"the system has {size[1]} inputs and {size[0]} outputs",
            "Take one of each, or make a transfer matrix of it with tf.",
        )
    if hasattr(system, "A"):
        a, b, c, d = (real_array(getattr(system, name)) for name in "ABCD")
        return state_space.from_matrices(a, b, c, d, variable)
    if hasattr(system, "gain") and not from_control:
        return _from_roots(
            np.ravel(system.zeros), np.ravel(system.poles), real_array(system.gain).item(), variable
        )
    if not hasattr(system, "num"):
        raise refusal(
            f"a {type(system).__name__} has no coefficients",
            "Give a transfer function or a state-space system.",
        )
    return np.ravel(system.num), np.ravel(system.den)


def real_array(numbers: ArrayLike) -> Floats:
    """As floats. NumPy's own conversion would drop imaginary parts."""
    values = np.asarray(numbers)
    if np.iscomplexobj(values) and (np.abs(values.imag) > quasi.DERIVED * np.abs(values)).any():
        raise refusal(
            "a coefficient is complex, so the system is not real",
            "Give real numbers, and complex poles and zeros in conjugate pairs.",
        )
    return np.asarray(values.real, dtype=float)


def _from_roots(zeros: Any, poles: Any, gain: float, variable: str) -> Product:
    if not np.isfinite(gain):
        raise refusal(f"the system's gain is {gain}", "Give a finite number.")
    # A zero on a pole would cancel it. The system lists both, so the zero moves by its last digits.
    shared = np.isin(zeros, poles) & (zeros != quasi.STEADY_POINT[variable])
    apart = np.where(shared, zeros * (1 + _NUDGE), zeros)
    product = factoring.from_roots(apart, variable) * factoring.from_roots(poles, variable) ** -1
    points = accuracy.probes([*zeros, *poles], variable)
    expected = np.log(points[:, None] - zeros).sum(axis=1) - np.log(points[:, None] - poles).sum(axis=1)
    if not accuracy.agree(product.log_response(points, variable), expected):
        raise factoring.lost_digits()
    return Product(Fraction(gain)) * product


def timebase(tf: Any, period: float | None) -> dict[str, Any]:
    """The keyword by which both packages mark a sampled system. True stands for an unknown period.

    `tf` is a transfer function or a matrix.
    """
    if period is not None and tf.variable == "s" and not tf.is_constant:
        raise refusal(f"{tf} is in s, so it has no period", "Discretise it first.")
    return {"dt": period or True} if period or tf.variable == "z" else {}


def to_control(tf: FactoredForm, timing: dict[str, Any]) -> Any:
    """For a function without dead time. `timing` is from `timebase`."""
    control = optional_module("control")
    if coefficient_error(tf) <= accuracy.TOLERANCE:
        return control.tf(tf.numerator, tf.denominator, **timing)
    if tf.relative_degree < 0:
        raise refusal(
            f"{tf} would lose its digits as coefficients, and is improper, so it has no state space",
            "Give it a filter, or use to_scipy, which can hold its zeros and poles.",
        )
    return control.ss(*state_space.to_matrices(tf), **timing)


def to_scipy(tf: FactoredForm, timing: dict[str, Any]) -> Any:
    """For a function without dead time. `timing` is from `timebase`."""
    signal, leading = optional_module("scipy.signal"), Product(Fraction(tf.scale))
    for factor, power in tf.factors:
        leading *= Product(Fraction(factor[0][1][-1])) ** power
    gain = leading.rounded_scale()
    if coefficient_error(tf) > accuracy.TOLERANCE:
        return signal.ZerosPolesGain(tf.zeros(), tf.poles(), gain, **timing)
    numerator, denominator = tf.numerator, tf.denominator
    system = signal.TransferFunction([1], [1], **timing)
    # They are set afterwards, since the constructor drops small coefficients.
    system.num, system.den = numerator / denominator[0], denominator / denominator[0]
    return system
