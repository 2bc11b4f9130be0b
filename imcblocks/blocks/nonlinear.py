"""Limits, valve faults, logic and static functions. Every corner is located, not stepped over."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Literal

from imcblocks.blocks.base import Block, Limited
from imcblocks.blocks.settings import Lower, NonNegative, Positive, PositiveOrInfinite, Upper
from imcblocks.errors import Finding
from imcblocks.expr.syntax import names, parse
from imcblocks.expr.tracing import finite
from imcblocks.model import elements
from imcblocks.model.network import Network
from imcblocks.model.primitives import Guard, Mode, State, Switched
from imcblocks.model.signal import ZERO, Signal, as_signal


class Saturation(Limited, name="saturation"):
    """y = u, kept between `min` and `max`. Either may be left out."""

    role = "actuator"
    min: Lower | None = None
    max: Upper | None = None

    def check(self) -> Iterator[Finding]:
        yield from super().check()
        if self.limits() is None:
            yield Finding("it has no limits", "Give 'min', 'max' or both.")

    def lower(self, net: Network, input: Signal) -> Signal:
        return net.saturate(input, self.min, self.max)


class RateLimit(Block, name="rate_limit"):
    """y follows u exactly, but rises no faster than `rate` and falls no faster than `fall`.

    `fall` is positive, and by default equal to `rate`. y starts from `initial`.
    """

    role = "actuator"
    rate: PositiveOrInfinite
    fall: PositiveOrInfinite | None = None
    initial: float = 0.0

    def lower(self, net: Network, input: Signal) -> Signal:
        output, ramp, slope = net.reserve(), net.reserve(), net.slope(input)
        following, modes, rates = [], [], [ZERO]
        for side, rate in ((1, self.rate), (-1, self.fall or self.rate)):
            if finite(rate):
                following += [
                    Guard(side * (ramp - input), len(rates), "jump"),
                    Guard(rate - side * slope, len(rates), "flow"),
                ]
                modes.append(Mode((Guard(side * (input - ramp), 0),), limit=side))
                rates.append(as_signal(side * rate))
        net.switch(output, [input, *[ramp] * len(modes)], [Mode(tuple(following)), *modes], kind="limit")
        rate_now = net.add(Switched(tuple(rates), len(net.switches) - 1))
        net.define(ramp, State((rate_now,), self.initial, follows=output.variable))
        return output


class DeadZone(Block, name="dead_zone"):
    """y = 0 while u is within ±`width`/2, and otherwise the amount by which u is outside."""

    width: NonNegative

    def lower(self, net: Network, input: Signal) -> Signal:
        return input - elements.saturation(net, input, -self.width / 2, self.width / 2, actuator=False)


class Backlash(Block, name="backlash"):
    """y stays where it is until u is `width`/2 away, and is then dragged along. It starts from `initial`."""

    role = "actuator"
    width: NonNegative
    initial: float = 0.0

    def lower(self, net: Network, input: Signal) -> Signal:
        if not self.width:
            return input
        play = self.width / 2
        return elements.dragged(net, input - play, input + play, self.initial, steady=input)


class Quantiser(Block, name="quantiser"):
    """y = u rounded to the nearest multiple of `step`; halves round up."""

    step: Positive

    def lower(self, net: Network, input: Signal) -> Signal:
        output, count, half = net.reserve(), net.state(), self.step / 2
        level = self.step * count
        up = Guard(level + half - input, 0, strict=True, count=1)
        down = Guard(input - level + half, 0, count=-1)
        return net.switch(output, [level], [Mode((up, down))], continuous=False, counter=count.variable)


class Relay(Block, name="relay"):
    """y = `high` once u rises above `hysteresis`, and `low` once u falls below -`hysteresis`.

    Until then it is `low`, or `high` if `starts_high`. Without hysteresis, a relay that would switch
    infinitely fast slides instead: y is then the mean value that keeps u at 0.
    """

    role = "controller"
    low: float = -1.0
    high: float = 1.0
    hysteresis: NonNegative = 0.0
    starts_high: bool = False

    def lower(self, net: Network, input: Signal) -> Signal:
        modes = [Mode((Guard(self.hysteresis - input, 1),)), Mode((Guard(input + self.hysteresis, 0),))]
        cases = [as_signal(self.low), as_signal(self.high)]
        return net.switch(net.reserve(), cases, modes, initial=int(self.starts_high), continuous=False)


class Selector(Block, name="selector"):
    """y = the least (`select: min`) or the greatest (`select: max`) of the list `inputs`."""

    role = "actuator"
    select: Literal["min", "max"]

    def lower(self, net: Network, inputs: list[Signal]) -> Signal:
        side = 1 if self.select == "min" else -1
        return side * elements.least(net, *(side * signal for signal in inputs))


class Switch(Block, name="switch"):
    """y = the port `above` while u is at `threshold` or above it, and the port `below` otherwise.

    Where both drive u back to the threshold, y is [the mean](engine.md#sliding) that keeps u there.
    """

    threshold: float = 0.0

    def lower(self, net: Network, input: Signal, above: Signal, below: Signal) -> Signal:
        return elements.choice(net, input - self.threshold, above, below)


class Product(Block, name="product"):
    """y = the product of the list `inputs`."""

    def lower(self, net: Network, inputs: list[Signal]) -> Signal:
        factors = {f"u{k}": signal for k, signal in enumerate(inputs)}
        return net.formula("*".join(factors), **factors)


class Function(Block, name="function"):
    """y = `expression`, such as `k*sqrt(h)`; in Python also a callable, such as `lambda h: h**0.5`.

    Each name that is not a parameter, or each argument of the callable, is a port. A port that is
    not wired reads the signal of its own name; a single one may also be wired as `input`.
    An expression may use + - * / ^, exp, log, log10, sqrt, sin, cos, tan, atan, tanh, abs, sign, min,
    max and pi. A callable must depend on its arguments alone.
    """

    expression: str | Callable[..., float]

    def ports(self) -> Mapping[str, bool]:
        if not callable(self.expression):
            return {name: True for name in names(parse(str(self.expression))) if name != "pi"}
        try:
            arguments = inspect.signature(self.expression).parameters.values()
        except (TypeError, ValueError):
            return {"input": True}
        plain = [a for a in arguments if a.default is a.empty and a.kind <= a.POSITIONAL_OR_KEYWORD]
        return {argument.name: True for argument in plain} or {"input": True}

    def lower(self, net: Network, /, **values: Signal) -> Signal:
        formula = self.expression if callable(self.expression) else str(self.expression)
        return net.formula(formula, **{port: values[port] for port in self.ports()})
