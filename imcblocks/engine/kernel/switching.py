"""Switches: when a guard fails, at a jump or within a step, and what follows."""

from __future__ import annotations

import math
from typing import Any

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.packs import filled, get, put
from imcblocks.engine.kernel import polynomials as poly
from imcblocks.engine.kernel.linear import weighted_sum
from imcblocks.engine.layout import FLOW, JUMP, Machine

NEVER = 2.0  # as a fraction of a step
_FAINT = 100.0  # a margin that stays below so many slacks from one crossing to the next is not resolved
_CLEAR = 10.0  # a margin of so many slacks has its sign beyond doubt
_BLURRED = 1e-3  # a sliding mean whose noise is this share of its range comes from dividing by nothing
_TIED = 1e-9  # guards that fail within this share of a step fail together
_BRIEF = 1e-8  # of the run: a switch that is sent back sooner than this chatters
_PATIENCE = 6  # flips at one instant after which a margin of exactly zero counts as holding


@compiled
def uncertainty(m: Machine, guard: Any) -> tuple[float, float]:
    """The rounding noise of a margin, and the slack by which it must be negative to fail."""
    noise = slack = 0.0
    for k in range(guard.first, guard.last):
        variable = m.variables[m.terms[k].variable]
        noise += abs(m.terms[k].gain) * variable.noise
        slack += abs(m.terms[k].gain) * max(variable.noise, 0.1 * variable.allowed)
    return noise, slack


@compiled
def leeway(switch: Any, guard: Any) -> float:
    """Further slack at a boundary that the switch has slid on, and so drifted from."""
    return float(2 * switch.drift) if guard.slide >= 0 or guard.when == JUMP else 0.0


@compiled
def margin_now(m: Machine, switch: Any, guard: Any) -> float:
    return float(weighted_sum(m, guard.first, guard.last) + guard.band * switch.band)


@compiled
def leave(m: Machine, switch: Any, guard: Any, target: int, counts: float) -> None:
    switch.last_mode, switch.last_count, switch.beyond = switch.mode, guard.count, 0
    switch.mode, switch.came = target, -math.inf
    if guard.count:
        m.variables[switch.counter].value += guard.count * counts
    m.run[0].modes_moved = 1


