"""From a recorded test of a plant to a model, and on to a loop."""

from __future__ import annotations

import math
import os
import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.blocks.linear import Plant
from imcblocks.blocks.pid import Pid
from imcblocks.data.csv_layout import Column
from imcblocks.design.imc import require_lam
from imcblocks.design.simple_models import suggested_lam
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.structures import classical_loop, imc_loop
from imcblocks.errors import ResultWarning, refusal, suggest
from imcblocks.expr.spelling import respelt
from imcblocks.identify import fitting, step_reading
from imcblocks.identify.recordings import Data, Reading, Recording
from imcblocks.lti.expressions import tf
from imcblocks.lti.transfer import TransferFunction, exp, s

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Record(NamedTuple):
    """One test, and the model's output at its times."""

    test: Recording
    model: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """A model fitted to a plant test, as `fit` returns it. It prints as a table.

    The model acts on changes from rest:

        output = rest_output + model (input - rest_input)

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
        notes: what there is to know about the data and the fit. Each was also given as a warning.
        records: the test, and then any second one. Each has the data as `test.t`, `test.input` and
            `test.output`, and the model's output at those times as `model`.
    """

    model: TransferFunction
    gain: float
    time_constant: float | None
    damping: float | None
    delay: float
    rest_input: float
    rest_output: float
    rmse: float
    validation_rmse: float | None
    uncertainty: dict[str, float]
    notes: list[str]
    records: list[Record] = field(repr=False)

    def diagram(self, *, limits: tuple[float, float] | None = None, lam: float | None = None) -> Diagram:
        """An IMC loop round the model, at its operating point; for an integrating model, a PI loop.

        The diagram's parameters are the model, the operating point, the limits, `lam` and the size of a
        step in the set point.

        Args:
            limits: the actuator's least and greatest value, in the units of the data. By default they
                are the input's range in the test.
            lam: the time constant of the closed loop. By default it is a calm choice: just above the dead
                time or a fifth of the lags, whichever is longer.
        """
        test = self.records[0].test
        seen = np.append(test.input, self.rest_input)
        try:
            low, high = map(float, (seen.min(), seen.max()) if limits is None else limits)
        except (TypeError, ValueError):
            raise refusal(f"'limits' is {limits!r}", "Give two numbers, as in limits=(0, 100).") from None
        if not -math.inf < low <= self.rest_input <= high < math.inf or low == high:
            raise refusal(
                f"the limits {low:g} and {high:g} leave no room round the input at rest, {self.rest_input:g}",
                "Give the actuator's least and greatest value, in the units of the data.",
            )
        if lam is None:  # 5% more, so that rounding does not take it below the suggestion or the period
            lam = _two_digits(1.05 * max(suggested_lam(self.model), float(np.median(np.diff(test.t)))))
        lam = require_lam(lam)
        # The set point steps by 70% of what the further limit allows; an integrator's, by what it gives
        # in the time `lags`. The run lasts for six times the loop's time constants together.
        room = max(low - self.rest_input, high - self.rest_input, key=abs)
        lags = 5 * lam if self.time_constant is None else sum(1 / abs(self.model.poles().real))
        step = self.gain * room * (lags if self.time_constant is None else 0.7)
        options: dict[str, Any] = {
            "name": f"{test.columns[2]} controlled by {test.columns[1]}",
            "parameters": {
                "G": f"{self.model:.6g}", "lam": lam, "u_rest": self.rest_input, "y_rest": self.rest_output,
                "u_min": low, "u_max": high, "step": _two_digits(step),
            },
            "setpoint": "step",
            "limits": ("u_min", "u_max"),
            "until": _two_digits(6 * (lags + self.delay + lam)),
        }  # fmt: skip
        # The type checker does not know that any setting of a block may be an expression.
        plant = Plant("G", "u_rest", "y_rest")  # type: ignore[arg-type]
        if self.time_constant is not None:
            return imc_loop(plant, lam="lam", **options)
        pi = Pid(rule="simc", model="G", lam="lam", bias="u_rest", anti_windup="back_calculation")  # type: ignore[arg-type]
        return classical_loop(plant, pi, **options)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Plot the data against the model, their difference, and the input, as a matplotlib figure.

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
    input: Column,
    output: Column,
    *,
    kind: str = "first_order",
    validate: Data | None = None,
    rest_input: float | None = None,
    rest_output: float | None = None,
    time: Column | None = None,
    decimal: str | None = None,
    time_format: str | None = None,
) -> Fit:
    """Fit a model with dead time to a test of the plant, by least squares.

    The input may move in any way, and is held from row to row. The time stamps may be uneven. The plant
    is taken to be at rest until the input first moves. The kinds of model are:

        first_order    gain exp(-delay s)/(time_constant s + 1)
        second_order   gain exp(-delay s)/(time_constant² s² + 2 damping time_constant s + 1)
        integrating    gain exp(-delay s)/s

    Args:
        data: the path of a CSV file, read as by `read_csv`; or a mapping or DataFrame of columns.
        input: the column of the signal that was moved: its name or, in a file, its number from 1.
        output: the column of the signal that was measured. Rows without a value are left out.
        kind: "first_order", "second_order" or "integrating".
        validate: a second test with the same columns, on which the model's error is measured too.
        rest_input: the input before the first row. By default it is the input's first value.
        rest_output: the output at rest. By default it is the median up to the input's first move; or it
            is fitted, if the model explains all but white noise.
        time: the column of the time. By default it is found in a file, and is "t" in a mapping.
        decimal: the file's decimal mark, as for `read_csv`.
        time_format: the form of the file's dates and clock times, as for `read_csv`.

    Raises:
        DiagramError: if the data cannot be read, or do not determine a model.
    """
    if (kind := respelt(str(kind), fitting.KINDS)) not in fitting.KINDS:
        raise refusal(f"there is no kind '{kind}'", suggest(kind, fitting.KINDS, "kinds"))
    if not all(x is None or math.isfinite(x) for x in (rest_input, rest_output)):
        raise refusal("a value at rest is not finite", "Give a number.")
    how = Reading(input, output, rest_input, time, decimal, time_format)
    test = Recording(data, how)
    with test.named_in_faults():
        found = fitting.estimate(test.held, test.t, test.output, kind, rest_output)
    records, notes = [Record(test, test.output - found.errors)], [*test.notes, *found.notes]
    validation_rmse = None
    if validate is not None:
        other = Recording(validate, how)
        records.append(Record(other, _predicted(found, other, rest_output)))
        validation_rmse = fitting.rms(other.output - records[1].model)
        notes += [f"{other.name}: {note}" for note in other.notes]
    for note in notes:
        warnings.warn(note, ResultWarning, stacklevel=2)
    lag, damping = [*found.shape, None, None][:2]
    return Fit(
        model=_model(found), gain=found.gain, time_constant=lag, damping=damping, delay=found.delay,
        rest_input=test.rest_input, rest_output=found.rest_output, rmse=found.rmse,
        validation_rmse=validation_rmse, uncertainty=found.uncertainty, notes=notes, records=records,
    )  # fmt: skip


