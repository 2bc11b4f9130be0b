"""What the nodes of a YAML file stand for: mappings with their merges, numbers, lists and text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from imcblocks.data.code_pages import MAX_BYTES, decoded_diagram
from imcblocks.data.text_files import read_bytes
from imcblocks.errors import DiagramError, Finding, Place, suggest
from imcblocks.expr.spelling import respelt
from imcblocks.expr.syntax import COMMA_REMEDY, has_decimal_comma
from imcblocks.files.yaml_tree import MappingNode, Node, ScalarNode, SequenceNode, compose
from imcblocks.lti.expressions import WrittenMatrix, as_expression

_MOST_FINDINGS = 200
MERGE = "<<"
_STANDARD_TAG = "tag:yaml.org,2002:"
TRANSFER_KEYS = ("num", "den", "delay")
_NUMBER = re.compile(r"[-+]?(?:(?P<whole>[0-9]{1,30})|(?:[0-9]++\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)")
_PLAIN_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,29})(?:\.[0-9]*(?:[eE][-+]?[0-9]+)?)?")
_IN_ANOTHER_BASE = re.compile(r"[-+]?0(?:x[0-9a-f]{1,250}|o[0-7]{1,250}|b[01]{1,250})", re.IGNORECASE)
_OCTAL_IN_YAML_1_1 = re.compile(r"[-+]?0+[1-7][0-7]+")  # and another number than it is as a decimal
_NAME_AFTER_NUMBER = re.compile(r"_[eE]|[eE].*_")  # as in 2e_1, which is 2 times e_1
_ENDS_IN_A_WHOLE_NUMBER = re.compile(r"(?<![\w.])[0-9]+$")
_COMMENT = re.compile(r"(?<!\s)\s*#.*")
_NO_BREAK_SPACES = re.compile(r"(?m)(?:^|[:,]) *\xa0[ \xa0]*")
_COLON = re.compile(r"\s*:")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS_AS_NUMBERS = {".inf": "inf", "+.inf": "inf", "-.inf": "-inf", ".nan": "nan"}


class Item(NamedTuple):
    """The value of one key of a mapping, and where the key stands."""

    place: Place
    node: Node


Items = dict[str, Item]


class Document:
    """One file, or a `text` in its place. Faults that leave the rest readable are collected in `findings`."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        self.path = path
        self.findings: list[Finding] = []
        self.file = str(path)
        self.contents = read_bytes(path, MAX_BYTES) if text is None else None
        text = decoded_diagram(path, self.contents) if self.contents else text or ""
        self.source = with_plain_spaces(unicodedata.normalize("NFC", text))
        tree = compose(self.source, self.file)
        self.root, self.version = tree.root, tree.version
        self._merged: dict[tuple[Any, ...], Items] = {}  # so that merges of merges are read only once

    def place(self, node: Node) -> Place:
        return Place(self.file, node.line)

    def report(self, place: Place, cause: str, remedy: str, block: str | None = None) -> None:
        """Note a fault, and go on reading, unless there are too many."""
        self.findings.append(Finding(cause, remedy, block, place))
        if len(self.findings) > _MOST_FINDINGS:
            cause = f"reading stops here, after {_MOST_FINDINGS} faults"
            raise DiagramError(*self.findings[:-1], Finding(cause, "Mend those first.", place=place))

    def items(
        self,
        node: Node,
        what: str,
        known: Collection[str] | None = None,
        block: str | None = None,
        usual: Collection[str] = (),
    ) -> Items:
        """The entries of a mapping. `what` names it in messages, and `block` is the block that it is in.

        `known`, if given, are the only keys allowed. Those, and the `usual` ones, are recognised in any
        letter case. A mapping's own keys come before those that it merges with `<<`.
        """
        if not isinstance(node, MappingNode):
            if not is_empty(node):
                remedy = "Write it as 'key: value' pairs."
                self.report(self.place(node), f"{what} is not a mapping", remedy, block)
            return {}
        items: Items = {}
        merged: Items = {}
        clashes: list[tuple[Place, str]] = []
        self._require_no_tag(node)
        for key, value in node.value:
            place, name = self.place(key), key.value if isinstance(key, ScalarNode) else ""
            name = respelt(name, known or usual)
            if name == MERGE:
                more = self._merge(place, value, what, known, block, usual)
                clashes += [(place, k) for k in more if k in merged and more[k].node is not merged[k].node]
                merged |= more
            elif not name:
                self.report(place, f"{what} has a key that is not a name", "Write it as 'key: value'.", block)
            elif node.is_marked and is_empty(value) and not _COLON.match(self.source, key.end):
                remedy = (
                    "Write decimals with a point, put an expression that has commas in quotes, "
                    "and leave a space after each colon."
                )
                self.report(place, f"'{name}' stands alone between commas", remedy, block)
            elif name in items:
                cause = f"'{name}' is repeated in {what}; it is first used on line {items[name].place.line}"
                blamed = name if what == "'blocks'" else block
                self.report(place, cause, "Rename or remove one of the two.", blamed)
            elif known is not None and name not in known:
                self.report(place, f"'{name}' is not a key of {what}", suggest(name, known, "keys"), block)
            else:
                items[name] = Item(place, value)
        for place, name in clashes:
            if name not in items:
                remedy = "Write one merge, '<<: [*a, *b]', in which the first comes before the second."
                self.report(place, f"'{name}' comes from two merges in {what}", remedy, block)
        return merged | items

    def _merge(
        self,
        place: Place,
        node: Node,
        what: str,
        known: Collection[str] | None,
        block: str | None,
        usual: Collection[str],
    ) -> Items:
        """The entries that `<<: node` brings. In a list of mappings, an earlier one comes before a later."""
        merged: Items = {}
        for source in node.value if isinstance(node, SequenceNode) else [node]:
            if not isinstance(source, MappingNode):
                remedy = "Write '<<: *a' or '<<: [*a, *b]', where &a and &b mark earlier mappings."
                self.report(place, "'<<' merges something that is not a mapping", remedy, block)
                continue
            request, faults = (source, known and tuple(known), tuple(usual)), len(self.findings)
            found = self._merged.get(request) or self.items(source, what, known, block, usual)
            if len(self.findings) == faults:
                self._merged[request] = found
            merged |= {name: item for name, item in found.items() if name not in merged}
        return merged

    def value(self, node: Node, depth: int = 2, is_text: bool = False) -> Any:
        """A number, text, True, False, None, or a tuple of those. `y`, `n`, `on` and `off` are text.

        `depth` is how many levels of lists are allowed; at the full depth, a mapping is a transfer function
        or a matrix. Where the value `is_text`, such as a column's name, so are 0x10 and 1_000.
        """
        if isinstance(node, MappingNode) and depth == 2:
            return self._matrix(node) if self._has_rows(node) else self._transfer(node)
        if isinstance(node, SequenceNode) and depth:
            return self._list(node, depth, is_text)
        text = self.text(node) if is_text else self.expression(node)
        if not isinstance(node, ScalarNode) or node.is_marked:
            return text
        if number := _NUMBER.fullmatch(text):
            return int(text) if number["whole"] else float(text)
        word = text.lower()
        return float(_WORDS_AS_NUMBERS[word]) if word in _WORDS_AS_NUMBERS else _WORDS.get(word, text)

    def _list(self, node: Node, depth: int, is_text: bool = False) -> tuple[Any, ...]:
        self._require_no_tag(node)
        words = [x.value for x in node.value if type(x) is ScalarNode and not x.is_marked and not x.tag]
        if len(words) == len(node.value):
            self._require_no_decimal_comma(node)
            if all(map(_PLAIN_NUMBER.fullmatch, words)):  # in one pass, since a table may hold a million
                return tuple([float(word) if "." in word else int(word) for word in words])
        # An item of the outermost list may be a transfer function, as {num: [2], den: [20, 1]}.
        depths = {MappingNode: 2} if depth == 2 else {}
        return tuple([self.value(item, depths.get(type(item), depth - 1), is_text) for item in node.value])

    def _require_no_decimal_comma(self, node: Node) -> None:
        if node.is_marked and has_decimal_comma(_COMMENT.sub("", self.source[node.start : node.end])):
            self.report(self.place(node), "some commas in the list look like decimal commas", COMMA_REMEDY)

    def sums(self, node: Node) -> tuple[str, ...]:
        """The items of a list at a port. A comma after a name, as in [y.1,2*u], is no decimal comma."""
        sums = tuple(map(self.expression, node.value))
        if any(_ENDS_IN_A_WHOLE_NUMBER.search(text) for text in sums[:-1]):
            self._require_no_decimal_comma(node)
        return sums

    def expression(self, node: Node) -> str:
        """The text of a value, with a number such as 0x10, 0o17, 0b101 or 1_000 in plain decimals."""
        text = self.text(node)
        if "_" not in text and not text.startswith(("0", "+0", "-0")):
            return text
        digits = text if text.lstrip("+-.").startswith("_") else text.replace("_", "")
        if _IN_ANOTHER_BASE.fullmatch(digits):
            return str(int(digits, 0))
        if _OCTAL_IN_YAML_1_1.fullmatch(digits) and (digits != text or self.version == (1, 1)):
            remedy = "Leave out the first 0, or write 0o before an octal number."
            self.report(self.place(node), f"{text} may be a decimal or an octal number", remedy)
        return digits if _NUMBER.fullmatch(digits) and not _NAME_AFTER_NUMBER.search(text) else text

    def _has_rows(self, node: Node) -> bool:
        with self.without_reports():
            return "matrix" in self.items(node, "a matrix", usual=["matrix"])

    def _matrix(self, node: Node) -> WrittenMatrix:
        """{matrix: [[a, b], [c, d]]}, with each element as it is written."""
        rows = self.items(node, "a matrix", ["matrix"])["matrix"].node
        if not isinstance(rows, SequenceNode):
            return WrittenMatrix(self.value(rows, 0))
        self._require_no_tag(rows)
        return WrittenMatrix(tuple(map(self._row, rows.value)))

    def _row(self, node: Node) -> Any:
        """An element may be a transfer function in any of its forms."""
        if not isinstance(node, SequenceNode):
            return self.value(node, 0)
        return self._list(node, 3)

    def _transfer(self, node: Node) -> str:
        """{num: [2], den: [20, 1], delay: 5} as an expression."""
        items = self.items(node, "a transfer function", TRANSFER_KEYS)
        if not {"num", "den"} <= items.keys():
            remedy = "Give one value, or a transfer function as {num: [2], den: [20, 1], delay: 5}."
            self.report(self.place(node), "a mapping stands where a value is needed", remedy)
            return "1"
        sides = [self.value(items[key].node, 1) for key in ("num", "den")]
        ratio = as_expression([side if isinstance(side, tuple) else (side,) for side in sides])
        return f"{ratio}*exp(-({self.expression(items['delay'].node)})*s)" if "delay" in items else str(ratio)

    def text(self, node: Node) -> str:
        """A single value as it is written. Anything else is reported, and reads as "1", which is harmless."""
        if isinstance(node, ScalarNode):
            if node.tag:
                self._require_no_tag(node)
            return str(node.value).strip()
        cause = "a list or a mapping stands where one value is needed"
        self.report(self.place(node), cause, "Give a single value.")
        return "1"

    def _require_no_tag(self, node: Node) -> None:
        if node.tag and node.tag != "!" and not node.tag.startswith(_STANDARD_TAG):
            self.report(
                self.place(node), f"the tag {node.tag} has no meaning here", "Remove it, or quote it."
            )

    def texts(self, node: Node) -> tuple[str, ...]:
        return tuple(map(self.text, as_list(node)))

    @contextmanager
    def without_reports(self) -> Iterator[None]:
        """For a look ahead at nodes that will be read again, when their faults will be reported."""
        count = len(self.findings)
        yield
        del self.findings[count:]


