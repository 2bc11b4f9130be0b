"""The integrator that stops at a limit, and what only the whole diagram can tell about it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from imcblocks.model.elements import choice
from imcblocks.model.expansion import can_vanish, expanded
from imcblocks.model.primitives import Delay, Guard, Mode, Sample, Sum, Switched
from imcblocks.model.signal import ZERO, Signal

if TYPE_CHECKING:
    from imcblocks.model.network import Network


@dataclass(frozen=True)
class Clamp:
    """The integrator's `rate` is `push`, unless that drives `demand` further from `applied`.

    A sampled controller makes its rate itself, and gives none.
    """

    block: str
    push: Signal
    demand: Signal
    applied: Signal
    rate: Signal | None = None


def clamp(net: Network, push: Signal, demand: Signal, applied: Signal) -> Signal:
    """The rate of a clamped integrator in continuous time."""
    rate = net.add(Sum((_run_or_stand(net, push, demand - applied),)))
    net.clamps.append(Clamp(net.owner, push, demand, applied, rate))
    return rate


def _run_or_stand(net: Network, push: Signal, excess: Signal, passed_over: int = 0) -> Signal:
    """For each way of pushing, the integrator runs or stands.

    It stands from just beyond the limit. On the limit itself, the actuator could be in any mode,
    and the integrator would slide along a limit that it ought to leave. On the side on which a selector
    has `passed_over` the demand, it stands even while the excess is zero.
    """
    modes = []
    for side, runs, other_way in ((1, 0, 2), (-1, 2, 0)):
        turns, band = Guard(side * push, other_way), -1 if side == passed_over else 1
        modes += [
            Mode((turns, Guard(-side * excess, runs + 1, band=band))),
            Mode((turns, Guard(side * excess, runs, strict=band > 0, band=-band))),
        ]
    return net.switch(net.reserve(), [push, ZERO] * 2, modes, continuous=False, kind="limit")


def review_clamps(net: Network) -> None:
    """To be called once all blocks are wired."""
    for found in net.clamps:
        net.owner = found.block
        _warn_of_freezing(net, found)
        rivals = [other.demand.variable for other in net.clamps if other is not found and other.rate]
        if found.rate and rivals:
            _take_turns(net, found, found.rate, rivals)


def _warn_of_freezing(net: Network, found: Clamp) -> None:
    """A sampled integrator waits for a late `applied` to catch up. A continuous one cannot get ahead."""
    passing = (Sum,) if found.rate else (Sum, Sample, Delay)
    excess, wired = found.demand - found.applied, expanded(net, found.applied).terms
    if wired and can_vanish(net, excess, found.demand.terms, passing) is False:
        net.warn(
            "its clamping can freeze the integrator for good, since 'applied' differs from the demand "
            "even away from any limit",
            "Wire 'applied' to the signal straight after the limits, or use back_calculation.",
        )


def _take_turns(net: Network, found: Clamp, rate: Signal, rivals: list[int]) -> None:
    """Where a selector chooses between clamped controllers, only the chosen one runs.

    So two whose demands keep overtaking each other share the time, and that too is sliding.
    """
    demand = found.demand.variable
    for index in _selectors(net, found.applied, {demand, *rivals}):
        cases = net.rows[net.switches[index].output].inputs
        for own, other in (cases, cases[::-1]):
            gain = _gain(net, own, demand)
            if gain and not _gain(net, other, demand) and any(_gain(net, other, k) for k in rivals):
                waiting = _run_or_stand(net, found.push, found.demand - found.applied, 1 if gain > 0 else -1)
                net.define(rate, choice(net, other - own, net.rows[rate.variable].input, waiting))
                net.switches[-1] = replace(net.switches[-1], kind="limit")


def _selectors(net: Network, signal: Signal, demands: set[int]) -> list[int]:
    """The switches between the demands and a signal that take the lesser of two cases."""
    seen, found = set(demands), []
    for variable in (queue := list(signal.terms)):
        row = net.rows[variable]
        if variable not in seen and isinstance(row, Sum | Switched):
            seen.add(variable)
            queue += [k for case in row.inputs for k in case.terms]
            if isinstance(row, Switched) and len(row.inputs) == 2 and net.switches[row.switch].continuous:
                margin = net.switches[row.switch].modes[0].guards[0].margin
                found += [row.switch] * (margin.terms == (row.inputs[1] - row.inputs[0]).terms)
    return found


def _gain(net: Network, signal: Signal, source: int) -> float:
    """The gain from a variable to a signal by the shortest way through sums and switches, or 0."""
    seen = set[int]()
    for variable, gain in (queue := list(signal.terms.items())):
        if variable == source:
            return gain
        if variable not in seen and isinstance(row := net.rows[variable], Sum | Switched):
            seen.add(variable)
            queue += [(k, gain * weight) for case in row.inputs for k, weight in case.terms.items()]
    return 0.0
