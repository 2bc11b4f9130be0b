"""A value's text in pieces, so that the page can offer each of its numbers to be made a parameter."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from imcblocks.editor.document import Document
from imcblocks.editor.edits.numbers import numbers_in
from imcblocks.editor.levels import definition
from imcblocks.errors import refusal
from imcblocks.files.patching.text import YamlText


def pieces(
    document: Document, level: Sequence[str], key: str, block: str | None = None, fallback: str = ""
) -> dict[str, Any]:
    """Those of a block's key, or else of a parameter; of the `fallback`, if that is not written.

    It changes nothing. It is an action so that it waits for the edits before it, which move the numbers.
    """
    found = definition(document.draft, level)
    if found.path is None:
        raise refusal(f"this is defined in {found.file}", "Open that file to change it.")
    path = (*found.path, *(("parameters",) if block is None else ("blocks", block)), key)
    written = YamlText(document.text).spelling(path)
    return {
        "document": document.state(),
        "pieces": list(_split(written or fallback)),
        "is_written": bool(written),
    }


def _split(text: str) -> Iterator[dict[str, Any]]:
    done = 0
    for start, end in numbers_in(text):
        yield {"text": text[done:start], "span": None}
        yield {"text": text[start:end], "span": [start, end]}
        done = end
    yield {"text": text[done:], "span": None}
