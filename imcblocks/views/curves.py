"""Charts against time: of a run, and of two diagrams side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from imcblocks.analysis.equivalence.verdict import Equivalence, gap_curve
from imcblocks.errors import Error, ignoring_result_warnings
from imcblocks.results.result import Result
from imcblocks.views.charts import BLACK, GREY, Chart, Curve, Panel, colour

_MOST_BANDS = 300  # of the intervals that an actuator spends at a limit, so many are shaded


def curve_of(result: Result, signal: str, note: str = "", label: str = "", **style: Any) -> Curve:
    """The legend has the `label`, by default the signal, and then the `note` in brackets."""
    with ignoring_result_warnings():  # the legend says so instead
        t, values = result.curve(signal)
    note = "without its impulses" if signal in result.impulses else note
    return Curve((label or signal) + (f" ({note})" if note else ""), t, values, **style)


def of_result(
    result: Result,
    named: Sequence[str | Sequence[str]] = (),
    measured: Mapping[str, tuple[Any, Any]] | None = None,
) -> Chart:
    """`named` and `measured` are the panels and the data that `Result.plot` takes."""
    roles = result.run.roles
    shown = [[signals] if isinstance(signals, str) else list(signals) for signals in named]
    panels = [Panel(curves=[curve_of(result, s, colour=colour(k)) for k, s in enumerate(x)]) for x in shown]
    if not panels:
        shown = [list(roles.outputs), list(roles.actuators)]
        panels = [_outputs(result), _actuators(result)] if roles.actuators else [_outputs(result)]
    for signal, (t, values) in (measured or {}).items():
        panel = next((panels[k] for k, signals in enumerate(shown) if signal in signals), None)
        if panel is None:
            panels.append(panel := Panel(curves=[curve_of(result, signal)]))
        panel.curves.append(Curve(f"{signal} (measured)", t, values, BLACK, "points", width=1, opacity=0.35))
        panel.x_range = float(result.t[0]), float(result.t[-1])
    panels[-1].x_label = "time"
    return Chart(roles.title, panels)


def _outputs(result: Result) -> Panel:
    panel, outputs = Panel("output"), result.run.roles.outputs
    for k, (output, setpoint) in enumerate(outputs.items()):
        panel.curves.append(curve_of(result, output, colour=colour(k)))
        if setpoint:
            faint = colour(k) if len(outputs) > 1 else GREY
            panel.curves.append(curve_of(result, setpoint, "set point", colour=faint, style="dash", width=1))
    return panel


def _actuators(result: Result) -> Panel:
    """Each with its limits and its demand, and shaded where it is at a limit."""
    panel, actuators, demands = Panel("actuator"), result.run.roles.actuators, []
    for k, (name, demand) in enumerate(actuators.items()):
        own = colour(k)
        panel.curves.append(curve_of(result, name, colour=own))
        panel.curves += _limits(result, name, own if len(actuators) > 1 else GREY)
        if demand and demand not in actuators:
            demands.append(curve_of(result, demand, "demand", colour=own, style="dash", width=1, opacity=0.7))
        intervals = np.clip(result.saturation.get(name, [])[:_MOST_BANDS], result.t[0], result.t[-1])
        panel.bands += [(float(start), float(end), own) for start, end in intervals]
    return _with_demands(panel, demands)


def _limits(result: Result, name: str, shade: str) -> list[Curve]:
    """One curve for both of a block's limits, broken by NaN between them; none if it has no limit."""
    limits = [limit for limit in result.run.roles.limits.get(name, ()) if math.isfinite(limit)]
    t = [time for _ in limits for time in (result.t[0], result.t[-1], math.nan)]
    return [Curve(f"limits of {name}", t, np.repeat(limits, 3), shade, "dot", width=1.2)] if limits else []


def _with_demands(panel: Panel, demands: list[Curve]) -> Panel:
    """Add the demands to a panel. One that winds up far leaves the picture, and flattens no other curve."""
    low, high = _extent(panel)
    panel.curves += demands
    least, most = _extent(panel)
    reach = max(high - low, 0.1 * abs(high)) or 1.0
    bottom, top = max(least, low - 1.5 * reach), min(most, high + 1.5 * reach)
    margin = 0.06 * max(top - bottom, reach)
    panel.y_range = bottom - margin, top + margin
    return panel


def _extent(panel: Panel) -> tuple[float, float]:
    values = np.concatenate([curve.y for curve in panel.curves])
    return float(values.min()), float(values.max())


def of_equivalence(found: Equivalence) -> Chart:
    """A panel for each signal in both runs, and one for the differences. All are shaded once they part."""
    if found.results is None:
        raise Error(f"there is nothing to plot. {' '.join(found.notes)}")
    first, second = found.results
    names = found.diagrams[0].name or "first", found.diagrams[1].name or "second"
    panels, gaps = [], Panel("first less second", x_label="time")
    for k, (ours, theirs) in enumerate(found.signals):
        solid = curve_of(first, ours, label=names[0], colour=colour(0), width=2.4)
        dashed = curve_of(second, theirs, label=names[1], colour=colour(1), style="dash")
        panels.append(Panel(ours, [solid, dashed]))
        with ignoring_result_warnings():
            gaps.curves.append(Curve(ours, *gap_curve(first.run, second.run, ours, theirs), colour(k + 2)))
    chart = Chart(f"Verdict: {found.verdict}", [*panels, gaps])
    if found.time is not None:
        chart.title += f"; the runs part at t = {found.time:.4g}"
        for panel in chart.panels:
            panel.bands.append((found.time, float(first.t[-1]), GREY))
    return chart
