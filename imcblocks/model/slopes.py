"""Express slopes by the other primitives, so that no signal is ever differentiated numerically.

The slope y' of a variable follows from its row, between the jumps:

    State       y' = u
    Sum         y' = u'                       and a Switched row likewise, case by case
    Delay       y'(t) = u'(t - time)
    Variable    y'(t) = u'(tau) (1 - time'(t))    for a VariableDelay, which reads u at tau
    PlugFlow    y'(t) = u'(tau) flow(t)/flow(tau)
    Function    y' = sum of df/du_k u_k'
    Source      y' = the waveform's derivative
    Sample      y' = 0                        and Previous and Start likewise

Where the right side has slopes in it, they become variables in turn. `Network.slopes` lists them.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace

from imcblocks.errors import refusal
from imcblocks.expr.syntax import Call
from imcblocks.model import formulas
from imcblocks.model import primitives as p
from imcblocks.model.improper import FILTER_REMEDY
from imcblocks.model.network import Network
from imcblocks.model.signal import ZERO, Signal, of

_MAX_ORDER = 12  # of a derivative. Round a loop that keeps differentiating, there would be no end
# a b/c, written as a b c/(c^2 + tiny), so that it is 0 for fluid that was in the pipe before anything flowed.
_BY_FLOWS = Call("/", (Call("*", ("0", "1", "2")), Call("+", (Call("*", ("2", "2")), 1e-60))))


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
        if isinstance(row, p.VaryingDelay):
            return _slope_of_varying_delay(net, row, slope)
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


def _slope_of_varying_delay(net: Network, row: p.VaryingDelay, slope: Callable[[int], Signal]) -> p.Primitive:
    """The chain rule, y' = u'(tau) tau'. `slope` gives the slope of a variable."""

    def delayed(signal: Signal) -> Signal:
        return net.add(replace(row, inputs=(net.variable(signal), row.control)))

    if not (rate := row.input.substitute(slope)).terms:
        return p.Sum((ZERO,))
    if isinstance(row, p.PlugFlow):
        return p.Function((delayed(rate), row.control, delayed(row.control)), _BY_FLOWS)
    return p.Function((delayed(rate), net.variable(1 - row.control.substitute(slope))), Call("*", ("0", "1")))
