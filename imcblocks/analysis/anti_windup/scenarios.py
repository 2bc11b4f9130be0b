"""Ready ways to drive an actuator into its limits, sized from the plant and those limits."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from imcblocks.analysis.anti_windup.problem import Problem
from imcblocks.blocks.disturbances import LoadDisturbance, Noise
from imcblocks.blocks.sources import Constant, Step, Table
from imcblocks.design.factorisation import lasting_poles
from imcblocks.errors import refusal, suggest
from imcblocks.lti.approximation import maclaurin

SCENARIOS = {
    "step": "a large set-point step",
    "unreachable": "an unreachable set point, and the return from it",
    "load": "a load that saturates the actuator for a while",
    "noise": "noise on a set point near the limit",
}


def horizon(problem: Problem) -> float:
    """Long enough for the slowest scheme to settle after one move."""
    plant = problem.plant.tf
    poles = plant.poles() if plant.is_rational else problem.model.poles()
    times = 1 / np.where(poles.real < 0, -poles.real, np.abs(poles))[poles != 0]
    length = 5 * float(times.sum()) + (8 + 16 * (0 in poles)) * (plant.delay + problem.lam)
    if problem.rate and math.isfinite(span := problem.limits[1] - problem.limits[0]):
        length += 2 * span / problem.rate
    return float(f"{length:.2g}")


def stage(problem: Problem, scenario: str | None, size: float | None, seed: int) -> Problem:
    """The problem with a scenario's signals, where it has none of its own in their place."""
    rest, own = problem.plant.rest_output, problem.signals
    if scenario is None:
        signals = {"setpoint": Constant(rest)} | own
        times = [
            [*getattr(block, "times", ()), getattr(block, "time", 0.0), getattr(block, "width", 0.0)]
            for block in signals.values()
        ]
        known = all(isinstance(time, int | float) for listed in times for time in listed)
        if not problem.until and not known:
            raise refusal("the length of the run is not given", "Give 'until'.")
        latest = max(max(listed[:-1]) + listed[-1] for listed in times) if known else 0.0
        return replace(problem, signals=signals, until=problem.until or latest + horizon(problem))
    if scenario not in SCENARIOS:
        raise refusal(f"there is no scenario '{scenario}'", suggest(str(scenario), SCENARIOS, "scenarios"))
    until = problem.until or horizon(problem) * (1.5 if scenario in ("unreachable", "load") else 1)
    signals = _signals(problem, scenario, size, until, seed)
    if "load" in own and "load" in signals:
        raise refusal("the scenario 'load' has a load of its own", "Leave out 'load', or the scenario.")
    if "setpoint" in own and scenario == "unreachable":
        raise refusal(
            "the scenario 'unreachable' has a set point of its own", "Leave out 'setpoint'; 'size' sets it."
        )
    kept = {key: block for key, block in own.items() if key != "setpoint" or size is None}
    return replace(problem, signals=signals | kept, until=until)


def _signals(problem: Problem, scenario: str, size: float | None, until: float, seed: int) -> dict[str, Any]:
    plant, rest = problem.plant, problem.plant.rest_output
    if scenario == "step" and size is not None:
        return {"setpoint": Step(0.0, size, rest)}
    rooms = [limit - plant.rest_input for limit in reversed(problem.limits)]
    room = next((room for room in rooms if room and math.isfinite(room)), None)
    if room is None or not rooms[1] <= 0 <= rooms[0]:
        raise refusal(
            "the plant does not rest within finite limits, so a scenario cannot be sized",
            "Give the plant its rest_input, give the step's 'size', or give signals of your own.",
        )
    lowest, (gain,) = maclaurin(plant.tf, 1)
    runs_away = bool(len(lasting_poles(problem.model)))
    reach = float(gain) * room * (6 * (problem.lam + plant.tf.delay)) ** -lowest
    if runs_away and scenario != "step":
        raise refusal(
            f"the scenario '{scenario}' is for a stable plant: this one runs away at a limit",
            "Use the scenario 'step', or signals of your own.",
        )
    if scenario == "step":
        return {"setpoint": Step(0.0, reach * (0.5 if runs_away and not lowest else 0.8), rest)}
    if scenario == "unreachable":
        return {
            "setpoint": Table(
                (0, 0, until / 3), (rest, rest + (size or 1.3 * reach), rest + reach / 2), "hold"
            )
        }
    if scenario == "load":
        pulse = Table((0, 0, until / 3), (0, size or -1.3 * room, 0), "hold")
        return {"setpoint": Constant(rest), "load": LoadDisturbance(), "waveform": pulse}
    noise = Noise(size or 0.01 * abs(reach), max(problem.lam / 4, until / 2000), seed)
    return {"setpoint": Step(0.0, 0.95 * reach, rest), "noise": noise}
