"""Models and runs beside measured data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.errors import Error
from imcblocks.identify.fitting import rms
from imcblocks.identify.plant_tests import Fit
from imcblocks.identify.step_reading import StepReading
from imcblocks.results.result import Result
from imcblocks.views.charts import GREY, Chart, Curve, Panel, colour, thinned
from imcblocks.views.sheets import Sheet, Table


def of_fit(fit: Fit, step: StepReading | None = None) -> Sheet:
    time, moved, measured = fit.records[0].columns
    names = [name for name in ("gain", "time_constant", "damping", "delay") if name in fit.uncertainty]
    errors = zip(fit.records, (fit.rmse, fit.validation_rmse), strict=False)
    parts: list[Table | str] = [
        Table(
            ["parameter", "value", "standard error"],
            [[k, getattr(fit, k), float(f"{fit.uncertainty[k]:.2g}")] for k in names],
            5,
        ),
        Table(["data", "rows", "RMSE"], [[record.name, len(record.t), rmse] for record, rmse in errors], 4),
        f"At rest, {moved} is {fit.rest_input:g} and {measured} is {fit.rest_output:g}.",
        f"The time is read from: {time}.",
        *fit.notes,
    ]
    data: dict[str, Any] = {key: value for key, value in vars(fit).items() if key != "records"}
    if step:
        parts.append(Table(["read from the step", "value"], list(step._asdict().items()), 4))
        data["step"] = step._asdict()
    return Sheet(f"{measured}/{moved} = {fit.model:.5g}", parts, data | {"model": f"{fit.model:r}"})


def chart(fit: Fit) -> Chart:
    (time, moved, measured), columns = fit.records[0].columns, []
    for record in fit.records:
        t = record.t
        data = Curve(record.name, *thinned(t, record.output), GREY, "points", 1.0, 0.5)
        held = thinned(np.repeat(t, 2)[1:], np.repeat(record.input, 2)[:-1])
        columns.append(
            [
                Panel(measured, [Curve("model", *thinned(t, record.model), colour(1)), data]),
                Panel(
                    "data less model",
                    [Curve("", *thinned(t, record.output - record.model), GREY, width=0.8, listed=False)],
                ),
                Panel(moved, [Curve("", *held, listed=False)], x_label=time),
            ]
        )
        for panel in columns[-1]:
            panel.x_range = float(t[0]), float(t[-1])
    panels = [panel for row in zip(*columns, strict=True) for panel in row]
    return Chart(f"{fit.model:.4g}, RMSE {fit.rmse:.3g}", panels, len(columns))


def add_deviations(sheet: Sheet, result: Result, measured: Mapping[str, tuple[Floats, Floats]]) -> None:
    found = {}
    for signal, (t, values) in measured.items():
        within = (t <= result.run.until) & ~np.isnan(values)
        if not within.any():
            raise Error(f"the data for '{signal}' has no row within the run. Run for longer.")
        gaps = result.run.at(signal, t[within]) - values[within]
        found[signal] = {
            "rows": len(gaps),
            "rmse": rms(gaps),
            "largest": float(np.abs(gaps).max()),
        }
    sheet.parts.append(
        Table(
            ["against data", "rows", "RMSE", "largest error"], [[k, *v.values()] for k, v in found.items()], 4
        )
    )
    sheet.data["measured"] = found
