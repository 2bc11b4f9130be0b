"""IMC design from a model and lam, and the passage between q and c."""

from __future__ import annotations

import math
import typing
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from imcblocks.design.factorisation import Factorisation, factorise, has_unstable_poles
from imcblocks.design.filters import FilterKind, cancelled_poles, lead_terms
from imcblocks.design.pid_form import Tuning, lead_remover, to_pid
from imcblocks.errors import refusal, suggest
from imcblocks.expr.tracing import real
from imcblocks.lti import cancellation
from imcblocks.lti.approximation import cancel_common_roots, maclaurin
from imcblocks.lti.expressions import Model, scalar_tf
from imcblocks.lti.stability import has_stable_roots
from imcblocks.lti.transfer import TransferFunction, polynomial, s

_MAX_FILTER_ORDER = 100
SERIES_TERMS = 6  # of T, and so the highest system type that `check_q` can find
VANISHES = 1e-9  # a coefficient of 1 - T that counts as 0, with time in units of T's own time scale


@dataclass(frozen=True)
class ImcDesign:
    """The outcome of `imc_design`.

        q = f/invertible,    f = lead/(lam s + 1)^order

    Attributes:
        model: the model that the design is for.
        lam: the filter's time constant.
        order: the order of the filter's denominator.
        invertible: the part of the model that q inverts.
        noninvertible: the rest, with the dead time and the right-half-plane zeros. Its gain is 1.
        lead: the filter's numerator, which is 1 for a conventional filter.
    """

    model: TransferFunction
    lam: float
    order: int
    invertible: TransferFunction
    noninvertible: TransferFunction
    lead: TransferFunction

    @property
    def f(self) -> TransferFunction:
        """The IMC filter."""
        return self.lead / (self.lam * s + 1) ** self.order

    @property
    def q(self) -> TransferFunction:
        """The IMC controller."""
        return self.f / self.invertible

    @property
    def closed_loop(self) -> TransferFunction:
        """T, from the set point to the output, with a perfect model."""
        return self.noninvertible * self.f

    @property
    def c(self) -> TransferFunction:
        """The classical controller, with the dead time exact."""
        return q_to_c(self.q, self.model)

    def pid(self) -> Tuning:
        """c as a PID: exact if it is one, and otherwise from its Maclaurin series."""
        return replace(to_pid(self.c), lam=self.lam, lead=self.lead)

    def setpoint_filter(self, weight: float = 0.0) -> TransferFunction:
        """A filter for the set point that cancels the lead terms of f: the second degree of freedom.

        Args:
            weight: the share of the lead terms' time constants that stays, from 0 for the calmest
                response to 1 for no filtering.
        """
        return lead_remover(self.lead, weight)


def design(
    model: TransferFunction,
    lam: float,
    order: int | None = None,
    factorisation: Factorisation = "iae",
    system_type: int = 1,
    filter: FilterKind | None = None,
    lead: Sequence[float] = (),
    derivative: bool = False,
    poles_of: TransferFunction | None = None,
    excess: int = 0,
) -> ImcDesign:
    """As `imc_design`. With `derivative`, q may be improper by one order, as it is for an ideal PID.

    `poles_of` is the model before an approximation added poles that are not worth cancelling. For one
    output of a matrix it has that row's poles, and q must make up for `excess` zeros that follow it.
    """
    lam = require_lam(lam)
    _require_options(order, system_type, filter, lead)
    factors = factorise(model, factorisation)
    kind = filter or ("lee" if not len(lead) and has_unstable_poles(poles_of or model) else "conventional")
    plain = (kind, system_type) == ("conventional", 1)
    poles = np.empty(0, complex) if plain else cancelled_poles(poles_of or model, lam, kind, system_type)
    squared = kind == "shamsuzzoha"
    if order is None:
        lead_order = len(lead) + len(poles) * (2 if squared else 1)
        order = max(1, factors.invertible.relative_degree + excess - derivative) + lead_order
    terms = polynomial([*lead[::-1], 1.0]) if len(lead) else lead_terms(factors, lam, order, poles, squared)
    return ImcDesign(model=model, lam=lam, order=order, lead=terms, **factors._asdict())


def require_lam(lam: object) -> float:
    if not isinstance(lam, Real) or not 0 < real(lam) < math.inf:
        raise refusal(f"lam is {lam!r}", "Give a positive number: the time constant of the closed loop.")
    return real(lam)


def _require_options(order: object, system_type: object, kind: object, lead: Sequence[float]) -> None:
    if order is not None and (not isinstance(order, Integral) or not 0 <= int(order) <= _MAX_FILTER_ORDER):
        raise refusal(f"the filter's order is {order!r}", f"Give a whole number up to {_MAX_FILTER_ORDER}.")
    if system_type not in (1, 2, 3):
        raise refusal(
            f"'system_type' is {system_type!r}", "Give 1 for steps, 2 for ramps or 3 for parabolas."
        )
    if kind is not None and kind not in (kinds := typing.get_args(FilterKind)):
        raise refusal(f"there is no filter '{kind}'", suggest(str(kind), kinds, "filters"))
    if len(lead) and (system_type != 1 or kind not in (None, "conventional")):
        raise refusal("'lead' is given, and also asked to be designed", "Leave out 'lead', or the options.")


