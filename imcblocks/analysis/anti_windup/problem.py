"""A loop to compare anti-windup schemes on: given outright, or read from a diagram."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from imcblocks.analysis.linear.stability import plant_name
from imcblocks.blocks.disturbances import LoadDisturbance, Noise, OutputDisturbance
from imcblocks.blocks.imc import ClassicalC, ImcQ, ModifiedImc
from imcblocks.blocks.linear import InternalModel, Plant, Sum
from imcblocks.blocks.nonlinear import RateLimit
from imcblocks.design.factorisation import require_model
from imcblocks.design.imc import require_lam
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.parameters import own_spelling
from imcblocks.errors import refusal
from imcblocks.lti.expressions import tf
from imcblocks.lti.transfer import TransferFunction

SIGNALS = ("setpoint", "load", "disturbance", "noise")


@dataclass(frozen=True)
class Problem:
    """`signals` holds the blocks for those of SIGNALS that are there."""

    plant: Plant
    model: TransferFunction
    lam: float
    limits: tuple[float, float]
    rate: float | None = None
    signals: dict[str, Any] = field(default_factory=dict)
    until: float | None = None
    notes: tuple[str, ...] = ()


def pose(plant: Any, given: dict[str, Any]) -> Problem:
    """From a plant or a diagram, and the arguments of `compare` that are not None."""
    found = (_read(plant, "scenario" in given) if isinstance(plant, Diagram) else {"plant": plant}) | given
    block = found["plant"] if isinstance(found["plant"], Plant) else Plant(found["plant"])
    block = replace(block, tf=tf(block.tf))
    if "lam" not in found:
        raise refusal("the schemes need lam", "Give 'lam', or a diagram with a parameter of that name.")
    limits, rate = found.get("limits", (None, None)), found.get("rate")
    if (
        not isinstance(limits, tuple | list)
        or len(limits) != 2
        or not all(isinstance(x, Real | None) for x in limits)
    ):
        raise refusal(f"'limits' is {limits!r}", "Give a pair of numbers, as in limits=(-1, 1).")
    low, high = (
        side * math.inf if limit is None else float(limit)
        for side, limit in zip((-1, 1), limits, strict=True)
    )
    if not low < high or (math.isinf(low) and math.isinf(high) and not rate):
        cause = "no limit is given" if low < high else f"the limits are {low:g} and {high:g}"
        raise refusal(cause, "Give 'limits' as the least and the greatest input, or give 'rate'.")
    model = require_model(found.get("model", block.tf))
    signals = {key: found[key] for key in SIGNALS if key in found}
    return Problem(
        block,
        model,
        require_lam(found["lam"]),
        (low, high),
        rate,
        signals,
        found.get("until"),
        found.get("notes", ()),
    )


def _read(diagram: Diagram, without_signals: bool) -> dict[str, Any]:
    build, blocks = diagram.compiled, diagram.blocks
    _ = build.model  # raises the diagram's own faults
    plant = plant_name(
        blocks, None, "Give the one plant that the controller sees, or compare several diagrams."
    )
    found: dict[str, Any] = {"plant": blocks[plant], "limits": actuator_limits(diagram)}
    setpoint, left_out = build.roles.basis().loop.setpoint, []
    for name, node in build.resolution.nodes.items():
        block, written = node.block, node.entry.block
        kinds = {LoadDisturbance: "load", OutputDisturbance: "disturbance", Noise: "noise"}
        signal = "setpoint" if name == setpoint and block.role == "source" else kinds.get(type(block))
        weights, constant = node.wires.get("input", [({"": 1.0}, 0.0)])[0]
        if block.role in ("plant", "disturbance") and (constant or list(weights.values()) != [1.0]):
            left_out.append(f"the gain or sum at the input of {name}")
        if isinstance(block, ImcQ | ModifiedImc | ClassicalC):
            left_out += [f"the {key} of {name}" for key in block._options_given()]
        if block.role in ("controller", "model"):
            for key in ("model", "lam"):
                value = (
                    block.tf
                    if key == "model" and isinstance(block, InternalModel)
                    else getattr(written, key, None)
                )
                if value is not None:
                    found[key] = tf(value, parameters=diagram.parameters)
        elif signal and signal not in found and "waveform" not in node.wires:
            found |= {} if without_signals else {signal: block}
        elif isinstance(block, RateLimit) and block.fall in (None, block.rate):
            found["rate"] = block.rate
        elif name != plant and not block.limits() and not isinstance(block, Sum):
            left_out.append(name)
    lam = (
        found.pop("lam").scale
        if "lam" in found
        else diagram.parameters.get(own_spelling("lam", diagram.parameters))
    )
    found |= {"lam": lam, "until": None if without_signals else build.until}
    notes = [f"The schemes leave out these parts of the diagram: {', '.join(left_out)}."] * bool(left_out)
    notes += [
        "The schemes start at the plant's rest values, not in the steady state."
    ] * build.model.beginning.steady
    return {key: value for key, value in found.items() if value is not None} | {"notes": tuple(notes)}


def actuator_limits(diagram: Diagram) -> tuple[float, float]:
    roles = diagram.compiled.roles
    ranges = [roles.limits[name] for name in roles.bounding if name in roles.limits]
    return max((low for low, _ in ranges), default=-math.inf), min(
        (high for _, high in ranges), default=math.inf
    )
