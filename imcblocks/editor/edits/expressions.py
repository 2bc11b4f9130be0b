"""Changes to the text of one expression, which leave the rest of its spelling alone."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction

from imcblocks.errors import DiagramError, refusal
from imcblocks.expr.spelling import quoted
from imcblocks.expr.syntax import NAME, Call, Token, Tree, is_function, parse, tokens, with_commas

OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")
Values = Callable[[str], Fraction]  # of names


def references(text: str) -> Iterator[Token]:
    """The names that an expression reads, even one that cannot be parsed. Functions are not among them."""
    found = tokens(text)
    for token, following in zip(found, [*(token.text for token in found[1:]), ""], strict=False):
        if token.kind == "name" and not (following == "(" and is_function(token.text)):
            yield token


def names_in(text: str) -> list[str]:
    """Those of `references`, once each."""
    return list(dict.fromkeys(token.text for token in references(text)))


def root(name: str) -> str:
    """The first part of a name such as y.2 or valve.flow."""
    return name.partition(".")[0]


def spliced(text: str, start: int, end: int, new: str) -> str:
    return text[:start] + new + text[end:]


def renamed(text: str, names: Mapping[str, str]) -> str:
    """With other names. 2K - 1 does not become 2e-1."""
    for token in reversed(list(references(text))):
        if (new := names.get(token.text, token.text)) != token.text:
            joins = new[0] in "eE" and text[: token.start].rstrip(".")[-1:].isdigit()
            text = spliced(text, token.start, token.end, "*" * joins + new)
    return text


def arbitrary(name: str) -> Fraction:
    """A value for a name, which has nothing to do with that of any other."""
    return Fraction(1 + int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest()))


def probe(text: str, values: Values = arbitrary) -> Fraction:
    """The exact value of an expression, where each power and each function gives an arbitrary result.

    Two expressions with the same probe at arbitrary values are equal whatever their names stand for. So an
    edit can be checked with the diagram's own parser, and no parameter has to be evaluated.
    """

    def value(tree: Tree) -> Fraction:
        if not isinstance(tree, Call):
            return values(tree) if isinstance(tree, str) else Fraction(tree)
        parts = [value(argument) for argument in tree.arguments]
        match tree.function:
            case "+":
                return sum(parts, Fraction())
            case "-":
                return -parts[0]
            case "*":
                return math.prod(parts, start=Fraction(1))
            case "/":
                return parts[0] / parts[1]
        return arbitrary(f"{tree.function}{list(map(hash, parts))}") if parts else values(tree.function)

    try:
        return value(parse(text))
    except ArithmeticError:
        raise refusal(f"{quoted(text)} has no finite value", "Change it by typing.") from None


def has_probe(text: str, wanted: Fraction, values: Values = arbitrary) -> bool:
    try:
        return probe(text, values) == wanted
    except DiagramError:
        return False


def with_factor(text: str, start: int, end: int, new: str) -> str:
    """With `new` in the place of a number or a name, and a * wherever that stood next to another factor."""
    before, after = text[:start], text[end:]
    if any(last.kind != "symbol" or last.text in CLOSING for last in tokens(before)[-1:]):
        before = f"{before.rstrip()}*"
    if any(first.kind == "name" or first.text in OPENING for first in tokens(after)[:1]):
        after = f"*{after.lstrip()}"
    return before + new + after


def with_name_for_number(text: str, start: int, end: int, name: str) -> str:
    """The expression that reads a name in the place of one number."""
    number, earlier = probe(text[start:end]), _count_of_numbers(text[:end]) - 1
    listed = with_commas(text)
    token = [token for token in tokens(listed) if token.kind == "number"][earlier]
    new = with_factor(listed, token.end - (end - start), token.end, name)
    if not has_probe(new, probe(text), lambda other: number if other == name else arbitrary(other)):
        raise refusal(f"a name cannot stand for that number in {quoted(text)}", "Change it by typing.")
    return new


def _count_of_numbers(text: str) -> int:
    return sum(token.kind == "number" for token in tokens(text))


def with_value(text: str, name: str, value: str) -> str:
    """With an expression wherever a name is read, in brackets where it needs them."""
    if text == name:
        return value
    meant = probe(value)

    def values(other: str) -> Fraction:
        return meant if other == name else arbitrary(other)

    wanted = probe(text, values)
    for token in reversed([token for token in references(text) if token.text == name]):
        forms = [f"({value})"] if _reads_badly(text, token, value) else [value, f"({value})"]
        tried = (with_factor(text, token.start, token.end, form) for form in forms)
        if not (new := next((new for new in tried if has_probe(new, wanted, values)), "")):
            if not NAME.fullmatch(value):
                raise refusal(f"{quoted(text)} needs '{name}' as a name", "Change that first.")
            new = spliced(text, token.start, token.end, value)  # G(0) of another G
        text = new
    return text


def _reads_badly(text: str, token: Token, value: str) -> bool:
    """Without brackets: two signs in a row, a sum as a factor, or a divisor before what may be a matrix."""
    before, after = text[: token.start].rstrip()[-1:], text[token.end :].lstrip()[:1]
    is_first, is_last = before in ("", ",", *OPENING), after in ("", ",", "+", "-", *CLOSING)
    is_sum = isinstance(tree := parse(value), Call) and tree.function == "+" and not value.startswith("[")
    return (
        (value.startswith(("+", "-")) and not is_first)
        or (is_sum and not (is_last and (is_first or before == "+")))
        or ("/" in value and not is_last)
    )
