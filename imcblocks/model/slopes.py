"""Express slopes by the other primitives, so that nothing is ever differentiated numerically."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

import networkx as nx

from imcblocks.errors import refusal
from imcblocks.model import formulas
from imcblocks.model.improper import FILTER_REMEDY
from imcblocks.model.network import Network
from imcblocks.model.primitives import (
    Delay,
    Function,
    Mode,
    Previous,
    Primitive,
    Sample,
    Slope,
    Source,
    Start,
    State,
    Sum,
    Switched,
)
from imcblocks.model.signal import ONE, ZERO, Signal

_MAX_ORDER = 12


def drop_impossible_slides(net: Network) -> None:
    """A switch can only slide if exactly one state, and no dead time, lies between output and surface.

    Nor may it while another's surface reads it at once: the two would share one equation.
    """
    surfaces = {
        index: [k for mode in switch.modes if mode.surface for k in mode.surface.terms or [ONE]]
        for index, switch in enumerate(net.switches)
        if any(mode.surface for mode in switch.modes)
    }
    if not surfaces:
        return
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(range(len(net.rows)))
    for variable, row in enumerate(net.rows):
        if isinstance(row, Sum | State | Switched | Function | Slope | Delay):
            states = isinstance(row, State) - isinstance(row, Slope)
            read = (k for signal in net.values_read(row) for k in signal.terms)
            graph.add_weighted_edges_from((k, variable, states) for k in read)
    prompt = graph.subgraph(k for k, row in enumerate(net.rows) if not isinstance(row, Delay))

    def apart(flow: nx.DiGraph[int], index: int, others: Iterable[int]) -> set[float]:
        lengths = nx.single_source_bellman_ford_path_length(flow, net.switches[index].output)
        return {min(lengths.get(k, math.inf) for k in surfaces[other]) for other in others}

    able = [k for k in surfaces if apart(prompt, k, [k]) == {1}]
    able = [k for k in able if min(apart(graph, k, able)) == 1]
    for index in surfaces.keys() - able:
        switch = net.switches[index]
        modes = [
            Mode(() if mode.surface else tuple(replace(g, slide=None) for g in mode.guards), mode.limit)
            for mode in switch.modes
        ]
        row = net.rows[switch.output]
        row.inputs = tuple(
            ZERO if m.surface else case for m, case in zip(switch.modes, row.inputs, strict=True)
        )
        net.switches[index] = replace(switch, modes=tuple(modes))


def resolve_slopes(net: Network, used: Iterable[int]) -> None:
    """Replace each Slope among the used rows by differentiating the rows that feed it."""
    known: dict[int, Signal] = {}
    orders: dict[int, int] = {}
    waiting: deque[int] = deque()

    def slope(variable: int) -> Signal:
        row = net.rows[variable]
        if isinstance(row, State):
            return row.input
        if isinstance(row, Sample | Previous | Start):
            return ZERO
        if variable not in known:
            owner, net.owner = net.owner, net.owners[variable]
            known[variable] = net.reserve()
            order = orders[known[variable].variable] = orders.get(variable, 0) + 1
            if order > _MAX_ORDER:
                raise refusal(
                    f"its output is differentiated over {_MAX_ORDER} times", FILTER_REMEDY, net.owner
                )
            waiting.append(variable)
            net.owner = owner
        return known[variable]

    def differentiate(row: Primitive) -> Primitive:
        slopes = tuple(signal.substitute(slope) for signal in row.inputs)
        if isinstance(row, Source):
            return Source((), row.waveform.derivative())
        if isinstance(row, Delay):
            return Sum((net.delay(slopes[0], row.time),))
        if isinstance(row, Function):
            formula = formulas.rate_of_change(row.formula, len(slopes))
            return Function((*row.inputs, *map(net.variable, slopes)), formula)
        return replace(row, inputs=slopes)

    for variable in used:
        if isinstance(row := net.rows[variable], Slope):
            net.rows[variable] = Sum((row.input.substitute(slope),))
    while waiting:
        variable = waiting.popleft()
        net.owner = net.owners[variable]
        net.define(known[variable], differentiate(net.rows[variable]))
