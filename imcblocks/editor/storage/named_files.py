"""The other files that a diagram reads, such as those of its subsystems and tables.

Any text in the diagram that names a file counts. So this needs to know no block types, and it serves a user's
blocks, a block that is still faulty, and a file that is yet to be written.
"""

from __future__ import annotations

import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from imcblocks.data.text_files import is_inside
from imcblocks.editor.draft import Draft
from imcblocks.editor.storage import disk
from imcblocks.errors import DiagramError
from imcblocks.files.patching.rewriting import moved
from imcblocks.files.yaml_tree import MappingNode, Node, ScalarNode, compose

_HAS_ENDING = re.compile(r"\.[A-Za-z]\w*\Z")
_HAS_LETTER = re.compile(r"[^\W\d]")
_MAY_NAME_FILES = re.compile(r"\.[A-Za-z]|file|subsystems", re.IGNORECASE)

Stamp = tuple[float, float, int] | None  # a file's two times and its size, if it exists


class NamedFiles:
    """It starts from what the files are now."""

    def __init__(self, draft: Draft) -> None:
        self._draft, self._looked = draft, time.time()
        self._stamps = {path: _stamp(path) for path in named_by(draft)}

    def have_changed(self, draft: Draft) -> bool:
        """Since the last call. A file that the draft names only now has, if it was written since then."""
        changed = [path for path, stamp in self._stamps.items() if _stamp(path) != stamp]
        if any(map(disk.is_being_written, changed)):
            return False
        since, self._looked = self._looked, time.time()
        if changed or draft != self._draft:
            stamps = {path: _stamp(path) for path in named_by(draft)}
            changed += [
                x
                for x, stamp in stamps.items()
                if stamp and stamp != self._stamps.get(x) and stamp[0] > since
            ]
            self._draft, self._stamps = draft, stamps
        return bool(changed)


def named_by(draft: Draft) -> set[Path]:
    """All that it may mean as files, with those that its subsystems' files may mean."""
    found, waiting = set[Path](), [(draft.path, draft.text)]
    seen = {os.path.realpath(draft.path)}
    for file, text in waiting:
        for name in _names_in(text):
            path = file.parent / name
            may_be_a_file = _HAS_ENDING.search(name) or os.path.isfile(path)  # noqa: PTH113
            if may_be_a_file and is_inside(path) and (real := os.path.realpath(path)) not in seen:
                seen.add(real)
                found.add(path)
                if path.suffix.lower() in disk.ENDINGS and (version := disk.read(path)):
                    waiting.append((path, version.text))
    return found


def moved_to(draft: Draft, path: Path) -> tuple[str, list[str]]:
    """The text for a file at `path` that reads the same files, and the names of any for which that failed."""
    if path.parent == draft.path.parent:
        return draft.text, []
    there = replace(draft, path=path)
    with suppress(DiagramError):
        there = replace(there, text=moved(draft.text, draft.path, path))
    reached = set(map(os.path.realpath, named_by(there)))
    return there.text, sorted(
        x.name for x in named_by(draft) if _stamp(x) and os.path.realpath(x) not in reached
    )


def _names_in(text: str) -> set[str]:
    with suppress(DiagramError):
        if _MAY_NAME_FILES.search(text) and (root := compose(text, "").root):
            return set(filter(_HAS_LETTER.search, _values(root)))
    return set()


def _values(node: Node) -> Iterator[str]:
    if isinstance(node, ScalarNode):
        yield node.value
    else:
        for child in node.value:
            yield from _values(child[1] if isinstance(node, MappingNode) else child)


def _stamp(path: Path) -> Stamp:
    with suppress(OSError):
        if path.is_file():
            status = path.stat()
            return status.st_mtime, status.st_ctime, status.st_size
    return None
