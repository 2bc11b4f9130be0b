"""A static curve that is given as a table."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal

from imcblocks.blocks.base import Block, Face
from imcblocks.errors import Finding
from imcblocks.model import elements
from imcblocks.model.network import Network
from imcblocks.model.signal import Signal, as_signal

_ICON_POINTS = 40  # more would not show in a box


class Lookup(Block, name="lookup", symbol="x:y", example={"points": (0, 1), "values": (0, 1)}):
    """y = `values` where u is at `points`, as for the curve of a valve. Every corner and jump is located.

    Args:
        points: values of u, in rising order. One that is listed twice makes a jump, and has the later value.
        values: one for each point.
        interpolation: between the points, `linear` draws straight lines, `hold` keeps the value of the point
            below, and `nearest` takes that of the nearer point, or of the upper one midway.
        outside: beyond the first and the last point, `clip` keeps their values, and `extend` continues the
            straight lines.

    Ports:
        input: u.
    """

    points: tuple[float, ...]
    values: tuple[float, ...]
    interpolation: Literal["linear", "hold", "nearest"] = "linear"
    outside: Literal["clip", "extend"] = "clip"

    def check(self) -> Iterator[Finding]:
        points = self.points
        if len(points) != len(self.values) or len(points) < 2:
            cause = f"it has {len(points)} points and {len(self.values)} values"
            yield Finding(cause, "Give two or more points, and a value for each.")
        elif fall := next(((a, b) for a, b in pairwise(points) if b < a), None):
            yield Finding(f"its points fall from {fall[0]:g} to {fall[1]:g}", "List them in rising order.")
        elif thrice := [a for a, b in zip(points, points[2:], strict=False) if a == b]:
            yield Finding(f"the point {thrice[0]:g} is listed three times", "List it twice, for a jump.")
        elif self.outside == "extend" and self.interpolation != "linear":
            cause = f"with 'interpolation: {self.interpolation}' it has no lines to extend"
            yield Finding(cause, "Leave out 'outside'.")
        elif self.outside == "extend" and (points[0] == points[1] or points[-2] == points[-1]):
            yield Finding("it ends in a jump, which cannot be extended", "Add a point beyond the jump.")

    def lower(self, net: Network, input: Signal) -> Signal:
        # pieces[k] holds from edges[k - 1] up to edges[k].
        points, levels = self.points, [as_signal(value) for value in self.values]
        if self.interpolation != "linear":
            edges = [b if self.interpolation == "hold" else (a + b) / 2 for a, b in pairwise(points)]
            return elements.piecewise(net, input, edges, levels, continuous=False)
        lines = [
            y0 + (y1 - y0) / (x1 - x0) * (input - x0) if x1 > x0 else as_signal(y1)
            for (x0, y0), (x1, y1) in pairwise(zip(points, self.values, strict=True))
        ]
        continuous = all(a < b for a, b in pairwise(points))
        if self.outside == "extend":
            return elements.piecewise(net, input, points[1:-1], lines, continuous)
        return elements.piecewise(net, input, points, [levels[0], *lines, levels[-1]], continuous)

    def describe_face(self) -> Face:
        def spread(numbers: tuple[float, ...], reach: float) -> list[float]:
            low, high = min(numbers), max(numbers)
            return [reach * (2 * x - low - high) / ((high - low) or 1) for x in numbers]

        corners = list(zip(spread(self.points, 1), spread(self.values, 0.8), strict=True))
        corners = [*corners[: -1 : 1 + len(corners) // _ICON_POINTS], corners[-1]]
        if self.interpolation != "linear":
            stairs = [corner for (x0, y0), (x1, _) in pairwise(corners) for corner in ((x0, y0), (x1, y0))]
            corners = [*stairs, corners[-1]]
        return Face(caption="lookup", icon=corners)
