"""The bound of a comparison's rows, and the notes that go with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from imcblocks.analysis.anti_windup.bound.grid import Optimum, least_iae, rough_iae
from imcblocks.analysis.anti_windup.bound.process import PADE_ORDER
from imcblocks.analysis.anti_windup.bound.task import Task
from imcblocks.arrays import Floats
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import DiagramError, refusal
from imcblocks.results.roles import Loop
from imcblocks.results.run import Run

_ROUGH = 0.05  # of the bound: a greater estimate of its fault gets a note
_UNSEEN = 0.01  # of the best row's IAE: a fault that much greater still does not change how the table reads
_SWAMPED = 1e-5  # of the IAE of a run that blows up: a smaller bound would feel the error of that run
_RUNAWAY_GROWTH = 2  # of the IAE, from one fifth of a run to the next
_HALVINGS = 6  # of the search for the time at which a run swamps the bound
_ALIKE = 1e-3  # of their IAE: within this, two rows that are drawn differently have the same task
_MOST_SIGNALS = 12  # the programme is dense, so its time grows with the cube of their number
_POINTS = 1000, 20000  # the fewest and the most times at which the best input is given


@dataclass(frozen=True, eq=False)
class Bound:
    """The best that any input within the limits could do, if it knew the future.

    Attributes:
        iae: the least integral of the absolute error, summed over the outputs that are scored.
        t: evenly spaced times.
        u: the input that gives it, at those times. Of several inputs, it is the first.
        y: the output that follows, at the times `t + delay`. Of several outputs, it is the first.
        delay: the time before an input can move an output.
        inputs: each applied input by its name, at the times `t`.
        outputs: each scored output by its name, at the times `t + delay`.
    """

    iae: float
    t: Floats
    u: Floats
    y: Floats
    delay: float
    inputs: dict[str, Floats] = field(default_factory=dict)
    outputs: dict[str, Floats] = field(default_factory=dict)


def find_bound(
    rows: Sequence[tuple[Diagram, Run, Sequence[Loop]]], widen: bool = False
) -> tuple[Bound | None, list[str]]:
    """The bound that holds for all the rows, or None; and the notes that go with it.

    Each row is a diagram, its run, and the loops whose IAE is summed. Rows whose limits differ have no
    bound, unless `widen` asks for that of the widest: an input that is scaled back may outrun a rate limit
    before it, which a clipped one cannot.
    """
    try:
        return _bound_of(sorted((Task(*row) for row in rows), key=lambda task: task.iae), widen)
    except DiagramError as error:
        return None, [f"There is no least possible IAE, since {error.findings[0].cause}."]


def _bound_of(tasks: Sequence[Task], widen: bool) -> tuple[Bound, list[str]]:
    """The first task has the best run, from which the optimum is sought."""
    task, *others = tasks
    differ = refusal("the diagrams differ in plant, limits or signals", "")
    if not all(_has_same_limits(task, other) for other in others):
        if not widen or any(other.inputs != task.inputs for other in others):
            raise differ
        task = task.as_free_as(others)
    if max(len(task.inputs), len(task.errors)) > _MOST_SIGNALS:
        raise refusal(f"there are more than {_MOST_SIGNALS} actuators or outputs", "")
    if not _can_act(task):
        raise refusal("the dead time is as long as the run", "")
    notes = ["The least possible IAE is for the widest limits and rates that any row has."] * bool(task.peers)
    if _runs_away(task) and _is_swamped(task):
        task = _before_swamping(task)
        notes.append(
            f"Every row runs away, so the least possible IAE counts only the time up to {task.until:.3g}."
        )
    best, others = least_iae(task), [other.cut_at(task.until) for other in others]
    if not all(task.is_drawn_like(other) or best.grid.explains(other, _ALIKE) for other in others):
        raise differ

    # What a finer grid might gain is taken off, so that the bound errs on the low side. Where the best run is
    # itself the optimum, rounding could still leave the bound above it.
    iae = min(task.early_iae + max(best.iae - best.excess, 0.0), task.iae)
    if all(limits.are_none for limits in task.limits(best.grid.middles)):
        notes.append("The least possible IAE is for an input without limits.")
    uncertainty = min(max(best.excess, min(best.faults.sum(), best.change)), task.iae)
    if uncertainty > _ROUGH * iae + _UNSEEN * task.iae:
        notes.append("The best response is too quick for its grid, so its IAE may be well too low.")
    for name in task.recycles:
        notes.append(
            f"The least possible IAE takes the dead time in '{name}', which lies in a recycle, as its Pade "
            f"approximation of order {PADE_ORDER}."
        )
    return _with_curves(iae, best), notes


def _has_same_limits(task: Task, other: Task) -> bool:
    """Whether two tasks have the same length, as many errors and inputs, and the same limits on those."""
    if len({(k.run.until, len(k.errors), len(k.inputs)) for k in (task, other)}) > 1:
        return False
    t = task.run.until * np.geomspace(1e-6, 1, 20)
    first, second = (np.hstack([part for limits in k.limits(t) for part in limits]) for k in (task, other))
    return np.allclose(first, second, rtol=1e-6, atol=1e-9 * np.abs(first[np.isfinite(first)]).max(initial=0))


def _runs_away(task: Task) -> bool:
    """Whether the error of the run grows ever faster towards its end."""
    ends = task.until * np.arange(2, 6) / 5
    fifths = np.diff([sum(task.iae_until(error, end) for error in task.errors) for end in ends])
    return bool(fifths[0] > 0 and (fifths[1:] > _RUNAWAY_GROWTH * fifths[:-1]).all())


def _is_swamped(task: Task) -> bool:
    return rough_iae(task) < _SWAMPED * task.iae


def _can_act(task: Task) -> bool:
    return min(system.delay for system in task.systems) < task.until


def _before_swamping(task: Task) -> Task:
    """The part of a run that has not yet blown up. What is least for a part is no more than for the whole."""
    early, late = min(system.delay for system in task.systems), task.until
    for _ in range(_HALVINGS):
        middle = (early + late) / 2
        early, late = (early, middle) if _is_swamped(task.cut_at(middle)) else (middle, late)
    shortened = task.cut_at(early)
    return shortened if _can_act(shortened) else task.cut_at(late)


def _with_curves(iae: float, best: Optimum) -> Bound:
    """The curves are straight between the means of the cells, which keeps them within the limits."""
    grid, task = best.grid, best.grid.task
    end, until = grid.edges[-1], task.until
    points = int(np.clip(end / grid.lengths.min(), *_POINTS))
    t, delay = (np.arange(points) + 0.5) * end / points, min(system.delay for system in task.systems)
    inputs = {name: np.interp(t, grid.middles, u) for name, u in zip(task.inputs, best.inputs, strict=True)}
    has_impulses = any(not np.isfinite(x.high - x.low).all() for x in task.limits(grid.middles))
    outputs = {}
    for loop, system, errors in zip(task.loops, task.systems, best.errors, strict=True):
        outputs[loop.output] = y = task.run.at(loop.output, t + delay)  # which holds within the dead time
        ends = np.minimum(grid.edges + system.delay, until)
        lengths, is_late = np.diff(ends), t + delay > system.delay
        if (used := lengths > 0).any():
            misses = errors[used] / lengths[used]
            if has_impulses and len(task.inputs) > 1:
                misses = _without_spikes(misses)
            means = task.integrals(str(loop.setpoint), ends)[used] / lengths[used] - misses
            y[is_late] = np.interp(t[is_late] + delay, (ends[:-1] + lengths / 2)[used], means)
    u, y = inputs[task.inputs[0]], outputs[task.loops[0].output]
    return Bound(iae=iae, t=t, u=u, y=y, delay=delay, inputs=inputs, outputs=outputs)


def _without_spikes(means: Floats) -> Floats:
    """The median of each cell and its neighbours.

    An impulse that is held for a whole cell overshoots in the next, which the best input itself does not.
    """
    padded = np.pad(means, 1, mode="edge")
    return np.asarray(np.median([padded[:-2], means, padded[2:]], axis=0))
