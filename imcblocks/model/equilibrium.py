"""The equations that hold just before time 0, and the walk through the switches' modes to a solution."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from imcblocks.errors import Finding
from imcblocks.model.linearised import ROUNDING, Array, Curve
from imcblocks.model.network import Network
from imcblocks.model.newton import Newton, Solution
from imcblocks.model.primitives import Delay, Function, Guard, Previous, Source, State, Sum, Switch, Switched
from imcblocks.model.signal import ONE, ZERO, Signal, of

_MAX_RECOUNTS = 4  # of a counter in one walk, which could otherwise go on through all its levels
_DOUBLING_SIZE = 20  # the number of variables that makes a Newton step take about twice as long
_CALLS_A_STEP = 40  # of a function, which take as long as such a step
_CLEARANCE = 100 * ROUNDING  # how far inside a guard a point is put that would otherwise lie outside


@dataclass
class Point:
    """A value for each variable, a mode for each switch, and a count for each switch that has a counter.

    A switch whose count is None passes its input on unrounded. Each signal in `pins` is held at zero.
    A switch that is `held` puts out whatever keeps the given margin at zero.
    It is `unique` if no other start gives another solution in these modes.
    """

    values: Array
    modes: dict[int, int]
    counts: dict[int, float | None]
    sizes: Array
    pins: list[Signal] = field(default_factory=list)
    held: dict[int, Signal] = field(default_factory=dict)
    unique: bool = False

    @property
    def regime(self) -> tuple[object, ...]:
        """What decides the equations."""
        pins = (tuple(pin.terms.items()) for pin in self.pins)
        return (*self.modes.values(), *self.counts.values(), *self.held, *pins)

    @property
    def unrounded(self) -> list[int]:
        return [index for index, count in self.counts.items() if count is None]

    def copy(self) -> Point:
        return replace(
            self, modes=dict(self.modes), counts=dict(self.counts), pins=list(self.pins), held=dict(self.held)
        )


class Equilibrium:
    """If `steady`, nothing moves. Otherwise the states have their initial values, and the rest follows.

    `chosen` marks the states whose initial values a user can give, and `states` all that can move.
    """

    def __init__(self, net: Network, order: Sequence[int], steady: bool) -> None:
        self.net, self.steady = net, steady
        self.index = {variable: k for k, variable in enumerate(order)}
        rows = [net.rows[variable] for variable in order]
        self.switches = {row.switch: net.switches[row.switch] for row in rows if isinstance(row, Switched)}
        self.counters = {s.counter: k for k, s in self.switches.items() if s.counter is not None}
        self.initial = np.array([row.initial if isinstance(row, State | Previous) else 0.0 for row in rows])
        free = np.array(order) != ONE
        self.states = np.array([isinstance(row, State | Previous) for row in rows]) & free
        self.states &= ~np.isin(order, list(self.counters))
        self.chosen = self.states & ((self.initial != 0) | np.isin(order, list(net.chosen_states)))
        self.integrators = self.states & np.array([not _is_self_regulating(net, k) for k in order])
        # Where nothing moves, slopes are 0, even that of sqrt(h) at h = 0, whose formula has no value there.
        self.still = set(net.slopes.values()) if steady else set()
        self.curves = {
            variable: Curve(self.index[variable], row.formula, [self.index[x.variable] for x in row.inputs])
            for variable, row in zip(order, rows, strict=True)
            if isinstance(row, Function) and variable not in self.still
        }
        self.newton = Newton(list(self.curves.values()), free, [self.chosen, self.integrators, self.states])
        self.culprit: str | None = None  # the block furthest from rest, in the first attempt that failed
        self.obstacle: Finding | None = None  # a switch that was seen to leave no steady state
        self._exhausted: set[tuple[object, ...]] = set()

    @property
    def effort(self) -> float:
        """The work so far, in Newton steps of a small diagram."""
        size = len(self.index) / _DOUBLING_SIZE
        calls = self.newton.residuals * (1 + len(self.curves))
        return self.newton.steps * (1 + size + size**2 / 3) + calls / _CALLS_A_STEP

    def point(self, values: Array) -> Point:
        """With these values, and every switch as it is at first."""
        modes = {index: switch.initial for index, switch in self.switches.items()}
        return Point(values.copy(), modes, dict.fromkeys(self.counters.values(), 0.0), np.zeros(len(values)))

    def consistent(self, states: Array, saturating: bool) -> Point:
        """The point at which the states have the given values, and all else follows from them."""
        point = self.point(states)
        for _ in range(3):  # a dead time or an algebraic loop may read what comes later in the order
            before = point.values.copy()
            for variable, k in self.index.items():
                row = self.net.rows[variable]
                if isinstance(row, Switched):
                    kind = self.switches[row.switch].kind
                    if kind != "limit" and (saturating or kind != "saturation"):
                        self._settle(point, row.switch)
                if variable in self.curves:
                    point.values[k] = (
                        value if math.isfinite(value := self.curves[variable](point.values)) else 0
                    )
                elif not isinstance(row, State | Previous):
                    point.values[k] = self.value(self._definition(variable, point), point.values)
            if np.array_equal(before, point.values):
                break
        return point

    def at_once(self, start: Point, values: Array, kept: Collection[int]) -> Point:
        """What follows from the values of the states, dead times and samplers before any time passes.

        The switches that are `kept` stay in their modes.
        """
        point = replace(start.copy(), values=values.copy(), sizes=np.zeros(len(values)))
        for variable, k in self.index.items():
            row = self.net.rows[variable]
            if isinstance(row, Switched) and row.switch not in (*kept, *point.unrounded):
                self._settle(point, row.switch)
            if variable in self.curves:
                point.values[k] = self.curves[variable](point.values)
            elif isinstance(row, Sum | Switched) and self._held_margin(variable, point) is None:
                point.values[k] = self.value(self._definition(variable, point), point.values)
        return point

    def _settle(self, point: Point, index: int) -> None:
        """Put one switch in the mode that its inputs call for."""
        switch = self.switches[index]
        for _ in range(len(switch.modes) + 1):
            if switch.counter is not None:
                point.values[self.index[switch.counter]] = point.counts[index]
            if (guard := self._broken_guard(point, index)) is None:
                return
            self._follow(point, index, guard)

    def walk(self, start: Point, anchored: bool = True, pinning: bool = False) -> Point | None:
        """Solve, move the first switch that is in the wrong mode, and repeat. None if that leads nowhere.

        Where the equations leave a choice, the states stay near their initial values if `anchored`, and
        otherwise near `start`. With `pinning`, that freedom is also used to keep a switch in its mode.
        """
        point, visited, moved, recounts = start.copy(), set(), None, 0
        for _ in range(50 + 3 * len(self.switches)):
            key = (anchored, pinning, *point.regime)
            if key in visited and moved is not None:
                self._note_chatter(self.switches[moved])
            if key in visited or key in self._exhausted:
                return None
            visited.add(key)
            found = self._solve(point, anchored)
            if found.unique and (anchored or pinning):
                self._exhausted.add(key)
            if pinning and found.holds:
                point = self._pinned(point)
            if (broken := next(self._broken_guards(point), None)) is None:
                return point if found.holds else None
            moved, point.pins = broken[0], []
            if broken[1].count and (
                not found.holds or (recounts := recounts + 1) > _MAX_RECOUNTS * len(point.counts)
            ):
                return None
            self._follow(point, *broken)
        return None

    def is_exhausted(self, point: Point) -> bool:
        """Whether a walk has found all that there is in the modes of a point."""
        return (True, False, *point.regime) in self._exhausted

    def walk_and_round(self, start: Point, counted: Sequence[int], looped: Collection[int]) -> Point | None:
        """Find the steady state as if the `counted` switches did not round, and then round one by one.

        One that cannot rest on a level stays unrounded if it is `looped`, since feedback then keeps its mean.
        """
        point = self.walk(replace(start, counts=dict.fromkeys(start.counts)))
        if point is None:
            return None
        for index in [
            *counted,
            *counted[:-1],
        ]:  # a sensor's step may give an actuator the room that it lacked
            if point.counts[index] is not None:
                continue
            trial, output = point.copy(), self.switches[index].output
            trial.counts[index] = self.nearest_count(point, index)
            if rounded := self.walk(trial, anchored=False):
                point = rounded
            elif index not in looped:
                self.obstacle = Finding(
                    "there is no steady state, since its output would have to be "
                    f"{point.values[self.index[output]]:.6g}, which lies between two of its levels",
                    "Choose values before time 0 that it can put out exactly, or start from rest.",
                    self.net.owners[output],
                )
                return None
        return point

    def nearest_count(self, point: Point, index: int) -> float:
        return math.floor(self.value(of(self.switches[index].counter or ONE), point.values) + 0.5)

    def _note_chatter(self, switch: Switch) -> None:
        if not switch.continuous and switch.kind != "limit" and self.obstacle is None:
            self.obstacle = Finding(
                "no steady state was found, since each of its outputs makes it switch to another",
                "Start from rest, with 'initial' values near those that the loop moves about.",
                self.net.owners[switch.output],
            )

    def _pinned(self, point: Point) -> Point:
        """The point moved just inside each guard that it breaks, as far as the equations allow that."""
        for _ in self.switches:
            if (broken := next(self._broken_guards(point), None)) is None:
                break
            trial, margin = point.copy(), broken[1].margin
            trial.pins.append(margin - _CLEARANCE * self.size(margin, point))
            if not self._solve(trial, anchored=False).holds:
                break
            point = trial
        return point

    def _broken_guards(self, point: Point) -> Iterator[tuple[int, Guard]]:
        return ((k, guard) for k in self.switches if (guard := self._broken_guard(point, k)) is not None)

    def _broken_guard(self, point: Point, index: int) -> Guard | None:
        switch = self.switches[index]
        if (self.steady and switch.steady) or index in point.held or point.counts.get(index, 0) is None:
            return None
        for guard in switch.modes[point.modes[index]].guards:
            if guard.when != "flow":
                margin, slack = (
                    self.value(guard.margin, point.values),
                    ROUNDING * self.size(guard.margin, point),
                )
                if margin < -slack or (guard.strict and margin <= slack):
                    return guard
        return None

    def _follow(self, point: Point, index: int, guard: Guard) -> None:
        point.modes[index] = guard.target
        if (counter := self.switches[index].counter) is not None:
            levels = -self.value(guard.margin, point.values) / abs(guard.margin.terms[counter])
            point.counts[index] = (point.counts[index] or 0.0) + guard.count * max(
                1.0, float(np.ceil(levels))
            )

    def value(self, signal: Signal, values: Array) -> float:
        return sum(weight * float(values[self.index[k]]) for k, weight in signal.terms.items())

    def size(self, signal: Signal, point: Point) -> float:
        return sum(abs(weight) * float(point.sizes[self.index[k]]) for k, weight in signal.terms.items())

    def _definition(self, variable: int, point: Point) -> Signal:
        """What a variable equals, if it is neither a curve nor a state that has come to rest."""
        row = self.net.rows[variable]
        if isinstance(row, Function):
            return ZERO
        if isinstance(row, Source):
            return ZERO + row.waveform.before
        if isinstance(row, Switched):
            switch = self.switches[row.switch]
            given = switch.steady if self.steady and switch.output == variable else None
            return given or row.inputs[point.modes[row.switch]]
        if isinstance(row, State) or (isinstance(row, Previous) and not self.steady):
            return ZERO + row.initial
        return ZERO if isinstance(row, Delay) and not self.steady else row.input

    def _held_margin(self, variable: int, point: Point) -> Signal | None:
        row = self.net.rows[variable]
        is_output = isinstance(row, Switched) and self.switches[row.switch].output == variable
        return point.held.get(row.switch) if isinstance(row, Switched) and is_output else None

    def _equations(self, point: Point) -> list[tuple[int, Signal]]:
        """What must be zero, with the variable that it belongs to. The functions come separately."""
        zero = [(ONE, pin) for pin in point.pins]
        for variable in self.index:
            row, own = self.net.rows[variable], of(variable)
            if (index := self.counters.get(variable)) is not None:
                guards = self.switches[index].modes[point.modes[index]].guards
                off_centre = sum((guard.count * guard.margin for guard in guards), ZERO)
                zero.append((variable, off_centre if (count := point.counts[index]) is None else own - count))
            elif isinstance(row, State) and self.steady and (row.input.terms or row.follows is not None):
                zero += [
                    (variable, row.input),
                    (variable, ZERO if row.follows is None else own - of(row.follows)),
                ]
            elif (margin := self._held_margin(variable, point)) is not None:
                zero.append((variable, margin))
            elif variable not in self.curves:
                zero.append((variable, own - self._definition(variable, point)))
        return [(variable, signal) for variable, signal in zero if signal.terms]

    def is_alone(self, root: Point, around: Sequence[Point]) -> bool:
        """Whether the equations are so nearly linear among some points that they have no other root there."""
        if self.counters or any(point.modes != root.modes for point in around):
            return False
        linear = self._matrix(self._equations(root))
        return self.newton.is_straight(linear, root.values, [point.values for point in around])

    def _matrix(self, equations: Sequence[tuple[int, Signal]]) -> Array:
        linear = np.zeros((len(equations), len(self.index)))
        for weights, (_, signal) in zip(linear, equations, strict=True):
            weights[[self.index[variable] for variable in signal.terms]] = list(signal.terms.values())
        return linear

    def _solve(self, point: Point, anchored: bool) -> Solution:
        """Move a point to the solution for its modes, or as near to one as can be."""
        equations = self._equations(point)
        found = self.newton.solve(self._matrix(equations), point.values, self.initial if anchored else None)
        point.values, point.sizes, point.unique = found.values, found.sizes, found.unique
        if not found.holds and self.culprit is None:
            owners = [*(variable for variable, _ in equations), *self.curves]
            blame = np.select([self.integrators, self.states], [1.0, 1e-7], 1e-9)[
                [self.index[k] for k in owners]
            ]
            self.culprit = self.net.owners[owners[int(np.argmax(found.errors * blame))]]
        return found


def _is_self_regulating(net: Network, variable: int) -> bool:
    """Whether a state acts on its own rate within its block, as that of a lag does."""
    row = net.rows[variable]
    if not isinstance(row, State):
        return False
    read = set(row.input.terms)
    for other in (queue := list(read)):
        if net.owners[other] == net.owners[variable] and not isinstance(net.rows[other], Switched):
            queue += (more := {k for signal in net.rows[other].inputs for k in signal.terms} - read)
            read |= more
    return variable in read
