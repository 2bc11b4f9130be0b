"""PID settings from a model, by a named rule."""

from __future__ import annotations

import contextlib
import re
import warnings
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from imcblocks.design.factorisation import Factorisation, factorise, require_model
from imcblocks.design.imc import require_lam
from imcblocks.design.pid_form import Tuning, cautioned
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
    """PID settings for a model, by a named rule.

    | Rule | Model | Method |
    | --- | --- | --- |
    | "imc" | Any | `imc_design`, reduced to a PID |
    | "imc-pi" | First order | The dead time is left out |
    | "imc-improved-pi" | First order | Half of the dead time is added to the lag |
    | "imc-pid" | First order | The dead time as a first-order Pade approximation |
    | "imc-pid-filter" | First order | The same, with a lag `tau_f` |
    | "imc-series" | First order | The dead time as 1 - theta s |
    | "horn" | Stable or integrating | Lead terms for slow poles; the PID gets a `filter` |
    | "lee", "shamsuzzoha" | Unstable or integrating | Lead terms for those poles |
    | "simc" | Lags and integrators | Skogestad's rule, with his half rule |
    | "ziegler-nichols-open", "cohen-coon" | First order | From the reaction curve |
    | "ziegler-nichols-closed" | Any with an ultimate gain | From the ultimate cycle |

    A lam outside the paper's advice, and settings that leave the loop on the model unstable, give a
    ResultWarning.

    Args:
        model: the plant's model in s, as a TransferFunction or anything that `tf` takes.
        rule: one of the names in the table.
        lam: the time constant of the closed loop, in the model's unit of time. For "simc" the default is
            the effective dead time. Ziegler-Nichols and Cohen-Coon do not use it, and the others need it.
        order: that of the IMC filter, for "imc", "lee" and "shamsuzzoha". By default it is the least
            that the rule can use.
        factorisation: for "imc": "iae", which is the default, or "ise", as in `factorise`.
        system_type: for "imc" and "horn": 1 follows steps without offset, 2 also ramps, and 3 also
            parabolas. The default is 1, but "imc" takes 2 for an integrating model.
        terms: "p", "pi" or "pid" for Ziegler-Nichols and Cohen-Coon, by default "pid". "simc" takes "pi"
            or "pid", and by default "pi" unless the model has two integrators.

    Raises:
        DiagramError: if the rule does not fit the model. The message lists the rules that do.
    """
    options = {"order": order, "factorisation": factorisation, "system_type": system_type, "terms": terms}
    found = tune_quietly(require_model(model), rule, None if lam is None else require_lam(lam), **options)
    for caution in found.cautions:
        warnings.warn(f"{found.rule}: {caution}", ResultWarning, stacklevel=2)
    return found


@lru_cache(maxsize=64)
def tune_quietly(model: TransferFunction, rule: str, lam: float | None, **options: Any) -> Tuning:
    """As `tune`, but the cautions are only in the result. An option that is None counts as left out."""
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
        fitting = ", ".join(k for k in every_rule(model, lam or suggested_lam(model)) if k != name)
        remedy = f"The rules that fit are: {fitting}." if fitting else "No rule fits; try imc_design."
        raise refusal(
            f"the rule '{name}' does not fit {model}: {finding.cause}", f"{finding.remedy} {remedy}".strip()
        ) from None


def every_rule(model: TransferFunction, lam: float, **options: Any) -> dict[str, Tuning]:
    """The settings by each rule that fits. A rule takes those of the options that it has."""
    found = {}
    for name in RULES:
        with contextlib.suppress(DiagramError):
            found[name] = _apply(model, name, lam, options)
    return found


def _apply(model: TransferFunction, name: str, lam: float | None, options: dict[str, Any]) -> Tuning:
    rule = RULES[name]
    given = {key: value for key, value in options.items() if key in rule.options and value is not None}
    found = rule.apply(model, **given) if rule.lam == "unused" else rule.apply(model, lam, **given)
    found = replace(found, rule=name, lam=None if rule.lam == "unused" else found.lam or lam)
    if _stabilises(found.tf, model):
        return found
    return cautioned(found, "these settings make the loop unstable on the model itself")


def _stabilises(c: TransferFunction, model: TransferFunction) -> bool:
    """With c model = exp(-delay s) n/d, and nothing cancelled: whether d + exp(-delay s) n is stable."""
    d = np.convolve(c.denominator, model.denominator)[::-1].tolist()
    n = np.convolve(c.numerator, model.numerator)[::-1].tolist()
    characteristic = quasi.collect([(0.0, tuple(d)), (model.delay, tuple(n))])
    return bool(characteristic) and has_stable_roots(characteristic)
