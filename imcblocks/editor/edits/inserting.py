"""Put a block into a wire."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from imcblocks.editor.edits import blocks, wires
from imcblocks.editor.edits.level import Level, Made
from imcblocks.editor.edits.written import LIST_PORT, ports_of_kind


def insert(
    level: Level, signal: str | None, sockets: Sequence[Mapping[str, Any]], name: str = "", **new: Any
) -> Made:
    """Have a block read a signal, and the ports that did so read that block, with their signs and weights.

    A socket is {block, port, item}. With no `signal`, the block takes over the whole sum of the one socket.
    It is the block `name`, or a `new` one as `add` makes it. One that has no input is put into nothing.
    """
    made = Made(level.yaml, [name]) if name else blocks.add(level, **new)
    level, (name,) = level.after(made.yaml), made.names
    ports = list(ports_of_kind(level.blocks[name].kind)) if name in level.blocks else []
    if not ports:
        return made
    port = next((usual for usual in ("input", LIST_PORT) if usual in ports), ports[0])
    output = level.signals_of(name)[0]
    read = signal or wires.sum_at(level, **sockets[0])
    for socket in sockets:
        level = level.after(wires.redirect(level, signal, output, **socket))
    if signal:
        return Made(wires.connect(level, signal, name, port), [name])
    block = level.block(name)
    return Made(level.yaml.set(block.at(block.key_of(port)), [read] if port == LIST_PORT else read), [name])
