"""Move limits ahead of the dead times before them, so that it does not matter on which side they stood.

If the input of a limit stays at a value c until the time T, and is x(t - T) from then on, then

    limit(input) = limit(x) delayed by T, with the dead time full of limit(c).

A rate limit must also start at c, or it would be ramping before T. The signal x is the input as it would be
with all the dead times before it shorter by T. It is built from new rows, since others may read the old.
"""

from __future__ import annotations

from dataclasses import replace

from imcblocks.analysis.equivalence.limits import (
    Limit,
    is_same,
    limits_of,
    merge_limits,
    set_start,
    size_of,
    spelt_out,
    start_of,
    tidied,
)
from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.model import primitives as p
from imcblocks.model.signal import ONE, Signal, of

_MOST_ROUNDS = 12  # each passes one dead time. In a loop that no source drives, they would never end


def advance_limits(circuit: Circuit, past_states: bool) -> bool:
    """Move each limit as far ahead as it goes, and say whether any moved.

    With `past_states`, a lag may stand between the dead time and the limit, if it rests until then.
    """
    for done in range(_MOST_ROUNDS):
        moved = [_advance(circuit, k, limit, past_states) for k, limit in limits_of(circuit).items()]
        if not any(moved):
            return done > 0
        merge_limits(circuit)
    return True


def _advance(circuit: Circuit, variable: int, limit: Limit, past_states: bool) -> bool:
    net, rows = circuit.net, circuit.rows
    input = spelt_out(circuit, limit.input)
    behind = _waiting(circuit, input, past_states)
    time = min((row.time for row in behind.values() if isinstance(row, p.Delay)), default=0.0)
    resting, size = _at_start(circuit, limit.input), size_of(circuit, limit.input)
    if not time or (limit.of_rate and not is_same(resting, start_of(circuit, variable), size)):
        return False
    net.owner = net.owners[variable]
    earlier = {ONE: of(ONE)} | {k: net.reserve() for k in behind}
    for k, row in behind.items():
        if isinstance(row, p.State):
            net.define(earlier[k], p.State((row.input.substitute(earlier.__getitem__),)))
        elif is_same(row.time, time):
            net.define(earlier[k], p.Sum(row.inputs))
        else:
            net.define(earlier[k], p.Delay(row.inputs, row.time - time))
        set_start(circuit, earlier[k].variable, start_of(circuit, k))
    ahead = net.add(replace(limit, inputs=(input.substitute(earlier.__getitem__),)))
    rows[variable] = p.Delay((ahead,), time)
    content = resting if limit.of_rate else min(max(resting, limit.low), limit.high)
    for k in (variable, ahead.variable):
        set_start(circuit, k, content)
    return True


def _waiting(circuit: Circuit, input: Signal, past_states: bool) -> dict[int, p.Delay | p.State]:
    """The dead times and the resting states that a signal is made of. Empty if anything else moves it."""
    found: dict[int, p.Delay | p.State] = {}
    counters = {switch.counter for switch in circuit.net.switches}  # states that guards move
    for variable in (queue := list(input.terms)):
        row = circuit.rows[variable]
        if variable == ONE or variable in found:
            continue
        if isinstance(row, p.Delay):
            found[variable] = row
        elif past_states and isinstance(row, p.State) and row.tracks is None and variable not in counters:
            if _at_start(circuit, row.input):
                return {}
            rate = spelt_out(circuit, row.input)
            found[variable] = p.State((rate,))
            queue += rate.terms
        else:
            return {}
    return found


def _at_start(circuit: Circuit, signal: Signal) -> float:
    """The value of a sum of dead times and states before any of them moves."""
    value = sum(weight * start_of(circuit, k) for k, weight in spelt_out(circuit, signal).terms.items())
    return tidied(value, size_of(circuit, signal))
