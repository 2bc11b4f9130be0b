"""The value of an expression: a number or a transfer function."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from imcblocks.errors import DiagramError, refusal, suggest
from imcblocks.expr import arithmetic
from imcblocks.expr.spelling import quoted
from imcblocks.expr.syntax import Call, Coefficients, Tree, parse
from imcblocks.expr.tracing import real
from imcblocks.lti import accuracy, transfer
from imcblocks.lti.transfer import TransferFunction, adopted

Value: TypeAlias = float | TransferFunction
Model: TypeAlias = float | TransferFunction | str  # whatever `tf` makes a transfer function of

CONSTANTS: Mapping[str, Value] = {"s": transfer.s, "z": transfer.z, "pi": math.pi, "inf": math.inf}


def tf(
    numerator: str | TransferFunction | ArrayLike,
    denominator: ArrayLike | None = None,
    *,
    delay: float = 0.0,
    parameters: Mapping[str, Value] | None = None,
) -> TransferFunction:
    """A transfer function from an expression, or from coefficients with the highest power of s first.

    `tf("2*exp(-5*s)/(20*s + 1)")` and `tf([2], [20, 1], delay=5)` are the same.

    Args:
        numerator: an expression in s or in z, a number, or a list of coefficients. It may also be a
            TransferFunction, a pair of lists such as `[[2], [20, 1]]`, or a system with one input and
            one output from python-control or scipy.signal.
        denominator: the coefficients of a polynomial in s to divide by. By default there is none.
        delay: a dead time in series, in the model's unit of time. It adds to any in the expression.
        parameters: the numbers or transfer functions that names in the expression stand for.

    Raises:
        DiagramError: if the text cannot be read, or the coefficients are not real and finite.
    """
    given, parameters = adopted(numerator), parameters or {}
    if denominator is None:
        given = from_lists(given, parameters)
    if isinstance(given, str):
        given = transfer.as_transfer(evaluate(given, parameters))
    result = given if isinstance(given, TransferFunction) else transfer.polynomial(given)
    if denominator is not None:
        result /= transfer.polynomial(denominator)
    if not isinstance(delay, Real) or not 0 <= float(delay) < math.inf:
        raise refusal(f"the delay is {delay!r}", "Give a number that is zero or more.")
    accuracy.require_determined(result.factors, result.variable)
    return result * TransferFunction(1.0, float(delay))


def from_lists(written: Any, parameters: Mapping[str, Value]) -> Any:
    """The transfer function of a pair of coefficient lists, and anything else as it is.

    A coefficient is a number, or an expression for one. Lists of anything else would be a matrix.
    """
    text = as_expression(written)
    if text is written:
        return written
    for item in (item for side in written for item in _listed(side)):
        value = evaluate(item, parameters) if isinstance(item, str) else adopted(item)
        if not isinstance(simplest(value), Real) or isinstance(value, bool):
            raise _not_a_coefficient(value)
    return transfer.as_transfer(evaluate(text, parameters))


def _not_a_coefficient(value: object) -> DiagramError:
    return refusal(
        f"a list of coefficients holds {quoted(str(value))}, which is not a real number",
        "Give a numerator and a denominator, as in [[2], [20, 1]]. For a matrix of transfer functions, "
        "give each element a block of its own.",
    )


def as_expression(written: Any) -> Any:
    """A pair of coefficient lists as text, and anything else as it is."""
    pair = isinstance(written, tuple | list) and len(written) == 2
    if not pair or not isinstance(written[1], tuple | list):
        return written
    return "/".join(f"[{', '.join(map(_spelt, _listed(side)))}]" for side in written)


def _listed(side: Any) -> Sequence[Any]:
    return side if isinstance(side, tuple | list) else [side]


def _spelt(item: Any) -> str:
    return format(item, "r") if isinstance(item := adopted(item), TransferFunction) else str(item)


def evaluate(text: str, parameters: Mapping[str, Value]) -> Value:
    """The value of an expression, which may use the parameters, s, z, pi and inf."""

    def value(tree: Tree) -> Value:
        if not isinstance(tree, Call):
            return _named(tree, parameters) if isinstance(tree, str) else tree
        if not tree.arguments and not isinstance(parameters.get(tree.function), TransferFunction | None):
            return value(tree.function)  # a number before a bracket, as in K(s + 1)
        if isinstance(tree, Coefficients):
            for item in map(value, tree.items):
                if isinstance(simplest(item), TransferFunction):
                    raise _not_a_coefficient(item)
        if tree.function == "^" and tree.arguments[0] == "e" and "e" not in parameters:
            return _apply("exp", [value(tree.arguments[1])], text)
        return _apply(tree.function, [value(argument) for argument in tree.arguments], text)

    return value(parse(text))


def _named(name: str, parameters: Mapping[str, Value]) -> Value:
    found = parameters.get(name, CONSTANTS.get(name))
    if found is None:
        joined = name.endswith("s") and name[:-1] in parameters
        remedy = f"For a product, write {name[:-1]}*s." if joined else suggest(name, parameters, "parameters")
        raise refusal(f"'{name}' is not a parameter", remedy)
    return found if isinstance(found, TransferFunction) else real(found)


def _apply(function: str, arguments: Sequence[Value], text: str) -> Value:
    """One operator or function of the expression `text`, on numbers and transfer functions."""
    dynamic = [isinstance(argument, TransferFunction) for argument in arguments]
    if (function in arithmetic.FUNCTIONS and any(dynamic)) or (function == "^" and dynamic[1]):
        arithmetic.check_call(function, len(arguments), text)
        if function == "exp":
            return simplest(transfer.exp(arguments[0]))
        raise refusal(
            f"in {quoted(text)}, s or z stands in {'an exponent' if function == '^' else function + '()'}",
            "Of all functions, only the dead time exp(-theta*s) may hold s.",
        )
    return simplest(arithmetic.apply(function, arguments, text))


def simplest(value: Value) -> Value:
    """A constant transfer function as a plain number."""
    return value.scale if isinstance(value, TransferFunction) and value.is_constant else value
