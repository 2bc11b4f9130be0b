"""Diagram files and models, opened with values that a user has typed, as for --set and --script."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.parameters import own_spelling
from imcblocks.errors import DiagramError, Error, Finding
from imcblocks.expr.spelling import flattened
from imcblocks.files.yaml_nodes import read_value
from imcblocks.files.yaml_reader import load
from imcblocks.interop.simulink.importing import is_model, translate
from imcblocks.interop.simulink.report import ImportRefused
from imcblocks.lti.expressions import WrittenMatrix, evaluate
from imcblocks.lti.matrix import TransferMatrix
from imcblocks.lti.transfer import TransferFunction
from imcblocks.model.wiring import whole_of

_ROWS = re.compile(r"\[\s*\[.*\]\s*\]")  # a matrix as a file has it, which MATLAB would read as one row


def open_all(
    files: Sequence[Path],
    values: Mapping[str, str],
    scripts: list[Path] | None = None,
    spare: Mapping[str, str] | None = None,
    partial: bool = False,
) -> list[Diagram]:
    """Each diagram takes those of the values that it knows. One that none knows is an error.

    A Simulink model takes the `spare` values too, for variables that have no other. `partial` gives it gaps.
    """
    if scripts and not any(map(is_model, files)):
        raise Error("--script sets the variables of a Simulink model. For a diagram file, use --set.")
    opened = [
        _imported(file, scripts, values, spare or {}, partial) if is_model(file) else _Opened(load(file))
        for file in files
    ]

    def has(diagram: Diagram, name: str) -> bool:
        return own_spelling(whole_of(name), diagram.description.parameters) in diagram.description.parameters

    unknown = [k for k in values if not any(k in x.taken or has(x.diagram, k) for x in opened)]
    if strays := [x.strays[name] for x in opened[:1] for name in unknown if name in x.strays]:
        raise DiagramError(*strays)
    diagrams = []
    for diagram, taken, _ in opened:
        own = {k: x for k, x in values.items() if k not in taken and (has(diagram, k) or k in unknown)}
        changed = diagram.with_parameters(
            **{k: parameter_value(diagram, k, x, "--set") for k, x in own.items()}
        )
        diagrams.append(changed)
    return diagrams


class _Opened(NamedTuple):
    """A diagram, with the settings that have gone into its import, and the fault of each that could not."""

    diagram: Diagram
    taken: Collection[str] = ()
    strays: Mapping[str, Finding] = MappingProxyType({})


def _imported(
    file: Path, scripts: list[Path] | None, values: Mapping[str, str], spare: Mapping[str, str], partial: bool
) -> _Opened:
    """The values are MATLAB's expressions. An element, such as K.2, is left to be set afterwards."""
    given = {name: text for name, text in values.items() if whole_of(name) == name}
    strays: dict[str, Finding] = {}
    while True:
        keywords = {k: re.sub(r"\]\s*,\s*\[", "; ", x) if _ROWS.fullmatch(x) else x for k, x in given.items()}
        try:
            return _Opened(
                Diagram.from_description(translate(file, scripts, keywords, partial)), given, strays
            )
        except ImportRefused as refused:
            strays |= dict(zip(refused.strays, refused.findings, strict=False))
            missing = set(map(flattened, refused.missing))
            needed = {
                k: x for k, x in spare.items() if flattened(k) in missing and k not in {*given, *strays}
            }
            if not needed and not refused.strays:  # a misspelt setting may be why a variable is missing
                findings = (*(strays.values() if missing else ()), *refused.findings)
                raise ImportRefused(*findings).naming(missing=refused.missing) from None
            given = {name: text for name, text in given.items() if name not in strays} | needed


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
