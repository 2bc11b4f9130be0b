"""The choice of copies for a network, which matters only where dead time lies in a continuous loop.

Such a loop has infinitely many modes, so no finite equations are exact. Two series of equations approach it:

- Pade approximations of rising order. They settle at once for a loop that is fast beside the period.
- Ever more exact passes round the loop, and nothing after the last. They settle for a loop that is slow.

Each is followed until the response from hold to hold no longer changes.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Iterator

import numpy as np

from imcblocks.analysis.linear.sampled.copies import Copies, TooManyCopiesError
from imcblocks.analysis.linear.sampled.equations import Equations
from imcblocks.analysis.linear.sampled.period import Period
from imcblocks.errors import refusal
from imcblocks.lti.stability import Array

_LOW_ORDERS, _HIGH_ORDERS = (4, 8, 16, 32, 64), (64, 128)
_PASSES = (2, 4, 6, 9, 13, 18, 25, 35)
_SETTLED = 1e-6  # the relative change in the response, from one step to the next, that ends the search
_TOLERATED = 1e-5  # the most that is accepted, if no step does so well
_ROUNDING = 1e-14  # of the terms that the response is made of
_STEADY = 1.1  # the most that a weight may grow by from one step to the next, in a series that settles
_PROBES = 1j * np.geomspace(1.234e-4, 2.9, 9)  # the values of log z at which the response is compared
_GROWTH = 1e-5  # per period: that of a mode which rounding cannot have made out of integrators


def over_a_period(equations: Equations) -> Period:
    """The difference equations of a network."""
    best, least = None, _TOLERATED
    for step, change in _candidates(equations):
        step.error = change
        if change <= _SETTLED:
            return step
        if change <= least:
            best, least = step, change
    if best is not None:
        return best
    if equations.looped:
        if _growing(equations):
            why, remedy = "is unstable between the samples", "Make that loop stable, or simulate."
        else:
            why, remedy = "echoes each sample too often", "Sample that loop too, filter it, or simulate."
        cause = f"its dead time lies in a continuous loop that {why}, so the sampled loop cannot be followed"
        raise refusal(cause, remedy, equations.owners[min(equations.looped)])
    cause = "the sampled loop has too many paths through different dead times"
    raise refusal(cause, "Simulate it.", equations.owners[min(equations.delays or equations.holds)])


def _candidates(equations: Equations) -> Iterator[tuple[Period, float]]:
    """Difference equations, each with an estimate of its relative error. The cheaper ones come first."""
    if not equations.looped:
        with contextlib.suppress(TooManyCopiesError):
            yield Period(equations, Copies(equations)), 0.0
        return
    # A low order may miss a fast mode of the loop. That matters if it grows, and shows in no response.
    rate, growing = _GROWTH / equations.period, _growing(equations)

    def approximated(orders: Iterable[int]) -> Iterator[Copies]:
        every = (Copies(equations, order=order) for order in orders)
        return (copies for copies in every if (copies.poles().real > rate).sum() == growing)

    yield from _compared(equations, approximated(_LOW_ORDERS))
    yield from _truncated(equations)
    yield from _compared(equations, approximated(_HIGH_ORDERS))


def _truncated(equations: Equations) -> Iterator[tuple[Period, float]]:
    """The steps of the series of exact passes that can be trusted.

    Where each pass magnifies the error of the last, false modes grow. The response may settle all the same,
    as that of any loop does whose gain tends to infinity. So the weights in the equations must settle too.
    """
    before, earlier = math.inf, None
    for step, change in _compared(equations, (Copies(equations, passes=passes) for passes in _PASSES)):
        if change >= before:
            return
        weights = step.differences().weights
        noise = _ROUNDING * weights.max(axis=1, keepdims=True)
        if earlier is not None and (weights <= _STEADY * earlier + noise).all():
            yield step, change
        before, earlier = change, weights


def _growing(equations: Equations) -> float:
    """How many modes grow while the holds stand still, with dead time exact."""
    return equations.between_ticks().lasting_modes(-_GROWTH / equations.period)


def _compared(equations: Equations, series: Iterable[Copies]) -> Iterator[tuple[Period, float]]:
    """Each step of a series but the last, with the relative change in the response from it to the next."""
    steps = (Period(equations, copies) for copies in series)
    with contextlib.suppress(TooManyCopiesError):
        if (coarse := next(steps, None)) is None:
            return
        old, sizes = _probed(coarse)  # later steps may add terms that cancel, whose rounding is no excuse
        for fine in steps:
            new, _ = _probed(fine)
            scale = np.abs(new) + _ROUNDING / _SETTLED * sizes
            yield coarse, float((np.abs(new - old) / np.where(scale, scale, 1)).max(initial=0))
            coarse, old = fine, new


def _probed(step: Period) -> tuple[Array, Array]:
    """The response from every hold to every other at a few frequencies, and the sizes of its terms."""
    holds = list(step.index.values())
    return step.differences().with_sizes(_PROBES, holds, holds)
