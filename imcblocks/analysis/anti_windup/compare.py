"""Compare anti-windup schemes, or any diagrams, on one problem."""

from __future__ import annotations

import contextlib
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from imcblocks.analysis.anti_windup import schemes as catalogue
from imcblocks.analysis.anti_windup.bound import Bound, least_iae, read_task
from imcblocks.analysis.anti_windup.problem import Problem, pose
from imcblocks.analysis.anti_windup.scenarios import SCENARIOS, stage
from imcblocks.analysis.anti_windup.uncertainty import Spread, spread
from imcblocks.analysis.linear.stability import is_stable
from imcblocks.blocks.base import Block
from imcblocks.blocks.disturbances import LoadDisturbance, Noise, OutputDisturbance
from imcblocks.blocks.linear import Plant
from imcblocks.blocks.sources import Step
from imcblocks.design.pid_form import Tuning
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import DiagramError, ResultWarning, SimulationError, refusal, suggest
from imcblocks.lti.expressions import Model
from imcblocks.results.metrics import Metrics, measure, require_metric
from imcblocks.results.result import Result
from imcblocks.results.roles import Loop

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REFERENCE = "unlimited"


@dataclass(eq=False)
class Comparison:
    """The outcome of `compare`. `metrics` is in the order of rank, and `comparison[name]` is one of them.

    `diagrams` and `results` also hold the `reference`, under "unlimited". `skipped` has the reason for each
    scheme that cannot apply. `bound` is the best that an input which knows the future could do.
    `spreads` has the ranking metric over the plants that `uncertainty` describes, if any were asked for.
    `loops` has the loop that each row's metrics refer to: the first of its diagram.
    """

    title: str
    rank_by: str
    metrics: dict[str, Metrics] = field(default_factory=dict)
    diagrams: dict[str, Diagram] = field(default_factory=dict)
    results: dict[str, Result] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    reference: Metrics | None = None
    bound: Bound | None = None
    tuning: Tuning | None = None
    tau_t: float | None = None
    spreads: dict[str, Spread] = field(default_factory=dict)
    uncertainty: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    loops: dict[str, Loop] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Metrics:
        if name == REFERENCE and self.reference:
            return self.reference
        if name not in self.metrics:
            raise refusal(
                f"'{name}' has no row", self.skipped.get(name) or suggest(name, self.metrics, "rows")
            )
        return self.metrics[name]

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Every output above; below, every applied input with its demand and the limits."""
        from imcblocks.views import curves

        return curves.of_comparison(self).plot(path)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        from imcblocks.views import tables

        tables.of_comparison(self).write_csv(path)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML page with the curves, the table, the margins and the diagrams."""
        from imcblocks.views import report

        report.of_comparison(self).write(path)

    def _repr_html_(self) -> str:
        from imcblocks.views import notebook

        return notebook.of_comparison(self)

    def __str__(self) -> str:
        from imcblocks.views import tables

        return tables.of_comparison(self).text()


