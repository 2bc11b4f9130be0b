"""Blocks that decide: relays, switches, comparisons and logic. True is 1, and false is 0."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

from imcblocks.blocks.base import Block, Face
from imcblocks.blocks.settings import NonNegative
from imcblocks.errors import Finding, refusal
from imcblocks.model import elements
from imcblocks.model.elements import Relation
from imcblocks.model.network import Network
from imcblocks.model.primitives import Guard, Mode
from imcblocks.model.signal import ZERO, Signal, as_signal

_TRUE, _FALSE = as_signal(1.0), ZERO
_SYMBOLS = {
    "<=": "\N{LESS-THAN OR EQUAL TO}",
    ">=": "\N{GREATER-THAN OR EQUAL TO}",
    "==": "=",
    "!=": "\N{NOT EQUAL TO}",
}
_NEGATED = {"not": "and", "nand": "and", "nor": "or", "xnor": "xor"}


class Relay(Block, name="relay"):
    """y = `high` once u rises above `hysteresis`, and `low` once u falls below -`hysteresis`.

    For thresholds that are not centred on 0, give `high_at` and `low_at` instead. Without hysteresis, a relay
    that would switch infinitely fast slides: y is then the mean value that keeps u at the threshold.

    Args:
        low: the output after u has fallen.
        high: the output after u has risen.
        hysteresis: how far u must pass 0 to switch the relay.
        starts_high: whether the output is `high`, and not `low`, until u first switches it.
        low_at: y becomes `low` when u is at this value or below it.
        high_at: y becomes `high` when u is at this value or above it. If the two are equal, this one wins.

    Ports:
        input: u, usually the error r - y.
    """

    role = "controller"
    low: float = -1.0
    high: float = 1.0
    hysteresis: NonNegative = 0.0
    starts_high: bool = False
    low_at: float | None = None
    high_at: float | None = None

    def check(self) -> Iterator[Finding]:
        if self.low_at is None and self.high_at is None:
            return
        if self.low_at is None or self.high_at is None:
            yield Finding("it has only one of 'low_at' and 'high_at'", "Give both. They may be equal.")
        elif self.hysteresis:
            yield Finding("it has 'hysteresis' as well as 'low_at' and 'high_at'", "Leave out 'hysteresis'.")
        elif self.low_at > self.high_at:
            yield Finding(f"low_at ({self.low_at:g}) is above high_at ({self.high_at:g})", "Swap them.")

    def lower(self, net: Network, input: Signal) -> Signal:
        if self.low_at is None or self.high_at is None:
            up, down = Guard(self.hysteresis - input, 1), Guard(input + self.hysteresis, 0)
        else:
            up = Guard(self.high_at - input, 1, strict=True)
            down = Guard(input - self.low_at, 0, strict=bool((up.margin + input - self.low_at).terms))
        cases, modes = [as_signal(self.low), as_signal(self.high)], [Mode((up,)), Mode((down,))]
        return net.switch(net.reserve(), cases, modes, initial=int(self.starts_high), continuous=False)

    def describe_face(self) -> Face:
        return Face(icon=((-1, -0.8), (0.3, -0.8), (0.3, 0.8), (1, 0.8), (-0.3, 0.8), (-0.3, -0.8)))


class Switch(Block, name="switch", symbol="if"):
    """y = the port `above` while u is at `threshold` or above it, and the port `below` otherwise.

    Where both drive u back to the threshold, y is [the mean](engine.md#sliding) that keeps u there.

    Args:
        threshold: the value of u at which it switches.
        relation: the test of u against the threshold that chooses `above`: `>=`, `>` or `!=`.

    Ports:
        input: u, the signal that decides.
        above: the output while u passes the test.
        below: the output while it does not.
    """

    threshold: float = 0.0
    relation: Literal[">=", ">", "!="] = ">="

    def lower(self, net: Network, input: Signal, above: Signal, below: Signal) -> Signal:
        return elements.conditional(net, input - self.threshold, self.relation, above, below)

    def describe_face(self) -> Face:
        if self.relation == ">=":
            return Face()
        return Face(
            caption="switch", text=f"{_SYMBOLS.get(self.relation, self.relation)} {self.threshold:.4g}"
        )


class Comparator(Block, name="comparison", symbol="≥", example={"relation": ">"}):
    """y = 1 while u stands in the `relation` to the port `to`, and 0 otherwise.

    Two signals are equal while they rest at the same value, as a saturation's output does at its input. A
    signal that only passes through the other is never equal to it.

    Args:
        relation: `<`, `<=`, `>`, `>=`, `==` or `!=`. In YAML, put it in quotes.

    Ports:
        input: u, the left side.
        to: the right side, which may be a number. By default it is 0.
    """

    relation: Relation

    def lower(self, net: Network, input: Signal, to: Signal = ZERO) -> Signal:
        return elements.conditional(net, input - to, self.relation, _TRUE, _FALSE)

    def describe_face(self) -> Face:
        symbol = _SYMBOLS.get(self.relation, self.relation)
        return Face(text=f"{symbol} 0", when_driven=Face(text=symbol))


class Logic(Block, name="logic", symbol="&", example={"operator": "and"}):
    """y = 1 or 0, as the `operator` gives for the list `inputs`. An input is true unless it rests at 0.

    Args:
        operator: `and`, `or`, `xor` (an odd number are true), their opposites `nand`, `nor` and `xnor`, or
            `not`, which takes one input.

    Ports:
        inputs: the list of conditions, as in `[a, b]`.
    """

    operator: Literal["and", "or", "xor", "nand", "nor", "xnor", "not"]

    def lower(self, net: Network, inputs: list[Signal]) -> Signal:
        if self.operator == "not" and len(inputs) > 1:
            raise refusal(f"'not' has {len(inputs)} inputs", "Give it one, or use 'nand' or 'nor'.")
        operator = _NEGATED.get(self.operator, self.operator)
        so_far = _TRUE if operator == "and" else _FALSE
        for signal in inputs:
            if_true, if_false = {"and": (so_far, _FALSE), "or": (_TRUE, so_far), "xor": (1 - so_far, so_far)}[
                operator
            ]
            so_far = elements.conditional(net, signal, "!=", if_true, if_false)
        return 1 - so_far if self.operator in _NEGATED else so_far

    def describe_face(self) -> Face:
        return Face(text=self.operator.upper())
