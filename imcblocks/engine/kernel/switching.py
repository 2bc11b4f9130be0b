"""Switches: when a guard fails, at a jump or within a step, and what follows."""

from __future__ import annotations

from typing import Any

from imcblocks.engine.kernel import polynomials as poly
from imcblocks.engine.kernel.jit import compiled
from imcblocks.engine.kernel.linear import weighted_sum
from imcblocks.engine.kernel.packs import filled, get, put
from imcblocks.engine.layout import FLOW, JUMP, Machine

NEVER = 2.0  # as a fraction of a step
_FAINT = 100.0  # a margin that stays below so many slacks from one crossing to the next is not resolved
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
def margin_now(m: Machine, switch: Any, guard: Any) -> float:
    return float(weighted_sum(m, guard.first, guard.last) + guard.band * switch.band)


@compiled
def leave(m: Machine, switch: Any, guard: Any, target: int, counts: float) -> None:
    switch.mode = target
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
            strict = guard.strict and not switch.flips
            slack *= 10 if switch.flips else 1  # a step has just chosen this mode, on a coarser view
            shortfall = (noise if strict else -slack) - margin_now(m, switch, guard)
            if shortfall > 0 or (strict and shortfall == 0):
                leave(m, switch, guard, guard.target, shortfall // guard.unit + 1)
                m.run[0].culprit, moved = index, True
                break
    return moved


@compiled
def failure(m: Machine, switch: Any, guard: Any) -> float:
    """The fraction of the step at which a guard fails: the last zero before it is clearly negative."""
    scratch = m.scratch
    if guard.band and not switch.flips:
        switch.band = 3 * uncertainty(m, guard)[1]
    first = margin_now(m, switch, guard)
    total = filled(0.0)
    for k in range(guard.first, guard.last):
        total = total + get(m.variables[m.terms[k].variable].change) * m.terms[k].gain
    put(scratch[poly.VALUES], total)
    poly.fit(first, scratch[poly.VALUES], scratch[poly.PIECE])
    spread = poly.expand(scratch)
    if scratch[0, 0] > 2 * spread and not guard.strict:
        return NEVER
    noise, slack = uncertainty(m, guard)
    if guard.strict and switch.flips < _PATIENCE and abs(first) <= noise and spread <= 100 * noise:
        return 0.0
    if first < -slack:
        return 0.0
    if scratch[0, 0] - spread >= -slack:
        return NEVER
    clear = slack if switch.flips else noise  # a margin that never rose above this was never positive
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
    """The fraction of the step at which a guard first fails, its switch, and the guard."""
    earliest, which, why = NEVER, -1, -1
    for index in range(len(m.switches)):
        switch = m.switches[index]
        mode, switch.failing = m.modes[switch.first_mode + switch.mode], -1
        for k in range(mode.first, mode.last):
            if m.guards[k].when != JUMP:
                fraction = failure(m, switch, m.guards[k])
                if fraction * step <= m.run[0].instant and fraction < 1:
                    switch.failing = k
                if fraction < earliest:
                    earliest, which, why = fraction, index, k
    return earliest, which, why


@compiled
def cross(m: Machine, index: int, why: int) -> None:
    """Leave by a guard that failed in the flow; into sliding, if the switch has only just come here."""
    switch, guard = m.switches[index], m.guards[why]
    leave(m, switch, guard, guard.slide if switch.flips and guard.slide >= 0 else guard.target, 1.0)
    switch.flips += 1
    switch.crossings += 1


@compiled
def report_modes(m: Machine) -> int:
    """Log the switches whose mode differs from that of the last step.

    Gives a switch that keeps going back on itself, since it chatters within the tolerance; or -1.
    """
    run, chatters = m.run[0], -1
    for index in range(len(m.switches)):
        switch = m.switches[index]
        undone = switch.flips > 1 and switch.mode == switch.reported
        switch.wavering = 0.999 * switch.wavering + (undone or switch.faint > 0)
        chatters = index if switch.wavering > 100 else chatters
        switch.flips = switch.faint = 0
        if switch.mode != switch.reported:
            change = m.changes[run.changes]
            change.switch, change.mode, change.time = index, switch.mode, run.time
            switch.reported = switch.mode
            run.changes += 1
    return chatters
