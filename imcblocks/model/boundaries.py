"""Where two modes of a switch meet with no hysteresis between them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from imcblocks.model.primitives import Guard, Switch
from imcblocks.model.signal import Signal


@dataclass(frozen=True)
class Boundary:
    """The guard `across` leads from the mode `near` to the mode `far`, and the guard `back` mirrors it.

    A counter has the value of the far side while the switch slides.
    """

    near: int
    far: int
    across: Guard
    back: Guard


def boundaries_of(switch: Switch) -> Iterator[Boundary]:
    """Each pair of guards that mirror each other; both ways round if a counter tells the sides apart."""
    for near, mode in enumerate(switch.modes):
        for across in mode.guards:
            for back in switch.modes[across.target].guards:
                mirrors = (back.target, back.count, back.band) == (near, -across.count, -across.band)
                flows = "jump" not in (across.when, back.when) and (near < across.target or across.count)
                if (
                    mirrors
                    and flows
                    and not (counted_back(switch, across, across.margin) + back.margin).terms
                ):
                    yield Boundary(near, across.target, across, back)


def counted_back(switch: Switch, across: Guard, signal: Signal) -> Signal:
    """A signal of the near side, in terms of the counter's value on the far side."""
    if switch.counter is None:
        return signal
    return signal - across.count * signal.terms.get(switch.counter, 0.0)
