"""The frequency response between any two signals, and that of a loop cut open."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from imcblocks.analysis.linear import bare
from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.analysis.linear.sampled.responses import SampledLoop, SampledPath
from imcblocks.analysis.linear.system import LinearSystem, Responding, on_the_way
from imcblocks.diagram.compiled import Compiled
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import refusal
from imcblocks.lti.expressions import Model
from imcblocks.lti.stability import Array, log_grid
from imcblocks.model.primitives import Sum
from imcblocks.model.signal import ZERO, Signal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Dead time turns the response at a steady rate, so no grid of a sensible size follows it for ever.
_TURN = 0.25  # radians that the total dead time may turn between two points, with nothing missed between them
_FOLLOWED = 1200  # for margins, so many points follow the dead time from frequency 0
_WINDOW = 128  # and beyond those, so many follow it in each of a few windows
_FOLLOWED_FOR_PHASE = 200_000  # the phase has no windows, since it counts every turn
_SMOOTH = 0.2  # the change between two points, relative to their size, above which the grid is refined
_MOST_POINTS = 500_000
_BEFORE_TOP = 0.995  # of pi/T: where a default range ends if the response has a zero or a pole at pi/T
_AT_A_ROOT = 1e-4  # the ratio of the responses at those two frequencies that shows one


@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    """The response of one signal to a sinusoid at another, at a range of frequencies.

    Attributes:
        name: what responds to what, as the legend of a plot shows it.
        w: the frequencies, in radians per unit of time.
        values: the complex response at each frequency.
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

    def bode(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Plot the magnitude and the phase against frequency, as a matplotlib figure.

        Args:
            path: a file to write the figure to (.png, .svg or .pdf). Without one, the figure belongs to
                pyplot, which can show it.
        """
        from imcblocks.views import responses

        return responses.bode(self.name, [self]).plot(path)

    def nyquist(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Plot the values in the complex plane, with the point -1, as a matplotlib figure.

        Args:
            path: a file to write the figure to (.png, .svg or .pdf). Without one, the figure belongs to
                pyplot, which can show it.
        """
        from imcblocks.views import responses

        return responses.nyquist(self).plot(path)


def frequency_response(
    diagram: Diagram | Model, source: str | None = None, signal: str | None = None, w: ArrayLike | None = None
) -> FrequencyResponse:
    """The response of one signal to a sinusoid that is added to another.

    All loops are closed, no limit acts, and dead time is exact. With a sampler on the way, the response is
    that of the signal's values at the sampling instants.

    Args:
        diagram: a diagram, continuous or sampled. Nonlinear blocks are linearised at the steady state that
            it starts from. Or a transfer function, as for `margins`, which needs no `source` and `signal`.
        source: the signal to which the sinusoid is added. It need not be a source block.
        signal: the signal that responds, or a sum such as "r - y".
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
        system = leading(circuit, circuit.variable(source), circuit.signal(signal))
        return respond(system, f"{source} to {signal}", w)
    name = bare.name(diagram)
    if source is not None or signal is not None:
        raise refusal("a transfer function has no signals to name", "Give frequencies as in w=[1, 2].")
    with bare.without_its_diagram():
        return replace(frequency_response(bare.alone(diagram), bare.INPUT, bare.OUTPUT, w), name=name)


def leading(circuit: Circuit, input: int, output: Signal) -> LinearSystem | SampledPath:
    """The part of a circuit that leads from a variable to a signal. It is refused unless it is linear."""
    passed = on_the_way(circuit, input, output)
    circuit.require_linear(passed, sampled=True)
    if circuit.is_sampled(passed):
        return SampledPath(circuit, passed, input, output)
    return LinearSystem(circuit, passed, [input], [output])


def respond(system: Responding, name: str, w: ArrayLike | None) -> FrequencyResponse:
    """The response of a system at the user's frequencies, or else at the default ones."""
    points = default_frequencies(system) if w is None else _require_frequencies(w)
    values, turn = system.response(points), 2 * math.pi
    # The phase is followed on a grid of its own, so that it is right however far apart the points lie.
    fine, path = fine_grid(system, np.append(points[points > 0], system.rates.min() / 100), windows=False)
    followed = np.unwrap(np.angle(path))
    # At the lowest frequencies the response is k s^n, whose phase is n pi/2, or pi less if k is negative.
    n = round(np.log((abs(path[1]) or 1) / (abs(path[0]) or 1)) / np.log(fine[1] / fine[0]))
    followed -= turn * math.ceil((followed[0] - n * math.pi / 2 - math.pi / 2) / turn)
    turns = np.round((np.interp(points, fine, followed) - np.angle(values)) / turn)
    phase = np.degrees(np.angle(values)) + 360 * turns
    return FrequencyResponse(name, points, values, phase, system.operating_point)


def default_frequencies(system: Responding) -> Array:
    """From 1/30 of the slowest rate to 30 times the fastest, about ten turns of a dead time, or pi/T."""
    top = min(30 * system.rates.max(), 60 / (system.delays.max(initial=0) or 1e-300), system.top)
    if top == system.top:  # Tustin's method, for one, puts a root there, where the value is rounding error
        end, before = np.abs(system.response(top * np.array([1, _BEFORE_TOP])))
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
    w = _first_grid(system, span.min(), max(span.max(), 2 * span.min()), windows)
    values = system.response(w)
    for _ in range(30):  # halve each rough interval, unless its roughness or its width is down to rounding
        sizes = np.minimum(np.abs(values), np.abs(1 + values)) if windows else np.abs(values)
        allowed = _SMOOTH * np.maximum(sizes[1:], sizes[:-1]) + 1e-12 * np.median(sizes)
        divisible = is_resolved(system, w) & (np.diff(w) > 1e-10 * w[1:])
        rough = np.flatnonzero((np.abs(np.diff(values)) > allowed) & divisible)
        if not len(rough) or len(w) > _MOST_POINTS:
            break
        middles = (w[rough] + w[rough + 1]) / 2
        w, values = np.insert(w, rough + 1, middles), np.insert(values, rough + 1, system.response(middles))
    return w, values


def _first_grid(system: Responding, low: float, high: float, windows: bool) -> Array:
    """A logarithmic grid, with points on both flanks of each resonance, and even ones for the dead time."""
    spacing = _TURN / (system.delays.sum() or 1e-300)
    poles = system.poles[:, None]
    flanks = np.abs(poles.imag) + np.maximum(np.abs(poles.real), 1e-9 * np.abs(poles)) * [-2, -0.5, 0.5, 2]
    count = int(min(high / spacing, _FOLLOWED if windows else _FOLLOWED_FOR_PHASE))
    # A sampled response is real at pi/T, so a crossing just before that end shows only at points in between.
    last = system.top * (1 - np.geomspace(1e-5, 1e-2, 4))
    w = np.unique([*log_grid(low, high, per_decade=40), *flanks.flat, *spacing * np.arange(count + 1), *last])
    w = w[(w >= low) & (w <= high)]
    if windows and len(far := w[w > spacing * _FOLLOWED]):
        # A window opens at every tenth point, and at the eight where the response is largest; but none
        # so far out that rounding would blur its spacing. For a sampled loop, one also ends at pi/T.
        strongest = far[np.argsort(np.abs(system.response(far)))[-8:]]
        starts = np.union1d(far[::10], [*strongest, max(system.top - spacing * _WINDOW, low)])
        w = np.union1d(w, (starts[starts < 1e9 * spacing, None] + spacing * np.arange(_WINDOW)).ravel())
    return w[w <= max(high, system.top)]


def is_resolved(system: Responding, w: Array) -> Array:
    """For each interval, whether it is too short for a dead time to turn unseen within it."""
    return np.asarray(np.diff(w) * system.delays.sum() <= 1.01 * _TURN)


def point_in_words(point: Mapping[str, float]) -> str:
    """An operating point, as in "level = 0.16, outflow = 0.4"."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in point.items())


def default_cuts(compiled: Compiled) -> list[str]:
    """The signal to cut at in each of the diagram's loops; without any, the plants that are fed back."""
    if cuts := [basis.cut for basis in compiled.roles.loops if basis.cut]:
        return list(dict.fromkeys(cuts))
    graph = compiled.graph
    looped = set(nx.nodes_with_selfloops(graph))
    looped.update(*(part for part in nx.strongly_connected_components(graph) if len(part) > 1))
    return [name for name in graph if name in looped and graph.nodes[name]["role"] == "plant"]


def open_loop(diagram: Diagram, at: str | None) -> tuple[str, LinearSystem | SampledLoop]:
    """The signal that is cut, and L: what comes back to the cut, with its sign reversed."""
    circuit = Circuit(diagram).linearise()
    at = _only_cut(circuit.compiled) if at is None else at
    variable = circuit.separate(at)
    returning, circuit.rows[variable] = circuit.rows[variable].input, Sum((ZERO,))
    passed = on_the_way(circuit, variable, returning)
    circuit.require_linear(passed, sampled=True)
    if not passed and circuit.operating_point:
        point = point_in_words(circuit.operating_point)
        raise refusal(
            f"nothing comes back to the signal '{at}' at the operating point, {point}",
            "Cut at one that is fed back, or move the operating point to where no block in the loop is flat.",
        )
    if not passed:
        raise refusal(f"the signal '{at}' is in no loop", "Cut at one that is fed back.")
    if circuit.is_sampled(passed):
        return at, SampledLoop(circuit, passed, variable, returning, at)
    return at, LinearSystem(circuit, passed, [variable], [-returning])


def _only_cut(compiled: Compiled) -> str:
    """That of the only loop, or of the first that is declared."""
    cuts = default_cuts(compiled)
    if len(cuts) == 1 or (cuts and compiled.roles.loops[0].loop.declared):
        return cuts[0]
    cause = f"the diagram has several loops ({', '.join(cuts)})" if cuts else "no plant's output is fed back"
    raise refusal(cause, "Name the signal to cut the loop at, with 'at'.")
