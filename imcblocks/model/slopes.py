"""Express slopes by the other primitives, so that nothing is ever differentiated numerically."""

from __future__ import annotations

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
from imcblocks.model.signal import ZERO, Signal

_MAX_ORDER = 12


def drop_impossible_slides(net: Network) -> None:
    """A switch can only slide if its output acts on the slope of the surface at once."""
    sliders = [k for k, switch in enumerate(net.switches) if any(mode.surface for mode in switch.modes)]
    if not sliders:
        return
    graph: nx.DiGraph[int] = nx.DiGraph()
    for variable, row in enumerate(net.rows):
        if isinstance(row, Sum | State | Switched | Function | Slope):
            states = isinstance(row, State)
            graph.add_weighted_edges_from(
                (k, variable, states) for s in net.values_read(row) for k in s.terms
            )
    for index in sliders:
        switch = net.switches[index]
        graph.add_node(switch.output)
        near = nx.single_source_dijkstra_path_length(graph, switch.output, cutoff=1)
        if any(variable in near for mode in switch.modes if mode.surface for variable in mode.surface.terms):
            continue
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
