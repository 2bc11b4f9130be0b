"""The standard loops in one call. Each is an ordinary Diagram, with the same names for its signals.

r is the set point, u what the actuator applies, and y the output. With limits, v is the demand.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, TypedDict, Unpack

from imcblocks.blocks.base import Block
from imcblocks.blocks.disturbances import LoadDisturbance, Noise, OutputDisturbance
from imcblocks.blocks.imc import ClassicalC, ImcQ, SmithPredictor
from imcblocks.blocks.linear import InternalModel, Plant, Sum, Tf
from imcblocks.blocks.nonlinear import RateLimit, Saturation
from imcblocks.blocks.pid import Pid
from imcblocks.blocks.sources import Step
from imcblocks.design.pid_form import Tuning
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import refusal, suggest
from imcblocks.lti.expressions import Model, Value

ModelInput = Literal["applied", "demand"]


class LoopOptions(TypedDict, total=False):
    """What every standard loop takes."""

    setpoint: float | str | Block  # the size of a step at time 0 (1), or a source block
    limits: tuple[float | str | None, float | str | None] | None
    rate: float | str | None  # the fastest that the actuator moves
    load: LoadDisturbance | None
    disturbance: OutputDisturbance | None
    noise: Noise | None
    parameters: Mapping[str, Value | str] | None
    until: float | str | None
    name: str


def classical_loop(
    plant: Model | Block, controller: Model | Block | Tuning, **options: Unpack[LoopOptions]
) -> Diagram:
    """u = c (r - y). The controller is a transfer function or a block.

    A Pid whose `anti_windup` is set is told the applied input; any other controller winds up.
    """
    loop = _Loop("Classical feedback", plant, options)
    block = _block(controller, ClassicalC)
    ports = {}
    if isinstance(block, Pid):
        if loop.demand != "u" and (
            block.anti_windup or block.tau_t or getattr(block, "algorithm", "") == "velocity"
        ):
            ports["applied"] = "u"
        if (block.setpoint_weight, block.derivative_weight) != (1, 1):
            ports["setpoint"] = "r"
    loop.diagram.add("e", Sum(), input=f"r - {loop.measured}")
    return loop.closed(block, input="e", **ports)


def imc_loop(
    plant: Model | Block,
    model: Model | Block | None = None,
    *,
    lam: float | str | None = None,
    q: Model | Block | None = None,
    model_input: ModelInput = "applied",
    **options: Unpack[LoopOptions],
) -> Diagram:
    """u = q (r - (y - model u)). Give `lam` to design q from the model, which by default is the plant.

    With limits, `model_input` says whether the model is fed the applied input or the demand.
    """
    if (lam is None) == (q is None):
        raise refusal("imc_loop needs exactly one of 'lam' and 'q'", "Give lam to design q from the model.")
    loop = _Loop("Internal Model Control", plant, options)
    internal = loop.model(model)
    controller = _block(q, Tf) if q is not None else ImcQ(internal.tf, lam)  # type: ignore[arg-type]
    ports = {"input": _less("r - d_hat", internal.rest_output)}
    if "applied" in controller.ports():
        ports["applied"] = _less("u", internal.rest_input)
    if internal.rest_input:
        loop.diagram.add("move", controller, **ports)
        controller, ports = Sum(), {"input": f"move + {_term(internal.rest_input)}"}
    diagram = loop.closed(controller, **ports)
    diagram.add("y_model", internal, input=loop.fed(model_input))
    diagram.add("d_hat", Sum(), input=f"{loop.measured} - y_model")
    return diagram


def smith_loop(
    plant: Model | Block,
    controller: Model,
    model: Model | Block | None = None,
    *,
    model_input: ModelInput = "applied",
    **options: Unpack[LoopOptions],
) -> Diagram:
    """A Smith predictor, with `controller` designed for the model without its dead time."""
    loop = _Loop("Smith predictor", plant, options)
    internal = loop.model(model)
    predictor = SmithPredictor(internal.tf, controller, bias=internal.rest_input)  # type: ignore[arg-type]
    loop.diagram.add("e", Sum(), input=f"r - {loop.measured}")
    return loop.closed(predictor, input="e", applied=None if loop.fed(model_input) == loop.demand else "u")


def _term(value: float | str) -> str:
    return f"({value})" if isinstance(value, str) or value < 0 else repr(value)


def _less(signal: str, rest: float | str) -> str:
    return f"{signal} - {_term(rest)}" if rest else signal


def _block(given: Any, kind: Any) -> Block:
    return given.block() if isinstance(given, Tuning) else given if isinstance(given, Block) else kind(given)


class _Loop:
    """What the structures share: the set point, and the path from the demand to the measurement."""

    def __init__(self, name: str, plant: Model | Block, options: LoopOptions) -> None:
        for key in options:
            if key not in LoopOptions.__annotations__:
                raise refusal(
                    f"there is no option '{key}'", suggest(key, LoopOptions.__annotations__, "options")
                )
        for key, example in (
            ("load", "LoadDisturbance(time=50)"),
            ("disturbance", "OutputDisturbance(time=50)"),
            ("noise", "Noise(0.01, hold=1)"),
        ):
            if not isinstance(options.get(key), Block | None):
                raise refusal(f"'{key}' is not a block", f"Give one, as in {key}=ib.{example}.")
        limits = options.get("limits")
        if limits is not None and (not isinstance(limits, tuple | list) or len(limits) != 2):
            raise refusal(f"'limits' is {limits!r}", "Give a pair, as in limits=(-1, 1).")
        self.options, self.plant = options, _block(plant, Plant)
        self.demand = "v" if limits or options.get("rate") else "u"
        self.measured = "y_measured" if options.get("noise") else "y"
        self.diagram = Diagram(
            options.get("name", name), options.get("parameters"), until=options.get("until")
        )
        rest = getattr(self.plant, "rest_output", 0.0)
        self.diagram.add("r", _block(options.get("setpoint", 1.0), lambda size: Step(0.0, size, rest)))

    def model(self, given: Model | Block | None) -> InternalModel:
        block = self.plant if given is None else _block(given, InternalModel)
        if not isinstance(block, Plant | Tf):
            raise refusal("the model is not a transfer function", "Give one as 'model'.")
        rests = {key: value for key, value in vars(self.plant).items() if key.startswith("rest_")}
        return InternalModel(**(vars(block) if isinstance(given, Block) else {**rests, "tf": block.tf}))

    def fed(self, model_input: str) -> str:
        if model_input not in ("applied", "demand"):
            raise refusal(f"'model_input' cannot be '{model_input}'", "Give 'applied' or 'demand'.")
        return "u" if model_input == "applied" else self.demand

    def closed(self, controller: Block, **ports: str | None) -> Diagram:
        options, signal = self.options, self.demand
        self.diagram.add(signal, controller, **ports)
        limits: Any = options.get("limits")
        rate: Any = options.get("rate")
        path = {
            "limited" if rate else "u": limits and Saturation(*limits),
            **({"u": RateLimit(rate, initial=getattr(self.plant, "rest_input", 0.0))} if rate else {}),
            "loaded": options.get("load"),
            "process" if options.get("disturbance") else "y": self.plant,
        }
        after = {"y": options.get("disturbance"), "y_measured": options.get("noise")}
        for name, block in (*path.items(), *after.items()):
            if block:
                self.diagram.add(name, block, input=signal)
                signal = name
        return self.diagram
