"""The diagrams that ship with the package."""

from __future__ import annotations

import os
from pathlib import Path

from imcblocks.data.text_files import entries_of
from imcblocks.errors import Place, refusal, suggest

_PACKAGE = Path(__file__).parent.parent


def folder() -> Path:
    """A wheel has them inside the package, and a checkout beside it."""
    return _PACKAGE / "diagrams" if (_PACKAGE / "diagrams").is_dir() else _PACKAGE.parent / "diagrams"


def bundled() -> dict[str, Path]:
    """By name."""
    return {path.stem: path for path in sorted(folder().glob("*.yaml"), key=lambda path: path.stem)}


def find(name: str | os.PathLike[str]) -> Path:
    """A diagram file by its path or, failing that, by the name of a bundled one."""
    path = Path(name)
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110 (False, not an error, for an impossible name)
        return path
    library = bundled()
    if os.fspath(name) in library:
        return library[os.fspath(name)]
    pattern = f"*{path.suffix}" if path.suffix.lower() in (".slx", ".mdl") else "*.y*ml"
    nearby = [str(other) for other in entries_of(path.parent) if other.match(pattern)]
    remedy = suggest(os.fspath(name), [*library, *nearby], "diagrams at hand")
    raise refusal("there is no such file or bundled diagram", remedy, place=Place(os.fspath(name)))
