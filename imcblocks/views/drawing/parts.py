"""A diagram as the things that are drawn: boxes, summing circles, and the links between them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

from imcblocks.blocks.base import Face
from imcblocks.diagram.compiled import Compiled
from imcblocks.diagram.description import Subsystem
from imcblocks.diagram.resolution import Node
from imcblocks.diagram.sums import Wire
from imcblocks.model.wiring import plain_sum
from imcblocks.views.drawing.faces import PITCH, Contents, Line, contents_of, plain, size_of

SIDE_PORTS = ("applied", "setpoint", "manual", "manual_output")  # these enter a box from below or above


@dataclass(eq=False)
class Part:
    """An "end" is where an arrow leaves or enters the picture. Sizes are from the centre, in grid steps."""

    kind: Literal["box", "circle", "end"]
    role: str = "other"
    contents: Contents = field(default_factory=list)
    outputs: list[str] = field(default_factory=lambda: [""])  # the name on each wire that leaves
    ports: list[str] = field(default_factory=list)
    column: int = 0
    row: int = 0
    way: int = 1  # -1 for a part that faces left; 0 for one whose wire leaves upwards or downwards
    x: int = 0
    y: int = 0

    @property
    def front_ports(self) -> list[str]:
        return [port for port in self.ports if port not in SIDE_PORTS]

    @property
    def port_labels(self) -> dict[str, Line]:
        """Of the front ports, where there are several and their order matters. They stand inside the box."""
        named = [port for port in self.front_ports if not port.startswith("inputs")]
        return {port: Line(port[:16], 6.5, faint=True) for port in named if len(named) > 1}

    @property
    def half(self) -> tuple[int, int]:
        """Half its width and height: room for its contents, and for a wire at each port and output."""
        if self.kind != "box":
            return (1, 1) if self.kind == "circle" else (0, 0)
        width, height = size_of(self.contents)
        width += 2 * max((label.extent[0] + 2 for label in self.port_labels.values()), default=0.0)
        across, down = (math.ceil(points / PITCH / 2) for points in (width + 10, height + 4))
        fronts = len(self.front_ports)
        return max(across, 2 * (len(self.ports) - fronts)), max(down, fronts, 2 * len(self.outputs) - 1, 2)


@dataclass(eq=False)
class Link:
    """A wire from one of a part's outputs to a port. One that goes `back` is feedback."""

    source: Part
    output: int
    target: Part
    port: str = "input"
    weight: float = 1.0
    back: bool = False


@dataclass(frozen=True)
class Term:
    """What is to be wired: a signal by its name, since its part may not be made yet; or a part."""

    signal: str | Part
    weight: float


