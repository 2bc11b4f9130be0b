"""What the keys at each path of a diagram file mean: their other spellings, and their usual order."""

from __future__ import annotations

from collections.abc import Sequence

from imcblocks.blocks.base import TYPES
from imcblocks.diagram.description import LOOP_KEYS
from imcblocks.expr.spelling import respelt
from imcblocks.files.patching.values import Value
from imcblocks.files.yaml_nodes import TRANSFER_KEYS
from imcblocks.files.yaml_reader import RUN_KEYS, SECTIONS, keys_of_type

KeyPath = tuple[str | int, ...]
Types = dict[str, Value]  # the subsystems that a block can have as its type, as they are written


def within_diagram(path: KeyPath) -> KeyPath:
    """The path from the innermost subsystem that it leads into."""
    while len(path) >= 2 and path[0] == "subsystems":
        path = path[2:]
    return path


def usual_order(path: KeyPath) -> Sequence[str]:
    """The keys of the mapping at this path, where they are always the same."""
    match within_diagram(path):
        case ():
            return SECTIONS
        case ("simulate",):
            return RUN_KEYS
        case ("loops",) | ("loops", _):
            return LOOP_KEYS
        case ("parameters", _, *_) | ("blocks", _, _, *_):
            return ("matrix", *TRANSFER_KEYS)
    return ()


def inserted(mapping: dict[str, Value], key: str, value: Value, path: KeyPath) -> dict[str, Value]:
    """A key with a usual place goes after the nearest that usually precedes it, and any other at the end."""
    order = usual_order(path) or ["type"] * (within_diagram(path)[:-1] == ("blocks",))
    if key not in order:
        return mapping | {key: value}
    entries, positions = list(mapping.items()), {respelt(x, order): i for i, x in enumerate(mapping, 1)}
    earlier = [positions[other] for other in order[: order.index(key)] if other in positions]
    entries.insert(earlier[-1] if earlier else 0, (key, value))
    return dict(entries)


def written_keys(path: KeyPath, mapping: dict[str, Value], types: Types) -> dict[str, str]:
    """For each key as the reader understands it, the key that is written."""
    known = known_keys(path, mapping, types)
    return {respelt(key, known): key for key in mapping}


def known_keys(path: KeyPath, mapping: dict[str, Value], types: Types) -> Sequence[str]:
    """Those that may be written in any letter case. Names that the user chose may not."""
    match within_diagram(path):
        case ("blocks", _):
            kind = _entry(mapping, "type")
            kind = respelt(kind.strip(), [*types, *TYPES]) if isinstance(kind, str) else ""
            if kind not in types:
                return keys_of_type(kind)
            names = [*_names(_entry(types[kind], "parameters")), *_names(_entry(types[kind], "inputs"))]
            return ["type", *names]
    return usual_order(path)


def types_within(path: KeyPath, mapping: dict[str, Value], types: Types) -> Types:
    """The types that are visible in the mapping at this path, if `types` are those round it."""
    own = None if within_diagram(path) else _entry(mapping, "subsystems")
    return types | own if isinstance(own, dict) else types


def understood(value: Value, path: KeyPath, types: Types) -> Value:
    """A copy of the value at a path, with its keys as the reader understands them."""
    if isinstance(value, list):
        return [understood(item, (*path, index), types) for index, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    keys, types = written_keys(path, value, types), types_within(path, value, types)
    return {key: understood(value[written], (*path, key), types) for key, written in keys.items()}


def _entry(mapping: Value, key: str) -> Value:
    entries = mapping.items() if isinstance(mapping, dict) else ()
    return {respelt(name, [key]): value for name, value in entries}.get(key)


def _names(value: Value) -> list[str]:
    return [value] if isinstance(value, str) else [name for name in value or () if isinstance(name, str)]
