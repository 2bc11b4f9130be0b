"""From a sketch to a scene: by the graph alone, or with the parts where they have been put."""

from __future__ import annotations

import copy
from collections.abc import Iterator

import networkx as nx

from imcblocks.diagram.compiled import Compiled
from imcblocks.errors import DiagramError, refusal
from imcblocks.views.drawing.forcing import wire_anyhow
from imcblocks.views.drawing.parts import Link, Part
from imcblocks.views.drawing.placement import arrange, find_spines, front_graph, locate
from imcblocks.views.drawing.positions import (
    Positions,
    bounds,
    lengthen_ends,
    orient,
    pin,
    place_by_neighbours,
    settle,
)
from imcblocks.views.drawing.routing import Grid
from imcblocks.views.drawing.scene import Scene, Wiring
from imcblocks.views.drawing.sketch import Sketch, controlled_signals

MAX_PARTS = 2000
_LONG_DETOUR = 12  # cells: a forward wire that strays so far wants more room
_LEAST_GAP = 6  # grid steps between two columns of boxes, which leaves room for a circle that is added later
_FEW = 0.3  # of the parts that wires join: if fewer have positions, they say too little of the whole
_MANY = 60  # parts: with more, there is no time to try how little room will do
_ROW = 80  # grid steps: the length up to which a row is filled with groups that no wire joins
_BETWEEN_GROUPS = 5  # grid steps


def require_few(count: int) -> None:
    if count > MAX_PARTS:
        raise refusal(f"the drawing would have over {MAX_PARTS} parts", "Group blocks into subsystems.")


def lay_out(compiled: Compiled) -> Scene:
    """A loop without a solution can be drawn, which helps to mend it. Faulty blocks or wiring cannot.

    The diagram's `layout` is followed, unless it is so cramped that wires would lie on each other.
    """
    level = compiled.as_drawn
    if not level.nodes or any(finding.severity == "error" for finding in compiled.resolution.findings):
        raise DiagramError(*compiled.findings())
    require_few(len(level.nodes))  # each is a part or more
    sketch = Sketch(level, compiled.resolution, controlled_signals(compiled))
    require_few(len(sketch.parts))
    if (layout := level.description.layout).keys() & level.nodes.keys():
        if not (arranged := lay_out_at(sketch, layout, {})).forced:
            return arranged
        sketch = Sketch(level, compiled.resolution, sketch.controlled)
    arrange(sketch)
    for room in (0, 2, 4, 8, 16, 32):  # extra grid steps between the parts, until the wires fit
        scene = Wiring(sketch, Grid(*locate(sketch, room))).scene()
        if scene and (room or scene.detour < _LONG_DETOUR):
            return scene
    raise refusal("the wires are too tangled to draw", "Group blocks into subsystems.")


def lay_out_at(sketch: Sketch, layout: Positions, hints: Positions) -> Scene:
    """Put the parts where the `layout` has them, or else the `hints`, and the others where there is room.

    The wires follow from the places alone, so the scene stays the same if those are given the next time.
    """
    groups = list(_groups(sketch))
    placed = pin(sketch, layout, hints)
    _drop_idle_ends(sketch, groups, placed)
    placed.intersection_update(shown := set(sketch.parts))
    for group in groups:
        if 0 < len(placed.intersection(group.parts)) < _FEW * len(group.parts):
            _arrange_round(group, placed, shown)
    place_by_neighbours(sketch, placed)
    free = [group for group in groups if placed.isdisjoint(group.parts)]
    for group in free:
        arrange(group)
    for room in (0, 2, 4) if free and len(sketch.parts) <= _MANY else (2,):
        _put_in_rows(free, room, placed, shown)
        lengthen_ends(sketch)
        orient(sketch)
        scene = wire_anyhow(sketch)
        if not scene.forced and (room or scene.detour < _LONG_DETOUR):
            break
    return scene


