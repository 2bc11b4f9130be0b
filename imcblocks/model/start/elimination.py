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

from imcblocks.arrays import Floats
from imcblocks.model.start.inverses import direction, solve_for
from imcblocks.model.start.linearised import UNSEEN, Curve, Linearised, Mask

_NOISE = 1e-14  # of a value's size: what may be a zero
_CLEAR = 1e-9  # of a value's size: so far beyond a function's domain or range is not by rounding


class Eliminated(NamedTuple):
    """What elimination shows.

    Attributes:
        most: How many solutions there can be that differ in a function's argument: 0, 1, or infinity if
            that is not known.
        values: The only candidate, if every function could be solved.
    """

    most: float
    values: Floats | None = None


def eliminate(linear: Floats, curves: Sequence[Curve], free: Mask) -> Eliminated:
    """Solve what can be solved of linear x = 0 and the `curves`. What is not `free` is 1."""
    if not linear.size:
        return Eliminated(most=math.inf)
    space, waiting = _SolutionSpace(linear, free), list(curves)
    while waiting:
        before = len(waiting)
        for curve in list(waiting):
            unknown = [k for k in curve.arguments if space.varies(k)]
            if len(unknown) > 1 or (unknown and space.varies(curve.output)):
                continue
            target = unknown[0] if unknown else curve.output
            value = _answer(curve, target, space.values)
            if value is None:
                continue
            if not math.isfinite(value):  # there is no solution, unless rounding is to blame
                nearby = (_answer(curve, target, x) for x in space.nearby([curve.output, *curve.arguments]))
                clear = all(x is not None and math.isnan(x) for x in nearby)
                return Eliminated(most=0 if clear else math.inf)
            space.fix(target, value)
            waiting.remove(curve)
        if len(waiting) == before:
            return Eliminated(most=1 if _cannot_differ(space, waiting) else math.inf)
    return Eliminated(most=1, values=space.values)


def _cannot_differ(space: _SolutionSpace, curves: list[Curve]) -> bool:
    """Whether any two solutions have the same arguments. This uses up the space."""
    while curves:
        same = {curve.output for curve in curves if not any(map(space.varies, curve.arguments))}
        same |= _held_by_directions(space, curves)
        if not any(map(space.varies, same)):
            break
        for k in sorted(same):
            space.fix(k, space.values[k])
    return not any(space.varies(k) for curve in curves for k in curve.arguments)


def _held_by_directions(space: _SolutionSpace, curves: Sequence[Curve]) -> set[int]:
    """The variables that would have to rise and fall at once, and so cannot differ between two solutions.

    The graph has the nodes (k, 1) for "variable k rises" and (k, -1) for "it falls". An edge joins two moves
    that go together.
    """
    leads = space.leads(sorted({k for curve in curves for k in (curve.output, *curve.arguments)}))
    links = [(k, lead, sign) for k, (lead, sign) in leads.items()]
    for curve in curves:
        shared, moves = zip(*(leads[k] for k in curve.arguments), strict=True)
        if len(set(shared)) == 1 and (sign := direction(curve.formula, moves)):
            links.append((shared[0], curve.output, sign))
    graph = nx.Graph(((a, side), (b, side * sign)) for a, b, sign in links for side in (1, -1))
    return {k for moves in nx.connected_components(graph) for k, side in moves if (k, -side) in moves}


def _answer(curve: Curve, target: int, values: Floats) -> float | None:
    """The value of `target` that satisfies a curve. NaN if there is none; None if that is not known."""
    if target == curve.output:
        return curve(values)
    arguments, value = values[curve.arguments].tolist(), float(values[curve.output])
    return solve_for(curve.formula, arguments, curve.arguments.index(target), value)


class _SolutionSpace:
    """The solutions of the equations so far: x = values + units * (basis z), for any z.

    The rounding error of each value is proportional to its entry in `sizes`.
    """

    def __init__(self, linear: Floats, free: Mask) -> None:
        system = Linearised(linear, free, None)
        self.values, self.units = np.where(free, 0.0, 1.0), np.ones(len(free))
        self.units[free] = system.units
        for _ in range(2):  # the second removes the rounding error of the first
            self.values[free] -= system.units * system.correction(linear @ self.values)
        self.sizes = system.sizes(self.values) * free
        self.basis = np.zeros((len(free), system.null_space.shape[1]))
        self.basis[free] = system.null_space
        self._clean()

    def varies(self, k: int) -> bool:
        """Whether a variable still differs between solutions."""
        return bool(np.abs(self.basis[k]).max(initial=0.0) >= UNSEEN)

    def leads(self, variables: Sequence[int]) -> dict[int, tuple[int, int]]:
        """For each variable, the first that moves in proportion to it, and the sign of that proportion.

        One that is fixed is its own opposite.
        """
        found = {k: (k, -1) for k in variables if not self.varies(k)}
        moving = [k for k in variables if k not in found]
        rows = self.basis[moving] / np.linalg.norm(self.basis[moving], axis=1, keepdims=True)
        for k, row in zip(moving, rows, strict=True):
            signs = np.where(rows @ row > 0, 1, -1)
            first = int(np.argmax(np.abs(rows - np.outer(signs, row)).max(axis=1) < UNSEEN))
            found[k] = moving[first], int(signs[first])
        return found

    def nearby(self, variables: Sequence[int]) -> Iterator[Floats]:
        """The values, with one at a time moved by more than its rounding error."""
        for k in variables:
            for side in (-1, 1):
                yield self.values + side * _CLEAR * self.sizes * (np.arange(len(self.values)) == k)

    def fix(self, k: int, value: float) -> None:
        """Add the equation x[k] = value, which projects one direction out of the basis."""
        if self.varies(k):
            row = self.basis[k]
            way = self.basis @ row / (row @ row)  # the shortest scaled move that raises x[k] by one unit
            effect = np.where(np.abs(way) > _NOISE * np.abs(way).max(), way, 0.0) * self.units / self.units[k]
            self.sizes += np.abs(effect) * (self.sizes[k] + abs(value))
            self.values += effect * (value - self.values[k])
            self.basis = self.basis - np.outer(way, row)
            self._clean()
            self.values[k] = value

    def _clean(self) -> None:
        """Set to 0 what is only rounding error, since its sign could put it outside a function's domain."""
        self.values[np.abs(self.values) < _NOISE * self.sizes] = 0.0
