"""The recorded input and output of one plant test, from a file or from columns in memory, checked."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from imcblocks.data.csv_layout import Column
from imcblocks.data.csv_reader import Measurements, read_quietly
from imcblocks.errors import DiagramError, Place, refusal, suggest
from imcblocks.identify.held_response import HeldInput

Data = str | os.PathLike[str] | Mapping[Any, Any]


class Reading(NamedTuple):
    """How to read a test: the arguments of these names that `fit` was given."""

    input: Column
    output: Column
    rest_input: float | None
    time: Column | None
    decimal: str | None
    time_format: str | None


class Recording:
    """The times `t`, the `input` and the `output`, in the rows that have an output.

    Where the input is missing, it keeps its last value. `held` has all its moves, also those in other rows.
    `columns` has the names of the time, the input and the output.
    """

    def __init__(self, data: Data, how: Reading) -> None:
        self.name, self.place = "the data", None
        if isinstance(data, str | os.PathLike):
            self.name, self.place = Path(data).name, Place(str(data))
            table = read_quietly(Path(data), [how.input, how.output], how.time, how.decimal, how.time_format)
        else:
            table = _from_columns(data, [how.input, how.output], "t" if how.time is None else how.time)
        self.columns, self.notes = (table.time, str(how.input), str(how.output)), table.notes
        u, y = table[how.input], table[how.output]
        given, measured = ~np.isnan(u), ~np.isnan(y)
        if np.array_equal(u, y, equal_nan=True) or not given.any() or not measured.any():
            cause = "the input and the output are the same, or one is empty"
            raise refusal(cause, "Check the columns.", place=self.place)
        if max(np.abs(u[given]).max(), np.abs(y[measured]).max()) > 1e30:
            cause = "a value is over 1e30, which may be a logger's mark for a fault"
            raise refusal(cause, "Empty that cell.", place=self.place)
        self.rest_input = float(u[given][0] if how.rest_input is None else how.rest_input)
        if (u[given] == self.rest_input).all():
            raise refusal(
                f"the input '{how.input}' never moves",
                "If it was stepped just before the first row, give the input at rest; else check the column.",
                place=self.place,
            )
        self.held = HeldInput(table.t[given], u[given], self.rest_input)
        last_given = np.maximum(np.cumsum(given) - 1, 0)
        self.t, self.input, self.output = table.t[measured], u[given][last_given][measured], y[measured]

    @contextmanager
    def named_in_faults(self) -> Iterator[None]:
        """Within this context, a refusal says which file it is about."""
        try:
            yield
        except DiagramError as error:
            raise refusal(error.findings[0].cause, error.findings[0].remedy, place=self.place) from None


def _from_columns(data: Mapping[Any, Any], columns: Sequence[Column], time: Column) -> Measurements:
    """From a mapping, or a DataFrame, which acts as one."""
    if not hasattr(data, "keys"):
        raise refusal(f"a {type(data).__name__} is not data", "Give a CSV file, or a mapping of columns.")
    for name in (*columns, time):
        if name not in data:
            remedy = suggest(str(name), map(str, data.keys()), "columns")
            hint = " 'time' names that of the time." if name == time else ""
            raise refusal(f"there is no column '{name}'", remedy + hint)
    try:
        t, *values = np.array([np.asarray(data[name]) for name in (time, *columns)], dtype=float)
        sound = t.ndim == 1 and len(t) > 1 and np.isfinite(t).all() and (np.diff(t) >= 0).all()
    except (TypeError, ValueError):
        sound = False
    if not sound or np.asarray(data[time]).dtype.kind in "mM":  # dates would be taken as nanoseconds
        raise refusal("the columns are not numbers of one length, with rising times", "Check them.")
    return Measurements(t - t[0], dict(zip(columns, values, strict=True)), str(time))
