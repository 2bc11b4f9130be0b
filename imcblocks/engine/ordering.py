"""The plan of a sparse LU factorisation with diagonal pivots, which `kernel/sparse_lu.py` carries out.

Eliminating a variable is removing a node from a signal-flow graph: all that read it then read its sources.
By Markowitz's rule, the next pivot is the one with the least (number of sources) x (number of readers),
which bounds the cells that fill in.
"""

from __future__ import annotations

import heapq
from collections.abc import Mapping, Set
from dataclasses import dataclass


@dataclass(frozen=True)
class Elimination:
    """Rows and columns are positions in `order`."""

    order: list[int]
    cells: dict[tuple[int, int], int]  # the diagonal; lower cells by column; upper cells from the last row
    updates: list[tuple[int, int, int]]  # the cells (target, left, right) of target -= left * right
    lower_ends: list[int]  # for each pivot, where its lower cells end
    update_ends: list[int]


def eliminate(reads: Mapping[int, Set[int]], lateness: Mapping[int, int]) -> Elimination:
    """Plan the elimination. `reads` has, for each variable, those in its equation.

    Variables with a greater `lateness` are eliminated later. Markowitz's rule decides among equals.
    """
    sources = {variable: set(read) - {variable} for variable, read in reads.items()}
    readers: dict[int, set[int]] = {variable: set() for variable in reads}
    for variable, read in sources.items():
        for source in read:
            readers[source].add(variable)

    def cost(variable: int) -> tuple[int, int, int]:
        return lateness.get(variable, 0), len(sources[variable]) * len(readers[variable]), variable

    heap = sorted(map(cost, reads))
    position: dict[int, int] = {}
    while heap:
        entry = heapq.heappop(heap)
        pivot = entry[-1]
        if pivot in position or entry != cost(pivot):
            continue
        position[pivot] = len(position)
        for reader in readers[pivot]:
            sources[reader] |= sources[pivot]
            sources[reader] -= {pivot, reader}
        for source in sources[pivot]:
            readers[source] |= readers[pivot]
            readers[source] -= {pivot, source}
        for neighbour in readers[pivot] | sources[pivot]:
            heapq.heappush(heap, cost(neighbour))

    lower = [sorted(position[k] for k in readers[pivot]) for pivot in position]
    upper = [sorted(position[k] for k in sources[pivot]) for pivot in position]
    places, lower_ends = [(k, k) for k in range(len(position))], []
    for k, rows in enumerate(lower):
        places += [(row, k) for row in rows]
        lower_ends.append(len(places))
    places += [(k, column) for k in reversed(range(len(position))) for column in upper[k]]
    cells = {place: number for number, place in enumerate(places)}
    updates, update_ends = [], []
    for k, (rows, columns) in enumerate(zip(lower, upper, strict=True)):
        updates += [
            (cells[row, column], cells[row, k], cells[k, column]) for row in rows for column in columns
        ]
        update_ends.append(len(updates))
    return Elimination(list(position), cells, updates, lower_ends, update_ends)