def q_to_c(q: Model, model: Model) -> TransferFunction:
    """c = q/(1 - model q), with the dead time exact."""
    return cancel_common_roots(uncancelled_c(scalar_tf(q), scalar_tf(model)))


def uncancelled_c(q: TransferFunction, model: TransferFunction) -> TransferFunction:
    """As `q_to_c`, but roots that agree only to within rounding stay in both numerator and denominator."""
    sensitivity = 1 - model * q
    if not sensitivity.scale:
        raise refusal("q inverts the model perfectly, so c would be infinite", "Give q a filter.")
    return q / sensitivity


def c_to_q(c: Model, model: Model) -> TransferFunction:
    """q = c/(1 + model c), with the dead time exact."""
    difference = 1 + scalar_tf(model) * scalar_tf(c)
    if not difference.scale:
        raise refusal("model c is -1, so the loop has no solution", "Check the controller's sign.")
    return cancel_common_roots(scalar_tf(c) / difference)


def split_q(q: TransferFunction, q1: TransferFunction | None) -> tuple[TransferFunction, TransferFunction]:
    """q1 and q2 of the modified IMC, with q1/(1 + q2) = q. By default, q1 is q at infinity."""
    if q1 is None:
        if q.relative_degree:
            raise refusal(f"q = {q:.4g} is not biproper, so it has no gain at infinity", "Give 'q1' or 'g'.")
        q1 = TransferFunction(float(q.numerator[0] / q.denominator[0]))
    ratio = cancel_common_roots(q1 / q)
    if ratio.relative_degree or not all(has_stable_roots(factor) for factor, _ in ratio.factors):
        raise refusal(
            f"1 + q2 = {ratio:.4g} is not biproper with a stable inverse, or not stable itself",
            "Give a stable model, and a q1 or g with its roots in the left half-plane.",
        )
    return q1, ratio - 1


def conditioned(c: TransferFunction) -> tuple[float, TransferFunction]:
    """k and h of the conditioning technique: v = k e - h u, with k = c(infinity) and h = k/c - 1."""
    c = cancel_common_roots(c)
    if not c.is_rational or c.delay or c.relative_degree:
        cause = f"conditioning needs a controller with a finite gain at infinity, and {c:.4g} has none"
        raise refusal(cause, "Give it as many zeros as poles, and no dead time.")
    if not all(has_stable_roots(factor) for factor, power in c.factors if power > 0):
        cause = f"conditioning turns the zeros of {c:.4g} into poles, and not all of them are stable"
        raise refusal(cause, "Use another scheme.")
    gain = real(c.numerator[0] / c.denominator[0])
    return gain, gain / c - 1


def split_at_sample(q2: TransferFunction, period: float) -> tuple[float, TransferFunction]:
    """q2 = now + earlier/z, where s = (1 - 1/z)/period: what acts at a sample, and what acts from the last.

    1/z is 1 - period s, so `now` is q2 at s = 1/period, and 1 - period s divides the numerator of the rest.
    """
    numerator, denominator = (np.array(x, dtype=float) for x in (q2.numerator, q2.denominator))
    now = float(np.polyval(numerator, 1 / period) / np.polyval(denominator, 1 / period))
    rest = np.polysub(numerator, now * denominator)
    if not q2.scale or len(rest) == 1:
        return now, TransferFunction(0.0)
    quotient = np.polydiv(rest[::-1], [1.0, -period])[0][::-1]  # from the low end, which keeps the gain exact
    return now, polynomial(quotient.tolist()) / polynomial(denominator.tolist())


class QCheck(NamedTuple):
    """What `check_q` found.

    Attributes:
        stable: whether the poles of q all lie in the open left half-plane.
        proper: whether q needs no derivative of its input.
        causal: whether q needs no prediction, that is, has no negative dead time.
        system_type: 0 if a step leaves an offset, 1 if it does not, 2 if a ramp does not either, and
            so on up to 6.
    """

    stable: bool
    proper: bool
    causal: bool
    system_type: int


def check_q(q: Model, model: Model) -> QCheck:
    """The system type is the number of zeros that 1 - model q has at s = 0."""
    q = cancel_common_roots(scalar_tf(q))
    lowest, series = maclaurin(scalar_tf(model) * q, SERIES_TERMS)
    time_scale = max(abs(series[k]) ** (1 / k) for k in range(1, SERIES_TERMS)) or 1.0
    errors = [abs(c - (k == 0)) / time_scale**k for k, c in enumerate(series)]  # the series of 1 - T
    system_type = 0 if lowest else next((k for k, e in enumerate(errors) if e > VANISHES), SERIES_TERMS)
    stable, proper = cancellation.is_stable(q), q.relative_degree >= 0
    return QCheck(stable=stable, proper=proper, causal=q.delay >= 0, system_type=system_type)
