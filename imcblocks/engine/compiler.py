"""Compile the kernel once, and keep it on disk. Importing numba waits until a run needs it."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from imcblocks.arrays import Floats
from imcblocks.engine.compilation import plain
from imcblocks.engine.compilation.structs import Table
from imcblocks.engine.kernel.gauge import NO_GAUGE, Gauge, Summand
from imcblocks.engine.kernel.records import Knot, ModeChange, Workspace
from imcblocks.engine.series.records import NO_SERIES, Series
from imcblocks.memory import without_collection

_LOCK = threading.Lock()


class Kernel(NamedTuple):
    """The functions of `entries`, compiled."""

    advance: Callable[[Workspace, int, Series], int]
    sample: Callable[[Table[Knot], Floats, int, Floats, Floats], None]
    measure: Callable[[Table[Knot], Floats, Table[Summand], float, Floats], tuple[float, ...]]
    gauge: Callable[[Gauge, Table[Knot], Floats, Table[ModeChange], float], None]


_kernel: Kernel | None = None


def kernel(example: Workspace) -> Kernel:
    """The compiled functions. All workspaces have the same type, so any one will do as the example."""
    global _kernel
    with _LOCK:
        _kernel = _kernel or _build(example)
    return _kernel


def source_files() -> list[Path]:
    """All that goes into the compiled code. A change in any of them makes the cache stale."""
    here = Path(__file__).parent
    patterns = (
        "../arrays.py",
        "entries.py",
        "kernel/*.py",
        "compilation/*.py",
        "series/loop.py",
        "series/records.py",
    )
    return [file.resolve() for pattern in patterns for file in sorted(here.glob(pattern))]


def _build(example: Workspace) -> Kernel:
    from numba import typeof

    from imcblocks.engine import entries
    from imcblocks.engine.compilation import jit
    from imcblocks.engine.compilation.cache import cached

    source = b"".join(file.read_bytes() for file in source_files())

    @cache
    def tell_once(message: str) -> None:
        print(f"imcblocks: {message}", file=sys.stderr, flush=True)

    def build(function: Callable[..., Any], *arguments: Any) -> Any:
        if jit.DISABLED:
            return plain.entry_point(function)
        return cached(function, tuple(map(typeof, arguments)), jit.OPTIONS, source, tell_once)

    with without_collection():
        history = example.knots, example.pieces
        return Kernel(
            advance=build(entries.advance, example, 0, NO_SERIES),
            sample=build(entries.sample, *history, 0, example.stack[0], example.stack[0]),
            measure=build(entries.measure, *history, NO_GAUGE.error, 0.0, example.scratch),
            gauge=build(entries.gauge, NO_GAUGE, *history, example.changes, 0.0),
        )
