"""What simulating two diagrams shows: where their runs part, as they are or with something changed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.arrays import Floats
from imcblocks.diagram.diagram import Diagram
from imcblocks.engine import driver
from imcblocks.engine.packing import pack
from imcblocks.engine.trajectory import Trajectory
from imcblocks.errors import Error, ignoring_result_warnings
from imcblocks.model import primitives as p
from imcblocks.model.reduction import reduce
from imcblocks.model.signal import weighted
from imcblocks.model.waveforms import Piecewise
from imcblocks.results.result import Result
from imcblocks.results.run import Run

TOL = 1e-10  # of the runs: far below _APART, so that the error of integration does not part them
_APART = 1e-6  # of a signal's range: where two runs count as having parted
_HARDER = (3.0, -3.0, 30.0, -30.0)  # factors on the sources' moves, which drive the limits to both sides
_HARDEST = (1e6, -1e6)  # and these reach a limit that lies far out
# By their lags as shares of the run. They sum to 0, so that a step comes back and the limits let go.
_ECHOES = {0.0: 1.0, 0.1373: -2.0, 0.3119: 1.0}

Signals = Sequence[tuple[str, str]]


def gap_curve(first: Run, second: Run, ours: str, theirs: str) -> tuple[Floats, Floats]:
    """Times within each step of either run, and the difference between a signal of each at those times.

    They keep away from the ends of the steps, since both runs may make one jump a rounding error apart.
    """
    ends = np.union1d(first.step_times, second.step_times)
    wide = np.flatnonzero(np.diff(ends) > 1e-7 * ends[-1])
    fractions = np.linspace(0.02, 0.98, 17 if len(wide) < 20_000 else 2)  # fewer in a long run
    t = (ends[wide, None] + np.diff(ends)[wide, None] * fractions).ravel()
    return t, first.at(ours, t) - second.at(theirs, t)


def parting(first: Result, second: Result, ours: str, theirs: str, t: Floats, gap: Floats) -> float | None:
    """When the `gap` at the times `t` first counts as a difference, found again on a finer grid."""
    low, high = first.extremes(ours)
    threshold = _APART * (high - low or abs(high)) or 1e-300
    apart = np.flatnonzero(np.abs(gap) > threshold)
    if not len(apart):
        return None
    closer = np.linspace(t[apart[0] - 1] if apart[0] else 0.0, t[apart[0]], 2001)
    gap = first.run.at(ours, closer) - second.run.at(theirs, closer)
    return float(closer[np.argmax(np.abs(gap) > threshold)])


def leave_limits(results: Sequence[Result]) -> bool:
    """Whether each run leaves a limit, if only for the opposite one. Before that, windup does not show."""
    return all(_leaves_a_limit(result.run.trajectory) for result in results)


def _leaves_a_limit(trajectory: Trajectory) -> bool:
    changes = trajectory.changes
    return any(
        limits[mode]
        for index, (_, limits) in enumerate(trajectory.program.switches)
        for mode in changes["mode"][changes["switch"] == index][:-1].tolist()
    )


def part_without_limits(diagrams: Sequence[Diagram], signals: Signals, until: float) -> bool:
    """Whether the runs also part when no limit acts, which alone shows that they are "different"."""
    results = _simulated([Circuit(diagram).lift_limits() for diagram in diagrams], until)
    return bool(results) and part(results, signals)


def driven_hard(diagrams: Sequence[Diagram], until: float) -> Iterator[list[Result]]:
    """Pairs of runs with the sources' moves made ever larger. There are none if no source moves."""
    models = [diagram.compiled.model for diagram in diagrams]
    rows = [row for model in models for row in model.rows.values()]
    if not any(map(_moves, rows)):
        return
    # The work of a run grows with its signals if it counts a quantiser's levels, or follows a sine of them.
    counts = any(switch.counter is not None for model in models for switch in model.switches)
    is_costly = counts or any(isinstance(row, p.Function | p.VaryingDelay) for row in rows)
    for factor in _HARDER if is_costly else _HARDER + _HARDEST:
        if results := _simulated([_amplified(diagram, factor, until) for diagram in diagrams], until):
            yield results


def _moves(row: p.Primitive) -> bool:
    return isinstance(row, p.Source) and not (isinstance(row.waveform, Piecewise) and not row.waveform.times)


def _amplified(diagram: Diagram, factor: float, until: float) -> Circuit:
    """With each source's move multiplied by `factor`, and then echoed so that it turns and dies away."""
    circuit = Circuit(diagram)
    net = circuit.net
    for variable, row in enumerate(list(circuit.rows)):
        if isinstance(row, p.Source) and _moves(row):
            net.owner, before = net.owners[variable], row.waveform.before
            move = net.add(replace(row)) - before
            echoes = weighted([net.delay(move, share * until) for share in _ECHOES], _ECHOES.values())
            circuit.rows[variable] = p.Sum((before + factor * echoes,))
    return circuit


def _simulated(circuits: Sequence[Circuit], until: float) -> list[Result]:
    """The runs of changed circuits. Empty if any fails."""
    results = []
    for circuit in circuits:
        try:
            program = pack(reduce(circuit.net, circuit.signals, circuit.beginning.steady))
            run = Run(driver.run(program, until, TOL), circuit.compiled.roles.without_limits())
        except Error:
            return []
        results.append(Result(run, np.array([0.0, until])))
    return results


def part(results: Sequence[Result], signals: Signals) -> bool:
    """Whether any of the signals differs between two runs."""
    first, second = results
    with ignoring_result_warnings():
        curves = {pair: gap_curve(first.run, second.run, *pair) for pair in signals}
        return any(parting(first, second, *pair, *curve) is not None for pair, curve in curves.items())
