"""A fitted model as the user gets it, and the way on to a loop."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.data.csv_layout import Column
from imcblocks.diagram.diagram import Diagram
from imcblocks.identify.first_loop import Tested, first_loop
from imcblocks.identify.recordings import LoggedInput, Recording
from imcblocks.identify.vector_loop import vector_loop

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Each = float | Sequence[float]  # one value for all the inputs or outputs, or a list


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

    If it was given a list of outputs, `model` is a `TransferMatrix`, with a row for each output and a
    column for each input. The parameters and their standard errors are nested lists of that shape, and the
    values at rest are lists. `rmse`, `validation_rmse`, `records` and `best_kind` are dicts by output. An
    element that cannot be told from 0 has 0 for every parameter, and NaN for every standard error but the
    gain's.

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
        outputs: for a matrix, each output's own fit with its own notes, by the name or number that was given.
    """

    model: Any
    gain: Any
    time_constant: Any
    damping: Any
    delay: Any
    rest_input: Any
    rest_output: Any
    rmse: Any
    validation_rmse: Any
    uncertainty: dict[str, Any]
    notes: list[str]
    records: Any = field(repr=False)
    best_kind: Any = "first_order"
    outputs: dict[Column, Fit] = field(default_factory=dict, repr=False)

    def diagram(self, *, limits: tuple[Each, Each] | None = None, lam: Each | None = None) -> Diagram:
        """An IMC loop round the model, at its operating point; for an integrating model, a PI loop.

        The diagram's parameters are the model, the operating point, the limits, `lam` and the size of a
        step in the set point. That step stays within what the test covered, and reaches a limit if it can.
        Of several inputs the loop moves the first, and the others stay at rest. A square matrix gets
        decoupling IMC on vector signals.

        Args:
            limits: the actuator's least and greatest value, in the units of the data. By default they
                are the input's range in the test. For a matrix, each of the two may be a list with a value
                for each input, as in `([0, 10], [100, 90])`.
            lam: the time constant of the closed loop. By default it is a calm choice: just above the dead
                time or a fifth of the lags, whichever is longer. For a matrix, it may be a list with a value
                for each output.

        Raises:
            DiagramError: if a matrix is not square, integrates, or has no stable inverse.
        """
        if self.outputs:
            rows = [_tested(own, self.rest_input) for own in self.outputs.values()]
            return vector_loop(rows, limits, lam)
        return first_loop(next(x for x in _tested(self, self.rest_input) if x.model.scale), limits, lam)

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


def for_each_input(value: Any) -> list[Any]:
    """An attribute of one output's fit, as a list."""
    return value if isinstance(value, list) else [value]


def _tested(own: Fit, rests: Any) -> list[Tested]:
    """What the test of one output has shown of each input."""
    test, fitted, _ = own.records[0]
    # Where the model and the data agree that the output has been: neither a spike nor a misfit counts.
    used = ~np.isnan(fitted)
    outputs = np.clip(fitted[used], test.output[used].min(), test.output[used].max())
    each = map(for_each_input, (own.model, rests, own.uncertainty["delay"], own.uncertainty["gain"]))
    return [
        Tested(
            input=logged.name, output=test.columns[2], model=model, rest_input=rest,
            rest_output=own.rest_output, inputs=logged.values, outputs=outputs, gain_error=gain_error,
            shortest_lam=max(test.period, model.delay + min(2 * delay_error, float(np.ptp(test.t)) / 10)),
        )
        for logged, model, rest, delay_error, gain_error in zip(test.inputs, *each, strict=True)
    ]  # fmt: skip
