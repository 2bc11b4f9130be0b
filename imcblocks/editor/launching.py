"""From the command's arguments to a running editor."""

from __future__ import annotations

import os
import threading
import webbrowser
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path

from imcblocks.data.text_files import confined_to
from imcblocks.editor.document import Document
from imcblocks.editor.server import Server
from imcblocks.editor.storage import disk, sources
from imcblocks.editor.workers import Workers
from imcblocks.files import library
from imcblocks.interop.simulink.matlab.workspace import find_script


def document_for(
    name: str | None, folder: Path | None, scripts: Sequence[Path], values: Mapping[str, str]
) -> Document:
    """What the command opens. Its paths are taken from the working folder, whichever the editor's is."""
    if name and name not in library.bundled() and os.path.isdir(name):  # noqa: PTH112
        folder, name = folder or Path(name), None
    if name and (os.path.isfile(name) or Path(name).suffix or Path(name).name != name):  # noqa: PTH113
        path = Path(name).parent.resolve() / Path(name).name
        name, folder = str(path), folder or (None if disk.is_in_package(path) else path.parent)
    folder = (folder or Path()).resolve()
    found = [os.path.relpath(_script(given, Path(name or "")), folder) for given in scripts]
    with confined_to(folder):
        source = sources.named(folder, name, found, values)
    document = Document(folder, source)
    document.offers_choice = not name and not document.has_edits
    return document


def _script(given: Path, model: Path) -> Path:
    """One that is not found is left for the importer to refuse."""
    return (find_script(given, model) or model.parent / given).resolve()


def launch(document: Document, port: int, with_browser: bool, prepare: Callable[[], None]) -> None:
    """Serve until Ctrl-C. Each worker calls `prepare` first, to import the user's blocks."""
    with closing(document), closing(Workers(prepare)) as workers:
        server = Server(document, workers, port)
        workers.start()
        print(f"The editor is at {server.address}", flush=True)
        print(f"It reads and writes only in {document.folder}. Ctrl-C stops it.", flush=True)
        if with_browser:  # in a thread, since a browser in the terminal would wait for the server
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.run()
    if document.has_edits and not document.journal_fault:
        print(f"The edits of {document.path.name} are not saved. The next start here will restore them.")
