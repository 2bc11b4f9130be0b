"""Unsaved edits, in a hidden file beside the diagram, so that a killed server loses none.

Each server has a journal of its own, and holds a lock on it. The system drops that lock however the server
ends. So a journal that is not locked has been abandoned, and the next server may take it over.
"""

from __future__ import annotations

import json
import os
import re
import secrets
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from imcblocks.data.code_pages import MAX_BYTES
from imcblocks.data.text_files import contents, entries_of, replacing
from imcblocks.errors import Error

if sys.platform != "win32":
    import fcntl

_NAME = re.compile(r"\.(?P<diagram>.+\.ya?ml)\.[0-9a-f]{8}\.unsaved", re.IGNORECASE)
_MOST_BYTES = 12 * MAX_BYTES  # two texts, in which JSON may spend six bytes on a character
_PRIVATE = 0o600  # the diagram itself may be private


class Record(NamedTuple):
    """What a journal holds.

    Attributes:
        text: the text with the edits.
        base: the text without them.
        origin: what the diagram is a copy of, as in `Source`.
    """

    text: str
    base: str
    origin: str


class Abandoned(NamedTuple):
    """A journal that no running server holds."""

    file: Path
    diagram: Path
    record: Record
    time: float


class Journal:
    """That of one server for one diagram. Its file exists only while there are unsaved edits."""

    def __init__(self, diagram: Path) -> None:
        self.file = diagram.with_name(f".{diagram.name}.{secrets.token_hex(4)}.unsaved")
        self._lock: int | None = None

    def write(self, record: Record) -> None:
        """Whole or not at all. It raises an Error if it cannot."""
        self.release()
        with replacing(self.file) as draft:
            draft.touch(_PRIVATE)
            draft.write_text(json.dumps(record._asdict()), "ascii")
        self._lock = _locked(self.file)

    def take_over(self, abandoned: Abandoned) -> None:
        """Of two servers that try at once, one succeeds. The other will write a journal of its own."""
        with suppress(OSError):
            abandoned.file.rename(self.file)

    def remove(self) -> None:
        self.release()
        with suppress(OSError):
            self.file.unlink()

    def release(self) -> None:
        """Leave the file to whoever opens the diagram next."""
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None


def abandoned_in(folder: Path) -> list[Abandoned]:
    """The newest comes first."""
    return sorted(filter(None, map(abandoned, entries_of(folder))), key=lambda found: -found.time)


def abandoned(file: Path) -> Abandoned | None:
    """None for a journal that is in use or damaged, and for any other file."""
    name = _NAME.fullmatch(file.name)
    with suppress(Error, OSError, ValueError, TypeError, RecursionError):
        if name and file.is_file() and not file.is_symlink() and not _is_held(file):
            record = Record(**json.loads(contents(file, _MOST_BYTES)))
            if all(isinstance(field, str) for field in record):
                return Abandoned(file, file.with_name(name["diagram"]), record, file.stat().st_mtime)
    return None


def _locked(file: Path) -> int | None:
    """A descriptor that holds the file until it is closed. On Windows, being open is enough for that."""
    try:
        descriptor = os.open(file, os.O_RDONLY)
    except OSError:
        return None
    if sys.platform != "win32":
        with suppress(OSError):  # some network drives have no locks
            fcntl.flock(descriptor, fcntl.LOCK_EX)
    return descriptor


def _is_held(file: Path) -> bool:
    if sys.platform == "win32":
        try:
            file.rename(file)
        except PermissionError:
            return True
    else:
        with file.open("rb") as opened:
            try:
                fcntl.flock(opened, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except OSError as problem:
                return isinstance(problem, BlockingIOError)
    return False
