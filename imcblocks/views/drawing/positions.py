"""Parts that have been given positions: where the others go, and which way each of them faces."""

from __future__ import annotations

import itertools
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Mapping, Sequence

from imcblocks.views.drawing.parts import SIDE_PORTS, Link, Part, offset
from imcblocks.views.drawing.placement import lead
from imcblocks.views.drawing.routing import Cell
from imcblocks.views.drawing.sketch import Sketch
from imcblocks.views.drawing.spreading import spread

PIXELS = 12  # in one step of the grid, which is 9 points
_FARTHEST = 1e12  # pixels from the origin, within which a browser's arithmetic is still exact
_GAP = 5  # grid steps that a new part likes to keep from its neighbour
_FORWARD_ROLES = ("controller", "plant", "model")
# Where a new part may go instead of the place that it likes, the nearest first. It would rather stay in line.
_SHIFTS = sorted(
    itertools.product(range(-12, 13), range(24, -25, -1)),
    key=lambda shift: abs(shift[0]) + 1.5 * abs(shift[1]),
)

Positions = Mapping[str, Sequence[float]]  # the centre of each part by its id, in pixels
Box = tuple[int, int, int, int]  # left, top, right and bottom, in grid steps


def pin(sketch: Sketch, layout: Positions, hints: Positions) -> set[Part]:
    """Put each part that has a position on the nearest point of the grid. Gives those parts.

    A layout that is mostly off the grid was made for the boxes of another program, and is spread to fit ours.
    """
    given = {**hints, **layout}
    exact = {
        part: [min(max(pixels, -_FARTHEST), _FARTHEST) / PIXELS for pixels in given[part.id]]
        for part in sketch.parts
        if part.id in given
    }
    for part, (x, y) in exact.items():
        part.x, part.y = round(x), round(y)
    laid = {part: (x, y) for part, (x, y) in exact.items() if part.id in layout}
    if 2 * sum(centre != (part.x, part.y) for part, centre in laid.items()) > len(laid):
        spread(laid, sketch)
    return set(exact)


def _box(part: Part) -> Box:
    """With the names on its wires."""
    (w, h), names = part.half, lead(part)
    left, right = part.x - w - names * (part.way < 0), part.x + w + names * (part.way > 0)
    return left, part.y - h, right, part.y + h


def bounds(parts: Iterable[Part]) -> Box:
    lefts, tops, rights, bottoms = zip(*map(_box, parts), strict=True)
    return min(lefts), min(tops), max(rights), max(bottoms)


def _links_by_part(links: Iterable[Link]) -> tuple[dict[Part, list[Link]], dict[Part, list[Link]]]:
    """Those that arrive at each, and those that leave it."""
    arriving, leaving = defaultdict[Part, list[Link]](list), defaultdict[Part, list[Link]](list)
    for link in links:
        arriving[link.target].append(link)
        leaving[link.source].append(link)
    return arriving, leaving


def _sign(number: float) -> int:
    return (number > 0) - (number < 0)


def orient(sketch: Sketch) -> None:
    """Turn each part the way in which its signals flow, and mark the links that are feedback."""
    arriving, leaving = _links_by_part(sketch.links)
    for part in sketch.parts:
        part.way = _way(part, arriving[part], leaving[part])
    for link in sketch.links:
        source, target = link.source, link.target
        if target.kind == "end":
            target.way = _sign(target.x - source.x) or 1
        returns_above = source.way < 0 and source.y < target.y
        link.back = source is target or (target.x < source.x and target.way >= 0 and not returns_above)


def _way(part: Part, arriving: list[Link], leaving: list[Link]) -> int:
    """A part faces left if its wires, taken together, come from the right and go to the left."""
    sources = [link.source for link in arriving if link.port not in SIDE_PORTS]
    targets = [link.target for link in leaving]
    if len(targets) == 1 and targets[0].kind == "circle" and len(part.outputs) == 1 and not part.taps:
        across, down = abs(targets[0].x - part.x), abs(targets[0].y - part.y)
        can_hang = part.kind == "circle" or (part.kind == "box" and not part.ports)
        if can_hang and across <= part.half[0] + 1 and down > part.half[1] + 1:  # above the circle, or below
            return 0
    if sources and targets and all(k.x < part.x for k in targets) and _can_turn_back(part, sources):
        return -1
    inflow = _sign(sum(_sign(part.x - source.x) for source in sources))
    if inflow >= 0 and part.role in _FORWARD_ROLES:
        return 1
    if part.kind == "box" and not any(_leads_into(source, part) for source in sources):
        inflow = min(inflow, 0)
    if not sources:  # at the end of a row that is being built, a wire to the left is feedback
        targets = [k for k in targets if not part.ports or abs(k.y - part.y) > part.half[1]]
    outflow = _sign(sum(_sign(target.x - part.x) for target in targets))
    if (
        part.kind == "box" and inflow < 0 < outflow
    ):  # either way some wires double back, so let it be the fewer
        return -1 if sum(source.x > part.x for source in sources) > len(targets) else 1
    return -1 if inflow + outflow < 0 else 1


def _can_turn_back(part: Part, sources: list[Part]) -> bool:
    """A box that is right below or above what it reads, or a circle that reads nothing level on its left."""
    if part.kind == "circle":
        return all(k.x >= part.x or abs(k.y - part.y) > k.half[1] + _GAP for k in sources)
    return all(abs(k.x - part.x) <= part.half[0] for k in sources)


