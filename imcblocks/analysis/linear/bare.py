"""The diagrams in which a bare transfer function is analysed, so that it is judged as any block is."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from imcblocks.blocks.linear import Sum, Tf
from imcblocks.blocks.sampled import DiscreteTf
from imcblocks.blocks.sources import Step
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import DiagramError, Finding, refusal
from imcblocks.lti.conversion import is_system
from imcblocks.lti.expressions import Model, tf
from imcblocks.lti.matrix import TransferMatrix, described
from imcblocks.lti.transfer import TransferFunction

INPUT, OUTPUT = "input", "output"  # the names of the signals


def alone(model: Model | TransferMatrix) -> Diagram:
    """The function, driven by the signal INPUT."""
    diagram, function = Diagram(), _function(model)
    diagram.add(INPUT, Step(size=[1.0] * function.shape[1] if isinstance(function, TransferMatrix) else 1.0))  # type: ignore[arg-type]
    _add(diagram, model, INPUT)
    return diagram


def in_a_loop(model: Model | TransferMatrix) -> Diagram:
    """The function, with negative unit feedback round it."""
    function = _function(model)
    rows = function.rows if isinstance(function, TransferMatrix) else ((function,),)
    if len(rows) != len(rows[0]):
        cause = f"the open loop is {described(TransferMatrix(rows))}, so its outputs cannot be fed back"
        raise refusal(cause, "Give a square one, such as the plant times the controller.")
    if not any(element.scale for row in rows for element in row):
        raise refusal("the open loop is 0, so it has no margins", "Check its gain.")
    diagram = Diagram()
    _add(diagram, model, f"-{OUTPUT}")
    return diagram


@contextmanager
def without_its_diagram() -> Iterator[None]:
    """Keep the block out of any refusal, since the user made none."""
    try:
        yield
    except DiagramError as error:
        looped = f"loop {OUTPUT} -> {OUTPUT}"
        findings = (Finding(x.cause.replace(looped, "loop round it"), x.remedy) for x in error.findings)
        raise DiagramError(*findings) from None


def name(model: Model | TransferMatrix) -> str:
    """The function as a legend shows it."""
    function = _function(model)
    return described(function) if isinstance(function, TransferMatrix) else f"{function:.4g}"


def _add(diagram: Diagram, model: Model | TransferMatrix, input: str) -> None:
    """A function in z has the period 1, unless it is a system of another package and has its own."""
    function: Any = _function(model)
    if function.variable == "s":
        diagram.add(OUTPUT, Tf(function), input)
        return
    period = float(getattr(model, "dt", None) or 1.0)
    if not isinstance(function, TransferMatrix):
        diagram.add(OUTPUT, DiscreteTf(function, period), input)
        return
    rows, columns = map(range, function.shape)
    for i, j in itertools.product(rows, columns):
        diagram.add(f"g{i}_{j}", DiscreteTf(function[i, j], period), f"{input}.{j + 1}")
    diagram.add(OUTPUT, Sum(), [" + ".join(f"g{i}_{j}" for j in columns) for i in rows])


def _function(model: Any) -> TransferFunction | TransferMatrix:
    """A matrix of one element is that element."""
    forms = (str, Real, TransferFunction, TransferMatrix, Sequence, np.ndarray)
    is_matrix = isinstance(model, Mapping) and "matrix" in model
    if not (isinstance(model, forms) or is_matrix or is_system(model)):
        raise refusal(
            f"a {type(model).__name__} is not a diagram, nor a transfer function",
            "Give a Diagram, as from ib.load, or a function, as from ib.tf.",
        )
    try:
        found: TransferFunction | TransferMatrix = tf(model)
    except DiagramError as error:
        if not isinstance(model, str):
            raise
        (finding, *_) = error.findings
        raise refusal(
            f"the text is not a diagram, and as a transfer function, {finding.cause}",
            f"{finding.remedy} For a diagram's name or file, use ib.load.".strip(),
        ) from None
    return found[0, 0] if isinstance(found, TransferMatrix) and found.shape == (1, 1) else found
