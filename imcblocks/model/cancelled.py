"""Realise apart each part of a transfer function in which a pole on the imaginary axis cancels."""

from __future__ import annotations

import math
from typing import NamedTuple

from imcblocks.lti import cancellation
from imcblocks.model import realisation
from imcblocks.model.network import Network
from imcblocks.model.primitives import Start, Sum
from imcblocks.model.signal import ZERO, of


class Cancelled(NamedTuple):
    """The variables between `input` and `output` realise `part`."""

    part: cancellation.Cancellation
    input: int
    output: int


def separate_cancellations(net: Network, steady: bool) -> list[Cancelled]:
    """Only adds variables, so that the others keep their numbers.

    The integrator of a moving average rests only while its input is 0. So for a `steady` start, such a
    part is given the change in its input since time 0, and what the input was then passes it by.
    """
    found = []
    while net.transfers:
        tf, first, last = net.transfers.pop()
        parts, rest = cancellation.split(tf)
        if rest == tf:
            continue
        net.owner, signal = net.owners[last], of(first)
        net.rows[first + 1 : last] = [Sum((ZERO,)) for _ in range(first + 1, last)]
        for part in parts:
            bypassed = steady and 0 in part.points and math.isfinite(part.tf.gain)
            before = net.add(Start((signal,))) if bypassed else ZERO
            input = net.add(Sum((signal - before,)))
            output = net.add(Sum((realisation.continuous(net, part.tf, input),)))
            found.append(Cancelled(part, input.variable, output.variable))
            signal = output + (part.tf.gain * before if bypassed else ZERO)
        net.define(of(last), realisation.continuous(net, rest, signal))
    return found
