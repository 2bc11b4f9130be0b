"""Text as the bytes of a file like an earlier one: with its encoding, byte order mark and line ends."""

from __future__ import annotations

import codecs
import re
from collections import Counter, defaultdict, deque
from pathlib import Path

from imcblocks.data.code_pages import code_page, decoded_diagram
from imcblocks.data.text_files import unicode_encoding
from imcblocks.errors import DiagramError, ignoring_result_warnings

_LINE = re.compile(r"([^\r\n]*)(\r\n|\r|\n|\Z)")
_BYTE_ORDER_MARK = "\ufeff"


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
    for encoding in _encodings(earlier):
        try:
            contents = _with_lines_of(earlier, encoding, text).encode(encoding, "surrogateescape")
        except (UnicodeError, LookupError):
            continue
        if _reads_as(contents, text):
            return contents
    return text.replace("\n", _usual_line_end(earlier.decode("latin-1").replace("\0", ""))).encode()


def _reads_as(contents: bytes, text: str) -> bool:
    try:
        return text_of(contents) == text
    except DiagramError:
        return False


def _encodings(contents: bytes) -> list[str]:
    """Those that it may be in, by names that leave a byte order mark in the text."""
    encoding = unicode_encoding(contents)
    if encoding in ("utf-16", "utf-32"):
        return [f"{encoding}-{'le' if contents.startswith(codecs.BOM_UTF16_LE) else 'be'}"]
    return [encoding.removesuffix("-sig")] if encoding else [code_page(contents)]


def _with_lines_of(earlier: bytes, encoding: str, text: str) -> str:
    """The text with the mark and the line ends of the earlier, and its bytes that the encoding lacks."""
    old = earlier.decode(encoding, "surrogateescape")
    mark, usual_end = _BYTE_ORDER_MARK * old.startswith(_BYTE_ORDER_MARK), _usual_line_end(old)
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
