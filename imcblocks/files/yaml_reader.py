"""Diagram files: from YAML nodes to a Diagram."""

from __future__ import annotations

import math
import os
import re
from collections import ChainMap
from collections.abc import Callable, Collection, Mapping
from dataclasses import MISSING, replace
from functools import cache, partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NamedTuple, get_args

from imcblocks.blocks.base import TYPES, Block, ports_of, settings_of
from imcblocks.blocks.sources import Table
from imcblocks.diagram.description import (
    LOOP_KEYS,
    Description,
    Entry,
    LoopEntry,
    SourceFile,
    Subsystem,
    Unreadable,
)
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.resolution import MAX_BLOCKS, MAX_DEPTH, too_many_blocks
from imcblocks.errors import DiagramError, Place, refusal, suggest
from imcblocks.expr.spelling import respelt
from imcblocks.files import library
from imcblocks.files.yaml_nodes import Document, Item, Items, as_list, is_empty
from imcblocks.files.yaml_tree import MappingNode, Node, ScalarNode, SequenceNode
from imcblocks.interop.bdsim.importing import from_bdsim
from imcblocks.interop.simulink import importing as simulink
from imcblocks.memory import without_collection

FORMAT = 1
PLUGINS = "imcblocks.blocks"  # the group of entry points in which packages offer block types
SECTIONS = (
    "format", "name", "parameters", "inputs", "outputs", "subsystems", "blocks", "loops", "simulate", "layout"
)  # fmt: skip
RUN_KEYS = ("until", "start")

Scope = Mapping[str, Callable[[], Description | None]]  # the subsystem types, each read when first used


def load(path: str | os.PathLike[str], /, **parameters: Any) -> Diagram:
    """Read a diagram from a file.

    Args:
        path: a YAML file, a .slx or .mdl model, a .bd file from bdsim's editor, or the name of a bundled
            diagram.
        **parameters: other values for the diagram's parameters: numbers, transfer functions or expressions.
            For a Simulink model they are those of `from_simulink`, with its `script`.

    Raises:
        DiagramError: with every finding, if the file has something that a Diagram cannot hold, such as an
            unknown key. Any other fault is left for `check` and `simulate`, so that it can be mended.
    """
    reader, file = _Reader(), library.find(path)
    if simulink.is_model(file):
        return simulink.with_notes_told(simulink.translate(file, parameters.pop("script", None), parameters))
    with without_collection():
        description = from_bdsim(file).description if file.suffix.lower() == ".bd" else reader.file(file)
    if faults := tuple(finding for document in reader.documents for finding in document.findings):
        # The check adds the faults of all that could be read, so that the user sees them at once.
        raise DiagramError(*Diagram.from_description(replace(description, findings=faults)).check())
    diagram = Diagram.from_description(description)
    return diagram.with_parameters(**parameters) if parameters else diagram


def read_text(text: str, path: Path) -> Description:
    """The diagram that a YAML file at `path` would hold with this text, as far as it can be read.

    Its faults are the description's `findings`, and a block that has one is Unreadable. Only a text that is
    not YAML, or not a diagram at all, raises a DiagramError.
    """
    reader = _Reader()
    with without_collection():
        description = reader.file(path, text)
    return replace(description, findings=tuple(x for document in reader.documents for x in document.findings))


@cache
def load_plugin(name: str) -> str:
    """Import the module, if any, that an installed package offers for a block type. Gives why that fails."""
    for plugin in entry_points(group=PLUGINS, name=name):
        try:
            plugin.load()
        except Exception as problem:  # this is another's code, which may raise anything
            reason = f"{type(problem).__name__}: {problem}"
            return f"the plug-in for the type '{name}' cannot be imported from {plugin.value}: {reason}"
    return ""


