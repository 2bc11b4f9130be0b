"""A first loop round a fitted model, which asks no more of the model than its test has shown."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.blocks.linear import Plant
from imcblocks.blocks.pid import Pid
from imcblocks.design.imc import require_lam
from imcblocks.design.simple_models import suggested_lam
from imcblocks.design.tuning import tune_quietly
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.structures import classical_loop, imc_loop
from imcblocks.errors import ResultWarning, refusal
from imcblocks.lti.transfer import TransferFunction

USUAL, _MOST = 0.7, 0.95  # of the change in output that a limit can hold: the size of the step
_WELL_PAST = 1.5  # times the step that just reaches the limit: enough for anti-windup to matter
_JUST_PAST = 1.015  # times that step: it survives rounding, and the offset stays within the settling band


class Tested(NamedTuple):
    """What a test has shown: the `model` at its operating point, and the values that the signals took."""

    input: str
    output: str
    model: TransferFunction
    rest_input: float
    rest_output: float
    inputs: Floats
    outputs: Floats
    shortest_lam: float
    gain_error: float


def limits_of(tested: Tested, limits: Any) -> tuple[float, float]:
    """The input's limits, checked. If none are given, they are its range in the test."""
    seen = np.append(tested.inputs, tested.rest_input)
    try:
        low, high = map(float, (seen.min(), seen.max()) if limits is None else limits)
    except (TypeError, ValueError):
        raise refusal(f"`limits` is {limits!r}", "Give two numbers, as in limits=(0, 100).") from None
    if not -math.inf < low <= tested.rest_input <= high < math.inf or low == high:
        raise refusal(
            f"the limits {low:g} and {high:g} leave no room round the input at rest: '{tested.input}' is "
            f"{tested.rest_input:g}",
            "Give the actuator's least and greatest value as `limits`, in the units of the data.",
        )
    return low, high


def calm_lam(elements: Sequence[Tested], shortest: float = 0.0) -> float:
    """5% above the longest time that any element calls for, so that rounding does not take it below that."""
    return two_digits(1.05 * max(shortest, *(max(suggested_lam(x.model), x.shortest_lam) for x in elements)))


def first_loop(tested: Tested, limits: Any, lam: Any) -> Diagram:
    model, (low, high) = tested.model, limits_of(tested, limits)
    lam, poles = require_lam(calm_lam([tested]) if lam is None else lam), model.poles()
    integrates = not poles.any()
    # `reach` is the change in output that a unit of input holds; for an integrator, a usual step is what it
    # gives in the time `lags`. `kick` is the least that the controller moves for a unit step.
    if integrates:
        lags, kick = 5 * lam, abs(tune_quietly(model, "simc", lam).kc)
        reach = complex(model.without_delay()(1.0)).real * lags / USUAL
    else:
        lags, reach = float(sum(1 / abs(poles.real))), complex(model(0.0)).real
        kick = max(1.0, float(np.prod(1 / np.abs(poles * lam)))) / abs(reach)
    if integrates and tested.rest_input in (low, high):
        note = "The input rests at a limit, so the loop can never undo an overshoot. Give wider limits."
        warnings.warn(note, ResultWarning, stacklevel=3)
    step = _step(tested, [limit - tested.rest_input for limit in (high, low)], reach, kick)
    options: dict[str, Any] = {
        "name": f"{tested.output} controlled by {tested.input}",
        "parameters": {
            "G": f"{model:.6g}", "lam": lam, "u_rest": tested.rest_input, "y_rest": tested.rest_output,
            "u_min": low, "u_max": high, "step": step,
        },
        "setpoint": "step",
        "limits": ("u_min", "u_max"),
        "until": two_digits(6 * (lags + model.delay + lam)),
    }  # fmt: skip
    # The type checker does not know that any setting of a block may be an expression.
    plant = Plant("G", "u_rest", "y_rest")  # type: ignore[arg-type]
    if not integrates:
        return imc_loop(plant, lam="lam", **options)
    pi = Pid(rule="simc", model="G", lam="lam", bias="u_rest", anti_windup="back_calculation")  # type: ignore[arg-type]
    return classical_loop(plant, pi, **options)


def _step(tested: Tested, rooms: list[float], reach: float, kick: float) -> float:
    """A step within the outputs of the test. It goes towards a limit that it can reach, if there is one.

    `rooms` are the input's distances from rest to its limits.
    """
    extent, steps = float(np.ptp(tested.outputs)), []
    for room in filter(None, rooms):
        way, most, needed = math.copysign(1, room * reach), abs(room * reach), abs(room) / kick
        wanted = max(USUAL * most, min(_WELL_PAST * needed, _MOST * most), _JUST_PAST * needed)
        covered = min(float((way * (tested.outputs - tested.rest_output)).max()), extent)
        size = rounded_down(min(wanted, covered))
        if size <= needed:  # no limit can be reached, so the set point stays where it can be held
            size = rounded_down(min(USUAL * most, covered))
        steps.append((size > needed, size, way, most, wanted))
    _, size, way, most, wanted = max(steps)
    if size < extent / 100 and size < USUAL * most / 2:  # the test went only where the limits allow no move
        size = rounded_down(min(wanted, extent))
    return way * size


def rounded_down(size: float) -> float:
    """To three digits."""
    if size <= 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(size)) - 2)
    return float(f"{math.floor(size / unit) * unit:.3g}")


def two_digits(value: float) -> float:
    return float(f"{value:.2g}")
