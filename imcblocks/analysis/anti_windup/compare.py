"""Compare anti-windup schemes, or any diagrams, on one problem."""

from __future__ import annotations

import contextlib
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

from imcblocks.analysis.anti_windup.bound import Bound, find_bound
from imcblocks.analysis.anti_windup.problem import Request, settle
from imcblocks.analysis.anti_windup.reading import read_diagram
from imcblocks.analysis.anti_windup.scenarios import SCENARIOS, stage
from imcblocks.analysis.anti_windup.schemes import SCHEMES, best_tau_t, build, pid_settings, unlimited
from imcblocks.analysis.anti_windup.uncertainty import Spread, spread
from imcblocks.analysis.linear.stability import is_stable
from imcblocks.blocks.base import Block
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
_NEAR_THE_LEADER = 1.005  # the worst figures that are within this factor of the best of them count as a tie
_RANKED_DIGITS = 7  # fewer than a run gets right, so that schemes which are the same on paper tie


@dataclass(eq=False)
class Comparison:
    """The outcome of `compare`. Printing it gives the table, and `comparison[name]` is one row's `Metrics`.

    Attributes:
        title: what was compared.
        rank_by: the metric that decides the rank.
        metrics: the figures of each row, in the order of rank.
        diagrams: the diagram of each row, ready to be changed or saved. The reference is under "unlimited".
        results: the run of each of those diagrams.
        skipped: the reason for each scheme that cannot apply, and for each run that failed.
        reference: the figures of the loop without limits. None if several diagrams were compared.
        bound: the least IAE of any input within the limits. None if it was not asked for, or if there is
            none; `notes` then says why.
        tuning: the settings of the PID schemes. None if no PID fits, or if several diagrams were compared.
        tau_t: the tracking time of back-calculation, as given or found. None for the PID's default.
        spreads: for each row, the ranking metric over the uncertain plants, if any were asked for.
        uncertainty: the `uncertainty`, `runs` and `seed` that gave the spreads, under those keys.
        notes: sentences on what the table cannot show, such as the parts of a diagram that were left out.
        loops: the loop that each row's figures refer to. Where several count, it is the first of them.
        scored: for each row, all the loops that count. IAE, ISE and ITAE are summed over them.
        actuators: for each row, the loops whose controller and actuator a plot shows.
        as_drawn: the row that is the diagram as it was given. None if the schemes were built anew.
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
    scored: dict[str, tuple[Loop, ...]] = field(default_factory=dict)
    actuators: dict[str, tuple[Loop, ...]] = field(default_factory=dict)
    as_drawn: str | None = None

    def __getitem__(self, name: str) -> Metrics:
        if name == REFERENCE and self.reference:
            return self.reference
        if name not in self.metrics:
            raise refusal(
                f"'{name}' has no row", self.skipped.get(name) or suggest(name, self.metrics, "rows")
            )
        return self.metrics[name]

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Every output above; below, every applied input with its demand and the limits.

        Args:
            path: a .png, .svg or .pdf file to write, with no window. By default the figure is only returned.
        """
        from imcblocks.views import curves

        return curves.of_comparison(self).plot(path)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table, with a row for each scheme.

        Args:
            path: the CSV file.
        """
        from imcblocks.views import tables

        tables.of_comparison(self).write_csv(path)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML page with the curves, the table, the margins and the diagrams.

        Args:
            path: the HTML file.
        """
        from imcblocks.views import report

        report.of_comparison(self).write(path)

    def _repr_html_(self) -> str:
        from imcblocks.views import notebook

        return notebook.of_comparison(self)

    def __str__(self) -> str:
        from imcblocks.views import tables

        return tables.of_comparison(self).text()


