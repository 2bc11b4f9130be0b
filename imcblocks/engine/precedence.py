"""Which switches must wait for which, when several change their modes at one instant."""

from __future__ import annotations

from imcblocks.model import primitives as p
from imcblocks.model.reduction import Model


def moved_by_switches(model: Model) -> set[int]:
    """The variables that a change of mode can move within an instant."""
    found = {
        k
        for k, row in model.rows.items()
        if isinstance(row, p.Switched) or (isinstance(row, p.State) and row.tracks is not None)
    }
    found |= {switch.counter for switch in model.switches if switch.counter is not None}
    return model.moved_at_once(found)


def is_independent(switch: p.Switch, moved: set[int]) -> bool:
    """A plain limit or corner whose margins no switch moves at once."""
    reads = {read for mode in switch.modes for guard in mode.guards for read in guard.margin.terms}
    plain = switch.kind in ("saturation", "corner") and not any(mode.sliding for mode in switch.modes)
    return plain and reads.isdisjoint(moved)


def moved_by_waiting(model: Model) -> set[int]:
    """The variables that a switch which `waits` moves within an instant."""
    found = {
        k for k, row in model.rows.items() if isinstance(row, p.Switched) and model.switches[row.switch].waits
    }
    return found and model.moved_at_once(found)


def is_awaited(switch: p.Switch, moved: set[int]) -> bool:
    """One whose margins move with a switch that waits is not waited for: it must see that one settle."""
    guards = [guard for mode in switch.modes if not mode.sliding for guard in mode.guards]
    return not switch.waits and all(moved.isdisjoint(guard.margin.terms) for guard in guards)
