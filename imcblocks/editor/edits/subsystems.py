"""A new subsystem, and a new output of one."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from itertools import chain

from imcblocks.blocks.base import TYPES
from imcblocks.editor.edits.level import Level
from imcblocks.editor.edits.names import unused
from imcblocks.editor.edits.renaming import signals_renamed
from imcblocks.files.patching.text import YamlText
from imcblocks.model.wiring import whole_of

_NAME = "unit"
_NAMING = "sum"  # the type of a block that only gives a name to its input


def name_for_subsystem(level: Level) -> str:
    """One that is free for both the type and a block."""
    types = (name for other in level.all_levels for name in other.definition.own)
    return unused({*level.words, *TYPES, *types}, _NAME)


def with_subsystem(level: Level, name: str) -> YamlText:
    """It passes its input on, so blocks can be dropped on that wire."""
    kind, blocks = name_for_subsystem(level), {"output": {"type": _NAMING, "input": "input"}}
    definition = {"inputs": ["input"], "outputs": ["output"], "blocks": blocks}
    yaml = level.yaml.set(level.at("subsystems", kind), definition)
    return yaml.set(level.at("blocks", name), {"type": kind})


def with_output(level: Level, name: str) -> YamlText:
    """An only output can be read by the name of its block. With a second, those wires must say which."""
    yaml, outputs = level.yaml, level.description.outputs
    for reader in level.all_levels if len(outputs) == 1 else ():
        blocks = {block.name for block in reader.blocks.values() if block.kind is level.definition}
        in_full = partial(_in_full, blocks, outputs[0])
        yaml = yaml.changed(
            chain.from_iterable(signals_renamed(reader, x, in_full) for x in reader.expressions)
        )
    return with_listed(level, yaml, "outputs", name).set(level.at("blocks", name), {"type": _NAMING})


def with_listed(level: Level, yaml: YamlText, key: str, name: str) -> YamlText:
    """With one more of the level's "inputs" or "outputs"."""
    names = getattr(level.description, key)
    if isinstance(level.get(key), list):
        return yaml.set(level.at(key, len(names)), name)
    return yaml.set(level.at(key), [*names, name])


def _in_full(blocks: Collection[str], output: str, signal: str) -> str:
    whole = whole_of(signal)
    return f"{whole}.{output}{signal.removeprefix(whole)}" if whole in blocks else signal
