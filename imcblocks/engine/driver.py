"""Run a program: call the kernel in short spells, give it memory, and turn its faults into errors."""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.engine import callbacks, layout, memory, sources
from imcblocks.engine.compiler import Kernel, kernel
from imcblocks.engine.layout import Machine, Records
from imcblocks.engine.packing import Program
from imcblocks.errors import DivergenceError, SimulationError
from imcblocks.model.reduction import impulse_fault

MAX_SWITCHINGS = 2_000_000
_WORK_IN_A_SPELL = 400_000  # terms times attempts: some hundredths of a second, so Ctrl-C is heard
_STEPS_WITH_FUNCTIONS = 200  # at least, since a function may have features that no error estimate sees
_WORTH_FORGETTING = 200  # pieces
_NO_CALLBACKS = nullcontext(list[Exception]())
CHANGING = ("run", "variables", "terms", "delays", "formulas", "switches", "clocks", "memories", "watches")
WORKSPACE = ("factors", "lanes", "scratch", "stack")


Sum = tuple[dict[str, float], float]  # the weight of each signal, and a constant


class Trajectory(NamedTuple):
    """Every named signal of a run, as one polynomial for each step."""

    program: Program
    kernel: Kernel
    knots: Records
    pieces: Floats
    changes: Records
    impulses: dict[str, float]  # the signals that hold impulses, with the time of the first
    begin: float
    end: float

    def values(
        self, signal: Sum, t: Floats, limits: Mapping[str, tuple[float, float]] | None = None
    ) -> Floats:
        """At rising times. A signal may graze its limits by less than the tolerance, and is kept to them."""
        total = None
        for name, weight in signal[0].items():
            values = np.empty(len(t))
            self.kernel.sample(self.knots, self.pieces, self.program.slots[name], t, values)
            if limits and name in limits:
                np.clip(values, *limits[name], out=values)
            values = values if weight == 1 else weight * values
            total = values if total is None else total + values
        return np.full(len(t), signal[1]) if total is None else total + signal[1] if signal[1] else total

    def spells(self) -> dict[str, list[tuple[float, float]]]:
        """For each block with limits, and each subsystem with such a block, the intervals spent at them."""
        found: dict[str, list[tuple[float, float]]] = {}
        changes = self.changes.tolist()
        for index, (block, limits) in enumerate(self.program.switches):
            if any(limits):
                own = [*(change for change in changes if change[0] == index), (index, 0, self.end)]
                spells = [
                    (start, end) for (_, mode, start), (*_, end) in itertools.pairwise(own) if limits[mode]
                ]
                for name in with_subsystems(block):
                    found[name] = merged(found.get(name, []) + spells)
        return found


def with_subsystems(block: str) -> Iterator[str]:
    """The subsystems that hold a block, and then the block: "a", "a.b" and "a.b.c"."""
    return itertools.accumulate(block.split("."), "{}.{}".format)


def summands(program: Program, named: Mapping[str, float]) -> Records:
    """A sum of named signals, as the kernel takes it."""
    return np.array([(program.slots[name], weight) for name, weight in named.items()], layout.SUMMAND)


def run(program: Program, until: float, tol: float) -> Trajectory:
    *_, whole = stretches(program, fresh(program, until, tol), keep=True)
    return whole


def stretches(
    program: Program, m: Machine, keep: bool, stop: threading.Event | None = None
) -> Iterator[Trajectory]:
    """The run as one trajectory; or, unless `keep`, as several that each begin where the last one ended.

    Each is valid until the next is asked for: the history then forgets all that no delay still needs.
    """
    compiled = kernel(m)
    attempts = attempts_in_a_spell(m)
    with callbacks.connected(m, program.callbacks) if program.callbacks else _NO_CALLBACKS as raised:
        began = shown = 0.0
        while (status := compiled.advance(m, attempts, layout.NO_SERIES)) != layout.DONE:
            if stop and stop.is_set():
                raise KeyboardInterrupt
            if status == layout.FULL and not keep and _forgettable(m) > _WORTH_FORGETTING + len(m.knots) // 2:
                stretch = _trajectory(program, compiled, m, shown)
                shown = stretch.end
                yield stretch
                _forget(m)
            elif status == layout.FULL:
                m = memory.with_more_room(m)
            elif status != layout.GOING or m.run["interrupted"][0]:
                raise _fault(program, m, status, raised) from (raised[0] if raised else None)
            else:
                began = _watch_switching(program, m, began)
                if keep:
                    memory.require_room_to_finish(m)
    yield _trajectory(program, compiled, m, shown)


