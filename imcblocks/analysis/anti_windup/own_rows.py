"""The rows of a diagram that is compared in place: each scheme, and on a vector each direction of that."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

from imcblocks.analysis.anti_windup import in_place
from imcblocks.analysis.anti_windup.comparison import Comparison
from imcblocks.analysis.anti_windup.directions import PRESERVE, Directions
from imcblocks.analysis.anti_windup.in_place import AS_DRAWN, TRACKING, Controller
from imcblocks.analysis.anti_windup.problem import Request
from imcblocks.analysis.anti_windup.scoring import score, scored_loops
from imcblocks.analysis.anti_windup.tracking import best_tracking_times
from imcblocks.analysis.equivalence.verdict import equivalence
from imcblocks.diagram.description import Description
from imcblocks.diagram.diagram import Diagram
from imcblocks.engine.request import output_points
from imcblocks.errors import DiagramError, Error, ignoring_result_warnings, refusal, suggest
from imcblocks.expr.syntax import element_of

_TRACKING_SHARE = 0.1  # of the run: where tau_t is sought for a controller that has no tau_i


@dataclass(frozen=True)
class _Maker:
    """Makes the diagram of each row."""

    diagram: Diagram
    controllers: Sequence[Controller]
    directions: Directions

    def names(self) -> list[str]:
        endings = ["", PRESERVE] if self.directions.keeping else [""]
        return [scheme + ending for ending in endings for scheme in in_place.scheme_names(self.controllers)]

    def row(self, name: str, tau_t: Mapping[str, float]) -> Diagram:
        """Raises a DiagramError with what stands against it."""
        changed = Diagram.from_description(self.description(name, tau_t))
        _ = changed.compiled.model
        return changed

    def description(self, name: str, tau_t: Mapping[str, float]) -> Description:
        scheme = name.removesuffix(PRESERVE)
        description = in_place.under_scheme(self.diagram.description, self.controllers, scheme, tau_t)
        return self.directions.given(description, keep=name != scheme)


def row_descriptions(
    diagram: Diagram, controller: Sequence[str], rows: Iterable[str], until: float | None
) -> dict[str, Description]:
    """Some rows of `compare` as they are written, neither checked nor run."""
    controllers = in_place.chosen_controllers(diagram, controller, until)
    maker = _Maker(diagram, controllers, Directions(diagram, controllers))
    return {name: maker.description(name, {}) for name in rows}


def own_rows(
    diagram: Diagram,
    controllers: Sequence[Controller],
    request: Request,
    output: str | None,
    rank_by: str,
    is_users: bool = True,
) -> Comparison:
    """Only if the diagram `is_users` is a row marked as drawn, and the wiring of the rows explained."""
    names = [controller.name for controller in controllers]
    maker = _Maker(diagram, controllers, Directions(diagram, controllers))
    wanted = _wanted(maker, request.schemes)
    found = Comparison(f"{diagram.name or 'Diagram'}: the anti-windup of {', '.join(names)}", rank_by)
    schemes = list(dict.fromkeys(name.removesuffix(PRESERVE) for name in wanted))
    found.notes += in_place.wiring_notes(controllers, schemes) if is_users else []
    times = _tracking_times(maker, wanted, request, output, found)
    for name in maker.names():  # all of them, to see which is the one as drawn
        try:
            found.diagrams[name] = maker.row(name, times.get(name, {}))
        except DiagramError as error:
            found.skipped[name] = _why_left_out(name, error, found)
    drawn = in_place.row_as_drawn(diagram, found.diagrams) or _equivalent_row(diagram, controllers, found)
    if drawn is None or AS_DRAWN in wanted:
        drawn, wanted = AS_DRAWN, [*wanted, AS_DRAWN] if request.schemes is None else wanted
    found.diagrams[drawn] = Diagram.from_description(diagram.description)
    found.as_drawn = drawn if drawn in wanted and is_users else None
    found.diagrams = {name: found.diagrams[name] for name in wanted if name in found.diagrams}
    found.skipped = {name: reason for name, reason in found.skipped.items() if name in wanted}
    found.notes += maker.directions.notes(any(name.endswith(PRESERVE) for name in found.diagrams))
    for name, row in found.diagrams.items():
        found.notes += [f"{name}: {caution}." for caution in _new_cautions(diagram, row)]
        found.scored[name] = scored_loops(row, output, every=True)
        found.actuators[name] = tuple(row.compiled.roles.loops_of(names)) or found.scored[name]
    return found


def _wanted(maker: _Maker, schemes: Sequence[str] | None) -> list[str]:
    known = maker.names()
    names = known if schemes is None else [schemes] if isinstance(schemes, str) else list(schemes)
    for name in names:
        if name not in (*known, AS_DRAWN):
            remedy = suggest(str(name), known, "schemes")
            if str(name).removesuffix(PRESERVE) in known:
                remedy = " ".join(maker.directions.notes(False)) or "Only a vector has a direction to keep."
            raise refusal(f"there is no scheme '{name}'", remedy)
    return names


def _why_left_out(name: str, error: DiagramError, found: Comparison) -> str:
    """If only the direction stands against a row, the remedy is worth telling too."""
    if name.removesuffix(PRESERVE) not in found.diagrams:
        return in_place.reason(error)
    remedy = next(finding.remedy for finding in error.findings if finding.severity == "error")
    return f"{in_place.reason(error)}. {remedy}"


def _new_cautions(diagram: Diagram, row: Diagram) -> list[str]:
    """One that holds for the elements of a block is told once, of the block."""

    def cautions(of: Diagram) -> list[tuple[str | None, str]]:
        found = of.compiled.lowered.cautions
        return [((element_of(x.block or "") or [x.block])[0], x.cause) for x in found]

    known = cautions(diagram)
    return [
        f"at {block}, {cause}" for block, cause in dict.fromkeys(cautions(row)) if (block, cause) not in known
    ]


def _equivalent_row(diagram: Diagram, controllers: Sequence[Controller], found: Comparison) -> str | None:
    """The scheme that anti-windup which was wired by hand amounts to, if that can be shown."""
    if any(feed.is_excess for controller in controllers for feed in controller.feeds):
        for name, row in found.diagrams.items():
            with contextlib.suppress(Error), ignoring_result_warnings():  # no verdict is no match
                if equivalence(diagram, row).verdict == "always":
                    return name
    return None


def _tracking_times(
    maker: _Maker, wanted: Sequence[str], request: Request, output: str | None, found: Comparison
) -> dict[str, dict[str, float]]:
    """The tau_t that is asked for, by the row and then by the demand's name. It is also noted in `found`."""
    if request.tau_t is None:
        return {}
    tracking = [controller for controller in maker.controllers if in_place.has_tau_t(controller)]
    if not tracking:
        names = ", ".join(controller.name for controller in maker.controllers)
        raise refusal(f"no scheme of {names} has a tau_t", "Leave it out: it is for back-calculation.")
    rows = [name for name in (TRACKING, TRACKING + PRESERVE) if name in wanted] or [TRACKING]
    if request.tau_t == "best":
        times = {name: _best(maker, name, tracking, request.until, output, found) for name in rows}
    elif isinstance(request.tau_t, Real) and 0 < float(request.tau_t) < math.inf:
        times = {name: {k: float(request.tau_t) for x in tracking for k in x.ways} for name in rows}
    else:
        raise refusal(f"'tau_t' is {request.tau_t!r}", "Give a positive time, or 'best'.")
    distinct = {time for of_row in times.values() for time in of_row.values()}
    found.tau_t = min(distinct) if len(distinct) == 1 else None
    for name in rows[:1] if found.tau_t else [row for row in rows if times[row]]:
        each = " and ".join(f"{_listed([times[name][k] for k in x.ways])} in {x.name}" for x in tracking)
        found.notes.append(f"The tau_t of {name} is {each}.")
    return times


