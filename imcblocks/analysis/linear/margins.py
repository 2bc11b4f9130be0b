"""Gain, phase and delay margins and sensitivity peaks, with dead time exact.

The open loop L is evaluated on a grid on which it is smooth. The grid brackets each crossing and each peak,
and all the brackets are then narrowed together, since evaluating many frequencies costs little more than one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from imcblocks.analysis.linear import bare, cutting, matrices
from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.analysis.linear.frequency import fine_grid, is_resolved, refined_grid
from imcblocks.analysis.linear.sampled.delay_margin import delay_margin
from imcblocks.analysis.linear.sampled.responses import SampledLoop, SeveralPeriodsError
from imcblocks.analysis.linear.stability import is_stable
from imcblocks.analysis.linear.system import Responding
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import refusal
from imcblocks.lti.expressions import Model
from imcblocks.lti.matrix import TransferMatrix
from imcblocks.lti.stability import Array

_Function = Callable[[Array], Array]

NO_LOOP = 1e-12  # an L so small is all rounding error, as at the input of an IMC with a perfect model
_POINTS = 13  # across a bracket, each time that it is narrowed
_MOST_CROSSINGS = 60  # of the negative real axis that are narrowed: a dead time gives them without end
_MOST_PEAKS = 40  # likewise
_LOWEST = 1e-13  # of pi/T: the lowest frequency at which a sampled loop is evaluated
_AT_TOP = 1e-3  # of pi/T: so near to that end, a zero there leaves only rounding error in the phase
_SMOOTH = 0.1  # the change in a matrix S between two points, relative to its size, that a grid may leave
_RIPPLE = 0.5  # the relative change in L across an unresolved interval that is still searched for a crossing
_TIED = 1e-9  # loops whose margins differ by no more than this share are alike


@dataclass(frozen=True)
class Margins:
    """The stability margins of a loop. A margin is infinite where there is none, and its frequency NaN.

    With L the open loop, the sensitivity is S = 1/(1 + L), and the complementary sensitivity T = L/(1 + L).

    At a vector, L is a matrix, and `ms` and `mt` are the peaks of the greatest singular values of S and T.
    The other margins are the worst of its `loops`. They do not cover changes in several loops at once.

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
        loops: at a vector, the margins at each element that is fed back, with the other loops closed. It is
            empty at a scalar.
        worst: which of those has the margin, under the keys "gain", "phase" and "delay".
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
    loops: dict[str, Margins] = field(default_factory=dict, hash=False)
    worst: dict[str, str] = field(default_factory=dict, hash=False)


