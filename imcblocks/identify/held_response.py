"""The exact response of a simple model to an input that is held between uneven time stamps.

The input is a sum of steps. A model with unit gain answers each with the step less a transient, which is
made of exp(pole age) for each pole.
"""

from __future__ import annotations

import cmath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from imcblocks.arrays import Floats

_POLES_KEPT = 4  # a search often changes the delay alone, and the sums at the moves then stay the same


class HeldInput:
    """An input less its value at rest, as the times and sizes of its moves. There is at least one."""

    def __init__(self, t: Floats, u: Floats, rest: float) -> None:
        moves = np.diff(u, prepend=rest)
        self.times, self.moves, self.levels = t[moves != 0], moves[moves != 0], u[moves != 0] - rest
        self.gaps = np.diff(self.times)
        self._sums: dict[complex, Any] = {}

    def rows_at_rest(self, t: Floats) -> int:
        """How many of the times come no later than the first move."""
        return int(t.searchsorted(self.times[0], "right"))

    def response(self, t: Floats, lag: float | None = None, damping: float | None = None) -> Floats:
        """The response at the times `t` of 1/s; or, with `lag`, of 1/(lag s + 1).

        With `damping` too, it is that of 1/(lag² s² + 2 damping lag s + 1).
        """
        if lag is not None and damping is not None:
            return self.response_and_slope(t, lag, damping)[0]
        last, since = self._last_moves(t)
        if lag is None:
            areas = np.append(0.0, np.cumsum(self.levels[:-1] * self.gaps))
            return np.asarray(areas[last] + self.levels[last] * since)
        return np.asarray(self.levels[last] - self._transient(-1 / lag, last, since))

    def response_and_slope(self, t: Floats, lag: float, damping: float) -> tuple[Floats, Floats]:
        """The response of 1/(lag² s² + 2 damping lag s + 1), and its derivative."""
        last, since = self._last_moves(t)
        # The poles are (-damping ± spread)/lag. A double pole is split by a little, since they must differ.
        spread = cmath.sqrt(damping**2 - 1) if abs(damping - 1) > 1e-11 else 4e-6 + 0j
        if spread.imag:
            pole = (spread - damping) / lag
            transient = self._transient(pole, last, since) * (1 + damping / spread)
            return self.levels[last] - transient.real, -(pole * transient).real
        fast = -(damping + spread.real) / lag
        slow = 1 / (lag**2 * fast)
        of_slow, of_fast = (self._transient(pole, last, since) / (fast - slow) for pole in (slow, fast))
        return self.levels[last] - (fast * of_slow - slow * of_fast), fast * slow * (of_fast - of_slow)

    def _last_moves(self, t: Floats) -> tuple[NDArray[np.intp], Floats]:
        """The index of the last move at each time, and how long ago it was."""
        t = np.maximum(t, self.times[0])
        last = self.times.searchsorted(t, "right") - 1
        return last, t - self.times[last]

    def _transient(self, pole: complex, last: NDArray[np.intp], since: Floats) -> Any:
        """The sum of move exp(pole age) over past moves, at the times `since` the move with the index `last`.

        At the moves themselves, sum[k] = exp(pole gap[k - 1]) sum[k - 1] + move[k]. That recursion is a
        bidiagonal system, which LAPACK solves far faster than a loop in Python.
        """
        from scipy.linalg import get_lapack_funcs

        if pole not in self._sums:
            bands = np.zeros((2, len(self.times)), type(pole), order="F")
            bands[1, :-1] = -np.exp(pole * self.gaps)
            solve: Any = get_lapack_funcs("tbtrs", (bands,))
            if len(self._sums) == _POLES_KEPT:
                del self._sums[next(iter(self._sums))]
            self._sums[pole] = solve(bands, self.moves[:, None], uplo="L", diag="U")[0][:, 0]
        return self._sums[pole][last] * np.exp(pole * since)
