"""Wires at right angles, each found as the cheapest path on a grid. Two wires may only cross."""

from __future__ import annotations

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping

Cell = tuple[int, int]
WAYS: tuple[Cell, ...] = ((1, 0), (-1, 0), (0, 1), (0, -1))
_BEND, _CROSSING, _CROWDING = 5.0, 9.0, 1.5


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

    def branches(self) -> Iterator[Cell]:
        return (cell for cell, wires in self.wires.items() if any(len(ways) > 2 for ways in wires.values()))

    def route(
        self, wire: object, goals: Mapping[Cell, tuple[Cell, float]], toll: Callable[[Cell], float]
    ) -> list[Cell] | None:
        """From anywhere on a wire to one of the goals, each with the way on into its part and a price."""

        def estimate(cell: Cell) -> int:
            return min(abs(cell[0] - x) + abs(cell[1] - y) for x, y in goals)

        queue: list[tuple[float, int, float, Cell, Cell, tuple[Cell, Cell] | None]] = []
        order = itertools.count()
        for cell, way, price in self._starts(wire):
            heapq.heappush(queue, (price + estimate(cell), next(order), price, cell, way, None))
        before: dict[tuple[Cell, Cell], tuple[Cell, Cell] | None] = {}
        best: tuple[float, tuple[Cell, Cell]] | None = None
        while queue and (best is None or queue[0][0] < best[0]):
            *_, cost, cell, way, previous = heapq.heappop(queue)
            if (cell, way) in before:
                continue
            before[cell, way] = previous
            crossing = bool(previous and self.wires.get(cell))
            if cell in goals and not crossing:
                total = cost + goals[cell][1] + _BEND * (way != goals[cell][0])
                best = min(best or (total, (cell, way)), (total, (cell, way)))
            for onward in (
                [way] if crossing or not previous else [other for other in WAYS if other != opposite(way)]
            ):
                target = step(cell, onward)
                if (fare := self._price(wire, target, onward, target in goals)) is not None:
                    price = fare + cost + _BEND * (onward != way) + toll(target)
                    heapq.heappush(
                        queue, (price + estimate(target), next(order), price, target, onward, (cell, way))
                    )
        if best is None:
            return None
        path, state = [], before and best[1]
        while state:
            path.append(state[0])
            state = before[state]  # type: ignore[assignment]
        return path[::-1]

    def _starts(self, wire: object) -> Iterable[tuple[Cell, Cell, float]]:
        for cell in self.cells[wire]:
            used = self.wires[cell][wire]
            if cell not in self.blocked and cell not in self.approaches and len(self.wires[cell]) == 1:
                for way in WAYS:
                    straight = used == {opposite(way)}
                    if way not in used:
                        yield (
                            cell,
                            way,
                            0.0 if straight else _BEND * (len(used) - 1 or 1) + 2 * (cell in self.crowded),
                        )

    def _price(self, wire: object, cell: Cell, way: Cell, is_goal: bool) -> float | None:
        if not (0 <= cell[0] <= self.width and 0 <= cell[1] <= self.height):
            return None
        present = self.wires.get(cell)
        if cell in self.blocked or (cell in self.approaches and not is_goal):
            return None
        across = {(way[1], way[0]), (-way[1], -way[0])}
        if present:
            return 1 + _CROSSING if wire not in present and list(present.values()) == [across] else None
        beside = any(
            way in ways or opposite(way) in ways
            for side in across
            for ways in self.wires.get(step(cell, side), {}).values()
        )
        return 1 + _CROWDING * (beside + (cell in self.crowded and not is_goal))
