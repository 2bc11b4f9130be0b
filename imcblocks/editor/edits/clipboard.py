"""Copy blocks as YAML, and paste that, or a snippet that was typed, into any diagram."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from imcblocks.blocks.base import TYPES
from imcblocks.editor.draft import Draft
from imcblocks.editor.edits import layout, selection, wires
from imcblocks.editor.edits import names as naming
from imcblocks.editor.edits.blocks import known_kind
from imcblocks.editor.edits.expressions import root
from imcblocks.editor.edits.level import Level, Made
from imcblocks.editor.edits.moving import carried
from imcblocks.editor.edits.parameters import rename_parameter
from imcblocks.editor.edits.renaming import followed
from imcblocks.editor.edits.written import Change, mapping, scalars
from imcblocks.editor.levels import Definition
from imcblocks.errors import DiagramError, refusal
from imcblocks.expr.syntax import tokens
from imcblocks.files.patching.rewriting import moved, named_files
from imcblocks.files.patching.text import YamlText

_COPIED_FROM = "# Copied from "  # begins a copy that names files, which `paste` must find from its own folder


def copy(draft: Draft, route: Sequence[str], names: Sequence[str], positions: layout.Positions) -> str:
    """A diagram of some blocks alone, with the parameters and the subsystem types that they need."""
    level = Level.opened(draft, route, to_change=False)
    level.require(names)
    names = [name for name in level.blocks if name in names]
    if not names:
        raise refusal("no block is selected", "Select those to copy.")
    level = level.after(_detached(level, names))
    read = selection.parameters_read(level, selection.expressions_of(level, names))
    origins = [
        *(level.at("parameters", name) for name in selection.with_their_own(level, read)),
        *(selection.home_of(level, kind) for kind in selection.types_needed(level, names)),
        *(level.at("blocks", name) for name in names),
    ]
    if repeated := [path for path, count in Counter(x[-2:] for x in origins).items() if count > 1]:
        raise refusal(f"the blocks need two subsystems called '{repeated[0][-1]}'", "Rename one of the two.")
    copied = carried(level.yaml, YamlText(""), {origin: origin[-2:] for origin in origins})
    centres = {**level.description.layout, **positions}
    copied = copied.update(["layout"], layout.rounded(layout.of(centres, names)))
    return f"{_COPIED_FROM}{level.draft.path}\n" * any(named_files(copied)) + copied.text


def paste(level: Level, text: str, offset: Sequence[float] = (0, 0), corner: Sequence[float] = ()) -> Made:
    """The parts move by `offset`, or until the least x and y of their centres are those of `corner`."""
    snippet = _with_own_types(level, _snippet(level, text))
    snippet = _with_own_parameters(level, snippet)
    snippet = _with_own_names(level, snippet)
    new = [
        *(("parameters", name) for name in snippet.parameters if name not in level.parameters),
        *(("subsystems", name) for name in _types(snippet) if name not in level.definition.visible),
        *(("blocks", name) for name in snippet.blocks),
    ]
    yaml = carried(snippet.yaml, level.yaml, {origin: level.at(*origin) for origin in new})
    names, centres = list(snippet.blocks), layout.of(snippet.description.layout, snippet.blocks)
    if corner and centres:
        offset = [corner[axis] - min(centre[axis] for centre in centres.values()) for axis in (0, 1)]
    yaml = layout.placed(level, yaml, {k: (x + offset[0], y + offset[1]) for k, (x, y) in centres.items()})
    level = level.after(yaml)
    return Made(_detached(level, names), names)


def _detached(level: Level, names: Sequence[str]) -> YamlText:
    """With no wire from any other block to these."""
    changes = list[Change]()
    for block in map(level.block, names):
        by_name = [port for port in block.self_wired if block.formula and root(port) in level.names]
        ports = [*block.wired_ports, *by_name] if block.kind else ["input"]
        changes += wires.cut(level, block, lambda signal: root(signal) not in names, ports)
    return level.yaml.changed(changes)


def _snippet(level: Level, text: str) -> Level:
    """A diagram, the entries of its `blocks`, or the keys of one block, as a diagram."""
    text = textwrap.dedent(text.replace("\r\n", "\n")).strip("\n") + "\n"
    try:
        if text.startswith(_COPIED_FROM):
            origin, _, text = text.removeprefix(_COPIED_FROM).partition("\n")
            text = moved(text, level.draft.path.parent / origin, level.draft.path)
        found = mapping(YamlText(text).get(()))
    except DiagramError:
        found = {}
    if isinstance(type_name := found.get("type"), str):
        name = naming.for_block(level, known_kind(level, type_name), type_name)
        text = YamlText("").set(["blocks", name], found).text
    elif "blocks" not in found:
        is_blocks = found and all("type" in map(str.lower, mapping(block)) for block in found.values())
        text = "blocks:\n" + textwrap.indent(text, "  ") if is_blocks else ""
    snippet = Level.opened(replace(level.draft, text=text))
    if not snippet.blocks:
        raise refusal(
            "what was pasted holds no blocks", "Copy some, or write one as in k: {type: gain, gain: 2}."
        )
    for name, block in snippet.blocks.items():
        if not block.written:
            raise refusal("it has no keys", "Write it as in k: {type: gain, gain: 2}.", name)
    return snippet


def _types(snippet: Level) -> list[str]:
    return list(mapping(snippet.get("subsystems")))


def _with_own_types(level: Level, snippet: Level) -> Level:
    """Each type of the snippet is the very one that the level knows by its name, or gets another name."""
    visible = level.definition.visible

    def clashes(name: str) -> bool:
        if name not in visible:
            return level.kind(name) is not None
        own = snippet.definition.own.get(name)
        is_written_alike = snippet.get("subsystems", name) == level.yaml.get(
            selection.home_of(level, visible[name])
        )
        return not (own and is_written_alike and own.description == visible[name].description)

    while name := next(filter(clashes, _types(snippet)), None):
        to, yaml = (
            naming.unused({*TYPES, *visible, *_types(snippet)}, name + "2" * (name not in visible)),
            snippet.yaml,
        )
        own = snippet.definition.own.get(name)
        for block in (block for other in snippet.all_levels for block in other.blocks.values()):
            if block.kind is own and (own or block.values.get("type") == name):
                yaml = yaml.set(block.at("type"), to)
        snippet = snippet.after(yaml.rename(["subsystems", name], to))
    for block in snippet.blocks.values():
        type_name = str(block.values.get("type"))
        if isinstance(level.kind(type_name), Definition):
            if isinstance(block.kind, type) and len(_types(snippet)) + len(snippet.description.layout):
                raise refusal(
                    f"here '{type_name}' is the name of a subsystem", "Rename that first.", block.name
                )
            known_kind(level, type_name)
    return snippet


def _with_own_names(level: Level, snippet: Level) -> Level:
    """Its blocks have names that the level neither has nor reads."""
    new: dict[str, str] = {}
    for name in snippet.blocks:
        if name in level.words:
            new[name] = naming.unused({*level.words, *snippet.words, *new.values()}, name)
    yaml = snippet.yaml.changed(followed(snippet, new))
    for name, to in new.items():
        yaml = layout.renamed(yaml.rename(["blocks", name], to), (), name, to)
    return snippet.after(yaml)


def _with_own_parameters(level: Level, snippet: Level) -> Level:
    """Each parameter of the snippet has the value that it has in the level, or gets a name of its own."""

    def spelt(other: Level, name: str) -> object:
        value = scalars((), other.parameters[name])
        return [
            (path, [float(x.text) if x.kind == "number" else x.text for x in tokens(text)])
            for path, text in value
        ]

    def clashes(name: str) -> bool:
        if name not in level.parameters:
            return name in level.words
        is_wired = any(where.reads != "value" for where in snippet.readers(name))
        return spelt(snippet, name) != spelt(level, name) or (is_wired and name in level.names)

    while name := next(filter(clashes, snippet.parameters), None):
        snippet = snippet.after(
            rename_parameter(snippet, name, naming.unused(level.words | snippet.words, name))
        )
    return snippet
