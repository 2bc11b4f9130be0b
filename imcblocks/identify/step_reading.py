"""Cirtoaje and Baiesu's reading of a step response."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.errors import refusal
from imcblocks.identify.held_response import HeldInput

_REACHED = 0.98  # of the final change: where the transient time ends
_FEWEST_ROWS = 20  # so that each of the last two tenths, which show whether the output is level, has two
_LEVEL = 0.005  # of the final change: by so much those tenths may differ, beyond their noise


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
    """Read the response to the input's first move, up to its second."""
    start, end = held.times[0], held.times[1] if len(held.times) > 1 else t[-1]
    if not (resting := held.rows_at_rest(t)):
        raise refusal("the output has no value before the input first moves", "Start the record earlier.")
    rest, within = float(np.median(y[:resting])), (t >= start) & (t <= end)
    if within.sum() < _FEWEST_ROWS:
        cause = f"the input stays for only {within.sum()} rows after its first move, so this is no step test"
        raise refusal(cause, "Hold it until the output levels off, or fit a model instead.")
    t, y = t[within] - start, _without_spikes(y[within]) - rest
    tail, before = y[-(len(y) // 10) :], y[-2 * (len(y) // 10) : -(len(y) // 10)]
    # A second difference hardly sees a smooth curve, and has 6 times the variance of white noise.
    final, noise = tail.mean(), float(np.diff(y[len(y) // 2 :], 2).std() / np.sqrt(6))
    if abs(final) <= 4 * noise:
        raise refusal("the step does not move the output by more than its noise", "Make a larger step.")
    if abs(final - before.mean()) > _LEVEL * abs(final) + 3 * noise * np.sqrt(2 / len(tail)):
        cause = "the test is too short: the output has not levelled off"
        raise refusal(cause, "Record for longer, or fit a model.")
    y, noise = y / final, noise / abs(final)
    smooth, noise_left = _smoothed(t, y, noise)
    # The delay is extrapolated back from the times at which the output passes the noise, and twice that.
    level, half = max(3 * noise, 1e-6), int(np.argmax(np.abs(y) >= 0.5))
    early, later = (_leaves(t[: half + 1], np.abs(y[: half + 1]), k * level) for k in (1, 2))
    delay = max(2 * early - later, 0.0)
    overshoot = float(smooth.max() - 1)
    reached = int(np.argmax(smooth >= _REACHED))
    across = slice(max(reached - 1, 0), reached + 1)
    return StepReading(
        gain=float(final / held.moves[0]),
        delay=delay,
        transient_time=max(float(np.interp(_REACHED, smooth[across], t[across])) - delay, 0.0),
        overshoot=overshoot if overshoot > 4 * noise_left + 2e-3 else 0.0,
    )


def _without_spikes(y: Floats) -> Floats:
    """A value that is unusually far from the median of the five round it is replaced by that median."""
    from scipy.ndimage import median_filter

    middle = median_filter(y, 5, mode="nearest")
    return np.where(np.abs(y - middle) > 4 * np.percentile(np.abs(y - middle), 95), middle, y)


def _smoothed(t: Floats, y: Floats, noise: float) -> tuple[Floats, float]:
    """The response smoothed by local parabolas, and the noise that is left in it.

    Parabolas over n points leave 1.5/sqrt(n) of the noise. The window is an odd number of points, enough to
    leave a thousandth of the step, but no longer than the rise from 30% to 90%.
    """
    from scipy.signal import savgol_filter

    even = np.linspace(t[0], t[-1], len(t))
    rise = even.searchsorted(t[np.argmax(y >= 0.9)] - t[np.argmax(y >= 0.3)])
    window = int(min(2.25 * (noise / 1e-3) ** 2, rise, len(t) // 4, 2000)) | 1
    if window < 5:
        return y, noise
    return np.interp(t, even, savgol_filter(np.interp(even, t, y), window, 2)), noise * 1.5 / window**0.5


def _leaves(t: Floats, size: Floats, level: float) -> float:
    """When a curve rises past a level for good: after the last three rows running that are below it.

    A brief pass through zero, as in an inverse response, is thus no return to rest.
    """
    below = size < level
    resting = np.flatnonzero(below & np.append([True, True], below[:-2] & below[1:-1])[: len(below)])
    last = int(resting[-1]) if len(resting) else 0
    return float(np.interp(level, size[last : last + 2], t[last : last + 2]))
