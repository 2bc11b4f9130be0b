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

_REAL = 5e-3  # the imaginary part, as a share of its size, that rounding gives a root repeated several times
_ROUNDS = 50  # of the half rule, in which the effective dead time settles
_NEAR_LAG = 1.6  # a zero is cancelled against the next faster lag only if their ratio is less than this
_SLOW_LAG = 5  # in dead times; against a zero, a slower lag counts as only this slow
_MOST_PHASE = 300  # radians of the dead time's phase lag, up to which the ultimate point is sought
_SAME_GAIN = 1e-9  # the relative difference within which the lowest of several crossovers is taken


class Lags(NamedTuple):
    """gain exp(-delay s)/(s^integrators (lags[0] s + 1)(lags[1] s + 1) ...), the slowest lag first."""

    gain: float
    delay: float
    lags: list[float]
    integrators: int


def misfit(needs: str) -> DiagramError:
    """The error of a rule that does not fit a model. `tune` adds the rule's name and a remedy."""
    return refusal(f"it needs {needs}", "")


def first_order(model: TransferFunction) -> tuple[float, float, float]:
    """K, tau and theta. A model without a lag is the limit tau = 0."""
    poles = model.poles()
    if len(model.zeros()) or len(poles) > 1 or (poles.real >= 0).any():
        raise misfit("a stable first-order model with dead time, K*exp(-theta*s)/(tau*s + 1)")
    return model.gain, float(model.denominator[0]) if len(poles) else 0.0, model.delay


def _time_constants(roots: Roots) -> list[float]:
    """A root that is repeated within one factor comes out slightly complex, and counts as real."""
    if (np.abs(roots.imag) > _REAL * np.abs(roots)).any():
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
    kept, delay = order + lowest, model.delay + sum(lags)
    for _ in range(_ROUNDS):
        factor, left = _absorb([lead for lead in leads if lead > 0], lags, delay)
        delay = model.delay - sum(lead for lead in leads if lead < 0) + sum(left[kept:])
        if 0 < kept < len(left):
            left[kept - 1] += left[kept] / 2
            delay -= left[kept] / 2
    slowest = sorted(left[:kept], reverse=True)
    return Lags(gain=float(gain) * factor, delay=delay, lags=slowest, integrators=-lowest)


def _absorb(leads: list[float], lags: list[float], delay: float) -> tuple[float, list[float]]:
    """Cancel each zero against a neighbouring lag. Gives the change of gain, and the lags that are left."""
    factor, lags = 1.0, list(lags)
    for lead in leads:
        slower = min((lag for lag in lags if lag >= lead), default=math.inf)
        faster = max((lag for lag in lags if lag < lead), default=0.0)
        near = faster and (math.isinf(slower) or lead / faster < min(slower / lead, _NEAR_LAG))
        lag = faster if near else slower
        lags.remove(lag)
        if lag < lead:
            factor *= max(lead, delay) / max(lag, delay)
        else:
            capped = max(min(lag, _SLOW_LAG * delay), lead)
            factor *= capped / lag
            if capped > lead:
                lags.append(capped - lead)
    return factor, sorted(lags, reverse=True)


def ultimate_point(model: TransferFunction) -> tuple[float, float]:
    """The least proportional gain at which the loop oscillates, and the period with which it does."""
    from scipy.optimize import brentq

    lowest, (gain,) = maclaurin(model, 1)
    if lowest not in (0, -1) or len(lasting_poles(model)) > -lowest:
        raise misfit("a stable model, or one with a single integrator")
    corners = np.abs([*model.poles(), *model.zeros(), 1 / (model.delay or math.inf)])
    sign, rates = math.copysign(1, gain), corners[corners > 0].tolist() or [1.0]
    w = log_grid(1e-3 * min(rates), 1e3 * max(rates), per_decade=300)  # three decades beyond each end
    if model.delay:
        w = np.union1d(w[w < _MOST_PHASE / model.delay], np.linspace(0.1, _MOST_PHASE, 3000) / model.delay)
    values = sign * model(1j * w)
    brackets = np.flatnonzero((values.imag[:-1] * values.imag[1:] <= 0) & (values.real[1:] < 0))
    if not len(brackets):
        raise misfit("a phase lag that reaches 180 degrees")
    k = brackets[np.argmax(np.abs(values[brackets]) > (1 - _SAME_GAIN) * np.abs(values[brackets]).max())]
    crossover = brentq(lambda x: model(1j * x).imag, w[k], w[k + 1], xtol=1e-14 * w[k])
    return sign / abs(model(1j * crossover)), 2 * math.pi / crossover


def suggested_lam(model: TransferFunction) -> float:
    """A calm choice: the dead time with any inverse response, or a fifth of the lags if that is longer."""
    poles, zeros = model.poles(), model.zeros()
    delay = model.delay + float((1 / zeros[zeros.real > 0]).real.sum())
    lags = float((1 / np.abs(poles[poles != 0])).sum())
    return max(delay * (2 if len(lasting_poles(model)) else 1), 0.2 * lags) or 1.0
