"""A transfer function as a chain of small sections, whose coefficients hold their roots well."""

from __future__ import annotations

import math
from dataclasses import dataclass

from imcblocks.expr.tracing import peek
from imcblocks.lti import accuracy, exact, factoring
from imcblocks.lti import factor as quasi
from imcblocks.lti.factor import Factor
from imcblocks.lti.form import FactoredForm, with_exact_integrators, with_factor_split


@dataclass
class Section:
    """numerator/denominator. In z, both are in powers of z - origin, so roots near 1 keep their digits."""

    numerator: Factor
    denominator: Factor
    origin: float = 0.0

    @property
    def order(self) -> int:
        return len(self.denominator[0][1]) - 1

    @property
    def room(self) -> int:
        """How many more zeros it can take and stay proper."""
        return self.order - quasi.degree(self.numerator)


def chain(tf: FactoredForm) -> tuple[float, list[Section]]:
    """A gain and sections whose product is `tf` without its dead time. In z, `tf` must be proper."""
    tf = with_exact_integrators(tf)
    for factor, power in tf.factors:
        if _needs_splitting(factor, tf.variable):
            parts = factoring.factored(factoring.as_exact(factor), tf.variable)
            tf = with_factor_split(tf, factor, power, parts)
    return _chain_in_z(tf) if tf.variable == "z" else (tf.scale, _chain_in_s(tf))


def _needs_splitting(factor: Factor, variable: str) -> bool:
    if len(factor) > 1 or not 2 < quasi.degree(factor) <= exact.MAX_ORDER:
        return False
    if variable == "z":
        return not accuracy.is_well_conditioned(factor[0][1], variable)
    return quasi.degree(factor) > accuracy.HARMLESS_ORDER


def _chain_in_s(tf: FactoredForm) -> list[Section]:
    """Give each factor of the numerator to the denominator nearest in time scale that has room for it."""
    sections = [Section(quasi.UNIT, factor) for factor, power in tf.factors for _ in range(-power)]
    numerators = [factor for factor, power in tf.factors for _ in range(power)]
    for factor in sorted(numerators, key=quasi.degree, reverse=True):
        scale = quasi.time_scale(factor[0][1])
        sections.sort(
            key=lambda part: (part.room <= 0, abs(math.log(quasi.time_scale(part.denominator[0][1]) / scale)))
        )
        if not sections:
            sections.append(Section(quasi.UNIT, quasi.UNIT))
        host = sections[0]
        while host.room < quasi.degree(factor) and len(sections) > 1 and sections[1].room > 0:
            guest = sections.pop(1)
            host.numerator = quasi.multiply(host.numerator, guest.numerator)
            host.denominator = quasi.multiply(host.denominator, guest.denominator)
        host.numerator = quasi.multiply(host.numerator, factor)
    return sections


@dataclass
class _Group:
    """The factors in z that will make one section."""

    zeros: list[Factor]
    poles: list[Factor]

    @property
    def order(self) -> int:
        return sum(map(quasi.degree, self.poles))

    @property
    def room(self) -> int:
        return self.order - sum(map(quasi.degree, self.zeros))


def _chain_in_z(tf: FactoredForm) -> tuple[float, list[Section]]:
    """As in s, but poles are multiplied together only in twos. Each section gets a gain of 1 if it can."""
    powers = dict(tf.factors)
    groups = [_Group([], [factor]) for factor, power in tf.factors for _ in range(-power)]
    for factor in sorted(powers, key=quasi.degree, reverse=True):
        for _ in range(powers[factor] if factor != quasi.VARIABLE else 0):
            if not _place(factor, groups):  # it becomes a moving sum of past samples, times a power of z
                groups.append(_Group([factor], [quasi.VARIABLE] * quasi.degree(factor)))
                powers[quasi.VARIABLE] = max(powers.get(quasi.VARIABLE, 0), 0) + quasi.degree(factor)
    for _ in range(powers.get(quasi.VARIABLE, 0)):
        if delays := [g for g in groups if g.poles == [quasi.VARIABLE] and not g.zeros]:
            groups.remove(delays[0])
        else:
            _place(quasi.VARIABLE, groups)
    gain, sections = tf.scale, []
    for group in groups:
        origin, sides = _origin(group), []
        for factors, sign in ((group.zeros, 1), (group.poles, -1)):
            size = math.prod(_size_at_one(factor) or 1.0 for factor in factors)
            ((_, polynomial),) = quasi.expand((quasi.about(factor, origin), 1) for factor in factors)
            sides.append(((0.0, tuple(c / size for c in polynomial)),))
            gain *= size**sign
        sections.append(Section(sides[0], sides[1], origin))
    return gain, sections


def _place(zeros: Factor, groups: list[_Group]) -> bool:
    """Put a factor of the numerator with the poles that are most like it in their distance from z = 1."""
    order, speed = quasi.degree(zeros), _log_distance(zeros)
    free = sorted((g for g in groups if g.room), key=lambda g: abs(_log_distance(g.poles[0]) - speed))
    singles = [group for group in free if group.order == 1]
    for group in free:
        if group.room >= order and (group.order <= 2 or not zeros[0][0]):
            group.zeros.append(zeros)
            return True
        if order == 2 and group.order == 1 and len(singles) > 1:
            groups[:] = [other for other in groups if other is not singles[1]]
            group.zeros, group.poles = [zeros], group.poles + singles[1].poles
            return True
    return False


def _origin(group: _Group) -> float:
    """1 or -1 if the poles lie towards that point. A section of the second order is never worse for it."""
    if group.order > 2:
        return 0.0
    mean = sum(f[0][0] * quasi.degree(f) - f[0][1][-2] for f in group.poles) / group.order
    if mean < -0.5:
        return -1.0
    return 1.0 if mean > 0.5 or group.order == 2 else 0.0


def _size_at_one(factor: Factor) -> float:
    ((origin, polynomial),) = factor
    return abs(sum(peek(c) * (1 - origin) ** k for k, c in enumerate(polynomial)))


def _log_distance(factor: Factor) -> float:
    """The mean logarithm of the roots' distances from z = 1."""
    return math.log(max(_size_at_one(factor), accuracy.EPSILON**2)) / quasi.degree(factor)
