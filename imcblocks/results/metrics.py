"""The figures of merit of a run. All come from the integrator's polynomials, not from the output points."""

from __future__ import annotations

import math
import warnings
from collections import namedtuple
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.engine.driver import Trajectory, summands
from imcblocks.engine.layout import COINCIDENT, LIMIT, READING, SCRATCH_SHAPE, SUMMAND, Gauge
from imcblocks.engine.packing import Program
from imcblocks.errors import ResultWarning, refusal, suggest
from imcblocks.model.wiring import plain_sum
from imcblocks.results.roles import Basis, Loop, StepResponse
from imcblocks.results.run import Run

_Reading: Any = namedtuple("_Reading", READING.names or ())  # type: ignore[misc]
_LAST_SHARE = 0.1  # of the time since the set point last moved, that a settled run spends within the band
_STILL_MOVING = 1e-6  # of the run: a source that last moved this near the end has not stopped
_AT_REST = 1e-4  # of the step: an output that moves less in the last tenth of a run is at its final value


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


class Assessment(NamedTuple):
    """A run `dies_away` if its error ends flat and off the limits, or has settled and swings ever less."""

    metrics: Metrics
    dies_away: bool
    ends_flat: bool = False


FIGURES = Metrics._fields[:-1]


def require_metric(name: str) -> str:
    if name not in FIGURES:
        raise refusal(f"there is no metric '{name}'", suggest(str(name), FIGURES, "metrics"))
    return name


def metrics_of(run: Run, output: str | None) -> Metrics:
    """As `measure`, with a warning if the set point is not known."""
    if caution := run.roles.basis(output).caution():
        warnings.warn(caution, ResultWarning, stacklevel=3)
    return measure(run, output)


def measure(run: Run, output: str | None = None) -> Metrics:
    basis, trajectory = run.roles.basis(output), run.trajectory
    run.sum(basis.loop.output)  # warns of impulses
    step = None if basis.closed else run.roles.step_response(basis.loop.output)
    return assess_run(Meter(trajectory.program, basis, run.until), lambda: [trajectory], step).metrics


def assess_run(
    meter: Meter, run: Callable[[], Iterable[Trajectory]], step: StepResponse | None
) -> Assessment:
    """`run` gives the stretches of a run. Without feedback there is a `step`, and it is called twice."""
    final = step and _FinalValue(meter, step)
    for stretch in run():
        meter.add(stretch)
        if final:
            final.add(stretch)
    return final.applied_to(meter.assessment(), run) if final else meter.assessment()


class _FinalValue:
    """Finds an output's own step: from its value before the sources last moved, to where it tends."""

    def __init__(self, meter: Meter, step: StepResponse) -> None:
        self.meter, self.step, self.output = meter, step, meter.basis.loop.output
        self.value = self.jump = 0.0  # the jump is the part of the step that the output makes at once
        self.moved = math.nan
        self.timer = self._meter()

    def _meter(self) -> Meter:
        program, basis = self.meter.program, self.meter.basis
        meter = Meter(program, replace(basis, loop=Loop(self.output, repr(self.value))), self.meter.until)
        # The weights are unequal, so that sources which move together do not cancel.
        sources = {name: math.sqrt(2 + k) for k, name in enumerate(self.step.sources)}
        meter.gauge = meter.gauge._replace(wanted=summands(program, sources))
        meter.gauge.state["jump"] = self.jump
        return meter

    def add(self, stretch: Trajectory) -> None:
        def at(signal: str, time: float) -> float:
            return float(stretch.values(plain_sum(signal), np.array([time]))[0])

        self.timer.add(stretch)
        self.value = at(self.step.final or self.output, stretch.end)
        if (moved := float(self.timer.gauge.state["moved"][0])) != self.moved:
            before = at(self.output, moved * (1 - 4 * COINCIDENT)) if moved else self.step.initial
            self.moved, self.jump = moved, float(np.nan_to_num(at(self.output, moved) - before))

    def applied_to(self, found: Assessment, run: Callable[[], Iterable[Trajectory]]) -> Assessment:
        """The same, with overshoot, rise and settling taken against the final value; NaN if none shows."""
        shape = Metrics()
        if self.moved < (1 - _STILL_MOVING) * self.meter.until:
            found_again = assess_run(meter := self._meter(), run, None)
            state = meter.gauge.state[0]
            swing = state["tail_high"][1] - state["tail_low"][1]
            is_known = self.step.final or (state["follows"] and swing <= _AT_REST * state["size"])
            shape = found_again.metrics if is_known and found_again.metrics.settled else shape
            found = found_again._replace(metrics=found.metrics)
        keys = ("overshoot", "rise_time", "settling_time", "recovery_time", "settled")
        return found._replace(metrics=found.metrics._replace(**{key: getattr(shape, key) for key in keys}))


