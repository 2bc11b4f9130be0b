"""PID settings, and the reduction of a controller to them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from imcblocks.errors import refusal
from imcblocks.lti.approximation import cancel_common_roots, maclaurin
from imcblocks.lti.expressions import Model, tf
from imcblocks.lti.factor import cancelling_sum
from imcblocks.lti.transfer import TransferFunction, polynomial, s

if TYPE_CHECKING:
    from imcblocks.blocks.pid import Pid

_ONE = TransferFunction(1.0)


@dataclass(frozen=True)
class Tuning:
    """c = kc (1 + 1/(tau_i s) + tau_d s)/(tau_f s + 1) filter. It may stand wherever a block is asked for.

    `tau_i` is infinite without integral action. Only Horn's rule has a `filter`. `lead` is the numerator
    of the IMC filter, and `cautions` says what is doubtful about the settings.

    Integral action alone is the limit in which `kc` and `tau_i` are both 0. Their ratio is then `ki`.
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
        single = len(self.lead.factors) == 1 and len(self.lead.factors[0][0][0][1]) == 2
        return self.lead.factors[0][0][0][1][1] if single else None

    @property
    def a(self) -> float:
        """The coefficient of s in the whole lag, 1 + a s + b s^2 + ..., as Horn writes it."""
        return self._lag(1)

    @property
    def b(self) -> float:
        """The coefficient of s^2 in the whole lag."""
        return self._lag(2)

    def _lag(self, power: int) -> float:
        below = ((self.filter or _ONE) / (self.tau_f * s + 1)).denominator[::-1]
        return float(below[power]) if power < len(below) else 0.0

    def setpoint_filter(self, weight: float = 0.0) -> TransferFunction:
        """The second degree of freedom: it takes the lead terms, or else the PID's zeros, off the set point.

        `weight` is the share of their time constants that stays: 0 for the calmest response, 1 for all.
        """
        if not self.lead.is_constant or math.isinf(self.tau_i):
            return lead_remover(self.lead, weight)
        return lead_remover(polynomial([self.tau_i * self.tau_d, self.tau_i, 1.0]), weight)

    def block(self, **settings: Any) -> Pid:
        """A Pid with these settings and any others, such as `min`, `max` and `anti_windup`."""
        from imcblocks.blocks.pid import Pid

        return Pid(**{**self._settings(), **settings})

    def _settings(self) -> dict[str, Any]:
        shared = {"kc": self.kc, "tau_f": self.tau_f, "filter": self.filter}
        if not self.tau_i:
            return shared | {"form": "parallel", "ki": self.ki}
        return shared | {"tau_i": None if math.isinf(self.tau_i) else self.tau_i, "tau_d": self.tau_d}

    def _with(self, *cautions: str, **changes: Any) -> Tuning:
        return replace(self, cautions=self.cautions + cautions, **changes)


def lead_remover(lead: TransferFunction, weight: float) -> TransferFunction:
    if not 0 <= weight <= 1:
        raise refusal(f"the weight is {weight:g}", "Give a number from 0 to 1.")
    if (lead.zeros().real >= 0).any():
        raise refusal(f"the lead {lead} has no stable inverse", "Choose a smaller lam.")
    coefficients = lead.numerator
    return polynomial(coefficients * weight ** np.arange(len(coefficients))[::-1]) / lead


def to_pid(c: Model) -> Tuning:
    """The PID that is c, if c is a PID with a lag; otherwise the one that agrees with its Maclaurin series.

    Where three terms of the series give a negative setting, a fourth is matched with the lag.
    """
    c = cancel_common_roots(tf(c))
    lowest, series = maclaurin(c, 4) if c.scale and c.variable == "s" and c.delay >= 0 else (1, np.zeros(4))
    if lowest not in (0, -1):
        cause = "has more than one integrator" if lowest < 0 else "is no causal controller in s with a gain"
        raise refusal(f"{c} {cause}, so no PID is like it", "Use it as it is, in a classical_c block.")
    if c.is_rational and not c.delay:
        above, below = c.numerator[::-1], c.denominator[::-1][-lowest:]
        terms = [0.0] * (lowest + 1) + list(above)
        if len(terms) <= 3 and len(below) <= 2 and (exact := from_terms(terms, sum(below[1:]))):
            return exact
    ki, kp, kd, fourth = [0.0, *series[:3]] if lowest == 0 else series
    lag = -fourth / kd if kd else 0.0
    lagged = [ki, cancelling_sum(kp, lag * ki), cancelling_sum(kd, lag * kp)]
    found = from_terms([ki, kp, kd], 0.0) or from_terms(lagged, lag)
    if found:
        return found
    if found := from_terms([ki, kp], 0.0):
        return found._with("the series of c gives no positive tau_d, so the derivative term is left out")
    raise refusal(
        f"the series of {c:.4g} gives no PID with positive times",
        "Try a smaller lam, or use c as it is, in a classical_c block.",
    )


def from_terms(terms: Sequence[float], tau_f: float) -> Tuning | None:
    """From ki, kp and kd; None unless they have one sign and the lag is stable."""
    ki, kp, kd = (float(term) for term in [*terms, 0.0, 0.0][:3])
    if ki and not kp and not kd and tau_f >= 0:
        return Tuning(0.0, 0.0, 0.0, float(tau_f), _ki_alone=ki)
    if not kp or ki * kp < 0 or kd * kp < 0 or tau_f < 0:
        return None
    return Tuning(kp, kp / ki if ki else math.inf, kd / kp + 0.0, float(tau_f))
