"""The transfer function and its algebra."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import singledispatch
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal, SupportsFloat, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from imcblocks.errors import refusal
from imcblocks.expr.tracing import finite, is_traced, real
from imcblocks.lti import accuracy, conversion, discretisation, factoring, sums
from imcblocks.lti import factor as quasi
from imcblocks.lti.factor import Factor
from imcblocks.lti.form import FactoredForm, in_order, with_exact_integrators

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from imcblocks.analysis.responses.step import Result

_Substitute = Callable[[float, quasi.Polynomial], "TransferFunction"]

_MAX_SERIES = 20  # the highest order of an approximation to a dead time


@dataclass(frozen=True, repr=False)
class TransferFunction(FactoredForm):
    """A transfer function in s, with exact dead time, or in z. Make one with `tf`, or from `s` or `z`.

    It combines with others and with numbers by `+`, `-`, `*` and `/`, and `**` takes a whole power.

    It is held as a scale, a dead time and powers of factors. So it prints as it was written, repeated
    poles stay exact, and a factor of both the numerator and the denominator cancels exactly.

    Attributes:
        scale: the number in front, with each factor written as in 20 s + 1 or z - 0.9. In s, it is the
            steady-state gain unless there is a pole or a zero at 0, or a dead time inside a sum.
        delay: the dead time in series with the rest. In z it is 0, and a delay is a power of z.
        factors: pairs of a factor and its whole power, which is negative in the denominator. A factor in
            s is a sum of terms, each a dead time and a polynomial's coefficients from the constant on.
        variable: "s" or "z".
    """

    scale: float

    __array_ufunc__ = None  # so that a NumPy number on the left defers to the operators here

    def without_delay(self) -> TransferFunction:
        """The same function without the dead time in series."""
        return TransferFunction(self.scale, 0.0, self.factors, self.variable)

    def discretise(self, period: float, method: Literal["zoh", "tustin"] = "zoh") -> TransferFunction:
        """The function in z that stands for this one at a sampling period.

        Args:
            period: the time between samples, in the model's unit of time.
            method: "zoh" is exact at the samples for an input that is held between them, with any dead
                time. "tustin" puts (2/period) (z - 1)/(z + 1) for s. It also takes an improper function,
                but each dead time must be a whole number of periods.
        """
        undelayed, samples = discretise_apart(self, period, method)
        if samples > quasi.MAX_ORDER:
            raise refusal(
                f"the dead time {self.delay:g} is {samples:,} periods, and a function in z can hold "
                f"{quasi.MAX_ORDER:,}",
                "Give the function in s to a discrete_tf block, which takes any dead time.",
            )
        return undelayed * z**-samples

    def pade(self, order: int = 1) -> TransferFunction:
        """A rational function, with each dead time replaced by its Pade approximation.

        Args:
            order: that of the approximation's numerator and denominator, from 1 to 20. The first is
                (1 - theta s/2)/(1 + theta s/2).
        """

        def lag(delay: float) -> TransferFunction:
            terms = [math.comb(order, k) / math.perm(2 * order, k) * delay**k for k in range(order + 1)]
            return polynomial([c * (-1) ** k for k, c in enumerate(terms)][::-1]) / polynomial(terms[::-1])

        return self._approximated(order, lag)

    def taylor(self, order: int = 1) -> TransferFunction:
        """A rational function, with each dead time replaced by its series 1 - theta s + ...

        Args:
            order: the highest power of s that is kept, from 1 to 20.
        """
        return self._approximated(order, lambda delay: polynomial(quasi.delay_series(delay, order + 1)[::-1]))

    def _approximated(self, order: int, lag: Callable[[float], TransferFunction]) -> TransferFunction:
        """With lag(theta), an approximation of this order, in the place of each exp(-theta s)."""
        if not isinstance(order, Integral) or not 1 <= order <= _MAX_SERIES:
            raise refusal(f"the order is {order!r}", f"Give a whole number from 1 to {_MAX_SERIES}.")
        if self.variable == "z":
            return self
        start = self.scale * lag(self.delay)
        return _term_by_term(self, start, lambda delay, part: from_factor(((0.0, part),)) * lag(delay))

    def step(
        self, until: float | None = None, *, t: ArrayLike | None = None, period: float | None = None
    ) -> Result:
        """The response `y` to a unit step `u` at time 0. Its metrics refer to its final value.

        Args:
            until: the time at which the run ends. By default a stable response runs until it has settled,
                and any other until its ramp, its oscillation or its growth shows.
            t: the rising times at which the result gives the response. The run then ends at the last.
            period: the sampling period of a function in z. By default time is counted in samples.

        Raises:
            DiagramError: if the function is improper, or would respond before its step.
        """
        from imcblocks.analysis.responses import step

        return step.step_response(self, until, t, period)

    def bode(self, path: str | os.PathLike[str] | None = None, *, period: float | None = None) -> Figure:
        """Plot the magnitude and the phase against frequency, as a matplotlib figure.

        Args:
            path: a file to write it to (.png, .svg or .pdf). Without one, the figure belongs to pyplot.
            period: the sampling period of a function in z, by default 1. The plot ends at pi/period.
        """
        from imcblocks.views import transfer

        return transfer.bode(self, period).plot(path)

    def nyquist(self, path: str | os.PathLike[str] | None = None, *, period: float | None = None) -> Figure:
        """Plot the frequency response in the complex plane, with the point -1, as a matplotlib figure.

        Args:
            path: a file to write it to (.png, .svg or .pdf). Without one, the figure belongs to pyplot.
            period: the sampling period of a function in z, as for `bode`. The curve does not depend on it.
        """
        from imcblocks.views import transfer

        return transfer.nyquist(self, period).plot(path)

    def to_control(self, *, pade: int | None = None, period: float | None = None) -> Any:
        """A python-control TransferFunction, or a StateSpace where coefficients would lose digits.

        Args:
            pade: the order of the Pade approximation that stands for each dead time. Without it, a
                function with dead time is refused.
            period: the sampling period of a function in z. By default it is left unspecified.
        """
        return conversion.to_control(rational(self, pade), conversion.timebase(self, period))

    def to_scipy(self, *, pade: int | None = None, period: float | None = None) -> Any:
        """A scipy.signal TransferFunction, or a ZerosPolesGain where coefficients would lose digits.

        Args:
            pade: the order of the Pade approximation that stands for each dead time. Without it, a
                function with dead time is refused.
            period: the sampling period of a function in z. By default it is left unspecified.
        """
        return conversion.to_scipy(rational(self, pade), conversion.timebase(self, period))

    @overload
    def __mul__(self, operand: TransferFunction | float) -> TransferFunction: ...
    @overload
    def __mul__(self, operand: list[Any] | NDArray[Any]) -> Any: ...
    def __mul__(self, operand: Any) -> Any:
        if (other := _operand(operand)) is None:
            return times_rows(operand, self)
        powers = dict(self.factors)
        for factor, power in other.factors:
            powers[factor] = powers.get(factor, 0) + power
        delay = quasi.cancelling_sum(self.delay, other.delay)
        scale = self.scale * other.scale
        if self.scale and other.scale:
            _require_no_underflow(scale)
        return assemble(scale, delay, powers, _shared_variable(self, other))

    def __add__(self, operand: TransferFunction | float) -> TransferFunction:
        """The common factors are taken out, so that only the rest of each term is multiplied out."""
        if (other := _operand(operand)) is None:
            return NotImplemented
        if not self.scale or not other.scale:
            return self if self.scale else other
        mine, theirs = dict(self.factors), dict(other.factors)
        common = {factor: min(mine.get(factor, 0), theirs.get(factor, 0)) for factor in mine | theirs}
        first, second = (
            sums.Term(part.scale, part.delay, [(f, n) for f, k in common.items() if (n := own.get(f, 0) - k)])
            for part, own in ((self, mine), (other, theirs))
        )
        variable = _shared_variable(self, other)
        total = sums.add(first, second, variable)
        if isinstance(total, factoring.Product):
            return from_product(total * factoring.Product(powers=common), variable, self.delay)
        return from_factor(total, variable) * assemble(1.0, 0.0, common, variable)

    def __pow__(self, exponent: float) -> TransferFunction:
        if not float(exponent).is_integer():
            raise refusal(f"a transfer function cannot be raised to {exponent:g}", "Use a whole power.")
        if not self.scale and exponent < 0:
            raise refusal("a transfer function is divided by zero", "Check its denominator.")
        powers = {factor: power * int(exponent) for factor, power in self.factors}
        try:
            scale = self.scale ** int(exponent)
        except OverflowError:
            scale = math.inf
        if self.scale:
            _require_no_underflow(scale)
        return assemble(scale, self.delay * exponent + 0.0, powers, self.variable)

    def __truediv__(self, operand: TransferFunction | float) -> TransferFunction:
        return NotImplemented if (other := _operand(operand)) is None else self * other**-1

    def __rtruediv__(self, other: float) -> TransferFunction:
        return self**-1 * other

    def __neg__(self) -> TransferFunction:
        return self * -1.0

    def __pos__(self) -> TransferFunction:
        return self

    def __sub__(self, other: TransferFunction | float) -> TransferFunction:
        return self + -other

    def __rsub__(self, other: float) -> TransferFunction:
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__


def assemble(scale: float, delay: float, powers: Mapping[Factor, int], variable: str) -> TransferFunction:
    """The one canonical function with these normalised factors."""
    if not scale:
        return TransferFunction(0.0)
    factors = in_order(powers)
    numbers, order, inside_sums, highest = [scale, delay], 0, 0, 0
    for factor, power in factors:
        for _, coefficients in factor:
            numbers += coefficients
        order += (quasi.degree(factor) or 1) * abs(power)
        inside_sums += (len(factor) - 1) * abs(power)
        if abs(power) > highest and factor != quasi.VARIABLE:
            highest = abs(power)
    if not all(map(finite, numbers)):
        raise refusal("a transfer function holds a number that is not finite", "Check its coefficients.")
    if order > quasi.MAX_ORDER:
        raise refusal(f"the transfer function passes order {quasi.MAX_ORDER}", "Use a lower power.")
    if inside_sums > quasi.MAX_DEAD_TIMES or (inside_sums == quasi.MAX_DEAD_TIMES and delay):
        raise refusal(
            f"the transfer function passes {quasi.MAX_DEAD_TIMES} different dead times",
            "Split it into blocks.",
        )
    if highest > quasi.MAX_POWER:
        raise refusal(f"a bracket is raised above the power {quasi.MAX_POWER}", "Use a lower power.")
    return TransferFunction(scale, delay, factors, variable if factors else "s")


def from_factor(factor: Factor, variable: str = "s") -> TransferFunction:
    """The function that is one quasi-polynomial, which need not be normalised."""
    if not factor:
        return TransferFunction(0.0)
    scale, delay, power, rest = quasi.normalise(factor, variable)
    return assemble(scale, delay, {quasi.VARIABLE: power, rest: 1}, variable)


def from_product(product: factoring.Product, variable: str, delay: float = 0.0) -> TransferFunction:
    return assemble(product.rounded_scale(), delay, product.powers, variable)


def polynomial(coefficients: ArrayLike, variable: str = "s") -> TransferFunction:
    """The polynomial with these coefficients, the highest power first."""
    if isinstance(coefficients, list) and any(map(is_traced, coefficients)):
        return from_factor(quasi.collect([(0.0, tuple(map(real, coefficients[::-1])))]), variable)
    try:
        values = np.atleast_1d(conversion.real_array(coefficients))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size:
        raise refusal(
            f"{coefficients!r} is not a list of coefficients",
            "Give real numbers, the highest power first, such as [20, 1]; or a matrix as {'matrix': rows}.",
        )
    return from_factor(quasi.collect([(0.0, tuple(values[::-1].tolist()))]), variable)


def adopted(value: Any) -> Any:
    """A TransferFunction for a system from python-control or scipy.signal, and anything else as it is."""
    if not conversion.is_system(value):
        return value
    variable = "z" if value.dt else "s"
    found = conversion.read(value, variable)
    if isinstance(found, factoring.Product):
        return from_product(found, variable)
    return from_coefficients(*found, variable)


def from_coefficients(numerator: ArrayLike, denominator: ArrayLike, variable: str) -> TransferFunction:
    ratio = polynomial(numerator, variable) / polynomial(denominator, variable)
    accuracy.require_determined(ratio.factors, variable)
    return with_exact_integrators(ratio)


def rational(tf: TransferFunction, pade: int | None) -> TransferFunction:
    """For another package: with Pade approximations of this order, if there is dead time."""
    if not tf.delay and tf.is_rational:
        return tf
    if pade is None:
        raise refusal(f"{tf} has dead time, which that package cannot hold", "Give an order, as in pade=3.")
    return tf.pade(pade)


def as_transfer(value: TransferFunction | float | Real) -> TransferFunction:
    return value if isinstance(value, TransferFunction) else assemble(real(value), 0.0, {}, "s")


def exp(exponent: TransferFunction | float) -> TransferFunction:
    """A dead time as a transfer function, written `exp(-theta*s)`.

    Args:
        exponent: `-theta*s`, with the dead time theta in the model's unit of time. A plain number x gives
            the constant e^x.
    """
    if not isinstance(exponent, TransferFunction | SupportsFloat):
        raise refusal(f"exp() is given a {type(exponent).__name__}", "Give a number, or -theta*s.")
    exponent = as_transfer(exponent)
    if exponent.is_constant:
        return as_transfer(math.exp(exponent.scale))
    if exponent.variable == "s" and not exponent.delay and exponent.factors == s.factors:
        return TransferFunction(1.0, -exponent.scale)
    raise refusal(f"exp({exponent}) is not a dead time", "Write it as exp(-theta*s), with a number theta.")


def discretise_apart(tf: TransferFunction, period: float, method: str) -> tuple[TransferFunction, int]:
    """A function in z, and the number of samples by which it is still to be delayed."""

    def by_tustin(delay: float, part: quasi.Polynomial) -> TransferFunction:
        undelayed = from_product(discretisation.bilinear(part, period), "z")
        return undelayed * z ** -discretisation.whole_samples(delay, period)

    discretisation.require_possible(tf, period, method)
    if method == "tustin":
        undelayed = _term_by_term(tf, as_transfer(tf.scale), by_tustin)
        return undelayed, discretisation.whole_samples(tf.delay, period)
    samples, excess = discretisation.samples(tf.delay, period)
    if not tf.factors:
        return tf.without_delay(), samples
    held, gain = from_product(discretisation.zero_order_hold(tf, period, excess), "z"), tf.gain
    # A hold keeps the steady-state gain, which the rounding of the poles has moved a little.
    if sys.float_info.min < abs(gain) < math.inf and abs(held.gain / gain - 1) <= accuracy.TOLERANCE:
        held *= gain / held.gain
    return held, samples


def _term_by_term(tf: TransferFunction, result: TransferFunction, term: _Substitute) -> TransferFunction:
    """`result` times the factors of `tf`, with term(dead time, polynomial) for each of their terms."""
    for factor, power in tf.factors:
        result *= sum((term(delay, part) for delay, part in factor), as_transfer(0.0)) ** power
    return result


def _require_no_underflow(scale: float) -> None:
    if abs(scale) < sys.float_info.min:
        raise refusal("a transfer function has a gain too small to hold", "Use other units.")


@singledispatch
def times_rows(rows: Any, tf: TransferFunction) -> Any:
    """The matrix `rows` times `tf`. matrix.py, which builds on this module, registers lists and arrays."""
    return NotImplemented


def _operand(other: Any) -> TransferFunction | None:
    """The other side of an operator; None if it is nothing that a transfer function combines with."""
    other = adopted(other)
    return as_transfer(other) if isinstance(other, (TransferFunction, float, Real)) else None


def _shared_variable(a: TransferFunction, b: TransferFunction) -> str:
    if a.variable != b.variable and not a.is_constant and not b.is_constant:
        raise refusal(
            "a transfer function cannot hold both s and z", "Put the sampled part in a discrete_tf block."
        )
    return b.variable if a.is_constant else a.variable


s = from_factor(quasi.VARIABLE, "s")
z = from_factor(quasi.VARIABLE, "z")
