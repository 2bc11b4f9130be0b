"""Where to write labels inside a panel, so that each is clear of the rest and points at its own curve.

All lengths are in points, from the lower left corner of the panel. Each label in turn takes the cheapest of
some thousands of places round its curve. A place is ruled out if it leaves the panel or meets another label.
Otherwise it costs the length of its pointer, and more for what it hides, crosses or leaves in doubt.
The label that loses most to the others is then put first, and the cheapest of a few arrangements is kept.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats

FONT_SIZE = 9.0
LINE_HEIGHT = 1.25  # in units of the font size
_PADDING = 2.5  # round a text; it also takes up the differences between renderers
_CELL = 2.0  # the side of the squares in which ink is recorded, about the width of a line
_ANCHORS = 60  # places on a curve that a pointer may end at
_LENGTHS = np.array([7.0, 12, 19, 28, 40, 56, 80, 115, 160])  # of a pointer
_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_NEAR = 4.0  # the doubt that another curve casts on the end of a pointer falls by e over this distance
_SHORT = 30.0  # the longest pointer of a label that may be left out
# Each cost is the length of pointer that is as bad.
_COST_OF_DOUBT = 260.0  # of each other curve that a pointer ends on as well
_COST_OF_HIDING = 80.0  # of hiding anything at all; each cell of ink adds its weight, times the next
_COST_OF_A_CELL = 4.0
_COST_OF_CROSSING = 22.0  # of each cell of ink under a pointer
_COST_OF_STRIKING = 400.0  # of a pointer that runs through a label
_CROWDED_OUT = 20.0  # a label that costs this much more than it would alone is worth another arrangement
_ARRANGEMENTS = 5  # the most that are tried
_BATCH = 400  # places whose pointers are costed at once, which is the slow part


@dataclass(frozen=True)
class Label:
    """A text for the curve numbered `curve`, or only for its `point`. One for a point may be left out."""

    text: str
    curve: int
    colour: str
    bold: bool = False
    point: tuple[float, float] | None = None
    doubt: float = 1.0  # how easily its curve is mistaken for one nearby; less if it stands out


class Place(NamedTuple):
    """The middle of a label, the two ends of its pointer, and the cost of that place."""

    middle: Floats
    tail: Floats
    anchor: Floats
    cost: float


@lru_cache
def text_size(text: str, bold: bool) -> Floats:
    """The width and the height of a label, with its padding."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font, lines = FontProperties(size=FONT_SIZE, weight="bold" if bold else "normal"), text.split("\n")
    width = max(text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] for line in lines)
    hinting = 1.04  # on a screen, letters are widened to whole pixels
    return np.array([hinting * width + 2 * _PADDING, len(lines) * LINE_HEIGHT * FONT_SIZE + 2 * _PADDING])


def inked(points: Floats, size: Floats, joined: bool) -> Floats:
    """One point for each cell that some points fall in, or if `joined` the lines between them."""
    if joined and len(points) > 1:
        points = np.clip(points, -size, 2 * size)  # so that a curve which runs away has a bounded length
        lengths = np.nan_to_num(np.abs(np.diff(points, axis=0)).max(axis=1))
        counts = np.maximum(np.ceil(lengths / _CELL), 1).astype(int)
        segment = np.repeat(np.arange(len(counts)), counts)
        share = (np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]) / counts[segment]
        points = points[segment] + share[:, None] * (points[segment + 1] - points[segment])
    points = points[((points >= 0) & (points <= size)).all(axis=1)]
    _, first = np.unique(np.floor(points / _CELL) @ [1, 1j], return_index=True)
    return points[first]


def arranged(
    labels: Sequence[Label],
    curves: Sequence[Floats],
    inks: Sequence[Floats],
    weights: Sequence[float],
    size: Floats,
) -> list[tuple[Label, Place]] | None:
    """The labels that find a place, or None if one that may not be left out finds none.

    For each curve there are its points, the cells that it inks, and how much it matters if those are hidden.
    """
    ends = [_ends(label, curves, inks, weights, size) for label in labels]
    needed = [k for k, label in enumerate(labels) if label.point is None]
    alone = {k: at.cost for k in needed if (at := _Layout(size, inks, weights).add(labels[k], *ends[k]))}
    if len(alone) < len(needed):
        return None
    order, tried = list(range(len(labels))), list[dict[int, Place]]()
    for _ in range(_ARRANGEMENTS):
        layout, places = _Layout(size, inks, weights), dict[int, Place]()
        for k in order:
            if place := layout.add(labels[k], *ends[k]):
                places[k] = place
        losses = {k: places[k].cost - alone[k] if k in places else np.inf for k in needed}
        if np.inf not in losses.values():
            tried.append(places)
        worst = max(losses, key=losses.__getitem__, default=None)
        if worst is None or losses[worst] < _CROWDED_OUT:
            break
        order.insert(0, order.pop(order.index(worst)))
    best = min(tried, key=lambda x: (-len(x), sum(place.cost for place in x.values())), default=None)
    return None if best is None else [(labels[k], best[k]) for k in sorted(best)]


