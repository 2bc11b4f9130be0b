"""The rows of a comparison, not yet run: the standard schemes for a plant, or a diagram's own in place."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

from imcblocks.analysis.anti_windup import in_place, schemes
from imcblocks.analysis.anti_windup.comparison import REFERENCE, Comparison
from imcblocks.analysis.anti_windup.in_place import AS_DRAWN, TRACKING, Controller
from imcblocks.analysis.anti_windup.problem import Problem, Request, settle
from imcblocks.analysis.anti_windup.reading import read_diagram
from imcblocks.analysis.anti_windup.scenarios import SCENARIOS, stage
from imcblocks.analysis.anti_windup.scoring import score, scored_loops
from imcblocks.analysis.anti_windup.tracking import best_tracking_times
from imcblocks.analysis.equivalence.verdict import equivalence
from imcblocks.blocks.base import Block
from imcblocks.design.pid_form import Tuning
from imcblocks.diagram.diagram import Diagram
from imcblocks.engine.request import output_points
from imcblocks.errors import DiagramError, Error, ignoring_result_warnings, refusal, suggest
from imcblocks.lti.expressions import Model
from imcblocks.results.metrics import measure

_ALSO_IN_PLACE = ("schemes", "tau_t", "until")  # the keywords that need no loop to be built anew
_TRACKING_SHARE = 0.1  # of the run: where tau_t is sought for a controller that has no tau_i


def of_plant(plant: Model | Block, request: Request, rank_by: str, seed: int) -> Comparison:
    return _standard(*_staged(plant, request, seed), request, rank_by, [])


def of_diagram(
    diagram: Diagram,
    request: Request,
    controller: str | Sequence[str] | None,
    output: str | None,
    rank_by: str,
    seed: int,
) -> Comparison:
    """In place if that is asked for, or if the standard loop cannot be read off the diagram."""
    _ = diagram.compiled.model  # raises the diagram's own faults
    rebuilding = [key for key in request.given() if key not in _ALSO_IN_PLACE]
    if controller is not None and rebuilding:
        cause = f"'{rebuilding[0]}' has no meaning with 'controller', which keeps the diagram as it is drawn"
        raise refusal(cause, "Set it in the diagram, or through one of the diagram's parameters.")
    if controller is not None or (output is not None and not rebuilding):
        controllers = in_place.chosen_controllers(diagram, controller, request.until)
        return _in_place(diagram, controllers, request, output, rank_by)
    try:
        controllers, obstacle = in_place.chosen_controllers(diagram, None, request.until), None
    except DiagramError as error:
        controllers, obstacle = [], error
    flags = " ".join(f"--controller {x.name}" for x in controllers)
    try:
        plant, own, notes = read_diagram(diagram, request, flags)
        merged = replace(own, **{key: getattr(request, key) for key in request.given()})
        problem, scenario = _staged(plant, merged, seed)
    except DiagramError as error:
        if controllers and not rebuilding:
            return _in_place(diagram, controllers, request, output, rank_by)
        raise _neither_way(error, obstacle, rebuilding) from None
    return _standard(problem, scenario, merged, rank_by, notes)


def _neither_way(standard: DiagramError, obstacle: DiagramError | None, keys: Sequence[str]) -> DiagramError:
    """Why the standard schemes cannot be built, and what stands against a comparison in place."""
    *others, last = standard.findings
    if obstacle is None:
        more = f"Or leave out '{', '.join(keys)}', to compare the schemes in the diagram as it is drawn."
    elif keys:
        return standard
    else:
        (fault,) = obstacle.findings
        more = f"Nor can it be compared as it is drawn, since {in_place.reason(obstacle)}. {fault.remedy}"
    return DiagramError(*others, replace(last, remedy=f"{last.remedy} {more}"))


def _staged(plant: Model | Block, request: Request, seed: int) -> tuple[Problem, str | None]:
    """The problem with its signals, and the scenario that gave them."""
    problem = settle(plant, request)
    scenario = request.scenario or ("step" if request.size is not None or not problem.signals else None)
    return stage(problem, scenario, request.size, seed), scenario


def _standard(
    problem: Problem, scenario: str | None, request: Request, rank_by: str, notes: list[str]
) -> Comparison:
    """The design is settled first, and then each scheme."""
    tuning = schemes.pid_settings(problem, request.rule)
    tau_t = _best_for_pid(problem, tuning, rank_by, notes) if request.tau_t == "best" else request.tau_t
    loop = f"{problem.transfer:.4g}, lam = {problem.lam:.4g}"
    loop += f", sampled every {problem.period:.4g}" if problem.period else ""
    title = f"{loop}: {SCENARIOS[scenario]}" if scenario else loop
    found = Comparison(title, rank_by, tuning=tuning, tau_t=tau_t, notes=notes)
    usual = [name for name in schemes.SCHEMES if problem.period or name != "velocity"]
    wanted = usual if request.schemes is None else request.schemes
    for scheme in [wanted] if isinstance(wanted, str) else wanted:
        if scheme not in schemes.SCHEMES:
            raise refusal(f"there is no scheme '{scheme}'", suggest(str(scheme), usual, "schemes"))
        try:
            found.diagrams[scheme] = schemes.build(problem, scheme, tuning, tau_t)
        except DiagramError as error:
            found.skipped[scheme] = error.findings[0].cause
    found.diagrams[REFERENCE] = schemes.unlimited(problem, tuning)
    return found


def _best_for_pid(problem: Problem, tuning: Tuning | None, metric: str, notes: list[str]) -> float:
    def figure(times: Mapping[str, float]) -> float:
        diagram = schemes.build(problem, TRACKING, tuning, times["pid"])
        return float(getattr(measure(diagram.simulate().run), metric))

    if tuning is None or math.isinf(tuning.tau_i):
        raise refusal("there is no integral action to find tau_t for", "Choose another rule.")
    centre = ("tau_i", tuning.tau_i) if tuning.tau_i else ("lam", problem.lam)
    times, remarks = best_tracking_times(figure, {"pid": centre})
    notes += remarks
    return times["pid"]


def _in_place(
    diagram: Diagram, controllers: Sequence[Controller], request: Request, output: str | None, rank_by: str
) -> Comparison:
    names = [controller.name for controller in controllers]
    wanted = in_place.scheme_names(controllers, request.schemes)
    found = Comparison(f"{diagram.name or 'Diagram'}: the anti-windup of {', '.join(names)}", rank_by)
    found.notes += in_place.wiring_notes(controllers, wanted)
    times = _tracking_times(diagram, controllers, request, output, found)
    for scheme in in_place.scheme_names(controllers, None):  # all of them, to see which is the one as drawn
        try:
            found.diagrams[scheme] = in_place.under_scheme(diagram, controllers, scheme, times)
        except DiagramError as error:
            found.skipped[scheme] = in_place.reason(error)
    drawn = in_place.row_as_drawn(diagram, found.diagrams) or _equivalent_row(diagram, controllers, found)
    if drawn is None or AS_DRAWN in wanted:
        drawn, wanted = AS_DRAWN, [*wanted, AS_DRAWN] if request.schemes is None else wanted
    found.diagrams[drawn] = Diagram.from_description(diagram.description)
    found.as_drawn = drawn if drawn in wanted else None
    found.diagrams = {name: found.diagrams[name] for name in wanted if name in found.diagrams}
    found.skipped = {name: reason for name, reason in found.skipped.items() if name in wanted}
    known = {(x.block, x.cause) for x in diagram.compiled.lowered.cautions}
    for name, row in found.diagrams.items():
        new = [x for x in row.compiled.lowered.cautions if (x.block, x.cause) not in known]
        found.notes += [f"{name}: at {x.block}, {x.cause}." for x in new]
        found.scored[name] = scored_loops(row, output, every=True)
        found.actuators[name] = tuple(row.compiled.roles.loops_of(names)) or found.scored[name]
    return found


def _equivalent_row(diagram: Diagram, controllers: Sequence[Controller], found: Comparison) -> str | None:
    """The scheme that anti-windup which was wired by hand amounts to, if that can be shown."""
    if any(feed.is_excess for controller in controllers for feed in controller.way.feeds):
        for name, row in found.diagrams.items():
            with contextlib.suppress(Error), ignoring_result_warnings():  # no verdict is no match
                if equivalence(diagram, row).verdict == "always":
                    return name
    return None


def _tracking_times(
    diagram: Diagram,
    controllers: Sequence[Controller],
    request: Request,
    output: str | None,
    found: Comparison,
) -> dict[str, float]:
    """The tau_t that is asked for, by the controller's name. It is also noted in `found`."""
    if request.tau_t is None:
        return {}
    tracking = [controller for controller in controllers if in_place.has_tau_t(controller)]
    if not tracking:
        names = ", ".join(controller.name for controller in controllers)
        raise refusal(f"no scheme of {names} has a tau_t", "Leave it out: it is for back-calculation.")
    if request.tau_t != "best":
        if not isinstance(request.tau_t, Real) or not 0 < float(request.tau_t) < math.inf:
            raise refusal(f"'tau_t' is {request.tau_t!r}", "Give a positive time, or 'best'.")
        times = {controller.name: float(request.tau_t) for controller in tracking}
    else:

        def figure(times: Mapping[str, float]) -> float:
            row = in_place.under_scheme(diagram, controllers, TRACKING, times)
            run = row.simulate(request.until).run
            return float(getattr(score(run, scored_loops(row, output, every=True)), found.rank_by))

        until = output_points(request.until, None, diagram.compiled.until)[0]
        times, remarks = best_tracking_times(figure, {x.name: _centre(x, until) for x in tracking})
        found.notes += remarks
    found.tau_t = next(iter(times.values())) if len(set(times.values())) == 1 else None
    each = " and ".join(f"{time:.4g} in {name}" for name, time in times.items())
    found.notes.append(f"The tau_t of {TRACKING} is {each}.")
    return times


def _centre(controller: Controller, until: float) -> tuple[str, float]:
    """The time that the search for a controller's tau_t is centred on, with its name."""
    tau_i = getattr(controller.node.block, "tau_i", None)
    if isinstance(tau_i, Real) and 0 < float(tau_i) < math.inf:
        return "tau_i", float(tau_i)
    return "a tenth of the run", _TRACKING_SHARE * until
