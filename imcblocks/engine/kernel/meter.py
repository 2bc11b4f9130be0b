"""What the figures of merit need to know of a run, gathered stretch by stretch into a `Reading`.

A sweep keeps no more of a run than one stretch, so each total must be one that the next stretch can add
to. The set point's last move is not known until the end: whenever it moves, the step response starts anew.
`results/metrics.py` turns the reading into the figures.
"""

from __future__ import annotations

import math

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.structs import Table
from imcblocks.engine.kernel import readout
from imcblocks.engine.kernel.gauge import MOST_MODES, Gauge
from imcblocks.engine.kernel.readout import Knots, Terms
from imcblocks.engine.kernel.records import ModeChange

_SETTLING_BAND = 0.02  # of the step
_RISE_LEVELS = (0.9, 0.1)  # the shares of the step that are left in e when the rise begins and ends
_TAILS = (0.8, 0.9)  # the shares of the run after which its last fifth and its last tenth begin
_STILL = 1e-12  # a set point within this share of its final value differs from it only by rounding
_LEAST_STEP = 1e-6  # of the largest e: a smaller step is none, and the response is to a disturbance


@compiled
def add(gauge: Gauge, knots: Knots, pieces: Floats, changes: Table[ModeChange], begin: float) -> None:
    """Take in the stretch from `begin` to the last knot."""
    reading, scratch, offset = gauge.reading[0], gauge.scratch, gauge.reading[0].error_offset
    iae, ise, itae = readout.integrals(knots, pieces, gauge.error, offset, begin, scratch)
    reading.iae, reading.ise, reading.itae = reading.iae + iae, reading.ise + ise, reading.itae + itae
    for k in range(len(gauge.applied)):
        applied = gauge.applied[k : k + 1]
        _, _, variation = readout.extremes(knots, pieces, applied, 0.0, begin, scratch)
        reading.variation += variation
        if begin == 0:  # the move from rest counts too
            rest = pieces[0, applied[0].slot, 0] if math.isnan(gauge.rests[k]) else gauge.rests[k]
            reading.variation += abs(readout.value(knots, pieces, applied, -rest, begin))
    step_response(gauge, knots, pieces, begin)
    for k in range(len(_TAILS)):
        since = _TAILS[k] * reading.until
        if knots[len(knots) - 1].start > since:
            low, high, _ = readout.extremes(knots, pieces, gauge.error, offset, max(begin, since), scratch)
            reading.tail_low[k] = min(reading.tail_low[k], low)
            reading.tail_high[k] = max(reading.tail_high[k], high)
    time_in_saturation(gauge, changes)
    first = 0
    while first < len(gauge.times) and gauge.times[first] < begin:
        first += 1
    for k in range(len(gauge.shown)):
        readout.sample(knots, pieces, gauge.shown[k].slot, gauge.times[first:], gauge.curves[k, first:])


@compiled
def step_response(gauge: Gauge, knots: Knots, pieces: Floats, begin: float) -> None:
    """e since the set point last moved: its range, its rise, and when it was last outside the band."""
    reading, error, offset, scratch = (
        gauge.reading[0],
        gauge.error,
        gauge.reading[0].error_offset,
        gauge.scratch,
    )
    final = readout.value(knots, pieces, gauge.setpoint, 0.0, knots[len(knots) - 1].start)
    start = last_outside(knots, pieces, gauge.setpoint, -final, begin, scratch, _STILL * abs(final))
    if start > begin or begin == 0:
        reading.moved_at = reading.unsettled_at = start
        reading.step = readout.value(knots, pieces, error, offset, start) + reading.jump
        reading.least, reading.most = math.inf, -math.inf
        reading.rise[0] = reading.rise[1] = math.nan
    least, most, _ = readout.extremes(knots, pieces, error, offset, start, scratch)
    reading.least, reading.most = min(reading.least, least), max(reading.most, most)
    for k in range(len(_RISE_LEVELS)):
        if math.isnan(reading.rise[k]):
            level, sign = offset - _RISE_LEVELS[k] * reading.step, -math.copysign(1.0, reading.step)
            reading.rise[k] = readout.time_with_sign(
                knots, pieces, error, level, start, scratch, sign, last=False
            )
    largest = max(-reading.least, reading.most)
    reading.is_step = abs(reading.step) > _LEAST_STEP * largest and reading.moved_at < reading.until
    reading.scale = abs(reading.step) if reading.is_step else largest
    unsettled = last_outside(knots, pieces, error, offset, start, scratch, _SETTLING_BAND * reading.scale)
    if unsettled > start:
        reading.unsettled_at = unsettled


@compiled
def last_outside(
    knots: Knots, pieces: Floats, terms: Terms, offset: float, start: float, scratch: Floats, band: float
) -> float:
    """The last time at which a sum is further than `band` from 0, or else `start`."""
    last = start
    for sign in (1.0, -1.0):
        time = readout.time_with_sign(
            knots, pieces, terms, offset - sign * band, start, scratch, sign, last=True
        )
        last = time if time > last else last
    return last


@compiled
def time_in_saturation(gauge: Gauge, changes: Table[ModeChange]) -> None:
    """Add up the time in which any actuator is at a limit, as far as the last change of mode."""
    reading = gauge.reading[0]
    for change in changes:
        limit = gauge.limits[change.switch]
        acts = (limit.modes >> min(change.mode, MOST_MODES)) & 1
        if acts != limit.acts:
            if reading.limits_acting:
                reading.saturated += change.time - reading.limits_changed_at
            reading.limits_acting += acts - limit.acts
            limit.acts, reading.limits_changed_at = acts, change.time
