"""How new values are written: like those beside them, or else as diagram files usually have them."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass

from imcblocks.files.patching.keys import KeyPath, within_diagram
from imcblocks.files.patching.values import Bare, Quoted, Typed, Value

LINE = 100  # characters, after which a layout goes on in the next line
_NEEDS_QUOTES = re.compile(r"""^[\s,\[\]{}#&*!|>'"%@`]|^[-?:](?:\s|$)|^(?:---|\.\.\.)|[\s:]$|:\s|\s#""")
_NEEDS_QUOTES_IN_BRACKETS = re.compile(r"[,\[\]{}?]|^:")
_JSON_LITERAL = re.compile(r"true|false|null|-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
MAY_NOT_BE_TEXT = re.compile(
    r"(?i)|~|null|true|false|[-+]?\.(?:inf|nan)|[-+]?\.?[0-9][\w.]*(?:(?<=e)[-+]\w+)?"
)


@dataclass(frozen=True)
class Style:
    step: int = 2  # of the indentation
    dash_step: int = 2  # by which a list is indented under its key
    is_json: bool = False
    padding: str = ""  # within braces

    def key(self, key: str) -> str:
        return self._text(key, "", self.is_json or not key or _needs_quotes(key, in_brackets=True))

    def inline(self, value: Value, in_brackets: bool, quote: str = "") -> str:
        """On one line. `quote` is the mark round the text that it replaces."""
        if isinstance(value, Typed):
            return value.spelling
        if isinstance(value, dict):
            pairs = ", ".join(self.pair(key, item) for key, item in value.items())
            return f"{{{self.padding}{pairs}{self.padding}}}" if pairs else "{}"
        if isinstance(value, list):
            return f"[{', '.join(map(self.item, value))}]"
        needs_quotes = (
            isinstance(value, Quoted)
            or _needs_quotes(value, in_brackets)
            or (self.is_json and not _JSON_LITERAL.fullmatch(value) and not MAY_NOT_BE_TEXT.fullmatch(value))
            or (bool(quote) and not isinstance(value, Bare) and not MAY_NOT_BE_TEXT.fullmatch(value))
        )
        return self._text(value, quote, needs_quotes)

    def pair(self, key: str, value: Value) -> str:
        """An entry between braces."""
        return f"{self.key(key)}: {self.inline(value, in_brackets=True)}"

    def item(self, value: Value) -> str:
        """An item between brackets, which cannot be left blank."""
        return self.inline(value, in_brackets=True) or "''"

    def _text(self, text: str, quote: str, needs_quotes: bool) -> str:
        if not needs_quotes:
            return text
        if text.isprintable() and (quote == "'" or (not quote and not self.is_json and "\\" in text)):
            return "'" + text.replace("'", "''") + "'"
        return "".join(x if x.isprintable() else _escaped(x) for x in json.dumps(text, ensure_ascii=False))

    def after_key(self, value: Value, path: KeyPath, column: int, as_block: bool = False) -> str:
        """What follows the colon of a key in this column, outside brackets."""
        if within_diagram(path) == ("layout",) and isinstance(value, dict) and not as_block:
            return " " + self._layout(value, column)
        if not is_spread(value, path, as_block):
            return f" {self.inline(value, in_brackets=False)}".rstrip(" ")
        column += self.step if isinstance(value, dict) else self.dash_step
        return "".join(f"\n{' ' * column}{entry}" for entry in self.entries(value, path, column))

    def entries(self, value: Value, path: KeyPath, column: int) -> list[str]:
        """Those of a list or a mapping that is laid out by indentation."""
        if isinstance(value, list):
            return [self.dashed(item, (*path, index), column) for index, item in enumerate(value)]
        return [f"{self.key(key)}:{self.after_key(x, (*path, key), column)}" for key, x in value.items()]

    def dashed(self, value: Value, path: KeyPath, column: int, as_block: bool = False) -> str:
        """An item of a list, with its dash in this column."""
        if not is_spread(value, path, as_block):
            return f"- {self.inline(value, in_brackets=False)}".rstrip(" ")
        column += len("- ")
        return "- " + f"\n{' ' * column}".join(self.entries(value, path, column))

    def _layout(self, positions: dict[str, Value], column: int) -> str:
        pairs = [self.pair(key, value) for key, value in positions.items()]
        if column + len(f"layout: {{{', '.join(pairs)}}}") <= LINE:
            return f"{{{', '.join(pairs)}}}"
        indent = column + self.step
        return f"{{\n{' ' * indent}{pairs[0]}{folded(pairs[1:], indent + len(pairs[0]), indent)}}}"


def folded(entries: list[str], column: int, indent: int) -> str:
    """Entries that go on from a column, each after a comma, on as many lines as they need."""
    pieces = []
    for entry in entries:
        fits = column + len(f", {entry},") <= LINE
        pieces.append(f", {entry}" if fits else f",\n{' ' * indent}{entry}")
        column = column + len(pieces[-1]) if fits else indent + len(entry)
    return "".join(pieces)


def is_spread(value: Value, path: KeyPath, as_block: bool = False) -> bool:
    """Whether the value gets a line for each entry. Sections do, and others only if asked `as_block`."""
    if isinstance(value, str | Typed) or not value:
        return False
    return as_block or within_diagram(path) in {
        (), ("parameters",), ("subsystems",), ("blocks",), ("loops",), ("simulate",)
    }  # fmt: skip


def _needs_quotes(text: str, in_brackets: bool) -> bool:
    is_ambiguous = _NEEDS_QUOTES.search(text) or (in_brackets and _NEEDS_QUOTES_IN_BRACKETS.search(text))
    return bool(is_ambiguous) or not text.isprintable()


def _escaped(character: str) -> str:
    return f"\\u{ord(character):04x}" if character <= "\uffff" else f"\\U{ord(character):08x}"