def _groups(sketch: Sketch) -> Iterator[Sketch]:
    """A sketch for each set of parts that wires join, the largest first. Each has at least one spine."""
    graph = front_graph(sketch)
    graph.add_edges_from((link.source, link.target) for link in sketch.links)
    for members in sorted(nx.weakly_connected_components(graph), key=len, reverse=True):
        group = copy.copy(sketch)
        group.parts = [part for part in sketch.parts if part in members]
        group.links = [link for link in sketch.links if link.source in members]
        group.spines = [(start, end) for start, end in sketch.spines if end in members]
        group.other_starts = [part for part in sketch.other_starts if part in members]
        if group.spines:
            find_spines(group, front_graph(group))  # which drops the ends of inner loops
        else:
            group.spines = [(None, _last_end(group))]
        yield group


def _last_end(group: Sketch) -> Part:
    """The end that most parts lead to. A group that is all one loop is lent one."""
    graph = front_graph(group)
    ends = [part for part in group.parts if part.kind == "end" and graph.pred[part]]
    if ends:
        return max(ends, key=lambda end: len(nx.ancestors(graph, end)))
    group.links.append(Link(group.parts[-1], 0, end := Part("end")))
    group.parts.append(end)
    return end


def _drop_idle_ends(sketch: Sketch, groups: list[Sketch], placed: set[Part]) -> None:
    """A signal that nothing reads needs no arrow, unless it is one of the diagram's `outputs`.

    Nor is an arrow added where the wire goes on to the right, to a part that has its position.
    """
    kept, outputs = {part for group in groups for part in group.parts}, sketch.level.description.outputs
    read = {(link.source, link.output) for link in sketch.links if link.socket}
    idle = {
        link.target
        for link in sketch.links
        if link.target.kind == "end"
        and (
            link.target not in kept or ((link.source, link.output) not in read and link.signal not in outputs)
        )
    }
    across = {part.id: part.x for part in placed}  # a circle that has no position will be by its block
    going_on = {
        (k.source, k.output)
        for k in sketch.links
        if k.source in placed and k.socket
        if k.source.x < across.get(k.target.id, across.get(k.target.owner, k.source.x))
    }
    ending = [link for link in sketch.links if link.target.kind == "end" and link.target not in placed]
    idle |= {link.target for link in ending if (link.source, link.output) in going_on}
    sketch.parts = [part for part in sketch.parts if part not in idle]
    sketch.links = [link for link in sketch.links if link.target not in idle]


def _arrange_round(group: Sketch, placed: set[Part], shown: set[Part]) -> None:
    """Lay a group out by its graph, from the first of its parts that has a position. Those stay put."""
    given = {part: (part.x, part.y) for part in group.parts if part in placed}
    arrange(group)
    locate(group, 0, _LEAST_GAP)
    dx, dy = next((x - part.x, y - part.y) for part, (x, y) in given.items())
    for part, (x, y) in given.items():
        part.x, part.y = x, y
    for part in group.parts:
        if part in shown and part not in placed:
            settle(part, (part.x + dx, part.y + dy), placed)
            placed.add(part)


def _put_in_rows(groups: list[Sketch], room: int, placed: set[Part], shown: set[Part]) -> None:
    """Lay out groups that have been arranged side by side, in rows below the parts that are `placed`."""
    start, _, end, bottom = bounds(placed) if placed else (_BETWEEN_GROUPS, 0, 0, 0)
    x, y, end = start, bottom + _BETWEEN_GROUPS, max(end, start + _ROW)
    for group in groups:
        locate(group, room, _LEAST_GAP)
        left, top, right, low = bounds(shown.intersection(group.parts))
        if x > start and x + right - left > end:
            x, y = start, bottom + _BETWEEN_GROUPS
        for part in group.parts:
            part.x, part.y = part.x + x - left, part.y + y - top
        end, bottom = max(end, x + right - left), max(bottom, y + low - top + 2 * (len(group.parts) > 3))
        x += right - left + _BETWEEN_GROUPS
