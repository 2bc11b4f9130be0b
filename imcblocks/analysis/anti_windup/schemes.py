"""The anti-windup schemes, each as a diagram for a given problem."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

from imcblocks.analysis.anti_windup.problem import Problem
from imcblocks.blocks.base import Block
from imcblocks.blocks.imc import ImcQ, ModifiedImc
from imcblocks.blocks.sampled import DiscretePid
from imcblocks.design.factorisation import has_unstable_poles
from imcblocks.design.imc import q_to_c, split_q
from imcblocks.design.pid_form import Tuning
from imcblocks.design.simple_models import first_order
from imcblocks.design.tuning import tune_quietly
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.structures import LoopOptions, ModelInput, classical_loop, imc_loop, smith_loop
from imcblocks.errors import DiagramError, refusal

SCHEMES = {
    "none": "PID without anti-windup",
    "clamping": "PID with clamping",
    "back_calculation": "PID with back-calculation",
    "conditioning": "PID with conditioning",
    "external_reset": "PID with external reset",
    "velocity": "PID with the velocity algorithm",
    "imc_demand": "IMC fed the demand",
    "imc_applied": "IMC fed the applied input",
    "modified_imc": "Modified IMC",
    "smith_predictor": "Smith predictor fed the applied input",
}
_WITH_A_MODEL = ("imc_demand", "imc_applied", "modified_imc", "smith_predictor")  # the others are PIDs
_DERIVATIVE_GAIN = 10  # a PID without a filter gets one on its derivative, at this many times its speed


def pid_settings(problem: Problem, rule: str | None) -> Tuning | None:
    """By `rule`. Without one, the PID that is nearest to the IMC schemes' own c; None if there is none."""
    model, lam = problem.model, problem.lam
    if rule is not None:
        return tune_quietly(model, rule, lam)
    rule = "imc"
    with contextlib.suppress(DiagramError):
        rule = "imc-pid-filter" if first_order(model)[2] else rule  # for first order with dead time
    try:
        order = problem.imc.order if rule == "imc" and not problem.runs_away else None
        return tune_quietly(model, rule, lam, order=order)
    except DiagramError:
        return None


def build(problem: Problem, scheme: str, tuning: Tuning | None, tau_t: float | None = None) -> Diagram:
    """Raises a DiagramError with the reason if the scheme cannot apply."""
    limits = problem.limits if any(map(math.isfinite, problem.limits)) else None
    options = LoopOptions(limits=limits, rate=problem.rate, until=problem.until, name=SCHEMES[scheme])
    options.update(problem.signals)  # type: ignore[typeddict-item]
    if scheme in _WITH_A_MODEL:
        diagram = _with_model(problem, scheme, options)
    else:
        diagram = classical_loop(problem.plant, _pid(problem, scheme, tuning, tau_t), **options)
    if problem.waveform:
        diagram.add("w", problem.waveform)
        diagram.replace("loaded", waveform="w")
    return diagram


def _with_model(problem: Problem, scheme: str, options: LoopOptions) -> Diagram:
    """The blocks hold the model and lam, and not q, so that a saved scheme can be tuned again."""
    plant, model, lam, period = problem.plant, problem.model, problem.lam, problem.period
    if problem.runs_away:
        kind = "unstable" if has_unstable_poles(model) else "integrating or undamped"
        raise refusal(f"a model in parallel with an {kind} plant is internally unstable", "")
    if scheme == "smith_predictor":
        if not model.delay:
            raise refusal("the model has no dead time to predict", "")
        return smith_loop(
            plant, q_to_c(problem.imc.q, model.without_delay()), model, period=period, **options
        )
    if scheme == "modified_imc":
        split_q(problem.imc.q, None)  # raises if q cannot be split
        return imc_loop(plant, model, q=ModifiedImc(model, lam, period=period), **options)
    fed: ModelInput = "demand" if scheme == "imc_demand" else "applied"
    return imc_loop(plant, model, q=ImcQ(model, lam, period=period), model_input=fed, **options)


def _pid(problem: Problem, scheme: str, tuning: Tuning | None, tau_t: float | None) -> Block:
    if tuning is None:
        raise refusal("no PID fits this model", "")
    if scheme == "velocity" and problem.period is None:
        raise refusal("it is for a sampled controller, and there is no 'period'", "")
    tau_t = tau_t if scheme == "back_calculation" else None
    if not tuning.kc and not tau_t and scheme not in ("none", "clamping", "velocity"):
        raise refusal("the controller is integral action alone, with no tau_i to track with", "")
    is_filtered = tuning.tau_f or (tuning.filter and tuning.filter.relative_degree)
    lag = 0.0 if is_filtered else min(tuning.tau_d, problem.lam) / _DERIVATIVE_GAIN
    anti_windup = None if scheme == "velocity" else scheme
    pid = tuning.block(anti_windup=anti_windup, tau_t=tau_t, derivative_filter=lag, bias=problem.rest_input)
    if problem.period is None:
        return pid
    return DiscretePid(
        **vars(pid), period=problem.period, algorithm="position" if anti_windup else "velocity"
    )


def unlimited(problem: Problem, tuning: Tuning | None) -> Diagram:
    """The reference: the IMC loop without limits or, where that is internally unstable, the PID loop."""
    scheme = "none" if problem.runs_away else "imc_applied"
    return build(replace(problem, limits=(-math.inf, math.inf), rate=None), scheme, tuning)
