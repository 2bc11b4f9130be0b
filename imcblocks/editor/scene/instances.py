"""A level of a draft with its values, as one subsystem block has them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from imcblocks.diagram.compiled import Compiled
from imcblocks.diagram.description import Entry
from imcblocks.diagram.resolution import MAX_BLOCKS, Resolution
from imcblocks.diagram.sums import Wire, alone, combined
from imcblocks.editor.levels import Definition


@dataclass(frozen=True)
class Instance:
    """One level, evaluated.

    Attributes:
        drawn, written_out: its blocks as they are drawn, and in scalars.
        names: the subsystem blocks that lead to it from the top.
        outer: the level that it is a block of.
    """

    definition: Definition
    drawn: Resolution
    written_out: Resolution
    names: tuple[str, ...] = ()
    outer: Instance | None = None

    @property
    def prefix(self) -> str:
        """What makes a name of this level a full name."""
        return "".join(f"{name}." for name in self.names)

    def enter(self, name: str) -> Instance:
        """A subsystem whose block has a fault is shown with the values in its own definition."""
        inner, scalar = self.definition.enter(name), self.written_out.nodes.get(name)
        if drawn := self.drawn.nodes[name].inner:
            return Instance(inner, drawn, (scalar and scalar.inner) or drawn, (*self.names, name), self)
        own = Compiled(inner.description)
        return Instance(inner, own.as_drawn, own.resolution, (*self.names, name), self)

    def in_results(self, signal: str) -> Wire | None:
        """A signal as a sum of those that a run records, which the input of a subsystem is not."""
        name = signal.partition(".")[0]
        if name not in self.drawn.description.inputs:
            return alone(self.prefix + signal) if name in self.drawn.nodes else None
        if self.outer is None:
            return None
        node, element = self.outer.drawn.nodes[self.names[-1]], signal.removeprefix(name)
        if len(node.wires.get(name, ())) != 1 or (name, 0) in node.element_wires:
            return None
        ((weights, constant),) = node.wires[name]
        terms = [(1.0, Wire({}, constant))]
        for read, weight in weights.items():
            is_vector = self.outer.drawn.widths.get(read, 1) > 1
            if (wire := self.outer.in_results(read + element * is_vector)) is None:
                return None
            terms.append((weight, wire))
        return combined(terms)


def instance_at(compiled: Compiled, level: Sequence[str]) -> Instance:
    found = Instance(Definition(compiled.description), compiled.as_drawn, compiled.resolution)
    for name in level:
        found = found.enter(name)
    return found


def all_entries(definition: Definition) -> Iterator[tuple[str, Entry, Definition | None]]:
    """The blocks at every level: each with its full name, and its definition if it has one."""
    levels, most = [("", definition)], MAX_BLOCKS
    for prefix, level in levels:
        for entry in level.description.entries:
            if (most := most - 1) < 0:
                return
            yield prefix + entry.name, entry, (inner := level.of(entry))
            if inner:
                levels.append((f"{prefix}{entry.name}.", inner))
