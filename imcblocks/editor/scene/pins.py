"""The places on a part at which a wire can be started or ended."""

from __future__ import annotations

from collections.abc import Iterator

from imcblocks.diagram.sums import spelt
from imcblocks.editor.scene.shapes import Data, point
from imcblocks.editor.scene.sketching import OpenSketch
from imcblocks.views.drawing.parts import Part, Socket
from imcblocks.views.drawing.routing import Cell, Heading, opposite, step
from imcblocks.views.drawing.scene import Scene


class Pins:
    """Those of the parts of one scene."""

    def __init__(self, sketch: OpenSketch, scene: Scene) -> None:
        self.sketch, self.scene = sketch, scene
        self.read = {(link.source, link.output) for link in sketch.links if link.socket}
        self.summed = {part.sockets["input"] for part in sketch.parts if part.kind == "circle"}
        self.shown = {socket[:2] for part in sketch.parts for socket in part.sockets.values()}
        self.boxes = {
            part.owner: part
            for part in sketch.parts
            if part.id in (part.owner, f"{part.owner}/box") and part.kind == "box"
        }

    def outputs(self, part: Part) -> list[Data]:
        pins = []
        for k, signal in enumerate(part.outputs if part.id == part.owner else ()):
            (at, out), value = self.scene.outlets[part, k], self.sketch.instance.in_results(signal)
            plot, wired = value and spelt(value), (part, k) in self.read
            state = {"wired": wired, "findings": []}
            pins.append({"at": point(*at), "out": out, "signal": signal, "plot": plot} | state)
        return pins

    def inputs(self, part: Part) -> list[Data]:
        if part.kind == "circle":
            behind = opposite(self.scene.outlets[part, 0][1])
            places = [(part.sockets["input"], (step((part.x, part.y), behind), behind))]
            places = places if part.id == part.owner or not self._is_wired(places[0][0]) else []
        else:
            places = [(socket, self.scene.inlets[part, port]) for port, socket in part.sockets.items()]
            # A port that only the block's own feedback reaches, through a circle, has its pin on that.
            places = [place for place in places if self._is_wired(place[0]) or place[0] not in self.summed]
        pins = [self._pin(socket, place, self._is_wired(socket)) for socket, place in places]
        pins += self._further_item(part)
        if self.boxes.get(part.owner) is part:
            node, known = self.sketch.level.nodes[part.owner], self.sketch.known_ports[part.owner]
            spare = [
                port for port in known if port not in node.wires and (part.owner, port) not in self.shown
            ]
            free = _free_places(part, {at for _, (at, _) in places})
            for port in spare:
                is_behind = port in ("input", "inputs") and not part.front_ports
                place = _behind(part, 0) if is_behind else next(free, _behind(part, -part.half[1]))
                pins.append(self._pin(Socket(part.owner, port), place, False))
        return pins

    def _further_item(self, part: Part) -> list[Data]:
        """A list can be made longer, below its last item."""
        lists = [
            k
            for k in part.sockets.values()
            if k.item is not None and (k.port == "inputs" or part.kind == "bar")
        ]
        if not lists or part.kind == "circle":
            return []
        place = _behind(part, min(len(part.front_ports) + 1, part.half[1]))
        return [self._pin(lists[0], place, False) | {"item": "new", "required": False}]

    def socket(self, part: Part, inputs: list[Data]) -> Data | None:
        """For a wire that is dropped on the part: its first port that lacks one, or else its only one."""
        if part.kind == "circle" or (len(part.sockets) == 1 and part.sockets.get("input") in self.summed):
            return self._socket(part.sockets["input"])
        lacking = [pin for pin in inputs if not pin["wired"] and (pin["required"] or pin["item"] == "new")]
        usual = [pin for pin in inputs if pin["port"] == "input" or len(inputs) == 1]
        return next(({key: pin[key] for key in Socket._fields} for pin in (*lacking, *usual)), None)

    def _is_wired(self, socket: Socket) -> bool:
        node = self.sketch.level.nodes[socket.block]
        return socket.port in node.wires or socket.port in node.entry.wires

    def _socket(self, socket: Socket) -> Data:
        """Where a port takes a list as a whole, a wire is a new item."""
        wires = self.sketch.level.nodes[socket.block].wires.get(socket.port, ())
        is_list = socket.item is None and (socket.port == "inputs" or len(wires) > 1)
        return socket._asdict() | ({"item": "new"} if is_list else {})

    def _pin(self, socket: Socket, place: Heading, wired: bool) -> Data:
        required = self.sketch.known_ports[socket.block].get(socket.port, False)
        state = {"required": required, "wired": wired, "findings": []}
        return self._socket(socket) | {"at": point(*place[0]), "out": place[1]} | state


def _behind(part: Part, down: int) -> Heading:
    way = part.way or 1
    return (part.x - way * part.half[0], part.y + down), (-way, 0)


def _free_places(part: Part, taken: set[Cell]) -> Iterator[Heading]:
    """Along the bottom of a box and then its top, from the middle outwards."""
    w, h = part.half
    for first in (0, 1):
        for side in (1, -1):
            for across in sorted(range(1 - w, w), key=abs):
                at = part.x + across, part.y + side * h
                if across % 2 == first and at not in taken and (part.way or across):  # not on its own wire
                    yield at, (0, side)
