"""A first loop round a fitted transfer matrix: decoupling IMC, with steps that its test and limits allow."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.blocks.linear import Plant
from imcblocks.blocks.sources import Step
from imcblocks.design import matrix_imc
from imcblocks.design.imc import require_lam
from imcblocks.design.simple_models import suggested_lam
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.structures import imc_loop
from imcblocks.errors import ResultWarning, refusal
from imcblocks.identify.first_loop import (
    USUAL,
    Tested,
    calm_lam,
    first_loop,
    limits_of,
    rounded_down,
    two_digits,
)
from imcblocks.identify.judging import VAGUE
from imcblocks.identify.noise import SIGNIFICANT
from imcblocks.lti.expressions import tf
from imcblocks.lti.matrix import TransferMatrix

Rows = Sequence[Sequence[Tested]]  # for each output, what the test has shown of each input

_MAIN = 1 / 3  # of an output's largest response in the test: an element that gave less does not set its lam
_WORTH_IT = 0.05  # of an output's range in the test: a smaller step shows nothing
_LIMITS = "Give the least values and then the greatest, as in limits=([0, 10], [100, 90]), or two numbers."


def vector_loop(rows: Rows, limits: Any, lam: Any) -> Diagram:
    """`limits` and `lam` are as `Fit.diagram` takes them."""
    inputs, outputs = rows[0], [row[0] for row in rows]
    if len(inputs) == len(outputs) == 1:
        (low,), (high,) = _limits(inputs, limits)
        return first_loop(inputs[0], (low, high), None if lam is None else _given_lams(lam, 1)[0])
    written = {"matrix": [[f"{x.model:.6g}" for x in row] for row in rows]}
    model = TransferMatrix(tuple(tuple(tf(text) for text in row) for row in written["matrix"]))
    _require_design(rows, model)
    design, (low, high) = matrix_imc.design(model, 1.0), _limits(inputs, limits)
    # As for one loop: from the elements that moved each output most, and from what decoupling leaves it with.
    waits = [
        suggested_lam(output.noninvertible) if delay or zeros else 0.0
        for output, delay, zeros in zip(design.outputs, design.delays, design.zeros, strict=True)
    ]
    lams = list(map(calm_lam, map(_main, rows), waits)) if lam is None else _given_lams(lam, len(rows))
    for x in itertools.chain(*rows):
        if x.model.scale and not _is_settled(x):
            note = f"The loop relies on the effect of '{x.input}' on '{x.output}', which is not settled."
            warnings.warn(note, ResultWarning, stacklevel=3)
    steps, is_in_turn = _steps(rows, model.gain, low, high)
    lags = max(float(sum(1 / abs(x.model.poles()))) for row in rows for x in _main(row))
    settling = two_digits(6 * (lags + max(waits) + max(lams)))
    times = [k * settling * is_in_turn for k in range(len(rows))]
    parameters: dict[str, Any] = {
        "G": written, "lam": lams, "u_rest": [x.rest_input for x in inputs],
        "y_rest": [float(f"{x.rest_output:.8g}") for x in outputs],
        "u_min": low.tolist(), "u_max": high.tolist(), "step": steps,
    }  # fmt: skip
    # The type checker does not know that any setting of a block may be an expression, or a list.
    plant, setpoint = Plant("G", "u_rest", "y_rest"), Step(times, "step", "y_rest")  # type: ignore[arg-type]
    name = f"{', '.join(x.output for x in outputs)} controlled by {', '.join(x.input for x in inputs)}"
    return imc_loop(
        plant, lam="lam", setpoint=setpoint, limits=("u_min", "u_max"), parameters=parameters,
        until=times[-1] + settling, name=name,
    )  # fmt: skip


def _require_design(rows: Rows, model: TransferMatrix) -> None:
    """Refuse what no decoupling IMC can hold at its set points, in the names of the data."""
    outputs, inputs = model.shape
    if outputs != inputs:
        raise refusal(
            f"a decoupling loop needs as many inputs as outputs, and the model has {inputs} and {outputs}",
            "Fit as many of each. Or take a square part of the model, and build the loop from blocks.",
        )
    if not np.isfinite(model.gain).all():
        raise refusal(
            "the model integrates, and under IMC an integrating internal model drifts without bound",
            "Fit one output at a time, with the input that is to control it first. Each then gets a PI loop.",
        )
    for tested, gains in zip(rows[0], model.gain.T, strict=True):
        if not gains.any():
            raise refusal(
                f"the input '{tested.input}' moves none of the outputs, so the model has no inverse",
                "Move it further in the test, or choose another.",
            )
    # To first order, errors dK in the gains change det K by the share sum of dK[i, j] inverse[j, i].
    errors = np.array([[x.gain_error for x in row] for row in rows])
    errors[np.isinf(errors)] = 0.0  # these get a warning instead
    remedy = (
        "The inputs move the outputs in nearly the same proportions. Control fewer outputs, or test with "
        "moves whose effects nearly cancel."
    )
    if np.linalg.det(model.gain):
        shares = (errors * np.linalg.inv(model.gain).T) ** 2
        if SIGNIFICANT * shares.sum() <= 1:
            return
        worst = rows[shares.argmax() // inputs][shares.argmax() % inputs]
        if worst.model.scale and not _is_settled(worst):
            remedy = f"The effect of '{worst.input}' on '{worst.output}' is not settled. Test it for longer."
    cause = "the gains cannot be told from a singular matrix, so not even the sign of its inverse is known"
    raise refusal(cause, remedy)


def _limits(tested: Sequence[Tested], limits: Any) -> tuple[Floats, Floats]:
    """The least and the greatest value of each input."""
    if limits is None:
        pairs: Any = [None] * len(tested)
    else:
        try:
            low, high = (np.broadcast_to(np.array(x, float), len(tested)).tolist() for x in limits)
        except (TypeError, ValueError):
            raise refusal(f"`limits` is {limits!r}, for {len(tested)} inputs", _LIMITS) from None
        pairs = list(zip(low, high, strict=True))
        if _may_be_pairs(tested, limits):
            cause = f"`limits` is {limits!r}, which looks like a pair for each input"
            raise refusal(cause, _LIMITS)
    low, high = np.transpose([limits_of(x, pair) for x, pair in zip(tested, pairs, strict=True)])
    return low, high


def _may_be_pairs(tested: Sequence[Tested], limits: Any) -> bool:
    """Of two inputs, [(0, 10), (20, 100)] can be read in two ways. A tuple of lists cannot."""
    if np.shape(limits[0]) != (2,) or np.shape(limits[1]) != (2,):
        return False
    is_as_documented = isinstance(limits, tuple) and not any(isinstance(x, tuple) for x in limits)
    return not is_as_documented and all(
        low <= x.rest_input <= high and low < high for x, (low, high) in zip(tested, limits, strict=True)
    )


def _given_lams(lam: Any, count: int) -> list[float]:
    lams = list(lam) if np.ndim(lam) else [lam] * count
    if len(lams) != count:
        raise refusal(f"`lam` has {len(lams)} values", f"Give one, or one for each output: {count} in all.")
    return [require_lam(x) for x in lams]


def _is_settled(element: Tested) -> bool:
    return element.gain_error < VAGUE * abs(element.model.gain)


def _main(row: Sequence[Tested]) -> list[Tested]:
    """The elements that moved an output most, of those that the test settles if there are any."""
    row = list(filter(_is_settled, row)) or row
    effects = [abs(x.model.gain) * np.abs(x.inputs - x.rest_input).max() for x in row]
    return [x for x, effect in zip(row, effects, strict=True) if effect >= _MAIN * max(effects)]


def _steps(rows: Rows, gains: Floats, low: Floats, high: Floats) -> tuple[list[float], bool]:
    """The steps of the set points, and whether they come one after another.

    Each stays within what its output did in the test, and the inputs that hold them stay well within their
    limits. An input that rests at a limit may allow no output to move alone, and then all step at once.
    """
    rest = np.array([x.rest_input for x in rows[0]])
    least, most = USUAL * (low - rest), USUAL * (high - rest)
    changes = [row[0].outputs - row[0].rest_output for row in rows]
    extents = np.array([np.ptp(x) for x in changes])
    down = np.clip([x.min() for x in changes], -extents, 0.0)
    up = np.clip([x.max() for x in changes], 0.0, extents)

    def in_turn(steps: Floats) -> Floats:
        held = np.cumsum(np.linalg.inv(gains) * steps, axis=1).T  # the inputs after each step
        return steps * _share(held, least, most)

    def together(inputs: Floats) -> Floats:
        return np.asarray(gains @ inputs * _share(gains @ inputs, down, up))

    def smallest(steps: Floats) -> float:
        return float((np.abs(steps) / extents).min())

    steps = max(map(in_turn, _corners(down, up)), key=smallest)
    is_in_turn = smallest(steps) > _WORTH_IT
    if not is_in_turn:
        steps = max([steps, *map(together, _corners(least, most))], key=smallest)
    return [math.copysign(rounded_down(abs(x)), x) + 0.0 for x in steps], is_in_turn


def _corners(low: Floats, high: Floats) -> list[Floats]:
    return [np.array(corner) for corner in itertools.product(*zip(high, low, strict=True))]


def _share(values: Floats, low: Floats, high: Floats) -> float:
    """The largest share of the values, up to 1, that lies within bounds on either side of 0."""
    rooms, moved = np.where(values > 0, high, low), values != 0
    return float((rooms[moved] / values[moved]).min(initial=1.0))