def with_plain_spaces(text: str) -> str:
    """Text copied from a web page is often indented with no-break spaces. The length stays the same."""
    if "\xa0" not in text:
        return text
    return _NO_BREAK_SPACES.sub(lambda found: found[0].replace("\xa0", " "), text)


def read_value(text: str, source: str) -> Any:
    """A list or a mapping in YAML's brackets, as a file would give it. Any other text stays as it is.

    `source` stands for the file in messages.
    """
    if not text.startswith(("[", "{")):
        return text
    try:
        document = Document(Path(source), text.replace(":", ": "))  # a shell makes spaces awkward
    except DiagramError:  # such as [2]/[20, 1]
        return text
    if document.root is None or (text.startswith("{") and ":" not in text):
        return text
    value = document.value(document.root)
    if document.findings:
        raise DiagramError(*(replace(finding, place=Place(source)) for finding in document.findings))
    return value


def as_list(node: Node) -> list[Node]:
    """The items of a list. A single value stands for a list of one, and no value for an empty list."""
    if isinstance(node, SequenceNode):
        return list(node.value)
    return [] if is_empty(node) else [node]


def is_empty(node: Node) -> bool:
    """Whether nothing at all is written, not even a pair of quotes."""
    return isinstance(node, ScalarNode) and not node.value and not node.is_marked