def compare(
    plant: Model | Plant | Diagram | Sequence[Diagram] | Mapping[str, Diagram],
    *others: Diagram,
    model: Model | None = None,
    lam: float | None = None,
    limits: tuple[float | None, float | None] | None = None,
    rate: float | None = None,
    scenario: str | None = None,
    size: float | None = None,
    setpoint: float | Block | None = None,
    load: LoadDisturbance | None = None,
    disturbance: OutputDisturbance | None = None,
    noise: Noise | None = None,
    schemes: Sequence[str] | None = None,
    rule: str | None = None,
    tau_t: float | Literal["best"] | None = None,
    until: float | None = None,
    rank_by: str = "iae",
    bound: bool = True,
    uncertainty: float | None = None,
    runs: int = 100,
    seed: int = 0,
) -> Comparison:
    """Rank several diagrams as they are; or build the anti-windup schemes for one plant, and rank those.

    In the place of the plant, one diagram will do: its plant, model, lam, limits and signals are taken,
    and keywords override them. The docs describe the `scenario` and its `size`, the `schemes` and the
    metrics. `rule` tunes the PID schemes, and `tau_t="best"` searches for the best tracking time.
    With an `uncertainty` of 0.2, the rank is by the worst of `runs` plants whose gain, time constants
    and dead time are each up to 20% off.
    """
    given = {
        "model": model, "lam": lam, "limits": limits, "rate": rate, "scenario": scenario, "size": size,
        "setpoint": setpoint, "load": load, "disturbance": disturbance, "noise": noise,
        "schemes": schemes, "rule": rule, "tau_t": tau_t,
    }  # fmt: skip
    given = {key: value for key, value in given.items() if value is not None}
    require_metric(rank_by)
    if diagrams := _several(plant, others):
        if given:
            raise refusal(
                f"'{next(iter(given))}' has no meaning for several diagrams", "Set it in the diagrams."
            )
        found = Comparison("Comparison of diagrams", rank_by, diagrams=diagrams)
        until = until or max(diagram.compiled.until or 0.0 for diagram in diagrams.values()) or None
    else:
        found = _of_schemes(plant, given | ({"until": until} if until else {}), rank_by, seed)
    _run(found, until)
    if uncertainty is not None:
        found.uncertainty = {"uncertainty": uncertainty, "runs": runs, "seed": seed}
        found.spreads = {
            name: spread(found.diagrams[name], found.results[name], rank_by, uncertainty, runs, seed)
            for name in found.metrics
        }
    found.metrics = dict(sorted(found.metrics.items(), key=lambda item: _standing(found, *item)))
    leaders = [_standing(found, *row)[0] for row in found.metrics.items()][:2]
    if found.spreads and len(leaders) == 2 and leaders[0] == leaders[1]:
        found.notes.append("The worst plant does not separate the leaders, so their median decides.")
    if all(math.isnan(getattr(metrics, rank_by)) for metrics in found.metrics.values()):
        found.notes.append(f"No row has the figure '{rank_by}', so their order is no rank.")
    if bound:
        _add_bound(found)
    return found


def _several(first: Any, others: Sequence[Diagram]) -> dict[str, Diagram]:
    listed = [first, *others] if others else list(first) if isinstance(first, list | tuple) else []
    named = dict(first) if isinstance(first, Mapping) and not others else {}
    if not all(isinstance(diagram, Diagram) for diagram in [*listed, *named.values()]):
        raise refusal(
            "what is to be compared is not all diagrams", "Give diagrams, or one plant and keywords."
        )
    for number, diagram in enumerate(listed, 1):
        alone = diagram.name and sum(other.name == diagram.name for other in listed) == 1
        named[diagram.name if alone else f"{diagram.name or 'Diagram'} {number}"] = diagram
    return named


def _of_schemes(plant: Any, given: dict[str, Any], rank_by: str, seed: int) -> Comparison:
    problem = pose(plant, given)
    if not isinstance(setpoint := problem.signals.get("setpoint"), Block | None):
        problem.signals["setpoint"] = Step(0.0, setpoint, problem.plant.rest_output)
    scenario = given.get("scenario") or ("step" if "size" in given or not problem.signals else None)
    problem = stage(problem, scenario, given.get("size"), seed)
    title = f"{problem.plant.tf:.4g}, lam = {problem.lam:.4g}" + (
        f": {SCENARIOS[scenario]}" if scenario else ""
    )
    found = Comparison(title, rank_by, notes=list(problem.notes))
    try:
        found.tuning = catalogue.pid_settings(problem, given.get("rule"))
    except DiagramError:
        if "rule" in given:
            raise
    tau_t = given.get("tau_t")
    found.tau_t = _best_tau_t(problem, found) if tau_t == "best" else tau_t
    wanted = given.get("schemes", catalogue.SCHEMES)
    for scheme in [wanted] if isinstance(wanted, str) else wanted:
        if scheme not in catalogue.SCHEMES:
            raise refusal(
                f"there is no scheme '{scheme}'", suggest(str(scheme), catalogue.SCHEMES, "schemes")
            )
        try:
            found.diagrams[scheme] = catalogue.build(problem, scheme, found.tuning, found.tau_t)
        except DiagramError as error:
            found.skipped[scheme] = error.findings[0].cause
    found.diagrams[REFERENCE] = catalogue.unlimited(problem, found.tuning)
    return found


