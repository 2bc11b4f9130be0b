"""Whether a test starts at rest, and whether its first rows are sound.

A free initial state always lowers the error a little. On a test that starts at rest it does so by soaking up
the model's own error, which spoils the gain. So the rows before any input has acted are asked first.
"""

from __future__ import annotations

import numpy as np

from imcblocks.identify.noise import (
    SIGNIFICANT,
    evidence,
    least_error,
    redundancy,
    standard_errors,
    white_noise,
)
from imcblocks.identify.regression import Estimate, Problem, rms

_FEWEST_EARLY_ROWS = 4  # from which a drift can be told
_SUSPECTED = 6.0  # the evidence for a state that will do if white noise is left, where a state does no harm
_HALVED = 0.7  # the ratio of two RMSEs at which the sum of squares is halved
_HANGS = 0.1  # the share by which a gain may depend on the start at rest, before that is pointed out
_WILD = 5.0  # times the RMSE of the later rows: an early row that is further off is unsound
_OPENING_ROWS = 20  # so many may be unsound


def is_called_for(problem: Problem, at_rest: Estimate, moving: Estimate) -> bool:
    """Whether the data call for the model `moving`, which has an initial state, rather than the other."""
    early = _early_evidence(problem, moving, _early_rows(problem, at_rest, moving))
    overall = evidence(problem, moving, at_rest)
    is_much_better = max(moving.rmse, least_error(problem)) < _HALVED * at_rest.rmse
    if early < -SIGNIFICANT:
        return False
    if early > SIGNIFICANT:
        return overall > _SUSPECTED or is_much_better
    if early < _SUSPECTED and not _moves_again(problem):
        return False  # the response to one early step can hardly be told from a free response
    if redundancy(moving.errors) == 1:
        return overall > _SUSPECTED * (len(moving.weights) - moving.forced_terms)
    return overall > SIGNIFICANT and is_much_better


def is_rest_assumed(problem: Problem, found: Estimate) -> bool:
    """Whether a model's gain hangs on a start at rest that the data cannot confirm."""
    if found.form.state or _moves_again(problem):
        return False
    free = problem.refined(found.form._replace(state=True), found.dynamics, rough=True)
    if is_seen_at_rest(problem, free, found):
        return False
    each = zip(found.gains, free.gains, standard_errors(problem, free), strict=True)
    return any(max(abs(other - gain), errors[0]) > _HANGS * abs(gain) for gain, other, errors in each)


def _moves_again(problem: Problem) -> bool:
    """Whether any input moves after the first tenth of the test."""
    last = max(held.times[-1] for held in problem.inputs)
    return bool(last > problem.t[0] + (problem.t[-1] - problem.t[0]) / 10)


def is_seen_at_rest(problem: Problem, moving: Estimate, *others: Estimate) -> bool:
    """Whether the early rows stay still where the model `moving` would have them drift."""
    count = _early_rows(problem, moving, *others)
    if _early_evidence(problem, moving, count) < -SIGNIFICANT:
        return True
    t, y = problem.t[:count] - problem.t[0], problem.y[:count]
    if len(moving.weights) - moving.forced_terms < 2 or count < _FEWEST_EARLY_ROWS or not t[-1]:
        return False
    if moving.form.order == 2 and redundancy(moving.errors) == 1:
        return False  # two lags in series can be far off and yet still for a moment
    # Several states can cancel one another's drift at first. But to be so far off, a lag must move visibly.
    slope = np.cov(t, y, bias=True)[0, 1] / t.var()
    doubt = max(float((y - slope * t).std()), white_noise(moving.errors)) / (t.std() * count**0.5)
    most = (abs(slope) + 3 * doubt) * min(max(x.slowest_lag for x in moving.dynamics), problem.span(0))
    return bool(abs(slope) < 3 * doubt and abs(y.mean() - moving.level) > most)


def _early_rows(problem: Problem, *models: Estimate) -> int:
    """How many rows come before any input has acted, according to all these models."""
    onsets = [
        held.times[0] + x.delay
        for found in models
        for held, x in zip(problem.inputs, found.dynamics, strict=True)
    ]
    return int(problem.t.searchsorted(min(onsets), "right"))


def _early_evidence(problem: Problem, moving: Estimate, count: int) -> float:
    """How much better the early rows follow the free response than they stay still. It may be negative."""
    if count < _FEWEST_EARLY_ROWS:
        return 0.0
    free = moving.weights[moving.forced_terms :] @ np.array(problem.free_responses(moving.dynamics))
    still, drifting = problem.y[:count], (problem.y - free)[:count]
    noise = max(min(still.std(), drifting.std()), white_noise(moving.errors), least_error(problem))
    repeats = redundancy(still if still.std() < drifting.std() else drifting)
    return float(count * (still.var() - drifting.var()) / noise**2 / repeats)


def unsound_rows(problem: Problem, found: Estimate) -> int:
    """How many of the first rows to leave out, as those of a sensor that needs a moment to wake up."""
    count = min(_OPENING_ROWS, _early_rows(problem, found), len(problem.t) // 3)
    scale = max(rms(found.errors[count:]), 100 * least_error(problem))
    wild = np.flatnonzero(np.abs(found.errors[:count]) > _WILD * scale)
    return int(wild[-1]) + 1 if len(wild) else 0
