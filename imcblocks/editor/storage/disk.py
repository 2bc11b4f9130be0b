"""A diagram's file: what it holds now, and whether and how it may be written."""

from __future__ import annotations

import hashlib
import os
import time
import warnings
from pathlib import Path
from typing import NamedTuple

from imcblocks.data.code_pages import MAX_BYTES, decoded_diagram
from imcblocks.data.text_files import contents, replacing, require_folder, require_inside
from imcblocks.errors import DiagramError, Error, ResultWarning
from imcblocks.files import library
from imcblocks.files.encoding import encoded_like

ENDINGS = (".yaml", ".yml")
SETTLING_TIME = 0.25  # seconds after its last change, until which another program may still be writing a file


class Version(NamedTuple):
    """What a file held at one moment.

    Attributes:
        text: its text, if it has no fault.
        mark: a digest of its bytes. The page sends it back, to say which version the user has agreed to.
        fault: why it cannot be read, if so.
        guess: what had to be assumed of its encoding, if anything.
    """

    text: str
    mark: str
    fault: str = ""
    guess: str = ""


def read(path: Path) -> Version | None:
    """None if there is no such file."""
    if not os.path.exists(path):  # noqa: PTH110 (False, not an error, for an impossible name)
        return None
    if not path.is_file():
        return Version("", "", "this is not an ordinary file.")
    mark = ""
    try:
        data = contents(path, MAX_BYTES)
        mark = hashlib.sha256(data).hexdigest()
        with warnings.catch_warnings(record=True, action="always", category=ResultWarning) as guesses:
            text = decoded_diagram(path, data)
    except DiagramError as error:
        return Version("", mark, f"{error.findings[0].cause}. {error.findings[0].remedy}")
    return Version(text, mark, guess=" ".join(str(x.message).replace(str(path), path.name) for x in guesses))


def is_being_written(path: Path) -> bool:
    try:
        return abs(time.time() - path.stat().st_mtime) < SETTLING_TIME
    except OSError:
        return False


def is_in_package(path: Path) -> bool:
    """Whether it lies among the bundled diagrams."""
    return Path(os.path.realpath(path)).parent == library.folder().resolve()


def require_writable(path: Path) -> None:
    """Refuse a place where no diagram may be saved. A link counts as what it leads to, as well."""
    require_inside(path)
    if not {path.suffix.lower(), Path(os.path.realpath(path)).suffix.lower()} <= set(ENDINGS):
        raise Error(f"cannot write {path.name}: a diagram file is YAML. Give it the ending .yaml.")
    if is_in_package(path):
        raise Error(f"cannot write {path}: that folder holds the bundled diagrams. Choose another.")
    try:
        require_folder(path)
        if os.path.lexists(os.path.realpath(path)) and not path.is_file():  # as a pipe, or a loop of links
            raise Error(f"cannot write {path}: it is not an ordinary file. Choose another name.")
    except OSError as problem:
        raise Error(f"cannot write {path}: {problem.strerror}. Choose another name.") from None


def storable(text: str) -> str:
    """The text as it would be read back from a file. One that could not be is refused."""
    try:
        size = len(text.encode())
    except UnicodeEncodeError:
        raise Error("the text holds half of a character, which no file can. Type it again.") from None
    if size > MAX_BYTES or "\0" in text:
        cause = "holds a zero byte" if "\0" in text else f"is larger than {MAX_BYTES / 1e6:g} MB"
        raise Error(f"the text {cause}, so it could not be opened again. Take that part out.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write(path: Path, text: str, like: Path | None) -> None:
    """Whole or not at all, and in the encoding and with the line ends of the file `like`."""
    data = encoded_like(text, contents(like, MAX_BYTES) if like and like.is_file() else b"")
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())  # the journal is removed next, so this must survive a power cut
