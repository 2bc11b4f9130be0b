"""From a recorded test of a plant to a model, and on to a loop."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.data.csv_layout import Column
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import ResultWarning, refusal, suggest
from imcblocks.expr.spelling import respelt
from imcblocks.identify import step_reading
from imcblocks.identify.columns import missing_columns
from imcblocks.identify.first_loop import Tested, first_loop
from imcblocks.identify.fitting import KINDS
from imcblocks.identify.identification import identify, predicted
from imcblocks.identify.models import transfer_functions
from imcblocks.identify.recordings import Data, LoggedInput, Moment, Reading, Recording
from imcblocks.identify.regression import rms

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Record(NamedTuple):
    """One test, the model's output at its times, and the inputs as they are taken to have acted.

    The model's output is NaN in the first rows if they were left out.
    """

    test: Recording
    model: Floats
    inputs: list[LoggedInput]


@dataclass(frozen=True, eq=False)
class Fit:
    """A model fitted to a plant test, as `fit` returns it. It prints as a table.

    The model acts on changes from rest:

        output = rest_output + model (input - rest_input)

    If `fit` was given a list of inputs, their effects add up. The attributes from `model` to `rest_input`,
    and the values of `uncertainty`, are then lists in that order.

    Attributes:
        model: the transfer function, with its dead time.
        gain: its steady-state gain. For an integrating model, the output's slope for a unit of input.
        time_constant: its time constant, in the data's unit of time. It is None for an integrating model.
        damping: the damping ratio of a second-order model, and otherwise None.
        delay: its dead time.
        rest_input: the input at the operating point.
        rest_output: the output at the operating point.
        rmse: the root mean square of the model's error, in the output's units.
        validation_rmse: the same on the second test, or None if there was none.
        uncertainty: the standard error of each parameter, by its name. It does not cover a wrong `kind`.
        notes: what was assumed, and what there is to know about the data and the fit. Each was also given as
            a warning, but for the advice that another kind suits better.
        records: the test, and then any second one. Each has the data as `test.t`, `test.input` and
            `test.output`, and the model's output at those times as `model`.
        best_kind: the simplest kind that no other clearly beats on these data.
    """

    model: Any
    gain: Any
    time_constant: Any
    damping: Any
    delay: Any
    rest_input: Any
    rest_output: float
    rmse: float
    validation_rmse: float | None
    uncertainty: dict[str, Any]
    notes: list[str]
    records: list[Record] = field(repr=False)
    best_kind: str = "first_order"

    def diagram(self, *, limits: tuple[float, float] | None = None, lam: float | None = None) -> Diagram:
        """An IMC loop round the model, at its operating point; for an integrating model, a PI loop.

        The diagram's parameters are the model, the operating point, the limits, `lam` and the size of a
        step in the set point. That step stays within what the test covered, and reaches a limit if it can.
        Of several inputs the loop moves the first, and the others stay at rest.

        Args:
            limits: the actuator's least and greatest value, in the units of the data. By default they
                are the input's range in the test.
            lam: the time constant of the closed loop. By default it is a calm choice: just above the dead
                time or a fifth of the lags, whichever is longer.
        """
        test, fitted, _ = self.records[0]
        each = (self.model, self.rest_input, self.uncertainty["delay"])
        model, rest, doubt = (x[0] if isinstance(x, list) else x for x in each)
        shortest_lam = max(test.period, model.delay + min(2 * doubt, float(np.ptp(test.t)) / 10))
        # Where the model and the data agree that the output has been: neither a spike nor a misfit counts.
        used = ~np.isnan(fitted)
        outputs = np.clip(fitted[used], test.output[used].min(), test.output[used].max())
        name = f"{test.columns[2]} controlled by {test.columns[1]}"
        tested = Tested(name, model, rest, self.rest_output, test.inputs[0].values, outputs, shortest_lam)
        return first_loop(tested, limits, lam)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Plot the data against the model, their difference, and the inputs, as a matplotlib figure.

        A part of the record that was not used is shaded.

        Args:
            path: a file to write the figure to (.png, .svg or .pdf). Without one, the figure belongs to
                pyplot, which can show it.
        """
        from imcblocks.views import fits

        return fits.chart(self).plot(path)

    def _repr_html_(self) -> str:
        from imcblocks.views import notebook

        return notebook.of_fit(self)

    def __str__(self) -> str:
        from imcblocks.views import fits

        return fits.of_fit(self).text()


