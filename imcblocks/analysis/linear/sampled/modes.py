"""The modes of a sampled loop. With several periods, they are those of one step over the longest."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.analysis.linear.sampled.differences import Differences
from imcblocks.analysis.linear.sampled.equations import Equations, excerpt, periods_in_words, solve_sums
from imcblocks.analysis.linear.sampled.period import Period
from imcblocks.analysis.linear.sampled.refining import over_a_period
from imcblocks.errors import DiagramError, refusal
from imcblocks.lti.stability import Array
from imcblocks.model.signal import of

_MOST_TICKS = 100_000  # of the fastest clock within the longest period, each of which is a step to take
_MOST_TAPS = 4000  # past values that one long period reads
_MOST_UNKNOWNS = 500  # of the equations over a long period; beyond this, their modes take minutes
_ROUNDING = 1e-13  # a singular value, beside the largest

_Value = tuple[int, int]  # an unknown, and a tick


class SampledModes:
    """The modes of the `loop` of a circuit, whose variables all depend on one another."""

    def __init__(self, circuit: Circuit, loop: Collection[int]) -> None:
        equations = Equations(excerpt(circuit, loop), kept=_moved_from_outside(circuit, loop))
        ticks = max(equations.ticks.values(), default=1)
        step = over_a_period(equations)
        self.period = ticks * equations.period
        self.differences = step.differences() if ticks == 1 else _lifted(step, ticks)

    def lasting_modes(self, margin: float = 0.0) -> int:
        """How many modes do not decay, with a `margin` as for a `DelaySystem`."""
        return self.differences.lasting_modes(margin * self.period)


def _moved_from_outside(circuit: Circuit, loop: Collection[int]) -> set[int]:
    """The states and holds of a loop that read a signal from outside it, so that they are not constant."""
    outside = {k for variable in loop for k in circuit.rows[variable].input.terms}.difference(loop)
    net = excerpt(circuit, loop)
    entries = {k: net.state() for k in outside}
    for variable in loop:
        net.rows[variable].inputs = (
            circuit.rows[variable].input.substitute(lambda k: entries.get(k, of(k))),
        )
    values, entering = solve_sums(net), {entry.variable for entry in entries.values()}
    return {k for k in loop if entering & net.rows[k].input.substitute(values.__getitem__).terms.keys()}


def _lifted(step: Period, ticks: int) -> Differences:
    """The equations over so many ticks. The values that later long periods tap are unknowns of them."""
    first = step.differences()
    count, taps = int(first.states.sum()), list(zip(first.sources.tolist(), first.lags.tolist(), strict=True))
    # The values from before this long period, each by its unknown and its tick, which is negative.
    reach = range(min(ticks, _MOST_TAPS + 1))
    earlier = sorted({(source, tick - lag) for source, lag in taps for tick in reach[:lag]})
    if ticks > _MOST_TICKS or len(earlier) > _MOST_TAPS:
        raise _too_far_apart(step)
    unit = np.eye(count + len(earlier))
    states, values, forms = unit[:count], dict(zip(earlier, unit[count:], strict=True)), {}
    saved = sorted({(source, tick % ticks) for source, tick in earlier})
    clocks, depths = sorted(set(step.equations.ticks.values())), dict(sorted(taps))  # the longest lags
    for tick in range(ticks):
        ticking = tuple(moment % clock == 0 for moment in (tick, tick + 1) for clock in clocks)
        if ticking not in forms:
            forms[ticking] = step.differences(tick).explicit()
        following, present = forms[ticking]
        given = np.vstack([states, *(values[source, tick - lag] for source, lag in taps)])
        for source, depth in depths.items():
            values[source, tick] = present[source] @ given
            values.pop((source, tick - depth), None)
        states = following @ given
    rows = np.vstack([states, *(values[key] for key in saved)])
    lifted = _compressed(rows, saved, earlier, ticks)
    if len(lifted.a) > _MOST_UNKNOWNS:
        raise _too_far_apart(step)
    return lifted


def _compressed(rows: Array, saved: list[_Value], earlier: list[_Value], ticks: int) -> Differences:
    """`rows` gives the next states and the `saved` values, as weights on the states and the `earlier` values.

    A long dead time holds many values, of which the loop sees only a few weighted sums, such as their effect
    on the state of a plant. Those sums become the unknowns.
    """
    count, place = len(rows) - len(saved), {value: k for k, value in enumerate(saved)}
    by_lag: dict[int, Array] = defaultdict(lambda: np.zeros((len(rows), len(saved))))
    for (source, tick), column in zip(earlier, rows[:, count:].T, strict=True):
        by_lag[math.ceil(-tick / ticks)][:, place[source, tick % ticks]] = column
    sources, sums = np.array([source for source, _ in saved]), np.zeros((0, len(saved)))
    for source in np.unique(sources):  # one at a time, since each has a unit of its own
        basis = _row_space(np.vstack([weights[:, sources == source] for weights in by_lag.values()]))
        sums = np.vstack([sums, basis @ np.eye(len(saved))[sources == source]])
    weights = np.hstack([rows[:, :count], *(weights @ sums.T for weights in by_lag.values())])
    weights = np.vstack([weights[:count], sums @ weights[count:]])
    return Differences(
        a=np.pad(weights[:, :count], ((0, 0), (0, len(sums)))),
        b=weights[:, count:],
        states=np.arange(len(weights)) < count,
        sources=np.tile(count + np.arange(len(sums)), len(by_lag)),
        lags=np.repeat(np.array(list(by_lag), dtype=int), len(sums)),
    )


def _row_space(matrix: Array) -> Array:
    """Orthonormal rows that span those of a matrix, each to its own rounding error."""
    rows = matrix[matrix.any(axis=1)]
    _, sizes, basis = np.linalg.svd(rows / np.abs(rows).max(axis=1, keepdims=True), full_matrices=False)
    return np.asarray(basis[sizes > _ROUNDING * sizes.max(initial=0)])


def _too_far_apart(step: Period) -> DiagramError:
    return refusal(
        f"the sampling periods are too far apart ({periods_in_words(step.equations.net)})",
        "Make the fast blocks continuous, or simulate.",
    )
