"""Gain, phase and delay margins and sensitivity peaks, with dead time exact."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from imcblocks.analysis.linear.frequency import neighbours, open_loop, resolve
from imcblocks.analysis.linear.stability import is_stable
from imcblocks.analysis.linear.system import LinearSystem
from imcblocks.diagram.diagram import Diagram, require_diagram
from imcblocks.diagram.parameters import own_spelling
from imcblocks.errors import DiagramError, refusal, suggest
from imcblocks.lti.stability import Array

Loop = Callable[[Array], Array]


@dataclass(frozen=True)
class Margins:
    """The stability margins of a loop. A margin is infinite where there is none, and its frequency NaN.

    With L the open loop, the sensitivity is S = 1/(1 + L), and the complementary sensitivity T = L/(1 + L).

    Attributes:
        at: the signal at which the loop was cut.
        stable: whether the closed loop is internally stable. Only then do the margins measure robustness.
        gain: the factor nearest to 1 that puts the loop on the edge of stability. It is below 1 where less
            gain would do so.
        phase: the least change of phase that does so, in degrees.
        delay: the least added dead time that does so. It is 0 for an unstable loop.
        ms: the peak of |S| over all frequencies.
        mt: the peak of |T|.
        phase_crossover: the frequency of the gain margin, in radians per unit of time.
        gain_crossover: the frequency of the phase margin, at which |L| is 1.
        operating_point: the steady values at the inputs and outputs of the blocks that were linearised. It
            is empty if the margins depend on none.
    """

    at: str
    stable: bool
    gain: float
    phase: float
    delay: float
    ms: float
    mt: float
    phase_crossover: float
    gain_crossover: float
    operating_point: dict[str, float] = field(default_factory=dict, hash=False)


def margins(diagram: Diagram, at: str | None = None) -> Margins:
    """The gain, phase and delay margins and the sensitivity peaks of a loop, with dead time exact.

    They hold while no limit acts. Every other loop of the diagram stays closed.

    Args:
        diagram: a continuous diagram. Nonlinear blocks are linearised at the steady state that it starts
            from.
        at: the signal at which the loop is cut. By default it is the output of the diagram's only loop, or
            of the first loop that it declares.

    Raises:
        DiagramError: if it is not clear where to cut, or a block in the loop cannot be linearised.
    """
    at, system = open_loop(diagram, at)
    stable = is_stable(diagram)

    def loop(w: Array) -> Array:
        return system(1j * w.ravel())[:, 0, 0].reshape(w.shape)

    w, values = resolve(system, _span(system, loop), windows=True)
    if np.abs(values).max() < 1e-12:  # all rounding error, as at the input of an IMC with a perfect model
        delay, point = math.inf if stable else 0.0, system.operating_point
        return Margins(at, stable, math.inf, math.inf, delay, 1.0, 0.0, math.nan, math.nan, point)
    close = neighbours(system, w)
    unit = _crossings(lambda x: np.abs(loop(x)) - 1, w, np.flatnonzero(_flips(np.abs(values) - 1)))
    turns = np.angle(-loop(unit))
    edge, factors = _gain_limits(loop, w, values, close)
    nearest = int(np.argmin(np.round(np.abs(np.log(factors)), 12))) if len(factors) else None
    least = int(np.argmin(np.abs(turns))) if len(turns) else None
    never_rolls_off = abs(values[-1]) >= 1 - 1e-9
    return Margins(
        at,
        stable,
        gain=math.inf if nearest is None else float(factors[nearest]),
        phase=math.inf if least is None else math.degrees(turns[least]),
        delay=0.0
        if never_rolls_off or not stable
        else float((turns % (2 * math.pi) / unit).min(initial=math.inf)),
        ms=_peak(lambda x: 1 / (1 + x), loop, w, values),
        mt=_peak(lambda x: x / (1 + x), loop, w, values),
        phase_crossover=math.nan if nearest is None else float(edge[nearest]),
        gain_crossover=math.nan if least is None else float(unit[least]),
        operating_point=system.operating_point,
    )


def _span(system: LinearSystem, loop: Loop) -> Array:
    """A range at whose ends L has reached its asymptotes and left the unit circle well behind."""
    ends = np.array([system.rates.min() * 1e-4, system.rates.max() * 1e4])
    for _ in range(10):
        outer, inner = np.abs(loop(ends)), np.abs(loop(ends * [10, 0.1]))
        growing, falling = outer > 1.5 * inner, outer < inner / 1.5
        heading = [
            (growing[0] and outer[0] < 100) or (falling[0] and outer[0] > 0.01),
            falling[1] and outer[1] > 1,
        ]
        if not any(heading):
            break
        ends *= np.where(heading, [1e-2, 1e2], 1)
    return ends


def _flips(values: Array) -> Array:
    return np.asarray((values[:-1] > 0) != (values[1:] > 0))


def _crossings(function: Callable[[Array], Array], w: Array, brackets: Array) -> Array:
    """The root within each bracket, all narrowed at once."""
    low, high = w[brackets], w[brackets + 1]
    rows = np.arange(len(low))
    for _ in range(12 if len(low) else 0):
        points = np.linspace(low, high, 13, axis=1)
        positive = function(points) > 0
        first = np.maximum(np.argmax(positive != positive[:, :1], axis=1), 1)
        low, high = points[rows, first - 1], points[rows, first]
    return np.asarray((low + high) / 2)


def _gain_limits(loop: Loop, w: Array, values: Array, close: Array) -> tuple[Array, Array]:
    """Where L is real and negative, and the factor that would make it -1 there."""
    negative = (values.real[:-1] < 0) & (values.real[1:] < 0)
    turning = np.maximum(np.abs(values.imag[:-1]), np.abs(values.imag[1:])) > 1e-13 * np.abs(values[1:])
    brackets = np.flatnonzero(_flips(values.imag) & negative & close & turning)
    distances = np.abs(np.log(np.abs(values[brackets])))
    brackets = np.sort(brackets[np.argsort(distances, kind="stable")[:60]])
    found = _crossings(lambda x: loop(x).imag, w, brackets)
    edge, sizes = list(found), list(np.abs(loop(found)))
    for end, frequency, beyond in ((0, 0.0, 1e-4), (-1, math.inf, 1e4)):
        limit = loop(w[[end]] * beyond)[0]
        if abs(limit - values[end]) < 0.01 * abs(limit) and limit.real < -1e3 * abs(limit.imag):
            edge, sizes = [frequency, *edge], [-limit.real, *sizes]
    return np.array(edge), 1 / np.array(sizes)


def _peak(shape: Callable[[Array], Array], loop: Loop, w: Array, values: Array) -> float:
    """The highest few local maxima on the grid, each narrowed down, and the limits at both ends."""
    with np.errstate(all="ignore"):
        heights = np.abs(shape(values))
        tops = 1 + np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] >= heights[2:]))
        tops = tops[np.argsort(heights[tops])[-40:]]
        low, high, rows = w[tops - 1], w[tops + 1], np.arange(len(tops))
        best = np.append(heights, np.abs(shape(loop(w[[0, -1]] * [1e-5, 1e5]))))
        for _ in range(7 if len(tops) else 0):
            points = np.linspace(low, high, 13, axis=1)
            found = np.abs(shape(loop(points)))
            top = np.clip(np.argmax(found, axis=1), 1, 11)
            low, high, best = points[rows, top - 1], points[rows, top + 1], np.append(best, found)
        return float(np.nanmax(best))


def lam_for_ms(diagram: Diagram, ms: float, *, parameter: str = "lam", at: str | None = None) -> float:
    """The value of a parameter at which the loop is stable and has a given sensitivity peak.

    The search starts from the parameter's present value, and takes a larger one to be more robust.

    Args:
        diagram: a diagram as for `margins`. It is not changed.
        ms: the wanted peak of the sensitivity, above 1. Values from 1.2 to 2 are usual.
        parameter: the name of the diagram's parameter to vary, which must be a positive number.
        at: the signal at which the loop is cut. By default it is the output of the diagram's only loop, or
            of the first loop that it declares.

    Raises:
        DiagramError: if no value gives that peak. The message has the range of peaks that were seen.
    """
    from scipy.optimize import brentq, minimize_scalar

    start = require_diagram(diagram).parameters.get(own_spelling(parameter, diagram.parameters))
    if not isinstance(start, float) or start <= 0:
        raise refusal(
            f"the diagram has no positive parameter '{parameter}'",
            suggest(parameter, diagram.parameters, "parameters"),
        )
    if not ms > 1:
        raise refusal(f"the wanted Ms is {ms:g}", "Give a number above 1; 1.2 to 2 is usual.")
    seen = {start: margins(diagram, at)}

    def slack(value: float) -> float:
        found = seen.get(value) or seen.setdefault(
            value, margins(diagram.with_parameters(**{parameter: value}), at)
        )
        return (1 / found.ms if found.stable else 0.0) - 1 / ms

    for factor in (0.5, 2.0) if slack(start) > 0 else (2.0, 0.5):
        value = start
        try:
            for _ in range(14):
                if (slack(value) > 0) != (slack(value * factor) > 0):
                    return float(brentq(slack, value, value * factor, xtol=1e-10 * value))
                value *= factor
        except DiagramError:  # the design has no answer so far out
            continue
    best = max(seen, key=slack)
    if best not in (min(seen), max(seen)) and slack(best) < 0:  # the doubling may have passed the least Ms
        top = float(
            minimize_scalar(
                lambda x: -slack(float(x)), bounds=(best / 2, best * 2), options={"xatol": 1e-3 * best}
            ).x
        )
        if slack(top) > 0:
            return float(brentq(slack, best / 2, top, xtol=1e-10 * best))
    peaks = [found.ms for found in seen.values() if found.stable]
    raise refusal(
        f"no {parameter} from {min(seen):.3g} to {max(seen):.3g} gives a stable loop with Ms = {ms:g}",
        f"Ask for one from {min(peaks):.4g} to {max(peaks):.4g}." if peaks else "Check the loop's signs.",
    )
