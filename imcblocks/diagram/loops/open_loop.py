"""Outputs that no controller feeds back: which they are, and where their response starts and ends."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from imcblocks.diagram.loops.inference import FoundLoop, plant_outputs
from imcblocks.diagram.loops.signal_flow import SignalFlow, outermost_block
from imcblocks.diagram.loops.sums import alone, spelt
from imcblocks.diagram.lowering import network
from imcblocks.diagram.resolution import Resolution, Wire
from imcblocks.errors import DiagramError
from imcblocks.model.primitives import Start
from imcblocks.model.reduction import reduce
from imcblocks.model.signal import of, weighted
from imcblocks.results.roles import StepResponse


def open_loops(
    flow: SignalFlow, signals: Collection[str], named: Sequence[str], processes: list[FoundLoop]
) -> list[FoundLoop]:
    """The `named` outputs; or else the plants'; or what nothing reads; or those of the `processes`.

    `signals` are those of the diagram's own level, and `processes` the cycles that are no control loops.
    """
    unread = [
        name
        for name in signals
        if flow.role(name) != "source"
        and all(outermost_block(after) == outermost_block(name) for after in flow.graph.succ[name])
    ]
    outputs = list(named) or plant_outputs(flow, signals) or unread
    if outputs or processes:
        return [FoundLoop(alone(name), closed=False) for name in outputs] or processes
    states = [name for name in signals if flow.gains(name).dynamic] or list(signals)[-1:]
    if len(states) > 1:
        doubt = f"any of {', '.join(states[:5])} may be the output, since no block is marked as the plant"
        return [FoundLoop(alone(states[-1]), doubt=doubt)]
    return [FoundLoop(alone(name), closed=False) for name in states]


def step_response(flow: SignalFlow, top: Resolution, output: Wire, steady: bool) -> StepResponse:
    sources = [name for name in flow.upstream(output[0]) if flow.role(name) == "source"]
    final = flow.expanded(output, lambda k: flow.gains(k).exact)
    is_linear = final[0].keys() <= set(sources)
    return StepResponse(
        tuple(flow.in_order(sources)), spelt(final) if is_linear else None, _before_start(top, output, steady)
    )


def _before_start(top: Resolution, output: Wire, steady: bool) -> float:
    """The output just before time 0, which tells a jump at that instant from an initial value."""
    net, signals, _ = network(top)
    if not output[0].keys() <= signals.keys():  # an open input of the diagram
        return math.nan
    signal = weighted([of(signals[name]) for name in output[0]], output[0].values()) + output[1]
    before = net.add(Start((signal,))).variable
    try:
        return float(reduce(net, signals | {"": before}, steady).beginning.values[before])
    except DiagramError:
        return math.nan
