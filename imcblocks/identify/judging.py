"""Refuse a model that its test does not determine, and note what else the user should know."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from imcblocks.errors import refusal
from imcblocks.identify import fitting
from imcblocks.identify.fitting import Explanation, is_clearly_better
from imcblocks.identify.models import transfer_functions
from imcblocks.identify.noise import FEWEST_ROWS, least_error, white_noise
from imcblocks.identify.recordings import Recording
from imcblocks.identify.regression import Estimate, Problem

_WHITE = 1.1  # the error, over its part that changes from row to row, below which it is all noise
VAGUE = 0.3  # of the gain: with a larger standard error, the test does not determine it
_OUTLIER = 8  # times the RMSE: a row further from the model is pointed out
_LEAP = 0.2  # of the output's range: a larger change of the error in one row is pointed out
_POOR = 0.3  # of the output's standard deviation: an RMSE above this is a poor fit
_NO_FIT = 0.95  # and one above this is none
_TOGETHER = 1e-3  # the share of an input's variation that the others must leave unexplained
_WINDOW = "If only a part of the record is sound, give that as the `window`."


def require_test(test: Recording) -> None:
    """What can be refused before anything is fitted."""
    for logged in test.inputs:
        if (after := len(test.t) - logged.held().rows_at_rest(test.t)) < FEWEST_ROWS:
            whose = f"the first move of '{logged.name}'" if len(test.inputs) > 1 else "the input's first move"
            raise refusal(f"the test is too short: {after} rows follow {whose}", "Record for longer.")
    if not np.ptp(test.output):
        raise refusal("the output never moves", "Check the column, or move the input further.")
    if len(test.inputs) > 1:
        changes = np.array([logged.at(test.t) - logged.rest for logged in test.inputs])
        changes /= np.linalg.norm(changes, axis=1)[:, None] + 1e-300
        shares, directions = np.linalg.eigh(changes @ changes.T)
        if shares[0] < _TOGETHER**2:
            names = [
                f"'{x.name}'" for x, k in zip(test.inputs, directions[:, 0], strict=True) if abs(k) > 0.01
            ]
            cause = f"the inputs {' and '.join(names)} move together, so their effects cannot be told apart"
            raise refusal(cause, "Leave one of them out, or move them at different times.")


def doubts(found: Explanation, errors: Sequence[Sequence[float]], test: Recording) -> list[str]:
    """The notes on a model with these standard errors. One that is worthless is refused."""
    problem, model = found.problem, found.model
    spread, outlier = float(problem.y.std()), _outlier(problem, model, test)
    remedy = " ".join(["Check the columns and the kind of model, or move the input further.", *outlier])
    no_fit = refusal(
        "the output does not follow the input closely enough to tell a gain",
        remedy if _WINDOW in remedy else f"{remedy} {_WINDOW}",
    )
    if model.rmse > _NO_FIT * spread or _follows_a_fault(problem, model):
        raise no_fit
    notes, faults = _about_the_start(found, test), []
    for k, dynamics in enumerate(model.dynamics):
        seen = problem.span(k) - dynamics.delay  # for how long it responded
        lag = dynamics.slowest_lag
        is_vague = is_open(found, errors, k)
        if is_vague and not problem.inputs[k].rows_at_rest(test.t):
            faults.append(
                refusal(
                    "the output has no value before the input first moves",
                    "Give the output at rest as `rest_output`.",
                )
            )
        elif is_vague and (lag < seen / 3 or _is_poor(problem, model)):  # a longer test would not help
            faults.append(no_fit)
        elif is_vague:
            remedy = "Record until the output levels off; or, if it never does, fit the kind 'integrating'."
            cause = "the test is too short to tell the gain from the time constant"
            faults.append(refusal(cause, " ".join([remedy, *outlier])))
        else:
            notes += [_about(test, k, note) for note in _of_one_input(found, k, errors[k], seen)]
            continue
        notes.append(
            f"The test does not settle the effect of '{test.inputs[k].name}': do not rely on its model."
        )
    if len(faults) == len(model.dynamics):
        raise faults[0]
    if _is_poor(problem, model):
        notes.append(
            f"The model fits poorly. Look at the plot, and try another kind. {_WINDOW} If something else "
            "moved the output, list it among the inputs."
        )
    return notes + outlier


def is_open(found: Explanation, errors: Sequence[Sequence[float]], input: int) -> bool:
    """Whether the test leaves an input's gain undetermined."""
    dynamics = found.model.dynamics[input]
    seen = found.problem.span(input) - dynamics.delay
    return not errors[input][0] < VAGUE * abs(found.model.gains[input]) or dynamics.slowest_lag > 10 * seen


def _follows_a_fault(problem: Problem, model: Estimate) -> bool:
    """Whether the model is a bare leap late in the test, as when a sensor fails, and misses all else."""
    is_late_leap = (
        x.shape and x.slowest_lag < problem.period and x.delay > problem.span(k) / 2
        for k, x in enumerate(model.dynamics)
    )
    return all(is_late_leap) and model.rmse > 2 * max(white_noise(model.errors), least_error(problem))


