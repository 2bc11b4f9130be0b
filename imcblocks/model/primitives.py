"""The primitives. Each defines one variable of a network from the signals in its `inputs`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from imcblocks.expr.syntax import Tree
from imcblocks.model.signal import Signal
from imcblocks.model.waveforms import Waveform

Formula: TypeAlias = Tree | Callable[..., float]  # a tree names its arguments "0", "1", ...


@dataclass(slots=True)
class Primitive:
    inputs: tuple[Signal, ...]

    @property
    def input(self) -> Signal:
        return self.inputs[0]


@dataclass(slots=True)
class Sum(Primitive):
    """Equals its input."""


@dataclass(slots=True)
class State(Primitive):
    """Has its input as its rate of change.

    One that `follows` a variable is also set to it after every step and every switch. So it
    remembers the value that the variable had just before, which a switch can then hold or ramp from.
    """

    initial: float = 0.0
    follows: int | None = None


@dataclass(slots=True)
class Derivative(Primitive):
    """s times its input, so that a jump gives an impulse. The reduction leaves none."""


@dataclass(slots=True)
class Slope(Primitive):
    """The rate of change of its input between jumps. The reduction leaves none."""


@dataclass(slots=True)
class Delay(Primitive):
    """Its input, a single variable, `time` earlier."""

    time: float


@dataclass(slots=True)
class Source(Primitive):
    waveform: Waveform


@dataclass(slots=True)
class Start(Primitive):
    """The value that its input has just before time 0."""


@dataclass(slots=True)
class Sample(Primitive):
    """Equals its input at 0, period, ... and holds in between."""

    period: float


@dataclass(slots=True)
class Previous(Primitive):
    """At period, 2 period, ..., takes the value that its input, a single variable, had just before."""

    period: float
    initial: float = 0.0


@dataclass(slots=True)
class Function(Primitive):
    """A smooth function of its inputs, each a single variable."""

    formula: Formula


@dataclass(slots=True)
class Switched(Primitive):
    """Equals the input that the mode of a switch selects.

    In a sliding mode, one that `steers` is instead whatever keeps that input at 0.
    """

    switch: int
    steers: bool = False


@dataclass(frozen=True, slots=True)
class Guard:
    """A switch stays in its mode while `margin` >= 0, or > 0 if `strict`. Otherwise it goes to `target`.

    A guard for a "jump" is tested only where signals jump, and one for the "flow" only in between.
    A switch that is sent straight back to where it came from goes to the mode `slide` instead. Blocks
    leave that out: the reduction works out where a switch can slide.
    On the way out, the switch's counter moves in the direction `count`.
    `band` moves the margin by a few times the error allowed in it, upwards (1) or downwards (-1).
    """

    margin: Signal
    target: int
    when: Literal["always", "jump", "flow"] = "always"
    strict: bool = False
    slide: int | None = None
    count: int = 0
    band: int = 0


@dataclass(frozen=True, slots=True)
class Mode:
    """One linear regime of a switch. `limit` is -1 or 1 where it counts as being at a limit.

    A `sliding` mode keeps the switch on the boundary between two others. Its first two guards lead to
    them, and the margin of its last is what it keeps still.
    """

    guards: tuple[Guard, ...]
    limit: int = 0
    sliding: bool = False


@dataclass(frozen=True, slots=True)
class Switch:
    """A piecewise-linear element. It is `continuous` if a change of mode cannot make its output jump.

    One that `drags` has three cases: a value that it remembers, and the least and the greatest it may be.
    `steady`, if given, is its output in a steady state that its modes leave open. For analysis, a
    "saturation" or another "limit" is linear in its first mode, and a "corner" in whichever it rests in.
    """

    output: int
    modes: tuple[Mode, ...]
    initial: int = 0
    continuous: bool = True
    counter: int | None = None
    steady: Signal | None = None
    kind: Literal["saturation", "limit", "corner", "other"] = "other"
    drags: bool = False

    def with_margins(self, rewritten: Callable[[Signal], Signal]) -> Switch:
        """The same switch, with the margin of every guard rewritten."""
        modes = (
            replace(mode, guards=tuple(replace(g, margin=rewritten(g.margin)) for g in mode.guards))
            for mode in self.modes
        )
        return replace(self, modes=tuple(modes))
