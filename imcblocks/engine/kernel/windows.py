"""The window of a dead time that varies: the pieces of the history that a step may read.

A window starts open. Once a step is solved, the range of xi over it is known, and F must be smooth there:
one polynomial must agree with every piece in that range. If it does not, the window is closed at the furthest
knot up to which F is smooth, and the step is tried again, aimed just past that knot. Reaching the edge of the
window is then an event, like that of a switch. It is located on the polynomial of xi, the step ends there,
and the window opens again. xi may run backwards, so a window has two edges, and a knot can be met many times.

As with a constant delay, a kink costs a step only for as long as it is large enough to matter.

The dead time or the flow is also checked here, against its range.
"""

from __future__ import annotations

import math

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.vectors import get, put
from imcblocks.engine.kernel import dense_output, roots, status, varying
from imcblocks.engine.kernel.dense_output import START
from imcblocks.engine.kernel.events import CLEAR, NEVER, is_immediate
from imcblocks.engine.kernel.radau import NODES, STAGES
from imcblocks.engine.kernel.records import NONE, OPEN, ROUNDOFF, VaryingDelay, Workspace
from imcblocks.engine.kernel.roots import CUTS, PIECE, VALUES
from imcblocks.engine.kernel.tolerance import error_estimate

_PAST_EDGE = 0.03  # a step is aimed past an edge by this share of the way there, or of the outermost piece
# A step is aimed again if it should be shorter than this share of itself: if it failed, and in any case.
_AIM_IF_FAILED, _AIM_ALWAYS = 0.9, 0.5
_WORTH_ITERATING = 4.0  # a step of fewer dead times than this costs more than steps of one dead time do
# A delay that passes one knot so many times, each within this share of the run of the last, is caught on it.
_MAX_TURNS, _STRAIGHT_BACK = 30, 1e-8


@compiled
def begin_step(work: Workspace) -> None:
    """Note the piece that each delay reads at t0, and open a window that it has left."""
    for delay in work.varying:
        delay.piece = varying.piece_at(work, delay, varying.position(work, delay, START), START)
        if not delay.first <= delay.piece <= delay.last:
            delay.first, delay.last = 0, OPEN
        if delay.total != NONE:  # fluid does not come back
            delay.first = delay.piece


@compiled
def fit_position(work: Workspace, delay: VaryingDelay, sign: float, origin: float) -> None:
    """Put sign (xi - origin) over the step into the scratch row PIECE, and expand it."""
    scratch = work.scratch
    if delay.total != NONE:
        put(scratch[VALUES], get(work.variables[delay.total].z) * sign)
    else:
        elapsed = get(NODES) * work.knots[work.run[0].pieces].length
        put(scratch[VALUES], (elapsed - get(work.variables[delay.control].z)) * sign)
    dense_output.fit(sign * (varying.position(work, delay, START) - origin), scratch[VALUES], scratch[PIECE])
    roots.expand(scratch)


@compiled
def falls_at(scratch: Floats, slack: float, noise: float, until: float) -> float:
    """Where an expanded polynomial last passes 0 before it is below -slack, as a fraction of the step.

    That is 0 if it had not risen above `noise`, and NEVER if it stays above -slack as far as `until`.
    """
    last_above, peak = 0, scratch[PIECE, 0]
    if peak < -slack:
        return 0.0
    for k in range(1, roots.sign_changes(scratch, 1)):
        g = roots.derivative(scratch, 0, min(scratch[CUTS, k], 2 * until - 1))
        if g < -slack:
            if peak <= noise:
                return 0.0
            left, right = scratch[CUTS, last_above], scratch[CUTS, last_above + 1]
            return (roots.root_between(scratch, 0, left, right) + 1) / 2
        if g > 0:
            last_above, peak = k, max(peak, g)
    return NEVER


