"""PID settings, and the reduction of a controller to them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from imcblocks.errors import refusal
from imcblocks.lti.approximation import cancel_common_roots, maclaurin
from imcblocks.lti.expressions import Model, scalar_tf
from imcblocks.lti.factor import cancelling_sum
from imcblocks.lti.transfer import TransferFunction, polynomial, s

if TYPE_CHECKING:
    from imcblocks.blocks.pid import Pid

_ONE = TransferFunction(1.0)


@dataclass(frozen=True)
class Tuning:
    """PID settings, as `tune` and `to_pid` give them. They may stand wherever a block is asked for.

        c = kc (1 + 1/(tau_i s) + tau_d s)/(tau_f s + 1) filter

    Integral action alone is the limit in which `kc` and `tau_i` are both 0. Their ratio is then `ki`.
    Times are in the model's unit.

    Args:
        kc: the proportional gain.
        tau_i: the integral time. It is infinite, as by default, without integral action.
        tau_d: the derivative time, 0 for none.
        tau_f: the time constant of a lag in series, 0 for none.
        filter: a further transfer function in series, or None. Of the rules, only Horn's gives one.
        rule: the name of the rule that gave the settings, if any did.
        lam: the time constant of the closed loop that they were designed for, if there is one.
        lead: the numerator of the IMC filter, which `setpoint_filter` takes off the set point. It is 1
            if the filter has no lead terms.
        cautions: what is doubtful about the settings, such as a lam below the one that the paper advises.
    """

    kc: float
    tau_i: float = math.inf
    tau_d: float = 0.0
    tau_f: float = 0.0
    filter: TransferFunction | None = None
    rule: str | None = None
    lam: float | None = None
    lead: TransferFunction = _ONE
    cautions: tuple[str, ...] = ()
    _ki_alone: float = 0.0

    @property
    def ki(self) -> float:
        """The gain of the integral term, kc/tau_i."""
        return self.kc / self.tau_i if self.tau_i else self._ki_alone

    @property
    def tf(self) -> TransferFunction:
        """The controller as a transfer function."""
        terms = self.kc * (1 + self.tau_d * s + 1 / self.tau_i / s) if self.tau_i else self.ki / s
        return terms / (self.tau_f * s + 1) * (self.filter or 1.0)

    @property
    def beta(self) -> float | None:
        """The time constant of the IMC filter's lead term, where there is one."""
        polynomials = [factor[0][1] for factor, _ in self.lead.factors]
        return polynomials[0][1] if len(polynomials) == 1 and len(polynomials[0]) == 2 else None

    @property
    def a(self) -> float:
        """The coefficient of s in the whole lag, 1 + a s + b s^2 + ..., as Horn writes it."""
        return self._lag(1)

    @property
    def b(self) -> float:
        """The coefficient of s^2 in the whole lag."""
        return self._lag(2)

    def _lag(self, power: int) -> float:
        denominator = ((self.filter or _ONE) / (self.tau_f * s + 1)).denominator[::-1]
        return float(denominator[power]) if power < len(denominator) else 0.0

    def setpoint_filter(self, weight: float = 0.0) -> TransferFunction:
        """A filter for the set point, which is the second degree of freedom.

        It cancels the lead terms of the IMC filter; or, if there are none, the PID's own zeros.

        Args:
            weight: the share of their time constants that stays, from 0 for the calmest response to 1
                for no filtering.
        """
        if not self.lead.is_constant or math.isinf(self.tau_i):
            return lead_remover(self.lead, weight)
        return lead_remover(polynomial([self.tau_i * self.tau_d, self.tau_i, 1.0]), weight)

    def block(self, **settings: Any) -> Pid:
        """A `Pid` block with these settings.

        Args:
            **settings: further settings of `Pid`, such as `min`, `max` and `anti_windup`. They take the
                place of any of the same name.
        """
        from imcblocks.blocks.pid import Pid

        return Pid(**{**self._settings(), **settings})

    def _settings(self) -> dict[str, Any]:
        shared = {"kc": self.kc, "tau_f": self.tau_f, "filter": self.filter}
        if not self.tau_i:
            return shared | {"form": "parallel", "ki": self.ki}
        return shared | {"tau_i": None if math.isinf(self.tau_i) else self.tau_i, "tau_d": self.tau_d}


def cautioned(tuning: Tuning, *cautions: str) -> Tuning:
    return replace(tuning, cautions=tuning.cautions + cautions)


def lead_remover(lead: TransferFunction, weight: float) -> TransferFunction:
    """lead(weight s)/lead(s)."""
    if not 0 <= weight <= 1:
        raise refusal(f"the weight is {weight:g}", "Give a number from 0 to 1.")
    if (lead.zeros().real >= 0).any():
        raise refusal(f"the lead {lead} has no stable inverse", "Choose a smaller lam.")
    coefficients = lead.numerator
    return polynomial(coefficients * weight ** np.arange(len(coefficients))[::-1]) / lead


def to_pid(c: Model) -> Tuning:
    """The PID that is c, if c is a PID with a lag; otherwise the one that agrees with its Maclaurin series.

        c = ki/s + kp + kd s + ...

    Where these three terms give a negative setting, the fourth is matched with the lag. If that fails
    too, the derivative term is left out, and `cautions` says so.

    Args:
        c: a classical controller in s, as a TransferFunction or anything that `tf` takes. It may have
            dead times, and one integrator at most.

    Raises:
        DiagramError: if no PID with positive times is like c.
    """
    c = cancel_common_roots(scalar_tf(c))
    lowest, series = maclaurin(c, 4) if c.scale and c.variable == "s" and c.delay >= 0 else (1, np.zeros(4))
    if lowest not in (0, -1):
        cause = "has more than one integrator" if lowest < 0 else "is no causal controller in s with a gain"
        raise refusal(f"{c} {cause}, so no PID is like it", "Use it as it is, in a classical_c block.")
    if c.is_rational and not c.delay:
        numerator, denominator = c.numerator[::-1], c.denominator[::-1][-lowest:]
        terms = [0.0, *numerator] if lowest == 0 else list(numerator)  # ki, kp and kd
        if len(terms) <= 3 and len(denominator) <= 2 and (exact := from_terms(terms, sum(denominator[1:]))):
            return exact
    ki, kp, kd, fourth = [0.0, *series[:3]] if lowest == 0 else series
    lag = -fourth / kd if kd else 0.0
    lagged = [ki, cancelling_sum(kp, lag * ki), cancelling_sum(kd, lag * kp)]
    if found := from_terms([ki, kp, kd], 0.0) or from_terms(lagged, lag):
        return found
    if found := from_terms([ki, kp], 0.0):
        return cautioned(found, "the series of c gives no positive tau_d, so the derivative term is left out")
    raise refusal(
        f"the series of {c:.4g} gives no PID with positive times",
        "Try a smaller lam, or use c as it is, in a classical_c block.",
    )


def from_terms(terms: Sequence[float], tau_f: float) -> Tuning | None:
    """From ki, kp and kd; None unless they have one sign and the lag is stable."""
    ki, kp, kd = (float(term) for term in [*terms, 0.0, 0.0][:3])
    if ki and not kp and not kd and tau_f >= 0:
        return Tuning(kc=0.0, tau_i=0.0, tau_f=float(tau_f), _ki_alone=ki)
    if not kp or ki * kp < 0 or kd * kp < 0 or tau_f < 0:
        return None
    return Tuning(kc=kp, tau_i=kp / ki if ki else math.inf, tau_d=kd / kp + 0.0, tau_f=float(tau_f))
