"""Many short runs in few calls of the kernel, so that threads need not queue for the interpreter."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.engine import driver, layout
from imcblocks.engine.compiler import kernel
from imcblocks.engine.layout import Gauge, Records, Series
from imcblocks.engine.packing import Program

# For each array of a machine: its 8-byte words that vary, and their columns among the numbers.
Places = Mapping[str, tuple[Any, slice]]

_MOST_STEPS = 4000


def run_series(
    program: Program,
    places: Places,
    numbers: Floats,
    gauge: Gauge,
    until: float,
    tol: float,
    stop: threading.Event | None,
) -> tuple[Any, Records, Floats, Records]:
    """For each row of numbers: whether it was done, and its gauge's state, its curves and its watches.

    A row that is not done was too long or met a fault, and is left to an ordinary run.
    """
    attempts = min(driver.attempts_in_a_spell(program.machine), _MOST_STEPS)
    m = driver.fresh(program, until, tol, room=attempts + 2)
    # All that a run changes or that varies lies in one arena, with what is kept of it first.
    parts = {"state": gauge.state, "curves": gauge.curves, "watches": m.watches, "limits": gauge.limits}
    parts |= {
        name: getattr(m, name)
        for name in (*driver.CHANGING, *driver.WORKSPACE, *sorted(places, key="knots".__eq__))
    }
    starts = dict(
        zip(parts, np.cumsum([0, *(part.nbytes // 8 for part in parts.values())]).tolist(), strict=False)
    )
    image = np.frombuffer(bytearray(b"".join(part.tobytes() for part in parts.values())), np.int64)
    arena = image.copy()
    image = image[: starts.get("knots")]  # of the history, only a varied first knot is set anew

    def view(memory: Any, name: str) -> Any:
        part, words = parts[name], memory[..., starts[name] : starts[name] + parts[name].nbytes // 8]
        return (
            words.view(part.dtype).reshape(*memory.shape[:-1], *part.shape)
            if part.size
            else np.empty((*memory.shape[:-1], *part.shape), part.dtype)
        )

    def moved(whole: Any) -> Any:
        return whole._replace(**{name: view(arena, name) for name in whole._fields if name in parts})

    m, gauge = moved(m), moved(gauge)
    words = np.concatenate(
        [np.empty(0, np.int64), *(starts[name] + own for name, (own, _) in places.items())]
    )
    outcomes, done = np.zeros((len(numbers), starts["limits"]), np.int64), np.zeros(len(numbers), np.int64)
    series = Series(
        gauge,
        arena,
        image,
        words,
        np.ascontiguousarray(numbers).view(np.int64),
        outcomes,
        done,
        np.zeros(1, np.int64),
    )
    while kernel(m).advance(m, attempts, series) != layout.DONE:
        if stop and stop.is_set():
            raise KeyboardInterrupt
    return done, view(outcomes, "state")[:, 0], view(outcomes, "curves"), view(outcomes, "watches")
