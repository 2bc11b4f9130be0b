"""What the figures of merit need to know of a run, gathered stretch by stretch."""

from __future__ import annotations

import math
from typing import Any

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.kernel import readout
from imcblocks.engine.layout import BAND, Gauge, Records


@compiled
def add(g: Gauge, knots: Records, pieces: Floats, changes: Records, begin: float) -> None:
    """Take in the stretch from `begin` to the last knot."""
    state, scratch = g.state[0], g.scratch
    absolute, square, timed = readout.integrals(knots, pieces, g.error, state.error_offset, begin, scratch)
    state.iae, state.ise, state.itae = state.iae + absolute, state.ise + square, state.itae + timed
    for k in range(len(g.applied)):
        state.variation += readout.swing(knots, pieces, g.applied[k : k + 1], 0.0 * begin, begin, scratch)[2]
        if not begin:
            rest = pieces[0, g.applied[k].slot, 0] if math.isnan(g.rests[k]) else g.rests[k]
            state.variation += abs(readout.value(knots, pieces, g.applied[k : k + 1], -rest, begin))
    follow(g, knots, pieces, begin)
    for k in range(2):
        since = (0.8 + 0.1 * k) * state.until
        if knots[len(knots) - 1].start > since:
            low, high, _ = readout.swing(
                knots, pieces, g.error, state.error_offset, max(begin, since), scratch
            )
            state.tail_low[k], state.tail_high[k] = min(state.tail_low[k], low), max(state.tail_high[k], high)
    count_limits(g, changes)
    first = 0
    while begin and first < len(g.times) and g.times[first] < begin:
        first += 1
    for k in range(len(g.shown)):
        readout.sample(knots, pieces, g.shown[k].slot, g.times[first:], g.curves[k, first:])


@compiled
def follow(g: Gauge, knots: Records, pieces: Floats, begin: float) -> None:
    """The error since the set point last moved: its range, its rise, and when it was last out of the band."""
    state, scratch, offset = g.state[0], g.scratch, g.state[0].error_offset
    final = readout.value(knots, pieces, g.wanted, 0.0 * begin, knots[len(knots) - 1].start)
    start = last_outside(g, knots, pieces, g.wanted, -final, 1e-12 * abs(final), begin)
    if start > begin or not begin:
        state.moved = state.left = start
        state.step = readout.value(knots, pieces, g.error, offset, start) + state.jump
        state.least, state.most = math.inf, -math.inf
        state.reached[0] = state.reached[1] = math.nan
    least, most, _ = readout.swing(knots, pieces, g.error, offset, start, scratch)
    state.least, state.most = min(state.least, least), max(state.most, most)
    for k in range(2):
        if math.isnan(state.reached[k]):
            level, side = offset - (0.9 - 0.8 * k) * state.step, -math.copysign(1.0, state.step)
            state.reached[k] = readout.outside(knots, pieces, g.error, level, side, start, 1.0, scratch)
    largest = max(-state.least, state.most)
    state.follows = abs(state.step) > 1e-6 * largest and state.moved < state.until
    state.size = abs(state.step) if state.follows else largest
    left = last_outside(g, knots, pieces, g.error, offset, BAND * state.size, start)
    state.left = left if left > start else state.left


@compiled
def last_outside(
    g: Gauge, knots: Records, pieces: Floats, terms: Any, offset: float, band: float, start: float
) -> float:
    last = start
    for side in (1.0, -1.0):
        time = readout.outside(knots, pieces, terms, offset - side * band, side, start, -1.0, g.scratch)
        last = time if time > last else last
    return last


@compiled
def count_limits(g: Gauge, changes: Records) -> None:
    """The time in which any actuator is at a limit. A spell that has not ended is left to the reader."""
    state = g.state[0]
    for k in range(len(changes)):
        limit = g.limits[changes[k].switch]
        now = (limit.modes >> min(changes[k].mode, 62)) & 1
        if now != limit.acts:
            if state.limited:
                state.saturated += changes[k].time - state.released
            state.limited += now - limit.acts
            limit.acts, state.released = now, changes[k].time
