"""The signal-flow graph of a network: which variables act on which.

A variable acts on each row that reads it, as a value or in a guard that a jump can break. It acts *at once*
if the row is INSTANT. A state, a dead time or the memory of a sampled block lets time pass first.
A variable delay follows its time at once, and its input too while that time is 0.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from types import UnionType

import networkx as nx

from imcblocks.model.network import Network
from imcblocks.model.primitives import Function, Primitive, Sample, Sum, Switch, Switched, VariableDelay
from imcblocks.model.signal import Signal

INSTANT = Sum | Switched | Function | VariableDelay | Sample  # a sampler passes its input on as it samples


def variables_in(signals: Iterable[Signal]) -> list[int]:
    """The variables of some signals, in order and with any repeats."""
    return [variable for signal in signals for variable in signal.terms]


def triggers(net: Network, row: Primitive) -> list[int]:
    """The variables that can change the mode of a row's switch by jumping."""
    return variables_in(net.margins(row, "flow"))


def signals_read(net: Network, row: Primitive) -> Sequence[Signal]:
    """The signals that act on a row."""
    return (*net.values_read(row), *net.margins(row, "flow")) if isinstance(row, Switched) else row.inputs


def reads(net: Network, variable: int) -> list[int]:
    """The variables that act on the row of a variable."""
    return variables_in(signals_read(net, net.rows[variable]))


def switches_of(net: Network, variables: Iterable[int]) -> dict[int, Switch]:
    """The switches that have a row among the variables, by their numbers and in the order of those rows."""
    rows = (net.rows[variable] for variable in variables)
    return {row.switch: net.switches[row.switch] for row in rows if isinstance(row, Switched)}


def reachable(sources: Iterable[int], neighbours: Callable[[int], Iterable[int]]) -> Collection[int]:
    """The sources, and all that steps to `neighbours` lead to from them, in breadth-first order."""
    found = dict.fromkeys(sources)
    for variable in (queue := list(found)):
        for other in neighbours(variable):
            if other not in found:
                found[other] = None
                queue.append(other)
    return found


class Flow:
    """The graph read forwards, to see where a change goes. `read` has the variables that each row reads."""

    def __init__(
        self, rows: Sequence[Primitive] | Mapping[int, Primitive], read: Mapping[int, Iterable[int]]
    ) -> None:
        self.rows, self.readers = rows, defaultdict[int, list[int]](list)
        for variable, sources in read.items():
            for source in sources:
                self.readers[source].append(variable)

    def next_rows(self, variables: Iterable[int], kind: type | UnionType) -> list[int]:
        """The rows of a kind that read any of the variables."""
        return [k for variable in variables for k in self.readers[variable] if isinstance(self.rows[k], kind)]

    def reach(self, sources: Iterable[int], through: type | UnionType) -> set[int]:
        """The sources, and all that they act on by way of the given kinds of row alone."""
        return set(reachable(sources, lambda variable: self.next_rows([variable], through)))


def flow_graph(net: Network, used: Collection[int], into: type | UnionType = INSTANT) -> nx.DiGraph[int]:
    """The graph of the `used` variables, with only the edges `into` the given kinds of row.

    The input of a variable delay has its edge only where that closes no loop. Such a loop is algebraic only
    while the dead time is 0, and is left to the engine.
    """
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(used)
    graph.add_edges_from((read, k) for k in used if isinstance(net.rows[k], into) for read in reads(net, k))
    delays = {k: row for k in used if isinstance(row := net.rows[k], VariableDelay) and isinstance(row, into)}
    inputs = [(row.input.variable, k) for k, row in delays.items() if row.input.terms != row.control.terms]
    graph.remove_edges_from(inputs)
    for input, variable in inputs:
        if not nx.has_path(graph, variable, input):
            graph.add_edge(input, variable)
    return graph


def components(graph: nx.DiGraph[int]) -> list[set[int]]:
    """The strongly connected components, each after those that act on it."""
    condensed = nx.condensation(graph)
    return [condensed.nodes[part]["members"] for part in nx.topological_sort(condensed)]
