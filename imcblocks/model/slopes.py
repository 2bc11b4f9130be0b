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
    """A switch can only slide if exactly one state lies between its output and its surface."""
    sliders = [k for k, switch in enumerate(net.switches) if any(mode.surface for mode in switch.modes)]
    if not sliders:
        return
    graph: nx.DiGraph[int] = nx.DiGraph()
    for variable, row in enumerate(net.rows):
        if isinstance(row, Sum | State | Switched | Function | Slope | Delay):
            states = isinstance(row, State) - isinstance(row, Slope)
            read = (k for signal in net.values_read(row) for k in signal.terms)
            graph.add_weighted_edges_from((k, variable, states) for k in read)
    for index in sliders:
        switch = net.switches[index]
        graph.add_node(switch.output)
        apart = nx.single_source_bellman_ford_path_length(graph, switch.output)
        surfaces = [mode.surface for mode in switch.modes if mode.surface]
        if min(apart.get(k, math.inf) for surface in surfaces for k in surface.terms or [ONE]) == 1:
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
