"""When a logged input really acted.

As a rule, it is held from its row to the next. But a logger may read it less often than the output, and miss
how it moved in between. Or it may write into each row the input of the interval that has just ended. Either
would falsify the dead time, so each is tried where the data hint at it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.identify.fitting import Explanation
from imcblocks.identify.held_response import HeldInput
from imcblocks.identify.noise import FEWEST_ROWS, SIGNIFICANT, evidence
from imcblocks.identify.recordings import LoggedInput, Recording

_SLOWER = 1.5  # times the output's period: an input that is logged less often than this is slow
_MOSTLY = 0.7  # the share of intervals that makes a rule
_SMOOTH = 0.3  # the least correlation between successive changes of an input that moves gradually


class Timing(NamedTuple):
    """The inputs with the numbers `smooth` move gradually between their values. All may act a row `early`.

    `unseen` has the numbers of some inputs, each with the time by which the log leaves its moves in doubt.
    """

    smooth: frozenset[int] = frozenset()
    early: bool = False
    unseen: tuple[tuple[int, float], ...] = ()

    def inputs(self, test: Recording) -> list[LoggedInput]:
        """The inputs as they acted, each held from one of its times to the next."""
        found = [_smoothed(x, test) if k in self.smooth else x for k, x in enumerate(test.inputs)]
        return [_a_row_earlier(x, test) for x in found] if self.early else found

    def held(self, test: Recording) -> list[HeldInput]:
        return [logged.held() for logged in self.inputs(test)]


def best_timing(
    test: Recording, explain: Callable[[Sequence[HeldInput]], Explanation], may_be_early: bool
) -> tuple[Timing, Explanation, list[str]]:
    """The timing that explains the test best, that explanation, and notes on what was assumed."""
    timing, notes = Timing(), []
    found = explain(timing.held(test))
    for k, logged in enumerate(test.inputs):
        if (values := _slow_values(logged, test.period)) is None:
            continue
        other_timing = timing._replace(smooth=timing.smooth | {k})
        other, has_gaps = explain(other_timing.held(test)), len(values.t) == len(logged.t)
        # Where the fit cannot tell, gaps between the values of a smooth curve are not taken for steps.
        needed = -SIGNIFICANT if has_gaps and _is_gradual(values.values) else SIGNIFICANT
        interval = float(np.median(np.diff(values.t)))
        seldom = f"The input '{logged.name}' is logged only every {interval:.3g}."
        if (lead := _lead(other, found)) > needed:
            timing, found = other_timing, other
            doubt = ""
            if lead < SIGNIFICANT:
                timing = timing._replace(unseen=(*timing.unseen, (k, interval / 2)))
                doubt = f" If it moved in steps, the dead time is {interval / 2:.3g} shorter."
            notes.append(f"{seldom} It is taken to move smoothly between its values.{doubt}")
        elif has_gaps or lead > -SIGNIFICANT:
            timing = timing._replace(unseen=(*timing.unseen, (k, interval)))
            notes.append(
                f"{seldom} It is taken to change when it is logged. If it changed earlier, the dead time is "
                f"up to {interval:.3g} longer."
            )
    if may_be_early and _is_immediate(found):
        other_timing = timing._replace(early=True)
        other = explain(other_timing.held(test))
        if _lead(other, found) > SIGNIFICANT and _is_immediate(other) and not _output_leads(other):
            notes.append(
                "The output moves in the same row as the input. So each row's input is taken to have acted "
                "since the row before, and the dead time counts from then."
            )
            return other_timing, other, notes
    if _output_leads(found):
        cause = (
            "The columns may be out of step or swapped. Or a controller moved the input in answer to the "
            "output: then the model is worthless, and the test needs a change of set point."
            if may_be_early
            else "The step may have come earlier."
        )
        notes.append(
            f"The output seems to move before the input does, so the dead time is not known. {cause}"
        )
    return timing, found, notes


def _lead(one: Explanation, other: Explanation) -> float:
    """The evidence for one explanation over another, which is negative if the other is better."""
    better, worse = sorted((one, other), key=lambda found: found.closest.rmse)
    return evidence(better.problem, better.closest, worse.closest) * (1 if better is one else -1)


def _is_immediate(found: Explanation) -> bool:
    return min(x.delay for x in found.closest.dynamics) < found.problem.period


def _output_leads(found: Explanation) -> bool:
    """Whether a delay that is 0 would rather be negative."""
    problem, model = found.problem, found.model
    if not any(
        own.delay == 0 and seen.delay < problem.period
        for own, seen in zip(model.dynamics, found.closest.dynamics, strict=True)
    ):
        return False
    shift = float(problem.t[-1] - problem.t[0]) / 10
    start = [x._replace(delay=x.delay + shift) for x in model.dynamics]
    free = replace(problem, t=problem.t + shift).refined(model.form, start)
    lead = shift - min(x.delay for x in free.dynamics)
    return lead > problem.period / 2 and evidence(problem, free, model) > SIGNIFICANT


def _slow_values(logged: LoggedInput, period: float) -> LoggedInput | None:
    """The readings of an input that is read less often than the output. None if it is not.

    The rows between them are empty, or they repeat the last reading.
    """
    if len(logged.t) < FEWEST_ROWS:
        return None
    if _is_slow_and_even(logged.t, period):
        return logged
    is_new = np.diff(logged.values, prepend=logged.values[0]) != 0
    if is_new.sum() < FEWEST_ROWS or not _is_slow_and_even(logged.t[is_new], period):
        return None
    if not _is_gradual(logged.values[is_new]):  # such as steps at even times, which are meant as steps
        return None
    # A reading that equals the last one cannot be seen, but the last of them is one interval before a change.
    interval, changes = np.median(np.diff(logged.t[is_new])), logged.t[is_new]
    unseen = changes[np.diff(changes, prepend=logged.t[0]) > _SLOWER * interval] - interval
    t = np.union1d([logged.t[0], *unseen], changes)
    return logged._replace(t=t, values=logged.at(t))


def _is_slow_and_even(t: Floats, period: float) -> bool:
    gaps = np.diff(t)
    usual = float(np.median(gaps))
    return (
        usual > _SLOWER * period
        and float(np.mean(np.abs(gaps - usual) < max(usual / 4, 1.1 * period))) > _MOSTLY
    )


def _is_gradual(values: Floats) -> bool:
    changes = np.diff(values)
    return float(changes[1:] @ changes[:-1]) > _SMOOTH * float(changes @ changes)


def _smoothed(logged: LoggedInput, test: Recording) -> LoggedInput:
    """A curve through the readings that never overshoots them, as its value midway between each two rows."""
    from scipy.interpolate import PchipInterpolator

    readings = _slow_values(logged, test.period) or logged
    times, first = np.unique(readings.t, return_index=True)
    if len(times) < 2:
        return logged
    t = np.union1d(times, test.t[(test.t > times[0]) & (test.t < times[-1])])
    middles = np.append((t[:-1] + t[1:]) / 2, t[-1])
    return logged._replace(
        t=t, values=logged.rest + PchipInterpolator(times, readings.values[first] - logged.rest)(middles)
    )


def _a_row_earlier(logged: LoggedInput, test: Recording) -> LoggedInput:
    rows = np.union1d(logged.t, test.t)
    return logged._replace(t=np.append(rows[0] - test.period, rows)[rows.searchsorted(logged.t)])
