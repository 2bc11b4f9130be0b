"""Do a list of edits. The package's docstring describes them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from imcblocks.editor.draft import Draft
from imcblocks.editor.edits import (
    blocks,
    cautions,
    clipboard,
    grouping,
    inserting,
    layout,
    parameters,
    renaming,
    settings,
    wires,
)
from imcblocks.editor.edits.level import Level, Made
from imcblocks.errors import refusal
from imcblocks.files.patching.text import YamlText

_EDITS: dict[str, Callable[..., YamlText | Made]] = {
    "add": blocks.add,
    "insert": inserting.insert,
    "delete": blocks.delete,
    "rename": renaming.rename,
    "move": layout.move,
    "connect": wires.connect,
    "disconnect": wires.disconnect,
    "flip": wires.flip,
    "set": settings.set_key,
    "set_diagram": settings.set_diagram,
    "set_parameter": parameters.set_parameter,
    "rename_parameter": parameters.rename_parameter,
    "remove_parameter": parameters.remove_parameter,
    "make_parameter": parameters.make_parameter,
    "paste": clipboard.paste,
    "group": grouping.group,
}


def apply(
    draft: Draft, level: Sequence[str], edits: Sequence[Mapping[str, Any]]
) -> tuple[str, dict[str, Any]]:
    """The text after some edits, and what the page needs to know of them."""
    outcome: dict[str, Any] = {}
    for edit in edits:
        arguments = dict(edit)
        op = arguments.pop("op")
        if op == "text":
            draft = replace(draft, text=arguments["text"])
            continue
        if op not in _EDITS:
            raise refusal(f"there is no edit '{op}'", "Reload the page.")
        before = Level.opened(draft, level)
        done = _EDITS[op](before, **arguments)
        made = done if isinstance(done, Made) else Made(done)
        draft = replace(draft, text=made.yaml.text)
        if made.names:
            outcome.setdefault("names", []).extend(made.names)
        if made.parameter:
            outcome["parameter"] = made.parameter
        unlinked = [] if op == "delete" else cautions.of_lost_aliases(before.yaml, made.yaml)
        if made.cautions or unlinked:
            outcome.setdefault("cautions", []).extend([*made.cautions, *unlinked])
    return draft.text, outcome
