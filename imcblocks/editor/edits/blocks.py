"""Add and delete blocks, and the inputs and outputs of a subsystem."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

from imcblocks.blocks.base import TYPES
from imcblocks.editor.edits import layout, subsystems, wires
from imcblocks.editor.edits import names as naming
from imcblocks.editor.edits.level import Level, Made
from imcblocks.editor.edits.written import Keys, Kind, scalars, settings_of_kind
from imcblocks.editor.levels import Definition
from imcblocks.errors import refusal, suggest
from imcblocks.files.patching.text import ABSENT, YamlText

# The types that stand for an input or an output of the level, and for a subsystem that is yet to be defined.
_INPUT, _OUTPUT, _SUBSYSTEM = "input", "output", "subsystem"


def add(level: Level, type: str, at: Sequence[float] | None = None, name: str | None = None) -> Made:
    if type == _INPUT and not level.kind(type):
        name = (
            naming.free_for_signal(level, name, is_input=True) if name else naming.unused_in([level], _INPUT)
        )
        yaml = subsystems.with_listed(level, level.yaml, "inputs", name)
    elif type == _OUTPUT and not level.kind(type):
        name = naming.free_for_signal(level, name) if name else naming.unused(level.words, _OUTPUT)
        yaml = subsystems.with_output(level, name)
    elif type == _SUBSYSTEM and not level.kind(type):
        name = naming.free_for_signal(level, name) if name else subsystems.name_for_subsystem(level)
        yaml = subsystems.with_subsystem(level, name)
    else:
        kind = known_kind(level, type)
        name = naming.free_for_signal(level, name) if name else naming.for_block(level, kind, type)
        yaml = level.yaml.set(level.at("blocks", name), {"type": type, **example_of(kind)})
    return Made(layout.placed(level, yaml, {name: at} if at else {}), [name])


def known_kind(level: Level, type_name: str) -> Kind:
    """A type that a block of this level can have."""
    kind = level.kind(type_name)
    if kind is None:
        raise refusal(
            f"there is no type '{type_name}'",
            suggest(type_name, [*TYPES, *level.definition.visible], "types"),
        )
    if isinstance(kind, Definition) and kind.path and level.of(kind).holds(level.definition):
        raise refusal(f"the subsystem '{type_name}' would contain itself", "Add it at a level above.")
    return kind


def example_of(kind: Kind) -> dict[str, Any]:
    """The settings that a new block starts with."""

    def plain(value: Any) -> Any:
        return list(map(plain, value)) if isinstance(value, tuple | list) else value

    example: Mapping[str, Any] = kind.example_settings if isinstance(kind, type) else {}
    return {key: plain(value) for key, value in example.items() if key in settings_of_kind(kind)}


def delete(level: Level, names: Sequence[str]) -> YamlText:
    level.require(names)

    def is_gone(reader: Level, name: str) -> bool:
        depth = reader.depth_of(level, name)
        return depth is not None and name.split(".")[depth] in names

    yaml = level.yaml
    for reader in level.all_levels:
        kept = (block for block in reader.blocks.values() if reader is not level or block.name not in names)
        cuts = (wires.cut(reader, block, partial(is_gone, reader), block.wired_ports) for block in kept)
        yaml = yaml.changed(chain.from_iterable(cuts))
        yaml = _without_loops(reader, yaml, partial(is_gone, reader))
        yaml = _without_items(yaml, reader.at("outputs"), partial(is_gone, reader))
    yaml = without_keys(level, yaml, set(names) - level.blocks.keys())
    yaml = _without_items(yaml, level.at("inputs"), lambda name: name in names)
    yaml = yaml.changed((level.at("blocks", name), ABSENT) for name in names)
    return layout.without_parts(level, yaml, names)


def without_keys(level: Level, yaml: YamlText, keys: Collection[str]) -> YamlText:
    """At every block that has this level as its type."""
    return yaml.changed((block.at(key), ABSENT) for block in level.instances() for key in keys)


def _without_items(yaml: YamlText, path: Keys, is_gone: Callable[[str], bool]) -> YamlText:
    """Of a list of names. The key goes with the last of them."""
    items = list(scalars(path, yaml.get(path)))
    return _deleted(yaml, path, [at for at, name in items if is_gone(name)], len(items))


def _deleted(yaml: YamlText, path: Keys, items: Sequence[Keys], count: int) -> YamlText:
    return yaml.changed((item, ABSENT) for item in ([path] if 0 < len(items) == count else reversed(items)))


def _without_loops(level: Level, yaml: YamlText, is_gone: Callable[[str], bool]) -> YamlText:
    """A loop goes with its output. Of any other part it only loses the key, or the term."""
    gone = []
    for where in level.expressions:
        if where.path[:-1] in level.loops and any(
            level.is_signal(x, where) and is_gone(x) for x in where.names()
        ):
            rest = (
                wires.without(where.text, is_gone, level.wiring_parameters) if where.key == "setpoint" else ""
            )
            if where.key == "output":
                gone.append(where.path[:-1])
            else:
                yaml = yaml.set(where.path, rest) if rest else yaml.delete(where.path)
    return _deleted(yaml, level.at("loops"), gone, len(level.loops))
