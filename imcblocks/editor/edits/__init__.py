"""The changes that the page can make to a draft."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from imcblocks.editor.draft import Draft
from imcblocks.errors import refusal


def apply(
    draft: Draft, level: Sequence[str], edits: Sequence[Mapping[str, Any]]
) -> tuple[str, dict[str, Any]]:
    """The text after some edits, and what the page needs to know of them."""
    text = draft.text
    for edit in edits:
        if edit["op"] != "text":
            raise refusal(f"there is no edit '{edit['op']}'", "Reload the page.")
        text = edit["text"]
    return text, {}
