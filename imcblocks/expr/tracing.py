"""Numbers that record what is done with them, so that a sweep need not build its diagram for every run.

A Traced number passes for a float, but is not one. Arithmetic goes on a tape, and so does the outcome of
every comparison. Anything else, such as float(), a NumPy call or printing, raises Untraceable. So a tape
is right for all inputs that repeat its comparisons, and nothing can depend on a value unseen.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, cast

import numpy as np
from numpy.typing import NDArray


class Untraceable(BaseException):
    """Not an Exception, so that no handler takes it for a fault of the diagram."""


class Tape:
    def __init__(self, count: int) -> None:
        self.count = count
        self.entries: dict[tuple[Any, ...], int] = {}
        self.outcomes: dict[int, bool] = {}

    def inputs(self, values: Sequence[float]) -> list[float]:
        return [cast(float, Traced(self, k, float(value))) for k, value in enumerate(values)]

    def record(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Comparisons give their plain outcome, and anything else a Traced number."""
        operands = [(True, a.entry) if is_traced(a) else (False, float(a)) for a in arguments]
        value = function(*map(peek, arguments))
        entry = self.entries.setdefault((function, *operands), self.count + len(self.entries))
        if isinstance(value, bool):
            self.outcomes[entry] = value
            return value
        if not isinstance(value, float) or not math.isfinite(value):
            raise Untraceable
        return Traced(self, entry, value)

    def replay(self, inputs: NDArray[np.float64], wanted: Sequence[int]) -> tuple[NDArray[np.float64], Any]:
        """For rows of inputs: the wanted entries, and whether the tape holds for each row."""
        values, holds = list(inputs.T), np.isfinite(inputs).all(axis=1)
        with np.errstate(all="ignore"):
            for (function, *operands), entry in self.entries.items():
                values.append(function(*(values[x] if traced else x for traced, x in operands)))
                holds &= (
                    values[-1] == self.outcomes[entry] if entry in self.outcomes else np.isfinite(values[-1])
                )
        return np.array([values[entry] for entry in wanted]).reshape(len(wanted), len(inputs)).T, holds


def _recorded(function: Callable[..., Any], reflected: bool = False, neutral: float | None = None) -> Any:
    def method(self: Traced, other: Any) -> Any:
        if not isinstance(other, int | float):
            return NotImplemented
        if not is_traced(other) and other == neutral:
            return self
        return self.tape.record(function, *((other, self) if reflected else (self, other)))

    return method


class Traced:
    __slots__ = ("entry", "tape", "value")

    def __init__(self, tape: Tape, entry: int, value: float) -> None:
        self.tape, self.entry, self.value = tape, entry, value

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return float

    def _escape(self, *_: Any, **__: Any) -> NoReturn:
        raise Untraceable

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __neg__(self) -> Any:
        return self.tape.record(operator.neg, self)

    def __abs__(self) -> Any:
        return self.tape.record(operator.abs, self)

    def __hash__(self) -> int:
        """Factors that are equal only for other inputs then stay apart, which is the same function."""
        return hash(self.value)

    __add__, __radd__ = _recorded(operator.add, neutral=0), _recorded(operator.add, True, 0)
    __mul__, __rmul__ = _recorded(operator.mul, neutral=1), _recorded(operator.mul, True, 1)
    __sub__, __rsub__ = _recorded(operator.sub, neutral=0), _recorded(operator.sub, True)
    __truediv__, __rtruediv__ = _recorded(operator.truediv, neutral=1), _recorded(operator.truediv, True)
    __pow__ = _recorded(operator.pow, neutral=1)
    __lt__, __le__, __eq__ = _recorded(operator.lt), _recorded(operator.le), _recorded(operator.eq)
    __gt__, __ge__, __ne__ = _recorded(operator.gt), _recorded(operator.ge), _recorded(operator.ne)
    __float__ = __int__ = __repr__ = __format__ = __array__ = __reduce_ex__ = is_integer = _escape


def is_traced(value: object) -> bool:
    return type(value) is Traced


def real(value: Any) -> float:
    """float(value), unless it is being traced."""
    return value if type(value) is Traced else float(value)  # type: ignore[return-value]


def peek(value: Any) -> Any:
    """The plain value, unrecorded: only for a choice that is right whichever way it falls."""
    return value.value if is_traced(value) else value


def finite(value: float) -> bool:
    return is_traced(value) or math.isfinite(value)
