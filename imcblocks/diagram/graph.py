"""The diagram as a networkx graph, and what can be told from its shape."""

from __future__ import annotations

from collections.abc import Iterator

import networkx as nx

from imcblocks.blocks.linear import Sum
from imcblocks.diagram.declared import declared_loops
from imcblocks.diagram.resolution import Node, Resolution
from imcblocks.errors import Finding


def build_graph(level: Resolution) -> nx.DiGraph[str]:
    """A node has its `block` and its `role`. An edge has `ports`: the weight with which each reads it."""
    graph: nx.DiGraph[str] = nx.DiGraph(name=level.description.name)
    for name, node in level.nodes.items():
        graph.add_node(name, block=node.block, role=_role(node))
    for name, node in level.nodes.items():
        for port, wires in node.wires.items():
            for signal, weight in (item for weights, _ in wires for item in weights.items()):
                if (source := signal.partition(".")[0]) in graph:
                    graph.add_edge(source, name)
                    graph.edges[source, name].setdefault("ports", {})[port] = weight
    return graph


def _role(node: Node) -> str:
    if node.inner is None:
        return node.block.role
    within = {_role(inner) for inner in node.inner.nodes.values()}
    return next((role for role in ("plant", "controller", "actuator") if role in within), "other")


def unused_blocks(level: Resolution, graph: nx.DiGraph[str]) -> Iterator[Finding]:
    """Warn of the blocks that nothing reads, unless they are evidently what the diagram is run for."""
    outputs = {name.partition(".")[0] for name in level.description.outputs}
    judged = {
        name.partition(".")[0]
        for loop in declared_loops(level)[0]
        for weights, _ in filter(None, (loop.output, loop.setpoint))
        for name in weights
    }
    roles = nx.get_node_attributes(graph, "role")
    open_loop = nx.is_directed_acyclic_graph(graph) and "model" not in roles.values()
    for name, node in level.nodes.items():
        if node.inner:
            yield from unused_blocks(node.inner, build_graph(node.inner))
        if graph.out_degree(name) or name in outputs or name in judged or len(graph) == 1:
            continue
        feeders = {roles[feeder] for feeder in graph.predecessors(name)}
        passes_plant = feeders == {"plant"} and (
            isinstance(node.block, Sum) or roles[name] in ("disturbance", "noise")
        )
        if outputs or not feeders or not (open_loop or passes_plant or roles[name] == "plant"):
            yield Finding(
                "it reaches nothing",
                "Wire it to another block, remove it, or list it under 'outputs'.",
                level.prefix + name,
                node.entry.place(),
                "warning",
            )
