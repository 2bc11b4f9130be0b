"""Tell from the wiring which signals are the outputs, their set points and the actuators."""

from __future__ import annotations

import math

import networkx as nx

from imcblocks.blocks import imc, linear, nonlinear, sampled
from imcblocks.diagram.lowering import all_nodes
from imcblocks.diagram.resolution import Resolution, Wire
from imcblocks.engine.result import Roles


def find_roles(level: Resolution, graph: nx.DiGraph[str]) -> Roles:
    reader = _Reader(level, graph)
    outputs = level.description.outputs or reader.outputs()
    limits = {name: found for name, node in all_nodes(level) if (found := node.block.limits())}
    actuators = [name for output in outputs for name in reader.actuators(level.producers[output])]
    return Roles(
        level.description.name,
        {output: reader.setpoint(output) for output in outputs},
        {name: reader.demand(name) for name in level.nodes if name in actuators and name in level.producers},
        limits,
    )


class _Reader:
    def __init__(self, level: Resolution, graph: nx.DiGraph[str]) -> None:
        self.level, self.graph = level, graph
        self.role = dict(graph.nodes(data="role"))
        self.plants = [name for name, role in self.role.items() if role == "plant"]

    def outputs(self) -> list[str]:
        graph = self.graph
        found = [self.disturbed(plant) for plant in self.plants]
        found = [
            name
            for name in found
            if not graph[name] or any(self.role[k] != "plant" or k == name for k in graph[name])
        ]
        if not found:
            candidates = [name for name in graph if graph.in_degree(name) and name in self.level.producers]
            found = [
                name
                for name in candidates
                if self.setpoint(name) and not self.is_sum(name) and self.fed_back(name)
            ]
            found = found or [name for name in graph if not graph[name]] or list(graph)[-1:]
        signals = {name: [s for s, block in self.level.producers.items() if block == name] for name in found}
        return [signal for name in signals for signal in ([name] if name in signals[name] else signals[name])]

    def is_sum(self, name: str) -> bool:
        return name in self.level.nodes and isinstance(self.level.nodes[name].block, linear.Sum)

    def fed_back(self, name: str) -> bool:
        return any(weight < 0 for edge in self.graph[name].values() for weight in edge["ports"].values())

    def disturbed(self, name: str) -> str:
        """A plant's output after its disturbances, and after the other plants that add to it."""
        for _ in self.graph:
            if len(self.graph[name]) != 1:
                break
            (after,) = self.graph[name]
            feeders = self.graph.pred[after]
            adds = all(
                self.role[k] == "plant" or edge["ports"].get("input", 0) > 0 for k, edge in feeders.items()
            )
            if self.role[after] != "disturbance" and not (
                self.is_sum(after) and adds and not self.fed_back_alone(name, after)
            ):
                break
            name = after
        return name

    def fed_back_alone(self, name: str, after: str) -> bool:
        return self.fed_back(name) and any(self.role[k] != "plant" for k in self.graph.pred[after])

    def is_transparent(self, name: str) -> bool:
        """Whether a block's output is its input once everything has settled."""
        node = self.level.nodes.get(name)
        if node is None or "input" not in node.wires:
            return False
        block = node.block
        if isinstance(block, linear.Tf | sampled.DiscreteTf):
            return math.isclose(block.tf.gain, 1) and not self.fed_back_into(name)
        plain = linear.Sum | linear.Delay | imc.ImcFilter | sampled.ZeroOrderHold | nonlinear.Quantiser
        return isinstance(block, plain) or block.role == "noise"

    def fed_back_into(self, name: str) -> bool:
        return len(self.level.nodes[name].wires["input"][0][0]) > 1

    def expanded(self, wire: Wire, stop: str, depth: int = 6) -> Wire:
        """A sum with its sums, sensors and set-point filters replaced by what they read."""
        weights, constant = dict[str, float](), wire[1]
        for name, weight in wire[0].items():
            inner: Wire = ({name: 1.0}, 0.0)
            if depth and name != stop and self.is_transparent(name):
                inner = self.expanded(self.level.nodes[name].wires["input"][0], stop, depth - 1)
            constant += weight * inner[1]
            for other, share in inner[0].items():
                weights[other] = weights.get(other, 0.0) + weight * share
        return weights, constant

    def setpoint(self, output: str) -> str | None:
        """What the nearest block upstream compares the output with."""
        block = self.level.producers[output]
        after = nx.descendants(self.graph, block) | {block}
        for name in nx.bfs_tree(self.graph, block, reverse=True):
            wires = self.level.nodes[name].wires
            if name not in after or "input" not in wires or (self.is_sum(name) and name != block):
                continue
            weights, constant = self.expanded(wires["input"][0], output)
            if not (own := weights.pop(output, 0.0)):
                continue
            sources = {k: self.level.producers.get(k, k) for k in weights}
            outer = {k for k in weights if self.role.get(sources[k]) == "controller" and weights[k] * own < 0}
            kept = {
                k: -w / own
                for k, w in weights.items()
                if sources[k] not in after and self.role.get(sources[k]) != "noise"
            }
            kept = kept or {k: -weights[k] / own for k in outer}
            if kept or constant:
                return _spell(kept, -constant / own)
        return None

    def actuators(self, output: str) -> list[str]:
        """Upstream of an output: the limiting blocks and the controller, or else what drives the plant."""
        found, seen = list[str](), {output}
        for name in (queue := [output]):
            role = self.role[name]
            if name != output and (
                role == "actuator"
                or (role == "controller" and not found)
                or self.level.nodes[name].block.limits()
            ):
                found.append(name)
            if name == output or role not in ("controller", "model"):
                feeders = [
                    k
                    for k, edge in self.graph.pred[name].items()
                    if k not in seen and "waveform" not in edge["ports"]
                ]
                if role == "actuator":
                    feeders = [
                        k for k in feeders if self.role[k] == "actuator" or self.level.nodes[k].block.limits()
                    ]
                seen.update(feeders)
                queue += feeders
        driven = [k for plant in self.plants or [output] if plant in seen for k in self.graph.pred[plant]]
        return found or [
            name
            for name in driven
            if name != output and name != self.setpoint(output) and name not in self.plants
        ]

    def demand(self, name: str) -> str | None:
        node = self.level.nodes[name]
        return (
            _spell(*node.wires["input"][0])
            if self.role[name] == "actuator" and "input" in node.wires
            else None
        )


def _spell(weights: dict[str, float], constant: float) -> str:
    terms = [name if w == 1 else f"-{name}" if w == -1 else f"{w!r}*{name}" for name, w in weights.items()]
    return " + ".join(terms + [repr(constant).removesuffix(".0")] * bool(constant or not terms)).replace(
        "+ -", "- "
    )
