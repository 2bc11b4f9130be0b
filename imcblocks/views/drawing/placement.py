"""Give each part a row and a column: the forward path in one line, models below it, feedback underneath."""

from __future__ import annotations

import itertools
import math
import operator
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import networkx as nx

from imcblocks.views.drawing.faces import PITCH, Line
from imcblocks.views.drawing.parts import SIDE_PORTS, Part
from imcblocks.views.drawing.sketch import Sketch

_OFF_THE_SPINE = 1000.0  # the cost of a path through a model or a disturbance: more than any other path
_COSTS = {"model": _OFF_THE_SPINE, "disturbance": _OFF_THE_SPINE, "plant": 0.5}  # and 1 for any other part
MARK = 2  # grid steps that the slash and the width of a vector take, before its name
TAP = 3  # grid steps of a vector's wire for each element that leaves it


def label(name: str) -> Line:
    return Line(name if len(name) <= 30 else f"{name[:29]}\N{HORIZONTAL ELLIPSIS}", italic=True)


def label_width(part: Part) -> int:
    """In grid steps, with the mark of a vector."""
    names = max((math.ceil(label(name).extent[0] / PITCH) for name in part.outputs if name), default=0)
    return names + MARK * any(map(part.is_marked, range(len(part.outputs))))


def lead(part: Part) -> int:
    """The room in front of a part: for its names, for elements to leave, and for the name of the last."""
    return label_width(part) + TAP * (part.taps + bool(part.taps))


def front_graph(sketch: Sketch) -> nx.DiGraph[Part]:
    """The parts, with the links that do not enter from the side."""
    graph: nx.DiGraph[Part] = nx.DiGraph()
    graph.add_nodes_from(sketch.parts)
    graph.add_edges_from((link.source, link.target) for link in sketch.links if link.port not in SIDE_PORTS)
    return graph


def arrange(sketch: Sketch) -> None:
    """Set the row, the column and the way of each part, and mark the links that are feedback.

    The *spines* lead from the set points to the outputs. A *hanging* part is a disturbance that stands by
    its circle, and a *returning* one lies on the way back, and faces left. All others are *forward*.
    """
    graph = front_graph(sketch)
    spines = find_spines(sketch, graph)
    flow = _without_feedback(graph, spines, sketch.other_starts)
    for link in sketch.links:
        source, target = link.source, link.target
        if link.port in SIDE_PORTS and source is not target and not nx.has_path(flow, target, source):
            if not flow.out_degree(source) and source.role == "source":
                flow.add_edge(source, target)
        else:
            link.back = not flow.has_edge(source, target)
    unfed = [part for part in flow if part.role == "disturbance" and not flow.pred[part] and not part.taps]
    hanging = {part for part in unfed if [k.kind for k in flow[part]] == ["circle"]} - {spines[0][0]}
    on_spine = {part for spine in spines for part in spine}
    returning = _returning(flow, {link.source for link in sketch.links if link.back}, on_spine)
    forward = flow.subgraph(part for part in sketch.parts if part not in hanging and part not in returning)
    _assign_columns(forward, spines[0], sketch.parts)
    rows = _Rows(flow)
    crossing = sum(part.role == "plant" and part not in on_spine for part in flow)  # these go in between
    for spine in spines:
        own = [part for part in spine if part not in rows.placed and part in forward]
        own = list({part.column: part for part in own}.values())  # one that doubles back gets a further row
        rows.place(own, 0 if spine is spines[0] else 1, nearest=1 + crossing)
        rows.hang(hanging, own)
    for part in sketch.parts:
        if part in forward and part not in rows.placed:
            rows.put_sensor(part, hanging)
    while rest := [part for part in sketch.parts if part in forward and part not in rows.placed]:
        chain = nx.dag_longest_path(_ordered(forward, rest))
        feeds = not any(part.role == "model" or nx.ancestors(flow, part) & on_spine for part in chain)
        feeds &= not _is_listed_later(sketch, chain, rows.placed)
        rows.place(chain, -1 if feeds and any(nx.has_path(flow, chain[-1], k) for k in spines[0]) else 1)
        rows.hang(hanging, chain)
    for part in nx.topological_sort(_ordered(flow, [part for part in sketch.parts if part in returning])):
        before = [k for k in flow.pred[part] if k in rows.placed]
        columns = [k.column - 1 if k.way < 0 or k.kind == "circle" else k.column for k in before]
        part.way, part.column = -1, (max if part.kind == "circle" else min)(columns, default=0)
        targets = [link.target.column for link in sketch.links if link.source is part and link.back]
        nearest = max((k.row for k in before if k.way < 0), default=1)
        rows.place([part], 1, reach=[min([part.column, *targets])], nearest=nearest)
        rows.hang(hanging, [part])


