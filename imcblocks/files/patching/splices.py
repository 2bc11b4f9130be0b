"""Replacements of stretches of a text, after which the lines that they touched are tidied."""

from __future__ import annotations

import re

from imcblocks.files.patching.source import Source, Span

# Marks for the tidying. YAML does not allow these characters, so no text has them.
_CUT, _GAP = "\0", "\1"
_CUTS = f"{_CUT}(?:[ \t\xa0]*{_CUT})*"
_REST_OF_LINE = "[ \t\xa0]*(?:[#\1].*)?\n"
_TIDYING = (
    (re.compile(f"(?m)^[ \t\xa0]*{_CUTS}{_REST_OF_LINE}"), ""),  # a line with at most its comment left
    (re.compile(f"(?<=- )( *){_CUTS}{_REST_OF_LINE}[ \xa0]*(?![\\s#])"), r"\1"),  # a dash that lost its key
    (re.compile(f"[ \t]*{_CUTS}[ \t]*(?=[\n{_GAP}])"), ""),
    (re.compile(_CUTS), ""),
)
_BEFORE_COMMENT = re.compile(f"(?m)^(.*){_GAP}(\\d+),(\\d+){_GAP}")
_USUAL_GAP = 2  # spaces before a comment; with more, it was put in a column on purpose


class Splices:
    """The stretches must not overlap. Insertions at the same position keep their order."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._splices: list[tuple[int, int, str]] = []

    def replace(self, start: int, end: int, text: str) -> None:
        self._splices.append((start, end, text))

    def insert(self, position: int, text: str) -> None:
        self.replace(position, position, text)

    def cut(self, start: int, end: int) -> None:
        """Remove all but the comments that stand alone. A line that is left with only a comment goes too."""
        source = self.source
        alone = [span for span in source.comments(start, end) if source.starts_line(span.start)]
        lines = [source.text[source.line_start(span.start) : span.end] for span in alone]
        if lines and source.follows_block_scalar(start):  # a deeper comment would become part of its text
            lines[0] = " " * source.indent(start) + lines[0].lstrip()
        self.replace(
            start, end, "\n".join([_CUT, *lines, " " * source.column(start) + _CUT]) if lines else _CUT
        )

    def result(self) -> str:
        text, pieces, position = self.source.text, [], 0
        for start, end, new in sorted([*self._splices, *self._gaps()], key=lambda splice: splice[:2]):
            pieces += [text[position:start], new]
            position = max(position, end)
        text = "".join([*pieces, text[position:]])
        for pattern, replacement in _TIDYING if _CUT in text else ():
            text = pattern.sub(replacement, text)
        return _BEFORE_COMMENT.sub(_padded, text) if _GAP in text else text

    def _gaps(self) -> list[tuple[int, int, str]]:
        """Marks in the place of the spaces before the comment of each changed line, with its column."""
        source, reach = self.source, dict[int, int]()
        for _, end, _ in self._splices:
            if end < len(source.text) and source.column(end):
                reach[source.line_end(end)] = max(end, reach.get(source.line_end(end), 0))
        covered = {c for start, end, _ in self._splices for c in source.comments(start, end)}
        marks = []
        for line_end, end in reach.items():
            for comment in set(source.comments(end, line_end)) - covered:
                start = end + len(source.text[end : comment.start].rstrip(" "))
                gap = comment.start - start
                column = source.column(comment.start) if gap > _USUAL_GAP or self._is_aligned(comment) else 0
                marks.append((start, comment.start, f"{_GAP}{column},{min(gap, _USUAL_GAP)}{_GAP}"))
        return marks

    def _is_aligned(self, comment: Span) -> bool:
        """Whether the line above or below has a comment in the same column."""
        source = self.source
        above = source.line_start(max(source.line_start(comment.start) - 1, 0))
        below = source.line_end(min(comment.end + 1, len(source.text) - 1))
        others = [other for other in source.comments(above, below) if other != comment]
        return any(source.column(other.start) == source.column(comment.start) for other in others)


def _padded(found: re.Match[str]) -> str:
    """The comment keeps its column if there is room, and else its gap."""
    code, column, gap = found[1], int(found[2]), int(found[3])
    return code.ljust(column) if len(code) < column else code + " " * (gap or (not code[-1:].isspace()))
