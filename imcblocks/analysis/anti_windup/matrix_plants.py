"""The standard schemes for a transfer matrix: its IMC loop is drawn, and compared in place."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from imcblocks.analysis.anti_windup import in_place, scenarios
from imcblocks.analysis.anti_windup.comparison import REFERENCE, Comparison
from imcblocks.analysis.anti_windup.own_rows import own_rows
from imcblocks.analysis.anti_windup.problem import Request
from imcblocks.arrays import Floats
from imcblocks.blocks.base import Block
from imcblocks.blocks.imc import ImcQ
from imcblocks.design.factorisation import lasting_poles
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.resolution import evaluated
from imcblocks.diagram.structures import imc_loop
from imcblocks.errors import DiagramError, refusal
from imcblocks.lti.expressions import tf
from imcblocks.lti.matrix import TransferMatrix

_DRAW_IT = "Draw the loop, as with classical_loop, and compare that diagram."


def matrix_of(plant: Any) -> TransferMatrix | None:
    """The transfer matrix that is given, or that a block describes. None for anything else."""
    with contextlib.suppress(DiagramError):  # the scalar schemes tell what is wrong with it
        if isinstance(plant, Block):  # one without a matrix must be checked and resolved before it is asked
            block = evaluated(plant, {})
            has_matrix = any(isinstance(value, TransferMatrix) for value in vars(block).values())
            found = block.describe_model() if has_matrix else None
        else:
            found = tf(plant)
        if isinstance(found, TransferMatrix) and found.shape != (1, 1):
            return found
    return None


def standard_rows(
    plant: Any, matrix: TransferMatrix, request: Request, output: str | None, rank_by: str
) -> Comparison:
    """`matrix` is that of the `plant`, which may also be a block."""
    _require_fit(request)
    plant = plant if isinstance(plant, Block) else matrix
    model: Any = matrix if request.model is None else tf(request.model)
    rows = model.rows if isinstance(model, TransferMatrix) else [[model]]
    if any(len(lasting_poles(g)) for row in rows for g in row if g.scale and g.is_rational):
        raise refusal("a model in parallel with a plant that is not stable is internally unstable", _DRAW_IT)
    options: dict[str, Any] = {key: getattr(request, key) for key in ("load", "disturbance", "noise")}
    options |= {"q": ImcQ(model, request.lam, period=request.period), "name": "IMC"}
    limits: dict[str, Any] = {"limits": request.limits, "rate": request.rate}
    draft = imc_loop(
        plant, model, **options, **limits, setpoint=0.0 if request.setpoint is None else request.setpoint
    )
    _ = draft.compiled.model  # raises the faults of the design and of the limits
    is_step = request.scenario or request.size is not None or not _signals(request)
    setpoint: Any = request.setpoint if request.size is None else request.size
    if setpoint is None:
        setpoint = _steps(draft, matrix) if is_step else 0.0
    options |= {"setpoint": setpoint, "until": request.until or _horizon(draft, matrix, request)}
    diagram = imc_loop(plant, model, **options, **limits)
    controllers = in_place.chosen_controllers(diagram, None, None)
    found = own_rows(diagram, controllers, request, output, rank_by, is_users=False)
    lam = ", ".join(f"{value:.4g}" for value in np.atleast_1d(np.asarray(request.lam)))
    found.title = "IMC of a {} by {} plant".format(*matrix.shape) + f", lam = {lam}"
    found.title += f", sampled every {request.period:.4g}" if request.period else ""
    if request.setpoint is None and request.size is None and is_step:
        found.notes.insert(0, f"The set points step by {setpoint}.")
    for name, row in found.diagrams.items():
        found.diagrams[name] = Diagram.from_description(replace(row.description, name=f"IMC: {name}"))
    found.diagrams[REFERENCE] = imc_loop(plant, model, **options)
    return found


def _require_fit(request: Request) -> None:
    if request.lam is None:
        raise refusal("the schemes need lam", "Give 'lam': one number, or one for each output.")
    if not request.limits and not request.rate:
        raise refusal(
            "no limit is given", "Give 'limits' as the least and the greatest input, or give 'rate'."
        )
    if given := [key for key in ("rule", "tau_t") if key in request.given()]:
        raise refusal(f"'{given[0]}' is for a PID, and a matrix gets only the IMC schemes", _DRAW_IT)
    if request.scenario not in (None, "step"):
        cause = f"the scenario '{request.scenario}' is for a plant with one input and one output"
        raise refusal(cause, "Use 'step', or give 'setpoint', 'load', 'disturbance' or 'noise'.")


def _signals(request: Request) -> list[Any]:
    signals = request.setpoint, request.load, request.disturbance, request.noise
    return [signal for signal in signals if signal is not None]


def _ranges(diagram: Diagram) -> Floats:
    """The least and the greatest value of each input, a row for each."""
    roles = diagram.compiled.roles
    limits: Sequence[Any] = list(roles.limits.values()) or [(-math.inf, math.inf)] * len(
        roles.signals_of("u")
    )
    return np.array(limits)


def _steps(diagram: Diagram, plant: TransferMatrix) -> list[float]:
    """Each output moves by the same share of its reach, so that the busiest input ends at 80% of its room."""
    down, up = (_ranges(diagram) - np.array(diagram.compiled.roles.inputs_at_rest("u"))[:, None]).T
    room = np.minimum(up, -down)
    if not (np.isfinite(room).all() and (room > 0).all() and np.isfinite(plant.gain).all()):
        raise refusal(
            "the plant does not rest within finite limits, so the steps cannot be sized",
            "Give the plant its rest_input, or give 'setpoint' with a step for each output.",
        )
    reach = np.abs(plant.gain) @ room
    inputs = np.linalg.lstsq(plant.gain, reach)[0]
    load = np.maximum(inputs / up, inputs / down).max()
    return [float(f"{step:.3g}") for step in reach * scenarios.STEP / load]


def _horizon(diagram: Diagram, plant: TransferMatrix, request: Request) -> float:
    """Long enough for the slowest element of the plant, after the last change of any signal."""
    loop = float(np.max(np.asarray(request.lam))) + (request.period or 0.0)
    strokes = (
        np.ptp(_ranges(diagram), axis=1) / np.asarray(request.rate or math.inf) if request.limits else [0]
    )
    stroke = max((time for time in strokes if math.isfinite(time)), default=0.0)
    elements = [g for row in plant.rows for g in row if g.scale and g.is_rational]
    lengths = [scenarios.settling(g.poles(), g.delay + loop, stroke) for g in elements]
    if not lengths:
        raise refusal("the length of the run is not given", "Give 'until'.")
    blocks = [node.block for node in diagram.compiled.resolution.nodes.values()]
    signals = [block for block in blocks if block.role in ("source", "disturbance", "noise")]
    return max(block.describe_last_change() for block in signals) + max(lengths)
