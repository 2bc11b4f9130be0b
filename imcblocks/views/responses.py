"""Bode and Nyquist charts."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from imcblocks.analysis.linear.frequency import FrequencyResponse
from imcblocks.analysis.linear.summary import Analysis
from imcblocks.lti.stability import Array
from imcblocks.views import saturation
from imcblocks.views.charts import BLACK, GREY, Chart, Curve, Panel, colour

_FREQUENCY = "frequency (rad per unit of time)"
_REVERSAL = 2.5  # radians between two points: nearly half a turn


def bode(title: str, responses: Sequence[FrequencyResponse]) -> Chart:
    """Magnitude and phase. Dead time turns the phase without end, so only a turn and a half is shown."""
    size, phase = Panel("magnitude", log_x=True), Panel("phase (degrees)", x_label=_FREQUENCY, log_x=True)
    for k, response in enumerate(responses):
        size.curves.append(Curve(response.name, response.w, response.magnitude, colour(k)))
        phase.curves.append(Curve(response.name, response.w, response.phase, colour(k), listed=False))
    size.log_y = any(response.magnitude.any() for response in responses)
    top = max(response.phase.max() for response in responses)
    if min(response.phase.min() for response in responses) < top - 560:
        phase.y_range = top - 540, top + 20
    return Chart(title, [size, phase])


def nyquist(loop: FrequencyResponse, ms: float = math.inf) -> Chart:
    """The curve near -1. A finite `ms` adds the circle of radius 1/Ms round that point, which it touches."""
    circle, values = np.exp(1j * np.linspace(0, 2 * math.pi, 200)), _broken_at_poles(loop.values)
    curves = [
        Curve(loop.name, values.real, values.imag),
        Curve("negative frequencies", values.real, -values.imag, opacity=0.3, width=1, listed=False),
        Curve("unit circle", circle.real, circle.imag, GREY, "dot", width=0.8, listed=False),
        Curve("-1", [-1], [0], BLACK, "points", width=3, listed=False),
    ]
    if math.isfinite(ms):
        curves.append(Curve(f"Ms = {ms:.3g}", circle.real / ms - 1, circle.imag / ms, colour(1), "dash", 1))
    reach = float(np.clip(1.1 * loop.magnitude.max(), 1.5, 3))
    x, y = (-reach - 0.5, reach - 0.5), (-reach, reach)
    return Chart(loop.name, [Panel("imaginary", curves, x_label="real", x_range=x, y_range=y, square=True)])


def _broken_at_poles(values: Array) -> Array:
    """With a gap where the curve passes through infinity and comes back from the opposite side."""
    sizes, turns = np.abs(values), np.abs(np.angle(values[1:] * values[:-1].conj()))
    at_a_peak = (sizes[1:-2] > sizes[:-3]) & (sizes[2:-1] > sizes[3:])
    return np.insert(
        values, 2 + np.flatnonzero(at_a_peak & (turns[1:-1] > _REVERSAL)), complex(np.nan, np.nan)
    )


def of_analysis(analysis: Analysis) -> Chart:
    """On the left, the Bode plot with a bar for each margin. On the right, Nyquist and the closed loop.

    Below is the evidence on stability under saturation.
    """
    found, loop = analysis.margins, analysis.loop
    size, phase = bode("", [loop]).panels
    size.curves.append(Curve("1", loop.w[[0, -1]], [1, 1], GREY, "dot", width=1, listed=False))
    phase.curves.append(Curve("-180", loop.w[[0, -1]], [-180, -180], GREY, "dot", width=1, listed=False))
    if 0 < found.phase_crossover < math.inf:
        size.curves.append(_bar(f"gain margin {found.gain:.3g}", found.phase_crossover, 1 / found.gain, 1))
    if found.gain_crossover > 0:
        label, end = f"phase margin {found.phase:.3g}", np.interp(found.gain_crossover, loop.w, loop.phase)
        phase.curves.append(_bar(label, found.gain_crossover, end - found.phase, end))
    (plane,) = nyquist(loop, found.ms if found.stable else math.inf).panels
    closed_loop = [x for x in (analysis.sensitivity, analysis.complementary, analysis.load) if x]
    closed, _ = bode("", closed_loop).panels
    closed.x_label = _FREQUENCY
    title = f"{analysis.name or 'Loop'}, cut at {found.at}: {'stable' if found.stable else 'unstable'}"
    evidence = saturation.panels(analysis.saturation) if analysis.saturation else []
    if analysis.saturation and evidence:
        title += f". Under saturation: {saturation.headline(analysis.saturation)}"
    return Chart(title, [size, plane, phase, closed, *evidence], columns=2)


def _bar(label: str, w: float, start: float, end: float) -> Curve:
    return Curve(label, [w, w], [start, end], colour(1), width=2.5)