def margins(diagram: Diagram | Model | TransferMatrix, at: str | None = None) -> Margins:
    """The gain, phase and delay margins and the sensitivity peaks of a loop, with dead time exact.

    They hold while no limit acts. Every other loop of the diagram stays closed. The margins of a sampled
    loop are read up to the frequency pi/period, that end included.

    Args:
        diagram: a diagram, continuous or sampled. Nonlinear blocks are linearised at the steady state that
            it starts from. Or the open loop L as a transfer function or a square matrix, in any form that
            `tf` takes, which is closed by negative feedback. One in z has the period 1, unless it is a
            system of python-control or SciPy with a period of its own.
        at: the signal at which the loop is cut. By default it is the output of the diagram's only loop, or
            of the first loop that it declares. It may be a vector, or an element such as "y.2".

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
    circuit = Circuit(diagram).linearise()
    at = cutting.only_cut(circuit.compiled) if at is None else at
    systems = {name: cutting.open_loop(circuit, name) for name in cutting.fed_back(circuit, at)}
    matrix = cutting.open_loops(circuit, list(systems), at) if len(systems) > 1 else None
    stable = is_stable(diagram)
    loops = {name: _of_one_loop(system, name, stable, between_samples) for name, system in systems.items()}
    if matrix is None:
        return next(iter(loops.values()))
    span = np.concatenate([_span(system) for system in systems.values()])
    w, values = refined_grid(matrix, span, True, _is_rough)
    ms, mt = (
        _peak(partial(_greatest_gain, closed), matrix, w, values)
        for closed in (matrices.sensitivity, matrices.complementary)
    )
    return replace(_worst(loops), at=at, ms=ms, mt=mt)


def _of_one_loop(system: Responding, at: str, stable: bool, between_samples: bool) -> Margins:
    w, values = fine_grid(system, _span(system), windows=True)
    found = _read(system, w, values, at, stable)
    if not isinstance(system, SampledLoop):
        return found
    delay = delay_margin(system, w) if found.stable and between_samples else found.delay
    return replace(found, delay=delay, period=system.period)


def _worst(loops: dict[str, Margins]) -> Margins:
    """The gain, phase and delay margins that are nearest to the edge. One that is not known is the worst."""

    def least(distance: Callable[[Margins], float]) -> Margins:
        """Of loops that are alike, the first."""
        distances = np.nan_to_num([distance(found) for found in loops.values()], nan=-1.0, posinf=math.inf)
        return list(loops.values())[np.argmax(distances <= distances.min() + _TIED * abs(distances.min()))]

    gain = least(lambda found: abs(math.log(found.gain)))
    phase, delay = least(lambda found: abs(found.phase)), least(lambda found: found.delay)
    return replace(
        gain, phase=phase.phase, gain_crossover=phase.gain_crossover, delay=delay.delay,
        loops=loops, worst={"gain": gain.at, "phase": phase.at, "delay": delay.at},
    )  # fmt: skip


def _greatest_gain(closed: _Function, loop: Array) -> Array:
    """The greatest singular value of S or T, for each matrix L."""
    return matrices.singular_values(closed(loop))[..., 0]


def _is_rough(loop: Array) -> Array:
    """For each interval, whether S changes much across it, or its determinant does.

    The determinant shows a lightly damped mode between two points, however little of it S has at those.
    """
    closed = matrices.sensitivity(loop)
    sizes, changes = (np.linalg.norm(x, axis=(1, 2)) for x in (closed, np.diff(closed, axis=0)))
    determinant = np.where(np.isnan(sizes), np.nan, np.linalg.det(np.eye(loop.shape[1]) + loop))
    turns = np.abs(np.diff(determinant)) > len(loop[0]) * _SMOOTH * np.abs(determinant[1:])
    return np.asarray(turns | (changes > _SMOOTH * np.maximum(sizes[1:], 1.0)))


def _read(system: Responding, w: Array, values: Array, at: str, stable: bool) -> Margins:
    """The margins of L, which has these values on a fine grid. Dead time counts as a change of phase."""
    loop = system.response
    # An unstable loop bears no added dead time, and nor does one that never rolls off.
    bears_delay = stable and not abs(values[-1]) >= 1 - 1e-9
    found = Margins(  # those of L = 0
        at=at, stable=stable, gain=math.inf, phase=math.inf, delay=math.inf if bears_delay else 0.0, ms=1.0,
        mt=0.0, phase_crossover=math.nan, gain_crossover=math.nan, operating_point=system.operating_point,
    )  # fmt: skip
    if np.abs(values).max() < NO_LOOP:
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
    # A slow loop's dead time leaves the grid unresolved where a fast loop crosses, but only ripples there.
    is_smooth = is_resolved(system, w) | (np.abs(np.diff(values)) < _RIPPLE * np.abs(values[1:]))
    brackets = np.flatnonzero(_flips(values.imag) & negative & is_smooth & turning)
    distances = np.abs(np.log(np.abs(values[brackets])))
    brackets = np.sort(brackets[np.argsort(distances, kind="stable")[:_MOST_CROSSINGS]])
    found = _roots(lambda x: loop(x).imag, w, brackets)
    found = found[loop(found).real < 0]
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
