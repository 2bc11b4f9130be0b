"""Bode and Nyquist charts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from imcblocks.analysis.linear.frequency import FrequencyResponse
from imcblocks.analysis.linear.summary import Analysis
from imcblocks.errors import refusal
from imcblocks.lti.stability import Array
from imcblocks.views import saturation
from imcblocks.views.charts import BLACK, GREY, Chart, Curve, Panel, colour

_FREQUENCY = "frequency (rad per unit of time)"
_REVERSAL = 2.5  # radians between two points: nearly half a turn
_ROUNDING = 1e-12  # of the greatest singular value


def bode(title: str, responses: Sequence[FrequencyResponse]) -> Chart:
    """Magnitude and phase. Dead time turns the phase without end, so only a turn and a half is shown."""
    if len(responses) == 1 and responses[0].values.ndim > 1:
        size, phase = bode("", _elements(responses[0])).panels
        return Chart(title, [_singular_values(responses), size, phase])
    size, phase = Panel("magnitude", log_x=True), Panel("phase (degrees)", x_label=_FREQUENCY, log_x=True)
    for k, response in enumerate(responses):
        size.curves.append(Curve(response.name, response.w, response.magnitude, colour(k)))
        phase.curves.append(Curve(response.name, response.w, response.phase, colour(k), listed=False))
    size.log_y = any(response.magnitude.any() for response in responses)
    top = max(response.phase.max() for response in responses)
    if min(response.phase.min() for response in responses) < top - 560:
        phase.y_range = top - 540, top + 20
    return Chart(title, [size, phase])


def _elements(matrix: FrequencyResponse) -> list[FrequencyResponse]:
    """Those that are not 0; or else the first."""
    places = [(i, j) for i, j in np.ndindex(matrix.values.shape[1:]) if matrix.values[:, i, j].any()]
    return [
        FrequencyResponse(f"{j + 1} to {i + 1}", matrix.w, matrix.values[:, i, j], matrix.phase[:, i, j])
        for i, j in places or [(0, 0)]
    ]


def _singular_values(responses: Sequence[FrequencyResponse]) -> Panel:
    """The greatest of each response as a full line, and the others dashed."""
    panel = Panel("singular values", log_x=True, log_y=any(x.magnitude.any() for x in responses))
    for k, response in enumerate(responses):
        greatest, *others = response.singular_values.T
        panel.curves.append(Curve(response.name, response.w, greatest, colour(k)))
        panel.curves += [
            Curve(response.name, response.w, values, colour(k), "dash", 1, listed=False)
            for values in others
            if (values > _ROUNDING * greatest).any()
        ]
    return panel


def nyquist(loop: FrequencyResponse, ms: float = math.inf) -> Chart:
    """The curve near -1. A finite `ms` adds the circle of radius 1/Ms round that point, which it touches."""
    loci = _characteristic_loci(loop) if loop.values.ndim > 1 else {loop.name: loop.values}
    return Chart(loop.name, [_plane(loci, ms)])


def _characteristic_loci(matrix: FrequencyResponse) -> dict[str, Array]:
    """The eigenvalues, in the order in which each moves least from one frequency to the next."""
    from scipy.optimize import linear_sum_assignment

    outputs, inputs = matrix.values.shape[1:]
    if outputs != inputs:
        cause = f"a {outputs} by {inputs} response has no eigenvalues, and so no Nyquist plot"
        raise refusal(cause, "Name single elements, as in 'y.1', or use bode().")
    loci = np.linalg.eigvals(matrix.values[np.isfinite(matrix.values).all(axis=(1, 2))])
    for k in range(1, len(loci)):
        loci[k] = loci[k, linear_sum_assignment(np.abs(loci[k - 1, :, None] - loci[k]))[1]]
    return {f"eigenvalue {number}": locus for number, locus in enumerate(loci.T, 1)}


def _plane(loci: Mapping[str, Array], ms: float) -> Panel:
    circle, curves = np.exp(1j * np.linspace(0, 2 * math.pi, 200)), []
    for k, (name, locus) in enumerate(loci.items()):
        x, y = (values := _broken_at_poles(locus)).real, values.imag
        mirrored = Curve("negative frequencies", x, -y, colour(k), opacity=0.3, width=1, listed=False)
        curves += [Curve(name, x, y, colour(k)), mirrored]
    curves += [
        Curve("unit circle", circle.real, circle.imag, GREY, "dot", width=0.8, listed=False),
        Curve("-1", [-1], [0], BLACK, "points", width=3, listed=False),
    ]
    if math.isfinite(ms):
        curves.append(Curve(f"Ms = {ms:.3g}", circle.real / ms - 1, circle.imag / ms, colour(1), "dash", 1))
    reach = float(np.clip(1.1 * np.abs(list(loci.values())).max(), 1.5, 3))
    across, up = (-reach - 0.5, reach - 0.5), (-reach, reach)
    return Panel("imaginary", curves, x_label="real", x_range=across, y_range=up, square=True)


def _broken_at_poles(values: Array) -> Array:
    """With a gap where the curve passes through infinity and comes back from the opposite side."""
    sizes, turns = np.abs(values), np.abs(np.angle(values[1:] * values[:-1].conj()))
    at_a_peak = (sizes[1:-2] > sizes[:-3]) & (sizes[2:-1] > sizes[3:])
    return np.insert(
        values, 2 + np.flatnonzero(at_a_peak & (turns[1:-1] > _REVERSAL)), complex(np.nan, np.nan)
    )


def of_analysis(analysis: Analysis) -> Chart:
    """On the left, the Bode plot with a bar for each margin. On the right, Nyquist and the closed loop.

    Below is the evidence on stability under saturation. A vector has a curve for each loop taken alone, and
    the singular values of the closed loop.
    """
    found, loop = analysis.margins, analysis.loop
    each = analysis.loops or {found.at: loop}
    size, phase = bode("", list(each.values())).panels
    phases, mark = each[found.worst.get("phase", found.at)].phase, colour(len(each))
    size.curves.append(Curve("1", loop.w[[0, -1]], [1, 1], GREY, "dot", width=1, listed=False))
    phase.curves.append(Curve("-180", loop.w[[0, -1]], [-180, -180], GREY, "dot", width=1, listed=False))
    if 0 < found.phase_crossover < math.inf:
        label = f"gain margin {found.gain:.3g}"
        size.curves.append(_bar(label, found.phase_crossover, (1 / found.gain, 1), mark))
    if found.gain_crossover > 0:
        label, end = f"phase margin {found.phase:.3g}", np.interp(found.gain_crossover, loop.w, phases)
        phase.curves.append(_bar(label, found.gain_crossover, (end - found.phase, end), mark))
    touched = found.ms if found.stable and not found.loops else math.inf
    plane = _plane({one.name: one.values for one in each.values()}, touched)
    closed_loop = [x for x in (analysis.sensitivity, analysis.complementary, analysis.load) if x]
    has_matrix = any(response.values.ndim > 1 for response in closed_loop)
    closed = _singular_values(closed_loop) if has_matrix else bode("", closed_loop).panels[0]
    closed.x_label = _FREQUENCY
    title = f"{analysis.name or 'Loop'}, cut at {found.at}: {'stable' if found.stable else 'unstable'}"
    evidence = saturation.panels(analysis.saturation) if analysis.saturation else []
    if analysis.saturation and evidence:
        title += f". Under saturation: {saturation.headline(analysis.saturation)}"
    return Chart(title, [size, plane, phase, closed, *evidence], columns=2)


def _bar(label: str, w: float, ends: tuple[float, float], shade: str) -> Curve:
    return Curve(label, [w, w], ends, shade, width=2.5)
