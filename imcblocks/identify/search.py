"""The best model of one form, among all delays.

The error has many local minima in a delay: one for each repetition in the input, and small ones from row to
row. So every delay is scanned, and the best few are refined. Several inputs are scanned in turn, each against
what the others explain.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.identify.noise import SIGNIFICANT, deviance, evidence
from imcblocks.identify.regression import Dynamics, Estimate, Form, Problem
from imcblocks.identify.scanning import scan

MANY_MOVES = 100_000  # of an input: each trial then takes a noticeable time, and fewer starts are refined
COARSE_ROWS = 4000  # of a long test, about so many rows decide between the starting points
_STAND_INS = (0.01, 0.05, 0.25, 1.0)  # of the test's length: lags that stand in for one that is not yet known
_SLOWER = 1.5  # times a lag: with a term of each, a scan can follow any lag near them
_ROUNDS = 3  # at most, through several inputs
_NEARLY = 1.25  # the ratio of two RMSEs beyond which the models are not nearly as good, whatever the evidence


class Found(NamedTuple):
    """The `best` model, and for some inputs, by their number, a rival with quite another delay."""

    best: Estimate
    rivals: dict[int, Estimate]


def search(problem: Problem, form: Form, hints: Sequence[Sequence[Dynamics]] = ()) -> Found:
    """`hints` are further starting points, each with dynamics for all the inputs."""
    coarse, count = problem.thinned(COARSE_ROWS), len(problem.inputs)
    most = 2 if has_many_moves(problem) else None
    minima = [coarse.refined(form, hint, rough=True) for hint in hints]
    known = [scan(problem, k, form, _stand_ins(problem, form, k))[:most] for k in range(count)]
    for first in known[0]:
        minima.append(coarse.refined(form, [first, *(starts[0] for starts in known[1:])], rough=True))
    for _ in range(_ROUNDS if count > 1 else 0):
        before = _least(minima)
        for k in range(count):
            now = _least(minima).dynamics
            others = _terms_of_others(problem, form, now, k)
            starts = scan(problem, k, form, others)[:most]
            if form.order == 1 and not most:  # the others' lags may have bent to make up for this input
                slower = [x._replace(shape=(_SLOWER * x.shape[0],)) for x in now]
                starts += scan(problem, k, form, others + _terms_of_others(problem, form, slower, k))[:2]
            for start in dict.fromkeys(starts):
                minima.append(coarse.refined(form, _with(now, k, start), rough=True))
        if evidence(coarse, _least(minima), before) < 1:
            break
    best, rivals = _chosen(coarse, minima)
    best = coarse.refined(form, best.dynamics)
    if coarse is not problem:
        best = problem.refined(form, best.dynamics)
        rivals = {k: problem.solved(form, rival.dynamics) for k, rival in rivals.items()}
    if form.order < 2 and not has_many_moves(problem):
        best = _past_kinks(problem, best)
    return Found(best, {k: rival for k, rival in rivals.items() if _is_nearly_as_good(problem, best, rival)})


def later_rivals(problem: Problem, best: Estimate) -> dict[int, Estimate]:
    """Longer delays that would be as good, if the input had been repeating itself before the test began.

    What it did then is not known, so each is compared only on the rows that come after that delay.
    """
    rivals, form = dict[int, Estimate](), best.form
    for k, own in enumerate(best.dynamics):
        for start in scan(problem, k, form, _terms_of_others(problem, form, best.dynamics, k)):
            first = int(problem.t.searchsorted(problem.t[0] + start.delay + 2 * problem.period))
            if k in rivals or start.delay < own.delay + 2 * problem.period or first > len(problem.t) // 2:
                continue
            later = problem.after(first).thinned(COARSE_ROWS)
            one, other = (later.refined(form, _with(best.dynamics, k, x), rough=True) for x in (own, start))
            if _is_nearly_as_good(later, one, other) and k in _apart(later, one, other):
                rivals[k] = other
    return rivals


def has_many_moves(problem: Problem) -> bool:
    return max(len(held.times) for held in problem.inputs) > MANY_MOVES


def _least(minima: Sequence[Estimate]) -> Estimate:
    return min(minima, key=lambda found: found.rmse)


def _with(dynamics: Sequence[Dynamics], input: int, new: Dynamics) -> list[Dynamics]:
    return [new if k == input else old for k, old in enumerate(dynamics)]


def _stand_ins(problem: Problem, form: Form, input: int) -> list[Floats]:
    """Terms that can roughly follow the other inputs and the free response, of unknown shapes."""
    t, length = problem.t, float(problem.t[-1] - problem.t[0])
    shapes = [(share * length,) for share in _STAND_INS] if form.order else [()]
    terms = [held.response(t, *x) for k, held in enumerate(problem.inputs) if k != input for x in shapes]
    return terms + (problem.free_responses([Dynamics(0.0, x) for x in shapes]) if form.state else [])


def _terms_of_others(problem: Problem, form: Form, dynamics: Sequence[Dynamics], input: int) -> list[Floats]:
    own = (input, input + len(dynamics)) if form.zero else (input,)
    return [term for k, term in enumerate(problem.terms(form, dynamics)) if k not in own]


def _past_kinks(problem: Problem, best: Estimate) -> Estimate:
    """A response that starts at a kink makes a small ridge in the error wherever the delay passes a row."""
    for k in range(len(best.dynamics)):
        delay, shape = best.dynamics[k]
        for other in (delay - problem.period / 2, delay + problem.period / 2):
            start = _with(best.dynamics, k, Dynamics(max(other, 0.0), shape))
            if evidence(problem, best, problem.solved(best.form, start)) < 2 * SIGNIFICANT:
                best = _least([best, problem.refined(best.form, start)])
    return best


def _chosen(problem: Problem, minima: Sequence[Estimate]) -> Found:
    """Of the minima that least squares cannot tell apart, the one whose jumps come at the right times.

    If that leaves a choice too, it is the one with the shortest delays.
    """
    least, close = _least(minima), list[Estimate]()
    for found in sorted(minima, key=lambda found: found.rmse):
        if _is_nearly_as_good(problem, least, found) and all(_apart(problem, found, x) for x in close):
            close.append(found)
    likeliest = min(deviance(problem, found) for found in close)
    likely = [found for found in close if deviance(problem, found) < likeliest + SIGNIFICANT]
    best, rivals = min(likely, key=lambda found: sum(x.delay for x in found.dynamics)), dict[int, Estimate]()
    for found in close:
        for k in _apart(problem, best, found):
            rivals.setdefault(k, found)
    return Found(best, rivals)


def _is_nearly_as_good(problem: Problem, best: Estimate, other: Estimate) -> bool:
    is_exact = evidence(problem, best, other) < 1
    return is_exact or (other.rmse < _NEARLY * best.rmse and evidence(problem, best, other) < 2 * SIGNIFICANT)


def _apart(problem: Problem, one: Estimate, other: Estimate) -> list[int]:
    """The inputs whose delays differ in two models, if there is a ridge in the error between the two."""
    pairs = list(zip(one.dynamics, other.dynamics, strict=True))
    differing = [k for k, (a, b) in enumerate(pairs) if abs(a.delay - b.delay) > 2 * problem.period]

    def between(share: float) -> Estimate:
        delays = [a.delay + share * (b.delay - a.delay) for a, b in pairs]
        shapes = [np.power(a.shape, 1 - share) * np.power(b.shape, share) for a, b in pairs]
        return problem.solved(
            one.form, [Dynamics(x, tuple(y.tolist())) for x, y in zip(delays, shapes, strict=True)]
        )

    ends = max(deviance(problem, one), deviance(problem, other))
    has_ridge = differing and any(deviance(problem, between(x)) > ends + SIGNIFICANT for x in (0.3, 0.5, 0.8))
    return differing if has_ridge else []
