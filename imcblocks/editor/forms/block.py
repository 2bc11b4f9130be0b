"""The form of one block, which comes from its class or from its subsystem."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import MISSING, replace
from functools import partial
from typing import Any

from imcblocks.blocks.base import TYPES, Block, ports_of, settings_of
from imcblocks.blocks.lists import parameter, setting
from imcblocks.blocks.settings import reads
from imcblocks.diagram.description import Description, Entry, Subsystem, Unreadable
from imcblocks.diagram.resolution import Node
from imcblocks.diagram.sums import spelt
from imcblocks.editor.draft import Draft
from imcblocks.editor.forms.fields import EvaluatedLevel, Field, Section
from imcblocks.editor.forms.settings import setting_field, with_value
from imcblocks.editor.forms.wording import paragraphs, without_links
from imcblocks.errors import DiagramError
from imcblocks.expr.spelling import respelt
from imcblocks.model.wiring import whole_of
from imcblocks.views.reference import help_of

_FEW_SETTINGS = 4  # of a type with no more, none is put behind "More"
_FIRST_PORTS = 2  # are in view even if they are optional and not wired

_NAME_HELP = "what the block and its signal are called. Whatever reads it follows a change."
_TYPE_HELP = "what kind of block it is. A change drops the keys that only the old type has."
_SUM_HELP = "Type a sum, such as `r - y`, or a list, such as `[a, b]`."


def block_form(draft: Draft, level: Sequence[str], block: str) -> dict[str, Any]:
    """For a block, whatever its faults; or for an input of a subsystem."""
    here = EvaluatedLevel(draft, level)
    name = Field("name", "prose", "head", block, is_required=True, help=_NAME_HELP, clues=["usable name"])
    entry = next((entry for entry in here.description.entries if entry.name == block), None)
    if entry:
        sheet = _Sheet(here, entry)
        kind = "subsystem" if isinstance(entry.block, Subsystem) else "block"
        return here.form([name, *sheet.fields()], sheet.about(), kind=kind)
    if block in here.description.inputs:
        return here.form([name], ["An input, which is a port of each block of this type."], kind="input")
    return here.form([], kind="absent")


class _Sheet:
    """A block as it is written, beside what its type offers.

    Attributes:
        kind: its class, or its subsystem. None if its type is unknown.
        keys: those that are written, as the reader spells them.
    """

    def __init__(self, level: EvaluatedLevel, entry: Entry) -> None:
        self.level, self.entry = level, entry
        self.node = level.resolution.nodes.get(entry.name) or Node(entry, entry.block, sound=False)
        self.keys = [key for key in entry.places if key not in ("", "type")]
        self.types: dict[str, type[Block] | Description] = {**TYPES, **level.types}
        written = level.get("blocks", entry.name, "type")
        self.type_name = respelt(written.strip(), self.types) if isinstance(written, str) else ""
        self.kind = self.types.get(self.type_name)

    def about(self) -> list[str]:
        if isinstance(self.kind, Description):
            return [
                f"A subsystem: {self.kind.name or self.type_name}. Here its parameters can have other values."
            ]
        return paragraphs(help_of(self.kind).text) if self.kind else []

    def fields(self) -> list[Field]:
        """The type, the settings with those that are required or written first, and the ports."""
        settings = sorted(self._settings(), key=lambda field: not (field.is_required or field.text))
        ports = list(self._ports({field.key for field in settings}))
        known = {field.key for field in (*settings, *ports)}
        strays = [self._stray(key) for key in self.keys if key not in known]
        return list(map(self._located, [self._type(), *strays, *settings, *ports]))

    def _text(self, key: str) -> str:
        return self.level.spelling("blocks", self.entry.name, key) if key in self.keys else ""

    def _located(self, field: Field) -> Field:
        """A finding may quote the key or a name that its value reads, or start with the bare key."""
        place, key = self.entry.places.get(field.key), field.key
        read = sorted(reads(self.entry.wires.get(key)))
        clues = [*field.clues, f"'{key}'", f"^{key} ", *(f"'{name}'" for name in read)]
        return replace(field, line=place.line if place else None, clues=clues)

    def _type(self) -> Field:
        field = Field("type", "choice", "head", self.type_name, is_required=True, help=_TYPE_HELP)
        return replace(field, choices=sorted(self.types), clues=["there is no type"])

    def _stray(self, key: str) -> Field:
        return Field(key, "stray", text=self._text(key), help="the block's type has no such key.")

    def _settings(self) -> Iterator[Field]:
        if isinstance(self.kind, Description):
            yield from self._parameters(self.kind)
        elif self.kind:
            yield from self._of_class(self.kind)

    def _of_class(self, kind: type[Block]) -> Iterator[Field]:
        """Those that its equation names are in view. The others are rarely used."""
        settings, meanings, equation = settings_of(kind), help_of(kind).keys, "".join(self.about()[:1])
        for key, (annotation, default) in settings.items():
            field = setting_field(key, annotation, default, self._text(key))
            is_usual = field.is_required or key in self.keys or f"`{key}`" in equation
            section: Section = "settings" if is_usual or len(settings) <= _FEW_SETTINGS else "more"
            field = replace(field, section=section, help=without_links(meanings.get(key, "")))
            if field.text and not isinstance(self.entry.block, Unreadable):
                written, values = getattr(self.entry.block, key), self.level.resolution.parameters
                field = with_value(field, partial(setting, key, written, annotation, values))
            yield field

    def _parameters(self, inner: Description) -> Iterator[Field]:
        """A default is read among the subsystem's own parameters, so only a number can be copied out."""
        given = self.entry.block.parameters if isinstance(self.entry.block, Subsystem) else {}
        for key, default in inner.parameters.items():
            field = setting_field(key, Any, MISSING if default is None else default, self._text(key))
            has_numbers = field.has_numbers and bool(field.text or type(default) in (int, float))
            field = replace(field, has_numbers=has_numbers, help="a parameter of the subsystem.")
            if key in given:
                field = with_value(
                    field, partial(parameter, key, given[key], self.level.resolution.parameters)
                )
            yield field

    def _ports(self, settings: set[str]) -> Iterator[Field]:
        meanings = help_of(self.kind).ports if isinstance(self.kind, type) else {}
        for index, (port, is_required) in enumerate(self._offered_ports().items()):
            if port not in {*settings, "type"}:
                is_usual = is_required or port in self.keys or index < _FIRST_PORTS
                by_itself = () if port in self.keys else self.node.wires.get(port, ())
                yield Field(
                    port,
                    "sum",
                    "ports" if is_usual else "more",
                    text=self._text(port),
                    default=", ".join(map(spelt, by_itself)),
                    is_required=is_required and not by_itself,
                    help=f"{without_links(meanings.get(port, 'a port.'))} {_SUM_HELP}",
                )

    def _offered_ports(self) -> Mapping[str, bool]:
        """Each with whether it must be wired. Where they follow from the settings, any key may be one."""
        if isinstance(self.kind, Description):
            return dict.fromkeys(self.kind.inputs, True)
        if self.kind and self.kind.ports is Block.ports:
            return ports_of(self.kind)
        ports, level = dict[str, bool](), self.level.resolution
        if self.kind and (self.node.sound or self.node.wires):
            with suppress(DiagramError, TypeError):  # its settings may be at fault, and still be text
                ports |= (self.node.coupled or self.node.block).ports()
        unwritten = {k: needed for k, needed in ports.items() if whole_of(k) not in level.numbers}
        return dict.fromkeys(self.entry.wires, False) | unwritten
