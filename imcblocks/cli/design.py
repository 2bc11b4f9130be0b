"""The commands that lead from data to a model, and from a model to settings."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import imcblocks as ib
from imcblocks.cli.options import Decimal, Json, Plot, TimeColumn, TimeFormat
from imcblocks.cli.output import require_writable, show, write_files
from imcblocks.design.factorisation import factorise, require_model
from imcblocks.design.imc import require_lam
from imcblocks.design.rules import RULES
from imcblocks.design.simple_models import suggested_lam
from imcblocks.design.tuning import every_rule, tune_quietly
from imcblocks.errors import Error, ignoring_result_warnings
from imcblocks.views import fits, tables


def fit(
    file: Annotated[Path, Argument(metavar="FILE", help="A CSV file with a test of the plant.")],
    input: Annotated[str, Option(metavar="COLUMN", help="What was moved: a name, or a number from 1.")],
    output: Annotated[str, Option(metavar="COLUMN", help="What was measured.")],
    kind: Annotated[str, Option(help="first_order, second_order or integrating.")] = "first_order",
    validate: Annotated[Path | None, Option(metavar="FILE", help="Also give the error on this file.")] = None,
    step: Annotated[
        bool, Option("--step", help="Also read the first step as Cirtoaje and Baiesu do.")
    ] = False,
    rest_input: Annotated[float | None, Option(help="The input before the first row, if another.")] = None,
    rest_output: Annotated[float | None, Option(help="The output at rest, if it is known.")] = None,
    time: TimeColumn = None,
    decimal: Decimal = None,
    time_format: TimeFormat = None,
    diagram: Annotated[Path | None, Option(metavar="FILE", help="Write a loop with the model.")] = None,
    limits: Annotated[
        tuple[float, float] | None, Option(metavar="MIN MAX", help="The actuator's range in that loop.")
    ] = None,
    lam: Annotated[float | None, Option(help="Its closed-loop time constant.")] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Fit a model with dead time to measured data."""
    if not diagram and (limits or lam is not None):
        raise Error("--limits and --lam describe the loop to write. Add --diagram FILE.")
    inputs = [path for path in (file, validate) if path and path.exists()]
    written = require_writable(inputs, pictures=[plot], others=[diagram])
    how: dict[str, Any] = {
        "time": time,
        "decimal": decimal,
        "time_format": time_format,
        "rest_input": rest_input,
    }
    with ignoring_result_warnings():  # the notes are printed instead
        found = ib.fit(file, input, output, kind=kind, validate=validate, rest_output=rest_output, **how)
        sheet = fits.of_fit(found, ib.read_step(file, input, output, **how) if step else None)
    if diagram and not limits:
        sheet.parts.append("The loop's limits are the input's range in the test; --limits gives others.")
    write_files({diagram: lambda path: found.diagram(limits=limits, lam=lam).save(path), plot: found.plot})
    show(sheet, as_json, written)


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
