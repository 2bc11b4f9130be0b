"""Express slopes by the other primitives, so that no signal is ever differentiated numerically.

The slope y' of a variable follows from its row, between the jumps:

    State       y' = u
    Sum         y' = u'                       and a Switched row likewise, case by case
    Delay       y'(t) = u'(t - time)
    Function    y' = sum of df/du_k u_k'
    Source      y' = the waveform's derivative
    Sample      y' = 0                        and Previous and Start likewise

Where the right side has slopes in it, they become variables in turn. `Network.slopes` lists them.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from imcblocks.errors import refusal
from imcblocks.model import formulas
from imcblocks.model import primitives as p
from imcblocks.model.improper import FILTER_REMEDY
from imcblocks.model.network import Network
from imcblocks.model.signal import ZERO, Signal, of

_MAX_ORDER = 12  # of a derivative. Round a loop that keeps differentiating, there would be no end


def forget_slope(net: Network, variable: int) -> None:
    """Turn the slopes of a variable back into Slope rows, because its own row is about to change."""
    while (slope := net.slopes.pop(variable, None)) is not None:
        net.rows[slope], variable = p.Slope((of(variable),)), slope


def resolve_slopes(net: Network, used: Iterable[int]) -> None:
    """Replace each Slope among the used rows by differentiating the rows that feed it."""
    known = net.slopes
    orders: dict[int, int] = {}  # for the variable of each slope, how many derivatives it is
    waiting: deque[int] = deque()  # the variables whose slopes are reserved, and have no row yet

    def slope(variable: int) -> Signal:
        row = net.rows[variable]
        if isinstance(row, p.State):
            return row.input
        if isinstance(row, p.Sample | p.Previous | p.Start):
            return ZERO
        if variable not in known:
            owner, net.owner = net.owner, net.owners[variable]
            known[variable] = net.reserve().variable
            order = orders[known[variable]] = orders.get(variable, 0) + 1
            if order > _MAX_ORDER:
                cause = f"its output is differentiated over {_MAX_ORDER} times"
                raise refusal(cause, FILTER_REMEDY, net.owner)
            waiting.append(variable)
            net.owner = owner
        return of(known[variable])

    def differentiate(row: p.Primitive) -> p.Primitive:
        slopes = tuple(signal.substitute(slope) for signal in row.inputs)
        if isinstance(row, p.Source):
            return p.Source((), row.waveform.derivative())
        if isinstance(row, p.Delay):
            return p.Sum((net.delay(slopes[0], row.time),))
        if isinstance(row, p.Function):
            formula = formulas.rate_of_change(row.formula, len(slopes))
            return p.Function((*row.inputs, *map(net.variable, slopes)), formula)
        return replace(row, inputs=slopes)

    for variable in used:
        if isinstance(row := net.rows[variable], p.Slope):
            net.rows[variable] = p.Sum((row.input.substitute(slope),))
    while waiting:
        variable = waiting.popleft()
        net.owner = net.owners[variable]
        net.rows[known[variable]] = differentiate(net.rows[variable])