def _leads_into(source: Part, part: Part) -> bool:
    """Whether a wire from the left can enter a part without doubling back."""
    is_in_line = abs(source.y - part.y) <= part.half[1]
    return source.x + (0 if is_in_line else source.half[0] + part.half[0] + _GAP) <= part.x


def place_by_neighbours(sketch: Sketch, placed: set[Part]) -> None:
    """Find a free place for each part that wires join to a placed one, and add it to those."""
    if len(placed) == len(sketch.parts):
        return
    arriving, leaving = _links_by_part(sketch.links)

    def known(links: list[Link]) -> list[Link]:
        return [link for link in links if link.source in placed or link.target in placed]

    _orient_placed(placed, arriving, leaving)
    queue = deque(part for part in sketch.parts if part in placed)
    while queue:
        part = queue.popleft()
        for other in (*(k.source for k in arriving[part]), *(k.target for k in leaving[part])):
            if other not in placed:
                settle(other, _liked_place(other, known(arriving[other]), known(leaving[other])), placed)
                placed.add(other)
                queue.append(other)


def lengthen_ends(sketch: Sketch) -> None:
    """Take an output's arrow on past the circles that read it, so that their wires branch straight off."""
    _, leaving = _links_by_part(sketch.links)
    for link in sketch.links:
        source, end = link.source, link.target
        if end.kind == "end" and end.x > source.x:
            readers = (k.target for k in leaving[source] if k.output == link.output)
            x = max((k.x + _GAP for k in readers if k.kind == "circle" and k.x >= end.x - 1), default=end.x)
            boxes = (_box(part) for part in sketch.parts if part not in (source, end))
            if not any(a <= x + _GAP and end.x <= c and b - 2 <= end.y <= d + 2 for a, b, c, d in boxes):
                end.x = x


def _orient_placed(
    placed: set[Part], arriving: Mapping[Part, list[Link]], leaving: Mapping[Part, list[Link]]
) -> None:
    """As far as the placed parts tell. A circle that has no place yet is looked through."""
    for part in placed:
        before = [
            k
            for link in arriving[part]
            for k in ([link] if link.source in placed else arriving[link.source][:1])
        ]
        after = [link for link in leaving[part] if link.target in placed]
        part.way = _way(part, [link for link in before if link.source in placed], after)


def _liked_place(part: Part, arriving: list[Link], leaving: list[Link]) -> Cell:
    """Before the part that it feeds, or else after the one that it reads. It is turned to suit."""
    (w, h), sources = part.half, [link.source for link in arriving]
    own = [link for link in leaving if link.target.owner == part.owner]
    if not leaving or (sources and not own and part.role != "model"):
        source = sources[0]
        part.way = source.way or 1
        reach = source.half[0] + max(lead(source) + 3, _GAP) + w
        if (
            part.kind == "box" and leaving and (leaving[0].target.x - source.x) * part.way < 0
        ):  # on the way back
            part.way = -part.way
            return (source.x + leaving[0].target.x) // 2, source.y + source.half[1] + _GAP + h
        return source.x + part.way * reach, source.y + source.output_offset(arriving[0].output)
    link = (own or leaving)[0]
    target = link.target
    part.way = target.way or 1
    below = target.y + target.half[1] + _GAP + h
    if target.kind == "circle" and part.kind == "box" and own:
        if sources:
            return sources[0].x, sources[0].y + sources[0].half[1] + _GAP + h
        part.way = 0
        return target.x, 2 * target.y - below
    if link.port in SIDE_PORTS:
        return target.x - part.way * (w + lead(part) + 3), below
    gap = max(lead(part) + 3, _GAP)
    for source in sources:  # half way, between two parts that are close
        between = (target.x - source.x) * part.way - target.half[0] - source.half[0] - 2 * w
        if between > 0 and abs(source.y - target.y) <= target.half[1]:
            gap = min(gap, max(between // 2, 2))
    ports = target.front_ports
    down = offset(len(ports), ports.index(link.port), 2) if link.port in ports else 0
    return target.x - part.way * (target.half[0] + gap + w), target.y + down


def settle(part: Part, liked: Cell, others: Collection[Part]) -> None:
    """Put a part in the nearest free place. An unnamed circle or an end needs less room than the others."""
    part.x, part.y = liked
    left, top, right, bottom = _box(part)
    is_large = part.kind == "box" or part.id == part.owner
    across, down = (3, 4) if is_large else (2, 3)
    # The shifts that would bring it too close to each of the others. A small part may stand under a name.
    bodies = map(_box if is_large else _body, others)
    taken = [
        (a - right - across, b - bottom - down, c - left + across, d - top + down) for a, b, c, d in bodies
    ]
    near = [(a, b, c, d) for a, b, c, d in taken if a < 13 and c > -13]
    below_all = 0, max((d for *_, d in near), default=0)
    free = ((x, y) for x, y in _SHIFTS if not any(a < x < c and b < y < d for a, b, c, d in near))
    x, y = next(free, below_all)
    part.x, part.y = part.x + x, part.y + y


def _body(part: Part) -> Box:
    w, h = part.half
    return part.x - w, part.y - h, part.x + w, part.y + h
