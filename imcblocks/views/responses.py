"""Bode and Nyquist charts."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from imcblocks.analysis.linear.frequency import FrequencyResponse
from imcblocks.analysis.linear.summary import Analysis
from imcblocks.views.charts import GREY, Chart, Curve, Panel, colour

_FREQUENCY = "frequency (rad per unit of time)"


def bode(title: str, responses: Sequence[FrequencyResponse]) -> Chart:
    size, phase = Panel("magnitude", log_x=True), Panel("phase (degrees)", x_label=_FREQUENCY, log_x=True)
    for k, response in enumerate(responses):
        size.curves.append(Curve(response.name, response.w, response.magnitude, colour(k)))
        phase.curves.append(Curve(response.name, response.w, response.phase, colour(k), listed=False))
    size.log_y = any(response.magnitude.any() for response in responses)
    if (
        min(response.phase.min() for response in responses)
        < (top := max(r.phase.max() for r in responses)) - 560
    ):
        phase.y_range = top - 540, top + 20
    return Chart(title, [size, phase])


def nyquist(loop: FrequencyResponse, ms: float = math.inf) -> Chart:
    circle = np.exp(1j * np.linspace(0, 2 * math.pi, 200))
    curves = [
        Curve(loop.name, loop.values.real, loop.values.imag),
        Curve(
            "negative frequencies", loop.values.real, -loop.values.imag, opacity=0.3, width=1, listed=False
        ),
        Curve("unit circle", circle.real, circle.imag, GREY, "dot", 0.8, listed=False),
        Curve("-1", [-1], [0], "#000000", "points", 3, listed=False),
    ]
    if math.isfinite(ms):
        curves.append(Curve(f"Ms = {ms:.3g}", circle.real / ms - 1, circle.imag / ms, colour(1), "dash", 1))
    reach = float(np.clip(1.1 * loop.magnitude.max(), 1.5, 3))
    square = Panel("imaginary", curves, [], "real", (-reach - 0.5, reach - 0.5), (-reach, reach), square=True)
    return Chart(loop.name, [square])


def of_analysis(analysis: Analysis) -> Chart:
    found, ends = analysis.margins, analysis.loop.w[[0, -1]]
    size, phase = bode("", [analysis.loop]).panels
    size.curves.append(Curve("1", ends, [1, 1], GREY, "dot", 1, listed=False))
    phase.curves.append(Curve("-180", ends, [-180, -180], GREY, "dot", 1, listed=False))
    if 0 < found.phase_crossover < math.inf:
        label = f"gain margin {found.gain:.3g}"
        size.curves.append(
            Curve(label, [found.phase_crossover] * 2, [1 / found.gain, 1], colour(1), width=2.5)
        )
    if found.gain_crossover > 0:
        reached = float(np.interp(found.gain_crossover, analysis.loop.w, analysis.loop.phase))
        label = f"phase margin {found.phase:.3g}"
        phase.curves.append(
            Curve(label, [found.gain_crossover] * 2, [reached - found.phase, reached], colour(1), width=2.5)
        )
    closed = bode("", [r for r in (analysis.sensitivity, analysis.complementary, analysis.load) if r]).panels[
        0
    ]
    closed.x_label = _FREQUENCY
    title = f"{analysis.name or 'Loop'}, cut at {found.at}: {'stable' if found.stable else 'unstable'}"
    return Chart(
        title,
        [size, nyquist(analysis.loop, found.ms if found.stable else math.inf).panels[0], phase, closed],
        2,
    )
