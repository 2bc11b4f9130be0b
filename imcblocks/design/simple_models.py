"""The simple models that classical tuning rules ask for, read from a transfer function."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from imcblocks.design.factorisation import Roots, lasting_poles
from imcblocks.errors import DiagramError, refusal
from imcblocks.lti.approximation import maclaurin
from imcblocks.lti.stability import log_grid
from imcblocks.lti.transfer import TransferFunction


class Lags(NamedTuple):
    """gain exp(-delay s)/(s^integrators (lags[0] s + 1)(lags[1] s + 1) ...), the slowest lag first."""

    gain: float
    delay: float
    lags: list[float]
    integrators: int


def misfit(needs: str) -> DiagramError:
    return refusal(f"it needs {needs}", "")


def first_order(model: TransferFunction) -> tuple[float, float, float]:
    """K, tau and theta. A model without a lag is the limit tau = 0."""
    poles = model.poles()
    if len(model.zeros()) or len(poles) > 1 or (poles.real >= 0).any():
        raise misfit("a stable first-order model with dead time, K*exp(-theta*s)/(tau*s + 1)")
    return model.gain, float(model.denominator[0]) if len(poles) else 0.0, model.delay


def _time_constants(roots: Roots) -> list[float]:
    """A root that is repeated within one factor comes out slightly complex, and counts as real."""
    if (np.abs(roots.imag) > 5e-3 * np.abs(roots)).any():
        raise misfit("real poles and zeros")
    return sorted((-1 / roots[roots != 0]).real.tolist(), reverse=True)


def half_rule(model: TransferFunction, order: int) -> Lags:
    """Skogestad's reduction to so many lags and integrators.

    Half of the first lag left out joins the last one kept; the rest, and every inverse response, joins
    the dead time. His rules for zeros depend on that dead time, so they are repeated, from a long one,
    until it settles.
    """
    lags, leads = _time_constants(model.poles()), _time_constants(model.zeros())
    lowest, (gain,) = maclaurin(model, 1)
    if min(lags, default=1) < 0 or not 0 <= -lowest <= order or sum(lead > 0 for lead in leads) > len(lags):
        raise misfit("a stable or integrating model")
    kept, reduced = order + lowest, Lags(float(gain), model.delay + sum(lags), lags, -lowest)
    for _ in range(50):
        factor, left = _absorb([lead for lead in leads if lead > 0], lags, reduced.delay)
        shared = sum(left[kept : kept + 1]) / 2
        delay = model.delay - sum(lead for lead in leads if lead < 0) + sum(left[kept:]) - shared * bool(kept)
        left = [lag + shared * (k == kept - 1) for k, lag in enumerate(left[:kept])]
        reduced = Lags(float(gain) * factor, delay, sorted(left, reverse=True), -lowest)
    return reduced


def _absorb(leads: list[float], lags: list[float], delay: float) -> tuple[float, list[float]]:
    """Cancel each zero against a neighbouring lag. Gives the change of gain, and the lags that are left."""
    factor, lags = 1.0, list(lags)
    for lead in leads:
        above = min((lag for lag in lags if lag >= lead), default=math.inf)
        below = max((lag for lag in lags if lag < lead), default=0.0)
        near = below and (math.isinf(above) or lead / below < min(above / lead, 1.6))
        lag = below if near else above
        lags.remove(lag)
        if lag < lead:
            factor *= max(lead, delay) / max(lag, delay)
        else:
            capped = max(min(lag, 5 * delay), lead)
            factor *= capped / lag
            lags += [capped - lead] * (capped > lead)
    return factor, sorted(lags, reverse=True)


def rates(model: TransferFunction) -> list[float]:
    found = np.abs([*model.poles(), *model.zeros(), 1 / (model.delay or math.inf)])
    return found[found > 0].tolist() or [1.0]


def ultimate_point(model: TransferFunction) -> tuple[float, float]:
    """The least proportional gain at which the loop oscillates, and the period with which it does."""
    from scipy.optimize import brentq

    lowest, (gain,) = maclaurin(model, 1)
    if lowest not in (0, -1) or len(lasting_poles(model)) > -lowest:
        raise misfit("a stable model, or one with a single integrator")
    sign, top = math.copysign(1, gain), 1e3 * max(rates(model))
    w = log_grid(1e-3 * min(rates(model)), top, 300)
    if model.delay:
        w = np.union1d(w[w < 300 / model.delay], np.linspace(0.1, 300, 3000) / model.delay)
    values = sign * model(1j * w)
    brackets = np.flatnonzero((values.imag[:-1] * values.imag[1:] <= 0) & (values.real[1:] < 0))
    if not len(brackets):
        raise misfit("a phase lag that reaches 180 degrees")
    k = brackets[np.argmax(np.abs(values[brackets]) > (1 - 1e-9) * np.abs(values[brackets]).max())]
    crossover = brentq(lambda x: model(1j * x).imag, w[k], w[k + 1], xtol=1e-14 * w[k])
    return sign / abs(model(1j * crossover)), 2 * math.pi / crossover


def suggested_lam(model: TransferFunction) -> float:
    """A calm choice: the dead time with any inverse response, or a fifth of the lags if that is longer."""
    poles, zeros = model.poles(), model.zeros()
    delay = model.delay + float((1 / zeros[zeros.real > 0]).real.sum())
    lags = float((1 / np.abs(poles[poles != 0])).sum())
    return max(delay * (2 if len(lasting_poles(model)) else 1), 0.2 * lags) or 1.0
