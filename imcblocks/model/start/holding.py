"""Steady states on the boundary of a switch: a mass that dry friction holds, or a relay that holds a level.

The switch's output is left free, and the boundary's margin is zero instead. That is a steady state if both
sides drive the margin back to zero, and one share of the time on the far side stills every state:

    rates_near + share (rates_far - rates_near) = 0,    0 <= share <= 1.

A run that begins there finds by itself that the switch slides.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.model.boundaries import Boundary, boundaries_of
from imcblocks.model.expansion import expanded, ratio
from imcblocks.model.primitives import Delay, Sample, State, VaryingDelay
from imcblocks.model.signal import of
from imcblocks.model.start.equilibrium import Point
from imcblocks.model.start.walk import Walker

_MAX_CHOICES = 32  # of the switches that are held together, whose number grows exponentially
_NUDGE = 1e-7  # of a state's size: how far it is moved to get to one side of a boundary
_STILL = 1e-9  # of the terms that a rate is made of: what counts as none


class Holding:
    """Looks for steady states in which some of the `switches` are on their boundaries.

    Attributes:
        boundaries: The boundary of each of those switches that has one, and `margins` its expanded margin.
        rates: What must be zero on average, for each state, dead time and sampler.
        states: True for those of the rates that belong to states.
        tracked: The places of the variables that a rate limit or a backlash remembers.
    """

    def __init__(self, walker: Walker, switches: Iterable[int]) -> None:
        self.walker, self.equations, net = walker, walker.equations, walker.equations.net
        self.boundaries = {index: found for index in switches if (found := self._boundary(index))}
        self.margins = {k: expanded(net, boundary.across.margin) for k, boundary in self.boundaries.items()}
        rows = {variable: net.rows[variable] for variable in self.equations.index}
        # A dead time or a sampler has to keep its mean input as a state has to keep its value.
        self.rates = {
            k: row.input - of(k) for k, row in rows.items() if isinstance(row, Delay | VaryingDelay | Sample)
        }
        self.rates |= {k: row.input for k, row in rows.items() if isinstance(row, State)}
        self.states = np.array([isinstance(rows[k], State) for k in self.rates])
        tracked = [row.tracks for row in rows.values() if isinstance(row, State)]
        self.tracked = [self.equations.index[k] for k in tracked if k is not None]

    def _boundary(self, index: int) -> Boundary | None:
        """The first boundary of a switch that jumps. A quantiser's are left to its rounding."""
        switch = self.equations.switches[index]
        return None if switch.continuous or switch.counter is not None else next(boundaries_of(switch), None)

    def starts(self, start: Point) -> Iterator[Point]:
        """Starts with each choice of switches held: all of them, and then the fewest first.

        Of those that follow one signal, one is held and the others go with it.
        """
        leaders: list[int] = []  # the first switch on each signal
        for index, margin in self.margins.items():
            if not any(ratio(margin, self.margins[other]) for other in leaders):
                leaders.append(index)
        sizes = [len(leaders), *range(1, len(leaders))] if leaders else []
        choices = itertools.chain.from_iterable(itertools.combinations(leaders, size) for size in sizes)
        for choice in itertools.islice(choices, _MAX_CHOICES):
            regimes = set()
            # The other switches keep their modes (0), or take those of either side, since a limit behind a
            # held switch may act on one side alone.
            for sign in (0, 1, -1):
                point = start.copy()
                for index in choice if sign else ():
                    point = self._side(point, index, sign)
                point.held = {index: self.boundaries[index].across.margin for index in choice}
                point.modes |= {index: self.equations.switches[index].initial for index in choice}
                if point.regime not in regimes and np.isfinite(point.values).all():
                    regimes.add(point.regime)
                    yield point

    def confirm(self, point: Point) -> Point | None:
        """The point, if its switches hold it. Where one is too weak, the nearest that it can just hold.

        A share outside 0 to 1 asks more of a switch than one side gives. So its output is pinned to that
        side, and the equations are solved again.
        """
        for _ in range(len(point.held) + 1):
            shares = {index: self._share(point, index) for index in point.held}
            weak = [(k, x) for k, x in shares.items() if x is None or abs(x - 0.5) > 0.5 + _STILL]
            if not weak:
                return point
            index, share = weak[0]
            if share is None:
                return None
            boundary, output = self.boundaries[index], self.equations.switches[index].output
            side = self.equations.net.rows[output].inputs[boundary.near if share < 0 else boundary.far]
            point = point.copy()
            point.pins.append(of(output) - side)
            if (moved := self.walker.walk(point)) is None:
                return None
            point = moved
        return None

    def _share(self, point: Point, index: int) -> float | None:
        """The share that stills every state, if there is one and the boundary draws from both sides."""
        equations, boundary = self.equations, self.boundaries[index]
        sides = [self._side(point, index, sign) for sign in (1, -1)]
        near, far = map(self._rates, sides)
        if not np.isfinite(gap := far - near).all() or not gap[self.states].any():
            return None
        if (sides[0].values != sides[1].values)[self.tracked].any():
            return None  # chatter has no mean through a rate limit or backlash
        # The far side must drive the states back to the near side, where this margin is positive.
        ahead, back = (equations.at_once(point, values, point.modes) for values in self._nudged(point, gap))
        if not equations.value(boundary.across.margin, ahead.values - back.values) > 0:
            return None
        terms = np.abs(gap) + [equations.size(rate, point) for rate in self.rates.values()]
        clearest = np.argmax(np.abs(gap) / np.where(terms > 0, terms, 1.0))  # least blurred by rounding
        share = float(-near[clearest] / gap[clearest])
        return share if (np.abs(near + share * gap) <= _STILL * terms).all() else None

    def _side(self, point: Point, index: int, sign: int) -> Point:
        """The same states, on the near side of a boundary (`sign` 1) or on its far side (-1).

        Every switch that follows the same margin goes with it.
        """
        side, kept = point.copy(), []
        for other, boundary in self.boundaries.items():
            if factor := ratio(self.margins[other], self.margins[index]):
                side.modes[other] = boundary.near if sign * factor > 0 else boundary.far
                side.held.pop(other, None)
                kept.append(other)
        return self.equations.at_once(side, point.values, kept)

    def _rates(self, point: Point) -> Floats:
        """The value of each of the `rates` at a point."""
        return np.array([self.equations.value(rate, point.values) for rate in self.rates.values()])

    def _nudged(self, point: Point, gap: Floats) -> list[Floats]:
        """The states moved a little as the far side drives them, and as the near side does."""
        move = np.zeros(len(point.values))
        move[[self.equations.index[k] for k in self.rates]] = gap * self.states
        move *= _NUDGE / np.abs(move / np.where(point.sizes > 0, point.sizes, 1.0)).max()
        return [point.values + move, point.values - move]
