"""Run a diagram on bdsim, and keep its signals in the same form as the native engine does."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from imcblocks.arrays import Floats
from imcblocks.diagram.diagram import Diagram
from imcblocks.engine.compilation.structs import Table
from imcblocks.engine.compiler import kernel
from imcblocks.engine.kernel.radau import NODES, STAGES, TO_COEFFICIENTS
from imcblocks.engine.kernel.records import HUGE, Knot, ModeChange
from imcblocks.engine.program import Program
from imcblocks.engine.trajectory import Trajectory
from imcblocks.errors import SimulationError, refusal
from imcblocks.interop.bdsim.blocks import Recorder, silenced
from imcblocks.interop.bdsim.exporting import assemble
from imcblocks.interop.bdsim.history import History
from imcblocks.model import primitives as p
from imcblocks.model.reduction import Model
from imcblocks.model.signal import ONE, Signal

_MOST_RESTARTS = 5000  # of bdsim's solver, which takes milliseconds for each
_SHORTEST_RUN = 1e-2  # bdsim's events have an absolute tolerance
_STIFF = 3000  # the run's length in units of the fastest lag, from which an implicit method is quicker
_LEAST_STEPS = 20
_END_SHARE, _END_TIME = 1e-9, 1e-6  # by which bdsim may stop short of the end
_LEAST_RTOL = 1e-12  # SciPy's solvers accept little less
_SMALL = 1e-5  # of the smallest source: states below this size are held to an absolute tolerance
_FLAT = 1e-13  # a signal that moves by less than this share in a step moves only by the rounding of its fit
_AT_LIMIT = 1e-11  # the share of a signal's peak within which it equals a limit
_JUMP = 1e-3  # of a signal's peak: a gap between two steps that no error of bdsim's explains


def run(diagram: Diagram, until: float, tol: float) -> Trajectory:
    model, program = diagram.compiled.for_export.model, diagram.compiled.for_export.program
    _require_scale(model, until)
    bd, blocks = assemble(diagram)
    used = dict.fromkeys(row.switch for row in model.rows.values() if isinstance(row, p.Switched))
    switches = enumerate(model.switches[index] for index in used)  # as the program numbers them
    saturations = {index: switch for index, switch in switches if switch.kind == "saturation"}
    # The named signals come first, in the order of their slots.
    shown = [*{program.slots[name]: variable for name, variable in model.signals.items()}.values()]
    shown += [k for switch in saturations.values() for k in _telltale(switch).without(ONE).terms]
    shown += [watch.variable for watch in model.watches]
    recorder = _Watcher(nin=len(shown), bd=bd)
    for k, variable in enumerate(shown):
        bd.connect(blocks[variable], recorder[k])
    history = _integrate(bd, recorder, model, until, tol)
    values = _at_nodes(history, recorder)
    of = {variable: values[:, k] for k, variable in enumerate(shown)}
    knots = Knot.columns(
        start=[-1.0, *history.starts, until], length=[1.0, *np.diff([*history.starts, until]), 1.0]
    )
    changes = [
        (index, mode, time)
        for index, switch in saturations.items()
        for mode, time in _modes(model.rows[switch.output], switch, of, history)
    ]
    impulses = {}
    for watch in model.watches:
        time = _first_jump(of[watch.variable], knots, model.beginning.values.get(watch.variable, 0.0))
        if time is not None:
            impulses[watch.name] = time
    log = ModeChange.from_tuples(("switch", "mode", "time"), changes)
    return Trajectory(
        program, kernel(program.work), knots, _pieces(values, program), log, impulses, 0.0, until
    )


def _at_nodes(history: History, recorder: Recorder) -> Floats:
    """[step, signal, point]: values at the start and the nodes, with a step before and after the run."""
    points = chebyshev.chebvander(np.append(-1.0, 2 * NODES - 1), STAGES)
    values = points @ np.array(
        [series[:, recorder.column :][:, : recorder.nin] for _, series in history.pieces]
    )
    final = [float(np.asarray(value).item()) for value in recorder.inport_values]
    values = np.concatenate([values[:1], values, np.tile(final, (1, STAGES + 1, 1))]).transpose(0, 2, 1)
    flat = np.ptp(values, axis=2) <= _FLAT * np.abs(values[:, :, 0])
    values[flat] = values[flat][:, :1]
    return np.asarray(values)


def _pieces(values: Floats, program: Program) -> Floats:
    """As the native engine's dense output, with no roundoff, and with its piece for the time before."""
    first, past = values[:, :, :1], program.work.pieces[0, : values.shape[1]]
    pieces = np.concatenate([first, (values[:, :, 1:] - first) @ TO_COEFFICIENTS.T, 0 * first], axis=2)
    pieces[0] = 0.0
    pieces[0, : len(past)] = past
    return pieces


class _Watcher(Recorder):
    """Also gives the solver an absolute tolerance that follows the size of each state."""

    nin, nout = -1, 0
    floor = 0.0

    def start(self, simstate: Any) -> None:
        super().start(simstate)
        History.of(simstate).state_sizes = np.full(self.bd.nstates, self.floor)


def _require_scale(model: Model, until: float) -> None:
    if until < _SHORTEST_RUN:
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
    recorder.floor = _SMALL * min((size for size in sizes if size), default=1.0)
    options = {"rtol": max(tol, _LEAST_RTOL), "atol": tol * recorder.floor}
    try:
        with silenced(), warnings.catch_warnings(action="ignore"):
            bd.compile()
            bd.runtime.run(
                bd,
                T=until,
                solver="Radau" if fastest * until > _STIFF else "DOP853",
                solver_args=options,
                max_step=until / _LEAST_STEPS,
            )
    except Exception as problem:  # bdsim has no class of its own for its faults
        raise SimulationError(
            f"bdsim could not go on: {problem}. The native engine will tell the cause."
        ) from problem
    history = recorder.history
    reached = history.starts[-1] + history.pieces[-1][0] if history else 0.0
    if not history or reached < until * (1 - _END_SHARE) - _END_TIME or not history.sizes.max() < HUGE:
        raise SimulationError(
            "the run on bdsim diverged or ended early. The native engine will tell the cause."
        )
    return history


def _telltale(switch: p.Switch) -> Signal:
    """What shows the mode of a saturation: its output; or its margin, if it scales a vector back."""
    return switch.modes[0].guards[0].margin if switch.scales else Signal({switch.output: 1.0})


def _modes(
    row: p.Primitive, switch: p.Switch, of: Mapping[int, Floats], history: History
) -> list[tuple[int, float]]:
    """A saturation is at a limit in the pieces whose first half shows that very value."""
    values = np.zeros((len(history.starts), STAGES + 1))
    for k, weight in _telltale(switch).terms.items():
        values += weight if k == ONE else weight * of[k][1:-1]
    modes = (switch.scales & (values[:, 1:3].max(axis=1) < 0)).astype(int)
    for mode, case in enumerate(() if switch.scales else row.inputs[1:], 1):
        gaps = np.abs(values[:, 1:3] - case.terms.get(ONE, 0.0)).max(axis=1)
        modes[gaps <= _AT_LIMIT * np.abs(values).max()] = mode
    return [(int(mode), history.starts[k]) for k, mode in enumerate(modes) if not k or mode != modes[k - 1]]


def _first_jump(values: Floats, knots: Table[Knot], before: float) -> float | None:
    jumps = np.abs(values[1:, 0] - np.append(before, values[1:-1, -1])) > _JUMP * np.abs(values).max()
    return float(knots["start"][1:][np.argmax(jumps)]) if jumps.any() else None
