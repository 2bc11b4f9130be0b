"""One level of a diagram as parts and links, which have no places yet. It may be half built."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from imcblocks.blocks.base import Block, Face
from imcblocks.blocks.gap import Gap
from imcblocks.blocks.vectors import Coupled
from imcblocks.diagram.compiled import Compiled
from imcblocks.diagram.description import Subsystem
from imcblocks.diagram.graph import role_of
from imcblocks.diagram.lowering import all_nodes
from imcblocks.diagram.resolution import Node, Resolution
from imcblocks.diagram.sums import Wire
from imcblocks.expr.syntax import element_of
from imcblocks.model.wiring import plain_sum
from imcblocks.views.drawing.faces import Contents, contents_of, numbers, plain
from imcblocks.views.drawing.parts import Link, Part, Socket


class Term(NamedTuple):
    """What is to be wired: a signal by its name, since its part may not be made yet; or a part.

    It has the `socket` of the sum in which it is written, unless it only joins the parts of one block.
    """

    signal: str | Part
    weight: float = 1.0
    socket: Socket | None = None


class Port(NamedTuple):
    """The terms that are added up for one port of a part. It has none while it is not wired."""

    socket: Socket
    terms: list[Term]


class Sketch:
    """The parts and links of a level. `written_out` is the same level in scalars.

    `controlled` has each controlled signal with its set point. `spines` has, for each of them, the part
    that gives its set point and the part where it leaves the picture. The elements of a vector may
    have set points of their own, whose parts are the `other_starts`.
    """

    def __init__(
        self, level: Resolution, written_out: Resolution, controlled: Mapping[str, Sequence[str]]
    ) -> None:
        self.level, self.written_out, self.controlled = level, written_out, controlled
        self.parts: list[Part] = []
        self.ids: set[str] = set()
        self.producers: dict[str | Part, tuple[Part, int]] = {}  # the part and the number of its output
        self.wanted: list[tuple[Term, Part, str]] = []  # each link to be made, with its target and port
        for name in dict.fromkeys(level.description.inputs):
            self.producers[name] = self.add(Part("end", "source", outputs=[name]), name), 0
        self.elements: dict[str | Part, str] = {}  # the label of each name that reads a part of a vector
        wires = [wire for node in level.nodes.values() for port in node.wires.values() for wire in port]
        names = {name for wire in wires for name in wire.weights}
        for node in level.nodes.values():
            self.name_outputs(self.block(node), node, names)
        for name in names - self.producers.keys():
            self.find_element(name)
        for name in names & self.elements.keys():
            self.producers[name][0].taps += 1
        self.spines: list[tuple[Part | None, Part]] = []
        self.other_starts: list[Part] = []
        self.add_ends()
        self.links = [self.link(*wanted) for wanted in self.wanted]

    def name_outputs(self, part: Part, node: Node, read: set[str]) -> None:
        """A vector whose elements have names has a wire for each, unless something reads the whole."""
        name = part.id = node.entry.name
        is_known = node.has_values or isinstance(node.block, Subsystem)
        outputs = [f"{name}.{output}" for output in node.block.outputs()] if is_known else []
        is_whole = bool(node.coupled) and (name in read or name in self.controlled or not outputs)
        part.outputs = outputs if len(outputs) > 1 and not is_whole else [name]
        part.widths = list(map(self.width, part.outputs))
        self.producers[name] = part, 0
        self.producers.update((signal, (part, 0 if is_whole else k)) for k, signal in enumerate(outputs))
        self.elements |= {signal: signal for signal in outputs if is_whole}

    def find_element(self, name: str) -> None:
        """Note where a name such as y.2 comes from. What a faulty block gives is unknown, so any will do."""
        whole, number = element_of(name) or (name, 0)
        node = self.level.nodes.get(name.partition(".")[0])
        if whole in self.producers:
            part, output = self.producers[whole]
            if len(part.outputs) > 1 and part.widths[output] < self.width(whole):  # each has a wire already
                if not 1 <= number <= len(part.outputs):
                    return
                output = number - 1
            self.producers[name] = part, output
            self.elements |= {name: name} if part.widths[output] > 1 else {}
        elif node and not node.has_values:
            self.producers[name] = self.producers[node.entry.name]

    def add_ends(self) -> None:
        """The controlled signals leave the picture by an arrow, and so does each that nothing reads."""
        read = [term.signal for term, *_ in self.wanted if isinstance(term.signal, str)]
        used = {self.producers.get(name) for name in (*self.controlled, *read)}
        named = [name for part in self.parts if part.id == part.owner for name in part.outputs]
        unread = [name for name in named if self.producers[name] not in used]
        for name in (*self.controlled, *unread):
            end = self.add(Part("end"), self.new_id("/".join([*name.split("."), "end"])))
            self.wanted.append((Term(name), end, "input"))
            if name in self.controlled:
                starts = [self.producers[k][0] for k in self.controlled[name]]
                self.spines.append((next(iter(starts), None), end))
                self.other_starts += starts[1:]

    def link(self, term: Term, target: Part, port: str) -> Link:
        """A name that nothing produces comes from a loose end."""
        signal = term.signal if isinstance(term.signal, str) else None
        source = self.producers.get(term.signal) or (self.loose_end(signal or "", target.owner), 0)
        return Link(
            *source, target, port, term.weight, self.elements.get(term.signal, ""), term.socket, signal
        )

    def loose_end(self, text: str, block: str) -> Part:
        return self.add(Part("end", "loose", outputs=[text]), self.new_id(f"{block}/loose"))

    def width(self, signal: str | Part) -> int:
        return signal.widths[0] if isinstance(signal, Part) else self.level.widths.get(signal, 1)

    def widest(self, terms: list[Term]) -> int:
        return max((self.width(term.signal) for term in terms), default=1)

    def new_id(self, name: str) -> str:
        """The name, with a number if it is taken."""
        numbered = (f"{name}_{number}" for number in itertools.count(2))
        self.ids.add(found := next(k for k in itertools.chain([name], numbered) if k not in self.ids))
        return found

    def add(self, part: Part, name: str) -> Part:
        part.id = name
        self.parts.append(part)
        self.producers[part] = part, 0
        return part

    def summed(self, socket: Socket, wires: Sequence[Wire]) -> Port:
        """One sum, which may differ for each element. A constant gets a box, and so do listed weights."""
        terms = []
        for name in wires[0].weights:
            weights = [wire.weights[name] for wire in wires]
            if len(set(weights)) == 1:
                terms.append(Term(name, weights[0], socket))
            else:
                scaled = {"input": Port(socket, [Term(name, 1.0, socket)])}
                terms.append(self.numbered(f"{socket.name}/weight", "other", weights, scaled))
        if any(constants := [wire.constant for wire in wires]) or not terms:
            constant = self.numbered(f"{socket.name}/constant", "source", constants, {})
            terms.append(constant._replace(socket=socket))
        return Port(socket, terms)

    def numbered(self, name: str, role: str, values: list[float], ports: dict[str, Port]) -> Term:
        """A box with a number for each element. A minus that all of them have goes to the circle."""
        sign = math.copysign(1.0, min(values)) if max(values) <= 0 else 1.0
        shown = plain(numbers([sign * value + 0.0 for value in values]), 10)
        return Term(self.box(name, role, [*shown], ports, len(values)), sign)

    def circle(self, socket: Socket, terms: list[Term]) -> Part:
        """A circle has room for three inputs, so more make a chain. The outer feedback gets its own."""
        name = self.new_id(socket.name)
        outer = [term for term in terms[1:] if term.signal in self.controlled]
        if outer and len(terms) > 2:
            others = [term for term in terms[1:] if term is not outer[0]]
            terms = [Term(self.circle(socket, [terms[0], outer[0]])), *others]
        if len(terms) > 3:
            terms = [Term(self.circle(socket, terms[:-2])), *terms[-2:]]
        part = self.add(Part("circle", widths=[self.widest(terms)], sockets={"input": socket}), name)
        self.wanted += [(term, part, "input") for term in terms]
        return part

    def connect(self, port: Port, part: Part, name: str) -> None:
        """Wire a port, through a circle unless it reads just one signal as it is."""
        if port.terms:
            is_direct = len(port.terms) == 1 and port.terms[0].weight == 1
            self.wanted.append((port.terms[0] if is_direct else Term(self.circle(*port)), part, name))
        part.ports.append(name)
        part.sockets[name] = port.socket

    def bar(self, socket: Socket, items: list[Port]) -> Part:
        part = Part("bar", widths=[sum(self.widest(item.terms) for item in items)])
        self.add(part, self.new_id(f"{socket.name}/bar"))
        for k, item in enumerate(items):
            self.connect(item, part, f"inputs{k}")
        return part

    def box(self, name: str, role: str, contents: Contents, ports: dict[str, Port], width: int) -> Part:
        part = self.add(Part("box", role, contents, widths=[width]), self.new_id(name))
        for key, port in ports.items():
            self.connect(port, part, key)
        return part

    def ports(self, node: Node, hides_constants: bool) -> dict[str, Port]:
        """What each port reads. A list goes through a bar, except at `inputs`, where each item is a port."""
        ports: dict[str, Port] = {}
        for port, wires in node.wires.items():
            whole = Socket(node.entry.name, port)
            is_list = isinstance(node.entry.wires.get(port), list | tuple)
            sockets = [whole._replace(item=k if is_list else None) for k in range(len(wires))]
            sums = [node.element_wires.get((port, k), [wire]) for k, wire in enumerate(wires)]
            if port == "inputs":
                shown = [k for k, wire in enumerate(wires) if wire.weights or not hides_constants]
                ports |= {f"inputs{k}": self.summed(sockets[k], sums[k]) for k in shown}
            elif any(wire.weights for wire in wires) or not hides_constants:
                items = list(map(self.summed, sockets, sums))
                ports[port] = items[0] if len(items) == 1 else Port(whole, [Term(self.bar(whole, items))])
        return ports

    def faces(self, node: Node) -> list[Face]:
        """One for each element, if they have settings of their own and the block does not mix them."""
        if isinstance(node.block, Subsystem):
            within = [inner.block for _, inner in all_nodes(node.inner)] if node.inner else []
            marked = any(isinstance(block, Gap) for block in within)
            caption = "subsystem with a gap" if marked else "subsystem"
            return [Face(caption=caption, text=node.block.description.name or "subsystem", marked=marked)]
        whole = self.written_out.nodes.get(node.entry.name)
        mixing = whole.block if whole and isinstance(whole.block, Coupled) else node.coupled
        blocks: Sequence[Block] = [mixing] if mixing else node.elements or [node.block]
        faces = [block.describe_face() for block in blocks]
        return [face.get("when_driven", face) for face in faces] if node.wires.keys() - {"input"} else faces

    def block(self, node: Node) -> Part:
        """Add the parts that show one block, and give the one that its output leaves."""
        blocks, faces, width = node.elements or (node.coupled or node.block,), self.faces(node), node.width
        has_feedback = ["feedback" in face for face in faces]
        contents = contents_of(faces if len(set(has_feedback)) == 1 else [Face()], blocks)
        ports = self.ports(node, faces[0].get("hide_constants", False) and len(node.wires) > 1)
        name, role = f"{node.entry.name}/box", role_of(node)
        if blocks[0].describe_kind() == "sum" and ports.keys() == {"input"}:
            first = next((term.signal for term in ports["input"].terms), None)
            return first if isinstance(first, Part) and first.kind == "bar" else self.circle(*ports["input"])
        if role in ("disturbance", "noise"):  # a box that adds to the signal at a circle
            passing = ports.pop("input", None)
            added = self.box(name, "disturbance", contents, ports, width)
            return self.circle(passing.socket, [*passing.terms, Term(added)]) if passing else added
        if all(has_feedback) and "input" in ports:
            shown = contents_of([face["feedback"] for face in faces], blocks)
            predictor = self.box(f"{node.entry.name}/feedback", "model", shown, {}, width)
            socket, terms = ports["input"]
            error = terms if len(terms) <= 1 else [Term(self.circle(socket, terms))]
            applied = ports.pop("applied", None)
            ports["input"] = Port(socket, [*error, Term(predictor, -1.0)])
            part = self.box(name, role, contents, ports, width)
            self.connect(applied or Port(socket._replace(port="applied"), [Term(part)]), predictor, "input")
            return part
        part = self.box(name, role, contents, ports, width)
        part.stands_out = any(face.get("marked") for face in faces)
        return part


def controlled_signals(compiled: Compiled) -> dict[str, list[str]]:
    """The controlled signals as they are drawn, each with the first signal of each element's set point."""
    level, vectors = compiled.as_drawn, compiled.resolution.vectors
    drawn = {element: name for name in reversed(level.signals) for element in vectors.get(name, [name])}
    drawn |= {name: name for name in level.signals if name not in vectors}
    setpoints = {
        name: [drawn[k] for k in plain_sum(setpoint or "0")[0] if k in drawn][:1]
        for output, setpoint in compiled.roles.outputs.items()
        for name in plain_sum(output)[0]
        if drawn.get(name) in level.producers and output not in compiled.roles.side_signals
    }
    found: dict[str, list[str]] = {}
    for name, signals in setpoints.items():
        found.setdefault(drawn[name], []).extend(signals)
    return found
