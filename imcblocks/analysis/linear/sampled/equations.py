"""The linear rows of a circuit that has samplers, with the sums solved and the derivatives removed.

Three kinds of variable are left: states, delays and holds. A hold is a Sample or a Previous row. It keeps
its value between two ticks of its clock. At a tick, a Previous row takes what its input was just before, and
a Sample row what its input is just after, as in the simulator.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable
from dataclasses import replace

import networkx as nx
import numpy as np

from imcblocks.analysis.linear.circuit import Circuit, Hold
from imcblocks.errors import refusal
from imcblocks.lti.stability import DelaySystem
from imcblocks.model import primitives as p
from imcblocks.model.improper import FILTER_REMEDY, remove_derivatives
from imcblocks.model.network import Network
from imcblocks.model.signal import ONE, ZERO, Signal, of, weighted
from imcblocks.model.slopes import resolve_slopes

_WHOLE = 1e-12  # the relative error within which one period is a multiple of another


def excerpt(circuit: Circuit, variables: Collection[int]) -> Network:
    """A copy of some linear rows, under their own numbers. Every other variable is 0 in it."""
    net, kept = Network(), set(variables) - {ONE}
    net.owners = list(circuit.net.owners)
    net.rows = [p.Sum((ZERO,)) for _ in circuit.rows]
    for variable in kept:
        row = circuit.rows[variable]
        net.rows[variable] = replace(row, inputs=(row.input.without(*row.input.terms.keys() - kept),))
    return net


def flow_graph(net: Network) -> nx.DiGraph[int]:
    """Which variable of a linear network depends on which between the ticks."""
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(range(len(net.rows)))
    graph.add_edges_from(
        (k, variable)
        for variable, row in enumerate(net.rows)
        if not isinstance(row, Hold)
        for k in row.input.terms
    )
    return graph


def periods_in_words(net: Network) -> str:
    """As in "'inner' every 1, 'outer' every 5"."""
    clocks = {(row.period, net.owners[k]) for k, row in enumerate(net.rows) if isinstance(row, Hold)}
    return ", ".join(f"'{block}' every {period:.15g}" for period, block in sorted(clocks))


class Equations:
    """Takes over a network from `excerpt`. The variables in `kept` stay as they are, to be driven or read.

    Attributes:
        period: the shortest period.
        states: the rate of each state, by its variable. Like all that follow, it reads no sums.
        delays: the row of each dead time.
        holds: the row of each hold.
        ticks: the period of each hold, as a multiple of the shortest.
        looped: the dead times that lie in a loop without a hold.
    """

    def __init__(self, net: Network, kept: Collection[int] = ()) -> None:
        self.net, self.owners = net, net.owners
        periods = sorted({row.period for row in net.rows if isinstance(row, Hold)})
        for short, long in itertools.pairwise(periods):
            if not math.isclose(long / short, round(long / short), rel_tol=_WHOLE):
                raise refusal(
                    f"the sampling periods are not multiples of one another ({periods_in_words(net)})",
                    "Make each period a multiple of the next shorter one, or simulate.",
                )
        self.period = periods[0]
        watches = remove_derivatives(net, {})
        resolve_slopes(net, range(len(net.rows)))
        self._values = solve_sums(net)
        self._drop_constants(kept)
        rows = {
            k: replace(row, inputs=(self._read(row.input),))
            for k, row in enumerate(net.rows)
            if not isinstance(row, p.Sum)
        }
        self.states = {k: row.input for k, row in rows.items() if isinstance(row, p.State)}
        self.delays = {k: row for k, row in rows.items() if isinstance(row, p.Delay)}
        self.holds = {k: row for k, row in rows.items() if isinstance(row, Hold)}
        self.ticks = {k: round(row.period / self.period) for k, row in self.holds.items()}
        for watch in watches:
            if self._jumps(self._read(of(watch.variable))):
                cause = "it samples the derivative of a held signal, which is a train of impulses"
                raise refusal(cause, FILTER_REMEDY, watch.name)
        self._shorten_registers(kept)
        inputs = self.states | {k: row.input for k, row in self.delays.items()}
        flow = nx.DiGraph([(k, read) for k, signal in inputs.items() for read in signal.terms])
        self.looped = in_loops(flow).intersection(self.delays)

    def _read(self, signal: Signal) -> Signal:
        return signal.substitute(self._values.__getitem__)

    def _drop_constants(self, kept: Collection[int]) -> None:
        """Set to 0 what nothing moves, such as the anti-windup of a limit that is lifted. It has no mode."""
        rows = self.net.rows
        while constants := [
            k
            for k, row in enumerate(rows)
            if not isinstance(row, p.Sum) and k not in kept and self._is_constant(k, row)
        ]:
            for variable in constants:
                rows[variable] = p.Sum((ZERO,))
            self._values = {k: value.without(*constants) for k, value in self._values.items()}

    def _is_constant(self, variable: int, row: p.Primitive) -> bool:
        terms = self._read(row.input).terms
        return not terms or (isinstance(row, p.Previous) and terms == {variable: 1.0})

    def _jumps(self, signal: Signal) -> bool:
        """Whether a hold reaches a signal through no state."""
        graph = nx.DiGraph([(k, read) for k, row in self.delays.items() for read in row.input.terms])
        reached = set(signal.terms).union(*(nx.descendants(graph, k) for k in signal.terms if k in graph))
        return bool(reached & self.holds.keys())

    def _shorten_registers(self, kept: Collection[int]) -> None:
        """In a chain of unit delays, make dead times of all but the first, so that they need no states."""
        units = {k for k, row in self.holds.items() if isinstance(row, p.Previous) and self.ticks[k] == 1}
        links = nx.DiGraph([
            (k, read)
            for k in units.difference(kept)
            if len(terms := self.holds[k].input.terms) == 1
            for read in units & terms.keys()
        ])  # fmt: skip
        for variable in {k for k, _ in links.edges} - in_loops(links):
            self.delays[variable] = p.Delay(self.holds.pop(variable).inputs, self.period)
            del self.ticks[variable]

    def between_ticks(self) -> DelaySystem:
        """The states and the looped dead times, which have all the modes while the holds stand still."""
        looped = {k: self.delays[k] for k in sorted(self.looped)}
        inputs, count = self.states | {k: row.input for k, row in looped.items()}, len(self.states)
        weights = np.array([[signal.terms.get(k, 0.0) for k in inputs] for signal in inputs.values()])
        (a, b), (c, d) = (np.hsplit(rows, [count]) for rows in np.vsplit(weights, [count]))
        return DelaySystem(a, b, c, d, np.array([row.time for row in looped.values()]))


def in_loops(graph: nx.DiGraph[int]) -> set[int]:
    """The nodes that lie on a cycle."""
    loops: Iterable[set[int]] = (part for part in nx.strongly_connected_components(graph) if len(part) > 1)
    return set(nx.nodes_with_selfloops(graph)).union(*loops)


def solve_sums(net: Network) -> dict[int, Signal]:
    """Each variable in terms of those that are not sums. Terms that cancel but for rounding are dropped."""
    sums = {k: row.input.without(ONE) for k, row in enumerate(net.rows) if isinstance(row, p.Sum)}
    values = {k: ZERO if k in sums else of(k) for k in range(len(net.rows))}
    graph = nx.DiGraph([(read, k) for k, signal in sums.items() for read in signal.terms if read in sums])
    graph.add_nodes_from(k for k, signal in sums.items() if signal.terms)
    parts = nx.condensation(graph)
    for part in nx.topological_sort(parts):
        members = sorted(parts.nodes[part]["members"])
        given = [sums[k].substitute(values.__getitem__) for k in members]  # the members are still 0
        gains = np.array([[sums[k].terms.get(other, 0.0) for other in members] for k in members])
        if gains.any():
            try:
                given = [weighted(given, row.tolist()) for row in np.linalg.inv(np.eye(len(gains)) - gains)]
            except np.linalg.LinAlgError:
                raise refusal(
                    "an algebraic loop is left with a gain of exactly 1", "Cut at another signal."
                ) from None
        values.update(zip(members, given, strict=True))
    return values
