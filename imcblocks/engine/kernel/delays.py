"""Dead time, y_i(t) = y_j(t - theta), read from the dense output of earlier steps.

At the nodes of a step, a delay prescribes the increments

    p_k = y_j(t0 + c_k h - theta) - y_i(t0).

A jump or a kink in y_j arrives theta later, and a step must end there. No list of such breaking points is
kept. Each lies on a knot between two stored steps, so a step that reads across knots is checked against
every piece that it spans. If one polynomial cannot follow them all, the step is cut back to a knot. So a
kink costs a step only for as long as it is large enough to matter.

A delay is short if theta < h. It then reads the very step being solved, and `collocation` iterates.

This module is for a constant theta. `varying` reads the other delays.
"""

from __future__ import annotations

import numpy as np

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.structs import Table
from imcblocks.engine.compilation.vectors import absolute, get, greatest, put
from imcblocks.engine.kernel import dense_output
from imcblocks.engine.kernel.radau import NODES, STAGES
from imcblocks.engine.kernel.records import ROUNDOFF, Delay, Knot, RunState, Workspace
from imcblocks.engine.kernel.roots import PIECE, VALUES
from imcblocks.engine.kernel.tolerance import allowed_error, error_estimate

_CHECKED = np.linspace(0, 1, STAGES)  # where in a piece a step is checked against it
_STALE = 100.0  # the factor by which a roundoff must have fallen to be worth reading again
_WORTH_ITERATING = 4.0  # a step of fewer dead times than this costs more than steps of one dead time do


@compiled
def locate(knots: Table[Knot], first: int, last: int, time: float) -> int:
    """The last piece from `first` to `last` inclusive that starts by `time`, or else the first."""
    if first >= last or knots[first + 1].start > time:
        return first
    while first < last:
        middle = (first + last + 1) // 2
        if knots[middle].start <= time:
            first = middle
        else:
            last = middle - 1
    return first


@compiled
def is_short(run: RunState, delay: Delay, step: float) -> bool:
    """theta < h, to the resolution of time."""
    return step > delay.time + run.resolution


@compiled
def past_time(work: Workspace, delay: Delay) -> float:
    """t0 - theta, moved onto a knot if that is the same instant."""
    run = work.run[0]
    time, knot = run.time - delay.time, work.knots[delay.piece].start
    return knot if time - knot <= run.resolution else time


@compiled
def apply_jumps(work: Workspace) -> bool:
    """Give each delay its value just after t0. True if one of them jumps."""
    run, jumped = work.run[0], False
    for delay in work.delays:
        if delay.varies:
            continue
        variable = work.variables[delay.variable]
        delay.piece = locate(work.knots, delay.piece, run.pieces - 1, run.time - delay.time + run.resolution)
        knot, piece = work.knots[delay.piece], work.pieces[delay.piece, work.variables[delay.source].slot]
        delay.roundoff = max(delay.floor, piece[ROUNDOFF])
        value = dense_output.value(piece, max(past_time(work, delay) - knot.start, 0.0) / knot.length)
        jumped |= abs(value - variable.value) > variable.roundoff
        variable.value = value
    return jumped


@compiled
def read(work: Workspace, delay: Delay, step: float) -> int:
    """Fill in the increments that a delay prescribes for a step. Gives the last piece that it reads."""
    run, variable = work.run[0], work.variables[delay.variable]
    knots, pieces, slot = work.knots, work.pieces, work.variables[delay.source].slot
    base, piece = past_time(work, delay), delay.piece
    newest = run.pieces if is_short(run, delay, step) else run.pieces - 1
    last = locate(knots, piece, newest, base + step - run.resolution)
    # Afresh for each try, since the roundoff of an iteration that went astray would excuse any error.
    delay.roundoff = max(delay.floor, pieces[piece, slot, ROUNDOFF])
    offsets, node = get(NODES) * step, 0
    while node < STAGES:  # each piece is evaluated at all nodes at once, and those that lie in it are kept
        piece = locate(knots, piece, last, base + NODES[node] * step)
        fractions = (offsets + (base - knots[piece].start)) / knots[piece].length
        put(work.scratch[VALUES], dense_output.values(pieces[piece, slot], fractions) - variable.value)
        delay.roundoff = max(delay.roundoff, pieces[piece, slot, ROUNDOFF])
        while node < STAGES and not (piece < last and base + NODES[node] * step >= knots[piece + 1].start):
            variable.prescribed[node] = work.scratch[VALUES, node]
            node += 1
    return last


@compiled
def has_stale_roundoff(work: Workspace) -> bool:
    """Whether a delay has read more roundoff from the step being tried than its source now has."""
    stale = False
    for delay in work.delays:
        source = work.variables[delay.source]
        stored = work.pieces[work.run[0].pieces, source.slot, ROUNDOFF]
        stale |= delay.roundoff >= stored > _STALE * source.own_roundoff
    return stale


@compiled
def is_smooth(work: Workspace, delay: Delay, step: float) -> bool:
    """Read a delay, and say whether one polynomial agrees with every piece read, at its ends and between."""
    last = read(work, delay, step)
    if last == delay.piece:
        return True
    variable, base = work.variables[delay.variable], past_time(work, delay)
    allowed = max(allowed_error(work.run[0], variable, variable.prescribed), delay.roundoff)
    if error_estimate(variable.prescribed) > allowed:
        return False
    fitted = work.scratch[PIECE]
    dense_output.fit(variable.value, variable.prescribed, fitted)
    for piece in range(delay.piece, last + 1):
        stored, knot = work.pieces[piece, work.variables[delay.source].slot], work.knots[piece]
        begin = max(knot.start - base, 0.0)
        end = work.knots[piece + 1].start - base if piece < last else step
        offsets = get(_CHECKED) * (end - begin) + begin
        past = dense_output.values(stored, (offsets + (base - knot.start)) / knot.length)
        if greatest(absolute(past - dense_output.values(fitted, offsets / step))) > allowed:
            return False
    return True


@compiled
def furthest_knot(work: Workspace, delay: Delay, step: float) -> float:
    """Where a step that is not smooth must end instead: at the furthest knot up to which it is."""
    run, base = work.run[0], past_time(work, delay)
    last = locate(work.knots, delay.piece, run.pieces - 1, base + step - run.resolution)
    good, bad, stride = delay.piece + 1, last + 1, 1
    while good + 1 < bad:  # a bisection that begins with short strides, since the answer is often near
        knot = min(good + stride, (good + bad) // 2)
        if is_smooth(work, delay, work.knots[knot].start - base):
            good, stride = knot, 2 * stride
        else:
            bad = knot
    return work.knots[good].start + delay.time


@compiled
def shorten_step(work: Workspace, end: float) -> float:
    """Bring the end of a step forward until every long delay is smooth over it, and read those delays."""
    run = work.run[0]
    agreed = index = 0  # go round the delays until all of them, one after another, accept the same end
    while agreed < len(work.delays):
        delay, step = work.delays[index], end - run.time
        reach = end
        if delay.varies:
            pass
        elif not is_short(run, delay, step):
            if not is_smooth(work, delay, step):
                reach = furthest_knot(work, delay, step)
        elif step < _WORTH_ITERATING * delay.time:
            reach = run.time + delay.time
        if run.time + run.resolution / 2 < reach < end - run.resolution:
            end, agreed = reach, 0
        else:
            if reach != end:  # the search has left the increments of some other step
                read(work, delay, step)
            agreed, index = agreed + 1, (index + 1) % len(work.delays)
    return end
