"""Charts against time: of a run, of a comparison, and of two diagrams side by side."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from imcblocks.analysis.anti_windup.compare import REFERENCE, Comparison
from imcblocks.analysis.equivalence.verdict import Equivalence, gap_curve
from imcblocks.errors import Error, ResultWarning
from imcblocks.results.result import Result
from imcblocks.views.charts import GREY, Chart, Curve, Panel, colour

_MOST_BANDS = 300


def _curve(result: Result, signal: str, note: str = "", label: str = "", **style: Any) -> Curve:
    with warnings.catch_warnings(action="ignore", category=ResultWarning):  # the legend says so instead
        t, values = result.curve(signal)
    note = "without its impulses" if signal in result.impulses else note
    return Curve((label or signal) + (f" ({note})" if note else ""), t, values, **style)


def of_result(
    result: Result,
    named: Sequence[str | Sequence[str]] = (),
    measured: Mapping[str, tuple[Any, Any]] | None = None,
) -> Chart:
    roles = result.run.roles
    shown = [[signals] if isinstance(signals, str) else list(signals) for signals in named]
    panels = [
        Panel(curves=[_curve(result, s, colour=colour(k)) for k, s in enumerate(signals)])
        for signals in shown
    ]
    if not panels:
        shown = [list(roles.outputs), list(roles.actuators)]
        panels = [_outputs(result), *([_actuators(result)] if roles.actuators else [])]
    for signal, (t, values) in (measured or {}).items():
        panel = next(
            (panel for panel, signals in zip(panels, shown, strict=False) if signal in signals), None
        )
        if panel is None:
            panels.append(panel := Panel(curves=[_curve(result, signal)]))
        panel.curves.append(Curve(f"{signal} (measured)", t, values, "#000000", "points", 1.0, 0.35))
        panel.x_range = float(result.t[0]), float(result.t[-1])
    panels[-1].x_label = "time"
    return Chart(roles.title, panels)


def _outputs(result: Result) -> Panel:
    panel, outputs = Panel("output"), result.run.roles.outputs
    for k, (output, setpoint) in enumerate(outputs.items()):
        panel.curves.append(_curve(result, output, colour=colour(k)))
        if setpoint:
            faint = colour(k) if len(outputs) > 1 else GREY
            panel.curves.append(_curve(result, setpoint, "set point", colour=faint, style="dash", width=1))
    return panel


def _actuators(result: Result) -> Panel:
    panel, actuators, demands = Panel("actuator"), result.run.roles.actuators, []
    for k, (name, demand) in enumerate(actuators.items()):
        panel.curves += [
            _curve(result, name, colour=colour(k)),
            *_limits(result, name, colour(k) if len(actuators) > 1 else GREY),
        ]
        if demand and demand not in actuators:
            demands.append(
                _curve(result, demand, "demand", colour=colour(k), style="dash", width=1, opacity=0.7)
            )
        spells = np.clip(result.saturation.get(name, [])[:_MOST_BANDS], result.t[0], result.t[-1])
        panel.bands += [(float(start), float(end), colour(k)) for start, end in spells]
    return _with_demands(panel, demands)


def _limits(result: Result, name: str, shade: str) -> list[Curve]:
    limits = [limit for limit in result.run.roles.limits.get(name, ()) if math.isfinite(limit)]
    t = [time for _ in limits for time in (result.t[0], result.t[-1], math.nan)]
    return [Curve(f"limits of {name}", t, np.repeat(limits, 3), shade, "dot", 1.2)] * bool(limits)


def _with_demands(panel: Panel, demands: list[Curve]) -> Panel:
    """A demand that winds up far must not flatten the actuator's own curve."""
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


