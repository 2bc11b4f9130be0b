"""Running a draft, which need not yet say for how long."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from imcblocks.diagram.diagram import Diagram
from imcblocks.editor.draft import Draft
from imcblocks.engine import driver
from imcblocks.engine.trajectory import Trajectory
from imcblocks.errors import SimulationError
from imcblocks.model import primitives as p
from imcblocks.model.reduction import Model
from imcblocks.model.waveforms import HeldNoise, Periodic, Piecewise, Sinusoid, Waveform
from imcblocks.results.result import Result
from imcblocks.views.framing import span

_FIRST_TRY = 10.0  # the length, if nothing in the diagram gives a time
_LONGER = (1, 10, 100, 1e3, 1e4, 1e5)  # each try, against the first
_RESTLESS = 100.0  # the length of a run that never comes to rest, if nothing gives a time
_DEAD_TIMES = 50  # in such a run, if it has any: about ten periods of a loop that cycles
_MOST_STEPS = 2000  # of a try, which must not delay the run itself
_ROUGH_TOL = 1e-5
_AT_REST = 0.005  # of a signal's range: this near to its last value, it has stopped moving
_SPARE = 1.3  # the run goes on so much longer than anything moves
_CYCLES = 4  # of a source that repeats
_SAMPLES = 20  # of a sampler or of noise


def run_of(draft: Draft, trial: Mapping[str, float] | None = None) -> Result:
    """The run that the page plots."""
    diagram = draft.diagram(trial)
    return diagram.simulate(length_of(diagram))


def length_of(diagram: Diagram) -> float:
    """The diagram's own `until`; or else a round length in which its signals come to rest, if they do."""
    if diagram.compiled.until is not None:
        return diagram.compiled.until
    model = diagram.compiled.model
    least = _least_length(model)
    for factor in _LONGER:
        length = factor * (least or _FIRST_TRY)
        try:
            tried = driver.run(diagram.compiled.program, length, _ROUGH_TOL, _MOST_STEPS)
        except SimulationError:
            break
        if tried.end < length:
            break
        if (needed := _SPARE * _end_of_motion(tried)) < length:
            return _rounded_up(max(needed, least) or _FIRST_TRY)
    return _rounded_up(max(least, _DEAD_TIMES * _dead_time(model)) or _RESTLESS)


def _least_length(model: Model) -> float:
    """Twice the time in which the last move of a source passes through every dead time."""
    rows = model.rows.values()
    moves = [_last_move(row.waveform) for row in rows if isinstance(row, p.Source)]
    samples = [_SAMPLES * row.period for row in rows if isinstance(row, p.Sample | p.Previous)]
    return 2 * (max([0.0, *moves, *samples]) + _dead_time(model))


def _dead_time(model: Model) -> float:
    return sum(row.time for row in model.rows.values() if isinstance(row, p.Delay))


def _last_move(waveform: Waveform) -> float:
    """For one that goes on for ever, the time by which it has shown what it does."""
    match waveform:
        case Piecewise():
            return max(filter(math.isfinite, waveform.times), default=0.0)
        case Periodic():
            return waveform.times[0] + _CYCLES * waveform.period
        case Sinusoid():
            return waveform.time + _CYCLES * math.tau / (abs(waveform.frequency) or math.inf)
        case HeldNoise():
            return _SAMPLES * waveform.hold


def _end_of_motion(run: Trajectory) -> float:
    """The time from which every signal stays at its last value."""
    t, end = np.union1d(run.step_times, np.linspace(0, run.end, 201)), 0.0
    for name in run.program.slots:
        values = run.values(({name: 1.0}, 0.0), t)
        moving = np.abs(values - values[-1]) > _AT_REST * span((values.min(), values.max()))
        end = max(end, t[1:][moving[:-1]].max(initial=0.0))
    return float(end)


def _rounded_up(length: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(length))
    return next(rounded for digits in (1, 2, 5, 10) if (rounded := float(f"{digits}e{power}")) >= length)