def _ends(
    label: Label, curves: Sequence[Floats], inks: Sequence[Floats], weights: Sequence[float], size: Floats
) -> tuple[Floats, Floats]:
    """Points spread along a label's curve, each the clearest of its stretch, and the cost of their doubt."""
    from scipy.spatial import KDTree

    if label.point is not None:
        return np.array([label.point]), np.zeros(1)
    ends = inks[label.curve]
    if not len(ends):  # the curve is wholly out of view, so the label points to where it begins
        return np.clip(curves[label.curve][:1], 0, size), np.zeros(1)
    doubts = np.exp(-np.minimum(ends, size - ends).min(axis=1) / _NEAR)  # the edge counts as a curve
    for k, ink in enumerate(inks):
        if k != label.curve and weights[k] >= 1 and len(ink):
            doubts += np.exp(-KDTree(ink).query(ends)[0] / _NEAR)
    stretches = np.array_split(np.arange(len(ends)), min(_ANCHORS, len(ends)))
    chosen = [part[np.argmin(doubts[part])] for part in stretches]
    return ends[chosen], _COST_OF_DOUBT * label.doubt * doubts[chosen]


class _Layout:
    """A panel that labels are added to."""

    def __init__(self, size: Floats, inks: Sequence[Floats], weights: Sequence[float]) -> None:
        self._size = size
        self._ink = np.zeros((size / _CELL).astype(int) + 2)
        self._written = np.zeros(self._ink.shape, dtype=bool)
        self._boxes: list[tuple[Floats, Floats]] = []
        for cells, weight in zip(inks, weights, strict=True):
            np.maximum.at(self._ink, self._cells(cells), weight)

    def add(self, label: Label, ends: Floats, doubts: Floats) -> Place | None:
        """The best place with a pointer to one of the points `ends`, or None if there is no room."""
        half, optional = text_size(label.text, label.bold) / 2, label.point is not None
        lengths = _LENGTHS[_LENGTHS <= _SHORT] if optional else _LENGTHS
        end, length, angle = (x.ravel() for x in np.meshgrid(range(len(ends)), lengths, _ANGLES))
        direction = np.column_stack([np.cos(angle), np.sin(angle)])
        tails = ends[end] + length[:, None] * direction
        # The tail is on the side or at the corner that faces the curve.
        middles = tails + half * np.clip(2 * direction, -1, 1)
        hidden = self._ink_under(middles - half, middles + half)
        free = self._is_free(middles, half) & ~(optional & (hidden >= 1))
        if not free.any():
            return None
        end, middles, tails = end[free], middles[free], tails[free]
        costs = length[free] + doubts[end] + _COST_OF_HIDING * np.minimum(hidden[free], 1)
        costs += _COST_OF_A_CELL * hidden[free]
        cheapest, totals = np.argsort(costs, kind="stable"), np.full(len(costs), np.inf)
        for batch in np.array_split(cheapest, range(_BATCH, len(costs), _BATCH)):
            if costs[batch[0]] >= totals.min():  # a pointer can only add to the cost
                break
            totals[batch] = costs[batch] + self._cost_of_pointers(ends[end[batch]], tails[batch])
        best = int(np.argmin(totals))
        place = Place(middles[best], tails[best], ends[end[best]], float(totals[best]))
        self._take(place, half)
        return place

    def _cells(self, points: Floats) -> tuple[np.ndarray, np.ndarray]:
        cells = np.clip(points / _CELL, 0, np.array(self._ink.shape) - 1).astype(int)
        return cells[..., 0], cells[..., 1]

    def _ink_under(self, lows: Floats, highs: Floats) -> Floats:
        """The ink in each box, from a table of its sums over all the rectangles that start at the origin."""
        sums = np.pad(self._ink.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
        (left, bottom), (right, top) = self._cells(lows), self._cells(highs)
        inside = sums[right + 1, top + 1] - sums[left, top + 1] - sums[right + 1, bottom] + sums[left, bottom]
        return np.asarray(inside.round(6))

    def _is_free(self, middles: Floats, half: Floats) -> np.ndarray:
        free = ((middles >= half) & (middles <= self._size - half)).all(axis=1)
        for middle, other in self._boxes:
            free &= (np.abs(middles - middle) >= half + other + _PADDING).any(axis=1)
        return np.asarray(free)

    def _cost_of_pointers(self, anchors: Floats, tails: Floats) -> Floats:
        lengths = np.hypot(*(tails - anchors).T)[:, None]
        distances = np.arange(1.5 * _CELL, lengths.max(), _CELL / 2)  # the first cells are the curve's own
        path = anchors[:, None] + (np.minimum(distances / lengths, 1))[..., None] * (tails - anchors)[:, None]
        cells, within = self._cells(path), distances <= lengths
        ink = self._ink[cells] * within / 2  # two samples in a cell, so that no line is stepped over
        strikes = (self._written[cells] & within).any(axis=1)
        return np.asarray(_COST_OF_CROSSING * ink.sum(axis=1) + _COST_OF_STRIKING * strikes)

    def _take(self, place: Place, half: Floats) -> None:
        self._boxes.append((place.middle, half))
        (left, right), (bottom, top) = self._cells(np.array([place.middle - half, place.middle + half]))
        self._written[left : right + 1, bottom : top + 1] = True
        pointer = inked(np.array([place.anchor, place.tail]), self._size, joined=True)
        self._ink[self._cells(pointer)] = _COST_OF_STRIKING / _COST_OF_HIDING
