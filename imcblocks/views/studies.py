"""Charts of a sweep."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from imcblocks.analysis.sweeps.sweep import Sweep
from imcblocks.arrays import Floats
from imcblocks.errors import Error
from imcblocks.lti.matrix import TransferMatrix
from imcblocks.lti.transfer import TransferFunction
from imcblocks.views.charts import COLOURS, DASHES, Chart, Curve, Panel, colour
from imcblocks.views.framing import Range, with_margins
from imcblocks.views.loops import in_words

_MOST_MARKS = 24  # so many points of a trade-off are all marked; of more, half as many
_FEW_LINES, _MARKS_AMONG_MANY = 3, 5  # with more lines than the first, each has as many marks as the second
_SAME_POINT = 1e-4  # of the panel: points that are closer coincide
_MOST_TOGETHER = 4  # values in the mark of points that coincide
_CROWDS = 5.0  # an axis is logarithmic if its greatest value is over this many times the median
_LETTERS = 40  # in a line of a mark


def envelopes(sweep: Sweep) -> Chart:
    """The band that all the runs lie in, and their mean: for each output, and then for each actuator."""
    if not sweep.envelopes:
        raise Error("there is no envelope to plot: no run finished, or they differ in length. Give 'until'.")
    panels = []
    for k, (name, (t, low, high, mean)) in enumerate(sweep.envelopes.items()):
        band = Curve("all runs", t, high, colour(k), opacity=0.25, low=low)
        role = "output" if name in sweep.outputs or not k else "actuator"
        panels.append(Panel(f"{role} {name}", [band, Curve("mean", t, mean, colour(k))]))
    panels[-1].x_label = "time"
    finished = int(np.isfinite(sweep["time_in_saturation"]).sum())
    title = f"{sweep.name or 'Sweep'}: {finished} runs over {', '.join(sweep.parameters)}"
    return Chart(f"{title} ({in_words(sweep.loops)})", panels)


def tradeoff(sweep: Sweep, x: str, y: str) -> Chart:
    """The stable runs, marked with their values: lines along one parameter if they form such, or a cloud."""
    shown = np.flatnonzero(~sweep["unstable"])
    if not len(shown):
        raise Error("there is no trade-off to plot: every run is unstable. Sweep other values.")
    if object in (sweep[x].dtype, sweep[y].dtype):
        raise Error(
            f"'{x}' and '{y}' are not both numbers. Name two metrics, or parameters that are numbers."
        )
    points = np.column_stack([sweep[x], sweep[y]]).astype(float)
    shown = shown[np.isfinite(points[shown]).all(axis=1)]
    if not len(shown):
        remedy = sweep.notes[0] if sweep.notes else "Name other columns."
        raise Error(f"there is no trade-off to plot: no run has both '{x}' and '{y}'. {remedy}")
    texts = {name: _texts(sweep[name]) for name in sweep.parameters}
    varied = [name for name in texts if len(set(texts[name])) > 1] or list(texts)
    curves = _lines(sweep, points, shown, {name: texts[name] for name in varied})
    if not curves:
        xs, ys = points[shown].T
        marks = [_values(texts, varied, run) for run in shown]
        curves = [Curve("stable runs", xs, ys, style="points", width=3, marks=marks, listed=False)]
        curves[0].opacity = 1.0 if len(shown) <= _MOST_MARKS else 0.5
    panel, notes = Panel(y, curves, x_label=x, height=1.8), []
    (panel.log_x, panel.x_range), (panel.log_y, panel.y_range) = map(_axis, points[shown].T)
    for curve in curves:
        _thin_out_marks(curve, panel, _MOST_MARKS if len(curves) <= _FEW_LINES else _MARKS_AMONG_MANY)
    if curves[0].tag:
        notes.append(f"The numbers along the lines are values of {_along(sweep, varied)}.")
    if missing := len(sweep) - len(shown):
        notes.append(f"{missing} of {len(sweep)} runs are unstable or lack a figure.")
    title = f"{sweep.name or 'Sweep'}: {y} against {x} ({in_words(sweep.loops)})"
    return Chart(title, [panel], note=" ".join(notes))


def _axis(values: Floats) -> tuple[bool, Range]:
    """Whether it is logarithmic, as where a few runs near instability would crowd the rest; and its range."""
    least, middle, most = np.percentile(values, [0, 50, 100])
    is_log = bool(least > 0 and most > _CROWDS * middle)
    ends = (math.log(least), math.log(most)) if is_log else (least, most)
    low, high = with_margins(with_margins(ends))  # twice, to have room for the marks
    return is_log, (math.exp(low), math.exp(high)) if is_log else (low, high)


def _texts(column: NDArray[Any]) -> list[str]:
    """The values of a parameter. A few numbers get as many digits as tell them apart."""
    values = column.tolist()
    if column.dtype.kind != "f":
        texts = (
            format(x, ".4g") if isinstance(x, float | TransferFunction | TransferMatrix) else str(x)
            for x in values
        )
        return [textwrap.fill(text, _LETTERS, max_lines=3, placeholder="...") for text in texts]
    distinct = set(values) if len(set(values)) <= _MOST_MARKS else {min(values), max(values)}
    digits = next(n for n in range(3, 18) if len({f"{x:.{n}g}" for x in distinct}) == len(distinct))
    return [f"{float(f'{x:.{digits}g}'):.{max(digits, 6)}g}" for x in values]  # 1200, and not 1.2e+03


def _values(texts: Mapping[str, Sequence[str]], names: Sequence[str], run: int) -> str:
    return "\n".join(f"{name} = {texts[name][run]}" for name in names)


def _along(sweep: Sweep, names: Iterable[str]) -> str | None:
    """The parameter that lines follow: of those that are numbers, the one with the most values."""
    numbers = [name for name in names if sweep[name].dtype.kind in "fi"]
    return max(numbers, key=lambda name: len(set(sweep[name])), default=None)


def _lines(sweep: Sweep, points: Floats, shown: NDArray[Any], texts: Mapping[str, list[str]]) -> list[Curve]:
    """Along one parameter, a line for each setting of the rest. None if those would be too many."""
    if not (along := _along(sweep, texts)):
        return []
    rest = [name for name in texts if name != along]
    families: dict[str, list[int]] = {}
    for run in shown:
        families.setdefault(_values(texts, rest, run), []).append(run)
    if len(families) > len(COLOURS) or (rest and len(families) == len(shown)):
        return []
    curves = []
    for k, (family, runs) in enumerate(families.items()):
        runs.sort(key=sweep[along].__getitem__)
        marks = [texts[along][run] if rest else _values(texts, [along], run) for run in runs]
        xs, ys = points[runs].T
        line = Curve(family or along, xs, ys, colour(k), DASHES[k % len(DASHES)], listed=False)
        curves.append(replace(line, marks=marks, tag=family, bold=True))
    return curves


def _thin_out_marks(curve: Curve, panel: Panel, most: int) -> None:
    """Keep the mark of the lowest point, and then each time that of the point furthest from those kept.

    Points that coincide share one mark.
    """
    assert curve.marks and panel.x_range and panel.y_range
    axes = (curve.x, panel.x_range, panel.log_x), (curve.y, panel.y_range, panel.log_y)
    shares = [np.log(x) / np.ptp(np.log(ends)) if is_log else x / np.ptp(ends) for x, ends, is_log in axes]
    points, kept = np.column_stack(shares), [""] * len(curve.marks)
    distances, chosen = np.full(len(points), np.inf), int(np.argmin(curve.y))
    for _ in range(most if len(points) <= most else min(most, _MOST_MARKS // 2)):
        gaps = np.hypot(*(points - points[chosen]).T)
        together = list(dict.fromkeys(curve.marks[k] for k in np.flatnonzero(gaps <= _SAME_POINT)))
        if len(together) > _MOST_TOGETHER:
            together = [curve.marks[chosen], f"and {len(together) - 1} more"]
        kept[chosen] = ";\n".join(together)
        distances = np.minimum(distances, gaps)
        chosen = int(np.argmax(distances))
        if distances[chosen] <= _SAME_POINT:
            break
    curve.marks = kept