def compare(
    plant: Model | Block | Diagram | Sequence[Diagram] | Mapping[str, Diagram],
    *others: Diagram,
    model: Model | None = None,
    lam: float | None = None,
    limits: tuple[float | None, float | None] | None = None,
    rate: float | None = None,
    scenario: str | None = None,
    size: float | None = None,
    setpoint: float | Block | None = None,
    load: Block | None = None,
    disturbance: Block | None = None,
    noise: Block | None = None,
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
    """Build the anti-windup schemes for one plant and rank them; or rank several diagrams as they are.

    With several diagrams, the arguments from `model` to `tau_t` are refused.

    Args:
        plant: a transfer function, or a block that describes one, such as a `Plant` with rest values. It
            may also be a diagram, whose plant, model, lam, limits and signals are then taken where no
            keyword gives them. Or it is a list of diagrams, or a dict of them by name.
        *others: further diagrams to rank beside the first.
        model: the model that the schemes are designed for. By default it equals the plant.
        lam: the time constant of the closed loop, for all schemes.
        limits: the least and the greatest input, as a pair. Either may be None.
        rate: the fastest that the input can move, per unit of time. Give `limits`, `rate` or both.
        scenario: what drives the input to its limit. "step" moves the set point to 80% of what the limit
            allows. "unreachable" moves it to 130%, and later to 50%. "load" applies 130% of the input's
            room for a third of the run. "noise" moves the set point to 95%, with noise of 1%. The default
            is "step", unless there are other signals and no `size`. It replaces a diagram's signals.
        size: the size of the scenario's step or load, or the standard deviation of its noise, in the units
            of that signal.
        setpoint: the size of a step at time 0, or a source block.
        load: a block that adds to the plant's input, such as a `LoadDisturbance`.
        disturbance: a block that adds to the plant's output, such as an `OutputDisturbance`.
        noise: a block that adds to the measurement, such as a `Noise`.
        schemes: the names of those to build. By default all: "none", "clamping", "back_calculation",
            "conditioning", "external_reset", "imc_demand", "imc_applied", "modified_imc" and
            "smith_predictor".
        rule: the tuning rule of the PID schemes. By default "imc-pid-filter" for first order with dead
            time, and otherwise "imc".
        tau_t: the tracking time of back-calculation. "best" searches from 0.001 to 100 times tau_i for the
            best `rank_by`. By default it is the PID's own.
        until: the length of each run. By default that of the diagrams, or else long enough to settle.
        rank_by: the field of `Metrics` to rank by, the least first.
        bound: whether to find the least IAE that any input within the limits could reach.
        uncertainty: a share such as 0.2. The rank is then by the worst of `runs` plants whose gain, time
            constants and dead time are each up to that much off.
        runs: the number of those plants. The first eight are the corners of the range.
        seed: for the scenario's noise and the random plants.
    """
    request = Request(
        model=model, lam=lam, limits=limits, rate=rate, scenario=scenario, size=size, setpoint=setpoint,
        load=load, disturbance=disturbance, noise=noise, schemes=schemes, rule=rule, tau_t=tau_t,
    )  # fmt: skip
    require_metric(rank_by)
    if diagrams := _several(plant, others):
        if given := request.given():
            raise refusal(f"'{given[0]}' has no meaning for several diagrams", "Set it in the diagrams.")
        found = Comparison("Comparison of diagrams", rank_by, diagrams=diagrams)
        until = until or max(diagram.compiled.until or 0.0 for diagram in diagrams.values()) or None
    else:
        found = _of_schemes(plant, replace(request, until=until or None), rank_by, seed)  # type: ignore[arg-type]
    _run(found, until)
    if uncertainty is not None:
        found.uncertainty = {"uncertainty": uncertainty, "runs": runs, "seed": seed}
        for name in found.metrics:
            length = found.results[name].run.until
            found.spreads[name] = spread(found.diagrams[name], length, rank_by, uncertainty, runs, seed)
    _rank(found)
    if bound:
        rows = [
            (found.diagrams[name], found.results[name].run, [found.loops[name]]) for name in found.metrics
        ]
        found.bound, notes = find_bound(rows)
        found.notes += notes
    return found


def _several(first: object, others: Sequence[Diagram]) -> dict[str, Diagram]:
    """The diagrams to rank as they are, each under a name of its own. Empty for one plant or diagram."""
    listed = [first, *others] if others else first
    named = dict(listed) if isinstance(listed, Mapping) else {}
    diagrams = listed if isinstance(listed, list | tuple) else []
    if not all(isinstance(diagram, Diagram) for diagram in [*diagrams, *named.values()]):
        cause = "what is to be compared is not all diagrams"
        raise refusal(cause, "Give diagrams, or one plant and keywords.")
    for number, diagram in enumerate(diagrams, 1):
        is_unique = diagram.name and sum(other.name == diagram.name for other in diagrams) == 1
        named[diagram.name if is_unique else f"{diagram.name or 'Diagram'} {number}"] = diagram
    return named


def _of_schemes(plant: Model | Block | Diagram, request: Request, rank_by: str, seed: int) -> Comparison:
    """The schemes' diagrams, not yet run. The problem is settled first, then the design, then each scheme."""
    notes: list[str] = []
    if isinstance(plant, Diagram):
        plant, own, notes = read_diagram(plant, with_signals=request.scenario is None)
        request = replace(own, **{key: getattr(request, key) for key in request.given()})
    problem = settle(plant, request)
    scenario = request.scenario or ("step" if request.size is not None or not problem.signals else None)
    problem = stage(problem, scenario, request.size, seed)

    tuning = pid_settings(problem, request.rule)
    tau_t = best_tau_t(problem, tuning, rank_by, notes) if request.tau_t == "best" else request.tau_t

    loop = f"{problem.transfer:.4g}, lam = {problem.lam:.4g}"
    title = f"{loop}: {SCENARIOS[scenario]}" if scenario else loop
    found = Comparison(title, rank_by, tuning=tuning, tau_t=tau_t, notes=notes)
    wanted = SCHEMES if request.schemes is None else request.schemes
    for scheme in [wanted] if isinstance(wanted, str) else wanted:
        if scheme not in SCHEMES:
            raise refusal(f"there is no scheme '{scheme}'", suggest(str(scheme), SCHEMES, "schemes"))
        try:
            found.diagrams[scheme] = build(problem, scheme, tuning, tau_t)
        except DiagramError as error:
            found.skipped[scheme] = error.findings[0].cause
    found.diagrams[REFERENCE] = unlimited(problem, tuning)
    return found


def _run(found: Comparison, until: float | None) -> None:
    for name, diagram in found.diagrams.items():
        try:
            found.results[name] = diagram.simulate(until)
        except SimulationError as error:
            found.skipped[name] = str(error)
            continue
        basis = diagram.compiled.roles.basis()
        found.loops[name] = basis.loop
        found.scored[name] = found.actuators[name] = (basis.loop,)
        if basis.ambiguity:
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


def _rank(found: Comparison) -> None:
    """Put the rows in order. Those that tie keep the order that they have."""
    figures = {name: [getattr(metrics, found.rank_by)] for name, metrics in found.metrics.items()}
    has_figure = not all(math.isnan(figure) for (figure,) in figures.values())
    if found.spreads:  # the worst plant decides, and among the leaders the median
        near = _NEAR_THE_LEADER * min(row.worst for row in found.spreads.values())
        figures = {name: [max(row.worst, near), row.median] for name, row in found.spreads.items()}
    standing = {name: list(map(_rounded, values)) for name, values in figures.items()}
    order = sorted(standing, key=standing.__getitem__)
    found.metrics = {name: found.metrics[name] for name in order}
    if len(found.spreads) > 1 and standing[order[0]][0] == standing[order[1]][0]:
        found.notes.append("The worst plant does not separate the leaders, so their median decides.")
    if not has_figure:
        found.notes.append(f"No row has the figure '{found.rank_by}', so their order is no rank.")


def _rounded(figure: float) -> float:
    return math.inf if math.isnan(figure) else float(f"{figure:.{_RANKED_DIGITS}g}")
