"""The tuning rules. Those of the IMC family are the general design, applied to some form of the model."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from imcblocks.design.factorisation import Factorisation, lasting_poles
from imcblocks.design.imc import design, uncancelled_c
from imcblocks.design.pid_form import Tuning, cautioned, from_terms
from imcblocks.design.simple_models import first_order, half_rule, misfit, ultimate_point
from imcblocks.lti import factor as quasi
from imcblocks.lti.approximation import maclaurin
from imcblocks.lti.stability import has_stable_roots
from imcblocks.lti.transfer import TransferFunction, from_factor, s

Terms: TypeAlias = Literal["p", "pi", "pid"]
_Approximation: TypeAlias = Callable[[TransferFunction], TransferFunction]

_ROUNDING = 1e-9  # so that a lam exactly at the advised limit gets no caution

# For each choice of terms: kc as a share of a gain, and tau_i and tau_d as multiples of a time.
_REACTION_CURVE = {"p": (1, math.inf, 0), "pi": (0.9, 1 / 0.3, 0), "pid": (1.2, 2, 0.5)}
_ULTIMATE_CYCLE = {"p": (0.5, math.inf, 0), "pi": (0.45, 1 / 1.2, 0), "pid": (0.6, 0.5, 0.125)}


@dataclass(frozen=True)
class Rule:
    """`apply` takes the model and the options that it names. `lam` says whether that is one of them."""

    apply: Callable[..., Tuning]
    options: tuple[str, ...] = ()
    lam: Literal["needed", "optional", "unused"] = "needed"


def _imc(
    model: TransferFunction,
    lam: float,
    order: int | None = None,
    factorisation: Factorisation = "iae",
    system_type: int | None = None,
) -> Tuning:
    """The design as an ideal PID. An integrating model gets type 2, so that a load leaves no offset."""
    default_type = 2 if (model.poles() == 0).any() else 1
    return design(model, lam, order, factorisation, system_type or default_type, derivative=True).pid()


def _first_order_rule(approximate: _Approximation, least: float, split: Factorisation = "iae") -> Rule:
    """The design for a first-order model, with its dead time approximated in some way.

    Rivera advises a lam of at least `least` theta, and 0.2 tau. With a `least` of 0 there is no advice.
    """

    def apply(model: TransferFunction, lam: float) -> Tuning:
        _, tau, theta = first_order(model)
        advice = {f"{least:g} theta": least * theta, "0.2 tau": 0.2 * tau} if least else {}
        return cautioned(design(approximate(model), lam, 1, split).pid(), *_against_advice(lam, advice))

    return Rule(apply)


def _against_advice(lam: float, advice: dict[str, float]) -> Iterator[str]:
    """A caution for each named lower limit that lam is below."""
    for name, least in advice.items():
        if lam < least * (1 - _ROUNDING):
            yield f"lam = {lam:g} is below {name} = {least:.4g}, the least that the paper advises"


def _lag_with_half_the_delay(model: TransferFunction) -> TransferFunction:
    gain, tau, theta = first_order(model)
    return gain / ((tau + theta / 2) * s + 1)


def _horn(model: TransferFunction, lam: float, system_type: int = 1) -> Tuning:
    """In the paper's form: the PID's zeros are the model's poles, and all else is a filter in series."""
    poles = model.poles()
    if not len(poles) or (lasting_poles(model) != 0).any():
        raise misfit("a stable or integrating model with a lag")
    made = design(model.pade(1), lam, None, "ise", system_type, filter="horn", poles_of=model)
    c = uncancelled_c(made.q, made.model)
    lowest, (ki,) = maclaurin(c, 1)
    shape, zeros = c * s / ki, TransferFunction(1.0)
    own = [factor for factor, power in shape.factors for _ in range(power)]
    leads = dict(made.lead.factors)
    with_lead = (poles == 0).any() or leads.keys() >= set(own)  # where the model's poles cannot make the PID
    for factor in sorted(own, key=lambda f: (f not in leads, -quasi.time_scale(f[0][1]))):
        if (with_lead or factor not in leads) and quasi.degree(factor) - zeros.relative_degree <= 2:
            zeros *= from_factor(factor)
    rest, found = shape / zeros, from_terms(list(ki * zeros.numerator[::-1]), 0.0)
    stable = all(has_stable_roots(factor) for factor, power in rest.factors if power < 0)
    if lowest != -1 or not found or not stable or rest.relative_degree < 0:
        raise misfit(f"a model and a lam that give a stable PID with a filter, and lam = {lam:g} does not")
    cautions = list(_against_advice(lam, {"theta": model.delay}))
    if lam * (slowest := float(min(abs(poles)))) >= 1:
        cautions.append(
            f"lam = {lam:g} is not below the slowest time constant, {1 / slowest:.4g}; "
            "the paper advises the conventional rules there"
        )
    return replace(found, filter=None if rest.is_constant else rest, lead=made.lead, cautions=tuple(cautions))


