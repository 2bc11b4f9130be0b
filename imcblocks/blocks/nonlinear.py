"""Limits, valve faults, logic and static functions. Every corner is located, not stepped over."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import field, replace
from typing import Any, Literal

from imcblocks.blocks.base import Block, Face, Limited
from imcblocks.blocks.direction import ScaledBack
from imcblocks.blocks.settings import Lower, NonNegative, Positive, PositiveOrInfinite, Upper
from imcblocks.blocks.vectors import Coupled
from imcblocks.errors import Finding, refusal
from imcblocks.expr.syntax import names, parse
from imcblocks.expr.tracing import finite
from imcblocks.model import elements
from imcblocks.model.network import Network
from imcblocks.model.primitives import Guard, Mode, State, Switched
from imcblocks.model.signal import ZERO, Signal, as_signal


class Saturation(Limited, name="saturation"):
    """y = u, kept between `min` and `max`. Either may be left out.

    On a vector, `direction: preserve` gives y = `centre` + a (u - `centre`) instead, with the greatest
    a <= 1 that keeps every element within its limits. While a < 1, all the elements count as at a limit.

    Args:
        min: the least output. By default there is none.
        max: the greatest output. By default there is none.
        direction: `clip` limits each element on its own, which turns the vector. `preserve` scales the whole
            vector back. On a scalar the two are the same.
        centre: the point that `preserve` scales towards: the inputs at the operating point. It must be
            strictly within the limits.

    Ports:
        input: u, the demand.
    """

    role = "actuator"
    min: Lower | None = None
    max: Upper | None = None
    direction: Literal["clip", "preserve"] = field(default="clip", kw_only=True)
    centre: float = field(default=0.0, kw_only=True)

    def check(self) -> Iterator[Finding]:
        yield from super().check()
        if self.limits() is None:
            yield Finding("it has no limits", "Give 'min', 'max' or both.")

    def lower(self, net: Network, input: Signal) -> Signal:
        return net.saturate(input, self.min, self.max)

    def describe_elements(
        self, elements: tuple[Block, ...], listed: Collection[str]
    ) -> tuple[Block, ...] | Coupled:
        if "direction" in listed:
            raise refusal("'direction' is a list", "Give one for the whole vector: clip or preserve.")
        if self.direction == "clip":
            return elements
        together = ScaledBack(elements, tuple(vars(element)["centre"] for element in elements))
        together.require_room()
        return together

    def describe_direction(
        self, keep: bool, centre: tuple[float, ...], wired: Collection[str]
    ) -> tuple[Block, ...]:
        if not keep or self.direction == "preserve":
            return (replace(self, direction="preserve" if keep else "clip"),)
        operating: Any = centre if len(set(centre)) > 1 else centre[0]
        return (replace(self, direction="preserve", centre=self.centre or operating),)

    def describe_face(self) -> Face:
        note = "keeps direction" if self.direction == "preserve" else ""
        return Face(icon=((-1, -0.8), (-0.4, -0.8), (0.4, 0.8), (1, 0.8)), note=note)


class RateLimit(Block, name="rate_limit"):
    """y follows u exactly, but rises no faster than `rate` and falls no faster than `fall`.

    Args:
        rate: the fastest rise per unit of time; `inf` for no limit.
        fall: the fastest fall, as a positive number. By default it equals `rate`.
        initial: the output at time 0.

    Ports:
        input: u, the demand.
    """

    role = "actuator"
    rate: PositiveOrInfinite
    fall: PositiveOrInfinite | None = None
    initial: float = 0.0

    def lower(self, net: Network, input: Signal) -> Signal:
        # In mode 0, y = u. A jump of u, or a slope that is too steep, starts a ramp from the last y.
        # Each direction has a mode for that ramp, which lasts until it has caught up with u.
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
        net.define(ramp, State((rate_now,), self.initial, tracks=output.variable))
        return output

    def describe_rates(self) -> tuple[float, float]:
        return self.fall or self.rate, self.rate


class DeadZone(Block, name="dead_zone"):
    """y = 0 while u is within ±`width`/2, and otherwise the amount by which u is outside.

    Args:
        width: the whole width of the band about 0 in which nothing passes.

    Ports:
        input: u.
    """

    width: NonNegative

    def lower(self, net: Network, input: Signal) -> Signal:
        return input - elements.saturation(net, input, -self.width / 2, self.width / 2, actuator=False)

    def describe_face(self) -> Face:
        return Face(icon=((-1, -0.9), (-0.4, 0), (0.4, 0), (1, 0.9)))


class Backlash(Block, name="backlash"):
    """y stays where it is until u is `width`/2 away, and is then dragged along. It starts from `initial`.

    Args:
        width: the whole play: how far u moves, after it turns, before y follows.
        initial: the output at time 0, if that is within the play.

    Ports:
        input: u.
    """

    role = "actuator"
    width: NonNegative
    initial: float = 0.0

    def lower(self, net: Network, input: Signal) -> Signal:
        if not self.width:
            return input
        play = self.width / 2
        return elements.dragged(net, input - play, input + play, self.initial, steady=input)

    def describe_face(self) -> Face:
        return Face(icon=((-0.9, -0.8), (-0.2, -0.8), (0.9, 0.8), (0.2, 0.8), (-0.9, -0.8)))


class Stiction(Block, name="stiction"):
    """y holds until u is `static` away. It then jumps to `moving` behind u, and follows until u stops.

    A turn of u is a stop too. This is [a valve that sticks](valves.md). With `moving` = `static` it is a
    backlash of twice that width.

    Args:
        static: how far u must be from y to break it loose, in the unit of u.
        moving: how far y stays behind u while it moves; at most `static`.
        initial: the output at time 0, if that is less than `static` from u.

    Ports:
        input: u, the demand.
    """

    role = "actuator"
    static: NonNegative
    moving: NonNegative
    initial: float = 0.0

    def check(self) -> Iterator[Finding]:
        if self.moving > self.static:
            yield Finding(
                f"moving ({self.moving:g}) is above static ({self.static:g}), so y would slip away from u",
                "Swap them: y breaks loose at the distance 'static', and 'moving' is what is left of that.",
            )

    def lower(self, net: Network, input: Signal) -> Signal:
        if self.moving < self.static:
            return elements.sticking(net, input, self.static, self.moving, self.initial)
        return Backlash(2 * self.static, self.initial).lower(net, input)

    def describe_face(self) -> Face:
        rising = (-0.9, -0.8), (0.3, -0.8), (0.3, -0.1), (0.9, 0.8)
        return Face(icon=(*rising, *((-x, -y) for x, y in rising), rising[0]))


class Quantiser(Block, name="quantiser"):
    """y = u rounded to the nearest multiple of `step`; halves round up.

    Args:
        step: the distance between two levels.

    Ports:
        input: u.
    """

    step: Positive

    def lower(self, net: Network, input: Signal) -> Signal:
        output, count, half = net.reserve(), net.state(), self.step / 2
        level = self.step * count
        up = Guard(level + half - input, 0, strict=True, count=1)
        down = Guard(input - level + half, 0, count=-1)
        return net.switch(output, [level], [Mode((up, down))], continuous=False, counter=count.variable)

    def describe_face(self) -> Face:
        return Face(icon=((-1, -0.8), (-0.35, -0.8), (-0.35, 0), (0.35, 0), (0.35, 0.8), (1, 0.8)))


class Relay(Block, name="relay"):
    """y = `high` once u rises above `hysteresis`, and `low` once u falls below -`hysteresis`.

    Without hysteresis, a relay that would switch infinitely fast slides instead: y is then the mean
    value that keeps u at 0.

    Args:
        low: the output after u has fallen.
        high: the output after u has risen.
        hysteresis: how far u must pass 0 to switch the relay.
        starts_high: whether the output is `high`, and not `low`, until u first switches it.

    Ports:
        input: u, usually the error r - y.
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

    def describe_face(self) -> Face:
        return Face(icon=((-1, -0.8), (0.3, -0.8), (0.3, 0.8), (1, 0.8), (-0.3, 0.8), (-0.3, -0.8)))


