"""Signals as blocks see them while they lower themselves: weighted sums of a network's variables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from imcblocks.expr.tracing import real
from imcblocks.lti.factor import cancelling_sum

ONE = 0  # the variable that is always 1, and so carries the constant terms


class Signal:
    """A signal, as a block's `lower` gets it at each port and from the methods of `Network`.

    It has no value: it stands for the whole course of the signal in every run. Signals add to signals and
    numbers, and are multiplied and divided by numbers, as in `(input - level)/self.tau`. Anything else, such
    as a product of two signals, goes through `Network.formula`. A block needs no more than that; the
    members below serve the package and may change.

    Attributes:
        terms: the signal as a weighted sum: the weight of each of the network's variables, by its
            number. Variable 0 is the constant 1.
    """

    __slots__ = ("terms",)
    __array_ufunc__ = None  # so that a NumPy number on the left defers to the operators here

    def __init__(self, terms: Mapping[int, float]) -> None:
        self.terms = terms

    @property
    def variable(self) -> int:
        """The variable of a signal that has just one."""
        (variable,) = self.terms
        return variable

    @property
    def is_variable(self) -> bool:
        """Whether the signal is one variable with a weight of 1."""
        return len(self.terms) == 1 and 1.0 in self.terms.values()

    def substitute(self, replacement: Callable[[int], Signal]) -> Signal:
        """The same sum, over what each variable is replaced with.

        Args:
            replacement: gives the signal that takes the place of a variable.
        """
        return weighted(map(replacement, self.terms), self.terms.values())

    def without(self, *variables: int) -> Signal:
        """The same sum with some terms left out.

        Args:
            *variables: the numbers of their variables.
        """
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
        total = dict(self.terms)
        _accumulate(total, as_signal(other), -1.0)
        return Signal(total)

    def __rsub__(self, other: float) -> Signal:
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def __repr__(self) -> str:
        return f"Signal({self.terms})"


def _accumulate(total: dict[int, float], signal: Signal, gain: float) -> None:
    """Add gain times a signal. A term that cancels but for rounding is dropped."""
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
    """The signal that is one variable."""
    return Signal({variable: 1.0})


def as_signal(value: Signal | float) -> Signal:
    if isinstance(value, Signal):
        return value
    return Signal({ONE: real(value)} if value else {})


ZERO = Signal({})
