"""YAML as a tree of nodes that know their lines. Nothing is constructed, so no tag can run anything."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from itertools import chain
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from imcblocks.errors import DiagramError, Finding, Place, suggest
from imcblocks.formats.files import read_text
from imcblocks.lti.expressions import as_expression
from imcblocks.lti.syntax import COMMA_REMEDY, has_decimal_comma

MAX_BYTES = 5_000_000
MAX_NESTING = 150
MAX_VALUES = 2_000_000  # with every alias written out
# A word of accented letters only, or with a sign among its letters.
_GARBLED = re.compile(r"\b[À-ÖØ-öø-ÿ]+\b|[^\W\d]+[\xa1-\xb4\xb6\xb8-\xbf][a-zA-Z]+")
_TRANSFER_KEYS = ("num", "den", "delay")
_ALIASES = {"lambda": "lam", "λ": "lam", "numerator": "num", "denominator": "den"}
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
        text, encoding = read_text(path, MAX_BYTES)
        if encoding.startswith("cp") and (
            odd := _GARBLED.search(code := re.sub(r"(?im)#.*|^name:.*", "", text))
        ):
            cause = f"'{odd[0]}' looks garbled: the file is in neither UTF-8 nor the Western code page"
            place = Place(str(path), code.count("\n", 0, odd.start()) + 1)
            raise DiagramError(Finding(cause, "Save it as UTF-8.", place=place))
        self.source = unicodedata.normalize("NFC", text)
        self.source = re.sub(
            r"(?m)(?:^|[:,]) *\xa0[ \xa0]*", lambda m: m[0].replace("\xa0", " "), self.source
        )
        if deep := re.search(
            rf"[\[{{](?:[^\[\]{{}}]*+[\[{{]){{{MAX_NESTING}}}", re.sub(r"#.*", "", self.source)
        ):
            raise self._too_much(
                deep.string.count("\n", 0, deep.start()), f"is nested over {MAX_NESTING} deep"
            )
        self.root: Node | None = self._compose(self.source)
        self._extent(self.root, 0, {})

    def _too_much(self, line: int, cause: str) -> DiagramError:
        return DiagramError(
            Finding(f"the file {cause}", "Simplify it.", place=Place(str(self.path), line + 1))
        )

    def _extent(self, node: Any, depth: int, known: dict[int, tuple[int, int]]) -> tuple[int, int]:
        """How many values a node stands for, and how deep they lie."""
        if not isinstance(node, MappingNode | SequenceNode):
            return 1, 0
        if id(node) not in known and depth <= MAX_NESTING:
            parts = node.value if isinstance(node, SequenceNode) else chain.from_iterable(node.value)
            found = [self._extent(part, depth + 1, known) for part in parts]
            known[id(node)] = 1 + sum(n for n, _ in found), 1 + max((deep for _, deep in found), default=0)
        count, deep = known.get(id(node), (0, 0))
        if depth + deep > MAX_NESTING:
            raise self._too_much(node.start_mark.line, f"is nested over {MAX_NESTING} deep, or holds itself")
        if count > MAX_VALUES:
            raise self._too_much(node.start_mark.line, f"has aliases for over {MAX_VALUES:,} values")
        return count, deep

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
        self,
        node: Node,
        what: str,
        known: Collection[str] | None = None,
        block: str | None = None,
        usual: Collection[str] = (),
    ) -> Items:
        """The entries of a mapping, each with the place of its key. `known` are the only keys allowed.

        Those, and the `usual` ones, are recognised in any letter case.
        """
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
            name = respelt(name, known or usual)
            if (
                name == "<<"
                and isinstance(value, MappingNode)
                and value.end_mark
                and value.end_mark.index <= key.start_mark.index
            ):
                merged |= self.items(value, what, known, block, usual)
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
        if isinstance(node, MappingNode) and depth == 2:
            return self._transfer(node)
        if isinstance(node, SequenceNode) and depth:
            flat = all(isinstance(item, ScalarNode) and not item.style for item in node.value)
            written = self.source[node.start_mark.index : node.end_mark.index]
            if flat and node.flow_style and has_decimal_comma(re.sub(r"\s*#.*", "", written)):
                self.report(
                    self.place(node), "some commas in the list look like decimal commas", COMMA_REMEDY
                )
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

    def _transfer(self, node: Node) -> str:
        """{num: [2], den: [20, 1], delay: 5} as an expression."""
        items = self.items(node, "a transfer function", _TRANSFER_KEYS)
        if not {"num", "den"} <= items.keys():
            remedy = "Give one value, or a transfer function as {num: [2], den: [20, 1], delay: 5}."
            self.report(self.place(node), "a mapping stands where a value is needed", remedy)
            return "1"
        sides = [self.value(items[key][1], 1) for key in ("num", "den")]
        ratio = as_expression([side if isinstance(side, tuple) else (side,) for side in sides])
        return f"{ratio}*exp(-({self.text(items['delay'][1])})*s)" if "delay" in items else str(ratio)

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


def respelt(name: str, known: Collection[str]) -> str:
    """The one known name that differs only in letter case, spaces, - and _; or else the name itself."""
    if name in known:
        return name
    plain = re.sub(r"[-_ ]", "", name.casefold())
    alike = [other for other in known if other.casefold().replace("_", "") in (plain, _ALIASES.get(plain))]
    return alike[0] if len(alike) == 1 else name


def is_empty(node: Node) -> bool:
    return isinstance(node, ScalarNode) and not node.value and not node.style
