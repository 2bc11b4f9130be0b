"""IMC design from a model and lam, and the passage between q and c."""

from __future__ import annotations

import math
import typing
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from imcblocks.design.factorisation import Factorisation, factorise, has_unstable_poles, require_model
from imcblocks.design.filters import FilterKind, cancelled_poles, lead_terms
from imcblocks.design.pid_form import Tuning, lead_remover, to_pid
from imcblocks.errors import refusal, suggest
from imcblocks.expr.tracing import real
from imcblocks.lti import cancellation
from imcblocks.lti.approximation import cancel_common_roots, maclaurin
from imcblocks.lti.expressions import Model, tf
from imcblocks.lti.stability import has_stable_roots
from imcblocks.lti.transfer import TransferFunction, polynomial, s

_MAX_FILTER_ORDER = 100


@dataclass(frozen=True)
class ImcDesign:
    """The outcome of `imc_design`: q = f/invertible, with f = lead/(lam s + 1)^order."""

    model: TransferFunction
    lam: float
    order: int
    invertible: TransferFunction
    noninvertible: TransferFunction
    lead: TransferFunction

    @property
    def f(self) -> TransferFunction:
        return self.lead / (self.lam * s + 1) ** self.order

    @property
    def q(self) -> TransferFunction:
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
        return to_pid(self.c)._with(lam=self.lam, lead=self.lead)

    def setpoint_filter(self, weight: float = 0.0) -> TransferFunction:
        """The second degree of freedom. It keeps the share `weight` of the lead terms' time constants."""
        return lead_remover(self.lead, weight)


def imc_design(
    model: Model,
    lam: float,
    *,
    order: int | None = None,
    factorisation: Factorisation = "iae",
    system_type: int = 1,
    filter: FilterKind | None = None,
    lead: Sequence[float] = (),
) -> ImcDesign:
    """Design q, c and a PID for any rational model with dead time.

    `order` is that of the filter's denominator: by default the least that makes q proper, and f
    strictly so. `system_type` 2 tracks ramps. `filter` adds lead terms that keep the model's poles out
    of the load response: "horn" for slow ones, "lee" and its square "shamsuzzoha" for unstable ones.
    The default is "lee" for an unstable model, and otherwise "conventional". `lead` gives the
    coefficients of s, s^2, ... in the filter's numerator outright.
    """
    return design(require_model(model), lam, order, factorisation, system_type, filter, lead)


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
) -> ImcDesign:
    """With `derivative`, q may be improper by one order, as it is for an ideal PID.

    `poles_of` is the model before an approximation added poles that are not worth cancelling.
    """
    lam = require_lam(lam)
    _require_options(order, system_type, filter, lead)
    factors = factorise(model, factorisation)
    kind = filter or ("lee" if not len(lead) and has_unstable_poles(model) else "conventional")
    plain = (kind, system_type) == ("conventional", 1)
    poles = np.empty(0, complex) if plain else cancelled_poles(poles_of or model, lam, kind, system_type)
    squared = kind == "shamsuzzoha"
    if order is None:
        order = (
            max(1, factors.invertible.relative_degree - derivative) + len(lead) + len(poles) * (1 + squared)
        )
    numerator = (
        polynomial([*reversed(lead), 1.0]) if len(lead) else lead_terms(factors, lam, order, poles, squared)
    )
    return ImcDesign(model, lam, order, *factors, numerator)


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
    return cancel_common_roots(uncancelled_c(tf(q), tf(model)))


def uncancelled_c(q: TransferFunction, model: TransferFunction) -> TransferFunction:
    sensitivity = 1 - model * q
    if not sensitivity.scale:
        raise refusal("q inverts the model perfectly, so c would be infinite", "Give q a filter.")
    return q / sensitivity


def c_to_q(c: Model, model: Model) -> TransferFunction:
    """q = c/(1 + model c), with the dead time exact."""
    difference = 1 + tf(model) * tf(c)
    if not difference.scale:
        raise refusal("model c is -1, so the loop has no solution", "Check the controller's sign.")
    return cancel_common_roots(tf(c) / difference)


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


class QCheck(NamedTuple):
    """What `check_q` found. `system_type` is 0 with an offset, 1 without one for steps, 2 for ramps too."""

    stable: bool
    proper: bool
    causal: bool
    system_type: int


def check_q(q: Model, model: Model) -> QCheck:
    """Whether q can be built, and which inputs it follows without offset."""
    q = cancel_common_roots(tf(q))
    lowest, series = maclaurin(tf(model) * q, 6)
    scale = max(abs(series[k]) ** (1 / k) for k in range(1, 6)) or 1.0
    error = np.abs(series - np.eye(6)[0]) / scale ** np.arange(6.0)
    return QCheck(
        cancellation.is_stable(q),
        q.relative_degree >= 0,
        q.delay >= 0,
        0 if lowest else int(np.argmax(np.append(error > 1e-9, True))),
    )
