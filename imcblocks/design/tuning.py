"""PID settings from a model, by a named rule."""

from __future__ import annotations

import contextlib
import re
import warnings
from functools import lru_cache
from typing import Any

from imcblocks.design.factorisation import Factorisation, factorise, require_model
from imcblocks.design.imc import require_lam
from imcblocks.design.pid_form import Tuning
from imcblocks.design.rules import RULES, Terms
from imcblocks.design.simple_models import suggested_lam
from imcblocks.errors import DiagramError, ResultWarning, refusal, suggest
from imcblocks.lti import factor as quasi
from imcblocks.lti.expressions import Model
from imcblocks.lti.stability import has_stable_roots
from imcblocks.lti.transfer import TransferFunction


def tune(
    model: Model,
    rule: str = "imc",
    lam: float | None = None,
    *,
    order: int | None = None,
    factorisation: Factorisation | None = None,
    system_type: int | None = None,
    terms: Terms | None = None,
) -> Tuning:
    """PID settings for a model, by one of the rules in the docs.

    `order`, `factorisation` and `system_type` are as in `imc_design`, for the rules that have a choice.
    `terms` is "p", "pi" or "pid", for SIMC, Ziegler-Nichols and Cohen-Coon. A lam outside the paper's
    advice, and settings that leave the loop on the model unstable, give a ResultWarning.
    """
    options = {"order": order, "factorisation": factorisation, "system_type": system_type, "terms": terms}
    found = tune_quietly(require_model(model), rule, None if lam is None else require_lam(lam), **options)
    for caution in found.cautions:
        warnings.warn(f"{found.rule}: {caution}", ResultWarning, stacklevel=2)
    return found


@lru_cache(maxsize=64)
def tune_quietly(model: TransferFunction, rule: str, lam: float | None, **options: Any) -> Tuning:
    name = re.sub(r"[\s_]+", "-", str(rule).strip().lower())
    if name not in RULES:
        raise refusal(f"there is no rule '{rule}'", suggest(name, RULES, "rules"))
    given = {key: value for key, value in options.items() if value is not None}
    for key in given.keys() - RULES[name].options:
        takers = ", ".join(other for other in RULES if key in RULES[other].options)
        raise refusal(f"the rule '{name}' has no option '{key}'", f"Leave it out, or use one of: {takers}.")
    if given.get("terms", "pi") not in ("p", "pi", "pid"):
        raise refusal(f"'terms' cannot be '{given['terms']}'", "Give p, pi or pid.")
    factorise(model)  # a model that no rule can take is refused for its own fault
    if lam is None and RULES[name].lam == "needed":
        raise refusal(
            f"the rule '{name}' needs lam, the time constant of the closed loop",
            f"Give one; {suggested_lam(model):.3g} is a calm choice for this model.",
        )
    try:
        return _apply(model, name, lam, given)
    except DiagramError as error:
        (finding,) = error.findings
        fitting = ", ".join(
            other for other in every_rule(model, lam or suggested_lam(model)) if other != name
        )
        remedy = f"The rules that fit are: {fitting}." if fitting else "No rule fits; try imc_design."
        raise refusal(
            f"the rule '{name}' does not fit {model}: {finding.cause}", f"{finding.remedy} {remedy}".strip()
        ) from None


def every_rule(model: TransferFunction, lam: float, **options: Any) -> dict[str, Tuning]:
    """The settings by each rule that fits. A rule takes those of the options that it has."""
    found = {}
    for name, rule in RULES.items():
        with contextlib.suppress(DiagramError):
            given = {
                key: value for key, value in options.items() if key in rule.options and value is not None
            }
            found[name] = _apply(model, name, lam, given)
    return found


def _apply(model: TransferFunction, name: str, lam: float | None, options: dict[str, Any]) -> Tuning:
    rule = RULES[name]
    found = rule.apply(model, **options) if rule.lam == "unused" else rule.apply(model, lam, **options)
    found = found._with(rule=name, lam=None if rule.lam == "unused" else found.lam or lam)
    if _stabilises(found.tf, model):
        return found
    return found._with("these settings make the loop unstable on the model itself")


def _stabilises(c: TransferFunction, model: TransferFunction) -> bool:
    def side(name: str) -> quasi.Polynomial:
        parts = [((0.0, tuple(getattr(part, name)[::-1].tolist())),) for part in (c, model)]
        return quasi.multiply(*parts)[0][1]

    characteristic = quasi.collect([(0.0, side("denominator")), (model.delay, side("numerator"))])
    return bool(characteristic) and has_stable_roots(characteristic)
