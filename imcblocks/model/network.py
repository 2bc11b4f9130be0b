"""The network of primitives that blocks lower themselves into."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from imcblocks.errors import Finding
from imcblocks.lti.cancellation import may_cancel
from imcblocks.lti.transfer import TransferFunction
from imcblocks.model import clamping, elements, formulas, realisation
from imcblocks.model.primitives import (
    Delay,
    Derivative,
    Mode,
    Previous,
    Primitive,
    Sample,
    Slope,
    Source,
    State,
    Sum,
    Switch,
    Switched,
)
from imcblocks.model.signal import ONE, ZERO, Signal, as_signal, of
from imcblocks.model.waveforms import Waveform


class Network:
    """What a block's `lower` builds on.

    A block of your own may use `transfer`, `state`, `drive`, `delay`, `saturate`, `formula`, `sample`
    and `previous`. The rest serves the package and may change.
    """

    def __init__(self) -> None:
        self.rows: list[Primitive] = [State((ZERO,), 1.0)]  # one for each variable, starting with ONE
        self.owners: list[str] = [""]
        self.switches: list[Switch] = []
        self.warnings: list[Finding] = []
        self.taps: dict[str, int] = {}
        # Each transfer function in which a pole may cancel, with the variables of its input and output.
        self.transfers: list[tuple[TransferFunction, int, int]] = []
        self.chosen_states: set[int] = set()  # those that were given an initial value, even 0
        self.slopes: dict[int, int] = {}  # of the variables that have been differentiated
        self.clamps: list[clamping.Clamp] = []
        self.owner = ""  # the block that new variables belong to

    def transfer(self, tf: TransferFunction, input: Signal) -> Signal:
        """The response of a transfer function in s, from rest. It may be improper."""
        if not may_cancel(tf):
            return realisation.continuous(self, tf, input)
        input = self.add(Sum((as_signal(input),)))
        output = self.add(Sum((realisation.continuous(self, tf, input),)))
        self.transfers.append((tf, input.variable, output.variable))
        return output

    def state(self, initial: float | None = None) -> Signal:
        """A new state, which keeps its initial value unless `drive` gives it a rate.

        Without `initial` it starts from 0, and has less say in the choice between steady states.
        """
        if initial is None:
            return self.add(State((ZERO,)))
        self.chosen_states.add(len(self.rows))
        return self.add(State((ZERO,), initial))

    def drive(self, state: Signal, rate: Signal) -> None:
        """Set the rate of change of a state. The rate may depend on the state itself."""
        self.rows[state.variable].inputs = (as_signal(rate),)

    def delay(self, input: Signal, time: float) -> Signal:
        """The input `time` earlier; 0 until then."""
        realisation.require_causal(time)
        return self.add(Delay((self.variable(input),), time)) if time and input.terms else input

    def saturate(self, input: Signal, low: float | None, high: float | None) -> Signal:
        """The input, kept between two limits, either of which may be None."""
        return elements.saturation(self, input, low, high, actuator=True)

    def formula(self, formula: str | Callable[..., float], /, **values: Signal | float) -> Signal:
        """A static function, as in `formula("k*sqrt(h)", k=0.5, h=level)`.

        A callable gets the values in the order given.
        """
        return formulas.lower(self, formula, values)

    def sample(self, input: Signal, period: float) -> Signal:
        """The input at 0, period, ..., held in between."""
        return self.add(Sample((input,), period))

    def previous(self, input: Signal, period: float, initial: float = 0.0) -> Signal:
        """The value that a sampled signal had one period earlier."""
        return self.add(Previous((self.variable(input),), period, initial))

    def warn(self, cause: str, remedy: str) -> None:
        self.warnings.append(Finding(cause, remedy, self.owner, severity="warning"))

    def add(self, row: Primitive) -> Signal:
        self.rows.append(row)
        self.owners.append(self.owner)
        return of(len(self.rows) - 1)

    def reserve(self) -> Signal:
        """A variable to use now and `define` later, as feedback needs."""
        return self.add(Sum((ZERO,)))

    def define(self, reserved: Signal, row: Primitive | Signal) -> Signal:
        self.rows[reserved.variable] = Sum((row,)) if isinstance(row, Signal) else row
        return reserved

    def variable(self, signal: Signal) -> Signal:
        """The same signal as a single variable."""
        return signal if signal.is_variable else self.add(Sum((signal,)))

    def tap(self, signal: Signal) -> Signal:
        """The same signal as a variable of its own, at which analysis can add a load to the present block."""
        self.taps[self.owner] = len(self.rows)
        return self.add(Sum((signal,)))

    def source(self, waveform: Waveform) -> Signal:
        return self.add(Source((), waveform))

    def derivative(self, input: Signal) -> Signal:
        return self.add(Derivative((input,)))

    def slope(self, input: Signal) -> Signal:
        return self.add(Slope((input,))) if input.without(ONE).terms else ZERO

    def switch(
        self, output: Signal, cases: Sequence[Signal], modes: Sequence[Mode], **options: Any
    ) -> Signal:
        """Make a reserved variable the output of a switch, with a case for each mode."""
        self.switches.append(Switch(output.variable, tuple(modes), **options))
        return self.define(output, Switched(tuple(cases), len(self.switches) - 1))

    def values_read(self, row: Primitive) -> Iterator[Signal]:
        """The inputs of a row, but for what it keeps at 0 in a sliding mode."""
        if isinstance(row, Switched) and row.steers:
            modes = self.switches[row.switch].modes
            yield from (case for case, mode in zip(row.inputs, modes, strict=True) if not mode.sliding)
        else:
            yield from row.inputs

    def margins(self, row: Primitive, *skipped: str) -> Iterator[Signal]:
        """What the guards of a row's switch read, leaving out some kinds of guard."""
        if isinstance(row, Switched):
            for mode in self.switches[row.switch].modes:
                yield from (guard.margin for guard in mode.guards if guard.when not in skipped)

    def path(self, cycle: Sequence[int]) -> list[str]:
        """The blocks that a cycle of variables passes, from the one that was added first."""
        first = cycle.index(min(cycle))
        owners = [self.owners[variable] for variable in (*cycle[first:], *cycle[:first])]
        blocks = [name for k, name in enumerate(owners) if k == 0 or name != owners[k - 1]]
        return blocks if len(blocks) > 1 and blocks[-1] == blocks[0] else [*blocks, blocks[0]]
