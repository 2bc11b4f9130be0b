"""Models and runs beside measured data."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.errors import Error
from imcblocks.identify.fitting import rms
from imcblocks.identify.plant_tests import Fit
from imcblocks.identify.step_reading import StepReading
from imcblocks.results.run import Run
from imcblocks.views.charts import GREY, Chart, Curve, Panel, colour, thinned
from imcblocks.views.sheets import Sheet, Table


def of_fit(fit: Fit, step: StepReading | None = None) -> Sheet:
    """The parameters and the errors of a model, and what was read from a step, if anything."""
    time, moved, measured = fit.records[0].test.columns
    names = [name for name in ("gain", "time_constant", "damping", "delay") if name in fit.uncertainty]
    parameters = [[name, getattr(fit, name), float(f"{fit.uncertainty[name]:.2g}")] for name in names]
    errors = zip(fit.records, (fit.rmse, fit.validation_rmse), strict=False)
    parts: list[Table | str] = [
        Table(["parameter", "value", "standard error"], parameters, digits=5),
        Table(["data", "rows", "RMSE"], [[test.name, len(test.t), x] for (test, _), x in errors], digits=4),
        f"At rest, {moved} is {fit.rest_input:g} and {measured} is {fit.rest_output:g}.",
        f"The time is read from: {time}.",
        *fit.notes,
    ]
    data = {key: value for key, value in vars(fit).items() if key != "records"}
    if step:
        parts.append(Table(["read from the step", "value"], list(step._asdict().items()), digits=4))
        data["step"] = step._asdict()
    return Sheet(f"{measured}/{moved} = {fit.model:.5g}", parts, data | {"model": f"{fit.model:r}"})


def chart(fit: Fit) -> Chart:
    """A column for each test: the output with the model's, their difference, and the input."""
    time, moved, measured = fit.records[0].test.columns
    outputs, errors, inputs = [], [], []
    for test, model in fit.records:
        t, span = test.t, (float(test.t[0]), float(test.t[-1]))
        data = Curve(test.name, *thinned(t, test.output), GREY, "points", width=1.0, opacity=0.5)
        error = Curve("", *thinned(t, test.output - model), GREY, width=0.8, listed=False)
        stairs = Curve("", *thinned(np.repeat(t, 2)[1:], np.repeat(test.input, 2)[:-1]), listed=False)
        outputs.append(Panel(measured, [Curve("model", *thinned(t, model), colour(1)), data], x_range=span))
        errors.append(Panel("data less model", [error], x_range=span))
        inputs.append(Panel(moved, [stairs], x_label=time, x_range=span))
    return Chart(f"{fit.model:.4g}, RMSE {fit.rmse:.3g}", outputs + errors + inputs, columns=len(fit.records))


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
