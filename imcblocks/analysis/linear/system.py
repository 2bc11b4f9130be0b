"""The linear rows of a circuit as matrices, evaluated at any s with the dead time exact.

With v the variables, u the inputs and y the outputs:

    v = P(s) weights v + inputs u
    y = outputs v

P(s) is diagonal and has each row's operator: 1 for a sum, 1/s for a state, s for a derivative, and
exp(-s time) for a delay. A row that is not linear has no weights, so it equals whatever input drives it.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import networkx as nx
import numpy as np

from imcblocks.analysis.linear.circuit import Circuit, is_linear
from imcblocks.analysis.linear.sampled.differences import paths
from imcblocks.errors import refusal
from imcblocks.lti.cancellation import Cancellation
from imcblocks.lti.elimination import FEW_ROWS, Elimination
from imcblocks.lti.stability import Array, DelaySystem, in_batches
from imcblocks.model import primitives as p
from imcblocks.model.signal import ZERO, Signal, of


class Responding(Protocol):
    """A system, continuous or sampled, as a grid of frequencies sees it."""

    top: float  # the frequency beyond which there is nothing new: pi/T if it is sampled, and else infinity
    delays: Array
    operating_point: dict[str, float]

    @property
    def rates(self) -> Array:
        """The frequencies near which something happens."""

    @property
    def poles(self) -> Array:
        """Those in s, with the dead times open."""

    def response(self, w: Array) -> Array:
        """That at frequencies in an array of any shape. Between vectors, it has two more axes."""


class _Reduced(NamedTuple):
    """The system with its sums eliminated: x = P(s) (a x + b u) and y = c x + d u, for the other rows x."""

    a: Array
    b: Array
    c: Array
    d: Array


class LinearSystem:
    """The equations of some `variables` of a circuit, driven at `inputs` and read at `outputs`.

    `index` has the position of each variable in the matrices. `states`, `slopes` and `delays` say which
    operator each row has, and the rows that have any but 1 are `dynamic`.
    """

    def __init__(
        self,
        circuit: Circuit,
        variables: Collection[int],
        inputs: Sequence[int] = (),
        outputs: Sequence[Signal] = (),
    ) -> None:
        self.index = {variable: k for k, variable in enumerate(sorted(variables))}
        rows = [circuit.rows[variable] for variable in self.index]
        self.weights = self._dense([row.input if is_linear(row) else ZERO for row in rows])
        self.inputs = self._dense([of(variable) for variable in inputs]).T
        self.outputs = self._dense(outputs)
        moves = self.weights.any(axis=1)
        self.states = np.array([isinstance(row, p.State) for row in rows], dtype=bool) & moves
        self.slopes = np.array([isinstance(row, p.Derivative | p.Slope) for row in rows], dtype=bool)
        self.delays = np.array([row.time if isinstance(row, p.Delay) else 0.0 for row in rows])
        self.dynamic = self.states | self.slopes | (self.delays > 0)
        self.operating_point, self.top = circuit.operating_point, math.inf
        # Near a pole that cancels, the rows of a transfer function lose their digits. So in `whole_weights`
        # those rows are cut out, and the last has the whole function as its operator. `parts` has these
        # functions by that row, and `operated` is what `dynamic` then becomes.
        self.parts: dict[int, Cancellation] = {}
        self.whole_weights, self.operated = self.weights.copy(), self.dynamic.copy()
        for part, input, output in circuit.exact_parts:
            if input in self.index and output in self.index:
                first, last = self.index[input], self.index[output]
                self.whole_weights[first + 1 : last + 1], self.operated[first + 1 : last] = 0.0, False
                self.whole_weights[last, first], self.operated[last], self.parts[last] = 1.0, True, part

    def _dense(self, signals: Sequence[Signal]) -> Array:
        """A row of weights for each signal. Variables outside the system are left out."""
        matrix = np.zeros((len(signals), len(self.index)))
        for k, signal in enumerate(signals):
            for variable in signal.terms.keys() & self.index.keys():
                matrix[k, self.index[variable]] = signal.terms[variable]
        return matrix

    @cached_property
    def _reduced(self) -> _Reduced:
        return self._reduce(self.weights, self.dynamic)

    @cached_property
    def _reduced_whole(self) -> _Reduced:
        return self._reduce(self.whole_weights, self.operated) if self.parts else self._reduced

    def _reduce(self, weights: Array, dynamic: Array) -> _Reduced:
        """Solve the sums for the `dynamic` rows and the inputs."""
        count, unit = int(dynamic.sum()), np.eye(len(self.index))
        sums, driven = weights * ~dynamic[:, None], np.hstack([unit[:, dynamic], self.inputs])
        try:
            solved = np.linalg.solve(unit - sums, driven)
        except np.linalg.LinAlgError:
            cause = "an algebraic loop is left with a gain of exactly 1"
            raise refusal(cause, "Cut at another signal.") from None
        if count > FEW_ROWS:  # rounding leaves traces where no path leads, which would cost the sparsity
            solved *= paths(sums) @ np.abs(driven) > 0
        read, shown = weights[dynamic] @ solved, self.outputs @ solved
        return _Reduced(a=read[:, :count], b=read[:, count:], c=shown[:, :count], d=shown[:, count:])

    def without_sums(self) -> tuple[Array, Array, Array, Array]:
        """a, b, c and d of x = P(s) (a x + b u) and y = c x + d u, where x has the `dynamic` rows."""
        return self._reduced

    def _operators(self, s: Array, rows: Array | slice) -> tuple[Array, Array]:
        """The numerator and the denominator of some rows' operators, apart so that s = 0 divides nothing."""
        column = s[:, None].astype(complex)
        numerator = np.where(self.slopes[rows], column, np.exp(-column * self.delays[rows]))
        denominator = np.where(self.states[rows], column, 1.0)
        for k, row in enumerate(np.arange(len(self.index))[rows] if self.parts else ()):
            if row in self.parts:
                numerator[:, k], denominator[:, k] = self.parts[row].fraction(s)
        return numerator[:, :, None], denominator[:, :, None]

    def response(self, w: Array) -> Array:
        """That of the first output to the first input, at frequencies in an array of any shape."""
        return self.transfer(1j * w.ravel())[:, 0, 0].reshape(w.shape)

    def transfer(self, s: Array) -> Array:
        """The transfer matrix at each point."""
        if self.operated.sum() <= FEW_ROWS or self.inputs[self.operated].any():
            return self._dense_transfer(s)

        def operators(points: Array) -> tuple[Array, Array]:
            numerator, denominator = self._operators(points, self.operated)
            factors, diagonal = np.ones((2, len(points), len(self.index)), complex)
            factors[:, self.operated], diagonal[:, self.operated] = numerator[:, :, 0], denominator[:, :, 0]
            return factors, diagonal

        values, _, is_trusted = self._elimination(operators, s)
        values[~is_trusted] = self._dense_transfer(s[~is_trusted])
        return values

    @cached_property
    def _elimination(self) -> Elimination:
        """With the sums kept, since they are the narrow places of a diagram."""
        direct = np.zeros((len(self.outputs), self.inputs.shape[1]))
        return Elimination(
            np.block([[self.whole_weights, self.inputs], [self.outputs, direct]]), len(self.index)
        )

    def _dense_transfer(self, s: Array) -> Array:
        a, b, c, d = self._reduced_whole

        def batch(points: Array) -> Array:
            numerator, denominator = self._operators(points, self.operated)
            x = np.linalg.solve(denominator * np.eye(len(a)) - numerator * a, numerator * b)
            return np.asarray(c @ x + d)

        try:
            return in_batches(batch, s, len(a))
        except np.linalg.LinAlgError:  # a point fell on a pole, so all move to the right by a rounding error
            return in_batches(batch, s + 1e-13 * np.maximum(np.abs(s), self.rates.min()), len(a))

    def sized(self, s: Array) -> tuple[Array, Array]:
        """The response of the first output to the first input at each s, and the size of its terms."""
        values, sizes = self.with_sizes(s, np.zeros(1))
        return values[:, 0, 0], sizes[:, 0, 0]

    def with_sizes(self, s: Array, extra: Array) -> tuple[Array, Array]:
        """The transfer matrix at each point, and for each entry the size of the terms that it is the sum of.

        The sizes tell whether a small entry is real or a rounding error. `extra` has a weight for each
        variable at each point, which is added to those of the first input.
        """
        numerator, denominator = self._operators(s, slice(None))
        matrix = np.eye(len(self.index)) - numerator / denominator * self.whole_weights
        inputs = np.repeat(self.inputs[None].astype(complex), len(s), axis=0)
        inputs[:, :, 0] += extra
        inverse = np.linalg.inv(matrix) * self._paths
        for _ in range(2):  # Newton's iteration makes even the smallest entry as exact as its terms allow
            inverse = inverse + inverse @ (np.eye(len(self.index)) - matrix @ inverse)
        values, to_outputs = inverse @ inputs, self.outputs @ inverse
        # exp(-s time) loses digits as its argument grows.
        rounding = 1 + 1e-8 * np.abs(s)[:, None, None] * self.delays[:, None]
        sizes = (np.abs(to_outputs) @ (np.abs(matrix) * rounding) + np.abs(self.outputs)) @ np.abs(values)
        return self.outputs @ values, sizes

    @cached_property
    def _paths(self) -> Array:
        """1 where a path leads from one variable to another, else 0."""
        return paths(self.weights)

    def delay_system(self) -> DelaySystem:
        """The states and the delays in state-space form. Derivatives are left out."""
        a, x, w = self._reduced.a, self.states[self.dynamic], self.delays[self.dynamic] > 0
        delays, longest = self.delays[self.delays > 0], self._longest if len(a) > FEW_ROWS else math.inf
        return DelaySystem(a[x][:, x], a[x][:, w], a[w][:, x], a[w][:, w], delays, longest)

    @cached_property
    def _longest(self) -> float:
        """The most dead time in any loops that do not touch. By Mason's rule, no term has more."""
        from scipy.optimize import linear_sum_assignment

        times = np.where(
            self.weights != 0, self.delays[:, None], np.where(np.eye(len(self.index)), 0, -np.inf)
        )
        return float(times[linear_sum_assignment(times, maximize=True)].sum())

    @cached_property
    def poles(self) -> Array:
        """Those with the delays open."""
        return np.linalg.eigvals(self.delay_system().a)

    @cached_property
    def rates(self) -> Array:
        """The rates at which something happens: the poles with the delays open and closed, and 1/delay."""
        found = self.delay_system().rates()
        if self.slopes.any():  # where derivatives close loops, the poles are those of a pencil
            from scipy.linalg import eigvals

            a, states, slopes = self._reduced.a, self.states[self.dynamic], self.slopes[self.dynamic]
            times_s = np.diag(states * 1.0) - slopes[:, None] * a
            poles = np.abs(eigvals(~slopes[:, None] * a - np.diag(~states * 1.0), times_s))
            # Far from the other rates lie only the poles at 0 and at infinity, moved by rounding.
            centre = np.median(found) if len(found) else 1.0
            found = np.append(found, poles[(poles > 1e-7 * centre) & (poles < 1e7 * centre)])
        return found if len(found) else np.ones(1)


def between(circuit: Circuit, input: int, output: Signal) -> LinearSystem:
    """The part of a circuit that leads from a variable to a signal. It must be linear and continuous."""
    passed = on_the_way(circuit, [input], [output])
    circuit.require_linear(passed)
    return LinearSystem(circuit, passed, [input], [output])


def on_the_way(circuit: Circuit, inputs: Sequence[int], outputs: Sequence[Signal]) -> set[int]:
    """The variables that lead from some variables to some signals."""
    graph = circuit.graph()
    return set[int]().union(*nx.bfs_layers(graph, list(inputs))) & upstream(graph, outputs)


def upstream(graph: nx.DiGraph[int], signals: Sequence[Signal]) -> set[int]:
    """The variables of some signals, and all that those depend on."""
    layers = nx.bfs_layers(graph.reverse(copy=False), list({k for x in signals for k in x.terms}))
    return set[int]().union(*layers)
