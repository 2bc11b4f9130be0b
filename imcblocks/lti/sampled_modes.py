"""The lasting modes that elements of a matrix in z share, taken out so that each is realised only once.

This is step 2 of `minimal`. A delay in z is rational, so the step never fails for dead times: what a delay
leaves in an element is a moving sum of past samples. The modes are in powers of z - 1.
"""

from __future__ import annotations

from imcblocks.lti import factor as quasi
from imcblocks.lti import factoring, laurent, minimal, zero_search
from imcblocks.lti.common_factors import reduced_in_z
from imcblocks.lti.factor import Factor
from imcblocks.lti.factoring import Product
from imcblocks.lti.form import with_exact_integrators, with_factor_split
from imcblocks.lti.laurent import Modes
from imcblocks.lti.minimal import Channel
from imcblocks.lti.sharing import Branch, Elements, Group, Place
from imcblocks.lti.transfer import TransferFunction

_ON_CIRCLE = 1e-11  # a root that is this near to the unit circle lies on it, but for rounding
_AT_ONE = 1e-13  # likewise for z = 1


def sharing_places(elements: Elements) -> list[Place]:
    """Of the elements with a lasting pole, unless no two of them meet in a row or a column."""
    places = [place for place, g in elements.items() if _lasting_poles(with_exact_integrators(g))]
    return [] if minimal.are_apart(places) else places


def taken_out(elements: Elements) -> tuple[list[Modes[Channel]], Elements]:
    """The modes of all the lasting poles, and what is left of each element."""
    exact = {place: reduced_in_z(with_exact_integrators(g)) for place, g in elements.items()}
    poles = zero_search.distinct(pole for g in exact.values() for pole in _lasting_poles(g))
    rests = {place: _with_poles_apart(g, poles) for place, g in exact.items()}
    shifted = {(Channel(i, 0.0), Channel(j, 0.0)): laurent.about_rest(g) for (i, j), g in rests.items()}
    modes = []
    for pole in poles:
        (factor,) = factoring.from_roots({1 + pole, 1 + pole.conjugate()}, "z").powers
        modes.append(laurent.modes_at(shifted, (1 + pole) - 1))  # rounded as it is in the factor
        rests = {place: laurent.without_principal_part(g, factor) for place, g in rests.items()}
    groups = [Group({}, [Branch(place, quasi.UNIT, rest)]) for place, rest in rests.items()]
    minimal.require_accurate(minimal.Plan(minimal.ROWS, groups, tuple(modes)), elements, "z")
    return modes, rests


def _lasting_poles(tf: TransferFunction) -> list[complex]:
    """Each as z - 1."""
    roots = [root for factor, power in tf.factors if power < 0 for root in _roots(factor)]
    return [root - 1 for root in roots if abs(root) >= 1 - _ON_CIRCLE]


def _roots(factor: Factor) -> list[complex]:
    return [1 + 0j if abs(root - 1) < _AT_ONE else root for root in factoring.roots_of(factor, "z")]


def _with_poles_apart(tf: TransferFunction, poles: list[complex]) -> TransferFunction:
    """Each of the poles, given as z - 1, gets a factor of its own, which is the same in every element."""
    known = [x for pole in poles for x in (pole, pole.conjugate())]

    def snapped(root: complex) -> complex | None:
        return next((1 + x for x in known if zero_search.is_same(x, root - 1)), None)

    for factor, power in tf.factors:
        if power < 0 and any(map(snapped, roots := _roots(factor))):
            parts: Product = factoring.from_roots([snapped(root) or root for root in roots], "z")
            tf = with_factor_split(tf, factor, power, parts)
    return tf
