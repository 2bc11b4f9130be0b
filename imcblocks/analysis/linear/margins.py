"""Gain, phase and delay margins and sensitivity peaks, with dead time exact.

The open loop L is evaluated on a grid on which it is smooth. The grid brackets each crossing and each peak,
and all the brackets are then narrowed together, since evaluating many frequencies costs little more than one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from imcblocks.analysis.linear import bare
from imcblocks.analysis.linear.frequency import fine_grid, is_resolved, open_loop
from imcblocks.analysis.linear.sampled.delay_margin import delay_margin
from imcblocks.analysis.linear.sampled.responses import SampledLoop, SeveralPeriodsError
from imcblocks.analysis.linear.stability import is_stable
from imcblocks.analysis.linear.system import Responding
from imcblocks.diagram.diagram import Diagram, require_diagram
from imcblocks.diagram.parameters import own_spelling
from imcblocks.errors import DiagramError, refusal, suggest
from imcblocks.lti.expressions import Model
from imcblocks.lti.stability import Array

_Function = Callable[[Array], Array]

_POINTS = 13  # across a bracket, each time that it is narrowed
_MOST_CROSSINGS = 60  # of the negative real axis that are narrowed: a dead time gives them without end
_MOST_PEAKS = 40  # likewise
_LOWEST = 1e-13  # of pi/T: the lowest frequency at which a sampled loop is evaluated
_AT_TOP = 1e-3  # of pi/T: so near to that end, a zero there leaves only rounding error in the phase
_MOST_DOUBLINGS = 14  # of the parameter that `lam_for_ms` varies, in each direction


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
        period: the sampling period of the loop, or None if it is continuous.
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
    period: float | None = None


def margins(diagram: Diagram | Model, at: str | None = None) -> Margins:
    """The gain, phase and delay margins and the sensitivity peaks of a loop, with dead time exact.

    They hold while no limit acts. Every other loop of the diagram stays closed. The margins of a sampled
    loop are read up to the frequency pi/period, that end included.

    Args:
        diagram: a diagram, continuous or sampled. Nonlinear blocks are linearised at the steady state that
            it starts from. Or the open loop L as a transfer function, in any form that `tf` takes, which is
            closed by negative feedback. One in z has the period 1, unless it is a system of python-control
            or SciPy with a period of its own.
        at: the signal at which the loop is cut. By default it is the output of the diagram's only loop, or
            of the first loop that it declares.

    Raises:
        DiagramError: if it is not clear where to cut, a block in the loop cannot be linearised, or the loop
            has several sampling periods.
    """
    if not isinstance(diagram, Diagram):
        if at is not None:
            raise refusal("a transfer function has no signal to cut at", "Leave out 'at'.")
        with bare.without_its_diagram():
            return _margins(bare.in_a_loop(diagram), bare.OUTPUT, between_samples=False)
    try:
        return _margins(diagram, at, between_samples=True)
    except SeveralPeriodsError as error:
        (finding,), verdict = error.findings, "stable" if is_stable(diagram) else "not stable"
        raise refusal(finding.cause, f"{finding.remedy} As it is, the diagram is {verdict}.") from None


def _margins(diagram: Diagram, at: str | None, between_samples: bool) -> Margins:
    """A bare function in z says nothing of the time `between_samples`, so dead time only turns its phase."""
    at, system = open_loop(diagram, at)
    w, values = fine_grid(system, _span(system), windows=True)
    found = _read(system, w, values, at, is_stable(diagram))
    if not isinstance(system, SampledLoop):
        return found
    delay = delay_margin(system, w) if found.stable and between_samples else found.delay
    return replace(found, delay=delay, period=system.period)


def _read(system: Responding, w: Array, values: Array, at: str, stable: bool) -> Margins:
    """The margins of L, which has these values on a fine grid. Dead time counts as a change of phase."""
    loop = system.response
    # An unstable loop bears no added dead time, and nor does one that never rolls off.
    bears_delay = stable and not abs(values[-1]) >= 1 - 1e-9
    found = Margins(  # those of L = 0
        at=at, stable=stable, gain=math.inf, phase=math.inf, delay=math.inf if bears_delay else 0.0, ms=1.0,
        mt=0.0, phase_crossover=math.nan, gain_crossover=math.nan, operating_point=system.operating_point,
    )  # fmt: skip
    if np.abs(values).max() < 1e-12:  # all rounding error, as at the input of an IMC with a perfect model
        return found
    frequencies, factors = _gain_limits(system, w, values)
    if len(factors):
        nearest = np.argmin(np.round(np.abs(np.log(factors)), 12))  # of equal ones, the first
        found = replace(found, gain=float(factors[nearest]), phase_crossover=float(frequencies[nearest]))
    crossovers = _roots(lambda x: np.abs(loop(x)) - 1, w, np.flatnonzero(_flips(np.abs(values) - 1)))
    if len(crossovers):
        angles = np.angle(-loop(crossovers))
        least = np.argmin(np.abs(angles))
        found = replace(found, phase=math.degrees(angles[least]), gain_crossover=float(crossovers[least]))
        if bears_delay:
            found = replace(found, delay=float((angles % (2 * math.pi) / crossovers).min()))
    ms, mt = _peak(lambda x: 1 / (1 + x), system, w, values), _peak(lambda x: x / (1 + x), system, w, values)
    return replace(found, ms=ms, mt=mt)


def _span(system: Responding) -> Array:
    """A range at whose ends L has reached its asymptotes and left the unit circle well behind.

    An end moves out by two decades at a time, while |L| there is still on its way past 1. That is judged
    by comparing it with its value a decade further in.
    """
    ends = _within(system, np.array([system.rates.min() * 1e-4, system.rates.max() * 1e4]))
    for _ in range(10):
        outer, inner = np.abs(system.response(ends)), np.abs(system.response(ends * [10, 0.1]))
        growing, falling = outer > 1.5 * inner, outer < inner / 1.5
        move_low = (growing[0] and outer[0] < 100) or (falling[0] and outer[0] > 0.01)
        move_high = falling[1] and outer[1] > 1
        if not (move_low or move_high):
            break
        ends = _within(system, ends * np.where([move_low, move_high], [1e-2, 1e2], 1))
    return ends


def _within(system: Responding, w: Array) -> Array:
    """The frequencies, but for a sampled loop none above pi/T, and none so low that rounding hides z - 1."""
    return w if system.top == math.inf else np.asarray(np.clip(w, _LOWEST * system.top, system.top))


def _flips(values: Array) -> Array:
    """For each interval, whether the sign changes across it."""
    return np.asarray((values[:-1] > 0) != (values[1:] > 0))


def _roots(function: _Function, w: Array, brackets: Array) -> Array:
    """The root between w[k] and w[k + 1] for each k in `brackets`. Twelve rounds give 13 digits."""
    low, high = w[brackets], w[brackets + 1]
    rows = np.arange(len(low))
    for _ in range(12 if len(low) else 0):
        points = np.linspace(low, high, _POINTS, axis=1)
        positive = function(points) > 0
        first = np.maximum(np.argmax(positive != positive[:, :1], axis=1), 1)
        low, high = points[rows, first - 1], points[rows, first]
    return np.asarray((low + high) / 2)


def _gain_limits(system: Responding, w: Array, values: Array) -> tuple[Array, Array]:
    """The frequencies at which L is real and negative, and the factor that would make it -1 at each."""
    loop = system.response
    negative = (values.real[:-1] < 0) & (values.real[1:] < 0)
    # Where L runs along the axis, its imaginary part changes sign by rounding alone.
    turning = np.maximum(np.abs(values.imag[:-1]), np.abs(values.imag[1:])) > 1e-13 * np.abs(values[1:])
    brackets = np.flatnonzero(_flips(values.imag) & negative & is_resolved(system, w) & turning)
    distances = np.abs(np.log(np.abs(values[brackets])))
    brackets = np.sort(brackets[np.argsort(distances, kind="stable")[:_MOST_CROSSINGS]])
    found = _roots(lambda x: loop(x).imag, w, brackets)
    frequencies, sizes = list(found), list(np.abs(loop(found)))
    if system.top < math.inf:  # L is real at pi/T, unless it has a zero or a pole there
        end, before = loop(system.top * np.array([1, 1 - 10 * _AT_TOP]))
        if not 1e-6 * abs(before) < abs(end) or abs(end.imag) > 1e-3 * abs(end.real):
            kept = found < system.top * (1 - _AT_TOP)
            frequencies, sizes = list(found[kept]), list(np.array(sizes)[kept])
        elif end.real < 0:
            frequencies, sizes = [system.top, *frequencies], [-end.real, *sizes]
    # L may also tend to a negative constant at frequency 0, or at infinity.
    for k, frequency, beyond in ((0, 0.0, 1e-4), (-1, math.inf, 1e4))[: 1 if system.top < math.inf else 2]:
        limit = loop(w[[k]] * beyond)[0]
        if abs(limit - values[k]) < 0.01 * abs(limit) and limit.real < -1e3 * abs(limit.imag):
            frequencies, sizes = [frequency, *frequencies], [-limit.real, *sizes]
    return np.array(frequencies), 1 / np.array(sizes)


def _peak(shape: _Function, system: Responding, w: Array, values: Array) -> float:
    """The greatest |shape(L)|, from the highest local maxima on the grid and the limits at both ends."""
    loop, ends = system.response, _within(system, w[[0, -1]] * [1e-5, 1e5])
    with np.errstate(all="ignore"):
        heights = np.abs(shape(values))
        tops = 1 + np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] >= heights[2:]))
        tops = tops[np.argsort(heights[tops])[-_MOST_PEAKS:]]
        low, high, rows = w[tops - 1], w[tops + 1], np.arange(len(tops))
        best = np.append(heights, np.abs(shape(loop(ends))))
        for _ in range(7 if len(tops) else 0):  # a peak is flat, so its place needs half the digits of a root
            points = np.linspace(low, high, _POINTS, axis=1)
            found = np.abs(shape(loop(points)))
            top = np.clip(np.argmax(found, axis=1), 1, _POINTS - 2)
            low, high, best = points[rows, top - 1], points[rows, top + 1], np.append(best, found)
        return float(np.nanmax(best))


def lam_for_ms(diagram: Diagram, ms: float, *, parameter: str = "lam", at: str | None = None) -> float:
    """The value of a parameter at which the loop is stable and has a given sensitivity peak.

    The search starts from the parameter's present value, and takes a larger one to be more robust.

    Args:
        diagram: a diagram, continuous or sampled. It is not changed.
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
        remedy = suggest(parameter, diagram.parameters, "parameters")
        raise refusal(f"the diagram has no positive parameter '{parameter}'", remedy)
    if not ms > 1:
        raise refusal(f"the wanted Ms is {ms:g}", "Give a number above 1; 1.2 to 2 is usual.")
    seen = {start: margins(diagram, at)}

    def slack(value: float) -> float:
        """Positive where the loop is more robust than wanted. 1/Ms falls to 0 at the edge of stability."""
        if value not in seen:
            seen[value] = margins(diagram.with_parameters(**{parameter: value}), at)
        return (1 / seen[value].ms if seen[value].stable else 0.0) - 1 / ms

    for factor in (0.5, 2.0) if slack(start) > 0 else (2.0, 0.5):
        value = start
        try:
            for _ in range(_MOST_DOUBLINGS):
                if (slack(value) > 0) != (slack(value * factor) > 0):
                    return float(brentq(slack, value, value * factor, xtol=1e-10 * value))
                value *= factor
        except DiagramError:  # the design has no answer so far out
            continue
    best = max(seen, key=slack)
    if best not in (min(seen), max(seen)) and slack(best) < 0:  # the doubling may have passed the least Ms
        bounds = best / 2, best * 2
        top = minimize_scalar(lambda x: -slack(float(x)), bounds=bounds, options={"xatol": 1e-3 * best}).x
        if slack(float(top)) > 0:
            return float(brentq(slack, best / 2, top, xtol=1e-10 * best))
    peaks = [found.ms for found in seen.values() if found.stable]
    raise refusal(
        f"no {parameter} from {min(seen):.3g} to {max(seen):.3g} gives a stable loop with Ms = {ms:g}",
        f"Ask for one from {min(peaks):.4g} to {max(peaks):.4g}." if peaks else "Check the loop's signs.",
    )
