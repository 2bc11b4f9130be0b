"""Many short runs in few calls of the kernel, so that threads need not queue for the GIL.

All that a run changes, and all that varies from row to row, is laid out in one block of memory, the arena.
A run is then begun by copying an image over the arena and writing the row's numbers into it. What is
wanted of the run lies at the front of the arena, and is copied out. The gauge lies there too, so that
each of several loops can put its own in that place.
"""

from __future__ import annotations

import itertools
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from imcblocks.arrays import Floats
from imcblocks.engine import driver
from imcblocks.engine.compiler import kernel
from imcblocks.engine.kernel import status
from imcblocks.engine.kernel.gauge import Gauge, Reading
from imcblocks.engine.kernel.records import NONE
from imcblocks.engine.series.records import WORD, Series
from imcblocks.engine.series.template import OpenProgram

_MOST_STEPS = 4000  # of a row in a series. For a longer run, the cost of a call from Python is small
_OF_A_LOOP = ("reading", "curves", "limits", "error", "setpoint", "applied", "rests")  # parts of a Gauge


class SeriesOutcome(NamedTuple):
    """For each row. One that is not `done` was too long or met a fault, and is left to an ordinary run."""

    done: list[bool]
    readings: list[list[Reading]]  # for each gauge
    curves: Floats
    impulses: NDArray[np.bool_]  # for each of `Program.watched`


def run_series(
    template: OpenProgram,
    numbers: Floats,
    gauges: Sequence[Gauge],
    until: float,
    tol: float,
    stop: threading.Event | None,
) -> SeriesOutcome:
    """The `gauges` measure one loop each, and all show the same signals."""
    attempts = min(driver.attempts_in_a_call(template.base.work), _MOST_STEPS)
    work = driver.fresh(template.base, until, tol, room=attempts + 2)  # with the first piece and the last
    each = _in_one_shape(gauges)
    images = [np.frombuffer(b"".join(part.tobytes() for part in own.values()), np.int64) for own in each]
    gauge, parts = gauges[0], {**each[0], "watches": work.watches}
    kept = sum(part.nbytes for part in parts.values()) // WORD
    # The knots, if they vary, come last and stay out of the image: a run overwrites all but the first.
    parts |= {
        name: getattr(work, name) for name in (*driver.WRITTEN, *sorted(template.places, key="knots".__eq__))
    }
    sizes = [part.nbytes // WORD for part in parts.values()]
    starts = dict(zip(parts, itertools.accumulate(sizes, initial=0), strict=False))
    arena = np.frombuffer(bytearray(b"".join(part.tobytes() for part in parts.values())), np.int64)

    def view(memory: Any, name: str) -> Any:
        """A part as it lies in the arena, or in each row of the outcomes."""
        part, shape = parts[name], (*memory.shape[:-1], *parts[name].shape)
        words = memory[..., starts[name] : starts[name] + part.nbytes // WORD]
        return words.view(part.dtype).reshape(shape) if part.size else np.empty(shape, part.dtype)

    work = work._replace(**{name: view(arena, name) for name in work._fields if name in parts})
    words = [
        starts[name] + word for name, places in template.places.items() for word in places.words.tolist()
    ]
    series = Series(
        gauge=gauge._replace(**{name: view(arena, name) for name in gauge._fields if name in parts}),
        arena=arena,
        image=arena[: starts.get("knots")].copy(),
        gauges=np.array(images),
        words=np.array(words, np.int64),
        numbers=np.ascontiguousarray(numbers).view(np.int64),
        outcomes=np.zeros((len(numbers) * len(gauges), kept), np.int64),
        done=np.zeros(len(numbers), np.int64),
        next_row=np.zeros(1, np.int64),
    )
    while kernel(work).advance(work, attempts, series) != status.DONE:
        if stop and stop.is_set():
            raise KeyboardInterrupt
    readings, curves, watches = (view(series.outcomes, name) for name in ("reading", "curves", "watches"))
    read = Reading.read(readings[:, 0])
    return SeriesOutcome(
        done=series.done.astype(bool).tolist(),
        readings=[read[k : k + len(gauges)] for k in range(0, len(read), len(gauges))],
        curves=curves[:: len(gauges)],
        impulses=watches["time"][:: len(gauges)] != NONE,
    )


def _in_one_shape(gauges: Sequence[Gauge]) -> list[dict[str, Any]]:
    """The parts in which the gauges differ. The shorter sums are filled up with terms of the weight 0."""

    def filled(name: str, part: Any) -> Any:
        whole = np.zeros((max(len(getattr(gauge, name)) for gauge in gauges), *part.shape[1:]), part.dtype)
        whole[: len(part)] = part
        return whole

    return [{name: filled(name, getattr(gauge, name)) for name in _OF_A_LOOP} for gauge in gauges]
