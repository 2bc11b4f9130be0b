"""Discretisation: from a transfer function in s to one in z, in factors from start to end."""

from __future__ import annotations

import cmath
import decimal
import itertools
import math
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from imcblocks.errors import refusal, suggest
from imcblocks.lti import accuracy, exact, factoring
from imcblocks.lti import factor as quasi
from imcblocks.lti.exact import Exact
from imcblocks.lti.factoring import Product
from imcblocks.lti.form import DENOMINATOR, NUMERATOR, FactoredForm, side

_SLOWEST_ROOT = 1e-9  # times the period; a float near z = 1 holds such a root to seven digits
_PRECISIONS = [50 * 2**k for k in range(7)]  # in decimal digits
_Z_PLUS_ONE = factoring.from_roots([-1.0], "z")
_WHOLE = 1e-12  # the relative error within which a dead time is a whole number of periods
_CONVERGED = 1e-11  # between two precisions, of which the second has twice the digits


def require_possible(tf: FactoredForm, period: float, method: str) -> None:
    if method not in ("zoh", "tustin"):
        raise refusal(f"'{method}' is not a method", suggest(method, ["zoh", "tustin"], "methods"))
    if not 0 < period < math.inf:
        raise refusal(f"the period is {period:g}", "Give a positive period.")
    if tf.variable == "z":
        raise refusal(f"{tf} is in z already", "Discretise a transfer function in s.")
    if tf.delay < 0:
        raise refusal(f"{tf} has a negative delay", "A dead time is exp(-theta*s), with theta >= 0.")
    rates = [abs(root) for root in accuracy.rough_roots(tf.factors, "s") if root]
    if rates and min(rates) * period < _SLOWEST_ROOT:
        raise refusal(
            f"the period {period:g} is so short beside the time constant {1 / min(rates):g} that z "
            "cannot tell that from an integrator",
            "Use a longer period, or leave the slow part in s.",
        )


def samples(delay: float, period: float) -> tuple[int, float]:
    """A delay as whole periods, rounded up, and the fraction of a period by which that is too long."""
    ratio = delay / period
    if math.isclose(ratio, round(ratio), rel_tol=_WHOLE):
        return round(ratio), 0.0
    return math.ceil(ratio), math.ceil(ratio) - ratio


def whole_samples(delay: float, period: float) -> int:
    whole, excess = samples(delay, period)
    if excess:
        raise refusal(
            f"the dead time {delay:g} is no multiple of the period {period:g}, as Tustin's method needs",
            "Use the method 'zoh', which is exact for any dead time, or round the dead time.",
        )
    return whole


@lru_cache(maxsize=256)
def bilinear(polynomial: quasi.Polynomial, period: float) -> Product:
    """A polynomial in s, with s = (2/period) (z - 1)/(z + 1) as in Tustin's method."""
    rate = 2 / Fraction(float(period))
    total: Exact = ()
    common = exact.of([1])
    for coefficient in reversed(exact.of(polynomial)):  # Horner's scheme, times (z + 1)^order
        total = exact.add(exact.multiply(total, (-rate, rate)), exact.multiply(common, (coefficient,)))
        common = exact.multiply(common, exact.of([1, 1]))
    return factoring.factored(total, "z") * _Z_PLUS_ONE ** (1 - len(polynomial))


def zero_order_hold(tf: FactoredForm, period: float, lead: float) -> Product:
    """Exact at the samples for a held input. The output is read `lead` periods after each sample.

    Each pole p becomes exp(p period). The zeros have no such formula, and depend on digits of the step
    response far beyond a float's. So the precision is doubled until the numerator stops changing.
    """
    if tf.relative_degree < 0 or not tf.is_rational:
        fault = "is improper" if tf.relative_degree < 0 else "has dead time inside a sum"
        raise refusal(f"{tf} {fault}, so it has no zero-order-hold equivalent", "Use the method 'tustin'.")
    poles = _sampled_poles(tf, period)
    points = accuracy.probes(poles, "z")
    in_s = _in_periods(tf, NUMERATOR, period), _in_periods(tf, DENOMINATOR, period)
    coarser = None
    for digits in _PRECISIONS:
        with decimal.localcontext(decimal.Context(prec=digits)):
            numerator, denominator = _pulse_transfer_function(*in_s, Decimal(float(lead)))
        with np.errstate(all="ignore"):
            response = exact.log_values(numerator, points) - exact.log_values(denominator, points)
        if coarser is not None and accuracy.agree(coarser, response, _CONVERGED):
            product = factoring.factored(numerator, "z") * factoring.from_roots(poles, "z") ** -1
            if accuracy.agree(product.log_response(points, "z"), response):
                return product
            break
        coarser = response
    raise factoring.lost_digits()


