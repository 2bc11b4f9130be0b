"""Run after run of one machine with other numbers, without returning to Python."""

from __future__ import annotations

from imcblocks.engine.compilation.jit import by_reference, compiled
from imcblocks.engine.kernel import meter, stepping
from imcblocks.engine.layout import DONE, GOING, Machine, Series


@compiled
def advance(m: Machine, attempts: int, series: Series) -> int:
    """Go on from row `next[0]`. A row that does not end within the attempts is left undone."""
    g, arena, run, spent = by_reference(series.gauge), series.arena, m.run[0], 0
    while series.next[0] < len(series.numbers):
        if spent > attempts:
            return GOING
        row = series.next[0]
        series.next[0] += 1
        for word in range(len(series.image)):
            arena[word] = series.image[word]
        for k in range(len(series.words)):
            arena[series.words[k]] = series.numbers[row, k]
        if stepping.advance(m, attempts) == DONE:
            meter.add(
                g, m.knots[: run.pieces], m.pieces[: run.pieces], m.changes[: run.changes], 0.0 * run.time
            )
            for word in range(series.outcomes.shape[1]):
                series.outcomes[row, word] = arena[word]
            series.done[row] = 1
        spent += run.pieces
    return DONE
