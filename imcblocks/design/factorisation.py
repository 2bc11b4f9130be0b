"""The first step of IMC design: split a model into what can be inverted and what cannot."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from imcblocks.errors import refusal, suggest
from imcblocks.lti import factor as quasi
from imcblocks.lti.approximation import cancel_common_roots
from imcblocks.lti.expressions import Model, scalar_tf
from imcblocks.lti.transfer import TransferFunction, from_factor, polynomial
from imcblocks.lti.zero_search import ON_AXIS

Factorisation: TypeAlias = Literal["iae", "ise"]
Roots: TypeAlias = NDArray[np.complex128]


_VANISHES = 1e-13  # the value of a polynomial, as a share of its terms, that counts as 0


class Factors(NamedTuple):
    """The two parts into which `factorise` splits a model, and whose product it is.

    Both are matrices if the model is one.

    Attributes:
        invertible: the part that has a stable and causal inverse.
        noninvertible: the dead time and the right-half-plane zeros, with a steady-state gain of 1.
    """

    invertible: TransferFunction
    noninvertible: TransferFunction


def factorise(model: Model, factorisation: Factorisation = "iae") -> Factors:
    """Take the dead time and the right-half-plane zeros out of one transfer function.

    "iae" takes a zero out as 1 - b s, and "ise" as the all-pass (1 - b s)/(1 + b s).
    """
    model = require_model(model)
    if factorisation not in ("iae", "ise"):
        remedy = suggest(str(factorisation), ["iae", "ise"], "choices")
        raise refusal(f"'factorisation' cannot be '{factorisation}'", remedy)
    part = model.without_delay()
    for factor, power in model.factors:
        if power < 0:
            continue
        zeros = quasi.roots(factor[0][1])
        if _touches_axis(factor[0][1], zeros):
            raise refusal(
                f"the model {model} has a zero on the imaginary axis, so no stable q inverts it",
                "Move the zero into the left half-plane, or give q itself in a tf block.",
            )
        if np.all(zeros.real > 0) and factorisation == "ise":  # by signs, so that it can cancel exactly
            kept = polynomial([c * (-1) ** k for k, c in enumerate(factor[0][1])][::-1])
        elif np.any(zeros.real > 0):
            mirrored = -zeros[zeros.real > 0] if factorisation == "ise" else zeros[:0]
            kept = with_roots(np.append(zeros[zeros.real < 0], mirrored))
        else:
            continue
        part *= (kept / from_factor(factor)) ** power
    return Factors(invertible=part, noninvertible=cancel_common_roots(model / part))


def _touches_axis(coefficients: quasi.Polynomial, zeros: Roots) -> bool:
    """Judged by the polynomial's value on the axis, since a repeated root is found far less exactly."""
    w = np.abs(zeros.imag)
    sizes = np.polyval(np.abs(coefficients[::-1]), w)
    on_axis = np.abs(np.polyval(coefficients[::-1], 1j * w)) <= _VANISHES * sizes
    return bool(np.any(on_axis | (np.abs(zeros.real) <= ON_AXIS * np.abs(zeros))))


def require_model(given: Model) -> TransferFunction:
    """The model as a transfer function. One that IMC design cannot start from is refused."""
    model = scalar_tf(given)
    if not model.is_rational or not model.scale or model.variable != "s" or model.delay < 0:
        raise refusal(
            f"the model {model} cannot be inverted",
            "Give a ratio of polynomials in s that is not zero, with at most one dead time in series.",
        )
    return model


def with_roots(roots: Roots) -> TransferFunction:
    """The polynomial with these roots, none of them 0, that is 1 at s = 0."""
    coefficients = np.atleast_1d(np.poly(roots).real)
    return polynomial(coefficients / coefficients[-1])


def has_unstable_poles(model: TransferFunction) -> bool:
    denominators = [factor[0][1] for factor, power in model.factors if power < 0 and len(factor) == 1]
    doubtful = [p for p in denominators if len(p) > 3 or min(p) < 0]  # up to order 2, the signs tell
    return any(pole.real > ON_AXIS * abs(pole) for p in doubtful for pole in quasi.roots(p))


def lasting_poles(model: TransferFunction) -> Roots:
    """The poles whose modes do not decay: unstable ones, integrators and undamped oscillations."""
    poles = model.poles()
    return poles[poles.real >= -ON_AXIS * np.abs(poles)]
