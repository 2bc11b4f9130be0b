"""Sampled blocks with states of their own: the unit delay, the integrator and the state space."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import field, replace
from typing import Literal

from imcblocks.blocks.base import Block, Face, Kind, Limited
from imcblocks.blocks.linear import StateSpace
from imcblocks.blocks.matrices import MatrixStateSpace
from imcblocks.blocks.settings import Count, Lower, Positive, Upper
from imcblocks.errors import Finding
from imcblocks.lti.transfer import z
from imcblocks.model import elements, realisation, resets
from imcblocks.model.network import Network
from imcblocks.model.resets import ResetOn
from imcblocks.model.signal import ZERO, Signal, as_signal

# The share of a sample that each method adds at once. The rest is added at the next sample.
_AT_ONCE = {"forward_euler": 0.0, "backward_euler": 1.0, "trapezoidal": 0.5}


class UnitDelay(Block, name="unit_delay", symbol="1/z", example={"period": 1}):
    """y[k] = u[k - `samples`], where u[k] is u at the time k `period`. y is held in between.

    Args:
        period: the time between two samples. The first is at time 0.
        samples: the length of the delay, in periods.
        initial: the output until the first sample arrives.
        first_outputs: y[0], y[1], ... until then, in place of `initial`: one value for each of the `samples`.

    Ports:
        input: u.
    """

    period: Positive
    samples: Count = 1
    initial: float = 0.0
    first_outputs: tuple[float, ...] | None = None

    def check(self) -> Iterator[Finding]:
        if self.first_outputs is not None and len(self.first_outputs) != self.samples:
            cause = f"it delays by {self.samples} samples, but 'first_outputs' has {len(self.first_outputs)}"
            yield Finding(cause, "Give one value for each sample, or 'initial' for them all.")
        if self.first_outputs is not None and self.initial:
            yield Finding("it has both 'initial' and 'first_outputs'", "Leave out one of the two.")

    def lower(self, net: Network, input: Signal) -> Signal:
        signal = net.sample(input, self.period)
        if self.first_outputs is None and self.samples > 1:
            delayed = realisation.sampled(net, z**-self.samples, signal - self.initial, self.period)
            return self.initial + delayed
        for value in reversed(self.first_outputs or (self.initial,) * self.samples):
            signal = net.previous(signal, self.period, value)
        return signal

    def describe_face(self) -> Face:
        return Face(caption=f"every {self.period:.4g}", formula=z**-self.samples)


class DiscreteIntegrator(Limited, name="discrete_integrator", symbol="Σ", example={"period": 1}):
    """y[k] = x[k] + a K T u[k] and x[k + 1] = y[k] + (1 - a) K T u[k], each kept between `min` and `max`.

    K is the `gain` and T the `period`, and y is held between samples. The `method` sets a:

    - `forward_euler`: a = 0, which is K T/(z - 1).
    - `backward_euler`: a = 1, which is K T z/(z - 1).
    - `trapezoidal`: a = 1/2, which is K T (z + 1)/(2 (z - 1)).

    Args:
        period: the time between two samples. The first is at time 0.
        gain: the factor on the input, per unit of time.
        method: `forward_euler`, `backward_euler` or `trapezoidal`.
        initial: the value at time 0, and after a reset. One beyond a limit counts as the limit.
        min: the least output. By default there is none.
        max: the greatest output. By default there is none.
        initial_is: `state` if `initial` is x, or `output` if it is y. With `forward_euler` they are the same.
        reset_on: the samples at which the port `reset` acts. `rising`: it has become positive. `falling`: it
            has ceased to be. `either`: one of the two. `level`: it is not 0, or was not at the last sample.

    Ports:
        input: u.
        reset: sets the block back to `initial`.
        preset: takes the place of `initial`. It is read at time 0 and at each reset.
    """

    period: Positive
    gain: float = 1.0
    method: Literal["forward_euler", "backward_euler", "trapezoidal"] = "forward_euler"
    initial: float = 0.0
    min: Lower | None = None
    max: Upper | None = None
    initial_is: Literal["state", "output"] = "state"
    reset_on: ResetOn = "rising"

    def lower(
        self, net: Network, input: Signal, reset: Signal | None = None, preset: Signal | None = None
    ) -> Signal:
        def last(signal: Signal, initial: float = 0.0) -> Signal:
            return net.previous(signal, self.period, initial)

        def clipped(signal: Signal) -> Signal:
            """Analysis lifts these limits with those of the output, but the time at them is not counted."""
            found = elements.saturation(net, signal, self.min, self.max, actuator=False)
            if found is not signal:
                net.switches[-1] = replace(net.switches[-1], kind="saturation")
            return found

        share, following = _AT_ONCE[self.method], net.reserve()
        change = self.gain * self.period * net.sample(input, self.period)
        initial = self._within_limits(self.initial)
        start = as_signal(initial) if preset is None else clipped(net.sample(preset, self.period))
        restarted = start + (share * change if self.initial_is == "state" else ZERO)
        total = last(following, initial) + share * change
        if preset is not None or (share and self.initial_is == "output"):
            total = resets.at_first(net, last(as_signal(1)), restarted, total)
        if reset is not None:
            acts = resets.trigger(net, net.sample(reset, self.period), self.reset_on, last, signed=False)
            total = elements.choice(net, acts, restarted, total)
        output = net.saturate(total, self.min, self.max)
        # Without a share at once, the limits of the output are those of the state too.
        state = output + (1 - share) * change
        net.define(following, clipped(state) if 0 < share < 1 else state)
        return output

    def describe_kind(self) -> Kind:
        return "integrator"

    def describe_face(self) -> Face:
        share = _AT_ONCE[self.method]
        formula = self.gain * self.period * (share * z + 1 - share) / (z - 1)
        return Face(caption=f"every {self.period:.4g}", formula=formula)


class DiscreteStateSpace(
    StateSpace,
    name="discrete_state_space",
    symbol="Ax",
    example={"a": ((0.9,),), "b": ((0.1,),), "c": ((1,),), "period": 1},
):
    """x[k + 1] = `a` x[k] + `b` u[k] and y[k] = `c` x[k] + `d` u[k], from x[0] = `initial`. y is held.

    Matrices are lists of rows. Several outputs make a vector, as for a `state_space`.

    Args:
        a: the state matrix, n by n.
        b: the input matrix, with n rows and a column for each input.
        c: the output matrix, with a row for each output and n columns. A flat list is one output.
        d: the direct feedthrough, with a row for each output and a column for each input. By default 0.
        initial: the n states at time 0. By default all are 0.
        period: the time between two samples. The first is at time 0.

    Ports:
        input: u, a vector if there are several inputs.
        u1, u2, ...: several inputs one by one, in place of `input`.
    """

    period: Positive = field(kw_only=True)

    def _as_matrices(self, ports: tuple[str, ...]) -> MatrixStateSpace:
        return replace(super()._as_matrices(ports), period=self.period)

    def describe_face(self) -> Face:
        return self._as_matrices(()).describe_face()
