"""The diagrams that a command names, with its --set and --blocks applied."""

from __future__ import annotations

import contextlib
import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from typing import Any

from imcblocks.cli.options import assignments
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.parameters import own_spelling
from imcblocks.errors import DiagramError, Error
from imcblocks.files.yaml_nodes import read_value
from imcblocks.files.yaml_reader import load
from imcblocks.lti.expressions import WrittenMatrix, evaluate
from imcblocks.lti.matrix import TransferMatrix
from imcblocks.lti.transfer import TransferFunction
from imcblocks.model.wiring import whole_of


def load_all(sources: Sequence[str], settings: list[str] | None, modules: list[str] | None) -> list[Diagram]:
    """Each diagram takes those of the settings that it has as parameters. One that none has is an error."""
    import_modules(modules)
    values, diagrams = assignments(settings, "--set", "lam=4"), [load(source) for source in sources]

    def has(diagram: Diagram, name: str) -> bool:
        return own_spelling(whole_of(name), diagram.description.parameters) in diagram.description.parameters

    unknown = {name for name in values if not any(has(diagram, name) for diagram in diagrams)}
    return [
        diagram.with_parameters(
            **{
                k: parameter_value(diagram, k, v, "--set")
                for k, v in values.items()
                if has(diagram, k) or k in unknown
            }
        )
        for diagram in diagrams
    ]


def parameter_value(diagram: Diagram, name: str, text: str, option: str) -> Any:
    """A value from the command line, where lists and matrices are written as in a file.

    What the parameter is now settles two doubts: for a transfer function [20, 1] is a polynomial, and for a
    matrix [[1, 2], [3, 4]] has its rows.
    """
    if isinstance(value := read_value(text, f"{option} {name}"), str):
        return value
    now = diagram.parameters.get(own_spelling(name, diagram.parameters))
    if isinstance(now, TransferFunction):
        with contextlib.suppress(DiagramError):
            evaluate(text, diagram.parameters)
            return text
    has_rows = isinstance(value, tuple) and all(isinstance(row, tuple) for row in value)
    return WrittenMatrix(value) if has_rows and isinstance(now, TransferMatrix) else value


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