def read_step(
    data: Data,
    input: Column,
    output: Column,
    *,
    rest_input: float | None = None,
    time: Column | None = None,
    decimal: str | None = None,
    time_format: str | None = None,
) -> step_reading.StepReading:
    """Read the gain, dead time, transient time and overshoot from the input's first step, with no model.

    Args:
        data: the path of a CSV file, read as by `read_csv`; or a mapping or DataFrame of columns.
        input: the column of the signal that was moved: its name or, in a file, its number from 1.
        output: the column of the signal that was measured. Rows without a value are left out.
        rest_input: the input before the first row. By default it is the input's first value.
        time: the column of the time. By default it is found in a file, and is "t" in a mapping.
        decimal: the file's decimal mark, as for `read_csv`.
        time_format: the form of the file's dates and clock times, as for `read_csv`.

    Raises:
        DiagramError: if the output has not levelled off before the input moves again or the test ends.
    """
    test = Recording(data, Reading(input, output, rest_input, time, decimal, time_format))
    for note in test.notes:
        warnings.warn(note, ResultWarning, stacklevel=2)
    with test.named_in_faults():
        return step_reading.read(test.held, test.t, test.output)


def _predicted(found: fitting.Estimate, test: Recording, rest_output: float | None) -> Floats:
    """The model's output in another test, whose output at rest is found in the same way as the first's."""
    change = found.gain * test.held.response(test.t - found.delay, *found.shape)
    if found.rest_is_fitted:
        return change + float((test.output - change).mean())
    return change + (fitting.resting(test.held, test.t, test.output) if rest_output is None else rest_output)


def _model(found: fitting.Estimate) -> TransferFunction:
    match found.shape:
        case []:
            denominator = s
        case [lag]:
            denominator = lag * s + 1
        case [lag, damping] if damping < 1:
            denominator = tf([lag**2, 2 * damping * lag, 1])
        case [lag, _]:  # two real poles, which print better as factors
            denominator = (found.slowest_lag * s + 1) * (lag**2 / found.slowest_lag * s + 1)
    return found.gain * exp(-found.delay * s) / denominator


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")
