"""A diagram as the things that are drawn: boxes, summing circles, and the links between them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

from imcblocks.blocks.imc import SmithPredictor
from imcblocks.blocks.linear import Sum
from imcblocks.blocks.sources import Step
from imcblocks.diagram.compiled import Compiled
from imcblocks.diagram.resolution import Node, Wire
from imcblocks.lti.transfer import exp, s
from imcblocks.model.wiring import plain_sum
from imcblocks.views.drawing import faces
from imcblocks.views.drawing.faces import PITCH, Face, Line

SIDE_PORTS = ("applied", "setpoint", "manual", "manual_output")  # these enter a box from below or above


@dataclass(eq=False)
class Part:
    """An "end" is where an arrow leaves or enters the picture. Sizes are from the centre, in grid steps."""

    kind: Literal["box", "circle", "end"]
    role: str = "other"
    face: Face = field(default_factory=list)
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
        if self.kind != "box":
            return (1, 1) if self.kind == "circle" else (0, 0)
        width, height = faces.size_of(self.face)
        width += 2 * max((label.extent[0] + 2 for label in self.port_labels.values()), default=0.0)
        sides, fronts = (
            len(self.ports) - len(self.front_ports),
            max(len(self.front_ports), 2 * len(self.outputs) - 1),
        )
        return max(math.ceil((width + 10) / PITCH / 2), 2 * sides), max(
            math.ceil((height + 4) / PITCH / 2), fronts, 2
        )


@dataclass(eq=False)
class Link:
    source: Part
    output: int
    target: Part
    port: str = "input"
    weight: float = 1.0
    back: bool = False


@dataclass(frozen=True)
class Term:
    signal: str | Part
    weight: float


class Sketch:
    """`spines` has, for each output, the part that gives its set point and the part where it leaves."""

    def __init__(self, build: Compiled) -> None:
        level = build.resolution
        self.controlled = {
            name: setpoint
            for output, setpoint in build.roles.outputs.items()
            for name in plain_sum(output)[0]
            if name in level.producers
        }
        self.parts: list[Part] = []
        self.producers: dict[str, tuple[Part, int]] = {}
        self.wanted: list[tuple[Term, Part, str]] = []
        for name in level.description.inputs:
            self.producers[name] = self.add(Part("end", "source", outputs=[name])), 0
        for name, node in level.nodes.items():
            outputs = [f"{name}.{output}" for output in node.block.outputs()]
            part = self.block(node, build.graph.nodes[name]["role"])
            part.outputs = outputs if len(outputs) > 1 else [name]
            self.producers |= {signal: (part, k) for k, signal in enumerate(outputs)} | {name: (part, 0)}
        read = {term.signal for term, *_ in self.wanted}
        shown = dict(self.controlled)
        shown |= {
            name: None
            for part in self.parts
            for name in part.outputs
            if name and not {name, *self.aliases(name)} & {*read, *shown}
        }
        self.spines: list[tuple[Part | None, Part]] = []
        for name, setpoint in shown.items():
            self.wanted.append((Term(name, 1.0), end := self.add(Part("end")), "input"))
            starts = [
                self.producers[signal][0]
                for signal in plain_sum(setpoint or "0")[0]
                if signal in self.producers
            ]
            self.spines += [(starts[0] if starts else None, end)] * (name in self.controlled)
        self.links = [
            Link(
                *((term.signal, 0) if isinstance(term.signal, Part) else self.producers[term.signal]),
                target,
                port,
                term.weight,
            )
            for term, target, port in self.wanted
        ]

    def aliases(self, signal: str) -> list[str]:
        return [other for other, place in self.producers.items() if place == self.producers[signal]]

    def add(self, part: Part) -> Part:
        self.parts.append(part)
        return part

    def terms(self, wire: Wire) -> list[Term]:
        terms = [Term(name, weight) for name, weight in wire[0].items()]
        if wire[1] or not terms:
            number = self.add(Part("box", "source", [*faces.plain(f"{abs(wire[1]):.4g}", 10)]))
            terms.append(Term(number, math.copysign(1.0, wire[1])))
        return terms

    def circle(self, terms: list[Term]) -> Part:
        """A circle has room for three inputs, so more make a chain. The outer feedback gets its own."""
        outer = [term for term in terms[1:] if term.signal in self.controlled]
        if outer and len(terms) > 2:
            terms = [
                Term(self.circle([terms[0], outer[0]]), 1.0),
                *(t for t in terms[1:] if t is not outer[0]),
            ]
        if len(terms) > 3:
            terms = [Term(self.circle(terms[:-2]), 1.0), *terms[-2:]]
        part = self.add(Part("circle"))
        self.wanted += [(term, part, "input") for term in terms]
        return part

    def connect(self, terms: list[Term], part: Part, port: str) -> None:
        plain = len(terms) == 1 and terms[0].weight == 1
        self.wanted.append((terms[0] if plain else Term(self.circle(terms), 1.0), part, port))
        part.ports.append(port)

    def box(self, role: str, face: Face, terms: list[Term]) -> Part:
        part = self.add(Part("box", role, face))
        if terms:
            self.connect(terms, part, "input")
        return part

    def block(self, node: Node, role: str) -> Part:
        block, settings = node.block, vars(node.block)
        wires = {
            port if port != "inputs" else f"inputs{k}": wire
            for port, listed in node.wires.items()
            for k, wire in enumerate(listed)
            if wire[0] or not hasattr(block, "expression") or len(node.wires) == 1
        }
        ports = {port: self.terms(wire) for port, wire in wires.items()}
        if isinstance(block, Sum):
            return self.circle(ports["input"])
        if role in ("disturbance", "noise") and node.inner is None:
            shape: Face = (
                [faces.NOISE] if role == "noise" else [] if "waveform" in ports else faces.face_of(Step())
            )
            late = exp(-settings.get("time", 0.0) * s) if "waveform" in ports else exp(0 * s)
            path = late * settings.get("size", 1.0) * (settings.get("tf") or 1.0)
            shape += [faces.formula(path)] if path != exp(0 * s) else []
            title = faces.caption((block.type_name or role).removeprefix("output_").split("_")[0])
            added = self.box("disturbance", [title, *shape], ports.get("waveform", []))
            return self.circle([*ports["input"], Term(added, 1.0)]) if "input" in ports else added
        if isinstance(block, SmithPredictor) and block.filter is None and block.model.delay:
            lag, dead = (
                faces.formula(block.model.without_delay(), r"\tilde{p}_0"),
                faces.formula(1 - exp(-block.model.delay * s)),
            )
            predictor = self.box(
                "model",
                [faces.caption("predictor"), Line(rf"{lag.text[:-1]}\,({dead.text[1:-1]})$", math=True)],
                [],
            )
            face: Face = [faces.caption("controller"), faces.formula(block.controller, "c_0(s)")]
            summed = ports["input"] if len(ports["input"]) == 1 else [Term(self.circle(ports["input"]), 1.0)]
            part = self.box(role, face, [*summed, Term(predictor, -1.0)])
            self.connect(ports.get("applied", [Term(part, 1.0)]), predictor, "input")
            return part
        part = self.add(Part("box", role, faces.face_of(block)))
        for port, terms in ports.items():
            self.connect(terms, part, port)
        return part
