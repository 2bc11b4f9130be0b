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


class HeldInput:
    """An input less its value at rest, as the times and sizes of its moves. There is at least one."""

    def __init__(self, t: Floats, u: Floats, rest: float) -> None:
        moves = np.diff(u, prepend=rest)
        self.times, self.moves, self.levels = t[moves != 0], moves[moves != 0], u[moves != 0] - rest
        self.gaps = np.diff(self.times)

    def rows_at_rest(self, t: Floats) -> int:
        """How many of the times come no later than the first move."""
        return int(t.searchsorted(self.times[0], "right"))

    def response(self, t: Floats, lag: float | None = None, damping: float | None = None) -> Floats:
        """The response at the times `t` of 1/s; or, with `lag`, of 1/(lag s + 1).

        With `damping` too, it is that of 1/(lag² s² + 2 damping lag s + 1).
        """
        t = np.maximum(t, self.times[0])
        last = self.times.searchsorted(t, "right") - 1
        since = t - self.times[last]
        if lag is None:
            areas = np.append(0.0, np.cumsum(self.levels[:-1] * self.gaps))
            return np.asarray(areas[last] + self.levels[last] * since)
        if damping is None:
            return np.asarray(self.levels[last] - self._transient(-1 / lag, last, since))
        # The poles are (-damping ± spread)/lag. A double pole is split by a little, since they must differ.
        spread = cmath.sqrt(damping**2 - 1) if abs(damping - 1) > 1e-11 else 4e-6 + 0j
        if spread.imag:
            pole = (spread - damping) / lag
            transient = (self._transient(pole, last, since) * (1 + damping / spread)).real
        else:
            fast = -(damping + spread.real) / lag
            slow = 1 / (lag**2 * fast)
            of_slow, of_fast = self._transient(slow, last, since), self._transient(fast, last, since)
            transient = (fast * of_slow - slow * of_fast) / (fast - slow)
        return np.asarray(self.levels[last] - transient)

    def _transient(self, pole: complex, last: NDArray[np.intp], since: Floats) -> Any:
        """The sum of move exp(pole age) over past moves, at the times `since` the move with the index `last`.

        At the moves themselves, sum[k] = exp(pole gap[k - 1]) sum[k - 1] + move[k]. That recursion is a
        bidiagonal system, which LAPACK solves far faster than a loop in Python.
        """
        from scipy.linalg import get_lapack_funcs

        bands = np.zeros((2, len(self.times)), type(pole), order="F")
        bands[1, :-1] = -np.exp(pole * self.gaps)
        solve: Any = get_lapack_funcs("tbtrs", (bands,))
        sums = solve(bands, self.moves[:, None], uplo="L", diag="U")[0][:, 0]
        return sums[last] * np.exp(pole * since)
