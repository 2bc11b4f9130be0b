"""The recorded inputs and outputs of one plant test, from a file or from columns in memory, checked."""

from __future__ import annotations

import copy
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.data.csv_layout import Column
from imcblocks.data.csv_reader import Measurements, read_every_column, read_quietly
from imcblocks.errors import DiagramError, Place, refusal, suggest
from imcblocks.identify.held_response import HeldInput

Data = str | os.PathLike[str] | Mapping[Any, Any]
Moment = float | str | datetime
STEP = "step"  # the name of an input that is given as a step, and has no column
_STEADY_ROWS = 16  # at the start, from which the noise on an input is averaged
_MOVED = 5.0  # times that noise: an input that is further from rest has been moved
_LARGEST = 1e30  # a value beyond this is no measurement


class Reading(NamedTuple):
    """How to read a test: the arguments of these names that `fit` was given."""

    time: Column | None = None
    decimal: str | None = None
    time_format: str | None = None
    sheet: str | int | None = None
    period: float | None = None
    step: tuple[Moment, float] | None = None
    window: tuple[Moment | None, Moment | None] | None = None


class LoggedInput(NamedTuple):
    """An input at the times `t` that it has a value, and its value at `rest`."""

    name: str
    t: Floats
    values: Floats
    rest: float

    def held(self) -> HeldInput:
        return HeldInput(self.t, self.values, self.rest)

    def at(self, t: Floats) -> Floats:
        """Its last value at each of these times."""
        return np.append(self.rest, self.values)[self.t.searchsorted(t, "right")]


class Recording:
    """The times `t`, the first `input` and the `output`, in the rows within the window that have an output.

    `inputs` has every input with all its values, also those in other rows. `columns` has the names of the
    time, the first input and the output. `t + start` is the data's own time. `whole` has the times and the
    output outside the window too.
    """

    def __init__(
        self,
        data: Data,
        table: Measurements,
        inputs: Sequence[Column],
        output: Column,
        rests: Sequence[float | None],
        how: Reading,
    ) -> None:
        self.name, self.place = named(data)
        self.start, self.notes = table.start, table.notes
        with self.named_in_faults():
            within, y = _window(table, how.window), table[output]
            measured = ~np.isnan(y)
            self.whole = table.t[measured], y[measured]
            self.t, self.output = table.t[measured & within], y[measured & within]
            if len(self.t) < 2 or self.t[0] == self.t[-1]:
                remedy = "Widen the `window`." if how.window else "Check the column."
                raise refusal(f"the output '{output}' has values at fewer than two times", remedy)
            _require_measurements(self.output)
            if how.step is None:
                self.inputs = [
                    _logged(table, k, output, within, x) for k, x in zip(inputs, rests, strict=True)
                ]
            else:
                self.inputs = [_stepped(table, how.step, self.t, rests[0] or 0.0)]
        self.columns = (table.time, self.inputs[0].name, _title(output))
        self.input, self.had_several_inputs = self.inputs[0].at(self.t), len(self.inputs) > 1

    def with_inputs(self, numbers: Sequence[int]) -> Recording:
        """The same test, as if only these inputs had been logged."""
        part = copy.copy(self)
        part.inputs = [self.inputs[k] for k in numbers]
        return part

    @property
    def period(self) -> float:
        """The usual time between rows."""
        return float(np.median(np.diff(self.t))) or float(self.t[-1] - self.t[0]) / len(self.t)

    @contextmanager
    def named_in_faults(self, with_output: bool = False) -> Iterator[None]:
        """Within this context, a refusal says which file it is about, and if asked, which output."""
        try:
            yield
        except DiagramError as error:
            cause, remedy = error.findings[0].cause, error.findings[0].remedy
            which = f"output '{self.columns[2]}': " if with_output else ""
            raise refusal(which + cause, remedy, place=self.place) from None


def recordings(
    data: Data,
    inputs: Sequence[Column],
    outputs: Sequence[Column],
    rests: Sequence[float | None],
    how: Reading,
) -> list[Recording]:
    """One for each output, with the rows in which that has a value. The data are read once."""
    table = _table(data, inputs, outputs, how)
    return [Recording(data, table, inputs, output, rests, how) for output in outputs]


