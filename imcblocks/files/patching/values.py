"""What a YAML text holds, as dicts, lists and text that remember how they were spelt."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from imcblocks.errors import DiagramError
from imcblocks.files.patching.source import Source
from imcblocks.files.yaml_nodes import MERGE
from imcblocks.files.yaml_tree import AliasNode, MappingNode, Node, ScalarNode, SequenceNode

Value = Any  # a Scalar, or a list or a dict of values


@dataclass(frozen=True)
class Spelt:
    """A value as a user typed it in a field. It is quoted only where its place in the file needs that."""

    text: str


class Scalar(str):
    """A single value, as text. It is written without quotes if it can be. "" is no value at all."""

    __slots__ = ()


class Quoted(Scalar):
    """Text that must not be read as a number, or as true, false or null."""

    __slots__ = ()


class Bare(Scalar):
    """Text that was typed without quotes, so that it differs from the same text within them."""

    __slots__ = ()


class Number(Bare):
    """It is the same as any other spelling of that number."""

    __slots__ = ()


class Typed:
    """A value that is to be written with this `spelling`, which is valid between brackets."""

    spelling: str


class TypedText(Typed, Quoted):
    pass


class TypedList(Typed, list[Value]):
    pass


class TypedMapping(Typed, dict[str, Value]):
    pass


class Renamed(str):
    """A key that takes the place of the key `old`, and keeps what is written at it."""

    old: str


def as_value(given: Any) -> Value:
    """Plain data, in which anything may be Spelt."""
    if isinstance(given, Scalar | Typed):
        return given
    if isinstance(given, Spelt):
        return _as_typed(given.text.strip())
    if isinstance(given, Mapping):
        return {normal(str(key)): as_value(value) for key, value in given.items()}
    if isinstance(given, list | tuple):
        return [as_value(item) for item in given]
    if given is None or isinstance(given, bool):
        return Bare("null" if given is None else str(given).lower())
    if isinstance(given, Real):
        return Number(int(given) if isinstance(given, Integral) else _decimal(float(given)))
    return Scalar(normal(str(given)))


def _decimal(number: float) -> str:
    return {"inf": ".inf", "-inf": "-.inf", "nan": ".nan"}.get(repr(number), repr(number))


def _as_typed(text: str) -> Value:
    """What starts with a bracket or a quote is YAML, if it is valid. All else is text, such as '- y + r'."""
    try:
        source = Source(text) if text.startswith(("[", "{", "'", '"')) else None
    except DiagramError:
        source = None
    if source is None or source.root is None or not source.root.is_marked:
        return Bare(normal(text))
    value = Values().of(source.root)
    if source.aliased or source.comments():
        return value
    kinds: dict[type, Any] = {dict: TypedMapping, list: TypedList, Quoted: TypedText}
    typed = kinds[type(value)](value)
    typed.spelling = source.on_one_line(source.root)
    return typed if typed.spelling.isprintable() else value


def normal(text: str) -> str:
    """As the reader sees it."""
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def is_same(old: Value, new: Value, heeds_quotes: bool = True) -> bool:
    """Whether `old`, which a text holds, will do for `new`. The order of keys does not count."""
    if old is new:
        return True
    if isinstance(new, dict):
        return (
            isinstance(old, dict)
            and old.keys() == new.keys()
            and all(is_same(old[key], new[key], heeds_quotes) for key in new)
        )
    if isinstance(new, list):
        return (
            isinstance(old, list)
            and len(old) == len(new)
            and all(is_same(a, b, heeds_quotes) for a, b in zip(old, new, strict=True))
        )
    if not isinstance(old, str):
        return False
    if heeds_quotes and isinstance(new, Quoted | Bare) and isinstance(old, Quoted) != isinstance(new, Quoted):
        return False
    return old == new or (isinstance(new, Number) and _is_number(old, new))


def _is_number(text: str, number: str) -> bool:
    try:
        return text.isascii() and "_" not in text and float(text) == float(number)
    except ValueError:
        return False


def key_of(node: Node) -> str:
    """A key that is a list or a mapping has no name."""
    node = node.value if isinstance(node, AliasNode) else node
    return normal(node.value) if isinstance(node, ScalarNode) else ""


def merged_nodes(mapping: Node) -> list[Node]:
    """What its `<<` keys name, with those that prevail first."""
    merges = [value for key, value in reversed(mapping.value) if key.value == MERGE]
    return [node for merge in merges for node in (merge.value if type(merge) is SequenceNode else [merge])]


def merged(sources: list[Value]) -> dict[str, Value]:
    """The entries of several mappings, of which an earlier one prevails."""
    entries: dict[str, Value] = {}
    for source in sources:
        more = merged(source) if isinstance(source, list) else source if isinstance(source, dict) else {}
        entries |= {key: value for key, value in more.items() if key not in entries}
    return entries


class Values:
    """The value of each node, with aliases and merges resolved. A node always gives the very same object."""

    def __init__(self) -> None:
        self._known: dict[Node, Value] = {}

    def of(self, node: Node) -> Value:
        if node not in self._known:
            self._known[node] = self._read(node)
        return self._known[node]

    def _read(self, node: Node) -> Value:
        if isinstance(node, ScalarNode):
            return Quoted(normal(node.value).strip("\n")) if node.is_marked else Scalar(normal(node.value))
        if isinstance(node, SequenceNode):
            return [self.of(item) for item in node.value]
        if not isinstance(node, MappingNode):
            return self.of(node.value)
        own: dict[str, Value] = {}
        for key, value in node.value:
            own.setdefault(key_of(key), self.of(value))  # as the reader does with a repeated key
        if own.pop(MERGE, None) is None:
            return own
        return merged([self.of(source) for source in merged_nodes(node)]) | own
