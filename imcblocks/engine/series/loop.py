"""Run after run of one workspace with other numbers, without returning to Python."""

from __future__ import annotations

from imcblocks.engine.compilation.jit import by_reference, compiled
from imcblocks.engine.kernel import meter, status, stepping
from imcblocks.engine.kernel.records import Workspace
from imcblocks.engine.series.records import Series


@compiled
def advance(work: Workspace, attempts: int, series: Series) -> int:
    """Go on for about so many attempts at a step. A row that needs more than that alone is left undone."""
    gauge, arena, run, spent = by_reference(series.gauge), series.arena, work.run[0], 0
    while series.next_row[0] < len(series.numbers):
        if spent > attempts:
            return status.GOING
        row = series.next_row[0]
        series.next_row[0] += 1
        for word in range(len(series.image)):
            arena[word] = series.image[word]
        for k in range(len(series.words)):
            arena[series.words[k]] = series.numbers[row, k]
        if stepping.advance(work, attempts) == status.DONE:
            for loop in range(len(series.gauges)):
                for word in range(series.gauges.shape[1]):
                    arena[word] = series.gauges[loop, word]
                pieces = run.pieces
                meter.add(gauge, work.knots[:pieces], work.pieces[:pieces], work.changes[: run.changes], 0.0)
                for word in range(series.outcomes.shape[1]):
                    series.outcomes[row * len(series.gauges) + loop, word] = arena[word]
            series.done[row] = 1
        spent += run.pieces
    return status.DONE
