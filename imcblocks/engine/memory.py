"""Room for the history of a run: grow it, and say early if the run cannot fit."""

from __future__ import annotations

import numpy as np

from imcblocks.engine.layout import Machine, Records
from imcblocks.errors import SimulationError

MAX_HISTORY_BYTES = 2 * 2**30
_FIRST_FORECAST = 1 / 32  # the share of the room that a run may fill before its pace is judged
_STEADY_PACE = 1.02  # steps that lengthen by less than this, as their number doubles, are taken to stay


def with_more_room(m: Machine) -> Machine:
    if m.run["pieces"][0] + 1 < len(m.knots):
        return m._replace(changes=_grown(m.changes, 4 * len(m.changes)))
    most = _most_steps(m)
    if len(m.knots) >= most:
        raise _too_long(m, "which fills")
    size = 4 * len(m.knots) if 32 * len(m.knots) < most else most  # untouched memory costs nothing
    return m._replace(knots=_grown(m.knots, size), pieces=_grown(m.pieces, size))


def require_room_to_finish(m: Machine) -> None:
    """Stop a run whose steps are no longer growing, and which at that pace would overfill its history."""
    state, most = m.run[0], _most_steps(m)
    taken, now = int(state["pieces"]), float(state["time"])
    if taken < max(_FIRST_FORECAST * most, 8):
        return
    quarter, half = m.knots["start"][[taken // 4, taken // 2]]
    if now - half > _STEADY_PACE * 2 * (half - quarter):
        return
    # A source that has been still for this long may change the pace when it next moves.
    events, due = m.schedule["time"], int(state["scheduled"])
    still = due < len(events) and (due == 0 or events[due - 1] < half)
    horizon = min(events[due], state["until"]) if still else state["until"]
    needed = taken + (horizon - now) / (now - half) * taken / 2
    if needed > most * (1 + most / taken / 64):  # the earlier the forecast, the wider its margin
        raise _too_long(m, f"and at this pace needs {needed:.2g} or more, which would overfill")


def _most_steps(m: Machine) -> int:
    return int(MAX_HISTORY_BYTES // (m.pieces[0].nbytes + m.knots.itemsize))


def _grown(array: Records, size: int) -> Records:
    larger = np.empty((size, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def _too_long(m: Machine, verdict: str) -> SimulationError:
    state = m.run[0]
    return SimulationError(
        f"the run has taken {state['pieces']:,} steps by t = {state['time']:.6g} of {state['until']:g}, "
        f"{verdict} the {MAX_HISTORY_BYTES / 2**30:g} GiB allowed for its history. "
        "Shorten the run or loosen tol.",
        time=float(state["time"]),
    )
