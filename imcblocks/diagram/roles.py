"""Tell from the wiring which signals are the outputs, their set points and the actuators."""

from __future__ import annotations

import itertools
import math

import networkx as nx

from imcblocks.blocks import imc, linear, nonlinear, sampled
from imcblocks.diagram.lowering import all_nodes
from imcblocks.diagram.resolution import Resolution, Wire
from imcblocks.engine.result import Roles

_TRANSPARENT = linear.Sum | linear.Delay | imc.ImcFilter | sampled.ZeroOrderHold | nonlinear.Quantiser


def find_roles(level: Resolution, graph: nx.DiGraph[str], steady: bool) -> Roles:
    reader = _Reader(level, graph)
    outputs = level.description.outputs or reader.outputs()
    actuators = {name for output in outputs for name in reader.actuators(output)}
    driving = [name for name in level.producers if name in actuators - {*outputs}]
    nearest = [
        name
        for name in driving
        if not actuators & (graph[level.producers[name]].keys() - reader.followers(name))
    ]
    return Roles(
        level.description.name,
        {output: reader.setpoint(output) for output in outputs},
        {name: reader.demand(name) for name in driving},
        {name: limits for name, node in all_nodes(level) if (limits := node.block.limits())},
        {name: None if steady else reader.rest_input(name) for name in nearest or driving},
    )


