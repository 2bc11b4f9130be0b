"""The arguments that several commands take, and what they do with them."""

from __future__ import annotations

import importlib.machinery
import importlib.util
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from imcblocks.data import text_files
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.parameters import own_spelling
from imcblocks.errors import DiagramError, Error
from imcblocks.files import library
from imcblocks.files.yaml_reader import load
from imcblocks.views.charts import picture_format
from imcblocks.views.sheets import Sheet

BAD_INPUT = 2

Source = Annotated[str, Argument(metavar="DIAGRAM", help="A YAML file, or the name of a bundled diagram.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Override a parameter.")]
Modules = Annotated[
    list[str] | None,
    Option("--blocks", metavar="MODULE", help="A Python file or module with block types of your own."),
]
Json = Annotated[bool, Option("--json", help="Print JSON instead of tables.")]
Until = Annotated[float | None, Option(help="The length of a run, if not the diagram's own.")]
Tol = Annotated[float, Option(help="The error allowed in a step, relative to each signal's size.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Write a plot: .png, .svg or .pdf.")]
TimeColumn = Annotated[str | None, Option(metavar="COLUMN", help="The data's time column, if it is unclear.")]
Decimal = Annotated[str | None, Option(metavar="MARK", help="The data's decimal mark, if it is unclear.")]
TimeFormat = Annotated[
    str | None, Option(metavar="FORMAT", help="Such as '%d/%m/%Y %H:%M', if it is unclear.")
]
Report = Annotated[Path | None, Option(metavar="FILE", help="Write one HTML page with everything on it.")]


def assignments(texts: Iterable[str] | None, option: str, example: str) -> dict[str, str]:
    found = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise Error(f"{option} {text} is not of the form NAME=VALUE. Write it like {option} {example}.")
        found[name] = value
    return found


def load_all(sources: Sequence[str], settings: list[str] | None, modules: list[str] | None) -> list[Diagram]:
    """Each diagram takes those of the settings that it has. One that none has is an error."""
    import_modules(modules)
    values, diagrams = assignments(settings, "--set", "lam=4"), [load(source) for source in sources]
    known = [diagram.description.parameters for diagram in diagrams]
    return [
        diagram.with_parameters(
            **{
                k: v
                for k, v in values.items()
                if own_spelling(k, own) in own or not any(own_spelling(k, other) in other for other in known)
            }
        )
        for diagram, own in zip(diagrams, known, strict=True)
    ]


def load_sound(
    sources: Sequence[str], settings: list[str] | None, modules: list[str] | None
) -> list[Diagram]:
    """The same, with every error raised and every warning printed."""
    diagrams = load_all(sources, settings, modules)
    findings = [finding for diagram in diagrams for finding in diagram.check()]
    if any(finding.severity == "error" for finding in findings):
        raise DiagramError(*findings)
    for finding in findings:
        print(finding, file=sys.stderr)
    return diagrams


def import_modules(modules: list[str] | None) -> None:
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


def require_writable(
    sources: Iterable[str], *, pictures: Sequence[Path | None] = (), others: Sequence[Path | None] = ()
) -> list[Path]:
    """Refuse before any work a file that cannot be written, or that is an input or another output."""
    taken = {library.find(source).resolve(): "an input" for source in sources}
    paths = [path for path in (*others, *pictures) if path]
    for path in paths:
        text_files.require_folder(path)
        if path.resolve() in taken:
            raise Error(
                f"cannot write {path}: it is {taken[path.resolve()]} of this command. Choose another name."
            )
        taken[path.resolve()] = "another output"
        if path in pictures:
            picture_format(path)
    return paths


def show(sheet: Sheet, as_json: bool, written: Sequence[Path] = ()) -> None:
    if as_json:
        print(sheet.json())
    else:
        print(sheet.text(), *[""] * bool(written), *(f"Wrote {path}" for path in written), sep="\n")
