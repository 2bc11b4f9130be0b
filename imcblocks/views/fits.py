"""Models and runs beside measured data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.errors import DiagramError, Error
from imcblocks.identify.fitted import Fit, Record, for_each_input
from imcblocks.identify.regression import rms
from imcblocks.identify.step_reading import StepReading
from imcblocks.lti.matrix import TransferMatrix
from imcblocks.results.run import Run
from imcblocks.views.charts import GREY, LIGHT_GREY, Chart, Curve, Panel, colour, thinned
from imcblocks.views.sheets import Sheet, Table

_MARGIN = 0.05  # of the range of the rows that were used: the room above and below them in a plot


def of_fit(fit: Fit, step: StepReading | None = None) -> Sheet:
    """The parameters and the errors of a model, and what was read from a step, if anything."""
    if fit.outputs:
        return _of_matrix(fit)
    test = fit.records[0].test
    time, _, measured = test.columns
    moved, is_several = [logged.name for logged in test.inputs], len(test.inputs) > 1
    parameters = [
        [
            *([input] if is_several else []),
            name,
            for_each_input(getattr(fit, name))[k],
            _rough(fit.uncertainty[name], k),
        ]
        for k, input in enumerate(moved)
        for name in _parameters(fit)
    ]
    errors = zip(fit.records, (fit.rmse, fit.validation_rmse), strict=False)
    rests = ", ".join(
        f"{name} is {x:g}" for name, x in zip(moved, for_each_input(fit.rest_input), strict=True)
    )
    parts: list[Table | str] = [
        Table(
            [*(["input"] if is_several else []), "parameter", "value", "standard error"], parameters, digits=5
        ),
        Table(["data", "rows", "RMSE"], [[x.test.name, len(_used(x)), rmse] for x, rmse in errors], digits=4),
        f"At rest, {rests} and {measured} is {fit.rest_output:g}.",
        f"The time is read from: {time}.",
    ]
    if len(used := _used(fit.records[0])) < len(test.whole[0]):
        parts.append(f"The fit uses the rows from time {used[0]:.10g} to {used[-1]:.10g}.")
    if not any("suits the data" in note for note in fit.notes):
        parts.append(f"The kind {fit.best_kind} suits the data.")
    parts += fit.notes
    data = _data(fit)
    data["model"] = [f"{x:r}" for x in fit.model] if isinstance(fit.model, list) else f"{fit.model:r}"
    if step:
        parts.append(Table(["read from the step", "value"], list(step._asdict().items()), digits=4))
        data["step"] = step._asdict()
    titles = [
        f"{measured}/{name} = {x:.5g}" for name, x in zip(moved, for_each_input(fit.model), strict=True)
    ]
    return Sheet(", and ".join(titles), parts, data)


def _of_matrix(fit: Fit) -> Sheet:
    """The model, its relative gains and its parameters, and the error of each output."""
    fits = {own.records[0].test.columns[2]: own for own in fit.outputs.values()}
    test = next(iter(fits.values())).records[0].test
    inputs, parameters = [logged.name for logged in test.inputs], _parameters(fit)

    def matrix(title: str, rows: Any, digits: int = 4) -> Table:
        return Table([title, *inputs], [[name, *row] for name, row in zip(fits, rows, strict=True)], digits)

    elements = [
        [output, input, *(x for name in parameters for x in _with_error(own, name, k))]
        for output, own in fits.items()
        for k, input in enumerate(inputs)
    ]
    errors = [
        [output, record.test.name, len(used := _used(record)), f"{used[0]:.10g} to {used[-1]:.10g}", rmse]
        for output, own in fits.items()
        for record, rmse in zip(own.records, (own.rmse, own.validation_rmse), strict=False)
    ]
    values = zip([*inputs, *fits], [*fit.rest_input, *fit.rest_output], strict=True)
    *rests, last = (f"{name} is {x:g}" for name, x in values)
    is_square = len(fits) == len(inputs)
    rga = _relative_gains(fit) if is_square else None
    parts: list[Table | str] = [
        matrix("model", [[f"{x:.4g}" for x in row] for row in fit.model.rows]),
        *([matrix("relative gain", rga, 3)] if rga else []),
        Table(["output", "input", *(x for name in parameters for x in (name, "±"))], elements, digits=5),
        Table(["output", "data", "rows", "times", "RMSE"], errors, digits=4),
        f"At rest, {', '.join(rests)} and {last}.",
        f"The time is read from: {test.columns[0]}. Each ± is one standard error.",
    ]
    if is_square and not rga:
        parts.append("The matrix of gains is singular, so it has no relative gains.")
    for output, own in fits.items():
        if not any("suits the data" in note for note in own.notes):
            parts.append(f"{output}: The kind {own.best_kind} suits the data.")
    data = _data(fit) | {"inputs": inputs, "outputs": list(fits), "rga": rga}
    data["model"] = {"matrix": [[f"{x:r}" for x in row] for row in fit.model.rows]}
    return Sheet(_title(fit), parts + fit.notes, data)


def _title(fit: Fit) -> str:
    tests = [own.records[0].test for own in fit.outputs.values()]
    inputs = ", ".join(logged.name for logged in tests[0].inputs)
    return f"From {inputs} to {', '.join(test.columns[2] for test in tests)}"


def _relative_gains(fit: Fit) -> Any:
    """None if the matrix is singular. Integrators cancel, so their slopes will do."""
    try:
        return (TransferMatrix(fit.gain).rga() + 0.0).tolist()
    except DiagramError:
        return None


def _parameters(fit: Fit) -> list[str]:
    return [name for name in ("gain", "time_constant", "damping", "delay") if name in fit.uncertainty]


def _with_error(own: Fit, name: str, input: int) -> tuple[float | None, float]:
    """An element that is 0 has no lag or dead time to show."""
    is_shown = name == "gain" or own.gain[input]
    return getattr(own, name)[input] if is_shown else None, _rough(own.uncertainty[name], input)


def _data(fit: Fit) -> dict[str, Any]:
    return {key: value for key, value in vars(fit).items() if key not in ("records", "outputs")}


def _rough(errors: Any, input: int) -> float:
    return float(f"{for_each_input(errors)[input]:.2g}")


def _used(record: Record) -> Floats:
    """The data's own times of the rows that count."""
    return np.asarray(record.test.t[~np.isnan(record.model)] + record.test.start)


