"""The plain simulator's answer, with an estimate of its own error.

Euler's error is c h + O(h^2), so Richardson's extrapolation (n2 y2 - n1 y1)/(n2 - n1) from n1 and n2 steps
removes the first term. The difference between two such values estimates what is left. That includes the
O(h) from switching up to a step late, which is irregular, and so cannot be removed. Now and then all the runs
switch late by the same time, and the difference misses it. A cautious estimate therefore adds h times the
largest jump of a switch so far, and the margin by which clamping starts late.
"""

import itertools
from typing import NamedTuple

import numpy as np

from random_diagrams import wiring
from random_diagrams.description import TICK, signal_names
from random_diagrams.euler import TICKS

STEPS = (50, 102, 206, 418, 842, 1690, 3386, 6778)  # in a tick; not nested, so each switches at other times
WINDOW = 10  # ticks in a mean
PROBE_TIMES = TICK * (np.arange(TICKS) + 0.5)
WINDOW_EDGES = TICK * np.arange(0, TICKS + 1, WINDOW)

SAFETY = 4  # the tolerance, in estimated errors
SMOOTH = 1e-4  # the roughness below which a tick holds no jump and no chatter
CHATTER = 8  # jumps within one tick
VALUE_FLOOR = 1e-6  # the accuracy that the package promises
MEAN_FLOOR = 1e-3  # a mean has a jump's error from each switching, and is there to hold sliding signals


class Curves(NamedTuple):
    """Every signal, one to a column: its values at PROBE_TIMES, and its means between WINDOW_EDGES."""

    values: np.ndarray
    means: np.ndarray


class Estimate(NamedTuple):
    curves: Curves
    tolerance: Curves
    size: np.ndarray  # of each signal at each probe: its peak so far, and at least 1
    uncertainty: np.ndarray  # at each probe, the largest relative tolerance so far, away from jumps


class Reference:
    def __init__(self, blocks, **options):
        self.names = signal_names(blocks)
        self.simulator = wiring.simulator(blocks, **options)
        self.algebraic_loops = len(self.simulator.torn)
        self.clamping_margin = wiring.clamping_margin(blocks)
        self.runs = {}

    def run(self, steps):
        if steps not in self.runs:
            self.runs[steps] = self.simulator.run(steps)
        return self.runs[steps]

    @np.errstate(all="ignore")  # a loop that diverges gets an infinite uncertainty
    def estimate(self, steps, cautious=False):
        """From three or more step counts, in rising order. `cautious` is meant for the finest steps."""
        runs = [self.run(count) for count in steps]
        values, value_error = _extrapolate(steps, [run.middle for run in runs])
        means, mean_error = _extrapolate(steps, [_window_means(run.mean) for run in runs])
        size = np.maximum(np.maximum.accumulate(np.abs(runs[-1].middle)), 1)
        window_size = size[WINDOW - 1 :: WINDOW]

        # An error lasts, and its estimate may pass through zero: so keep the largest so far. A tick with a
        # jump or with chatter says nothing of later ones, and is itself held only by the mean.
        roughness = np.max([run.roughness for run in runs], axis=0)
        lasting = np.maximum.accumulate(np.where(roughness > SMOOTH * size, 0, value_error))
        if cautious:
            jumps = np.maximum.accumulate(runs[-1].switched) + self.clamping_margin
            lasting += TICK / steps[-1] * jumps[:, None] * size
        local = np.maximum(value_error, np.maximum(runs[-1].roughness, runs[-2].roughness))
        mean_error = np.maximum.accumulate(mean_error)
        tolerance = Curves(
            SAFETY * np.maximum(lasting, local) + VALUE_FLOOR * size,
            SAFETY * mean_error + MEAN_FLOOR * window_size,
        )
        relative = np.maximum(lasting / size, np.repeat(mean_error / window_size, WINDOW, axis=0))
        uncertainty = np.maximum.accumulate(np.nan_to_num(SAFETY * relative, nan=np.inf).max(axis=1))
        if cautious:  # a sample of a sliding signal has no limit, even if every run took the same value
            uncertainty[1:][np.maximum.accumulate(runs[-1].sampled_jumps)[:-1] >= CHATTER] = np.inf
        return Estimate(Curves(values, means), tolerance, size, uncertainty)


def _window_means(tick_means):
    return tick_means.reshape(TICKS // WINDOW, WINDOW, -1).mean(axis=1)


def _extrapolate(steps, answers):
    pairs = itertools.pairwise(zip(steps, answers, strict=True))
    *coarser, finest = [(n2 * y2 - n1 * y1) / (n2 - n1) for (n1, y1), (n2, y2) in pairs]
    return finest, np.abs(np.array(coarser) - finest).max(axis=0)
