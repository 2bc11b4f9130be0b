"""Numbers that record what is done with them, so that a sweep need not build its diagram for every run.

A `Traced` number is a `numbers.Real`, and not a float. Each operation on it is of one of two kinds:

- Arithmetic and comparisons go on a `Tape`. The tape can then be replayed for other inputs, and is right
  for all those that give each comparison the same outcome.
- Whatever needs the plain value, such as float(), round(), NumPy or printing, raises `Untraceable`.

The tape cannot see a test of the number's class. So code that may meet a traced number asks what else
the value might be, as in `isinstance(value, Signal)`, or asks for `Real`, and never for `float`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from numbers import Number, Real
from typing import Any, NoReturn, cast

import numpy as np
from numpy.typing import NDArray

from imcblocks.arrays import Floats


class Untraceable(BaseException):
    """Ends a recording that cannot go on. Its text is the reason.

    It is no fault, and so no Exception: a handler for faults must let it pass.
    """


class Tape:
    """The operations done on `count` inputs. The inputs are its first entries, and each result is one more.

    `entries` gives the number of each operation, which is a function and its operands. An operand is
    (True, the number of an earlier entry) or (False, a constant). `outcomes` has those of the comparisons.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self.entries: dict[tuple[Any, ...], int] = {}
        self.outcomes: dict[int, bool] = {}

    def inputs(self, values: Sequence[float]) -> list[float]:
        """The traced numbers to start from. To the type checker they are floats, whose place they take."""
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
            raise Untraceable(f"a varied number leads to {value}")
        return Traced(self, entry, value)

    def replay(self, inputs: Floats, wanted: Sequence[int]) -> tuple[Floats, NDArray[np.bool_]]:
        """For rows of inputs: the wanted entries, and whether the tape holds for each row."""
        values, holds = list(inputs.T), np.all(np.isfinite(inputs), axis=1)
        with np.errstate(all="ignore"):
            for (function, *operands), entry in self.entries.items():
                value = function(*(values[x] if traced else x for traced, x in operands))
                holds &= value == self.outcomes[entry] if entry in self.outcomes else np.isfinite(value)
                values.append(value)
        return np.array([values[entry] for entry in wanted]).reshape(len(wanted), len(inputs)).T, holds


def _recorded(function: Callable[..., Any], reflected: bool = False, neutral: float | None = None) -> Any:
    """The method for an operator. With the `neutral` operand, as in x + 0, there is nothing to record."""

    def method(self: Traced, other: Any) -> Any:
        if isinstance(other, int | float):
            if other == neutral:
                return self
        elif not isinstance(other, Number):
            return NotImplemented
        elif not is_traced(other) or other.tape is not self.tape:  # type: ignore[attr-defined]
            raise Untraceable("a varied number meets one that is neither a float nor on its tape")
        return self.tape.record(function, *((other, self) if reflected else (self, other)))

    return method


def _needs_value(operation: str) -> Any:
    """The method for an operation that a tape cannot record."""

    def method(*_: Any, **__: Any) -> NoReturn:
        raise Untraceable(f"{operation} needs the plain value of a varied number")

    return method


@Real.register
class Traced:
    """The number in one `entry` of a `tape`, with its `value` for the inputs that are being recorded."""

    __slots__ = ("entry", "tape", "value")

    def __init__(self, tape: Tape, entry: int, value: float) -> None:
        self.tape, self.entry, self.value = tape, entry, value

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
    __pow__, __rpow__ = _recorded(operator.pow, neutral=1), _needs_value("an exponent")
    __lt__, __le__, __eq__ = _recorded(operator.lt), _recorded(operator.le), _recorded(operator.eq)
    __gt__, __ge__, __ne__ = _recorded(operator.gt), _recorded(operator.ge), _recorded(operator.ne)

    # All else that a float can do.
    __float__ = __pos__ = conjugate = as_integer_ratio = hex = _needs_value("a function of floats")
    __int__ = __round__ = __floor__ = __ceil__ = __trunc__ = is_integer = _needs_value("a whole number")
    __mod__ = __rmod__ = __floordiv__ = __rfloordiv__ = __divmod__ = __rdivmod__ = _needs_value("a remainder")
    __repr__ = __format__ = __reduce_ex__ = _needs_value("printing or copying")
    __array__, real, imag = _needs_value("NumPy"), property(__float__), property(__float__)


def is_traced(value: object) -> bool:
    return type(value) is Traced


def real(value: Any) -> float:
    """float(value), unless it is being traced."""
    return value if type(value) is Traced else float(value)  # type: ignore[return-value]


def peek(value: Any) -> Any:
    """The plain value, unrecorded: only for a choice that is right whichever way it falls."""
    return value.value if is_traced(value) else value


def finite(value: float) -> bool:
    """A traced number always is: the tape does not hold for inputs that make it anything else."""
    return is_traced(value) or math.isfinite(value)
