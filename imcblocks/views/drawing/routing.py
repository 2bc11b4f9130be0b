"""Wires at right angles, each found as the cheapest path on a grid. Two wires may only cross."""

from __future__ import annotations

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache

Cell = tuple[int, int]
WAYS: tuple[Cell, ...] = ((1, 0), (-1, 0), (0, 1), (0, -1))
Heading = tuple[Cell, Cell]  # a cell, and the way in which a wire goes through it
Goals = Mapping[Cell, tuple[Cell, float]]  # the cells before a port, each with the way on into it and a price
_ONWARD = {way: [other for other in WAYS if other != (-way[0], -way[1])] for way in WAYS}
_ACROSS = {way: {(way[1], way[0]), (-way[1], -way[0])} for way in WAYS}

# What a wire pays, in cells of length: for a bend, for a crossing, and for a cell beside a wire or a part.
_BEND, _CROSSING, _CROWDING = 5.0, 9.0, 1.5
_CROSSING_A_VECTOR = 25.0  # a thick wire is harder to follow, and has larger boxes to go round
_GREED = 1.03  # by what a hasty search multiplies the distance to go, so that it follows one of equal paths
_RETRIES = ((1.6, 800), (4.0, 5000))  # if it runs out of patience: a greater greed, and a new patience


def step(cell: Cell, way: Cell, count: int = 1) -> Cell:
    return cell[0] + count * way[0], cell[1] + count * way[1]


def opposite(way: Cell) -> Cell:
    return -way[0], -way[1]


def way_between(a: Cell, b: Cell) -> Cell:
    """From one cell to another in the same row or column."""
    return (b[0] > a[0]) - (b[0] < a[0]), (b[1] > a[1]) - (b[1] < a[1])


def corners_of(path: list[Cell]) -> list[Cell]:
    """The ends of a path, and the cells at which it turns."""
    threes = zip(path, path[1:], path[2:], strict=False)
    return [path[0], *(b for a, b, c in threes if way_between(a, b) != way_between(b, c)), path[-1]]


@cache
def _least_bends(way: Cell, across: int, down: int, last: Cell) -> int:
    """Of a wire that goes in one way, has yet to go across and down by these signs, and ends in another."""
    others = {(across, 0), (0, down), last} - {(0, 0), way}
    return len(others) + (bool(others) and last == way) + (others == {opposite(way)})


class Grid:
    """`wires` has, for each cell and each wire in it, the ways in which that wire leaves the cell.

    With a `patience`, searches are hasty: they are much quicker, and may miss the very cheapest path. After
    so many steps they settle for a worse one, and in the end they give up.
    """

    def __init__(self, right: int, bottom: int, left: int = 0, top: int = 0, patience: int = 0) -> None:
        self.left, self.top, self.right, self.bottom, self.patience = left, top, right, bottom, patience
        self.blocked: set[Cell] = set()
        self.crowded: set[Cell] = set()
        self.wires: dict[Cell, dict[object, set[Cell]]] = defaultdict(dict)
        self.cells: dict[object, list[Cell]] = defaultdict(list)
        self.vectors: set[object] = set()  # the thick wires
        self.approaches: set[Cell] = set()  # the last cells before a part, where no wire may branch
        self.beside: tuple[set[Cell], set[Cell]] = (
            set(),
            set(),
        )  # those next to an upright wire, and a level one

    def block(self, left: int, top: int, right: int, bottom: int) -> None:
        self.blocked.update(itertools.product(range(left, right + 1), range(top, bottom + 1)))
        self.crowded.update(itertools.product(range(left - 1, right + 2), range(top - 1, bottom + 2)))

    def lay(self, wire: object, path: list[Cell]) -> None:
        for a, b in itertools.pairwise(path):
            for cell, other in ((a, b), (b, a)):
                if wire not in self.wires[cell]:
                    self.cells[wire].append(cell)
                self.wires[cell].setdefault(wire, set()).add((other[0] - cell[0], other[1] - cell[1]))
                is_level = a[1] == b[1]
                self.beside[is_level].update(
                    step(cell, side) for side in _ACROSS[(1, 0) if is_level else (0, 1)]
                )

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
        goals: Goals,
        toll: Callable[[Cell], float],
        starts: Sequence[Cell] = (),
    ) -> list[Cell] | None:
        """From anywhere on a wire to one of the goals.

        With `starts`, it may leave the wire only at those cells.
        """
        offers = list(self._starts(wire, starts or self.cells[wire]))
        attempts = [(_GREED, self.patience), *_RETRIES] if self.patience else [(1.0, math.inf)]
        for greed, patience in attempts if goals.keys() - self.blocked else ():
            if path := self._search(wire, offers, goals, toll, greed, patience):
                return path
        return None

    def _estimate(self, heading: Heading, goals: Goals, greed: float) -> float:
        """The cost of the rest of the way: the distance to the nearest goal and, in haste, the bends."""
        ((x, y), way), least = heading, math.inf
        for (goal_x, goal_y), (last, price) in goals.items():
            dx, dy = goal_x - x, goal_y - y
            cost = greed * (abs(dx) + abs(dy))
            if self.patience:
                cost += price + _BEND * _least_bends(way, (dx > 0) - (dx < 0), (dy > 0) - (dy < 0), last)
            least = cost if cost < least else least  # much quicker than min
        return least

    def _search(
        self,
        wire: object,
        starts: list[tuple[Cell, Cell, float]],
        goals: Goals,
        toll: Callable[[Cell], float],
        greed: float,
        patience: float,
    ) -> list[Cell] | None:
        """The A* search, over cells and headings."""
        queue: list[tuple[float, int, float, Heading, Heading | None]] = []
        order = itertools.count()  # of equal paths, the first found wins

        def offer(cost: float, heading: Heading, previous: Heading | None) -> None:
            total = cost + self._estimate(heading, goals, greed)
            heapq.heappush(queue, (total, next(order), cost, heading, previous))

        for cell, way, price in starts:
            offer(price, (cell, way), None)
        before: dict[Heading, Heading | None] = {}
        best: tuple[float, Heading] | None = None
        while queue and (best is None or queue[0][0] < best[0]) and len(before) < patience:
            _, _, cost, here, previous = heapq.heappop(queue)
            if here in before:
                continue
            before[here] = previous
            cell, way = here
            crossing = bool(previous and self.wires.get(cell))
            if cell in goals and not crossing:
                arrival = cost + goals[cell][1] + _BEND * (way != goals[cell][0]), here
                best = min(best or arrival, arrival)
            for onward in _ONWARD[way] if previous and not crossing else [way]:
                target = cell[0] + onward[0], cell[1] + onward[1]
                if (target, onward) in before:
                    continue
                if (fare := self._price(wire, target, onward, target in goals)) is not None:
                    offer(fare + cost + _BEND * (onward != way) + toll(target), (target, onward), here)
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
        if not (self.left <= cell[0] <= self.right and self.top <= cell[1] <= self.bottom):
            return None
        present = self.wires.get(cell)
        if cell in self.blocked or (cell in self.approaches and not is_goal):
            return None
        if present:
            crossing = _CROSSING if self.vectors.isdisjoint(present) else _CROSSING_A_VECTOR
            return 1 + crossing if wire not in present and list(present.values()) == [_ACROSS[way]] else None
        is_beside = cell in self.beside[way[0] != 0]
        return 1 + _CROWDING * (is_beside + (cell in self.crowded and not is_goal))
