"""The one diagram that the editor has open: its text, and how that stands to its file.

Three texts matter. `text` is the present one. `base` is what was opened or last saved, so there are unsaved
edits if the two differ. `theirs` is a change on disk that met such edits, until the user chooses.
"""

from __future__ import annotations

import difflib
import os
import time
from pathlib import Path
from typing import Any, NamedTuple

from imcblocks.data.text_files import confined_to
from imcblocks.editor.draft import Draft
from imcblocks.editor.storage import disk, sources
from imcblocks.editor.storage.history import History
from imcblocks.editor.storage.journal import Abandoned, Journal, Record, abandoned_in
from imcblocks.editor.storage.named_files import NamedFiles
from imcblocks.errors import Error

BURST = 2.0  # seconds: a longer pause in typing begins a new step
_NANOSECONDS_IN_A_REVISION = 1_000_000  # no server makes them faster, and the page's floats hold the count


class Typing(NamedTuple):
    """The changes that one pane has made since anything else changed the text."""

    typist: str
    number: int  # of the last that it sent
    revision: int  # that of the text before the first
    time: float


class Document:
    """Only `draft` may be read while another thread calls a method.

    Args:
        folder: the one outside which nothing is read or written.
        source: what to open, or the command's FILE for it.
    """

    def __init__(self, folder: Path, source: sources.Source | str | None = None) -> None:
        self.folder = folder.resolve()
        # From the clock, so that it rises across a restart too, for a tab that has outlived the last server.
        self.revision = time.time_ns() // _NANOSECONDS_IN_A_REVISION
        self.named_changes = 0  # of the files that the text names
        self.offers_choice = False  # the page starts with the list of what can be opened
        with confined_to(self.folder):
            self._begin(source if isinstance(source, sources.Source) else sources.named(self.folder, source))
            self.restore(self._own_journal())

    @property
    def text(self) -> str:
        return self.draft.text

    @property
    def path(self) -> Path:
        return self.draft.path

    @property
    def has_edits(self) -> bool:
        return self.text != self.base

    def open(self, source: sources.Source, with_edits: bool = True) -> None:
        """Unsaved edits of the present diagram stay in its journal, and any of the new one are restored."""
        self.close()
        self.offers_choice = False
        self._begin(source)
        self.restore(self._own_journal() if with_edits else None)

    def _begin(self, source: sources.Source) -> None:
        self.draft = Draft(source.text, source.path, self.folder)
        self.base, self.origin, self.conversion = source.text, source.origin, source.conversion
        self.theirs: disk.Version | None = None
        self.has_file = not source.origin and source.path.exists()
        self.file_fault = self.journal_fault = self.guess = ""
        self.restored: float | None = None  # when the edits that were restored had been made
        self.reloads = 0
        self.history, self._journal = History(), Journal(source.path)
        self._named_files = NamedFiles(self.draft)
        self._typing: Typing | None = None
        self.opened = self.revision = self._text_revision = self.revision + 1

    def _own_journal(self) -> Abandoned | None:
        journals = abandoned_in(self.path.parent)
        return next((x for x in journals if (x.diagram, x.record.origin) == (self.path, self.origin)), None)

    def restore(self, journal: Abandoned | None) -> None:
        """Take up the edits that an earlier server left, for the diagram that has just been opened."""
        if journal:
            self._journal.take_over(journal)
            now = disk.Version(self.base, "")
            if self.has_file or self.origin:
                self.base = journal.record.base
            self.change(journal.record.text)
            self._meet(now)
            self._write_journal()
            self.restored = journal.time if self.has_edits else None

    def close(self) -> None:
        self._journal.release()

    def change(self, text: str) -> None:
        """One step that can be undone."""
        if (text := disk.storable(text)) != self.text:
            self.history.leave(self.text)
            self._set(text)

    def is_newer_than(self, revision: int) -> bool:
        """Whether the text has changed since it had this revision."""
        return self._text_revision > revision

    def type(self, text: str, revision: int, typist: str, number: int) -> bool:
        """Take the text of a pane, which was that of `revision` before the `typist` changed it.

        It is not taken, and the answer is False, if anything else has changed the text since then.
        """
        last = self._typing if self._typing and self._typing.typist == typist else None
        if last and number <= last.number:  # overtaken on its way
            return True
        if revision < (last.revision if last else self._text_revision):
            return False
        if (text := disk.storable(text)) != self.text:
            now, first = time.monotonic(), last.revision if last else revision
            if not last or now - last.time > BURST:
                self.history.leave(self.text)
            self._set(text)
            self._typing = Typing(typist, number, first, now)
        return True

    def undo(self) -> None:
        self._set(self.history.undo(self.text))

    def redo(self) -> None:
        self._set(self.history.redo(self.text))

    def discard(self) -> None:
        """Go back to what the file holds. This too can be undone."""
        if self.theirs:
            self.base, self.theirs = self.theirs.text, None
        self.change(self.base)
        self._write_journal()

    def keep_mine(self) -> None:
        """Settle a conflict, so that Save may write over the other text. Undo leads to that."""
        if self.theirs:
            self.base, self.theirs = self.theirs.text, None
            self.history.leave(self.text)
            self.history.leave(self.base)
            self._write_journal()

    def _set(self, text: str) -> None:
        if text != self.text:
            self.draft, self._typing = Draft(text, self.path, self.folder), None
            self.revision = self._text_revision = self.revision + 1
            self.offers_choice = False
            self._write_journal()

    def _write_journal(self) -> None:
        if not self.has_edits:
            self.restored = None
        if not self.has_edits and not self.file_fault:  # the text is safe in its file
            self.journal_fault = ""
            self._journal.remove()
        elif disk.is_in_package(self._journal.file):
            self.journal_fault = "this folder holds the bundled diagrams"
        else:
            try:
                self._journal.write(Record(self.text, self.base, self.origin))
                self.journal_fault = ""
            except Error as error:
                self.journal_fault = getattr(error.__context__, "strerror", "its folder is gone")

    def refresh(self) -> None:
        """Take up what has changed on disk, unless it is still being written."""
        if not self.origin and not disk.is_being_written(self.path):
            self.meet_file()
        if self._named_files.have_changed(self.draft):
            self.revision += 1
            self.named_changes += 1
        if self.has_edits and not self.journal_fault and not self._journal.file.exists():
            self._write_journal()

    def meet_file(self) -> disk.Version | None:
        """Compare the file with the base, and give what it holds."""
        version, before = disk.read(self.path), self.file_fault
        self.file_fault = version.fault if version else "it has been deleted or moved." * self.has_file
        self.has_file |= version is not None
        self.guess = version.guess if version else ""
        if version and not version.fault:
            self._meet(version)
        else:
            self.theirs = None
        if self.file_fault != before:
            self._write_journal()
        return version

    def _meet(self, version: disk.Version) -> None:
        is_at_stake = self.has_edits or self.theirs is not None  # edits that are undone wait for Redo
        is_conflict = is_at_stake and version.text not in (self.base, self.text)
        self.theirs = version if is_conflict else None
        if not is_conflict and version.text != self.base:
            self.reloads += version.text != self.text
            self.base = version.text
            self.change(version.text)
            self._write_journal()

    def save(self, path: Path, text: str) -> None:
        """Write a file, whatever is there, and make it the document's.

        The `text` is the present one, but for the paths in it if that file is in another folder.
        """
        disk.write(path, text, like=self.path if self.has_file and not self.file_fault else None)
        if text != self.text:
            self._set(text)
            self.history = History()  # its texts have the old paths, which could now mean other files
        self._journal.remove()
        if path != self.path:
            self.draft, self._journal = Draft(text, path, self.folder), Journal(path)
            self.revision += 1
        self.base, self.has_file, self.theirs, self.restored = self.text, True, None, None
        self.origin = self.file_fault = self.journal_fault = ""
        self._typing = self._typing and self._typing._replace(time=-BURST)

    def state(self) -> dict[str, Any]:
        """What the page knows of it: `DocumentState` in page/core/store.js."""
        return {
            "revision": self.revision,
            "opened": self.opened,
            "namedChanges": self.named_changes,
            "text": self.text,
            "name": self.path.name,
            "file": {
                "path": Path(os.path.relpath(self.path, self.folder)).as_posix(),
                "origin": self.origin,
                "isUntitled": self.origin == sources.UNTITLED,
                "isSaved": self.has_file and not self.has_edits and not self.file_fault,
                "hasEdits": self.has_edits,
                "canUndo": bool(self.history.earlier),
                "canRedo": bool(self.history.later),
                "hasConflict": self.theirs is not None,
                "fault": self.file_fault,
                "guess": self.guess,
                "journalFault": self.journal_fault,
                "restored": self.restored,
                "reloads": self.reloads,
                "conversion": self.conversion,
                "offersChoice": self.offers_choice,
            },
        }

    def differences(self) -> list[str]:
        """The lines of a unified diff from their text to ours, without its heading."""
        theirs = self.theirs.text if self.theirs else self.text
        return list(difflib.unified_diff(theirs.split("\n"), self.text.split("\n"), n=2, lineterm=""))[2:]