def attempts_in_a_spell(m: Machine) -> int:
    return max(10, _WORK_IN_A_SPELL // (len(m.terms) + len(m.updates) + 10))


def _trajectory(program: Program, compiled: Kernel, m: Machine, begin: float) -> Trajectory:
    state, impulses = m.run[0], dict[str, float]()
    for name, time in (
        zip(program.watched, m.watches["time"].tolist(), strict=True) if program.watched else ()
    ):
        if time >= 0:
            impulses[name] = min(time, impulses.get(name, time))
    count = state["pieces"]
    history = m.knots[:count], m.pieces[:count], m.changes[: state["changes"]]
    return Trajectory(program, compiled, *history, impulses, begin, float(m.knots[count - 1]["start"]))


def _forgettable(m: Machine) -> int:
    """The last piece stays to begin the next stretch, and one before it, since reading starts at 1."""
    return int(m.delays["piece"].min(initial=m.run["pieces"][0] - 1)) - 1


def _forget(m: Machine) -> None:
    gone, count = _forgettable(m), m.run["pieces"][0]
    m.knots[: count - gone], m.pieces[: count - gone] = m.knots[gone:count], m.pieces[gone:count]
    m.delays["piece"] -= gone
    m.run["pieces"] -= gone
    m.run["changes"] = 0


def _copy(array: Records) -> Records:
    """Quicker than field by field."""
    return np.frombuffer(bytearray(array.tobytes()), array.dtype) if len(array) else array


def fresh(program: Program, until: float, tol: float, room: int = 256) -> Machine:
    """A machine for one run, with `room` for so many steps before its history must grow."""
    for name, period in program.periods:
        sources.count_samples(name, period, until)
    _require_distinct_times(program, until)
    base = program.machine
    m = base._replace(
        **{name: _copy(getattr(base, name)) for name in CHANGING},
        **{name: getattr(base, name).copy() for name in WORKSPACE},
        schedule=sources.with_noise(base.schedule, program.noises, until),
        knots=np.empty(room, layout.KNOT),
        pieces=np.empty((room, *base.pieces.shape[1:])),
        changes=np.empty(room + 4 * len(base.switches), layout.CHANGE),
    )
    m.knots[0], m.pieces[0] = base.knots[0], base.pieces[0]
    settings = m.run[0]
    settings["until"], settings["tol"], settings["modes_moved"] = until, tol, 1
    settings["step"], settings["cap"] = until / 16, math.inf
    settings["longest"] = until / _STEPS_WITH_FUNCTIONS if len(m.formulas) else until
    return m


def _require_distinct_times(program: Program, until: float) -> None:
    for name, time, gap in program.briefest:
        if time <= until:
            raise SimulationError(
                f"block '{name}' changes twice within {gap:.3g} at t = {time:g}, which is too brief to "
                "resolve so late. Make it wider or earlier.",
                name,
                time,
            )


def _watch_switching(program: Program, m: Machine, began: float) -> float:
    """Stop a switch that, at the pace of the last spell, would keep the run from ever ending."""
    time, crossings = float(m.run["time"][0]), m.switches["crossings"]
    if crossings.max(initial=0) < 5000:
        return began
    if crossings.max() * (m.run["until"][0] - time) > MAX_SWITCHINGS * (time - began):
        m.run["culprit"] = crossings.argmax()
        raise _fault(program, m, layout.ENDLESS, [])
    crossings[:] = 0
    return time


def _fault(program: Program, m: Machine, status: int, raised: list[Exception]) -> SimulationError:
    time, culprit = float(m.run["time"][0]), int(m.run["culprit"][0])
    at = f"at t = {time:.6g}"
    if status == layout.IMPULSE:
        name = program.watched[culprit]
        return SimulationError(str(impulse_fault(name, f"a jump {at}")), name, time)
    sliding = np.flatnonzero(m.modes["sliding"][m.switches["first_mode"] + m.switches["mode"]])
    if status == layout.SINGULAR and len(sliding):
        status, culprit = layout.ENDLESS, sliding[0]
    name = program.switches[culprit][0] if status == layout.ENDLESS else program.names[culprit]
    if status == layout.UNDEFINED and raised:
        problem = f"its function raised {type(raised[0]).__name__}: {raised[0]}"
        return SimulationError(f"block '{name}': {at}, {problem}", name, time)
    messages = {
        layout.DIVERGED: f"the run diverges: signal '{name}' passes {layout.HUGE:g} {at}. "
        "Check the signs and gains of the loop.",
        layout.ENDLESS: f"block '{name}' switches without end {at}. Give it some hysteresis, or more of it, "
        "or put a dead time or a sampler in its loop.",
        layout.SINGULAR: f"the algebraic loop through '{name}' has no solution {at}. "
        "Put a lag or a dead time in the loop.",
        layout.AMBIGUOUS: f"the algebraic loop through '{name}' has a gain above 1 {at}, so it has several "
        "solutions. Put a lag or a dead time in the loop.",
        layout.UNDEFINED: f"block '{name}': its function has no finite value {at}. "
        "Keep its arguments within its domain, as in sqrt(max(h, 0)).",
    }
    stuck = (
        f"signal '{name}' changes too fast to follow {at}. Either the run diverges, or a function jumps "
        "back and forth; write such a one with min, max, sign or a switch block."
    )
    return (DivergenceError if status == layout.DIVERGED else SimulationError)(
        messages.get(status, stuck), name, time
    )


def merged(intervals: list[tuple[float, float]]) -> list[tuple[float, float]]:
    joined: list[tuple[float, float]] = []
    for start, end in sorted(intervals):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined
