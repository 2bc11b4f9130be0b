"""Compile the kernel once, and keep it on disk. Importing numba waits until a run needs it."""

from __future__ import annotations

import gc
import hashlib
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from imcblocks.engine.layout import NO_GAUGE, NO_SERIES, Floats, Gauge, Machine, Records, Series

_LOCK = threading.Lock()


class Kernel(NamedTuple):
    advance: Callable[[Machine, int, Series], int]
    sample: Callable[[Records, Floats, int, Floats, Floats], None]
    measure: Callable[[Records, Floats, Records, float, Floats], tuple[float, ...]]
    gauge: Callable[[Gauge, Records, Floats, Records, float], None]


_kernel: Kernel | None = None


def kernel(example: Machine) -> Kernel:
    """The compiled functions. All machines have the same type, so any one will do as the example."""
    global _kernel
    with _LOCK:
        _kernel = _kernel or _build(example)
    return _kernel


def _source_digest() -> str:
    here = Path(__file__).parent
    files = [here / "layout.py", here / "radau.py", *sorted((here / "kernel").glob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


@contextmanager
def _without_collection() -> Iterator[None]:
    """numba makes so many objects that collecting them takes a good part of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _build(example: Machine) -> Kernel:
    from numba import njit, typeof
    from numba.core import event

    from imcblocks.engine.kernel import jit, meter, readout, series, stepping

    # numba watches only the file of the function that it caches, but it does hash a closure.
    digest = _source_digest()

    def advance(m: Machine, attempts: int, rows: Series) -> int:
        """Both jobs share an entry, since a second one would compile the whole integrator again."""
        _ = digest
        if len(rows.next):
            return series.advance(jit.by_reference(m), attempts, jit.by_reference(rows))
        return stepping.advance(jit.by_reference(m), attempts)

    def sample(knots: Records, pieces: Floats, slot: int, times: Floats, values: Floats) -> None:
        _ = digest
        readout.sample(knots, pieces, slot, times, values)

    def measure(knots: Records, pieces: Floats, terms: Records, offset: float, scratch: Floats) -> Any:
        _ = digest
        whole = knots[1].start
        return readout.integrals(knots, pieces, terms, offset, whole, scratch) + readout.swing(
            knots, pieces, terms, offset, whole, scratch
        )

    def gauge(g: Gauge, knots: Records, pieces: Floats, changes: Records, begin: float) -> None:
        _ = digest
        meter.add(jit.by_reference(g), knots, pieces, changes, begin)

    @cache
    def announce() -> None:
        print(
            "imcblocks: compiling the engine. This takes up to half a minute, once.",
            file=sys.stderr,
            flush=True,
        )

    def build(function: Callable[..., Any], *arguments: Any) -> Any:
        signature = tuple(map(typeof, arguments))
        try:
            dispatcher = njit(cache=True, **jit.OPTIONS)(function)
        except RuntimeError:
            print(
                "imcblocks: no folder is writable, so the compiled engine cannot be kept. "
                "Set NUMBA_CACHE_DIR to one that is.",
                file=sys.stderr,
            )
            dispatcher = njit(**jit.OPTIONS)(function)
        return jit.entry_point(dispatcher, signature)

    listener = type(
        "Announcer", (event.Listener,), {"on_start": lambda *_: announce(), "on_end": lambda *_: None}
    )
    with event.install_listener("numba:compile", listener()), _without_collection():
        history = example.knots, example.pieces
        return Kernel(
            build(advance, example, 0, NO_SERIES),
            build(sample, *history, 0, example.stack[0], example.stack[0]),
            build(measure, *history, NO_GAUGE.error, 0.0, example.scratch),
            build(gauge, NO_GAUGE, *history, example.changes, 0.0),
        )
