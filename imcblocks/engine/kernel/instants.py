"""Consistent values at one instant, after a jump in a source or a delay, a tick, or a change of mode.

The states, the delays and the held variables keep their values. The others must satisfy

    0 = sum_j a_ij y_j    for an algebraic variable,    y_i = f(y_j, ...)    for a function,

which is solved by Newton's method with the matrix of `linear_system` at h = 0. The new values may fail a
guard. Its switch then changes its mode, and the equations are solved again, until modes and values agree.
"""

from __future__ import annotations

import math

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.vectors import get, put
from imcblocks.engine.kernel import (
    delays,
    formulas,
    linear_system,
    roundoff,
    sparse_lu,
    status,
    switching,
    varying,
)
from imcblocks.engine.kernel.dense_output import START
from imcblocks.engine.kernel.records import ALGEBRAIC, HELD, NONE, TINY, Variable, Workspace

# More changes of mode at one instant are an endless cycle. The limit is high, as a switch may move often.
_MAX_CHANGES, _MAX_CHANGES_PER_SWITCH = 200, 50
_MAX_ITERATIONS = 100  # of Newton's method, besides one for each function, since a chain settles link by link
_SPARE_ITERATIONS = 2  # by then functions outside loops should have settled, even without their slopes
_LEAST_DAMPING = 1e-9  # the shortest share of a Newton step that is tried
_SETTLED = 4.0  # roundoffs within which a function agrees with its variable
_JUMP = 30.0  # allowed errors by which a variable must move at an instant for that to be a jump


@compiled
def next_scheduled_time(work: Workspace) -> float:
    """The next time at which a source jumps, a clock ticks, or the run ends."""
    run = work.run[0]
    time = run.until
    if run.next_event < len(work.schedule):
        time = min(time, work.schedule[run.next_event].time)
    for clock in work.clocks:
        time = min(time, clock.ticks * clock.period)
    return time


@compiled
def apply_jumps(work: Workspace) -> int:
    """Go from the values just before t0 to those just after it. Gives a status."""
    run, schedule = work.run[0], work.schedule
    ticking = tick(work)  # first, so that the unit delays take the values before every jump
    jumped, driven = delays.apply_jumps(work), False
    while run.next_event < len(schedule) and schedule[run.next_event].time <= run.time + run.resolution:
        work.variables[schedule[run.next_event].variable].value = schedule[run.next_event].value
        run.next_event += 1
        jumped = driven = True
    if len(work.varying):
        jumped |= varying.apply_jumps(work)
    if driven or ticking:  # a switch that is moved from outside, however often, does not chatter
        for switch in work.switches:
            switch.chatter = 0.0
    outcome = make_consistent(work) if jumped or run.modes_changed else status.GOING
    if ticking:
        for clock in work.clocks:
            work.switches[clock.switch].mode = 0
        linear_system.apply_modes(work)
    return outcome


@compiled
def tick(work: Workspace) -> bool:
    """Open the samplers whose time has come, and shift their unit delays, all at once. False if none has."""
    run, ticking = work.run[0], False
    for clock in work.clocks:
        if clock.ticks * clock.period <= run.time + run.resolution:
            work.switches[clock.switch].mode = 1
            clock.ticks += 1
            ticking = run.modes_changed = True
    for unit in work.unit_delays:
        clock = work.clocks[unit.clock]
        shifts = work.switches[clock.switch].mode == 1 and clock.ticks > 1
        unit.next_value = held(work.variables[unit.source]) if shifts else work.variables[unit.variable].value
    for unit in work.unit_delays:
        work.variables[unit.variable].value = unit.next_value
    return ticking


@compiled
def held(variable: Variable) -> float:
    """The value to hold. A held copy loses the estimate of its roundoff, so mere roundoff is held as 0."""
    return variable.value if abs(variable.value) > variable.roundoff else 0.0


@compiled
def update_trackers(work: Workspace) -> None:
    """Give each variable that `tracks` another the value of that one, as the memory of a sampler needs."""
    for variable in work.variables:
        if variable.tracks != NONE:
            tracked = work.variables[variable.tracks]
            variable.value = held(tracked) if variable.kind == HELD else tracked.value


@compiled
def make_consistent(work: Workspace) -> int:
    """Find the modes and the values that fit each other. Gives a status."""
    for _ in range(_MAX_CHANGES + _MAX_CHANGES_PER_SWITCH * len(work.switches)):
        outcome = solve_algebraic(work)  # a failure need not last: another mode may have a solution
        if not switching.switch_at_jump(work) and not switching.stop_sliding(work):
            update_trackers(work)
            return outcome if outcome != status.GOING else note_impulses(work)
    return status.ENDLESS


