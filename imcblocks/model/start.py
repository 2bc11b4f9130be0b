"""The values just before time 0: at rest, or in the steady state nearest to the initial values.

Newton's method finds some steady state, which need not be the nearest. So it is started again from points
spread over the ball that the best so far leaves about the initial values, until none gives a nearer one.
That is left out where elimination shows that there is no other, or the equations are straight over the ball.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import networkx as nx
import numpy as np

from imcblocks.errors import DiagramError, refusal
from imcblocks.model.equilibrium import Equilibrium, Point
from imcblocks.model.holding import Holding
from imcblocks.model.linearised import Array
from imcblocks.model.network import Network
from imcblocks.model.primitives import Delay, Previous, Start, State, Switch
from imcblocks.model.signal import ONE

_MAX_COMBINATIONS = 2000
_FEW_COMBINATIONS = 27
_MAX_ROUNDS = 8  # of searching a ball, each smaller than the last
_MAX_EFFORT = 2200  # about a second's work, after which a large diagram keeps the best so far
_MAX_AXES = 8  # so many states are also moved one at a time
_SCATTERED = 8  # starts in no special direction, where several states have initial values
_REACHES = (0.1, 0.5, 2.0, 10.0, 1e3)  # of an initial value: how far to look while nothing is found
_SAME = 1e-7  # the relative difference up to which two distances count as equal


@dataclass(frozen=True)
class Beginning:
    """Where a run begins. Variables and switches that are not listed have their initial values.

    In a steady state, `sizes` has the scale of each value's rounding error.
    """

    values: dict[int, float]
    modes: dict[int, int]
    steady: bool
    sizes: dict[int, float] = field(default_factory=dict)


def begin(net: Network, order: Sequence[int], steady: bool) -> Beginning:
    if steady:
        equations = Equilibrium(net, order, steady)
        found = _Search(equations).nearest()
        _leave_to_hunt(equations, found)
        values, sizes = (dict(zip(order, x.tolist(), strict=True)) for x in (found.values, found.sizes))
        return Beginning(values, found.modes, steady, sizes)
    wanted = [variable for variable in order if isinstance(net.rows[variable], Start)]
    if not wanted:
        return Beginning({}, {}, steady)
    needed = set(wanted) | {ONE}
    for variable in (queue := list(wanted)):
        row = net.rows[variable]
        if not isinstance(row, State | Delay | Previous):
            read = {k for signal in (*net.values_read(row), *net.margins(row, "flow")) for k in signal.terms}
            queue += read - needed
            needed |= read
    rest = Equilibrium(net, [k for k in order if k in needed], steady)
    point = rest.walk(rest.consistent(rest.initial, saturating=True)) or _in_any_modes(rest)
    if point is None:
        raise refusal("it has no value just before time 0", "Give its inputs initial values.", rest.culprit)
    return Beginning({variable: float(point.values[rest.index[variable]]) for variable in wanted}, {}, steady)


def _leave_to_hunt(equations: Equilibrium, point: Point) -> None:
    """Put each quantiser that was left between two levels on the nearer one, and warn of it."""
    net = equations.net
    for index in point.unrounded:
        switch = equations.switches[index]
        point.values[equations.index[switch.counter or ONE]] = equations.nearest_count(point, index)
        net.owner = net.owners[switch.output]
        wanted = point.values[equations.index[switch.output]]
        net.warn(
            f"it cannot rest at {wanted:.6g}, between two of its levels, so the loop starts in the steady "
            "state that it would have without the steps, and will hunt about it",
            "For a start that stays still, choose values before time 0 that it can put out exactly.",
        )


def _resting_modes(switch: Switch) -> list[int]:
    """The modes that a switch can rest in, its initial one first."""
    return [switch.initial, *(k for k in range(len(switch.modes)) if k != switch.initial)]


def _in_any_modes(equations: Equilibrium) -> Point | None:
    """The first solution that a walk from any combination of modes leads to."""
    usable = map(_resting_modes, equations.switches.values())
    initial = equations.initial
    guesses = [initial, np.where(initial == 0, 1.0, initial)][: 1 + bool(equations.curves)]
    for modes in itertools.islice(itertools.product(*usable), _MAX_COMBINATIONS):
        if equations.curves and equations.effort > 1.5 * _MAX_EFFORT:
            break
        for guess in guesses:
            start = equations.point(guess)
            start.modes = dict(zip(equations.switches, modes, strict=True))
            if point := equations.walk(start, anchored=False, pinning=True):
                return point
    return None


class _Search:
    def __init__(self, equations: Equilibrium) -> None:
        self.equations, self.found = equations, list[Point]()
        self.given = equations.chosen & (equations.initial != 0)
        net, switches = equations.net, equations.switches
        flow: nx.DiGraph[int] = nx.DiGraph()
        flow.add_nodes_from(equations.index)
        for variable in equations.index:
            read = (*net.rows[variable].inputs, *net.margins(net.rows[variable], "flow"))
            flow.add_edges_from((k, variable) for signal in read for k in signal.terms)
        parts = nx.condensation(flow)
        ordered = [parts.nodes[part]["members"] for part in nx.topological_sort(parts)]
        looped = {variable for part in ordered if len(part) > 1 for variable in part}
        place = {variable: k for k, part in enumerate(ordered) for variable in part}
        self.counted = sorted(equations.counters.values(), key=lambda index: place[switches[index].output])
        self.fed_back = {index for index in self.counted if switches[index].output in looped}
        self.looped = np.isin(list(equations.index), list(looped)) & equations.states
        ignored = ("limit",) if self.given.any() else ("limit", "saturation")
        self.bends = [
            k for k, s in switches.items() if s.output in looped and s.kind not in ignored and not s.steady
        ]
        self.holding = Holding(equations, self.bends)
        self.may_have_several = bool(self.bends) or not looped.isdisjoint(equations.curves)

    def nearest(self) -> Point:
        equations, initial = self.equations, self.equations.initial
        self._try(self._start(initial, saturating=False))
        complete = bool(self.found) and self._search_all_modes(self.found[0])
        self._try_holding(initial)
        if complete and not self.holding.boundaries:
            return self._best()
        if self.may_have_several:
            if self.bends:
                self._try(self._start(initial))
            for count, reach in enumerate(_REACHES, 1):
                if not self.found:  # each reach has its share of the work, so that the far ones are tried
                    scale = reach * self.looped * np.where(initial == 0, 1.0, np.abs(initial))
                    for move in self._moves(scale, scale, [1.0, -1.0]):
                        if equations.effort < _MAX_EFFORT * count / len(_REACHES):
                            self._try(self._start(initial + move))
        if not self.found:
            self.found.append(_in_any_modes(equations) or self._refuse())
        best = self._best()
        for _ in range(_MAX_ROUNDS * self.may_have_several):
            starts = [self._start(initial + move) for move in self._moves_within(best)]
            if starts and not equations.is_alone(best, starts):
                for start in starts:
                    if equations.effort < _MAX_EFFORT:
                        self._try(start)
            self._try_other_modes(best)
            self._try_holding(best.values)
            best, before = self._best(), best
            if best is before:
                break
        self._warn_if_in_doubt(best)
        return best

    def _search_all_modes(self, first: Point) -> bool:
        """True if that found every steady state, since the modes are few and none has two solutions."""
        if not first.unique or self.equations.counters or (self._limits(first) and not self.given.any()):
            return False
        choices = [_resting_modes(self.equations.switches[index]) for index in self.bends]
        if math.prod(map(len, choices)) > _FEW_COMBINATIONS:
            return False
        for modes in itertools.product(*choices):
            start = first.copy()
            start.modes.update(zip(self.bends, modes, strict=True))
            self._try(start)
            if not self.equations.is_exhausted(start):
                return False
        return True

    def _limits(self, point: Point) -> int:
        return sum(abs(self.equations.switches[k].modes[mode].limit) for k, mode in point.modes.items())

    def _start(self, states: Array, saturating: bool = True) -> Point:
        return self.equations.consistent(states, saturating and bool(self.given.any()))

    def _try(self, start: Point) -> None:
        points = [self.equations.walk(start)]
        if self.counted:
            points.append(self.equations.walk_and_round(start, self.counted, self.fed_back))
        self.found += filter(None, map(self.holding.confirm, filter(None, points)))

    def _try_holding(self, states: Array) -> None:
        if self.holding.boundaries:
            enough = min(self.equations.effort + _MAX_EFFORT / 4, _MAX_EFFORT)
            for start in self.holding.starts(self._start(states)):
                if self.equations.effort < enough:
                    self._try(start)

    def _try_other_modes(self, best: Point) -> None:
        """No start falls into a mode that holds only at one point, as that of sign(0) does."""
        for index in self.bends:
            for mode in _resting_modes(self.equations.switches[index]):
                start = best.copy()
                start.modes[index] = mode
                if mode != best.modes[index] and (point := self.equations.walk(start)):
                    self.found += filter(None, [self.holding.confirm(point)])

    def _moves_within(self, best: Point) -> Iterator[Array]:
        """Moves from the initial values that go no further than the best steady state lies."""
        chosen = self.equations.chosen
        way = (best.values - self.equations.initial) * self.equations.states
        parts = 8 if chosen.any() else 2
        shares = [side * k / parts for k in range(1, parts + 1) for side in (1, -1)]
        radius = np.linalg.norm(way[chosen] if chosen.any() else way)
        if radius:
            yield from self._moves(way, radius * self.looped, shares)
        if chosen.any() and way[~chosen].any():
            yield np.where(chosen, way, -way)

    def _moves(self, way: Array, widths: Array, shares: Sequence[float]) -> Iterator[Array]:
        """Along one way; then along the axes of the chosen states, and between them, as far as `widths`."""
        yield from (share * way for share in shares)
        axes = np.flatnonzero(self.equations.chosen & self.looped)
        if len(axes) > 1:
            for axis, share in itertools.product(axes[:_MAX_AXES], (0.5, -0.5, 1.0, -1.0)):
                yield share * widths * (np.arange(len(way)) == axis)
            for shifts in np.random.default_rng(0).uniform(-1, 1, (_SCATTERED, len(axes))):
                move = np.zeros(len(way))
                move[axes] = shifts * widths[axes]
                yield move

    def _standing(self, point: Point) -> list[float]:
        """What ranks a steady state, the weightiest first.

        With no initial value given, limits count most, and then hunting. Of two roots such as those of x^2,
        the positive wins.
        """
        equations = self.equations
        chosen, states = (
            float(np.linalg.norm((point.values - equations.initial)[mask]))
            for mask in (equations.chosen, equations.states)
        )
        limited = self._limits(point)
        negative = int((point.values[equations.newton.arguments] < 0).sum())
        unrest = (limited, len(point.unrounded))
        return [*((chosen, *unrest) if self.given.any() else (*unrest, chosen)), states, negative]

    def _best(self) -> Point:
        """Of equals, the one that was found first."""
        points = self.found
        for rank in range(len(self._standing(points[0]))):
            figures = [self._standing(point)[rank] for point in points]
            points = [p for p, x in zip(points, figures, strict=True) if x <= min(figures) * (1 + _SAME)]
        return points[0]

    def _warn_if_in_doubt(self, best: Point) -> None:
        """Distances mix the states' units, so the choice is only sure if every given value agrees."""
        net, initial, variables = self.equations.net, self.equations.initial, list(self.equations.index)
        for other in self.found:
            gains = np.abs(best.values - initial) - np.abs(other.values - initial)
            for k in np.flatnonzero(self.given & (gains > _SAME * (np.abs(initial) + np.abs(best.values))))[
                :1
            ]:
                net.owner = net.owners[variables[k]]
                net.warn(
                    f"it starts from {best.values[k]:.6g}, in the steady state nearest to all the initial "
                    f"values together, though another has {other.values[k]:.6g}, which is nearer to its own",
                    "Give every integrator an 'initial' value near the steady state that is meant.",
                )
                return

    def _refuse(self) -> Point:
        if self.equations.obstacle:
            raise DiagramError(self.equations.obstacle)
        raise refusal(
            "no steady state was found for the values that the sources have before time 0; this block "
            "is the furthest from one",
            "Check that every integrator's input can be zero within the limits, give the integrators "
            "'initial' values near the answer, or start from rest.",
            self.equations.culprit,
        )
