"""The loop that anti-windup schemes are compared on: first as it is asked for, and then settled."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Literal

import numpy as np

from imcblocks.analysis.linear.stability import linear_model
from imcblocks.blocks.base import Block
from imcblocks.blocks.linear import Plant
from imcblocks.blocks.sources import Step
from imcblocks.design.factorisation import lasting_poles, require_model
from imcblocks.design.imc import ImcDesign, design, require_lam
from imcblocks.diagram.resolution import evaluated
from imcblocks.errors import refusal
from imcblocks.lti.expressions import Model, scalar_tf
from imcblocks.lti.transfer import TransferFunction


@dataclass(kw_only=True)
class Request:
    """The keywords of `compare` that describe the schemes. One that is not given is None."""

    model: Model | None = None
    lam: float | None = None
    limits: tuple[float | None, float | None] | None = None
    rate: float | None = None
    period: float | None = None
    scenario: str | None = None
    size: float | None = None
    setpoint: float | Block | None = None
    load: Block | None = None
    disturbance: Block | None = None
    noise: Block | None = None
    schemes: Sequence[str] | None = None
    rule: str | None = None
    tau_t: float | Literal["best"] | None = None
    until: float | None = None

    def given(self) -> list[str]:
        return [key for key, value in vars(self).items() if value is not None]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """All that the schemes share, with every value checked.

    `plant` is the block, and `transfer` and the rest values are what it describes. `signals` has the blocks
    that are there, under "setpoint", "load", "disturbance" and "noise". A `waveform` drives the load.
    """

    plant: Block
    transfer: TransferFunction
    rest_input: float
    rest_output: float
    model: TransferFunction
    lam: float
    limits: tuple[float, float]
    rate: float | None
    period: float | None
    until: float | None
    signals: Mapping[str, Block]
    waveform: Block | None = None

    @cached_property
    def imc(self) -> ImcDesign:
        """The IMC design for the model and lam, which all the schemes start from."""
        return design(self.model, self.lam)

    @cached_property
    def runs_away(self) -> bool:
        """Whether the model is unstable, integrating or undamped."""
        return bool(len(lasting_poles(self.model)))


def settle(plant: Model | Block, request: Request) -> Problem:
    """Check what is asked for, and fill in what follows from it."""
    block = evaluated(plant, {}).resolved() if isinstance(plant, Block) else Plant(scalar_tf(plant))
    transfer, (rest_input, rest_output) = linear_model(block), block.describe_rest()
    if request.lam is None:
        raise refusal("the schemes need lam", "Give 'lam', or a diagram with a parameter of that name.")
    for key in ("rate", "size", "setpoint"):
        if np.ndim(getattr(request, key)):
            raise refusal(
                f"'{key}' is a list, but the plant has one input and one output", "Give one number."
            )
    setpoint = request.setpoint
    signals = {
        "setpoint": setpoint if isinstance(setpoint, Block | None) else Step(0.0, setpoint, rest_output),
        "load": request.load,
        "disturbance": request.disturbance,
        "noise": request.noise,
    }
    return Problem(
        plant=block,
        transfer=transfer,
        rest_input=rest_input,
        rest_output=rest_output,
        limits=_range((None, None) if request.limits is None else request.limits, request.rate),
        rate=request.rate,
        period=_period(request.period),
        model=require_model(transfer if request.model is None else request.model),
        lam=require_lam(request.lam),
        until=request.until,
        signals={key: signal for key, signal in signals.items() if signal is not None},
    )


def _period(period: float | None) -> float | None:
    if period is not None and not (isinstance(period, Real) and 0 < period < math.inf):
        raise refusal(f"'period' is {period!r}", "Give the time between two samples, as a positive number.")
    return period


def _range(limits: tuple[float | None, float | None], rate: float | None) -> tuple[float, float]:
    """The least and the greatest input, infinite where there is no limit."""
    is_pair = isinstance(limits, tuple | list) and len(limits) == 2
    if not is_pair or not all(isinstance(limit, Real | None) for limit in limits):
        raise refusal(f"'limits' is {limits!r}", "Give a pair of numbers, as in limits=(-1, 1).")
    low = -math.inf if limits[0] is None else float(limits[0])
    high = math.inf if limits[1] is None else float(limits[1])
    if not low < high or (math.isinf(low) and math.isinf(high) and not rate):
        cause = "no limit is given" if low < high else f"the limits are {low:g} and {high:g}"
        raise refusal(cause, "Give 'limits' as the least and the greatest input, or give 'rate'.")
    return low, high
