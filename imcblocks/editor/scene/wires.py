"""The wires of a scene, each with the term that it stands for and the signal that it carries."""

from __future__ import annotations

from collections import defaultdict

from imcblocks.diagram.sums import Wire, combined, spelt
from imcblocks.editor.scene.shapes import Data, point, text
from imcblocks.editor.scene.sketching import OpenSketch
from imcblocks.views.drawing.parts import Link, Part
from imcblocks.views.drawing.routing import corners_of
from imcblocks.views.drawing.scene import Scene


def is_thick(link: Link) -> bool:
    return link.source.widths[link.output] > 1 and not link.element


def wires_of(sketch: OpenSketch, scene: Scene) -> list[Data]:
    values, wires = _Values(sketch), []
    for link in sketch.links:
        value, sign = values.of(link), scene.signs.get(link)
        wires.append(
            {
                "id": f"{link.signal or link.source.id} > {link.target.id} {link.port}",
                "from": link.source.id,
                "to": link.target.id,
                "points": [point(*cell) for cell in corners_of(scene.traces[link])],
                "term": link.socket and link.socket._asdict() | {"signal": link.signal},
                "plot": spelt(value) if value and value.weights else None,
                "thick": is_thick(link),
                "sign": sign and text(*sign),
                "findings": [],
            }
        )
    return wires


class _Values:
    """What links carry, as sums of the signals that a run records. None where there is no such sum."""

    def __init__(self, sketch: OpenSketch) -> None:
        self.sketch, self.arriving = sketch, defaultdict[Part, list[Link]](list)
        for link in sketch.links:
            self.arriving[link.target].append(link)

    def of(self, link: Link) -> Wire | None:
        source, target = link.source, link.target
        if source.role == "loose":
            return None
        if name := link.signal or source.outputs[link.output]:
            return self.sketch.instance.in_results(name)
        if link.socket:  # a constant, whose sign is at the circle
            block, port, item = link.socket
            node = self.sketch.level.nodes[block]
            is_listed = (port, item or 0) in node.element_wires
            return None if is_listed else Wire({}, node.wires[port][item or 0].constant / link.weight)
        if source.kind == "circle":
            return self._sum(self.arriving[source])
        if source.role == "disturbance" and target.kind == "circle":  # what the circle gives, less the rest
            others = self._sum(
                [
                    other
                    for other in self.arriving[target]
                    if other.source.role != "disturbance" or other.socket
                ]
            )
            whole = self.sketch.instance.in_results(source.owner)
            return (
                combined([(1.0, whole), (-1.0, others)])
                if whole and others and target.id == target.owner
                else None
            )
        return None

    def _sum(self, links: list[Link]) -> Wire | None:
        terms = [(link.weight, value) for link in links if (value := self.of(link))]
        return combined(terms) if len(terms) == len(links) else None
