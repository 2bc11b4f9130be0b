"""The past of signals in a bdsim run, to the order of its solver.

bdsim tells a block only the values at the ends of steps. But it lets a block change the arguments for
SciPy's solver, so a subclass of that solver reads the recorded signals from each step's dense output.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import integrate

from imcblocks.arrays import Floats
from imcblocks.engine.kernel.radau import STAGES

_POINTS = chebyshev.chebpts1(STAGES + 1)  # none at an end, where a signal may jump
_FIT = np.linalg.inv(chebyshev.chebvander(_POINTS, STAGES))
_ACCURACY = 1e-8
_MOST_SPLITS = 80  # in a step: enough to corner two jumps that nothing announced
_INSTANT = 1e-12


class History:
    """One Chebyshev series for each piece of time, with a column for each input of each recording block."""

    def __init__(self, simstate: Any) -> None:
        self.simstate = simstate
        self.blocks: list[Any] = []
        self.delays: dict[int, float] = {}  # by column
        self.starts: list[float] = []
        self.pieces: list[tuple[float, Floats]] = []  # the length, and the series
        self.sizes: Any = 0.0
        self.state_sizes: Floats | None = (
            None  # where set, the solver's absolute tolerance follows the states
        )
        method = (
            simstate.solver_args.get("method") or getattr(simstate.options, "method", None) or simstate.solver
        )
        simstate.solver_args["method"] = _recording(
            getattr(integrate, str(method), integrate.RK45) if isinstance(method, str) else method, self
        )

    @staticmethod
    def of(simstate: Any) -> History:
        if not hasattr(simstate, "imcblocks_history"):
            simstate.imcblocks_history = History(simstate)
        return simstate.imcblocks_history  # type: ignore[no-any-return]

    def add(self, block: Any, delay: float | None = None) -> int:
        """Record a block's inputs, and give the column of the first."""
        column, simstate = sum(other.nin for other in self.blocks), self.simstate
        self.blocks.append(block)
        if delay:
            if not self.delays:
                simstate.declare_event(self._restart, 1e-9 + delay / 1e3)
            self.delays[column] = delay
            longest = simstate.solver_args.get("max_step") or simstate.max_step or math.inf
            simstate.solver_args["max_step"] = min(longest, delay)
        return column

    def _restart(self, time: float, simstate: Any) -> None:
        """bdsim looks at its events only between intervals, so none may be longer than a delay."""
        simstate.declare_event(self._restart, time + min(self.delays.values()))

    def value(self, column: int, time: float) -> float | None:
        """None before time 0."""
        index = bisect.bisect_right(self.starts, time) - 1
        if index < 0:
            return None
        length, series = self.pieces[index]
        angle = math.acos(max(-1.0, min(2 * (time - self.starts[index]) / length - 1, 1.0)))
        return float(np.cos(angle * np.arange(STAGES + 1)) @ series[:, column])

    def read(self) -> list[float]:
        return [float(np.asarray(value).item()) for block in self.blocks for value in block.inport_values]

    def record(self, start: float, end: float, evaluate: Callable[[float], Any], fresh: bool) -> None:
        """Keep one step, in as many pieces as the signals need. It replaces whatever came after its start."""
        del self.pieces[(kept := bisect.bisect_left(self.starts, start)) :], self.starts[kept:]
        waiting, splits = [(start, end)], 0
        while waiting:
            low, high = waiting.pop()
            values = np.array([(evaluate(low + (high - low) * (x + 1) / 2), self.read())[1] for x in _POINTS])
            self.sizes = np.maximum(self.sizes, np.abs(values).max(axis=0))
            series, allowed = _FIT @ values, _ACCURACY * self.sizes + 1e-13 * self.sizes.max()
            if (
                (np.abs(series[-2:]) > allowed).any()
                and splits < _MOST_SPLITS
                and high - low > 1e3 * _INSTANT * high
            ):
                waiting, splits = [*waiting, ((low + high) / 2, high), (low, (low + high) / 2)], splits + 1
            else:
                self.starts.append(low)
                self.pieces.append((high - low, series))
        if fresh:
            self._announce(kept, start)

    def _announce(self, index: int, time: float) -> None:
        """Have bdsim stop where a jump or a kink comes out of a delay."""
        after = self._value_and_slope(index, time)
        change = np.abs(after - self._value_and_slope(index - 1, time)) if index else after * 0 + math.inf
        for column, delay in self.delays.items():
            if change[0, column] + delay * change[1, column] > 1e-4 * self.sizes[column]:
                self.simstate.declare_event(self._nothing, time + delay)

    def _value_and_slope(self, index: int, time: float) -> Floats:
        length, series = self.pieces[index]
        x = 2 * (time - self.starts[index]) / length - 1
        return np.array(
            [chebyshev.chebval(x, series), chebyshev.chebval(x, chebyshev.chebder(series)) * 2 / length]
        )

    def _nothing(self, *_: Any) -> None:
        pass


def _recording(solver: type, history: History) -> type:
    class Recording(solver):  # type: ignore[misc]
        def __init__(
            self, fun: Callable[..., Any], t0: float, y0: Any, t_bound: float, **options: Any
        ) -> None:
            margin = min(_INSTANT * t_bound, (t_bound - t0) / 2)

            def within(t: float, y: Any) -> Any:
                """What jumps at either end of the interval is seen from inside."""
                return fun(min(max(t, t0 + margin), t_bound - margin), y)

            self.within, self.fresh = within, True
            super().__init__(within, t0, y0, t_bound, **options)

        def step(self) -> Any:
            if history.state_sizes is not None:
                history.state_sizes = np.maximum(history.state_sizes, np.abs(self.y))
                self.atol = self.rtol * history.state_sizes
            message = super().step()
            if self.status != "failed" and self.t > self.t_old:
                states = self.dense_output()
                history.record(self.t_old, self.t, lambda t: self.within(t, states(t)), self.fresh)
                self.fresh = False
            return message

    return Recording