class _Reader:
    """Reads one file with the subsystems that it defines, and the other files that those name."""

    def __init__(self) -> None:
        self.documents: list[Document] = []
        self.open: list[object] = []  # the files and subsystems being read, outermost first
        self.read: dict[object, Description] = {}  # the subsystems, so that each is read once
        self.blocks = 0  # how many have been read

    def file(self, path: Path, text: str | None = None) -> Description:
        document = Document(path, text)
        self.documents.append(document)
        if not isinstance(document.root, MappingNode):
            remedy = "A diagram file has a section 'blocks'; 'imcblocks new' writes one to start from."
            raise refusal("this is not a diagram", remedy, place=Place(str(path)))
        self.open.append(path.resolve())
        try:
            description = self.diagram(document, document.root, {}, Place(str(path)))
        finally:
            self.open.pop()
        source = SourceFile(path.absolute(), document.contents) if document.contents else None
        return replace(description, source=source)

    def diagram(
        self, document: Document, node: Node, outer: Scope, place: Place, name: str = ""
    ) -> Description:
        """A file or a subsystem. `outer` has the types round it, and `name` serves if it gives none."""
        _require_format(document, node)
        top = document.items(node, "a diagram", SECTIONS)

        def section(key: str, known: tuple[str, ...] | None = None) -> Items:
            return document.items(top[key].node, f"'{key}'", known) if key in top else {}

        parameters, run = section("parameters"), section("simulate", RUN_KEYS)
        blocks = section("blocks")
        self.blocks += len(blocks)
        if self.blocks > MAX_BLOCKS:
            raise DiagramError(too_many_blocks(top["blocks"].place))
        own: dict[str, Callable[[], Description | None]] = {}
        scope = ChainMap(own, dict(outer))
        for kind, (line, body) in section("subsystems").items():
            own[kind] = partial(self.subsystem, document, kind, line, body, scope)
        subsystems = {kind: found for kind, read in own.items() if (found := read())}
        named = {f"parameters.{key}": item for key, item in parameters.items()}
        return Description(
            name=document.text(top["name"].node) if "name" in top else name,
            parameters={key: document.value(value) for key, (_, value) in parameters.items()},
            entries=tuple(_entry(document, key, *item, scope) for key, item in blocks.items()),
            inputs=document.texts(top["inputs"].node) if "inputs" in top else (),
            outputs=document.texts(top["outputs"].node) if "outputs" in top else (),
            subsystems=subsystems,
            loops=_loops(document, top["loops"].node) if "loops" in top else (),
            places=_places(place, top | run | named),
            layout=_layout(document, section("layout")),
            **{key: document.value(value, 0) for key, (_, value) in run.items()},
        )

    def subsystem(
        self, document: Document, name: str, place: Place, node: Node, scope: Scope
    ) -> Description | None:
        """`node` is a diagram, or the path of a file. None if it cannot be read, which is reported."""
        path = document.path.parent / node.value if isinstance(node, ScalarNode) else None
        is_file = path and os.path.isfile(path)  # noqa: PTH113 (False, not an error, for an impossible name)
        key = path.resolve() if path and is_file else id(node)
        # A subsystem in a file of its own is open twice: as a subsystem and as a file.
        if key in self.open or len(self.open) > 2 * MAX_DEPTH:
            cause = "contains itself" if key in self.open else "is nested too deeply"
            document.report(place, f"the subsystem '{name}' {cause}", "Break the chain of subsystems.")
            return None
        meaning = key if path else (key, name, *scope.items())  # an alias may stand where types differ
        if meaning not in self.read:
            self.open.append(key)
            try:
                if path and not is_file:
                    document.report(place, f"there is no file {path}", "Give a path from this file's folder.")
                    return None
                found = self.file(path) if path else self.diagram(document, node, scope, place, name)
                self.read[meaning] = found
            finally:
                self.open.pop()
        return self.read[meaning]


def _places(own: Place, items: Items) -> dict[str, Place]:
    return {"": own, **{key: item.place for key, item in items.items()}}


