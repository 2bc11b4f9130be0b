"""Carry entries, such as blocks, to another place in a text or to another text, with their comments."""

from __future__ import annotations

import contextlib
import textwrap
from collections import Counter

from imcblocks.editor.edits.written import Keys
from imcblocks.errors import DiagramError
from imcblocks.files.patching.source import Source
from imcblocks.files.patching.text import YamlText


def carried(source: YamlText, origin: Keys, target: YamlText, path: Keys) -> YamlText:
    """The target with an entry of the source, under the same key.

    Its lines are taken as they are, unless they would mean something else there, as with an alias.
    """
    plain = target.set(path, source.get(origin))
    lines, old = source.text.split("\n"), _lines(source, origin)
    new, there = plain.text.split("\n"), _lines(plain, path, with_comments=False)
    excerpt = textwrap.dedent("\n".join(lines[old]))
    indent = new[there.start][: -len(new[there.start].lstrip())]
    new[there] = [textwrap.indent(excerpt, indent)]
    with contextlib.suppress(DiagramError):
        if "&" not in excerpt.partition("#")[0] and (kept := YamlText("\n".join(new))).get(()) == plain.get(
            ()
        ):
            return kept
    return plain


def taken_out(yaml: YamlText, path: Keys) -> YamlText:
    """Without an entry and the comments that `carried` takes with it."""
    lines = yaml.text.split("\n")
    del lines[_lines(yaml, path).start : _lines(yaml, path, with_comments=False).start]
    shorter = YamlText("\n".join(lines))
    return (shorter if shorter.get(()) == yaml.get(()) else yaml).delete(path)


def with_comments_of(old: YamlText, new: YamlText, path: Keys) -> YamlText:
    """The new text, with any comment that only the old one has above the entry at `path`."""
    lines, first = new.text.split("\n"), _lines(new, path, with_comments=False).start
    indent = lines[first][: -len(lines[first].lstrip())]
    lines[first:first] = [indent + comment for comment in (comments(old) - comments(new)).elements()]
    return YamlText("\n".join(lines))


def comments(yaml: YamlText) -> Counter[str]:
    source = Source(yaml.text)
    return Counter(source.text[start:end] for start, end in source.comments())


def _lines(yaml: YamlText, path: Keys, with_comments: bool = True) -> slice:
    """Those of an entry, from 0. Its comments are the lines straight above it that are indented as it is."""
    lines, first = yaml.text.split("\n"), (yaml.line(path) or 1) - 1
    comment = lines[first][: -len(lines[first].lstrip())] + "#"
    while with_comments and first and lines[first - 1].startswith(comment):
        first -= 1
    return slice(first, yaml.last_line(path))
