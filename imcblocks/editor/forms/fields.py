"""The fields of a form, and the level that they come from. page/inspector/forms.d.ts has the shapes."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from imcblocks.data.code_pages import diagram_text
from imcblocks.diagram.resolution import Resolution
from imcblocks.editor.draft import Draft
from imcblocks.editor.levels import Definition, definition
from imcblocks.files.patching.text import YamlText

Control = Literal["text", "prose", "sum", "choice", "check", "stray", "bulky"]
Section = Literal["head", "settings", "ports", "more"]


@dataclass(frozen=True)
class Field:
    """One key of a block or of a diagram. forms.d.ts says what each attribute means to the page."""

    key: str
    control: Control = "text"
    section: Section = "settings"
    text: str = ""
    default: str = ""
    choices: Sequence[str] = ()
    is_required: bool = False
    help: str = ""
    value: str = ""
    has_numbers: bool = False
    line: int | None = None
    clues: Sequence[str] = ()


class EvaluatedLevel:
    """One level of a draft, as it is spelt and as it is evaluated.

    Attributes:
        description: as it is written.
        resolution: its values, with the parameters that the block at this level is given.
        file: the path of its file from the editor's folder, if that is not the draft's own.
    """

    def __init__(self, draft: Draft, level: Sequence[str]) -> None:
        found = definition(draft, level)
        self.description, self.types = found.description, found.types
        self.resolution = _resolution(definition(draft, ()) if level else found, found, level)
        self.file = found.file and Path(os.path.relpath(found.file, draft.folder)).as_posix()
        self._yaml = YamlText(diagram_text(found.file) if found.file else draft.text)
        self._path = _path_in_its_file(found)

    def get(self, *path: str) -> Any:
        return self._yaml.get((*self._path, *path))

    def spelling(self, *path: str) -> str:
        """Empty for a key that is not there."""
        return self._yaml.spelling((*self._path, *path))

    def form(self, fields: Sequence[Field], about: Sequence[str] = (), **more: Any) -> dict[str, Any]:
        signals = list(self.resolution.signals)
        return {
            "fields": list(map(asdict, fields)),
            "file": self.file,
            "signals": signals,
            "about": about,
            **more,
        }


def _resolution(top: Definition, own: Definition, level: Sequence[str]) -> Resolution:
    """If a block on the way has a fault, the subsystem is evaluated with its own parameters."""
    found = Resolution(top.description)
    for name in level:
        if name not in found.nodes or not (inner := found.nodes[name].inner):
            return Resolution(own.description)
        found = inner
    return found


def _path_in_its_file(found: Definition) -> tuple[str, ...]:
    if not found.outer:
        return ()
    name = next(name for name, inner in found.outer.own.items() if inner is found)
    return (*_path_in_its_file(found.outer), "subsystems", name)