def chart(fit: Fit) -> Chart:
    """A column for each test: each output with the model's and their difference, and then each input."""
    fits = list(fit.outputs.values()) or [fit]
    columns = [_column(records) for records in zip(*(own.records for own in fits), strict=True)]
    panels = [panel for row in zip(*columns, strict=True) for panel in row]
    what = _title(fit) if fit.outputs else " and ".join(f"{x:.4g}" for x in for_each_input(fit.model))
    note = "The shaded part of the record is not used." if any(panel.bands for panel in columns[0]) else ""
    rmse = " and ".join(f"{own.rmse:.3g}" for own in fits)
    return Chart(f"{what}, RMSE {rmse}", panels, columns=len(columns), note=note)


def _column(records: Sequence[Record]) -> list[Panel]:
    """The panels of one test, from its record for each output."""
    panels = [panel for record in records for panel in _output_panels(record)]
    test, times = records[0].test, np.concatenate([x.test.whole[0][[0, -1]] for x in records])
    span = (float(times.min() + test.start), float(times.max() + test.start))
    first, last = min(x.test.t[0] for x in records), max(x.test.t[-1] for x in records)
    bands = [band for band in panels[0].bands if all(band in panel.bands for panel in panels)]
    for logged in records[0].inputs:
        times = np.array([min(first, logged.t[0]), *logged.t, max(last, logged.t[-1])]) + test.start
        stairs = np.repeat(times, 2)[1:-1], np.repeat(np.append(logged.rest, logged.values), 2)
        panels.append(Panel(logged.name, [Curve("", *thinned(*stairs), listed=False)], bands))
    panels[-1].x_label = test.columns[0]
    return [replace(panel, x_range=span) for panel in panels]


def _output_panels(record: Record) -> list[Panel]:
    test, is_used = record.test, ~np.isnan(record.model)
    t, y, model = _used(record), test.output[is_used], record.model[is_used]
    every_t, every_y = test.whole[0] + test.start, test.whole[1]
    span = (float(every_t[0]), float(every_t[-1]))
    bands = [(a, b, LIGHT_GREY) for a, b in ((span[0], float(t[0])), (float(t[-1]), span[1])) if a < b]
    data = Curve(test.name, *thinned(every_t, every_y), GREY, "points", width=1.0, opacity=0.5)
    # Rows that are left out may be far off, and are shown only as far as they leave room for the others.
    low, high = min(y.min(), model.min()), max(y.max(), model.max())
    shown = np.clip([every_y.min(), every_y.max()], low - (high - low), high + (high - low))
    low, high = min(low, shown[0]), max(high, shown[1])
    y_range = (float(low - _MARGIN * (high - low)), float(high + _MARGIN * (high - low)))
    panels = [
        Panel(test.columns[2], [Curve("model", *thinned(t, model), colour(1)), data], y_range=y_range),
        Panel("data less model", [Curve("", *thinned(t, y - model), GREY, width=0.8, listed=False)]),
    ]
    return [replace(panel, bands=bands) for panel in panels]


def add_deviations(sheet: Sheet, run: Run, measured: Mapping[str, tuple[Floats, Floats]]) -> None:
    """Add how far some signals of a run are from their measured times and values."""
    found = {}
    for signal, (t, values) in measured.items():
        within = (t <= run.until) & ~np.isnan(values)
        if not within.any():
            raise Error(f"the data for '{signal}' has no row within the run. Run for longer.")
        gaps = run.at(signal, t[within]) - values[within]
        found[signal] = {"rows": len(gaps), "rmse": rms(gaps), "largest": float(np.abs(gaps).max())}
    rows = [[signal, *figures.values()] for signal, figures in found.items()]
    sheet.parts.append(Table(["against data", "rows", "RMSE", "largest error"], rows, digits=4))
    sheet.data["measured"] = found
