"""The Bode and Nyquist charts of a transfer function by itself."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from imcblocks.analysis.responses.frequency import of_several, of_transfer
from imcblocks.analysis.responses.scales import modes
from imcblocks.lti.matrix import TransferMatrix, described
from imcblocks.lti.transfer import TransferFunction
from imcblocks.views import responses
from imcblocks.views.charts import Chart

_PER_SAMPLE = "frequency (rad per sample)"
_ROOM = 1.1  # the axes reach a tenth beyond the curve
_UNDAMPED = 1e-6  # the damping ratio below which a resonance is not resolved


def bode(tf: TransferFunction, period: float | None) -> Chart:
    response = of_transfer(tf, period)
    chart = responses.bode(response.name, [response])
    chart.panels[0].curves[0].listed = False  # the title names it
    if tf.variable == "z" and period is None:
        chart.panels[-1].x_label = _PER_SAMPLE
    return chart


def bodes(matrix: TransferMatrix, period: float | None) -> Chart:
    """A column for each input, with the magnitudes above the phases."""
    found = of_several([tf for row in matrix.rows for tf in row], period)
    columns = []
    for j in range(inputs := matrix.shape[1]):
        size, phase = responses.bode(
            "", [replace(x, name=f"y{i}") for i, x in enumerate(found[j::inputs], 1)]
        ).panels
        size.y_label = f"magnitude from u{j + 1}"
        if matrix.variable == "z" and period is None:
            phase.x_label = _PER_SAMPLE
        for panel in (size, phase):  # an element that is zero has no curve
            panel.curves = [
                curve for curve, row in zip(panel.curves, matrix.rows, strict=True) if row[j].scale
            ]
            panel.x_range = found[0].w[0], found[0].w[-1]
        columns.append((size, phase))
    panels = [panel for row in zip(*columns, strict=True) for panel in row]
    return Chart(f"Frequency response of {described(matrix)}", panels, columns=inputs)


def nyquist(tf: TransferFunction, period: float | None) -> Chart:
    """All of a curve that is bounded, with the point -1. Of any other, the part near that point."""
    response = of_transfer(tf, period)
    if math.isfinite(tf.gain):  # from the frequency 0, where the two halves meet
        w, values = np.append(0.0, response.w), np.append(tf.gain, response.values)
        response = replace(response, w=w, values=values, phase=np.append(response.phase[0], response.phase))
    chart = responses.nyquist(response)
    (panel,) = chart.panels
    panel.curves[0].listed = False  # the title names it
    if (
        _is_bounded(tf) and np.isfinite(panel.curves[0].x).all()
    ):  # a gap shows a pole of a loop with dead time
        real, height = response.values.real, float(np.abs(response.values.imag).max())
        left, right = min(float(real.min()), -1.0), max(float(real.max()), 1.0)
        middle, reach = (left + right) / 2, _ROOM * max((right - left) / 2, height)
        panel.x_range, panel.y_range = (middle - reach, middle + reach), (-reach, reach)
    return chart


def _is_bounded(tf: TransferFunction) -> bool:
    """Whether it has no pole on the imaginary axis or the unit circle, and none at infinity."""
    rational = [factor for factor, power in tf.factors if power < 0 and len(factor) == 1]
    poles = [pole for factor in rational for pole in modes(factor, tf.variable)]
    is_proper = tf.variable == "z" or tf.relative_degree >= 0
    return is_proper and math.isfinite(tf.gain) and all(abs(p.real) > _UNDAMPED * abs(p) for p in poles)
