"""What one file holds. Its format is told by its content."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

from imcblocks.data.text_files import require_inside
from imcblocks.errors import DiagramError, Place, refusal
from imcblocks.interop.simulink.model import Block, Model, System
from imcblocks.interop.simulink.reading.classic import parse_classic
from imcblocks.interop.simulink.reading.configuration import model_settings
from imcblocks.interop.simulink.reading.masks import Dialog, read_dialog
from imcblocks.interop.simulink.reading.nodes import MOST_BYTES, Node, damaged, too_large
from imcblocks.interop.simulink.reading.packages import PACKAGE_MARK, Package, open_archive, open_text_package
from imcblocks.interop.simulink.reading.systems import SystemReader

_DIAGRAM = "simulink/blockdiagram"
_DEFAULTS = "simulink/bddefaults.xml"
_OWN_MASK = "simulink/modelMask.xml"
_KINDS = ("Model", "Library", "Subsystem")
_CLASSIC_START = re.compile(rb"^[ \t]*(Model|Library|Subsystem)[ \t]*\{", re.MULTILINE)
_BANNERS = (b"# MathWorks OPC Text Package", b"# Simulink Text Package")
_WORKSPACE = re.compile(r"simulink/modelworkspace\.(mat|mxarray)", re.IGNORECASE)
_HEAD = 10_000  # bytes within which a file shows what it is


@dataclass
class Contents:
    """One file, before its links are followed and its masks are put on.

    Attributes:
        kind: "model", "library" or "subsystem".
        model: its blocks and settings.
        dialogs: the masks of those blocks.
        dialog: the mask of a subsystem file as a whole.
    """

    kind: str
    model: Model
    dialogs: dict[Block, Dialog]
    dialog: Dialog | None


def read_contents(path: Path) -> Contents:
    """What a file holds. Any error names the file."""
    try:
        return _read(path)
    except DiagramError as error:
        raise placed(error, path) from None


def placed(error: DiagramError, path: Path) -> DiagramError:
    """An error with the name of its file."""
    findings = (replace(x, place=Place(str(path), x.place.line if x.place else None)) for x in error.findings)
    return DiagramError(*findings)


def _read(path: Path) -> Contents:
    opened = _open(_content(path))
    if isinstance(opened, Package):
        package: Package | None = opened
        root = _diagram(opened)
        holders = [root, *(opened.tree(name) for name in (_DEFAULTS, _OWN_MASK) if name in opened)]
        workspace = {name: opened.read(name) for name in opened.names if _WORKSPACE.fullmatch(name)}
        saved: Callable[[str], bytes] = cache(partial(_saved_part, opened))
    else:
        package, (root, workspace, saved) = None, parse_classic(opened)
        holders = [root]
    systems = root.all("System")
    if len(systems) != 1:
        raise damaged(f"it has {len(systems)} top levels, where a model has one")
    defaults, evaluate = _defaults(holders)
    reader = SystemReader(package, evaluate)
    model = Model(path, reader.system(systems[0]), model_settings(root, package), defaults, workspace)
    _attach_curves(model.system, saved)
    around = Node("", children=[*holders, *(child for holder in holders for child in holder.children)])
    return Contents(root.tag.lower(), model, reader.dialogs, read_dialog(around, {}, evaluate))


def _saved_part(package: Package, reference: str) -> bytes:
    return package.read(f"simulink/{reference.replace(':', '/')}.mxarray")


def _attach_curves(system: System, saved: Callable[[str], bytes]) -> None:
    """Data that are damaged are left out, so that only their own block is refused."""
    for block in system.blocks:
        if block.system:
            _attach_curves(block.system, saved)
        elif "SigBuilderData" in block.settings:
            with suppress(DiagramError):
                block.curves = saved(block.settings["SigBuilderData"])


def _content(path: Path) -> bytes:
    require_inside(path)
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as fault:
        raise refusal(f"the file cannot be read ({fault.strerror})", "Check its path.") from None
    if len(data) > MOST_BYTES:
        raise too_large(f"it has more than {MOST_BYTES / 1e6:.0f} MB")
    return data


def _open(data: bytes) -> Package | bytes:
    """The parts of a file, or the text of a classic one."""
    if data.startswith(b"PK"):
        return open_archive(data)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", errors="replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    head = data[:_HEAD].lstrip()
    if not head.startswith(b"<"):
        if head.startswith(_BANNERS) or PACKAGE_MARK.search(head):
            return open_text_package(data)
        if start := _CLASSIC_START.search(data, 0, _HEAD):
            return b"\n" * data.count(b"\n", 0, start.start()) + data[start.start() :]
    raise _no_model(head)


def _no_model(head: bytes) -> DiagramError:
    """The error for a file of another kind, which says what that is."""
    if not head:
        return refusal("the file is empty", "Get a fresh copy.")
    if head.startswith(b"version https://git-lfs"):
        return refusal(
            "the file is a Git LFS pointer, and not the model itself", "Fetch it with: git lfs pull"
        )
    if b"<html" in head.lower() or b"<!doctype html" in head.lower():
        return refusal("the file is a web page, and not a Simulink model", "Download the raw file instead.")
    return refusal(
        "the file is not a Simulink model: it is no zip archive, and does not start with 'Model {'",
        "Give a .slx or .mdl file that Simulink has saved.",
    )


def _diagram(package: Package) -> Node:
    """The element that holds the model. Its tag is one of `_KINDS`."""
    name = package.find(_DIAGRAM)
    if name is None:
        raise refusal(
            f"the file is an archive, but not a Simulink model: it has no part {_DIAGRAM}.xml",
            "If the model is inside it, unpack it first.",
        )
    found = [node for node in package.tree(name).children if node.tag in (*_KINDS, "BlockDiagram")]
    if len(found) != 1:
        raise damaged(f"its part {name} holds {len(found)} models")
    return found[0] if found[0].tag in _KINDS else replace(found[0], tag=_stated_kind(package))


def _stated_kind(package: Package) -> str:
    """From R2026b, only the file's properties tell a model from a library."""
    stated = []
    if name := package.find("slcoreProperties"):
        stated.append(package.tree(name).get("SimulinkBlockDiagramType"))
    elif name := package.find("metadata/coreProperties"):
        stated += [node.text for node in package.tree(name).children if node.tag.endswith("}category")]
    return next((kind.title() for kind in stated if kind.title() in _KINDS), "Model")


def _defaults(holders: list[Node]) -> tuple[dict[str, dict[str, str]], str]:
    """The file's defaults for each type of block, and for whether a field of a mask is evaluated."""
    blocks: dict[str, dict[str, str]] = {}
    evaluate = "on"
    for node in (child for holder in holders for child in holder.children):
        if node.tag == "BlockParameterDefaults":
            for block in node.all("Block"):
                settings = dict(block.values)
                blocks.setdefault(settings.pop("BlockType", ""), {}).update(settings)
        elif node.tag == "MaskParameterDefaults":
            evaluate = node.get("Evaluate", evaluate)
        elif node.tag == "MaskDefaults" and (parameter := node.first("MaskParameter")):
            evaluate = parameter.get("Evaluate", evaluate)
    return blocks, evaluate
