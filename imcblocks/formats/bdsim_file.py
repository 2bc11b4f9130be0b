"""A .bd file from bdsim's editor, as a bdsim diagram. Unlike bdsim's reader, this runs no text as code."""

from __future__ import annotations

import ast
import json
import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from imcblocks.errors import DiagramError, Error, Finding, Place
from imcblocks.formats.bdsim_blocks import new_diagram, silenced
from imcblocks.formats.files import read_text
from imcblocks.formats.yaml_nodes import MAX_BYTES
from imcblocks.lti.expressions import evaluate

# Only these are ever constructed: others import modules or evaluate text as they are made.
_SAFE = """STEP RAMP CONSTANT TIME PIECEWISE WAVEFORM SUM GAIN PROD POW SQRT ABS SIGN CLIP DEADBAND SWITCH
INTEGRATOR LTI_SISO LTI_SS DERIV PID"""
_SINKS = ("SCOPE", "SCOPEXY", "SCOPEXY1", "PRINT", "WATCH", "NULL")
_WORDS = ("signs", "ops", "wave", "unit", "mode", "structure", "terms", "form", "order")


def read_bd(path: Path) -> tuple[Any, list[Finding]]:
    """The diagram without the blocks that cannot be read, and a finding for each of those."""
    place = Place(str(path))
    try:
        with silenced(), warnings.catch_warnings(action="ignore"):
            return _read(json.loads(read_text(path, MAX_BYTES)[0]), place)
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError) as problem:
        cause = f"this is not a file from bdsim's editor ({type(problem).__name__}: {str(problem)[:80]})"
        raise DiagramError(Finding(cause, "Save it again there.", place=place)) from None


def _read(model: dict[str, Any], place: Place) -> tuple[Any, list[Finding]]:
    bd, findings = new_diagram(), []
    feeds = {wire["end_socket"]: wire["start_socket"] for wire in model["wires"]}
    outputs, inputs, passing = dict[int, Any](), [], {}
    for entry in model["blocks"]:
        kind, title = str(entry["block_type"]), str(entry.get("title", "block"))
        while title in bd.blocknames:
            title += "_"
        if kind == "CONNECTOR":
            passing[entry["outputs"][0]["id"]] = entry["inputs"][0]["id"]
        elif kind != "MAIN":
            try:
                block = _block(bd, kind, title, dict(entry["parameters"]), len(entry["inputs"]))
            except Exception as problem:
                cause = (
                    problem.findings[0].cause
                    if isinstance(problem, DiagramError)
                    else str(problem.__cause__ or problem).strip().split("\n")[-1][:120]
                )
                findings.append(
                    Finding(
                        f"the {kind} block cannot be imported: {cause}",
                        "Replace it, or give it plain numbers.",
                        title,
                        place,
                    )
                )
                continue
            outputs |= {socket["id"]: block[socket["index"]] for socket in entry["outputs"]}
            inputs += [(socket["id"], block[socket["index"]]) for socket in entry["inputs"]]
    for socket, plug in inputs:
        start = feeds.get(socket)
        for _ in passing:
            start = feeds.get(passing[start]) if start in passing else start
        if start in outputs:
            bd.connect(outputs[start], plug)
    return bd, findings


def _block(bd: Any, kind: str, title: str, settings: dict[str, Any], inputs: int) -> Any:
    if kind in _SINKS:
        return bd.NULL(nin=inputs, name=title)
    if kind not in _SAFE.split():
        raise Error("its type has no counterpart here")
    values = {
        key: value if key in _WORDS else _value(value)
        for key, value in settings.items()
        if key not in ("blockargs", "nin", "nout")
    }
    if kind == "LTI_SS":
        values = {
            key: None if value is None else np.array(value, dtype=float) for key, value in values.items()
        }
    return getattr(bd, kind)(name=title, **values)


def _value(written: Any) -> Any:
    """A literal, or arithmetic on numbers and pi."""
    if not isinstance(written, str):
        return written
    text = re.sub(r"^(?:np\.)?(?:array|float\d*)\((.*)\)$", r"\1", written.removeprefix("=").strip())
    try:
        return ast.literal_eval(text[:10_000])
    except (ValueError, SyntaxError, MemoryError):
        if flat := re.fullmatch(r"\[([^\[\]]*)\]", text):
            return [_value(item) for item in flat[1].split(",")]
        number = evaluate(re.sub(r"\b(?:np|math)\.", "", text), {"e": math.e})
    if not isinstance(number, float):
        raise Error(f"'{written}' is not a number")
    return number
