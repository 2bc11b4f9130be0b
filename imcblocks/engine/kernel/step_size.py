"""The control of the step size. The error estimate is taken as O(h^s), s = STAGES, so after each attempt

    h_new/h = SAFETY * error_ratio^(-1/s),

within limits. The very first step is a share of the run, cut down as `limit_first_step` describes.
"""

from __future__ import annotations

import math

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.kernel import linear_system
from imcblocks.engine.kernel.radau import STAGES
from imcblocks.engine.kernel.records import NONE, RunState, Workspace
from imcblocks.engine.kernel.sparse_lu import magnitude
from imcblocks.engine.kernel.tolerance import largest_increment

_SAFETY = 0.85  # aims at 0.85^8, about a quarter, of the allowed error, so that few steps are rejected
_MAX_FACTOR = 5.0  # the estimate says little about a step that is many times as long or as short
_MIN_FACTOR = 0.1
_FAILURE_FACTOR = 0.3  # after a step that gave no estimate: its iteration failed, or it overflowed
_CUT_SHORT = (
    0.9  # a step below this share of the proposed one was cut short to end on a jump, a kink or an event
)

_MOVED = 100.0  # roundoffs by which a variable must change to count as moving
_SHORTEST_FIRST = 1000.0  # resolutions of time: a shorter time scale cannot be followed anyway
_FIRST_STEP_DIVISOR = 4.0  # from one trial of a first step to the next
_ONSET_POWER = STAGES // 2  # what sets out from rest is taken to grow as this power of time


@compiled
def after_acceptance(run: RunState, step: float, error_ratio: float) -> float:
    """The next h. It does not grow straight after a rejection, nor shrink because this step was cut short."""
    factor = _MAX_FACTOR
    if error_ratio:
        factor = min(_SAFETY * error_ratio ** (-1 / STAGES), 1.0 if run.after_rejection else _MAX_FACTOR)
    return max(step * factor, run.step if step < _CUT_SHORT * run.step else 0.0)


@compiled
def after_rejection(step: float, error_ratio: float) -> float:
    """The h to try instead."""
    if error_ratio < math.inf:
        return step * max(_SAFETY * error_ratio ** (-1 / STAGES), _MIN_FACTOR)
    return step * _FAILURE_FACTOR


@compiled
def scaled_down(increment: float, share: float) -> float:
    """What to expect of a share of a step. A far longer step may reach sizes that the signal never has."""
    return increment * share**_ONSET_POWER


@compiled
def starts_moving(work: Workspace) -> bool:
    """Whether any variable moves for the first time in the step being tried."""
    started = False
    for variable in work.variables:
        if not variable.has_moved and largest_increment(variable) > _MOVED * variable.roundoff:
            variable.has_moved = started = True
    return started


@compiled
def limit_first_step(work: Workspace, step: float) -> bool:
    """Propose a step as short as the fastest time scale of any loop. False if `step` is that short already.

    An L-stable method damps every solution exp(mu t) with a large |h mu|, a growing one too, and its error
    estimate then sees nothing. So wherever a part of the diagram first moves, the steps grow from a short
    one, which lets such growth show itself. A step is short enough when it spans no dead time, and no pivot
    of the matrix differs from its value at h = 0 by more than that value. The factors hold the inverses of
    the pivots, for which that reads |1/pivot(0) - 1/pivot(h)| <= |1/pivot(h)|.
    """
    run, short = work.run[0], step
    for delay in work.delays:
        short = min(short, delay.time + run.resolution)
    linear_system.factorise(work, 0.0)
    for row in range(run.moving):
        work.variables[row].instant_pivot = work.factors[row, 0].real
    floor = _SHORTEST_FIRST * run.resolution
    while short > floor:
        stiff = linear_system.factorise(work, short) != NONE
        for row in range(run.moving):
            inverse = work.factors[row, 0]
            stiff |= magnitude(work.variables[row].instant_pivot - inverse) > magnitude(inverse)
        if not stiff:
            break
        short /= _FIRST_STEP_DIVISOR
    if max(short, floor) >= step:
        return False
    run.step = max(short, floor)
    for variable in work.variables:
        expected = scaled_down(largest_increment(variable), run.step / step)
        variable.rejected_size = max(variable.rejected_size, expected)
    return True
