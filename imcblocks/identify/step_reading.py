"""Cirtoaje and Baiesu's reading of a step response."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.errors import refusal
from imcblocks.identify.fitting import resting
from imcblocks.identify.held_response import HeldInput

_REACHED = 0.98


class StepReading(NamedTuple):
    """What `read_step` reads from a step response. The fields are settings of `PracticalImc`.

    Attributes:
        gain: the final change of the output, over the size of the step.
        delay: the time from the step until the output starts to move.
        transient_time: the time from the end of the delay until 98% of the change is first reached.
        overshoot: how far the output passes its final value, as a fraction: 36% is 0.36.
    """

    gain: float
    delay: float
    transient_time: float
    overshoot: float


def read(held: HeldInput, t: Floats, y: Floats) -> StepReading:
    """Of the input's first move, up to its second."""
    start, end = held.times[0], held.times[1] if len(held.times) > 1 else t[-1]
    rest, within = resting(held, t, y), (t >= start) & (t <= end)
    if within.sum() < 20:
        cause = f"the input stays for only {within.sum()} rows after its first move, so this is no step test"
        raise refusal(cause, "Hold it until the output levels off, or fit a model instead.")
    t, y = t[within] - start, _without_spikes(y[within]) - rest
    tail, before = y[-(len(y) // 10) :], y[-2 * (len(y) // 10) : -(len(y) // 10)]
    final, noise = tail.mean(), float(np.diff(y[len(y) // 2 :], 2).std() / np.sqrt(6))
    if abs(final) <= 4 * noise:
        raise refusal("the step does not move the output by more than its noise", "Make a larger step.")
    if abs(final - before.mean()) > 0.005 * abs(final) + 3 * noise * np.sqrt(2 / len(tail)):
        raise refusal(
            "the test is too short: the output has not levelled off", "Record for longer, or fit a model."
        )
    y, noise = y / final, noise / abs(final)
    smooth, left = _smoothed(t, y, noise)
    level, half = max(3 * noise, 1e-6), int(np.argmax(np.abs(y) >= 0.5))
    early, later = (_leaves(t[: half + 1], np.abs(y[: half + 1]), k * level) for k in (1, 2))
    delay = max(2 * early - later, 0.0)
    overshoot = float(smooth.max() - 1)
    reached = int(np.argmax(smooth >= _REACHED))
    settled = np.interp(
        _REACHED, smooth[max(reached - 1, 0) : reached + 1], t[max(reached - 1, 0) : reached + 1]
    )
    return StepReading(
        float(final / held.moves[0]),
        delay,
        max(float(settled) - delay, 0.0),
        overshoot if overshoot > 4 * left + 2e-3 else 0.0,
    )


def _without_spikes(y: Floats) -> Floats:
    from scipy.ndimage import median_filter

    middle = median_filter(y, 5, mode="nearest")
    return np.where(np.abs(y - middle) > 4 * np.percentile(np.abs(y - middle), 95), middle, y)


def _smoothed(t: Floats, y: Floats, noise: float) -> tuple[Floats, float]:
    """By local parabolas, as wide as the noise needs and the rise allows. Also the noise that is left."""
    from scipy.signal import savgol_filter

    even = np.linspace(t[0], t[-1], len(t))
    rise = even.searchsorted(t[np.argmax(y >= 0.9)] - t[np.argmax(y >= 0.3)])
    window = int(min(2.25 * (noise / 1e-3) ** 2, rise, len(t) // 4, 2000)) | 1
    if window < 5:
        return y, noise
    return np.interp(t, even, savgol_filter(np.interp(even, t, y), window, 2)), noise * 1.5 / window**0.5


def _leaves(t: Floats, size: Floats, level: float) -> float:
    """When a curve rises past a level for good. A pass through zero, as in an inverse response, counts."""
    below = size < level
    resting = np.flatnonzero(below & np.append([True, True], below[:-2] & below[1:-1])[: len(below)])
    last = int(resting[-1]) if len(resting) else 0
    return float(np.interp(level, size[last : last + 2], t[last : last + 2]))