def _is_poor(problem: Problem, model: Estimate) -> bool:
    return model.rmse > max(_POOR * float(problem.y.std()), _WHITE * white_noise(model.errors))


def _about(test: Recording, input: int, note: str) -> str:
    return f"{test.inputs[input].name}: {note}" if test.had_several_inputs else note


def _about_the_start(found: Explanation, test: Recording) -> list[str]:
    """One note, if anything was assumed there."""
    form, sentences = found.model.form, []
    if form.state:
        fitted = "Its initial state" if form.order else "The input that would hold it still"
        sentences.append(
            f"The output drifts at the start, so the plant was not at rest. {fitted} is fitted too."
        )
    if count := int(test.t.searchsorted(found.problem.t[0])):
        rows = "The first row does" if count == 1 else f"The first {count} rows do"
        sentences.append(f"{rows} not agree with the rest of the test, and the fit leaves that part out.")
    return [" ".join(sentences)] if sentences else []


def _of_one_input(found: Explanation, input: int, errors: Sequence[float], seen: float) -> Iterator[str]:
    problem, model = found.problem, found.model
    dynamics = model.dynamics[input]
    if dynamics.slowest_lag > seen:
        yield "The test is too short to show the output level off, so the gain is extrapolated."
    if dynamics.shape and dynamics.slowest_lag < problem.period / 2:
        yield "The lag is shorter than the rows can show."
    elif len(dynamics.shape) == 2 and dynamics.shape[1] > 1 and errors[3] > 0.5 * dynamics.shape[1]:
        yield "The test cannot tell the second lag from dead time: first order will do."
    if rival := found.rivals.get(input):
        sign = " and a gain of the other sign" if rival.gains[input] * model.gains[input] < 0 else ""
        yield (
            f"A dead time of {rival.dynamics[input].delay:.4g}{sign} fits nearly as well as "
            f"{dynamics.delay:.4g}: the RMSE is {rival.rmse:.3g}, against {model.rmse:.3g}. Check which is "
            "right. A test whose moves come at uneven times would settle it."
        )
    if input in found.unheld:
        yield (
            f"The response starts after a dead time of {dynamics.delay:.4g}, as a model with two poles and "
            f"a zero shows. Least squares alone would give {found.unheld[input]:.4g}, which makes a tuning "
            "too bold. So the dead time is held at what is seen."
        )


def _outlier(problem: Problem, model: Estimate, test: Recording) -> list[str]:
    """A note on a row that is far off, or on a leap that the model does not make, as when a sensor fails."""
    row = int(np.argmax(np.abs(model.errors)))
    if abs(model.errors[row]) > _OUTLIER * max(model.rmse, least_error(problem)):
        return [f"The row at time {problem.t[row] + test.start:.10g} lies far from the model."]
    leaps = np.minimum(np.abs(np.diff(model.errors)), np.abs(np.diff(problem.y)))
    row = int(np.argmax(leaps))
    if leaps[row] > max(_LEAP * problem.size, _OUTLIER * float(np.percentile(leaps, 90))):
        time = problem.t[row + 1] + test.start
        return [f"The output leaps at time {time:.10g}, which the model does not explain. {_WINDOW}"]
    return []


def other_gains(found: Explanation, test: Recording) -> list[str]:
    """A note on each gain that the richer model disagrees with."""
    note = "The gain is in doubt: a richer model fits clearly better, with a gain of {:.3g}."
    return [_about(test, k, note.format(gain)) for k, gain in fitting.other_gains(found).items()]


def no_kind_suits(found: Explanation, kind: str, rmse: float, best_kind: str, best: Estimate) -> list[str]:
    """A note, if even the `best` kind leaves much unexplained. The one asked for has this `rmse`."""
    richer = found.richer
    if not (richer and is_clearly_better(found.problem, richer, best)):
        return [f"No kind suits the data, and {best_kind} comes nearest."] * _is_poor(found.problem, best)
    sentences = [f"No kind suits the data fully, and {best_kind} comes nearest."]
    if all(x.slowest_lag < 3 * found.problem.span(k) for k, x in enumerate(richer.dynamics)):
        models = " and ".join(f"{model:.4g}" for model in transfer_functions(richer))
        against = f"against {rmse:.3g} for {kind}"
        sentences.append(f"With two poles and a zero, {models} has an RMSE of {richer.rmse:.3g}, {against}.")
    return [" ".join([*sentences, "A sensor that drifts, or a disturbance, can look like this too."])]


def better_kind(found: Explanation, kind: str, rmse: float, best_kind: str, best: Estimate) -> list[str]:
    """A note, if the `best` kind is not the one that was asked for, which has this `rmse`."""
    if best_kind == kind:
        return []
    if best.form.order < found.model.form.order and not is_clearly_better(found.problem, best, found.model):
        return [f"The simpler kind {best_kind} suits the data as well, with an RMSE of {best.rmse:.3g}."]
    against = f"against {rmse:.3g} for {kind}"
    return [f"The kind {best_kind} suits the data better: its RMSE is {best.rmse:.3g}, {against}."]
