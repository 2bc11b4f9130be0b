"""Dead time, read from the polynomials of earlier steps.

Nothing tracks where jumps and kinks will arrive. Each lies on a knot between two stored steps, and
a step that reads across knots is checked against every piece between them. If one polynomial
cannot follow them all, the step is cut back to a knot.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.packs import get, greatest, put, sizes
from imcblocks.engine.kernel.polynomials import PIECE, VALUES, fit, piece_value, piece_values, tail
from imcblocks.engine.kernel.tolerance import allowed_error
from imcblocks.engine.layout import NODES, NOISE, Machine, Records
from imcblocks.engine.radau import FRACTIONS

_CHECKED = np.linspace(0, 1, NODES)  # where in a piece a step is checked against it
_WORTH_ITERATING = 4.0  # a step longer than its delay pays from this many delays on


@compiled
def locate(knots: Records, first: int, last: int, time: float) -> int:
    """The last piece in first..last that starts by `time`, or else the first."""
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
def within_step(run: Any, delay: Any, step: float) -> bool:
    """Whether a delay is so short that it reads the very step being tried."""
    return bool(step > delay.time + run.instant)


@compiled
def store(m: Machine, step: float) -> None:
    """Write the step being tried as the next piece. Counting it is left to the caller."""
    run = m.run[0]
    m.knots[run.pieces].start = run.time
    m.knots[run.pieces].length = step
    for variable in m.variables:
        if variable.slot >= 0:
            piece = m.pieces[run.pieces, variable.slot]
            fit(variable.value, variable.change, piece)
            piece[NOISE] = variable.own_noise


@compiled
def origin(m: Machine, delay: Any) -> float:
    """The time that a delay reads now, moved onto a knot if that is the same instant."""
    run = m.run[0]
    time, knot = run.time - delay.time, m.knots[delay.piece].start
    return float(knot if time - knot <= run.instant else time)


@compiled
def past_value(m: Machine, delay: Any, piece: int, base: float, offset: float) -> float:
    knot = m.knots[piece]
    fraction = max((base - knot.start) + offset, 0.0) / knot.length
    return piece_value(m.pieces[piece, m.variables[delay.source].slot], fraction)


@compiled
def arrive(m: Machine) -> bool:
    """Give each delay its value just after the present time. True if one of them jumps."""
    run, jumped = m.run[0], False
    for delay in m.delays:
        variable = m.variables[delay.variable]
        delay.piece = locate(m.knots, delay.piece, run.pieces - 1, run.time - delay.time + run.instant)
        delay.noise = max(delay.floor, m.pieces[delay.piece, m.variables[delay.source].slot, NOISE])
        value = past_value(m, delay, delay.piece, origin(m, delay), 0.0)
        jumped |= abs(value - variable.value) > variable.noise
        variable.value = value
    return jumped


@compiled
def read(m: Machine, delay: Any, step: float) -> int:
    """Fill in what a delay wants at the nodes of a step. Gives the last piece that it reads."""
    run, variable = m.run[0], m.variables[delay.variable]
    base, piece = origin(m, delay), delay.piece
    known = run.pieces if within_step(run, delay, step) else run.pieces - 1
    last = locate(m.knots, piece, known, base + step - run.instant)
    knots, pieces, slot = m.knots, m.pieces, m.variables[delay.source].slot
    offsets, node = get(FRACTIONS) * step, 0
    while node < NODES:  # piece by piece
        piece = locate(knots, piece, last, base + FRACTIONS[node] * step)
        fractions = (offsets + (base - knots[piece].start)) / knots[piece].length
        put(m.scratch[VALUES], piece_values(pieces[piece, slot], fractions) - variable.value)
        delay.noise = max(delay.noise, pieces[piece, slot, NOISE])
        while node < NODES and not (piece < last and base + FRACTIONS[node] * step >= knots[piece + 1].start):
            variable.wanted[node] = m.scratch[VALUES, node]
            node += 1
    return last


@compiled
def follows(m: Machine, delay: Any, step: float, last: int) -> bool:
    """Whether the polynomial just read agrees with every piece, at both its ends and in between."""
    if last == delay.piece:
        return True
    variable, base = m.variables[delay.variable], origin(m, delay)
    allowed = max(allowed_error(m.run[0], variable, variable.wanted), delay.noise)
    if tail(variable.wanted) > allowed:
        return False
    fitted = m.scratch[PIECE]
    fit(variable.value, variable.wanted, fitted)
    for piece in range(delay.piece, last + 1):
        begin = max(m.knots[piece].start - base, 0.0)
        end = m.knots[piece + 1].start - base if piece < last else step
        offsets = get(_CHECKED) * (end - begin) + begin
        stored, knot = m.pieces[piece, m.variables[delay.source].slot], m.knots[piece]
        past = piece_values(stored, (offsets + (base - knot.start)) / knot.length)
        if greatest(sizes(past - piece_values(fitted, offsets / step))) > allowed:
            return False
    return True


@compiled
def cut_at_knot(m: Machine, delay: Any, last: int) -> float:
    """The furthest knot up to piece `last` that a step can reach, as the time at which the step ends."""
    good, bad, stride = delay.piece + 1, last + 1, 1
    while good + 1 < bad:
        knot = min(good + stride, (good + bad) // 2)
        step = m.knots[knot].start - origin(m, delay)
        if follows(m, delay, step, read(m, delay, step)):
            good, stride = knot, 2 * stride
        else:
            bad = knot
    return float(m.knots[good].start + delay.time)


@compiled
def fit_step(m: Machine, end: float) -> float:
    """Bring the end of a step forward until every delay's input is one polynomial over it."""
    run = m.run[0]
    agreed = index = 0
    while agreed < len(m.delays):
        delay, step = m.delays[index], end - run.time
        reach = end
        if not within_step(run, delay, step):
            last = read(m, delay, step)
            if not follows(m, delay, step, last):
                reach = cut_at_knot(m, delay, last)
        elif step < _WORTH_ITERATING * delay.time:
            reach = run.time + delay.time
        if run.time + run.instant / 2 < reach < end - run.instant:
            end, agreed = reach, 0
        else:
            if reach != end:
                read(m, delay, step)
            agreed, index = agreed + 1, (index + 1) % len(m.delays)
    return end
