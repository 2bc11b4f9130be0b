"""Run a diagram on bdsim, and keep its signals in the same form as the native engine does."""

from __future__ import annotations

import itertools
import warnings
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from imcblocks.arrays import Floats
from imcblocks.diagram.diagram import Diagram
from imcblocks.engine import layout
from imcblocks.engine.compiler import kernel
from imcblocks.engine.driver import Trajectory
from imcblocks.engine.radau import FRACTIONS, TO_COEFFICIENTS
from imcblocks.errors import SimulationError, refusal
from imcblocks.interop.bdsim.blocks import Recorder, silenced
from imcblocks.interop.bdsim.exporting import assemble
from imcblocks.interop.bdsim.history import History
from imcblocks.model import primitives as p
from imcblocks.model.reduction import Model
from imcblocks.model.signal import ONE

_MOST_RESTARTS = 5000
_STIFF = 3000  # the run's length in units of the fastest lag, from which an implicit method is quicker


def run(diagram: Diagram, until: float, tol: float) -> Trajectory:
    model, program = diagram.compiled.for_export.model, diagram.compiled.for_export.program
    _require_scale(model, until)
    bd, blocks = assemble(diagram)
    limited = {
        model.owners[s.output]: s for s in model.switches if s.kind == "saturation" and s.output in model.rows
    }
    shown = [*{program.slots[name]: variable for name, variable in model.signals.items()}.values()]
    shown += [*(switch.output for switch in limited.values()), *(watch.variable for watch in model.watches)]
    recorder = _Watcher(nin=len(shown), bd=bd)
    for k, variable in enumerate(shown):
        bd.connect(blocks[variable], recorder[k])
    history = _integrate(bd, recorder, model, until, tol)
    nodes = chebyshev.chebvander(np.append(-1.0, 2 * FRACTIONS - 1), layout.NODES)
    values = nodes @ np.array([series[:, recorder.column :][:, : len(shown)] for _, series in history.pieces])
    final = [float(np.asarray(value).item()) for value in recorder.inport_values]
    values = np.concatenate([values[:1], values, np.tile(final, (1, layout.NODES + 1, 1))]).transpose(0, 2, 1)
    flat = np.ptp(values, axis=2) <= 1e-13 * np.abs(values[:, :, 0])  # but for the rounding of the series
    values[flat] = values[flat][:, :1]
    pieces = np.zeros((*values.shape[:2], layout.NOISE + 1))
    pieces[:, :, 0], pieces[:, :, 1:-1] = (
        values[:, :, 0],
        (values[:, :, 1:] - values[:, :, :1]) @ TO_COEFFICIENTS.T,
    )
    slots = program.machine.pieces.shape[1]
    pieces[0], pieces[0, : min(slots, len(shown))] = 0.0, program.machine.pieces[0, : len(shown)]
    knots = np.array(
        [
            (-1.0, 1.0),
            *((t, end - t) for t, end in itertools.pairwise([*history.starts, until])),
            (until, 1.0),
        ],
        layout.KNOT,
    )
    columns = {variable: k for k, variable in enumerate(shown)}
    changes = [
        (index, mode, time)
        for index, (block, _) in enumerate(program.switches)
        if block in limited
        for mode, time in _modes(
            model.rows[limited[block].output], values[1:-1, columns[limited[block].output]], history
        )
    ]
    impulses = {
        w.name: time
        for w in model.watches
        if (
            time := _first_jump(
                values[:, columns[w.variable]], knots, model.beginning.values.get(w.variable, 0.0)
            )
        )
        is not None
    }
    return Trajectory(
        program,
        kernel(program.machine),
        knots,
        pieces,
        np.array(changes, layout.CHANGE),
        impulses,
        0.0,
        until,
    )


class _Watcher(Recorder):
    """Also gives the solver an absolute tolerance that follows the size of each state."""

    nin, nout = -1, 0
    floor = 0.0

    def start(self, simstate: Any) -> None:
        super().start(simstate)
        History.of(simstate).state_sizes = np.full(self.bd.nstates, self.floor)


def _require_scale(model: Model, until: float) -> None:
    if until < 1e-2:
        raise refusal(
            "the run is too short for bdsim's events", "Use a smaller unit of time, or the native engine."
        )
    for variable, row in model.rows.items():
        if isinstance(row, p.Delay) and until > _MOST_RESTARTS * row.time:
            cause = (
                f"bdsim would have to restart {until / row.time:.0f} times, once for each of its dead times"
            )
            raise refusal(cause, "Use the native engine for this diagram.", model.owners[variable])


def _integrate(bd: Any, recorder: _Watcher, model: Model, until: float, tol: float) -> History:
    states = {variable: row for variable, row in model.rows.items() if isinstance(row, p.State)}
    fastest = max(abs(row.input.terms.get(variable, 0.0)) for variable, row in states.items())
    sources = [row.waveform for row in model.rows.values() if isinstance(row, p.Source)]
    sizes = [
        abs(x)
        for shape in sources
        for x in (*getattr(shape, "levels", ()), getattr(shape, "sine", 0), getattr(shape, "std", 0))
    ]
    recorder.floor = 1e-5 * min((size for size in sizes if size), default=1.0)
    options = {"rtol": max(tol, 1e-12), "atol": tol * recorder.floor}
    try:
        with silenced(), warnings.catch_warnings(action="ignore"):
            bd.compile()
            bd.runtime.run(
                bd,
                T=until,
                solver="Radau" if fastest * until > _STIFF else "DOP853",
                solver_args=options,
                max_step=until / 20,
            )
    except Exception as problem:
        raise SimulationError(
            f"bdsim could not go on: {problem}. The native engine will tell the cause."
        ) from problem
    assert recorder.history is not None
    if (
        recorder.history.starts[-1] + recorder.history.pieces[-1][0] < until * (1 - 1e-9) - 1e-6
        or not recorder.history.sizes.max() < layout.HUGE
    ):
        raise SimulationError(
            "the run on bdsim diverged or ended early. The native engine will tell the cause."
        )
    return recorder.history


def _modes(row: p.Primitive, values: Floats, history: History) -> list[tuple[int, float]]:
    """A saturation is at a limit in the pieces whose first half shows that very value."""
    modes = np.zeros(len(values), int)
    for mode, case in enumerate(row.inputs[1:], 1):
        gaps = np.abs(values[:, 1:3] - case.terms.get(ONE, 0.0)).max(axis=1)
        modes[gaps <= 1e-11 * np.abs(values).max()] = mode
    return [(int(mode), history.starts[k]) for k, mode in enumerate(modes) if not k or mode != modes[k - 1]]


def _first_jump(values: Floats, knots: Any, before: float) -> float | None:
    jumps = np.abs(values[1:, 0] - np.append(before, values[1:-1, -1])) > 1e-3 * np.abs(values).max()
    return float(knots["start"][1:][np.argmax(jumps)]) if jumps.any() else None
