"""Where a formula takes each value only once: the argument that gives a value, and which way it runs.

Both are read from the formula's tree. If an argument x occurs once, y = f(g(h(x))) is undone from the outside
in, as x = h^-1(g^-1(f^-1(y))). Nothing is known of a Python callable.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from imcblocks.expr.syntax import Call, Tree
from imcblocks.model.formulas import evaluate
from imcblocks.model.primitives import Formula

# The functions of one argument that are strictly monotonic, each with its inverse, which is NaN beyond the
# function's range. All rise, but for "-".
_INVERSES: dict[str, Callable[[float], float]] = {
    "-": lambda y: -y,
    "exp": lambda y: math.log(y) if y > 0 else math.nan,
    "log": math.exp,
    "log10": lambda y: 10.0**y,
    "sqrt": lambda y: y * y if y >= 0 else math.nan,
    "atan": lambda y: math.tan(y) if abs(y) < math.pi / 2 else math.nan,
    "tanh": lambda y: math.atanh(y) if abs(y) < 1 else math.nan,
}


def solve_for(formula: Formula, arguments: Sequence[float], k: int, value: float) -> float | None:
    """The only argument number `k` that gives `value`. NaN if there is none; None if that is not known."""
    if callable(formula):
        return None
    tree = formula
    while isinstance(tree, Call):
        places = [place for place, inner in enumerate(tree.arguments) if _reads(inner, str(k))]
        if len(places) != 1:
            return None
        (place,) = places
        try:
            others = [evaluate(inner, arguments) for n, inner in enumerate(tree.arguments) if n != place]
            undone = _undo(tree.function, others, place, value)
        except (ArithmeticError, ValueError, TypeError):  # beyond a domain, or the range of floats
            return None
        if undone is None or math.isnan(undone):
            return undone
        tree, value = tree.arguments[place], undone
    return value if tree == str(k) and math.isfinite(value) else None


def direction(formula: Formula, moves: Sequence[int]) -> int:
    """1 if a formula is seen always to rise, -1 if always to fall, and otherwise 0.

    `moves` says for each argument whether it goes up (1) or down (-1).
    """
    if not isinstance(formula, Call):
        return moves[int(formula)] if isinstance(formula, str) else 0
    function, parts = formula.function, formula.arguments
    numbers = [part for part in parts if isinstance(part, float)]
    directions = [direction(part, moves) for part in parts if not isinstance(part, float)]
    if len(set(directions)) != 1:
        return 0
    if function == "+" or (function in _INVERSES and len(parts) == 1):
        return -directions[0] if function == "-" else directions[0]
    if len(directions) > 1:
        return 0
    if function == "*" or (function == "/" and isinstance(parts[1], float)):
        return directions[0] * _sign(math.prod(numbers))
    if function == "^" and isinstance(power := parts[1], float):
        # A fractional power is defined for one sign of its base alone, and an odd one rises throughout.
        return directions[0] * _sign(power) if power % 1 or (power > 0 and power % 2) else 0
    return 0


def _sign(number: float) -> int:
    return (number > 0) - (number < 0)


def _reads(tree: Tree, name: str) -> bool:
    """Whether an argument occurs in a tree."""
    return any(_reads(inner, name) for inner in tree.arguments) if isinstance(tree, Call) else tree == name


def _undo(function: str, others: list[float], place: int, value: float) -> float | None:
    """The operand at `place` for which a function gives `value`, with the `others` as they are.

    NaN if there is none; None if there may be several.
    """
    if not others and function in _INVERSES:
        return _INVERSES[function](value)
    if function == "+":
        return value - sum(others)
    if function == "*":
        return value / math.prod(others)
    if function == "/" and others[0]:
        return others[0] / value if place else value * others[0]
    if function == "^" and place:
        return _INVERSES["exp"](value) / math.log(others[0])
    if function == "^" and others[0] % 2 == 1:
        return math.copysign(abs(value) ** (1 / others[0]), value)
    if function == "^" and others[0] % 1:
        return math.pow(value, 1 / others[0]) if value >= 0 else math.nan
    return None
