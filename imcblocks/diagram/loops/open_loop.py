"""Outputs that no controller feeds back: which they are, and where their response starts and ends."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from imcblocks.diagram.loops.inference import FoundLoop, plant_outputs
from imcblocks.diagram.loops.signal_flow import SignalFlow, outermost_block
from imcblocks.diagram.lowering import network
from imcblocks.diagram.resolution import Resolution
from imcblocks.diagram.sums import Wire, alone, spelt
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

    def is_read(name: str) -> bool:
        return any(outermost_block(after) != outermost_block(name) for after in flow.graph.succ[name])

    unread = [name for name in signals if flow.role(name) != "source" and not is_read(name)]
    outputs = list(named) or plant_outputs(flow, signals) or unread
    if outputs or processes:
        return [FoundLoop(alone(name), closed=False) for name in outputs] or processes
    states = [name for name in signals if flow.gains(name).dynamic] or list(signals)[-1:]
    if len(states) > 1:
        ambiguity = f"any of {', '.join(states[:5])} may be the output, since no block is marked as the plant"
        return [FoundLoop(alone(states[-1]), ambiguity=ambiguity)]
    return [FoundLoop(alone(name), closed=False) for name in states]


def step_response(flow: SignalFlow, top: Resolution, output: Wire, steady: bool) -> StepResponse:
    """The final value is a sum of the sources, if only linear blocks lie between them and the output."""
    sources = [name for name in flow.in_order(flow.upstream(output.weights)) if flow.role(name) == "source"]
    final = flow.expanded(output, lambda k: flow.gains(k).exact)
    known = spelt(final) if final.weights.keys() <= set(sources) else None
    return StepResponse(sources=tuple(sources), final=known, initial=_before_start(top, output, steady))


def _before_start(top: Resolution, output: Wire, steady: bool) -> float:
    """The output just before time 0, which tells a jump at that instant from an initial value."""
    net, signals, _ = network(top)
    if not output.weights.keys() <= signals.keys():  # an open input of the diagram
        return math.nan
    weights, constant = output
    signal = weighted([of(signals[name]) for name in weights], weights.values()) + constant
    before = net.add(Start((signal,))).variable
    try:
        return float(reduce(net, signals | {"": before}, steady).beginning.values[before])
    except DiagramError:
        return math.nan
