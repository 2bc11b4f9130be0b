"""One level of a draft as an edit finds it: its blocks, its names, and the expressions that read those."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from imcblocks.blocks.base import TYPES, Block
from imcblocks.data.code_pages import diagram_text
from imcblocks.diagram.description import Description, Subsystem
from imcblocks.editor.draft import Draft
from imcblocks.editor.edits.expressions import names_in, root
from imcblocks.editor.edits.written import Expression, Keys, Kind, WrittenBlock, mapping, scalars
from imcblocks.editor.levels import Definition, definition
from imcblocks.errors import refusal, suggest
from imcblocks.expr.spelling import respelt
from imcblocks.files.patching.text import YamlText
from imcblocks.files.yaml_reader import load_plugin
from imcblocks.model.wiring import whole_of


class Made(NamedTuple):
    """The text after an edit that made blocks or a parameter, or of which there is more to tell."""

    yaml: YamlText
    names: Sequence[str] = ()
    parameter: str = ""
    cautions: Sequence[str] = ()


@dataclass(frozen=True)
class Level:
    """It does not change: an edit gives a new YamlText, and `after` reads the same level from that.

    Attributes:
        route: the subsystem blocks by which the user came here from the top.
    """

    draft: Draft
    yaml: YamlText
    definition: Definition
    route: tuple[str, ...] = ()

    @classmethod
    def opened(cls, draft: Draft, route: Sequence[str] = (), to_change: bool = True) -> Level:
        """Another file's level can only be read, in a draft of that file."""
        yaml = YamlText(draft.text)
        if not yaml.get(()):
            yaml = yaml.set(("blocks",), {})
            draft = replace(draft, text=yaml.text)
        found = definition(draft, route)
        if not found.file:
            return cls(draft, yaml, found, tuple(route))
        if to_change:
            raise refusal(f"this subsystem is defined in {found.file.name}", "Open that file to change it.")
        depth = next(n for n in range(len(route) + 1) if definition(draft, route[:n]).file == found.file)
        return cls.opened(replace(draft, text=diagram_text(found.file), path=found.file), route[depth:])

    def of(self, other: Definition) -> Level:
        """Another definition in the same text."""
        return self if other is self.definition else Level(self.draft, self.yaml, other)

    def after(self, yaml: YamlText) -> Level:
        if yaml.text == self.yaml.text:
            return self
        draft = replace(self.draft, text=yaml.text)
        found = next(x for x in Definition(draft.description()).in_draft() if x.path == self.definition.path)
        return Level(draft, yaml, found, self.route)

    @cached_property
    def all_levels(self) -> list[Level]:
        """Every definition in the draft's text, used or not, with the top first."""
        top = self.definition
        while top.outer:
            top = top.outer
        return list(map(self.of, top.in_draft()))

    def instances(self) -> list[WrittenBlock]:
        """The blocks, at any level, that have this definition."""
        levels = self.all_levels if self.definition.outer else []
        return [block for level in levels for block in level.blocks.values() if block.kind is self.definition]

    @property
    def description(self) -> Description:
        return self.definition.description

    def at(self, *keys: str | int) -> Keys:
        return (*(self.definition.path or ()), *keys)

    def get(self, *keys: str | int) -> Any:
        return self.yaml.get(self.at(*keys))

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """As they are written."""
        return mapping(self.get("parameters"))

    @cached_property
    def names(self) -> list[str]:
        """Those of the inputs and the blocks."""
        return [*self.description.inputs, *(entry.name for entry in self.description.entries)]

    @cached_property
    def wiring_parameters(self) -> set[str]:
        """Those that a sum can read. A name that is also a signal's means the signal."""
        blocks = {entry.name: entry.block for entry in self.description.entries}
        no_signals = {
            k for k, block in blocks.items() if isinstance(block, Subsystem) and block.outputs()[1:]
        }
        return self.parameters.keys() - (set(self.names) - no_signals)

    @cached_property
    def blocks(self) -> dict[str, WrittenBlock]:
        written, blocks, signals = mapping(self.get("blocks")), {}, set(self.names)
        for entry in self.description.entries:
            keys, path = mapping(written.get(entry.name)), self.at("blocks", entry.name)
            kind = self.kind(keys.get("type"))
            blocks[entry.name] = WrittenBlock(
                entry.name, path, kind, keys, entry.block, self.wiring_parameters, signals
            )
        return blocks

    def block(self, name: str) -> WrittenBlock:
        if name not in self.blocks:
            raise refusal(f"there is no block '{name}'", suggest(name, self.blocks, "blocks"))
        return self.blocks[name]

    def signals_of(self, name: str) -> list[str]:
        """The shortest names by which the outputs of a block are read."""
        block, outputs = self.block(name), tuple[str, ...]()
        if isinstance(block.kind, Definition):
            outputs = block.kind.description.outputs
        elif block.kind and block.kind.outputs is not Block.outputs:
            with contextlib.suppress(TypeError):  # a setting that is still text
                outputs = block.block.outputs()
        return [f"{name}.{output}" for output in outputs] if len(outputs) > 1 else [name]

    def require(self, names: Sequence[str]) -> None:
        """Refuse a name that is neither a block's nor an input's."""
        for name in names:
            if name not in self.description.inputs:
                self.block(name)

    def kind(self, type_name: Any) -> Kind | None:
        name = respelt(str(type_name).strip(), [*self.definition.visible, *TYPES])
        if name not in TYPES and name not in self.definition.visible:
            load_plugin(name)
        return self.definition.visible.get(name) or TYPES.get(name)

    @cached_property
    def loops(self) -> dict[Keys, dict[str, Any]]:
        """By their paths. A single one need not be in a list."""
        found = self.get("loops")
        if isinstance(found, list):
            return {self.at("loops", index): mapping(loop) for index, loop in enumerate(found)}
        return {self.at("loops"): mapping(found)}

    @cached_property
    def expressions(self) -> list[Expression]:
        return list(self._expressions())

    def _expressions(self) -> Iterator[Expression]:
        for name, value in self.parameters.items():
            yield from (
                Expression(*x, "value", key=name) for x in scalars(self.at("parameters", name), value)
            )
        for block in self.blocks.values():
            yield from block.expressions()
        yield from (
            Expression(*x, "name", key="outputs") for x in scalars(self.at("outputs"), self.get("outputs"))
        )
        for path, loop in self.loops.items():
            for key, value in loop.items():
                for found in scalars((*path, key), value):
                    yield Expression(*found, "sum" if key in ("output", "setpoint") else "name", key=key)
        yield from (
            Expression(*x, "value")
            for x in scalars(self.at("simulate", "until"), self.get("simulate", "until"))
        )

    def is_parameter(self, name: str, where: Expression) -> bool:
        """Whether a name in an expression reads a parameter, or an element of one."""
        readable = self.parameters if where.reads == "value" else self.wiring_parameters
        return where.reads != "name" and whole_of(name) in readable and name in where.names()

    def is_signal(self, name: str, where: Expression) -> bool:
        """Whether a name in an expression is meant for a signal or a block, which need not exist."""
        return where.reads != "value" and name in where.names() and not self.is_parameter(name, where)

    def readers(self, parameter: str) -> list[Expression]:
        return [
            where
            for where in self.expressions
            if any(whole_of(name) == parameter and self.is_parameter(name, where) for name in where.names())
        ]

    @cached_property
    def words(self) -> set[str]:
        """Every name that is defined or read. Something new with any other name changes nothing else."""
        read = {root(name) for where in self.expressions for name in names_in(where.text)}
        return {*self.names, *self.parameters, *read}

    def inner(self, name: str) -> Level | None:
        """The level within a block, if that is a subsystem which the draft's text defines."""
        kind = self.blocks[name].kind if name in self.blocks else None
        if not isinstance(kind, Definition) or kind.path is None:
            return None
        return next(level for level in self.all_levels if level.definition is kind)

    def depth_of(self, target: Level, name: str) -> int | None:
        """Which part of a name such as unit.valve.flow is a name of the level `target`."""
        level: Level | None = self
        for depth, part in enumerate(name.split(".")):
            if level is None or level.definition is target.definition:
                return depth if level else None
            level = level.inner(part)
        return None

    def holds(self, other: Definition) -> bool:
        """Whether this is the other definition, or has a block of it at any depth."""
        waiting, seen = [self], {self.definition}
        for level in waiting:
            for inner in filter(None, map(level.inner, level.blocks)):
                if inner.definition not in seen:
                    seen.add(inner.definition)
                    waiting.append(inner)
        return other in seen
