"""Express slopes by the other primitives, so that nothing is ever differentiated numerically."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from imcblocks.errors import refusal
from imcblocks.model import formulas
from imcblocks.model.improper import FILTER_REMEDY
from imcblocks.model.network import Network
from imcblocks.model.primitives import (
    Delay,
    Function,
    Previous,
    Primitive,
    Sample,
    Slope,
    Source,
    Start,
    State,
    Sum,
)
from imcblocks.model.signal import ZERO, Signal, of

_MAX_ORDER = 12


def forget_slope(net: Network, variable: int) -> None:
    """Before a variable is defined anew: have its slopes worked out again too."""
    while (slope := net.slopes.pop(variable, None)) is not None:
        net.rows[slope], variable = Slope((of(variable),)), slope


def resolve_slopes(net: Network, used: Iterable[int]) -> None:
    """Replace each Slope among the used rows by differentiating the rows that feed it."""
    known = net.slopes
    orders: dict[int, int] = {}
    waiting: deque[int] = deque()

    def slope(variable: int) -> Signal:
        row = net.rows[variable]
        if isinstance(row, State):
            return row.input
        if isinstance(row, Sample | Previous | Start):
            return ZERO
        if variable not in known:
            owner, net.owner = net.owner, net.owners[variable]
            known[variable] = net.reserve().variable
            order = orders[known[variable]] = orders.get(variable, 0) + 1
            if order > _MAX_ORDER:
                raise refusal(
                    f"its output is differentiated over {_MAX_ORDER} times", FILTER_REMEDY, net.owner
                )
            waiting.append(variable)
            net.owner = owner
        return of(known[variable])

    def differentiate(row: Primitive) -> Primitive:
        slopes = tuple(signal.substitute(slope) for signal in row.inputs)
        if isinstance(row, Source):
            return Source((), row.waveform.derivative())
        if isinstance(row, Delay):
            return Sum((net.delay(slopes[0], row.time),))
        if isinstance(row, Function):
            formula = formulas.rate_of_change(row.formula, len(slopes))
            return Function((*row.inputs, *map(net.variable, slopes)), formula)
        return replace(row, inputs=slopes)

    for variable in used:
        if isinstance(row := net.rows[variable], Slope):
            net.rows[variable] = Sum((row.input.substitute(slope),))
    while waiting:
        variable = waiting.popleft()
        net.owner = net.owners[variable]
        net.rows[known[variable]] = differentiate(net.rows[variable])
