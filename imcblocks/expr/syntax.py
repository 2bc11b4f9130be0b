"""The expression parser. It turns text into a tree and never runs it as code."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from imcblocks.errors import DiagramError, refusal
from imcblocks.expr.arithmetic import FUNCTIONS
from imcblocks.expr.spelling import quoted

_MAX_DEPTH = 60  # of brackets and signs, so that Python's stack cannot overflow
_MAX_LENGTH = 200_000  # characters
_LOOK_AHEAD = 1000  # tokens searched for s or z in a bracket, so that parsing stays linear in the length
_MOST_DIGITS = 10  # of an element's number
# Superscripts, as in s² or e⁻⁵ˢ, are read as an exponent.
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ˢ"
_LOWERED = str.maketrans(_RAISED, "0123456789+-s")
# Combining marks, such as the hat on a letter or the vowel signs of Indian scripts, may be part of a name.
_MARKS = "".join(c for c in map(chr, range(0x300, 0x1B00)) if unicodedata.category(c).startswith("M"))
NAME = re.compile(rf"[^\W\d{_RAISED}](?:[^\W{_RAISED}]|[{_MARKS}])*")
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER})|(?P<name>{NAME.pattern}(?:\.(?:{NAME.pattern}|[0-9]+))*)|(?P<symbol>\*\*|\S)"
)
# Coefficients as MATLAB writes them: [20 1].
_SPACED_LIST = re.compile(rf"\[\s*((?>[-+]?{_NUMBER})(?:\s+(?>[-+]?{_NUMBER}))+)\s*\]")
_INDEXED = re.compile(rf"(?<![\w.])({NAME.pattern}(?:\.\w+)*)\[\s*-?[0-9]+\s*\]")
_SIGN_AFTER_A_SPACE = re.compile(r"[\w).]\s+[-+][\w(.]")
# The dashes, dots, slashes and invisible characters of text that is pasted from a paper.
_PASTED = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2219\u2217", "*")
    | dict.fromkeys("\u00f7\u2215\u2044", "/")
    | dict.fromkeys("\u200b\u2061\u2062\ufeff", " ")
)
COMMA_REMEDY = "Write decimals with a point, and a space after every comma between items."
POLYVAL = "polyval"
_CLOSING = {"(": ")", "{": "}", "[": "]"}


@dataclass(frozen=True)
class Call:
    """A function or an operator with its arguments. `+` and `*` take any number of them.

    With none, it is a name before a bracket, as in K(s + 1): a factor, if that name is a number.
    """

    function: str
    arguments: tuple[Tree, ...]


@dataclass(frozen=True)
class Coefficients(Call):
    """The polynomial in s that a list such as [20, 1] stands for, with the items as they were written."""

    items: tuple[Tree, ...]


Tree: TypeAlias = float | str | Call  # a number, a name or a call


class Token(NamedTuple):
    """A "number", a "name" or a "symbol", and where it stands in a text."""

    kind: str
    text: str
    start: int
    end: int


def tokens(text: str) -> list[Token]:
    """Those of any text, for changing it in place. A pasted dash or dot is read as its operator."""
    return [Token(m.lastgroup or "", m[0], *m.span()) for m in _TOKEN.finditer(text.translate(_PASTED))]


def is_function(name: str) -> bool:
    """Whether this name, before a bracket, is a call whatever else has the name."""
    return name in FUNCTIONS or name in ("tf", POLYVAL)


@lru_cache(maxsize=4096)
def parse(text: str) -> Tree:
    """The tree of an expression. A DiagramError says at which character the text cannot be read."""
    if len(text) > _MAX_LENGTH:
        raise refusal(f"an expression is longer than {_MAX_LENGTH} characters", "Split it into parameters.")
    parser = _Parser(text)
    tree = parser.sum()
    parser.expect("")  # the end
    return tree


def names(tree: Tree) -> Iterator[str]:
    """The names that a tree reads, in order and with repeats. Functions are not among them."""
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, Call):
        if not tree.arguments or is_steady_gain(tree):
            yield tree.function
        for argument in tree.arguments:
            yield from names(argument)


def names_as_a_whole(tree: Tree) -> Iterator[str]:
    """Those of `names` that are not the coefficients in polyval(den, s), and so count for each element."""
    if not isinstance(tree, Call) or not tree.arguments or is_steady_gain(tree):
        yield from names(tree)
    else:
        for argument in tree.arguments[tree.function == POLYVAL and isinstance(tree.arguments[0], str) :]:
            yield from names_as_a_whole(argument)


def element_of(name: str) -> tuple[str, int] | None:
    """The vector and the number, counted from 1, of a name such as "y.2". None for any other name."""
    whole, _, number = name.rpartition(".")
    return (whole, int(number)) if whole and number.isdecimal() and len(number) < _MOST_DIGITS else None


def renamed(text: str, new_name: Callable[[str], str]) -> str:
    """An expression in which each name, with any dots in it, is replaced."""
    return _TOKEN.sub(lambda token: new_name(token[0]) if token["name"] else token[0], text)


def is_steady_gain(call: Call) -> bool:
    """Whether it reads like G(0) or G(1), which is the steady-state gain if G is a model in s or in z."""
    is_name = call.function not in FUNCTIONS and bool(NAME.fullmatch(call.function))
    return is_name and call.arguments in ((0.0,), (1.0,))


def with_commas(text: str) -> str:
    """An expression in which MATLAB's [20 1] is [20, 1]."""
    return _SPACED_LIST.sub(lambda m: f"[{', '.join(m[1].split())}]", text)


