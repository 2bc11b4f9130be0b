"""The figures of merit of a run. All come from the integrator's polynomials, not from the output points."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.engine.kernel.gauge import Gauge, Limit, Reading, Summand
from imcblocks.engine.kernel.records import SCRATCH_SHAPE
from imcblocks.engine.program import Program
from imcblocks.engine.request import DEFAULT_TOL
from imcblocks.engine.trajectory import Trajectory, just_before, summands
from imcblocks.errors import ResultWarning, refusal, suggest
from imcblocks.model.wiring import plain_sum
from imcblocks.results.roles import Basis, Loop, StepResponse
from imcblocks.results.run import Run

_LAST_SHARE = 0.1  # of the time since the set point last moved, that a settled run spends within the band
_STILL_MOVING = 1e-6  # of the run: a source that last moved this near the end has not stopped
_AT_REST = 1e-4  # of the step: an output that moves less in the last tenth of a run is at its final value
_FLAT = 1e-6  # of the step: an error that moves less in the last tenth of a run has ended flat
_CALMER = 0.9  # a swing in the last tenth below this share of that in the last fifth is dying away
_CANCELLED = 0.1  # of tol times what the inputs' moves would each do to the output: less is numerical error


class Metrics(NamedTuple):
    """The figures of merit of one loop in one run.

    The error e is the set point less the output. The *step* is e just after the set point last moved. The
    *band* is 2% of the step on either side of 0 or, if there is no step, 2% of the largest |e|. A figure is
    NaN where it does not apply.

    Attributes:
        iae: the integral of |e| over the whole run.
        ise: the integral of e^2.
        itae: the integral of t |e|.
        overshoot: how far e goes beyond zero, in percent of the step.
        rise_time: the time in which e falls from 90% of the step to 10%.
        settling_time: from the set point's last move until e enters the band for good; NaN unless `settled`.
        total_variation: the sum of the applied input's moves up and down, with the first move from rest.
        time_in_saturation: the time in which any block from the controller to the output is at a limit.
        recovery_time: from last leaving a limit until e enters the band for good; NaN unless `settled`.
        settled: whether e is in the band for the last tenth of the time since the set point last moved.
    """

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
SUMMED = ("iae", "ise", "itae")  # the figures that add up over several outputs


def require_metric(name: str) -> str:
    if name not in FIGURES:
        raise refusal(f"there is no metric '{name}'", suggest(str(name), FIGURES, "metrics"))
    return name


def metrics_of(run: Run, output: str | None) -> Metrics:
    """As `measure`, also for a vector, and with a warning if a set point is not known."""
    outputs: Sequence[str | None] = run.roles.outputs_of(output) if run.roles.vectors else [output]
    for name in outputs:
        if caution := run.roles.basis(name).caution():
            warnings.warn(caution, ResultWarning, stacklevel=3)
    return together([measure(run, name) for name in outputs])


def together(each: Sequence[Metrics]) -> Metrics:
    """The integrals of the error are summed over the loops, and each other figure is that of the worst."""
    if len(each) == 1:
        return each[0]
    settled, figures = all(metrics.settled for metrics in each), {}
    for key in FIGURES:
        values = [getattr(metrics, key) for metrics in each]
        known = [value for value in values if not math.isnan(value)]
        figures[key] = sum(values) if key in SUMMED else max(known, default=math.nan)
    if not settled:
        figures |= {"settling_time": math.nan, "recovery_time": math.nan}
    return Metrics(**figures, settled=settled)


def measure(run: Run, output: str | None = None) -> Metrics:
    basis, trajectory = run.roles.basis(output), run.trajectory
    run.sum(basis.loop.output)  # warns of impulses
    meter = Meter(trajectory.program, basis, run.until)
    if not basis.closed:
        return assess_run(meter, lambda: [trajectory], run.roles.step_response(basis.loop.output)).metrics
    meter.add(trajectory)
    tol = run.origin.tol if run.origin else DEFAULT_TOL
    if not (others := basis.drivers.keys() - basis.applied.keys()):
        return meter.assessment(tol).metrics
    rests = {name: rest for loop in run.roles.loops for name, rest in loop.applied.items() if name in others}
    of_others = Meter(trajectory.program, replace(basis, applied=rests), run.until)
    of_others.add(trajectory)
    return meter.assessment(tol, of_others.reading.variation).metrics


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
        meter.gauge = meter.gauge._replace(setpoint=summands(program, sources))
        meter.gauge.reading[0].jump = self.jump
        return meter

    def add(self, stretch: Trajectory) -> None:
        def at(signal: str, time: Floats) -> float:
            return float(stretch.values(plain_sum(signal), time)[0])

        self.timer.add(stretch)
        self.value = at(self.step.final or self.output, np.array([stretch.end]))
        if (moved := float(self.timer.gauge.reading[0].moved_at)) != self.moved:
            time = np.array([moved])
            before = at(self.output, just_before(time)) if moved else self.step.initial
            self.moved, self.jump = moved, float(np.nan_to_num(at(self.output, time) - before))

    def applied_to(self, found: Assessment, run: Callable[[], Iterable[Trajectory]]) -> Assessment:
        """The same, with overshoot, rise and settling taken against the final value; NaN if none shows."""
        shape = Metrics()
        if self.moved < (1 - _STILL_MOVING) * self.meter.until:
            found_again = assess_run(meter := self._meter(), run, None)
            reading = meter.gauge.reading[0]
            swing = reading.tail_high[1] - reading.tail_low[1]
            is_known = self.step.final or (reading.is_step and swing <= _AT_REST * reading.scale)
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
        # The limits of a vector that is scaled back belong to its elements, as in "u.2".
        limit_bits = [
            sum(1 << mode for mode, limit in enumerate(limits) if limit)
            if block in basis.limited or block.rpartition(".")[0] in basis.limited
            else 0
            for block, limits in program.switches
        ]
        self.program, self.basis, self.until = program, basis, until
        self.gauge = Gauge(
            reading=Reading.columns(
                until=[until], error_offset=offset, tail_low=math.inf, tail_high=-math.inf
            ),
            error=summands(program, error),
            setpoint=summands(program, plain_sum(setpoint)[0]),
            applied=summands(program, dict.fromkeys(basis.applied, 1.0)),
            rests=np.array(list(basis.applied.values()), dtype=float),
            limits=Limit.columns(
                modes=limit_bits + [0] * len(program.samplers)
            ),  # the clocks are switches too
            shown=Summand.columns(slot=[program.slots[name] for name in shown], weight=1.0),
            times=times,
            curves=np.zeros((len(shown), len(times))),
            scratch=np.empty(SCRATCH_SHAPE),
        )

    def add(self, run: Trajectory) -> None:
        run.kernel.gauge(self.gauge, run.knots, run.pieces, run.changes, run.begin)
        self.kicked = not run.impulses.keys().isdisjoint(self.basis.applied)

    @property
    def reading(self) -> Reading:
        return Reading.read(self.gauge.reading)[0]

    def assessment(self, tol: float = DEFAULT_TOL, other_moves: float = 0.0) -> Assessment:
        return assess(self.reading, self.kicked, self.basis, tol, other_moves)


def assess_each(
    readings: Sequence[Reading], kicks: Sequence[bool], bases: Sequence[Basis], tol: float
) -> list[Assessment]:
    """Of several loops in one run, when their readings are all that is left of it."""
    moves = {frozenset(basis.applied): r.variation for r, basis in zip(readings, bases, strict=True)}

    def other_moves(basis: Basis) -> float:
        others = basis.drivers.keys() - basis.applied.keys()
        return sum(variation for names, variation in moves.items() if names <= others) if others else 0.0

    return [
        assess(r, kicked, basis, tol, other_moves(basis))
        for r, kicked, basis in zip(readings, kicks, bases, strict=True)
    ]


def assess(r: Reading, kicked: bool, basis: Basis, tol: float, other_moves: float) -> Assessment:
    """From a gauge's reading at the end of a run, and whether an applied input held an impulse.

    `other_moves` is the total variation of the loop's `drivers` that only other loops apply.
    """
    # A decoupled output is the difference of equal effects, and what is left of that never settles.
    effects = min(basis.drivers.values(), default=0.0) * (r.variation + other_moves)
    cancelled = max(-r.least, r.most) < _CANCELLED * max(tol, DEFAULT_TOL) * effects
    unsettled_at, is_step = (r.moved_at, False) if cancelled else (r.unsettled_at, r.is_step)
    settled = unsettled_at < r.until - _LAST_SHARE * (r.until - r.moved_at)
    recovered = settled and r.saturated and not r.limits_acting
    metrics = Metrics(
        iae=r.iae, ise=r.ise, itae=r.itae,
        overshoot=100 * max(0.0, -r.least / r.step, -r.most / r.step) if is_step else math.nan,
        rise_time=float(r.rise[1] - r.rise[0]) if is_step else math.nan,
        settling_time=unsettled_at - r.moved_at if settled else math.nan,
        total_variation=math.inf if kicked else r.variation,
        time_in_saturation=r.saturated + (r.until - r.limits_changed_at if r.limits_acting else 0.0),
        recovery_time=max(0.0, unsettled_at - r.limits_changed_at) if recovered else math.nan,
        settled=settled,
    )  # fmt: skip
    (low, late_low), (high, late_high) = r.tail_low.tolist(), r.tail_high.tolist()
    flat = cancelled or late_high - late_low <= _FLAT * r.scale
    calmer = late_high - late_low <= _CALMER * (high - low)
    at_rest = flat and not r.limits_acting
    if basis.loop.setpoint is None:
        of_actuator = Metrics(
            total_variation=metrics.total_variation, time_in_saturation=metrics.time_in_saturation
        )
        return Assessment(of_actuator, at_rest, flat)
    return Assessment(metrics, at_rest or (settled and (flat or calmer)), flat)
