"""Stretch a layout that was made for smaller boxes. What was in line stays in line, and in its order."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from imcblocks.views.drawing.parts import Part
from imcblocks.views.drawing.placement import lead
from imcblocks.views.drawing.sketch import Sketch

_IN_LINE = 0.55  # grid steps within which two centres count as being on one line
_OTHER_ROW = 2.5  # grid steps from which two parts count as being above each other
_CLEAR = 4  # grid steps between two parts, which leaves a track for a wire


def spread(centres: Mapping[Part, tuple[float, float]], sketch: Sketch) -> None:
    """Give places on the grid to the parts with these centres, which are in grid steps."""
    wired = {(link.source, link.target) for link in sketch.links}
    helpers: dict[Part, int] = {}  # the room for the circle or the constant that is yet to go before a part
    for link in sketch.links:
        if link.source not in centres and link.source.owner == link.target.owner:
            helpers[link.target] = 2 * link.source.half[0] + _CLEAR

    def width(left: Part, right: Part) -> int:
        names = 3 + (lead(right) if (right, left) in wired else lead(left))
        tracks = 2 * (len(right.front_ports[1:]) + len(left.outputs) - 1)
        return left.half[0] + max(names, _CLEAR + 1) + tracks + helpers.get(right, 0) + right.half[0]

    def height(upper: Part, lower: Part) -> int:
        return upper.half[1] + _CLEAR + lower.half[1]

    def down(upper: Part, lower: Part) -> int:
        across, below = (b - a for a, b in zip(centres[upper], centres[lower], strict=True))
        is_stacked = abs(across) < upper.half[0] + lower.half[0] + 2
        return height(upper, lower) if is_stacked and (below >= _OTHER_ROW or abs(across) <= below) else 0

    def across(left: Part, right: Part) -> int:
        if abs(left.y - right.y) < height(left, right) - 1:
            return width(left, right)
        if (left, right) in wired and centres[right][0] - centres[left][0] >= _OTHER_ROW:
            # The wire from one to the other must not have to double back. It can enter a circle from above.
            return left.half[0] + lead(left) + 2 if right.kind == "circle" else width(left, right)
        return 0

    for part, y in _stretched({part: y for part, (_, y) in centres.items()}, down).items():
        part.y = y
    for part, x in _stretched({part: x for part, (x, _) in centres.items()}, across).items():
        part.x = x


def _stretched(places: Mapping[Part, float], needed: Callable[[Part, Part], int]) -> dict[Part, int]:
    """Along one axis, push each line of parts on until it is as far as `needed` from every earlier part."""
    lines: list[list[Part]] = []
    for part in sorted(places, key=places.__getitem__):
        if lines and places[part] - places[lines[-1][0]] <= _IN_LINE:
            lines[-1].append(part)
        else:
            lines.append([part])
    found: dict[Part, int] = {}
    shift = 0
    for line in lines:
        own = round(places[line[0]])
        pushes = (at + gap - own for a, at in found.items() for b in line if (gap := needed(a, b)))
        shift = max([shift, *pushes])
        found |= dict.fromkeys(line, own + shift)
    return found