class Selector(Block, name="selector"):
    """y = the least (`select: min`) or the greatest (`select: max`) of the list `inputs`.

    Args:
        select: `min` or `max`.

    Ports:
        inputs: the list of signals to choose from, as in `[a, b]`.
    """

    role = "actuator"
    select: Literal["min", "max"]

    def lower(self, net: Network, inputs: list[Signal]) -> Signal:
        side = 1 if self.select == "min" else -1
        return side * elements.least(net, *(side * signal for signal in inputs))

    def describe_face(self) -> Face:
        return Face(text=self.select)


class Switch(Block, name="switch"):
    """y = the port `above` while u is at `threshold` or above it, and the port `below` otherwise.

    Where both drive u back to the threshold, y is [the mean](engine.md#sliding) that keeps u there.

    Args:
        threshold: the value of u at which it switches.

    Ports:
        input: u, the signal that decides.
        above: the output while u is at the threshold or above it.
        below: the output while u is below the threshold.
    """

    threshold: float = 0.0

    def lower(self, net: Network, input: Signal, above: Signal, below: Signal) -> Signal:
        return elements.choice(net, input - self.threshold, above, below)


class Product(Block, name="product"):
    """y = the product of the list `inputs`.

    Ports:
        inputs: the list of factors, as in `[a, b]`.
    """

    def lower(self, net: Network, inputs: list[Signal]) -> Signal:
        factors = {f"u{k}": signal for k, signal in enumerate(inputs)}
        return net.formula("*".join(factors), **factors)

    def describe_face(self) -> Face:
        return Face(text="\N{MULTIPLICATION SIGN}")


class Function(Block, name="function"):
    """y = `expression`, such as `k*sqrt(h)`; in Python also a callable, such as `lambda h: h**0.5`.

    Args:
        expression: it may use + - * / ^, exp, log, log10, sqrt, sin, cos, tan, atan, tanh, abs, sign,
            min, max and pi. A callable must depend on its arguments alone.

    Ports:
        NAME: each name in the expression that is not a parameter, or each argument of the callable.
            One that is not wired reads the signal of its own name.
        input: another name for the port, if just one is left to wire.
    """

    expression: str | Callable[..., float]

    def check(self) -> Iterator[Finding]:
        if isinstance(self.expression, tuple):
            remedy = (
                "Give one expression, which acts on each element. Or use a block for each, and join them."
            )
            yield Finding("its 'expression' is a list", remedy)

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

    def describe_wiring(
        self, wired: dict[str, Any], parameters: Collection[str], signals: Collection[str]
    ) -> dict[str, Any]:
        """A port that is not wired reads the signal or the parameter of its name."""
        ports = self.ports()
        unwired = [port for port in ports if port not in wired]
        candidates = [port for port in unwired if port in signals or port not in parameters]
        if callable(self.expression) and not candidates:
            candidates = unwired
        if "input" in wired and "input" not in ports and len(candidates) == 1:
            wired[candidates[0]] = wired.pop("input")
        for port in unwired:
            if port not in wired and port in parameters and port in signals:
                raise refusal(f"'{port}' is both a parameter and a signal", "Rename one of the two.")
        return {port: port for port in unwired if port != "input"} | wired

    def describe_face(self) -> Face:
        return Face(text=str(getattr(self.expression, "__name__", self.expression)), hide_constants=True)
