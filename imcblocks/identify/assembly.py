"""What was identified for each output, put together as a Fit, with the notes to warn of."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from imcblocks.data.csv_layout import Column
from imcblocks.identify.fitted import Fit, Record
from imcblocks.identify.fitting import KINDS
from imcblocks.identify.identification import Identified, predicted
from imcblocks.identify.models import transfer_functions
from imcblocks.identify.noise import least_error
from imcblocks.identify.recordings import Recording
from imcblocks.identify.regression import rms
from imcblocks.lti.expressions import tf
from imcblocks.lti.matrix import TransferMatrix

_DRIFTS = 3.0  # times the RMSE: an output that moves further in the length of the test is not held still


class Row(NamedTuple):
    """One output's `test`, what was `found` in it, and any `other` test to validate that on."""

    test: Recording
    found: Identified
    other: Recording | None


def of_output(row: Row, kind: str, as_lists: bool) -> tuple[Fit, list[str]]:
    """The fit of one output. Its parameters are lists with a value for each input, or else numbers."""
    test, found, other = row
    model, doubts, validation_rmse = found.explanation.model, [*test.notes, *found.doubts], None

    def each(acting: Sequence[Any], idle: Sequence[Any]) -> Any:
        """From values for the inputs that act, and for all of them in case they do not."""
        known = dict(zip(found.acting, acting, strict=True))
        values = [known.get(k, value) for k, value in enumerate(idle)]
        return values if as_lists else values[0]

    def record(test: Recording, output: Any) -> Record:
        acted = dict(zip(found.acting, found.timing.inputs(test.with_inputs(found.acting)), strict=True))
        return Record(test, output, [acted.get(k, logged) for k, logged in enumerate(test.inputs)])

    left_out = np.full(len(test.t) - len(model.errors), np.nan)
    records = [record(test, np.append(left_out, found.explanation.problem.y - model.errors))]
    if other is not None:
        prediction, remarks = predicted(found, test, other)
        records.append(record(other, prediction))
        validation_rmse = rms(other.output - prediction)
        doubts += [f"{other.name}: {note}" for note in (*other.notes, *remarks)]
    count = len(test.inputs)
    zeros, idle_errors = [0.0] * count, {"gain": [found.idle.get(k, 0.0) / 2 for k in range(count)]}
    shapes = {name: each([x.shape[k] for x in model.dynamics], zeros) for k, name in enumerate(KINDS[kind])}
    uncertainty = {
        name: each([x[k] for x in found.errors], idle_errors.get(name, [math.nan] * count))
        for k, name in enumerate(("gain", "delay", *KINDS[kind]))
    }
    return Fit(
        model=each(transfer_functions(model), [tf(0)] * count), gain=each(model.gains, zeros),
        time_constant=shapes.get("time_constant"), damping=shapes.get("damping"),
        delay=each([x.delay for x in model.dynamics], zeros),
        rest_input=each(found.rest_inputs, [logged.rest for logged in test.inputs]), rest_output=model.level,
        rmse=model.rmse, validation_rmse=validation_rmse, uncertainty=uncertainty,
        notes=[*doubts, *found.advice], records=records, best_kind=found.best_kind,
    ), doubts  # fmt: skip


def of_matrix(rows: Mapping[Column, Row], kind: str) -> tuple[Fit, list[str]]:
    """The fit of several outputs. A note about one of them begins with its name."""
    first, outputs = next(iter(rows.values())), dict[Column, Fit]()
    doubts, advice = list(first.test.notes), list[str]()
    if first.other:
        doubts += [f"{first.other.name}: {note}" for note in first.other.notes]
    about_the_files = set(doubts)
    for column, row in rows.items():
        outputs[column], own = of_output(row, kind, as_lists=True)
        doubts += [f"{row.test.columns[2]}: {note}" for note in own if note not in about_the_files]
        advice += [f"{row.test.columns[2]}: {note}" for note in row.found.advice]
    fits = list(outputs.values())

    def nested(name: str) -> Any:
        return None if getattr(fits[0], name) is None else [np.array(getattr(x, name)).tolist() for x in fits]

    def by_output(name: str) -> Any:
        return None if getattr(fits[0], name) is None else {k: getattr(x, name) for k, x in outputs.items()}

    for logged, gains in zip(first.test.inputs, np.transpose(nested("gain")), strict=True):
        if not gains.any():
            doubts.append(
                f"The input '{logged.name}' moves none of the outputs. Move it further, or leave it out."
            )
    rests, drifting = _common_rest(list(rows.values()), fits)
    doubts += [
        f"{name}: It drifts, and no inputs hold it still together with the others." for name in drifting
    ]
    return Fit(
        model=TransferMatrix(tuple(tuple(x.model) for x in fits)), gain=nested("gain"),
        time_constant=nested("time_constant"), damping=nested("damping"), delay=nested("delay"),
        rest_input=rests, rest_output=nested("rest_output"), rmse=by_output("rmse"),
        validation_rmse=by_output("validation_rmse"),
        uncertainty={name: [list(x.uncertainty[name]) for x in fits] for name in fits[0].uncertainty},
        notes=[*doubts, *advice], records=by_output("records"), best_kind=by_output("best_kind"),
        outputs=outputs,
    ), doubts  # fmt: skip


def _common_rest(rows: Sequence[Row], fits: Sequence[Fit]) -> tuple[list[float], list[str]]:
    """The inputs that hold every output still, and the names of the outputs for which they fail.

    Only an integrator that drifts has other inputs at rest than those logged. Each output's own fit puts that
    down to one input, but all together must solve gains (rest - logged) = -drifts.
    """
    logged, gains = np.array([x.rest for x in rows[0].test.inputs]), np.array([x.gain for x in fits])
    drifts = (gains * (logged - [x.rest_input for x in fits])).sum(axis=1)
    # In these units a drift is the number of RMSEs that it makes in the test, and an input its largest move.
    noises = [
        max(x.rmse, least_error(row.found.explanation.problem)) for row, x in zip(rows, fits, strict=True)
    ]
    weights = np.array([np.ptp(row.test.t) for row in rows]) / noises
    moves = np.array([np.abs(x.values - x.rest).max() for x in rows[0].test.inputs])
    change = moves * np.linalg.lstsq(weights[:, None] * gains * moves, -weights * drifts)[0]
    left = np.abs(weights * (gains @ change + drifts))
    names = [row.test.columns[2] for row, drift in zip(rows, left, strict=True) if drift > _DRIFTS]
    return (logged + change).tolist(), names
