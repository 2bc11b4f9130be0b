"""Signals as blocks see them while they lower themselves: weighted sums of a network's variables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from imcblocks.expr.tracing import real
from imcblocks.lti.factor import cancelling_sum

ONE = 0  # the variable that is always 1, and so carries the constant terms


class Signal:
    """A weighted sum of variables. Signals add to signals and numbers, and multiply by numbers."""

    __slots__ = ("terms",)
    __array_ufunc__ = None

    def __init__(self, terms: Mapping[int, float]) -> None:
        self.terms = terms

    @property
    def variable(self) -> int:
        """The variable of a signal that has just one."""
        (variable,) = self.terms
        return variable

    @property
    def is_variable(self) -> bool:
        return len(self.terms) == 1 and 1.0 in self.terms.values()

    def substitute(self, replacement: Callable[[int], Signal]) -> Signal:
        """The same sum, over what each variable is replaced with."""
        total: dict[int, float] = {}
        for variable, weight in self.terms.items():
            _accumulate(total, replacement(variable), weight)
        return Signal(total)

    def without(self, *variables: int) -> Signal:
        return Signal({other: weight for other, weight in self.terms.items() if other not in variables})

    def __add__(self, other: Signal | float) -> Signal:
        total = dict(self.terms)
        _accumulate(total, as_signal(other), 1.0)
        return Signal(total)

    def __mul__(self, gain: float) -> Signal:
        gain = real(gain)
        return Signal({variable: weight * gain for variable, weight in self.terms.items() if gain})

    def __truediv__(self, divisor: float) -> Signal:
        return Signal({variable: weight / divisor for variable, weight in self.terms.items()})

    def __neg__(self) -> Signal:
        return self * -1.0

    def __sub__(self, other: Signal | float) -> Signal:
        return self + -other

    def __rsub__(self, other: float) -> Signal:
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def __repr__(self) -> str:
        return f"Signal({self.terms})"


def _accumulate(total: dict[int, float], signal: Signal, gain: float) -> None:
    for variable, weight in signal.terms.items():
        total[variable] = cancelling_sum(total.get(variable, 0.0), weight * gain)
        if not total[variable]:
            del total[variable]


def weighted(signals: Iterable[Signal], weights: Iterable[float]) -> Signal:
    """The sum of the products, as far as both go."""
    total: dict[int, float] = {}
    for signal, weight in zip(signals, weights, strict=False):
        _accumulate(total, signal, real(weight))
    return Signal(total)


def of(variable: int) -> Signal:
    return Signal({variable: 1.0})


def as_signal(value: Signal | float) -> Signal:
    if isinstance(value, Signal):
        return value
    return Signal({ONE: real(value)} if value else {})


ZERO = Signal({})
