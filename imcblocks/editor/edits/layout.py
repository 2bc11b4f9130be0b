"""The positions of a level's parts."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

from imcblocks.editor.edits.level import Level
from imcblocks.editor.edits.written import Keys, mapping
from imcblocks.errors import refusal
from imcblocks.files.patching.text import ABSENT, YamlText

Positions = Mapping[str, Sequence[float]]


def move(level: Level, positions: Positions) -> YamlText:
    return placed(level, level.yaml, positions)


def placed(level: Level, yaml: YamlText, positions: Positions) -> YamlText:
    known = level.description.layout
    moved = {part: centre for part, centre in rounded(positions).items() if tuple(centre) != known.get(part)}
    return yaml.update(level.at("layout"), moved)


def rounded(positions: Positions) -> dict[str, list[int]]:
    """To whole pixels."""
    for part, centre in positions.items():
        if len(centre) != 2 or not all(isinstance(x, int | float) and math.isfinite(x) for x in centre):
            raise refusal(f"the position of '{part}' is not two numbers", "Reload the page.")
    return {part: [round(x) for x in centre] for part, centre in positions.items()}


def owner(part: str) -> str:
    """The block or the input that a part belongs to, as u/input does to u."""
    return part.partition("/")[0]


def parts_of(level: Level, names: Collection[str]) -> list[str]:
    """The ids of those that are in the level's `layout`."""
    return [part for part in mapping(level.get("layout")) if owner(part) in names]


def renamed(yaml: YamlText, level: Keys, old: str, new: str) -> YamlText:
    """With another beginning for the ids that begin with one."""
    for part in mapping(yaml.get((*level, "layout"))):
        if f"{part}/".startswith(f"{old}/"):
            to = new + part.removeprefix(old)
            yaml = yaml.delete((*level, "layout", to)).rename((*level, "layout", part), to)
    return yaml


def without_parts(level: Level, yaml: YamlText, names: Collection[str]) -> YamlText:
    parts = parts_of(level, names)
    if parts and len(parts) == len(yaml.get(level.at("layout"))):
        return yaml.delete(level.at("layout"))
    return yaml.changed((level.at("layout", part), ABSENT) for part in parts)


def of(positions: Positions, names: Collection[str]) -> Positions:
    """Those of the parts of some blocks."""
    return {part: centre for part, centre in positions.items() if owner(part) in names}
