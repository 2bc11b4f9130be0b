"""Where the cells of the time grid lie: at first, and after each refinement."""

from __future__ import annotations

import bisect

import numpy as np

from imcblocks.analysis.anti_windup.bound.task import Task
from imcblocks.arrays import Floats
from imcblocks.engine.trajectory import just_before

_FIRST_CELLS = 64
_PROBES, _EARLIEST = 500, 1e-7  # the times at which the errors are read for it; the first, as a share of all
_MOST_JUMPS = 64  # of an error, that get an edge of their own in the first grid
_MOST_PARTS = 16  # into which one cell is cut at a time
_SHORTEST = 1e-9  # of the run: a shorter cell is lost in the rounding of its times
_STEEPEST = 5  # the ratio of two neighbours' lengths, above which a third is cut off the longer
_GRADINGS = 5  # how often that is done


def first_edges(task: Task) -> Floats:
    """Cells that are shorter where the run's errors are large or move, with edges where they jump."""
    until, steps = task.until, task.run.step_times[task.run.step_times <= task.until]
    end = until - min(system.delay for system in task.systems)
    t = end * np.union1d(np.linspace(0, 1, _PROBES), np.geomspace(_EARLIEST, 1, _PROBES))
    shares, jumps = [t, np.log1p(t / t[1] / _PROBES)], []
    for error, system in zip(task.errors, task.systems, strict=True):
        values = task.run.at(error, np.minimum(t + system.delay, until))
        shares.append(np.r_[0, np.cumsum(np.abs(np.diff(values)))])
        sizes = np.abs(task.run.at(error, steps) - task.run.at(error, just_before(steps)))
        largest = np.argsort(sizes)[-_MOST_JUMPS // len(task.errors) :]
        jumps += list(steps[largest[sizes[largest] > np.abs(values).max() / _FIRST_CELLS]] - system.delay)
    progress = np.sum([share / share[-1] for share in shares if share[-1]], axis=0)
    edges = np.union1d(np.interp(np.linspace(0, progress[-1], _FIRST_CELLS + 1), progress, t), jumps)
    is_apart = np.diff(edges, prepend=0) > _SHORTEST * until
    is_within = (edges > _SHORTEST * until) & (edges < end - _SHORTEST * until)
    return np.concatenate([[0], edges[is_apart & is_within], [end]])


def refined(edges: Floats, faults: Floats, cells: int) -> Floats:
    """Cut them into at most `cells`. n parts leave 1/n^2 of a fault, so n goes with its cube root."""
    lengths, need = np.diff(edges), np.cbrt(faults / faults.max())
    most = np.clip(lengths // (_SHORTEST * edges[-1]), 1, _MOST_PARTS)
    choices = np.clip(np.round(np.outer(np.geomspace(1, 100 * _MOST_PARTS, 200), need)), 1, most).astype(int)
    fitting = bisect.bisect(choices, cells + 1, key=lambda parts: len(_graded(_cut(edges, parts))))
    return _graded(_cut(edges, choices[max(fitting - 1, 0)]))


def _cut(edges: Floats, parts: np.ndarray) -> Floats:
    """Each cell in its number of equal parts."""
    within = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    return np.append(
        np.repeat(edges[:-1], parts) + within * np.repeat(np.diff(edges) / parts, parts), edges[-1]
    )


def _graded(edges: Floats) -> Floats:
    """Shorten the cells next to far shorter ones, so that a switch of the input can move into them."""
    for _ in range(_GRADINGS):
        lengths, inner = np.diff(edges), edges[1:-1]
        before, after = lengths[:-1], lengths[1:]
        earlier = (inner - before / 3)[before > _STEEPEST * after]
        later = (inner + after / 3)[after > _STEEPEST * before]
        edges = np.sort(np.r_[edges, earlier, later])
    return edges
