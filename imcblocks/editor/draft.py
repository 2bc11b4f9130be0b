"""The text that is being edited, as a value that any process can turn into a diagram."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from imcblocks.diagram.description import Description, Entry, Subsystem
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.parameters import override
from imcblocks.errors import refusal
from imcblocks.files.yaml_reader import read_text

_read_once = lru_cache(maxsize=1)(read_text)  # the text stays the same while a slider moves


@dataclass(frozen=True)
class Draft:
    """A diagram file as it stands in the editor, saved or not.

    Attributes:
        text: the YAML, with \\n at the end of each line.
        path: where the file is, or would be. Other files are named from its folder.
        folder: the one outside which nothing is read or written.
    """

    text: str
    path: Path
    folder: Path

    def description(self) -> Description:
        """As much as can be read, with the faults of the rest. Raises a DiagramError if it is not YAML."""
        may_name_others = "subsystems" in self.text.lower()  # whose files can change at any time
        return (read_text if may_name_others else _read_once)(self.text, self.path)

    def diagram(self, trial: Mapping[str, float] | None = None) -> Diagram:
        """The diagram, with the `trial` values of the sliders that are being held."""
        return Diagram.from_description(on_trial(self.description(), trial or {}))


def on_trial(top: Description, trial: Mapping[str, float]) -> Description:
    """With the values that the sliders' edits would give. A subsystem's parameter is named as in "valve/tau".

    As an edit does, that changes the subsystem's definition, and so each block of its type.
    """
    for label, value in trial.items():
        *level, name = label.split("/")
        found = top
        for step in level:
            block = found.entries[found.index(step)].block
            if not isinstance(block, Subsystem):
                raise refusal("it is not a subsystem", "Let go of the slider.", step)
            found = block.description
        top = _redefined(top, found, override(found, {name: value}), {})
    return top


def _redefined(
    description: Description, old: Description, new: Description, done: dict[int, Description]
) -> Description:
    """With `new` wherever `old` stands. `done` keeps the blocks of one type on one definition."""

    def entry_for(entry: Entry) -> Entry:
        if not isinstance(block := entry.block, Subsystem):
            return entry
        return replace(
            entry, block=Subsystem(_redefined(block.description, old, new, done), **block.parameters)
        )

    if description is old:
        return new
    if id(description) not in done:
        done[id(description)] = replace(description, entries=tuple(map(entry_for, description.entries)))
    return done[id(description)]
