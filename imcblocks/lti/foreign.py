"""Systems from python-control and scipy.signal, and back. Neither package is imported to recognise one."""

from __future__ import annotations

from typing import Any

import numpy as np

from imcblocks.errors import optional_module, refusal
from imcblocks.lti.transfer import TransferFunction, polynomial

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
    if hasattr(value, "A"):
        above, below = _from_matrices(*(np.asarray(getattr(value, name), dtype=float) for name in "ABCD"))
    elif hasattr(value, "gain") and not hasattr(value, "ninputs"):
        above, below = value.gain * np.poly(value.zeros).real, np.poly(value.poles).real
    elif not hasattr(value, "ninputs"):
        above, below = value.num, value.den
    elif hasattr(value, "num"):
        above, below = value.num[0][0], value.den[0][0]
    else:
        raise refusal(
            f"a {kind.__name__} has no coefficients", "Give a transfer function or a state-space system."
        )
    variable = "z" if value.dt else "s"
    return polynomial(np.ravel(above), variable) / polynomial(np.ravel(below), variable)


def _from_matrices(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    """By the Markov parameters, without the rounding error that would pass for far-away zeros."""
    poles = np.linalg.eigvals(a)
    poles[np.abs(poles) < 1e-14 * np.abs(a).max(initial=0)] = 0
    below, markov, sizes = np.atleast_1d(np.poly(poles).real), [d.item()], [abs(d.item())]
    state, size = b, np.abs(b)
    for _ in poles:
        markov.append((c @ state).item())
        sizes.append((np.abs(c) @ size).item())
        state, size = a @ state, np.abs(a) @ size
    above, rounding = (np.convolve(*pair)[: len(below)] for pair in ((below, markov), (np.abs(below), sizes)))
    return np.where(np.abs(above) > 1e-14 * len(below) * rounding, above, 0.0), below


def _coefficients(tf: TransferFunction, pade: int | None) -> tuple[Any, Any]:
    if tf.delay or not tf.is_rational:
        if pade is None:
            raise refusal(
                f"{tf} has dead time, which that package cannot hold", "Give an order, as in pade=3."
            )
        tf = tf.pade(pade)
    return tf.numerator, tf.denominator


def _timing(tf: TransferFunction, period: float | None) -> dict[str, Any]:
    if period is not None and tf.variable == "s" and not tf.is_constant:
        raise refusal(f"{tf} is in s, so it has no period", "Discretise it first.")
    return {"dt": period or True} if period or tf.variable == "z" else {}


def to_control(tf: TransferFunction, pade: int | None, period: float | None) -> Any:
    return optional_module("control").tf(*_coefficients(tf, pade), **_timing(tf, period))


def to_scipy(tf: TransferFunction, pade: int | None, period: float | None) -> Any:
    above, below = _coefficients(tf, pade)
    system = optional_module("scipy.signal").TransferFunction([1], [1], **_timing(tf, period))
    system.num, system.den = above / below[0], below / below[0]  # its constructor drops small coefficients
    return system
