"""The linear rows of a circuit as matrices, evaluated at any s with the dead time exact."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import networkx as nx
import numpy as np

from imcblocks.analysis.linear.circuit import Circuit, is_linear
from imcblocks.errors import refusal
from imcblocks.lti.cancellation import Cancellation
from imcblocks.lti.stability import Array, DelaySystem, in_batches
from imcblocks.model import primitives as p
from imcblocks.model.signal import Signal


class LinearSystem:
    """Each variable is its row's operator (1, 1/s, s or a delay) on `weights` times the variables.

    An input adds to a variable, and a row that is not linear is nothing but its input.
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
        self.weights = self._dense([row.input if is_linear(row) else Signal({}) for row in rows])
        self.inputs = self._dense([Signal({variable: 1.0}) for variable in inputs]).T
        self.outputs = self._dense(outputs)
        moves = self.weights.any(axis=1)
        self.states = np.array([isinstance(row, p.State) for row in rows], dtype=bool) & moves
        self.slopes = np.array([isinstance(row, p.Derivative | p.Slope) for row in rows], dtype=bool)
        self.delays = np.array([row.time if isinstance(row, p.Delay) else 0.0 for row in rows])
        self.dynamic = self.states | self.slopes | (self.delays > 0)
        self.operating_point = circuit.operating_point
        # A part in which a pole cancels is evaluated as one operator, since its rows lose their digits there.
        self.parts: dict[int, Cancellation] = {}
        self.whole_weights, self.operated = self.weights.copy(), self.dynamic.copy()
        for part, input, output in circuit.exact_parts:
            if input in self.index and output in self.index:
                first, last = self.index[input], self.index[output]
                self.whole_weights[first + 1 : last + 1], self.operated[first + 1 : last] = 0.0, False
                self.whole_weights[last, first], self.operated[last], self.parts[last] = 1.0, True, part

    def _dense(self, signals: Sequence[Signal]) -> Array:
        matrix = np.zeros((len(signals), len(self.index)))
        for k, signal in enumerate(signals):
            for variable in signal.terms.keys() & self.index.keys():
                matrix[k, self.index[variable]] = signal.terms[variable]
        return matrix

    @cached_property
    def _folded(self) -> tuple[Array, Array, Array, Array]:
        return self._fold(self.weights, self.dynamic)

    @cached_property
    def _folded_whole(self) -> tuple[Array, Array, Array, Array]:
        return self._fold(self.whole_weights, self.operated) if self.parts else self._folded

    def _fold(self, weights: Array, dynamic: Array) -> tuple[Array, Array, Array, Array]:
        """With the sums solved: what the dynamic rows and the outputs read of those rows and the inputs."""
        count, unit = int(dynamic.sum()), np.eye(len(self.index))
        try:
            solved = np.linalg.solve(
                unit - weights * ~dynamic[:, None], np.hstack([unit[:, dynamic], self.inputs])
            )
        except np.linalg.LinAlgError:
            raise refusal(
                "an algebraic loop is left with a gain of exactly 1", "Cut at another signal."
            ) from None
        read, shown = weights[dynamic] @ solved, self.outputs @ solved
        return read[:, :count], read[:, count:], shown[:, :count], shown[:, count:]

    def _operators(self, s: Array, chosen: Array | slice) -> tuple[Array, Array]:
        """Each row's operator as a denominator and a numerator, so that s = 0 divides nothing."""
        column = s[:, None].astype(complex)
        above = np.where(self.slopes[chosen], column, np.exp(-column * self.delays[chosen]))
        below = np.where(self.states[chosen], column, 1.0)
        for k, row in enumerate(np.arange(len(self.index))[chosen] if self.parts else ()):
            if row in self.parts:
                above[:, k], below[:, k] = self.parts[row].fraction(s)
        return below[:, :, None], above[:, :, None]

    def __call__(self, s: Array) -> Array:
        """The transfer matrix at each point."""
        a, b, c, d = self._folded_whole

        def batch(points: Array) -> Array:
            below, above = self._operators(points, self.operated)
            return np.asarray(c @ np.linalg.solve(below * np.eye(len(a)) - above * a, above * b) + d)

        try:
            return in_batches(batch, s, len(a))
        except np.linalg.LinAlgError:  # a point fell on a pole
            return in_batches(batch, s + 1e-13 * np.maximum(np.abs(s), self.rates.min()), len(a))

    def with_sizes(self, s: Array, extra: Array) -> tuple[Array, Array]:
        """The transfer matrix, and for each entry the size of the terms that it is the sum of.

        `extra` is added to the first input at each point.
        """
        below, above = self._operators(s, slice(None))
        matrix = np.eye(len(self.index)) - above / below * self.whole_weights
        inputs = np.repeat(self.inputs[None].astype(complex), len(s), axis=0)
        inputs[:, :, 0] += extra
        inverse = np.linalg.inv(matrix) * self._paths
        for _ in range(2):  # makes each entry as exact as its own terms allow, however small it is
            inverse = inverse + inverse @ (np.eye(len(self.index)) - matrix @ inverse)
        values, heard = inverse @ inputs, self.outputs @ inverse
        rounding = 1 + 1e-8 * np.abs(s)[:, None, None] * self.delays[:, None]
        sizes = (np.abs(heard) @ (np.abs(matrix) * rounding) + np.abs(self.outputs)) @ np.abs(values)
        return self.outputs @ values, sizes

    @cached_property
    def _paths(self) -> Array:
        """Whether anything leads from one variable to another."""
        paths = (np.eye(len(self.index)) + np.abs(self.weights) > 0) * 1.0
        for _ in range(len(self.index).bit_length()):
            paths = np.sign(paths @ paths)
        return paths

    def delay_system(self) -> DelaySystem:
        """Of the states and the delays. It leaves out derivatives, so there should be none."""
        a, x, w = self._folded[0], self.states[self.dynamic], self.delays[self.dynamic] > 0
        return DelaySystem(a[x][:, x], a[x][:, w], a[w][:, x], a[w][:, w], self.delays[self.delays > 0])

    @cached_property
    def rates(self) -> Array:
        """The rates at which something happens: the poles with the delays open and closed, and 1/delay."""
        found = self.delay_system().rates()
        if self.slopes.any():  # where derivatives close loops, the poles are those of a pencil
            from scipy.linalg import eigvals

            a, states, slopes = self._folded[0], self.states[self.dynamic], self.slopes[self.dynamic]
            times_s = np.diag(states * 1.0) - slopes[:, None] * a
            poles = np.abs(eigvals(~slopes[:, None] * a - np.diag(~states * 1.0), times_s))
            centre = np.median(found) if len(found) else 1.0
            found = np.append(found, poles[(poles > 1e-7 * centre) & (poles < 1e7 * centre)])
        return found if len(found) else np.ones(1)


def between(circuit: Circuit, inputs: Sequence[int], outputs: Sequence[Signal]) -> LinearSystem:
    """The part of a circuit that leads from some variables to some signals. It must be linear."""
    graph = circuit.graph()
    passed = reach(graph, inputs) & reach(graph.reverse(copy=False), [k for x in outputs for k in x.terms])
    circuit.require_linear(passed)
    return LinearSystem(circuit, passed, inputs, outputs)


def reach(graph: nx.DiGraph[int], starts: Sequence[int]) -> set[int]:
    return {variable for layer in nx.bfs_layers(graph, list(set(starts))) for variable in layer}
