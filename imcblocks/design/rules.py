"""The tuning rules. Those of the IMC family are the general design, applied to some form of the model."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

from imcblocks.design.factorisation import Factorisation, lasting_poles
from imcblocks.design.imc import design, uncancelled_c
from imcblocks.design.pid_form import Tuning, from_terms
from imcblocks.design.simple_models import first_order, half_rule, misfit, ultimate_point
from imcblocks.lti import factor as quasi
from imcblocks.lti.approximation import maclaurin
from imcblocks.lti.stability import has_stable_roots
from imcblocks.lti.transfer import TransferFunction, from_factor, s

Terms: TypeAlias = Literal["p", "pi", "pid"]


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
    integrates = bool((model.poles() == 0).any())
    return design(model, lam, order, factorisation, system_type or 1 + integrates, derivative=True).pid()


def _first_order_rule(
    approximate: Callable[[TransferFunction], TransferFunction],
    least: float,
    factorisation: Factorisation = "iae",
) -> Rule:
    """`least` is the lam/theta that Rivera advises."""

    def apply(model: TransferFunction, lam: float) -> Tuning:
        _, tau, theta = first_order(model)
        advice = [(least * theta, f"{least:g} theta"), (0.2 * tau, "0.2 tau")] if least else []
        return design(approximate(model), lam, 1, factorisation).pid()._with(*_below(lam, advice))

    return Rule(apply)


def _below(lam: float, advice: list[tuple[float, str]]) -> Iterator[str]:
    for least, name in advice:
        if lam < least * (1 - 1e-9):
            yield f"lam = {lam:g} is below {name} = {least:.4g}, the least that the paper advises"


def _lag_with_half_the_delay(model: TransferFunction) -> TransferFunction:
    gain, tau, theta = first_order(model)
    return gain / ((tau + theta / 2) * s + 1)


def _horn(model: TransferFunction, lam: float, system_type: int = 1) -> Tuning:
    """In the paper's form: the PID's zeros are the model's poles, and all else is a filter in series."""
    poles = model.poles()
    if not len(poles) or (lasting_poles(model) != 0).any():
        raise misfit("a stable or integrating model with a lag")
    made = design(model.pade(1), lam, None, "ise", system_type, "horn", poles_of=model)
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
    cautions = list(_below(lam, [(model.delay, "theta")]))
    if lam * (slowest := float(min(abs(poles)))) >= 1:
        cautions.append(
            f"lam = {lam:g} is not below the slowest time constant, {1 / slowest:.4g}; "
            "the paper advises the conventional rules there"
        )
    return found._with(*cautions, filter=None if rest.is_constant else rest, lead=made.lead)


def _unstable_rule(kind: Literal["lee", "shamsuzzoha"]) -> Rule:
    def apply(model: TransferFunction, lam: float, order: int | None = None) -> Tuning:
        if not len(lasting_poles(model)):
            raise misfit("an unstable or integrating model")
        return design(model, lam, order, filter=kind, derivative=kind == "lee").pid()

    return Rule(apply, ("order",))


def _simc(model: TransferFunction, lam: float | None = None, terms: Terms | None = None) -> Tuning:
    if terms == "p":
        raise misfit("integral action")
    second = terms == "pid" or (terms is None and (model.poles() == 0).sum() == 2)
    gain, delay, lags, integrators = half_rule(model, 1 + second)
    lam = lam or delay
    if not lam:
        raise misfit("a lam where there is no dead time")
    cautions = _below(lam, [(delay, "the effective dead time")])
    if not (lags or integrators):  # kc and tau_i vanish with the lag, and their ratio stays
        return Tuning(0.0, 0.0, lam=lam, _ki_alone=1 / (gain * (lam + delay)))._with(*cautions)
    reach = 4 * (lam + delay)
    dominant, tau_d = [*[math.inf] * integrators, *lags, 0.0][:2]
    kc = (1 if integrators else dominant) / (gain * (lam + delay))
    if integrators == 2:
        kc, tau_d = kc / reach, reach
    tau_i = min(dominant, reach)
    ideal = Tuning(kc * (1 + tau_d / tau_i), tau_i + tau_d, tau_i * tau_d / (tau_i + tau_d), lam=lam)
    return ideal._with(*cautions)


def _reaction_curve(model: TransferFunction, terms: Terms = "pid") -> Tuning:
    if len(model.zeros()) or model.poles().tolist() != [0]:
        gain, tau, _ = first_order(model)
        if not tau:
            raise misfit("a lag or an integrator, since its gain falls to 0 with the lag")
        slope = gain / tau
    else:
        slope = model.scale
    theta = _require_delay(model)
    share, tau_i, tau_d = {"p": (1, math.inf, 0), "pi": (0.9, 1 / 0.3, 0), "pid": (1.2, 2, 0.5)}[terms]
    return Tuning(share / (slope * theta), tau_i * theta, tau_d * theta)


def _ultimate_cycle(model: TransferFunction, terms: Terms = "pid") -> Tuning:
    gain, period = ultimate_point(model)
    share, tau_i, tau_d = {"p": (0.5, math.inf, 0), "pi": (0.45, 1 / 1.2, 0), "pid": (0.6, 0.5, 0.125)}[terms]
    return Tuning(share * gain, tau_i * period, tau_d * period)


def _cohen_coon(model: TransferFunction, terms: Terms = "pid") -> Tuning:
    gain, tau, theta = first_order(model)
    lag = tau / _require_delay(model)
    share, tau_i, tau_d = {
        "p": (lag + 1 / 3, math.inf, 0),
        "pi": (0.9 * lag + 1 / 12, (30 * lag + 3) / (9 * lag + 20), 0),
        "pid": (4 / 3 * lag + 1 / 4, (32 * lag + 6) / (13 * lag + 8), 4 * lag / (11 * lag + 2)),
    }[terms]
    return Tuning(share / gain, tau_i * theta, tau_d * theta)


def _require_delay(model: TransferFunction) -> float:
    if not model.delay:
        raise misfit("a dead time")
    return model.delay


RULES = {
    "imc": Rule(_imc, ("order", "factorisation", "system_type")),
    "imc-pi": _first_order_rule(TransferFunction.without_delay, 1.7),
    "imc-improved-pi": _first_order_rule(_lag_with_half_the_delay, 1.7),
    "imc-pid": _first_order_rule(lambda model: model.pade(1), 0.8),
    "imc-pid-filter": _first_order_rule(lambda model: model.pade(1), 0.25, "ise"),
    "imc-series": _first_order_rule(lambda model: model.taylor(1), 0.0),
    "horn": Rule(_horn, ("system_type",)),
    "lee": _unstable_rule("lee"),
    "shamsuzzoha": _unstable_rule("shamsuzzoha"),
    "simc": Rule(_simc, ("terms",), "optional"),
    "ziegler-nichols-open": Rule(_reaction_curve, ("terms",), "unused"),
    "ziegler-nichols-closed": Rule(_ultimate_cycle, ("terms",), "unused"),
    "cohen-coon": Rule(_cohen_coon, ("terms",), "unused"),
}
