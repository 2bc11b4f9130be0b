"""The text of a diagram file as an immutable value, which is read and changed by paths of keys."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from imcblocks.errors import DiagramError, refusal
from imcblocks.expr.spelling import respelt
from imcblocks.files.encoding import BYTE_ORDER_MARK, with_line_ends_of
from imcblocks.files.patching import keys
from imcblocks.files.patching.keys import KeyPath, Types
from imcblocks.files.patching.patch import patched
from imcblocks.files.patching.source import Slot, Source, is_block, is_collection, leaves
from imcblocks.files.patching.styles import Style
from imcblocks.files.patching.values import (
    Renamed,
    Spelt,
    Typed,
    Value,
    Values,
    as_value,
    is_same,
    key_of,
    merged_nodes,
    normal,
)
from imcblocks.files.yaml_nodes import MERGE, is_empty
from imcblocks.files.yaml_tree import AliasNode, Node, SequenceNode

__all__ = ["ABSENT", "Spelt", "YamlText"]

Path = Sequence[str | int]
ABSENT = object()  # as a value in `YamlText.changed`, it deletes
_BY_HAND = "Make this change in the YAML text."


class YamlText:
    """A path is a sequence of keys and list indices. Keys match as the reader matches them.

    A change gives a new YamlText, with as little of the text changed as can be. It never reaches another
    place through an anchor. It is checked by parsing again, and raises a DiagramError rather than be wrong.
    So does a text that is not YAML.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self._source, self._values = (
            Source(text.removeprefix(BYTE_ORDER_MARK).replace("\r\n", "\n")),
            Values(),
        )

    @cached_property
    def _root(self) -> Value:
        return self._values.of(self._source.root) if self._source.root else {}

    def get(self, path: Path) -> Any:
        """Dicts, lists and text, with aliases and merges resolved. None if absent, and "" if left blank."""
        found = self._find(path)
        return None if found is None else keys.understood(found[1], tuple(path), found[2])

    def spelling(self, path: Path) -> str:
        """The value as it was typed, on one line and without comments. "" if it is absent."""
        slot = self._slot(path)
        return self._spelling(slot.value) if slot else ""

    def line(self, path: Path) -> int | None:
        """That of the key or the item, counted from 1. None if it is absent."""
        slot = self._slot(path)
        return self._source.text.count("\n", 0, slot.start) + 1 if slot else None

    def last_line(self, path: Path) -> int | None:
        """That on which the value ends."""
        slot = self._slot(path)
        return self._source.text.count("\n", 0, slot.end) + 1 if slot else None

    def aliases(self) -> list[str]:
        """Each as it is written, such as *k, in the order of the text."""
        nodes = leaves(self._source.root) if self._source.root and "&" in self.text else ()
        return [self._source.text[node.start : node.end] for node in nodes if isinstance(node, AliasNode)]

    def holds(self, value: Value) -> bool:
        """Whether that is the value of the whole text, with its keys as they are written."""
        return is_same(self._root, value, heeds_quotes=False)

    def set(self, path: Path, value: Any) -> YamlText:
        """With plain data or a Spelt there. Missing mappings are made, and an index at the end appends."""
        return self.changed([(path, value)])

    def update(self, path: Path, entries: Mapping[str, Any]) -> YamlText:
        """With each of these entries set in the mapping at the path, and its others left as they are."""
        return self.changed(((*path, key), value) for key, value in entries.items())

    def delete(self, path: Path) -> YamlText:
        """Without that entry and the comment at the end of its line. It need not be there."""
        return self.changed([(path, ABSENT)])

    def changed(self, changes: Iterable[tuple[Path, Any]]) -> YamlText:
        """With several values set in turn, or deleted by ABSENT, at the cost of one change."""
        root = self._root
        for path, given in changes:
            if isinstance(given, Spelt) and root is self._root and "" != given.text == self.spelling(path):
                continue
            new = given if given is ABSENT else as_value(given)
            root = _put(root, tuple(normal(x) if isinstance(x, str) else x for x in path), new)
        return self._holding({} if root is ABSENT else root)

    def rename(self, path: Path, key: str) -> YamlText:
        """With another key for the same entry, in the same place."""
        found, key = self._find(path), normal(key)
        if found is None or not path or isinstance(path[-1], int):
            raise refusal(f"there is no '{_dotted(path)}' to rename", "Check its name.")
        new = Renamed(key)
        new.old = str(found[0][-1])
        if key == new.old:
            return self
        if (other := self._find((*path[:-1], key))) and other[0] != found[0]:
            raise refusal(f"there is already a '{key}'", "Choose another name.")
        return self._holding(_with_key(self._root, found[0][:-1], new))

    def _holding(self, wanted: Value) -> YamlText:
        if wanted is self._root:
            return self
        text = patched(self._source, self._values, wanted)
        if self._source.root and not self.text.endswith("\n"):
            text = text.removesuffix("\n")
        text = with_line_ends_of(self.text, text)
        try:
            result = self if text == self.text else YamlText(text)
            if result.holds(wanted):
                return result
        except DiagramError:
            pass
        raise refusal(
            "the file is written in a way that does not allow this change to be made safely", _BY_HAND
        )

    def _find(self, path: Path) -> tuple[KeyPath, Value, Types] | None:
        """The path with its keys as they are written, the value there, and the subsystem types round it."""
        value, written, types = self._root, list[str | int](), Types()
        for depth, step in enumerate(path):
            if isinstance(value, dict):
                above = tuple(path[:depth])
                name = normal(str(step))
                key = _spellings(above, value, types, name)[-1:]
                if not key:
                    return None
                written, types = [*written, *key], keys.types_within(above, value, types)
            elif isinstance(value, list) and isinstance(step, int) and -len(value) <= step < len(value):
                written.append(step)
            else:
                return None
            value = value[written[-1]]
        return tuple(written), value, types

    def _slot(self, path: Path) -> Slot | None:
        found, node = self._find(path), self._source.root
        if found is None or node is None:
            return None
        slot: Slot | None = Slot(None, node, node.start, node.start, node.end, None)
        for step in found[0]:
            slot = slot and self._child(slot.value, step)
        return slot

    def _child(self, node: Node, step: str | int) -> Slot | None:
        node = node.value if isinstance(node, AliasNode) else node
        if not is_collection(node):
            return None
        slots = self._source.slots(node)
        if isinstance(step, int):
            return slots[step]
        if isinstance(node, SequenceNode):  # of mappings to merge
            sources = node.value
        elif own := next((slot for slot in slots if slot.key and key_of(slot.key) == step), None):
            return own
        else:
            sources = merged_nodes(node)
        return next(filter(None, (self._child(source, step) for source in sources)), None)

    def _spelling(self, node: Node) -> str:
        source, value = self._source, self._values.of(node)
        if isinstance(node, AliasNode):
            return self._spelling(node.value)
        if is_empty(node):
            return ""
        if source.block_scalar_header(node) or (isinstance(value, str) and "\n" in value):
            return " ".join(value.split())
        if not is_block(node) and not any(type(x) is AliasNode or x.value == MERGE for x in leaves(node)):
            return normal(source.on_one_line(node))
        return Style().inline(value, in_brackets=False)


