"""Cancel the factors that a determinant shares with its cofactors, but holds only inside its sums.

A transfer function cancels equal factors by itself. After a sum has been multiplied out, a factor may be
in it only to within rounding. If that factor is unstable, it must be taken out by division: a pole that is
left beside its zero grows all the same.
"""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from imcblocks.expr.tracing import is_traced
from imcblocks.lti import factor as quasi
from imcblocks.lti import factoring
from imcblocks.lti.accuracy import HARMLESS_ORDER, Points
from imcblocks.lti.factor import Factor, Polynomial
from imcblocks.lti.factoring import Product
from imcblocks.lti.laurent import about_rest
from imcblocks.lti.transfer import TransferFunction, assemble, from_factor, from_product
from imcblocks.lti.zero_search import ON_AXIS, decays

Choice = Callable[[Points], Points]  # picks some of a polynomial's roots

# Remainders that count as none, as a share of the terms of each coefficient.
_ROUNDING = 1e-12  # where cancelling only shortens a formula
ROOT_ERROR = 1e-9  # where the divisor comes from a computed root
_FAR_FROM_A_ROOT = 1e-5  # no division is tried beyond this

_CLUSTER = 1e-2  # the relative distance within which computed roots may be one repeated root
_SAME_DELAY = 1e-12  # the difference between two dead times, as a share of the longest, that is rounding


def simplified(tf: TransferFunction) -> TransferFunction:
    """The result of matrix algebra, with what its sums have in common with its denominator cancelled.

    A sweep cannot trace that. It goes without where all the poles decay, which leaves the same function.
    """
    if len({power > 0 for _, power in tf.factors}) < 2:
        return tf
    if tf.variable == "z":
        return cancelled(tf)
    poles = [factor for factor, power in tf.factors if power < 0 and factor != quasi.VARIABLE]
    if not all(decays(factor) for factor in poles if len(factor) == 1):
        return reduced_together([tf])[0]
    is_varied = any(is_traced(c) for factor, _ in tf.factors for _, part in factor for c in part)
    return tf if is_varied and all(len(factor) == 1 for factor in poles) else cancelled(tf)


def reduced_together(
    functions: Sequence[TransferFunction], every_pole: bool = False
) -> list[TransferFunction]:
    """The same functions in s with common factors cancelled, and one factor for each pole that lasts.

    Such a pole, or pair of poles, has the very same factor in every function in which it is a pole or a zero.
    With `every_pole`, so has one that decays.
    """
    wanted = _not_zero if every_pole else _lasting
    elements = [_joined(cancelled(g), wanted) for g in functions]
    done = {quasi.VARIABLE}
    while waiting := {f for g in elements for f, power in g.factors if power < 0} - done:
        factor = min(waiting, key=lambda f: (quasi.degree(f), f))  # the shortest has the most exact roots
        divisor = next(_divisors(factor, wanted), None)
        if divisor is not None:
            elements = [_with_divisor_apart(g, divisor) for g in elements]
        done.add(factor if divisor is None or divisor in done else divisor)
    return elements


def reduced_in_z(tf: TransferFunction) -> TransferFunction:
    """As `reduced_together` does for every pole, in powers of z - 1. Long factors are left alone."""
    short = {f: n for f, n in tf.factors if f != quasi.VARIABLE and quasi.degree(f) <= HARMLESS_ORDER}
    part = assemble(1.0, 0.0, short, "z")
    (shifted,) = reduced_together([about_rest(part)], every_pole=True)
    product = Product(Fraction(shifted.scale))
    for factor, power in shifted.factors:
        roots = [1 + root for root in factoring.roots_of(factor, "s")]
        product *= (Product(Fraction(factor[0][1][-1])) * factoring.from_roots(roots, "z")) ** power
    return tf / part * from_product(product, "z")


def cancelled(tf: TransferFunction, tolerance: float = _ROUNDING) -> TransferFunction:
    """Divide out each factor that is part of one on the other side. In z, only those about the origin 0."""
    for (small, power), (large, other) in itertools.permutations(tf.factors, 2):
        opposite = power * other < 0 and quasi.VARIABLE not in (small, large)
        if opposite and not (small[0][0] or large[0][0]) and (rest := _quotient(large, small, tolerance)):
            small_tf, rest_tf, large_tf = (from_factor(f, tf.variable) for f in (small, rest, large))
            return cancelled(tf * (small_tf * rest_tf / large_tf) ** (1 if other > 0 else -1), tolerance)
    return tf


def _joined(tf: TransferFunction, wanted: Choice) -> TransferFunction:
    """Multiply together the factors into which rounding may have split a repeated root that is wanted.

    Each is far less exact than their product.
    """
    found = [(f, power, wanted(quasi.roots(f[0][1]))) for f, power in tf.factors if len(f) == 1]
    for (a, power, mine), (b, other, theirs) in itertools.combinations(found, 2):
        if power == other and any(abs(x - y) < _CLUSTER * abs(x) for x in mine for y in theirs):
            change = from_factor(quasi.multiply(a, b)) / from_factor(a) / from_factor(b)
            return _joined(tf * change ** (1 if power > 0 else -1), wanted)
    return tf


def _lasting(roots: Points) -> Points:
    return np.asarray(roots[(roots.real >= -ON_AXIS * np.abs(roots)) & (roots != 0)])


