"""Add, remove or flip one term in the text of a sum. The other terms keep their spelling.

A term is chosen by its signal, or by None for the constant. Each result is checked with the parser.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from fractions import Fraction
from typing import NamedTuple

from imcblocks.editor.edits.expressions import (
    CLOSING,
    OPENING,
    arbitrary,
    has_probe,
    names_in,
    probe,
    spliced,
    with_factor,
)
from imcblocks.errors import refusal
from imcblocks.expr.spelling import quoted
from imcblocks.expr.syntax import Token, tokens
from imcblocks.model.wiring import whole_of

_SIGNS = ("+", "-")
_OPERATORS = ("+", "-", "*", "/", "^", "**")


class _Term(NamedTuple):
    """One at the top of a sum. It runs from `start` to `end`, and without its sign from `body`."""

    sign: str
    start: int
    body: int
    end: int
    brackets: list[tuple[int, int]]  # the insides of its outermost ones


def signals_in(text: str, parameters: Collection[str]) -> list[str]:
    """`parameters` are those that wiring may read."""
    return [name for name in names_in(text) if whole_of(name) not in parameters]


def with_term(text: str, signal: str) -> str:
    return (
        signal if text in ("", "0") else _checked(text, f"{text} + {signal}", probe(text) + arbitrary(signal))
    )


def without_term(text: str, signal: str | None, parameters: Collection[str]) -> str:
    """Empty if no term is left."""
    new = _Change(signal, parameters, _dropped).applied(text)
    return _checked(text, new, probe(text) - _share(text, signal, parameters))


def flipped(text: str, signal: str | None, parameters: Collection[str]) -> str:
    new = _Change(signal, parameters, _negated).applied(text)
    return _checked(text, new, probe(text) - 2 * _share(text, signal, parameters))


def _share(text: str, signal: str | None, parameters: Collection[str]) -> Fraction:
    """What the term adds to the probe of the sum."""
    silent = signals_in(text, parameters) if signal is None else [signal]
    rest = probe(text, lambda name: Fraction() if name in silent else arbitrary(name))
    return rest if signal is None else probe(text) - rest


def _checked(old: str, new: str, wanted: Fraction) -> str:
    if not has_probe(new or "0", wanted):
        raise refusal(f"{quoted(old)} is not a sum of signals", "Change it by typing.")
    return new


class _Change(NamedTuple):
    """Something done to each term of one signal, within brackets too."""

    signal: str | None
    parameters: Collection[str]
    action: Callable[[str, int], str]  # takes a sum, and the place of one of its terms

    def applied(self, text: str) -> str:
        for index in reversed(range(len(_terms(text)))):
            term = _terms(text)[index]
            signals = signals_in(text[term.body : term.end], self.parameters)
            inside = next((x for x in term.brackets if signals_in(text[x[0] : x[1]], self.parameters)), None)
            if inside and (self.signal is None or self.signal in signals):
                inner = self.applied(text[inside[0] : inside[1]])
                text = _with_inside(text, *inside, inner) if inner.strip() else self.action(text, index)
            elif self.signal in signals or (self.signal is None and not signals):
                text = self.action(text, index)
        return text


def _with_inside(text: str, start: int, end: int, inside: str) -> str:
    """Brackets go when all but one name has been taken out of them."""
    if len(tokens(inside)) == 1 and len(_terms(text[start:end])) > 1:
        return with_factor(text, start - 1, end + 1, inside.strip())
    return spliced(text, start, end, inside)


def _terms(text: str) -> list[_Term]:
    groups, depth = list[list[Token]](), 0
    for token in tokens(text):
        if not groups or (not depth and token.text in _SIGNS and groups[-1][-1].text not in _OPERATORS):
            groups.append([])
        if not depth or (depth == 1 and token.text in CLOSING):
            groups[-1].append(token)
        depth += (token.text in OPENING) - (token.text in CLOSING)
    return [_term(group) for group in groups]


def _term(outer: list[Token]) -> _Term:
    """From those of its tokens that are not within brackets."""
    is_signed = outer[0].text in _SIGNS and len(outer) > 1
    opened = [token.end for token in outer if token.text in OPENING]
    closed = [token.start for token in outer if token.text in CLOSING]
    sign, brackets = outer[0].text if is_signed else "", list(zip(opened, closed, strict=False))
    return _Term(sign, outer[0].start, outer[is_signed].start, outer[-1].end, brackets)


def _dropped(text: str, index: int) -> str:
    terms = _terms(text)
    if index:
        return spliced(text, terms[index - 1].end, terms[index].end, "")
    if len(terms) == 1:
        return ""
    return spliced(text, terms[0].start, terms[1].body, terms[1].sign.strip("+"))


def _negated(text: str, index: int) -> str:
    term = _terms(text)[index]
    if index:
        return spliced(text, term.start, term.start + 1, "+" if term.sign == "-" else "-")
    return spliced(text, term.start, term.body, "" if term.sign == "-" else "-")
