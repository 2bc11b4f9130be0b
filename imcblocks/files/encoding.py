"""Text as the bytes of a file like an earlier one: with its encoding, byte order mark and line ends."""

from __future__ import annotations

import codecs
import re
from collections import Counter, defaultdict, deque
from contextlib import suppress
from pathlib import Path

from imcblocks.data.code_pages import code_page, decoded_diagram
from imcblocks.data.text_files import unicode_encoding
from imcblocks.errors import DiagramError, ignoring_result_warnings

_LINE = re.compile(r"([^\r\n]*)(\r\n|\r|\n|\Z)")
BYTE_ORDER_MARK = "\ufeff"


def text_of(contents: bytes) -> str:
    """That of a diagram file which has been read before, so that any warning has been given."""
    with ignoring_result_warnings():
        return decoded_diagram(Path(), contents)


def encoded_like(text: str, earlier: bytes) -> bytes:
    """The bytes of a diagram file with this text, whose lines end with line feeds.

    A line that the `earlier` contents have too keeps its bytes. If their encoding cannot hold the text, or
    they are not text at all, it is in UTF-8.
    """
    if _reads_as(earlier, text):
        return earlier
    with suppress(UnicodeError, LookupError):
        encoding = _encoding(earlier)
        old = earlier.decode(encoding, "surrogateescape")
        contents = with_line_ends_of(old, text).encode(encoding, "surrogateescape")
        if _reads_as(contents, text):
            return contents
    return text.replace("\n", _usual_line_end(earlier.decode("latin-1").replace("\0", ""))).encode()


def _reads_as(contents: bytes, text: str) -> bool:
    try:
        return text_of(contents) == text
    except DiagramError:
        return False


def _encoding(contents: bytes) -> str:
    """By a name that leaves a byte order mark in the text."""
    encoding = unicode_encoding(contents)
    if encoding in ("utf-16", "utf-32"):
        return f"{encoding}-{'le' if contents.startswith(codecs.BOM_UTF16_LE) else 'be'}"
    return encoding.removesuffix("-sig") if encoding else code_page(contents)


def with_line_ends_of(old: str, text: str) -> str:
    """The text with the line ends and the mark of an `old` one, and its bytes that could not be decoded."""
    mark, usual_end = BYTE_ORDER_MARK * old.startswith(BYTE_ORDER_MARK), _usual_line_end(old)
    known: dict[str, deque[tuple[str, str]]] = defaultdict(deque)
    for line, end in _LINE.findall(old.removeprefix(mark)):
        known[re.sub("[\udc80-\udcff]", "\ufffd", line)].append((line, end))
    lines = [mark]
    for line, end in _LINE.findall(text):
        old_line, old_end = known[line].popleft() if known.get(line) else (line, "")
        lines.append(old_line + (end and (old_end or usual_end)))
    return "".join(lines)


def _usual_line_end(text: str) -> str:
    ends = Counter(re.findall("\r\n|\r|\n", text))
    return ends.most_common(1)[0][0] if ends else "\n"
