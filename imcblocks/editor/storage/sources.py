"""What the editor can open: a file, a bundled diagram, a converted model, or nothing."""

from __future__ import annotations

import difflib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from imcblocks.data.code_pages import diagram_text
from imcblocks.data.text_files import require_inside
from imcblocks.editor.storage import disk, models
from imcblocks.editor.storage.journal import Abandoned
from imcblocks.errors import Error, Place, ignoring_result_warnings, refusal, suggest
from imcblocks.files import library

EMPTY = "blocks: {}\n"
UNTITLED = "an empty page"


class Source(NamedTuple):
    """A diagram as it is opened.

    Attributes:
        path: where Save will write it.
        text: its YAML.
        origin: what it is an unsaved copy of, in words. It is "" for the file at `path`, new or not.
        conversion: how it was made, if from a model.
    """

    path: Path
    text: str
    origin: str = ""
    conversion: models.Conversion | None = None


def untitled(folder: Path) -> Source:
    return Source(folder / "untitled.yaml", EMPTY, UNTITLED)


def bundled(folder: Path, name: str) -> Source:
    diagrams = library.bundled()
    if name not in diagrams:
        raise refusal(f"there is no bundled diagram '{name}'", suggest(name, diagrams, "bundled diagrams"))
    return Source(folder / f"{name}.yaml", diagrams[name].read_text("utf-8"), f"the bundled diagram {name}")


def model(folder: Path, text: str, conversion: models.Conversion) -> Source:
    path = folder / conversion["file"]
    require_inside(path)
    return Source(path.with_suffix(".yaml"), disk.storable(text), f"the model {path.name}", conversion)


def file(folder: Path, name: str | Path) -> Source:
    """A file of YAML. One with another ending is never written, so it opens as a copy."""
    path = Path(os.path.normpath(folder / name))
    if "\0" not in str(path) and disk.is_in_package(path) and path.stem in library.bundled():
        return bundled(folder, path.stem)
    require_inside(path)
    if not os.path.isfile(path):  # noqa: PTH113 (False, not an error, for an impossible name)
        raise refusal("there is no such file", "Check its name.", place=Place(str(path)))
    with ignoring_result_warnings():
        text = diagram_text(path)
    if path.suffix.lower() in disk.ENDINGS:
        return Source(path, text)
    return Source(path.with_suffix(".yaml"), text, f"the file {path.name}")


def unsaved(journal: Abandoned) -> Source:
    """What the edits in a journal were made to, as it is now."""
    _, base, origin = journal.record
    if origin:
        return Source(journal.diagram, base, origin)
    version = disk.read(journal.diagram) or disk.Version(EMPTY, "")
    return Source(journal.diagram, base if version.fault else version.text)


def named(
    folder: Path, name: str | None, scripts: Sequence[str] = (), values: Mapping[str, str] | None = None
) -> Source:
    """What the command's FILE means, with its --script and --set. Paths are taken from the `folder`."""
    path = folder / (name or "")
    is_model = bool(name) and path.suffix.lower() in models.ENDINGS
    if (scripts or values) and not is_model:
        raise Error("--script and --set give the variables of a model. A diagram file has its own values.")
    if not name:
        return untitled(folder)
    if is_model:
        require_inside(path)
        library.find(path)  # for its suggestion, if the name is misspelt
        return model(folder, *models.converted(folder, os.path.relpath(path, folder), scripts, values))
    if os.path.isfile(path):  # noqa: PTH113
        return file(folder, name)
    if name in library.bundled():
        return bundled(folder, name)
    if path.suffix.lower() not in disk.ENDINGS:
        if os.path.isfile(f"{path}.yaml"):  # noqa: PTH113
            return file(folder, f"{name}.yaml")
        if path.suffix or difflib.get_close_matches(name.casefold(), library.bundled()):
            remedy = (
                f"{suggest(name, library.bundled(), 'bundled diagrams')} A new file's name ends in .yaml."
            )
            raise refusal("there is no such file or bundled diagram", remedy, place=Place(name))
        path = Path(f"{path}.yaml")
    disk.require_writable(path)
    return Source(Path(os.path.normpath(path)), EMPTY)
