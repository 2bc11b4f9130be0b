"""Dead times removed from linear equations, by copying all that lies before each.

The copy (v, theta) of a state or a hold is v(t - theta). It obeys the equation of v with every term copied
likewise, so between the ticks the copies y follow dy/dt = A y.

A dead time within a continuous loop would need copies without end. So a path passes such dead times only a
number of times, and then ends, or takes a Pade approximation. refining.py makes that choice.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from imcblocks.analysis.linear.sampled.equations import Equations
from imcblocks.lti.stability import Array
from imcblocks.model.primitives import Delay
from imcblocks.model.signal import Signal, of, weighted

_MOST_COPIES = 600  # beyond this, one period takes many seconds to follow


class Copy(NamedTuple):
    """A state or a hold, as it was some time ago."""

    variable: int
    delay: Fraction  # exact, so that the same dead times add up to the same in any order


_Terms = dict[Copy, float]


class TooManyCopiesError(Exception):
    """The dead times ask for more copies than can be followed."""


class Copies:
    """A path passes looped dead times `passes` times, and then approximations of an `order`; 0 ends it.

    Attributes:
        states: the rate of each state, those of the approximations among them.
        index: the number of each copy. The holds themselves come first.
        reads: what each hold reads, as weights on the copies.
        rates: the matrix A.
    """

    def __init__(self, equations: Equations, *, passes: int = 0, order: int = 0) -> None:
        self._delays, self._passes, self.states = equations.delays, passes, dict(equations.states)
        self._approximations: dict[int, Signal] = {}
        unused = itertools.count(len(equations.net.rows))
        for variable in sorted(equations.looped):
            states = list(itertools.islice(unused, order))
            self.states |= _pade(self._delays[variable], states)
            self._approximations[variable] = weighted([of(k) for k in states], [1.0] * order)
        self._waiting = {Copy(k, Fraction()): 0 for k in self.states}  # with the passes that led to each
        self._rates: dict[Copy, _Terms] = {}
        reads = [self._copied(row.input, Fraction(), 0) for row in equations.holds.values()]
        while self._waiting:
            copy = min(self._waiting, key=self._waiting.__getitem__)
            self._rates[copy] = {}  # so that it does not wait again, if it reads itself
            self._rates[copy] = self._copied(self.states[copy.variable], copy.delay, self._waiting.pop(copy))
        found = itertools.chain([Copy(k, Fraction()) for k in equations.holds], self._rates, *reads)
        copies = dict.fromkeys(itertools.chain(found, *self._rates.values()))
        self.index = {copy: k for k, copy in enumerate(copies)}
        self.reads = self._dense(reads)
        self.rates = self._dense([self._rates.get(copy, {}) for copy in copies])

    def poles(self) -> Array:
        """Those of the states themselves, while the holds stand still and the dead times are open."""
        own = [self.index[Copy(k, Fraction())] for k in self.states]
        return np.linalg.eigvals(self.rates[np.ix_(own, own)])

    def _copied(self, signal: Signal, delay: Fraction, passed: int) -> _Terms:
        """A signal as it was `delay` ago, on a path that has `passed` so many looped dead times."""
        terms: _Terms = defaultdict(float)
        layer = {(k, delay, passed): weight for k, weight in signal.terms.items()}
        while layer:
            behind: dict[tuple[int, Fraction, int], float] = defaultdict(float)
            for (variable, total, count), weight in layer.items():
                if (row := self._delays.get(variable)) is None:
                    terms[copy := Copy(variable, total)] += weight
                    if variable in self.states and copy not in self._rates:
                        self._waiting[copy] = min(count, self._waiting.get(copy, count))
                elif variable in self._approximations and count == self._passes:
                    for k, gain in self._approximations[variable].terms.items():
                        behind[k, total, count] += weight * gain
                else:
                    further = total + Fraction(row.time), count + (variable in self._approximations)
                    for k, gain in row.input.terms.items():
                        behind[k, *further] += weight * gain
            if len(terms) + len(behind) + len(self._rates) > _MOST_COPIES:
                raise TooManyCopiesError
            layer = behind
        return terms

    def _dense(self, rows: Sequence[_Terms]) -> Array:
        matrix = np.zeros((len(rows), len(self.index)))
        for k, terms in enumerate(rows):
            matrix[k, [self.index[copy] for copy in terms]] = list(terms.values())
        return matrix


def _pade(delay: Delay, states: Sequence[int]) -> dict[int, Signal]:
    """The rates of n states q whose sum is the (n - 1, n) Pade approximation of a dead time theta.

    They are the Legendre coefficients of the input u over the last theta, which keeps them well scaled:
    theta dq_i/dt = (2 i + 1) ((-1)^i u - sum_j a_ij q_j), with a_ij = 1 for j > i, and else (-1)^(i - j).
    """
    q = [of(k) for k in states]
    return {
        state: (2 * i + 1)
        / delay.time
        * weighted([delay.input, *q], [(-1.0) ** i, *(-((-1.0) ** max(i - j, 0)) for j in range(len(q)))])
        for i, state in enumerate(states)
    }