def has_decimal_comma(items: str) -> bool:
    """Whether a list reads like "0,5, 1,5"."""
    return bool(re.search(r"[0-9],[0-9]", items) and re.search(r",[ \t]+\S", items))


def indexed(text: str) -> list[str]:
    """The names that are written with an index, as in y[0]. That would be read as a product."""
    return _INDEXED.findall(text) if "[" in text and len(text) <= _MAX_LENGTH else []


def require_commas(items: Sequence[object]) -> None:
    """Refuse the list [1 -2], which is one difference here and two numbers in MATLAB."""
    if len(items) == 1 and isinstance(text := items[0], str):
        for gap in _SIGN_AFTER_A_SPACE.finditer(text[:_LOOK_AHEAD]):
            if text.count("(", 0, gap.start() + 1) == text.count(")", 0, gap.start() + 1):
                remedy = "Put commas between the items, or a space after the sign of a difference."
                raise refusal(f"the list of {quoted(text)} may have one item or several", remedy)


def _is_row(inside: str) -> bool:
    """Whether MATLAB would read several items, as in [tau -1]."""
    return bool(re.search(r"[\w).]\s+[-+]?[\w(.]", inside)) and not re.search(r"(?<![^\W\d])[sz]\b", inside)


def _polynomial(coefficients: list[Tree]) -> Tree:
    """In s, the highest power first. With one item, square brackets are just brackets."""
    *higher, constant = coefficients
    terms = [Call("*", (c, Call("^", ("s", float(len(higher) - k))))) for k, c in enumerate(higher)]
    return Coefficients("+", (*terms, constant), tuple(coefficients)) if terms else constant


def _joined(operator: str, parts: list[Tree]) -> Tree:
    return parts[0] if len(parts) == 1 else Call(operator, tuple(parts))