@compiled
def passes_at(work: Workspace, delay: VaryingDelay, side: int, level: float) -> float:
    """The fraction of the step at which xi passes a level, upwards if `side` is 1, or NEVER."""
    if math.isinf(level) or (side < 0 and delay.total != NONE):
        return NEVER
    fit_position(work, delay, -1.0 * side, level)
    return falls_at(work.scratch, varying.leeway(work, delay), delay.slack, 1.0)


@compiled
def bound(work: Workspace, delay: VaryingDelay, side: int, piece: int) -> float:
    """The position at which a piece ends if `side` is 1, and at which it begins if that is -1."""
    return varying.edge(work, delay, piece + 1 if side > 0 else piece)


@compiled
def is_smooth(work: Workspace, delay: VaryingDelay, first: int, last: int, low: float, high: float) -> bool:
    """Whether one polynomial in xi agrees with each of some pieces, from xi = `low` to `high`."""
    low, high = max(low, bound(work, delay, -1, first)), min(high, bound(work, delay, 1, last))
    scratch, slot = work.scratch, work.variables[delay.source].slot
    allowed, start = work.variables[delay.variable].allowed, varying.read(work, delay, first, low)
    for node in range(STAGES):
        xi = low + NODES[node] * (high - low)
        piece = varying.locate(work, delay, xi, first, last)
        scratch[VALUES, node] = varying.read(work, delay, piece, xi) - start
        allowed = max(allowed, work.pieces[piece, slot, ROUNDOFF])
    if not high > low or error_estimate(scratch[VALUES]) > allowed:
        return False
    dense_output.fit(start, scratch[VALUES], scratch[PIECE])
    for piece in range(first, last + 1):
        begin, end = max(low, bound(work, delay, -1, piece)), min(high, bound(work, delay, 1, piece))
        for k in range(STAGES if end > begin else 0):  # what came while the flow stood still never leaves
            xi = begin + (end - begin) * k / (STAGES - 1)
            fitted = dense_output.value(scratch[PIECE], (xi - low) / (high - low))
            if abs(varying.read(work, delay, piece, xi) - fitted) > allowed:
                return False
    return True


