"""The diagram as a networkx graph, and what can be told from its shape."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import networkx as nx

from imcblocks.blocks.settings import reads
from imcblocks.diagram.resolution import Node, Resolution
from imcblocks.errors import Finding

UNUSED = "it reaches nothing"  # the cause in the warning of a block that is not used


def build_graph(level: Resolution) -> nx.DiGraph[str]:
    """A node has its `block` and its `role`. An edge has `ports`: the weight with which each reads it."""
    graph: nx.DiGraph[str] = nx.DiGraph(name=level.description.name)
    for name, node in level.nodes.items():
        graph.add_node(name, block=node.block, role=role_of(node))
    for name, node in level.nodes.items():
        for port, wires in node.wires.items():
            for signal, weight in (term for wire in wires for term in wire.weights.items()):
                if (source := signal.partition(".")[0]) in graph:
                    graph.add_edge(source, name)
                    graph.edges[source, name].setdefault("ports", {})[port] = weight
    return graph


def role_of(node: Node) -> str:
    """A subsystem has the role of the most telling block within it."""
    if node.inner is None:
        return node.block.role
    within = {role_of(inner) for inner in node.inner.nodes.values()}
    return next((role for role in ("plant", "controller", "actuator") if role in within), "other")


def unused_blocks(level: Resolution, graph: nx.DiGraph[str]) -> Iterator[Finding]:
    """Warn of the blocks that nothing reads, unless they are evidently what the diagram is run for."""
    outputs = level.description.outputs
    declared = reads([(loop.output, loop.setpoint) for loop in level.description.active_loops()])
    wanted = {name.partition(".")[0] for name in (*outputs, *declared)}
    roles = nx.get_node_attributes(graph, "role")
    open_loop = nx.is_directed_acyclic_graph(graph) and "model" not in roles.values()
    for name, node in level.nodes.items():
        if node.inner:
            yield from unused_blocks(node.inner, build_graph(node.inner))
        if graph.out_degree(name) or name in wanted or len(graph) == 1:
            continue
        if node.block.describe_kind() == "sum" and node.width > 1 and _joins_only(graph, name, wanted):
            continue
        feeders = {roles[feeder] for feeder in graph.predecessors(name)}
        only_adds = node.block.describe_kind() == "sum" or roles[name] in ("disturbance", "noise")
        is_result = open_loop or roles[name] == "plant" or (feeders == {"plant"} and only_adds)
        if outputs or not feeders or not is_result:
            remedy = "Wire it to another block, remove it, or list it under 'outputs'."
            yield Finding(UNUSED, remedy, level.prefix + name, node.entry.place(), "warning")


def _joins_only(graph: nx.DiGraph[str], name: str, wanted: Collection[str]) -> bool:
    """Whether a block only gathers outputs, as the Mux before a scope does."""
    return bool(graph.pred[name]) and all(feeder in wanted for feeder in graph.pred[name])
