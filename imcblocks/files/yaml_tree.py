"""YAML as a tree of nodes that know their lines. Nothing is constructed, so no tag can run anything.

libyaml parses the text, some twenty times as fast as a parser in Python. It lacks a few forms of YAML 1.2,
such as anchors in any script, so a text that it refuses is given to ruamel.yaml, unless that would be slow.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import yaml

from imcblocks.diagram.resolution import MAX_BLOCKS, too_many_blocks
from imcblocks.errors import DiagramError, Place, refusal

MAX_NESTING = 150  # well within Python's limit on recursion
MAX_VALUES = 2_000_000  # with every alias written out
_LONGEST_FOR_RUAMEL = 200_000  # characters, which take it about a second
_Parser = yaml.CBaseLoader if yaml.__with_libyaml__ else yaml.BaseLoader


@dataclass(slots=True, eq=False)
class Node:
    """`start` and `end` count characters from the beginning of the text, and `line` counts from 1."""

    value: Any
    line: int
    start: int
    end: int
    tag: str | None
    is_marked: bool  # a scalar by quotes, | or >; a list or a mapping by brackets


class ScalarNode(Node):
    """Its `value` is text."""

    __slots__ = ()


class SequenceNode(Node):
    """Its `value` is a list of nodes."""

    __slots__ = ()


class MappingNode(Node):
    """Its `value` is a list of (key, value), both nodes."""

    __slots__ = ()


class AliasNode(Node):
    """Its `value` is the node of its anchor."""

    __slots__ = ()


@dataclass(frozen=True)
class Tree:
    root: Node | None
    version: tuple[int, int] | None  # of YAML, if the text declares one


def compose(text: str, file: str, keeps_aliases: bool = False) -> Tree:
    """The one document in `text`. An alias is the very node of its anchor, unless it `keeps_aliases`."""
    try:
        return _Composer(file, keeps_aliases).tree(iter(_Parser(text).get_event, None))
    except yaml.YAMLError as error:
        if len(text) > _LONGEST_FOR_RUAMEL:
            raise _invalid(error, text, file) from None
    return _Composer(file, keeps_aliases).tree(_ruamel_events(text, file))


def _ruamel_events(text: str, file: str) -> Iterator[Any]:
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    try:
        yield from YAML(typ="safe", pure=True).parse(text)
    except (YAMLError, ValueError, OverflowError, AssertionError) as error:
        raise _invalid(error, text, file) from None


def _invalid(error: Any, text: str, file: str) -> DiagramError:
    """Both libraries describe a fault with the same attributes."""
    mark = getattr(error, "problem_mark", None) or getattr(error, "context_mark", None)
    if mark is None:
        character = getattr(error, "character", None)
        position = text.find(chr(character)) if isinstance(character, int) and character >= 0 else -1
        line = text.count("\n", 0, position) + 1 if position >= 0 else None
        cause = f"this is not valid YAML ({str(error).splitlines()[0]})"
        return refusal(cause, "Mend it in a text editor.", place=Place(file, line))
    cause = f"this is not valid YAML ({' '.join(filter(None, [error.context, error.problem]))})"
    remedy = "Check the indentation, brackets and quotes here and on the line before."
    written = "".join(text.split("\n")[mark.line : mark.line + 1])
    if written.lstrip().startswith("```"):
        cause, remedy = "this is a Markdown fence, not YAML", "Remove the lines that start with ```."
    elif "\t" in written:
        cause, remedy = "YAML does not allow a tab here", "Use spaces instead."
    return refusal(cause, remedy, place=Place(file, mark.line + 1))


@dataclass(slots=True)
class _Extent:
    """A node, with how many values it stands for and how deep they lie. `values` is 0 until it ends."""

    node: Node
    values: int = 0
    depth: int = 0


class _Composer:
    """Builds the tree from a parser's events, and stops at the first one that passes a limit."""

    def __init__(self, file: str, keeps_aliases: bool) -> None:
        self.file, self.keeps_aliases = file, keeps_aliases
        self.anchors: dict[str, _Extent] = {}
        self.open: list[tuple[_Extent, int]] = []  # outermost first, each with the count of values before it

    def tree(self, events: Iterable[Any]) -> Tree:
        """The parsers have event classes of their own, so an event is known by the name of its class."""
        documents: list[Node] = []
        siblings, count, version = documents, 0, None
        for event in events:
            kind, start = type(event).__name__, event.start_mark
            if kind == "ScalarEvent":
                end, is_marked = event.end_mark.index, bool(event.style)
                node = ScalarNode(event.value, start.line + 1, start.index, end, event.tag, is_marked)
                siblings.append(node)
                count += 1
                if event.anchor:
                    self.anchors[event.anchor] = _Extent(node, 1)
            elif kind == "AliasEvent":
                extent = self._aliased(event.anchor, start.line + 1)
                alias = AliasNode(extent.node, start.line + 1, start.index, event.end_mark.index, None, False)
                siblings.append(alias if self.keeps_aliases else extent.node)
                count += extent.values
            elif kind in ("MappingStartEvent", "SequenceStartEvent"):
                siblings.append(self._begin(event, count))
                siblings, count = siblings[-1].value, count + 1
            elif kind in ("MappingEndEvent", "SequenceEndEvent"):
                self._end(event, count)
                siblings = self.open[-1][0].node.value if self.open else documents
            elif kind == "DocumentStartEvent":
                version = version or event.version
            if count > MAX_VALUES:
                cause = f"{'has aliases for' if kind == 'AliasEvent' else 'has'} over {MAX_VALUES:,} values"
                raise self._fault(start.line + 1, f"the file {cause}", "Simplify it.")
        roots = [node for node in documents if node.value != ""]
        if len(roots) > 1:
            cause = "a second YAML document starts here"
            raise self._fault(roots[1].line, cause, "Remove the line '---' above, or make two files.")
        return Tree(roots[0] if roots else None, version)

    def _begin(self, event: Any, count: int) -> Node:
        """Open a list or a mapping, after `count` values. Until it ends, a mapping is a flat list."""
        kind = MappingNode if type(event).__name__ == "MappingStartEvent" else SequenceNode
        start = event.start_mark
        node = kind([], start.line + 1, start.index, start.index, event.tag, bool(event.flow_style))
        extent = _Extent(node)
        self._record_depth(1, node.line)
        if self.open and len(self.open[-1][0].node.value) == 2 * MAX_BLOCKS + 1 and self._is_in_blocks():
            raise DiagramError(too_many_blocks(Place(self.file, node.line)))
        self.open.append((extent, count))
        if event.anchor:
            self.anchors[event.anchor] = extent
        return node

    def _is_in_blocks(self) -> bool:
        """Whether the innermost open node is a diagram's blocks. The reader counts them too, but later."""
        if len(self.open) < 2 or not all(isinstance(part.node, MappingNode) for part, _ in self.open):
            return False
        keys_and_values = self.open[-2][0].node.value
        return len(keys_and_values) > 1 and keys_and_values[-2].value == "blocks"

    def _end(self, event: Any, count: int) -> None:
        extent, before = self.open.pop()
        extent.values, extent.depth = count - before, extent.depth + 1
        node = extent.node
        node.end = event.end_mark.index
        if isinstance(node, MappingNode):
            node.value = list(zip(node.value[::2], node.value[1::2], strict=True))
        self._record_depth(extent.depth, node.line)

    def _aliased(self, anchor: str, line: int) -> _Extent:
        if anchor not in self.anchors:
            remedy = f"Write '&{anchor}' at an earlier value, or put text that starts with * in quotes."
            raise self._fault(line, f"the alias '*{anchor}' has no anchor", remedy)
        extent = self.anchors[anchor]
        if not extent.values:
            cause = f"the value '&{anchor}' holds itself"
            raise self._fault(line, cause, f"Use '*{anchor}' only after the end of that value.")
        self._record_depth(extent.depth, line)
        return extent

    def _record_depth(self, depth: int, line: int) -> None:
        """Note that the innermost open node holds one of this depth."""
        if len(self.open) + depth > MAX_NESTING:
            raise self._fault(line, f"the file is nested over {MAX_NESTING} deep", "Simplify it.")
        if self.open:
            self.open[-1][0].depth = max(self.open[-1][0].depth, depth)

    def _fault(self, line: int, cause: str, remedy: str) -> DiagramError:
        return refusal(cause, remedy, place=Place(self.file, line))
