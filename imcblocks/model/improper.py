"""Remove derivatives, so that improper blocks are legal wherever the whole is proper.

A variable z that lies behind n more derivatives than states has the degree n. It is written in parts,

    z = z_0 + s z_1 + ... + s^n z_n,

of which none holds an impulse. Each linear row with the input u then has an equation for each part:

    Sum, Delay    z_k = u_k, delayed for a Delay
    Derivative    z_k = u_(k-1)
    State         z_k = u_(k+1), and z_0 gains the integral of u_0

So the impulses travel on, through dead time too, until they are integrated. The variable z itself becomes
what is left between them, which is r_0 in

    r_n = z_n,    r_k = z_k + slope(r_(k+1)).

z holds an impulse wherever one of r_1, ..., r_n jumps, so the run watches those. The degrees are finite only
if no loop has more derivatives than states. Such a loop is read backwards if that can be done, as
y = u - s y becomes y = (u - y)/s, and is refused if not.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import networkx as nx

from imcblocks.errors import refusal
from imcblocks.model import primitives as p
from imcblocks.model.flow import signals_read, variables_in
from imcblocks.model.network import Network
from imcblocks.model.signal import ZERO, Signal, of

_ROOT = -1  # a node with an edge to every variable, from which the shortest paths set out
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
    """Replace the Derivative rows by Slopes. Gives the watches for the named `signals` and nonlinear rows."""
    if not any(isinstance(row, p.Derivative) for row in net.rows):
        return []
    _make_loops_proper(net)
    lengths = nx.single_source_bellman_ford_path_length(_graph(net, _is_linear), _ROOT)
    degrees = {variable: -round(length) for variable, length in lengths.items() if length < 0}
    watched = [(of(variable), name, False) for name, variable in signals.items()]
    for row, owner in zip(net.rows, net.owners, strict=True):
        if not _is_linear(row) and not isinstance(row, p.Slope | p.Start):  # those two ignore impulses
            watched += [(signal, owner, True) for signal in signals_read(net, row)]
    impulses = _split_into_parts(net, degrees)
    watches: dict[object, Watch] = {}
    for signal, name, fatal in watched:
        net.owner = name
        for order in range(max((degrees.get(variable, 0) for variable in signal.terms), default=0)):
            strength = _part(signal, impulses, order)
            if strength.terms and (key := (name, fatal, *strength.terms.items())) not in watches:
                watches[key] = Watch(net.variable(strength).variable, name=name, fatal=fatal)
    return list(watches.values())


def _is_linear(row: p.Primitive) -> bool:
    """Whether a row is linear and time-invariant, so that an impulse can pass through it."""
    integrates = isinstance(row, p.State) and row.tracks is None
    return integrates or isinstance(row, p.Sum | p.Delay | p.Derivative)


def _power_of_s(row: p.Primitive) -> int:
    """The power of s by which a row multiplies its input."""
    return {p.Derivative: 1, p.State: -1}.get(type(row), 0)


def _graph(net: Network, include: Callable[[p.Primitive], bool]) -> nx.DiGraph[int]:
    """The flow into the included rows. A path is shorter by 1 for each derivative, longer for each state.

    So a variable's degree is minus the length of the shortest path to it.
    """
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_weighted_edges_from((_ROOT, variable, 0) for variable in range(len(net.rows)))
    for variable, row in enumerate(net.rows):
        if include(row):
            read = variables_in(net.values_read(row))
            graph.add_weighted_edges_from((k, variable, -_power_of_s(row)) for k in read)
    return graph


def _improper_cycle(net: Network, include: Callable[[p.Primitive], bool]) -> list[int]:
    """The variables round a loop of included rows that has more derivatives than states, if there is one."""
    graph = _graph(net, include)
    return nx.find_negative_cycle(graph, _ROOT)[:-1] if nx.negative_edge_cycle(graph) else []


def _make_loops_proper(net: Network) -> None:
    """Reverse each improper loop that is linear and has no dead time, and refuse any other."""
    for _ in range(len(net.rows)):
        cycle = _improper_cycle(net, lambda row: _is_linear(row) and not isinstance(row, p.Delay))
        if not cycle:
            break
        _reverse(net, cycle)
    passes_on = p.State | p.Switched | p.Function | p.VaryingDelay  # a slope goes through these too
    if cycle := _improper_cycle(net, lambda row: isinstance(row, passes_on) or _is_linear(row)):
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
        if isinstance(row, p.State):
            output = net.derivative(output - row.initial)
        elif isinstance(row, p.Derivative):
            output = net.add(p.State((output,)))
        net.rows[read] = p.Sum(((output - row.input.without(read)) / row.input.terms[read],))


def _part(signal: Signal, parts: dict[int, list[Signal]], power: int) -> Signal:
    """The coefficient of s^`power` in a signal, from those of its variables."""
    return signal.substitute(lambda k: parts[k][power] if 0 <= power < len(parts.get(k, ())) else ZERO)


def _split_into_parts(net: Network, degrees: dict[int, int]) -> dict[int, list[Signal]]:
    """Rewrite the linear rows part by part. Gives r_1, ..., r_n for each variable that has a degree."""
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
            value = _part(row.input, parts, power - _power_of_s(row))
            if isinstance(row, p.Delay):
                value = net.delay(value, row.time)
            elif isinstance(row, p.State) and power == 0:
                value += net.add(p.State((_part(row.input, parts, 0),), row.initial))
            net.define(part, value)
    impulses: dict[int, list[Signal]] = {}
    for variable in degrees:
        net.owner = net.owners[variable]
        regular = [parts[variable][-1]]
        for part in reversed(parts[variable][:-1]):
            regular.insert(0, part + net.slope(regular[0]))
        net.define(of(variable), regular[0])
        impulses[variable] = regular[1:]
    return impulses
