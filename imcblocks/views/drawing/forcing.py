"""Wire parts wherever they stand. Where there is no clean way, a wire takes a worse one."""

from __future__ import annotations

import itertools
from collections import defaultdict
from functools import cached_property

from imcblocks.views.drawing.parts import Link, Part
from imcblocks.views.drawing.positions import bounds
from imcblocks.views.drawing.routing import Cell, Goals, Grid, opposite, step, way_between
from imcblocks.views.drawing.scene import Scene, Wiring
from imcblocks.views.drawing.sketch import Sketch

_MARGIN = 10  # grid steps round the parts that wires may use
_LONGEST = 3000  # grid steps; no way is looked for between parts that are further apart
_STEPS = 100_000  # of searching, shared between the wires, so that a large diagram is still answered soon
_PATIENCE = (200, 10_000)  # the least and the most of those that one search gets
_BEYOND_A_TIP = 5  # grid steps
_OVERLAP = 6.0  # what a forced wire pays, in cells of length, for each cell that is not free


def wire_anyhow(sketch: Sketch) -> Scene:
    if not sketch.parts:
        return Scene([])
    wiring = _Forcing(sketch, _grid_round(sketch))
    wiring.scene()
    wiring.result.dots = [dot for tree in wiring.trees.values() for dot in _branches(tree[1:])]
    return wiring.result


def _grid_round(sketch: Sketch) -> Grid:
    left, top, right, bottom = bounds(sketch.parts)
    patience = min(max(_STEPS // (len(sketch.links) + 1), _PATIENCE[0]), _PATIENCE[1])
    return Grid(right + _MARGIN, bottom + _MARGIN, left - _MARGIN, top - _MARGIN, patience)


def _branches(traces: list[list[Cell]]) -> list[Cell]:
    """Where the wires from one output part."""
    ways: dict[Cell, set[Cell]] = defaultdict(set)
    for trace in traces:
        for a, b in itertools.pairwise(trace):
            ways[a].add(way_between(a, b))
            ways[b].add(way_between(b, a))
    return [cell for cell, found in ways.items() if len(found) > 2]


def _cells(corners: list[Cell]) -> list[Cell]:
    """Each cell along a line. One that is very long keeps only its ends."""
    cells = corners[:1]
    for a, b in itertools.pairwise(corners):
        length = abs(a[0] - b[0]) + abs(a[1] - b[1])
        cells += [step(a, way_between(a, b), k + 1) for k in range(length)] if length < _LONGEST else [b]
    return cells


class _Forcing(Wiring):
    """A wiring that never fails."""

    @cached_property
    def _bare(self) -> Grid:
        """A grid that has only the parts themselves."""
        grid = _grid_round(self.sketch)
        for part in self.sketch.parts:
            w, h = part.half
            grid.block(part.x - w, part.y - h, part.x + w, part.y + h)
        return grid

    def _place(self, part: Part) -> None:
        """No wire may pass just beyond the tip of an end, where the arrow would seem to point at it."""
        super()._place(part)
        if part.kind == "end" and part not in self.targets:
            self.grid.blocked.update((part.x + part.way * k, part.y) for k in range(1, _BEYOND_A_TIP))

    def _connect(self, link: Link) -> bool:
        """Failing a clean way, one that only keeps out of the parts; failing that, a plain one."""
        is_near = abs(link.source.x - link.target.x) + abs(link.source.y - link.target.y) < _LONGEST
        if is_near and super()._connect(link):
            return True
        self.result.forced.append(link)
        if link in self.result.traces:  # only its label has no room
            return True
        start, ahead = self.result.outlets[link.source, link.output]
        goals = self.pins[link.target, link.port]
        lead_in = [start, step(start, ahead)]
        path = (self._round_the_parts(link, lead_in, goals) if is_near else None) or _plain(lead_in, goals)
        way = goals.pop(path[-1])[0]
        path = _cells([start, *path, step(path[-1], way, 1 if link.target.kind == "end" else 2)])
        if is_near:
            self.grid.lay((link.source, link.output), path)
        self._record(link, path, way)
        return True

    def _round_the_parts(self, link: Link, lead_in: list[Cell], goals: Goals) -> list[Cell] | None:
        self._bare.lay(link, lead_in)
        path = self._bare.route(link, goals, lambda cell: _OVERLAP * (not self.grid.is_free(cell)))
        self._bare.wires.clear()
        return path


def _plain(lead_in: list[Cell], goals: Goals) -> list[Cell]:
    """The corners of a way to the nearest goal, whatever lies between."""
    (x, y), ahead = lead_in[-1], way_between(*lead_in)
    goal = min(goals, key=lambda cell: abs(cell[0] - x) + abs(cell[1] - y))
    last, across, down = goals[goal][0], (x + goal[0]) // 2, (y + goal[1]) // 2
    below = max(y, goal[1]) + _MARGIN // 2
    choices = [
        [(across, y), (across, goal[1])],
        [(goal[0], y)],
        [(x, goal[1])],
        [(x, down), (goal[0], down)],
        [(x, below), (goal[0], below)],
    ]

    def reversals(corners: list[Cell]) -> int:
        ways = [way_between(a, b) for a, b in itertools.pairwise([(x, y), *corners, goal]) if a != b]
        return sum(a == opposite(b) for a, b in itertools.pairwise([ahead, *ways, last]))

    return [(x, y), *min(choices, key=reversals), goal]
