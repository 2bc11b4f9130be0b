"""The switching elements that several blocks are made of."""

from __future__ import annotations

from typing import TYPE_CHECKING

from imcblocks.expr.tracing import finite
from imcblocks.model.primitives import Guard, Mode, State
from imcblocks.model.signal import ZERO, Signal, as_signal

if TYPE_CHECKING:
    from imcblocks.model.network import Network


def saturation(
    net: Network, input: Signal, low: float | None, high: float | None, *, actuator: bool
) -> Signal:
    """The input between two limits. For an `actuator`, a result reports the time spent at them."""
    inside, cases, modes = [], [input], []
    for side, limit in ((-1, low), (1, high)):
        if limit is not None and finite(limit):
            inside.append(Guard(side * (limit - input), len(cases)))
            modes.append(Mode((Guard(side * (input - limit), 0),), limit=side * actuator))
            cases.append(as_signal(limit))
    kind = "saturation" if actuator else "corner"
    return net.switch(net.reserve(), cases, [Mode(tuple(inside)), *modes], kind=kind) if modes else input


def least(net: Network, first: Signal, *others: Signal) -> Signal:
    for second in others:
        modes = [Mode((Guard(second - first, 1),)), Mode((Guard(first - second, 0),))]
        first = net.switch(net.reserve(), [first, second], modes, kind="corner")
    return first


def greatest(net: Network, first: Signal, second: Signal) -> Signal:
    return -least(net, -first, -second)


def dragged(net: Network, low: Signal, high: Signal, initial: float, steady: Signal | None = None) -> Signal:
    """A value that stays where it is, unless one of two moving bounds pushes it along."""
    output = net.reserve()
    position = net.add(State((ZERO,), initial, follows=output.variable))
    slack = Mode((Guard(position - low, 1), Guard(high - position, 2)))
    pushed = [
        Mode(
            (
                Guard(side * net.slope(bound), 0, "flow", strict=True),
                Guard(side * (bound - position), 0, "jump"),
            )
        )
        for side, bound in ((1, low), (-1, high))
    ]
    return net.switch(output, [position, low, high], [slack, *pushed], steady=steady, drags=True)


def choice(net: Network, control: Signal, at_least_zero: Signal, below_zero: Signal) -> Signal:
    modes = [Mode((Guard(control, 1),)), Mode((Guard(-control, 0, strict=True),))]
    return net.switch(net.reserve(), [at_least_zero, below_zero], modes, continuous=False, kind="corner")


def sign(net: Network, input: Signal) -> Signal:
    """-1, 1, or 0 while the input rests at 0."""
    zero, below, above = range(3)
    modes = [
        Mode((Guard(input, below), Guard(-input, above))),
        Mode((Guard(-input, zero, "jump", strict=True), Guard(-input, above, "flow"))),
        Mode((Guard(input, zero, "jump", strict=True), Guard(input, below, "flow"))),
    ]
    return net.switch(net.reserve(), [ZERO, as_signal(-1), as_signal(1)], modes, continuous=False)