def _not_zero(roots: Points) -> Points:
    return np.extract(roots != 0, roots)


def _divisors(factor: Factor, wanted: Choice) -> Iterator[Factor]:
    """The real factors of the first or second order that divide every term, and whose roots are wanted.

    A root of multiplicity m is computed as m roots around it, whose mean is as exact as a simple root.
    """
    shortest = min((polynomial for _, polynomial in factor), key=len)
    roots = quasi.roots(shortest)
    for root in wanted(roots):
        cluster = sorted(
            (x for x in roots if abs(x - root) < _CLUSTER * abs(root)), key=lambda x: abs(x - root)
        )
        for count in range(len(cluster), 0, -1):
            divisor = real_factor(complex(np.mean(cluster[:count])))
            is_repeated = _quotient(((0.0, shortest),), quasi.expand([(divisor, count)]), _ROUNDING)
            if (count == 1 or is_repeated) and _quotient(factor, divisor, ROOT_ERROR):
                yield (
                    factor if len(factor) == 1 and quasi.degree(factor) == quasi.degree(divisor) else divisor
                )


def real_factor(root: complex) -> Factor:
    """1 - s/root, times the same for its conjugate if it is complex."""
    if abs(root.imag) <= _ROUNDING * abs(root):
        return ((0.0, (1.0, -1 / root.real)),)
    damping = 0.0 if abs(root.real) <= _ROUNDING * abs(root) else -2 * (1 / root).real
    return ((0.0, (1.0, damping, abs(root) ** -2)),)


def _with_divisor_apart(tf: TransferFunction, divisor: Factor) -> TransferFunction:
    for factor, power in tf.factors:
        rest, count = factor, 0
        while shorter := _quotient(rest, divisor, ROOT_ERROR):
            rest, count = shorter, count + 1
        if count:
            tf *= (from_factor(rest) * from_factor(divisor) ** count / from_factor(factor)) ** power
    return tf


def _quotient(large: Factor, small: Factor, tolerance: float) -> Factor:
    """large/small. No terms if it leaves a remainder."""
    if len(small) == 1:
        terms = []
        for delay, polynomial in large:
            if not (part := _divided(polynomial, small[0][1], tolerance)):
                return ()
            terms.append((delay, part))
        return tuple(terms)
    # Long division, from the shortest dead time on.
    found: Factor = ()
    longest = large[-1][0] - small[-1][0] + _SAME_DELAY * large[-1][0]
    while large:
        delay, polynomial = large[0]
        if delay > longest or len(found) == quasi.MAX_DEAD_TIMES:
            return ()
        if not (part := _divided(polynomial, small[0][1], tolerance)):
            return ()
        found += ((delay, part),)
        large = quasi.collect([*large[1:], *quasi.multiply(((delay, tuple(-c for c in part)),), small[1:])])
    return found


def _divided(large: Polynomial, small: Polynomial, tolerance: float) -> Polynomial:
    """Composite deflation: the quotient's low powers from one long division, its high ones from the other.

    Each division is stable only up to the place that the divisor's roots have among those of `large`.
    """
    lowest = next(k for k, c in enumerate(large) if c)
    shift = lowest - next(k for k, c in enumerate(small) if c)
    large, small = large[lowest:], small[lowest - shift :]
    if shift < 0 or len(small) > len(large) or not _may_divide(large, small):
        return ()
    with np.errstate(all="ignore"):
        low, high = _series(large, small), _series(large[::-1], small[::-1])[::-1]
        joins = (low[:k] + high[k:] for k in range(len(low), -1, -1))
        best = min(joins, key=lambda quotient: _misfit(large, small, quotient))
        return (0.0,) * shift + best if _misfit(large, small, best) <= tolerance else ()


def _may_divide(large: Polynomial, small: Polynomial) -> bool:
    """A quick test for a divisor of the first or second order: `large` must all but vanish at its root."""
    if len(small) not in (2, 3):
        return True
    c, b, a = (*small, 0.0)[:3]
    root = -2 * c / (b + math.copysign(1, b) * cmath.sqrt(b * b - 4 * a * c)) if a else -c / b
    value, size = 0j, 0.0
    for coefficient in reversed(large):
        value, size = value * root + coefficient, size * abs(root) + abs(coefficient)
    return not abs(value) > _FAR_FROM_A_ROOT * size  # a value that has overflowed decides nothing


def _series(large: Polynomial, small: Polynomial) -> Polynomial:
    """Long division, from the first coefficients on."""
    found: list[float] = []
    for coefficient in large[: len(large) - len(small) + 1]:
        known = [a * b for a, b in zip(small[1:], reversed(found), strict=False)]
        found.append(quasi.cancelling_sum(coefficient, -sum(known), _ROUNDING) / small[0])
    return tuple(found)


def _misfit(large: Polynomial, small: Polynomial, quotient: Polynomial) -> float:
    """The greatest coefficient of large - small quotient, as a share of its terms."""
    product, sizes = np.convolve(quotient, small), np.convolve(np.abs(quotient), np.abs(small))
    if len(product) != len(large) or not np.isfinite(sizes).all():
        return np.inf
    return float((np.abs(product - large) / np.maximum(sizes + np.abs(large), np.finfo(float).tiny)).max())
