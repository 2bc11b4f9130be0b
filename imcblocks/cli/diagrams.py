"""The commands that work on one diagram as it is."""

from __future__ import annotations

import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from imcblocks.blocks.base import TYPES
from imcblocks.cli import shared
from imcblocks.cli.shared import BAD_INPUT, Json, Modules, Plot, Report, Settings, Source, Tol, Until, show
from imcblocks.data import text_files
from imcblocks.data.csv_reader import read_csv
from imcblocks.engine.request import DEFAULT_TOL
from imcblocks.errors import DiagramError, Error, ResultWarning, suggest
from imcblocks.files import library
from imcblocks.files.schema import schema_text
from imcblocks.files.yaml_reader import load
from imcblocks.views import fits, loops, reference, tables
from imcblocks.views.sheets import Sheet, Table


def run(
    source: Source,
    settings: Settings = None,
    until: Until = None,
    tol: Tol = DEFAULT_TOL,
    engine: Annotated[str, Option(help="The engine that integrates: native or bdsim.")] = "native",
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write every signal to a CSV file.")] = None,
    plot: Plot = None,
    report: Report = None,
    data: Annotated[Path | None, Option(metavar="FILE", help="A CSV file of measured data.")] = None,
    measured: Annotated[
        list[str] | None, Option(metavar="SIGNAL=COLUMN", help="Compare a signal with a column of --data.")
    ] = None,
    time: shared.TimeColumn = None,
    decimal: shared.Decimal = None,
    time_format: shared.TimeFormat = None,
    modules: Modules = None,
    as_json: Json = False,
) -> None:
    """Simulate a diagram and print its metrics."""
    (diagram,) = shared.load_sound([source], settings, modules)
    columns, curves = shared.assignments(measured, "--measured", "y=T1"), {}
    if bool(data) != bool(columns):
        raise Error("--data and --measured go together, as in --data run.csv --measured y=T1.")
    if data:
        table = read_csv(data, *columns.values(), time=time, decimal=decimal, time_format=time_format)
        curves = {signal: (table.t, table[column]) for signal, column in columns.items()}
    written = shared.require_writable(
        [source, *[str(data)] * bool(data)], pictures=[plot], others=[csv, report]
    )
    with warnings.catch_warnings(action="ignore", category=ResultWarning):  # all are printed in other ways
        result = diagram.simulate(until, tol=tol, engine=engine)
        sheet = tables.of_run(result)
        if curves:
            fits.add_deviations(sheet, result.run, curves)
        if csv:
            result.to_csv(csv)
        if plot:
            result.plot(path=plot, measured=curves)
        if report:
            result.report(report)
    show(sheet, as_json, written)


def check(source: Source, settings: Settings = None, modules: Modules = None, as_json: Json = False) -> None:
    """Report every fault of a diagram, and list its loops. Errors give exit status 2; warnings do not."""
    listed = Sheet("", [], {"loops": [], "notes": []})
    try:
        (diagram,) = shared.load_all([source], settings, modules)
        findings = diagram.check()
        if all(finding.severity != "error" for finding in findings):
            listed = loops.listing(diagram.compiled.roles.loops)
    except DiagramError as error:
        findings = list(error.findings)
    errors = sum(finding.severity == "error" for finding in findings)
    total = f"{source}: {_count(errors, 'error')}, {_count(len(findings) - errors, 'warning')}"
    data = {"ok": not errors, "findings": list(map(asdict, findings)), **listed.data}
    show(Sheet("", [*listed.parts, *map(str, findings), total], data), as_json)
    raise typer.Exit(BAD_INPUT if errors else 0)


def draw(
    source: Source,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="The picture: .svg, .png or .pdf.")
    ] = None,
    settings: Settings = None,
    modules: Modules = None,
    as_json: Json = False,
) -> None:
    """Draw the block diagram, by default as an SVG file of the same name in this folder."""
    (diagram,) = shared.load_all([source], settings, modules)
    (path,) = shared.require_writable([source], pictures=[output or Path(f"{Path(source).stem}.svg")])
    diagram.draw(path)
    show(Sheet("", [f"Wrote {path}"], {"file": str(path)}), as_json)


def list_(
    kind: Annotated[str | None, Argument(metavar="[TYPE]", help="A block type to describe.")] = None,
    schema: Annotated[bool, Option("--schema", help="Print the JSON Schema of diagram files.")] = False,
    modules: Modules = None,
    as_json: Json = False,
) -> None:
    """List the bundled diagrams and the block types, or describe one type."""
    shared.import_modules(modules)
    if schema:
        print(schema_text(), end="")
        return
    if kind is not None:
        if kind not in TYPES:
            raise Error(f"there is no block type '{kind}'. {suggest(kind, TYPES, 'types')}")
        text = reference.markdown(TYPES[kind]).removeprefix("### ").replace("`", "").strip()
        show(Sheet("", [text], reference.describe(TYPES[kind])), as_json)
        return
    listing = {
        "diagrams": {name: load(path).name for name, path in library.bundled().items()},
        "blocks": {
            name: reference.describe(block)["summary"].replace("`", "")
            for name, block in sorted(TYPES.items())
        },
    }
    headings = {"diagrams": ["diagram", "what it is"], "blocks": ["block type", "what it does"]}
    show(Sheet("", [Table(headings[key], list(listing[key].items())) for key in listing], listing), as_json)


def new(
    path: Annotated[Path, Argument(metavar="[FILE]", help="The file to write.")] = Path("loop.yaml"),
    template: Annotated[
        str, Option("--from", metavar="DIAGRAM", help="The diagram to start from.")
    ] = "starter",
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Write a commented diagram to start from."""
    original = library.bundled().get(template) or library.find(template)
    with text_files.replacing(path) as draft:
        if path.is_file() and not force:
            raise Error(f"{path} exists already. Choose another name, or replace it with --force.")
        draft.write_bytes(original.read_bytes())
    show(
        Sheet("", [f"Wrote {path}. Try: imcblocks run {path} --plot {path.stem}.png"], {"file": str(path)}),
        as_json,
    )


def _count(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'' if number == 1 else 's'}"
