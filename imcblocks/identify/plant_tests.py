"""From a recorded test of a plant to a model: the functions that the user calls, and their arguments."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from itertools import zip_longest
from numbers import Real
from typing import Any

import numpy as np

from imcblocks.data.csv_layout import Column
from imcblocks.errors import ResultWarning, refusal, suggest
from imcblocks.expr.spelling import respelt
from imcblocks.identify import assembly, step_reading
from imcblocks.identify.columns import missing_columns
from imcblocks.identify.fitted import Fit
from imcblocks.identify.fitting import KINDS
from imcblocks.identify.identification import identify
from imcblocks.identify.recordings import Data, Moment, Reading, elements_of, recordings


def fit(
    data: Data,
    input: Column | Sequence[Column] | None = None,
    output: Column | Sequence[Column] | None = None,
    *,
    kind: str = "first_order",
    validate: Data | None = None,
    rest_input: float | Sequence[float | None] | None = None,
    rest_output: float | Sequence[float | None] | None = None,
    step: tuple[Moment, float] | None = None,
    window: tuple[Moment | None, Moment | None] | None = None,
    period: float | None = None,
    sheet: str | int | None = None,
    time: Column | None = None,
    decimal: str | None = None,
    time_format: str | None = None,
) -> Fit:
    """Fit a model with dead time to a test of the plant, by least squares.

    The input may move in any way, and the time stamps may be uneven. The plant need not start at rest.
    [Fitting](fitting.md) tells what is noticed in the data. The kinds of model are:

        first_order    gain exp(-delay s)/(time_constant s + 1)
        second_order   gain exp(-delay s)/(time_constant² s² + 2 damping time_constant s + 1)
        integrating    gain exp(-delay s)/s

    Args:
        data: the path of a file, read as by `read_csv`; or a mapping or DataFrame of columns. In a
            mapping, an array u with several columns stands for the list of u.1, u.2 and so on.
        input: the column of the signal that was moved: its name or, in a file, its number from 1. A list
            fits a model for each of several.
        output: the column of the signal that was measured. Rows without a value are left out. A list fits a
            transfer matrix, with a row for each. If this or the input is not given, the error lists the
            columns and suggests the likely pair.
        kind: "first_order", "second_order" or "integrating".
        validate: a second test with the same columns, on which the model's error is measured too. All of it
            is used, whatever the `window`.
        rest_input: the input before the first row, or a list with one for each. By default it is the
            input's first value (its mean until it is moved, if it is noisy), or 0 for a `step`.
        rest_output: the output at rest, or a list with one for each. By default it is fitted.
        step: the time and the size of a step in an input that was not logged, in the place of `input`.
        window: the start and the end of the part of the record to use. Either may be None. Like the time of
            `step`, they are in the data's own time. For dates and clock times that is a datetime, text as in
            the file, or the seconds since its first row.
        period: the time between rows, for data that have no column of time.
        sheet: the name of a workbook's sheet, or its number from 1.
        time: the column of the time. By default it is found in a file, and is "t" in a mapping.
        decimal: the file's decimal mark, as for `read_csv`.
        time_format: the form of the file's dates and clock times, as for `read_csv`.

    Raises:
        DiagramError: if the data cannot be read, or do not determine a model.
    """
    if (kind := respelt(str(kind), KINDS)) not in KINDS:
        raise refusal(f"there is no kind '{kind}'", suggest(kind, KINDS, "kinds"))
    how = Reading(time, decimal, time_format, sheet, period, step, window)
    input, output = elements_of(data, input) or input, elements_of(data, output) or output
    inputs, outputs = _columns(data, input, output, how)
    rests = _rest_values(rest_input, len(inputs) or 1, "input")
    levels = _rest_values(rest_output, len(outputs), "output")
    tests = recordings(data, inputs, outputs, rests, how)
    others = (
        [] if validate is None else recordings(validate, inputs, outputs, rests, how._replace(window=None))
    )
    is_matrix, is_rest_known = isinstance(output, list | tuple), rest_input is not None and step is None
    rows = [
        assembly.Row(test, identify(test, kind, level, is_rest_known, is_matrix), other)
        for test, level, other in zip_longest(tests, levels, others)
    ]
    if is_matrix:
        found, doubts = assembly.of_matrix(dict(zip(outputs, rows, strict=True)), kind)
    else:
        found, doubts = assembly.of_output(rows[0], kind, as_lists=isinstance(input, list | tuple))
    for note in doubts:
        warnings.warn(note, ResultWarning, stacklevel=2)
    return found


def read_step(
    data: Data,
    input: Column | None = None,
    output: Column | None = None,
    *,
    rest_input: float | None = None,
    step: tuple[Moment, float] | None = None,
    window: tuple[Moment | None, Moment | None] | None = None,
    period: float | None = None,
    sheet: str | int | None = None,
    time: Column | None = None,
    decimal: str | None = None,
    time_format: str | None = None,
) -> step_reading.StepReading:
    """Read the gain, dead time, transient time and overshoot from the input's first step, with no model.

    Args:
        data: the path of a file, read as by `read_csv`; or a mapping or DataFrame of columns.
        input: the column of the signal that was moved: its name or, in a file, its number from 1.
        output: the column of the signal that was measured. Rows without a value are left out.
        rest_input: the input before the first row. By default it is the input's first value.
        step: the time and the size of a step that was not logged, in the place of `input`.
        window: the start and the end of the part of the record to use, as for `fit`.
        period: the time between rows, for data that have no column of time.
        sheet: the name of a workbook's sheet, or its number from 1.
        time: the column of the time. By default it is found in a file, and is "t" in a mapping.
        decimal: the file's decimal mark, as for `read_csv`.
        time_format: the form of the file's dates and clock times, as for `read_csv`.

    Raises:
        DiagramError: if the output has not levelled off before the input moves again or the test ends.
    """
    how = Reading(time, decimal, time_format, sheet, period, step, window)
    inputs, outputs = _columns(data, input, output, how)
    if len(inputs) > 1:
        raise refusal("a step can be read for only one input", "Name the one that was stepped.")
    if len(outputs) > 1:
        raise refusal("a step can be read for only one output", "Read them one at a time.")
    (test,) = recordings(data, inputs, outputs, _rest_values(rest_input, 1, "input"), how)
    for note in test.notes:
        warnings.warn(note, ResultWarning, stacklevel=2)
    with test.named_in_faults():
        return step_reading.read(test.inputs[0].held(), test.t, test.output)


def _columns(data: Data, input: Any, output: Any, how: Reading) -> tuple[list[Column], list[Column]]:
    """The columns of the inputs, of which a `step` has none, and those of the outputs."""
    inputs, outputs = _listed(data, input), _listed(data, output)
    if inputs and how.step is not None:
        raise refusal(
            "both `input` and `step` are given", "A step stands in for the input's column. Give one."
        )
    if not outputs or not (inputs or how.step is not None):
        raise missing_columns(data, inputs[0] if inputs else None, outputs[0] if outputs else None, how)
    if repeated := [name for name in outputs if outputs.count(name) > 1]:
        raise refusal(f"the output '{repeated[0]}' is given twice", "Name each output once.")
    return inputs, outputs


def _listed(data: Data, given: Any) -> list[Column]:
    columns = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
    return [element for column in columns for element in elements_of(data, column) or [column]]


def _rest_values(given: Any, count: int, signal: str) -> list[float | None]:
    """Those of so many inputs or outputs, as `signal` says."""
    rests = [None] * count if given is None else list(given) if np.ndim(given) else [given]
    if len(rests) != count:
        raise refusal(
            f"`rest_{signal}` is {given!r}, for {count} {signal}{'s' * (count > 1)}", "Give one for each."
        )
    if not all(x is None or (isinstance(x, Real) and math.isfinite(x)) for x in rests):
        raise refusal("a value at rest is not finite", "Give a number.")
    return rests
