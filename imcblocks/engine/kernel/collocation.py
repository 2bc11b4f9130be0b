"""One step of Radau collocation with the switches held in their modes."""

from __future__ import annotations

import math

import numpy as np

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.packs import combine, filled, get, put
from imcblocks.engine.kernel import formulas, history, linear, rounding
from imcblocks.engine.kernel.polynomials import tail
from imcblocks.engine.kernel.tolerance import allowed_error
from imcblocks.engine.layout import (
    GOING,
    LANES,
    NODES,
    STATE,
    STUCK,
    TINY,
    UNDEFINED,
    Machine,
)
from imcblocks.engine.radau import FRACTIONS, SHIFTS, TO_LANES, TO_NODES

_MAX_ITERATIONS = 16
# Steps of one dead time follow each other, alike but for rounding, and share their factors.
_SAME_STEP = 5e-14


@compiled
def right_hand_side(m: Machine, step: float) -> None:
    """Replace the last solution in the lanes with the next right-hand side."""
    run, last, side = m.run[0], m.lanes[0], m.lanes[1]
    for row in range(run.moving):
        variable = m.variables[row]
        if variable.kind <= STATE:
            total = linear.weighted_sum(m, variable.first, variable.last)
            put(
                side[row],
                get(linear.LAGS) * (total * step) if variable.kind == STATE else get(linear.ONES) * total,
            )
            continue
        wanted = combine(TO_LANES, get(variable.wanted))
        for k in range(variable.first, variable.last):
            wanted = wanted - get(last[m.terms[k].variable]) * m.terms[k].gain
        put(side[row], wanted)
    for delay in m.delays:
        if history.within_step(run, delay, step):
            for lane in range(LANES):
                side[delay.variable, lane] -= (
                    np.exp(-delay.time / step * SHIFTS[lane]) * last[delay.source, lane]
                )
    for row in range(run.moving):
        put(last[row], get(side[row]))


@compiled
def to_nodes(m: Machine) -> None:
    lanes = m.lanes[0]
    for row in range(m.run[0].moving):
        variable = m.variables[row]
        put(variable.change, combine(TO_NODES, get(lanes[row])))
        variable.allowed = max(allowed_error(m.run[0], variable, variable.change), variable.noise)


@compiled
def feed_back(m: Machine, step: float) -> float:
    """Ask the functions and short delays what they want of the present guess.

    Gives the largest disagreement in units of what is allowed; NaN if a function has no value.
    """
    run = m.run[0]
    if run.implicit:
        history.store(m, step)
        for delay in m.delays:
            if history.within_step(run, delay, step):
                history.read(m, delay, step)
    for formula in m.formulas:
        variable = m.variables[formula.variable]
        for node in range(NODES):
            # What the last step left over is made up evenly, since a jump would pass for an error.
            base = variable.value + formula.gap * (1 - FRACTIONS[node])
            variable.wanted[node] = formulas.evaluate(m, formula, node, variable.last, 0.0) - base
            if not math.isfinite(variable.wanted[node]):
                run.culprit = formula.variable
                return math.nan
    return disagree(m)


@compiled
def disagree(m: Machine) -> float:
    run, worst = m.run[0], 0.0
    for row in range(run.moving):
        variable = m.variables[row]
        if variable.kind > STATE:
            allowed = 0.02 * variable.allowed + 2 * variable.noise + TINY
            for node in range(NODES):
                gap = abs(variable.wanted[node] - variable.change[node])
                if gap > worst * allowed:
                    worst, run.culprit = gap / allowed, row
    return worst


@compiled
def clear(m: Machine) -> None:
    for row in range(m.run[0].moving):
        put(m.variables[row].change, filled(0.0))
        put(m.lanes[0, row], filled(0.0))


@compiled
def collocate(m: Machine, step: float) -> int:
    """Find every variable's change at the nodes. Only functions and short delays need iteration."""
    run = m.run[0]
    run.implicit = 0
    for delay in m.delays:
        run.implicit |= history.within_step(run, delay, step)
    iterate = run.implicit or len(m.formulas) > 0
    if iterate:
        clear(m)
        for formula in m.formulas:
            variable = m.variables[formula.variable]
            gap = formulas.evaluate(m, formula, formulas.START, variable.last, 0.0) - variable.value
            formula.gap = gap if abs(gap) <= variable.allowed else 0.0
        if math.isnan(feed_back(m, step)):
            return UNDEFINED
    before = math.inf
    for iteration in range(_MAX_ITERATIONS):
        refresh = iteration == 0 or (len(m.formulas) > 0 and iteration % 3 == 2)
        if refresh and (iterate or abs(step - run.factorised) > _SAME_STEP * step):
            if not refresh_factors(m, step):
                return STUCK
            run.factorised = 0.0 if iterate else step
        right_hand_side(m, step)
        linear.solve(m, m.lanes[0])
        if refresh or iteration == 1:
            rounding.estimate_noise(m, step)
        to_nodes(m)
        disagreement = feed_back(m, step) if iterate else 0.0
        if math.isnan(disagreement):
            return UNDEFINED
        # Go on while it pays: a stiff part would take what is left over for an error of the step.
        last = iteration == _MAX_ITERATIONS - 1
        if disagreement <= 1e-4 or (disagreement <= 1 and (last or disagreement > before / 4)):
            if not len(m.formulas) or not iteration:
                return GOING
            # The noise dates from an earlier guess. Had that gone astray, it would excuse any error.
            if not refresh_factors(m, step):
                return STUCK
            rounding.estimate_noise(m, step)
            to_nodes(m)
            disagreement = disagree(m)
            if disagreement <= 1:
                return GOING
        before = disagreement
    return STUCK


@compiled
def refresh_factors(m: Machine, step: float) -> bool:
    """Linearise about the present guess, and factorise. False if a pivot vanishes."""
    for formula in m.formulas:
        formulas.linearise(m, formula, NODES // 2 - 1)
    singular = linear.factorise(m, step)
    if singular >= 0:
        m.run[0].culprit = singular
    return singular < 0


@compiled
def keep_estimates(m: Machine) -> None:
    for variable in m.variables:
        variable.sound_noise, variable.sound_allowed = variable.noise, variable.allowed


@compiled
def restore_estimates(m: Machine) -> None:
    """Forget the noise and the allowed errors of a failed step, whose values may be of any size."""
    for variable in m.variables:
        variable.noise, variable.allowed = variable.sound_noise, variable.sound_allowed


@compiled
def error_ratio(m: Machine) -> float:
    """The largest estimated error, in units of what is allowed. Infinite if anything overflowed."""
    run, worst = m.run[0], 0.0
    for row in range(run.moving):
        variable = m.variables[row]
        error = tail(variable.change) - variable.noise  # a longer step would not add to the noise
        if not error < math.inf:
            run.culprit = row
            return math.inf
        if error > worst * variable.allowed + TINY:
            worst, run.culprit = error / variable.allowed, row
    return worst
