"""A block as it is written, whether or not the reader accepts it, and the expressions in a text."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

from imcblocks.blocks.base import Block, ports_of, settings_of
from imcblocks.blocks.lists import shape_of
from imcblocks.editor.edits.expressions import names_in
from imcblocks.editor.levels import Definition
from imcblocks.errors import DiagramError, refusal
from imcblocks.expr.spelling import respelt
from imcblocks.lti.transfer import TransferFunction

Keys = tuple[str | int, ...]  # a path in the YAML
Change = tuple[Keys, Any]  # a new value there, as `YamlText.changed` takes it
Kind = type[Block] | Definition
LIST_PORT = "inputs"


class Expression(NamedTuple):
    """One scalar of the text that may hold names.

    A "value" reads parameters. A "sum" reads signals, and any parameter whose name is no signal's.
    A "formula" names the ports of its block, and reads as a sum does by those that are not wired. A "name" is
    that of a block or of a signal.
    """

    path: Keys
    text: str
    reads: Literal["value", "sum", "formula", "name"]
    block: WrittenBlock | None = None
    key: str = ""

    def is_within(self, blocks: Collection[str]) -> bool:
        return self.block is not None and self.block.name in blocks

    def names(self) -> list[str]:
        """Those that stand for something outside its block."""
        found = names_in(self.text)
        return (
            [x for x in found if x in self.block.self_wired]
            if self.block and self.reads == "formula"
            else found
        )


def scalars(path: Keys, value: Any) -> Iterator[tuple[Keys, str]]:
    """Those within a value, in the order of the text, each with its path."""
    if isinstance(value, str):
        yield path, value.strip()
    elif value:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from scalars((*path, key), item)


def mapping(value: Any) -> dict[str, Any]:
    """Anything that is not a mapping counts as an empty one."""
    return value if isinstance(value, dict) else {}


def settings_of_kind(kind: Kind | None) -> Collection[str]:
    if isinstance(kind, Definition):
        return kind.description.parameters
    return settings_of(kind) if kind else ()


def ports_of_kind(kind: Kind | None) -> Collection[str]:
    """Those that are known without its settings."""
    if isinstance(kind, Definition):
        return kind.description.inputs
    return (*ports_of(kind), *["input"] * (kind.ports is not Block.ports)) if kind else ("input",)


@dataclass(frozen=True)
class WrittenBlock:
    """Any key that is not a setting of its type counts as a port.

    Attributes:
        kind: its class or its subsystem. None if its type is unknown.
        written: its keys and their values, as the text has them.
        block: what the reader made of it.
        parameters, signals: the names that its wiring may read.
    """

    name: str
    path: Keys
    kind: Kind | None
    written: Mapping[str, Any]
    block: Block
    parameters: Collection[str]
    signals: Collection[str]

    @cached_property
    def _spellings(self) -> dict[str, str]:
        usual = {"type", *settings_of_kind(self.kind), *ports_of_kind(self.kind)}
        return {respelt(key, usual): key for key in self.written}

    @cached_property
    def values(self) -> dict[str, Any]:
        """By the usual spellings of their keys."""
        return {key: self.written[spelling] for key, spelling in self._spellings.items()}

    def at(self, key: str) -> Keys:
        return (*self.path, self._spellings.get(key, key))

    def is_port(self, key: str) -> bool:
        return key != "type" and key not in settings_of_kind(self.kind)

    def takes_numbers(self, key: str) -> bool:
        """Whether a text at this key is an expression, rather than a choice or the name of a file."""
        if isinstance(self.kind, type) and key in settings_of(self.kind):
            return key == self.formula or shape_of(settings_of(self.kind)[key][0])[0] in (
                float,
                int,
                TransferFunction,
            )
        return key != "type"

    @cached_property
    def formula(self) -> str | None:
        """The setting whose names are the block's ports, if there is one."""
        kind = self.kind
        if (
            not isinstance(kind, type)
            or kind.describe_wiring is Block.describe_wiring
            or kind.ports is Block.ports
        ):
            return None
        texts = (
            key
            for key, (hint, _) in settings_of(kind).items()
            if str in (hint, *getattr(hint, "__args__", ()))
        )
        return next((key for key in texts if isinstance(self.values.get(key), str)), None)

    @cached_property
    def _sources(self) -> dict[str, Any]:
        """For each port that reads something: its key in angle brackets, or the sum that it picks itself."""
        marks = {key: f"<{key}>" for key, value in self.values.items() if self.is_port(key) and value}
        with contextlib.suppress(DiagramError):
            return self.block.describe_wiring(dict(marks), self.parameters, self.signals)
        return {name: name for name in names_in(self.values[self.formula] if self.formula else "")} | marks

    @cached_property
    def self_wired(self) -> dict[str, Any]:
        """What the ports read that the block wires by itself."""
        return {port: text for port, text in self._sources.items() if not str(text).startswith("<")}

    @property
    def wired_ports(self) -> list[str]:
        """Those that a key wires."""
        return [port for port in self._sources if port not in self.self_wired]

    def key_of(self, port: str) -> str:
        """The key that wires a port, or would."""
        if port in self._sources and port not in self.self_wired:
            return str(self._sources[port]).strip("<>")
        if not self.is_port(port):
            raise refusal(
                f"'{port}' is one of its settings, so it cannot be wired", "Choose a port.", self.name
            )
        return port

    def sums(self, port: str) -> Any:
        """What a port reads: a sum, a list of them, or ""."""
        return self.self_wired.get(port) or self.values.get(self.key_of(port)) or ""

    def expressions(self) -> Iterator[Expression]:
        for key, value in ({} if self.formula else self.self_wired).items():
            yield from (
                Expression(path, text, "sum", self, key) for path, text in scalars(self.at(key), value)
            )
        for key, value in self.values.items():
            for path, text in scalars(self.at(key), value) if self.takes_numbers(key) else ():
                if key == self.formula:
                    yield Expression(path, text, "formula", self, key)
                else:
                    yield Expression(path, text, "sum" if self.is_port(key) else "value", self, key)
