"""The elements of a transfer matrix that a test does not determine.

Least squares gives every input a gain, a lag and a dead time, also one that does not move the output. Its
element then follows some wiggle of the noise, and a design would invert that. So it is made 0. An element
that is there, but has shown no sign of levelling off, keeps the shortest lag that fits.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from imcblocks.identify.fitting import NO_CHANCE, Explanation, other_gains
from imcblocks.identify.held_response import HeldInput
from imcblocks.identify.judging import VAGUE, is_open
from imcblocks.identify.noise import SIGNIFICANT, evidence, standard_errors
from imcblocks.identify.recordings import LoggedInput
from imcblocks.identify.regression import Dynamics, Estimate, Problem

_ALIKE = 0.9  # the share of a response's variance that other inputs must be able to mimic, to hide it
_FAINT = 1.5  # times the RMSE: if the error is less without an element, its effect is about that of the noise
_BEYOND_DOUBT = 100.0  # the evidence, ten standard deviations, that a faint element of unknown shape needs
_RINGS = 0.5  # a damping ratio below which a response clearly oscillates
_LAGS_PROBED = (0.5, 1.0, 2.0)  # times those of the model
_LONGEST_LAGS = (1, 2, 4, 8)  # times the span for which an element was seen to respond: the lags tried
_IDLE = (
    "The effect of '{}' cannot be told from 0, so that element is 0. If it is about as fast as the output's "
    "others, its gain is within ±{:.2g}."
)
_HIDDEN = (
    "The input '{}' moved so like the others that they could stand in for it: do not rely on its model. Move "
    "the inputs at different times."
)
_SHORTENED = (
    "The response to '{}' does not level off, so its lag is held at {:.3g}, about the shortest that fits. "
    "The true lag and gain may be far larger."
)
_UNDAMPED = "The response to '{}' cannot be told from an undamped one: try the kind first_order."


class Weakest(NamedTuple):
    """The number of an input that the output can do without, and those whose effect the others only hide."""

    idle: int | None
    hidden: list[int]


class Probe(NamedTuple):
    """What a model's test says of a further input, if that is about as fast as the model's own.

    Attributes:
        bound: the largest gain that it may have, within two standard errors.
        errors: the standard errors of the model, if that gain is unknown.
        is_hidden: whether the model's inputs could stand in for a large effect of it.
    """

    bound: float
    errors: list[list[float]]
    is_hidden: bool


def weakest(found: Explanation) -> Weakest:
    """An input is idle if the fit is as good without it, unless another input has merely taken its part."""
    problem, model, hidden = found.problem, found.model, list[int]()
    if len(model.dynamics) < 2:
        return Weakest(None, hidden)
    errors, in_doubt, candidates = standard_errors(problem, model), other_gains(found), []
    for k in range(len(model.dynamics)):
        fewer = replace(problem, inputs=[x for j, x in enumerate(problem.inputs) if j != k])
        without = _without(fewer, model, k)
        lead = evidence(problem, model, without)
        is_faint = without.rmse < _FAINT * model.rmse and _is_shapeless(found, errors, k)
        # A spare element soaks up the misfit of a wrong kind, which the richer model does not have. That
        # model can also vouch for a weak element, if the two agree on it.
        if found.richer and (lead > NO_CHANCE or not (is_open(found, errors, k) or k in in_doubt)):
            lead = evidence(problem, found.richer, _without(fewer, found.richer, k))
        if lead < (_BEYOND_DOUBT if is_faint else NO_CHANCE):
            candidates.append((lead, k, fewer, without))
    for _, k, fewer, without in sorted(candidates, key=lambda candidate: candidate[0]):
        if not _probe(fewer, without, problem.inputs[k]).is_hidden:
            return Weakest(k, hidden)
        hidden.append(k)
    return Weakest(None, sorted(hidden))


def _is_shapeless(found: Explanation, errors: Sequence[Sequence[float]], input: int) -> bool:
    """Whether an element's gain, its dead time or its lag could as well be quite another."""
    shape = found.model.dynamics[input].shape
    is_lag_open = bool(shape) and not 2 * errors[input][2] < shape[0]
    return is_open(found, errors, input) or input in found.rivals or is_lag_open


