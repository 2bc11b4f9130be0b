"""What an edit changes besides what was asked, which the user is told at that moment."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator

from imcblocks.diagram.description import Description, Subsystem
from imcblocks.editor.edits.level import Level
from imcblocks.files.patching.text import YamlText


def of_new_names(level: Level, names: Collection[str]) -> list[str]:
    """For blocks whose full names change. Noise without a seed takes one from its full name."""
    noises = [f"'{x}'" for x in _unseeded(level.description) if x.partition(".")[0] in names]
    caution = f"The random values of {', '.join(noises)} have changed, since they follow from the name."
    return [f"{caution} With a 'seed', they would not."] if noises else []


def _unseeded(description: Description) -> Iterator[str]:
    for entry in description.entries:
        if isinstance(entry.block, Subsystem):
            yield from (f"{entry.name}.{name}" for name in _unseeded(entry.block.description))
        elif entry.block.role == "noise" and getattr(entry.block, "seed", 0) is None:
            yield entry.name


def of_lost_aliases(old: YamlText, new: YamlText) -> list[str]:
    """An edit reaches only the place that it names, so it writes out an alias that would take it further."""
    lost = ", ".join(Counter(old.aliases()) - Counter(new.aliases()))
    return (
        [f"Where {lost} stood, a value no longer follows its anchor. Undo brings that back."] if lost else []
    )
