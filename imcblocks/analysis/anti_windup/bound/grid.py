"""The problem on a time grid, which is refined where that would change the optimum.

The unknown is the change u - u0 from a run's input, held within each cell. The limits apply to the mean of u
in each cell, and each error counts by its integral over the same cell, one dead time later. The fault of all
three falls with the square of the cells' lengths. It is estimated cell by cell, from the two halves of each.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from imcblocks.analysis.anti_windup.bound.cells import first_edges, refined
from imcblocks.analysis.anti_windup.bound.programme import Programme, Solution
from imcblocks.analysis.anti_windup.bound.task import Task
from imcblocks.arrays import Floats

_UNKNOWNS = 130, 240, 400, 640  # on each finer grid. The time of a solution grows with their cube
_WANTED = 1e-6, 3e-6, 2e-4, 5e-4  # the estimated fault, as a share of the IAE, that is not worth that grid
# Several inputs share the unknowns, and a jump of one echoes through the others' dead times. They get more.
_SEVERAL_UNKNOWNS, _SEVERAL_WANTED = (720, 900, 1100), 3e-3
_LEAST_GROWTH = 1.2  # in the number of cells, for which another grid is worth solving
_GAP = 1e-7  # of the IAE, to which the programme is solved
_LEAST_SCALE = 1e-4  # of the run's IAE: the unit of an optimum that is nearly 0
_UNSEEN = 1e-9  # of the run's IAE: a smaller fault is lost in the run's own
_FAR = 1e5  # times the run's own moves: the limit of an input that has none
_IMPULSE_MARGIN = 2  # on the estimates, which are for inputs that stay finite as the cells shrink
_WIDE = 30  # units of an input: the most that should lie between its limits
_CALM = 0.02  # the share of a move's ripple that it costs
_MOST_CALM = 2e-5  # of the IAE: the most that a move costs, so that it hardly shifts the optimum
_AT_REST = 1e4  # the price of an unstable state at time 0, high enough to keep it 0
_ROOM = 1e-9  # of the run's moves, to which limits that coincide are widened, so that they have an interior


@dataclass(frozen=True, eq=False)
class Optimum:
    """The least IAE on one grid, after the dead times.

    Attributes:
        grid: the grid.
        iae: the least IAE.
        inputs: the mean of each input in each cell.
        errors: the integral of each error over each cell.
        faults: by how much the IAE may change, were each cell much finer.
        excess: by how much the IAE may be above that of the best input, for the cells and all else.
        change: by how much it differs from that on the grid before.
    """

    grid: Grid
    iae: float
    inputs: Floats
    errors: Floats
    faults: Floats
    excess: float
    change: float = np.inf


def least_iae(task: Task) -> Optimum:
    """The optimum on the first grid that is fine enough, or else on the finest."""
    found, count = Grid(task, first_edges(task)).optimum(task.iae), len(task.inputs)
    sizes = [round(min(unknowns / count**0.5, _UNKNOWNS[-1] / count)) for unknowns in _UNKNOWNS]
    further = [(unknowns // count, _SEVERAL_WANTED) for unknowns in _SEVERAL_UNKNOWNS if count > 1]
    for cells, wanted in [*zip(sizes, _WANTED, strict=True), *further]:
        if found.faults.sum() <= wanted * (task.early_iae + found.iae) + _UNSEEN * task.iae:
            break
        if cells < _LEAST_GROWTH * len(found.faults):
            continue
        edges = refined(found.grid.edges, found.faults, cells)
        finer = Grid(task, edges).optimum(max(found.iae, _LEAST_SCALE * task.iae))
        found = replace(finer, change=abs(finer.iae - found.iae))
    return found


def rough_iae(task: Task) -> float:
    """The least IAE on the first grid, with that of the dead times."""
    return task.early_iae + Grid(task, first_edges(task)).optimum(task.iae).iae


class Grid:
    """The task with its inputs held between the `edges`, which run from 0 to the last time that matters."""

    def __init__(self, task: Task, edges: Floats) -> None:
        self.task, self.edges, self.lengths = task, edges, np.diff(edges)
        self.middles = edges[:-1] + self.lengths / 2
        self._halves = np.r_[np.column_stack([edges[:-1], self.middles]).ravel(), edges[-1]]
        self._held = len(task.inputs) * len(self.lengths)  # the unknowns before the unstable states
        self._rows = len(task.errors) * len(self.lengths)  # the rows before theirs

    @cached_property
    def _fine(self) -> Floats:
        """The response on the grid of halves: the rows of each error, and then those of unstable states."""
        systems, count, held = self.task.systems, len(self.task.inputs), 2 * self._held
        rows, states = 2 * len(self.lengths), sum(system.unstable_order for system in systems)
        matrix, done = np.zeros((len(systems) * rows + states, held + states)), 0
        for k, system in enumerate(systems):
            own = np.arange(done, done := done + system.unstable_order)
            places = np.arange(k * rows, (k + 1) * rows), len(systems) * rows + own
            for place, part in zip(places, system.response(self._halves, count), strict=True):
                matrix[place, :held] = part[:, :held]
                matrix[place, held + done - len(own) : held + done] = part[:, held:]
        return matrix

    def _of_run(self, task: Task) -> tuple[Floats, Floats, Floats]:
        """A run's mean inputs in each half, and its errors' integrals; and what holding the inputs adds.

        Between the halves lies three quarters of the first moment of an input that moves evenly.
        """
        inputs = np.array([task.integrals(name, self._halves) for name in task.inputs]) / np.diff(
            self._halves
        )
        ends = (np.minimum(self._halves + system.delay, task.until) for system in self.task.systems)
        errors = np.concatenate(list(map(task.integrals, task.errors, ends)))
        to_mean = np.repeat(_pairs(inputs.ravel()) / 2, 2) - inputs.ravel()
        added = self._fine[:, : 2 * self._held] @ to_mean * 4 / 3
        return inputs, np.pad(errors, (0, len(added) - len(errors))), added

    def explains(self, other: Task, tolerance: float) -> bool:
        """Whether another run's errors follow from its inputs, within a share of the two runs' IAE."""
        (inputs, errors, added), (others, theirs, theirs_added) = map(self._of_run, (self.task, other))
        held, rows = 2 * self._held, 2 * self._rows
        miss = theirs - errors - self._fine[:, :held] @ (others - inputs).ravel()
        if len(miss) > rows:  # the unstable states at the end are not known, and are those that fit best
            miss -= self._fine[:, held:] @ np.linalg.lstsq(self._fine[:, held:], miss)[0]

        def size(integrals: Floats) -> float:
            """Summed over time, so that what happens within a cell cancels."""
            sums = np.cumsum(integrals[:rows].reshape(len(self.task.errors), -1), axis=1)
            return float(np.abs(sums).max() + np.abs(integrals[rows:]).sum())

        return size(miss) <= tolerance * (self.task.iae + other.iae) + size(added) + size(theirs_added)

    def optimum(self, expected: float) -> Optimum:
        """Solve the programme. The `expected` IAE only sets its scale."""
        held, cells, expected = self._held, len(self.lengths), expected or 1.0
        halves, errors, added = self._of_run(self.task)
        errors, means = errors + added, _pairs(halves.T).T / 2
        g = self._whole(self._fine)
        g = np.hstack([_pairs(g[:, : 2 * held].T).T, g[:, 2 * held :]])
        unit, (low, high) = self._units(g, means), self._room(means, g.shape[1])
        both = np.r_[unit, unit[1:]]
        low, high = np.clip(low / both, -_FAR, 0), np.clip(high / both, 0, _FAR)
        widening = np.maximum(_ROOM - (high - low), 0)
        programme = Programme(
            g=g * (unit / expected),
            e=self._whole(errors) / expected,
            price=np.minimum(self._prices(g) * unit[1:] / expected, _MOST_CALM),
            move=self._by_move(np.diff(means), 0, len(unit)) / unit[1:],
            low=low - widening,
            high=high + widening,
        )
        x, weights, pressures, _ = solution = programme.solve(_GAP)

        change = x * unit
        inputs = means + change[:held].reshape(-1, cells)
        left = errors + self._fine @ np.r_[np.repeat(change[:held], 2), change[held:]]
        hidden, gains = self._hidden(left, inputs), self._gains(weights, inputs, halves)
        hidden += self._corners(expected * np.abs(pressures) / both, inputs)
        integrals = self._whole(left)
        iae = float(np.abs(integrals).sum())
        gains *= min(1.0, iae / (gains.sum() or 1.0))  # no more can be gained than there is
        excess = expected * self._excess(programme, solution, gains.sum() / expected)
        by_error = integrals[: self._rows].reshape(-1, cells)
        return Optimum(self, iae, inputs, by_error, hidden + gains, excess)

    def _excess(self, programme: Programme, solution: Solution, gains: float) -> float:
        """By how much the best input may be better than the solution, in the programme's units.

        An input without limits would be an impulse, but for the prices, _FAR and the cells. Through n lags,
        what is left of the IAE goes with M^(-1/n), for moves of the size M. So it is n M times its slope
        by M. The gap counts n times too, since it is reckoned with the moves that were found.
        """
        x, _, pressures, gap = solution
        is_free = programme.high - programme.low >= _FAR
        is_free = is_free[: self._held - 1] & is_free[1 : self._held] & is_free[len(x) :][: self._held - 1]
        is_far = np.where(pressures > 0, programme.high, -programme.low) >= _FAR
        prices = (programme.price * np.abs(programme.move + np.diff(x)))[: self._held - 1]
        slope = _FAR * np.abs(pressures[is_far]).sum() + prices[is_free].sum()
        lags = max(len(system.matrix) for system in self.task.systems)
        return float((gains + lags * (slope + gap)) * (_IMPULSE_MARGIN if is_free.any() else 1))

    def _whole(self, halves: Floats) -> Floats:
        """The programme's rows, from those on the grid of halves."""
        return np.concatenate([_pairs(halves[: 2 * self._rows]), _AT_REST * halves[2 * self._rows :]])

    def _units(self, g: Floats, means: Floats) -> Floats:
        """An unknown's unit is what it takes to make up the run's IAE, or its range in the run if more.

        Limits that are far wider raise it, since the best input goes to them.
        """
        effects, iae = np.abs(g[: self._rows]).sum(axis=0), self.task.iae or 1.0
        needed = iae / _or_one(effects[: self._held].reshape(means.shape).sum(axis=1))
        units, widths = np.maximum(np.ptp(means, axis=1), needed), self._limits[1] - self._limits[0]
        widths = np.where(np.isfinite(widths), widths, 0).max(axis=1)
        of_inputs = np.repeat(np.clip(widths / _WIDE, units, _FAR * units), len(self.lengths))
        return np.concatenate([of_inputs, iae / _or_one(effects[self._held :])])

    def _prices(self, g: Floats) -> Floats:
        """An input that alternates from cell to cell leaves errors that the cells' integrals do not show.

        So each move costs a share of the ripple that it would make. This is no part of the IAE that is given.
        """
        impulses = g[: self._rows, : self._held].reshape(self._rows, -1, len(self.lengths)) / self.lengths
        ripple = np.abs(np.diff(impulses)).max(axis=0) * np.minimum(self.lengths[1:], self.lengths[:-1])
        return self._by_move(_CALM * ripple, 0, g.shape[1])

    def _hidden(self, errors: Floats, inputs: Floats) -> Floats:
        """In each cell, what an error hides by changing sign, unless the inputs could cancel that at once.

        A straight error whose halves have the sum S and the difference D hides (2 |D| - |S|)^2/(4 |D|).
        """
        cells = len(self.lengths)
        first, second = errors[: 2 * self._rows].reshape(-1, cells, 2).transpose(2, 0, 1)
        blocks = self._fine[: 2 * self._rows, : 2 * self._held].reshape(len(first), cells, 2, -1, cells, 2)
        at_once = np.abs(np.einsum("icajcb,a,b->ijc", blocks, [1, -1], [1, -1]))
        low, high, fall, rise = self._limits
        room = np.minimum(inputs - low, high - inputs)
        room = np.clip(room, 0, np.outer(np.minimum(fall, rise), self.lengths / 4))
        cancelled = (at_once * np.minimum(room, np.ptp(inputs, axis=1, keepdims=True))).sum(axis=1)
        tilt = np.maximum(np.abs(first - second) - cancelled, 0)
        return np.asarray((np.maximum(2 * tilt - np.abs(first + second), 0) ** 2 / _or_one(4 * tilt)).sum(0))

    def _corners(self, pressures: Floats, inputs: Floats) -> Floats:
        """In each cell, what it saves that a ramp at the limit of the rate begins or ends there unseen.

        `pressures` has the slope of the IAE by the limit on each unknown, and then on each move. A bend in
        the middle of a cell shifts its mean by an eighth of the change in slope, times the length.
        """
        on_inputs, on_moves = (
            k[: self._held].reshape(inputs.shape) for k in np.split(np.r_[pressures, 0], 2)
        )
        bends = np.abs(np.diff(np.diff(inputs) / np.diff(self.middles)))
        _, _, fall, rise = self._limits
        is_ramped = np.isfinite(np.minimum(fall, rise))
        worth = on_inputs[:, 1:-1] + on_moves[:, 1:-1] + on_moves[:, :-2]
        return np.pad((worth * bends * self.lengths[1:-1] / 8)[is_ramped].sum(axis=0), 1)

    def _gains(self, weights: Floats, inputs: Floats, halves: Floats) -> Floats:
        """In each cell, what it is worth that the best input, and the run's in `halves`, move within it.

        The multipliers give the slope of the IAE by the input in each half. An input is taken to move within
        a cell as it does between that cell's neighbours.
        """
        of_halves = np.r_[np.repeat(weights[: self._rows], 2), _AT_REST * weights[self._rows :]]
        slopes = of_halves @ self._fine[:, : 2 * self._held]
        turns = np.abs(slopes[1::2] - slopes[::2]).reshape(inputs.shape)
        steps = np.abs(np.diff(inputs, prepend=inputs[:, :1], append=inputs[:, -1:]))
        moves = (steps[:, 1:] + steps[:, :-1]) / 4 + np.abs(halves[:, 1::2] - halves[:, ::2]) / 8
        return np.asarray((turns * moves).sum(axis=0))

    @cached_property
    def _limits(self) -> list[Floats]:
        """The fields of `Limits`, each with a row for each input."""
        return list(map(np.array, zip(*self.task.limits(self.middles), strict=True)))

    def _room(self, means: Floats, unknowns: int) -> tuple[Floats, Floats]:
        """How far each unknown, and then each move from one to the next, may go down and up."""
        low, high, fall, rise = self._limits
        between, free = np.diff(self.middles), np.full(unknowns - self._held, np.inf)
        down = self._by_move(-np.outer(fall, between) - np.diff(means), -np.inf, unknowns)
        up = self._by_move(np.outer(rise, between) - np.diff(means), np.inf, unknowns)
        return np.r_[(low - means).ravel(), -free, down], np.r_[(high - means).ravel(), free, up]

    def _by_move(self, values: Floats, filler: float, unknowns: int) -> Floats:
        """Values for each input's moves, with a `filler` between neighbours that are not of one input."""
        padded = np.pad(values, ((0, 0), (0, 1)), constant_values=filler).ravel()
        return np.pad(padded, (0, unknowns - self._held), constant_values=filler)[:-1]


def _pairs(halves: Floats) -> Floats:
    return halves[::2] + halves[1::2]


def _or_one(sizes: Floats) -> Floats:
    return np.where(sizes > 0, sizes, 1.0)
