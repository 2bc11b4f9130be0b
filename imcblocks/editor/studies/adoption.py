"""The text of the file with a row of the ranking adopted.

Each row is written from the text that was ranked, and not from the row adopted last. So a setting that one
scheme drops comes back with the next, and the row as drawn is that text itself.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

from imcblocks.analysis.anti_windup.in_place import reason
from imcblocks.diagram.description import Description, Subsystem
from imcblocks.editor.draft import Draft
from imcblocks.errors import DiagramError
from imcblocks.files.patching.rewriting import rewritten
from imcblocks.files.patching.source import Source


class Adoption(TypedDict, total=False):
    text: str
    obstacle: str  # why there is none


def adoptions(draft: Draft, rows: Mapping[str, Description]) -> dict[str, Adoption]:
    return {name: _adoption(draft, row) for name, row in rows.items()}


def carried_over(draft: Draft, ranked: Mapping[str, Adoption]) -> dict[str, Any]:
    """The same adoptions from the draft, if that is one of them but for its layout and its comments."""
    try:
        present = draft.description()
    except DiagramError:
        return {"adoptions": None}
    rows = {name: replace(draft, text=x["text"]).description() for name, x in ranked.items() if "text" in x}
    own = next((name for name, row in rows.items() if row == present), None)
    if own is None or any(finding.severity == "error" for finding in present.findings):
        return {"adoptions": None}
    others = {name: _laid_out_as(present, row) for name, row in rows.items() if name != own}
    return {"adoptions": {**ranked, **adoptions(draft, others), own: Adoption(text=draft.text)}}


def side_effects(draft: Draft, adoption: Adoption) -> list[str]:
    """What else becomes of the file. Another file is never changed: its blocks are copied into this one."""
    adopted = replace(draft, text=adoption.get("text", draft.text))
    before, after = (dict(_files_of_blocks(x.description())) for x in (draft, adopted))
    files = dict.fromkeys(file.name for block, file in before.items() if after.get(block, file) != file)
    comments = _comments(draft.text) - _comments(adopted.text)
    return [
        *(f"{name} is copied into this file, and the copy is changed." for name in files),
        *(f"The comment '{comment}' goes with its setting." for comment in comments),
    ]


def _comments(text: str) -> Counter[str]:
    source = Source(text)
    return Counter(source.text[start:end].strip("# ") for start, end in source.comments())


def _files_of_blocks(description: Description, prefix: str = "") -> Iterator[tuple[str, Path]]:
    for entry in description.entries:
        if place := entry.place():
            yield prefix + entry.name, Path(place.file)
        if isinstance(entry.block, Subsystem):
            yield from _files_of_blocks(entry.block.description, f"{prefix}{entry.name}.")


def _adoption(draft: Draft, row: Description) -> Adoption:
    try:
        return Adoption(text=rewritten(draft.text, draft.path, row))
    except DiagramError as error:
        return Adoption(obstacle=f"It cannot be written into this file: {reason(error)}.")


def _laid_out_as(present: Description, row: Description) -> Description:
    """The row, with the positions that the present diagram has at each level."""
    pairs = dict(_levels_of_both(present, row))
    laid_out: dict[int, Description] = {}  # blocks that share a definition must go on sharing it

    def level(old: Description) -> Description:
        if id(old) not in laid_out:
            entries = [
                replace(x, block=Subsystem(level(x.block.description), **x.block.parameters))
                if isinstance(x.block, Subsystem)
                else x
                for x in old.entries
            ]
            types = {name: level(inner) for name, inner in old.subsystems.items()}
            layout = pairs.get(id(old), old).layout
            laid_out[id(old)] = replace(old, entries=tuple(entries), subsystems=types, layout=layout)
        return laid_out[id(old)]

    return level(row)


def _levels_of_both(present: Description, row: Description) -> Iterator[tuple[int, Description]]:
    """The identity of each level of the row, with the present level in its place."""
    yield id(row), present
    blocks = {entry.name: entry.block for entry in present.entries}
    for entry in row.entries:
        if isinstance(entry.block, Subsystem) and isinstance(own := blocks.get(entry.name), Subsystem):
            yield from _levels_of_both(own.description, entry.block.description)
