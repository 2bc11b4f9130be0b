"""The command fit."""

from __future__ import annotations

import inspect
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

import imcblocks as ib
from imcblocks.cli.options import Decimal, Json, Period, Plot, SheetName, TimeColumn, TimeFormat
from imcblocks.cli.output import require_writable, show, write_files
from imcblocks.errors import DiagramError, Error, ignoring_result_warnings
from imcblocks.views import fits

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf", re.IGNORECASE)
_STEP_HELP = (
    "With TIME SIZE after it: a step that was not logged, in the place of --input. "
    "Alone: also read the first step as Cirtoaje and Baiesu do."
)


class FitCommand(TyperCommand):
    """What the command needs beyond the usual handling of its flags."""

    def invoke(self, ctx: Any) -> Any:
        """A refusal names the flags, and not the arguments that they stand for."""
        try:
            return super().invoke(ctx)
        except DiagramError as error:
            faults = (replace(x, cause=_flagged(x.cause), remedy=_flagged(x.remedy)) for x in error.findings)
            raise DiagramError(*faults) from None

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """--step has two meanings. With a time and a size after it, it stands for the hidden --step-at.

        Typer cannot repeat a flag that takes two values, so the second of --limits gets the flag too.
        """

        def has_values(k: int) -> bool:
            return (
                len(args) > k + 2
                and not args[k + 1].startswith("--")
                and bool(_NUMBER.fullmatch(args[k + 2]))
            )

        named = ["--step-at" if word == "--step" and has_values(k) else word for k, word in enumerate(args)]
        for k in reversed(range(len(args))):
            flag, equals, _ = args[k].partition("=")
            second = k + (1 if equals else 2)
            if flag == "--limits":
                if second >= len(args) or not _NUMBER.fullmatch(args[second]):
                    raise Error("--limits takes two numbers. Write it like --limits 0 100.")
                named.insert(second, flag)
        return super().parse_args(ctx, named)


def fit(
    file: Annotated[Path, Argument(metavar="FILE", help="A test of the plant: CSV, .xlsx, .mat or .lvm.")],
    input: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="What was moved: a name, or a number from 1. Repeat it for several."),
    ] = None,
    output: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN", help="What was measured. Repeat it for a matrix; omit it to see the columns."
        ),
    ] = None,
    kind: Annotated[str, Option(help="first_order, second_order or integrating.")] = "first_order",
    validate: Annotated[Path | None, Option(metavar="FILE", help="Also give the error on this file.")] = None,
    step: Annotated[bool, Option("--step", help=_STEP_HELP)] = False,
    step_at: Annotated[tuple[str, float] | None, Option(hidden=True)] = None,
    window: Annotated[
        tuple[str, str] | None, Option(metavar="START END", help="The part to use, in the file's own time.")
    ] = None,
    period: Period = None,
    sheet: SheetName = None,
    rest_input: Annotated[
        list[float] | None, Option(metavar="VALUE", help="Each input before the first row, if another.")
    ] = None,
    rest_output: Annotated[
        list[float] | None, Option(metavar="VALUE", help="Each output at rest, if it is known.")
    ] = None,
    time: TimeColumn = None,
    decimal: Decimal = None,
    time_format: TimeFormat = None,
    diagram: Annotated[Path | None, Option(metavar="FILE", help="Write a loop with the model.")] = None,
    limits: Annotated[
        list[float] | None,
        Option(
            metavar="MIN MAX", help="The actuator's range in that loop. For a matrix, once or for each input."
        ),
    ] = None,
    lam: Annotated[
        list[float] | None,
        Option(metavar="TIME", help="Its closed-loop time constant. For a matrix, once or for each output."),
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Fit a model with dead time to measured data."""
    if not diagram and (limits or lam):
        raise Error("--limits and --lam describe the loop to write. Add --diagram FILE.")
    tests = [path for path in (file, validate) if path and path.exists()]
    written = require_writable(tests, pictures=[plot], others=[diagram])
    how: dict[str, Any] = {
        "rest_input": _one_or_list(rest_input),
        "step": step_at and (_moment(step_at[0]), step_at[1]),
        "window": window and tuple(map(_moment, window)),
        "period": period,
        "sheet": sheet,
        "time": time,
        "decimal": decimal,
        "time_format": time_format,
    }
    moved, measured, levels = map(_one_or_list, (input, output, rest_output))
    is_matrix, loop = isinstance(measured, list), _loop(limits or [], lam or [], len(output or [""]))
    with ignoring_result_warnings():  # the notes are printed instead
        found = ib.fit(file, moved, measured, kind=kind, validate=validate, rest_output=levels, **how)
        page = fits.of_fit(found, ib.read_step(file, moved, measured, **how) if step else None)
    page.parts = [_flagged(part) if isinstance(part, str) else part for part in page.parts]
    if diagram and not limits:
        whose = "each input's" if is_matrix else "the input's"
        page.parts.append(f"The loop's limits are {whose} range in the test; --limits gives others.")
    if diagram and isinstance(moved, list) and not is_matrix:
        page.parts.append(f"The loop moves {moved[0]}, and leaves the other inputs at rest.")
    write_files({diagram: lambda path: found.diagram(**loop).save(path), plot: found.plot})
    show(page, as_json, written)


def _loop(limits: list[float], lams: list[float], size: int) -> dict[str, Any]:
    """The arguments of `Fit.diagram`. The loop has `size` inputs, and as many outputs."""
    for flag, count, signal in (("--limits", len(limits) // 2, "input"), ("--lam", len(lams), "output")):
        if count > 1 and count != size:
            raise Error(
                f"{flag} is given {count} times. Give it once, or once for each {signal} of the loop."
            )
    pair = (_one_or_list(limits[::2]), _one_or_list(limits[1::2]))
    return {"limits": pair if limits else None, "lam": _one_or_list(lams)}


def _flagged(message: str) -> str:
    """Messages put an argument in backticks, as in `rest_input`. Here it is the flag --rest-input."""
    arguments = "|".join(inspect.signature(fit).parameters)
    return re.sub(f"`({arguments})`", lambda found: f"--{found[1].replace('_', '-')}", message)


def _one_or_list(values: list[Any] | None) -> Any:
    return None if not values else values[0] if len(values) == 1 else values


def _moment(text: str) -> float | str:
    """A number, or else a date or a clock time for the reader."""
    return float(text) if _NUMBER.fullmatch(text) else text
