"""Limits, valve faults and static functions. Every corner is located, not stepped over."""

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
from imcblocks.model.signal import ONE, ZERO, Signal, as_signal
from imcblocks.model.wiring import whole_of


class Saturation(Limited, name="saturation", example={"min": -1, "max": 1}):
    """A limit, as of a valve: y = u, kept between `min` and `max`. Either may be left out.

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


class RateLimit(Block, name="rate_limit", symbol="rate", example={"rate": 1}):
    """y follows u exactly, but rises no faster than `rate` and falls no faster than `fall`.

    Args:
        rate: the fastest rise per unit of time, as of a slow valve; `inf` for no limit.
        fall: the fastest fall, as a positive number. By default it equals `rate`.
        initial: the output at time 0; with a `period`, the one before the first sample.
        starts_at_input: from rest, begin at the value of u at time 0, after any jump, and not at `initial`.
        period: if given, u is sampled, and y moves by at most `rate` or `fall` times this at each sample.

    Ports:
        input: u, the demand.
    """

    role = "actuator"
    rate: PositiveOrInfinite
    fall: PositiveOrInfinite | None = None
    initial: float = 0.0
    starts_at_input: bool = False
    period: Positive | None = None

    def check(self) -> Iterator[Finding]:
        if self.starts_at_input and (self.initial or self.period):
            other = "initial" if self.initial else "period"
            yield Finding(f"it has both 'starts_at_input' and '{other}'", "Leave out one of them.")

    def lower(self, net: Network, input: Signal) -> Signal:
        if self.period:
            return self._sampled(net, input, self.period)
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
        cases, modes = [input, *[ramp] * len(modes)], [Mode(tuple(following)), *modes]
        if self.starts_at_input:  # a last mode passes u on, until the values at time 0 have settled
            settled = net.add(State((ZERO,), tracks=ONE))
            cases, modes, rates = [*cases, input], [*modes, Mode((Guard(0.5 - settled, 0),))], [*rates, ZERO]
        net.switch(output, cases, modes, kind="limit", initial=len(modes) - 1 if self.starts_at_input else 0)
        rate_now = net.add(Switched(tuple(rates), len(net.switches) - 1))
        net.define(ramp, State((rate_now,), self.initial, tracks=output.variable))
        return output

    def _sampled(self, net: Network, input: Signal, period: float) -> Signal:
        """y[k] = y[k - 1] + sat(u[k] - y[k - 1])."""
        output = net.reserve()
        last, fall = net.previous(output, period, self.initial), self.fall or self.rate
        move = net.saturate(net.sample(input, period) - last, -fall * period, self.rate * period)
        return net.define(output, last + move)

    def describe_rates(self) -> tuple[float, float] | None:
        return None if self.period else (self.fall or self.rate, self.rate)


class DeadZone(Block, name="dead_zone", example={"width": 0.1}):
    """y = 0 while u is within ±`width`/2, and otherwise the amount by which u is outside.

    Args:
        width: the whole width of the band about 0 in which nothing passes.
        low: the lower edge of a band that is not centred on 0, in place of `width`.
        high: its upper edge.

    Ports:
        input: u.
    """

    width: NonNegative | None = None
    low: Lower | None = None
    high: Upper | None = None

    def check(self) -> Iterator[Finding]:
        remedy = "Give 'width', or else both 'low' and 'high'."
        if self.width is not None:
            if self.low is not None or self.high is not None:
                yield Finding("it has both a width and an edge", remedy)
        elif self.low is None or self.high is None:
            yield Finding("its band is not given", remedy)
        elif self.low > self.high:
            yield Finding(f"low ({self.low:g}) is above high ({self.high:g})", "Swap them.")

    def lower(self, net: Network, input: Signal) -> Signal:
        low, high = (self.low, self.high) if self.width is None else (-self.width / 2, self.width / 2)
        return input - elements.saturation(net, input, low, high, actuator=False)

    def describe_face(self) -> Face:
        return Face(icon=((-1, -0.9), (-0.4, 0), (0.4, 0), (1, 0.9)))


class Backlash(Block, name="backlash", example={"width": 0.1}):
    """y stays where it is until u is `width`/2 away, and is then dragged along. It starts from `initial`.

    Args:
        width: the whole play of a valve or a gear: how far u moves, after it turns, before y follows.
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


class Stiction(Block, name="stiction", example={"static": 0.1, "moving": 0.05}):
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


class Quantiser(Block, name="quantiser", example={"step": 0.1}):
    """y = u rounded to the nearest multiple of `step`.

    Args:
        step: the distance between two levels.
        halves: where u rests midway between two levels, y is the one further `up`, or `away` from 0.

    Ports:
        input: u.
    """

    step: Positive
    halves: Literal["up", "away"] = "up"

    def lower(self, net: Network, input: Signal) -> Signal:
        return elements.rounded(net, input, self.step, away=self.halves == "away")

    def describe_face(self) -> Face:
        return Face(icon=((-1, -0.8), (-0.35, -0.8), (-0.35, 0), (0.35, 0), (0.35, 0.8), (1, 0.8)))


class Selector(Block, name="selector", symbol="min", example={"select": "min"}):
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


class Product(Block, name="product", symbol="\N{MULTIPLICATION SIGN}"):
    """y = the product of the list `inputs`.

    Ports:
        inputs: the list of factors, as in `[a, b]`.
    """

    def lower(self, net: Network, inputs: list[Signal]) -> Signal:
        factors = {f"u{k}": signal for k, signal in enumerate(inputs)}
        return net.formula("*".join(factors), **factors)

    def describe_face(self) -> Face:
        return Face(text="\N{MULTIPLICATION SIGN}")


class Function(Block, name="function", symbol="f(u)", example={"expression": "tanh(input)"}):
    """y = `expression`, such as `k*sqrt(h)`; in Python also a callable, such as `lambda h: h**0.5`.

    Args:
        expression: it may use + - * / ^, exp, log, log10, sqrt, sin, cos, tan, asin, acos, atan, atan2, sinh,
            cosh, tanh, abs, sign, floor, ceil, min, max and pi; signed_sqrt(x), which is sign(x) sqrt(|x|);
            and unit_step(x), which is 1 from x = 0 up and 0 below. A callable must depend on its arguments
            alone.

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
        candidates = [port for port in unwired if port in signals or whole_of(port) not in parameters]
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
