"""Name a set point as its author would: before its filters, and before a transmitter's scale."""

from __future__ import annotations

from functools import cache

from imcblocks.diagram.loops.signal_flow import MAX_CHAIN, SignalFlow
from imcblocks.diagram.sums import Wire, alone, is_plain, only_signal, substituted


def before_filters(flow: SignalFlow, wire: Wire) -> Wire:
    """The same sum, taken from before whatever only delays, smooths or blurs its signals."""

    def back(wire: Wire, depth: int) -> Wire:
        return substituted(wire, lambda name: origin(name, depth))

    @cache  # paths that part and meet again are exponentially many
    def origin(name: str, depth: int) -> Wire:
        if flow.is_noise(name):
            return Wire({})
        inner = _steady_value(flow, name) if depth < MAX_CHAIN else None
        if inner is None:
            return alone(name)
        if flow.is_sum(name):  # it keeps its name, unless that is a second name or hides a filter
            further = back(inner, depth + 1) if not flow.cycle(name) else inner
            return further if further != inner or only_signal(inner) else alone(name)
        gains = flow.gains(name)
        keeps_scale = only_signal(gains.output) if gains.output else only_signal(inner)
        return back(inner, depth + 1) if keeps_scale else alone(name)

    return back(wire, 0)


def before_scale(flow: SignalFlow, wire: Wire) -> Wire | None:
    """The same sum, taken from so far back that its scale and offset cancel. None if they never do."""
    for _ in range(MAX_CHAIN):
        if is_plain(wire):
            return wire
        further = before_filters(flow, substituted(wire, lambda k: _steady_value(flow, k) or alone(k)))
        if further == wire:
            break
        wire = further
    return None


def _steady_value(flow: SignalFlow, name: str) -> Wire | None:
    """None for a block that gives a value of its own, or can hold one."""
    if flow.role(name) in ("source", "controller", "plant", "model"):
        return None
    gains = flow.gains(name)
    return None if gains.clips or gains.disturbs else flow.settles_to(name)
