"""Diagram files: from a description to YAML, with everything as it was written."""

from __future__ import annotations

import contextlib
import io
import os
import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq

from imcblocks.blocks.base import TYPES, settings_of
from imcblocks.data.text_files import replacing
from imcblocks.diagram.description import LOOP_KEYS, Description, Entry, LoopEntry, Subsystem, Unreadable
from imcblocks.errors import DiagramError, refusal
from imcblocks.files.yaml_reader import FORMAT
from imcblocks.lti.expressions import WrittenMatrix, as_written, holds_functions, simplest
from imcblocks.lti.matrix import TransferMatrix
from imcblocks.lti.transfer import TransferFunction

_LINE = 100  # characters: a block that is shorter goes on one line
_GAP_MARK = "GAP: put blocks that do its job in its place"
_POSITION = r"[^\s:]+: \[[-+.e\d]+, [-+.e\d]+\]"
_LONG_LAYOUT = re.compile(
    rf"^( *)layout: \{{(?=.{{{_LINE}}})((?:{_POSITION}, )*+{_POSITION})\}}$", re.MULTILINE
)


def save(description: Description, path: str | os.PathLike[str], converted_from: str = "") -> None:
    text = as_text(description, Path(path).absolute().parent, converted_from)
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def as_text(description: Description, folder: Path, converted_from: str = "") -> str:
    """The text of a file in `folder`, from which the data files of tables are named.

    The notes of an import are comments at its top. If it is `converted_from` another tool's file, each block
    has one line, however long.
    """
    yaml, text = YAML(), io.StringIO()
    yaml.width = 1 << 30  # never fold a line
    sections = as_sections(description, folder)
    for level in _levels(sections):
        blocks = level.get("blocks", {})
        for name, block in blocks.items():
            if converted_from or block["type"] == "gap":
                block.fa.set_flow_style()
            if block["type"] == "gap":
                blocks.yaml_add_eol_comment(_GAP_MARK, name, column=0)
    yaml.dump(CommentedMap({"format": FORMAT, **sections}), text)
    return _heading(description, converted_from) + _LONG_LAYOUT.sub(_folded, text.getvalue())


def as_sections(description: Description, folder: Path) -> dict[str, Any]:
    """What a file in `folder` would hold, as mappings, lists and single values."""
    sections = _diagram(description, {})
    for level in _levels(sections):
        for block in level.get("blocks", {}).values():
            if block["type"] == "table" and "file" in block:
                block["file"] = _relative(block["file"], folder)
    return sections


