"""A docstring as the page shows it."""

from __future__ import annotations

import re

_LINK = re.compile(r"\[([^\]]*)\]\([^)\s]*\.md[^)\s]*\)")  # into the manual, which the editor does not serve
_BREAK = re.compile(r"\n\s*\n|\n(?=- )")


def paragraphs(text: str) -> list[str]:
    """Each on one line, as is each item of a list. Names stay between backquotes."""
    return [" ".join(part.split()) for part in _BREAK.split(without_links(text)) if part.strip()]


def without_links(text: str) -> str:
    return _LINK.sub(r"\1", text)
