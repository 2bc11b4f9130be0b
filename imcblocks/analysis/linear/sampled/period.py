"""What a linear network does over one period T, as difference equations. Dead time is exact.

A dead time is removed by copying all that lies before it: the copy (v, theta) of a state or a hold is
v(t - theta), and obeys the equation of v with every term copied likewise. Between the ticks, the copies y
then follow dy/dt = A y, which exp(A t) solves. With theta = n T + f, the copy passes a tick at the time f
into each period, and is there set to the value that v had n ticks ago. So a copy adds no mode of its own.

A dead time within a continuous loop would need copies without end. Each is set afresh once a period, so the
further ones matter less and less, and they are left out from where the response no longer changes.
"""

from __future__ import annotations

import bisect
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from imcblocks.analysis.linear.sampled.differences import Differences
from imcblocks.analysis.linear.sampled.equations import Equations
from imcblocks.errors import refusal
from imcblocks.lti.discretisation import samples
from imcblocks.lti.stability import Array
from imcblocks.model import primitives as p
from imcblocks.model.signal import Signal

_PASSES = (2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48, 64)  # round the continuous loops, tried in turn
_MOST_COPIES = 600  # beyond this, margins would take minutes
_SETTLED = 1e-10  # the relative change in the response, with more passes, that counts as none
_ROUNDING = 1e-14  # of the terms that the response is made of
_PROBES = 1j * np.geomspace(1.234e-4, 2.9, 9)  # the values of log z at which that is judged


class _Copy(NamedTuple):
    variable: int
    delay: Fraction  # exact, so that the same dead times add up to the same in any order


_Terms = dict[_Copy, float]


class _TooManyCopiesError(Exception):
    """The dead times ask for more than _MOST_COPIES."""


def over_a_period(equations: Equations) -> Period:
    """The difference equations, with as many copies as it takes to make them exact to rounding."""
    looped = equations.looped_delays()
    try:
        coarse = Period(equations, looped, _PASSES[0])
        for passes in _PASSES[1:] if looped else ():
            fine = Period(equations, looped, passes)
            (old, sizes), (new, _) = coarse.probed(), fine.probed()
            if (np.abs(new - old) <= _SETTLED * np.abs(new) + _ROUNDING * sizes).all():
                return coarse
            coarse = fine
        if not looped:
            return coarse
    except _TooManyCopiesError:
        pass
    raise refusal(
        "its dead time lies in a continuous loop, which echoes too often within one period to be followed"
        if looped
        else "the sampled loop has too many paths through different dead times",
        "Sample the inner loop too, shorten the period, or simulate." if looped else "Simulate it.",
        equations.owners[min(looped or equations.delays or equations.holds)],
    )