def _without(fewer: Problem, model: Estimate, input: int) -> Estimate:
    return fewer.refined(model.form, [x for k, x in enumerate(model.dynamics) if k != input])


def tamed(
    found: Explanation,
    errors: list[list[float]],
    acting: Sequence[LoggedInput],
    idle: Mapping[int, LoggedInput],
    hidden: Sequence[int],
) -> tuple[Explanation, list[list[float]], dict[int, float], list[str]]:
    """The model for the inputs `acting`, its standard errors, the bound on each `idle` gain, and notes."""
    unsettled = [k for k in range(len(acting)) if is_open(found, errors, k)]
    notes, bounds = [_HIDDEN.format(acting[k].name) for k in hidden if k not in unsettled], {}
    for k, logged in idle.items():
        bounds[k], wider, _ = _probe(found.problem, found.model, logged.held())
        errors = np.maximum(errors, wider).tolist()
        notes.append(_IDLE.format(logged.name, bounds[k]))
    found, shortened = _with_shortest_lags(found, unsettled)
    for k, (logged, dynamics) in enumerate(zip(acting, found.model.dynamics, strict=True)):
        if k in shortened:
            notes.append(_SHORTENED.format(logged.name, dynamics.slowest_lag))
        elif len(dynamics.shape) == 2 and dynamics.shape[1] < min(2 * errors[k][3], _RINGS):
            notes.append(_UNDAMPED.format(logged.name))
        if k in shortened or k in hidden:  # a standard error tells only of models near this one
            errors[k] = [error if j == 1 else math.inf for j, error in enumerate(errors[k])]
    return found, errors, bounds, notes


def _probe(problem: Problem, model: Estimate, held: HeldInput) -> Probe:
    """The input is given dynamics like each of the model's in turn, and the worst case counts."""
    wider, count = replace(problem, inputs=[*problem.inputs, held]), len(model.dynamics)
    bounds, errors, is_hidden = [], [], False
    for (delay, shape), factor in itertools.product(model.dynamics, _LAGS_PROBED):
        stretched = (*(factor * lag for lag in shape[:1]), *shape[1:])
        dynamics = [*model.dynamics, Dynamics(min(delay, wider.span(count) / 2), stretched)]
        found, terms = wider.solved(model.form, dynamics), wider.terms(model.form, dynamics)
        # With no weight, its dead time and its lag take no part in the standard errors.
        weights = np.where(np.arange(len(terms)) == count, 0.0, found.weights)
        *others, (error, *_) = standard_errors(wider, replace(found, weights=weights))
        bounds.append(abs(found.gains[count]) + 2 * error)
        errors.append(others)
        unlike = replace(wider, level=None).regressed(terms[:count], terms[count])[2]
        is_large = bounds[-1] * terms[count].std() > VAGUE * (problem.y - model.errors).std()
        is_hidden |= bool(is_large and unlike.var() < (1 - _ALIKE) * terms[count].var())
    return Probe(max(bounds), np.max(errors, axis=0).tolist(), is_hidden)


def _with_shortest_lags(found: Explanation, unsettled: Sequence[int]) -> tuple[Explanation, list[int]]:
    """The model in which these inputs have no longer lags than the data call for; and those that changed.

    Of a response that is still a ramp, a test shows only gain/lag, and least squares may make both huge.
    """
    problem, model, shortened = found.problem, found.model, list[int]()
    for k in unsettled:
        own = model.dynamics[k]
        lags = (factor * (problem.span(k) - own.delay) for factor in _LONGEST_LAGS)
        for lag in (lag for lag in lags if problem.period < lag < own.slowest_lag):
            start = [_with_slowest_lag(x, lag) if j == k else x for j, x in enumerate(model.dynamics)]
            other = problem.refined(model.form, start, held=list(found.unheld), shaped=[*shortened, k])
            if evidence(problem, model, other) < SIGNIFICANT:
                model = other
                shortened.append(k)
                break
    return replace(found, model=model), shortened


def _with_slowest_lag(dynamics: Dynamics, slow: float) -> Dynamics:
    if len(dynamics.shape) == 1:
        return dynamics._replace(shape=(slow,))
    fast = min(dynamics.shape[0] ** 2 / dynamics.slowest_lag, slow)
    lag = (slow * fast) ** 0.5
    return dynamics._replace(shape=(lag, (slow + fast) / (2 * lag)))
