"""The main loop. At each time t0 it does this:

1. Apply all that happens at t0, and make the values consistent again (`instants`).
2. Choose h: as the error control proposes, but ending on the next scheduled time, and on any jump or
   kink that a delay brings (`delays`).
3. Solve the stage equations (`collocation`). If the error is too large, go back to 2 with a shorter h.
4. Find the first point of the step at which a guard fails (`events`), or at which a dead time that varies
   meets a jump or a kink (`windows`).
5. Keep the step up to that point, or whole, and let the switch change its mode (`switching`).

A step that an event cuts short is not solved again: its polynomial holds for every part of it. Only if
the event comes early is the step tried again, shorter. An event at t0 itself is a flip: the mode changes,
and no time passes.

A step that is already the shortest cannot be rejected. It is forced: kept in spite of its error.
"""

from __future__ import annotations

import math

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.kernel import (
    collocation,
    defects,
    delays,
    dense_output,
    events,
    instants,
    roundoff,
    status,
    step_size,
    switching,
    tolerance,
    windows,
)
from imcblocks.engine.kernel.radau import MIDDLE, NODES, STAGES
from imcblocks.engine.kernel.records import COINCIDENT, HUGE, NONE, Workspace
from imcblocks.engine.kernel.roots import PIECE

_EARLIEST = 1e-9  # of the run. The resolution is relative to t0, and near 0 it is relative to this instead
_SHORTEST = 8.0  # the shortest step, in resolutions of time, so that its two ends are never one instant
_NEARLY_SHORTEST = 1.1  # a step within this factor of the shortest cannot usefully be rejected
_STRETCH = 1.05  # a step may grow by this factor to reach a scheduled time, rather than leave a sliver
_NARROWEST = 1e-10  # of the run: a shorter step is not searched for narrow peaks
_SHORT_DELAY_DIVISOR = 8.0  # by which a step shrinks if a delay within it brings a kink

# The allowed error depends on the size of a signal over the whole step, the part after an event too. So if
# the event is within the share _EARLY of the step, h becomes _PAST_EVENT times the time to the event,
# unless h is already within _ROOM_TO_RETRY times the shortest step.
_EARLY = 0.2
_PAST_EVENT = 1.5
_ROOM_TO_RETRY = 10.0

# A sharp corner in a function takes a few forced steps. If their count passes this, the run is STUCK.
_MAX_FORCED = 300.0
_FORCED_FADING = 0.02  # taken off that count with each accepted step

_UNDECIDED_FLIPS = 3  # after so many at one time, each further flip halves the step that is tried next
_MAX_FLIPS = 60  # by then the step has been halved down to the resolution of time


@compiled
def advance(work: Workspace, attempts: int) -> int:
    """Run until the end, a fault, a full history, or for so many attempts at a step. Gives a status."""
    run = work.run[0]
    for _ in range(attempts):
        if run.interrupted:
            break
        if run.pieces + 1 >= len(work.knots) or run.changes + len(work.switches) > len(work.changes):
            return status.FULL
        outcome = status.GOING
        if not run.jumps_applied:
            run.resolution = COINCIDENT * max(run.time, _EARLIEST * run.until)
            run.jumps_applied = True
            outcome = instants.apply_jumps(work)
        if outcome == status.GOING:
            outcome = finish(work) if run.time >= run.until - run.resolution else attempt(work)
        if outcome != status.GOING:
            return outcome
    return status.GOING


@compiled
def finish(work: Workspace) -> int:
    """A last, constant piece holds the values at the final time, after whatever happens then."""
    collocation.clear(work)
    dense_output.store(work, 1.0)  # any length will do for a constant
    outcome = windows.check_ranges(work, 0.0, 1.0)
    work.run[0].pieces += 1
    return status.DONE if outcome == status.GOING else outcome