def elements_of(data: Data, column: Any) -> list[Column] | None:
    """The names u.1, u.2 and so on, if `column` is an array u of several columns in a mapping."""
    array = data.get(column) if isinstance(data, Mapping) and isinstance(column, str) else None
    if isinstance(array, np.ndarray) and array.ndim == 2:
        if array.shape[1] > len(array):
            cause = f"'{column}' has {len(array)} rows and {array.shape[1]} columns"
            raise refusal(cause, "Give it a row for each time, and a column for each signal.")
        return [f"{column}.{k + 1}" for k in range(array.shape[1])]
    return None


def named(data: Data) -> tuple[str, Place | None]:
    """What to call the data, and where a fault in them lies."""
    return (Path(data).name, Place(str(data))) if isinstance(data, str | os.PathLike) else ("the data", None)


def every_column(data: Data, how: Reading) -> Measurements:
    """All the columns of numbers but the time. If there is none, `t` counts the rows and `time` is empty."""
    if isinstance(data, str | os.PathLike):
        return read_every_column(Path(data), how.time, how.decimal, how.time_format, how.sheet, how.period)
    time = "t" if how.time is None else how.time
    names = [name for name in _keys(data) if name != time and np.asarray(data[name]).dtype.kind in "biuf"]
    if time in data or how.time is not None or how.period is not None:
        return _from_columns(data, names, how)
    return replace(_from_columns(data, names, how._replace(period=1.0)), time="")


def _table(data: Data, inputs: Sequence[Column], outputs: Sequence[Column], how: Reading) -> Measurements:
    if how.period is not None and not (isinstance(how.period, Real) and 0 < how.period < math.inf):
        raise refusal(f"`period` is {how.period!r}", "Give the time between rows, as a positive number.")
    try:
        if not isinstance(data, str | os.PathLike):
            return _from_columns(data, [*inputs, *outputs], how)
        options = (how.time, how.decimal, how.time_format, how.sheet, how.period)
        return read_quietly(Path(data), [*inputs, *outputs], *options)
    except DiagramError as error:
        fault = error.findings[0]
        if len(inputs) == 1 and f"no column '{inputs[0]}'" in fault.cause:
            remedy = f"{fault.remedy.rstrip()} If the input was not logged, give its time and size as `step`."
            raise DiagramError(replace(fault, remedy=remedy)) from None
        raise


def _window(table: Measurements, window: tuple[Moment | None, Moment | None] | None) -> Any:
    """Which rows lie within it, its ends included."""
    if window is None:
        return np.ones(len(table.t), bool)
    first, last = _pair(window, "window", "its start and its end, as in window=(20, 300)")
    start = -math.inf if first is None else table.elapsed(first)
    end = math.inf if last is None else table.elapsed(last)
    rounding = 1e-12 * (abs(table.start) + table.t[-1])
    within = (table.t >= start - rounding) & (table.t <= end + rounding)
    if not within.any():
        cause = f"no row lies in the window from {first} to {last}"
        raise refusal(cause, f"Give its start and then its end. {_extent(table)}")
    return within


def _title(column: Column) -> str:
    return f"column {column}" if str(column).isdigit() else str(column)


def _extent(table: Measurements) -> str:
    return f"The time runs from {table.start:.12g} to {table.start + table.t[-1]:.12g}."


def _pair(given: Any, name: str, wanted: str) -> tuple[Any, Any]:
    if not isinstance(given, tuple | list | np.ndarray) or len(given) != 2:
        raise refusal(f"`{name}` is {given!r}", f"Give {wanted}.")
    return given[0], given[1]


def _logged(
    table: Measurements, column: Column, output: Column, within: Any, rest: float | None
) -> LoggedInput:
    u = table[column]
    given = ~np.isnan(u)
    if np.array_equal(u, table[output], equal_nan=True) or not given.any():
        cause = f"the input and the output are the same, or one is empty: '{column}' and '{output}'"
        raise refusal(cause, "Check the columns.")
    # A row at the window's start that has no value keeps the last one before it.
    first, used = int(np.argmax(within)), given & within
    t, values = table.t[used], u[used]
    if not given[first] and given[:first].any():
        t, values = np.append(table.t[first], t), np.append(u[:first][given[:first]][-1], values)
    if rest is None:
        rest = _at_rest(values) if len(values) else math.nan
    if (values == rest).all():
        raise refusal(
            f"the input '{column}' never moves{'' if within.all() else ' within the window'}",
            "If it was stepped just before the first row, give the input at rest as `rest_input`. If the "
            "step was not logged, give its time and size as `step`, in the place of the input.",
        )
    _require_measurements(values)
    return LoggedInput(_title(column), t, values, float(rest))


