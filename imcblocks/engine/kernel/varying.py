"""Dead time that varies, y_i(t) = y_j(tau): where in the history it reads, and what it finds there.

Each moment of the history has a position, which never falls. The delay reads at the position xi:

                      position of the moment tau     xi(t)
    variable delay    tau                            t - theta(t)
    plug flow         Q(tau), where Q' = flow        Q(t) - volume

So y_i = F(xi), where F is the history of y_j by position. F is known, and xi follows from the variables. To
the rest of the kernel, y_i is therefore a function, with the arguments y_j and theta or Q. It may stand in
an algebraic loop through theta, and it jumps at once when theta does. The step being tried is the last piece
of the history, so a dead time may be shorter than the step, or 0.

F has a jump or a kink wherever y_j or the flow had one. A step must not see those, so it reads only the
pieces in a window, and beyond them it reads the outermost continued. `windows` chooses and moves that window.

Each also has a row among the `delays`. That carries its roundoff, and its present dead time for the Jacobian.
"""

from __future__ import annotations

import math

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.kernel import dense_output
from imcblocks.engine.kernel.dense_output import START, increment
from imcblocks.engine.kernel.radau import MIDPOINTS, NODES, STAGES
from imcblocks.engine.kernel.records import COINCIDENT, NONE, OPEN, ROUNDOFF, Formula, VaryingDelay, Workspace

_REACH = 0.25  # of its length: a piece is continued so far, and is taken as constant beyond that
_KEPT = 1.1  # times the longest dead time: the history that is kept, since theta may pass it by its error
_PRECISION = 4e-16  # of a volume, or of a fraction of a step: a few units in the last place
_MAX_ITERATIONS = 100  # bisection alone would need 51
_BLUR = 1e-14  # the rounding error of xi, as a share of the present position
_DRIFT = 1e-12  # of the change in theta or Q: the rounding error that the steps may leave in it
_SECANT = 10.0  # slacks to either side, over which F must bear out its slope
# The slope of a pipe's output is divided by the flow at which the fluid entered. Where that came to a stop,
# it is rounded off over so many slacks, so that the shortest step can follow the quotient.
_ROUNDED = 100.0
# The slope of F carries the roundoff of xi into `own_roundoff`, of which later delays keep the greatest for
# good. F can be vertical for a moment, so the Jacobian gets no more slope than brings this share of y_j.
_MOST_OWN = 1e-10


@compiled
def position(work: Workspace, delay: VaryingDelay, point: int) -> float:
    """xi at a point of the step being tried."""
    if delay.total != NONE:
        total = work.variables[delay.total]
        return total.value - delay.size + increment(total, point)
    run, theta = work.run[0], work.variables[delay.control]
    time = run.time
    if point != START:
        share = NODES[point] if point < STAGES else MIDPOINTS[point - STAGES]
        time += share * work.knots[run.pieces].length
    return time - max(theta.value + increment(theta, point), 0.0)  # theta may be below 0 by its error


@compiled
def edge(work: Workspace, delay: VaryingDelay, piece: int) -> float:
    """The position at which a piece begins. The first has no beginning, and the step being tried no end."""
    run = work.run[0]
    if piece <= 0 or piece > run.pieces:
        return -math.inf if piece <= 0 else math.inf
    if delay.total == NONE:
        return work.knots[piece].start if piece < run.pieces else run.time
    total = work.variables[delay.total]
    return float(work.pieces[piece, total.slot, 0]) if piece < run.pieces else total.value


@compiled
def locate(work: Workspace, delay: VaryingDelay, xi: float, first: int, last: int) -> int:
    """The last piece from `first` to `last` inclusive that begins by xi, or else the first."""
    first, last = max(first, 0), min(last, work.run[0].pieces)
    while first < last:
        middle = (first + last + 1) // 2
        if edge(work, delay, middle) <= xi:
            first = middle
        else:
            last = middle - 1
    return first


@compiled
def piece_at(work: Workspace, delay: VaryingDelay, xi: float, point: int) -> int:
    """The piece that is read at a point.

    On a knot, that is the one from which xi has come, within a step. At t0 it is the one to which xi has
    just passed, or else the later. The window does not bind at t0, since theta may jump out of it.
    """
    if point == START:
        nudged = delay.passed + delay.side * delay.slack if is_on_knot(delay, xi) else xi + delay.slack
        return locate(work, delay, nudged, 0 if delay.total == NONE else delay.first, OPEN)
    if xi >= edge(work, delay, delay.piece):
        return locate(work, delay, xi - leeway(work, delay), delay.piece, delay.last)
    return locate(work, delay, xi + leeway(work, delay), delay.first, delay.piece)


@compiled
def is_on_knot(delay: VaryingDelay, xi: float) -> bool:
    """Whether xi is still on the knot that it passed last, so that rounding must not take it back."""
    return delay.side != 0 and abs(xi - delay.passed) <= delay.slack + delay.miss


@compiled
def leeway(work: Workspace, delay: VaryingDelay) -> float:
    """How far xi must go beyond a knot, within a step, to have passed it."""
    roundoff = _DRIFT * abs(work.variables[delay.control].z[STAGES - 1]) if delay.total == NONE else 0.0
    return float(2 * delay.slack + delay.miss + roundoff)


