"""Sources as the kernel has them: states that are set to new values at known times.

a step, or noise    y' = 0
a ramp or a table   y' = r,  r' = 0
a sine              y' = omega q,  q' = -omega y
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.structs import Table
from imcblocks.engine.kernel.records import SourceEvent
from imcblocks.errors import SimulationError
from imcblocks.model.primitives import State
from imcblocks.model.signal import ZERO, of
from imcblocks.model.waveforms import HeldNoise, Piecewise, Sinusoid, Waveform

MAX_SAMPLES = 10_000_000  # of one block in a run. Each ends a step, and so takes room in the history
_NARROWEST = 1e-9  # of its own time: the rounding of time would spoil the area of a narrower spike

Event = tuple[int, float, float]  # variable, time, value


class NoiseSource(NamedTuple):
    block: str
    variable: int
    waveform: HeldNoise


class Spike(NamedTuple):
    """A source goes out and back in a time too short to resolve."""

    block: str
    time: float
    width: float


def generator(variable: int, waveform: Waveform, add: Callable[[State], int]) -> tuple[State, list[Event]]:
    """The state that produces a waveform, and its events. `add` makes a helper state."""
    if isinstance(waveform, Sinusoid):
        quadrature = add(State((-waveform.frequency * of(variable),)))
        events = [(variable, waveform.time, waveform.cosine), (quadrature, waveform.time, waveform.sine)]
        return State((waveform.frequency * of(quadrature),)), events
    if not isinstance(waveform, Piecewise):
        return State((ZERO,)), []
    events = [(variable, time, level) for time, level in zip(waveform.times, waveform.levels, strict=True)]
    if not any(waveform.slopes):
        return State((ZERO,), waveform.before), events
    rate = add(State((ZERO,)))
    events += [(rate, time, slope) for time, slope in zip(waveform.times, waveform.slopes, strict=True)]
    return State((of(rate),), waveform.before), events


def first_spike(block: str, waveform: Waveform) -> Spike | None:
    """The first place at which a waveform goes out and back too fast to resolve, if there is one."""
    if isinstance(waveform, Piecewise):
        levels = (waveform.before, *waveform.levels)
        for k, (time, end) in enumerate(itertools.pairwise(waveform.times)):
            brief = 0 < end - time < _NARROWEST * time
            if brief and (levels[k + 1] - levels[k]) * (levels[k + 1] - levels[k + 2]) > 0:
                return Spike(block=block, time=time, width=end - time)
    return None


def require_resolvable(spikes: Sequence[Spike], until: float) -> None:
    for block, time, width in spikes:
        if time <= until:
            cause = f"block '{block}' changes twice within {width:.3g} at t = {time:g}"
            raise SimulationError(
                f"{cause}, which is too brief to resolve so late. Make it wider or earlier.", block, time
            )


def with_noise(
    schedule: Table[SourceEvent], noises: Sequence[NoiseSource], until: float
) -> Table[SourceEvent]:
    """Add the samples of each noise. A longer run only appends to them."""
    if not noises:
        return schedule
    parts = [schedule]
    for block, variable, noise in noises:
        times, values = noise_samples(noise, count_samples(block, noise.hold, until))
        parts.append(SourceEvent.columns(time=times, value=values, variable=variable))
    events = np.concatenate([*map(np.asarray, parts)], dtype=SourceEvent.dtype)
    return events.take(np.argsort(events["time"], kind="stable"))


def noise_samples(noise: HeldNoise, count: int) -> tuple[Floats, Floats]:
    """The times and the values."""
    values = noise.std * np.random.default_rng(noise.seed).standard_normal(count)
    return noise.hold * np.arange(float(count)), values


def count_samples(name: str, period: float, until: float) -> int:
    """How many cover a run, with one to spare. Too many are refused."""
    if until / period > MAX_SAMPLES:
        raise SimulationError(
            f"block '{name}' would take {until / period:.3g} samples by t = {until:g}, and the limit is "
            f"{MAX_SAMPLES:,}. Sample it less often, or shorten the run.",
            name,
        )
    return math.floor(until / period) + 2
