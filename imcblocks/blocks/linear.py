"""The general linear blocks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import field
from functools import partial
from typing import ClassVar

from imcblocks.blocks.base import Block, Face, Kind, Limited, Role, spoken_name
from imcblocks.blocks.matrices import MatrixPlant, MatrixStateSpace, MatrixTf
from imcblocks.blocks.settings import Lower, Matrix, Upper
from imcblocks.blocks.vectors import Coupled
from imcblocks.design.factorisation import has_unstable_poles
from imcblocks.errors import Finding, refusal
from imcblocks.lti.matrix import TransferMatrix
from imcblocks.lti.transfer import TransferFunction, exp, s
from imcblocks.model import clamping, elements, resets
from imcblocks.model.initial_output import starting_from
from imcblocks.model.network import Network
from imcblocks.model.primitives import State, Switched
from imcblocks.model.resets import ResetOn
from imcblocks.model.signal import ZERO, Signal, as_signal


class Sum(Block, name="sum", symbol="+"):
    """y = u: a summing junction, which adds and subtracts. It gives a name to its input, such as `r - y`.

    Ports:
        input: u, a signed sum of signals.
    """

    def lower(self, net: Network, input: Signal) -> Signal:
        return input

    def describe_kind(self) -> Kind:
        return "sum"


class Gain(Block, name="gain", symbol="K", example={"gain": 1}):
    """y = `gain` u.

    Args:
        gain: the factor. A list has one for each element of a vector, and a list of rows is a matrix.

    Ports:
        input: u.
    """

    gain: float

    def lower(self, net: Network, input: Signal) -> Signal:
        return self.gain * input

    def describe_coupling(self, wired: Collection[str]) -> Coupled | None:
        return MatrixTf(self.gain, caption="gain") if isinstance(self.gain, TransferMatrix) else None

    def describe_model(self) -> TransferFunction | None:
        return None if isinstance(self.gain, TransferMatrix) else TransferFunction(self.gain)

    def describe_face(self) -> Face:
        return Face(text=f"{self.gain:.4g}")


class Integrator(Limited, name="integrator", symbol="1/s"):
    """dy/dt = `gain` u, from y = `initial`.

    At `min` or `max` it stops, so it cannot wind up: y leaves the limit as soon as u turns.

    Args:
        gain: the factor on the input, per unit of time.
        initial: the output at time 0, and after a reset. One beyond a limit counts as the limit.
        min: the least output. By default there is none.
        max: the greatest output. By default there is none.
        reset_on: when the port `reset` acts. `rising`: as its sign rises, from -1 to 0 or 1, or from 0 to 1.
            `falling`: as its sign falls. `either`: at both. `level`: for as long as it is not 0.

    Ports:
        input: u.
        reset: sets y back to `initial`.
        preset: takes the place of `initial`. It is read at time 0 and at each reset.
    """

    gain: float = 1.0
    initial: float = 0.0
    min: Lower | None = field(default=None, kw_only=True)
    max: Upper | None = field(default=None, kw_only=True)
    reset_on: ResetOn = field(default="rising", kw_only=True)

    def lower(
        self, net: Network, input: Signal, reset: Signal | None = None, preset: Signal | None = None
    ) -> Signal:
        if preset is None:
            initial, offset = self._within_limits(self.initial), ZERO
            start = as_signal(initial)
        else:
            start = elements.saturation(net, preset, self.min, self.max, actuator=False)
            initial, offset = 0.0, resets.first_value(net, start)
        state = present = net.state(initial)
        rate, tracks = self.gain * input, None
        if reset is not None:
            acts = resets.trigger(net, reset, self.reset_on, partial(resets.just_before, net), signed=True)
            present = elements.choice(net, acts, start - offset, state)
            tracks = present.variable
            if self.reset_on == "level":
                rate = net.add(Switched((ZERO, rate), len(net.switches) - 1))
        output = present + offset
        if self.limits():
            demand = net.variable(output)
            output = net.saturate(demand, self.min, self.max)
            rate = rate if output is demand else clamping.clamp(net, rate, demand, output, state.variable)
        net.define(state, State((rate,), initial, tracks))
        return output

    def describe_kind(self) -> Kind:
        return "integrator"

    def describe_face(self) -> Face:
        return Face(formula=self.gain / s)


class Derivative(Block, name="derivative", symbol="s"):
    """y = `gain` du/dt between the jumps of u. A jump gives no impulse, as it would with a `tf` of s.

    The slope comes from the equations of the blocks before it, and so is exact. That of a sampled u is 0.

    Args:
        gain: the factor on the slope, in units of time.

    Ports:
        input: u.
    """

    gain: float = 1.0

    def lower(self, net: Network, input: Signal) -> Signal:
        return self.gain * net.slope(input)

    def describe_face(self) -> Face:
        return Face(formula=self.gain * s, note="no impulses")


class Delay(Block, name="delay", symbol="e⁻ˢ", example={"time": 1}):
    """Dead time: y(t) = u(t - `time`), exactly; `initial` until the input arrives.

    Args:
        time: the dead time, zero or more.
        initial: the output until `time` has passed.

    Ports:
        input: u.
    """

    time: float
    initial: float = 0.0

    def lower(self, net: Network, input: Signal) -> Signal:
        return self.initial + net.delay(input - self.initial, self.time)

    def describe_model(self) -> TransferFunction | None:
        return None if self.initial else exp(-self.time * s)

    def describe_face(self) -> Face:
        return Face(formula=exp(-self.time * s))


class Tf(Block, name="tf", symbol="G(s)", example={"tf": "1/(10*s + 1)"}):
    """y = `tf` u, for any transfer function in s: with dead time, also inside sums, and even improper.

    Args:
        tf: the transfer function, such as `2*exp(-5*s)/(20*s + 1)`, or a matrix of them. It starts at rest.

    Ports:
        input: u.
    """

    tf: TransferFunction

    def lower(self, net: Network, input: Signal) -> Signal:
        return net.transfer(self.tf, input)

    def describe_coupling(self, wired: Collection[str]) -> Coupled | None:
        return MatrixTf(self.tf) if isinstance(self.tf, TransferMatrix) else None

    def describe_model(self) -> TransferFunction:
        return self.tf


class Plant(Block, name="plant", symbol="p", example={"tf": "exp(-s)/(10*s + 1)"}):
    """The process: y = `rest_output` + `tf` (u - `rest_input`).

    Args:
        tf: the transfer function, such as `2*exp(-5*s)/(20*s + 1)`, or a matrix of them.
        rest_input: the input at the operating point, in engineering units.
        rest_output: the output at the operating point.
        initial: the output at time 0, by default `rest_output`. Its derivatives are then 0, and the dead
            time is full of `rest_input`. See [Operating points](diagrams.md#operating-points).

    Ports:
        input: u, what is applied to the process.
    """

    role: ClassVar[Role] = "plant"
    tf: TransferFunction
    rest_input: float = 0.0
    rest_output: float = 0.0
    initial: float | None = field(
        default=None, kw_only=True
    )  # so that a subclass's settings keep their places

    def lower(self, net: Network, input: Signal) -> Signal:
        move = input - self.rest_input
        if self.initial is None:
            return self.rest_output + net.transfer(self.tf, move)
        away = self.initial - self.rest_output
        response = starting_from(net, self.tf, move, away) if away else net.transfer(self.tf, move)
        output = net.variable(self.rest_output + response)
        net.initial_outputs[output.variable] = self.initial
        return output

    def describe_coupling(self, wired: Collection[str]) -> Coupled | None:
        return self._as_matrix(MatrixPlant)

    def _as_matrix(self, kind: type[MatrixTf]) -> Coupled | None:
        if not isinstance(self.tf, TransferMatrix):
            return None
        if self.initial is not None:
            cause = "'initial' does not tell the states of a matrix"
            raise refusal(cause, "Use a state_space block, or give 'rest_output' instead.")
        return kind(self.tf, self.rest_input, self.rest_output, spoken_name(self))

    def describe_model(self) -> TransferFunction:
        return self.tf


class InternalModel(Plant, name="internal_model", symbol="p̃"):
    """The controller's model of the process: y = `rest_output` + `tf` (u - `rest_input`).

    Args:
        tf: the model's transfer function, or a matrix. One that is unstable or integrates gets a warning.
        rest_input: the input at the operating point, in engineering units.
        rest_output: the output at the operating point.
        initial: the output at time 0, as for a `plant`. By default it is `rest_output`.

    Ports:
        input: u, either the applied input or the controller's demand.
    """

    role = "model"

    def lower(self, net: Network, input: Signal) -> Signal:
        _warn_if_unfit(net, self.tf)
        return super().lower(net, input)

    def describe_coupling(self, wired: Collection[str]) -> Coupled | None:
        return self._as_matrix(_MatrixModel)


class _MatrixModel(MatrixTf):
    role: ClassVar[Role] = "model"

    def lower(self, net: Network, input: list[Signal]) -> list[Signal]:
        for element in itertools.chain(*self.tf.rows):
            _warn_if_unfit(net, element)
        return super().lower(net, input)


def _warn_if_unfit(net: Network, model: TransferFunction) -> None:
    """An internal model runs beside the plant without feedback, so it should be stable."""
    warn_if_unstable(net, model)
    integrates = model.is_rational and model.variable == "s" and math.isinf(model.gain)
    if integrates and not has_unstable_poles(model):
        cause = "its model integrates, so a load makes it drift from the plant without end"
        net.warn(cause, "Use a pid block for an integrating plant, tuned by the rule imc or simc.")


def warn_if_unstable(net: Network, model: TransferFunction) -> None:
    """Once for a whole diagram, in which the controller and the internal model both hold the model."""
    cause = "its model is unstable, so the loop is internally unstable however well the poles cancel"
    if has_unstable_poles(model) and all(known.cause != cause for known in net.warnings):
        net.warn(cause, "Use a pid block for an unstable plant, tuned by the rule shamsuzzoha or lee.")


class StateSpace(Block, name="state_space", symbol="Ax", example={"a": ((-1,),), "b": ((1,),), "c": ((1,),)}):
    """dx/dt = `a` x + `b` u and y = `c` x + `d` u, from x = `initial`. Matrices are lists of rows.

    Several outputs make a vector, whose elements are also read as `name.y1`, `name.y2`, ...

    Args:
        a: the state matrix, n by n.
        b: the input matrix, with n rows and a column for each input.
        c: the output matrix, with a row for each output and n columns. A flat list is one output.
        d: the direct feedthrough, with a row for each output and a column for each input. By default 0.
        initial: the n states at time 0. By default all are 0.

    Ports:
        input: u, a vector if there are several inputs.
        u1, u2, ...: several inputs one by one, in place of `input`.
    """

    a: Matrix
    b: Matrix
    c: Matrix
    d: Matrix | None = None
    initial: tuple[float, ...] | None = None

    @property
    def _output_rows(self) -> Matrix:
        """A flat list of n numbers is read as a column, but means the row of a single output."""
        flat = len(self.c) == len(self.a) and all(len(row) == 1 for row in self.c)
        return (tuple(row[0] for row in self.c),) if flat else self.c

    def ports(self) -> Mapping[str, bool]:
        count = len(self.b[0]) if self.b else 1
        return {"input": True} if count == 1 else {f"u{k + 1}": True for k in range(count)}

    def outputs(self) -> tuple[str, ...]:
        count = len(self._output_rows)
        return tuple(f"y{k + 1}" for k in range(count)) if count > 1 else ()

    def check(self) -> Iterator[Finding]:
        states, inputs, outputs = max(len(self.a), 1), len(self.ports()), len(self.outputs()) or 1
        shapes = {
            "a": (self.a, states, states),
            "b": (self.b, states, inputs),
            "c": (self._output_rows, outputs, states),
            "d": (self.d, outputs, inputs),
            "initial": (None if self.initial is None else (self.initial,), 1, states),
        }
        for key, (matrix, rows, columns) in shapes.items():
            if matrix is not None and [len(row) for row in matrix] != [columns] * rows:
                yield Finding(f"'{key}' has the wrong shape", f"Give {rows} row(s) of {columns} number(s).")

    def lower(self, net: Network, **inputs: Signal) -> Signal | dict[str, Signal]:
        y = self._as_matrices(()).lower(net, input=[inputs[port] for port in self.ports()])
        return dict(zip(self.outputs(), y, strict=True)) if self.outputs() else y[0]

    def describe_coupling(self, wired: Collection[str]) -> Coupled | None:
        if len(self.ports()) > 1 and "input" in wired:
            return self._as_matrices(())
        return self._as_matrices(tuple(self.ports())) if self.outputs() else None

    def _as_matrices(self, ports: tuple[str, ...]) -> MatrixStateSpace:
        return MatrixStateSpace(self.a, self.b, self._output_rows, self.d, self.initial, ports)
