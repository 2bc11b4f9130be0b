"""Everything in a drawing with its place: parts, wires, dots and labels. y counts downwards."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

from imcblocks.views.drawing.faces import PITCH, Label, Line
from imcblocks.views.drawing.parts import SIDE_PORTS, Link, Part, offset
from imcblocks.views.drawing.placement import MARK, TAP, label, label_width
from imcblocks.views.drawing.routing import WAYS, Cell, Grid, Heading, opposite, step
from imcblocks.views.drawing.sketch import Sketch

_SLASH = 1.3  # grid steps from the start of a vector's wire to the slash across it


@dataclass
class Scene:
    """A wire is a list of cells. Those in `arrows` end at a part, and those in `thick` carry vectors.

    Attributes:
        traces: the whole way of each link, from the edge of its source.
        signs: what is written where a link meets a circle. These are among the `labels` too.
        owners: the part that each label belongs to.
        inlets, outlets: the place of each port and output on its part's edge, and the way out from there.
        detour: how far the worst forward wire strays.
        forced: the links for which there was no clean way.
    """

    parts: list[Part]
    wires: list[list[Cell]] = field(default_factory=list)
    arrows: list[list[Cell]] = field(default_factory=list)
    thick: list[list[Cell]] = field(default_factory=list)
    slashes: list[tuple[float, float]] = field(default_factory=list)  # across the wire of a vector
    dots: list[Cell] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    port_labels: list[Label] = field(default_factory=list)
    traces: dict[Link, list[Cell]] = field(default_factory=dict)
    signs: dict[Link, Label] = field(default_factory=dict)
    owners: dict[Label, Part] = field(default_factory=dict)
    inlets: dict[tuple[Part, str], Heading] = field(default_factory=dict)
    outlets: dict[tuple[Part, int], Heading] = field(default_factory=dict)
    detour: int = 0
    forced: list[Link] = field(default_factory=list)


class Wiring:
    """One attempt to wire the parts on a grid.

    `pins` has the cells at which a wire may reach each port, each with the way on into the part and a price.
    """

    def __init__(self, sketch: Sketch, grid: Grid) -> None:
        self.sketch, self.grid, self.result = sketch, grid, Scene(sketch.parts)
        self.pins: dict[tuple[Part, str], dict[Cell, tuple[Cell, float]]] = {}
        self.stubs: dict[tuple[Part, int], list[Cell]] = {}
        self.targets = {link.source: link.target for link in sketch.links}
        self.arriving: dict[Part, list[Link]] = defaultdict(list)
        for link in sketch.links:
            self.arriving[link.target].append(link)
        self.trees: dict[tuple[Part, int], list[list[Cell]]] = {}  # the stub and the traces from each output

    def scene(self) -> Scene | None:
        for part in self.sketch.parts:
            self._place(part)
        for link in sorted(self.sketch.links, key=self._urgency):
            if not self._connect(link):
                return None
        for wire, stub in self.stubs.items():
            if wire in self.grid.vectors:
                self.grid.trim(wire, stub)
        self.result.dots += list(self.grid.branches())
        return self.result

    def _urgency(self, link: Link) -> tuple[bool, bool, bool, int]:
        """Forward wires get their way before feedback, straight ones before bent, and short before long.

        An element comes after the vectors, so that it can leave its own anywhere. The feedback of vectors
        goes by length alone, so that the outer passes round the inner.
        """
        a, b = link.source, link.target
        is_bent = a.y != b.y and a.x != b.x and not (link.back and a.widths[link.output] > 1)
        return bool(link.element), link.back, is_bent, abs(a.x - b.x) + abs(a.y - b.y)

    def _place(self, part: Part) -> None:
        """Block a part's cells, lay a named stub at each output, and note the pins of its ports."""
        (w, h), grid = part.half, self.grid
        rim = part.kind != "end"
        grid.block(part.x - w - rim, part.y - h - rim, part.x + w + rim, part.y + h + rim)
        ahead = (part.way, 0) if part.way else (0, 1 if self.targets[part].y > part.y else -1)
        for k, name in enumerate(part.outputs if part in self.targets or any(part.outputs) else ()):
            start = step((part.x, part.y + part.output_offset(k)), ahead, w if part.way else h)
            length = 2 + (part.kind == "circle") + (rim and part.way != 0)
            length += label_width(part) - 1 + TAP * part.taps if part.way and part.is_marked(k) else 0
            stub = [step(start, ahead, count) for count in range(length)]
            if not part.way:
                grid.blocked.discard(stub[-1])
            grid.lay((part, k), stub)
            self.result.wires.append(stub)
            self.stubs[part, k], self.trees[part, k] = stub, [stub]
            self.result.outlets[part, k] = start, ahead
            if part.widths[k] > 1:
                self.result.thick.append(stub)
                grid.vectors.add((part, k))
            if part.is_marked(k) and part in self.targets:
                self._slash(part, k, ahead)
            if name:
                self._name(part, k, start if part.way else step(start, ahead, 3))
        self._add_pins(part, ahead)

    def _add_pins(self, part: Part, ahead: Cell) -> None:
        (w, h), centre = part.half, (part.x, part.y)
        if part.kind == "circle":  # from any free side, but best from behind
            prices = {way: 0.0 if way == opposite(ahead) else 1.0 for way in WAYS if way != ahead}
            self.pins[part, "input"] = {step(centre, way, 3): (opposite(way), prices[way]) for way in prices}
        elif part.kind == "end":
            self.pins[part, "input"] = {step(centre, ahead, -1): (ahead, 0.0)}
        # The front ports are in the order of their sources' heights, so that their wires need not cross.
        # Those of a bar keep the order of the elements, and those that are being wired keep theirs.
        heights = {k.port: (k.back, k.source.y, k.output) for k in self.arriving[part]}
        ordered = part.front_ports
        if part.kind != "bar" and heights.keys() >= set(ordered):
            ordered.sort(key=heights.__getitem__)
        for k, port in enumerate(ordered):
            edge = (part.x - part.way * w, part.y + offset(len(part.front_ports), k, 2))
            if text := part.port_labels.get(port):
                inset = 0.3 + text.extent[0] / PITCH / 2
                self.result.port_labels.append((text, edge[0] + part.way * inset, edge[1]))
                self.result.owners[self.result.port_labels[-1]] = part
            self.pins[part, port] = {step(edge, ahead, -2): (ahead, 0.0)}
            self.result.inlets[part, port] = edge, opposite(ahead)
        side_ports = [port for port in part.ports if port in SIDE_PORTS]
        for k, port in enumerate(side_ports):
            x = part.x + offset(len(side_ports), k, 4)
            below, above = (x, part.y + h + 2), (x, part.y - h - 2)
            self.pins[part, port] = {below: ((0, -1), 0.0), above: ((0, 1), 2.0)}
            self.result.inlets[part, port] = (x, part.y + h), (0, 1)
        if part.kind in ("box", "bar"):
            self.grid.approaches.update(cell for port in part.front_ports for cell in self.pins[part, port])

    def _slash(self, part: Part, output: int, ahead: Cell) -> None:
        """Mark a vector near the start of its wire, with the width below the slash or to its left."""
        stub = self.stubs[part, output]
        x, y = (start + _SLASH * way for start, way in zip(stub[0], ahead, strict=True))
        text = Line(str(part.widths[output]), 7.5)
        half = text.extent[0] / PITCH / 2
        self.result.slashes.append((x, y))
        self._write(part, text, *((x + ahead[0] * half, y + 1.05) if ahead[0] else (x - 0.8 - half, y)))
        self.grid.blocked.update(
            step(cell, (0, side)) for cell in stub[: MARK + 1] for side in (-1, 1) if ahead[0]
        )

    def _name(self, part: Part, output: int, start: Cell) -> None:
        """Write a signal's name above the start of its wire, and keep other wires away from it."""
        text, (x, y), way, width = label(part.outputs[output]), start, part.way or 1, label_width(part)
        inset = MARK if part.way and part.is_marked(output) else 0.6
        self._label(part, text, x + way * (inset + text.extent[0] / PITCH / 2), y - 0.95)
        self.grid.blocked.update((x + way * k, y - up) for k in range(1, width + 2) for up in (1, 2))

    def _connect(self, link: Link) -> bool:
        """Lay the wire of one link. False if there is no way for it."""
        whole, target = (link.source, link.output), link.target
        goals, level = self.pins[target, link.port], max(link.source.y, target.y)
        if whole not in self.grid.cells:
            return False
        wire = (*whole, link.element) if link.element else whole
        leaves_vector = wire not in self.grid.cells

        def toll(cell: Cell) -> float:
            """Feedback runs underneath: it pays dearly above its two ends, and a little just below them.

            A wire to a bar makes for its row at once, which leaves the tracks by the bar to those from afar.
            """
            if target.kind == "bar" and not link.back:
                return 0.02 * all(cell[1] != y for _, y in goals)
            return 0.6 * (cell[1] < level - 1) + 0.01 * (cell[1] < level + 4) if link.back else 0.0

        own = [cell for cell in goals if wire in self.grid.wires.get(cell, ())]
        path = own[:1] or self.grid.route(whole if leaves_vector else wire, goals, toll)
        if path and leaves_vector and not self._place_by(path[:-1], label(link.element), 1):
            path = self.grid.route(whole, goals, toll, self.stubs[whole])  # the long way has more room
        if not path:
            return False
        if not link.back:
            direct = abs(path[0][0] - path[-1][0]) + abs(path[0][1] - path[-1][1])
            self.result.detour = max(self.result.detour, len(path) - direct)
        way = goals.pop(path[-1])[0]
        path += [step(path[-1], way, count) for count in range(1, 2 if target.kind == "end" else 3)]
        self.grid.lay(wire, path)
        self.grid.approaches.add(path[-2 if target.kind == "end" else -3])
        self._record(link, path, way)
        return not leaves_vector or self._name_element(link, path)

    def _record(self, link: Link, path: list[Cell], way: Cell) -> None:
        """Add the path of a link, which starts on a wire from the same output and ends going in this way."""
        tree = self.trees[link.source, link.output]
        trunk = next(trace for trace in tree if path[0] in trace)
        tree.append(trunk[: trunk.index(path[0])] + path)
        self.result.traces[link] = tree[-1]
        self.result.inlets[link.target, link.port] = path[-1], opposite(way)
        self.result.wires.append(path)
        self.result.arrows.append(path)
        if link.source.widths[link.output] > 1 and not link.element:
            self.result.thick.append(path)
        self._mark(link, path[-1], way)

    def _name_element(self, link: Link, path: list[Cell]) -> bool:
        """Put a dot where an element leaves its vector, and its name by its wire. False if it has no room."""
        self.result.dots.append(path[0])
        beside = (step(path[0], way) for way in WAYS)  # the next dot keeps its distance
        self.grid.approaches.update(
            k for k in beside if not self.grid.vectors.isdisjoint(self.grid.wires.get(k, ()))
        )
        # A gap keeps it from being taken for another wire's. Where room is short, it is smaller and has none.
        for text, gap in ((label(link.element), 1), (replace(label(link.element), size=7), 0)):
            if found := self._place_by(path[:-1], text, gap):
                x, y, cells = found
                self._label(link.source, text, x, y)
                self.grid.blocked.update(cells)
                return True
        return False

    def _place_by(self, path: list[Cell], text: Line, gap: int) -> tuple[float, float, set[Cell]] | None:
        """The first free place for a label along a path: its centre, and the cells that it takes."""
        width = text.extent[0] / PITCH
        span = range(1, math.ceil(width + 0.6) + 1 + gap)
        for k, ((x, y), after) in enumerate(itertools.pairwise(path)):
            if way := after[0] - x:  # above or below a wire that stays level for long enough
                is_level = path[k + 1 : k + len(span)] == [(x + way * n, y) for n in span[:-1]]
                sides: list[tuple[int, int, tuple[int, ...]]]
                sides = [(way, down, (down, 2 * down)) for down in (-1, 1) if is_level]
            else:  # to the right or the left of an upright one, once it is clear of the dot
                sides = [(across, 0, (-1, 0, 1)) for across in (1, -1) if k >= 2]
            for across, down, rows in sides:
                cells = {(x + across * n, y + row) for n in span for row in rows}
                if cells.isdisjoint(path) and all(map(self.grid.is_free, cells)):
                    return x + across * (0.6 + width / 2), y + 0.95 * down, cells
        return None

    def _mark(self, link: Link, tip: Cell, way: Cell) -> None:
        """The sign at a circle, or the name of a port, on the side of the arrow where there is room."""
        if link.target.kind == "circle":
            size = "" if abs(link.weight) == 1 else f"{abs(link.weight):.3g}"
            text = Line(("+" if link.weight > 0 else "\N{MINUS SIGN}") + size, 9 if not size else 7)
        elif link.port in SIDE_PORTS:
            text = Line(link.port[:16], 6.5, faint=True)
        else:
            return
        width = text.extent[0] / PITCH
        if way[0]:
            x, y = tip[0] - way[0] * (0.5 + width / 2), tip[1] + 0.9
        else:
            side = -1 if way[1] > 0 and link.target.kind == "circle" else 1
            x, y = tip[0] + (0.55 + width / 2) * (link.target.way or 1) * side, tip[1] - way[1] * 0.95
        self._write(link.target, text, x, y)
        if link.target.kind == "circle":
            self.result.signs[link] = text, x, y

    def _label(self, part: Part, text: Line, x: float, y: float) -> None:
        self.result.labels.append((text, x, y))
        self.result.owners[text, x, y] = part

    def _write(self, part: Part, text: Line, x: float, y: float) -> None:
        """Add a small label, and keep other wires away from it."""
        self._label(part, text, x, y)
        width = text.extent[0] / PITCH
        columns = range(math.ceil(x - width / 2 - 0.2), math.floor(x + width / 2 + 0.2) + 1)
        self.grid.blocked.update((column, round(y)) for column in columns)
