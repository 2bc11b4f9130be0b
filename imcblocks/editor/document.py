"""The one diagram that the editor has open."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from imcblocks.data.code_pages import diagram_text
from imcblocks.editor.draft import Draft
from imcblocks.files import library

EMPTY = "blocks: {}\n"


class Document:
    """Its text, with a `revision` that counts the changes."""

    def __init__(self, folder: Path, source: str | None = None) -> None:
        self.folder, self.revision = folder, 0
        file = library.find(source) if source else None
        self.path = folder / (file.name if file else "untitled.yaml")
        self.text = diagram_text(file) if file else EMPTY

    @property
    def draft(self) -> Draft:
        return Draft(self.text, self.path, self.folder)

    def change(self, text: str) -> None:
        """One step that can be undone."""
        self.text, self.revision = text, self.revision + 1

    def state(self) -> dict[str, Any]:
        """What the page knows of it: `DocumentState` in page/core/store.js."""
        return {"revision": self.revision, "opened": 0, "text": self.text, "name": self.path.name}