def _listed(times: Sequence[float]) -> str:
    texts = [f"{time:.4g}" for time in times]
    return f"[{', '.join(texts)}]" if len(set(texts)) > 1 else texts[0]


def _best(
    maker: _Maker,
    name: str,
    tracking: Sequence[Controller],
    until: float | None,
    output: str | None,
    found: Comparison,
) -> dict[str, float]:
    """The best tau_t of each demand in one row. Empty if the direction that it asks for cannot be kept."""

    def figure(times: Mapping[str, float]) -> float:
        row = maker.row(name, times)
        return float(getattr(score(row.simulate(until).run, scored_loops(row, output, True)), found.rank_by))

    length = output_points(until, None, maker.diagram.compiled.until)[0]
    centres = {k: _centre(x, index, length) for x in tracking for index, k in enumerate(x.ways)}
    try:
        times, remarks = best_tracking_times(figure, centres)
    except DiagramError:
        if name == TRACKING:
            raise
        return {}
    found.notes += remarks if name == TRACKING else [f"{name}: {remark}" for remark in remarks]
    return times


def _centre(controller: Controller, index: int, until: float) -> tuple[str, float]:
    """The time that the search for the tau_t of one element is centred on, with its name."""
    node = controller.node
    tau_i = getattr(node.elements[index] if node.elements else node.block, "tau_i", None)
    if isinstance(tau_i, Real) and 0 < float(tau_i) < math.inf:
        return "tau_i", float(tau_i)
    return "a tenth of the run", _TRACKING_SHARE * until
