"""Where two modes of a switch meet with no hysteresis between them.

The switch leaves one mode, the near side, when a margin g falls below 0, and leaves the other, the far side,
when -g does. The surface g = 0 is a boundary. Only there can a switch chatter, and so slide.

A quantiser has a single mode, and its counter tells the two sides apart. The counter has the value of the
far side while the switch slides, so the signals of the near side are written in terms of that value.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from imcblocks.model.primitives import Guard, Primitive, Switch
from imcblocks.model.signal import Signal


@dataclass(frozen=True)
class Boundary:
    """The guard `across` leads from the mode `near` to the mode `far`, and the guard `back` mirrors it.

    `counter` is that of the switch, if it has one.
    """

    near: int
    far: int
    across: Guard
    back: Guard
    counter: int | None

    def from_near_side(self, signal: Signal) -> Signal:
        """A signal of the near side, in terms of the counter's value on the far side."""
        if self.counter is None:
            return signal
        return signal - self.across.count * signal.terms.get(self.counter, 0.0)

    def sides(self, row: Primitive) -> tuple[Signal, Signal]:
        """What one of the switch's rows equals on the near side, and on the far side."""
        return self.from_near_side(row.inputs[self.near]), row.inputs[self.far]

    def jumps(self, row: Primitive) -> bool:
        """Whether one of the switch's rows differs between the two sides."""
        near, far = self.sides(row)
        return bool((far - near).terms)


def boundaries_of(switch: Switch) -> Iterator[Boundary]:
    """Each pair of guards that mirror each other: once, or both ways round if they move a counter."""
    for near, mode in enumerate(switch.modes):
        for across in mode.guards:
            for back in switch.modes[across.target].guards:
                mirrors = (back.target, back.count, back.band) == (near, -across.count, -across.band)
                between_jumps = "jump" not in (across.when, back.when)
                if mirrors and between_jumps and (near < across.target or across.count):
                    boundary = Boundary(near, across.target, across, back, switch.counter)
                    if not (boundary.from_near_side(across.margin) + back.margin).terms:
                        yield boundary
