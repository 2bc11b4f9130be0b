"""Diagram files: from YAML nodes to a Diagram."""

from __future__ import annotations

import dataclasses
import os
from collections import ChainMap
from collections.abc import Callable, Hashable, Mapping
from functools import cache, partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, cast, get_args

from imcblocks.blocks.base import TYPES, Block, ports_of, settings_of
from imcblocks.blocks.sources import Table
from imcblocks.diagram.description import LOOP_KEYS, Description, Entry, LoopEntry, Subsystem, Unreadable
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.resolution import MAX_BLOCKS, MAX_DEPTH, too_many_blocks
from imcblocks.errors import DiagramError, Finding, Place, suggest
from imcblocks.expr.spelling import respelt
from imcblocks.files import library
from imcblocks.files.yaml_nodes import Document, Items, is_empty
from imcblocks.files.yaml_tree import MappingNode, Node, ScalarNode, SequenceNode
from imcblocks.interop.bdsim.importing import from_bdsim
from imcblocks.lti.expressions import Value
from imcblocks.memory import without_collection

FORMAT = 1
_KEYS = ("format", "name", "parameters", "inputs", "outputs", "subsystems", "blocks", "loops", "simulate")

Scope = Mapping[str, Callable[[], Description | None]]  # the subsystem types, each read when first used


def load(path: str | os.PathLike[str], /, **parameters: Value | str) -> Diagram:
    """Read a diagram from a file.

    Args:
        path: a YAML file, a .bd file from bdsim's editor, or the name of a bundled diagram.
        **parameters: other values for the diagram's parameters: numbers, transfer functions or expressions.

    Raises:
        DiagramError: with every finding, if the file has something that a Diagram cannot hold, such as an
            unknown key. Any other fault is left for `check` and `simulate`, so that it can be mended.
    """
    reader, file = _Reader(), library.find(path)
    with without_collection():
        description = from_bdsim(file).description if file.suffix.lower() == ".bd" else reader.file(file)
    if faults := tuple(finding for document in reader.documents for finding in document.findings):
        raise DiagramError(
            *Diagram.from_description(dataclasses.replace(description, findings=faults)).check()
        )
    diagram = Diagram.from_description(description)
    return diagram.with_parameters(**parameters) if parameters else diagram


@cache
def _load_plugin(name: str) -> None:
    for plugin in entry_points(group="imcblocks.blocks", name=name):
        plugin.load()


class _Reader:
    def __init__(self) -> None:
        self.documents: list[Document] = []
        self.open: list[object] = []  # the files and subsystems being read, outermost first
        self.read: dict[object, Description] = {}
        self.blocks = 0  # how many have been read

    def file(self, path: Path) -> Description:
        document = Document(path)
        self.documents.append(document)
        if not isinstance(document.root, MappingNode):
            remedy = "A diagram file has a section 'blocks'; 'imcblocks new' writes one to start from."
            raise DiagramError(Finding("this is not a diagram", remedy, place=Place(str(path))))
        self.open.append(path.resolve())
        try:
            return self.diagram(document, document.root, {}, Place(str(path)))
        finally:
            self.open.pop()

    def diagram(
        self, document: Document, node: Node, outer: Scope, place: Place, name: str = ""
    ) -> Description:
        _require_format(document, node)
        top = document.items(node, "a diagram", _KEYS)

        def section(key: str, known: tuple[str, ...] | None = None) -> Items:
            return document.items(top[key][1], f"'{key}'", known) if key in top else {}

        parameters, run = section("parameters"), section("simulate", ("until", "start"))
        blocks = section("blocks")
        self.blocks += len(blocks)
        if self.blocks > MAX_BLOCKS:
            raise DiagramError(too_many_blocks(top["blocks"][0]))
        own: dict[str, Callable[[], Description | None]] = {}
        scope = ChainMap(own, dict(outer))
        for kind, (line, body) in section("subsystems").items():
            own[kind] = partial(self.subsystem, document, kind, line, body, scope)
        subsystems = {kind: found for kind, read in own.items() if (found := read())}
        places = {key: line for key, (line, _) in (top | run).items()}
        places |= {f"parameters.{key}": line for key, (line, _) in parameters.items()}
        return Description(
            name=document.text(top["name"][1]) if "name" in top else name,
            parameters={key: document.value(value) for key, (_, value) in parameters.items()},
            entries=tuple(_entry(document, key, *item, scope) for key, item in blocks.items()),
            inputs=document.texts(top["inputs"][1]) if "inputs" in top else (),
            outputs=document.texts(top["outputs"][1]) if "outputs" in top else (),
            subsystems=subsystems,
            loops=_loops(document, top["loops"][1]) if "loops" in top else (),
            places={"": place, **places},
            **{key: document.value(value, 0) for key, (_, value) in run.items()},
        )

    def subsystem(
        self, document: Document, name: str, place: Place, node: Node, scope: Scope
    ) -> Description | None:
        path = document.path.parent / node.value if isinstance(node, ScalarNode) else None
        key = path.resolve() if path and "\0" not in str(path) else id(node)
        if key in self.open or len(self.open) > 2 * MAX_DEPTH:
            cause = "contains itself" if key in self.open else "is nested too deeply"
            document.report(place, f"the subsystem '{name}' {cause}", "Break the chain of subsystems.")
            return None
        meaning = key if path else (key, name, *scope.items())  # an alias may stand where types differ
        if meaning not in self.read:
            self.open.append(key)
            try:
                if path and not os.path.isfile(path):  # noqa: PTH113 (False, not an error, for an impossible name)
                    document.report(place, f"there is no file {path}", "Give a path from this file's folder.")
                    return None
                self.read[meaning] = (
                    self.file(path) if path else self.diagram(document, node, scope, place, name)
                )
            finally:
                self.open.pop()
        return self.read[meaning]


