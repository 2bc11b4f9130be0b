"""The known functions of time that drive a diagram.

Each has `before`, its value before time 0, for which a steady start is found; `jumps`, which says whether
it has a discontinuity; and `derivative()`, which is its slope between the jumps.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TypeAlias

_ROUNDING = 1e-12  # of a waveform's size: a smaller jump is taken for rounding error


@dataclass(frozen=True)
class Piecewise:
    """`before` at first; then levels[k] + slopes[k] (t - times[k]), from each of the `times` to the next."""

    times: tuple[float, ...]
    levels: tuple[float, ...]
    slopes: tuple[float, ...]
    before: float = 0.0

    @property
    def jumps(self) -> bool:
        reached, last, slope = self.before, 0.0, 0.0
        size = max(map(abs, self.levels), default=0.0)
        for time, level, next_slope in zip(self.times, self.levels, self.slopes, strict=True):
            if abs(reached + slope * (time - last) - level) > _ROUNDING * size:
                return True
            reached, last, slope = level, time, next_slope
        return False

    def derivative(self) -> Piecewise:
        return Piecewise(self.times, self.slopes, (0.0,) * len(self.times))


@dataclass(frozen=True)
class Sinusoid:
    """Zero until `time`; then sine sin(w (t - time)) + cosine cos(w (t - time)), with w = `frequency`."""

    time: float
    frequency: float
    sine: float
    cosine: float
    before: float = 0.0

    @property
    def jumps(self) -> bool:
        return abs(self.cosine) > _ROUNDING * math.hypot(self.sine, self.cosine)

    def derivative(self) -> Sinusoid:
        w = self.frequency
        return Sinusoid(self.time, w, -w * self.cosine, w * self.sine)


@dataclass(frozen=True)
class HeldNoise:
    """Gaussian samples of standard deviation `std`, at 0, hold, 2 hold, ..., each held until the next."""

    std: float
    hold: float
    seed: int
    before: float = 0.0

    @property
    def jumps(self) -> bool:
        return self.std > 0

    def derivative(self) -> Piecewise:
        return Piecewise((), (), ())


Waveform: TypeAlias = Piecewise | Sinusoid | HeldNoise
