"""From the command's arguments to a running editor."""

from __future__ import annotations

import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from imcblocks.editor.document import Document
from imcblocks.editor.server import Server
from imcblocks.editor.workers import Workers


def launch(
    source: str | None, folder: Path | None, port: int, with_browser: bool, prepare: Callable[[], None]
) -> None:
    """Serve until Ctrl-C. Each worker calls `prepare` first, to import the user's blocks."""
    own = Path(source).parent if source and Path(source).suffix else Path()
    document = Document((folder or own).resolve(), source)
    with closing(Workers(prepare)) as workers:
        server = Server(document, workers, port)
        workers.start()
        print(f"The editor is at {server.address}", flush=True)
        print(f"It reads and writes only in {document.folder}. Ctrl-C stops it.", flush=True)
        if with_browser:  # in a thread, since a browser in the terminal would wait for the server
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.run()
