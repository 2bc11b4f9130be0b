"""The command tune, which leads from a model to settings."""

from __future__ import annotations

from typing import Annotated

from typer import Argument, Option

from imcblocks.cli.options import Json
from imcblocks.cli.output import show
from imcblocks.design.factorisation import factorise, require_model
from imcblocks.design.imc import require_lam
from imcblocks.design.rules import RULES
from imcblocks.design.simple_models import suggested_lam
from imcblocks.design.tuning import every_rule, tune_quietly
from imcblocks.errors import Error
from imcblocks.views import tables


def tune(
    model: Annotated[str, Argument(metavar="MODEL", help="Such as '2*exp(-5*s)/(20*s + 1)'.")],
    rule: Annotated[str | None, Option(help=f"One of {', '.join(RULES)}. By default, all that fit.")] = None,
    lam: Annotated[float | None, Option(help="The time constant of the closed loop.")] = None,
    order: Annotated[int | None, Option(help="The order of the IMC filter.")] = None,
    factorisation: Annotated[str | None, Option(help="iae or ise, for the rule imc.")] = None,
    system_type: Annotated[int | None, Option(help="2 to follow ramps, for the rules imc and horn.")] = None,
    terms: Annotated[
        str | None, Option(help="p, pi or pid, for SIMC, Ziegler-Nichols and Cohen-Coon.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Give PID settings for a model, by one rule or by every rule that fits."""
    plant, notes = require_model(model), []
    options = {"order": order, "factorisation": factorisation, "system_type": system_type, "terms": terms}
    lam = None if lam is None else require_lam(lam)
    if rule is not None:
        tuning = tune_quietly(plant, rule, lam, **options)
        found = {str(tuning.rule): tuning}
    else:
        factorise(plant)  # refuses, with its reason, a model that no rule could take
        if lam is None:
            notes.append("lam is a calm choice for this model; --lam gives another.")
        found = every_rule(plant, lam or suggested_lam(plant), **options)
        if not found:
            raise Error(f"no rule gives a PID for {plant}. Try a smaller lam, or use an imc_q block.")
    show(tables.of_tunings(plant, found, notes), as_json)
