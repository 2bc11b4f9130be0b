"""The modes of a sampled loop. With several periods, they are those of one step over the longest."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.analysis.linear.sampled.differences import Differences
from imcblocks.analysis.linear.sampled.equations import Equations, excerpt, periods_in_words, solve_sums
from imcblocks.analysis.linear.sampled.period import Period
from imcblocks.analysis.linear.sampled.refining import over_a_period
from imcblocks.errors import refusal
from imcblocks.model.signal import of

_MOST_TICKS = 100_000  # of the fastest clock within the longest period, each of which is a step to take
_MOST_TAPS = 3000  # past values that one long period reads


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
    """The equations over so many ticks. Each value that a later long period taps is an unknown of them."""
    first = step.differences()
    count, taps = int(first.states.sum()), list(zip(first.sources.tolist(), first.lags.tolist(), strict=True))
    # The values from before this long period, each by its unknown and its tick, which is negative.
    reach = range(min(ticks, _MOST_TAPS + 1))
    earlier = sorted({(source, tick - lag) for source, lag in taps for tick in reach[:lag]})
    if ticks > _MOST_TICKS or len(earlier) > _MOST_TAPS:
        raise refusal(
            f"the sampling periods are too far apart ({periods_in_words(step.equations.net)})",
            "Make the fast blocks continuous, or simulate.",
        )
    saved = sorted({(source, tick % ticks) for source, tick in earlier})
    width = count + len(saved) + len(earlier)
    unit = np.eye(width)
    values = dict(zip(earlier, unit[count + len(saved) :], strict=True))
    states, forms = unit[:count], {}
    clocks = sorted(set(step.equations.ticks.values()))
    for tick in range(ticks):
        ticking = tuple(moment % clock == 0 for moment in (tick, tick + 1) for clock in clocks)
        if ticking not in forms:
            forms[ticking] = step.differences(tick).explicit()
        following, present = forms[ticking]
        given = np.vstack([states, *(values[source, tick - lag] for source, lag in taps)])
        values |= {(source, tick): present[source] @ given for source, _ in taps}
        states = following @ given
    rows = np.vstack([states, *(values[key] for key in saved)])
    place = {key: count + k for k, key in enumerate(saved)}
    return Differences(
        a=rows[:, : len(rows)],
        b=rows[:, len(rows) :],
        states=np.arange(len(rows)) < count,
        sources=np.array([place[source, tick % ticks] for source, tick in earlier], dtype=int),
        lags=np.array([math.ceil(-tick / ticks) for _, tick in earlier], dtype=int),
    )
