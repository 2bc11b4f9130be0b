"""Read text as people save it, and write files whole or not at all."""

from __future__ import annotations

import codecs
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import chain, islice
from pathlib import Path

from imcblocks.errors import DiagramError, Error, Place, refusal

ZIP_START = b"PK\x03\x04"  # how an .xlsx file begins
OFFICE_START = b"\xd0\xcf\x11\xe0"  # how an .xls file begins, or an .xlsx file with a password
_BYTE_ORDER_MARKS = (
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
_CODE_PAGES = """cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 cp932 cp936 cp949 cp950 cp874
koi8-r cp866 cp850 cp852 mac-roman iso8859-2 euc-jp"""
# From the surrogates that stand for bytes which are not UTF-8, to what those bytes mean in Western text.
_STRAY_AS_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_START = 100_000  # bytes, which show how a file is encoded
_MAX_ENTRIES = 20_000  # that are looked at in one folder
_CONFINEMENT = ContextVar[Path | None]("confinement", default=None)


@contextmanager
def confined_to(folder: Path | None) -> Iterator[None]:
    """A context in which files are read and written only inside a folder. None lifts the rule."""
    token = _CONFINEMENT.set(folder and folder.resolve())
    try:
        yield
    finally:
        _CONFINEMENT.reset(token)


def is_inside(path: str | os.PathLike[str]) -> bool:
    """False for a path that leads out of the folder of `confined_to`, by its name or through a link."""
    folder = _CONFINEMENT.get()
    try:
        return not folder or Path(os.path.realpath(path)).is_relative_to(folder)
    except ValueError:  # no file can have this name
        return False


def require_inside(path: str | os.PathLike[str]) -> None:
    if not is_inside(path):
        cause = f"this is outside {_CONFINEMENT.get()}, the folder that the editor was started for"
        raise _fault(Path(path), cause, "Move the file there, or start it with --folder for a wider one.")


def entries_of(folder: Path) -> Iterator[Path]:
    """What a folder holds, up to a limit. Nothing that is outside, and nothing if it cannot be listed."""
    with suppress(OSError, ValueError):
        if is_inside(folder):
            with os.scandir(folder) as found:
                entries = islice(found, _MAX_ENTRIES)
                yield from (folder / x.name for x in entries if not x.is_symlink() or is_inside(x.path))


def as_text(path: Path, data: bytes, expected: Sequence[str] = ()) -> tuple[str, bool]:
    """The text of a file with these contents, and whether it is valid in a UTF.

    It is read in the first encoding that shows the `expected` words, or else in its UTF, or as Western.
    """
    start, words = data[:_START], [word.casefold() for word in expected if not word.isascii()]

    def shows_words(text: str) -> bool:
        return all(word in text.casefold() for word in words)

    encoding = unicode_encoding(data)
    if encoding and encoding.startswith("utf-16") and len(data) % 2:  # cut short within a character
        data = data[:-1]
    if encoding and shows_words(start.decode(encoding, "replace")):
        return decoded(path, data, [encoding]), True
    if first_stray_byte(data) is not None and shows_words(_mended_utf8(start)):
        return decoded(path, _mended_utf8(data).encode(), ["utf-8-sig"]), False
    pages = (page for page in _CODE_PAGES.split() if shows_words(start.decode(page, "replace")))
    others = [encoding] if encoding else ["cp1252", "latin-1"]
    return decoded(path, data, chain(pages, others)), bool(encoding)


def read_bytes(path: Path, most: int) -> bytes:
    """The contents of a file that should hold text, and at most `most` bytes."""
    if (data := contents(path, most)).startswith((ZIP_START, OFFICE_START)):
        raise _fault(path, "this is a workbook or an archive, not a text file", "Check the path.")
    return data


def contents(path: Path, most: int) -> bytes:
    """The contents of a file of at most `most` bytes."""
    require_inside(path)
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = b"" if size > most else file.read(size or most + 1)  # a pipe has the size 0
    except (OSError, ValueError) as problem:
        cause = f"the file cannot be read ({getattr(problem, 'strerror', problem)})"
        raise _fault(path, cause, "Check the path.") from None
    if max(size, len(data)) > most:
        raise _fault(path, f"the file is larger than {most / 1e6:g} MB", "Check that it is the right one.")
    return data


def unicode_encoding(data: bytes) -> str | None:
    """The UTF that the bytes are in, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS:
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


def first_stray_byte(data: bytes) -> int | None:
    """Where text that is mostly UTF-8 first is not, as after an edit in a program that knows no UTF-8."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        text = data.decode(errors="ignore")
        strays, letters = len(data) - len(text.encode()), len(text) - len(text.encode("ascii", "ignore"))
        return error.start if strays <= letters else None
    return None


def _mended_utf8(data: bytes) -> str:
    """The text as UTF-8, with any stray bytes read as Western."""
    return data.decode(errors="surrogateescape").translate(_STRAY_AS_WESTERN)


def decoded(path: Path, data: bytes, encodings: Iterable[str]) -> str:
    """The text in the first of the encodings that fits, with a line feed for each line end.

    The padding that DOS or a logger leaves at the end is dropped.
    """
    for encoding in encodings:
        try:
            text = data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")
        except UnicodeDecodeError:
            continue
        if (zero := text.find("\0")) < 0:
            return text
        cause = "this line holds a zero byte, so the file is damaged or is not a text file"
        place = Place(str(path), text.count("\n", 0, zero) + 1)
        raise refusal(cause, "Mend the line, or save the file as plain text.", place=place)
    raise _fault(path, "this is not a text file", "Save it as plain text, in UTF-8.")


def _fault(path: Path, cause: str, remedy: str) -> DiagramError:
    return refusal(cause, remedy, place=Place(str(path)))


def require_folder(path: str | os.PathLike[str]) -> None:
    """Refuse early a place where no file can be written."""
    target = Path(path)
    if target.is_dir():
        raise Error(f"cannot write {target}: it is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        remedy = "Create it, or choose another."
        raise Error(f"cannot write {target}: there is no folder {target.parent}. {remedy}")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A file to write, which takes the place of `path` only if all goes well."""
    require_inside(path)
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
