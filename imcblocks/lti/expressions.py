"""The value of an expression: a number or a transfer function."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from numbers import Real
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from imcblocks.errors import DiagramError, refusal, suggest
from imcblocks.expr.syntax import Call, Coefficients, Tree, parse, quoted
from imcblocks.expr.tracing import is_traced, real
from imcblocks.lti import accuracy, transfer
from imcblocks.lti.foreign import adopted
from imcblocks.lti.transfer import TransferFunction

Value: TypeAlias = float | TransferFunction
Model: TypeAlias = float | TransferFunction | str  # whatever `tf` makes a transfer function of

_LONG_PRODUCT = 32  # factors
CONSTANTS: Mapping[str, Value] = {"s": transfer.s, "z": transfer.z, "pi": math.pi, "inf": math.inf}
FUNCTIONS: Mapping[str, Callable[..., float]] = {
    "exp": math.exp,
    "log": math.log,
    "log10": math.log10,
    "sqrt": math.sqrt,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "atan": math.atan,
    "tanh": math.tanh,
    "abs": abs,
    "sign": lambda x: float((x > 0) - (x < 0)),
    "min": min,
    "max": max,
}
_OPERATORS: Mapping[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(operator.add, terms),
    "*": lambda *factors: _product(factors),
    "-": operator.neg,
    "/": operator.truediv,
    "^": lambda base, power: (
        math.pow(base, power) if isinstance(base, Real) and not is_traced(base) else base**power
    ),
}


def _product(factors: tuple[Any, ...]) -> Any:
    """A long one is taken in halves. One factor at a time, it takes time as the square of its length."""
    if len(factors) <= _LONG_PRODUCT:
        return reduce(operator.mul, factors)
    return _product(factors[: len(factors) // 2]) * _product(factors[len(factors) // 2 :])


def tf(
    numerator: str | TransferFunction | ArrayLike,
    denominator: ArrayLike | None = None,
    *,
    delay: float = 0.0,
    parameters: Mapping[str, Value] | None = None,
) -> TransferFunction:
    """A transfer function from an expression, or from coefficients with the highest power of s first.

    `tf("2*exp(-5*s)/(20*s + 1)")` and `tf([2], [20, 1], delay=5)` are the same. An expression
    may use the names in `parameters`. A system from python-control or scipy.signal will also do.
    """
    numerator = (
        adopted(numerator) if denominator is not None else from_lists(adopted(numerator), parameters or {})
    )
    if isinstance(numerator, str):
        result = transfer.as_transfer(evaluate(numerator, parameters or {}))
    else:
        result = numerator if isinstance(numerator, TransferFunction) else transfer.polynomial(numerator)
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
    def value(tree: Tree) -> Value:
        if (
            isinstance(tree, Call)
            and not tree.arguments
            and not isinstance(parameters.get(tree.function), TransferFunction | None)
        ):
            return value(tree.function)
        if isinstance(tree, Coefficients):
            for item in map(value, tree.items):
                if isinstance(simplest(item), TransferFunction):
                    raise _not_a_coefficient(item)
        if isinstance(tree, Call):
            if tree.function == "^" and tree.arguments[0] == "e" and "e" not in parameters:
                return apply("exp", [value(tree.arguments[1])], text)
            return apply(tree.function, [value(argument) for argument in tree.arguments], text)
        if not isinstance(tree, str):
            return tree
        found = parameters.get(tree, CONSTANTS.get(tree))
        if found is None:
            joined = tree.endswith("s") and tree[:-1] in parameters
            remedy = (
                f"For a product, write {tree[:-1]}*s." if joined else suggest(tree, parameters, "parameters")
            )
            raise refusal(f"'{tree}' is not a parameter", remedy)
        return found if isinstance(found, TransferFunction) else real(found)

    return value(parse(text))


def apply(function: str, arguments: Sequence[Value], text: str) -> Value:
    """One operator or function of the expression `text`, on values."""
    check_call(function, len(arguments), text)
    dynamic = [isinstance(argument, TransferFunction) for argument in arguments]
    if any(dynamic) and function == "exp":
        return simplest(transfer.exp(arguments[0]))
    if (any(dynamic) and function in FUNCTIONS) or (function == "^" and dynamic[1]):
        raise refusal(
            f"in {quoted(text)}, s or z stands in {'an exponent' if function == '^' else function + '()'}",
            "Of all functions, only the dead time exp(-theta*s) may hold s.",
        )
    try:
        result = calculate(function, arguments)
    except (ArithmeticError, ValueError) as problem:
        cause = "it is too large" if isinstance(problem, OverflowError) else problem
        raise refusal(f"{quoted(text)} has no value ({cause})", "Check the numbers in it.") from None
    return simplest(result)


def calculate(function: str, arguments: Sequence[Any]) -> Any:
    return (_OPERATORS.get(function) or FUNCTIONS[function])(*arguments)


def check_call(function: str, count: int, text: str) -> None:
    if function in _OPERATORS:
        return
    if function not in FUNCTIONS:
        raise refusal(
            f"in {quoted(text)}, '{function}' is not a function",
            f"{suggest(function, FUNCTIONS, 'functions')} For a product, write {function}*(...).",
        )
    several = function in ("min", "max")
    if (count > 1) != several:
        raise refusal(
            f"in {quoted(text)}, {function}() has {count} argument{'s' * (count > 1)}",
            "Give it two or more." if several else "Give it one, and write decimals with a point.",
        )


def simplest(value: Value) -> Value:
    """A constant transfer function as a plain number."""
    return value.scale if isinstance(value, TransferFunction) and value.is_constant else value
