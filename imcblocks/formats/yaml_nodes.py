"""YAML as a tree of nodes that know their lines. Nothing is constructed, so no tag can run anything."""

from __future__ import annotations

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from imcblocks.errors import DiagramError, Finding, Place, suggest
from imcblocks.formats.files import read_text

MAX_BYTES = 5_000_000
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS_AS_NUMBERS = {".inf": "inf", "+.inf": "inf", "-.inf": "-inf", ".nan": "nan"}

Items = dict[str, tuple[Place, Node]]


class Document:
    """One file. Faults that leave the rest readable are collected in `findings`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.findings: list[Finding] = []
        self.root: Node | None = self._compose(read_text(path, MAX_BYTES))

    def _compose(self, text: str) -> Any:
        try:
            return YAML(typ="safe", pure=True).compose(text)
        except MarkedYAMLError as error:
            line = (error.problem_mark or error.context_mark).line
            cause = f"this is not valid YAML ({' '.join(filter(None, [error.context, error.problem]))})"
            remedy = "Check the indentation, brackets and quotes here and on the line before."
            if "\t" in "".join(text.split("\n")[line : line + 1]):
                cause, remedy = "YAML does not allow a tab here", "Use spaces instead."
            raise DiagramError(Finding(cause, remedy, place=Place(str(self.path), line + 1))) from None
        except (YAMLError, RecursionError, ValueError, AssertionError) as error:
            reason = (
                "it is nested too deeply" if isinstance(error, RecursionError) else str(error).split("\n")[0]
            )
            position = getattr(error, "position", None)
            place = Place(str(self.path), None if position is None else text.count("\n", 0, position) + 1)
            raise DiagramError(
                Finding(f"this is not valid YAML ({reason})", "Mend it in a text editor.", place=place)
            ) from None

    def place(self, node: Node) -> Place:
        return Place(str(self.path), node.start_mark.line + 1)

    def report(self, place: Place, cause: str, remedy: str, block: str | None = None) -> None:
        self.findings.append(Finding(cause, remedy, block, place))

    def items(
        self, node: Node, what: str, known: Collection[str] | None = None, block: str | None = None
    ) -> Items:
        """The entries of a mapping, each with the place of its key. `known` are the only keys allowed."""
        if not isinstance(node, MappingNode):
            if not is_empty(node):
                self.report(
                    self.place(node), f"{what} is not a mapping", "Write it as 'key: value' pairs.", block
                )
            return {}
        items: Items = {}
        merged: Items = {}
        for key, value in node.value:
            place, name = self.place(key), key.value if isinstance(key, ScalarNode) else ""
            if (
                name == "<<"
                and isinstance(value, MappingNode)
                and value.end_mark
                and value.end_mark.index <= key.start_mark.index
            ):
                merged |= self.items(value, what, known, block)
            elif not name:
                self.report(place, f"{what} has a key that is not a name", "Write it as 'key: value'.", block)
            elif node.flow_style and is_empty(value) and value.start_mark.index == key.end_mark.index:
                remedy = (
                    "Write decimals with a point, put an expression that has commas in quotes, "
                    "and leave a space after each colon."
                )
                self.report(place, f"'{name}' stands alone between commas", remedy, block)
            elif name in items:
                cause = f"'{name}' is repeated in {what}; it is first used on line {items[name][0].line}"
                self.report(
                    place, cause, "Rename or remove one of the two.", name if what == "'blocks'" else block
                )
            elif known is not None and name not in known:
                self.report(place, f"'{name}' is not a key of {what}", suggest(name, known, "keys"), block)
            else:
                items[name] = place, value
        return merged | items

    def value(self, node: Node, depth: int = 2) -> Any:
        """A number, text, True, False, None, or a tuple of those. `y`, `n`, `on` and `off` are text."""
        if isinstance(node, SequenceNode) and depth:
            return tuple(self.value(item, depth - 1) for item in node.value)
        text = self.text(node)
        if node.tag and not str(node.tag).startswith("tag:yaml.org,2002:"):
            self.report(self.place(node), f"the tag {node.tag} has no meaning here", "Remove it.")
        if not isinstance(node, ScalarNode) or node.style:
            return text
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        if _NUMBER.fullmatch(text) or text.lower() in _WORDS_AS_NUMBERS:
            return int(text) if _INTEGER.fullmatch(text) else float(_WORDS_AS_NUMBERS.get(text.lower(), text))
        return text

    def text(self, node: Node) -> str:
        if isinstance(node, ScalarNode):
            return str(node.value).strip()
        self.report(
            self.place(node), "a list or a mapping stands where one value is needed", "Give a single value."
        )
        return "1"

    def texts(self, node: Node) -> tuple[str, ...]:
        return tuple(
            map(self.text, node.value if isinstance(node, SequenceNode) else [node] * (not is_empty(node)))
        )


def is_empty(node: Node) -> bool:
    return isinstance(node, ScalarNode) and not node.value and not node.style
