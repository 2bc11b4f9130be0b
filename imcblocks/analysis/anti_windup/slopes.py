"""The slope of a block that is not linear, between a controller and its limit, as a run shows it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.sums import Wire
from imcblocks.errors import Error, ignoring_result_warnings
from imcblocks.results.result import Result

_STRAIGHT = 0.9  # the least correlation of two signals for which one line will do
_UNCUT = 1e-9  # of the demand's range: a limit that cuts off less is not acting


class SlopesAsDrawn:
    """Runs the diagram as it is drawn, and only once a slope is asked for."""

    def __init__(self, diagram: Diagram, until: float | None) -> None:
        self._diagram, self._until = diagram, until

    @cached_property
    def _result(self) -> Result | None:
        try:
            with ignoring_result_warnings():
                return self._diagram.simulate(self._until)
        except Error:
            return None

    def __call__(self, signal: str, demand: Wire, limit: str) -> float | None:
        """That of the line through a limit's demand against a signal, to two digits. None if there is none.

        It is taken while the limit does not act, if that will do, since windup goes far beyond any use.
        """
        if (result := self._result) is None:
            return None
        x, asked = result[signal], result.run.trajectory.values(demand, result.t)
        is_free = np.abs(result[limit] - asked) <= _UNCUT * np.ptp(asked)
        for rows in (is_free, np.ones(len(x), bool)):
            if rows.sum() > 2 and np.ptp(x[rows]) > _UNCUT * np.ptp(x) and np.ptp(asked[rows]):
                (spread, shared), (_, own) = np.cov(x[rows], asked[rows])
                if shared**2 > _STRAIGHT**2 * spread * own:
                    return float(f"{shared / spread:.2g}")
        return None
