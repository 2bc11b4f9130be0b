"""Which switches are saturations, rate limits and the clamps of sampled integrators.

They are known by their cases and their guards, and not by the blocks that made them. So min(u, 1) is a
saturation, and a user's switch that only resembles one is not.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from imcblocks.analysis.equivalence.limits import Limit, set_start, spelt_out, start_of
from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.model import primitives as p
from imcblocks.model.expansion import expanded
from imcblocks.model.network import Network
from imcblocks.model.signal import ONE, ZERO, Signal, of

_SIDES = (-1, 1)  # the lower limit and the upper


@dataclass(slots=True)
class Clamped(p.Primitive):
    """y = 0 while its two inputs, a push and an excess, have the same sign. Otherwise y is the push."""


def read_clamps(circuit: Circuit) -> None:
    """Make one row of the three switches of a sampled clamp, which do not show that it is symmetric."""
    net = circuit.net
    for switch in net.switches:
        if not (outer := _choice(net, of(switch.output))) or not (inner := _choice(net, outer[1])):
            continue
        (excess, push, upwards), downwards = inner, outer[2]
        least = net.rows[downwards.variable] if downwards.is_variable else None
        if (
            not isinstance(least, p.Switched)
            or (outer[0] + excess).terms
            or (upwards + downwards - push).terms
        ):
            continue
        limit = _saturation(net, net.switches[least.switch], least.inputs)
        if limit and limit.range == (-math.inf, 0.0) and limit.input.terms == push.terms:
            is_idle = _is_always_zero(circuit, excess)  # as it is once the limits are lifted
            circuit.rows[switch.output] = p.Sum((push,)) if is_idle else Clamped((push, excess))


def _is_always_zero(circuit: Circuit, signal: Signal) -> bool:
    """Whether it is only made of past values of sums in which all cancels."""
    return all(
        isinstance(row := circuit.rows[k], p.Delay | p.Previous)
        and not start_of(circuit, k)
        and not spelt_out(circuit, row.input).terms
        for k in spelt_out(circuit, signal).terms
    )


def _choice(net: Network, signal: Signal) -> tuple[Signal, Signal, Signal] | None:
    """If the signal is a while c >= 0, and b otherwise: c, a and b."""
    row = net.rows[signal.variable] if signal.is_variable else None
    if not isinstance(row, p.Switched) or len(row.inputs) != 2:
        return None
    first, second = net.switches[row.switch].modes
    control = first.guards[0].margin if first.guards else ZERO
    is_choice = _has_guards(first, [p.Guard(control, 1)])
    is_choice &= _has_guards(second, [p.Guard(-control, 0, strict=True)])
    return (control, row.inputs[0], row.inputs[1]) if is_choice else None


def read_limits(circuit: Circuit) -> None:
    """Put a Limit in the place of each switch that is one."""
    net, rows_of = circuit.net, defaultdict(list)
    for row in circuit.rows:
        if isinstance(row, p.Switched):
            rows_of[row.switch].append(row)
    for index, rows in rows_of.items():
        switch = net.switches[index]
        if len(rows) == 1 and (limit := _saturation(net, switch, rows[0].inputs)):
            circuit.rows[switch.output] = limit
        elif len(rows) == 2 and len(switch.modes) == 1 and not switch.modes[0].guards:  # its rates are inf
            circuit.rows[switch.output] = p.Sum(circuit.rows[switch.output].inputs)
        elif len(rows) == 2 and (limit := _rate_limit(net, switch, rows[0].inputs, rows[1].inputs)):
            circuit.rows[switch.output] = limit
            set_start(circuit, switch.output, start_of(circuit, rows[0].inputs[1].variable))


def _saturation(net: Network, switch: p.Switch, cases: Sequence[Signal]) -> Limit | None:
    """One mode passes u on. Each other gives a number, for as long as u is beyond that."""
    numbers = [_number(net, case) for case in cases]
    for free, u in enumerate(cases):
        bounds, inside = {}, []
        for k, (mode, case, number) in enumerate(zip(switch.modes, cases, numbers, strict=True)):
            for side in _SIDES:
                if k != free and number is not None and _has_guards(mode, [p.Guard(side * (u - case), free)]):
                    bounds[side] = number
                    inside.append(p.Guard(side * (case - u), k))
        low, high = bounds.get(-1, -math.inf), bounds.get(1, math.inf)
        if 0 < len(bounds) == len(cases) - 1 and low < high and _has_guards(switch.modes[free], inside):
            return Limit((u,), low, high)
    return None


def _rate_limit(
    net: Network, switch: p.Switch, cases: Sequence[Signal], rates: Sequence[Signal]
) -> Limit | None:
    """Mode 0 passes u on, until it jumps or is too steep. Each other gives a ramp, until that has met u."""
    u, following = cases[0], switch.modes[0].guards
    if len(cases) < 2 or len(following) != 2 * len(cases[1:]) or rates[0].terms or switch.initial:
        return None
    if not _is_ramp(net, cases[1], switch.output):
        return None
    ramp, bounds, expected = cases[1], {}, []
    for k, guard in enumerate(following[1::2], 1):
        if not (rate := _number(net, rates[k])) or cases[k].terms != ramp.terms:
            return None
        side = 1 if rate > 0 else -1
        slope = rate - side * guard.margin
        if not _is_slope(net, slope, u) or not _has_guards(switch.modes[k], [p.Guard(side * (u - ramp), 0)]):
            return None
        bounds[side] = rate
        expected += [p.Guard(side * (ramp - u), k, "jump"), p.Guard(guard.margin, k, "flow")]
    if len(bounds) < len(cases[1:]) or not _has_guards(switch.modes[0], expected):
        return None
    return Limit((u,), bounds.get(-1, -math.inf), bounds.get(1, math.inf), of_rate=True)


def _is_ramp(net: Network, signal: Signal, output: int) -> bool:
    """Whether it is a state that starts from the last `output`, at the rate that the same switch chooses."""
    state = net.rows[signal.variable] if signal.is_variable else None
    if not isinstance(state, p.State) or state.tracks != output or not state.input.is_variable:
        return False
    rate = net.rows[state.input.variable]
    is_chosen = isinstance(rate, p.Switched) and net.switches[rate.switch].output == output
    return is_chosen and state.input.variable > output


def _is_slope(net: Network, signal: Signal, u: Signal) -> bool:
    if not signal.is_variable:
        return not signal.terms and not u.without(ONE).terms
    return isinstance(row := net.rows[signal.variable], p.Slope) and row.input.terms == u.terms


def _number(net: Network, signal: Signal) -> float | None:
    """The value of a signal that is constant."""
    terms = expanded(net, signal).terms
    return terms.get(ONE, 0.0) if terms.keys() <= {ONE} else None


def _has_guards(mode: p.Mode, guards: Sequence[p.Guard]) -> bool:
    def plain(guards: Sequence[p.Guard]) -> list[object]:
        return [(replace(guard, margin=ZERO), guard.margin.terms) for guard in guards]

    return not mode.sliding and plain(mode.guards) == plain(guards)
