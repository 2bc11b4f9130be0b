"""What happens at one instant: sources jump, clocks tick, and everything algebraic follows at once."""

from __future__ import annotations

import math
from typing import Any

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.packs import get, put
from imcblocks.engine.kernel import formulas, history, linear, rounding, switching
from imcblocks.engine.layout import (
    ALGEBRAIC,
    AMBIGUOUS,
    ENDLESS,
    GOING,
    HELD,
    IMPULSE,
    SINGULAR,
    TINY,
    UNDEFINED,
    Machine,
)


@compiled
def correct(m: Machine, thorough: bool) -> int:
    """One step of Newton's method with the states held. Gives the row of a vanishing pivot, or -1.

    A function outside any loop needs no slopes, unless the noise of its arguments keeps it from settling.
    """
    for formula in m.formulas:
        variable = m.variables[formula.variable]
        for k in range(variable.first, variable.last):
            m.terms[k].gain = 0.0
        if formula.looped or formula.steered or thorough:
            formulas.linearise(m, formula, formulas.START)
    singular = linear.factorise(m, 0.0)
    if singular >= 0:
        return singular
    lanes = m.lanes[0]
    for row in range(m.run[0].moving):
        variable = m.variables[row]
        residual = (
            linear.weighted_sum(m, variable.first, variable.last) if variable.kind == ALGEBRAIC else 0.0
        )
        put(lanes[row], get(linear.ONES) * residual)
    for formula in m.formulas:
        lanes[formula.variable, 0] = m.variables[formula.variable].wanted[0]
    linear.solve(m, lanes)
    move(m, 1.0)
    rounding.estimate_noise(m, 0.0)
    return -1


@compiled
def move(m: Machine, share: float) -> None:
    for row in range(m.run[0].moving):
        m.variables[row].value += share * m.lanes[0, row, 0].real


@compiled
def function_gaps(m: Machine) -> tuple[float, int, int]:
    """How far the functions in loops are off; a function that is still off; one that has no value."""
    looped, unsettled, undefined = 0.0, -1, -1
    for formula in m.formulas:
        variable = m.variables[formula.variable]
        gap = formulas.evaluate(m, formula, formulas.START, variable.last, 0.0) - variable.value
        if not math.isfinite(gap):
            undefined = formula.variable if undefined < 0 else undefined
            looped, gap = (math.inf if formula.looped else looped), 0.0
        elif abs(gap) > 4 * variable.noise + TINY:
            unsettled = formula.variable
            looped += abs(gap) * formula.looped
        variable.wanted[0] = gap
    return looped, unsettled, undefined


@compiled
def solve_instant(m: Machine) -> int:
    """Make the algebraic variables and the functions agree with the states, in the present modes."""
    run = m.run[0]
    if run.modes_moved:
        linear.apply_modes(m)
    function_gaps(m)
    before, solves = math.inf, 0
    for iteration in range(100 + len(m.formulas)):
        run.culprit = correct(m, thorough=iteration > len(m.formulas) + 2)
        if run.culprit >= 0:
            return SINGULAR
        looped, unsettled, undefined = function_gaps(m)
        share = 1.0
        while iteration and looped > before and share > 1e-9:
            share /= 2
            move(m, -share)
            looped, unsettled, undefined = function_gaps(m)
        before = looped if looped else math.inf
        solves = solves + 1 if unsettled < 0 and share == 1 else 0
        run.culprit = max(unsettled, undefined)
        if solves > 1:  # the second removes the rounding error that large earlier values left
            return UNDEFINED if undefined >= 0 else orientation(m)
    return SINGULAR


@compiled
def orientation(m: Machine) -> int:
    """A smooth loop whose gain at its solution is above 1 has other solutions too."""
    sign = 1.0
    for formula in m.formulas:
        if m.factors[formula.variable, 0].real < 0:
            sign, m.run[0].culprit = -sign, formula.variable
    return GOING if sign > 0 else AMBIGUOUS


@compiled
def to_hold(variable: Any) -> float:
    """What is held has no noise of its own, so a value that is nothing but noise is held as 0."""
    return float(variable.value) if abs(variable.value) > variable.noise else 0.0


@compiled
def remember(m: Machine) -> None:
    for variable in m.variables:
        if variable.follows >= 0:
            followed = m.variables[variable.follows]
            variable.value = to_hold(followed) if variable.kind == HELD else followed.value


@compiled
def settle(m: Machine) -> int:
    """Find the modes and the values that fit each other."""
    for _ in range(200 + 50 * len(m.switches)):
        status = solve_instant(m)
        if not switching.switch_at_jump(m) and not switching.stop_sliding(m):
            remember(m)
            return status if status != GOING else watch(m)
    return ENDLESS


@compiled
def watch(m: Machine) -> int:
    """Note the impulses of this instant, and stop if one reaches a block that cannot take it."""
    run = m.run[0]
    for index in range(len(m.watches)):
        watched = m.watches[index]
        variable = m.variables[watched.variable]
        jump = abs(variable.value - watched.before)
        if watched.time < 0 and jump > 30 * max(variable.allowed, variable.noise):
            watched.time = run.time
            if watched.fatal:
                run.culprit = index
                return IMPULSE
    return GOING


@compiled
def start_ticks(m: Machine) -> bool:
    """Open the samplers whose time has come, and shift their memories, all at once."""
    run, ticking = m.run[0], False
    for clock in m.clocks:
        if clock.ticks * clock.period <= run.time + run.instant:
            m.switches[clock.switch].mode = run.modes_moved = 1
            clock.ticks += 1
            ticking = True
    for memory in m.memories:
        clock = m.clocks[memory.clock]
        shifts = m.switches[clock.switch].mode and clock.ticks > 1
        memory.next = to_hold(m.variables[memory.source]) if shifts else m.variables[memory.variable].value
    for memory in m.memories:
        m.variables[memory.variable].value = memory.next
    return ticking


@compiled
def arrive(m: Machine) -> int:
    """Go from the values just before the present time to those just after it."""
    run = m.run[0]
    ticking = start_ticks(m)  # first, so that the memories take the values before every jump
    jumped, driven = history.arrive(m), False
    while run.scheduled < len(m.schedule) and m.schedule[run.scheduled].time <= run.time + run.instant:
        m.variables[m.schedule[run.scheduled].variable].value = m.schedule[run.scheduled].value
        run.scheduled += 1
        jumped = driven = True
    if driven or ticking:
        for switch in m.switches:
            switch.wavering = 0.0
    status = settle(m) if jumped or run.modes_moved else GOING
    if ticking:
        for clock in m.clocks:
            m.switches[clock.switch].mode = 0
        linear.apply_modes(m)
    return status


@compiled
def next_instant(m: Machine) -> float:
    """The next time at which something is known to happen."""
    run = m.run[0]
    time = run.until
    if run.scheduled < len(m.schedule):
        time = min(time, m.schedule[run.scheduled].time)
    for clock in m.clocks:
        time = min(time, clock.ticks * clock.period)
    return float(time)
