"""The text that is being edited, as a value that any process can turn into a diagram."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from imcblocks.diagram.description import Description
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.parameters import override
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
        description = self.description()
        return Diagram.from_description(override(description, trial) if trial else description)