def _sampled_poles(tf: FactoredForm, period: float) -> list[complex]:
    poles = tf.poles() * float(period)
    if len(poles) > exact.MAX_ORDER:
        raise refusal(
            f"the order is {len(poles)}, and the limit for the method 'zoh' is {exact.MAX_ORDER}",
            "Use the method 'tustin', or a tf block between two zero_order_hold blocks.",
        )
    if poles.real.max() > math.log(1 / accuracy.EPSILON):
        raise refusal(f"{tf} grows more than 1e16 times in the period {period:g}", "Use a shorter period.")
    return [cmath.exp(pole) for pole in poles]


def _in_periods(tf: FactoredForm, sign: int, period: float) -> Exact:
    """The NUMERATOR or the DENOMINATOR, with the period as the unit of time."""
    polynomial = factoring.multiplied_out(tf.scale if sign == NUMERATOR else 1.0, side(tf, sign))
    return tuple(c / Fraction(float(period)) ** power for power, c in enumerate(polynomial))


def _pulse_transfer_function(n: Exact, d: Exact, lead: Decimal) -> tuple[Exact, Exact]:
    """The numerator and denominator in z of n(s)/d(s) at a period of 1, in Decimal arithmetic.

    With m = s d(s), the step response at t is the sum of the residues of n(s) exp(s t)/m, and the
    sum of exp(p k) over the roots p of m is that of m' exp(s k)/m. Such a sum of the residues of f/m is the
    leading coefficient of f modulo m. So no root is needed, and repeated poles are no special case.
    Newton's identities turn the sums of powers into the denominator.
    """
    order = len(d) - 1
    modulus = _decimals([0, *(c / d[-1] for c in d)])
    advance = _exponential(Decimal(1), modulus)
    output = _product(_decimals([c / d[-1] for c in n]), _exponential(lead, modulus), modulus)
    slope = modulus[1:] * range(1, order + 2)
    step_response, power_sums, denominator = [output[-1]], [], [Decimal(1)]
    for k in range(1, order + 1):
        output, slope = _product(output, advance, modulus), _product(slope, advance, modulus)
        step_response.append(output[-1])
        power_sums.append(slope[-1] - 1)
        denominator.append(-np.dot(np.array(denominator[::-1]), np.array(power_sums)) / k)
    pulse_response = [now - before for before, now in itertools.pairwise([0, *step_response])]
    numerator = np.convolve(np.array(denominator), np.array(pulse_response))[: order + 1]
    return _fractions(numerator[::-1]), _fractions(denominator[::-1])


def _exponential(time: Decimal, modulus: Any) -> Any:
    """exp(s time) modulo a polynomial, by scaling and squaring its Taylor series."""
    order, digits = len(modulus) - 1, decimal.getcontext().prec
    log_radius = max((c.adjusted() + 1) / (order - k) if c else 0 for k, c in enumerate(modulus[:-1]))
    halvings = math.isqrt(digits) + max(0, math.ceil(log_radius * math.log2(10))) + 2
    step = time / 2**halvings
    total = term = _decimals([1, *[0] * (order - 1)])
    for k in range(1, order + math.ceil(digits * math.log2(10) / math.isqrt(digits))):
        term = _product(_decimals([0, 1]) * step / k, term, modulus)
        total = total + term
    for _ in range(halvings):
        total = _product(total, total, modulus)
    return total


def _product(a: Any, b: Any, modulus: Any) -> Any:
    """a b modulo a monic polynomial."""
    product, order = np.convolve(a, b), len(modulus) - 1
    for k in range(len(product) - 1, order - 1, -1):
        product[k - order : k] -= product[k] * modulus[:-1]
    return product[:order]


def _decimals(numbers: list[Fraction | int]) -> Any:
    return np.array([Decimal(c.numerator) / c.denominator for c in numbers])


def _fractions(numbers: Any) -> Exact:
    """Without the terms that are below the precision of the largest."""
    noise = max(map(abs, numbers)).scaleb(-decimal.getcontext().prec)
    return exact.trimmed(Fraction(c if abs(c) > noise else 0) for c in numbers)
