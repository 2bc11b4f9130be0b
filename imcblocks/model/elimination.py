"""Solve linear equations and functions one after another, which shows that they have no other solution.

The linear equations leave x = x0 + N z. A variable whose row of N vanishes is fixed. A function fixes its
output once its arguments are fixed, and its last argument once its output is, if it can be inverted. Each
takes one column from N. So the flows in a train of tanks fix all the levels.

What is left may still have only one solution. Between two, the argument and the output of a rising function
would differ in the same direction, as would variables whose rows of N are parallel. Where that goes round a
loop and comes back reversed, as under proportional control, they cannot differ at all.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from imcblocks.model.inverses import direction, solve_for
from imcblocks.model.linearised import UNSEEN, Array, Curve, Linearised, Mask

_NOISE = 1e-14  # of a value's size: what may be a zero
_CLEAR = 1e-9  # of a value's size: so far beyond a function's domain or range is not by rounding


class Eliminated(NamedTuple):
    """The `most` solutions that differ in a function's argument, and the `values` of the only candidate."""

    most: float
    values: Array | None = None


def eliminate(linear: Array, curves: Sequence[Curve], free: Mask) -> Eliminated:
    if not linear.size:
        return Eliminated(math.inf)
    space, waiting = _Space(linear, free), list(curves)
    while waiting:
        before = len(waiting)
        for curve in list(waiting):
            unknown = [k for k in curve.arguments if space.is_open(k)]
            if len(unknown) > 1 or (unknown and space.is_open(curve.output)):
                continue
            target = unknown[0] if unknown else curve.output
            value = _answer(curve, target, space.values)
            if value is None:
                continue
            if not math.isfinite(value):
                nearby = (_answer(curve, target, x) for x in space.nearby([curve.output, *curve.arguments]))
                clear = all(x is not None and math.isnan(x) for x in nearby)
                return Eliminated(0 if clear else math.inf)
            space.fix(target, value)
            waiting.remove(curve)
        if len(waiting) == before:
            return Eliminated(1 if _cannot_differ(space, waiting) else math.inf)
    return Eliminated(1, space.values)


def _cannot_differ(space: _Space, curves: list[Curve]) -> bool:
    """Whether any two solutions have the same arguments. This uses up the space."""
    while curves:
        same = {curve.output for curve in curves if not any(map(space.is_open, curve.arguments))}
        same |= _held_by_directions(space, curves)
        if not any(map(space.is_open, same)):
            break
        for k in sorted(same):
            space.fix(k, space.values[k])
    return not any(space.is_open(k) for curve in curves for k in curve.arguments)


def _held_by_directions(space: _Space, curves: Sequence[Curve]) -> set[int]:
    """The variables that would have to rise and fall at once. Each edge joins two moves that go together."""
    leads = space.leads(sorted({k for curve in curves for k in (curve.output, *curve.arguments)}))
    links = [(k, lead, way) for k, (lead, way) in leads.items()]
    for curve in curves:
        shared, moves = zip(*(leads[k] for k in curve.arguments), strict=True)
        if len(set(shared)) == 1 and (way := direction(curve.formula, moves)):
            links.append((shared[0], curve.output, way))
    graph = nx.Graph(((a, side), (b, side * way)) for a, b, way in links for side in (1, -1))
    return {k for moves in nx.connected_components(graph) for k, side in moves if (k, -side) in moves}


def _answer(curve: Curve, target: int, values: Array) -> float | None:
    if target == curve.output:
        return curve(values)
    arguments, value = values[curve.arguments].tolist(), float(values[curve.output])
    return solve_for(curve.formula, arguments, curve.arguments.index(target), value)


class _Space:
    """x = values + units * (ways z), for any z."""

    def __init__(self, linear: Array, free: Mask) -> None:
        system = Linearised(linear, free, None)
        self.values, self.units = np.where(free, 0.0, 1.0), np.ones(len(free))
        self.units[free] = system.columns
        for _ in range(2):  # the second removes the rounding error of the first
            self.values[free] -= system.columns * (system.inverse @ (system.rows * (linear @ self.values)))
        self.sizes = system.sizes(self.values) * free
        self.ways = np.zeros((len(free), system.open_ways.shape[1]))
        self.ways[free] = system.open_ways
        self._clean()

    def is_open(self, k: int) -> bool:
        return bool(np.abs(self.ways[k]).max(initial=0.0) >= UNSEEN)

    def leads(self, variables: Sequence[int]) -> dict[int, tuple[int, int]]:
        """For each variable, the first that moves in proportion to it, and the sign of that proportion.

        One that is fixed is its own opposite.
        """
        found = {k: (k, -1) for k in variables if not self.is_open(k)}
        moving = [k for k in variables if k not in found]
        rows = self.ways[moving] / np.linalg.norm(self.ways[moving], axis=1, keepdims=True)
        for k, row in zip(moving, rows, strict=True):
            signs = np.where(rows @ row > 0, 1, -1)
            first = int(np.argmax(np.abs(rows - np.outer(signs, row)).max(axis=1) < UNSEEN))
            found[k] = moving[first], int(signs[first])
        return found

    def nearby(self, variables: Sequence[int]) -> Iterator[Array]:
        """The values, with one at a time moved by more than its rounding error."""
        for k in variables:
            for side in (-1, 1):
                yield self.values + side * _CLEAR * self.sizes * (np.arange(len(self.values)) == k)

    def fix(self, k: int, value: float) -> None:
        if self.is_open(k):
            row = self.ways[k]
            way = self.ways @ row / (row @ row)
            effect = np.where(np.abs(way) > _NOISE * np.abs(way).max(), way, 0.0) * self.units / self.units[k]
            self.sizes += np.abs(effect) * (self.sizes[k] + abs(value))
            self.values += effect * (value - self.values[k])
            self.ways = self.ways - np.outer(way, row)
            self._clean()
            self.values[k] = value

    def _clean(self) -> None:
        self.values[np.abs(self.values) < _NOISE * self.sizes] = 0.0