def fit(
    data: Data,
    input: Column | Sequence[Column] | None = None,
    output: Column | None = None,
    *,
    kind: str = "first_order",
    validate: Data | None = None,
    rest_input: float | Sequence[float | None] | None = None,
    rest_output: float | None = None,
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
        data: the path of a file, read as by `read_csv`; or a mapping or DataFrame of columns.
        input: the column of the signal that was moved: its name or, in a file, its number from 1. A list
            fits a model for each of several.
        output: the column of the signal that was measured. Rows without a value are left out. If this or
            the input is not given, the error lists the columns and suggests the likely pair.
        kind: "first_order", "second_order" or "integrating".
        validate: a second test with the same columns, on which the model's error is measured too. All of it
            is used, whatever the `window`.
        rest_input: the input before the first row, or a list with one for each. By default it is the
            input's first value (its mean until it is moved, if it is noisy), or 0 for a `step`.
        rest_output: the output at rest. By default it is fitted.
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
    inputs, output = _columns(data, input, output, how)
    rests = _rest_inputs(rest_input, len(inputs) or 1)
    _require_rest_values([rest_output])
    test = Recording(data, inputs, output, rests, how)
    found = identify(test, kind, rest_output, is_rest_known=rest_input is not None and step is None)
    model, doubts, validation_rmse = found.explanation.model, [*test.notes, *found.doubts], None
    fitted = np.append(
        np.full(len(test.t) - len(model.errors), np.nan), found.explanation.problem.y - model.errors
    )
    records = [Record(test, fitted, found.timing.inputs(test))]
    if validate is not None:
        other = Recording(validate, inputs, output, rests, how._replace(window=None))
        prediction, remarks = predicted(found, test, other)
        records.append(Record(other, prediction, found.timing.inputs(other)))
        validation_rmse = rms(other.output - prediction)
        doubts += [f"{other.name}: {note}" for note in (*other.notes, *remarks)]
    for note in doubts:
        warnings.warn(note, ResultWarning, stacklevel=2)

    def each(values: Sequence[Any]) -> Any:
        return list(values) if isinstance(input, list | tuple) else values[0]

    shapes = {name: each([x.shape[k] for x in model.dynamics]) for k, name in enumerate(KINDS[kind])}
    names = ("gain", "delay", *KINDS[kind])
    return Fit(
        model=each(transfer_functions(model)), gain=each(model.gains), rest_input=each(found.rest_inputs),
        delay=each([x.delay for x in model.dynamics]), time_constant=shapes.get("time_constant"),
        damping=shapes.get("damping"), rest_output=model.level, rmse=model.rmse,
        validation_rmse=validation_rmse, records=records,
        uncertainty={name: each([x[k] for x in found.errors]) for k, name in enumerate(names)},
        notes=[*doubts, *found.advice], best_kind=found.best_kind,
    )  # fmt: skip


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
    inputs, output = _columns(data, input, output, how)
    if len(inputs) > 1:
        raise refusal("a step can be read for only one input", "Name the one that was stepped.")
    test = Recording(data, inputs, output, _rest_inputs(rest_input, 1), how)
    for note in test.notes:
        warnings.warn(note, ResultWarning, stacklevel=2)
    with test.named_in_faults():
        return step_reading.read(test.inputs[0].held(), test.t, test.output)


def _columns(data: Data, input: Any, output: Any, how: Reading) -> tuple[list[Column], Column]:
    """The columns of the inputs, of which a `step` has none, and that of the output."""
    inputs = list(input) if isinstance(input, list | tuple) else [] if input is None else [input]
    if inputs and how.step is not None:
        raise refusal(
            "both `input` and `step` are given", "A step stands in for the input's column. Give one."
        )
    if isinstance(output, list | tuple):
        raise refusal("`output` is a list", "Fit one output at a time.")
    if output is None or not (inputs or how.step is not None):
        raise missing_columns(data, inputs[0] if inputs else None, output, how)
    return inputs, output


def _rest_inputs(given: Any, count: int) -> list[float | None]:
    rests = [None] * count if given is None else list(given) if np.ndim(given) else [given]
    if len(rests) != count:
        raise refusal(
            f"`rest_input` is {given!r}, for {count} input{'s' * (count > 1)}", "Give one for each."
        )
    _require_rest_values(rests)
    return rests


def _require_rest_values(values: Sequence[Any]) -> None:
    if not all(x is None or (isinstance(x, Real) and math.isfinite(x)) for x in values):
        raise refusal("a value at rest is not finite", "Give a number.")
