"""The diagrams in which a bare transfer function is analysed, so that it is judged as any block is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from numbers import Real

import numpy as np

from imcblocks.blocks.linear import Tf
from imcblocks.blocks.sampled import DiscreteTf
from imcblocks.blocks.sources import Step
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import DiagramError, Finding, refusal
from imcblocks.lti.conversion import is_system
from imcblocks.lti.expressions import Model, scalar_tf
from imcblocks.lti.transfer import TransferFunction

INPUT, OUTPUT = "input", "output"  # the names of the signals


def alone(model: Model) -> Diagram:
    """The function, driven by the signal INPUT."""
    diagram = Diagram()
    diagram.add(INPUT, Step())
    diagram.add(OUTPUT, _block(model), INPUT)
    return diagram


def in_a_loop(model: Model) -> Diagram:
    """The function, with negative unit feedback round it."""
    if not _function(model).scale:
        raise refusal("the open loop is 0, so it has no margins", "Check its gain.")
    diagram = Diagram()
    diagram.add(OUTPUT, _block(model), f"-{OUTPUT}")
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


def name(model: Model) -> str:
    """The function as a legend shows it."""
    return f"{_function(model):.4g}"


def _block(model: Model) -> Tf | DiscreteTf:
    """A function in z has the period 1, unless it is a system of another package and has its own."""
    function = _function(model)
    if function.variable == "s":
        return Tf(function)
    return DiscreteTf(function, float(getattr(model, "dt", None) or 1.0))


def _function(model: Model) -> TransferFunction:
    if not isinstance(model, str | Real | TransferFunction | Sequence | np.ndarray) and not is_system(model):
        raise refusal(
            f"a {type(model).__name__} is not a diagram, nor a transfer function",
            "Give a Diagram, as from ib.load, or a function, as from ib.tf.",
        )
    try:
        return scalar_tf(model)
    except DiagramError as error:
        if not isinstance(model, str):
            raise
        (finding, *_) = error.findings
        raise refusal(
            f"the text is not a diagram, and as a transfer function, {finding.cause}",
            f"{finding.remedy} For a diagram's name or file, use ib.load.".strip(),
        ) from None
