"""What a switch does when one of its guards fails. It changes its mode in one of three ways:

    cross           A margin g has passed 0 within a step, as `events` has found.
    switch_at_jump  Signals have jumped, and g is now negative.
    stop_sliding    A sliding mode can no longer hold the switch on its boundary.

If a switch crosses a boundary and is sent straight back, then the flow on each side leads to the other.
The switch takes the sliding mode for that boundary, in which Filippov's mean of the two sides,

    y = y_near + alpha (y_far - y_near),    with alpha such that g' = 0,

is simply another set of linear equations. The variable that stands for alpha, up to a factor, is said to
steer. The mode's first two guards are alpha >= 0 and alpha <= 1.

Three things keep errors within the tolerance from being taken for switching. A switch that has
`just_crossed` a boundary does not go back merely because g is still 0. The slack grows with the number of
`flips` at one time. And a guard with a band has a hysteresis of a few slacks. A switch that still keeps
going back on itself, and has no sliding mode to take, is counted as chattering, and ends the run.
"""

from __future__ import annotations

import math

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.kernel import dense_output
from imcblocks.engine.kernel.events import CLEAR, RESOLVED, fit_margin, margin, sliding_slack, uncertainty
from imcblocks.engine.kernel.records import FLOW, JUMP, NONE, Guard, Switch, Workspace
from imcblocks.engine.kernel.roots import PIECE

_STRAIGHT_BACK = 1e-8  # of the run: a switch that is sent back sooner than this has not left the boundary
_BLURRED = 1e-3  # an alpha with more roundoff than this comes from dividing by a pivot that is 0 on paper
# A run ends if a switch goes back on itself in over a tenth of about a thousand steps.
_CHATTER_FADING = 0.999
_MAX_CHATTER = 100.0


@compiled
def change_mode(work: Workspace, switch: Switch, guard: Guard, mode: int, counts: float) -> None:
    """Leave by a guard for a mode. The switch's counter, if the guard has one, moves so many `counts`."""
    switch.previous_mode, switch.previous_count = switch.mode, guard.count
    switch.mode, switch.just_crossed, switch.crossed_at = mode, False, -math.inf
    if guard.count:
        work.variables[switch.counter].value += guard.count * counts
    work.run[0].modes_changed = True


@compiled
def slides_on_band(work: Workspace, switch: Switch) -> bool:
    """Whether a switch slides on the edge of a band. It may then leave for the range where g stays 0."""
    mode = work.modes[switch.first_mode + switch.mode]
    return mode.sliding and work.guards[mode.last - 1].band != 0


@compiled
def cross(work: Workspace, index: int, failed: int, taken: float) -> None:
    """Leave by a guard that failed in the flow, after a step of length `taken`; perhaps into sliding."""
    run, switch, guard = work.run[0], work.switches[index], work.guards[failed]
    just_came = switch.flips > 0 or run.time - switch.crossed_at < _STRAIGHT_BACK * run.until
    goes_back = just_came and guard.target == switch.previous_mode and guard.count == -switch.previous_count
    # Whether it ends up beyond the boundary. A strict guard fails on the boundary itself.
    passes = not guard.strict and not slides_on_band(work, switch)
    if guard.band and not taken:  # a band that is crossed within an instant cannot be told from none
        passes = False
        switch.band = max(switch.band - guard.band * max(margin(work, switch, guard), 0.0), 0.0)
    slides = goes_back and guard.slide != NONE
    change_mode(work, switch, guard, guard.slide if slides else guard.target, 1.0)
    switch.just_crossed, switch.crossed_at = passes, run.time
    if slides:  # another that has just crossed the same boundary is now held on it
        for other in work.switches:
            other.just_crossed = other.just_crossed and not other.flips
    switch.flips += 1
    switch.crossings += 1