@compiled
def furthest_piece(work: Workspace, delay: VaryingDelay, side: int, bad: int) -> int:
    """The furthest piece short of `bad` up to whose far end F is smooth, from where it is read at t0."""
    here, good, stride = varying.position(work, delay, START), delay.piece, 1
    while side * (bad - good) > 1:  # a bisection that begins with short strides
        piece = good + side * min(stride, side * (bad - good) // 2)
        there, first, last = bound(work, delay, side, piece), min(delay.piece, piece), max(delay.piece, piece)
        if is_smooth(work, delay, first, last, min(here, there), max(here, there)):
            good, stride = piece, 2 * stride
        else:
            bad = piece
    return good


@compiled
def narrow(work: Workspace, delay: VaryingDelay, step: float, ratio: float) -> bool:
    """Close the window as far as is needed. True if the step must be tried again, for that reason alone."""
    run = work.run[0]
    fit_position(work, delay, 1.0, 0.0)
    low, high = roots.extremes(work.scratch)
    if not math.isfinite(high - low):
        return False
    first, last = varying.piece_at(work, delay, low, 0), varying.piece_at(work, delay, high, 0)
    if first == last or is_smooth(work, delay, first, last, low, high):
        return False
    if first < delay.piece:
        delay.first = furthest_piece(work, delay, -1, first)
    if last > delay.piece:
        furthest = furthest_piece(work, delay, 1, last)
        if furthest == run.pieces - 1:  # the fault may lie with the step itself, or where xi turns back to
            reached = passes_at(work, delay, 1, bound(work, delay, 1, furthest))
            if reached * _WORTH_ITERATING < 1 and not is_immediate(run, reached, step):
                if ratio <= 1:
                    run.step = step / _WORTH_ITERATING
                return ratio <= 1
        delay.last = furthest
    return True


@compiled
def must_retry(work: Workspace, step: float, ratio: float, can_shorten: bool) -> bool:
    """Whether a solved step has read across a jump or a kink, or too far beyond a window.

    If so, the windows and `run.step_cap` are set for the next try. A step whose iteration failed tells too
    little of xi to aim by, and is left to be rejected.
    """
    run, narrowed, aim = work.run[0], False, NEVER
    for delay in work.varying:
        narrowed |= narrow(work, delay, step if can_shorten else 0.0, ratio)
        if ratio == math.inf and not can_shorten and delay.first < delay.last:  # the last resort
            delay.first, delay.last, narrowed = delay.piece, delay.piece, True
        for side in range(-1, 2, 2):
            piece = delay.last if side > 0 else delay.first
            level = bound(work, delay, side, piece)
            reached = passes_at(work, delay, side, level)
            if reached <= 1 and not is_immediate(run, reached, step):
                past = level + _PAST_EDGE * (level - bound(work, delay, -side, piece))
                aim = min(aim, (1 + _PAST_EDGE) * reached, max(reached, passes_at(work, delay, side, past)))
    if ratio == math.inf:
        return narrowed and not can_shorten
    if can_shorten and aim < (1.0 if narrowed else _AIM_IF_FAILED if ratio > 1 else _AIM_ALWAYS):
        run.step_cap = aim * step
        return True
    return narrowed


@compiled
def first_crossing(work: Workspace) -> tuple[float, int, int]:
    """The fraction of the step at which a delay first leaves its window, or NEVER; the delay; the side."""
    earliest, which, which_side = NEVER, NONE, 0
    for index in range(len(work.varying)):
        delay = work.varying[index]
        for side in range(-1, 2, 2):
            level = bound(work, delay, side, delay.last if side > 0 else delay.first)
            fraction = passes_at(work, delay, side, level)
            if fraction < earliest:
                earliest, which, which_side = fraction, index, side
    return earliest, which, which_side


@compiled
def cross(work: Workspace, delay: VaryingDelay, side: int) -> int:
    """Pass the edge of the window that xi has reached, and open the window. Gives a status."""
    run, level = work.run[0], bound(work, delay, side, delay.last if side > 0 else delay.first)
    just_passed = run.time - delay.passed_at < _STRAIGHT_BACK * run.until
    again = just_passed and (level == delay.passed or side == -delay.side)  # several knots may lie in a slack
    if again:
        delay.turns += 1
    elif not just_passed or abs(level - delay.passed) > varying.leeway(work, delay):  # it has got away
        delay.turns = 0
    delay.passed, delay.passed_at, delay.side = level, run.time, side
    delay.miss = abs(level - varying.position(work, delay, START))
    delay.first, delay.last = (0 if delay.total == NONE else delay.first), OPEN
    if delay.turns > _MAX_TURNS:
        run.culprit = delay.variable
        return status.CAUGHT
    return status.GOING


@compiled
def check_ranges(work: Workspace, step: float, fraction: float) -> int:
    """Check each time and flow in the first `fraction` of the step. A fault sets `run.time` to its own."""
    run, scratch = work.run[0], work.scratch
    earliest, outcome = NEVER, status.GOING
    for delay in work.varying:
        control, is_flow = work.variables[delay.control], delay.total != NONE
        # A signal that only touches a limit may pass it by its own error, or by too little to have an effect.
        scale = delay.size / run.until if is_flow else min(delay.size, run.until)
        slack = CLEAR * max(control.roundoff, run.tol * max(scale, control.high))
        for upper in range(1 if is_flow else 2):
            put(scratch[VALUES], get(control.z) * (-1.0 if upper else 1.0))
            dense_output.fit(
                delay.size - control.value if upper else control.value, scratch[VALUES], scratch[PIECE]
            )
            roots.expand(scratch)
            found = falls_at(scratch, slack, 0.0, fraction)
            if found < earliest:
                earliest, run.culprit = found, delay.variable
                outcome = status.BACKFLOW if is_flow else status.ABOVE_MAX if upper else status.NEGATIVE_TIME
    if outcome != status.GOING:
        run.time += earliest * step
    return outcome