def _unstable_rule(kind: Literal["lee", "shamsuzzoha"]) -> Rule:
    def apply(model: TransferFunction, lam: float, order: int | None = None) -> Tuning:
        if not len(lasting_poles(model)):
            raise misfit("an unstable or integrating model")
        return design(model, lam, order, filter=kind, derivative=kind == "lee").pid()

    return Rule(apply, ("order",))


def _simc(model: TransferFunction, lam: float | None = None, terms: Terms | None = None) -> Tuning:
    """Skogestad's rule, for the model K exp(-theta s)/((tau1 s + 1)(tau2 s + 1)) that the half rule gives:

        kc = tau1/(K (lam + theta)),    tau_i = min(tau1, 4 (lam + theta)),    tau_d = tau2.

    These are for the series form of the PID, and are turned into the ideal form at the end.
    """
    if terms == "p":
        raise misfit("integral action")
    second_order = terms == "pid" or (terms is None and (model.poles() == 0).sum() == 2)
    gain, delay, lags, integrators = half_rule(model, 2 if second_order else 1)
    lam = lam or delay
    if not lam:
        raise misfit("a lam where there is no dead time")
    cautions = tuple(_against_advice(lam, {"the effective dead time": delay}))
    if not (lags or integrators):  # kc and tau_i vanish with the lag, and their ratio stays
        return Tuning(kc=0.0, tau_i=0.0, lam=lam, cautions=cautions, _ki_alone=1 / (gain * (lam + delay)))
    reach = 4 * (lam + delay)
    dominant, tau_d = [*[math.inf] * integrators, *lags, 0.0][:2]
    kc = (1 if integrators else dominant) / (gain * (lam + delay))
    if integrators == 2:
        kc, tau_d = kc / reach, reach
    tau_i = min(dominant, reach)
    kc, tau_i, tau_d = kc * (1 + tau_d / tau_i), tau_i + tau_d, tau_i * tau_d / (tau_i + tau_d)
    return Tuning(kc=kc, tau_i=tau_i, tau_d=tau_d, lam=lam, cautions=cautions)


def _reaction_curve(model: TransferFunction, terms: Terms = "pid") -> Tuning:
    """Ziegler and Nichols's rule from the steepest slope and the dead time of the step response."""
    slope = model.scale  # of an integrator
    if len(model.zeros()) or model.poles().tolist() != [0]:
        gain, tau, _ = first_order(model)
        if not tau:
            raise misfit("a lag or an integrator, since its gain falls to 0 with the lag")
        slope = gain / tau
    theta = _require_delay(model)
    share, tau_i, tau_d = _REACTION_CURVE[terms]
    return Tuning(kc=share / (slope * theta), tau_i=tau_i * theta, tau_d=tau_d * theta)


def _ultimate_cycle(model: TransferFunction, terms: Terms = "pid") -> Tuning:
    """Ziegler and Nichols's rule from the gain and the period at which a proportional loop oscillates."""
    gain, period = ultimate_point(model)
    share, tau_i, tau_d = _ULTIMATE_CYCLE[terms]
    return Tuning(kc=share * gain, tau_i=tau_i * period, tau_d=tau_d * period)


def _cohen_coon(model: TransferFunction, terms: Terms = "pid") -> Tuning:
    gain, tau, theta = first_order(model)
    lag = tau / _require_delay(model)
    share, tau_i, tau_d = {
        "p": (lag + 1 / 3, math.inf, 0),
        "pi": (0.9 * lag + 1 / 12, (30 * lag + 3) / (9 * lag + 20), 0),
        "pid": (4 / 3 * lag + 1 / 4, (32 * lag + 6) / (13 * lag + 8), 4 * lag / (11 * lag + 2)),
    }[terms]
    return Tuning(kc=share / gain, tau_i=tau_i * theta, tau_d=tau_d * theta)


def _require_delay(model: TransferFunction) -> float:
    if not model.delay:
        raise misfit("a dead time")
    return model.delay


RULES = {
    "imc": Rule(_imc, ("order", "factorisation", "system_type")),
    "imc-pi": _first_order_rule(TransferFunction.without_delay, least=1.7),
    "imc-improved-pi": _first_order_rule(_lag_with_half_the_delay, least=1.7),
    "imc-pid": _first_order_rule(TransferFunction.pade, least=0.8),
    "imc-pid-filter": _first_order_rule(TransferFunction.pade, least=0.25, split="ise"),
    "imc-series": _first_order_rule(TransferFunction.taylor, least=0.0),
    "horn": Rule(_horn, ("system_type",)),
    "lee": _unstable_rule("lee"),
    "shamsuzzoha": _unstable_rule("shamsuzzoha"),
    "simc": Rule(_simc, ("terms",), lam="optional"),
    "ziegler-nichols-open": Rule(_reaction_curve, ("terms",), lam="unused"),
    "ziegler-nichols-closed": Rule(_ultimate_cycle, ("terms",), lam="unused"),
    "cohen-coon": Rule(_cohen_coon, ("terms",), lam="unused"),
}
