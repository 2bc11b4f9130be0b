"""A plan for realising a transfer matrix with no more lasting modes than it has.

A mode *lasts* if it does not decay. Realised element by element, a pole that several elements share would
have a mode for each. The spare ones cannot be reached from the inputs or seen at the outputs, so no
controller could hold them. Each lasting pole therefore gets as many states as its McMillan degree:

1. Mostly it is enough that each row, or each column, shares its denominator (`sharing`).
2. Otherwise the pole's partial fractions are taken out and realised together (`laurent`), with the dead
   times before and after them.
3. Where the dead times do not allow that, a pole on the imaginary axis is taken out all the same, as in
   exp(-s)/s = 1/s - (1 - exp(-s))/s. What is left is a moving average, which `cancellation` knows.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from imcblocks.errors import DiagramError, refusal
from imcblocks.expr.tracing import peek
from imcblocks.lti import accuracy, cancellation, common_factors, laurent, sharing, zero_search
from imcblocks.lti import factor as quasi
from imcblocks.lti.cancellation import order_of_zero
from imcblocks.lti.factor import Factor
from imcblocks.lti.laurent import Modes
from imcblocks.lti.sharing import Elements, Group, Place
from imcblocks.lti.transfer import TransferFunction, assemble, from_factor, polynomial
from imcblocks.lti.zero_search import ON_AXIS

ROWS, COLUMNS = 0, 1

_ZERO = TransferFunction(0.0)
_DELAY_DIGITS = 13  # differences of dead times that agree to so many digits of the longest are the same
_NEARLY = 1e-3  # the relative difference that copying a model with four digits may make
_MOST_CANCELLED = 1e5  # how much larger than the response its partial fractions may be


class Channel(NamedTuple):
    """An input or an output of the matrix, with a dead time."""

    number: int
    delay: float


@dataclass(frozen=True)
class Plan:
    """The matrix is the sum of the `groups`, which lie in its rows or its columns, and of the `modes`."""

    axis: int
    groups: list[Group]
    modes: tuple[Modes[Channel], ...] = ()
    nearly_hidden: tuple[complex, ...] = ()  # the poles that would have fewer modes, but for the last digits

    @property
    def work(self) -> int:
        return sum(sharing.work(factor) * power for group in self.groups for factor, power in group.poles)


def plan(rows: Sequence[Sequence[TransferFunction]]) -> Plan:
    """The plan for a causal matrix in s. One that would keep a hidden lasting mode is refused."""
    elements = {(i, j): g for i, row in enumerate(rows) for j, g in enumerate(row) if g.scale}
    if axes := _plain_axes(elements):
        return min(
            (Plan(axis, sharing.grouped(elements, axis, [quasi.VARIABLE])) for axis in axes), key=_work
        )
    found = _minimal(elements, ())
    if found.modes:
        require_accurate(found, elements)
    return found


def _work(plan: Plan) -> int:
    return plan.work


def _plain_axes(elements: Elements) -> list[int]:
    """The axes along which sharing is plainly enough. Most matrices have one, and a sweep can trace this.

    Elements that meet in no row and no column have modes of their own, whatever their poles are.
    """
    if are_apart([place for place, g in elements.items() if _denominators({place: g})]):
        return [COLUMNS]
    lasting = {factor for factor in _denominators(elements) if not zero_search.decays(factor)}
    having = {place: g for place, g in elements.items() if _denominators({place: g}) & lasting}
    if are_apart(having):
        return [COLUMNS, ROWS]
    if lasting != {quasi.VARIABLE} or not all(map(_integrates_once, having.values())):
        return []
    rank = _rank({place: g.scale for place, g in having.items()})  # of the residue at s = 0
    return [axis for axis in (COLUMNS, ROWS) if len({place[axis] for place in having}) == rank]


def _integrates_once(tf: TransferFunction) -> bool:
    """Whether it tends to scale/s at s = 0, as a rational function with one integrator does."""
    return tf.is_rational and dict(tf.factors)[quasi.VARIABLE] == -1


def _rank(entries: Mapping[Place, float]) -> int:
    """How many rows are plainly independent, in a matrix with these entries and otherwise zeros."""
    if not entries:
        return 0
    row, column = max(entries, key=lambda place: abs(peek(entries[place])))
    rest = {(i, j): x for (i, j), x in entries.items() if i != row and j != column}
    below = {i: x / entries[row, column] for (i, j), x in entries.items() if i != row and j == column}
    beside = {j: x for (i, j), x in entries.items() if i == row and j != column}
    for i, j in itertools.product(below, beside):
        rest[i, j] = quasi.cancelling_sum(rest.get((i, j), 0.0), -below[i] * beside[j], _NEARLY)
    return 1 + _rank({place: x for place, x in rest.items() if x})


def are_apart(places: Collection[Place]) -> bool:
    return all(len({place[axis] for place in places}) == len(places) for axis in (ROWS, COLUMNS))


def _denominators(elements: Elements) -> set[Factor]:
    return {factor for g in elements.values() for factor, power in g.factors if power < 0}


def _minimal(elements: Elements, done: tuple[complex, ...]) -> Plan:
    """`done` has the poles that were taken out already."""
    elements = dict(zip(elements, common_factors.reduced_together(list(elements.values())), strict=True))
    roots = {
        f: zero_search.lasting_points(f) for f in sorted(_denominators(elements)) if not zero_search.decays(f)
    }
    poles = zero_search.distinct(point for points in roots.values() for point in points or ())
    cores = {place: _without_averages(g) for place, g in elements.items()}
    averages = {place: g / cores[place] for place, g in elements.items()}
    degrees = {pole: len(laurent.modes_at(elements, pole)) for pole in poles if _is_shared(elements, pole)}
    options = []
    for axis in (COLUMNS, ROWS):
        option = Plan(axis, sharing.grouped(cores, axis, roots))
        spare = [pole for pole, degree in degrees.items() if _copies(option, averages, pole) > degree]
        options.append((spare, _with_averages(option, averages)))
    faults = []
    for spare, option in sorted(options, key=lambda pair: (len(pair[0]), pair[1].work)):
        if unknown := [f for f, points in roots.items() if points is None and _is_repeated(option, f)]:
            faults.append(_infinitely_many(unknown[0]))
        elif not spare:
            return replace(option, nearly_hidden=_nearly_hidden(elements, degrees, poles))
        elif spare[0] in done or not (taken := _taken_out(elements, spare[0], degrees[spare[0]])):
            faults.append(_hidden_mode(elements, spare[0]))
        else:
            rest = _minimal({place: g for place, g in taken[1].items() if g.scale}, (*done, spare[0]))
            doubtful = _nearly_hidden(elements, degrees, poles)
            return replace(rest, modes=(taken[0], *rest.modes), nearly_hidden=doubtful)
    raise faults[0]


def _nearly_hidden(
    elements: Elements, degrees: Mapping[complex, int], poles: Sequence[complex]
) -> tuple[complex, ...]:
    """The poles at which rows are all but dependent, and those that a neighbouring element all but shares."""
    found = [pole for pole in degrees if len(laurent.modes_at(elements, pole, _NEARLY)) < degrees[pole]]
    for pole, other in itertools.combinations(poles, 2):
        if abs(pole - other) < _NEARLY * abs(pole):
            mine, theirs = (set(_places_of(elements, point)) for point in (pole, other))
            found += [pole] * (mine != theirs and not are_apart(mine | theirs))
    return tuple(found)


def _without_averages(tf: TransferFunction) -> TransferFunction:
    """Without the parts in which a pole on the axis cancels. Those must stay whole, and are never shared."""
    return cancellation.split(tf)[1]


def _with_averages(plan: Plan, averages: Elements) -> Plan:
    groups = [
        Group(powers, [branch._replace(rest=branch.rest * averages[branch.place]) for branch in branches])
        for powers, branches in plan.groups
    ]
    return replace(plan, groups=groups)


def _places_of(elements: Elements, pole: complex) -> list[Place]:
    """Of the elements with a denominator that vanishes at the pole."""
    vanishing = {factor for factor in _denominators(elements) if order_of_zero(factor, pole)}
    return [place for place, g in elements.items() if _denominators({place: g}) & vanishing]


def _is_shared(elements: Elements, pole: complex) -> bool:
    return not are_apart(_places_of(elements, pole))


def _copies(plan: Plan, averages: Elements, pole: complex) -> int:
    """How many modes the realisation would have at a pole, but for those that a moving average cancels."""
    own = sum(max(0, -laurent.order_at(average, pole)) for average in averages.values())
    return own + sum(power * order_of_zero(f, pole) for group in plan.groups for f, power in group.poles)


def _is_repeated(plan: Plan, factor: Factor) -> bool:
    """Whether two copies of a denominator serve the same input or the same output."""
    taken: set[tuple[int, int]] = set()
    for powers, branches in plan.groups:
        copies = [[b] for b in branches if dict(b.rest.factors).get(factor, 0) < 0]
        for served in [branches] if factor in powers else copies:
            ends = {end for branch in served for end in enumerate(branch.place)}
            if ends & taken:
                return True
            taken |= ends
    return False


def _taken_out(elements: Elements, pole: complex, degree: int) -> tuple[Modes[Channel], Elements] | None:
    """The modes at a pole, and the elements without them. None if more than `degree` would be needed."""
    having = {place: elements[place] for place in _places_of(elements, pole)}
    if all(len(factor) == 1 for factor in _denominators(having)):
        terms = {place: list(_terms(g)) for place, g in having.items()}
        reaching = [(place, t) for place in terms for t in terms[place] if laurent.order_at(t, pole) < 0]
        for channels in _through_channels(reaching):
            if len(modes := laurent.modes_at(channels, pole)) == degree:
                rests = {place: sum((_finite_part(t, pole) for t in terms[place]), _ZERO) for place in terms}
                return modes, {**elements, **rests}
    if abs(pole.real) > ON_AXIS * abs(pole):
        return None
    channels = {(Channel(i, 0.0), Channel(j, 0.0)): g for (i, j), g in having.items()}
    rests = {place: g - _partial_fraction(g, pole) for place, g in having.items()}
    return laurent.modes_at(channels, pole), {**elements, **rests}


def _terms(tf: TransferFunction) -> Iterator[TransferFunction]:
    """A function whose denominator has no dead time, as a sum of rational ones with a dead time each."""
    rational = assemble(tf.scale, tf.delay, {f: power for f, power in tf.factors if len(f) == 1}, "s")
    for term in quasi.expand((f, power) for f, power in tf.factors if len(f) > 1):
        yield common_factors.cancelled(rational * from_factor((term,)), common_factors.ROOT_ERROR)


def _through_channels(
    terms: Sequence[tuple[Place, TransferFunction]],
) -> Iterator[Mapping[tuple[Channel, Channel], TransferFunction]]:
    """The terms without their dead times, for several ways to part each between its output and its input."""
    places, delays = (
        np.array([place for place, _ in terms]).reshape(-1, 2),
        np.array([t.delay for _, t in terms]),
    )
    digits = _DELAY_DIGITS - math.ceil(math.log10(delays.max(initial=0) or 1))

    def least(values: np.ndarray, axis: int) -> np.ndarray:
        """For each term, the least value in its row or its column."""
        return np.array([values[places[:, axis] == line].min() for line in places[:, axis]])

    in_row, in_column = least(delays, ROWS), least(delays, COLUMNS)
    in_row_then, in_column_then = least(delays - in_column, ROWS), least(delays - in_row, COLUMNS)
    for after in (0 * delays, delays, in_row, delays - in_column, in_row_then, delays - in_column_then):
        parts = zip(terms, after.round(digits).tolist(), (delays - after).round(digits).tolist(), strict=True)
        yield {(Channel(i, a), Channel(j, b)): term.without_delay() for ((i, j), term), a, b in parts}


def _finite_part(term: TransferFunction, pole: complex) -> TransferFunction:
    for factor, power in term.factors:
        if power < 0 and order_of_zero(factor, pole):
            term = laurent.without_principal_part(term, factor)
    return term


def _partial_fraction(tf: TransferFunction, pole: complex) -> TransferFunction:
    """The sum of L_k/(s - pole)^k, and of the conjugate terms if the pole is complex."""
    coefficients = laurent.principal_part(tf, pole).coefficients
    if not pole:
        return polynomial([*coefficients.real, 0.0]) / from_factor(quasi.VARIABLE) ** (len(coefficients) + 1)
    pair, total = from_factor(common_factors.real_factor(pole)) * abs(pole) ** 2, _ZERO
    for k, coefficient in enumerate(coefficients, 1):
        total += polynomial(2 * (coefficient * np.poly([pole.conjugate()] * k)).real) / pair**k
    return total


def require_accurate(plan: Plan, elements: Elements, variable: str = "s") -> None:
    """The parts must add up to each element, and not by cancelling most of their digits."""
    factors = [factor for g in elements.values() for factor in g.factors]
    points = accuracy.probes(accuracy.rough_roots(factors, variable), variable)
    parts: dict[Place, list[np.ndarray]] = {place: [] for place in elements}
    for group in plan.groups:
        for place, numerator, rest in group.branches:
            ratio = quasi.evaluate(numerator, points) / quasi.evaluate(group.denominator, points)
            parts[place].append(rest(points) * ratio)
    for modes in plan.modes:
        a, b, c = modes.real_matrices()
        values = c @ np.linalg.solve(
            (points - quasi.STEADY_POINT[variable])[:, None, None] * np.eye(len(a)) - a, b[None]
        )
        for row, (i, after) in enumerate(modes.outputs):
            for column, (j, before) in enumerate(modes.inputs):
                parts.get((i, j), []).append(values[:, row, column] * np.exp(-(after + before) * points))
    for (i, j), element in elements.items():
        expected = element(points)
        with np.errstate(divide="ignore"):
            scale = np.exp(accuracy.nearby_peaks(np.log(expected), points, variable))
        error, size = np.abs(sum(parts[i, j]) - expected), sum(map(np.abs, parts[i, j]))
        is_wrong = (error > accuracy.TOLERANCE * scale + quasi.DERIVED * size).any()
        if is_wrong or np.max(size) > _MOST_CANCELLED * scale.max():
            raise refusal(
                f"row {i + 1}, column {j + 1} of the matrix shares a pole that does not decay, and another "
                "pole lies too near for the two to be told apart to six digits",
                "Give them the same value if they are one repeated pole, or use a state_space block.",
            )


def _hidden_mode(elements: Elements, pole: complex) -> DiagramError:
    places = _places_of(elements, pole)
    named = ", ".join(f"({i + 1}, {j + 1})" for i, j in places[:6]) + ", ..." * (len(places) > 6)
    return refusal(
        f"the elements {named} of the matrix share the pole at s = {zero_search.spelt(pole)}, and their dead "
        "times keep it from being realised without a hidden copy, which no controller could hold",
        "Draw the system with that mode in one block and the dead times around it, or replace the dead times "
        "with G.pade(3).",
    )


def _infinitely_many(factor: Factor) -> DiagramError:
    return refusal(
        f"several rows and columns of the matrix share the denominator {from_factor(factor):.4g}, which is "
        "not stable, and it cannot be realised without hidden copies, which no controller could hold",
        "Draw the system with that denominator in one block, or replace the dead times with G.pade(3).",
    )
