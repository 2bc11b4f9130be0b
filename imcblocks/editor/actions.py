"""What the page can do to the document. Each action gives the document's new state, and may give more.

Actions are done in the server's own process, one at a time. So they only read and change text, and leave
whatever evaluates a diagram to the jobs.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from imcblocks.data.text_files import require_inside
from imcblocks.editor.document import Document
from imcblocks.editor.edits import clipboard
from imcblocks.editor.edits.applying import apply
from imcblocks.editor.forms.pieces import pieces
from imcblocks.editor.storage import disk, journal, models, offers, sources
from imcblocks.editor.storage.named_files import moved_to
from imcblocks.errors import Error

Outcome = dict[str, Any]


def _outcome(document: Document, **more: Any) -> Outcome:
    return {"document": document.state(), **more}


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def look(document: Document, known: str = "") -> Outcome:
    """Take up any change on disk. The state is left out if the page has it: its `mark` is then `known`."""
    document.refresh()
    mark = _digest(document.state())
    return {"mark": mark} if mark == known else _outcome(document, mark=mark)


def edit(document: Document, level: Sequence[str], edits: Sequence[Mapping[str, Any]]) -> Outcome:
    """All of the edits, as one step; or none of them. One with a `revision` is only for that text."""
    if any(x.get("revision") is not None and document.is_newer_than(x["revision"]) for x in edits):
        raise Error("the diagram has changed since this was worked out, so it is left as it is. Try again.")
    edits = [{key: value for key, value in x.items() if key != "revision"} for x in edits]
    text, outcome = apply(document.draft, level, edits)
    document.change(text)
    return _outcome(document, **outcome)


def copy(
    document: Document, level: Sequence[str], names: Sequence[str], positions: Mapping[str, Sequence[float]]
) -> Outcome:
    """Some blocks as YAML for the clipboard, which the edit `paste` takes."""
    return _outcome(document, text=clipboard.copy(document.draft, level, names, positions))


def type_(
    document: Document, text: str, revision: int, typist: str, number: int, is_last: bool = False
) -> Outcome:
    """The text of a pane. If it is stale and `is_last`, as the tab closes, it is kept as unsaved work."""
    is_taken = document.type(text, revision, typist, number)
    if is_last and not is_taken and not disk.is_in_package(document.path):
        aside = journal.Journal(document.path)
        aside.write(journal.Record(text, document.base, document.origin))
        aside.release()
    return _outcome(document, isTaken=is_taken)


def undo(document: Document) -> Outcome:
    document.undo()
    return _outcome(document)


def redo(document: Document) -> Outcome:
    document.redo()
    return _outcome(document)


def discard(document: Document) -> Outcome:
    document.discard()
    return _outcome(document)


def conflict(document: Document) -> Outcome:
    """How the text differs from the one on disk, and a `mark` by which `settle` knows that one."""
    theirs = document.theirs and _digest(document.theirs.text)
    return _outcome(document, lines=document.differences(), mark=theirs)


def settle(document: Document, mark: str, keep_mine: bool) -> Outcome:
    """End the conflict that the user was shown. If the file has changed again, the conflict stays."""
    if document.theirs and _digest(document.theirs.text) == mark:
        (document.keep_mine if keep_mine else document.discard)()
    return _outcome(document)


def save(document: Document, name: str | None = None, replace: str | None = None) -> Outcome:
    """Write the document's own file, or the one of this `name` in the folder.

    Nothing is written over a conflict. Nor is it over a file that is not the document's, or cannot be read:
    the outcome then has that file's mark as `existing`, which the page gives as `replace` if the user agrees.
    """
    path = document.path if name is None else _path_for(document.folder, name)
    disk.require_writable(path)
    is_own = not document.origin and path.resolve() == document.path.resolve()
    there = document.meet_file() if is_own else disk.read(path)
    if is_own and document.theirs:
        return _outcome(document, isSaved=False)
    if there and (there.fault or not is_own) and there.mark != replace:
        return _outcome(
            document, isSaved=False, existing=there.mark, name=os.path.relpath(path, document.folder)
        )
    text, left = moved_to(document.draft, path)
    if not (is_own and there and not there.fault and not document.has_edits):
        document.save(path, text)
    return _outcome(document, isSaved=True, leftBehind=left)


def _path_for(folder: Path, name: str) -> Path:
    """A name without an ending gets .yaml."""
    if not name.strip():
        raise Error("the file needs a name, such as loop.yaml.")
    path = Path(os.path.normpath(folder / name.strip()))
    require_inside(path)
    has_ending = path.suffix[1:].isalpha() or os.path.isdir(path)  # noqa: PTH112
    return path if has_ending else path.with_name(f"{path.name}.yaml")


def list_offers(document: Document) -> Outcome:
    return _outcome(document, offers=offers.offers(document.folder))


def open_(document: Document, file: str | None = None, bundled: str | None = None) -> Outcome:
    """A file of the folder, a bundled diagram, or else an empty page."""
    if file is not None:
        source = sources.file(document.folder, file)
    else:
        source = sources.bundled(document.folder, bundled) if bundled else sources.untitled(document.folder)
    if source.origin == sources.UNTITLED:
        document.open(source, with_edits=False)
    elif (source.path, source.origin) != (document.path, document.origin):
        document.open(source)
    return _outcome(document)


def open_model(document: Document, text: str, conversion: models.Conversion, again: bool = False) -> Outcome:
    """What the job `convert` gave. To convert the open model `again` is a step that can be undone."""
    source = sources.model(document.folder, text, conversion)
    if again and (source.path, source.origin) == (document.path, document.origin):
        document.change(text)
        document.conversion = conversion
    else:
        document.open(source)
    return _outcome(document)


def open_unsaved(document: Document, file: str) -> Outcome:
    """The edits in the journal of this name."""
    found = _abandoned(document, file)
    document.open(sources.unsaved(found), with_edits=False)
    document.restore(found)
    return _outcome(document)


def delete_unsaved(document: Document, file: str) -> Outcome:
    try:
        _abandoned(document, file).file.unlink()
    except OSError as problem:
        raise Error(f"cannot delete {file}: {problem.strerror}.") from None
    return _outcome(document)


def _abandoned(document: Document, file: str) -> journal.Abandoned:
    require_inside(document.folder / file)
    if found := journal.abandoned(document.folder / file):
        return found
    raise Error("these edits are gone, or another editor has them open. Open the list again.")


ACTIONS: dict[str, Callable[..., Outcome]] = {
    "look": look,
    "edit": edit,
    "copy": copy,
    "pieces": pieces,
    "type": type_,
    "undo": undo,
    "redo": redo,
    "discard": discard,
    "conflict": conflict,
    "settle": settle,
    "save": save,
    "offers": list_offers,
    "open": open_,
    "open_model": open_model,
    "open_unsaved": open_unsaved,
    "delete_unsaved": delete_unsaved,
}