def _is_listed_later(sketch: Sketch, chain: list[Part], placed: set[Part]) -> bool:
    """Whether a chain meets a bar below a part that has its place, so that it belongs below that part."""
    for bar in (link.target for link in sketch.links if link.source is chain[-1]):
        sources = [link.source for link in sketch.links if link.target is bar]
        if bar.kind == "bar" and not placed.isdisjoint(sources[: sources.index(chain[-1])]):
            return True
    return False


def _ordered(graph: nx.DiGraph[Part], parts: list[Part]) -> nx.DiGraph[Part]:
    """A subgraph whose order does not depend on hashes, so that a diagram is always drawn alike."""
    found: nx.DiGraph[Part] = nx.DiGraph()
    found.add_nodes_from(parts)
    found.add_edges_from((a, b) for a in parts for b in graph[a] if b in found)
    return found


def find_spines(sketch: Sketch, graph: nx.DiGraph[Part]) -> list[list[Part]]:
    """One for each output. That of an inner loop lies on an outer one, and needs no arrow of its own."""
    spines: list[list[Part]] = []
    for start, end in sketch.spines:
        # With no set point to start from, a spine would go round the first loop to be as long as it can.
        fed_back = [(spines[0][-2], k) for k in graph[spines[0][-2]]] if spines and not start else []
        fed_back = [(a, b) for a, b in fed_back if nx.has_path(graph, b, a)]
        opened = graph.copy() if fed_back else graph
        opened.remove_edges_from(fed_back)
        spines.append(_spine(opened, start, end))
    inner = [spine for spine in spines if any(spine[-2] in other[:-2] for other in spines)]
    if len(inner) == len(spines):
        return spines
    for *_, end in inner:
        sketch.spines = [spine for spine in sketch.spines if spine[1] is not end]
        graph.remove_node(end)
        sketch.parts.remove(end)
        sketch.links = [link for link in sketch.links if link.target is not end]
    return [spine for spine in spines if spine not in inner]


def _spine(graph: nx.DiGraph[Part], start: Part | None, end: Part) -> list[Part]:
    """From the set point, or else from as far upstream as there is, through the plant, to an output."""

    def cost(_: Part, before: Part, __: object) -> float:
        return _COSTS.get(before.role, 1.0)

    lengths: Any
    paths: Any
    lengths, paths = nx.single_source_dijkstra(graph.reverse(copy=False), end, weight=cost)
    if start not in paths:
        near = [part for part in paths if lengths[part] < _OFF_THE_SPINE or graph.has_edge(part, end)]
        start = max([part for part in near if not graph.pred[part]] or near, key=lambda part: lengths[part])
    return list(paths[start][::-1])


def _without_feedback(
    graph: nx.DiGraph[Part], spines: list[list[Part]], starts: list[Part]
) -> nx.DiGraph[Part]:
    """Each cycle loses the link that leads furthest back towards the set points."""
    flow = graph.copy()
    layers = nx.bfs_layers(graph, list(dict.fromkeys([*(spine[0] for spine in spines), *starts])))
    depth = {part: k for k, layer in enumerate(layers) for part in layer}
    kept = set(itertools.pairwise(spines[0]))
    while not nx.is_directed_acyclic_graph(flow):
        cycle = [edge[:2] for edge in nx.find_cycle(flow)]
        back = max(cycle, key=lambda edge: (edge not in kept, depth.get(edge[0], 0) - depth.get(edge[1], 0)))
        flow.remove_edge(*back)
    return flow


def _returning(flow: nx.DiGraph[Part], feeding_back: set[Part], on_spine: set[Part]) -> set[Part]:
    """The parts that face left: all they lead to is feedback, and they do not follow an internal model."""
    found: set[Part] = set()
    for part in reversed(list(nx.topological_sort(flow))):
        before = nx.ancestors(flow, part)
        is_inner_model = part.role == "model" and part not in feeding_back
        modelled = is_inner_model or any(k.role == "model" for k in before)
        only_back = all(k in found for k in flow[part]) and (part in feeding_back or bool(flow[part]))
        if part not in on_spine and only_back and not modelled and before & on_spine:
            found.add(part)
    return found