def of_comparison(comparison: Comparison) -> Chart:
    """Rows with the same figures share one curve, since each would hide the one before."""
    groups: dict[str, list[str]] = {}
    for name, metrics in comparison.metrics.items():
        key = [f"{x:.6g}" for x in (metrics.iae, metrics.ise, metrics.itae, metrics.total_variation)]
        groups.setdefault(name if math.isnan(metrics.iae) else " ".join(key), []).append(name)
    loops = [comparison.loops[name] for name in comparison.metrics]
    outputs = Panel(f"output {_names(loop.output for loop in loops)}")
    inputs = Panel(f"applied input {_names(loop.actuator for loop in loops)}", x_label="time")
    demands, setpoints = list[Curve](), list[Curve]()
    for k, names in enumerate(groups.values()):
        result, label = comparison.results[names[0]], "\n= ".join(names)
        basis, style = result.run.roles.basis(), {"colour": colour(k), "label": label}
        outputs.curves.append(_curve(result, basis.loop.output, **style))
        inputs.curves += [_curve(result, name, **style, listed=False) for name in basis.applied]
        actuators = _own_actuators(result)
        demands += [
            _curve(result, demand, "demand", **style, style="dash", width=0.9, opacity=0.7, listed=False)
            for demand in actuators.values()
            if demand and demand not in actuators
        ]
        if basis.loop.setpoint:
            setpoint = _curve(result, basis.loop.setpoint, "set point", colour=GREY, style="dash", width=1)
            setpoints += [setpoint] * (not any(_coincide(setpoint, other) for other in setpoints))
    if REFERENCE in comparison.results and comparison.reference:
        free = comparison.results[REFERENCE]
        outputs.curves.append(
            _curve(
                free,
                comparison.loops[REFERENCE].output,
                label=REFERENCE,
                colour="#999999",
                style="dashdot",
                width=1.1,
            )
        )
    if bound := comparison.bound:
        outputs.curves.append(Curve("best possible", bound.t + bound.delay, bound.y, "#000000", "dot", 1.3))
    outputs.curves += setpoints
    inputs.curves += [curve for name in actuators for curve in _limits(result, name, GREY)]
    keys = [Curve("applied", [], [], GREY), Curve("demand", [], [], GREY, "dash", 0.9)]
    return Chart(comparison.title, [outputs, _with_demands(inputs, demands + keys[: 1 + bool(demands)])])


def _names(names: Iterable[str | None]) -> str:
    return ", ".join(dict.fromkeys(filter(None, names)))


def _own_actuators(result: Result) -> dict[str, str | None]:
    """Those of the first loop, each with its demand."""
    basis = result.run.roles.basis()
    own = {*basis.applied, *basis.limited}
    return {name: demand for name, demand in result.run.roles.actuators.items() if name in own}


def _coincide(first: Curve, second: Curve) -> bool:
    """Whether one curve would hide the other, but for the points at their jumps."""
    t = np.linspace(first.x[0], first.x[-1], 997)[1:-1]
    ours, theirs = (np.interp(t, curve.x, curve.y) for curve in (first, second))
    return first.label == second.label and np.allclose(ours, theirs, 0, 1e-3 * np.abs(ours).max())


def of_equivalence(found: Equivalence) -> Chart:
    if found.results is None:
        raise Error(f"there is nothing to plot. {' '.join(found.notes)}")
    first, second = found.results
    names = [
        diagram.name or default for diagram, default in zip(found.diagrams, ("first", "second"), strict=True)
    ]
    panels, gaps = [], Panel("first less second", x_label="time")
    for k, (ours, theirs) in enumerate(found.signals):
        curves = [
            _curve(first, ours, label=names[0], colour=colour(0), width=2.4),
            _curve(second, theirs, label=names[1], colour=colour(1), style="dash"),
        ]
        panels.append(Panel(ours, curves))
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            gaps.curves.append(Curve(ours, *gap_curve(first.run, second.run, ours, theirs), colour(k + 2)))
    for panel in (*panels, gaps) if found.time is not None else ():
        panel.bands.append((found.time or 0.0, float(first.t[-1]), GREY))
    parting = "" if found.time is None else f"; the runs part at t = {found.time:.4g}"
    return Chart(f"Verdict: {found.verdict}{parting}", [*panels, gaps])
