"""Keep compiled functions on disk, in numba's cache, without ever running a stale or a damaged one.

numba's cache has two gaps. It writes its index before the code and uses file names again, so after a failed
write the index leads to older code. Here the names hold a digest of the source. It also loads whatever the
files hold, where a changed byte may crash the process or alter a result. Here a seal holds their checksum.
"""

from __future__ import annotations

import contextlib
import hashlib
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core import event

_DIGITS = 16  # of the digest, in a file's name
_LOADED: list[Any] = []  # keeps the code of each function alive


def cached(
    function: Callable[..., Any],
    signature: tuple[Any, ...],
    options: Mapping[str, Any],
    source: bytes,
    tell: Callable[[str], None],
) -> Any:
    """The compiled function, from the cache if that has it whole.

    `source` is the text of all that the function depends on. `tell` is given what the user should know.
    """
    family = f"{function.__name__}_{sys.implementation.cache_tag}_".replace("-", "")
    name = family + hashlib.sha256(source + numba.__version__.encode()).hexdigest()[:_DIGITS]
    renamed = FunctionType(function.__code__, function.__globals__, name, None, function.__closure__)
    renamed.__qualname__ = name
    try:
        dispatcher = numba.njit(cache=True, **options)(renamed)
        files = _Files(Path(dispatcher.stats.cache_path), family, name)
        if not files.are_sealed():
            files.remove()
        elif loaded := _load_directly(dispatcher, signature):
            return loaded
    except (RuntimeError, OSError) as problem:  # no folder is writable, or damaged files cannot be removed
        tell(_not_kept(problem))
        dispatcher, files = numba.njit(**options)(function), None
    try:
        with event.install_listener("numba:compile", _Notice(dispatcher, tell)):
            dispatcher.compile(signature)
        if files and dispatcher.stats.cache_misses:
            files.seal()
    except OSError as problem:
        if problem.errno is None:  # not from the disk: a caller's TimeoutError, say
            raise
        tell(_not_kept(problem))
        if not dispatcher.signatures:
            dispatcher = numba.njit(**options)(function)
    _LOADED.append(dispatcher)
    return dispatcher.compile(signature)


def _load_directly(dispatcher: Any, signature: tuple[Any, ...]) -> Any:
    """The cached code, or None to leave it to `compile`.

    `compile` first imports all that numba can translate, which nearly doubles the time of a command. This
    shortcut is private to numba, so nothing rests on it.
    """
    try:
        found = dispatcher._cache._load_overload(signature, dispatcher.targetctx)  # noqa: SLF001
    except (AttributeError, TypeError):
        return None
    _LOADED.append(found)
    return found and found.entry_point


class _Notice(event.Listener):  # type: ignore[misc]
    """Tells the user when the function is compiled, as it is if the cache has no code for this processor."""

    def __init__(self, dispatcher: Any, tell: Callable[[str], None]) -> None:
        self.dispatcher, self.tell = dispatcher, tell

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] is self.dispatcher:
            self.tell("compiling the engine. This takes up to half a minute, once.")

    def on_end(self, compilation: Any) -> None:
        pass


def _not_kept(problem: Exception) -> str:
    cause = problem.strerror if isinstance(problem, OSError) else "no folder is writable"
    return (
        f"the compiled engine cannot be kept ({cause}), so each start will compile it. "
        "Set NUMBA_CACHE_DIR to a folder that can be written."
    )


class _Files:
    """The index and the code that numba keeps of the function `name`. `family` begins each version's name."""

    def __init__(self, folder: Path, family: str, name: str) -> None:
        self.folder, self.family, self.name = folder, family, name
        self.seal_file = folder / f"{name}.seal"

    def _own(self) -> list[Path]:
        return sorted(self.folder.glob(f"*{self.name}*.nb[ic]"))

    def _checksum(self) -> bytes:
        digests = (hashlib.sha256(file.read_bytes()).hexdigest() for file in self._own())
        return " ".join([self.name, *digests]).encode()

    def are_sealed(self) -> bool:
        try:
            return self.seal_file.read_bytes() == self._checksum()
        except OSError:
            return False

    def seal(self) -> None:
        self.seal_file.write_bytes(self._checksum())

    def remove(self) -> None:
        """Those of other versions go too if they can. They do no harm, since nothing reads them."""
        for file in self._own():
            file.unlink(missing_ok=True)
        for file in self.folder.glob(f"*{self.family}*"):
            if file.suffix in (".nbi", ".nbc", ".seal"):
                with contextlib.suppress(OSError):
                    file.unlink()
