"""The form in which a transfer function is held, and all that can be read from it without algebra.

    G = scale exp(-delay s) f1^n1 f2^n2 ...

Each f is a normalised factor (see `factor`). Those with a positive power make the numerator.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from imcblocks.arrays import Floats
from imcblocks.errors import ResultWarning, refusal
from imcblocks.expr.tracing import finite
from imcblocks.lti import accuracy, exact, factoring, sums
from imcblocks.lti import factor as quasi
from imcblocks.lti.factor import Factor
from imcblocks.lti.factoring import Product
from imcblocks.lti.printing import as_text, latex

NUMERATOR, DENOMINATOR = 1, -1  # the two sides, as the sign of their factors' powers

Form = TypeVar("Form", bound="FactoredForm")


@dataclass(frozen=True, repr=False)
class FactoredForm:
    """The base of TransferFunction. The modules which that class calls know it by this type."""

    scale: float
    delay: float = 0.0
    factors: tuple[tuple[Factor, int], ...] = ()
    variable: str = "s"

    @property
    def is_rational(self) -> bool:
        """Whether this is a ratio of polynomials, apart from the dead time `delay` in series."""
        return all(len(factor) == 1 for factor, _ in self.factors)

    @property
    def is_constant(self) -> bool:
        """Whether this is just the number `scale`."""
        return not self.factors and not self.delay

    @property
    def relative_degree(self) -> int:
        """The order of the denominator less that of the numerator: negative if improper."""
        return -sum(quasi.degree(factor) * power for factor, power in self.factors)

    @property
    def gain(self) -> float:
        """The steady-state gain: infinite if there is an integrator."""
        accuracy.require_determined(self.factors, self.variable)
        lowest_term = accuracy.lowest_term_at_one if self.variable == "z" else quasi.lowest_term
        order, gain = 0, self.scale
        for factor, power in self.factors:
            lowest, coefficient, *_ = lowest_term(factor)
            order += lowest * power
            gain *= coefficient**power
        if order < 0:
            return math.copysign(math.inf, gain)
        return 0.0 if order else gain

    @property
    def numerator(self) -> Floats:
        """The coefficients of the numerator, the highest power first."""
        return self.scale * self._coefficients(NUMERATOR)

    @property
    def denominator(self) -> Floats:
        """The coefficients of the denominator, the highest power first."""
        return self._coefficients(DENOMINATOR)

    def poles(self) -> NDArray[np.complex128]:
        """The roots of the denominator, with repeats, by rising real part. It must be a polynomial."""
        return self._roots(DENOMINATOR)

    def zeros(self) -> NDArray[np.complex128]:
        """The roots of the numerator, with repeats, by rising real part. It must be a polynomial."""
        return self._roots(NUMERATOR)

    def _coefficients(self, sign: int) -> Floats:
        factors = side(self, sign)
        if self.variable == "z" and coefficient_error(self) > accuracy.TOLERANCE:
            warnings.warn(
                "rounded to 16 digits, the coefficients of this function in z describe another system. "
                "Use its poles() and zeros(), or to_scipy() or to_control().",
                ResultWarning,
                stacklevel=3,
            )
        return np.array(quasi.expand(factors, self.variable)[0][1][::-1])

    def _roots(self, sign: int) -> NDArray[np.complex128]:
        found = [np.repeat(factoring.roots_of(f, self.variable), power) for f, power in side(self, sign)]
        return np.sort_complex(np.concatenate([np.empty(0), *found]))

    @overload
    def __call__(self, at: complex) -> complex: ...
    @overload
    def __call__(self, at: ArrayLike) -> Any: ...
    def __call__(self, at: ArrayLike) -> Any:
        """The complex value of the function: `G(1j*w)` is the frequency response of one in s.

        Args:
            at: a value of s or z, or an array of them, whose shape the result then has.
        """
        points = np.asarray(at, dtype=np.complex128)
        with np.errstate(all="ignore"):
            value = self.scale * np.exp(-self.delay * points)
            for factor, power in self.factors:
                value = value * quasi.evaluate(factor, points, self.variable) ** power
        if (steady := points == quasi.STEADY_POINT[self.variable]).any():
            value = np.where(steady, self.gain, value)
        return complex(value) if value.ndim == 0 else value

    def __format__(self, digits: str) -> str:
        """The function as an expression, as in `f"{G:.3g}"`.

        Args:
            digits: the format of each number, ".6g" if empty. "r" gives all the digits that are needed
                to read the same function back.
        """
        return as_text(self.scale, self.delay, self.factors, self.variable, digits or ".6g")

    def __str__(self) -> str:
        return format(self)

    def _repr_latex_(self, digits: str = ".6g") -> str:
        return latex(format(self, digits))

    def __repr__(self) -> str:
        return f"tf('{self:r}')"


def side(tf: FactoredForm, sign: int) -> list[tuple[Factor, int]]:
    """The polynomials of the NUMERATOR or the DENOMINATOR, each with its positive power."""
    factors = [(factor, sign * power) for factor, power in tf.factors if sign * power > 0]
    if any(len(factor) > 1 for factor, _ in factors):
        raise refusal(
            f"{tf} has dead time inside a sum, so it has infinitely many "
            f"{'zeros' if sign == NUMERATOR else 'poles'} and no list of coefficients",
            "Evaluate it at the points that you need, as in G(1j*w).",
        )
    return factors


def in_order(powers: Mapping[Factor, int]) -> tuple[tuple[Factor, int], ...]:
    """Factors as a form holds them: sorted, and without any that is 1, so that equal forms compare equal."""
    return tuple(sorted((f, power) for f, power in powers.items() if power and f != quasi.UNIT))


def with_factor_split(tf: Form, factor: Factor, power: int, parts: Product) -> Form:
    """The same function with factor^power written as parts^power."""
    powers = Product(powers=dict(tf.factors)) * Product(powers={factor: -power}) * parts**power
    return replace(tf, scale=tf.scale * parts.rounded_scale() ** power, factors=in_order(powers.powers))


def with_exact_integrators(tf: Form) -> Form:
    """In z, with z - 1 taken out of each polynomial that vanishes at 1 but for rounding."""
    for factor, power in tf.factors if tf.variable == "z" else ():
        if accuracy.is_well_conditioned(factor[0][1], "z"):
            continue
        if count := accuracy.lowest_term_at_one(factor)[0]:
            rest = factoring.as_exact(factor)
            for _ in range(count):
                rest = exact.deflate(rest, 1)[0]
            parts = factoring.unfactored_in_z(rest) * Product(powers={quasi.Z_MINUS_ONE: count})
            tf = with_factor_split(tf, factor, power, parts)
    return tf


def coefficient_error(tf: FactoredForm) -> float:
    """The relative error in the response of a rational function, were it multiplied out."""
    sides = [(quasi.expand(side(tf, sign), tf.variable), sign) for sign in (NUMERATOR, DENOMINATOR)]
    keeps_its_order = sum(sign * quasi.degree(f) for f, sign in sides) == -tf.relative_degree
    if not keeps_its_order or not all(finite(c) for f, _ in sides for c in f[0][1]):
        return math.inf  # a coefficient is beyond the range of a float
    for expanded, sign in sides if tf.variable == "z" else ():
        at_one = sum(accuracy.lowest_term_at_one(factor)[0] * power for factor, power in side(tf, sign))
        if accuracy.lowest_term_at_one(expanded)[0] > at_one:
            return math.inf  # slow roots would pass for roots at z = 1
    rounded = [(f, sign) for f, sign in sides if sums.brackets(side(tf, sign)) > 1]
    return accuracy.uncertainty(rounded, tf.factors, tf.variable)
