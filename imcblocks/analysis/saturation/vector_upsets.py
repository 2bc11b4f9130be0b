"""The edits that a search for upsets makes in a diagram with vectors, whose blocks are still as drawn."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from imcblocks.blocks.linear import Sum
from imcblocks.blocks.sources import Pulse
from imcblocks.diagram.diagram import Diagram
from imcblocks.expr.syntax import renamed
from imcblocks.model.wiring import whole_of


def on_element(pulse: Pulse, number: int, width: int) -> Pulse:
    """A vector of pulses, all 0 but one, counted from 1. For the width 1 it is the pulse itself."""
    sizes: Any = [pulse.size * (k == number) + 0.0 for k in range(1, width + 1)]
    return replace(pulse, size=sizes) if width > 1 else pulse


def add_load(diagram: Diagram, plant: str, pulse: Pulse, names: Iterator[str]) -> None:
    """Add a pulse, as wide as a plant's input, to that input. `names` are free for new blocks."""
    name, written = next(names), diagram.compiled.as_drawn.nodes[plant].entry.wires["input"]
    diagram.add(name, pulse)
    if isinstance(written, tuple):  # a list of sums, each of any width
        diagram.add(joined := next(names), Sum(), written)
        written = joined
    diagram.replace(plant, input=f"{written} + {name}")


def add_to_signal(diagram: Diagram, signal: str, pulse: Pulse, name: str) -> None:
    """Add a pulse to a scalar signal for all that read it, alone or within its vector."""
    level, vectors = diagram.compiled.as_drawn, diagram.compiled.resolution.vectors
    whole = whole_of(signal)
    elements: Sequence[str] = vectors.get(whole, [signal])
    number = elements.index(signal) + 1
    own = f"{name}.{number}" if len(elements) > 1 else name
    sums: Mapping[str, str] = {whole: f"({whole} + {name})", signal: f"({signal} + {own})"}

    def upset(written: Any) -> Any:
        if isinstance(written, tuple):
            return tuple(map(upset, written))
        return renamed(written, lambda read: sums.get(read, read)) if isinstance(written, str) else written

    for block, node in level.nodes.items():
        wires = node.block.describe_wiring(dict(node.entry.wires), level.parameters, level.signals)
        if (changed := {port: upset(text) for port, text in wires.items()}) != wires:
            diagram.replace(block, **dict.fromkeys(node.entry.wires) | changed)
    diagram.add(name, on_element(pulse, number, len(elements)))
