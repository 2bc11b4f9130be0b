"""Algebraic loops: solve the linear ones, and make sure that the others have exactly one solution.

An algebraic loop is a strongly connected set of variables v that act on each other at once. With w for what
comes from outside it, a loop of sums is

    v = G v + w,    and so    v = (I - G)^-1 w,

which replaces its rows. A loop through switches has a matrix G_m for each combination m of their modes. If
the switches are continuous, it has one solution for every w when det(I - G_m) has the same sign for all m.
Such a loop stays in the model, and so does one through a smooth function or the time of a variable delay.
The engine solves them.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import networkx as nx
import numpy as np

from imcblocks.arrays import Floats
from imcblocks.errors import DiagramError, Finding
from imcblocks.model.flow import components, flow_graph, switches_of, triggers
from imcblocks.model.network import Network
from imcblocks.model.primitives import Function, Sum, Switched, VariableDelay
from imcblocks.model.signal import Signal, weighted

_MAX_COMBINATIONS = 4096  # of modes in one loop, each of which costs an eigenvalue problem
_SINGULAR = 1e-10  # an eigenvalue of G so near to 1 may differ from it only by rounding
_GAIN_OF_ONE = "has a gain of exactly 1, so it has no solution or infinitely many"
_REMEDY = "Put a lag or a dead time in the loop, or check its signs and gains."


def solve_loops(net: Network, used: Collection[int]) -> tuple[list[int], set[int]]:
    """Solve the loops of sums, and refuse any loop that may not have exactly one solution.

    Returns:
        The variables, each after those that act on it at once; and those that are still in a loop.
    """
    graph = flow_graph(net, used)
    with contextlib.suppress(nx.NetworkXUnfeasible):  # which says that there is a loop
        return list(nx.topological_sort(graph)), set()

    def examine(part: nx.DiGraph[int], fault: Callable[[Network, list[int]], str]) -> None:
        findings = [_finding(net, graph, loop, why) for loop in _loops(part) if (why := fault(net, loop))]
        if findings:
            raise DiagramError(*findings)

    examine(graph.subgraph(k for k in used if isinstance(net.rows[k], Sum)), _solve_linear)
    solved = flow_graph(net, used)
    examine(solved, _why_ill_posed)
    return upstream_first(solved)


def upstream_first(graph: nx.DiGraph[int]) -> tuple[list[int], set[int]]:
    """The variables in the order of the flow, those of a loop together; and the set of those in loops."""
    order = [variable for component in components(graph) for variable in sorted(component)]
    return order, {variable for loop in _loops(graph) for variable in loop}


def _loops(graph: nx.DiGraph[int]) -> Iterator[list[int]]:
    for component in nx.strongly_connected_components(graph):
        if len(component) > 1 or any(graph.has_edge(k, k) for k in component):
            yield sorted(component)


def _finding(net: Network, graph: nx.DiGraph[int], loop: list[int], why: str) -> Finding:
    """Name the blocks on one cycle of a loop: a long one, and through a nonlinear row if there is any."""
    start = next((k for k in loop if not isinstance(net.rows[k], Sum)), loop[0])
    paths = nx.single_source_shortest_path(graph, start)
    blocks = net.path(max((paths[k] for k in graph.predecessors(start) if k in paths), key=len))
    return Finding(f"the algebraic loop {' -> '.join(blocks)} {why}", _REMEDY, blocks[0])


def _gains(inputs: Sequence[Signal], loop: Sequence[int]) -> Floats:
    """G: the weight of each of the loop's variables in each of the inputs."""
    return np.array([[signal.terms.get(variable, 0.0) for variable in loop] for signal in inputs])


def _determinant_sign(gains: Floats) -> int:
    """The sign of det(I - G), or 0 if it is singular.

    It is taken from the eigenvalues of G, since those do not depend on the units of the signals.
    """
    differences = 1 - np.linalg.eigvals(gains)
    if np.abs(differences).min() < _SINGULAR:
        return 0
    return 1 if np.prod(differences / np.abs(differences)).real > 0 else -1


def _solve_linear(net: Network, loop: list[int]) -> str:
    """Rewrite a loop of sums as v = (I - G)^-1 w. Gives the reason if that cannot be done, and else ""."""
    inputs = [net.rows[variable].input for variable in loop]
    gains = _gains(inputs, loop)
    if not _determinant_sign(gains):
        return _GAIN_OF_ONE
    outside = [signal.without(*loop) for signal in inputs]
    for variable, weights in zip(loop, np.linalg.inv(np.eye(len(loop)) - gains), strict=True):
        net.rows[variable] = Sum((weighted(outside, weights),))
    return ""


def _why_ill_posed(net: Network, loop: list[int]) -> str:
    """Why a loop may not have exactly one solution, or "" if nothing speaks against it."""
    switches = switches_of(net, loop)
    for switch in switches.values():
        decided_within = any(k in loop for k in triggers(net, net.rows[switch.output]))
        if not switch.continuous and switch.output in loop and decided_within:
            return (
                f"passes through '{net.owners[switch.output]}', whose output jumps and at once changes "
                "its own input, so it may have no solution or several"
            )
    if any(isinstance(net.rows[variable], Function | VariableDelay) for variable in loop):
        return ""  # G is known only as the run goes, so the engine watches the determinant
    choices = {index: _distinct_modes(net, index, loop) for index in switches}
    if math.prod(map(len, choices.values())) > _MAX_COMBINATIONS:
        return "passes through too many switching blocks to show that it has one solution"
    combinations = (dict(zip(choices, modes, strict=True)) for modes in itertools.product(*choices.values()))
    signs = {_determinant_sign(_gains([_case(net, k, modes) for k in loop], loop)) for modes in combinations}
    if 0 in signs:
        return _GAIN_OF_ONE
    return "has positive feedback with a gain above 1, so it has several solutions" if len(signs) > 1 else ""


def _case(net: Network, variable: int, modes: Mapping[int, int]) -> Signal:
    """What a variable equals while the switches are in the given modes."""
    row = net.rows[variable]
    return row.inputs[modes[row.switch]] if isinstance(row, Switched) else row.input


def _distinct_modes(net: Network, index: int, loop: list[int]) -> list[int]:
    """One mode for each different G that a switch can give. The two limits of a saturation give the same."""
    rows = [row for k in loop if isinstance(row := net.rows[k], Switched) and row.switch == index]
    modes = range(len(net.switches[index].modes))
    return list({_gains([row.inputs[mode] for row in rows], loop).tobytes(): mode for mode in modes}.values())
