"""The integrator's loop: choose a step, try it, and accept it, shorten it or switch."""

from __future__ import annotations

import math

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.kernel import collocation, defects, history, instants, linear, rounding, switching
from imcblocks.engine.kernel.polynomials import PIECE, fit, piece_value
from imcblocks.engine.kernel.tolerance import largest
from imcblocks.engine.layout import (
    COINCIDENT,
    DIVERGED,
    DONE,
    ENDLESS,
    FULL,
    GOING,
    HUGE,
    NODES,
    STUCK,
    UNDEFINED,
    Machine,
)
from imcblocks.engine.radau import FRACTIONS

_SHORTEST = 8.0  # the shortest step, in instants
_NARROWEST = 1e-10  # of the run: a shorter step is not searched for narrow features
_MAX_FLIPS = 60
_MAX_FORCED = 300


@compiled
def advance(m: Machine, attempts: int) -> int:
    """Run until the end, a fault, a full history, or for so many attempts at a step."""
    run = m.run[0]
    for _ in range(attempts):
        if run.interrupted:
            break
        if run.pieces + 1 >= len(m.knots) or run.changes + len(m.switches) > len(m.changes):
            return FULL
        status = GOING
        if not run.arrived:
            run.instant = COINCIDENT * max(run.time, 1e-9 * run.until)
            run.arrived = 1
            status = instants.arrive(m)
        if status == GOING:
            status = finish(m) if run.time >= run.until - run.instant else attempt(m)
        if status != GOING:
            return status
    return GOING


@compiled
def finish(m: Machine) -> int:
    """The last piece holds the values at the final time, after whatever happens then."""
    collocation.clear(m)
    history.store(m, 1.0)
    m.run[0].pieces += 1
    return DONE


@compiled
def attempt(m: Machine) -> int:
    run = m.run[0]
    shortest = _SHORTEST * run.instant
    planned = max(min(run.step, run.cap, run.longest), shortest)
    limit = instants.next_instant(m)
    end = history.fit_step(m, limit if run.time + 1.05 * planned >= limit else run.time + planned)
    step = end - run.time
    if len(m.formulas):
        collocation.keep_estimates(m)
    status = collocation.collocate(m, step)
    ratio = collocation.error_ratio(m) if status == GOING else math.inf
    if len(m.formulas) and ratio <= 1:
        ratio = max(ratio, defects.defect_ratio(m))
    if step > 1.1 * shortest and planned > shortest:
        if ratio > 1:
            return reject(m, step, ratio)
        if len(m.formulas) and step > _NARROWEST * run.until and defects.hides_a_feature(m):
            return reject(m, step, math.inf)
        if run.implicit and not short_delays_follow(m, step):
            return GOING
        if wakes(m) and start_gently(m, step):
            return GOING
    elif ratio > 1:  # time cannot be told apart more finely, so a sharp corner is cut
        run.forced += 1
        if status == UNDEFINED:  # perhaps only because a switch before it is about to change
            fraction, switch, guard = switching.first_failure(m, step)
            if fraction <= 1:
                return flip(m, switch, guard, step)
        if ratio == math.inf or run.forced > _MAX_FORCED:
            return status if status != GOING else STUCK
    fraction, switch, guard = switching.first_failure(m, step)
    if fraction * step <= run.instant and fraction < 1:
        return flip(m, switch, guard, step)
    if fraction < 0.2 and step > 10 * shortest:  # the error was judged against values that never come
        run.cap = 1.5 * fraction * step
        return GOING
    growth = min(0.85 * ratio ** (-1 / NODES), 1.0 if run.retried else 5.0) if ratio else 5.0
    run.step = max(step * growth, run.step if step < 0.9 * run.step else 0.0)
    status = accept(m, step, min(fraction, 1.0), end if fraction >= 1 else run.time + fraction * step)
    if fraction <= 1:
        switching.cross(m, switch, guard, fraction * step)
    return status


@compiled
def reject(m: Machine, step: float, ratio: float) -> int:
    run = m.run[0]
    run.retried = 1
    run.step = step * (max(0.85 * ratio ** (-1 / NODES), 0.1) if ratio < math.inf else 0.3)
    if ratio < math.inf:
        for variable in m.variables:
            variable.doubt = max(variable.doubt, largest(variable.change))
            variable.peak = max(variable.peak, variable.doubt)
    elif len(m.formulas):
        collocation.restore_estimates(m)
    return GOING


