"""The frequency response between any two signals, and the grids on which a response is smooth."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from imcblocks.analysis.linear import bare, matrices
from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.analysis.linear.matrices import leading, leading_all
from imcblocks.analysis.linear.system import Responding
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import refusal
from imcblocks.lti.expressions import Model
from imcblocks.lti.matrix import TransferMatrix
from imcblocks.lti.stability import Array, log_grid
from imcblocks.model.signal import Signal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Dead time turns the response at a steady rate, so no grid of a sensible size follows it for ever.
_TURN = 0.25  # radians that the total dead time may turn between two points, with nothing missed between them
_FOLLOWED = 1200  # for margins, so many points follow the dead time from frequency 0
_IN_SERIES = 4  # and as many again for each so many dead times
_WINDOW = 128  # and beyond those, so many follow it in each of a few windows
_FOLLOWED_FOR_PHASE = 200_000  # the phase has no windows, since it counts every turn
_SMOOTH = 0.2  # the change between two points, relative to their size, above which the grid is refined
_ROUNDING = 1e-12  # of the usual size of a response; and of 1, for an open loop
_UNSEEN = 1e-8  # of the largest element of a matrix: another that changes less may be all rounding error
_MOST_POINTS = 500_000
_BEFORE_TOP = 0.995  # of pi/T: where a default range ends if the response has a zero or a pole at pi/T
_AT_A_ROOT = 1e-4  # the ratio of the responses at those two frequencies that shows one


@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    """The response of one signal to a sinusoid at another, at a range of frequencies.

    Attributes:
        name: what responds to what, as the legend of a plot shows it.
        w: the frequencies, in radians per unit of time.
        values: the complex response at each frequency. With a vector at either end, `values[k, i, j]`
            leads from element j to element i at `w[k]`, and `magnitude` and `phase` have that shape too.
        phase: its angle in degrees. It is followed up from low frequencies, so it has no jumps of 360.
        operating_point: the steady values at the inputs and outputs of the blocks that were linearised. It
            is empty if there are none.
    """

    name: str
    w: Array
    values: Array
    phase: Array
    operating_point: dict[str, float] = field(default_factory=dict)

    @property
    def magnitude(self) -> Array:
        """The absolute values, as ratios and not in decibels."""
        return np.abs(self.values)

    @property
    def singular_values(self) -> Array:
        """A row for each frequency, with the greatest first. A scalar response has just its magnitude."""
        return matrices.singular_values(self.values) if self.values.ndim > 1 else self.magnitude[:, None]

    def bode(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Plot the magnitude and the phase against frequency, as a matplotlib figure.

        Of a matrix, it shows the singular values, and then the magnitude and the phase of each element.

        Args:
            path: a file to write the figure to (.png, .svg or .pdf). Without one, the figure belongs to
                pyplot, which can show it.
        """
        from imcblocks.views import responses

        return responses.bode(self.name, [self]).plot(path)

    def nyquist(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Plot the values in the complex plane, with the point -1, as a matplotlib figure.

        Of a square matrix, it shows the eigenvalues: the characteristic loci.

        Args:
            path: a file to write the figure to (.png, .svg or .pdf). Without one, the figure belongs to
                pyplot, which can show it.
        """
        from imcblocks.views import responses

        return responses.nyquist(self).plot(path)


def frequency_response(
    diagram: Diagram | Model | TransferMatrix,
    source: str | None = None,
    signal: str | None = None,
    w: ArrayLike | None = None,
) -> FrequencyResponse:
    """The response of one signal to a sinusoid that is added to another.

    All loops are closed, no limit acts, and dead time is exact. With a sampler on the way, the response is
    that of the signal's values at the sampling instants.

    Args:
        diagram: a diagram, continuous or sampled. Nonlinear blocks are linearised at the steady state that
            it starts from. Or a transfer function, as for `margins`, which needs no `source` and `signal`.
        source: the signal to which the sinusoid is added. It need not be a source block.
        signal: the signal that responds, or a sum such as "r - y". If either is a vector, the response is
            a matrix. Their elements, such as "y.2", give a scalar one.
        w: the frequencies, in radians per unit of time. By default there are 1000, evenly spaced on a
            logarithmic scale over the range in which the response changes, and none above pi/period.

    Raises:
        DiagramError: if a block on the way has no slope to linearise it by, or the blocks on the way have
            different sampling periods.
    """
    if isinstance(diagram, Diagram):
        if source is None or signal is None:
            raise refusal("a diagram has many responses", "Name a 'source' and a 'signal', as in 'r', 'y'.")
        circuit = Circuit(diagram).linearise()
        inputs = [circuit.variable(name) for name in circuit.elements(source)]
        outputs = [circuit.signal(text) for text in circuit.elements(signal)]
        return response_between(circuit, inputs, outputs, f"{source} to {signal}", w)
    name = bare.name(diagram)
    if source is not None or signal is not None:
        raise refusal("a transfer function has no signals to name", "Give frequencies as in w=[1, 2].")
    with bare.without_its_diagram():
        return replace(frequency_response(bare.alone(diagram), bare.INPUT, bare.OUTPUT, w), name=name)


def response_between(
    circuit: Circuit, inputs: Sequence[int], outputs: Sequence[Signal], name: str, w: ArrayLike | None
) -> FrequencyResponse:
    """That from some variables to some signals, which is a matrix unless there is one of each."""
    if len(inputs) == len(outputs) == 1 and not circuit.compiled.resolution.vectors:
        return respond(leading(circuit, inputs[0], outputs[0]), name, w)
    found = respond(leading_all(circuit, inputs, outputs), name, w)
    if len(inputs) == len(outputs) == 1:
        return replace(found, values=found.values[:, 0, 0], phase=found.phase[:, 0, 0])
    return found


def respond(system: Responding, name: str, w: ArrayLike | None) -> FrequencyResponse:
    """The response of a system at the user's frequencies, or else at the default ones."""
    points = default_frequencies(system) if w is None else _require_frequencies(w)
    values = system.response(points)
    # The phase is followed on a grid of its own, so that it is right however far apart the points lie.
    fine, path = fine_grid(system, np.append(points[points > 0], system.rates.min() / 100), windows=False)
    elements = zip(_by_element(values).T, np.nan_to_num(_by_element(path).T), strict=True)
    phase = np.column_stack([_phase(points, own, fine, followed) for own, followed in elements])
    return FrequencyResponse(name, points, values, phase.reshape(values.shape), system.operating_point)


def _by_element(values: Array) -> Array:
    """A row for each frequency, and a column for each element."""
    return values.reshape(len(values), -1)


def _largest(values: Array) -> Array:
    """The size of the largest element at each frequency."""
    return np.asarray(np.abs(_by_element(values)).max(axis=1))


def _phase(w: Array, values: Array, fine: Array, path: Array) -> Array:
    """The angle of some values in degrees, with as many turns as their `path` on a `fine` grid has made."""
    followed, turn = np.unwrap(np.angle(path)), 2 * math.pi
    # At the lowest frequencies the response is k s^n, whose phase is n pi/2, or pi less if k is negative.
    n = round(np.log((abs(path[1]) or 1) / (abs(path[0]) or 1)) / np.log(fine[1] / fine[0]))
    followed -= turn * math.ceil((followed[0] - n * math.pi / 2 - math.pi / 2) / turn)
    turns = np.round((np.interp(w, fine, followed) - np.angle(values)) / turn)
    return np.asarray(np.degrees(np.angle(values)) + 360 * turns)


def default_frequencies(system: Responding) -> Array:
    """From 1/30 of the slowest rate to 30 times the fastest, about ten turns of a dead time, or pi/T."""
    top = min(30 * system.rates.max(), 60 / (system.delays.max(initial=0) or 1e-300), system.top)
    if top == system.top:  # Tustin's method, for one, puts a root there, where the value is rounding error
        end, before = _largest(system.response(top * np.array([1, _BEFORE_TOP])))
        top *= 1 if before * _AT_A_ROOT <= end <= before / _AT_A_ROOT else _BEFORE_TOP
    return np.geomspace(system.rates.min() / 30, top, 1000)


def _require_frequencies(w: ArrayLike) -> Array:
    try:
        points = np.array(w, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 1 or not points.size or not (np.isfinite(points) & (points >= 0)).all():
        raise refusal("'w' is not a list of frequencies", "Give finite numbers that are not negative.")
    return points


def fine_grid(system: Responding, span: Array, windows: bool) -> tuple[Array, Array]:
    """Frequencies over the range of `span`, so close that the response is smooth on them; and that response.

    With `windows`, the system is an open loop L, and 1 + L is smooth too. At high frequencies that holds
    only within windows, and `is_resolved` tells where those are.
    """
    return refined_grid(system, span, windows, partial(_is_rough, is_loop=windows))


def refined_grid(
    system: Responding, span: Array, windows: bool, is_rough: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """As `fine_grid`, where `is_rough` says from the responses which intervals are too long."""
    w = _first_grid(system, span.min(), max(span.max(), 2 * span.min()), windows)
    values = system.response(w)
    for _ in range(30):  # halve each rough interval, unless its roughness or its width is down to rounding
        divisible = is_resolved(system, w) & (np.diff(w) > 1e-10 * w[1:])
        rough = np.flatnonzero(is_rough(values) & divisible)
        if not len(rough) or len(w) > _MOST_POINTS:
            break
        middles = (w[rough] + w[rough + 1]) / 2
        w = np.insert(w, rough + 1, middles)
        values = np.insert(values, rough + 1, system.response(middles), axis=0)
    return w, values


def _is_rough(values: Array, is_loop: bool) -> Array:
    """For each interval, whether any element changes much across it."""
    values = _by_element(values)
    sizes = np.minimum(np.abs(values), np.abs(1 + values)) if is_loop else np.abs(values)
    larger = np.maximum(sizes[1:], sizes[:-1])
    rounding = _ROUNDING * (np.median(sizes, axis=0) + is_loop) + _UNSEEN * larger.max(axis=1, keepdims=True)
    return np.asarray((np.abs(np.diff(values, axis=0)) > _SMOOTH * larger + rounding).any(axis=1))


def _first_grid(system: Responding, low: float, high: float, windows: bool) -> Array:
    """A logarithmic grid, with points on both flanks of each resonance, and even ones for the dead time."""
    spacing = _TURN / (system.delays.sum() or 1e-300)
    poles = system.poles[:, None]
    flanks = np.abs(poles.imag) + np.maximum(np.abs(poles.real), 1e-9 * np.abs(poles)) * [-2, -0.5, 0.5, 2]
    # Many dead times lie side by side, as in a matrix, so their total says that the response turns too fast.
    followed = _FOLLOWED * max(int(np.count_nonzero(system.delays)) // _IN_SERIES, 1)
    count = int(min(high / spacing, followed if windows else _FOLLOWED_FOR_PHASE))
    # A sampled response is real at pi/T, so a crossing just before that end shows only at points in between.
    last = system.top * (1 - np.geomspace(1e-5, 1e-2, 4))
    w = np.unique([*log_grid(low, high, per_decade=40), *flanks.flat, *spacing * np.arange(count + 1), *last])
    w = w[(w >= low) & (w <= high)]
    if windows and len(far := w[w > spacing * followed]):
        # A window opens at every tenth point, and at the eight where the response is largest; but none
        # so far out that rounding would blur its spacing. For a sampled loop, one also ends at pi/T.
        strongest = far[np.argsort(_largest(system.response(far)))[-8:]]
        starts = np.union1d(far[::10], [*strongest, max(system.top - spacing * _WINDOW, low)])
        w = np.union1d(w, (starts[starts < 1e9 * spacing, None] + spacing * np.arange(_WINDOW)).ravel())
    return w[w <= max(high, system.top)]


def is_resolved(system: Responding, w: Array) -> Array:
    """For each interval, whether it is too short for a dead time to turn unseen within it."""
    return np.asarray(np.diff(w) * system.delays.sum() <= 1.01 * _TURN)
