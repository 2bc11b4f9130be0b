"""The diagrams that a command names, with its --set, --script, --loop and --blocks applied."""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from typing import NamedTuple

from imcblocks.cli.options import assignments
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.graph import UNUSED
from imcblocks.errors import DiagramError, Error, Finding
from imcblocks.files import library
from imcblocks.files.opening import open_all
from imcblocks.files.yaml_reader import read_loops
from imcblocks.interop.simulink.importing import is_model
from imcblocks.views.runs import in_brief


class Changes(NamedTuple):
    """The texts of the options --set, --script, --loop and --blocks."""

    settings: list[str] | None = None
    scripts: list[Path] | None = None
    loops: list[str] | None = None
    modules: list[str] | None = None


def load_all(
    sources: Sequence[str], changes: Changes, spare: Mapping[str, str] | None = None, partial: bool = False
) -> list[Diagram]:
    """As `open_all`, from the texts of the options."""
    import_modules(changes.modules)
    values, files = assignments(changes.settings, "--set", "lam=4"), list(map(library.find, sources))
    diagrams = open_all(files, values, changes.scripts, spare, partial)
    return [_with_loops(diagram, changes.loops) for diagram in diagrams]


def _with_loops(diagram: Diagram, texts: list[str] | None) -> Diagram:
    """Loops from the command line take the place of those that a file declares."""
    loops = tuple(loop for text in texts or () for loop in read_loops(text, "--loop"))
    return Diagram.from_description(replace(diagram.description, loops=loops)) if loops else diagram


def load_checked(sources: Sequence[str], changes: Changes) -> list[Diagram]:
    """As `load_all`, with every error raised and every warning printed.

    In a Simulink model, blocks that reach nothing are so usual that only `check` tells of them.
    """
    diagrams, findings = load_all(sources, changes), list[Finding]()
    for source, diagram in zip(sources, diagrams, strict=True):
        findings += [x for x in diagram.check() if x.cause != UNUSED or not is_model(Path(source))]
    if any(finding.severity == "error" for finding in findings):
        raise DiagramError(*in_brief(findings))
    tell(findings)
    return diagrams


def tell(findings: Iterable[Finding]) -> None:
    """Print them apart from the command's result."""
    for finding in in_brief(findings):
        print(finding, file=sys.stderr)


def import_modules(modules: list[str] | None) -> None:
    """Import Python files, or modules by name. The block types that they define register themselves."""
    for module in modules or ():
        try:
            if module.endswith(".py"):
                loader = SourceFileLoader(f"imcblocks_user_{Path(module).stem}", module)
                spec = ModuleSpec(loader.name, loader, origin=module)
                sys.modules[spec.name] = importlib.util.module_from_spec(spec)
                loader.exec_module(sys.modules[spec.name])
            else:
                importlib.import_module(module)
        except Exception as problem:  # this is the user's own code, which may raise anything
            reason = f"{type(problem).__name__}: {problem}"
            raise Error(f"--blocks {module} cannot be imported: {reason}") from None