@compiled
def solve_algebraic(work: Workspace) -> int:
    """Newton's method in the present modes. Its step is halved while it raises the residual of the loops."""
    run, count = work.run[0], len(work.formulas)
    if run.modes_changed:
        linear_system.apply_modes(work)
    function_residuals(work)
    before, solved = math.inf, 0
    for iteration in range(_MAX_ITERATIONS + count):
        run.culprit = newton_step(work, all_slopes=iteration > count + _SPARE_ITERATIONS)
        if run.culprit != NONE:
            return status.SINGULAR
        in_loops, unsettled, undefined = function_residuals(work)
        damping = 1.0
        while iteration and in_loops > before and damping > _LEAST_DAMPING:
            damping /= 2
            move(work, -damping)
            in_loops, unsettled, undefined = function_residuals(work)
        before = in_loops if in_loops else math.inf
        solved = solved + 1 if unsettled == NONE and damping == 1 else 0
        run.culprit = max(unsettled, undefined)
        if solved > 1:  # the second solve removes the rounding error that large earlier values left
            return status.UNDEFINED if undefined != NONE else check_unique(work)
    return status.SINGULAR


@compiled
def function_residuals(work: Workspace) -> tuple[float, int, int]:
    """Put f - y of each function into `prescribed[0]`.

    Gives the sum of |f - y| over the unsettled ones in loops; then the row of one that has not settled, and
    that of one that has no value, each of which may be NONE.
    """
    in_loops, unsettled, undefined = 0.0, NONE, NONE
    for formula in work.formulas:
        variable = work.variables[formula.variable]
        residual = formulas.value_at(work, formula, START) - variable.value
        if not math.isfinite(residual):
            undefined = formula.variable if undefined == NONE else undefined
            in_loops, residual = (math.inf if formula.in_loop else in_loops), 0.0
        elif abs(residual) > _SETTLED * variable.roundoff + TINY:
            unsettled = formula.variable
            in_loops += abs(residual) if formula.in_loop else 0.0
        variable.prescribed[0] = residual
    return in_loops, unsettled, undefined


@compiled
def newton_step(work: Workspace, all_slopes: bool) -> int:
    """Move the values by one Newton step, which stays in `w`. Gives the row of a vanishing pivot, or NONE.

    A function outside any loop needs no slopes, unless the roundoff of its arguments keeps it from settling.
    """
    for formula in work.formulas:
        variable = work.variables[formula.variable]
        for k in range(variable.first, variable.last):
            work.terms[k].gain = 0.0
        if formula.in_loop or formula.steered or all_slopes or formula.varying != NONE:
            formulas.linearise(work, formula, START)
    singular = linear_system.factorise(work, 0.0)
    if singular != NONE:
        return singular
    for row in range(work.run[0].moving):
        variable, residual = work.variables[row], 0.0
        if variable.kind == ALGEBRAIC:
            residual = linear_system.weighted_sum(work, variable.first, variable.last)
        put(work.w[row], get(linear_system.ONES) * residual)
    for formula in work.formulas:  # at h = 0 all the systems are the same, and only the first is read
        work.w[formula.variable, 0] = work.variables[formula.variable].prescribed[0]
    sparse_lu.solve(work, work.w)
    move(work, 1.0)
    roundoff.estimate(work, 0.0)
    return NONE


@compiled
def move(work: Workspace, share: float) -> None:
    """Add a share of the Newton step in `w` to the values."""
    for row in range(work.run[0].moving):
        work.variables[row].value += share * work.w[row, 0].real


@compiled
def check_unique(work: Workspace) -> int:
    """Refuse a smooth loop with a gain above 1 at its solution, since it may have other solutions too.

    That is det(I - J) < 0. Loops are closed at their functions, so the pivots of those give the sign.
    """
    sign = 1.0
    for formula in work.formulas:
        if work.factors[formula.variable, 0].real < 0:
            sign, work.run[0].culprit = -sign, formula.variable
    return status.GOING if sign > 0 else status.AMBIGUOUS


@compiled
def note_impulses(work: Workspace) -> int:
    """Note the impulses of this instant, and stop if one reaches a block that cannot take it."""
    run = work.run[0]
    for index in range(len(work.watches)):
        watch = work.watches[index]
        variable = work.variables[watch.variable]
        jump = abs(variable.value - watch.before)
        if watch.time == NONE and jump > _JUMP * max(variable.allowed, variable.roundoff):
            watch.time = run.time
            if watch.fatal:
                run.culprit = index
                return status.IMPULSE
    return status.GOING
