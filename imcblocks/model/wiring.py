"""Signed sums of signal names, such as "r - y": the one way to wire blocks."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from imcblocks.errors import DiagramError, refusal
from imcblocks.expr import arithmetic
from imcblocks.expr.spelling import quoted
from imcblocks.expr.syntax import Call, Tree, names, parse
from imcblocks.expr.tracing import finite
from imcblocks.lti.expressions import Value
from imcblocks.lti.transfer import TransferFunction
from imcblocks.model.signal import ONE, Signal, as_signal, of


@lru_cache(maxsize=1024)
def plain_sum(text: str) -> tuple[dict[str, float], float]:
    """A sum without parameters. The result is shared, and must not be changed."""
    return signed_sum(text, {})


def signed_sum(text: str, parameters: Mapping[str, Value]) -> tuple[dict[str, float], float]:
    """The weight of each signal, and the constant term. A name that is no parameter is a signal."""
    tree = parse(text)
    signals = {
        name: k for k, name in enumerate(dict.fromkeys(names(tree)), ONE + 1) if name not in parameters
    }

    def not_a_sum() -> DiagramError:
        return refusal(
            f"{quoted(text)} is not a sum of signals",
            "Write it like 'r - y' or '2*r - 1'; anything else needs a block, such as product or tf.",
        )

    def value(part: Tree) -> Any:
        """A Signal, or a number where the part reads no signal."""
        if isinstance(part, str):
            if isinstance(parameters.get(part), TransferFunction):
                raise not_a_sum()
            return of(signals[part]) if part in signals else parameters[part]
        if not isinstance(part, Call):
            return part
        values = [value(argument) for argument in part.arguments]
        count = sum(isinstance(v, Signal) for v in values)
        if not count:
            return arithmetic.apply(part.function, values, text)
        by_number = part.function == "/" and not isinstance(values[1], Signal) and values[1] != 0
        if part.function in ("+", "-") or (part.function == "*" and count == 1) or by_number:
            return arithmetic.calculate(part.function, values)
        raise not_a_sum()

    terms = as_signal(value(tree)).terms
    if not all(map(finite, terms.values())):
        raise not_a_sum()
    return {name: terms.get(variable, 0.0) for name, variable in signals.items()}, terms.get(ONE, 0.0)