def _require_format(document: Document, node: Node) -> None:
    """Before anything else, since a later format may have keys that this one lacks."""
    with document.without_reports():
        item = document.items(node, "a diagram", usual=["format"]).get("format")
    if item and (version := document.text(item.node)) not in (str(FORMAT), f"{FORMAT}.0"):
        cause = f"the file has format {version}, and this imcblocks reads format {FORMAT}"
        raise refusal(cause, "Upgrade imcblocks to open it.", place=item.place)


def _loops(document: Document, node: Node) -> tuple[LoopEntry, ...]:
    loops, example = [], "as in 'loops: [{output: y, setpoint: r}]'"
    for item in as_list(node):
        place, faults = document.place(item), len(document.findings)
        if not isinstance(item, MappingNode):
            document.report(place, "a loop is not a mapping", f"Name its signals, {example}.")
            continue
        items = document.items(item, "a loop", LOOP_KEYS)
        values = {key: _loop_value(document, value) for key, (_, value) in items.items()}
        if len(document.findings) > faults:
            continue
        if values.get("output") is None:
            document.report(place, "the loop has no 'output'", f"Name the controlled signal, {example}.")
            continue
        loops.append(LoopEntry(**values, places=_places(place, items)))
    return tuple(loops)


def read_loops(text: str, source: str) -> tuple[LoopEntry, ...]:
    """A loop from the command line, as it would stand in a file. `source` stands for the file in messages.

    The braces may be left out, and `=` may stand for a colon.
    """
    text = re.sub("[:=]", ": ", text.strip())
    document = Document(Path(source), text if text.startswith(("{", "[")) else f"{{{text}}}")
    loops = _loops(document, document.root) if document.root else ()
    if document.findings:
        raise DiagramError(*(replace(finding, place=Place(source)) for finding in document.findings))
    return tuple(replace(loop, places={"": Place(source)}) for loop in loops)


def _layout(document: Document, items: Items) -> dict[str, tuple[float, float]]:
    """A name that is no block's is harmless, as after a block has been deleted in a text editor."""
    layout = {}
    for name, (place, node) in items.items():
        faults = len(document.findings)
        centre = [document.value(item, 0) for item in as_list(node)]
        if len(centre) == 2 and all(type(x) in (int, float) and math.isfinite(x) for x in centre):
            layout[name] = centre[0], centre[1]
        elif len(document.findings) == faults:
            document.report(place, f"the position of '{name}' is not two numbers", "Write it as [120, 40].")
    return layout


def _loop_value(document: Document, node: Node) -> Any:
    """A signal may be called true or false."""
    value = document.value(node, 0)
    return document.text(node) if isinstance(value, bool) else value


def _usual_keys(document: Document, node: Node, scope: Scope) -> list[str]:
    """The keys of the block's type, which must be known to read its keys in any letter case."""
    with document.without_reports():
        items = document.items(node, "the block", usual=["type"])
        name = respelt(document.text(items["type"].node), [*scope, *TYPES]) if "type" in items else ""
    if name in scope:
        inner = scope[name]()
        return ["type", *inner.parameters, *inner.inputs] if inner else ["type"]
    return keys_of_type(name)


def keys_of_type(name: str) -> list[str]:
    """The keys that a block may have in any letter case, if its type is not a subsystem."""
    if name and name not in TYPES:
        load_plugin(name)
    kind = TYPES.get(name)
    return list({"type", "input", *settings_of(kind), *ports_of(kind)}) if kind else ["type", "input"]