class Sketch:
    """The parts and links of a diagram.

    `controlled` has each controlled signal with its set point. `spines` has, for each of them, the part
    that gives its set point and the part where it leaves the picture.
    """

    def __init__(self, compiled: Compiled) -> None:
        level = compiled.resolution
        self.controlled = {
            name: setpoint
            for output, setpoint in compiled.roles.outputs.items()
            for name in plain_sum(output)[0]
            if name in level.producers
        }
        self.parts: list[Part] = []
        self.producers: dict[str | Part, tuple[Part, int]] = {}  # the part and the number of its output
        self.wanted: list[tuple[Term, Part, str]] = []  # each link to be made, with its target and port
        for name in level.description.inputs:
            self.producers[name] = self.add(Part("end", "source", outputs=[name])), 0
        for name, node in level.nodes.items():
            outputs = [f"{name}.{output}" for output in node.block.outputs()]
            part = self.block(node, compiled.graph.nodes[name]["role"])
            part.outputs = outputs if len(outputs) > 1 else [name]
            self.producers[name] = part, 0
            self.producers.update((signal, (part, k)) for k, signal in enumerate(outputs))
        # The controlled signals leave the picture by an arrow, and so does every signal that nothing reads.
        read = [term.signal for term, *_ in self.wanted if isinstance(term.signal, str)]
        used = {self.producers[name] for name in (*self.controlled, *read)}
        unread = [k for part in self.parts for k in part.outputs if k and self.producers[k] not in used]
        self.spines: list[tuple[Part | None, Part]] = []
        for name in (*self.controlled, *unread):
            self.wanted.append((Term(name, 1.0), end := self.add(Part("end")), "input"))
            if name in self.controlled:
                signals = plain_sum(self.controlled[name] or "0")[0]
                start = next((self.producers[k][0] for k in signals if k in self.producers), None)
                self.spines.append((start, end))
        self.links = [Link(*self.producers[k.signal], part, port, k.weight) for k, part, port in self.wanted]

    def add(self, part: Part) -> Part:
        self.parts.append(part)
        self.producers[part] = part, 0
        return part

    def terms(self, wire: Wire) -> list[Term]:
        """A constant gets a box of its own."""
        terms = [Term(name, weight) for name, weight in wire.weights.items()]
        if wire.constant or not terms:
            number = self.add(Part("box", "source", [*plain(f"{abs(wire.constant):.4g}", 10)]))
            terms.append(Term(number, math.copysign(1.0, wire.constant)))
        return terms

    def circle(self, terms: list[Term]) -> Part:
        """A circle has room for three inputs, so more make a chain. The outer feedback gets its own."""
        outer = [term for term in terms[1:] if term.signal in self.controlled]
        if outer and len(terms) > 2:
            others = [term for term in terms[1:] if term is not outer[0]]
            terms = [Term(self.circle([terms[0], outer[0]]), 1.0), *others]
        if len(terms) > 3:
            terms = [Term(self.circle(terms[:-2]), 1.0), *terms[-2:]]
        part = self.add(Part("circle"))
        self.wanted += [(term, part, "input") for term in terms]
        return part

    def connect(self, terms: list[Term], part: Part, port: str) -> None:
        """Wire a port, through a circle unless it reads just one signal as it is."""
        is_direct = len(terms) == 1 and terms[0].weight == 1
        self.wanted.append((terms[0] if is_direct else Term(self.circle(terms), 1.0), part, port))
        part.ports.append(port)

    def box(self, role: str, contents: Contents, ports: dict[str, list[Term]]) -> Part:
        part = self.add(Part("box", role, contents))
        for port, terms in ports.items():
            self.connect(terms, part, port)
        return part

    def block(self, node: Node, role: str) -> Part:
        """Add the parts that show one block, and give the one that its output leaves."""
        block, face = node.block, node.block.describe_face()
        if isinstance(block, Subsystem):
            face = Face(caption="subsystem", text=block.description.name or "subsystem")
        if node.wires.keys() - {"input"}:
            face = face.get("when_driven", face)
        ports = {
            f"inputs{k}" if port == "inputs" else port: self.terms(wire)
            for port, wires in node.wires.items()
            for k, wire in enumerate(wires)
            if wire.weights or not face.get("hide_constants") or len(node.wires) == 1
        }
        if block.describe_kind() == "sum":
            return self.circle(ports["input"])
        contents = contents_of(face, block)
        if role in ("disturbance", "noise"):  # a box that adds to the signal at a circle
            passing = ports.pop("input", None)
            added = self.box("disturbance", contents, ports)
            return self.circle([*passing, Term(added, 1.0)]) if passing else added
        if "feedback" in face:
            predictor = self.box("model", contents_of(face["feedback"], block), {})
            error = ports["input"] if len(ports["input"]) == 1 else [Term(self.circle(ports["input"]), 1.0)]
            applied = ports.pop("applied", None)
            part = self.box(role, contents, ports | {"input": [*error, Term(predictor, -1.0)]})
            self.connect(applied or [Term(part, 1.0)], predictor, "input")
            return part
        return self.box(role, contents, ports)
