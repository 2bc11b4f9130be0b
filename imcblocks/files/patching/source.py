"""Where things stand in a YAML text: the entries of its lists and mappings, its lines and its comments."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from imcblocks.files.yaml_nodes import is_empty, with_plain_spaces
from imcblocks.files.yaml_tree import AliasNode, MappingNode, Node, ScalarNode, SequenceNode, compose

_SPACE = r"(?:\s|#.*)*+"
_BLANK = re.compile(_SPACE)
_COLON = re.compile(_SPACE + ":")
_COMMA = re.compile(_SPACE + ",")
_PROPERTY = r"(?:&[^\s,\[\]{}]+|!<[^>]*>|![^\s,\[\]{}]*)"  # an anchor or a tag
_PROPERTIES = re.compile(rf"(?:{_PROPERTY}(?:{_SPACE}{_PROPERTY})?)?")
_COMMENT = re.compile("#.*")
_BLOCK_SCALAR_HEADER = re.compile(r"[|>][-+\d]*")
_LINE_BREAK = re.compile(r"\s*\n\s*")


class Span(NamedTuple):
    start: int
    end: int


class Slot(NamedTuple):
    """An entry of a mapping, or an item of a list, with its `value` between `head` and `end`."""

    key: Node | None
    value: Node
    start: int  # of the key or the dash
    head: int  # after the colon or the dash
    end: int
    comma: int | None  # the one that follows it between brackets


class Source:
    """A parsed text. Its `text` always ends with a line feed, and `seen` is that as the reader sees it."""

    def __init__(self, text: str, file: str = "the diagram") -> None:
        self.text = text if text.endswith("\n") or not text else text + "\n"
        self.seen = with_plain_spaces(self.text)
        self.root = compose(self.seen, file, keeps_aliases=True).root
        self._slots: dict[Node, list[Slot]] = {}

    @cached_property
    def aliased(self) -> set[Node]:
        """The nodes that an alias stands for."""
        if self.root is None or "&" not in self.seen:
            return set()
        return {node.value for node in leaves(self.root) if isinstance(node, AliasNode)}

    def line_start(self, position: int) -> int:
        return self.seen.rfind("\n", 0, position) + 1

    def line_end(self, position: int) -> int:
        """Where the line feed is."""
        return self.seen.index("\n", position)

    def column(self, position: int) -> int:
        return position - self.line_start(position)

    def indent(self, position: int) -> int:
        """That of the line which holds the position."""
        before = self.seen[self.line_start(position) : position]
        return len(before) - len(before.lstrip())

    def starts_line(self, position: int) -> bool:
        return self.indent(position) == self.column(position)

    def ends_line(self, position: int) -> bool:
        """Whether at most a comment follows on its line."""
        return self.next_token(position) > self.line_end(position)

    def next_token(self, position: int) -> int:
        return self._after(_BLANK, position) or position

    def _after(self, pattern: re.Pattern[str], position: int) -> int | None:
        found = pattern.match(self.seen, position)
        return found.end() if found else None

    def after_properties(self, node: Node) -> int:
        """Where its anchor and its tag end, or else its start."""
        if is_block(node) and isinstance(node, MappingNode) and node.value[0][0].start == node.start:
            return node.start  # they are those of its first key
        return min(self._after(_PROPERTIES, node.start) or node.start, node.end)

    def start(self, node: Node) -> int:
        """Where the value itself starts, after any anchor or tag."""
        if is_block(node) and isinstance(node, MappingNode):
            return min(self.next_token(self.after_properties(node)), node.value[0][0].start)
        return self.after_properties(node) if is_empty(node) else self.next_token(self.after_properties(node))

    def end(self, node: Node) -> int:
        """After its last character. A parser counts the blank lines and comments that follow as well."""
        if is_block(node):
            return self.slots(node)[-1].end
        if header := self.block_scalar_header(node):
            body = self.seen[self.line_end(header.end) : node.end].rstrip()
            return self.line_end(self.line_end(header.end) + len(body)) if body else header.end
        return node.end

    def block_scalar_header(self, node: Node) -> Span | None:
        """The | or > of a scalar that is written on the lines below it."""
        if not isinstance(node, ScalarNode) or not node.is_marked:
            return None
        found = _BLOCK_SCALAR_HEADER.match(self.seen, self.start(node))
        return Span(*found.span()) if found else None

    def follows_block_scalar(self, position: int) -> bool:
        scalars = filter(self.block_scalar_header, leaves(self.root)) if self.root else ()
        return any(self.next_token(self.end(node)) == position for node in scalars)

    def has_brackets(self, node: Node) -> bool:
        """Not so for a mapping of one pair in a list, as in [a: 1]."""
        if not is_collection(node) or not node.is_marked:
            return False
        first = node.value[0][0].start if isinstance(node, MappingNode) and node.value else node.end
        return self.start(node) < first and self.seen[self.start(node)] in "[{"

    def slots(self, node: Node) -> list[Slot]:
        """Those of a list or a mapping."""
        if node not in self._slots:
            self._slots[node] = list(self._find_slots(node))
        return self._slots[node]

    def _find_slots(self, node: Node) -> Iterator[Slot]:
        position = self.start(node) + self.has_brackets(node)
        for entry in node.value:
            key, value = entry if isinstance(node, MappingNode) else (None, entry)
            start = self.next_token(position)
            if key is None:
                head = start + (not node.is_marked)
            else:
                head = self._after(_COLON, self.end(key)) or self.end(key)
            end = head if is_absent(value) else self.end(value)
            after_comma = self._after(_COMMA, end) if node.is_marked else None
            yield Slot(key, value, start, head, end, after_comma and after_comma - 1)
            position = after_comma or end

    def comments(self, start: int = 0, end: int | None = None) -> list[Span]:
        """Those that start in a stretch of the text."""
        end = len(self.seen) if end is None else end
        if self.seen.find("#", start, end) < 0:
            return []
        return self._comments[bisect_left(self._comments, (start,)) : bisect_left(self._comments, (end,))]

    @cached_property
    def _comments(self) -> list[Span]:
        gaps, position = [], 0
        for node in leaves(self.root) if self.root else ():
            if self.seen.find("#", node.start, node.end) >= 0:
                header = self.block_scalar_header(node)
                gaps.append((position, self.line_end(header.end) if header else self.start(node)))
                position = self.end(node) if not header else max(self.end(node), gaps[-1][1])
        gaps.append((position, len(self.seen)))
        return [Span(*found.span()) for gap in gaps for found in _COMMENT.finditer(self.seen, *gap)]

    def on_one_line(self, node: Node) -> str:
        """A scalar or what is between brackets, as it was typed but without comments."""
        position, end, pieces = self.start(node), self.end(node), []
        for comment in self.comments(position, end):
            pieces.append(self.seen[position : comment.start])
            position = comment.end
        text = "".join([*pieces, self.seen[position:end]])
        return _LINE_BREAK.sub(" ", re.sub(r"(?<=[\[{])\s*\n\s*|,?\s*\n\s*(?=[\]}])", "", text))


def is_collection(node: Node) -> bool:
    return isinstance(node, MappingNode | SequenceNode)


def is_block(node: Node) -> bool:
    """Whether it is a list or a mapping that is laid out by indentation."""
    return is_collection(node) and not node.is_marked


def is_absent(node: Node) -> bool:
    """Whether it has no text at all, so that parsers differ on where it is."""
    return is_empty(node) and node.start == node.end


def leaves(node: Node) -> Iterator[Node]:
    """The scalars and the aliases in it, keys included, in the order of the text."""
    waiting = [node]
    while waiting:
        node = waiting.pop()
        if isinstance(node, MappingNode):
            waiting += [part for pair in reversed(node.value) for part in reversed(pair)]
        elif isinstance(node, SequenceNode):
            waiting += reversed(node.value)
        else:
            yield node
