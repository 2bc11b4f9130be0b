"""The equations that hold just before time 0, for given modes of the switches.

For a row with the variable y and the input u, they are:

                             in a steady state       at rest
    Sum, Sample, Start       y = u                   y = u
    Switched                 y = its present case    y = its present case
    Source                   y = waveform.before     y = waveform.before
    Function                 y = f(inputs)           y = f(inputs)
    Delay, VaryingDelay      y = u                   y = 0
    Previous                 y = u                   y = initial
    State                    u = 0                   y = initial

In a steady state, a state that tracks a variable also equals it, and one that has no rate at all keeps its
initial value. The counter of a quantiser equals a given count.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.model.flow import reachable, switches_of, variables_in
from imcblocks.model.network import Network
from imcblocks.model.primitives import (
    Delay,
    Function,
    Guard,
    Previous,
    Source,
    State,
    Sum,
    Switched,
    VaryingDelay,
)
from imcblocks.model.signal import ONE, ZERO, Signal, of
from imcblocks.model.start.linearised import ROUNDING, Curve
from imcblocks.model.start.newton import Newton, Solution

_DOUBLING_SIZE = 20  # the number of variables that makes a Newton step take about twice as long
_CALLS_A_STEP = 40  # of a function, which take as long as a Newton step of a small diagram
_SWEEPS = 3  # through the rows, since a dead time or an algebraic loop may read what comes later in the order
# Least squares spreads a contradiction over many equations. An integrator's error has the weight 1, and these
# weights put the blame on another state only if no integrator has any, and on the rest last of all.
_BLAME_STATE, _BLAME_OTHER = 1e-7, 1e-9


@dataclass
class Point:
    """A candidate for the start.

    Attributes:
        values: The value of each variable, in the order of `Equilibrium.index`.
        sizes: For each value, the size to which its rounding error is proportional.
        modes: The mode of each switch.
        counts: The level of each quantiser. With None, it passes its input on unrounded.
        pins: Signals that must be zero, as further equations.
        held: The switches that are on a boundary. Each puts out whatever keeps the given margin at zero.
        unique: Whether it is known that no other start gives another solution in these modes.
    """

    values: Floats
    sizes: Floats
    modes: dict[int, int]
    counts: dict[int, float | None]
    pins: list[Signal] = field(default_factory=list)
    held: dict[int, Signal] = field(default_factory=dict)
    unique: bool = False

    @property
    def regime(self) -> tuple[object, ...]:
        """All that decides which equations hold, as a key."""
        pins = (tuple(pin.terms.items()) for pin in self.pins)
        return (*self.modes.values(), *self.counts.values(), *self.held, *pins)

    @property
    def unrounded(self) -> list[int]:
        """The quantisers that are on no level."""
        return [index for index, count in self.counts.items() if count is None]

    def copy(self, modes: Iterable[tuple[int, int]] = ()) -> Point:
        """A copy that shares only the arrays. `modes` has pairs of a switch and another mode for it."""
        changed = self.modes | dict(modes)
        return replace(self, modes=changed, counts=dict(self.counts), pins=[*self.pins], held=dict(self.held))


class Equilibrium:
    """The equations of the rows in `order`: for a `steady` state, or else at rest.

    Attributes:
        index: The place of each variable in the arrays.
        switches: The switches of those rows, by their numbers.
        counters: For the counter of each quantiser, the number of its switch.
        curves: The equation of each Function row. All the other equations are linear.
        initial: The initial values, with 0 for a variable that has none.
        states: True for the states and the memories of sampled blocks.
        chosen: True for those of the states whose initial values a user can give.
        integrators: True for those of the states that do not act on their own rates.
        culprit: The block furthest from a solution, in the first attempt that failed.
    """

    def __init__(self, net: Network, order: Sequence[int], steady: bool) -> None:
        self.net, self.steady = net, steady
        self.index = {variable: k for k, variable in enumerate(order)}
        rows = [net.rows[variable] for variable in order]
        self.switches = switches_of(net, order)
        self.counters = {s.counter: k for k, s in self.switches.items() if s.counter is not None}
        self.initial = np.array([row.initial if isinstance(row, State | Previous) else 0.0 for row in rows])
        free = np.array(order) != ONE
        self.states = np.array([isinstance(row, State | Previous) for row in rows]) & free
        self.states &= ~np.isin(order, list(self.counters))
        self.chosen = self.states & ((self.initial != 0) | np.isin(order, list(net.chosen_states)))
        self.integrators = self.states & np.array([not _is_self_regulating(net, k) for k in order])
        # Where nothing moves, slopes are 0, even that of sqrt(h) at h = 0, whose formula has no value there.
        slopes = set(net.slopes.values()) if steady else set()
        self.curves = {
            variable: Curve(self.index[variable], row.formula, [self.index[x.variable] for x in row.inputs])
            for variable, row in zip(order, rows, strict=True)
            if isinstance(row, Function) and variable not in slopes
        }
        self.newton = Newton(list(self.curves.values()), free, [self.chosen, self.integrators, self.states])
        self.culprit: str | None = None

    @property
    def work(self) -> float:
        """The work so far, in Newton steps of a small diagram. Unlike a clock's time, it is repeatable."""
        size = len(self.index) / _DOUBLING_SIZE
        calls = self.newton.residuals * (1 + len(self.curves))
        return self.newton.steps * (1 + size + size**2 / 3) + calls / _CALLS_A_STEP

    def value(self, signal: Signal, values: Floats) -> float:
        """The value of a signal, from those of the variables."""
        return sum(weight * float(values[self.index[k]]) for k, weight in signal.terms.items())

    def size(self, signal: Signal, point: Point) -> float:
        """The size to which the rounding error of a signal is proportional."""
        return sum(abs(weight) * float(point.sizes[self.index[k]]) for k, weight in signal.terms.items())

    def point(self, values: Floats) -> Point:
        """The point with these values, and every switch in its initial mode."""
        modes = {index: switch.initial for index, switch in self.switches.items()}
        counts: dict[int, float | None] = dict.fromkeys(self.counters.values(), 0.0)
        return Point(values=values.copy(), sizes=np.zeros(len(values)), modes=modes, counts=counts)

    def consistent(self, states: Floats, saturating: bool) -> Point:
        """The point at which the states have the given values, and all else follows from them.

        It is a guess to start from. So rate limits and clamps stay in their initial modes, as saturations do
        unless `saturating`, and a function that has no value gives 0.
        """
        point, kept = self.point(states), ("limit",) if saturating else ("limit", "saturation")
        for _ in range(_SWEEPS):
            before = point.values.copy()
            for variable, k in self.index.items():
                row = self.net.rows[variable]
                if isinstance(row, Switched) and self.switches[row.switch].kind not in kept:
                    self._settle(point, row.switch)
                if variable in self.curves:
                    value = self.curves[variable](point.values)
                    point.values[k] = value if math.isfinite(value) else 0.0
                elif not isinstance(row, State | Previous):
                    point.values[k] = self.value(self._definition(variable, point), point.values)
            if np.array_equal(before, point.values):
                break
        return point

    def at_once(self, start: Point, values: Floats, kept: Collection[int]) -> Point:
        """What follows from the `values` of the states, dead times and samplers before any time passes.

        The switches that are `kept` stay in the modes that they have at `start`.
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

    def broken_guard(self, point: Point, index: int) -> Guard | None:
        """The first guard that a switch breaks at a point by more than rounding error."""
        switch = self.switches[index]
        if (self.steady and switch.steady) or index in point.held or point.counts.get(index, 0) is None:
            return None  # its output does not come from its mode
        for guard in switch.modes[point.modes[index]].guards:
            if guard.when != "flow":
                margin = self.value(guard.margin, point.values)
                slack = ROUNDING * self.size(guard.margin, point)
                if margin < -slack or (guard.strict and margin <= slack):
                    return guard
        return None

    def cross(self, point: Point, index: int, guard: Guard) -> None:
        """Move a switch across a broken guard. A quantiser moves by as many levels as it is out."""
        point.modes[index] = guard.target
        if (counter := self.switches[index].counter) is not None:
            out = -self.value(guard.margin, point.values) / abs(guard.margin.terms[counter])
            point.counts[index] = (point.counts[index] or 0.0) + guard.count * max(1.0, float(np.ceil(out)))

    def nearest_count(self, point: Point, index: int) -> float:
        """The level that is nearest to the counter of an unrounded quantiser."""
        return math.floor(self.value(of(self.switches[index].counter or ONE), point.values) + 0.5)

    def solve(self, point: Point, anchored: bool) -> Solution:
        """Move a point to the solution for its modes, or as near to one as can be. Guards are not looked at.

        Where the equations leave a choice, the states stay near their initial values if `anchored`, and
        otherwise near their present ones.
        """
        belongs_to, linear = self._linear_equations(point)
        found = self.newton.solve(linear, point.values, self.initial if anchored else None)
        point.values, point.sizes, point.unique = found.values, found.sizes, found.unique
        if not found.holds and self.culprit is None:
            variables = [*belongs_to, *self.curves]
            blame = np.select([self.integrators, self.states], [1.0, _BLAME_STATE], _BLAME_OTHER)
            worst = np.argmax(found.errors * blame[[self.index[k] for k in variables]])
            self.culprit = self.net.owners[variables[worst]]
        return found

    def is_alone(self, root: Point, around: Sequence[Point]) -> bool:
        """Whether the equations are so nearly linear among some points that they have no other root there."""
        if self.counters or any(point.modes != root.modes for point in around):
            return False
        _, linear = self._linear_equations(root)
        return self.newton.is_nearly_linear(linear, root.values, [point.values for point in around])

    def _settle(self, point: Point, index: int) -> None:
        """Put one switch in the mode that its inputs call for."""
        switch = self.switches[index]
        for _ in range(len(switch.modes) + 1):
            if switch.counter is not None:
                point.values[self.index[switch.counter]] = point.counts[index]
            if (guard := self.broken_guard(point, index)) is None:
                return
            self.cross(point, index, guard)

    def _definition(self, variable: int, point: Point) -> Signal:
        """The right side of y = ... in the table above, for a variable that is not among the curves."""
        row = self.net.rows[variable]
        if isinstance(row, Function):  # a slope
            return ZERO
        if isinstance(row, Source):
            return ZERO + row.waveform.before
        if isinstance(row, Switched):
            switch = self.switches[row.switch]
            given = switch.steady if self.steady and switch.output == variable else None
            return given or row.inputs[point.modes[row.switch]]
        if isinstance(row, State) or (isinstance(row, Previous) and not self.steady):
            return ZERO + row.initial
        return ZERO if isinstance(row, Delay | VaryingDelay) and not self.steady else row.input

    def _held_margin(self, variable: int, point: Point) -> Signal | None:
        """If a variable is the output of a switch that is held, the margin that it keeps at zero."""
        row = self.net.rows[variable]
        if isinstance(row, Switched) and self.switches[row.switch].output == variable:
            return point.held.get(row.switch)
        return None

    def _linear_equations(self, point: Point) -> tuple[list[int], Floats]:
        """The variable that each equation of A x = 0 belongs to, and the matrix A."""
        zero = [(ONE, pin) for pin in point.pins]
        for variable in self.index:
            row, own = self.net.rows[variable], of(variable)
            if (index := self.counters.get(variable)) is not None:
                # Unrounded, a quantiser has its input midway between its two guards.
                guards = self.switches[index].modes[point.modes[index]].guards
                off_centre = sum((guard.count * guard.margin for guard in guards), ZERO)
                zero.append((variable, off_centre if (count := point.counts[index]) is None else own - count))
            elif isinstance(row, State) and self.steady and (row.input.terms or row.tracks is not None):
                zero.append((variable, row.input))
                if row.tracks is not None:
                    zero.append((variable, own - of(row.tracks)))
            elif (margin := self._held_margin(variable, point)) is not None:
                zero.append((variable, margin))
            elif variable not in self.curves:
                zero.append((variable, own - self._definition(variable, point)))
        zero = [(variable, signal) for variable, signal in zero if signal.terms]
        linear = np.zeros((len(zero), len(self.index)))
        for weights, (_, signal) in zip(linear, zero, strict=True):
            weights[[self.index[variable] for variable in signal.terms]] = list(signal.terms.values())
        return [variable for variable, _ in zero], linear


def _is_self_regulating(net: Network, variable: int) -> bool:
    """Whether a state acts on its own rate within its block, and through no switch, as that of a lag does."""

    def read_in_block(other: int) -> list[int]:
        within = net.owners[other] == net.owners[variable] and not isinstance(net.rows[other], Switched)
        return variables_in(net.rows[other].inputs) if within else []

    row = net.rows[variable]
    return isinstance(row, State) and variable in reachable(row.input.terms, read_in_block)
