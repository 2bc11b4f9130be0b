"""A diagram file's text, changed as little as possible so that it reads as another description.

It is a merge of three: what is *written*, and what the plain writer would write for the *old* description,
which the text gives, and for the *new* one. Wherever those two agree, what is written stays.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

from imcblocks.blocks.base import TYPES, settings_of
from imcblocks.blocks.sources import Table
from imcblocks.diagram.description import Description
from imcblocks.errors import ignoring_result_warnings, refusal
from imcblocks.expr.spelling import respelt
from imcblocks.files.patching.keys import KeyPath, inserted, within_diagram
from imcblocks.files.patching.styles import MAY_NOT_BE_TEXT
from imcblocks.files.patching.text import ABSENT, YamlText
from imcblocks.files.patching.values import Quoted, Value, as_value, is_same
from imcblocks.files.yaml_reader import read_text
from imcblocks.files.yaml_writer import as_sections, as_text


def rewritten(text: str, path: Path, description: Description) -> str:
    """The text of the file at `path`, changed so that it reads as the description.

    Raises a DiagramError if a file cannot hold the description, or if this text cannot be made to.
    """
    folder, document = path.absolute().parent, YamlText(text)
    new, found = _sections(description, folder), _read(text, path)
    old = _sections(found, folder)
    if not _agree(old, new):
        wanted = _merged(document.get(()), old, new, ())
        document = document.changed((place, ABSENT) for place in _out_of_order(old, new)).set((), wanted)
        found = _read(document.text, path)
        old = _sections(found, folder)
    # A value from Python may read back in another form, as it would from the plain writer's text.
    is_right = _agree(old, new) or _agree(old, _sections(_read(as_text(description, folder), path), folder))
    if not is_right or len(found.findings) > len(description.findings):
        raise refusal("the file's text cannot be changed to say the same", "Save it as a new file.")
    return document.text


def moved(text: str, old_path: Path, new_path: Path) -> str:
    """The text for a file in another folder, in which it names the same files of subsystems and of data."""
    old_folder, new_folder = os.path.realpath(old_path.parent), os.path.realpath(new_path.parent)
    if old_folder == new_folder:
        return text
    document, changes = YamlText(text), []
    for place, file in named_files(document):
        if not Path(file).is_absolute():
            found = Path(os.path.realpath(Path(old_folder, file).parent), Path(file).name)
            with suppress(ValueError):  # it is on another drive
                found = Path(os.path.relpath(found, new_folder))
            changes.append((place, found.as_posix()))
    return document.changed(changes).text


def named_files(document: YamlText) -> Iterator[tuple[KeyPath, str]]:
    """The files that the reader looks for from the text's folder, each with its place in the text."""
    for place, level in _levels(document.get(())):
        files: dict[KeyPath, Value] = {("subsystems", k): x for k, x in _section(level, "subsystems").items()}
        for name, block in _section(level, "blocks").items():
            if isinstance(block, dict) and TYPES.get(respelt(str(block.get("type")), TYPES)) is Table:
                at, file = ("blocks", name, "file"), block.get("file")
                files |= {(*at, n): x for n, x in enumerate(file)} if isinstance(file, list) else {at: file}
        for keys, file in files.items():
            if isinstance(file, str) and "\0" not in file and file not in ("", "~", "null"):
                yield (*place, *keys), file


def self_contained(text: str, path: Path, description: Description) -> str:
    """The text for a file at `path`, with each subsystem written out in place of its file's name."""
    document, levels = YamlText(text), dict(_levels(_sections(description, path.absolute().parent)))
    references = [place for place, _ in named_files(document) if within_diagram(place) == ()]
    return document.changed((place, levels.get(place, ABSENT)) for place in references).text


def _read(text: str, path: Path) -> Description:
    with ignoring_result_warnings():
        return read_text(text, path)


def _sections(description: Description, folder: Path) -> Value:
    return _as_value(as_sections(description, folder))


def _as_value(plain: Any) -> Value:
    if isinstance(plain, dict):
        return {str(as_value(str(key))): _as_value(value) for key, value in plain.items()}
    if isinstance(plain, list):
        return [_as_value(item) for item in plain]
    return Quoted(plain) if isinstance(plain, str) and MAY_NOT_BE_TEXT.fullmatch(plain) else as_value(plain)


def _section(level: Value, key: str) -> dict[str, Value]:
    section = level.get(key)
    return section if isinstance(section, dict) else {}


def _levels(level: Value, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Value]]:
    """A diagram and the subsystems that are written within it."""
    if isinstance(level, dict):
        yield path, level
        for kind, inner in _section(level, "subsystems").items():
            yield from _levels(inner, (*path, "subsystems", kind))


def _agree(old: Value, new: Value) -> bool:
    return is_same(old, new) and not any(_out_of_order(old, new))


def _out_of_order(old: Value, new: Value) -> Iterator[KeyPath]:
    """The blocks that must move, since their order is that of the signals in a result."""
    levels = dict(_levels(new))
    for path, level in _levels(old):
        before, after = list(_section(level, "blocks")), list(_section(levels.get(path, {}), "blocks"))
        runs = SequenceMatcher(None, before, after, autojunk=False).get_matching_blocks()
        moving = {*before} & {*after} - {name for run in runs for name in before[run.a : run.a + run.size]}
        yield from ((*path, "blocks", name) for name in before if name in moving)


def _merged(written: Value, old: Value, new: Value, path: KeyPath) -> Value:
    if all(isinstance(value, dict) for value in (written, old, new)):
        return _merged_mapping(written, old, new, path)
    if written is not None and _agree(old, new):
        return written
    if not all(isinstance(value, list) for value in (written, old, new)) or len(written) != len(old):
        return new
    if len(new) == len(old):
        return [_merged(*three, (*path, i)) for i, three in enumerate(zip(written, old, new, strict=True))]
    spellings = {repr(before): spelt for before, spelt in zip(old, written, strict=True)}
    return [spellings.get(repr(item), item) for item in new]


def _merged_mapping(
    written: dict[str, Value], old: dict[str, Value], new: dict[str, Value], path: KeyPath
) -> dict[str, Value]:
    """What only `written` has, such as `format` or a setting with its default value, stays."""
    inner = within_diagram(path)
    is_block = inner[:-1] == ("blocks",)
    if is_block and old["type"] == new["type"]:
        new = new | _defaults(new["type"], old.keys() - new.keys())
    elif is_block or (inner == ("layout",) and old.keys() != new.keys()):
        written = {key: written[key] for key in new if key in written}
    elif not inner:  # a section may hold nothing but defaults, or lose its last entry
        sections: Value = {key: {} for key, value in written.items() if isinstance(value, dict)}
        old, new = sections | old, sections | new
    values = {key: _merged(written.get(key), old.get(key), value, (*path, key)) for key, value in new.items()}
    if inner == ("blocks",):
        return values
    result = {key: values.get(key, value) for key, value in written.items() if key in new or key not in old}
    for key in [key for key in values if key not in result]:
        result = inserted(result, key, values[key], path)
    return {key: value for key, value in result.items() if inner or value != {} or written.get(key) == {}}


def _defaults(kind: str, keys: set[str]) -> dict[str, Value]:
    """A setting that goes back to its default keeps its line, and so its comment."""
    settings = settings_of(TYPES[kind]) if kind in TYPES else {}
    defaults = {key: default for key, (_, default) in settings.items() if key in keys}
    return {key: _as_value(value) for key, value in defaults.items() if isinstance(value, str | int | float)}