@compiled
def switch_at_jump(m: Machine) -> bool:
    """Move the furthest upstream switch whose mode does not fit the present values, if there is one.

    Those that are alone need not wait for it, which saves a large diagram a solution for each.
    """
    moved = False
    for index in range(len(m.switches)):
        switch = m.switches[index]
        if moved and not switch.alone:
            continue
        mode = m.modes[switch.first_mode + switch.mode]
        for k in range(mode.first, mode.last):
            guard = m.guards[k]
            if guard.when == FLOW:
                continue
            noise, slack = uncertainty(m, guard)
            strict = guard.strict and not switch.flips and not switch.beyond
            slack *= max(_CLEAR * switch.flips, 1)  # a step has just chosen this mode, on a coarser view
            shortfall = (noise if strict else -slack - leeway(switch, guard)) - margin_now(m, switch, guard)
            if shortfall > 0 or (strict and shortfall == 0):
                leave(m, switch, guard, guard.target, shortfall // guard.unit + 1)
                m.run[0].culprit, moved = index, True
                break
    return moved


@compiled
def in_a_band(m: Machine, switch: Any) -> bool:
    """Whether a switch slides on the edge of a band. It may leave that for where the margin is flat."""
    mode = m.modes[switch.first_mode + switch.mode]
    return bool(mode.sliding and m.guards[mode.last - 1].band)


@compiled
def stop_sliding(m: Machine) -> bool:
    """Once all else has settled, move a sliding switch that cannot keep to its boundary, if there is one."""
    run = m.run[0]
    for index in range(len(m.switches)):
        switch = m.switches[index]
        mode = m.modes[switch.first_mode + switch.mode]
        stalled = run.stalled >= 0 and m.variables[run.stalled].switch == index
        if not mode.sliding or (run.stalled >= 0 and not stalled):
            continue
        near, far = m.guards[mode.first], m.guards[mode.first + 1]
        to_near, to_far = margin_now(m, switch, near), margin_now(m, switch, far)
        noise, slack = uncertainty(m, near)
        if stalled or not noise <= _BLURRED * abs(to_near + to_far):
            # It has no effect on the boundary, in the present modes of the others: as if it had crossed.
            came_from, counted = switch.last_mode, switch.last_count
            guard = near if far.target == came_from and not near.count else far
            leave(m, switch, guard, guard.target, 1.0)
            switch.last_mode, switch.last_count = came_from, counted
        elif min(to_near, to_far) < -_CLEAR * max(slack, uncertainty(m, far)[1]):
            guard, beyond = near if to_near < to_far else far, not in_a_band(m, switch)
            leave(m, switch, guard, guard.target, 1.0)
            switch.beyond = beyond
        else:
            continue
        run.culprit = index
        return True
    return False


@compiled
def fit_margin(m: Machine, switch: Any, guard: Any) -> float:
    """Put a margin's polynomial over the step into the scratch row PIECE. Gives its first value."""
    first = margin_now(m, switch, guard)
    total = filled(0.0)
    for k in range(guard.first, guard.last):
        total = total + get(m.variables[m.terms[k].variable].change) * m.terms[k].gain
    put(m.scratch[poly.VALUES], total)
    poly.fit(first, m.scratch[poly.VALUES], m.scratch[poly.PIECE])
    return first


@compiled
def failure(m: Machine, switch: Any, guard: Any) -> float:
    """The fraction of the step at which a guard fails: the last zero before it is clearly negative."""
    scratch = m.scratch
    if guard.band and not switch.flips and not switch.beyond:
        switch.band = 3 * uncertainty(m, guard)[1]
    first = fit_margin(m, switch, guard)
    spread = poly.expand(scratch)
    if scratch[0, 0] > 2 * spread and not guard.strict:
        return NEVER
    noise, slack = uncertainty(m, guard)
    strict = guard.strict and not switch.beyond and switch.flips < _PATIENCE
    past = not switch.flips and scratch[0, 0] + spread < 0  # by less than the slack, perhaps, but throughout
    if strict and first <= noise and (spread <= 100 * noise or past):
        return 0.0
    if guard.when == JUMP:  # only coming to rest at zero makes it fail in the flow
        return NEVER
    clear = slack if switch.flips else noise  # a margin that never rose above this was never positive
    if first == 0 and not switch.flips:
        # It sets out from rest, perhaps as a high power of time, so waiting for the slack would cost time.
        slack = clear = min(slack, noise + _CLEAR * poly.tail(scratch[poly.VALUES]))
    slack += leeway(switch, guard)
    if switch.flips > 1 and -_CLEAR * switch.flips * slack < first < 0:
        scratch[0, 0] -= first  # the switch is on this boundary, and only the way that it moves counts
        first = 0.0
    if first < -slack:
        return 0.0
    if scratch[0, 0] - spread >= -slack:
        return NEVER
    positive, peak = (0 if first > 0 else -1), first
    for k in range(1, poly.sign_changes(scratch, 1)):
        margin = poly.value_at(scratch, 0, scratch[poly.POINTS, k])
        if margin < -slack:
            if peak <= clear:
                return 0.0
            switch.faint = switch.flips and peak < _FAINT * slack
            left, right = scratch[poly.POINTS, positive], scratch[poly.POINTS, positive + 1]
            return (poly.root_between(scratch, 0, left, right) + 1) / 2
        if margin > 0:
            positive, peak = k, max(peak, margin)
    return NEVER


@compiled
def first_failure(m: Machine, step: float) -> tuple[float, int, int]:
    """The fraction of the step at which a guard first fails, its switch, and the guard.

    Of those that fail together, the furthest upstream goes first, since that may spare the others.
    """
    earliest, which, why = NEVER, -1, -1
    for index in range(len(m.switches)):
        switch = m.switches[index]
        mode, switch.failing = m.modes[switch.first_mode + switch.mode], -1
        for k in range(mode.first, mode.last):
            if m.guards[k].when != JUMP or m.guards[k].strict:
                fraction = failure(m, switch, m.guards[k])
                if fraction * step <= m.run[0].instant and fraction < 1:
                    switch.failing = k
                if fraction < earliest - (_TIED if 0 <= which < index else 0.0):
                    earliest, which, why = fraction, index, k
    return earliest, which, why


@compiled
def cross(m: Machine, index: int, why: int, taken: float) -> None:
    """Leave by a guard that failed in the flow; into sliding, if it leads straight back.

    `taken` is the length of the step that led up to the failure.
    """
    switch, guard = m.switches[index], m.guards[why]
    run = m.run[0]
    just_came = switch.flips or run.time - switch.came < _BRIEF * run.until
    back = just_came and guard.target == switch.last_mode and guard.count == -switch.last_count
    crosses = not guard.strict and not in_a_band(m, switch)
    if guard.band and not taken:  # a band that is crossed within an instant cannot be told from none
        crosses = False
        switch.band = max(switch.band - guard.band * max(margin_now(m, switch, guard), 0.0), 0.0)
    slides = back and guard.slide >= 0
    leave(m, switch, guard, guard.slide if slides else guard.target, 1.0)
    switch.beyond, switch.came = crosses, run.time
    if slides:  # another that has just crossed the same boundary is now held on it
        for other in m.switches:
            other.beyond = other.beyond and not other.flips
    switch.flips += 1
    switch.crossings += 1


@compiled
def gets_clear(m: Machine, switch: Any, fraction: float, only_strict: bool) -> bool:
    """Whether each margin is clearly positive somewhere in the part of the step that is kept."""
    mode, clear = m.modes[switch.first_mode + switch.mode], True
    for k in range(mode.first, mode.last):
        guard = m.guards[k]
        if guard.strict if only_strict else guard.when != JUMP:
            first = fit_margin(m, switch, guard)
            piece = m.scratch[poly.PIECE]
            highest = max(first, poly.piece_value(piece, fraction / 2), poly.piece_value(piece, fraction))
            clear = clear and highest > (_CLEAR if only_strict else _FAINT) * uncertainty(m, guard)[1]
    return clear


@compiled
def report_modes(m: Machine, fraction: float) -> int:
    """Log the switches whose mode differs from that of the last step.

    Gives a switch that keeps going back on itself, since it chatters within the tolerance; or -1.
    """
    run, chatters = m.run[0], -1
    for index in range(len(m.switches)):
        switch = m.switches[index]
        undone = switch.flips > 1 and switch.mode == switch.reported
        undone = undone and not gets_clear(m, switch, fraction, only_strict=False)
        switch.wavering = 0.999 * switch.wavering + (undone or switch.faint > 0)
        chatters = index if switch.wavering > 100 else chatters
        switch.flips = switch.faint = 0
        if switch.beyond and gets_clear(m, switch, fraction, only_strict=True):
            switch.beyond = 0
        mode = m.modes[switch.first_mode + switch.mode]
        if mode.sliding:
            first = fit_margin(m, switch, m.guards[mode.last - 1])
            switch.slipped += poly.piece_value(m.scratch[poly.PIECE], fraction) - first
            switch.drift = max(switch.drift, abs(switch.slipped))
        else:
            switch.slipped = 0.0
        if switch.mode != switch.reported:
            change = m.changes[run.changes]
            change.switch, change.mode, change.time = index, switch.mode, run.time
            switch.reported = switch.mode
            run.changes += 1
    return chatters
