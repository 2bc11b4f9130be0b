"""The diagrams that a command names, with its --set and --blocks applied."""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path

from imcblocks.cli.options import assignments
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.parameters import own_spelling
from imcblocks.errors import DiagramError, Error
from imcblocks.files.yaml_reader import load


def load_all(sources: Sequence[str], settings: list[str] | None, modules: list[str] | None) -> list[Diagram]:
    """Each diagram takes those of the settings that it has as parameters. One that none has is an error."""
    import_modules(modules)
    values, diagrams = assignments(settings, "--set", "lam=4"), [load(source) for source in sources]

    def has(diagram: Diagram, name: str) -> bool:
        return own_spelling(name, diagram.description.parameters) in diagram.description.parameters

    unknown = {name for name in values if not any(has(diagram, name) for diagram in diagrams)}
    return [
        diagram.with_parameters(**{k: v for k, v in values.items() if has(diagram, k) or k in unknown})
        for diagram in diagrams
    ]


def load_checked(
    sources: Sequence[str], settings: list[str] | None, modules: list[str] | None
) -> list[Diagram]:
    """As `load_all`, with every error raised and every warning printed."""
    diagrams = load_all(sources, settings, modules)
    findings = [finding for diagram in diagrams for finding in diagram.check()]
    if any(finding.severity == "error" for finding in findings):
        raise DiagramError(*findings)
    for finding in findings:
        print(finding, file=sys.stderr)
    return diagrams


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
