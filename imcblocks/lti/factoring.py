"""From roots, or from an exact polynomial, to real factors of the first and second order."""

from __future__ import annotations

import cmath
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction

from imcblocks.errors import DiagramError, refusal
from imcblocks.lti import accuracy, exact
from imcblocks.lti import factor as quasi
from imcblocks.lti.exact import Exact
from imcblocks.lti.factor import Factor

_PARTNER = 1e-10  # the relative distance within which a root counts as another's conjugate, or as its own
_GAIN_CORRECTION = 1e-8  # the most by which rounded roots may be made up for in the scale


@dataclass(frozen=True)
class Product:
    """A scale times powers of normalised factors. The scale is exact, so it cannot overflow on the way."""

    scale: Fraction = Fraction(1)
    powers: dict[Factor, int] = field(default_factory=dict)

    def __mul__(self, other: Product) -> Product:
        powers = Counter(self.powers)
        powers.update(other.powers)
        return Product(self.scale * other.scale, {f: power for f, power in powers.items() if power})

    def __pow__(self, exponent: int) -> Product:
        return Product(self.scale**exponent, {f: power * exponent for f, power in self.powers.items()})

    def rounded_scale(self) -> float:
        """The scale as a float. One beyond the range of floats is refused."""
        if self.scale and not sys.float_info.min <= abs(self.scale) <= sys.float_info.max:
            raise refusal(
                f"a transfer function has a gain too {'large' if abs(self.scale) > 1 else 'small'} to hold",
                "Split it into several blocks, or use other units.",
            )
        return float(self.scale)

    def log_response(self, points: accuracy.Points, variable: str) -> accuracy.Points:
        scale = exact.log_values((self.scale,), [1.0])
        return scale + accuracy.log_response(self.powers.items(), points, variable)


def as_exact(factor: Factor) -> Exact:
    """The polynomial of a factor without dead time."""
    ((origin, polynomial),) = factor
    return exact.shift(exact.of(polynomial), -Fraction(float(origin)))


def multiplied_out(scale: float, factors: accuracy.Factors) -> Exact:
    """The exact polynomial of a scale and of factors with positive powers."""
    product = exact.of([scale])
    for factor, power in factors:
        if factor == quasi.VARIABLE:
            product = (Fraction(0),) * power + product
        else:
            for _ in range(power):
                product = exact.multiply(product, as_exact(factor))
    return product


def roots_of(factor: Factor, variable: str) -> list[complex]:
    """The roots of a factor without dead time."""
    ((origin, polynomial),) = factor
    simple = len(polynomial) <= 2 or origin or (variable == "s" and len(polynomial) == 3)
    if simple or len(polynomial) > exact.MAX_ORDER + 1:
        return [origin + root for root in quasi.roots(polynomial).tolist()]
    found = _exact_roots(exact.of(polynomial), variable)
    return [x for root in _one_of_each_pair(found) for x in {root, root.conjugate()}]


def from_roots(roots: Iterable[complex], variable: str) -> Product:
    """The product of x - root over all the roots."""
    product = Product()
    for root in _one_of_each_pair(roots):
        product *= _factor_in_z(root) if variable == "z" else _factor_in_s(root)
    return product


def factored(polynomial: Exact, variable: str) -> Product:
    """An exact polynomial by its roots, checked against the polynomial along the frequency axis."""
    if not polynomial:
        return Product(Fraction(0))
    roots = _exact_roots(polynomial, variable)
    product = Product(polynomial[-1]) * from_roots(roots, variable)
    product *= Product(_gain_correction(polynomial, product, variable))
    if len(roots) <= 1:  # nothing was solved for, so there is nothing to check
        return product
    points = accuracy.probes(roots, variable)
    if not accuracy.agree(product.log_response(points, variable), exact.log_values(polynomial, points)):
        raise lost_digits()
    return product


def unfactored_in_z(polynomial: Exact) -> Product:
    """A polynomial in z as one monic factor, with its scale and any power of z taken out."""
    if not polynomial:
        return Product(Fraction(0))
    _, _, power, rest = quasi.normalise(((0.0, tuple(float(c / polynomial[-1]) for c in polynomial)),), "z")
    return Product(polynomial[-1], {quasi.VARIABLE: power, rest: 1})


