"""The two steps of IMC design: invert what can be inverted, then add a filter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from imcblocks.errors import refusal
from imcblocks.lti import factor as quasi
from imcblocks.lti.transfer import TransferFunction, from_factor, polynomial, s

Factorisation: TypeAlias = Literal["iae", "ise"]


def invertible_part(model: TransferFunction, factorisation: Factorisation) -> TransferFunction:
    """The model without its dead time and its right-half-plane zeros, at the same gain.

    "iae" drops each such zero; "ise" mirrors it into the left half-plane.
    """
    if not model.is_rational or not model.scale:
        raise refusal(
            f"the model {model} cannot be inverted",
            "Give a ratio of polynomials that is not zero, with at most one dead time in series.",
        )
    part = model.without_delay()
    for factor, power in model.factors:
        if power < 0:
            continue
        zeros = quasi.roots(factor[0][1])
        if np.any(np.abs(zeros.real) <= 1e-7 * np.abs(zeros)):
            raise refusal(
                f"the model {model} has a zero on the imaginary axis, so no stable q inverts it",
                "Move the zero into the left half-plane, or give q itself in a tf block.",
            )
        if np.any(zeros.real > 0):
            kept = zeros[zeros.real < 0]
            if factorisation == "ise":
                kept = np.append(kept, -zeros[zeros.real > 0])
            coefficients = np.atleast_1d(np.poly(kept).real)
            part *= (polynomial(coefficients / coefficients[-1]) / from_factor(factor)) ** power
    return part


def imc_filter(lam: float, order: int, lead: Sequence[float] = ()) -> TransferFunction:
    """f = (1 + lead[0] s + lead[1] s^2 + ...)/(lam s + 1)^order."""
    return polynomial([*reversed(lead), 1.0]) / (lam * s + 1) ** order


def imc_q(
    model: TransferFunction,
    lam: float | None,
    order: int | None = None,
    factorisation: Factorisation = "iae",
    lead: Sequence[float] = (),
) -> TransferFunction:
    """q = q~ f, by default with the least order of f that makes q proper. Without `lam`, q~ alone."""
    inverse = invertible_part(model, factorisation) ** -1
    if lam is None:
        return inverse
    if order is None:
        order = max(1, -inverse.relative_degree) + len(lead)
    return inverse * imc_filter(lam, order, lead)


def classical_from_q(model: TransferFunction, q: TransferFunction) -> TransferFunction:
    """c = q/(1 - p~ q), with the dead time exact."""
    sensitivity = 1 - model * q
    if not sensitivity.scale:
        raise refusal("q inverts the model perfectly, so c would be infinite", "Give q a filter.")
    return q / sensitivity
