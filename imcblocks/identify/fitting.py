"""The model of the kind that was asked for, checked against others that could explain the same test.

Beside it, a richer model is fitted, with two poles and a zero. That shows where the response really starts,
whether the test began at rest, and which kind suits the data. Either may have an initial state.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from imcblocks.identify import initial_state
from imcblocks.identify.noise import (
    SIGNIFICANT,
    deviance,
    evidence,
    least_error,
    redundancy,
    standard_errors,
    white_noise,
)
from imcblocks.identify.regression import Dynamics, Estimate, Form, Problem
from imcblocks.identify.search import COARSE_ROWS, has_many_moves, later_rivals, search

KINDS = {"first_order": ("time_constant",), "second_order": ("time_constant", "damping"), "integrating": ()}
_RICHER = Form(2, zero=True)
_CLEARLY = 0.8  # the ratio of two RMSEs below which one model is clearly the better, if that is no chance
_OTHER_GAIN = 0.15  # the share by which two gains may differ and count as alike
_SLIGHTLY = 0.02  # the share by which the RMSE may rise for a level that is nearer to the one at rest
NO_CHANCE = 25.0  # the lead that a richer model needs, since it has more parameters to try its luck with


@dataclass(frozen=True)
class Explanation:
    """What a test shows.

    Attributes:
        problem: the rows that were used.
        model: that of the kind that was asked for.
        richer: the richer model, if it is clearly better.
        rivals: by the number of an input, a model with quite another delay that is nearly as good.
        unheld: by the number of an input, the delay of plain least squares, where the richer model's is used.
        richer_errors: the standard errors of the richer model, for each input.
    """

    problem: Problem
    model: Estimate
    richer: Estimate | None = None
    rivals: dict[int, Estimate] = field(default_factory=dict)
    unheld: dict[int, float] = field(default_factory=dict)
    richer_errors: list[list[float]] = field(default_factory=list)

    @property
    def closest(self) -> Estimate:
        return self.richer or self.model


def explain(problem: Problem, kind: str, may_drift: bool) -> Explanation:
    """Fit the model. Unless the output `may_drift`, the test is known to start at rest."""
    form = Form(len(KINDS[kind]))
    found = _explained(problem, form, may_drift)
    if count := initial_state.unsound_rows(problem, found.closest):
        found = _explained(problem.after(count), form, may_drift)
    if may_drift and (count := _rows_of_unknown_input(found)):
        found = _explained(found.problem.after(count), form, may_drift)
    found = _with_rivals_settled(found)
    if found.model.form.state:
        found = replace(found, rivals=later_rivals(found.problem, found.model) | found.rivals)
    return _with_visible_delays(_with_richer_level(found))


def _rows_of_unknown_input(found: Explanation) -> int:
    """The number of rows within the first dead time, if they must be left out; and otherwise 0.

    They answer to the input before the first row. If that was moving, no initial state can explain them.
    """
    problem, closest = found.problem, found.closest
    count = int(problem.t.searchsorted(problem.t[0] + max(x.delay for x in closest.dynamics))) + 1
    if count > len(problem.t) // 3 or (redundancy(closest.errors) == 1 and not closest.form.state):
        return 0
    later = problem.after(count)
    for model in filter(None, (found.model, found.richer)):
        other = later.refined(model.form._replace(state=True), model.dynamics, rough=True)
        # A test that seemed at rest needs more than a smaller error: only noise must be left.
        is_sound, rival = (True, model) if closest.form.state else (redundancy(other.errors) == 1, closest)
        if is_sound and evidence(later, other, replace(rival, errors=rival.errors[count:])) > NO_CHANCE:
            return count
    return 0


def _with_rivals_settled(found: Explanation) -> Explanation:
    """A richer model that leaves nothing but noise shows which of two delays is right."""
    if found.richer is None or redundancy(found.richer.errors) > 1:
        return found
    seen = found.richer.dynamics

    def distance(model: Estimate) -> float:
        return sum(abs(own.delay - other.delay) for own, other in zip(model.dynamics, seen, strict=True))

    model = min([found.model, *found.rivals.values()], key=distance)
    if model is not found.model:
        model = found.problem.refined(model.form, model.dynamics)
    return replace(found, model=model, rivals={})


def _explained(problem: Problem, form: Form, may_drift: bool) -> Explanation:
    plain = search(problem, form)
    is_exact = plain.best.rmse < least_error(problem)
    if is_exact or (has_many_moves(problem) and redundancy(plain.best.errors) == 1):
        return Explanation(problem, plain.best, rivals=plain.rivals)  # only noise is left to explain
    richer = _richer(problem, plain.best)
    at_rest = Explanation(problem, plain.best, richer, plain.rivals)
    return (_with_initial_state(at_rest) if may_drift else None) or at_rest


def _with_initial_state(at_rest: Explanation) -> Explanation | None:
    """The same models with an initial state, if the data call for one."""
    problem, plain = at_rest.problem, at_rest.model
    simple, rivals = search(problem, plain.form._replace(state=True), [plain.dynamics])
    # The richer model has states enough to keep still at first and drift later, so the simple one is asked.
    if initial_state.is_seen_at_rest(problem, simple, at_rest.closest):
        return None
    leaves_more = at_rest.richer or redundancy(simple.errors) > 1
    richer = _richer(problem, simple, at_rest.richer) if leaves_more else None
    moving = Explanation(problem, simple, richer, rivals)
    # The richer model at rest may only have stood in for the state, if the simple one now does as well.
    is_needed = at_rest.richer and (moving.richer or is_clearly_better(problem, at_rest.richer, simple))
    rival = at_rest.closest if is_needed else plain
    return moving if initial_state.is_called_for(problem, rival, moving.closest) else None


def _richer(problem: Problem, simple: Estimate, hint: Estimate | None = None) -> Estimate | None:
    """The model with two poles and a zero, if it is clearly better than a simpler one."""
    form = _RICHER._replace(state=simple.form.state)
    start = [_with_two_poles(x, problem.span(k)) for k, x in enumerate(simple.dynamics)]
    # Without its zero the model has no kinks, at which the search would stop short.
    smooth = problem.thinned(COARSE_ROWS).refined(form._replace(zero=False), start, rough=True)
    found = search(problem, form, [x.dynamics for x in (smooth, hint) if x]).best
    return found if is_clearly_better(problem, found, simple) else None


def _with_two_poles(dynamics: Dynamics, span: float) -> Dynamics:
    """A start in which half of the delay has become a second lag. An integrator becomes a very slow lag."""
    if len(dynamics.shape) == 2:
        return dynamics
    slow = dynamics.shape[0] if dynamics.shape else 10 * span
    fast = max(dynamics.delay / 2, min(slow, span) / 100)
    lag = (slow * fast) ** 0.5
    return Dynamics(dynamics.delay / 2, (lag, (slow + fast) / (2 * lag)))


def is_clearly_better(problem: Problem, one: Estimate, other: Estimate) -> bool:
    """Whether a model with more parameters explains so much more that it matters, and not by chance."""
    is_white = redundancy(one.errors) == 1
    matters = is_white or one.rmse < _CLEARLY * other.rmse
    leads = is_white or deviance(problem, other) - deviance(problem, one) > NO_CHANCE
    return matters and leads and evidence(problem, one, other) > (NO_CHANCE if is_white else SIGNIFICANT / 2)


def _with_richer_level(found: Explanation) -> Explanation:
    """A level and an initial state together can soak up much of a model's error, at the cost of its gain.

    So where the gains differ, the level is taken from a richer model that leaves nothing but noise.
    """
    model, richer = found.model, found.richer
    if richer is None or not model.form.state or not model.form.order or redundancy(richer.errors) > 1:
        return found
    if not other_gains(found):
        return found
    problem = replace(found.problem, level=richer.level)
    return replace(found, problem=problem, model=problem.refined(model.form, model.dynamics))


def other_gains(found: Explanation) -> dict[int, float]:
    """By the number of an input, the richer model's gain, where that is well known and is not the model's."""
    if found.richer is None or not found.model.form.order:
        return {}
    each = zip(
        found.model.gains, found.richer.gains, standard_errors(found.problem, found.richer), strict=True
    )
    return {
        k: seen
        for k, (own, seen, errors) in enumerate(each)
        if abs(own - seen) > max(_OTHER_GAIN * abs(seen), 3 * errors[0])
        and found.richer.dynamics[k].slowest_lag < found.problem.span(k)
    }


def _with_visible_delays(found: Explanation) -> Explanation:
    """The model in which no delay is shorter than the richer model shows it to be.

    Least squares shortens the delay to make up for a response that is fast at first and then slow. A longer
    delay than the richer model's stands for a second lag, which a controller feels as dead time too.
    """
    if found.richer is None:
        return found
    problem, dynamics, unheld = found.problem, list(found.model.dynamics), {}
    errors = standard_errors(problem, found.richer)
    for k, (own, seen) in enumerate(zip(found.model.dynamics, found.richer.dynamics, strict=True)):
        if seen.delay - own.delay > max(2 * errors[k][1], problem.period / 10):
            dynamics[k], unheld[k] = own._replace(delay=seen.delay), own.delay
    if not unheld:
        return found
    model = problem.refined(found.model.form, dynamics, held=list(unheld))
    rivals = {k: rival for k, rival in found.rivals.items() if k not in unheld}
    return replace(found, model=model, rivals=rivals, unheld=unheld, richer_errors=errors)


def best_kind(found: Explanation) -> tuple[str, Estimate]:
    """The simplest kind that no other clearly beats, with its model."""
    problem, own = found.problem, found.model.form
    models = {own.order: found.model}
    if found.richer or own.order == 2:  # otherwise the kind that was asked for leaves nothing to explain
        hints = [list(found.richer.dynamics)] if found.richer else []
        for order in {0, 1, 2} - {own.order}:
            models[order] = search(problem, own._replace(order=order), hints if order == 2 else []).best
    order = next(
        order
        for order in sorted(models)
        if not any(k != order and is_clearly_better(problem, x, models[order]) for k, x in models.items())
    )
    return next(kind for kind, shape in KINDS.items() if len(shape) == order), models[order]


def on_every_row(found: Explanation, whole: Problem) -> Explanation:
    """What was found on some of the rows, refined on all that come after the first that was used."""
    first = int(whole.t.searchsorted(found.problem.t[0])) if found.problem.t[0] > whole.t[0] else 0
    if len(whole.t) - first <= len(found.problem.t):
        return found
    problem = replace(whole, inputs=found.problem.inputs, level=found.problem.level).after(first)
    model = problem.refined(found.model.form, found.model.dynamics, held=list(found.unheld))
    return replace(found, problem=problem, model=model)


def nearer_to_rest(found: Explanation) -> Explanation:
    """The model whose level is as near to the one seen at rest as a slightly larger error allows.

    A fitted level also soaks up a part of the model's own error. Rows at rest show that, if they are steady.
    """
    problem, model = found.problem, found.model
    resting = problem.y[: min(held.rows_at_rest(problem.t) for held in problem.inputs)]
    if problem.level is not None or model.form.state or not model.form.order or len(resting) < 2:
        return found
    offset = float(np.median(resting)) - model.level
    noise = max(float(resting.std()), white_noise(model.errors), least_error(problem))
    if offset**2 < SIGNIFICANT * noise**2:
        return found

    def moved(share: float) -> Estimate:
        pinned = replace(problem, level=model.level + share * offset)
        return pinned.refined(model.form, model.dynamics, held=list(found.unheld))

    pinned = moved(1.0)
    cost = pinned.rmse / model.rmse - 1  # it grows with the square of the share
    return replace(found, model=pinned if cost < _SLIGHTLY else moved(math.sqrt(_SLIGHTLY / cost)))


def uncertainty(found: Explanation) -> list[list[float]]:
    """For each input, the standard errors of its gain, its delay and its shape."""
    errors = standard_errors(found.problem, found.model)
    for k in found.unheld:
        errors[k][1] = found.richer_errors[k][1]
    return errors
