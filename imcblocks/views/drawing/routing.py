"""Wires at right angles, each found as the cheapest path on a grid. Two wires may only cross."""

from __future__ import annotations

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

Cell = tuple[int, int]
WAYS: tuple[Cell, ...] = ((1, 0), (-1, 0), (0, 1), (0, -1))
Heading = tuple[Cell, Cell]  # a cell, and the way in which a wire goes through it

# What a wire pays, in cells of length: for a bend, for a crossing, and for a cell beside a wire or a part.
_BEND, _CROSSING, _CROWDING = 5.0, 9.0, 1.5
_CROSSING_A_VECTOR = 25.0  # a thick wire is harder to follow, and has larger boxes to go round


def step(cell: Cell, way: Cell, count: int = 1) -> Cell:
    return cell[0] + count * way[0], cell[1] + count * way[1]


def opposite(way: Cell) -> Cell:
    return -way[0], -way[1]


class Grid:
    """`wires` has, for each cell and each wire in it, the ways in which that wire leaves the cell."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.blocked: set[Cell] = set()
        self.crowded: set[Cell] = set()
        self.wires: dict[Cell, dict[object, set[Cell]]] = defaultdict(dict)
        self.cells: dict[object, list[Cell]] = defaultdict(list)
        self.vectors: set[object] = set()  # the thick wires
        self.approaches: set[Cell] = set()  # the last cells before a part, where no wire may branch

    def block(self, left: int, top: int, right: int, bottom: int) -> None:
        self.blocked.update(itertools.product(range(left, right + 1), range(top, bottom + 1)))
        self.crowded.update(itertools.product(range(left - 1, right + 2), range(top - 1, bottom + 2)))

    def lay(self, wire: object, path: list[Cell]) -> None:
        for a, b in itertools.pairwise(path):
            for cell, other in ((a, b), (b, a)):
                if wire not in self.wires[cell]:
                    self.cells[wire].append(cell)
                self.wires[cell].setdefault(wire, set()).add((other[0] - cell[0], other[1] - cell[1]))

    def trim(self, wire: object, path: list[Cell]) -> None:
        """Take from a wire, and from its `path`, the last cells that lead to nothing."""
        while len(path) > 2 and [len(ways) for ways in self.wires[path[-1]].values()] == [1]:
            (back,) = self.wires.pop(path.pop())[wire]
            self.wires[path[-1]][wire].discard(opposite(back))

    def is_free(self, cell: Cell) -> bool:
        return cell not in self.blocked and cell not in self.approaches and not self.wires.get(cell)

    def branches(self) -> Iterator[Cell]:
        return (cell for cell, wires in self.wires.items() if any(len(ways) > 2 for ways in wires.values()))

    def route(
        self,
        wire: object,
        goals: Mapping[Cell, tuple[Cell, float]],
        toll: Callable[[Cell], float],
        starts: Sequence[Cell] = (),
    ) -> list[Cell] | None:
        """From anywhere on a wire to one of the goals, each with the way on into its part and a price.

        This is the A* search, over cells and headings, with the distance to the nearest goal as its estimate.
        With `starts`, it may leave the wire only at those cells.
        """

        def estimate(cell: Cell) -> int:
            return min(abs(cell[0] - x) + abs(cell[1] - y) for x, y in goals)

        queue: list[tuple[float, int, float, Heading, Heading | None]] = []
        order = itertools.count()  # of equal paths, the first found wins

        def offer(cost: float, heading: Heading, previous: Heading | None) -> None:
            heapq.heappush(queue, (cost + estimate(heading[0]), next(order), cost, heading, previous))

        for cell, way, price in self._starts(wire, starts or self.cells[wire]):
            offer(price, (cell, way), None)
        before: dict[Heading, Heading | None] = {}
        best: tuple[float, Heading] | None = None
        while queue and (best is None or queue[0][0] < best[0]):
            *_, cost, (cell, way), previous = heapq.heappop(queue)
            if (cell, way) in before:
                continue
            before[cell, way] = previous
            crossing = bool(previous and self.wires.get(cell))
            if cell in goals and not crossing:
                arrival = cost + goals[cell][1] + _BEND * (way != goals[cell][0]), (cell, way)
                best = min(best or arrival, arrival)
            turns = [other for other in WAYS if other != opposite(way)]
            for onward in turns if previous and not crossing else [way]:
                target = step(cell, onward)
                if (fare := self._price(wire, target, onward, target in goals)) is not None:
                    offer(fare + cost + _BEND * (onward != way) + toll(target), (target, onward), (cell, way))
        path, heading = [], best and best[1]
        while heading:
            path.append(heading[0])
            heading = before[heading]
        return path[::-1] or None

    def _starts(self, wire: object, cells: Sequence[Cell]) -> Iterable[tuple[Cell, Cell, float]]:
        """Each cell and way in which a wire can go on or branch, with the price of that."""
        for cell in cells:
            used = self.wires[cell][wire]
            if cell not in self.blocked and cell not in self.approaches and len(self.wires[cell]) == 1:
                turning = _BEND * (len(used) - 1 or 1) + 2 * (cell in self.crowded)
                for way in WAYS:
                    if way not in used:
                        yield cell, way, 0.0 if used == {opposite(way)} else turning

    def _price(self, wire: object, cell: Cell, way: Cell, is_goal: bool) -> float | None:
        """What it costs a wire to enter a cell in one way. None if it may not."""
        if not (0 <= cell[0] <= self.width and 0 <= cell[1] <= self.height):
            return None
        present = self.wires.get(cell)
        if cell in self.blocked or (cell in self.approaches and not is_goal):
            return None
        across = {(way[1], way[0]), (-way[1], -way[0])}
        if present:
            crossing = _CROSSING if self.vectors.isdisjoint(present) else _CROSSING_A_VECTOR
            return 1 + crossing if wire not in present and list(present.values()) == [across] else None
        nearby = (ways for side in across for ways in self.wires.get(step(cell, side), {}).values())
        beside = any(way in ways or opposite(way) in ways for ways in nearby)
        return 1 + _CROWDING * (beside + (cell in self.crowded and not is_goal))
