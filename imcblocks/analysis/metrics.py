"""The figures of merit of a run. All come from the integrator's polynomials, not from the output points."""

from __future__ import annotations

import math
from collections import namedtuple
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from imcblocks.engine.driver import Trajectory, summands, with_subsystems
from imcblocks.engine.layout import LIMIT, READING, SCRATCH_SHAPE, SUMMAND, Floats, Gauge
from imcblocks.engine.packing import Program
from imcblocks.engine.result import Result, Roles
from imcblocks.errors import refusal, suggest
from imcblocks.model.wiring import plain_sum

_Reading: Any = namedtuple("_Reading", READING.names or ())  # type: ignore[misc]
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


def controlled(roles: Roles, output: str | None) -> tuple[str, str]:
    """An output, by default the first with a set point, and that set point; "0" if it has none."""
    output = output or next(
        (name for name in roles.outputs if roles.outputs[name]), next(iter(roles.outputs))
    )
    return output, roles.outputs.get(output) or "0"


def measure(result: Result, output: str | None = None) -> Metrics:
    result._sum(controlled(result._roles, output)[0])  # refuses an unknown signal, and warns of impulses
    meter = Meter(result._trajectory.program, result._roles, output, result._until)
    meter.add(result._trajectory)
    return meter.assessment().metrics


class Meter:
    """Takes a run stretch by stretch, so that no more of it need be kept than one stretch.

    The gauge's `curves` get the signals `shown` at the `times`.
    """

    def __init__(
        self,
        program: Program,
        roles: Roles,
        output: str | None,
        until: float,
        shown: Sequence[str] = (),
        times: Floats | None = None,
    ) -> None:
        output, setpoint = controlled(roles, output)
        error, offset = plain_sum(f"{setpoint} - ({output})")
        times = np.empty(0) if times is None else times
        modes = [
            sum(bool(limit) << mode for mode, limit in enumerate(limits))
            * any(name in roles.actuators for name in with_subsystems(block))
            for block, limits in program.switches
        ]
        state = np.zeros(1, READING)
        state["until"], state["error_offset"] = until, offset
        state["tail_low"], state["tail_high"] = math.inf, -math.inf
        self.roles = roles
        self.gauge = Gauge(
            state,
            summands(program, error),
            summands(program, plain_sum(setpoint)[0]),
            summands(program, dict.fromkeys(roles.applied, 1.0)),
            np.array(list(roles.applied.values()), dtype=float),
            np.array([(bits, 0) for bits in modes + [0] * len(program.machine.clocks)], LIMIT),
            np.array([(program.slots[name], 1.0) for name in shown], SUMMAND),
            times,
            np.zeros((len(shown), len(times))),
            np.empty(SCRATCH_SHAPE),
        )

    def add(self, run: Trajectory) -> None:
        run.kernel.gauge(self.gauge, run.knots, run.pieces, run.changes, run.begin)
        self.kicked = not run.impulses.keys().isdisjoint(self.roles.applied)

    def assessment(self) -> Assessment:
        return assess(self.gauge.state.item(), self.kicked)


def assess(reading: tuple[Any, ...], kicked: bool) -> Assessment:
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
    return Assessment(metrics, (flat and not s.limited) or (settled and (flat or calmer)), flat)
