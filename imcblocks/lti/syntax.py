"""The expression parser. It turns text into a tree and never runs it as code."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

from imcblocks.errors import DiagramError, refusal

_MAX_DEPTH = 60
_MAX_LENGTH = 200_000
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*(?:\.[^\W\d]\w*)*)"
    r"|(?P<symbol>\*\*|\S)"
)


@dataclass(frozen=True)
class Call:
    """A function or an operator with its arguments. `+` and `*` take any number of them."""

    function: str
    arguments: tuple[Tree, ...]


Tree: TypeAlias = float | str | Call  # a number, a name or a call


@lru_cache(maxsize=4096)
def parse(text: str) -> Tree:
    if len(text) > _MAX_LENGTH:
        raise refusal(f"an expression is longer than {_MAX_LENGTH} characters", "Split it into parameters.")
    return _Parser(text).whole()


def names(tree: Tree) -> Iterator[str]:
    """The names that a tree reads, in order and with repeats. Functions are not among them."""
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, Call):
        for argument in tree.arguments:
            yield from names(argument)


def quoted(text: str) -> str:
    return f"'{text}'" if len(text) <= 80 else f"'{text[:77]}...'"


class _Parser:
    """Recursive descent. From loose to tight: + and -, * and /, a sign, ^."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [(m.lastgroup, m.group(), m.start()) for m in _TOKEN.finditer(text)]
        self.tokens.append(("end", "", len(text)))
        self.position = 0
        self.depth = 0

    def whole(self) -> Tree:
        tree = self.sum()
        self.expect("")
        return tree

    def sum(self) -> Tree:
        terms = [self.product()]
        while operator := self.take("+", "-"):
            term = self.product()
            terms.append(term if operator == "+" else Call("-", (term,)))
        return terms[0] if len(terms) == 1 else Call("+", tuple(terms))

    def product(self) -> Tree:
        above, below = [self.signed()], list[Tree]()
        while operator := self.take("*", "/"):
            (above if operator == "*" else below).append(self.signed())
        tree = above[0] if len(above) == 1 else Call("*", tuple(above))
        if below:
            return Call("/", (tree, below[0] if len(below) == 1 else Call("*", tuple(below))))
        return tree

    def signed(self) -> Tree:
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            raise self.fault(f"it is nested more than {_MAX_DEPTH} deep", "Split it into parameters.")
        if sign := self.take("+", "-"):
            tree = self.signed() if sign == "+" else Call("-", (self.signed(),))
        else:
            tree = self.atom()
            if self.take("^", "**"):
                tree = Call("^", (tree, self.signed()))
        self.depth -= 1
        return tree

    def atom(self) -> Tree:
        kind, token, _ = self.tokens[self.position]
        if self.take("("):
            tree = self.sum()
            self.expect(")")
            return tree
        if kind not in ("number", "name"):
            found = f"'{token}' stands" if token else "it ends"
            raise self.fault(f"{found} where a number, a name or '(' is needed", "Add the missing part.")
        self.position += 1
        if kind == "number":
            return float(token)
        if not self.take("("):
            return token
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.expect(")")
        return Call(token, tuple(arguments))

    def take(self, *symbols: str) -> str:
        token = self.tokens[self.position][1]
        if token not in symbols:
            return ""
        self.position += 1
        return token

    def expect(self, wanted: str) -> None:
        kind, token, _ = self.tokens[self.position]
        if token == wanted:
            self.position += 1
        elif kind == "end":
            raise self.fault("a bracket is left open", "Add the missing ')'.")
        elif kind != "symbol" or token == "(":
            raise self.fault(f"an operator is missing before '{token}'", "Write * between factors: 20*s.")
        elif token == ",":
            raise self.fault("a comma is out of place", "Write decimals with a point: 0.5.")
        else:
            raise self.fault(f"'{token}' is out of place", "Use numbers, names, + - * / ^ and brackets.")

    def fault(self, cause: str, remedy: str) -> DiagramError:
        column = self.tokens[self.position][2] + 1
        return refusal(f"cannot read {quoted(self.text)} at character {column}: {cause}", remedy)
