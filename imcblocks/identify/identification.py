"""The steps from a recording to a model that can be trusted, and that model's output in another test."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.identify import elements, fitting, initial_state, judging
from imcblocks.identify.fitting import Explanation
from imcblocks.identify.held_response import HeldInput
from imcblocks.identify.input_timing import Timing, best_timing
from imcblocks.identify.recordings import STEP, Recording
from imcblocks.identify.regression import Estimate, Problem

_SAMPLE_ROWS = 40_000  # of a long test, about so many rows decide between the models
_REST_ASSUMED = (
    "The plant is taken to start at rest, though too few rows come before its response to show that. If it "
    "did not, the gain is wrong."
)


class Identified(NamedTuple):
    """A model with its standard `errors`, what was assumed to get it, and what the user should know.

    All that is for the inputs with the numbers `acting`. `idle` has the others, each with the largest gain
    that it may have.
    """

    explanation: Explanation
    timing: Timing
    errors: list[list[float]]
    rest_inputs: list[float]
    best_kind: str
    doubts: list[str]
    advice: list[str]
    given_level: float | None
    acting: list[int]
    idle: dict[int, float]


def identify(
    logged: Recording, kind: str, level: float | None, is_rest_known: bool, in_matrix: bool = False
) -> Identified:
    """`level` is the output at rest, if it is known. `is_rest_known` says the same of the inputs.

    For a row `in_matrix`, the elements that the test does not determine are tamed.
    """
    may_drift = kind != "integrating" or not is_rest_known  # an integrator drifts only if its input is off

    def explain(inputs: Sequence[HeldInput]) -> Explanation:
        return fitting.explain(replace(sample, inputs=inputs), kind, may_drift)

    with logged.named_in_faults(with_output=in_matrix):
        judging.require_test(logged)
        whole = Problem((), logged.t, logged.output, level, logged.period)
        sample, acting = whole.thinned(_SAMPLE_ROWS), list(range(len(logged.inputs)))
        while True:
            test = logged.with_inputs(acting)
            timing, found, assumed = best_timing(test, explain, may_be_early=test.inputs[0].name != STEP)
            weakest, hidden = elements.weakest(found) if in_matrix else (None, [])
            if weakest is None:
                break
            del acting[weakest]
        best_kind, best = fitting.best_kind(found)
        sampled, found = found, fitting.nearer_to_rest(fitting.on_every_row(found, whole))
        errors = fitting.uncertainty(found)
        doubts = judging.doubts(found, errors, test) + judging.other_gains(sampled, test)
        idle = dict[int, float]()
        if in_matrix:
            others = {k: x for k, x in enumerate(logged.inputs) if k not in acting}
            found, errors, idle, notes = elements.tamed(found, errors, test.inputs, others, hidden)
            doubts += notes
        for k, unseen in timing.unseen:  # so that two standard errors cover it
            errors[k][1] = math.hypot(errors[k][1], unseen / 2)
        if not is_rest_known and initial_state.is_rest_assumed(sampled.problem, sampled.model):
            doubts.append(_REST_ASSUMED)
        unsuited = judging.no_kind_suits(sampled, kind, found.model.rmse, best_kind, best)
        advice = [] if unsuited else judging.better_kind(sampled, kind, found.model.rmse, best_kind, best)
    rests, model = [x.rest for x in test.inputs], found.model
    if model.form.state and not model.form.order:  # drift = gain (first value - rest)
        rests[0] -= float(model.weights[-1]) / model.gains[0]
    return Identified(
        explanation=found, timing=timing, errors=errors, rest_inputs=rests, best_kind=best_kind,
        doubts=assumed + doubts + unsuited, advice=advice, given_level=level, acting=acting, idle=idle,
    )  # fmt: skip


def predicted(found: Identified, first: Recording, other: Recording) -> tuple[Floats, list[str]]:
    """The model's output in another test, and notes. Its level and initial state are found as the first's."""
    model, level = found.explanation.model, found.given_level
    first, other = first.with_inputs(found.acting), other.with_inputs(found.acting)
    problem = Problem(found.timing.held(other), other.t, other.output, level, other.period)
    terms = problem.terms(model.form._replace(state=True), model.dynamics)
    count = len(model.dynamics)
    left = other.output - model.weights[:count] @ terms[:count]
    if found.rest_inputs[0] != first.inputs[0].rest:  # an integrator, whose input at rest is now known
        left -= model.gains[0] * (other.inputs[0].rest - found.rest_inputs[0]) * terms[-1]
    errors = left - (left.mean() if level is None else level)
    at_rest = Estimate(model.form._replace(state=False), model.dynamics, model.weights[:count], 0.0, errors)
    state, _, errors = problem.regressed(terms[count:], left)
    moving = Estimate(
        model.form._replace(state=True), model.dynamics, np.append(at_rest.weights, state), 0.0, errors
    )
    if model.form.order and initial_state.is_called_for(problem, at_rest, moving):
        return other.output - moving.errors, ["The plant was not at rest, so its initial state is fitted."]
    return other.output - at_rest.errors, []
