"""What some blocks need of the level that they stand in."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from imcblocks.editor.edits.level import Level
from imcblocks.editor.edits.written import Expression
from imcblocks.editor.levels import Definition
from imcblocks.model.wiring import whole_of


def expressions_of(level: Level, names: Collection[str]) -> list[Expression]:
    return [where for where in level.expressions if where.is_within(names)]


def parameters_read(level: Level, expressions: Iterable[Expression]) -> set[str]:
    return {whole_of(x) for where in expressions for x in where.names() if level.is_parameter(x, where)}


def with_their_own(level: Level, parameters: Collection[str]) -> list[str]:
    """Some parameters and all those that their values read, in the level's order."""
    needed = set(parameters)
    values = [where for where in level.expressions if not where.block and where.reads == "value"]
    while more := parameters_read(level, (where for where in values if where.key in needed)) - needed:
        needed |= more
    return [name for name in level.parameters if name in needed]


def types_needed(level: Level, names: Collection[str]) -> list[Definition]:
    """The subsystem types of some blocks, and those from outside themselves that these types use."""
    needed = list[Definition]()
    waiting = [level.blocks[name].kind for name in names]
    for kind in waiting:
        if isinstance(kind, Definition) and kind not in needed:
            within = list(kind.in_draft())
            if not any(kind in other.in_draft() for other in needed):
                needed.append(kind)
                waiting += [
                    x.kind
                    for inner in within
                    for x in level.of(inner).blocks.values()
                    if x.kind not in within
                ]
    return needed


def home_of(level: Level, kind: Definition) -> tuple[str | int, ...]:
    """Where the draft names a type, even one that another file defines."""
    return next(
        other.at("subsystems", name)
        for other in level.all_levels
        for name, own in other.definition.own.items()
        if own is kind
    )
