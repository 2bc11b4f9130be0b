"""The denominators that elements in one column of a transfer matrix have in common, set apart.

    g_ij = rest_ij N_ij / D_j

The states of 1/D_j then serve the whole column. A row is dealt with as a column of the transpose.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from imcblocks.lti import accuracy
from imcblocks.lti import factor as quasi
from imcblocks.lti.factor import Factor
from imcblocks.lti.transfer import TransferFunction, assemble

Place = tuple[int, int]  # a row and a column
Elements = Mapping[Place, TransferFunction]  # those that are not zero


class Branch(NamedTuple):
    """One element: `rest` times `numerator`, over the denominator of its group. Each of the two is proper."""

    place: Place
    numerator: Factor
    rest: TransferFunction


class Group(NamedTuple):
    """Elements of one column, or of one row, and the powers of the factors in their common denominator."""

    powers: Mapping[Factor, int]
    branches: list[Branch]

    @property
    def denominator(self) -> Factor:
        return quasi.expand(self.powers.items())

    @property
    def poles(self) -> Iterator[tuple[Factor, int]]:
        """Each denominator that is realised, with its power."""
        yield from self.powers.items()
        for branch in self.branches:
            yield from _denominators(branch.rest).items()


def grouped(elements: Elements, axis: int, lasting: Collection[Factor]) -> list[Group]:
    """The groups within each row (`axis` 0) or each column (1). An element may be alone in its group.

    A `lasting` factor is always shared. Any other is shared where that costs no accuracy.
    """
    lines: dict[int, dict[Place, TransferFunction]] = {}
    for place, element in elements.items():
        lines.setdefault(place[axis], {})[place] = element
    groups = []
    for line in lines.values():
        while line:
            groups += (found := _next_groups(line, lasting))
            for branch in (branch for group in found for branch in group.branches):
                del line[branch.place]
    return groups


def _next_groups(line: Elements, lasting: Collection[Factor]) -> list[Group]:
    """The group that saves the most; or each element alone, if there is none."""
    own = {place: _denominators(g) for place, g in line.items()}
    uses = Counter(factor for powers in own.values() for factor in powers)
    shared = [factor for factor, count in uses.items() if count > 1]
    if needed := [factor for factor in shared if factor in lasting]:
        return [_lasting_group(line, needed)]
    for factor in sorted(shared, key=lambda f: -(uses[f] - 1) * work(f)):
        members = {place: g for place, g in line.items() if factor in own[place]}
        powers = _with_common_factors({}, members)
        branches = [b for place, g in members.items() if _is_proper((b := _branch(place, g, powers)).rest)]
        if powers and len(branches) > 1:
            return [Group(powers, branches)]
    return [Group({}, [Branch(place, quasi.UNIT, g)]) for place, g in line.items()]


def _lasting_group(line: Elements, needed: list[Factor]) -> Group:
    """All the elements that are linked to the first factor, over their least common multiple."""
    linked = {needed[0]}
    for _ in needed:
        members = {place: g for place, g in line.items() if linked & _denominators(g).keys()}
        linked = {f for g in members.values() for f in _denominators(g) if f in needed}
    powers = {f: max(_denominators(g).get(f, 0) for g in members.values()) for f in needed if f in linked}
    powers = _with_common_factors(powers, members)
    while crowded := [  # with more poles in common, there is room for zeros that would be left improper
        rest
        for place, g in members.items()
        if _is_proper(g) > _is_proper(rest := _branch(place, g, powers).rest)
    ]:
        factor = min(_denominators(crowded[0]), key=work)
        powers[factor] = powers.get(factor, 0) + 1
    return Group(powers, [_branch(place, g, powers) for place, g in members.items()])


def _with_common_factors(powers: Mapping[Factor, int], members: Elements) -> dict[Factor, int]:
    """With the other factors of every member's denominator, as far as their product keeps its digits."""
    powers, own = dict(powers), [_denominators(g) for g in members.values()]
    for factor in sorted(own[0].keys() - powers.keys(), key=lambda f: (-work(f), f)):
        for _ in range(min(other.get(factor, 0) for other in own)):
            is_whole = not powers and len(factor) > 1  # a sum with dead times is never split anyway
            if is_whole or _order(powers) + quasi.degree(factor) <= accuracy.HARMLESS_ORDER:
                powers[factor] = powers.get(factor, 0) + 1
    return powers


def _branch(place: Place, element: TransferFunction, powers: Mapping[Factor, int]) -> Branch:
    """The common denominator takes as many of the element's zeros as it has room for."""
    rest, taken = Counter(dict(element.factors)), Counter[Factor]()
    rest.update(powers)
    for factor in sorted(rest, key=quasi.degree, reverse=True):
        room = _order(powers) - _order(taken)
        fitting = room // quasi.degree(factor) if quasi.degree(factor) else math.inf
        taken[factor] = int(max(0, min(rest[factor], fitting)))
    rest.subtract(taken)
    return Branch(place, quasi.expand(taken.items()), assemble(element.scale, element.delay, rest, "s"))


def work(factor: Factor) -> int:
    """The states and the dead times that a denominator needs."""
    return quasi.degree(factor) + len(factor) - 1


def _denominators(tf: TransferFunction) -> dict[Factor, int]:
    return {factor: -power for factor, power in tf.factors if power < 0}


def _order(powers: Mapping[Factor, int]) -> int:
    return sum(quasi.degree(factor) * power for factor, power in powers.items())


def _is_proper(tf: TransferFunction) -> bool:
    return tf.relative_degree >= 0