def _levels(sections: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    yield sections
    for inner in sections.get("subsystems", {}).values():
        yield from _levels(inner)


def _heading(description: Description, source: str) -> str:
    notes = [
        replace(x, place=None, severity="error") for x in description.findings if x.severity == "warning"
    ]
    lines = []
    for paragraph in [f"Converted from {source}."] * bool(source) + [f"Note: {note}" for note in notes]:
        printable = "".join(character if character.isprintable() else " " for character in paragraph)
        lines += textwrap.wrap(printable, _LINE, subsequent_indent="  ", break_on_hyphens=False)
    return "".join(f"# {line}\n" for line in lines)


def _folded(layout: re.Match[str]) -> str:
    """The line of a long layout, broken between positions. The emitter would break it within them too."""
    indent, lines = layout[1], [""]
    for position in re.findall(_POSITION, layout[2]):
        if lines[-1] and len(f"{indent}{lines[-1]}{position}") > _LINE:
            lines.append("")
        lines[-1] += f" {position},"
    return "\n".join([f"{indent}layout: {{", *(f"{indent} {line}" for line in lines)]).rstrip(",") + "}"


def _relative(file: Any, folder: Path) -> Any:
    if isinstance(file, list):
        return _plain([_relative(item, folder) for item in file], "'file'")
    with contextlib.suppress(ValueError):  # it is on another drive
        return Path(os.path.relpath(file, folder)).as_posix() if isinstance(file, str) else file
    return file


def _diagram(description: Description, outer: Mapping[str, Description]) -> dict[str, Any]:
    """The sections that are not empty. `outer` has the subsystem types of the enclosing diagrams."""
    own = dict(description.subsystems)
    blocks = CommentedMap()
    for entry in description.entries:
        if entry.name in blocks:
            raise _unsaveable(entry, "the name is repeated", "Rename or remove one of the two.")
        blocks[entry.name] = _block(entry, _type_name(entry, own, outer))
    run = {"until": description.until, "start": None if description.start == "rest" else description.start}
    visible = {**outer, **own}
    sections = {
        "name": description.name,
        "parameters": {k: _plain(value, f"parameter '{k}'") for k, value in description.parameters.items()},
        "inputs": _plain(description.inputs, "inputs"),
        "outputs": _plain(description.outputs, "outputs"),
        "subsystems": {name: _subsystem(name, inner, visible) for name, inner in own.items()},
        "blocks": blocks,
        "loops": [_loop(loop) for loop in description.active_loops()],
        "simulate": {key: _plain(value, key) for key, value in run.items() if value is not None},
        "layout": _layout(description),
    }
    return {key: value for key, value in sections.items() if value}


def _layout(description: Description) -> CommentedMap:
    """The positions of the inputs and blocks that it still has, and of their parts, such as "u/input"."""
    names = [*description.inputs, *(entry.name for entry in description.entries)]
    owners = set(names)
    names += [name for name in description.layout if name.partition("/")[0] in owners]
    centres = {name: description.layout[name] for name in names if name in description.layout}
    layout = CommentedMap({name: [float(x) if x % 1 else int(x) for x in xy] for name, xy in centres.items()})
    layout.fa.set_flow_style()
    return layout


def _loop(loop: LoopEntry) -> CommentedMap:
    written = {key: _plain(getattr(loop, key), f"a loop's {key}") for key in LOOP_KEYS}
    mapping = CommentedMap({key: value for key, value in written.items() if value is not None})
    mapping.fa.set_flow_style()
    return mapping


def _subsystem(name: str, description: Description, visible: Mapping[str, Description]) -> CommentedMap:
    """Its name is left out if that is the name of its type too."""
    sections = _diagram(description, visible)
    return CommentedMap({key: value for key, value in sections.items() if (key, value) != ("name", name)})


def _type_name(entry: Entry, own: dict[str, Description], outer: Mapping[str, Description]) -> str:
    """The block's type. A subsystem that no visible type stands for is added to `own`, under a new name."""
    block, visible = entry.block, {**outer, **own}
    if isinstance(block, Unreadable):
        return ""
    if not isinstance(block, Subsystem):
        if block.type_name is None or block.type_name in visible:
            kind = type(block).__name__
            remedy = f'Declare it as class {kind}(ib.Block, name="...").'
            raise _unsaveable(entry, f"{kind} has no type name of its own", remedy)
        return block.type_name
    for name, known in visible.items():
        if known == block.description:
            return name
    name = re.sub(r"\W+", "_", block.description.name).strip("_") or "subsystem"
    while name in visible or name in TYPES:
        name += "_"
    own[name] = block.description
    return name


def _block(entry: Entry, kind: str) -> CommentedMap:
    """Its type, the settings that differ from their defaults, and its wiring."""
    block = entry.block
    if isinstance(block, Subsystem):
        settings = dict(block.parameters)
    else:
        defaults = {key: default for key, (_, default) in settings_of(type(block)).items()}
        settings = {key: getattr(block, key) for key in defaults if getattr(block, key) != defaults[key]}
    if clash := (settings.keys() & entry.wires.keys()) | ({"type"} & {*settings, *entry.wires}):
        cause = f"'{min(clash)}' would mean two things in a file"
        raise _unsaveable(entry, cause, "Rename that port or parameter.")
    try:
        wires = {port: _unquoted(wire) for port, wire in entry.wires.items()}
        keys = {key: _plain(value, f"'{key}'") for key, value in {**settings, **wires}.items()}
    except DiagramError as error:
        raise _unsaveable(entry, error.findings[0].cause, error.findings[0].remedy) from None
    mapping = CommentedMap({"type": kind, **keys})
    has_matrix = any(isinstance(value, CommentedMap) for value in keys.values())
    if len(f"{entry.name}{dict(mapping)}") < _LINE and not has_matrix:
        mapping.fa.set_flow_style()
    return mapping


def _unquoted(wire: Any) -> Any:
    """A port that reads "0" is written with the number, which needs no quotes."""
    if isinstance(wire, tuple):
        return tuple(map(_unquoted, wire))
    return int(wire) if isinstance(wire, str) and re.fullmatch(r"0|-?[1-9][0-9]{0,14}", wire) else wire


def _plain(value: Any, what: str) -> Any:
    """A value in the types that YAML has. `what` names it in the error, if there is no such form."""
    value = as_written(value.tolist() if hasattr(value, "tolist") else value)
    if isinstance(value, TransferMatrix):
        value = WrittenMatrix([[simplest(element) for element in row] for row in value.rows])
    elif holds_functions(value):  # as text, constant ones would read as coefficients
        value = WrittenMatrix(value)
    if isinstance(value, WrittenMatrix):
        is_listed = isinstance(value.rows, tuple | list)  # a diagram with faults can be saved too
        rows = (
            CommentedSeq(_plain(row, what) for row in value.rows) if is_listed else _plain(value.rows, what)
        )
        return CommentedMap(matrix=rows)
    if isinstance(value, tuple | list):
        items = CommentedSeq(_plain(item, what) for item in value)
        has_rows = bool(items) and all(isinstance(item, list) for item in items)
        if not has_rows or len(str(items)) < _LINE:  # a long matrix has a line for each row
            items.fa.set_flow_style()
        return items
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str | TransferFunction):
        return str(value) if isinstance(value, str) else format(value, "r")
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    cause = f"{what} is a Python {type(value).__name__}, which a file cannot hold"
    raise refusal(cause, "Write it as an expression, or define a block type for it.")


def _unsaveable(entry: Entry, cause: str, remedy: str) -> DiagramError:
    return refusal(cause, remedy, entry.name, place=entry.place())
