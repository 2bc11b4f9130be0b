"""Where the scripts and data files that a model names are looked for, and the code that a file holds."""

from __future__ import annotations

import io
import os
import re
import zipfile
import zlib
from collections.abc import Sequence
from html import unescape
from pathlib import Path

from imcblocks.data.text_files import as_text, contents, entries_of, read_bytes
from imcblocks.errors import Place, refusal

CODE, DATA = (".m", ".mlx"), (".mat",)
MAX_CODE, MAX_DATA = 10_000_000, 300_000_000  # bytes of one file
_MAX_FOLDERS = 200


class Folders:
    """The model's folder, and those that its scripts lie in or add to MATLAB's path."""

    def __init__(self, model: Path) -> None:
        self.model = model
        self._folders = [model.parent]
        self._current: Path | None = None
        self._found: dict[tuple[object, ...], Path | None] = {}
        self._listings: dict[Path, dict[str, Path]] = {}

    def add(self, folder: Path, with_subfolders: bool = False, is_current: bool = False) -> None:
        """Look in this one as well: after the others, or before them if it `is_current`."""
        waiting = [folder]
        self._found.clear()
        if is_current:
            self._current = folder
        while waiting and len(self._folders) < _MAX_FOLDERS:
            self._folders.append(folder := waiting.pop(0))
            if with_subfolders:
                inside = [path for path in self._listing(folder).values() if not path.name.startswith(".")]
                waiting += filter(os.path.isdir, inside)
        self._folders = list(dict.fromkeys(self._folders))

    def find(self, name: str, endings: Sequence[str], near: Path | None = None) -> Path | None:
        """The file that code in the folder `near` means. It has one of the `endings`, which may be left out.

        A path of the author's own computer stands for the file of that name here. Capitals need not match,
        as on Windows.
        """
        if (key := (name, *endings, near)) not in self._found:
            self._found[key] = self._find(name.replace("\\", "/"), endings, near)
        return self._found[key]

    def _find(self, name: str, endings: Sequence[str], near: Path | None) -> Path | None:
        names = [name] if name.lower().endswith(tuple(endings)) else [name + ending for ending in endings]
        folders = dict.fromkeys(filter(None, [self._current, near, *self._folders]))
        is_absolute = bool(re.match(r"/|[A-Za-z]:", name))
        for path in (folder / (Path(n).name if is_absolute else n) for folder in folders for n in names):
            found = path if is_file(path) else self._listing(path.parent).get(path.name.lower())
            if found and is_file(found):
                return found
        return None

    def shown(self, path: Path) -> str:
        """A short name for messages."""
        return path.name if path.absolute().parent == self.model.absolute().parent else str(path)

    def _listing(self, folder: Path) -> dict[str, Path]:
        if folder not in self._listings:
            self._listings[folder] = {path.name.lower(): path for path in sorted(entries_of(folder))}
        return self._listings[folder]


def is_file(path: Path) -> bool:
    """False, too, for a name that the system cannot take."""
    return os.path.isfile(path)  # noqa: PTH113


def code_in(path: Path) -> str:
    """The text of a script, or the code of a live script."""
    if path.suffix.lower() != ".mlx":
        return as_text(path, read_bytes(path, MAX_CODE))[0].replace("\ufeff", "")
    try:
        archive = zipfile.ZipFile(io.BytesIO(contents(path, MAX_DATA)))
        with archive.open("matlab/document.xml") as part:
            document = part.read(MAX_CODE + 1)
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, RuntimeError, ValueError):
        document = b""
    if not 0 < len(document) <= MAX_CODE:
        remedy = "In MATLAB, save it as a plain .m file."
        raise refusal("the live script is damaged or too large", remedy, place=Place(str(path)))
    # The document is WordprocessingML. Code is in the paragraphs of the style "code", mostly as CDATA.
    paragraphs = document.decode(errors="replace").replace("]]]]><![CDATA[>", "]] >").split("<w:p>")
    runs = re.compile(r"<w:t(?: [^>]*)?>(?:<!\[CDATA\[(.*?)(?:\]\]>|\Z)|([^<]*))", re.DOTALL)
    return "\n".join(
        "".join(raw or unescape(escaped) for raw, escaped in runs.findall(paragraph))
        for paragraph in paragraphs
        if re.search(r'<w:pStyle w:val="code" ?/>', paragraph)
    )
