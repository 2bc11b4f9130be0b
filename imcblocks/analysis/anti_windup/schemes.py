"""The anti-windup schemes, each as a diagram for a given problem."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from typing import Any

from imcblocks.analysis.anti_windup.problem import Problem
from imcblocks.blocks.imc import ImcQ, ModifiedImc
from imcblocks.design.factorisation import has_unstable_poles, lasting_poles
from imcblocks.design.imc import design, q_to_c, split_q
from imcblocks.design.pid_form import Tuning
from imcblocks.design.simple_models import first_order
from imcblocks.design.tuning import tune_quietly
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.structures import classical_loop, imc_loop, smith_loop
from imcblocks.errors import DiagramError, refusal

SCHEMES = {
    "none": "PID without anti-windup",
    "clamping": "PID with clamping",
    "back_calculation": "PID with back-calculation",
    "conditioning": "PID with conditioning",
    "external_reset": "PID with external reset",
    "imc_demand": "IMC fed the demand",
    "imc_applied": "IMC fed the applied input",
    "modified_imc": "Modified IMC",
    "smith_predictor": "Smith predictor fed the applied input",
}
_DERIVATIVE_GAIN = 10


def pid_settings(problem: Problem, rule: str | None) -> Tuning:
    """By default, the PID that is nearest to the IMC schemes' own c."""
    model, options = problem.model, dict[str, Any]()
    if rule is None:
        rule = "imc"
        with contextlib.suppress(DiagramError):
            rule = "imc-pid-filter" if first_order(model)[2] else rule
        if not len(lasting_poles(model)):
            options = {"order": design(model, problem.lam).order} if rule == "imc" else {}
    return tune_quietly(model, rule, problem.lam, **options)


def build(problem: Problem, scheme: str, tuning: Tuning | None, tau_t: float | None = None) -> Diagram:
    """Raises a DiagramError with the reason if the scheme cannot apply."""
    plant, model, lam = problem.plant, problem.model, problem.lam
    options: Any = {key: block for key, block in problem.signals.items() if key != "waveform"}
    limits = problem.limits if any(map(math.isfinite, problem.limits)) else None
    options |= {"limits": limits, "rate": problem.rate, "until": problem.until, "name": SCHEMES[scheme]}
    if scheme in ("imc_demand", "imc_applied", "modified_imc", "smith_predictor"):
        if len(lasting_poles(model)):
            kind = "unstable" if has_unstable_poles(model) else "integrating or undamped"
            raise refusal(f"a model in parallel with an {kind} plant is internally unstable", "")
        if scheme == "smith_predictor":
            diagram = smith_loop(plant, _primary_controller(problem), model, **options)
        elif scheme == "modified_imc":
            split_q(design(model, lam).q, None)
            diagram = imc_loop(plant, model, q=ModifiedImc(model, lam), **options)
        else:
            fed: Any = scheme.removeprefix("imc_")
            diagram = imc_loop(plant, model, q=ImcQ(model, lam), model_input=fed, **options)
    elif tuning is None:
        raise refusal("no PID fits this model", "")
    elif (
        not tuning.kc and scheme not in ("none", "clamping") and not (scheme == "back_calculation" and tau_t)
    ):
        raise refusal("the controller is integral action alone, with no tau_i to track with", "")
    else:
        filtered = tuning.tau_f or (tuning.filter and tuning.filter.relative_degree)
        pid = tuning.block(
            anti_windup=scheme,
            tau_t=tau_t if scheme == "back_calculation" else None,
            derivative_filter=0.0 if filtered else min(tuning.tau_d, lam) / _DERIVATIVE_GAIN,
            bias=plant.rest_input,
        )
        diagram = classical_loop(plant, pid, **options)
    if "waveform" in problem.signals:
        diagram.add("w", problem.signals["waveform"])
        diagram.replace("loaded", waveform="w")
    return diagram


def _primary_controller(problem: Problem) -> Any:
    if not problem.model.delay:
        raise refusal("the model has no dead time to predict", "")
    return q_to_c(design(problem.model, problem.lam).q, problem.model.without_delay())


def unlimited(problem: Problem, tuning: Tuning | None) -> Diagram:
    """The reference: the IMC loop without limits or, where that is internally unstable, the PID loop."""
    scheme = "none" if len(lasting_poles(problem.model)) else "imc_applied"
    return build(replace(problem, limits=(-math.inf, math.inf), rate=None), scheme, tuning)
