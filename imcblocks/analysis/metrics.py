"""The figures of merit of a run. All come from the integrator's polynomials, not from the output points."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from imcblocks.engine.driver import Sum, Trajectory, merged
from imcblocks.engine.layout import SCRATCH_SHAPE, Floats
from imcblocks.engine.result import Result, Roles
from imcblocks.errors import refusal, suggest
from imcblocks.model.wiring import plain_sum

BAND = 0.02
_LAST_SHARE = 0.1  # of the time since the set point last moved, that a settled run spends within the band


class Metrics(NamedTuple):
    """The docs define each. A figure is NaN where it does not apply, or where the run has not `settled`."""

    iae: float = math.nan
    ise: float = math.nan
    itae: float = math.nan
    overshoot: float = math.nan
    rise_time: float = math.nan
    settling_time: float = math.nan
    total_variation: float = math.nan
    time_in_saturation: float = math.nan
    recovery_time: float = math.nan
    settled: bool = False


FIGURES = Metrics._fields[:-1]


def require_metric(name: str) -> str:
    if name not in FIGURES:
        raise refusal(f"there is no metric '{name}'", suggest(str(name), FIGURES, "metrics"))
    return name


def controlled(roles: Roles, output: str | None) -> tuple[str, str]:
    """An output, by default the first with a set point, and that set point; "0" if it has none."""
    output = output or next(
        (name for name in roles.outputs if roles.outputs[name]), next(iter(roles.outputs))
    )
    return output, roles.outputs.get(output) or "0"


def measure(result: Result, output: str | None = None) -> Metrics:
    result._sum(controlled(result._roles, output)[0])  # refuses an unknown signal, and warns of impulses
    meter = Meter(result._roles, output, result._until)
    meter.add(result._trajectory)
    return meter.metrics()


class Meter:
    """Takes a run stretch by stretch, so that no more of it need be kept than one stretch."""

    def __init__(self, roles: Roles, output: str | None, until: float) -> None:
        output, setpoint = controlled(roles, output)
        self.roles, self.until = roles, until
        self.wanted, self.error = plain_sum(setpoint), plain_sum(f"{setpoint} - ({output})")
        self.scratch = np.empty(SCRATCH_SHAPE)
        self.totals = [0.0] * 4  # IAE, ISE, ITAE and total variation
        self.tails = [(math.inf, -math.inf)] * 2  # the error's range in the last fifth and the last tenth
        self.moved = math.nan  # when the set point last moved; the other figures count from then

    def add(self, run: Trajectory) -> None:
        self.run, error = run, (run.weights(self.error[0]), self.error[1])
        after = whole = self._measure(*error, run.begin)
        variation = sum(
            self._measure(run.weights({name: 1.0}), 0.0, run.begin)[5] for name in self.roles.applied
        )
        for name, rest in self.roles.applied.items() if not run.begin else ():
            before = run.pieces[0, run.program.slots[name], 0] if rest is None else rest
            variation += abs(self._value(({name: 1.0}, 0.0), 0.0) - float(before))
        self.totals = [a + b for a, b in zip(self.totals, (*whole[:3], variation), strict=True)]
        wanted = run.weights(self.wanted[0])
        final = self._measure(wanted, 0.0, run.end)[3]
        start = self._last_outside(wanted, -final, 1e-12 * abs(final), run.begin)
        if start > run.begin or math.isnan(self.moved):
            after = self._measure(*error, start) if start > run.begin else whole
            self.moved, self.left, self.step = start, start, self._value(self.error, start)
            self.least, self.most, self.reached = math.inf, -math.inf, [math.nan, math.nan]
        self.least, self.most = min(self.least, after[3]), max(self.most, after[4])
        side = -math.copysign(1.0, self.step)
        for k, share in enumerate((0.9, 0.1)):
            if math.isnan(self.reached[k]):
                self.reached[k] = self._passes(
                    side * error[0], side * (error[1] - share * self.step), start, 1
                )
        if (left := self._last_outside(*error, BAND * self._size(), start)) > start:
            self.left = left
        for k, share in enumerate((0.8, 0.9)):
            if run.end > share * self.until:
                low, high = self._measure(*error, max(run.begin, share * self.until))[3:5]
                self.tails[k] = min(self.tails[k][0], low), max(self.tails[k][1], high)

    def metrics(self) -> Metrics:
        settled = self.left < self.until - _LAST_SHARE * (self.until - self.moved)
        limited, follows = self.run.spells(), self._follows_a_step()
        spells = merged([spell for name in self.roles.actuators for spell in limited.get(name, ())])
        recovers = settled and spells and spells[-1][1] < self.until
        absolute, square, timed, variation = self.totals
        return Metrics(
            absolute,
            square,
            timed,
            100 * max(0.0, -self.least / self.step, -self.most / self.step) if follows else math.nan,
            self.reached[1] - self.reached[0] if follows else math.nan,
            self.left - self.moved if settled else math.nan,
            math.inf if self.run.impulses.keys() & self.roles.applied else variation,
            float(sum(end - start for start, end in spells)),
            max(0.0, self.left - spells[-1][1]) if recovers else math.nan,
            settled,
        )

    def dies_away(self) -> bool:
        """Whether the error's swing in the last tenth is negligible, or less than that in the last fifth."""
        fifth, tenth = (high - low for low, high in self.tails)
        return tenth <= max(0.9 * fifth, 1e-6 * self._size())

    def _follows_a_step(self) -> bool:
        return abs(self.step) > 1e-6 * max(-self.least, self.most) and self.moved < self.until

    def _size(self) -> float:
        return abs(self.step) if self._follows_a_step() else max(-self.least, self.most)

    def _measure(self, weights: Floats, offset: float, start: float) -> tuple[float, ...]:
        return self.run.kernel.measure(self.run.knots, self.run.pieces, weights, offset, start, self.scratch)

    def _value(self, signal: Sum, time: float) -> float:
        return float(self.run.values(signal, np.array([time]))[0])

    def _passes(self, weights: Floats, offset: float, start: float, way: int) -> float:
        return self.run.kernel.outside(
            self.run.knots, self.run.pieces, weights, offset, start, way, self.scratch
        )

    def _last_outside(self, weights: Floats, offset: float, band: float, start: float) -> float:
        above, below = (
            self._passes(weights, offset - band, start, -1),
            self._passes(-weights, -offset - band, start, -1),
        )
        return max(above if above > start else start, below if below > start else start)