@compiled
def attempt(work: Workspace) -> int:
    """Try one step. The status is GOING whether it was accepted or is to be tried again."""
    run, has_formulas, has_varying = work.run[0], len(work.formulas) > 0, len(work.varying) > 0
    shortest = _SHORTEST * run.resolution
    planned = max(min(run.step, run.step_cap, run.max_step), shortest)
    due = instants.next_scheduled_time(work)
    end = delays.shorten_step(work, due if run.time + _STRETCH * planned >= due else run.time + planned)
    step = end - run.time

    if has_formulas:
        for variable in work.variables:
            variable.saved_roundoff, variable.saved_allowed = variable.roundoff, variable.allowed
    if has_varying:
        windows.begin_step(work)
    outcome = collocation.solve_stages(work, step)
    ratio = tolerance.error_ratio(work) if outcome == status.GOING else math.inf
    if has_formulas and ratio <= 1:
        ratio = max(ratio, defects.defect_ratio(work))

    can_shorten = step > _NEARLY_SHORTEST * shortest and planned > shortest
    if has_varying and windows.must_retry(work, step, ratio, can_shorten):
        for variable in work.variables:
            variable.roundoff, variable.allowed = variable.saved_roundoff, variable.saved_allowed
        return status.GOING
    if can_shorten:
        if must_shorten(work, step, ratio):
            return status.GOING
    elif ratio > 1:  # time cannot be told apart more finely, so the step is forced: it cuts a sharp corner
        run.forced_steps += 1
        # A function may be undefined only because a switch before it is about to change.
        if outcome == status.UNDEFINED:
            fraction, switch, guard = events.first_event(work, step)
            if fraction <= 1:
                return flip(work, switch, guard, step)
        if ratio == math.inf or run.forced_steps > _MAX_FORCED:
            return outcome if outcome != status.GOING else status.STUCK

    if has_varying and not can_shorten:
        distrust_if_undecided(work)
    fraction, switch, guard = events.first_event(work, step)
    delay, side = NONE, 0
    if has_varying:
        crossing, delay, side = windows.first_crossing(work)
        if events.is_immediate(run, crossing, step):
            return turn(work, delay, side, step)
        if crossing < fraction:
            fraction, switch = crossing, NONE
    if events.is_immediate(run, fraction, step):
        return flip(work, switch, guard, step)
    if fraction < _EARLY and step > _ROOM_TO_RETRY * shortest:
        run.step_cap = _PAST_EVENT * fraction * step
        return status.GOING
    if has_varying:
        outcome = windows.check_ranges(work, step, min(fraction, 1.0))
        if outcome != status.GOING:
            return outcome
    run.step = step_size.after_acceptance(run, step, ratio)
    outcome = accept(work, step, min(fraction, 1.0), end if fraction >= 1 else run.time + fraction * step)
    if fraction <= 1 and switch != NONE:
        switching.cross(work, switch, guard, fraction * step)
    elif fraction <= 1 and outcome == status.GOING:
        return windows.cross(work, work.varying[delay], side)
    return outcome


@compiled
def must_shorten(work: Workspace, step: float, ratio: float) -> bool:
    """Whether a solved step fails one of its checks. If so, `run.step` is what to try instead."""
    run = work.run[0]
    if ratio > 1:
        reject(work, step, ratio)
        return True
    if len(work.formulas) and step > _NARROWEST * run.until and defects.may_hide_a_peak(work):
        reject(work, step, math.inf)
        return True
    for delay in work.delays:  # the long ones were checked before the step was solved
        if delays.is_short(run, delay, step) and not delay.varies and not delays.is_smooth(work, delay, step):
            run.step = max(delay.time, step / _SHORT_DELAY_DIVISOR)
            return True
    return step_size.starts_moving(work) and step_size.limit_first_step(work, step)