def _at_rest(values: Floats) -> float:
    """An input's first value. If it is measured with noise, its mean until it is clearly moved."""
    if len(values) < _STEADY_ROWS:
        return float(values[0])
    # For white noise, the median size of a second difference is 1.65 standard deviations.
    noise = float(np.median(np.abs(np.diff(values, 2)))) / 1.65
    away = np.abs(values - np.median(values[:_STEADY_ROWS]))
    steady = values[: int(np.argmax(away > _MOVED * noise))]
    is_noisy = (
        len(steady) >= _STEADY_ROWS and away.max() > 2 * _MOVED * noise and 0 < steady.std() < 2 * noise
    )
    return float(steady.mean() if is_noisy else values[0])


def _stepped(table: Measurements, step: tuple[Moment, float], t: Floats, rest: float) -> LoggedInput:
    moment, size = _pair(step, "step", "its time and its size, as in step=(20, 5)")
    if not isinstance(size, Real) or not 0 < abs(float(size)) < _LARGEST:
        raise refusal(f"the size of the step is {size!r}", "Give the input's change, a number that is not 0.")
    if not t[0] - (t[-1] - t[0]) <= (time := table.elapsed(moment)) < t[-1]:
        raise refusal(f"the step at {moment} is not within the test", _extent(table))
    return LoggedInput(STEP, np.array([time]), np.array([rest + float(size)]), rest)


def _require_measurements(values: Floats) -> None:
    if np.abs(values).max() > _LARGEST:
        cause = "a value is over 1e30, which may be a logger's mark for a fault"
        raise refusal(cause, "Empty that cell, or leave it out with a `window`.")


def _keys(data: Any) -> list[Any]:
    if not hasattr(data, "keys"):
        raise refusal(f"a {type(data).__name__} is not data", "Give a file, or a mapping of columns.")
    return list(data.keys())


def _column(data: Mapping[Any, Any], name: Column) -> Any:
    """A mapping's entry, or an element such as u.2 of one with several columns. None if there is neither."""
    if name in data:
        return data[name]
    whole = str(name).rpartition(".")[0]
    names = elements_of(data, whole) or []
    return data[whole][:, names.index(name)] if name in names else None


def _from_columns(data: Mapping[Any, Any], columns: Sequence[Column], how: Reading) -> Measurements:
    """From a mapping, or a DataFrame, which acts as one."""
    known, time = _keys(data), "t" if how.time is None else how.time
    if how.sheet is not None or (how.period is not None and how.time is not None):
        unwanted = "sheet" if how.sheet is not None else "time"
        raise refusal(f"`{unwanted}` has no meaning for these data", "Leave it out.")
    wanted = [*columns, *([time] if how.period is None else [])]
    arrays = {name: _column(data, name) for name in wanted}
    for name in wanted:
        if arrays[name] is None:
            hint = " `time` names that of the time. If there is none, give the `period` of the rows."
            remedy = suggest(str(name), map(str, known), "columns") + (hint if name == time else "")
            raise refusal(f"there is no column '{name}'", remedy)
    try:
        values = np.array([np.asarray(arrays[name]) for name in wanted], dtype=float)
        t = values[-1] if how.period is None else how.period * np.arange(values.shape[1], dtype=float)
        sound = values.ndim == 2 and len(t) > 1 and np.isfinite(t).all() and (np.diff(t) >= 0).all()
    except (TypeError, ValueError, IndexError):
        sound = False
    if not sound or any(
        np.asarray(arrays[k]).dtype.kind in "mM" for k in wanted
    ):  # dates would be nanoseconds
        raise refusal("the columns are not numbers of one length, with rising times", "Check them.")
    source = str(time) if how.period is None else f"a row every {how.period:g}"
    return Measurements(t - t[0], dict(zip(columns, values, strict=False)), source, start=float(t[0]))
