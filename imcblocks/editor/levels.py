"""The levels of a draft: its top, and the subsystems that the page can go into."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from imcblocks.diagram.description import Description, Entry, Subsystem
from imcblocks.editor.draft import Draft
from imcblocks.errors import refusal


@dataclass(frozen=True, eq=False)
class Definition:
    """Where a diagram or a type of subsystem is written.

    Attributes:
        description: as it is written there, without the values that a block gives to its parameters.
        path: the keys that lead to it in the draft's YAML. None if it is in another file.
        file: that other file, or None.
        outer: the definition in whose `subsystems` it stands, if that is in the same file.
    """

    description: Description
    path: tuple[str, ...] | None = ()
    file: Path | None = None
    outer: Definition | None = None

    @cached_property
    def own(self) -> dict[str, Definition]:
        """The types under its own `subsystems`."""
        return {name: self._within(name, inner) for name, inner in self.description.subsystems.items()}

    @cached_property
    def visible(self) -> dict[str, Definition]:
        """The subsystem types that its blocks may have."""
        return (self.outer.visible if self.outer else {}) | self.own

    @property
    def types(self) -> dict[str, Description]:
        """The descriptions of the `visible` types."""
        return {name: found.description for name, found in self.visible.items()}

    def of(self, entry: Entry) -> Definition | None:
        """That of one of its blocks, if the block is a subsystem, even one with a faulty key."""
        if isinstance(block := entry.block, Subsystem):
            return next(inner for inner in self.visible.values() if inner.description is block.description)
        return self.visible.get(entry.as_typed.get("type", ""))

    def enter(self, name: str) -> Definition:
        """That of the subsystem block with this name."""
        if inner := self.of(self.description.entries[self.description.index(name)]):
            return inner
        raise refusal("it is no subsystem, or its type cannot be read", "Go back to the level above.", name)

    def in_draft(self) -> Iterator[Definition]:
        """Itself and the definitions within it, as far as they are in the draft's own text."""
        if self.path is not None:
            yield self
            for inner in self.own.values():
                yield from inner.in_draft()

    def _within(self, name: str, inner: Description) -> Definition:
        place = inner.place()
        if place and place.line is None:  # a whole file
            return Definition(inner, None, Path(place.file))
        return Definition(
            inner, None if self.path is None else (*self.path, "subsystems", name), self.file, self
        )


def definition(draft: Draft, level: Sequence[str]) -> Definition:
    """That of a level, which is the names of the subsystem blocks that lead to it from the top."""
    found = Definition(draft.description())
    for name in level:
        found = found.enter(name)
    return found