class Period:
    """The unknowns are the holds just after a tick, and then the states. A path passes the `looped` delays
    no more than `passes` times.

    Attributes:
        index: the number of the unknown of each hold, by its variable.
        delays: all the dead times.
    """

    def __init__(self, equations: Equations, looped: set[int], passes: int) -> None:
        self.equations, self.period = equations, equations.period
        self.index = {variable: k for k, variable in enumerate(equations.holds)}
        self.delays = np.array([row.time for row in equations.delays.values()])
        reads, rates = self._copy(looped, passes)
        copies = [_Copy(k, Fraction()) for k in equations.holds]
        copies = list(dict.fromkeys([*copies, *rates, *(c for x in (*reads, *rates.values()) for c in x)]))
        self._copies = {copy: k for k, copy in enumerate(copies)}
        self._reads = self._dense(reads)
        self._rates = self._dense(rates.get(copy, {}) for copy in copies)
        self._follow()

    def _copy(self, looped: set[int], passes: int) -> tuple[list[_Terms], dict[_Copy, _Terms]]:
        """What each hold reads, and the rate of each copy of a state, in terms of copies."""
        equations = self.equations
        waiting = {_Copy(k, Fraction()): 0 for k in equations.states}  # with the passes that led to each

        def copied(signal: Signal, delay: Fraction, passed: int) -> _Terms:
            terms: _Terms = defaultdict(float)
            layer = {(k, delay, passed): weight for k, weight in signal.terms.items()}
            while layer:
                behind: dict[tuple[int, Fraction, int], float] = defaultdict(float)
                for (variable, total, count), weight in layer.items():
                    if (row := equations.delays.get(variable)) is None:
                        terms[copy := _Copy(variable, total)] += weight
                        if variable in equations.states and copy not in rates:
                            waiting[copy] = min(count, waiting.get(copy, count))
                    elif (count := count + (variable in looped)) <= passes:
                        for k, gain in row.input.terms.items():
                            behind[k, total + Fraction(row.time), count] += weight * gain
                if len(terms) + len(behind) + len(rates) > _MOST_COPIES:
                    raise _TooManyCopiesError
                layer = behind
            return terms

        rates: dict[_Copy, _Terms] = {}
        reads = [copied(row.input, Fraction(), 0) for row in equations.holds.values()]
        while waiting:
            copy = min(waiting, key=waiting.__getitem__)
            rates[copy] = {}
            rates[copy] = copied(equations.states[copy.variable], copy.delay, waiting.pop(copy))
        return reads, rates

    def _dense(self, rows: Iterable[_Terms]) -> Array:
        listed = list(rows)
        matrix = np.zeros((len(listed), len(self._copies)))
        for k, terms in enumerate(listed):
            matrix[k, [self._copies[copy] for copy in terms]] = list(terms.values())
        return matrix

    def _follow(self) -> None:
        """Take the copies through a period, as weights on the unknowns and the taps at its start."""
        equations, copies = self.equations, self._copies
        lags = {copy: samples(float(copy.delay), self.period) for copy in copies}
        # The states are those of the network, and the copies that are between two ticks when a period starts.
        carried = [c for c in copies if lags[c][1] or (not c.delay and c.variable in equations.states)]
        # A hold also needs a state if it takes a value from before the tick, as a slow one mostly does.
        remembering = [
            k for k, row in equations.holds.items() if isinstance(row, p.Previous) or equations.ticks[k] > 1
        ]
        own = {copy: len(self.index) + k for k, copy in enumerate(carried)}
        self._memories = {variable: len(self.index) + len(own) + k for k, variable in enumerate(remembering)}
        self._count = count = len(self.index) + len(own) + len(remembering)
        present = self.index | {copy.variable: k for copy, k in own.items() if not copy.delay}
        taps: dict[tuple[int, int], int] = {}

        def past(variable: int, lag: int) -> int:
            return taps.setdefault((present[variable], lag), count + len(taps)) if lag else present[variable]

        first = [own[copy] if copy in own else past(copy.variable, lags[copy][0]) for copy in copies]
        resets: dict[float, dict[int, int]] = defaultdict(dict)
        for copy, (lag, excess) in lags.items():
            if excess:
                resets[1 - excess][copies[copy]] = past(copy.variable, lag - 1)
        self._taps = np.array(list(taps), dtype=int).reshape(-1, 2)
        unit = np.eye(count + len(taps))
        self._flow = _Flow(self._rates * self.period)
        self.shares, self._values = [0.0], [unit[first]]  # the copies, just after each share of the period
        for share in sorted(resets):
            values = self._at(share)
            values[list(resets[share])] = unit[list(resets[share].values())]
            self.shares.append(share)
            self._values.append(values)
        self._last = self._at(1.0)
        self._carried = self._last[[copies[copy] for copy in carried]]

    def _at(self, share: float) -> Array:
        """The copies at a share of the period. At 1, they are those just before the next tick."""
        k = bisect.bisect_right(self.shares, share) - 1
        return np.asarray(self._flow.over(share - self.shares[k]) @ self._values[k])

    def read(self, hold: int, share: float) -> Array:
        """The input of a hold at a share of the period, as weights on the unknowns and the taps."""
        return np.asarray(self._reads[self.index[hold]] @ self._at(share))

    def differences(self, tick: int = 0) -> Differences:
        """The equations from a tick of the fastest clock to the next. All the clocks have a tick 0."""
        holds, count = self.equations.holds, self._count
        rows = np.zeros((count, self._last.shape[1]))
        rows[len(holds) : len(holds) + len(self._carried)] = self._carried
        for variable, k in self.index.items():
            ticks, samples_now = self.equations.ticks[variable], isinstance(holds[variable], p.Sample)
            if samples_now and tick % ticks == 0:
                rows[k] = self._reads[k] @ self._values[0]
            else:
                rows[k, self._memories[variable]] = 1.0
            if not samples_now and (tick + 1) % ticks == 0:
                rows[self._memories[variable]] = self._reads[k] @ self._last
            elif variable in self._memories:
                rows[self._memories[variable], k] = 1.0
        if not np.isfinite(rows).all():
            cause = "the loop grows beyond the range of numbers within one period"
            raise refusal(cause, "Shorten the period.", self.equations.owners[min(holds)])
        if np.linalg.det(np.eye(len(holds)) - rows[: len(holds), : len(holds)]) == 0:
            cause = "an algebraic loop through its sampler is left with a gain of exactly 1"
            raise refusal(cause, "Put a lag or a unit delay in it.", self.equations.owners[min(holds)])
        states = np.arange(count) >= len(holds)
        return Differences(rows[:, :count], rows[:, count:], states, self._taps[:, 0], self._taps[:, 1])

    def probed(self) -> tuple[Array, Array]:
        """The response from every hold to every other at a few frequencies, and the sizes of its terms."""
        holds = list(self.index.values())
        return self.differences().with_sizes(_PROBES, holds, holds)


class _Flow:
    """exp(A t), taken over the copies that move or that drive others, with their units balanced."""

    def __init__(self, rates: Array) -> None:
        from scipy.linalg import matrix_balance

        self.size, active = len(rates), np.flatnonzero(rates.any(axis=0) | rates.any(axis=1))
        self.active = np.ix_(active, active)
        self.rates = rates[self.active]
        scales: Array = np.ones(len(active))
        if len(active):
            self.rates, (scales, _) = matrix_balance(self.rates, permute=False, separate=True)
        paths: Array = np.eye(len(active)) + (self.rates != 0)
        for _ in range(len(active).bit_length()):
            paths = np.sign(paths @ paths)
        self.units = paths * scales[:, None] / scales  # 0 where no path leads, whatever the rounding

    def over(self, time: float) -> Array:
        from scipy.linalg import expm

        result: Array = np.eye(self.size)
        if time and len(self.rates):
            with np.errstate(all="ignore"):
                result[self.active] = expm(self.rates * time) * self.units
        return result
