"""The frequency response between any two signals, and that of a loop cut open."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.analysis.linear.system import LinearSystem, between
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import refusal
from imcblocks.lti.stability import Array, log_grid
from imcblocks.model.primitives import Sum
from imcblocks.model.signal import ZERO

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TURN = 0.25  # radians of the total dead time between two points that see all that lies between them
_FOLLOWED = 1200  # so many points follow the dead time from 0; after them it is looked at in windows
_WINDOW = 128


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
    diagram: Diagram, source: str, signal: str, w: ArrayLike | None = None
) -> FrequencyResponse:
    """The response of one signal to a sinusoid that is added to another.

    All loops are closed, no limit acts, and dead time is exact.

    Args:
        diagram: a continuous diagram. Nonlinear blocks are linearised at the steady state that it starts
            from.
        source: the signal to which the sinusoid is added. It need not be a source block.
        signal: the signal that responds, or a sum such as "r - y".
        w: the frequencies, in radians per unit of time. By default there are 1000, evenly spaced on a
            logarithmic scale over the range in which the response changes.

    Raises:
        DiagramError: if a block on the way is sampled, or has no slope to linearise it by.
    """
    circuit = Circuit(diagram).linearise()
    return respond(
        between(circuit, [circuit.variable(source)], [circuit.signal(signal)]), f"{source} to {signal}", w
    )


def respond(system: LinearSystem, name: str, w: ArrayLike | None) -> FrequencyResponse:
    points = default_frequencies(system) if w is None else require_frequencies(w)
    values = system(1j * points)[:, 0, 0]
    # The phase is followed on a grid of its own, so that it is right however far apart the points lie.
    fine, path = resolve(system, np.append(points[points > 0], system.rates.min() / 100), windows=False)
    followed = np.unwrap(np.angle(path))
    slope = np.log((abs(path[1]) or 1) / (abs(path[0]) or 1)) / np.log(fine[1] / fine[0])
    followed -= (
        2 * math.pi * math.ceil((followed[0] - round(slope) * math.pi / 2 - math.pi / 2) / (2 * math.pi))
    )
    turns = np.round((np.interp(points, fine, followed) - np.angle(values)) / (2 * math.pi))
    phase = np.degrees(np.angle(values)) + 360 * turns
    return FrequencyResponse(name, points, values, phase, system.operating_point)


def default_frequencies(system: LinearSystem) -> Array:
    top = min(30 * system.rates.max(), 60 / (system.delays.max(initial=0) or 1e-300))
    return np.geomspace(system.rates.min() / 30, top, 1000)


def require_frequencies(w: ArrayLike) -> Array:
    try:
        points = np.array(w, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 1 or not points.size or not (np.isfinite(points) & (points >= 0)).all():
        raise refusal("'w' is not a list of frequencies", "Give finite numbers that are not negative.")
    return points


def resolve(system: LinearSystem, span: Array, windows: bool) -> tuple[Array, Array]:
    """Frequencies over the range of `span`, so close that the first entry of the system is smooth on them.

    With `windows`, that holds at high frequencies only here and there; `neighbours` tells where.
    """
    low, high = span.min(), max(span.max(), 2 * span.min())
    spacing = _TURN / (system.delays.sum() or 1e-300)
    poles = np.linalg.eigvals(system.delay_system().a)
    near = np.abs(poles.imag)[:, None] + np.maximum(np.abs(poles.real), 1e-9 * np.abs(poles))[:, None] * [
        -2,
        -0.5,
        0.5,
        2,
    ]
    count = int(min(high / spacing, _FOLLOWED if windows else 200_000))
    w = np.unique([*log_grid(low, high, 40), *near.flat, *spacing * np.arange(count + 1)])
    w = w[(w >= low) & (w <= high)]
    if windows and len(far := w[w > spacing * _FOLLOWED]):
        strongest = far[np.argsort(np.abs(system(1j * far)[:, 0, 0]))[-8:]]
        starts = np.union1d(far[::10], strongest)
        w = np.union1d(w, (starts[starts < 1e9 * spacing, None] + spacing * np.arange(_WINDOW)).ravel())
    values = system(1j * w)[:, 0, 0]
    for _ in range(30):
        sizes = np.minimum(np.abs(values), np.abs(1 + values)) if windows else np.abs(values)
        rough = np.abs(np.diff(values)) > 0.2 * np.maximum(sizes[1:], sizes[:-1]) + 1e-12 * np.median(sizes)
        coarse = np.flatnonzero(rough & neighbours(system, w) & (np.diff(w) > 1e-10 * w[1:]))
        if not len(coarse) or len(w) > 500_000:
            break
        middles = (w[coarse] + w[coarse + 1]) / 2
        w, values = (
            np.insert(w, coarse + 1, middles),
            np.insert(values, coarse + 1, system(1j * middles)[:, 0, 0]),
        )
    return w, values


def neighbours(system: LinearSystem, w: Array) -> Array:
    """For each interval, whether it is too short for a dead time to turn unseen within it."""
    return np.asarray(np.diff(w) * system.delays.sum() <= 1.01 * _TURN)


def spell_point(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in point.items())


def default_cut(diagram: Diagram) -> list[str]:
    """A signal in each of the diagram's loops, or else the plants that are fed back."""
    build = diagram.compiled
    looped = {
        name for part in nx.strongly_connected_components(build.graph) if len(part) > 1 for name in part
    }
    looped |= set(nx.nodes_with_selfloops(build.graph))
    outputs = list(dict.fromkeys(basis.cut for basis in build.roles.loops if basis.cut))
    return outputs or [
        name for name in build.graph if name in looped and build.graph.nodes[name]["role"] == "plant"
    ]


def open_loop(diagram: Diagram, at: str | None) -> tuple[str, LinearSystem]:
    """The signal that is cut, and L: what comes back to the cut, with its sign reversed."""
    circuit = Circuit(diagram).linearise()
    if at is None:
        found = default_cut(diagram)
        if len(found) != 1 and not (found and diagram.loops[0].declared):
            cause = (
                f"the diagram has several loops ({', '.join(found)})"
                if found
                else "no plant's output is fed back"
            )
            raise refusal(cause, "Name the signal to cut the loop at, with 'at'.")
        at = found[0]
    variable = circuit.separate(at)
    returning, circuit.rows[variable] = circuit.rows[variable].input, Sum((ZERO,))
    system = between(circuit, [variable], [-returning])
    if not system.index and circuit.operating_point:
        raise refusal(
            f"nothing comes back to the signal '{at}' at the operating point, "
            + spell_point(circuit.operating_point),
            "Cut at one that is fed back, or move the operating point to where no block in the loop is flat.",
        )
    if not system.index:
        raise refusal(f"the signal '{at}' is in no loop", "Cut at one that is fed back.")
    return at, system
