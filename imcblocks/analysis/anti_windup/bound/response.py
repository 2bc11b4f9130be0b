"""The exact response of a linear system with dead times to inputs that are held within the cells of a grid.

The response of an unstable mode outgrows the digits of a float. Such modes are therefore followed backwards
from their state z at the end, in which direction they decay. z then is a further unknown, and a further
equation says that the modes start from rest.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imcblocks.arrays import Floats

# A mode is followed backwards if it grows by more than exp(x) in the run. x is chosen within this range, far
# from any mode, since a repeated pole cannot be torn apart.
_GROWTH = 2.0, 6.0
_LENGTH_BITS = 36  # intervals that agree in this many binary digits share one matrix exponential
_PROBES = 0.1 + 1j * np.array([1, 30, 1000]), 1e-300  # values of s T for the states' sizes, and their floor


@dataclass(frozen=True, eq=False)
class DelayedSystem:
    """dx/dt = A x + B v and e = C x + D v, where v_k(t) is the input `inputs[k]` at t - `delays[k]`.

    `matrix` is [[A, B], [C, D]], and `until` is the length T of the run.
    """

    matrix: Floats
    inputs: list[int]
    delays: list[float]
    until: float

    @property
    def delay(self) -> float:
        """The time before any input can act."""
        return min(self.delays, default=self.until)

    @property
    def unstable_order(self) -> int:
        """The number of states that are followed backwards."""
        return len(self._parts[1]) - 1

    def response(self, edges: Floats, count: int) -> tuple[Floats, Floats]:
        """The integral of e over each cell, one `delay` later; and the unstable states at time 0.

        Both have a column for each cell of each of `count` inputs, and then one for each element of z. The
        states are scaled to the integral of e that they would cause, were they stable.
        """
        ends = np.minimum(edges + self.delay, self.until)
        times = np.unique(np.minimum(np.r_[ends, np.add.outer(self.delays, edges).ravel()], self.until))
        cells, columns = len(edges) - 1, count * (len(edges) - 1)
        width = columns + self.unstable_order + 1  # the last column takes the inputs before time 0
        rows = np.searchsorted(ends, times[:-1], "right") - 1
        held = np.empty((len(rows), len(self.inputs)), int)
        for k, (number, delay) in enumerate(zip(self.inputs, self.delays, strict=True)):
            cell = np.minimum(np.searchsorted(edges + delay, times[:-1], "right") - 1, cells - 1)
            held[:, k] = np.where(cell < 0, width - 1, number * cells + cell)

        integrals, lengths = np.zeros((cells, width)), np.diff(times)
        stable, unstable = self._parts
        _follow(stable, np.zeros((len(stable) - 1, width)), lengths, held, rows, integrals)
        start = np.eye(self.unstable_order, width, columns)
        if self.unstable_order:
            start = _follow(unstable, start, -lengths[::-1], held[::-1], rows[::-1], integrals)
            a, c = unstable[:-1, : len(start)], unstable[-1, : len(start)]
            start = start * np.linalg.norm(c) / np.linalg.eigvals(a).real.min()
        return integrals[:, :-1], start[:, :-1]

    @cached_property
    def _parts(self) -> tuple[Floats, Floats]:
        """Two systems whose outputs add up to e: one to follow forwards, and one backwards."""
        from scipy.linalg import schur, solve_sylvester

        matrix, order = self._scaled(), len(self.matrix) - 1
        growth = np.linalg.eigvals(matrix[:order, :order]).real * self.until
        marks = np.sort(np.r_[_GROWTH, np.clip(growth, *_GROWTH)])
        widest = np.argmax(np.diff(marks))
        threshold = marks[widest : widest + 2].mean()
        if not (growth > threshold).any():
            return matrix, np.zeros((1, len(self.inputs)))
        # The Schur form [[A1, A12], [0, A2]] becomes block diagonal with the X of A1 X - X A2 = -A12.
        a, basis, n = schur(matrix[:order, :order], sort=lambda re, im: re * self.until < threshold)
        b, c, d = basis.T @ matrix[:order, order:], matrix[order:, :order] @ basis, matrix[order:, order:]
        x = solve_sylvester(a[:n, :n], -a[n:, n:], -a[:n, n:]) if n else np.zeros((0, order))
        return (
            np.block([[a[:n, :n], b[:n] - x @ b[n:]], [c[:, :n], d]]),
            np.block([[a[n:, n:], b[n:]], [c[:, n:] + c[:, :n] @ x, 0 * d]]),
        )

    def _scaled(self) -> Floats:
        """The same system with states of like size, whatever the units of the time and the signals."""
        order, (probes, floor) = len(self.matrix) - 1, _PROBES
        a, b = self.matrix[:order, :order], self.matrix[:order, order:]
        responses = [np.linalg.solve(s / self.until * np.eye(order) - a, b) for s in probes]
        sizes = np.abs(responses).max(axis=(0, 2), initial=0.0)
        sizes = np.where(sizes > floor, sizes, 1.0)
        return np.asarray(self.matrix * np.r_[sizes, np.ones(b.shape[1])] / np.r_[sizes, 1.0][:, None])


def _follow(
    matrix: Floats, state: Floats, lengths: Floats, held: np.ndarray, rows: np.ndarray, integrals: Floats
) -> Floats:
    """Take the state of each column through some intervals, and give it as it is after the last.

    In each interval, the columns `held` drive the system's inputs with 1, and the integral of the output is
    added to one of the `rows` of `integrals`. Negative `lengths` go back in time.
    """
    from scipy.linalg import expm

    order, size = len(matrix) - 1, matrix.shape[1] + 1
    if not len(lengths):
        return state
    fractions, exponents = np.frexp(lengths)
    rounded = np.ldexp(np.round(np.ldexp(fractions, _LENGTH_BITS)), exponents - _LENGTH_BITS)
    distinct, kinds = np.unique(rounded, return_inverse=True)
    # The held inputs and the output's mean join the states, so that one exponential gives all.
    gain = np.abs(matrix[-1]).max() or 1.0
    exponent = np.zeros((len(distinct), size, size))
    exponent[:, :order, :-1] = distinct[:, None, None] * matrix[:-1]
    exponent[:, -1, :-1] = matrix[-1] / gain
    moves = expm(exponent)[:, [*range(order), -1], :-1]
    moves[:, -1] *= gain * np.abs(distinct)[:, None]
    of_state, of_inputs = moves[:, :, :order].copy(), moves[:, :, order:].transpose(0, 2, 1).copy()
    for kind, columns, row in zip(kinds.tolist(), held.tolist(), rows.tolist(), strict=True):
        moved = np.dot(of_state[kind], state)
        for column, push in zip(columns, of_inputs[kind], strict=True):
            moved[:, column] += push
        state = moved[:-1]
        integrals[row] += moved[-1]
    return state
