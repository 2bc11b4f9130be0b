"""What the page offers to open: unsaved work, the folder's own files, and the bundled diagrams."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

from imcblocks.data.text_files import entries_of
from imcblocks.editor.storage import disk, journal, models
from imcblocks.files import library
from imcblocks.interop.simulink.matlab.folders import CODE, DATA

STARTERS = (
    "pi-windup",
    "imc",
    "starter",
    "imc-saturation",
    "smith-predictor",
    "cascade",
    "tank",
    "wood-berry",
)
_MOST_ENTRIES = 5000  # that are looked at, so that a home folder is no slower than a project's
_HEAD = 20_000  # bytes, within which a file shows that it is a diagram
_NOT_THE_USERS = ("node_modules", "site-packages", "__pycache__", "slprj")
_BLOCKS = re.compile(r"""(^|[{,]\s*)["']?blocks["']?\s*:""", re.MULTILINE | re.IGNORECASE)
_TITLE = re.compile(r"""^name:[ \t]*["']?(.*?)["']?(?:[ \t]+#.*)?$""", re.MULTILINE)


def offers(folder: Path) -> dict[str, Any]:
    """`Offers` in page/files/shapes.d.ts. Files are named from the folder."""
    entries = list(islice(_entries(folder), _MOST_ENTRIES + 1))
    journals = sorted(filter(None, map(journal.abandoned, entries)), key=lambda found: -found.time)
    diagrams = library.bundled()

    def name(path: Path) -> str:
        return path.relative_to(folder).as_posix()

    def ending_in(*endings: str) -> list[Path]:
        return [path for path in entries if path.suffix.lower() in endings and path.is_file()]

    heads = {path: _head(path) for path in ending_in(*disk.ENDINGS) if not disk.is_in_package(path)}
    return {
        "folder": str(folder),
        "isComplete": len(entries) <= _MOST_ENTRIES,
        "unsaved": [
            {**_summary(name(x.diagram), x.record.text), "journal": name(x.file), "time": x.time}
            for x in journals
        ],
        "files": [_summary(name(path), head) for path, head in heads.items() if _may_be_a_diagram(head)],
        "models": [name(path) for path in ending_in(*models.ENDINGS)],
        "scripts": [name(path) for path in ending_in(*CODE, *DATA)],
        "bundled": [
            _summary(key, diagrams[key].read_text("utf-8")) for key in dict.fromkeys([*STARTERS, *diagrams])
        ],
    }


def _entries(folder: Path) -> Iterator[Path]:
    """The nearest first."""
    waiting = [folder]
    for here in waiting:
        for path in sorted(entries_of(here), key=lambda path: path.name.casefold()):
            with suppress(OSError):
                is_searched = path.is_dir() and not path.is_symlink()
                if is_searched and not path.name.startswith(".") and path.name not in _NOT_THE_USERS:
                    waiting.append(path)
                yield path


def _head(path: Path) -> str:
    """Good enough for a list, in any encoding."""
    try:
        with path.open("rb") as file:
            text = file.read(_HEAD).decode("utf-8-sig", "replace")
    except OSError:
        return ""
    return text.replace("\0", "").replace("\r", "").lstrip("\ufffd")


def _may_be_a_diagram(head: str) -> bool:
    """Other programs keep their settings in YAML too."""
    return bool(_BLOCKS.search(head) or re.search("^(format|parameters|subsystems):", head, re.MULTILINE))


def _summary(name: str, text: str) -> dict[str, str]:
    title = _TITLE.search(text)
    comment = takewhile(lambda line: line.startswith("#"), text.splitlines())
    return {
        "name": name,
        "title": title[1] if title else "",
        "comment": " ".join(line.lstrip("# ") for line in comment),
    }