def _best_tau_t(problem: Problem, found: Comparison) -> float:
    """The best of a wide scan, narrowed down between its neighbours."""
    from scipy.optimize import minimize_scalar

    def cost(log_tau_t: float) -> float:
        diagram = catalogue.build(problem, "back_calculation", found.tuning, math.exp(log_tau_t))
        try:
            return float(np.nan_to_num(getattr(measure(diagram.simulate().run), found.rank_by), nan=1e150))
        except SimulationError:
            return 1e150

    if found.tuning is None or math.isinf(found.tuning.tau_i):
        raise refusal("there is no integral action to find tau_t for", "Choose another rule.")
    name, centre = ("tau_i", found.tuning.tau_i) if found.tuning.tau_i else ("lam", problem.lam)
    scan = math.log(centre) + math.log(10) * np.linspace(-3, 2, 41)
    costs = [cost(point) for point in scan]
    best = int(np.argmin(costs))
    if best in (0, len(scan) - 1):
        found.notes.append(f"The best tau_t lies at an end of the range searched, 0.001 to 100 times {name}.")
        return math.exp(scan[best])
    narrowed = minimize_scalar(cost, bounds=(scan[best - 1], scan[best + 1]), options={"xatol": 1e-4})
    return math.exp(narrowed.x if narrowed.fun < costs[best] else scan[best])


def _run(found: Comparison, until: float | None) -> None:
    for name, diagram in found.diagrams.items():
        try:
            found.results[name] = diagram.simulate(until)
        except SimulationError as error:
            found.skipped[name] = str(error)
            continue
        basis = diagram.compiled.roles.basis()
        found.loops[name] = basis.loop
        if basis.doubt:
            found.notes.append(f"{name}: {basis.caution()}")
            warnings.warn(found.notes[-1], ResultWarning, stacklevel=3)
        if name == REFERENCE:
            found.reference = measure(found.results[name].run)
        else:
            found.metrics[name] = measure(found.results[name].run)
            with contextlib.suppress(DiagramError):
                if not found.metrics[name].settled and not is_stable(diagram):
                    found.notes.append(f"{name} is unstable even while no limit acts.")
    if not found.metrics:
        reasons = " ".join(f"{name}: {reason.rstrip('.')}." for name, reason in found.skipped.items())
        raise refusal("nothing could be run", reasons)


def _standing(found: Comparison, name: str, metrics: Metrics) -> tuple[float, ...]:
    """Rounded, so that schemes which are the same on paper keep their order.

    Over uncertain plants, the median decides among those whose worst is within 0.5% of the best worst.
    """
    values = [getattr(metrics, found.rank_by)]
    if found.spreads:
        near = 1.005 * min(other.worst for other in found.spreads.values())
        values = [max(found.spreads[name].worst, near), found.spreads[name].median]
    return tuple(math.inf if math.isnan(value) else float(f"{value:.7g}") for value in values)


def _add_bound(found: Comparison) -> None:
    try:
        first, *rest = (read_task(found.diagrams[name], found.results[name]) for name in found.metrics)
        if not all(map(first.is_like, rest)):
            raise refusal("the diagrams differ in plant, limits or signals", "")
        found.bound = bound = least_iae(first)
        if bound.iae - first.early < 3 * (bound.t[1] - bound.t[0]) * np.abs(first.target).max():
            found.notes.append("The best response is too quick for its grid, so its IAE may be well too low.")
    except DiagramError as error:
        found.notes.append(f"There is no least possible IAE, since {error.findings[0].cause}.")