@compiled
def switch_at_jump(work: Workspace) -> bool:
    """Move the furthest upstream switch whose mode does not fit the present values. False if there is none.

    Independent switches need not wait for it, which saves a large diagram a linear solve for each of them.
    """
    moved = False
    for index in range(len(work.switches)):
        switch = work.switches[index]
        if moved and not switch.independent:
            continue
        mode = work.modes[switch.first_mode + switch.mode]
        for k in range(mode.first, mode.last):
            guard = work.guards[k]
            if guard.when == FLOW:
                continue
            roundoff, slack = uncertainty(work, guard)
            strict = guard.strict and not switch.flips and not switch.just_crossed
            slack *= max(CLEAR * switch.flips, 1)  # a trial step chose this mode: do not undo that lightly
            if switch.waits and guard.when == JUMP:
                slack *= RESOLVED  # a delay or a function that is read afresh moves by its error: no turn
            least = roundoff if strict else -slack - sliding_slack(switch, guard)
            shortfall = least - margin(work, switch, guard)
            if shortfall > 0 or (strict and shortfall == 0):
                change_mode(work, switch, guard, guard.target, shortfall // guard.unit + 1)
                work.run[0].culprit, moved = index, True
                break
    return moved


@compiled
def stop_sliding(work: Workspace) -> bool:
    """Move a sliding switch that cannot keep to its boundary, once all else fits. False if there is none."""
    run = work.run[0]
    for index in range(len(work.switches)):
        switch = work.switches[index]
        mode = work.modes[switch.first_mode + switch.mode]
        stalled = run.stalled != NONE and work.variables[run.stalled].steers == index
        if not mode.sliding or (run.stalled != NONE and not stalled):
            continue
        near, far = work.guards[mode.first], work.guards[mode.first + 1]  # alpha and 1 - alpha, scaled alike
        to_near, to_far = margin(work, switch, near), margin(work, switch, far)
        roundoff, slack = uncertainty(work, near)
        if stalled or not roundoff <= _BLURRED * abs(to_near + to_far):
            # It has no effect on the boundary, in the present modes of the others: as if it had crossed.
            came_from, counted = switch.previous_mode, switch.previous_count
            guard = near if far.target == came_from and not near.count else far
            change_mode(work, switch, guard, guard.target, 1.0)
            switch.previous_mode, switch.previous_count = came_from, counted
        elif min(to_near, to_far) < -CLEAR * max(slack, uncertainty(work, far)[1]):  # alpha is outside [0, 1]
            guard, passes = near if to_near < to_far else far, not slides_on_band(work, switch)
            change_mode(work, switch, guard, guard.target, 1.0)
            switch.just_crossed = passes
        else:
            continue
        run.culprit = index
        return True
    return False


@compiled
def gets_clear(work: Workspace, switch: Switch, fraction: float, only_strict: bool) -> bool:
    """Whether each margin is clearly positive somewhere in the first `fraction` of the step.

    With `only_strict`, the strict guards must exceed CLEAR slacks. Otherwise, all those that are tested in
    the flow must exceed RESOLVED slacks.
    """
    mode, piece, clear = work.modes[switch.first_mode + switch.mode], work.scratch[PIECE], True
    for k in range(mode.first, mode.last):
        guard = work.guards[k]
        if guard.strict if only_strict else guard.when != JUMP:
            g0 = fit_margin(work, switch, guard)
            highest = max(g0, dense_output.value(piece, fraction / 2), dense_output.value(piece, fraction))
            clear = clear and highest > (CLEAR if only_strict else RESOLVED) * uncertainty(work, guard)[1]
    return clear


@compiled
def after_step(work: Workspace, fraction: float) -> int:
    """Update each switch for an accepted step, and log its mode. Gives one that chatters, or NONE."""
    run, chattering = work.run[0], NONE
    for index in range(len(work.switches)):
        switch = work.switches[index]
        came_back = switch.flips > 1 and switch.mode == switch.logged_mode
        in_vain = came_back and not gets_clear(work, switch, fraction, only_strict=False)
        switch.chatter = _CHATTER_FADING * switch.chatter + (in_vain or switch.grazed)
        if switch.chatter > _MAX_CHATTER:
            chattering = index
        switch.flips, switch.grazed = 0, False
        if switch.just_crossed and gets_clear(work, switch, fraction, only_strict=True):
            switch.just_crossed = False
        mode = work.modes[switch.first_mode + switch.mode]
        if mode.sliding:
            g0 = fit_margin(work, switch, work.guards[mode.last - 1])
            switch.slip += dense_output.value(work.scratch[PIECE], fraction) - g0
            switch.most_slip = max(switch.most_slip, abs(switch.slip))
        else:
            switch.slip = 0.0
        if switch.mode != switch.logged_mode:
            change = work.changes[run.changes]
            change.switch, change.mode, change.time = index, switch.mode, run.time
            switch.logged_mode = switch.mode
            run.changes += 1
    return chattering
