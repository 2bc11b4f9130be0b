"""Algebraic loops: solve the linear ones, and make sure that the others have exactly one solution."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from imcblocks.errors import DiagramError, Finding
from imcblocks.model.network import Network
from imcblocks.model.primitives import Function, Sample, Sum, Switched
from imcblocks.model.signal import Signal, weighted

_MAX_COMBINATIONS = 4096
_REMEDY = "Put a lag or a dead time in the loop, or check its signs and gains."


def instant_flow(net: Network, used: Collection[int]) -> nx.DiGraph[int]:
    """Which variables act on which without any time passing."""
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(used)
    for variable in used:
        row = net.rows[variable]
        if isinstance(row, Sum | Switched | Sample | Function):
            read = [*net.values_read(row), *net.margins(row, "flow")]
            graph.add_edges_from((k, variable) for signal in read for k in signal.terms)
    return graph


def _loops(graph: nx.DiGraph[int]) -> Iterator[list[int]]:
    for component in nx.strongly_connected_components(graph):
        if len(component) > 1 or any(graph.has_edge(k, k) for k in component):
            yield sorted(component)


def solve_loops(net: Network, used: Collection[int]) -> tuple[list[int], set[int]]:
    """Gives the variables, each after those that act on it at once, and those still in a loop."""
    graph = instant_flow(net, used)
    if nx.is_directed_acyclic_graph(graph):
        return list(nx.topological_sort(graph)), set()
    sums = graph.subgraph(k for k in used if isinstance(net.rows[k], Sum))
    findings = [_fault(net, graph, loop, why) for loop in _loops(sums) if (why := _solve_linear(net, loop))]
    if findings:
        raise DiagramError(*findings)
    solved = instant_flow(net, used)
    findings = [_fault(net, graph, loop, why) for loop in _loops(solved) if (why := _ill_posed(net, loop))]
    if findings:
        raise DiagramError(*findings)
    return upstream_first(solved)


def upstream_first(graph: nx.DiGraph[int]) -> tuple[list[int], set[int]]:
    """The variables in order, and those in loops."""
    condensed = nx.condensation(graph)
    order = [k for part in nx.topological_sort(condensed) for k in sorted(condensed.nodes[part]["members"])]
    return order, {variable for loop in _loops(graph) for variable in loop}


def _fault(net: Network, graph: nx.DiGraph[int], loop: list[int], why: str) -> Finding:
    start = next((k for k in loop if not isinstance(net.rows[k], Sum)), loop[0])
    ways = nx.single_source_shortest_path(graph, start)
    cycle = max((ways[k] for k in graph.predecessors(start) if k in ways), key=len)
    path = net.path(cycle)
    return Finding(f"the algebraic loop {' -> '.join(path)} {why}", _REMEDY, path[0])


def _gains(inputs: Sequence[Signal], loop: Sequence[int]) -> NDArray[np.float64]:
    return np.array([[signal.terms.get(variable, 0.0) for variable in loop] for signal in inputs])


def _orientation(gains: NDArray[np.float64]) -> int:
    """The sign of det(I - gains), or 0 if it is singular. Eigenvalues do not depend on the units."""
    differences = 1 - np.linalg.eigvals(gains)
    if np.abs(differences).min() < 1e-10:
        return 0
    return 1 if np.prod(differences / np.abs(differences)).real > 0 else -1


def _solve_linear(net: Network, loop: list[int]) -> str:
    inputs = [net.rows[variable].input for variable in loop]
    gains = _gains(inputs, loop)
    if not _orientation(gains):
        return "has a gain of exactly 1, so it has no solution or infinitely many"
    outside = [Signal({k: w for k, w in signal.terms.items() if k not in loop}) for signal in inputs]
    for variable, weights in zip(loop, np.linalg.inv(np.eye(len(loop)) - gains), strict=True):
        net.rows[variable] = Sum((weighted(outside, weights),))
    return ""


def _ill_posed(net: Network, loop: list[int]) -> str:
    """A continuous piecewise-linear loop has one solution if its determinant has one sign in all modes."""
    rows = [net.rows[variable] for variable in loop]
    switches = {row.switch: net.switches[row.switch] for row in rows if isinstance(row, Switched)}
    for switch in switches.values():
        decides = any(k in loop for m in net.margins(net.rows[switch.output], "flow") for k in m.terms)
        if not switch.continuous and switch.output in loop and decides:
            return (
                f"passes through '{net.owners[switch.output]}', whose output jumps and at once changes "
                "its own input, so it may have no solution or several"
            )
    if any(isinstance(row, Function) for row in rows):
        return ""  # known only as the run goes: the engine watches the determinant
    choices = {index: _distinct_modes(net, index, loop) for index in switches}
    if math.prod(map(len, choices.values())) > _MAX_COMBINATIONS:
        return "passes through too many switching blocks to show that it has one solution"
    signs = {
        _orientation(_gains([_case(net, k, dict(zip(choices, modes, strict=True))) for k in loop], loop))
        for modes in itertools.product(*choices.values())
    }
    if 0 in signs:
        return "has a gain of exactly 1, so it has no solution or infinitely many"
    return "has positive feedback with a gain above 1, so it has several solutions" if len(signs) > 1 else ""


def _case(net: Network, variable: int, modes: Mapping[int, int]) -> Signal:
    row = net.rows[variable]
    return row.inputs[modes[row.switch]] if isinstance(row, Switched) else row.input


def _distinct_modes(net: Network, index: int, loop: list[int]) -> list[int]:
    """One mode for each way in which a switch passes the loop's variables on."""
    rows = [row for k in loop if isinstance(row := net.rows[k], Switched) and row.switch == index]
    ways = {
        _gains([row.inputs[number] for row in rows], loop).tobytes(): number
        for number in range(len(net.switches[index].modes))
    }
    return list(ways.values())