def _assign_columns(forward: nx.DiGraph[Part], spine: list[Part], parts: list[Part]) -> None:
    """A part stands right of what it reads, a model under the plant, and a source by its reader."""
    order = list(nx.topological_sort(_ordered(forward, [part for part in parts if part in forward])))
    plant = next((part for part in spine if part.role == "plant"), None)
    for _ in range(2):  # the second time, the plant's column is known
        for part in order:
            under = plant.column if plant and part.role == "model" and part not in spine else 0
            part.column = max([under, *(before.column + 1 for before in forward.pred[part])])
    follows = nx.descendants(forward, spine[0])
    for part in reversed(order):
        if part not in follows and forward[part]:
            part.column = min(after.column for after in forward[part]) - 1
    spine[-1].column = max(part.column + (part.kind != "end") for part in order)


class _Rows:
    """Row 0 is the forward path, and rows count downwards."""

    def __init__(self, flow: nx.DiGraph[Part]) -> None:
        self.flow = flow
        self.placed: set[Part] = set()
        self.taken: dict[int, set[int]] = defaultdict(set)

    def place(self, chain: list[Part], way: int, reach: Iterable[int] = (), nearest: int = 1) -> None:
        """In the nearest row above (-1) or below (1) that is free from end to end and as far as `reach`."""
        if chain:
            columns = [*(part.column for part in chain), *reach]
            span = set(range(min(columns), max(columns) + 1))
            row = next(row for row in itertools.count(way * nearest, way or 1) if not self.taken[row] & span)
            self.taken[row] |= span
            for part in chain:
                part.row = row
            self.placed.update(chain)

    def put_sensor(self, circle: Part, hanging: set[Part]) -> None:
        """Noise on the way from the plant to the model's circle goes right above that, and from the side."""
        noise, after = [k for k in self.flow.pred[circle] if k in hanging], list(self.flow[circle])
        if len(noise) != 1 or len(after) != 1 or after[0].kind != "circle" or after[0] in self.placed:
            return
        if not circle.taps and any(part.role == "model" for part in self.flow.pred[after[0]]):
            circle.column, circle.way = after[0].column, 0
            noise[0].column, noise[0].way = circle.column + 1, -1
            self.place([circle, *noise], 1)

    def hang(self, hanging: set[Part], circles: Iterable[Part]) -> None:
        """Put each disturbance straight above its circle or, in the feedback path, below it."""
        for circle in circles:
            for part in (part for part in self.flow.pred[circle] if part in hanging):
                part.column, part.way, way = circle.column, 0, -1 if circle.row <= 0 else 1
                self.place([part], way, nearest=way * circle.row + 1)


def locate(sketch: Sketch, room: int, least_gap: int = 0) -> tuple[int, int]:
    """Turn rows and columns into places on the grid, with so much extra room. Gives the grid's size.

    Two columns are at least `least_gap` apart, unless one has only circles.
    """
    columns, rows = defaultdict[int, list[Part]](list), defaultdict[int, list[Part]](list)
    for part in sketch.parts:
        columns[part.column].append(part)
        rows[part.row].append(part)
    x = 3 + room
    only_circles = {k for k, parts in columns.items() if all(part.kind == "circle" for part in parts)}
    for column, parts in sorted(columns.items()):
        x += max(part.half[0] + (lead(part) if part.way < 0 else 0) for part in parts)
        x += 2 * max(len(part.front_ports[1:]) for part in parts)  # a track for each further wire
        for part in parts:
            part.x = x
        bodies = [2 if part.kind == "circle" else part.half[0] for part in parts]
        names = [lead(part) if part.way > 0 else 2 for part in parts]
        gap = least_gap * only_circles.isdisjoint((column, column + 1))
        x += max(max(map(operator.add, bodies, names)) + 3 + room, max(bodies) + gap)
    y = 4 + 2 * room
    for _, parts in sorted(rows.items()):
        height = max(max(part.half[1], 2) for part in parts)
        for part in parts:
            part.y = y + height
        y += 2 * height + 4 + room + 2 * any(len(part.ports) > len(part.front_ports) for part in parts)
        y += 2 * any(max(part.widths) > 1 for part in parts)  # a clear track below a tall matrix
    return x + 2, y + 4 + 2 * room
