"""The transfer function and its algebra."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from imcblocks.errors import ResultWarning, refusal
from imcblocks.expr.tracing import finite, is_traced, real
from imcblocks.lti import accuracy, exact, factoring, sums
from imcblocks.lti import factor as quasi
from imcblocks.lti.factor import Factor
from imcblocks.lti.printing import latex, spell


@dataclass(frozen=True, repr=False)
class TransferFunction:
    """A transfer function in s, with exact dead time, or in z. Make one with `tf`, or from `s` or `z`.

    It is held as a scale, a dead time and powers of factors. So it prints as it was written,
    repeated poles stay exact, and a factor that stands above and below cancels exactly.
    """

    scale: float
    delay: float = 0.0
    factors: tuple[tuple[Factor, int], ...] = ()
    variable: str = "s"

    __array_ufunc__ = None  # so that a NumPy number on the left defers to the operators here

    @property
    def is_rational(self) -> bool:
        """Whether this is a ratio of polynomials, apart from the dead time `delay` in series."""
        return all(len(factor) == 1 for factor, _ in self.factors)

    @property
    def is_constant(self) -> bool:
        return not self.factors and not self.delay

    @property
    def relative_degree(self) -> int:
        """The order of the denominator less that of the numerator: negative if improper."""
        return -sum(quasi.degree(factor) * power for factor, power in self.factors)

    @property
    def gain(self) -> float:
        """The steady-state gain: infinite if there is an integrator."""
        accuracy.require_determined(self.factors, self.variable)
        order, gain = 0, self.scale
        for factor, power in self.factors:
            in_z = self.variable == "z"
            lowest, coefficient, *_ = (accuracy.lowest_term_at_one if in_z else quasi.lowest_term)(factor)
            order += lowest * power
            gain *= coefficient**power
        return gain if order == 0 else 0.0 if order > 0 else math.copysign(math.inf, gain)

    @property
    def numerator(self) -> NDArray[np.float64]:
        """The coefficients above, the highest power first."""
        return self.scale * self._coefficients(1)

    @property
    def denominator(self) -> NDArray[np.float64]:
        """The coefficients below, the highest power first."""
        return self._coefficients(-1)

    def poles(self) -> NDArray[np.complex128]:
        return self._roots(-1)

    def zeros(self) -> NDArray[np.complex128]:
        return self._roots(1)

    def without_delay(self) -> TransferFunction:
        """The same function without the dead time in series."""
        return TransferFunction(self.scale, 0.0, self.factors, self.variable)

    def discretise(self, period: float, method: Literal["zoh", "tustin"] = "zoh") -> TransferFunction:
        """The function in z that stands for this one at the given sampling period."""
        from imcblocks.lti.sampling import discretise

        return discretise(self, period, method)

    def pade(self, order: int = 1) -> TransferFunction:
        """A rational function, with each dead time replaced by its Pade approximation."""
        from imcblocks.lti.approximation import pade

        return pade(self, order)

    def taylor(self, order: int = 1) -> TransferFunction:
        """A rational function, with each dead time replaced by its series 1 - theta s + ..."""
        from imcblocks.lti.approximation import taylor

        return taylor(self, order)

    def to_control(self, *, pade: int | None = None, period: float | None = None) -> Any:
        """A python-control TransferFunction, or a StateSpace where coefficients would lose digits.

        Dead time needs the order `pade`, and a function in z its `period`.
        """
        from imcblocks.lti.foreign import to_control

        return to_control(self, pade, period)

    def to_scipy(self, *, pade: int | None = None, period: float | None = None) -> Any:
        """A scipy.signal TransferFunction, or a ZerosPolesGain where coefficients would lose digits.

        Dead time needs the order `pade`, and a function in z its `period`.
        """
        from imcblocks.lti.foreign import to_scipy

        return to_scipy(self, pade, period)

    def _side(self, sign: int) -> list[tuple[Factor, int]]:
        side = [(factor, sign * power) for factor, power in self.factors if sign * power > 0]
        if any(len(factor) > 1 for factor, _ in side):
            raise refusal(
                f"{self} has dead time inside a sum, so it has infinitely many "
                f"{'zeros' if sign > 0 else 'poles'} and no list of coefficients",
                "Evaluate it at the points that you need, as in G(1j*w).",
            )
        return side

    def _coefficients(self, sign: int) -> NDArray[np.float64]:
        side = self._side(sign)
        if self.variable == "z" and coefficient_error(self) > accuracy.TOLERANCE:
            warnings.warn(
                "rounded to 16 digits, the coefficients of this function in z describe another system. "
                "Use its poles() and zeros(), or to_scipy() or to_control().",
                ResultWarning,
                stacklevel=3,
            )
        return np.array(quasi.expand(side, self.variable)[0][1][::-1])

    def _roots(self, sign: int) -> NDArray[np.complex128]:
        found = [np.repeat(factoring.roots_of(f, self.variable), power) for f, power in self._side(sign)]
        return np.sort_complex(np.concatenate([np.empty(0), *found]))

    @overload
    def __call__(self, at: complex) -> complex: ...
    @overload
    def __call__(self, at: ArrayLike) -> Any: ...
    def __call__(self, at: ArrayLike) -> Any:
        """The value at a complex point, or at an array of them: `G(1j*w)` is the frequency response."""
        points = np.asarray(at, dtype=np.complex128)
        with np.errstate(all="ignore"):
            value = self.scale * np.exp(-self.delay * points)
            for factor, power in self.factors:
                value = value * quasi.evaluate(factor, points, self.variable) ** power
        if (steady := points == (1 if self.variable == "z" else 0)).any():
            value = np.where(steady, self.gain, value)
        return complex(value) if value.ndim == 0 else value

    def __mul__(self, other: TransferFunction | float) -> TransferFunction:
        if not isinstance(other := _operand(other), TransferFunction | Real):
            return NotImplemented
        other = as_transfer(other)
        powers = dict(self.factors)
        for factor, power in other.factors:
            powers[factor] = powers.get(factor, 0) + power
        delay = quasi.cancelling_sum(self.delay, other.delay)
        scale = self.scale * other.scale
        if self.scale and other.scale:
            _require_held(scale)
        return assemble(scale, delay, powers, _shared_variable(self, other))

    def __add__(self, other: TransferFunction | float) -> TransferFunction:
        if not isinstance(other := _operand(other), TransferFunction | Real):
            return NotImplemented
        other = as_transfer(other)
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
            _require_held(scale)
        return assemble(scale, self.delay * exponent + 0.0, powers, self.variable)

    def __truediv__(self, other: TransferFunction | float) -> TransferFunction:
        if not isinstance(other := _operand(other), TransferFunction | Real):
            return NotImplemented
        return self * as_transfer(other) ** -1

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

    def __format__(self, digits: str) -> str:
        """`f"{G:.3g}"` sets the digits; "r" gives all that are needed to read the same function back."""
        return spell(self.scale, self.delay, self.factors, self.variable, digits or ".6g")

    def __str__(self) -> str:
        return format(self)

    def _repr_latex_(self, digits: str = ".6g") -> str:
        return latex(format(self, digits))

    def __repr__(self) -> str:
        return f"tf('{self:r}')"


def assemble(scale: float, delay: float, powers: Mapping[Factor, int], variable: str) -> TransferFunction:
    """The one canonical function with these normalised factors."""
    if not scale:
        return TransferFunction(0.0)
    factors = tuple(sorted((f, power) for f, power in powers.items() if power and f != quasi.UNIT))
    numbers = [scale, delay, *(c for factor, _ in factors for _, p in factor for c in p)]
    if not all(map(finite, numbers)):
        raise refusal("a transfer function holds a number that is not finite", "Check its coefficients.")
    if sum(max(quasi.degree(factor), 1) * abs(power) for factor, power in factors) > quasi.MAX_ORDER:
        raise refusal(f"the transfer function passes order {quasi.MAX_ORDER}", "Use a lower power.")
    inside_sums = sum((len(factor) - 1) * abs(power) for factor, power in factors)
    if inside_sums > quasi.MAX_DEAD_TIMES or (inside_sums == quasi.MAX_DEAD_TIMES and delay):
        raise refusal(
            f"the transfer function passes {quasi.MAX_DEAD_TIMES} different dead times",
            "Split it into blocks.",
        )
    if any(abs(power) > quasi.MAX_POWER and factor != quasi.VARIABLE for factor, power in factors):
        raise refusal(f"a bracket is raised above the power {quasi.MAX_POWER}", "Use a lower power.")
    return TransferFunction(scale, delay, factors, variable if factors else "s")


def from_factor(factor: Factor, variable: str = "s") -> TransferFunction:
    if not factor:
        return TransferFunction(0.0)
    scale, delay, power, rest = quasi.normalise(factor, variable)
    return assemble(scale, delay, {quasi.VARIABLE: power, rest: 1}, variable)


def from_product(product: factoring.Product, variable: str, delay: float = 0.0) -> TransferFunction:
    return assemble(product.rounded_scale(), delay, product.powers, variable)


def with_exact_integrators(tf: TransferFunction) -> TransferFunction:
    """In z, with z - 1 taken out of each polynomial that vanishes at 1 but for rounding."""
    for factor, power in tf.factors if tf.variable == "z" else ():
        if accuracy.is_well_conditioned(factor[0][1], "z"):
            continue
        if count := accuracy.lowest_term_at_one(factor)[0]:
            rest = factoring.as_exact(factor)
            for _ in range(count):
                rest = exact.deflate(rest, 1)[0]
            meant = (z - 1) ** count * polynomial([float(c) for c in reversed(rest)], "z")
            tf *= (meant / from_factor(factor, "z")) ** power
    return tf


def coefficient_error(tf: TransferFunction) -> float:
    """The relative error in the response of a rational function, were it multiplied out."""
    sides = [(quasi.expand(tf._side(sign), tf.variable), sign) for sign in (1, -1)]
    numbers = [c for factor, _ in sides for c in factor[0][1]]
    if sum(sign * quasi.degree(f) for f, sign in sides) != -tf.relative_degree or not all(
        map(finite, numbers)
    ):
        return math.inf  # a coefficient is beyond the range of a float
    for side, sign in sides if tf.variable == "z" else ():
        at_one = sum(accuracy.lowest_term_at_one(factor)[0] * power for factor, power in tf._side(sign))
        if accuracy.lowest_term_at_one(side)[0] > at_one:
            return math.inf  # slow roots would pass for roots at z = 1
    rounded = [(f, sign) for f, sign in sides if sums.Term(1.0, 0.0, tf._side(sign)).brackets > 1]
    return accuracy.uncertainty(rounded, tf.factors, tf.variable)


def polynomial(coefficients: ArrayLike, variable: str = "s") -> TransferFunction:
    """The polynomial with these coefficients, the highest power first."""
    if isinstance(coefficients, list) and any(map(is_traced, coefficients)):
        return from_factor(quasi.collect([(0.0, tuple(map(real, coefficients[::-1])))]), variable)
    try:
        values = np.atleast_1d(real_array(coefficients))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size:
        raise refusal(
            f"{coefficients!r} is not a list of coefficients",
            "Give real numbers, the highest power first, such as [20, 1].",
        )
    return from_factor(quasi.collect([(0.0, tuple(values[::-1].tolist()))]), variable)


def real_array(numbers: ArrayLike) -> NDArray[np.float64]:
    """As floats. NumPy's own conversion would drop imaginary parts."""
    values = np.asarray(numbers)
    if np.iscomplexobj(values):
        if (np.abs(values.imag) > quasi.DERIVED * np.abs(values)).any():
            raise refusal(
                "a coefficient is complex, so the system is not real",
                "Give real numbers, and complex poles and zeros in conjugate pairs.",
            )
        values = values.real
    return np.asarray(values, dtype=float)


