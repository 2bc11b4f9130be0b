"""The sketch of a level that is being built, in which ports may be unwired and blocks may be faulty."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import MISSING
from typing import Any

from imcblocks.blocks.base import TYPES, Block, ports_of, settings_of, spoken_name
from imcblocks.blocks.settings import reads
from imcblocks.diagram.compiled import Compiled
from imcblocks.diagram.description import Subsystem, Unreadable
from imcblocks.diagram.resolution import Node, Resolution
from imcblocks.editor.scene.instances import Instance
from imcblocks.errors import Error
from imcblocks.views.drawing.faces import Contents, Line, plain
from imcblocks.views.drawing.layout import require_few
from imcblocks.views.drawing.parts import Part, Socket
from imcblocks.views.drawing.sketch import Port, Sketch, Term, controlled_signals

_MOST_INFERRED = 40  # blocks: inferring the loops of more would hold up every edit
_MOST_LINES = 5  # of settings, in the box of a faulty block
_LONGEST_LINE = 30  # characters


class OpenSketch(Sketch):
    """`known_ports` has, for each block, its ports and whether each must be wired."""

    def __init__(self, compiled: Compiled, instance: Instance) -> None:
        require_few(len(instance.drawn.nodes))
        self.instance = instance
        self.known_ports = {name: self._ports_of(node) for name, node in instance.drawn.nodes.items()}
        super().__init__(instance.drawn, instance.written_out, _controlled(compiled, instance))
        require_few(len(self.parts))

    def _ports_of(self, node: Node) -> Mapping[str, bool]:
        """Where they follow from settings that are at fault, only those that are wired are known."""
        if inner := self.instance.definition.of(node.entry):
            return dict.fromkeys(inner.description.inputs, True)
        kind = _class_of(node)
        if kind is None:
            return {"input": False}
        with contextlib.suppress(Error):
            if node.has_values:
                return (node.coupled or node.block).ports()
            if kind.ports is Block.ports:
                return ports_of(kind)
        return {}

    def ports(self, node: Node, hides_constants: bool) -> dict[str, Port]:
        """Also those that must be wired and are not, and those whose text is no sum."""
        name, known = node.entry.name, self.known_ports[node.entry.name]
        ports = super().ports(node, hides_constants)
        for port in {**known, **node.entry.wires}:
            key = "inputs0" if port == "inputs" else port
            if port in node.wires or (port == "input" and port not in known and node.wires):
                continue
            if text := _one_line(node.entry.wires.get(port, "")):
                ports[key] = Port(Socket(name, port), [Term(self.loose_end(text, name))])
            elif known.get(port):
                ports[key] = Port(Socket(name, port), [])
        if node.sound:
            return ports
        order = {port: k for k, port in enumerate(known)}  # so that a pin stays put as the others are wired
        return dict(sorted(ports.items(), key=lambda item: order.get(item[1].socket.port, len(order))))

    def block(self, node: Node) -> Part:
        """A block that has no values, or no face, shows what is written."""
        if node.has_values or isinstance(node.block, Subsystem):
            with contextlib.suppress(Error):  # which comes before any part is added
                return super().block(node)
        role = (_class_of(node) or Block).role
        return self.box(f"{node.entry.name}/box", role, _as_written(node), self.ports(node, False), 1)


def _class_of(node: Node) -> type[Block] | None:
    is_read = not isinstance(node.block, Unreadable)
    return type(node.block) if is_read else TYPES.get(node.entry.as_typed.get("type", ""))


def type_of(node: Node) -> str:
    """In words, or as it is typed if the block cannot be read."""
    if isinstance(node.block, Unreadable):
        return node.entry.as_typed.get("type") or "no type"
    return spoken_name(node.block).replace("Subsystem", "subsystem")


def _one_line(written: Any) -> str:
    if isinstance(written, list | tuple):
        return f"[{', '.join(map(_one_line, written[:_LONGEST_LINE]))}]"
    return " ".join(str(written).split())


def _as_written(node: Node) -> Contents:
    block = node.entry.block
    settings = {key: text for key, text in node.entry.as_typed.items() if key != "type"}
    for key, (_, default) in settings_of(type(block)).items():
        if getattr(block, key, MISSING) is not default:
            settings[key] = getattr(block, key)
    lines = [_one_line(f"{key}: {_one_line(value)}") for key, value in settings.items()]
    cut = [
        k if len(k) <= _LONGEST_LINE else f"{k[: _LONGEST_LINE - 1]}\N{HORIZONTAL ELLIPSIS}" for k in lines
    ]
    return [*plain(type_of(node), 10), *(Line(text, 8.5, faint=True) for text in cut[:_MOST_LINES])]


def _controlled(compiled: Compiled, instance: Instance) -> Mapping[str, list[str]]:
    """As `draw` has them. Where the loops cannot be inferred, a guess serves: it only shapes the picture."""
    level = instance.drawn
    if not instance.names and 0 < len(level.nodes) <= _MOST_INFERRED:
        with contextlib.suppress(Error):
            return controlled_signals(compiled)
    declared = {
        output: sorted(reads(loop.setpoint) & level.signals.keys())[:1]
        for loop in level.description.active_loops()
        for output in sorted(reads(loop.output) & level.producers.keys())
    }
    outputs = [name for name in level.description.outputs if name in level.producers]
    if instance.names:
        return {name: [] for name in outputs}
    return declared or {name: _first_source(level, name) for name in _plant_outputs(level) or outputs[:1]}


def _plant_outputs(level: Resolution) -> list[str]:
    """The output of each plant, after the disturbances that are added to it."""
    onward = {_first_read(x): name for name, x in level.nodes.items() if x.block.role == "disturbance"}
    plants = (name for name, node in level.nodes.items() if node.block.role == "plant")
    found = dict.fromkeys(_last(name, onward.get) for name in plants)
    return [name for name in found if name in level.producers]


def _first_source(level: Resolution, output: str) -> list[str]:
    """The likely set point, since sums are mostly written with the forward path first, as in r - y."""
    name = _last(output, lambda name: _first_read(level.nodes[name]) if name in level.nodes else None)
    is_source = name in level.producers and level.nodes[level.producers[name]].block.role == "source"
    return [name] if is_source else []


def _first_read(node: Node) -> str | None:
    return next((signal for wires in node.wires.values() for wire in wires for signal in wire.weights), None)


def _last(name: str, following: Callable[[str], str | None]) -> str:
    """Of a chain of names, which may close on itself."""
    passed = {name}
    while (after := following(name)) and after not in passed:
        passed.add(name := after)
    return name
