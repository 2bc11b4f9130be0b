"""Set one key of a block or of a level to what the user typed."""

from __future__ import annotations

from dataclasses import MISSING
from functools import partial
from typing import Any, Literal

from imcblocks.blocks.base import settings_of
from imcblocks.blocks.lists import shape_of
from imcblocks.editor.edits.blocks import example_of, known_kind, without_keys
from imcblocks.editor.edits.level import Level
from imcblocks.editor.edits.renaming import signals_renamed
from imcblocks.editor.edits.written import (
    LIST_PORT,
    Keys,
    Kind,
    WrittenBlock,
    ports_of_kind,
    settings_of_kind,
)
from imcblocks.errors import refusal, suggest
from imcblocks.files.patching.text import Spelt, YamlText
from imcblocks.lti.transfer import TransferFunction
from imcblocks.model.wiring import whole_of

_DIAGRAM_KEYS = {
    "name": ("name",),
    "inputs": ("inputs",),
    "outputs": ("outputs",),
    "loops": ("loops",),
    "until": ("simulate", "until"),
    "start": ("simulate", "start"),
}


def set_key(level: Level, block: str, key: str, text: str) -> YamlText:
    target, text = level.block(block), text.strip()
    if key == "type":
        return _retyped(level, target, text)
    key = target.key_of(key) if target.is_port(key) else key
    return _typed(
        level.yaml, target.at(key), _as_list(text) if key == LIST_PORT and target.is_port(key) else text
    )


def set_diagram(level: Level, key: str, text: str) -> YamlText:
    if key not in _DIAGRAM_KEYS:
        raise refusal(f"'{key}' is not a key of a diagram", suggest(key, _DIAGRAM_KEYS, "keys"))
    path, text = level.at(*_DIAGRAM_KEYS[key]), text.strip()
    if key == "name" and text:
        return level.yaml.set(path, text)
    if key == "loops" and text and not text.startswith(("[", "{")):
        text = f"{{{text}}}"
    yaml = _typed(level.yaml, path, _as_list(text) if key in ("inputs", "outputs", "loops") else text)
    if "simulate" in _DIAGRAM_KEYS[key] and level.get("simulate") and not yaml.get(level.at("simulate")):
        return yaml.delete(level.at("simulate"))
    if key == "inputs":
        return without_keys(
            level, yaml, {*level.description.inputs} - {*level.after(yaml).description.inputs}
        )
    return _with_output_named(level, yaml) if key == "outputs" else yaml


def _typed(yaml: YamlText, path: Keys, text: str) -> YamlText:
    return yaml.set(path, Spelt(text)) if text else yaml.delete(path)


def _as_list(text: str) -> str:
    """The brackets need not be typed."""
    return f"[{text}]" if text and not text.startswith("[") else text


def _with_output_named(level: Level, yaml: YamlText) -> YamlText:
    """A block's own name stands for its output only as long as it has just one."""
    old, new = level.description.outputs, level.after(yaml).description.outputs
    if len(old) != 1 or len(new) < 2 or old[0] not in new:
        return yaml

    def in_full(reader: Level, name: str) -> str:
        whole = whole_of(name)
        is_bare = reader.depth_of(level, f"{whole}.{old[0]}") == whole.count(".") + 1
        return f"{whole}.{old[0]}{name.removeprefix(whole)}" if is_bare else name

    for reader in level.all_levels:
        for where in reader.expressions:
            if where.block or where.key != "controller":
                yaml = yaml.changed(signals_renamed(reader, where, partial(in_full, reader)))
    return yaml


def _retyped(level: Level, block: WrittenBlock, type_name: str) -> YamlText:
    """It loses the keys that applied to its old type alone, and gets those that the new one needs."""
    kind, yaml = known_kind(level, type_name), level.yaml
    if kind is block.kind:
        return yaml
    ports, kept = ports_of_kind(kind), set()
    for key, value in block.values.items():
        if key == "type" or block.kind is None or _applies(block, key, kind):
            kept.add(key)
        elif key == "input" and LIST_PORT in ports:
            yaml = yaml.set(block.at(key), value if isinstance(value, list) else [value])
            yaml = yaml.rename(block.at(key), LIST_PORT)
        elif key == LIST_PORT and "input" in ports and value and isinstance(value, list):
            yaml = yaml.set(block.at(key), value[0]).rename(block.at(key), "input")
        else:
            yaml = yaml.delete(block.at(key))
    return yaml.update(block.path, {"type": type_name, **_needed(kind, kept)})


def _applies(block: WrittenBlock, key: str, kind: Kind) -> bool:
    if block.is_port(key) or key not in settings_of_kind(kind):
        return key in ports_of_kind(kind)
    if not isinstance(kind, type):
        return block.takes_numbers(key)
    hint = settings_of(kind)[key][0]
    if shape_of(hint)[0] is Literal:
        return repr(str(block.values[key]).lower()) in repr(hint)
    return not isinstance(block.kind, type) or shape_of(hint) == shape_of(settings_of(block.kind)[key][0])


def _needed(kind: Kind, kept: set[str]) -> dict[str, Any]:
    """The example's settings that it lacks. With a model of its own, it is designed in another way."""
    if not isinstance(kind, type):
        return {}
    example, settings = example_of(kind), settings_of(kind)
    own = kept & settings.keys() - example.keys()
    is_designed = any(shape_of(settings[key][0])[0] is TransferFunction for key in own)
    return {
        k: x for k, x in example.items() if k not in kept and (settings[k][1] is MISSING or not is_designed)
    }
