"""Sources as the kernel has them: states that are set to new values at known times."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.engine import layout
from imcblocks.engine.layout import Records
from imcblocks.errors import SimulationError
from imcblocks.model.primitives import State
from imcblocks.model.signal import ZERO, of
from imcblocks.model.waveforms import HeldNoise, Piecewise, Sinusoid, Waveform

MAX_SAMPLES = 10_000_000

Event = tuple[int, float, float]  # variable, time, value


def generator(variable: int, waveform: Waveform, add: Callable[[State], int]) -> tuple[State, list[Event]]:
    """The state that produces a waveform, and its events. `add` makes a helper state."""
    if isinstance(waveform, Sinusoid):
        cosine = add(State((-waveform.frequency * of(variable),)))
        events = [(variable, waveform.time, waveform.cosine), (cosine, waveform.time, waveform.sine)]
        return State((waveform.frequency * of(cosine),)), events
    if not isinstance(waveform, Piecewise):
        return State((ZERO,)), []
    events = [(variable, time, level) for time, level in zip(waveform.times, waveform.levels, strict=True)]
    if not any(waveform.slopes):
        return State((ZERO,), waveform.before), events
    rate = add(State((ZERO,)))
    events += [(rate, time, slope) for time, slope in zip(waveform.times, waveform.slopes, strict=True)]
    return State((of(rate),), waveform.before), events


def too_brief(waveform: Waveform) -> list[tuple[float, float]]:
    """The start and length of the first spike so narrow that the rounding of time would spoil its area."""
    if isinstance(waveform, Piecewise):
        levels = (waveform.before, *waveform.levels)
        for k, (time, end) in enumerate(itertools.pairwise(waveform.times)):
            if (
                0 < end - time < 1e-9 * time
                and (levels[k + 1] - levels[k]) * (levels[k + 1] - levels[k + 2]) > 0
            ):
                return [(time, end - time)]
    return []


def with_noise(schedule: Records, noises: Sequence[tuple[int, str, HeldNoise]], until: float) -> Records:
    """Add the samples of each noise. A longer run only appends to them."""
    if not noises:
        return schedule
    parts = [schedule]
    for variable, name, noise in noises:
        events = np.empty(count_samples(name, noise.hold, until), layout.EVENT)
        events["variable"] = variable
        events["time"], events["value"] = noise_samples(noise, len(events))
        parts.append(events)
    schedule = np.concatenate(parts)
    return schedule[np.argsort(schedule["time"], kind="stable")]


def noise_samples(noise: HeldNoise, count: int) -> tuple[Floats, Floats]:
    return noise.hold * np.arange(float(count)), noise.std * np.random.default_rng(
        noise.seed
    ).standard_normal(count)


def count_samples(name: str, period: float, until: float) -> int:
    if until / period > MAX_SAMPLES:
        raise SimulationError(
            f"block '{name}' would take {until / period:.3g} samples by t = {until:g}, and the limit is "
            f"{MAX_SAMPLES:,}. Sample it less often, or shorten the run.",
            name,
        )
    return math.floor(until / period) + 2