class Meter:
    """Takes a run stretch by stretch, so that no more of it need be kept than one stretch.

    The gauge's `curves` get the signals `shown` at the `times`.
    """

    def __init__(
        self,
        program: Program,
        basis: Basis,
        until: float,
        shown: Sequence[str] = (),
        times: Floats | None = None,
    ) -> None:
        output, setpoint = basis.loop.output, basis.loop.setpoint or "0"  # `assess` keeps no figure of this 0
        error, offset = plain_sum(f"{setpoint} - ({output})")
        times = np.empty(0) if times is None else times
        modes = [
            sum(bool(limit) << mode for mode, limit in enumerate(limits)) * (block in basis.limited)
            for block, limits in program.switches
        ]
        state = np.zeros(1, READING)
        state["until"], state["error_offset"] = until, offset
        state["tail_low"], state["tail_high"] = math.inf, -math.inf
        self.program, self.basis, self.until = program, basis, until
        self.gauge = Gauge(
            state,
            summands(program, error),
            summands(program, plain_sum(setpoint)[0]),
            summands(program, dict.fromkeys(basis.applied, 1.0)),
            np.array(list(basis.applied.values()), dtype=float),
            np.array([(bits, 0) for bits in modes + [0] * len(program.machine.clocks)], LIMIT),
            np.array([(program.slots[name], 1.0) for name in shown], SUMMAND),
            times,
            np.zeros((len(shown), len(times))),
            np.empty(SCRATCH_SHAPE),
        )

    def add(self, run: Trajectory) -> None:
        run.kernel.gauge(self.gauge, run.knots, run.pieces, run.changes, run.begin)
        self.kicked = not run.impulses.keys().isdisjoint(self.basis.applied)

    def assessment(self) -> Assessment:
        return assess(self.gauge.state.item(), self.kicked, self.basis)


def assess(reading: tuple[Any, ...], kicked: bool, basis: Basis) -> Assessment:
    """From a gauge's state at the end of a run, and whether an applied input held an impulse."""
    s: Any = _Reading._make(reading)
    settled = s.left < s.until - _LAST_SHARE * (s.until - s.moved)
    metrics = Metrics(
        s.iae,
        s.ise,
        s.itae,
        100 * max(0.0, -s.least / s.step, -s.most / s.step) if s.follows else math.nan,
        float(s.reached[1] - s.reached[0]) if s.follows else math.nan,
        s.left - s.moved if settled else math.nan,
        math.inf if kicked else s.variation,
        s.saturated + (s.until - s.released if s.limited else 0.0),
        max(0.0, s.left - s.released) if settled and s.saturated and not s.limited else math.nan,
        settled,
    )
    (low, late_low), (high, late_high) = s.tail_low.tolist(), s.tail_high.tolist()
    flat, calmer = late_high - late_low <= 1e-6 * s.size, late_high - late_low <= 0.9 * (high - low)
    if basis.loop.setpoint is None:
        of_actuator = {key: getattr(metrics, key) for key in ("total_variation", "time_in_saturation")}
        return Assessment(Metrics(**of_actuator), flat and not s.limited, flat)
    return Assessment(metrics, (flat and not s.limited) or (settled and (flat or calmer)), flat)
