"""Remove derivatives, so that improper blocks are legal wherever the whole is proper.

A signal that has been differentiated is written z = z0 + s z1 + s^2 z2 + ..., where every part is
proper. Sums and delays act on each part, and a state takes up one power of s, so the impulses
travel on, through dead time too, until they are integrated. The variable z itself becomes the
regular part, z0 + slope(z1 + slope(z2 + ...)), and holds an impulse wherever a bracket jumps.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import networkx as nx

from imcblocks.errors import refusal
from imcblocks.model.network import Network
from imcblocks.model.primitives import (
    Delay,
    Derivative,
    Function,
    Primitive,
    Slope,
    Start,
    State,
    Sum,
    Switched,
)
from imcblocks.model.signal import ZERO, Signal, of

_ROOT = -1
FILTER_REMEDY = (
    "Filter the derivative: set tau_f or derivative_filter on a pid, give imc_q its lam, "
    "or put an imc_filter in between."
)


@dataclass(frozen=True)
class Watch:
    """A variable whose jumps are impulses: in the signal `name`, or, if `fatal`, into the block `name`."""

    variable: int
    name: str
    fatal: bool


def remove_derivatives(net: Network, signals: dict[str, int]) -> list[Watch]:
    if not any(isinstance(row, Derivative) for row in net.rows):
        return []
    _make_loops_proper(net)
    lengths = nx.single_source_bellman_ford_path_length(_graph(net, _is_linear), _ROOT)
    degrees = {variable: -round(length) for variable, length in lengths.items() if length < 0}
    readers = [(k, row) for k, row in enumerate(net.rows) if not _is_linear(row)]
    impulses = _split(net, degrees)
    watched = [(of(variable), name, False) for name, variable in signals.items()]
    for variable, row in readers:
        if not isinstance(row, Slope | Start):
            read = [*net.values_read(row), *net.margins(row, "flow")]
            watched += [(signal, net.owners[variable], True) for signal in read]
    watches: dict[object, Watch] = {}
    for signal, name, fatal in watched:
        net.owner = name
        for order in range(max((degrees.get(variable, 0) for variable in signal.terms), default=0)):
            if (strength := _part(signal, impulses, order)).terms:
                key = (name, fatal, *strength.terms.items())
                watches[key] = watches.get(key) or Watch(net.variable(strength).variable, name, fatal)
    return list(watches.values())


def _is_linear(row: Primitive) -> bool:
    return isinstance(row, Sum | Delay | Derivative) or (isinstance(row, State) and row.follows is None)


def _order(row: Primitive) -> int:
    return 1 if isinstance(row, Derivative) else -1 if isinstance(row, State) else 0


def _graph(net: Network, include: Callable[[Primitive], bool]) -> nx.DiGraph[int]:
    """The flow into the included rows. A path is shorter by 1 for each derivative, longer for each state."""
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_weighted_edges_from((_ROOT, variable, 0) for variable in range(len(net.rows)))
    for variable, row in enumerate(net.rows):
        if include(row):
            for signal in net.values_read(row):
                graph.add_weighted_edges_from((read, variable, -_order(row)) for read in signal.terms)
    return graph


def _improper_cycle(net: Network, include: Callable[[Primitive], bool]) -> list[int]:
    graph = _graph(net, include)
    return nx.find_negative_cycle(graph, _ROOT)[:-1] if nx.negative_edge_cycle(graph) else []


def _make_loops_proper(net: Network) -> None:
    """A loop with more derivatives than states is proper when read backwards, if it can be."""
    for _ in range(len(net.rows)):
        cycle = _improper_cycle(net, lambda row: _is_linear(row) and not isinstance(row, Delay))
        if not cycle:
            break
        _reverse(net, cycle)
    if cycle := _improper_cycle(
        net, lambda row: isinstance(row, State | Switched | Function) or _is_linear(row)
    ):
        path = net.path(cycle)
        raise refusal(
            f"the loop {' -> '.join(path)} differentiates more often than it integrates, "
            "so each pass makes sharper impulses and it has no solution",
            FILTER_REMEDY,
            path[0],
        )


def _reverse(net: Network, cycle: list[int]) -> None:
    """Solve each equation of a cycle for the variable that it used to read."""
    rows = [net.rows[variable] for variable in cycle]
    for k, row in enumerate(rows):
        output, read = of(cycle[k]), cycle[k - 1]
        net.owner = net.owners[cycle[k]]
        if isinstance(row, State):
            output = net.derivative(output - row.initial)
        elif isinstance(row, Derivative):
            output = net.add(State((output,)))
        net.rows[read] = Sum(((output - row.input.without(read)) / row.input.terms[read],))


def _part(signal: Signal, parts: dict[int, list[Signal]], power: int) -> Signal:
    def part(variable: int) -> Signal:
        known = parts.get(variable, ())
        return known[power] if 0 <= power < len(known) else ZERO

    return signal.substitute(part)


def _split(net: Network, degrees: dict[int, int]) -> dict[int, list[Signal]]:
    """Rewrite the linear rows part by part. Gives, for each variable, the brackets that must not jump."""
    rows = list(net.rows)
    parts = {variable: [of(variable)] for variable in range(len(rows))}
    for variable, degree in degrees.items():
        net.owner = net.owners[variable]
        parts[variable] = [net.reserve() for _ in range(degree + 1)]
    for variable, row in enumerate(rows):
        if not _is_linear(row) or not (variable in degrees or degrees.keys() & row.input.terms.keys()):
            continue
        net.owner = net.owners[variable]
        for power, part in enumerate(parts[variable]):
            value = _part(row.input, parts, power - _order(row))
            if isinstance(row, Delay):
                value = net.delay(value, row.time)
            elif isinstance(row, State) and power == 0:
                value += net.add(State((_part(row.input, parts, 0),), row.initial))
            net.define(part, value)
    impulses: dict[int, list[Signal]] = {}
    for variable in degrees:
        net.owner = net.owners[variable]
        brackets = [parts[variable][-1]]
        for part in reversed(parts[variable][:-1]):
            brackets.insert(0, part + net.slope(brackets[0]))
        net.define(of(variable), brackets[0])
        impulses[variable] = brackets[1:]
    return impulses
