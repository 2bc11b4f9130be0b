"""Read text as people save it, and write files whole or not at all."""

from __future__ import annotations

import codecs
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from imcblocks.errors import DiagramError, Error, Finding, Place

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNMARKED = {  # which of the first bytes are zero, if the text starts with a Latin letter or a sign
    "utf-32-le": [False, True, True, True],
    "utf-32-be": [True, True, True, False],
    "utf-16-be": [True],
    "utf-16-le": [False, True],
}
_CODE_PAGES = [
    f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)
]


def read_text(path: Path, most: int, expected: Sequence[str] = ()) -> tuple[str, str]:
    """The text of a file of at most so many bytes, and its encoding: a UTF, or a Windows code page.

    That is the Western one, unless only another shows the `expected` words.
    """
    data = read_bytes(path, most)
    encoding = unicode_encoding(data)
    return decoded(path, data, [encoding] if encoding else _guesses(data[:100_000], expected))


def read_bytes(path: Path, most: int) -> bytes:
    """Of a file that should hold text, and at most so many bytes."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = b"" if size > most else file.read(size or most + 1)
    except (OSError, ValueError) as problem:
        cause = f"the file cannot be read ({getattr(problem, 'strerror', problem)})"
        raise _fault(path, cause, "Check the path.") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise _fault(path, "this is a workbook or an archive, not a text file", "Save the sheet as CSV.")
    if max(size, len(data)) > most:
        raise _fault(path, f"the file is larger than {most / 1e6:g} MB", "Check that it is the right one.")
    return data


def unicode_encoding(data: bytes) -> str | None:
    """The UTF that the bytes are in, if any."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    for encoding, zeros in _UNMARKED.items():
        if [byte == 0 for byte in data[: len(zeros)]] == zeros:
            return encoding
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            return None
    return "utf-8-sig"


def decoded(path: Path, data: bytes, encodings: Iterable[str]) -> tuple[str, str]:
    """The text in the first of the encodings that fits, with a line feed for each line end; and that one."""
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), encoding
    raise _fault(path, "this is not a text file", "Save it as plain text, in UTF-8.")


def _fault(path: Path, cause: str, remedy: str) -> DiagramError:
    return DiagramError(Finding(cause, remedy, place=Place(str(path))))


def _guesses(start: bytes, expected: Sequence[str]) -> Iterator[str]:
    for page in _CODE_PAGES:
        if all(
            word.casefold() in start.decode(page, "replace").casefold()
            for word in expected
            if not word.isascii()
        ):
            yield page
    yield from _CODE_PAGES[:3]


def require_folder(path: str | os.PathLike[str]) -> None:
    """Refuse early a place where no file can be written."""
    target = Path(path)
    if target.is_dir():
        raise Error(f"cannot write {target}: it is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise Error(
            f"cannot write {target}: there is no folder {target.parent}. Create it, or choose another."
        )


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A file to write, which takes the place of `path` only if all goes well."""
    draft = None
    try:
        require_folder(path)
        if Path(path).exists() and not Path(path).is_file():  # a pipe or a device
            yield Path(path)
            return
        target = Path(path).resolve()
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(0, "it is read-only")
        draft = target.with_name(f".imcblocks-{secrets.token_hex(4)}.tmp")
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as problem:
        raise Error(f"cannot write {path}: {problem.strerror}. Choose another place.") from None
    finally:
        if draft and draft.exists():
            draft.unlink()
