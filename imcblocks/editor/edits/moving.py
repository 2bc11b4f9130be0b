"""Carry entries, such as blocks, to another place in a text or to another text, with their comments."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Collection, Mapping

from imcblocks.editor.edits.written import Keys
from imcblocks.errors import DiagramError
from imcblocks.files.patching.source import Source
from imcblocks.files.patching.text import ABSENT, YamlText


def carried(source: YamlText, target: YamlText, paths: Mapping[Keys, Keys]) -> YamlText:
    """The target with some entries of the source. `paths` has the new path of each, with the same key.

    Their lines are taken as they are, unless they would mean something else there, as with an alias.
    """
    plain = target.changed((path, source.get(origin)) for origin, path in paths.items())
    if at_once := _as_written(source, plain, paths):
        return at_once
    for origin, path in paths.items():
        plain = _as_written(source, plain, {origin: path}) or plain
    return plain


def _as_written(source: YamlText, plain: YamlText, paths: Mapping[Keys, Keys]) -> YamlText | None:
    old, new = source.text.split("\n"), plain.text.split("\n")
    places = [
        (_lines(plain, path, with_comments=False), _lines(source, origin)) for origin, path in paths.items()
    ]
    for there, here in sorted(places, key=lambda place: -place[0].start):
        new[there] = [textwrap.indent(textwrap.dedent("\n".join(old[here])), _indent(new[there.start]))]
    return _if_equal(new, plain)


def taken_out(yaml: YamlText, paths: Collection[Keys]) -> YamlText:
    """Without some entries, and the comments that `carried` takes with them."""
    above = {
        n for x in paths for n in range(_lines(yaml, x).start, _lines(yaml, x, with_comments=False).start)
    }
    shorter = _if_equal([line for n, line in enumerate(yaml.text.split("\n")) if n not in above], yaml)
    return (shorter or yaml).changed((path, ABSENT) for path in paths)


def _if_equal(lines: list[str], other: YamlText) -> YamlText | None:
    """The text of these lines, if it holds what the other does."""
    try:
        yaml = YamlText("\n".join(lines))
    except DiagramError:
        return None
    return yaml if yaml.get(()) == other.get(()) else None


def _indent(line: str) -> str:
    return line.removesuffix(line.lstrip())


def with_comments_of(old: YamlText, new: YamlText, path: Keys) -> YamlText:
    """The new text, with any comment that only the old one has above the entry at `path`."""
    lines, first = new.text.split("\n"), _lines(new, path, with_comments=False).start
    indent = _indent(lines[first])
    lines[first:first] = [indent + comment for comment in (comments(old) - comments(new)).elements()]
    return _if_equal(lines, new) or new


def comments(yaml: YamlText) -> Counter[str]:
    source = Source(yaml.text)
    return Counter(source.text[start:end] for start, end in source.comments())


def _lines(yaml: YamlText, path: Keys, with_comments: bool = True) -> slice:
    """Those of an entry, from 0. Its comments are the lines straight above it that are indented as it is."""
    lines, first = yaml.text.split("\n"), (yaml.line(path) or 1) - 1
    comment = _indent(lines[first]) + "#"
    while with_comments and first and lines[first - 1].startswith(comment):
        first -= 1
    return slice(first, yaml.last_line(path))
