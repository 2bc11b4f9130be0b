"""The switching elements that several blocks are made of."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from imcblocks.lti.tracing import finite
from imcblocks.model.primitives import Guard, Mode
from imcblocks.model.signal import Signal, as_signal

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


def choice(net: Network, control: Signal, at_least_zero: Signal, below_zero: Signal) -> Signal:
    modes = [Mode((Guard(control, 1),)), Mode((Guard(-control, 0, strict=True),))]
    return net.switch(net.reserve(), [at_least_zero, below_zero], modes, continuous=False, kind="corner")


def ideal_relay(net: Network, input: Signal, low: float, high: float, at_zero: float | None = None) -> Signal:
    """`low` for a negative input and `high` for a positive one; `at_zero`, or midway, while it rests at 0.

    Where both outputs drive the input back to zero, the relay slides: its output is the value
    between them that keeps the input there, which is the mean of infinitely fast switching.
    """
    zero, below, above, slide = range(4)
    output = net.reserve()
    side = math.copysign(1.0, high - low)
    within = Guard(side * (output - low), below, "flow"), Guard(side * (high - output), above, "flow")
    jumps = Guard(input, below, "jump"), Guard(-input, above, "jump")
    modes = [
        Mode((Guard(input, below), Guard(-input, above))),
        Mode((Guard(-input, zero, "jump", strict=True), Guard(-input, above, "flow", slide=slide))),
        Mode((Guard(input, zero, "jump", strict=True), Guard(input, below, "flow", slide=slide))),
        Mode((*within, *jumps), surface=input),
    ]
    cases = [as_signal((low + high) / 2 if at_zero is None else at_zero), as_signal(low), as_signal(high)]
    return net.switch(output, [*cases, None], modes, continuous=False)