def _entry(document: Document, name: str, place: Place, node: Node, scope: Scope) -> Entry:
    """A block with its wiring. If its type or its keys are at fault, the block is Unreadable."""
    items = document.items(node, "the block", block=name, usual=_usual_keys(document, node, scope))
    places, is_mapping = _places(place, items), isinstance(node, MappingNode) or is_empty(node)
    typed = {key: x.value if isinstance(x, ScalarNode) else "..." for key, (_, x) in items.items()}
    kind = _kind(document, name, place, items.pop("type", None), scope) if is_mapping else None
    if kind is None:
        wires = _wires(document, {"input": items["input"]} if "input" in items else {})
        return Entry(name, Unreadable(), wires, places, _without(typed, wires))
    keys = _Keys(kind.parameters, kind.inputs) if isinstance(kind, Description) else _keys(kind)  # type: ignore[arg-type]
    settings = {key: item.node for key, item in items.items() if key in keys.settings}
    values = {key: document.value(value, is_text=key in keys.texts) for key, value in settings.items()}
    if kind is Table and "file" in values:
        values["file"] = _within(document.path.absolute().parent, values["file"])
    ports = {key: item for key, item in items.items() if key not in settings}
    faults, suggestions = len(document.findings), ""
    for key in [key for key in ports if keys.ports is not None and key not in keys.ports]:
        remedy = suggest(key, [*keys.settings, *(keys.ports or ())], "keys")
        document.report(ports.pop(key).place, f"'{key}' is not a key of its type", remedy, name)
        suggestions += remedy
    for key in keys.required:
        if key not in values and f"'{key}'?" not in suggestions:  # a misspelt key is not missing as well
            document.report(place, f"its '{key}' is missing", f"Add '{key}: ...' to the block.", name)
    if len(document.findings) > faults:
        return Entry(name, Unreadable(), _wires(document, ports), places, _without(typed, ports))
    block = Subsystem(kind, **values) if isinstance(kind, Description) else kind(**values)
    return Entry(name, block, _wires(document, ports), places)


def _without(texts: Mapping[str, str], keys: Collection[str]) -> dict[str, str]:
    return {key: text for key, text in texts.items() if key not in keys}


def _within(folder: Path, file: Any) -> Any:
    """The full path of a data file, or of each in a list."""
    if isinstance(file, tuple):
        return tuple(_within(folder, item) for item in file)
    return os.path.normpath(folder / file) if isinstance(file, str) else file


class _Keys(NamedTuple):
    """What a block of some type may have in a file."""

    settings: Collection[str]
    ports: Collection[str] | None  # None if they follow from the settings, so that any name may be one
    required: Collection[str] = ()  # the settings without a default
    texts: Collection[str] = ()  # the settings that are never read as numbers


@cache
def _keys(kind: Any) -> _Keys:
    """Those of a class of block."""
    settings, ports = settings_of(kind), ports_of(kind)
    required = [key for key, (_, default) in settings.items() if default is MISSING]
    texts = [key for key, (hint, _) in settings.items() if str in (hint, *get_args(hint))]
    return _Keys(settings, ports if kind.ports is Block.ports else None, required, texts)


def _kind(
    document: Document, block: str, place: Place, written: Item | None, scope: Scope
) -> type[Block] | Description | None:
    """The class or the subsystem that a block's `type` names. None if there is none, which is reported."""
    if written is None:
        remedy = "Add one, as in 'type: gain'; 'imcblocks list' shows them."
        document.report(place, "it has no 'type'", remedy, block)
        return None
    kind = respelt(document.text(written.node), [*scope, *TYPES])
    if kind in scope:
        return scope[kind]()
    if kind not in TYPES and (fault := load_plugin(kind)):
        document.report(written.place, fault, "Mend its package, or install it again.", block)
    elif kind not in TYPES:
        remedy = suggest(kind, [*TYPES, *scope], "types")
        document.report(written.place, f"there is no type '{kind}'", remedy, block)
    return TYPES.get(kind)


def _wires(document: Document, items: Items) -> dict[str, str | tuple[str, ...]]:
    wires: dict[str, str | tuple[str, ...]] = {}
    for port, (_, node) in items.items():
        if isinstance(node, SequenceNode):
            wires[port] = document.sums(node)
        elif not is_empty(node):
            wires[port] = document.expression(node)
    return wires
