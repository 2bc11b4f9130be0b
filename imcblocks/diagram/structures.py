"""The standard loops in one call. Each is an ordinary Diagram, with the same names for its signals.

r is the set point, u what the actuator applies, and y the output. With limits, v is the demand.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from operator import eq
from typing import Any, Literal, TypedDict, Unpack

import numpy as np

from imcblocks.blocks.base import Block, settings_of
from imcblocks.blocks.disturbances import LoadDisturbance, Noise, OutputDisturbance
from imcblocks.blocks.imc import ClassicalC, ImcQ, SmithPredictor
from imcblocks.blocks.linear import InternalModel, Plant, Sum, Tf
from imcblocks.blocks.nonlinear import RateLimit, Saturation
from imcblocks.blocks.sources import Step
from imcblocks.design.pid_form import Tuning
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.resolution import evaluated
from imcblocks.errors import refusal, suggest
from imcblocks.lti.expressions import Model, Value
from imcblocks.lti.matrix import TransferMatrix

ModelInput = Literal["applied", "demand"]
_Each = float | str | Sequence[float | str]  # one value, or one for each element of a vector
_System = Model | TransferMatrix
_EXAMPLES = {  # of the options that take a block
    "load": "LoadDisturbance(time=50)",
    "disturbance": "OutputDisturbance(time=50)",
    "noise": "Noise(0.01, hold=1)",
}


class LoopOptions(TypedDict, total=False):
    """What every standard loop takes. `imc_loop` describes each."""

    setpoint: _Each | Block
    limits: tuple[_Each | None, _Each | None] | None
    rate: _Each | None
    load: LoadDisturbance | None
    disturbance: OutputDisturbance | None
    noise: Noise | None
    parameters: Mapping[str, Value | str] | None
    until: float | str | None
    name: str


def classical_loop(
    plant: _System | Block,
    controller: _System | Block | Tuning | Sequence[Block | Tuning],
    **options: Unpack[LoopOptions],
) -> Diagram:
    """The classical feedback loop: u = c (r - y).

    Its signals are named as in `imc_loop`, and e is the error.

    Args:
        plant: a transfer function or its expression; or a block, such as a `Plant` with rest values.
        controller: c, as a transfer function, a block or a `Tuning`. A `Pid` whose `anti_windup` or
            `tau_t` is set is told the applied input. A transfer function winds up at a limit. A list
            of blocks of one type, or of tunings, has one for each element of a vector. If one of these is
            told the applied input, all are.
        **options: `setpoint`, `limits`, `rate`, `load`, `disturbance`, `noise`, `parameters`, `until` and
            `name`, as for `imc_loop`.
    """
    loop = _Loop("Classical feedback", plant, options)
    block = _block(controller, ClassicalC)
    wanted = block.describe_wanted_ports()
    applied = "u" if "applied" in wanted and loop.demand != "u" else None
    loop.diagram.add("e", Sum(), input=f"r - {loop.measured}")
    return loop.closed(block, input="e", applied=applied, setpoint="r" if "setpoint" in wanted else None)


def imc_loop(
    plant: _System | Block,
    model: _System | Block | None = None,
    *,
    lam: _Each | None = None,
    q: _System | Block | None = None,
    model_input: ModelInput = "applied",
    **options: Unpack[LoopOptions],
) -> Diagram:
    """The loop of Internal Model Control: u = q (r - (y - model u)).

    The diagram has the signals r (the set point), u (the applied input), y (the output), y_model and d_hat
    (y - y_model). With `limits` or `rate`, v is the controller's demand.

    The plant, the model and q may be transfer matrices. The signals are then vectors, and `lam`, `setpoint`,
    `rate` and each of the two `limits` may be a list with a value for each element.

    Args:
        plant: a transfer function or its expression; or a block, such as a `Plant` with rest values.
        model: the internal model, as a transfer function or a block that describes one. By default it
            equals the plant.
        lam: the time constant of the closed loop, to design q from the model. Give `lam` or `q`.
        q: the controller, as a transfer function or a block. A port `applied` is wired to u.
        model_input: with limits, whether the model is fed the "applied" input or the "demand".
        **options: any of the following.
        setpoint: the size of a step at time 0, by default 1; or a source block.
        limits: the least and the greatest input, as a pair. Either may be None.
        rate: the fastest that the input can move, per unit of time.
        load: a `LoadDisturbance`, which is added to the plant's input.
        disturbance: an `OutputDisturbance`, which is added to the plant's output.
        noise: a `Noise`, which is added to the measurement and gives the signal y_measured.
        parameters: the diagram's parameters, which any expression among these arguments may use.
        until: the default length of a run.
        name: the diagram's title.
    """
    if (lam is None) == (q is None):
        raise refusal("imc_loop needs exactly one of 'lam' and 'q'", "Give lam to design q from the model.")
    loop = _Loop("Internal Model Control", plant, options)
    internal = loop.model(model)
    controller = _block(q, Tf) if q is not None else ImcQ(internal.tf, lam)  # type: ignore[arg-type]
    ports = {"input": _offset("r{0} - d_hat{0} - {1}", internal.rest_output) or "r - d_hat"}
    has_no_use_for_it = isinstance(controller, ClassicalC) and not controller.anti_windup
    if "applied" in controller.ports() and not has_no_use_for_it:
        ports["applied"] = _offset("u{0} - {1}", internal.rest_input) or "u"
    if internal.rest_input:
        loop.diagram.add("move", controller, **ports)
        controller, ports = Sum(), {"input": _offset("move{0} + {1}", internal.rest_input)}
    diagram = loop.closed(controller, **ports)
    diagram.add("y_model", internal, input=loop.fed(model_input))
    diagram.add("d_hat", Sum(), input=f"{loop.measured} - y_model")
    return diagram


def smith_loop(
    plant: _System | Block,
    controller: _System,
    model: _System | Block | None = None,
    *,
    model_input: ModelInput = "applied",
    period: float | str | None = None,
    **options: Unpack[LoopOptions],
) -> Diagram:
    """A loop with a Smith predictor: u = c0 (r - y - (p0 - p) u), with p0 the model p without its dead time.

    Its signals are named as in `imc_loop`, and e is the error.

    Args:
        plant: a transfer function or its expression; or a block, such as a `Plant` with rest values.
        controller: c0, a transfer function designed for the model without its dead time.
        model: p, as a transfer function or a block that describes one. By default it equals the plant.
        model_input: with limits, whether the model is fed the "applied" input or the "demand".
        period: the time between the controller's samples. By default it is continuous.
        **options: `setpoint`, `limits`, `rate`, `load`, `disturbance`, `noise`, `parameters`, `until` and
            `name`, as for `imc_loop`.
    """
    loop = _Loop("Smith predictor", plant, options)
    internal = loop.model(model)
    predictor = SmithPredictor(internal.tf, controller, None, internal.rest_input, period)  # type: ignore[arg-type]
    loop.diagram.add("e", Sum(), input=f"r - {loop.measured}")
    return loop.closed(predictor, input="e", applied=None if loop.fed(model_input) == loop.demand else "u")


def _term(value: float | str) -> str:
    return f"({value})" if isinstance(value, str) or value < 0 else repr(value)


def _offset(pattern: str, rest: Any) -> Any:
    """A sum with a rest value in the place of {1}; or None if that is 0.

    A list of rest values gives a list of sums, with each element's ending in the place of {0}.
    """
    if isinstance(rest, tuple):
        return [pattern.format(f".{number}", _term(value)) for number, value in enumerate(rest, 1)]
    return pattern.format("", _term(rest)) if rest else None


def _block(given: Any, kind: Any) -> Block:
    """A block as it is, and a plain value as a block of this kind."""
    if isinstance(given, tuple | list) and any(isinstance(item, Block | Tuning) for item in given):
        return _side_by_side([_block(item, kind) for item in given])
    given = given.block() if isinstance(given, Tuning) else given
    return given if isinstance(given, Block) else kind(given)


def _side_by_side(blocks: Sequence[Block]) -> Block:
    """One block for a vector, with a list in each setting in which those of its elements differ."""
    if len(kinds := dict.fromkeys(map(type, blocks))) > 1:
        cause = f"the list mixes {' and '.join(kind.__name__ for kind in kinds)}"
        raise refusal(cause, "Give blocks of one type, or add each to a Diagram.")
    each = {key: [getattr(block, key) for block in blocks] for key in settings_of(type(blocks[0]))}
    lists = {key: values for key, values in each.items() if any(x != values[0] for x in values)}
    shared = {key: values[0] for key, values in each.items()}
    # Equal blocks get a list too, so that their number is checked against the width of their input.
    lists = lists or next(({key: values} for key, values in each.items() if isinstance(values[0], Real)), {})
    return type(blocks[0])(**shared | lists)


class _Loop:
    """What the structures share: the set point, and the path from the demand to the measurement."""

    def __init__(self, name: str, plant: _System | Block, options: LoopOptions) -> None:
        known = LoopOptions.__annotations__
        for key in options:
            if key not in known:
                raise refusal(f"there is no option '{key}'", suggest(key, known, "options"))
        for key, example in _EXAMPLES.items():
            if not isinstance(options.get(key), Block | None):
                raise refusal(f"'{key}' is not a block", f"Give one, as in {key}=ib.{example}.")
        plain: Any = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in options.items()}
        options, limits = plain, plain.get("limits")
        if limits is not None and (not isinstance(limits, tuple | list) or len(limits) != 2):
            raise refusal(f"'limits' is {limits!r}", "Give a pair, as in limits=(-1, 1).")
        if limits and _may_be_pairs(limits):
            raise refusal(
                f"'limits' is {limits!r}, which may be a pair for each input",
                "Give all the least values and then all the greatest, as in limits=([-1, -2], [1, 2]).",
            )
        self.options, self.plant = options, _block(plant, Plant)
        self.demand = "v" if limits or options.get("rate") else "u"
        self.measured = "y_measured" if options.get("noise") else "y"
        name = options.get("name", name)
        self.diagram = Diagram(name, options.get("parameters"), until=options.get("until"))
        self.rest_input, rest_output = self._rest(self.plant)
        self.diagram.add("r", _block(options.get("setpoint", 1.0), lambda size: Step(0.0, size, rest_output)))

    def _rest(self, block: Block) -> tuple[float, float]:
        """Rest values that are settings stay as they are written, so that they follow the parameters."""
        if type(block).describe_rest is not Block.describe_rest:
            return evaluated(block, self.diagram.parameters).resolved().describe_rest()
        if isinstance(block, Plant):  # with a list for each, if its signals are vectors
            return block.rest_input, block.rest_output
        u0, y0 = (getattr(block, key, None) for key in ("rest_input", "rest_output"))
        return 0.0 if isinstance(u0, tuple | None) else u0, 0.0 if isinstance(y0, tuple | None) else y0

    def model(self, given: _System | Block | None) -> InternalModel:
        """A model that is no block of its own has the plant's rest values, and starts from them."""
        block = self.plant if given is None else _block(given, InternalModel)
        is_standard = isinstance(block, Plant | Tf)  # then its tf too stays as it is written
        settled = block if is_standard else evaluated(block, self.diagram.parameters).resolved()
        if (model := settled.describe_model()) is None:
            raise refusal("the model is not a transfer function", "Give one as 'model'.")
        rests = self._rest(given if isinstance(given, Block) else self.plant)
        return InternalModel(model, *rests, initial=given.initial if isinstance(given, Plant) else None)

    def fed(self, model_input: str) -> str:
        """The signal that the model reads."""
        if model_input not in ("applied", "demand"):
            raise refusal(f"'model_input' cannot be '{model_input}'", "Give 'applied' or 'demand'.")
        return "u" if model_input == "applied" else self.demand

    def closed(self, controller: Block, **ports: Any) -> Diagram:
        """The diagram, with the controller and all that follows it."""
        options, signal = self.options, self.demand
        self.diagram.add(signal, controller, **ports)
        limits: Any = options.get("limits")  # numbers may be expressions, which the blocks' types do not tell
        rate: Any = options.get("rate")
        for name, block in (
            ("limited" if rate else "u", limits and Saturation(*limits)),
            ("u", rate and RateLimit(rate, initial=self.rest_input)),
            ("loaded", options.get("load")),
            ("process" if options.get("disturbance") else "y", self.plant),
            ("y", options.get("disturbance")),
            ("y_measured", options.get("noise")),
        ):
            if block:
                self.diagram.add(name, block, input=signal)
                signal = name
        return self.diagram


def _may_be_pairs(limits: Any) -> bool:
    """Whether limits may be meant as [(low, high), (low, high)]. Equal ends give that away."""
    if not all(isinstance(side, tuple | list) for side in limits):
        return False
    is_as_documented = isinstance(limits, tuple) and all(isinstance(side, list) for side in limits)
    return any(map(eq, *limits)) or (not is_as_documented and all(len(side) == 2 for side in limits))