def as_transfer(value: TransferFunction | float | Real) -> TransferFunction:
    return value if isinstance(value, TransferFunction) else assemble(real(value), 0.0, {}, "s")


def exp(exponent: TransferFunction | float) -> TransferFunction:
    """Dead time, written `exp(-theta*s)`."""
    exponent = as_transfer(exponent)
    if exponent.is_constant:
        return as_transfer(math.exp(exponent.scale))
    if exponent.variable == "s" and not exponent.delay and exponent.factors == s.factors:
        return TransferFunction(1.0, -exponent.scale)
    raise refusal(f"exp({exponent}) is not a dead time", "Write it as exp(-theta*s), with a number theta.")


def _require_held(scale: float) -> None:
    if abs(scale) < sys.float_info.min:
        raise refusal("a transfer function has a gain too small to hold", "Use other units.")


def _operand(other: Any) -> Any:
    if isinstance(other, TransferFunction | float | int):
        return other
    from imcblocks.lti.foreign import adopted

    return adopted(other)


def _shared_variable(a: TransferFunction, b: TransferFunction) -> str:
    if a.variable != b.variable and not a.is_constant and not b.is_constant:
        raise refusal(
            "a transfer function cannot hold both s and z", "Put the sampled part in a discrete_tf block."
        )
    return b.variable if a.is_constant else a.variable


s = from_factor(quasi.VARIABLE, "s")
z = from_factor(quasi.VARIABLE, "z")
