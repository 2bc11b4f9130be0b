"""What the page can do to the document. Each action gives the document's new state, and may give more.

Actions are done in the server's own process, one at a time. So they only read and change text, and leave
whatever evaluates a diagram to the jobs.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from imcblocks.editor.document import Document
from imcblocks.editor.edits import apply
from imcblocks.editor.forms.pieces import pieces


def look(document: Document) -> dict[str, Any]:
    return {"document": document.state()}


def edit(document: Document, level: Sequence[str], edits: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """All of the edits, as one step; or none of them."""
    text, outcome = apply(document.draft, level, edits)
    document.change(text)
    return {"document": document.state(), **outcome}


ACTIONS: dict[str, Callable[..., dict[str, Any]]] = {"look": look, "edit": edit, "pieces": pieces}
