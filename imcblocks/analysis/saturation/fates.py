"""What becomes of a run after an upset.

Every state of the loop is watched, also those inside blocks. A slow return after windup proves nothing, so a
run counts as lost only if

- it diverges: it grows a thousandfold on its way to an overflow, or its swings grow a hundredfold, each
  larger than the last;
- it cycles: every state covers as much ground at the end as twenty or more cycles before, and no swing is
  falling steadily; or
- it sticks: every state has come to rest, and not at the steady state.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.diagram import lowering
from imcblocks.diagram.diagram import Diagram
from imcblocks.engine import driver
from imcblocks.engine.packing import pack
from imcblocks.engine.request import DEFAULT_TOL
from imcblocks.engine.trajectory import Trajectory
from imcblocks.errors import DivergenceError
from imcblocks.model import primitives as p
from imcblocks.model.reduction import reduce
from imcblocks.model.wiring import whole_of

Fate = Literal["diverges", "cycles", "sticks"]

_LONGER = 4.0  # the factor by which a run that has not told yet is made longer
_MOST_RUNS = 5  # of one upset
_MOST_WORK = 600_000  # of one run: its steps, times the terms of its equations
_FEW_STEPS, _MOST_STEPS = 1000, 16_000  # between these, that sets how many steps it may take
_PERSISTENCE = 16  # times as many, once the loop is seen to keep swinging
_PARTS_OF_A_STEP = 8  # at which a run is read
_CYCLES = 5  # in the last eighth of a run
_SAME_SWING = 1e-3  # the share of a swing that may be lost over half of a run, as peaks fall between points
_AT_REST = 1e-9  # of a state's size: its movement in the last half of a run
_VISIBLE = 1e-6  # of the greatest value in a run: a smaller cycle or offset may be the error of the run
_RETURNED = 1e-3  # of the greatest departure from the steady state
_SWINGS, _GROWTH = 6, 100.0  # so many swings, the last so much larger than the first, are a divergence
_BEFORE_OVERFLOW = 0.99  # the share of a run that overflows which is run again, to see what grows
_SHOWN_GROWTH = 1e3  # a run that would overflow is ended once it has grown so much


class Runs:
    """Runs of one diagram, which show some `signals` and the states of some `blocks`.

    The upset is over at the time `start`. The first signal is the one that is watched, and `rest` is the
    value to which it should return, if known. The others may show a cycle that the plant filters out.
    """

    def __init__(
        self, diagram: Diagram, blocks: set[str], signals: list[str], start: float, rest: float | None
    ):
        net, named, _ = lowering.network(diagram.compiled.resolution)
        self.signals, self.watched, self.start, self.rest = signals, signals[0], start, rest
        states = {
            f"#{k}": k
            for k, row in enumerate(net.rows)
            if isinstance(row, p.State | p.Previous) and net.owners[k] in blocks and row.input.terms
        }
        self.names, self.shown = [*signals, *states], {x for x in named if _is_a_block(diagram, x)}
        self.program = pack(reduce(net, named | states, steady=diagram.description.start == "steady"))

    def fate(self, length: float) -> tuple[Fate, str, float] | None:
        """The fate, the signal that shows it and the end of the run; or None, if it is not seen to be lost.

        The first run goes on for `length` after the upset.
        """
        least = length / _LONGER  # in a shorter run, a dead time might hide what is to come
        most_steps = usual_steps = np.clip(_MOST_WORK / len(self.program.work.terms), _FEW_STEPS, _MOST_STEPS)
        for _ in range(_MOST_RUNS):
            try:
                run = driver.run(self.program, self.start + length, DEFAULT_TOL, most_steps)
            except DivergenceError as error:
                return self._growth_before(error)
            if run.end < self.start + least:
                return None
            t = self._times(run)
            y, share = _values(run, self.watched, t), (t - self.start) / (run.end - self.start)
            if self._has_returned(run, y, share):
                return None
            if _swings_grow(y - (self.rest or 0.0)):
                return "diverges", self.watched, run.end
            if self._sticks(run, t, y, share):
                return "sticks", self.watched, run.end
            for name in self.signals:
                if self._cycles(run, name, t, share):
                    return "cycles", self.watched if _keeps_swinging(y, share) else name, run.end
                if _keeps_swinging(_values(run, name, t), share):  # which is worth more work to show
                    most_steps = _PERSISTENCE * usual_steps
            if len(run.step_times) > most_steps / _LONGER:
                break
            length *= _LONGER
        return None

    def _has_returned(self, run: Trajectory, y: Floats, share: Floats) -> bool:
        """Whether the last half of the run is near the steady state, with no limit acting."""
        away = np.abs(y - (y[-1] if self.rest is None else self.rest))
        ends = [end for spells in run.limit_intervals().values() for _, end in spells]
        is_free = max(ends, default=0.0) < (self.start + run.end) / 2
        return is_free and bool(away[share >= 1 / 2].max() <= _RETURNED * away.max())

    def _sticks(self, run: Trajectory, t: Floats, y: Floats, share: Floats) -> bool:
        if self.rest is None or abs(y[-1] - self.rest) <= _RETURNED * max(abs(self.rest), np.abs(y).max()):
            return False
        late = share >= share[share <= 1 / 2].max()  # at rest, one step may span the whole half
        return all(np.ptp(x[late]) <= _AT_REST * np.abs(x).max() for x in self._states(run, t))

    def _cycles(self, run: Trajectory, name: str, t: Floats, share: Floats) -> bool:
        y = _values(run, name, t)
        eighths = [(share >= k / 8) & (share <= (k + 1) / 8) for k in range(3, 8)]
        first, last = eighths[0], eighths[-1]
        if not all(part.any() for part in eighths) or np.ptp(y[last]) < _VISIBLE * np.abs(y).max():
            return False
        if len(_half_cycles(y[last] - (y[last].max() + y[last].min()) / 2)) <= 2 * _CYCLES:
            return False
        if not all(_covers(x[last], x[first]) for x in self._states(run, t)):
            return False
        for other in self.names:  # a limited signal keeps its swing while the states behind it lose theirs
            swings = np.array([self._swing(run, other, t[part]) for part in eighths])
            noise = 0.0 if other == name else _AT_REST * swings[0]
            if (np.diff(swings) < -noise).all():
                return False
        return True

    def _swing(self, run: Trajectory, name: str, t: Floats) -> float:
        """From the lowest trough to the highest peak, each found between the points by closing in on it."""
        swing, y = 0.0, _values(run, name, t)
        for x in (y, -y):
            peaks = np.flatnonzero((x[1:-1] >= x[:-2]) & (x[1:-1] >= x[2:]))
            sign, low, high = (1 if x is y else -1), t[peaks], t[peaks + 2]
            for _ in range(3):
                points = np.linspace(low, high, 17, axis=1)
                order = np.argsort(points, axis=None)
                values = np.empty(points.size)
                values[order] = sign * _values(run, name, points.ravel()[order])
                best = values.reshape(points.shape).argmax(axis=1).clip(1, 15)
                low, high = (points[range(len(best)), best + side] for side in (-1, 1))
            swing += values.max(initial=x.max())
        return swing

    def _growth_before(self, overflow: DivergenceError) -> tuple[Fate, str, float] | None:
        """The error alone proves nothing. A run that ends just before it must show a signal growing."""
        end = _BEFORE_OVERFLOW * (overflow.time or 0.0)
        if end <= self.start:
            return None
        run = driver.run(self.program, end, DEFAULT_TOL)
        t = np.append(run.step_times[run.step_times < self.start], self._times(run))
        for name in [*self.signals, *(x for x in self.shown if x == overflow.signal)]:
            y = np.abs(_values(run, name, t))
            if y.max() > _SHOWN_GROWTH * y[t <= (self.start + end) / 2].max():
                upset = max(y[t <= self.start].max(), abs(self.rest or 0.0)) or y[y > 0][0]
                grown = t[y > _SHOWN_GROWTH * upset]
                return "diverges", name, float(grown[0]) if len(grown) else end
        return None

    def _times(self, run: Trajectory) -> Floats:
        """Some points in each step after the upset."""
        knots = np.append(self.start, run.step_times[run.step_times > self.start])
        parts = np.arange(_PARTS_OF_A_STEP) / _PARTS_OF_A_STEP
        return np.append(knots[:-1, None] + np.diff(knots)[:, None] * parts, run.end)

    def _states(self, run: Trajectory, t: Floats) -> Iterator[Floats]:
        return (_values(run, name, t) for name in self.names)


def _is_a_block(diagram: Diagram, signal: str) -> bool:
    """Whether a signal is the output of a block of the top level, or an element of one."""
    return whole_of(signal) in diagram.compiled.as_drawn.nodes


def _values(run: Trajectory, name: str, t: Floats) -> Floats:
    return run.values(({name: 1.0}, 0.0), t)


def _half_cycles(y: Floats) -> list[Floats]:
    """The stretches between the changes of sign."""
    return np.split(y, np.flatnonzero(np.diff(y > 0)) + 1)


def _swings_grow(y: Floats) -> bool:
    """Whether the last swings each outdo the one before on the same side, and have become the largest."""
    peaks = np.array([np.abs(part).max() for part in _half_cycles(y)[:-1]])
    falls = np.flatnonzero(peaks[2:] <= peaks[:-2])
    growing = peaks[falls.max(initial=-1) + 1 :]
    return len(growing) >= _SWINGS and bool(
        growing[-2:].max() >= max(_GROWTH * growing[:2].max(), peaks.max())
    )


def _keeps_swinging(y: Floats, share: Floats) -> bool:
    """Whether the last half of a run has whole swings, which end about as large as they begin."""
    late, last = y[share >= 1 / 2], y[share >= 3 / 4]
    swings = len(_half_cycles(late - (late.max() + late.min()) / 2))
    return swings > _CYCLES and bool(
        np.ptp(last) > (1 - _SAME_SWING) * np.ptp(late) > _VISIBLE * np.abs(y).max()
    )


def _covers(late: Floats, early: Floats) -> bool:
    """Whether a signal reaches both of the extremes that it reached before."""
    slack = _SAME_SWING * np.ptp(early) + _AT_REST * np.abs(early).max()
    return bool(late.max() >= early.max() - slack and late.min() <= early.min() + slack)
