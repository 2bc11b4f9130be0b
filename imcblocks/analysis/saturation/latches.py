"""Switches outside the loops, which can keep a trace of an upset after every loop has come back.

The criteria show that each loop returns if what feeds it does. A switch between the loops, or after them,
passes that on only if the steady state of its inputs leaves it one output. That fails for

- a relay whose input rests within its hysteresis, since either of its modes then holds;
- a backlash, or any other switch that holds a value from the past; and
- a switch that jumps at the very value to which its input tends, since that may come from either side.
"""

from __future__ import annotations

import networkx as nx

from imcblocks.analysis.linear.circuit import Hold
from imcblocks.analysis.linear.system import upstream
from imcblocks.analysis.saturation.steady import Steady
from imcblocks.model import primitives as p
from imcblocks.model.expansion import expanded
from imcblocks.model.signal import ONE, Signal

_TIED = 1e-9  # of the terms of a margin: so near to 0, its sign may be that of rounding


def latches(steady: Steady, is_true: bool) -> list[str]:
    """The blocks that an upset may leave with another output for good.

    Unless the steady state `is_true`, its values cannot show that any mode is ruled out.
    """
    circuit = steady.final
    net, graph = circuit.net, circuit.graph()
    clamping = {index for clamp in net.clamps for index in clamp.switches}
    found = []
    for index, switch in enumerate(net.switches):
        is_cut = switch.kind == "limit" or (switch.kind != "other" and switch.continuous)
        if not is_cut and index not in clamping and _can_latch(steady, graph, index, is_true):
            found.append(net.owners[switch.output])
    return found


def _can_latch(steady: Steady, graph: nx.DiGraph[int], index: int, is_true: bool) -> bool:
    net, rows = steady.final.net, steady.final.rows
    switch = net.switches[index]
    margins = [guard.margin for mode in switch.modes for guard in mode.guards]
    # What the sources alone decide reaches its final value. Anything else only tends to it.
    tends = any(
        isinstance(rows[k], p.State | p.Delay | p.VaryingDelay | Hold)
        for k in upstream(graph, margins) - {ONE, switch.counter}
    )
    if switch.drags or (tends and not is_true):
        return True
    if switch.counter is not None:  # a quantiser, whose levels are all one mode
        return tends and any(_sign(steady, margin) == 0 for margin in margins)
    holding = [
        k for k, mode in enumerate(switch.modes) if all(_may_hold(steady, x, tends) for x in mode.guards)
    ]
    for row in rows:
        if isinstance(row, p.Switched) and row.switch == index:
            cases = [row.inputs[k] for k in holding]
            read = [rows[k] for case in cases for k in expanded(net, case).terms]
            remembers = any(isinstance(x, p.State) and x.tracks == switch.output for x in read)
            if remembers or any(_sign(steady, case - cases[0]) for case in cases):
                return True
    return False


def _may_hold(steady: Steady, guard: p.Guard, tends: bool) -> bool:
    sign = _sign(steady, guard.margin)
    return sign > 0 or (sign == 0 and (tends or not guard.strict))


def _sign(steady: Steady, signal: Signal) -> int:
    """That of a signal in the steady state, or 0 if its terms cancel."""
    size = sum(
        abs(weight) * max(abs(steady.point.values.get(k, 0.0)), steady.point.sizes.get(k, 0.0))
        for k, weight in expanded(steady.final.net, signal).terms.items()
    )
    value = steady.value(signal)
    return (value > _TIED * size) - (value < -_TIED * size)
