"""What a linear network does over one period T, as difference equations. Dead time is exact.

Between the ticks, the copies y of copies.py follow dy/dt = A y, which exp(A t) solves. With theta = n T + f,
the copy (v, theta) passes a tick at the time f into each period, and is there set to the value that v had
n ticks ago. So a copy adds no mode of its own, and is a weighted sum of past values.
"""

from __future__ import annotations

import bisect
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from imcblocks.analysis.linear.sampled.copies import Copies
from imcblocks.analysis.linear.sampled.differences import Differences, paths
from imcblocks.analysis.linear.sampled.equations import Equations
from imcblocks.errors import refusal
from imcblocks.lti.discretisation import samples
from imcblocks.lti.stability import Array
from imcblocks.model import primitives as p

_Value = tuple[int, int]  # an unknown, and how many ticks ago


class Period:
    """The unknowns are the holds just after a tick, then the states, and then what some holds remember.

    Attributes:
        index: the number of the unknown of each hold, by its variable.
        delays: all the dead times.
        error: the relative error of the response, as refining.py estimates it. Mostly it is 0.
        jumps: the shares of a period at which the input of some hold may jump, beginning with 0.
    """

    def __init__(self, equations: Equations, copies: Copies) -> None:
        self.equations, self.period, self.error = equations, equations.period, 0.0
        self.index = {variable: k for k, variable in enumerate(equations.holds)}
        self.delays = np.array([row.time for row in equations.delays.values()])
        present = self.index | {variable: len(self.index) + k for k, variable in enumerate(copies.states)}
        # A hold also needs a state if it takes a value from before the tick, as a slow one mostly does.
        remembering = [
            k for k, row in equations.holds.items() if isinstance(row, p.Previous) or equations.ticks[k] > 1
        ]
        self._memories = {variable: len(present) + k for k, variable in enumerate(remembering)}
        self._count = len(present) + len(remembering)
        self._reads, self._flow = copies.reads, _Flow(copies.rates * self.period)
        self._follow(copies, present)
        own = {copy.variable: k for copy, k in copies.index.items() if not copy.delay}
        self._next_states = self._last[[own[variable] for variable in copies.states]]

    def _follow(self, copies: Copies, present: dict[int, int]) -> None:
        """Take the copies through a period, as weights on the unknowns and the taps at its start."""
        columns = {(k, 0): k for k in range(self._count)}
        given: dict[float, dict[int, int]] = defaultdict(dict)  # at each share, the columns that copies take
        for copy, k in copies.index.items():
            lag, excess = samples(float(copy.delay), self.period)
            value = present[copy.variable], lag - 1 if excess else lag
            given[1 - excess if excess else 0.0][k] = columns.setdefault(value, len(columns))
        # The others are between two ticks when a period starts. For now, they have columns of their own.
        carried = [k for k in copies.index.values() if k not in given[0.0]]
        given[0.0] |= {k: len(columns) + j for j, k in enumerate(carried)}
        unit = np.eye(len(columns) + len(carried))
        self._shares = [0.0]
        self._values = [unit[[given[0.0][k] for k in copies.index.values()]]]  # just after each share
        for share in sorted(given)[1:]:
            values = self._at(share)
            values[list(given[share])] = unit[list(given[share].values())]
            self._shares.append(share)
            self._values.append(values)
        held = {
            k for copy, k in copies.index.items() if copy.variable in self.index and self._reads[:, k].any()
        }
        self.jumps = np.array([share for share in self._shares if not share or held & given[share].keys()])
        last = self._at(1.0)
        values_read, substitution = _without_carried(list(columns), last[carried])
        self._taps = np.array(values_read[self._count :], dtype=int).reshape(-1, 2)
        self._values, self._last = [x @ substitution for x in self._values], last @ substitution

    def _at(self, share: float) -> Array:
        """The copies at a share of the period. At 1, they are those just before the next tick."""
        k = bisect.bisect_right(self._shares, share) - 1
        return np.asarray(self._flow.over(share - self._shares[k]) @ self._values[k])

    def read(self, hold: int, share: float) -> Array:
        """The input of a hold at a share of the period, as weights on the unknowns and the taps."""
        return np.asarray(self._reads[self.index[hold]] @ self._at(share))

    def differences(self, tick: int = 0) -> Differences:
        """The equations from a tick of the fastest clock to the next. All the clocks have a tick 0."""
        holds, count = self.equations.holds, self._count
        rows = np.zeros((count, self._last.shape[1]))
        rows[len(holds) : len(holds) + len(self._next_states)] = self._next_states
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


def _without_carried(values: Sequence[_Value], ends: Array) -> tuple[list[_Value], Array]:
    """A longer list of values, and the weights on it of the `values` and of the carried copies c.

    `ends` is [E N] in c[k + 1] = E values[k] + N c[k]. A copy depends only on more delayed ones, so a power
    of N is 0, and c[k] = E values[k - 1] + N E values[k - 2] + ... comes to an end.
    """
    term, onwards = np.hsplit(ends, [len(values)])
    columns = {value: k for k, value in enumerate(values)}
    weights: dict[int, Array] = defaultdict(lambda: np.zeros(len(ends)))
    for age in range(1, len(ends) + 1):
        for k in np.flatnonzero(term.any(axis=0)).tolist():
            unknown, lag = values[k]
            weights[columns.setdefault((unknown, lag + age), len(columns))] += term[:, k]
        if not (term := onwards @ term).any():
            break
    substitution = np.vstack([np.eye(len(values), len(columns)), np.zeros((len(ends), len(columns)))])
    for column, weight in weights.items():
        substitution[len(values) :, column] = weight
    return list(columns), substitution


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
        self.units = paths(self.rates) * scales[:, None] / scales

    def over(self, time: float) -> Array:
        from scipy.linalg import expm

        result: Array = np.eye(self.size)
        if time and len(self.rates):
            with np.errstate(all="ignore"):
                result[self.active] = expm(self.rates * time) * self.units
        return result