def _spellings(path: KeyPath, mapping: dict[str, Value], types: Types, key: str) -> list[str]:
    """The written keys that the reader takes for this one. The last prevails, as after a merge."""
    known = keys.known_keys(path, mapping, types)
    if not known:
        return [key] if key in mapping else []
    return [other for other in mapping if respelt(other, known) == respelt(key, known)]


def _put(root: Value, path: KeyPath, new: Value) -> Value:
    """A copy of the root with a new value at the path. All else is shared with the old."""

    def put(old: Value, depth: int, types: Types) -> Value:
        above = path[:depth]
        if depth == len(path):
            return new if new is ABSENT else _in_place_of(old, new, above, types)
        step, is_blank = path[depth], old in (None, "", "~", "null")
        if is_blank and new is not ABSENT:
            old = [] if isinstance(step, int) else {}
        if isinstance(old, dict):
            spellings = _spellings(above, old, types, str(step))
            key = spellings[-1] if spellings else str(step)
            value = put(old.get(key), depth + 1, keys.types_within(above, old, types))
            if value is old.get(key) or (value is ABSENT and not spellings):
                return old
            if value is ABSENT:
                return {other: item for other, item in old.items() if other not in spellings}
            return old | {key: value} if spellings else keys.inserted(old, key, value, above)
        if isinstance(old, list) and isinstance(step, int) and -len(old) <= step <= len(old):
            index = step + len(old) * (step < 0)
            before = old[index] if index < len(old) else None
            value = put(before, depth + 1, types)
            return (
                old if value is before else [*old[:index], *[value][: value is not ABSENT], *old[index + 1 :]]
            )
        if new is ABSENT:
            return old
        raise refusal(f"'{_dotted(above) or 'the file'}' has no place for '{step}'", _BY_HAND)

    return put(root, 0, {})


def _in_place_of(old: Value, new: Value, path: KeyPath, types: Types) -> Value:
    """`new`, with the keys that `old` has too spelt as they are there."""
    if isinstance(new, Typed) or type(old) is not type(new) or isinstance(new, str):
        return new
    if isinstance(new, list):
        if len(old) != len(new):
            return new
        return [_in_place_of(old[index], item, (*path, index), types) for index, item in enumerate(new)]
    written, types = keys.written_keys(path, old, types), keys.types_within(path, old, types)
    return {
        written.get(key, key): _in_place_of(old.get(written.get(key)), value, (*path, key), types)
        for key, value in new.items()
    }


def _with_key(value: Value, path: KeyPath, key: Renamed) -> Value:
    """A copy in which a key of the mapping at the path is renamed."""
    if not path:
        return {key if other == key.old else other: item for other, item in value.items()}
    copy = value.copy()
    copy[path[0]] = _with_key(value[path[0]], path[1:], key)
    return copy


def _dotted(path: Path) -> str:
    return ".".join(map(str, path))
