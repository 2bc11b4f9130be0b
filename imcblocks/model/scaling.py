"""A saturation that keeps the direction of a vector: it scales all the elements back alike.

With c for the centre, the *load* of an element is how far it has gone towards a limit, as a share of the way:

    load_i = max((u_i - c_i)/(high_i - c_i), (u_i - c_i)/(low_i - c_i)),
    y_i = c_i + (u_i - c_i)/max(1, load_1, ..., load_n).

The same is built here in another form. Each element is scaled by the loads of the *others*, and then clipped:

    y_i = clip(c_i + (u_i - c_i)/max(1, load_j for j != i)).

So the element with the greatest load is at its limit exactly, and within the limits y_i is u_i itself. Each
max is a switch, so every change of the limiting element is located.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial

from imcblocks.expr.tracing import finite
from imcblocks.model.elements import greatest
from imcblocks.model.network import Network, Scaling
from imcblocks.model.primitives import Guard, Mode
from imcblocks.model.signal import Signal, as_signal


def scaled_back(
    net: Network, inputs: Sequence[Signal], limits: Sequence[tuple[float, float]], centre: Sequence[float]
) -> list[Signal]:
    """y for u = `inputs`. The `centre` must be strictly within the `limits`, which may be infinite.

    The rows of an element belong to that element, as in "u.2".
    """
    block, first_switch, greater = net.owner, len(net.switches), partial(_greater, net)
    moves = [signal - middle for signal, middle in zip(inputs, centre, strict=True)]
    loads = [
        greater(*(move / (limit - middle) if finite(limit) else None for limit in ends))
        for move, ends, middle in zip(moves, limits, centre, strict=True)
    ]
    # The greatest load before each element, and after it. The last of `before` is the greatest of all.
    before = list(itertools.accumulate([None, *loads], greater))
    after = list(itertools.accumulate([None, *loads[:0:-1]], greater))[::-1]
    outputs = []
    for k, signal in enumerate(inputs):
        net.owner = f"{block}.{k + 1}"
        if (others := greater(before[k], after[k])) is not None:
            signal = _scaled(net, signal, centre[k], others)
        outputs.append(net.saturate(signal, *limits[k]))
    net.owner = block
    if before[-1] is not None:
        cuts = [signal - output for signal, output in zip(inputs, outputs, strict=True)]
        net.scalings.append(Scaling(before[-1], moves, cuts, outputs, range(first_switch, len(net.switches))))
    return outputs


def _greater(net: Network, first: Signal | None, second: Signal | None) -> Signal | None:
    """The greater of two loads. None stands for the load of an element without limits."""
    if first is None or second is None:
        return second if first is None else first
    return greatest(net, first, second)


def _scaled(net: Network, input: Signal, centre: float, load: Signal) -> Signal:
    """centre + (input - centre)/max(1, load). While the load is above 1, this counts as at a limit."""
    divisor = greatest(net, as_signal(1.0), load)
    cases = [input, centre + net.formula("move/divisor", move=input - centre, divisor=divisor)]
    modes = [Mode((Guard(1 - load, 1),)), Mode((Guard(load - 1, 0),), limit=1)]
    return net.switch(net.reserve(), cases, modes, kind="saturation", scales=True)