class _Reader:
    def __init__(self, level: Resolution, graph: nx.DiGraph[str]) -> None:
        self.nodes, self.producers, self.graph = level.nodes, level.producers, graph
        self.role = nx.get_node_attributes(graph, "role")

    def outputs(self) -> list[str]:
        """The plants' outputs; without a plant, what is fed back; without feedback, what nothing reads."""
        graph = self.graph
        found = [self.disturbed(name) for name in graph if self.role[name] == "plant"]
        found = [k for k in found if {self.role[reader] for reader in graph[k] if reader != k} != {"plant"}]
        found = found or [
            k for k in graph if self.is_subtracted(k) and k in self.producers and self.setpoint(k)
        ]
        found = found or [name for name in graph if not graph[name]] or list(graph)[-1:]
        signals = {name: [s for s, block in self.producers.items() if block == name] for name in found}
        return [signal for name, own in signals.items() for signal in ([name] if name in own else own)]

    def is_subtracted(self, name: str) -> bool:
        return any(weight < 0 for edge in self.graph[name].values() for weight in edge["ports"].values())

    def disturbed(self, name: str) -> str:
        """A plant's output after its disturbances, and after whatever else adds to it."""
        for _ in self.graph:
            if len(self.graph[name]) != 1:
                break
            (after,) = self.graph[name]
            feeders = self.graph.pred[after]
            adds = all(self.role[k] == "plant" for k in feeders) or all(
                edge["ports"].get("input", 0) > 0 for edge in feeders.values()
            )
            if self.role[after] != "disturbance" and not (
                isinstance(self.nodes[after].block, linear.Sum) and adds
            ):
                break
            name = after
        return name

    def is_transparent(self, name: str) -> bool:
        """Whether a block's output is its input once everything has settled."""
        node = self.nodes.get(name)
        if node is None or "input" not in node.wires:
            return False
        if isinstance(node.block, linear.Tf | sampled.DiscreteTf):
            return math.isclose(node.block.tf.gain, 1) and len(node.wires["input"][0][0]) == 1
        return isinstance(node.block, _TRANSPARENT) or node.block.role == "noise"

    def expanded(self, wire: Wire, stop: str, depth: int = 6) -> Wire:
        """A sum with its sums, sensors and set-point filters replaced by what they read."""
        weights, constant = dict[str, float](), wire[1]
        for name, weight in wire[0].items():
            inner: Wire = ({name: 1.0}, 0.0)
            if depth and name != stop and self.is_transparent(name):
                inner = self.expanded(self.nodes[name].wires["input"][0], stop, depth - 1)
            constant += weight * inner[1]
            for other, share in inner[0].items():
                weights[other] = weights.get(other, 0.0) + weight * share
        return weights, constant

    def setpoint(self, output: str) -> str | None:
        """What the nearest block upstream compares the output with: sources, or else an outer controller."""
        block = self.producers[output]
        after = nx.descendants(self.graph, block) | {block}
        for name in nx.bfs_tree(self.graph, block, reverse=True):
            node = self.nodes[name]
            if name not in after or "input" not in node.wires or isinstance(node.block, linear.Sum):
                continue
            weights, constant = self.expanded(node.wires["input"][0], output)
            if own := weights.pop(output, 0.0):
                shares = {signal: -weight / own for signal, weight in weights.items()}
                roles = {signal: self.role[self.producers[signal]] for signal in shares}
                kept = {
                    k: w for k, w in shares.items() if self.producers[k] not in after and roles[k] != "noise"
                }
                kept = kept or {k: w for k, w in shares.items() if roles[k] == "controller" and w > 0}
                models = [(k, w) for k, w in weights.items() if roles[k] == "model"]
                constant += sum(
                    w * getattr(self.nodes[self.producers[k]].block, "rest_output", 0) for k, w in models
                )
                if kept or constant:
                    return _spell(kept, -constant / own)
        return None

    def is_actuator(self, name: str) -> bool:
        return self.role[name] == "actuator" or bool(self.nodes[name].block.limits())

    def actuators(self, output: str) -> list[str]:
        """On each path upstream: the limiting blocks, or else the controller, or else the plant's input."""
        block = self.producers[output]
        found, seen = list[str](), {block}
        for name in (queue := [block]):
            if name != block and (self.is_actuator(name) or self.role[name] == "controller"):
                found.append(name)
            feeders = [k for k, edge in self.graph.pred[name].items() if "waveform" not in edge["ports"]]
            if name in found:
                feeders = [k for k in feeders if self.role[name] == "actuator" and self.is_actuator(k)]
            queue += [k for k in feeders if k not in seen and self.role[k] != "model"]
            seen.update(feeders)
        driven = [name for name in queue if self.role[name] == "plant"] or [block]
        return [self.with_bias(name) for name in found] or [
            k
            for name in driven
            for k in self.graph.pred[name]
            if self.role[k] != "plant" and k != self.setpoint(output)
        ]

    def with_bias(self, name: str) -> str:
        """A controller's output, after a sum that only adds the operating point."""
        readers = [self.nodes[reader] for reader in self.graph[name]]
        if len(readers) == 1 and isinstance(readers[0].block, linear.Sum) and not self.is_actuator(name):
            weights, constant = readers[0].wires["input"][0]
            return readers[0].entry.name if constant and weights == {name: 1.0} else name
        return name

    def rest_input(self, name: str) -> float:
        """What an actuator gives while the first plant that it drives rests."""
        start = self.producers[name]
        reached = (k for layer in nx.bfs_layers(self.graph, start) for k in layer)
        plant = next((k for k in reached if type(self.nodes[k].block) is linear.Plant), None)
        if plant is None:
            return 0.0
        path = nx.shortest_path(self.graph, start, plant)
        rest = float(vars(self.nodes[plant].block)["rest_input"])
        for before, after in reversed(list(itertools.pairwise(path))):
            node = self.nodes[after]
            weights, constant = node.wires.get("input", [({}, 0.0)])[0]
            gain = weights.get(before, 1.0) * (
                node.block.gain if isinstance(node.block, linear.Gain) else 1.0
            )
            # float() keeps a sweep from tracing a rest value that varies, since roles hold plain numbers.
            rest = float((rest - constant) / (gain or 1.0)) if rest != constant else 0.0
        return rest

    def followers(self, name: str) -> set[str]:
        """The blocks that read a signal only to be told what was applied."""
        readers = self.graph[self.producers[name]]
        return {reader for reader, edge in readers.items() if edge["ports"].keys() == {"applied"}}

    def demand(self, name: str) -> str | None:
        wires = self.nodes[name].wires
        single = list(wires.values()) if self.role[name] == "actuator" else []
        return _spell(*single[0][0]) if len(single) == 1 and len(single[0]) == 1 else None


def _spell(weights: dict[str, float], constant: float) -> str:
    terms = [name if w == 1 else f"-{name}" if w == -1 else f"{w!r}*{name}" for name, w in weights.items()]
    if constant or not terms:
        terms.append(repr(constant + 0.0).removesuffix(".0"))
    return " + ".join(terms).replace("+ -", "- ")
