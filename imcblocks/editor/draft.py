"""The text that is being edited, as a value that any process can turn into a diagram."""

from __future__ import annotations

import operator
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
        top = _redefined(top, {id(found): override(found, {name: value})})
    return top


def _redefined(description: Description, changed: dict[int, Description]) -> Description:
    """With the definitions that are `changed`, by their ids, in the place of those within it.

    Those that hold one are added, so that a type and all its blocks still share one definition.
    """

    def entry_for(entry: Entry) -> Entry:
        if not isinstance(block := entry.block, Subsystem):
            return entry
        inner = _redefined(block.description, changed)
        return (
            entry
            if inner is block.description
            else replace(entry, block=Subsystem(inner, **block.parameters))
        )

    if id(description) not in changed:
        entries = tuple(map(entry_for, description.entries))
        types = {name: _redefined(inner, changed) for name, inner in description.subsystems.items()}
        parts, before = (*entries, *types.values()), (*description.entries, *description.subsystems.values())
        is_same = all(map(operator.is_, parts, before))
        changed[id(description)] = (
            description if is_same else replace(description, entries=entries, subsystems=types)
        )
    return changed[id(description)]
