"""The commands and their arguments."""

from __future__ import annotations

import importlib.machinery
import importlib.util
import json
import sys
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import imcblocks
from imcblocks.blocks.base import TYPES
from imcblocks.cli import tables
from imcblocks.diagram.diagram import Diagram
from imcblocks.engine.request import DEFAULT_TOL
from imcblocks.errors import DiagramError, Error, ResultWarning, suggest
from imcblocks.formats import files, library
from imcblocks.formats.yaml_reader import load
from imcblocks.views import reference
from imcblocks.views.summary import summarise

BAD_INPUT = 2

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

Source = Annotated[str, Argument(metavar="DIAGRAM", help="A YAML file, or the name of a bundled diagram.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Override a parameter.")]
Modules = Annotated[
    list[str] | None,
    Option("--blocks", metavar="MODULE", help="A Python file or module with block types of your own."),
]
Json = Annotated[bool, Option("--json", help="Print JSON instead of tables.")]


def _version(wanted: bool) -> None:
    if wanted:
        print(imcblocks.__version__)
        raise typer.Exit


@app.callback()
def _commands(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Simulate Internal Model Control and classical loops, with exact dead time."""


@app.command()
def run(
    source: Source,
    settings: Settings = None,
    until: Annotated[float | None, Option(help="The length of the run, if not the diagram's own.")] = None,
    tol: Annotated[
        float, Option(help="The error allowed in a step, relative to each signal's size.")
    ] = DEFAULT_TOL,
    engine: Annotated[str, Option(help="The engine that integrates.")] = "native",
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write every signal to a CSV file.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Write a plot: .png, .svg or .pdf.")] = None,
    modules: Modules = None,
    as_json: Json = False,
) -> None:
    """Simulate a diagram and print its metrics."""
    diagram = _load(source, settings, modules)
    for path in filter(None, (csv, plot)):
        files.require_folder(path)
        if path.resolve() == library.find(source).resolve():
            raise Error(f"cannot write {path}: it is the diagram itself. Choose another name.")
    if plot:
        from imcblocks.views.curves import picture_format

        picture_format(plot)
    findings = diagram.check()
    if any(finding.severity == "error" for finding in findings):
        raise DiagramError(*findings)
    for finding in findings:
        print(finding, file=sys.stderr)
    with warnings.catch_warnings(action="ignore", category=ResultWarning):  # all are printed in other ways
        result = diagram.simulate(until, tol=tol, engine=engine)
        if csv:
            result.to_csv(csv)
        if plot:
            result.plot(path=plot)
    summary = summarise(result)
    if as_json:
        _print_json(summary)
    else:
        tables.print_run(summary, [str(path) for path in (csv, plot) if path])


@app.command()
def check(source: Source, settings: Settings = None, modules: Modules = None, as_json: Json = False) -> None:
    """Report every fault of a diagram. Errors give exit status 2; warnings do not."""
    try:
        findings = _load(source, settings, modules).check()
    except DiagramError as error:
        findings = list(error.findings)
    errors = sum(finding.severity == "error" for finding in findings)
    if as_json:
        _print_json({"ok": not errors, "findings": [asdict(finding) for finding in findings]})
    else:
        print(
            *findings,
            f"{source}: {tables.count(errors, 'error')}, {tables.count(len(findings) - errors, 'warning')}",
            sep="\n",
        )
    raise typer.Exit(BAD_INPUT if errors else 0)


@app.command("list")
def list_(
    kind: Annotated[str | None, Argument(metavar="[TYPE]", help="A block type to describe.")] = None,
    modules: Modules = None,
    as_json: Json = False,
) -> None:
    """List the bundled diagrams and the block types, or describe one type."""
    _import(modules)
    if kind is not None:
        if kind not in TYPES:
            raise Error(f"there is no block type '{kind}'. {suggest(kind, TYPES, 'types')}")
        if as_json:
            _print_json(reference.describe(TYPES[kind]))
        else:
            print(reference.markdown(TYPES[kind]).removeprefix("### ").replace("`", ""), end="")
        return
    listing = {
        "diagrams": {name: load(path).name for name, path in library.bundled().items()},
        "blocks": {
            name: reference.describe(block)["summary"].replace("`", "")
            for name, block in sorted(TYPES.items())
        },
    }
    if as_json:
        _print_json(listing)
    else:
        tables.print_listing(listing)


@app.command()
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
    with files.replacing(path) as draft:
        if path.is_file() and not force:
            raise Error(f"{path} exists already. Choose another name, or replace it with --force.")
        draft.write_bytes(original.read_bytes())
    if as_json:
        _print_json({"file": str(path)})
    else:
        print(f"Wrote {path}. Try: imcblocks run {path} --plot {path.stem}.png")


def _load(source: str, settings: list[str] | None, modules: list[str] | None) -> Diagram:
    _import(modules)
    parameters = {}
    for setting in settings or ():
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not (name and equals and value):
            raise Error(f"--set {setting} is not of the form NAME=VALUE. Write it like --set lam=4.")
        parameters[name] = value
    return load(source, **parameters)


def _import(modules: list[str] | None) -> None:
    for module in modules or ():
        try:
            if module.endswith(".py"):
                name = f"imcblocks_user_{Path(module).stem}"
                loader = importlib.machinery.SourceFileLoader(name, module)
                sys.modules[name] = importlib.util.module_from_spec(
                    importlib.machinery.ModuleSpec(name, loader, origin=module)
                )
                loader.exec_module(sys.modules[name])
            else:
                importlib.import_module(module)
        except Exception as problem:
            raise Error(
                f"--blocks {module} cannot be imported: {type(problem).__name__}: {problem}"
            ) from None


def _print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, default=str))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="imcblocks")
    except Error as error:
        print(error, file=sys.stderr)
        sys.exit(BAD_INPUT)
