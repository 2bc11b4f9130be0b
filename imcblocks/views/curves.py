"""Charts against time: of a run, and of two diagrams side by side."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from imcblocks.analysis.equivalence.verdict import Equivalence, gap_curve
from imcblocks.errors import Error, ignoring_result_warnings
from imcblocks.results.result import Result
from imcblocks.views.charts import BLACK, COLOURS, DASHES, GREY, Chart, Curve, Panel, colour

MOST_BANDS = 300  # of the intervals that an actuator spends at a limit, so many are shaded
_MOST_SHADES = 3  # a wider vector is shaded in grey wherever any of its elements is at a limit
_MOST_LISTED = (
    4  # of the elements of a vector that has more than there are colours, so many are in the legend
)
_PALEST = 0.85  # on the scale of their shades, whose end is too pale to see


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
    demand_room: float = 1.5,
) -> Chart:
    """`named` and `measured` are the panels and the data that `Result.plot` takes.

    A demand is shown up to `demand_room` times the range of the actuators beyond that range.
    """
    groups = [[result.run.elements(k) for k in ([x] if isinstance(x, str) else x)] for x in named]
    shown = [list(itertools.chain(*group)) for group in groups]
    panels = [_named(result, group) for group in groups]
    if not panels:
        shown, panels = _by_default(result, demand_room)
    for signal, (t, values) in (measured or {}).items():
        columns = _columns(signal, result.run.elements(signal), t, values)
        if missing := [name for name in columns if name not in itertools.chain(*shown)]:
            shown.append(missing)
            panels.append(_named(result, [missing]))
        for name, column in columns.items():
            panel = next(panel for panel, signals in zip(panels, shown, strict=True) if name in signals)
            panel.curves.append(_measured(result, name, t, column, panel))
            panel.x_range = float(result.t[0]), float(result.t[-1])
    panels[-1].x_label = "time"
    return Chart(result.run.roles.title, panels)


def _by_default(result: Result, demand_room: float) -> tuple[list[list[str]], list[Panel]]:
    """The signals of each panel, and the panels. A listed output on the controllers' side is drawn once."""
    roles = result.run.roles
    outputs = {name: setpoint for name, setpoint in roles.outputs.items() if name not in roles.side_signals}
    shown, panels = [list(outputs)], [_outputs(result, outputs)]
    if roles.actuators:
        shown.append(list(roles.actuators))
        panels.append(_actuators(result, demand_room))
    drawn = {*outputs.values(), *roles.actuators, *roles.actuators.values()}
    if others := [name for name in roles.side_signals if name not in drawn]:
        shown.append(others)
        panels.append(Panel("other", _named(result, [[name] for name in others]).curves))
    return shown, panels


def _columns(signal: str, elements: list[str], t: Any, values: Any) -> dict[str, Any]:
    """The measured values of each element."""
    if len(elements) == 1:
        return {elements[0]: values}
    if np.shape(values) != (wanted := (len(t), len(elements))):
        raise Error(
            f"the data for '{signal}' has the shape {np.shape(values)}, and not {wanted}. Give a row for "
            f"each time and a column for each element, or name one element, as in '{elements[0]}'."
        )
    return dict(zip(elements, np.transpose(values), strict=True))


def _measured(result: Result, name: str, t: Any, values: Any, panel: Panel) -> Curve:
    """The data of a vector's element has the colour of that, and any other is black."""
    points = Curve(f"{name} (measured)", t, values, BLACK, "points", width=1, opacity=0.35)
    own = next((curve for curve in panel.curves if curve.label == name), None)
    if own and _vector_of(result, name):
        points.colour, points.listed, points.opacity = own.colour, own.listed, 0.6
    return points


def _vector_of(result: Result, signal: str) -> str:
    """The vector that a signal is an element of; empty if there is none."""
    vectors = result.run.roles.vectors.items()
    return next((name for name, elements in vectors if len(elements) > 1 and signal in elements), "")


def _looks(count: int) -> list[dict[str, Any]]:
    """For each of so many elements. If the colours would repeat, they shade from the first to the last."""
    if count <= len(COLOURS):
        return [{"colour": colour(k)} for k in range(count)]
    from matplotlib import colormaps, colors

    listed = np.linspace(0, count - 1, _MOST_LISTED).round()
    shades = colormaps["viridis"](np.linspace(0, _PALEST, count))
    return [{"colour": colors.to_hex(shade), "listed": k in listed} for k, shade in enumerate(shades)]


def _looks_of(result: Result, signals: Collection[str]) -> dict[str, dict[str, Any]]:
    """Each signal has a colour of its own, except that the elements of a wide vector have their shades."""
    vectors = [x for x in result.run.roles.vectors.values() if len(x) > len(COLOURS) and {*x} <= {*signals}]
    shaded = {name: look for x in vectors for name, look in zip(x, _looks(len(x)), strict=True)}
    others = [name for name in signals if name not in shaded]
    return shaded | {name: {"colour": colour(k + bool(shaded))} for k, name in enumerate(others)}


