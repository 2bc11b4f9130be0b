"""Models and runs beside measured data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.errors import Error
from imcblocks.identify.plant_tests import Fit, Record
from imcblocks.identify.regression import rms
from imcblocks.identify.step_reading import StepReading
from imcblocks.results.run import Run
from imcblocks.views.charts import GREY, LIGHT_GREY, Chart, Curve, Panel, colour, thinned
from imcblocks.views.sheets import Sheet, Table

_MARGIN = 0.05  # of the range of the rows that were used: the room above and below them in a plot


def of_fit(fit: Fit, step: StepReading | None = None) -> Sheet:
    """The parameters and the errors of a model, and what was read from a step, if anything."""
    test = fit.records[0].test
    time, _, measured = test.columns
    moved, is_several = [logged.name for logged in test.inputs], len(test.inputs) > 1
    names = [name for name in ("gain", "time_constant", "damping", "delay") if name in fit.uncertainty]
    parameters = [
        [
            *([input] if is_several else []),
            name,
            _each(getattr(fit, name))[k],
            _rough(fit.uncertainty[name], k),
        ]
        for k, input in enumerate(moved)
        for name in names
    ]
    errors = zip(fit.records, (fit.rmse, fit.validation_rmse), strict=False)
    rests = ", ".join(f"{name} is {x:g}" for name, x in zip(moved, _each(fit.rest_input), strict=True))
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
    data = {key: value for key, value in vars(fit).items() if key != "records"}
    data["model"] = [f"{x:r}" for x in fit.model] if isinstance(fit.model, list) else f"{fit.model:r}"
    if step:
        parts.append(Table(["read from the step", "value"], list(step._asdict().items()), digits=4))
        data["step"] = step._asdict()
    titles = [f"{measured}/{name} = {x:.5g}" for name, x in zip(moved, _each(fit.model), strict=True)]
    return Sheet(", and ".join(titles), parts, data)


def _each(value: Any) -> list[Any]:
    """An attribute of a fit, for each input."""
    return value if isinstance(value, list) else [value]


def _rough(errors: Any, input: int) -> float:
    return float(f"{_each(errors)[input]:.2g}")


def _used(record: Record) -> Floats:
    """The data's own times of the rows that count."""
    return np.asarray(record.test.t[~np.isnan(record.model)] + record.test.start)


def chart(fit: Fit) -> Chart:
    """A column for each test: the output with the model's, their difference, and each input."""
    columns = [_panels(record) for record in fit.records]
    panels = [panel for row in zip(*columns, strict=True) for panel in row]
    models = " and ".join(f"{model:.4g}" for model in _each(fit.model))
    note = "The shaded part of the record is not used." if panels[0].bands else ""
    return Chart(f"{models}, RMSE {fit.rmse:.3g}", panels, columns=len(columns), note=note)


def _panels(record: Record) -> list[Panel]:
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
    for logged in record.inputs:
        times = np.array([min(test.t[0], logged.t[0]), *logged.t, max(test.t[-1], logged.t[-1])]) + test.start
        stairs = np.repeat(times, 2)[1:-1], np.repeat(np.append(logged.rest, logged.values), 2)
        panels.append(Panel(logged.name, [Curve("", *thinned(*stairs), listed=False)]))
    panels[-1].x_label = test.columns[0]
    return [replace(panel, x_range=span, bands=bands) for panel in panels]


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