class _Parser:
    """Recursive descent. From loose to tight: + and -, * and / and factors side by side, a sign, ^."""

    def __init__(self, text: str) -> None:
        text = re.sub(f"[{_RAISED}]+", lambda m: f"^({m[0].translate(_LOWERED)})", text.translate(_PASTED))
        self.text = text = with_commas(text)
        self.tokens = [(m.lastgroup, m.group(), m.start()) for m in _TOKEN.finditer(text)]
        self.tokens.append(("end", "", len(text)))
        self.position = 0
        self.depth = 0

    def sum(self) -> Tree:
        terms = [self.product()]
        while operator := self.take("+", "-"):
            term = self.product()
            terms.append(term if operator == "+" else Call("-", (term,)))
        return _joined("+", terms)

    def product(self) -> Tree:
        factors, divisors = [self.signed()], list[Tree]()
        operator = "*"
        while True:
            if self.adjoins():
                self.require_plain_product(after_division=operator == "/")
                operator = "*"
            elif not (operator := self.take("*", "/")):
                break
            (factors if operator == "*" else divisors).append(self.signed())
        numerator = _joined("*", factors)
        return Call("/", (numerator, _joined("*", divisors))) if divisors else numerator

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[min(self.position + ahead, len(self.tokens) - 1)][1]

    def adjoins(self) -> bool:
        """Whether a further factor follows without an operator."""
        return self.tokens[self.position][0] == "name" or self.peek() in _CLOSING

    def require_plain_product(self, after_division: bool) -> None:
        """Refuse factors side by side where they can be read in two ways, as in 1/2s and 2e-5s."""
        last, following = self.peek(-1), self.peek()
        dead_time = last == ")" and (following, self.peek(1)) in (("e", "^"), ("e", "**"), ("exp", "("))
        if after_division and not dead_time:
            raise self.fault(
                f"it is not clear whether '{following}' stands above or below the line",
                "Add brackets: 1/(2s) or (1/2)s, and 1/((s + 1)(s + 2)).",
            )
        if following == "s" and (lost := re.fullmatch(r"([0-9.]+)[eE](-[0-9]+)", last)):
            raise self.fault(
                f"{last}s may be a small number or a dead time",
                f"Write {last}*s, or {lost[1]}*exp({lost[2]}*s).",
            )

    def signed(self) -> Tree:
        """A power, with any signs before it."""
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            raise self.fault(f"it is nested more than {_MAX_DEPTH} deep", "Split it into parameters.")
        if sign := self.take("+", "-"):
            tree = self.signed() if sign == "+" else Call("-", (self.signed(),))
        else:
            tree = self.atom()
            if self.take("^", "**"):
                base, tree = tree, Call("^", (tree, self.signed()))
                goes_on = self.adjoins() or (self.peek() == "*" and "s" in (self.peek(-1), self.peek(1)))
                if base == "e" and goes_on and self.peek(-1) not in _CLOSING.values():
                    raise self.fault("it is not clear where the exponent ends", "Add brackets: e^(-5s).")
        self.depth -= 1
        return tree

    def atom(self) -> Tree:
        """A number, a name, a call, a bracket or a list of coefficients."""
        kind, token, _ = self.tokens[self.position]
        if self.take("["):
            return _polynomial(self.listed("]"))
        if self.take("(", "{"):
            tree = self.sum()
            self.expect(_CLOSING[token])
            return tree
        if kind not in ("number", "name"):
            found = f"'{token}' stands" if token else "it ends"
            raise self.fault(f"{found} where a number, a name or '(' is needed", "Add the missing part.")
        self.position += 1
        if kind == "number":
            return float(token)
        if self.peek() != "(" or token in ("s", "z"):
            return token
        if not is_function(token) and self.opens_a_factor():
            return Call(token, ())
        self.position += 1
        arguments = self.listed(")")
        return Call("/" if token == "tf" and len(arguments) == 2 else token, tuple(arguments))

    def opens_a_factor(self) -> bool:
        """Whether the bracket holds s or z, and more than that: G(s) is no product."""
        depth = 0
        for ahead in range(min(len(self.tokens) - self.position, _LOOK_AHEAD)):
            token = self.peek(ahead)
            depth += (token == "(") - (token == ")")
            if not depth or token in ("s", "z"):
                return bool(depth) and self.peek(2) != ")"
        return False

    def listed(self, closing: str) -> list[Tree]:
        """The items between commas, up to the closing bracket."""
        first = self.tokens[self.position][2]
        items, start = [self.sum()], self.tokens[self.position][2]
        while self.take(","):
            items.append(self.sum())
        if closing == "]" and len(items) == 1 and _is_row(self.text[first : self.tokens[self.position][2]]):
            raise self.fault(
                "this may be a list or one number", "Put commas between coefficients, or use ( )."
            )
        if closing == "]" and has_decimal_comma(self.text[max(start - 1, 0) : self.tokens[self.position][2]]):
            raise self.fault("some commas in the list look like decimal commas", COMMA_REMEDY)
        self.expect(closing)
        return items

    def take(self, *symbols: str) -> str:
        """Pass the next token and give it, if it is one of these; otherwise give ""."""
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
            raise self.fault("a bracket is left open", f"Add the missing '{wanted}'.")
        elif kind != "symbol":
            raise self.fault(
                f"an operator is missing before '{token}'",
                "Write * between factors, and numbers without spaces.",
            )
        elif token == ",":
            raise self.fault("a comma is out of place", "Write decimals with a point: 0.5.")
        else:
            raise self.fault(f"'{token}' is out of place", "Use numbers, names, + - * / ^ and brackets.")

    def fault(self, cause: str, remedy: str) -> DiagramError:
        column = self.tokens[self.position][2] + 1
        return refusal(f"cannot read {quoted(self.text)} at character {column}: {cause}", remedy)
