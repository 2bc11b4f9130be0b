"""The chart of a comparison: which scheme leads, by how much, and what its actuator does differently."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from imcblocks.analysis.anti_windup.comparison import REFERENCE, Comparison
from imcblocks.analysis.anti_windup.directions import PRESERVE
from imcblocks.views import captions, framing
from imcblocks.views.captions import BOUND
from imcblocks.views.charts import BLACK, COLOURS, DASHES, GREY, LIGHT_GREY, Chart, Curve, Panel
from imcblocks.views.curves import curve_of
from imcblocks.views.framing import Range, extent, span

_LEADER, _AS_DRAWN = COLOURS[:2]
_OTHERS = [COLOURS[k] for k in (2, 3, 6, 7, 4, 8, 5)]  # those that are most like the two above come last
_THIN = 1.4  # the width of their lines
_FLATTENS = 4.0  # a curve that needs this many times the height of a usual row that settles is cut off
_RUNS_AWAY = 25.0  # if even the best row needs this many times the height of the task, all are cut off
_ROOM_FOR_DEMANDS = 0.35  # beyond the applied inputs, in units of their range
_NEAR_A_LIMIT = 0.3  # in the same units: a limit that is further off is only mentioned
_NOISY = 15.0  # a curve that travels this many times the panel's height is noise, and is drawn thinner


@dataclass
class _Signal:
    """What one panel is about. Curves are under the names of their rows, in the order of rank."""

    names: list[str] = field(default_factory=list)
    rows: dict[str, Curve] = field(default_factory=dict)
    setpoints: dict[str, Curve] = field(default_factory=dict)
    guides: dict[str, Curve] = field(default_factory=dict)  # the best possible, and the loop without limits
    demands: dict[str, Curve] = field(default_factory=dict)
    limits: set[tuple[str, float]] = field(default_factory=set)  # "lower" or "upper", and the value


def of_comparison(found: Comparison) -> Chart:
    """A panel for each output that counts, and below them one for each actuator."""
    outputs, inputs = _outputs(found), _inputs(found)
    above = [Panel(f"output {_listed(x.names)}", y_range=_output_range(x, found)) for x in outputs]
    below = [Panel(f"applied input {_listed(x.names)}", y_range=_input_range(x, found)) for x in inputs]
    panels = above + below
    above[0].height = 1.5
    _set_time_axis(found, outputs + inputs, panels)
    styles = _styles(found, [framing.coinciding(x.rows, at) for x, at in zip(outputs, above, strict=True)])
    for signal, panel in zip(outputs + inputs, panels, strict=True):
        _add_rows(panel, signal, found, styles, with_figures=panel is above[0])
        _add_guides(panel, signal, found, with_figures=panel is above[0])
        _add_limits(panel, signal)
        _add_demands(panel, signal, styles)
    return Chart(found.title, panels, note=captions.answer(found))


def _listed(names: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(names))


def _outputs(found: Comparison) -> list[_Signal]:
    """Rows may name their signals differently, so the first output of each shares the first panel."""
    signals = [_Signal() for _ in range(max(len(found.scored[name]) for name in found.metrics))]
    for name in found.metrics:
        for signal, loop in zip(signals, found.scored[name], strict=False):
            signal.names.append(loop.output)
            signal.rows[name] = curve_of(found.results[name], loop.output)
            if loop.setpoint:
                signal.setpoints[name] = curve_of(found.results[name], loop.setpoint)
    if bound := found.bound:
        for signal, best in zip(signals, bound.outputs.values(), strict=False):
            first = next(iter(signal.rows.values()))
            early = np.asarray(first.x) < bound.delay  # within the dead time, all respond alike
            t = np.r_[np.asarray(first.x)[early], bound.t + bound.delay]
            y = np.r_[np.asarray(first.y)[early], best]
            signal.guides[BOUND] = Curve(BOUND, t, y, BLACK, "dot", width=1.5, guide=True, on_top=True)
    if found.reference:
        for signal, loop in zip(signals, found.scored[REFERENCE], strict=False):
            free = curve_of(found.results[REFERENCE], loop.output, label=REFERENCE)
            signal.guides[REFERENCE] = replace(free, colour=LIGHT_GREY, style="dashdot", width=1.0)
    return signals


def _inputs(found: Comparison) -> list[_Signal]:
    signals: list[_Signal] = []
    for name in found.metrics:
        listed = (x for loop in found.actuators[name] if loop.actuator for x in loop.actuator.split(", "))
        actuators = dict.fromkeys(listed)
        signals += [_Signal() for _ in range(len(actuators) - len(signals))]
        for signal, actuator in zip(signals, actuators, strict=False):
            signal.names.append(actuator)
            signal.rows[name] = curve_of(found.results[name], actuator)
            demand, (low, high) = _before_the_actuator(found, name, actuator)
            signal.limits |= {x for x in (("lower", low), ("upper", high)) if math.isfinite(x[1])}
            if demand:
                signal.demands[name] = curve_of(found.results[name], demand)
    return signals


def _before_the_actuator(found: Comparison, row: str, actuator: str) -> tuple[str | None, Range]:
    """The demand before a chain of limits that ends in an actuator, and the range that they leave it."""
    roles, chain = found.diagrams[row].compiled.roles, [actuator]
    while (demand := roles.actuators.get(chain[-1])) in roles.actuators and demand not in chain:
        chain.append(str(demand))
    if roles.applied.keys() == {actuator} == roles.basis().applied.keys():
        return demand, roles.applied_limits()
    ranges = [roles.limits[name] for name in chain if name in roles.limits]
    lows, highs = zip((-math.inf, math.inf), *ranges, strict=True)
    return demand, (max(lows), min(highs))


def _without_runaways(signal: _Signal, found: Comparison) -> Range:
    """The range of the rows and their set points. Rows that would flatten the rest get only a little room."""
    wanted = [extent([curve]) for curve in signal.setpoints.values()]
    of_rows = {name: extent([curve], *wanted) for name, curve in signal.rows.items()}
    ranges, settled = list(of_rows.values()), [x for name, x in of_rows.items() if found[name].settled]
    usual = np.percentile([span(x) for x in settled or ranges[:1]], 50, method="lower")
    core = extent([], *(x for x in ranges if span(x) <= _FLATTENS * usual))
    drawn = of_rows.get(found.as_drawn or "")
    if drawn and any(name.endswith(PRESERVE) for name in of_rows) and span(drawn) <= _RUNS_AWAY * usual:
        core = extent([], core, drawn)  # how far clipping throws an output is what such a chart is to show
    low, high = extent([], *ranges)
    return max(low, core[0] - span(core) / 2), min(high, core[1] + span(core) / 2)


def _output_range(signal: _Signal, found: Comparison) -> Range:
    rows = signal.rows.values()
    wanted = [*signal.setpoints.values(), *signal.guides.values()]
    task = extent(wanted, *((curve.y[0], curve.y[0]) for curve in rows))
    lost = all(not found[name].settled for name in signal.rows)
    if lost and task[0] < task[1] and min(span(extent([x])) for x in rows) > _RUNS_AWAY * span(task):
        return framing.with_margins(framing.widened(task, rows, _FLATTENS / 2))
    core = _without_runaways(signal, found)
    return framing.with_margins(framing.widened(core, signal.guides.values(), 0.25))


def _input_range(signal: _Signal, found: Comparison) -> Range:
    applied = _without_runaways(signal, found)
    if applied[1] - applied[0] < span(applied):  # it never moves, and is drawn across the middle
        applied = framing.with_margins(applied)
    reach = _NEAR_A_LIMIT * span(applied)
    near = [(x, x) for _, x in signal.limits if applied[0] - reach <= x <= applied[1] + reach]
    with_demands = framing.widened(applied, signal.demands.values(), _ROOM_FOR_DEMANDS)
    return framing.with_margins(extent([], with_demands, *near))


def _set_time_axis(found: Comparison, signals: Sequence[_Signal], panels: Sequence[Panel]) -> None:
    end = framing.end_of_motion(
        (curve, panel.y_range)
        for signal, panel in zip(signals, panels, strict=True)
        for curve in (*signal.rows.values(), *signal.setpoints.values())
        if panel.y_range
    )
    for panel in panels:
        panel.x_range = 0.0, end
    until = max(found.results[name].run.until for name in found.metrics)
    panels[-1].x_label = "time" if end >= until else f"time (the runs go on to {until:.4g})"


def _styles(found: Comparison, groupings: Sequence[list[list[str]]]) -> dict[str, Curve]:
    """The line of each row. Rows whose outputs all coincide share a colour, unless one is as drawn."""
    families: dict[tuple[int, ...], list[str]] = {}
    for name in found.metrics:
        key = tuple(k for groups in groupings for k, group in enumerate(groups) if name in group)
        families.setdefault(key, []).append(name)
    styles, others, leader = dict[str, Curve](), 0, captions.leaders(found)[:1]
    for names in families.values():
        if names[:1] == leader or found.as_drawn in names:
            line = Curve("", [], [], _LEADER if names[:1] == leader else _AS_DRAWN, width=_THIN)
        else:
            line = Curve("", [], [], _OTHERS[others % len(_OTHERS)], DASHES[others % len(DASHES)], _THIN)
            others += 1
        styles |= dict.fromkeys(names, line)
    if found.as_drawn in styles:
        styles[found.as_drawn] = Curve("", [], [], _AS_DRAWN, width=2.4, bold=True)
    return styles | dict.fromkeys(leader, Curve("", [], [], _LEADER, width=3.2, bold=True))


def _line(names: Sequence[str], styles: Mapping[str, Curve]) -> Curve:
    """Rows that share a curve are drawn as the one of them that stands out most."""
    return max((styles[name] for name in names if name in styles), key=lambda line: line.width)


def _add_rows(
    panel: Panel, signal: _Signal, found: Comparison, styles: Mapping[str, Curve], with_figures: bool
) -> None:
    """One curve for each group of rows that coincide in this panel, with all their names."""
    leaders, used = set(captions.leaders(found)), list[str]()
    free = {name: curve for name, curve in signal.guides.items() if name == REFERENCE}
    for names in framing.coinciding(signal.rows | free, panel):
        tag = captions.of_curve(found, names, with_figures)
        if names == [REFERENCE]:
            _add(panel, replace(free[REFERENCE], tag=tag))
            continue
        curve, line = signal.rows[names[0]], _line(names, styles)
        if not line.bold:
            turn = DASHES.index(line.style) + used.count(line.colour)
            line = replace(line, style=DASHES[turn % len(DASHES)])
        used.append(line.colour)
        if _is_noisy(curve, panel):
            line = replace(line, width=line.width / 2.5, style="solid", opacity=1.0 if line.bold else 0.6)
        if leaders.intersection(names):  # a row that ties with the first
            line = replace(line, bold=True)
        if any(name in found.results[names[0]].impulses for name in signal.names):
            tag += "\n(without its impulses)"
        _add(panel, replace(line, label=", ".join(names), x=curve.x, y=curve.y, tag=tag, group=names[0]))


def _is_noisy(curve: Curve, panel: Panel) -> bool:
    assert panel.y_range
    return bool(np.abs(np.diff(np.clip(curve.y, *panel.y_range))).sum() > _NOISY * span(panel.y_range))


def _add(panel: Panel, curve: Curve) -> None:
    """A curve that leaves the panel gets an arrowhead there, and its label says how far it goes."""
    assert panel.y_range
    if far := framing.beyond([curve], panel.y_range):
        curve.tag += f"\n(off the scale, {far})"
    panel.curves += [*framing.exits(curve, panel.y_range), curve]


def _add_guides(panel: Panel, signal: _Signal, found: Comparison, with_figures: bool) -> None:
    """The best possible lies on top, since the leader would hide it. The set points lie under all."""
    if best := signal.guides.get(BOUND):
        _add(panel, replace(best, tag=captions.of_curve(found, [BOUND], with_figures)))
    groups = framing.coinciding(signal.setpoints, panel)
    for names in groups:
        tag = "set point" + (f" of\n{captions.of_curve(found, names, False)}" if len(groups) > 1 else "")
        setpoint = signal.setpoints[names[0]]
        _add(panel, replace(setpoint, colour=GREY, style="dash", width=1.0, tag=tag, guide=True))


def _add_limits(panel: Panel, signal: _Signal) -> None:
    assert panel.x_range and panel.y_range
    far = []
    for side, value in sorted(signal.limits):
        label = f"{side} limit {value:.4g}"
        if panel.y_range[0] <= value <= panel.y_range[1]:
            t = 0.0, max(curve.x[-1] for curve in signal.rows.values())
            panel.curves.append(Curve(label, t, [value, value], GREY, "dot", 1.2, listed=False, tag=label))
        else:
            far.append(label)
    if far:
        panel.note = f"Out of view: {', '.join(far)}."


def _add_demands(panel: Panel, signal: _Signal, styles: Mapping[str, Curve]) -> None:
    """Faint lines, for the rows that ask for more than is applied. In noise, only for the bold ones."""
    assert panel.y_range
    unmet = {
        name: demand
        for name, demand in signal.demands.items()
        if len(framing.coinciding({"demand": demand, "applied": signal.rows[name]}, panel)) > 1
    }
    for names in framing.coinciding(unmet, panel):
        demand, line = unmet[names[0]], _line(names, styles)
        t, values = framing.apart_from(demand, signal.rows[names[0]], panel.y_range)
        faint = Curve(f"{', '.join(names)} (demand)", t, values, line.colour, "solid", 0.7, 0.45)
        if line.bold or not _is_noisy(demand, panel):
            panel.curves.append(replace(faint, listed=False, group=names[0]))
    if unmet:
        far = framing.beyond(list(unmet.values()), panel.y_range)
        off_the_scale = f", which go off the scale, {far}" if far else ""
        panel.note = f"Faint lines: the demands{off_the_scale}. {panel.note}".strip()
