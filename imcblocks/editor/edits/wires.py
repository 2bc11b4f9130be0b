"""Connect, disconnect and flip: the edits of what a port reads."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Collection, Iterator
from typing import Literal

from imcblocks.blocks.base import Block
from imcblocks.editor.edits import sums
from imcblocks.editor.edits.expressions import renamed, root
from imcblocks.editor.edits.level import Level
from imcblocks.editor.edits.moving import comments
from imcblocks.editor.edits.names import unused
from imcblocks.editor.edits.written import LIST_PORT, Change, Keys, WrittenBlock, ports_of_kind
from imcblocks.editor.levels import Definition
from imcblocks.errors import DiagramError, refusal, suggest
from imcblocks.files.patching.text import ABSENT, Spelt, YamlText

_NOTHING = "0"  # keeps the place of an element, so that the others do not shift


def connect(
    level: Level, signal: str, block: str, port: str, item: int | Literal["new"] | None = None
) -> YamlText:
    target = level.block(block)
    if root(signal) not in level.names:
        raise refusal(f"there is no signal '{signal}'", suggest(signal, level.names, "signals"))
    _require_port(target, port)
    written, path = target.sums(port), target.at(target.key_of(port))
    if port in target.self_wired and root(port) not in (*level.names, *level.parameters):
        written = ""  # a name that nothing has is no term to keep
    if item == "new" or (port == LIST_PORT and (item is None or not written)):
        if isinstance(written, list):
            return level.yaml.set((*path, len(written)), signal)
        return level.yaml.set(
            path, [written, signal] if written else [signal] if port == LIST_PORT else signal
        )
    old = _sum(target, port, item) if written else ""
    if _full_name(level, signal) in (
        _full_name(level, x) for x in sums.signals_in(old, level.wiring_parameters)
    ):
        remedy = "To give it more weight, type a factor before it."
        raise refusal(f"its '{port}' reads '{signal}' already", remedy, block)
    return _rewired(level, target, port, item, sums.with_term(old, signal))


def disconnect(level: Level, block: str, port: str, signal: str | None, item: int | None = None) -> YamlText:
    target = level.block(block)
    new = sums.without_term(_sum_with(level, target, port, item, signal), signal, level.wiring_parameters)
    if not new and signal is None and isinstance(written := target.sums(port), list) and len(written) > 1:
        return level.yaml.delete((*target.at(target.key_of(port)), item or 0))
    return _rewired(level, target, port, item, new)


def flip(level: Level, block: str, port: str, signal: str | None, item: int | None = None) -> YamlText:
    target = level.block(block)
    new = sums.flipped(_sum_with(level, target, port, item, signal), signal, level.wiring_parameters)
    if target.formula and new == port == target.key_of(port) != "input" and "input" not in target.values:
        return level.yaml.delete(target.at(port))  # it wires itself so
    return _rewired(level, target, port, item, new)


def redirect(
    level: Level, signal: str | None, to: str, block: str, port: str, item: int | None = None
) -> YamlText:
    """Have a port read another signal in the place of one, or with None in the place of its whole sum."""
    target = level.block(block)
    old = _sum_with(level, target, port, item, signal)
    return _rewired(level, target, port, item, renamed(old, {signal: to}) if signal else to)


def sum_at(level: Level, block: str, port: str, item: int | None = None) -> str:
    return _sum(level.block(block), port, item)


def cut(
    level: Level, block: WrittenBlock, is_cut: Callable[[str], bool], ports: Collection[str]
) -> Iterator[Change]:
    """Remove the terms of some signals from some ports of a block."""
    new: dict[str, dict[int, str]] = {}
    for port in ports:
        written = block.sums(port)
        for item, text in enumerate(written if isinstance(written, list) else [written]):
            if isinstance(text, str) and (rest := without(text, is_cut, level.wiring_parameters)) != text:
                new.setdefault(port, {})[item] = rest
    return _changes(level, block, new)


def without(text: str, is_cut: Callable[[str], bool], parameters: Collection[str]) -> str:
    """A sum without some signals. One that is at fault stays as it is, for its finding to show."""
    for signal in filter(is_cut, sums.signals_in(text, parameters)):
        with contextlib.suppress(DiagramError):
            text = text and sums.without_term(text, signal, parameters)
    return text


def _require_port(block: WrittenBlock, port: str) -> None:
    known = ports_of_kind(block.kind)
    is_fixed = isinstance(block.kind, Definition) or (block.kind and block.kind.ports is Block.ports)
    if is_fixed and port not in (*known, *block.values):
        raise refusal(f"it has no port '{port}'", suggest(port, known, "ports"), block.name)


def _full_name(level: Level, signal: str) -> str:
    """A subsystem's only output has two names."""
    kind = level.blocks[signal].kind if signal in level.blocks else None
    outputs = kind.description.outputs if isinstance(kind, Definition) else ()
    return f"{signal}.{outputs[0]}" if len(outputs) == 1 else signal


