"""What a panel of curves against time should show, and which of its curves would hide one another."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.views.charts import Curve, Panel, thinned

Range = tuple[float, float]

_MARGIN = 0.07  # of a range, added on each side
_LINE = 0.008  # of a panel's height: curves that are closer than this overlap
_COLUMNS = 400  # across a panel, so that each is about as wide as a line
_AT_REST = 0.01  # of a panel's height: a curve this near to its last value shows nothing more
_AFTER_REST = 1.12  # times the time at which all have come to rest, so that it can be seen that they have
_WORTH_CUTTING = 0.85  # of the run: if this much is needed, all is shown
_ROUNDING = 1e-6  # of its size: a signal that moves less than this is constant, but for the error of the run


def extent(curves: Iterable[Curve], *ranges: Range) -> Range:
    """The least and the greatest value of some curves and ranges."""
    values = np.concatenate([*(curve.y for curve in curves), *ranges])
    return float(np.nanmin(values)), float(np.nanmax(values))


def span(values: Range) -> float:
    """The length of a range. That of a constant is a tenth of its size, or 1."""
    length, size = values[1] - values[0], max(map(abs, values))
    return length if length > _ROUNDING * size else 0.1 * size or 1.0


def widened(core: Range, curves: Iterable[Curve], reach: float) -> Range:
    """A range that also holds the curves, but for what lies over `reach` times its length outside it."""
    low, high = extent(curves, core)
    return max(low, core[0] - reach * span(core)), min(high, core[1] + reach * span(core))


def with_margins(values: Range) -> Range:
    middle, half = sum(values) / 2, (0.5 + _MARGIN) * span(values)
    return middle - half, middle + half


def end_of_motion(shown: Iterable[tuple[Curve, Range]]) -> float:
    """Where a time axis may end, since none of the curves moves later within the range that it is seen in."""
    last = until = 0.0
    for curve, (low, high) in shown:
        seen = np.clip(curve.y, low, high)
        moving = np.flatnonzero(np.abs(seen - seen[-1]) > _AT_REST * (high - low))
        until = max(until, curve.x[-1])
        if len(moving):
            last = max(last, curve.x[moving[-1] + 1])
    return float(_AFTER_REST * last if 0 < _AFTER_REST * last < _WORTH_CUTTING * until else until)


def coinciding(curves: Mapping[str, Curve], panel: Panel) -> list[list[str]]:
    """The keys in groups. Each curve stays within a line's width of the first of its group."""
    assert panel.x_range and panel.y_range
    edges, (low, high) = np.linspace(*panel.x_range, _COLUMNS + 1), panel.y_range
    outlines = {name: (_outline(curve, edges) - low) / (high - low) for name, curve in curves.items()}
    groups: list[list[str]] = []
    for name, ours in outlines.items():
        alike = (x for x in groups if _covers(outlines[x[0]], ours) and _covers(ours, outlines[x[0]]))
        if group := next(alike, None):
            group.append(name)
        else:
            groups.append([name])
    return groups


def _outline(curve: Curve, edges: Floats) -> Floats:
    """The least and the greatest value in each column, so that no spike is missed."""
    x, y = np.asarray(curve.x), np.asarray(curve.y)
    ends = np.interp(edges, x, y)
    lows, highs = np.minimum(ends[:-1], ends[1:]), np.maximum(ends[:-1], ends[1:])
    inside = (x > edges[0]) & (x < edges[-1])
    columns = np.searchsorted(edges, x[inside]) - 1
    np.minimum.at(lows, columns, y[inside])
    np.maximum.at(highs, columns, y[inside])
    return np.array([lows, highs])


def _covers(first: Floats, second: Floats) -> bool:
    """Whether one outline, grown by a line's width and by a column each way, holds the other."""
    lows, highs = np.lib.stride_tricks.sliding_window_view(np.pad(first, ((0, 0), (1, 1)), "edge"), 3, axis=1)
    width = _LINE * np.maximum(np.abs(first).max(axis=0), 1)  # off the scale, it is a share of the value
    return bool(((second[0] >= lows.min(axis=1) - width) & (second[1] <= highs.max(axis=1) + width)).all())


def apart_from(curve: Curve, other: Curve, values: Range) -> tuple[Floats, Floats]:
    """The points of a curve, with NaN where it lies on another."""
    x, y = thinned(np.asarray(curve.x), np.asarray(curve.y))
    apart = np.abs(y - np.interp(x, other.x, other.y)) > _LINE * span(values) / 2
    return x, np.where(np.convolve(apart, np.ones(3), "same"), y, np.nan)  # with the points where they meet


def beyond(curves: Sequence[Curve], values: Range) -> str:
    """How far some curves go outside a range, as "up to 5"; empty if they stay in it."""
    low, high = extent(curves)
    ways = {f"down to {low:.4g}": low < values[0], f"up to {high:.4g}": high > values[1]}
    return " and ".join(way for way, goes in ways.items() if goes)


def exits(curve: Curve, values: Range) -> list[Curve]:
    """An arrowhead at each edge of a range, where the curve is first beyond it."""
    y, found = np.asarray(curve.y), []
    for outside, edge in ((y < values[0], values[0]), (y > values[1], values[1])):
        if outside.any():
            after = int(np.argmax(outside))
            before = max(after - 1, 0)
            share = (edge - y[before]) / (y[after] - y[before]) if after else 0.0
            t = curve.x[before] + share * (curve.x[after] - curve.x[before])
            found.append(Curve(curve.label, [t], [edge], curve.colour, "points", 4, listed=False))
            found[-1].marker = "v" if edge == values[0] else "^"
    return found