def _named(result: Result, signals: list[list[str]]) -> Panel:
    """`signals` has the elements of each. Vectors of one width share their colours, and differ in dashes."""
    widths = [len(elements) for elements in signals if len(elements) > 1]
    if len(set(widths)) != 1:
        names = list(itertools.chain(*signals))
        return Panel(curves=[curve_of(result, name, colour=colour(k)) for k, name in enumerate(names)])
    panel, setpoints, looks = Panel(), set(result.run.roles.outputs.values()), _looks(widths[0])
    dashes, others = itertools.cycle(DASHES), map(colour, itertools.count(widths[0]))
    for elements in signals:
        if len(elements) == 1:
            panel.curves.append(curve_of(result, elements[0], colour=next(others)))
            continue
        is_setpoint = elements[0] in setpoints and len(widths) > 1
        line = {"style": "dash", "width": 1} if is_setpoint else {"style": next(dashes)}
        panel.curves += [curve_of(result, k, **look, **line) for k, look in zip(elements, looks, strict=True)]
    return panel


def _outputs(result: Result, outputs: Mapping[str, str | None]) -> Panel:
    """A set point has the colour of its output, unless it is the only output's or a whole vector's."""
    panel, looks = Panel("output"), _looks_of(result, outputs)
    for output, setpoint in outputs.items():
        panel.curves.append(curve_of(result, output, **looks[output]))
        sharing = _sharing(result, output, outputs)
        if setpoint and output == sharing[-1]:
            look = looks[output] if len(outputs) > len(sharing) == 1 else {"colour": GREY}
            panel.curves.append(curve_of(result, setpoint, "set point", style="dash", width=1, **look))
    return panel


def _sharing(result: Result, signal: str, values: Mapping[str, object]) -> Sequence[str]:
    """All elements of a signal's vector, if they have the same among `values`; and otherwise just itself."""
    elements = result.run.roles.vectors.get(_vector_of(result, signal), [signal])
    return elements if all(k in values and values[k] == values[signal] for k in elements) else [signal]


def _actuators(result: Result, demand_room: float) -> Panel:
    """Each with its limits and its demand, and shaded where it is at a limit."""
    panel, actuators, demands = Panel("actuator"), result.run.roles.actuators, []
    looks, saturation = _looks_of(result, actuators), result.saturation
    limits, shaded = _ranges(result), dict[str, str]()
    for name, demand in actuators.items():
        look, sharing, vector = looks[name], _sharing(result, name, limits), _vector_of(result, name)
        panel.curves.append(curve_of(result, name, **look))
        if name == sharing[-1]:
            own = look if len(actuators) > len(sharing) == 1 else {"colour": GREY}
            panel.curves += _limits(result, limits[name], f"limits of {vector if sharing[1:] else name}", own)
        if demand and demand not in actuators:
            demands.append(curve_of(result, demand, "demand", style="dash", width=1, opacity=0.7, **look))
        is_wide = vector in saturation and len(result.run.elements(vector)) > _MOST_SHADES
        shaded |= {vector: GREY} if is_wide else {name: look["colour"]}
    for name, shade in shaded.items():
        intervals = np.clip(saturation.get(name, [])[:MOST_BANDS], result.t[0], result.t[-1])
        panel.bands += [(float(start), float(end), shade) for start, end in intervals]
    return _with_demands(panel, demands, demand_room)


def _ranges(result: Result) -> dict[str, Sequence[float]]:
    """Each actuator's limits. A lone one without any may have them inside it, as before a rate limit."""
    roles = result.run.roles
    own: dict[str, Sequence[float]] = {name: roles.limits.get(name, ()) for name in roles.actuators}
    if (
        len(own) == 1
        and not any(own.values())
        and roles.loops
        and roles.loops[0].applied.keys() == own.keys()
    ):
        return dict.fromkeys(own, roles.applied_limits())
    return own


def _limits(result: Result, bounds: Sequence[float], label: str, look: Mapping[str, Any]) -> list[Curve]:
    """One curve for both of a block's limits, broken by NaN between them; none if it has no limit."""
    limits = [limit for limit in bounds if math.isfinite(limit)]
    t = [time for _ in limits for time in (result.t[0], result.t[-1], math.nan)]
    return [Curve(label, t, np.repeat(limits, 3), style="dot", width=1.2, **look)] if limits else []


def _with_demands(panel: Panel, demands: list[Curve], room: float) -> Panel:
    """Add the demands to a panel. One that winds up far leaves the picture, and flattens no other curve."""
    low, high = _extent(panel)
    panel.curves += demands
    least, most = _extent(panel)
    reach = max(high - low, 0.1 * abs(high)) or 1.0
    bottom, top = max(least, low - room * reach), min(most, high + room * reach)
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