def lost_digits() -> DiagramError:
    return refusal(
        "as a transfer function, the system would not keep its frequency response to six digits",
        "Split it into several blocks. In continuous time, a state_space block takes matrices as they are.",
    )


def _exact_roots(polynomial: Exact, variable: str) -> tuple[complex, ...]:
    order = len(polynomial) - 1 - next(k for k, c in enumerate(polynomial) if c)
    if order > exact.MAX_ORDER:
        raise refusal(
            f"a polynomial of order {order} must be factored to keep its digits, and the limit is "
            f"{exact.MAX_ORDER}",
            "Split the system into several blocks.",
        )
    try:
        return exact.roots(polynomial, quasi.STEADY_POINT[variable])
    except OverflowError:
        raise lost_digits() from None


def _gain_correction(polynomial: Exact, product: Product, variable: str) -> Fraction:
    """What makes the steady-state gain exact again after the roots were rounded."""
    rest = quasi.STEADY_POINT[variable]
    wanted = next(c for c in exact.shift(polynomial, rest) if c)
    found = product.scale
    for factor, power in product.powers.items():
        found *= next(c for c in exact.shift(as_exact(factor), rest) if c) ** power
    return wanted / found if abs(wanted / found - 1) <= _GAIN_CORRECTION else Fraction(1)


def _one_of_each_pair(roots: Iterable[complex]) -> list[complex]:
    """The real roots, and one for each complex pair."""
    waiting, found = [complex(root) for root in roots], []
    if not all(map(cmath.isfinite, waiting)):
        raise refusal("a pole or a zero is not finite", "Leave it out, or check its value.")
    while waiting:
        root = waiting.pop()
        partner = min([root, *waiting], key=lambda other: abs(other - root.conjugate()))
        if abs(partner - root.conjugate()) > _PARTNER * abs(root):
            raise refusal(
                f"the complex root {root:g} has no partner {root.conjugate():g}, so the system is not real",
                "Give complex poles and zeros in conjugate pairs.",
            )
        if partner is not root:
            waiting.remove(partner)
        found.append((root + partner.conjugate()) / 2)
    return found


def _factor_in_s(root: complex) -> Product:
    """In time-constant form: s - r = -r (1 - s/r), and a pair is |r|^2 (1 - 2 Re(r) s/|r|^2 + s^2/|r|^2)."""
    if not root:
        return Product(powers={quasi.VARIABLE: 1})
    undamped = abs(root.real) <= accuracy.EPSILON * abs(root)
    a, b = Fraction(0 if undamped else root.real), Fraction(root.imag)
    monic = (a * a + b * b, -2 * a, 1) if b else (-a, 1)
    polynomial = tuple(Product(Fraction(c, monic[0])).rounded_scale() for c in monic)
    return Product(Fraction(monic[0]), {((0.0, polynomial),): 1})


def _factor_in_z(root: complex) -> Product:
    """On the unit circle, z - r is z if r is tiny and -r if r is huge, to within rounding."""
    order, a, b = 2 if root.imag else 1, root.real, root.imag
    if abs(root) <= accuracy.EPSILON:
        return Product(powers={quasi.VARIABLE: order})
    if abs(root) >= 1 / accuracy.EPSILON:
        return Product(Fraction(a) ** 2 + Fraction(b) ** 2 if b else Fraction(-a))
    if not b:
        return Product(powers={((0.0, (-a, 1.0)),): 1})
    return Product(powers={pair_in_z(a, b * b): 1})


def pair_in_z(real: float, imag_squared: float) -> Factor:
    """(z - a)^2 + b^2, multiplied out unless that would lose digits."""
    polynomial = (real * real + imag_squared, -2 * real + 0.0, 1.0)
    if accuracy.is_well_conditioned(polynomial, "z"):
        return ((0.0, polynomial),)
    return ((real, (imag_squared, 0.0, 1.0)),)
