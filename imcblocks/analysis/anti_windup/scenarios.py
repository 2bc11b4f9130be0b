"""Ready ways to drive an actuator into its limits, sized from the plant and those limits."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from imcblocks.analysis.anti_windup.problem import Problem
from imcblocks.blocks.base import Block
from imcblocks.blocks.disturbances import LoadDisturbance, Noise
from imcblocks.blocks.sources import Constant, Step, Table
from imcblocks.diagram.resolution import evaluated
from imcblocks.errors import refusal, suggest
from imcblocks.lti.approximation import maclaurin

SCENARIOS = {
    "step": "a large set-point step",
    "unreachable": "an unreachable set point, and the return from it",
    "load": "a load that saturates the actuator for a while",
    "noise": "noise on a set point near the limit",
}

# The sizes of the signals, as shares of what the input can do between its rest value and its limit.
STEP = 0.8  # the set point can be reached, but the first move saturates
_UNSTABLE_STEP = 0.5  # an unstable plant needs more of the input in reserve
_TOO_MUCH = 1.3  # of the unreachable set point, and of the load
_NEAR_LIMIT, _NOISE = 0.95, 0.01
_MOST_NOISE_VALUES = 2000  # in a run, since each one restarts the integrator


def horizon(problem: Problem) -> float:
    """Long enough for the slowest scheme to settle after one move, to two digits.

    That is five times the plant's time constants, and eight times the closed loop's dead time and lam, or
    24 times for a plant that integrates. A period counts as dead time, and a rate limit adds
    the time of two whole strokes.
    """
    plant = problem.transfer
    poles = plant.poles() if plant.is_rational else problem.model.poles()
    span = problem.limits[1] - problem.limits[0]
    stroke = span / problem.rate if problem.rate and math.isfinite(span) else 0.0
    return settling(poles, plant.delay + problem.lam + (problem.period or 0), stroke)


def settling(poles: NDArray[Any], loop: float, stroke: float) -> float:
    """The `horizon` from the plant's poles, the closed loop's dead time and lam, and the time of a stroke."""
    times = 1 / np.where(poles.real < 0, -poles.real, np.abs(poles))[poles != 0]
    length = 5 * float(times.sum()) + (24 if 0 in poles else 8) * loop + 2 * stroke
    return float(f"{length:.2g}")


def stage(problem: Problem, scenario: str | None, size: float | None, seed: int) -> Problem:
    """The problem with the length of its run, and a scenario's signals where it has none of its own."""
    own = problem.signals
    if scenario is None:
        signals = {"setpoint": Constant(problem.rest_output), **own}
        changes = (evaluated(k, {}).describe_last_change() for k in signals.values() if isinstance(k, Block))
        return replace(problem, signals=signals, until=problem.until or max(changes) + horizon(problem))
    if scenario not in SCENARIOS:
        raise refusal(f"there is no scenario '{scenario}'", suggest(str(scenario), SCENARIOS, "scenarios"))
    has_return = scenario in ("unreachable", "load")  # after a third of the run, which leaves one horizon
    until = problem.until or horizon(problem) * (1.5 if has_return else 1)
    signals = _signals(problem, scenario, size, until, seed)
    if "load" in own and scenario == "load":
        raise refusal("the scenario 'load' has a load of its own", "Leave out 'load', or the scenario.")
    if "setpoint" in own and scenario == "unreachable":
        cause = "the scenario 'unreachable' has a set point of its own"
        raise refusal(cause, "Leave out 'setpoint'; 'size' sets it.")
    kept = {key: block for key, block in own.items() if key != "setpoint" or size is None}
    return replace(problem, waveform=signals.pop("waveform", None), signals=signals | kept, until=until)


def _signals(
    problem: Problem, scenario: str, size: float | None, until: float, seed: int
) -> dict[str, Block]:
    """`room` is how far the input can move from rest, and `reach` how far that moves the output.

    For a plant that integrates, the reach is that within six times the closed loop's dead time and lam.
    """
    plant, rest = problem.transfer, problem.rest_output
    if scenario == "step" and size is not None:
        return {"setpoint": Step(0.0, size, rest)}
    down, up = (limit - problem.rest_input for limit in problem.limits)
    room = next((room for room in (up, down) if room and math.isfinite(room)), None)
    if room is None or not down <= 0 <= up:
        raise refusal(
            "the plant does not rest within finite limits, so a scenario cannot be sized",
            "Give the plant its rest_input, give the step's 'size', or give signals of your own.",
        )
    lowest, (gain,) = maclaurin(plant, 1)  # near s = 0, the plant is gain s^lowest
    reach = float(gain) * room * (6 * (problem.lam + plant.delay)) ** -lowest
    if scenario == "step":
        share = _UNSTABLE_STEP if problem.runs_away and not lowest else STEP
        return {"setpoint": Step(0.0, reach * share, rest)}
    if problem.runs_away:
        cause = f"the scenario '{scenario}' is for a stable plant: this one runs away at a limit"
        raise refusal(cause, "Use the scenario 'step', or signals of your own.")
    times = 0, 0, until / 3
    if scenario == "unreachable":
        values = rest, rest + (size or _TOO_MUCH * reach), rest + reach / 2
        return {"setpoint": Table(times, values, "hold")}
    if scenario == "load":
        pulse = Table(times, (0, size or -_TOO_MUCH * room, 0), "hold")
        return {"setpoint": Constant(rest), "load": LoadDisturbance(), "waveform": pulse}
    noise = Noise(size or _NOISE * abs(reach), max(problem.lam / 4, until / _MOST_NOISE_VALUES), seed)
    return {"setpoint": Step(0.0, _NEAR_LIMIT * reach, rest), "noise": noise}
