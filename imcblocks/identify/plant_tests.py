"""From a recorded test of a plant to a model, and on to a loop."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.blocks.linear import Plant
from imcblocks.blocks.pid import Pid
from imcblocks.data.csv_layout import Column
from imcblocks.data.csv_reader import Measurements, read_quietly
from imcblocks.design.imc import require_lam
from imcblocks.design.simple_models import suggested_lam
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.structures import classical_loop, imc_loop
from imcblocks.errors import DiagramError, Finding, Place, ResultWarning, refusal, suggest
from imcblocks.expr.spelling import respelt
from imcblocks.identify import fitting, step_reading
from imcblocks.identify.held_response import HeldInput
from imcblocks.lti.expressions import tf
from imcblocks.lti.transfer import TransferFunction, exp, s

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Data = str | os.PathLike[str] | Mapping[Any, Any]


class Record(NamedTuple):
    """One test, with the model's output beside the measured one."""

    name: str
    columns: tuple[str, str, str]  # the names of the time, the input and the output
    t: Floats
    input: Floats
    output: Floats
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
        records: the test, and then any second one. Each has the arrays `t`, `input` and `output`, and
            the model's output as `model`.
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
        seen = np.append(self.records[0].input, self.rest_input)
        try:
            low, high = map(float, (seen.min(), seen.max()) if limits is None else limits)
        except (TypeError, ValueError):
            raise refusal(f"'limits' is {limits!r}", "Give two numbers, as in limits=(0, 100).") from None
        if not -math.inf < low <= self.rest_input <= high < math.inf or low == high:
            cause = (
                f"the limits {low:g} and {high:g} leave no room round the input at rest, {self.rest_input:g}"
            )
            raise refusal(cause, "Give the actuator's least and greatest value, in the units of the data.")
        period = float(np.median(np.diff(self.records[0].t)))
        lam = (
            float(f"{1.05 * max(suggested_lam(self.model), period):.2g}") if lam is None else require_lam(lam)
        )
        room = max(low - self.rest_input, high - self.rest_input, key=abs)
        lags = 5 * lam if self.time_constant is None else sum(1 / abs(self.model.poles().real))
        move = self.gain * room * (lags if self.time_constant is None else 0.7)
        options: dict[str, Any] = {
            "name": f"{self.records[0].columns[2]} controlled by {self.records[0].columns[1]}",
            "parameters": {
                "G": f"{self.model:.6g}", "lam": lam, "u_rest": self.rest_input, "y_rest": self.rest_output,
                "u_min": low, "u_max": high, "step": float(f"{move:.2g}"),
            },
            "setpoint": "step",
            "limits": ("u_min", "u_max"),
            "until": float(f"{6 * (lags + self.delay + lam):.2g}"),
        }  # fmt: skip
        plant: Any = Plant
        if self.time_constant is not None:
            return imc_loop(plant("G", "u_rest", "y_rest"), lam="lam", **options)
        pi: dict[str, Any] = {
            "rule": "simc",
            "model": "G",
            "lam": "lam",
            "bias": "u_rest",
            "anti_windup": "back_calculation",
        }
        return classical_loop(plant("G", "u_rest", "y_rest"), Pid(**pi), **options)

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
    test = _Test(data, input, output, rest_input, time, decimal, time_format)
    with test.named_in_faults():
        found = fitting.estimate(test.held, test.t, test.y, kind, rest_output)
    records, notes = [test.record(test.y - found.errors)], [*test.notes, *found.notes]
    if validate is not None:
        other = _Test(validate, input, output, rest_input, time, decimal, time_format)
        moved = found.gain * other.held.response(other.t - found.delay, *found.shape)
        if found.rest_is_fitted:
            rest_output = float((other.y - moved).mean())
        elif rest_output is None:
            rest_output = fitting.resting(other.held, other.t, other.y)
        records.append(other.record(moved + rest_output))
        notes += [f"{other.name}: {note}" for note in other.notes]
    for note in notes:
        warnings.warn(note, ResultWarning, stacklevel=2)
    lag, damping = [*found.shape, None, None][:2]
    second = fitting.rms(records[1].output - records[1].model) if records[1:] else None
    return Fit(
        _model(found), found.gain, lag, damping, found.delay, test.rest_input, found.rest_output, found.rmse,
        second, found.uncertainty, notes, records,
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
    test = _Test(data, input, output, rest_input, time, decimal, time_format)
    for note in test.notes:
        warnings.warn(note, ResultWarning, stacklevel=2)
    with test.named_in_faults():
        return step_reading.read(test.held, test.t, test.y)


def _model(found: fitting.Estimate) -> TransferFunction:
    lag, damping = [*found.shape, 0.0, 0.0][:2]
    if len(found.shape) < 2:
        below = lag * s + 1 if found.shape else s
    elif damping < 1:
        below = tf([lag**2, 2 * damping * lag, 1])
    else:
        below = (found.slowest_lag * s + 1) * (lag**2 / found.slowest_lag * s + 1)
    return found.gain * exp(-found.delay * s) / below


class _Test:
    """The rows that have an output, and the input, which keeps its last value where it has none."""

    def __init__(
        self,
        data: Data,
        input: Column,
        output: Column,
        rest_input: float | None,
        time: Column | None,
        decimal: str | None,
        time_format: str | None,
    ) -> None:
        self.name, self.place = "the data", None
        if isinstance(data, str | os.PathLike):
            self.name, self.place = Path(data).name, Place(str(data))
            table = read_quietly(Path(data), [input, output], time, decimal, time_format)
        else:
            table = _from_columns(data, [input, output], "t" if time is None else time)
        u, y, self.notes = table[input], table[output], list(table.notes)
        self.columns = table.time, str(input), str(output)
        given, measured = ~np.isnan(u), ~np.isnan(y)
        if np.array_equal(u, y, equal_nan=True) or not given.any() or not measured.any():
            raise self.fault("the input and the output are the same, or one is empty", "Check the columns.")
        if max(np.abs(u[given]).max(), np.abs(y[measured]).max()) > 1e30:
            raise self.fault(
                "a value is over 1e30, which may be a logger's mark for a fault", "Empty that cell."
            )
        self.rest_input = float(u[given][0] if rest_input is None else rest_input)
        if (u[given] == self.rest_input).all():
            remedy = (
                "If it was stepped just before the first row, give the input at rest; else check the column."
            )
            raise self.fault(f"the input '{input}' never moves", remedy)
        self.held = HeldInput(table.t[given], u[given], self.rest_input)
        self.t, self.y = table.t[measured], y[measured]
        self.u = u[given][np.maximum(np.cumsum(given) - 1, 0)][measured]

    def fault(self, cause: str, remedy: str) -> DiagramError:
        return DiagramError(Finding(cause, remedy, place=self.place))

    @contextmanager
    def named_in_faults(self) -> Iterator[None]:
        try:
            yield
        except DiagramError as error:
            raise self.fault(error.findings[0].cause, error.findings[0].remedy) from None

    def record(self, model: Floats) -> Record:
        return Record(self.name, self.columns, self.t, self.u, self.y, model)


def _from_columns(data: Any, columns: Sequence[Column], time: Column) -> Measurements:
    if not hasattr(data, "keys"):
        raise refusal(f"a {type(data).__name__} is not data", "Give a CSV file, or a mapping of columns.")
    for name in (*columns, time):
        if name not in data:
            remedy = suggest(str(name), map(str, data.keys()), "columns")
            raise refusal(
                f"there is no column '{name}'", remedy + " 'time' names that of the time." * (name == time)
            )
    try:
        t, *values = np.array([np.asarray(data[name]) for name in (time, *columns)], dtype=float)
        sound = t.ndim == 1 and len(t) > 1 and np.isfinite(t).all() and (np.diff(t) >= 0).all()
    except (TypeError, ValueError):
        sound = False
    if not sound or np.asarray(data[time]).dtype.kind in "mM":
        raise refusal("the columns are not numbers of one length, with rising times", "Check them.")
    return Measurements(t - t[0], dict(zip(columns, values, strict=True)), str(time))