@compiled
def reject(work: Workspace, step: float, ratio: float) -> None:
    """Propose a shorter step, and note what this one showed of the size of each variable."""
    run = work.run[0]
    run.after_rejection, run.step = True, step_size.after_rejection(step, ratio)
    for variable in work.variables:
        if ratio < math.inf:
            variable.rejected_size = max(variable.rejected_size, tolerance.largest_increment(variable))
            variable.peak = max(variable.peak, variable.rejected_size)
        elif len(work.formulas):  # the values of a failed iteration may be of any size
            variable.roundoff, variable.allowed = variable.saved_roundoff, variable.saved_allowed
        variable.rejected_size = step_size.scaled_down(variable.rejected_size, run.step / step)


@compiled
def distrust_if_undecided(work: Workspace) -> None:
    """If a switch still flips back and forth in the shortest step, let nothing within that step move it.

    The output of a pipe can be vertical. Its polynomial then ripples, and may contradict its own slope.
    """
    undecided = False
    for switch in work.switches:
        undecided |= switch.flips > _UNDECIDED_FLIPS
    if undecided:
        for variable in work.variables:
            variable.allowed = max(variable.allowed, events.CLEAR * tolerance.largest_increment(variable))


@compiled
def flip(work: Workspace, switch: int, guard: int, step: float) -> int:
    """Change a mode without any time passing, together with any independent switch that is due too."""
    run = work.run[0]
    switching.cross(work, switch, guard, 0.0)
    for index in range(len(work.switches)):
        other = work.switches[index]
        if index != switch and other.independent and other.due_guard != NONE and not other.flips:
            switching.cross(work, index, other.due_guard, 0.0)
    if work.switches[switch].flips > _MAX_FLIPS:
        run.culprit = switch
        return status.ENDLESS
    if work.switches[switch].flips > _UNDECIDED_FLIPS:
        run.step_cap = step / 2
    return instants.make_consistent(work)


@compiled
def turn(work: Workspace, index: int, side: int, step: float) -> int:
    """Let a dead time that varies pass the knot that it is on, without any time passing."""
    outcome = windows.cross(work, work.varying[index], side)
    if work.varying[index].turns > _UNDECIDED_FLIPS:
        work.run[0].step_cap = step / 2
    return instants.make_consistent(work) if outcome == status.GOING else outcome


@compiled
def accept(work: Workspace, step: float, fraction: float, end: float) -> int:
    """Keep the first `fraction` of the step tried, and move t0 to `end`, where that part ends."""
    run = work.run[0]
    dense_output.store(work, step)
    roundoff.pass_through_delays(work, step)
    chattering = switching.after_step(work, fraction)
    worst = HUGE
    for row in range(len(work.variables)):
        variable = work.variables[row]
        y0 = variable.value
        # The range and the area only set the allowed error, so one value within the step is enough.
        middle = y0 + (variable.z[MIDDLE] if NODES[MIDDLE] <= fraction else 0.0)
        if fraction < 1:
            dense_output.fit(y0, variable.z, work.scratch[PIECE])
            variable.value = dense_output.value(work.scratch[PIECE], fraction)
        else:
            variable.value += variable.z[STAGES - 1]  # the last node is the end of the step
        variable.low = min(variable.low, y0, middle, variable.value)
        variable.high = max(variable.high, y0, middle, variable.value)
        variable.area += abs(middle) * fraction * step
        variable.rejected_size, variable.peak = 0.0, max(variable.peak, abs(variable.value))
        if variable.slot != NONE and abs(variable.value) > worst:
            worst, run.culprit = abs(variable.value), row
    instants.update_trackers(work)
    for watch in work.watches:
        watch.before = work.variables[watch.variable].value
    run.time, run.step_cap = end, math.inf
    run.pieces += 1
    run.jumps_applied = run.after_rejection = False
    run.forced_steps = max(run.forced_steps - _FORCED_FADING, 0.0)
    if worst > HUGE:
        return status.DIVERGED
    if chattering != NONE:
        run.culprit = chattering
        return status.ENDLESS
    return status.GOING
