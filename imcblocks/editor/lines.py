"""Where things stand in a draft's text, for the YAML pane."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from imcblocks.editor.draft import Draft
from imcblocks.editor.levels import definition
from imcblocks.errors import DiagramError


def lines(draft: Draft, level: Sequence[str], blocks: Sequence[str]) -> dict[str, Any]:
    """The job: the lines on which these blocks begin. It refuses only a text that cannot be read at all."""
    found = definition(draft, ())
    places = []
    with suppress(DiagramError):  # the level has gone, as after an undo
        found = definition(draft, level) if level else found
        places = [entry.place() for entry in found.description.entries if entry.name in blocks]
    return {"lines": [place.line for place in places if place and not found.file]}
