"""The second step of IMC design: the filter, with lead terms that make 1 - T vanish where it must."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.design.factorisation import Factors, Roots, lasting_poles
from imcblocks.errors import refusal
from imcblocks.lti.transfer import TransferFunction, polynomial, s

FilterKind: TypeAlias = Literal["conventional", "horn", "lee", "shamsuzzoha"]

_AS_SLOW = 1.001  # the ratio of sizes within which a pole is as slow as the slowest, such as a repeated one
_SINGULAR = 1e13  # the condition number at which a zero of the model lies on a pole that is to be cancelled
_REAL = 1e-9  # the imaginary part, as a share of the largest coefficient, that is only rounding


def imc_filter(lam: float, order: int, lead: Sequence[float] = ()) -> TransferFunction:
    """f = (1 + lead[0] s + lead[1] s^2 + ...)/(lam s + 1)^order."""
    return polynomial([*reversed(lead), 1.0]) / (lam * s + 1) ** order


def cancelled_poles(model: TransferFunction, lam: float, kind: FilterKind, system_type: int) -> Roots:
    """Where 1 - T must vanish, besides once at 0.

    A load passes through the plant's poles. Horn's filter cancels those slower than lam, and Lee's and
    Shamsuzzoha's those that do not decay. Where there are none, each takes the slowest.
    """
    poles = model.poles()
    chosen = lasting_poles(model) if kind != "conventional" else poles[:0]
    if kind == "horn":
        chosen = poles[np.isin(poles, chosen) | (np.abs(poles) * lam < 1)]
    if kind != "conventional" and not len(chosen) and len(poles):
        chosen = poles[np.abs(poles) <= _AS_SLOW * np.abs(poles).min()]
    origin = max(system_type - 1, int((chosen == 0).sum()))
    return np.append(np.zeros(origin), chosen[chosen != 0])


def lead_terms(factors: Factors, lam: float, order: int, poles: Roots, squared: bool) -> TransferFunction:
    """The numerator B of f for which T = noninvertible B/(lam s + 1)^order is 1 at 0 and at the poles.

    B is the remainder of (lam s + 1)^order/noninvertible on division by the polynomial with those
    roots. Evaluating at its companion matrix finds that for repeated and complex poles alike.
    If `squared`, B is the square of the polynomial that is found in this way from the square root.
    """
    if not len(poles):
        return TransferFunction(1.0)
    from scipy.linalg import expm, sqrtm

    nodes = np.poly(np.append(poles * lam, 0)).real[::-1]  # in units of lam
    times_s = np.eye(len(nodes) - 1, k=-1)
    times_s[:, -1] = -nodes[:-1]
    unit, part = np.eye(len(times_s)), factors.noninvertible

    def at_matrix(coefficients: Floats) -> Floats:
        terms = (c * np.linalg.matrix_power(times_s / lam, k) for k, c in enumerate(coefficients[::-1]))
        return sum(terms, 0 * unit)

    with np.errstate(all="ignore"):
        wanted = np.linalg.matrix_power(unit + times_s, order) @ at_matrix(part.denominator)
        numerator = at_matrix(part.numerator)
        lead = np.full_like(unit, np.nan)
        if np.linalg.cond(numerator) < _SINGULAR:
            wanted = np.linalg.solve(numerator, wanted)
            delay = expm(times_s * part.delay / lam / (2 if squared else 1))
            lead = (sqrtm(wanted) if squared else wanted) @ delay
    if not np.isfinite(lead).all() or np.abs(lead.imag).max() > _REAL * np.abs(lead).max():
        raise refusal(
            f"no filter of this form cancels the model's poles at lam = {lam:g}",
            "Choose a lam below the model's slowest time constant, or another filter.",
        )
    coefficients = lead[:, 0].real * lam ** np.arange(len(lead))
    return polynomial([*coefficients[:0:-1], 1.0]) ** (2 if squared else 1)
