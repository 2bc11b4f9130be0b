"""What an applied input can do, whatever is demanded of it: its range at each time, and its rates.

The limits are carried forward through the primitives before the input by interval arithmetic. Whatever is
not understood counts as no limit. That can only lower the bound, which so stays true.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.blocks.base import Block
from imcblocks.model import primitives as p
from imcblocks.model.network import Network
from imcblocks.model.signal import ONE, Signal, as_signal
from imcblocks.model.waveforms import Piecewise

_DEEPEST = 100  # rows before an input, beyond which no limit is sought. Python's recursion ends soon after


class Limits(NamedTuple):
    """The least and the greatest value at some times, and the fastest fall and rise."""

    low: Floats
    high: Floats
    fall: float = math.inf
    rise: float = math.inf

    @property
    def are_none(self) -> bool:
        return not any(np.isfinite(part).any() for part in self)

    def and_within(self, low: Floats | float, high: Floats | float) -> Limits:
        return self._replace(low=np.maximum(self.low, low), high=np.minimum(self.high, high))


def widest(several: Sequence[Limits]) -> Limits:
    """Those that allow whatever any of them does."""
    lows, highs, falls, rises = zip(*several, strict=True)
    return Limits(np.min(lows, axis=0), np.max(highs, axis=0), max(falls), max(rises))


class LimitReader:
    """The limits of a network's variables at the times `t`.

    `blocks` has the blocks whose output a variable is, and `starts` some values just before time 0.
    """

    def __init__(
        self, net: Network, blocks: Mapping[int, Sequence[Block]], starts: Mapping[int, float], t: Floats
    ) -> None:
        self._net, self._blocks, self._starts, self._t = net, blocks, starts, t
        self._free = Limits(np.full(len(t), -math.inf), np.full(len(t), math.inf))
        self._depth = 0
        self._known = {ONE: Limits(np.ones(len(t)), np.ones(len(t)), 0.0, 0.0)}

    def of(self, variable: int) -> Limits:
        """Those that follow from its equation, with those that its blocks state."""
        if variable not in self._known:
            self._known[variable] = self._free  # for a loop that leads back here
            self._depth += 1
            found = self._of_row(variable) if self._depth < _DEEPEST else self._free
            self._depth -= 1
            for block in self._blocks.get(variable, ()):
                found = found.and_within(*block.limits() or (-math.inf, math.inf))
                if rates := block.describe_rates():
                    fall, rise = min(found.fall, rates[0]), min(found.rise, rates[1])
                    found = Limits(found.low, found.high, fall, rise)
                    found = found.and_within(*self._ramps(variable, fall, rise))
            self._known[variable] = found
        return self._known[variable]

    def _ramps(self, variable: int, fall: float, rise: float) -> tuple[Floats, Floats]:
        """The lowest and the highest that a variable can get from its start, at some rates."""
        if (start := self._starts.get(variable)) is None:
            return self._free.low, self._free.high
        return start - fall * self._t, start + rise * self._t

    def _of_row(self, variable: int) -> Limits:
        row = self._net.rows[variable]
        if isinstance(row, p.Sum):
            return self._of_sum(row.input)
        if isinstance(row, p.Sample):
            return self._ever(self._of_sum(row.input))
        if isinstance(row, p.Source) and isinstance(row.waveform, Piecewise) and not row.waveform.times:
            return self._of_sum(as_signal(row.waveform.before))
        if not isinstance(row, p.Switched) or row.steers:
            return self._free
        switch, blocks = self._net.switches[row.switch], self._blocks.get(variable, ())
        if switch.drags and variable in self._starts:  # a backlash moves only while it is pushed
            start, pushing_up, pushing_down = self._starts[variable], *map(self._of_sum, row.inputs[1:])
            low, high = self._ever(pushing_down).low, self._ever(pushing_up).high
            return Limits(np.minimum(low, start), np.maximum(high, start))
        rates = next(filter(None, (block.describe_rates() for block in blocks)), None)
        if switch.kind == "limit" and rates:  # a rate limit heads for its input's range at full speed
            demand, (down, up) = self._of_sum(row.input), self._ramps(variable, *rates)
            low, high, *_ = self._ever(demand)
            return Limits(np.minimum(low, up), np.maximum(high, down))
        cases = [self._of_case(case, mode) for case, mode in zip(row.inputs, switch.modes, strict=True)]
        found = widest(cases)
        return found if switch.continuous else Limits(found.low, found.high)

    def _of_case(self, case: Signal, mode: p.Mode) -> Limits:
        """While a margin g is not negative, c - g <= c <= c + g. For a saturation these are its limits."""
        found = self._of_sum(case)
        for margin in (guard.margin for guard in mode.guards if guard.when == "always"):
            found = found.and_within(self._of_sum(case - margin).low, self._of_sum(case + margin).high)
        return found

    def _of_sum(self, signal: Signal) -> Limits:
        low, high, fall, rise = 0 * self._t, 0 * self._t, 0.0, 0.0
        for variable, weight in signal.terms.items():
            term, size = self.of(variable), abs(weight)
            if weight < 0:
                term = Limits(-term.high, -term.low, term.rise, term.fall)
            low, high = low + size * term.low, high + size * term.high
            fall, rise = fall + size * term.fall, rise + size * term.rise
        return Limits(low, high, fall, rise)

    def _ever(self, limits: Limits) -> Limits:
        """The range of all times together, for an element that remembers."""
        return self._free.and_within(limits.low.min(), limits.high.max())