@compiled
def fraction_at(work: Workspace, delay: VaryingDelay, piece: int, xi: float) -> float:
    """Where in a piece the position is xi, as a fraction of the step that made it."""
    run, knot = work.run[0], work.knots[piece]
    end = 1.0  # of the part that was kept
    if piece < run.pieces:
        following = work.knots[piece + 1].start if piece + 1 < run.pieces else run.time
        end = (following - knot.start) / knot.length
    if delay.total == NONE:
        return min(max((xi - knot.start) / knot.length, -_REACH), end + _REACH)
    total = work.pieces[piece, work.variables[delay.total].slot]
    at_end, beyond = dense_output.value(total, end), dense_output.value(total, end + _REACH)
    if xi <= total[0]:
        return 0.0
    if xi >= max(at_end, beyond):  # where the flow comes to a stop, Q turns back, and cannot be continued
        return end + _REACH if beyond > at_end else end
    return invert(total, xi, 0.0 if xi <= at_end else end, end if xi <= at_end else end + _REACH)


@compiled
def invert(piece: Floats, target: float, left: float, right: float) -> float:
    """The fraction in a bracket at which a rising piece has a value: Newton's method, with bisection."""
    fraction = (left + right) / 2
    for _ in range(_MAX_ITERATIONS):
        excess = dense_output.value(piece, fraction) - target
        if abs(excess) <= _PRECISION * abs(target) or right - left < _PRECISION:
            break
        if excess > 0:
            right = fraction
        else:
            left = fraction
        fraction -= excess / dense_output.slope(piece, fraction)
        if not left < fraction < right:
            fraction = (left + right) / 2
    return fraction


@compiled
def read(work: Workspace, delay: VaryingDelay, piece: int, xi: float) -> float:
    """F(xi), by one piece."""
    stored = work.pieces[piece, work.variables[delay.source].slot]
    return dense_output.value(stored, fraction_at(work, delay, piece, xi))


@compiled
def value_at(work: Workspace, delay: VaryingDelay, point: int) -> float:
    """F(xi) at a point of the step being tried, which must have been stored unless the point is START."""
    xi = position(work, delay, point)
    piece = piece_at(work, delay, xi, point)
    if point == START and piece == work.run[0].pieces:  # the dead time is 0
        return work.variables[delay.source].value
    value = read(work, delay, piece, xi)
    if delay.source == delay.control and delay.total != NONE:
        for side in range(-1, 2, 2):
            value = max(value, read(work, delay, piece, xi + side * _ROUNDED * delay.slack) / 2)
    return value


@compiled
def linearise(work: Workspace, formula: Formula, point: int) -> None:
    """Set the slopes, the present dead time and the roundoff, for a point of the step being tried."""
    run, delay = work.run[0], work.varying[formula.varying]
    row, source = work.delays[delay.row], work.variables[delay.source]
    first = work.variables[formula.variable].first
    by_source, by_control = work.terms[first], work.terms[first + 1]
    xi = position(work, delay, point)
    piece = piece_at(work, delay, xi, point)
    by_source.gain = by_control.gain = 0.0
    row.roundoff = row.floor
    if point == START and piece == run.pieces:
        by_source.gain, formula.scale = 1.0, abs(source.value)
        return
    knot, stored = work.knots[piece], work.pieces[piece, source.slot]
    fraction = fraction_at(work, delay, piece, xi)
    formula.scale = abs(dense_output.value(stored, fraction))
    now = run.time if point == START else run.time + NODES[point] * work.knots[run.pieces].length
    row.time = max(now - knot.start - fraction * knot.length, 0.0) if piece else math.inf
    for node in range(STAGES if point != START else 0):
        other = piece_at(work, delay, position(work, delay, node), node)
        row.roundoff = max(row.roundoff, work.pieces[other, source.slot, ROUNDOFF])

    pace, present = knot.length, run.time  # d(position)/d(fraction), and the position of t0
    if delay.total != NONE:
        total = work.variables[delay.total]
        pace, present = dense_output.slope(work.pieces[piece, total.slot], fraction), total.value
    slope, delta = dense_output.slope(stored, fraction) / pace, _SECANT * delay.slack
    rise = read(work, delay, piece, xi + delta) - read(work, delay, piece, xi - delta)
    if not abs(slope) * delta <= abs(rise) + _PRECISION * formula.scale:  # as where the flow stood still
        slope = rise / (2 * delta) if rise else 0.0
    blur = _BLUR * max(present, abs(xi))
    row.roundoff = max(row.roundoff, stored[ROUNDOFF], abs(slope) * blur)
    if not formula.in_loop and abs(slope) * blur > _MOST_OWN * max(source.peak, formula.scale):
        slope = 0.0
    if delay.total == NONE:
        by_control.gain = -slope
    elif piece < run.pieces:  # within one step, Q(t) and Q(tau) move alike, and their effects cancel
        by_control.gain = slope


@compiled
def apply_jumps(work: Workspace) -> bool:
    """Prepare each delay for a new t0. True if one of them jumps there."""
    run, jumped = work.run[0], False
    for delay in work.varying:
        variable, row = work.variables[delay.variable], work.delays[delay.row]
        control = work.variables[delay.control]
        if delay.total == NONE:
            delay.slack = max(run.resolution, _DRIFT * min(control.high, run.time))
            row.piece = locate(work, delay, run.time - _KEPT * delay.size, row.piece, run.pieces - 1)
        else:
            total = work.variables[delay.total].value
            delay.slack = max(run.resolution * abs(control.value), COINCIDENT * total, _DRIFT * delay.size)
            row.piece = min(max(delay.first, 0), run.pieces - 1)
        if not is_on_knot(delay, position(work, delay, START)):
            delay.side, delay.miss = 0, 0.0
        jumped |= abs(value_at(work, delay, START) - variable.value) > variable.roundoff
    return jumped