def _sum(block: WrittenBlock, port: str, item: int | None) -> str:
    written = block.sums(port)
    listed = written if isinstance(written, list) else [written]
    if item is None and len(listed) > 1:
        raise refusal(f"its '{port}' reads a list", "Choose one of its elements.", block.name)
    if not 0 <= (item or 0) < len(listed) or not isinstance(text := listed[item or 0], str):
        raise refusal(f"its '{port}' has no such sum", "Look at the block's form.", block.name)
    return text.strip()


def _sum_with(level: Level, block: WrittenBlock, port: str, item: int | None, signal: str | None) -> str:
    text = _sum(block, port, item)
    if not text or signal not in (None, *sums.signals_in(text, level.wiring_parameters)):
        raise refusal(
            f"its '{port}' does not read '{signal or 'a constant'}'", "Select the wire again.", block.name
        )
    return text


def _rewired(level: Level, block: WrittenBlock, port: str, item: int | None, text: str) -> YamlText:
    return level.yaml.changed(_changes(level, block, {port: {item or 0: text}}))


def _changes(level: Level, block: WrittenBlock, new: dict[str, dict[int, str]]) -> Iterator[Change]:
    """For new sums at some places of some ports. An empty one is removed."""
    unwired = []
    for port, texts in new.items():
        written, path = block.sums(port), block.at(block.key_of(port))
        nothing = ABSENT if port == LIST_PORT else _NOTHING
        others = (
            [x for item, x in enumerate(written) if item not in texts] if isinstance(written, list) else []
        )
        if not any(texts.values()) and all(other == nothing for other in others):
            unwired.append(port)
            yield path, Spelt("") if _has_comment(level.yaml, path) else ABSENT
        elif isinstance(written, list):
            yield from (((*path, item), texts[item] or nothing) for item in sorted(texts, reverse=True))
        else:
            yield path, texts[0]
    yield from _kept_loose(level, block, unwired)


def _has_comment(yaml: YamlText, path: Keys) -> bool:
    """If so, a port that loses its wire is left blank, and keeps its line for the next."""
    lines = yaml.text.split("\n")[(yaml.line(path) or 1) - 1 : yaml.last_line(path) or 0]
    return "#" in "".join(lines) and comments(yaml.delete(path)) != comments(yaml)


def _kept_loose(level: Level, block: WrittenBlock, ports: list[str]) -> Iterator[Change]:
    """A port of a formula would go on to read whatever has its name, so it may need another."""
    if block.formula:
        new: dict[str, str] = {}
        for port in ports:
            if port != "input" and root(port) in (*level.names, *level.parameters):
                new[port] = unused({*level.words, *new.values()}, f"{port.replace('.', '_')}_in")
        if new:
            yield block.at(block.formula), renamed(block.values[block.formula], new)
    elif port := next((port for port in ports if port in block.self_wired), ""):
        raise refusal(f"it wires its '{port}' by itself", "Type another sum for that port.", block.name)
