"""Rename a block or an input, and follow a change of names into all that reads them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial

from imcblocks.editor.edits import cautions, layout
from imcblocks.editor.edits.expressions import names_in, renamed
from imcblocks.editor.edits.level import Level, Made
from imcblocks.editor.edits.names import free_for_signal
from imcblocks.editor.edits.written import Change, Expression, scalars
from imcblocks.files.patching.text import YamlText


def rename(level: Level, name: str, to: str) -> YamlText | Made:
    level.require([name])
    if to.strip() == name:
        return level.yaml
    is_input = name not in level.blocks
    to = free_for_signal(level, to, is_input, was=name)
    yaml = level.yaml.changed(followed(level, {name: to}))
    yaml = layout.without_parts(level, yaml, [to])  # left by a block that is gone
    yaml = layout.renamed(yaml, level.at(), name, to)
    if not is_input:
        return Made(yaml.rename(level.at("blocks", name), to), cautions=cautions.of_new_names(level, [name]))
    yaml = with_key_renamed(level, yaml, name, to)
    for path, text in scalars(level.at("inputs"), level.get("inputs")):
        yaml = yaml.set(path, to) if text == name else yaml
    return yaml


def with_key_renamed(level: Level, yaml: YamlText, key: str, to: str) -> YamlText:
    """At every block of this definition. A key is known in any letter case only while that has its name."""
    for block in level.instances():
        if key in block.values:
            yaml = yaml.rename(block.at(key), to)
            yaml = layout.renamed(yaml, block.path[:-2], f"{block.name}/{key}", f"{block.name}/{to}")
    return yaml


def followed(level: Level, names: Mapping[str, str], but_in: Collection[str] = ()) -> Iterator[Change]:
    """Give some blocks other names in all that reads them, here or outside, `but_in` some blocks."""

    def new_name(reader: Level, name: str) -> str:
        parts = name.split(".")
        if (depth := reader.depth_of(level, name)) is not None:
            parts[depth] = names.get(parts[depth], parts[depth])
        return ".".join(parts)

    for reader in level.all_levels:
        for where in reader.expressions:
            if not (reader is level and where.is_within(but_in)):
                yield from signals_renamed(reader, where, partial(new_name, reader))


def signals_renamed(level: Level, where: Expression, new_name: Callable[[str], str]) -> Iterator[Change]:
    """In one expression. A formula's port keeps its name, and is wired, if the new one is in use there."""
    new = {
        old: new_name(old) for old in where.names() if new_name(old) != old and level.is_signal(old, where)
    }
    if new and where.reads == "formula" and (block := where.block):
        in_use = {*names_in(where.text), *block.values, "input", "pi"} - block.self_wired.keys()
        for port in [port for port in new if new[port] in in_use]:
            yield block.at(block.key_of(port)), new.pop(port)
    if new:
        yield where.path, renamed(where.text, new)
