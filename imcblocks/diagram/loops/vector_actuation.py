"""`actuation` where the demands, or the signals on their way to the process, are the elements of vectors.

Each element is followed by itself, unless a decoupler mixes several demands before their limits:

    u = sat(K v + f)    gives    applied = K^-1 (u - f).

A decoupler with lags cannot be undone. As in the scalar case, the limits are then counted by what they cut
off, which is 0 while they do not act:

    w = D(s) v and u = sat(w)    give    applied = v + D(0)^-1 (u - w).
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import networkx as nx
import numpy as np

from imcblocks.diagram.loops.actuation import (
    Actuation,
    Chain,
    Slope,
    actuation,
    can_limit,
    feeds,
    followed,
    is_before_process,
    side_loops,
    with_values,
)
from imcblocks.diagram.loops.forward_path import ForwardPath
from imcblocks.diagram.loops.signal_flow import SignalFlow, reach
from imcblocks.diagram.loops.steady_gains import eliminate
from imcblocks.diagram.sums import Wire, alone, combined

_FREE = "?"  # before a signal's name: the value that it would have if no limit acted. No name starts so


def actuations(
    flow: SignalFlow, demands: Sequence[str], paths: Collection[ForwardPath], slope: Slope, elements: set[str]
) -> list[Actuation]:
    """One for each of a controller's `demands`. `elements` are the signals that belong to any vector."""
    graph: nx.DiGraph[str] = nx.compose_all(path.graph.subgraph(path.signals) for path in paths)
    if elements.isdisjoint(_onwards(graph, demands) | {*demands}):
        return [actuation(flow, demand, paths, slope) for demand in demands]
    ends = {name for path in paths for name in path.ends}
    found = {demand: followed(flow, demand, paths, slope) for demand in demands}
    ways = [way for way, _ in found.values()]
    chains = [chain for _, chain in found.values() if chain]
    bundle = _Bundle(flow, graph, ends, chains)
    if any(way.ambiguity and len(way.actuators) > 1 for way in ways):
        actuators = flow.in_order({name for way in ways for name in way.actuators})
        if obstacle := bundle.solve(demands, actuators):
            return [replace(way, applied=None, ambiguity=obstacle) for way in ways]
        ways = [
            replace(way, applied=bundle.applied(demand), ambiguity="", cautions=bundle.cautions)
            for demand, way in zip(demands, ways, strict=True)
        ]
    forward = set(graph) - side_loops(graph, ends, bundle.places)
    ways[0].feeds = list(feeds(flow, bundle, forward))  # they are those of the whole vector
    return ways


def _onwards(graph: nx.DiGraph[str], starts: Collection[str]) -> set[str]:
    return reach((name for name in starts if name in graph), graph.successors, None)


