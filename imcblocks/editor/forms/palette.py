"""What can be added at one level of a diagram, in groups. The shapes are in page/palette/palette.d.ts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.metadata import entry_points
from typing import Any, get_args

from imcblocks.blocks.base import TYPES, Block, Role, ports_of, settings_of
from imcblocks.data.text_files import confined_to
from imcblocks.diagram.description import Description, Subsystem
from imcblocks.editor.draft import Draft
from imcblocks.editor.forms.wording import paragraphs
from imcblocks.editor.levels import Definition, definition
from imcblocks.errors import DiagramError
from imcblocks.files import library
from imcblocks.files.yaml_reader import PLUGINS, load, load_plugin
from imcblocks.views.reference import FAMILIES, family, help_of

_COMMON, _SUBSYSTEMS, _OWN = "Common", "Subsystems", "Your blocks"
_COMMON_COUNT = 12  # as many as a small window shows without scrolling

Item = dict[str, Any]


def palette(draft: Draft, level: Sequence[str]) -> dict[str, Any]:
    """The groups, and the `faults` of the types that cannot be offered."""
    faults, here = list(_load_plugins()), _definition(draft, level)
    subsystems = {name: inner for name, inner in here.types.items() if not _holds(inner, here.description)}
    groups: dict[str, list[Item]] = {title: [] for title in (_COMMON, _SUBSYSTEMS, _OWN, *FAMILIES.values())}
    if level or here.description.inputs:  # a file with inputs is a subsystem of others
        about = "An input of this subsystem. It becomes a port of each block of this type."
        groups[_COMMON].append(_item("input", about, symbol="in", words=["inport"], is_source=True))
        about = "An output of this subsystem. Wire to it what each block of this type is to give."
        groups[_COMMON].append(_item("output", about, symbol="out", words=["outport"]))
    groups[_SUBSYSTEMS] = [_of_subsystem(name, inner) for name, inner in subsystems.items()]
    if "subsystem" not in (*subsystems, *TYPES):
        about = "A new subsystem, with one input and one output. Double-click it to go inside."
        groups[_SUBSYSTEMS].append(_item("subsystem", about, symbol="new"))
    for name in dict.fromkeys([*_common(), *TYPES]):
        if name not in subsystems:  # which would hide it
            try:
                item = _of_class(name, TYPES[name])
            except Exception as problem:  # a user's class may have any fault
                faults.append(f"the type '{name}' cannot be used: {problem}")
            else:
                groups[_COMMON if name in _common() else family(TYPES[name]) or _OWN].append(item)
    return {
        "groups": [{"title": k, "items": items} for k, items in groups.items() if items],
        "faults": faults,
    }


@cache
def _load_plugins() -> list[str]:
    """Import every block type that an installed package offers, and tell of those that fail."""
    return [fault for plugin in entry_points(group=PLUGINS) if (fault := load_plugin(plugin.name))]


@cache
def _common() -> list[str]:
    """The types that the bundled diagrams use most, with their roles in the order of a loop."""
    with confined_to(None):
        entries = [entry for path in library.bundled().values() for entry in load(path).description.entries]
    counts = Counter(entry.block.type_name for entry in entries if entry.block.type_name)
    names = [name for name, _ in counts.most_common(_COMMON_COUNT)]
    return sorted(names, key=lambda name: get_args(Role).index(TYPES[name].role))


def _definition(draft: Draft, level: Sequence[str]) -> Definition:
    """An empty one while the text cannot be read, which the other panels tell."""
    try:
        return definition(draft, level)
    except DiagramError:
        return Definition(Description())


def _holds(outer: Description, inner: Description) -> bool:
    """If so, a block of the outer type would make the inner one contain itself."""
    blocks = (entry.block for entry in outer.entries if isinstance(entry.block, Subsystem))
    nested = {id(block.description): block.description for block in blocks}
    return outer is inner or any(_holds(other, inner) for other in nested.values())


def _of_subsystem(name: str, inner: Description) -> Item:
    inputs, outputs = (", ".join(f"`{k}`" for k in names) for names in (inner.inputs, inner.outputs))
    about = f"A subsystem{inputs and f' from {inputs}'}{outputs and f' to {outputs}'}."
    words, more = ["subsystem", inner.name], " ".join(inner.parameters)
    return _item(name, about, words=words, help=more, is_source=not inner.inputs)


def _of_class(name: str, kind: type[Block]) -> Item:
    text, keys, ports = help_of(kind)
    summary, *more = paragraphs(text) or [""]
    return _item(
        name,
        summary,
        role=kind.role if isinstance(kind.role, str) else "other",
        words=[family(kind) or "", *settings_of(kind), *ports_of(kind)],
        help=" ".join([*more, *keys.values(), *ports.values()]),
        symbol=kind.palette_symbol or name[:1],
        is_source=not ports_of(kind),
        **_look(kind),
    )


def _look(kind: type[Block]) -> Item:
    """Its icon, if it can say that from its defaults alone."""
    blank = object.__new__(kind)
    with suppress(Exception):  # the class is asked without its required settings, which it may need
        corners = () if kind.palette_symbol else blank.describe_face().get("icon", ())
        return {
            "icon": [(float(x), float(y)) for x, y in corners],
            "is_round": blank.describe_kind() == "sum",
        }
    return {}


def _item(name: str, summary: str, **more: Any) -> Item:
    plain = {"role": "other", "words": [], "help": "", "icon": [], "is_round": False, "is_source": False}
    return {"type": name, "summary": summary, "symbol": name[:1], **plain, **more}
