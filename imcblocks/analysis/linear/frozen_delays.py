"""A dead time that varies, frozen at its value in a steady state.

With y(t) = u(t - theta(t)), small changes about a steady state obey

    dy(t) = du(t - theta0) - u'(t - theta0) dtheta(t),    where u' = 0.

So the dead time's own movement has no effect of the first order, and what is left is the constant delay
theta0. For a pipe that is volume/flow.
"""

from __future__ import annotations

from collections.abc import Collection

from imcblocks.errors import DiagramError, Finding
from imcblocks.model import primitives as p
from imcblocks.model.flow import reachable, variables_in
from imcblocks.model.network import Network
from imcblocks.model.reduction import reduce
from imcblocks.model.start import Beginning

_ROUNDING = 1e-9  # of the terms that a time or a flow comes from: so near to a limit counts as on it
_MOVE = "Move the operating point, with the sources' values before time 0, or simulate."


def dead_time(row: p.VaryingDelay, point: Beginning, block: str) -> float | Finding:
    """The dead time in a steady state, or why there is none."""
    control = row.control.variable
    value, near = point.values[control], _ROUNDING * point.sizes[control]
    if isinstance(row, p.PlugFlow):
        if value > near:
            return row.size / value
        cause = f"its flow is {0 if value >= -near else value:g} at the operating point, so nothing passes"
    elif -near <= value <= row.size + near:
        return value if value > near else 0.0
    else:
        cause = f"its time is {value:g} at the operating point, which is outside 0 to {row.size:g}"
    return Finding(cause, _MOVE, block)


def frozen(row: p.VaryingDelay, time: float) -> p.Primitive:
    """The row with a constant dead time."""
    return p.Delay((row.input,), time) if time else p.Sum((row.input,))


def dead_time_from_rest(net: Network, variable: int) -> float | Finding:
    """`dead_time`, for a diagram that starts from rest. It uses up the network.

    Only what sets the time or the flow need have a steady state. That is the one that `start="steady"` gives.
    """
    row, block = net.rows[variable], net.owners[variable]
    assert isinstance(row, p.VaryingDelay)
    cause = "its dead time varies, and the diagram has no operating point to take it at"
    unknown = Finding(cause, "Start the diagram from its steady state.", block)
    if _can_jump(net, setting(net, row)):
        return unknown
    try:
        point = reduce(net, {block: row.control.variable}, steady=True, sliding=False).beginning
    except DiagramError:
        return unknown
    return dead_time(row, point, block)


def setting(net: Network, row: p.VaryingDelay) -> Collection[int]:
    """The variables on which a dead time depends."""
    return reachable(
        row.control.terms, lambda k: variables_in((*net.rows[k].inputs, *net.margins(net.rows[k])))
    )


def _can_jump(net: Network, variables: Collection[int]) -> bool:
    """Whether a relay or the like is among them. Only a true operating point shows on which side it is."""
    switches = (net.switches[row.switch] for k in variables if isinstance(row := net.rows[k], p.Switched))
    return any(not switch.continuous and switch.kind != "limit" for switch in switches)