@compiled
def short_delays_follow(m: Machine, step: float) -> bool:
    """Check the delays that read the step itself. If one fails, go back to steps of its own length."""
    run = m.run[0]
    for delay in m.delays:
        short = history.within_step(run, delay, step)
        if short and not history.follows(m, delay, step, history.read(m, delay, step)):
            run.step = max(delay.time, step / 8)
            return False
    return True


@compiled
def wakes(m: Machine) -> bool:
    """Whether a variable moves for the first time."""
    woke = False
    for variable in m.variables:
        if not variable.awake and largest(variable.change) > 100 * variable.noise:
            variable.awake, woke = 1, True
    return woke


@compiled
def start_gently(m: Machine, step: float) -> bool:
    """Shorten a step to the fastest time scale of any loop. True if it was longer.

    A long step damps every fast mode, an unstable one too. Growing from a short step when a part of
    the diagram first moves lets such a mode show itself. It is short enough when no pivot of the
    elimination is far from its value at an instant.
    """
    run, gentle = m.run[0], step
    for delay in m.delays:
        gentle = min(gentle, delay.time + run.instant)
    linear.factorise(m, 0 * step)
    for row in range(run.moving):
        m.variables[row].pivot = m.factors[row, 0].real
    floor = 1000 * run.instant
    while gentle > floor:
        stiff = linear.factorise(m, gentle) >= 0
        for row in range(run.moving):
            inverse = m.factors[row, 0]
            stiff |= linear.magnitude(m.variables[row].pivot - inverse) > linear.magnitude(inverse)
        if not stiff:
            break
        gentle /= 4
    if max(gentle, floor) >= step:
        return False
    run.step = max(gentle, floor)
    for variable in m.variables:
        variable.doubt = max(variable.doubt, largest(variable.change) * (run.step / step) ** 4)
    return True


@compiled
def flip(m: Machine, switch: int, guard: int, step: float) -> int:
    """Change a mode without any time passing. A switch that cannot decide looks at shorter steps."""
    run = m.run[0]
    switching.cross(m, switch, guard, 0 * step)
    for index in range(len(m.switches)):
        other = m.switches[index]
        if index != switch and other.alone and other.failing >= 0 and not other.flips:
            switching.cross(m, index, other.failing, 0 * step)
    if m.switches[switch].flips > _MAX_FLIPS:
        run.culprit = switch
        return ENDLESS
    if m.switches[switch].flips > 3:
        run.cap = step / 2
    return instants.settle(m)


@compiled
def accept(m: Machine, step: float, fraction: float, end: float) -> int:
    """Keep the first `fraction` of the step tried, and move to its end."""
    run = m.run[0]
    history.store(m, step)
    rounding.hand_on(m)
    chatters = switching.report_modes(m, fraction)
    worst = HUGE
    for row in range(len(m.variables)):
        variable = m.variables[row]
        first = variable.value
        middle = first + (variable.change[NODES // 2 - 1] if FRACTIONS[NODES // 2 - 1] <= fraction else 0.0)
        if fraction < 1:
            fit(first, variable.change, m.scratch[PIECE])
            variable.value = piece_value(m.scratch[PIECE], fraction)
        else:
            variable.value += variable.change[NODES - 1]
        variable.low = min(variable.low, first, middle, variable.value)
        variable.high = max(variable.high, first, middle, variable.value)
        variable.area += abs(middle) * fraction * step
        variable.doubt, variable.peak = 0.0, max(variable.peak, abs(variable.value))
        if variable.slot >= 0 and abs(variable.value) > worst:
            worst, run.culprit = abs(variable.value), row
    instants.remember(m)
    for watched in m.watches:
        watched.before = m.variables[watched.variable].value
    run.time, run.cap = end, math.inf
    run.pieces += 1
    run.arrived = run.retried = 0
    run.forced = max(run.forced - 0.02, 0.0)
    if worst > HUGE:
        return DIVERGED
    if chatters >= 0:
        run.culprit = chatters
        return ENDLESS
    return GOING
