"""The data with which `meter` measures one loop in a run. The error e is the set point less the output."""

from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.structs import Struct, Table

MOST_MODES = 62  # the highest bit of `Limit.modes` that is read. No switch with a limit has so many modes


class Summand(Struct):
    """One term of a weighted sum of the signals in the history."""

    slot: int
    weight: float


class Limit(Struct):
    """What a switch means for the time in saturation."""

    modes: int  # a bit for each mode in which it holds an actuator at a limit
    acts: int = 0  # 1 while it is in such a mode


class Reading(Struct):
    """The totals so far."""

    until: float
    error_offset: float  # the constant term of e
    # If the output's own final value stands in for the set point: the part of the step that it made at once.
    jump: float = 0.0
    iae: float = 0.0
    ise: float = 0.0
    itae: float = 0.0
    variation: float = 0.0  # of the applied inputs
    moved_at: float = 0.0  # when the set point last moved. The fields down to `unsettled_at` count from then
    step: float = 0.0  # e at that time
    is_step: bool = False  # whether the output had a step to follow, rather than a disturbance to reject
    scale: float = 0.0  # the size of the step, or else of the largest e
    least: float = 0.0  # the range of e
    most: float = 0.0
    rise: Floats = np.zeros(2)  # when e had fallen to 90% and to 10% of the step
    unsettled_at: float = 0.0  # when e was last outside the settling band
    tail_low: Floats = np.zeros(2)  # the range of e in the last fifth of the run, and in the last tenth
    tail_high: Floats = np.zeros(2)
    limits_acting: int = 0
    limits_changed_at: float = 0.0
    saturated: float = 0.0  # the time in which any limit acted, up to `limits_changed_at`


class Gauge(NamedTuple):
    """What to measure, and the room for the results."""

    reading: Table[Reading]  # one row
    error: Table[Summand]
    setpoint: Table[Summand]
    applied: Table[Summand]  # each is one input of the process
    rests: Floats  # the value of each applied input at rest; NaN if that is its value before time 0
    limits: Table[Limit]  # for each switch
    shown: Table[Summand]  # each is a signal whose values at `times` go into a row of `curves`
    times: Floats
    curves: Floats
    scratch: Floats


# An empty one, which shows numba the types.
_TERMS, _LIST, _GRID = Summand.zeros(0), np.zeros(0), np.zeros((0, 0))
NO_GAUGE = Gauge(
    reading=Reading.zeros(0), error=_TERMS, setpoint=_TERMS, applied=_TERMS, rests=_LIST,
    limits=Limit.zeros(0), shown=_TERMS, times=_LIST, curves=_GRID, scratch=_GRID,
)  # fmt: skip