def _require_format(document: Document, node: Node) -> None:
    """Before anything else, since a later format may have keys that this one lacks."""
    count = len(document.findings)
    items = document.items(node, "a diagram", usual=["format"])
    del document.findings[count:]
    place, value = items.get("format", (None, None))
    if value and (version := document.text(value)) not in (str(FORMAT), f"{FORMAT}.0"):
        cause = f"the file has format {version}, and this imcblocks reads format {FORMAT}"
        raise DiagramError(Finding(cause, "Upgrade imcblocks to open it.", place=place))


def _loops(document: Document, node: Node) -> tuple[LoopEntry, ...]:
    loops, example = [], "as in 'loops: [{output: y, setpoint: r}]'"
    for item in node.value if isinstance(node, SequenceNode) else [node] * (not is_empty(node)):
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
        places = {"": place, **{key: line for key, (line, _) in items.items()}}
        loops.append(LoopEntry(**values, places=places))
    return tuple(loops)


def _loop_value(document: Document, node: Node) -> Any:
    value = document.value(node, 0)
    return document.text(node) if isinstance(value, bool) else value


def _usual_keys(document: Document, node: Node, scope: Scope) -> list[str]:
    """The keys of the block's type. Whatever is wrong with the block is reported afterwards."""
    count = len(document.findings)
    items = document.items(node, "the block", usual=["type"])
    name = respelt(document.text(items["type"][1]), [*scope, *TYPES]) if "type" in items else ""
    del document.findings[count:]
    if name in scope:
        inner = scope[name]()
        return ["type", *inner.parameters, *inner.inputs] if inner else ["type"]
    if name and name not in TYPES:
        _load_plugin(name)
    kind = TYPES.get(name)
    return list({"type", "input", *(settings_of(kind) if kind else ()), *(ports_of(kind) if kind else ())})


def _entry(document: Document, name: str, place: Place, node: Node, scope: Scope) -> Entry:
    items = document.items(node, "the block", block=name, usual=_usual_keys(document, node, scope))
    places = {"": place, **{key: line for key, (line, _) in items.items()}}
    kind = (
        _kind(document, name, place, items, scope)
        if isinstance(node, MappingNode) or is_empty(node)
        else None
    )
    items.pop("type", None)
    if kind is None:
        return Entry(
            name, Unreadable(), _wires(document, {k: v for k, v in items.items() if k == "input"}), places
        )
    if isinstance(kind, Description):
        settings, ports, required = list(kind.parameters), list(kind.inputs), []
    else:
        settings, ports = list(settings_of(kind)), list(ports_of(kind))
        required = [key for key, (_, default) in settings_of(kind).items() if default is dataclasses.MISSING]
    texts = () if isinstance(kind, Description) else _text_settings(cast(Hashable, kind))
    values = {
        k: document.value(value, is_text=k in texts) for k, (_, value) in items.items() if k in settings
    }
    if kind is Table and isinstance(values.get("file"), str):
        values["file"] = os.path.normpath(document.path.absolute().parent / values["file"])
    others = {key: item for key, item in items.items() if key not in settings}
    faults = len(document.findings)
    misspelt = ""
    if isinstance(kind, Description) or kind.ports is Block.ports:
        for key in [key for key in others if key not in ports]:
            misspelt += (remedy := suggest(key, settings + ports, "keys"))
            document.report(others.pop(key)[0], f"'{key}' is not a key of its type", remedy, name)
    for key in required:
        if key not in values and f"'{key}'?" not in misspelt:
            document.report(place, f"its '{key}' is missing", f"Add '{key}: ...' to the block.", name)
    block: Block = Unreadable()
    if len(document.findings) == faults:
        block = Subsystem(kind, **values) if isinstance(kind, Description) else kind(**values)
    return Entry(name, block, _wires(document, others), places)


@cache
def _text_settings(kind: Any) -> tuple[str, ...]:
    return tuple(key for key, (hint, _) in settings_of(kind).items() if str in (hint, *get_args(hint)))


def _kind(
    document: Document, name: str, place: Place, items: Items, scope: Scope
) -> type[Block] | Description | None:
    if "type" not in items:
        document.report(
            place, "it has no 'type'", "Add one, as in 'type: gain'; 'imcblocks list' shows them.", name
        )
        return None
    kind = document.text(items["type"][1])
    kind = respelt(kind, [*scope, *TYPES])
    if kind in scope:
        return scope[kind]()
    if kind not in TYPES:
        document.report(
            items["type"][0], f"there is no type '{kind}'", suggest(kind, [*TYPES, *scope], "types"), name
        )
    return TYPES.get(kind)


def _wires(document: Document, items: Items) -> dict[str, Any]:
    return {
        port: tuple(map(document.expression, node.value))
        if isinstance(node, SequenceNode)
        else document.expression(node)
        for port, (_, node) in items.items()
        if not is_empty(node)
    }
