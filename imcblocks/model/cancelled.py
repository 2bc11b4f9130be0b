"""Realise apart each part of a transfer function in which a pole on the imaginary axis cancels.

The moving average (1 - exp(-T s))/(T s) is stable, but its realisation holds an integrator. Analysis must
know that this mode is hidden, and a steady start must let the integrator rest, which it does only while its
input is 0. So for a steady start, such a part P is given only the change in its input:

    y = P(s) (u - u0) + P(0) u0,    with u0 the value of u just before time 0.
"""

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
    """Realise anew each transfer function in which something cancels, with the parts that do so first.

    The old rows are set to zero and stay, so that all variables keep their numbers. `steady` says whether
    a run starts from a steady state.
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
            found.append(Cancelled(part, input=input.variable, output=output.variable))
            signal = output + (part.tf.gain * before if bypassed else ZERO)
        net.define(of(last), realisation.continuous(net, rest, signal))
    return found
