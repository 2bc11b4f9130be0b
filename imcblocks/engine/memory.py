"""Room for the history of a run: grow it, forget what is no longer needed, and say early if it cannot fit."""

from __future__ import annotations

from typing import Any

import numpy as np

from imcblocks.engine.kernel.records import Workspace
from imcblocks.errors import SimulationError

MAX_HISTORY_BYTES = 2 * 2**30
_GROWTH = 4  # the factor by which a full table grows
_WORTH_FORGETTING = 200  # steps that can be dropped, beyond half of the room, before that is done
_FIRST_FORECAST = 1 / 32  # the share of the most steps that a run may take before its pace is judged
_LEAST_STEPS = 8  # for a forecast, which compares the second quarter of them with the second half
_STEADY_PACE = 1.02  # steps that lengthen by less than this, as their number doubles, are taken to stay
# A forecast must exceed the most steps by this share, times most/taken: an early one is trusted less.
_FORECAST_ERROR = 1 / 64


def with_more_room(work: Workspace) -> Workspace:
    if work.run[0].pieces + 1 < len(work.knots):
        return work._replace(changes=_grown(work.changes, _GROWTH * len(work.changes)))
    most, room = _most_steps(work), len(work.knots)
    if room >= most:
        raise _too_long(work, "which fills")
    # A large history gets all its room at once, and is not copied again: untouched memory costs nothing.
    room = _GROWTH * room if room < _FIRST_FORECAST * most else most
    return work._replace(knots=_grown(work.knots, room), pieces=_grown(work.pieces, room))


def is_worth_forgetting(work: Workspace) -> bool:
    return _forgettable(work) > _WORTH_FORGETTING + len(work.knots) // 2


def forget(work: Workspace) -> None:
    """Drop the steps that no delay will read again, and the log of modes."""
    state, gone = work.run[0], _forgettable(work)
    for array in (np.asarray(work.knots), work.pieces):
        array[: state.pieces - gone] = array[gone : state.pieces]
    for column in (work.delays["piece"], work.varying["first"], work.varying["last"]):
        column -= gone
    state.pieces, state.changes = state.pieces - gone, 0


def require_room_to_finish(work: Workspace) -> None:
    """Stop a run whose steps are no longer growing, and which at that pace would overfill its history."""
    state, most = work.run[0], _most_steps(work)
    taken, now = int(state.pieces), state.time
    if taken < max(_FIRST_FORECAST * most, _LEAST_STEPS):
        return
    quarter, half = work.knots[taken // 4].start, work.knots[taken // 2].start
    if now - half > _STEADY_PACE * 2 * (half - quarter):
        return
    # A source that has been still for this long may change the pace when it next moves.
    events, due = work.schedule["time"], state.next_event
    still = due < len(events) and (due == 0 or events[due - 1] < half)
    horizon = min(events[due], state.until) if still else state.until
    needed = taken + (horizon - now) / (now - half) * taken / 2
    if needed > most * (1 + _FORECAST_ERROR * most / taken):
        raise _too_long(work, f"and at this pace needs {needed:.2g} or more, which would overfill")


def _forgettable(work: Workspace) -> int:
    """How many of the oldest pieces can go.

    Those that a delay still reads stay, and the last, which begins the next stretch. So does one before
    them, since `readout` skips piece 0.
    """
    return int(work.delays["piece"].min(initial=work.run[0].pieces - 1)) - 1


def _most_steps(work: Workspace) -> int:
    return int(MAX_HISTORY_BYTES // (work.pieces[0].nbytes + np.asarray(work.knots).itemsize))


def _grown(array: Any, size: int) -> Any:
    larger = np.empty((size, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def _too_long(work: Workspace, verdict: str) -> SimulationError:
    state = work.run[0]
    return SimulationError(
        f"the run has taken {state.pieces:,} steps by t = {state.time:.6g} of {state.until:g}, "
        f"{verdict} the {MAX_HISTORY_BYTES / 2**30:g} GiB allowed for its history. "
        "Shorten the run or loosen tol.",
        time=float(state.time),
    )