class _Bundle:
    """The signals from a controller's demands to the process. It starts as a chain for each demand."""

    def __init__(self, flow: SignalFlow, graph: nx.DiGraph[str], ends: set[str], chains: list[Chain]) -> None:
        self._flow, self._graph, self._ends = flow, graph, ends
        self._chains = {name: chain for chain in chains for name in chain.names}
        self._solved: dict[str, Wire] = {}
        self.cautions: list[str] = []
        self.demands = [chain.names[0] for chain in chains]
        self.as_far_as_applied = [name for chain in chains for name in chain.as_far_as_applied]

    @property
    def places(self) -> set[str]:
        def onwards(name: str) -> list[str]:
            return [k for k in self._graph.succ[name] if is_before_process(self._flow, self._ends, k)]

        lasts = [chain.names[-1] for chain in self._chains.values()] or self.as_far_as_applied
        return {*self._chains, *reach(lasts, onwards, None)}

    def solve(self, demands: Sequence[str], actuators: Sequence[str]) -> str:
        """Find the demands that would give what the actuators apply. If that fails, it says why."""
        flow, graph = self._flow, self._graph
        behind = reach(actuators, graph.predecessors, lambda k: flow.role(k) == "controller")
        sharing = flow.in_order(k for k in behind if flow.role(k) == "controller")
        if not {*demands} <= {*sharing}:
            return "another controller lies between it and the actuators that it shares"
        between = flow.in_order(behind & _onwards(graph, sharing))
        listed = ", ".join(actuators)
        if len(sharing) != len(actuators):
            return f"the demands {', '.join(sharing)} drive another number of actuators ({listed})"
        if self._ends & _onwards(graph.subgraph(set(graph) - {*actuators}), sharing):
            return f"a part of its demand reaches the process without passing {listed}"
        free = {name: alone(_FREE + name) for name in between}
        equations = {}
        for name in between:
            if name not in sharing:
                if (value := self._free_value(name, free)) is None:
                    return f"{name} lies between its demand and {listed}, and has no steady gain to undo"
                equations[_FREE + name] = combined([(1.0, free[name]), (-1.0, value)])
        for demand, actuator in zip(sharing, actuators, strict=True):  # any pairing gives the same equations
            equations[_FREE + demand] = combined([(1.0, free[actuator]), (-1.0, alone(actuator))])
        solved, _ = eliminate(equations)
        if len(solved) < len(equations):
            return f"the steady gains from its demand to {listed} are singular"
        self._solved = {name: _in_order(flow, solved[_FREE + name]) for name in between}
        self._chains, self.demands, self.as_far_as_applied = {}, list(demands), between
        return ""

    def _free_value(self, name: str, free: Mapping[str, Wire]) -> Wire | None:
        """That of a signal, from those of the signals that it reads."""
        flow, gains = self._flow, self._flow.gains(name)
        if (wire := self._unhindered(name)) is None:
            return None
        value, owner = with_values(wire, free), flow.drawn_name(name)
        later = _onwards(self._graph, [name]) & free.keys()
        is_before_limit = not can_limit(flow, name) and any(can_limit(flow, k) for k in later)
        caution = ""
        if flow.role(name) in ("disturbance", "noise") or (gains.dynamic and is_before_limit):
            value = combined([(1.0, alone(name)), (1.0, value), (-1.0, wire)])
            caution = f"{owner} is undone by its steady gain alone" if gains.dynamic else ""
        elif gains.dynamic:
            caution = f"{owner} lags behind the demand even while no limit acts"
        elif flow.settles_to(name) is None and not gains.selects:
            caution = f"{owner} is not linear, and its output is taken to be in the same units"
        if caution and caution not in self.cautions:
            self.cautions.append(caution)
        return value

    def _unhindered(self, name: str) -> Wire | None:
        """The steady value of a signal while no limit acts. A selector passes on what it reads of the way."""
        flow, before = self._flow, set(self._graph.pred[name])
        if flow.role(name) in ("disturbance", "noise"):
            return flow.elements[name].ports.get("input")
        wire = flow.settles_to(name)
        if wire is None and can_limit(flow, name):
            read = [x for x in flow.elements[name].wires() if before & x.weights.keys()]
            return read[0] if len(read) == 1 else None
        return wire

    def applied(self, name: str) -> Wire:
        return (
            self._chains[name].applied(name) if name in self._chains else self._solved.get(name, alone(name))
        )

    def demanded(self, name: str, readers: tuple[str, ...] = ()) -> Wire | None:
        """`readers` are the signals whose values wait for this one, in case it lies on a cycle."""
        flow, places = self._flow, self.places
        limits = [k for k in places if can_limit(flow, k) and flow.role(k) != "controller"]
        if name not in places & _onwards(self._graph, limits):
            return alone(name)
        is_filtered = flow.gains(name).dynamic and flow.elements[name].owner in flow.coupled
        if name in readers or is_filtered or (wire := self._unhindered(name)) is None:
            return None
        values = {k: x for k in wire.weights if (x := self.demanded(k, (*readers, name)))}
        return with_values(wire, values) if len(values) == len(wire.weights) else None


def _in_order(flow: SignalFlow, wire: Wire) -> Wire:
    return with_values(Wire({k: wire.weights[k] for k in flow.in_order(wire.weights)}, wire.constant), {})


def inputs_at_rest(flow: SignalFlow, signals: Sequence[str]) -> list[float]:
    """What some signals give while the plants that they drive rest. Other signals are taken to be 0."""
    driven = flow.downstream(signals, lambda k: flow.role(k) in ("plant", "model", "controller"))

    def is_passed(name: str) -> bool:
        return name in driven and name not in signals and flow.role(name) not in ("plant", "controller")

    gains, moves = [], []
    for plant in (flow.elements[k] for k in flow.in_order(driven) if flow.role(k) == "plant"):
        own = [(plant.ports["input"], plant.block.describe_rest()[0])] if "input" in plant.ports else []
        for wire, rest in plant.rests or own:
            weights, constant = flow.expanded(wire, is_passed)
            gains.append([weights.get(name, 0.0) for name in signals])
            moves.append(rest - constant)
    return np.linalg.lstsq(np.array(gains), np.array(moves))[0].tolist() if gains else [0.0] * len(signals)
