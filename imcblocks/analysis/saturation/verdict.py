"""The verdict on whether a loop with limits comes back from any upset, and its reason."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.analysis.linear.frozen_delays import setting
from imcblocks.analysis.linear.stability import modes_decay
from imcblocks.analysis.saturation.criteria import ZAMES_FALB
from imcblocks.analysis.saturation.cuts import CutCircuit, grows, loops_in
from imcblocks.analysis.saturation.latches import latches
from imcblocks.analysis.saturation.overloads import Overload, overload
from imcblocks.analysis.saturation.steady import (
    Reached,
    Steady,
    comes_to_rest,
    unsolved,
    with_limits,
    without_limits,
)
from imcblocks.analysis.saturation.trials import Trial, names, obstacle, try_criteria
from imcblocks.analysis.saturation.upsets import Upset, find_upset
from imcblocks.diagram.diagram import Diagram, require_diagram
from imcblocks.errors import DiagramError
from imcblocks.model.primitives import Source, VaryingDelay
from imcblocks.model.wiring import whole_of
from imcblocks.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Verdict = Literal["global", "local", "unstable", "unknown"]

LINEAR = "linear stability"
_FATES = {
    "diverges": "'{}' grows without bound",
    "cycles": "'{}' goes on cycling",
    "sticks": "'{}' comes to rest away from its steady state",
}
_NO_STEADY_STATE = (
    "No steady state was found for the final values of the sources. A set point may be out of reach, a relay "
    "may never rest, or a selector may pass over an integrator that then runs on or is clamped."
)


@dataclass(frozen=True, eq=False)
class SaturationStability:
    """Whether a diagram comes back from any upset, as `saturation_stability` returns it.

    Attributes:
        name: the name of the diagram.
        verdict: "global" if it is proved to come back to its steady state from any upset; "local" if it is
            stable while no limit acts, but is shown not to come back from some upset; "unstable" if it is
            unstable while no limit acts; and otherwise "unknown".
        reason: why, in plain sentences.
        criterion: what proved "global": "circle criterion", "multivariable circle criterion", "Popov
            criterion" or "Zames-Falb multiplier"; or "linear stability", if no loop holds a limit. Separate
            loops may need different ones, which are then joined by "and". It is None for other verdicts.
        diagram: a copy of the diagram with an upset added, from which it does not recover. It is None if
            no such upset was found.
        result: the run of that copy, or None.
        at_limits: the blocks that the final inputs leave at a limit, as a set point out of reach does.
        evidence: what the plot is drawn from. It serves the package, and may change.
    """

    name: str
    verdict: Verdict
    reason: str
    criterion: str | None = None
    diagram: Diagram | None = None
    result: Result | None = None
    at_limits: tuple[str, ...] = ()
    evidence: Upset | tuple[Trial, ...] = field(default=(), repr=False)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Plot the run that does not recover, or else the test of the criterion, as a matplotlib figure.

        Args:
            path: a file to write the figure to (.png, .svg or .pdf). Without one, the figure belongs to
                pyplot, which can show it.

        Raises:
            DiagramError: if there is neither, as for a diagram without limits.
        """
        from imcblocks.views import saturation

        return saturation.chart(self).plot(path)

    def _repr_html_(self) -> str:
        from imcblocks.views import notebook

        return notebook.of_saturation_stability(self)

    def __str__(self) -> str:
        from imcblocks.views import saturation

        return saturation.sheet(self).text()


def saturation_stability(diagram: Diagram) -> SaturationStability:
    """Whether a diagram comes back to its steady state from any upset, however large, in spite of its limits.

    The steady state is that for the final values of the sources. "global" rests on a proof, with dead time
    exact, and "local" on an unstable pole behind a limit, on an integrating process whose load is beyond a
    limit, or on a run that does not recover. What cannot be shown either way is "unknown".

    Args:
        diagram: any diagram that can be simulated.

    Raises:
        DiagramError: if `check` finds an error in the diagram.
    """
    return judge(diagram)


def judge(diagram: Diagram, until: float | None = None, *, brief: bool = False) -> SaturationStability:
    """`saturation_stability`, for a run that ends at `until`, where any ramp is taken to stop.

    With `brief`, no run is looked for where the verdict stands without one.
    """
    compiled = require_diagram(diagram).compiled
    sources = [(k, row) for k, row in compiled.model.rows.items() if isinstance(row, Source)]
    varying = _varying_delays(diagram)
    if restless := [block for block, settles in varying.items() if not settles]:
        reason = f"The dead time of {names(restless)} never comes to rest, and no test allows for that."
        return SaturationStability(diagram.name, "unknown", reason)
    try:
        steady, reached, is_true = _steady_state(diagram, until or compiled.until)
        if steady is None:
            return SaturationStability(diagram.name, "unknown", _NO_STEADY_STATE)
        found = replace(_judge(steady, reached, is_true, brief), at_limits=tuple(x.block for x in reached))
    except DiagramError as error:  # the diagram is sound, so this is a block that the analysis cannot take
        return SaturationStability(diagram.name, "unknown", f"No test applies, because of {obstacle(error)}.")
    if varying and found.verdict == "global":
        reason = (
            f"It is stable for small changes. But an upset may move the dead time of {names(list(varying))}, "
            "and the criteria hold only for constant ones."
        )
        return replace(found, verdict="unknown", reason=reason, criterion=None)
    moving = [compiled.model.owners[k] for k, row in sources if not comes_to_rest(row.waveform)]
    if moving and found.verdict in ("global", "local"):
        return replace(
            found, reason=f"{found.reason} This leaves out the lasting movement of {names(moving)}."
        )
    return found


def _varying_delays(diagram: Diagram) -> dict[str, bool]:
    """The blocks whose dead time varies, each with whether the sources that set it come to rest."""
    if not any(isinstance(row, VaryingDelay) for row in diagram.compiled.model.rows.values()):
        return {}
    net = Circuit(diagram).net
    restless = {k for k, x in enumerate(net.rows) if isinstance(x, Source) and not comes_to_rest(x.waveform)}
    delays = {k: row for k, row in enumerate(net.rows) if isinstance(row, VaryingDelay)}
    return {net.owners[k]: restless.isdisjoint(setting(net, row)) for k, row in delays.items()}


def _judge(steady: Steady, reached: list[Reached], is_true: bool, brief: bool) -> SaturationStability:
    diagram = steady.diagram
    if not modes_decay(steady.linearised()):
        return SaturationStability(diagram.name, *_why_unstable(steady))
    cut = CutCircuit(steady)
    loops = cut.loops()
    trials = tuple(try_criteria(cut, loop) for loop in loops)
    if all(trial.proof for trial in trials):
        at_limits = {limit.variable for limit in reached}
        in_doubt = any(
            trial.locus and trial.locus.integrators and (not is_true or at_limits & set(one.outputs))
            for loop, trial in zip(loops, trials, strict=True)
            for one in loop.cuts
        )
        if blocks := latches(steady, is_true):
            reason = (
                f"An upset may leave {names(blocks)} with another output for good, and with that all that "
                "follows. At the final inputs it may hold what it had before, or rest just where it switches."
            )
            return SaturationStability(diagram.name, "unknown", reason + _out_of_reach(reached))
        overloads = (overload(cut, loop, trial, reached) for loop, trial in zip(loops, trials, strict=True))
        if in_doubt and not is_true and (found := next(filter(None, overloads), None)):
            return SaturationStability(diagram.name, *_why_overloaded(diagram, found), evidence=trials)
        return _proved(diagram.name, trials, reached, in_doubt)
    pole, beyond = cut.unstable_behind_limits(), _out_of_reach(reached)
    failed = [(loop, trial) for loop, trial in zip(loops, trials, strict=True) if not trial.proof]
    searches = (find_upset(steady, cut, loop, can_stick=not reached) for loop, _ in failed)
    upset = None if pole and brief else next(filter(None, searches), None)
    if not pole and not upset:
        reason = f"{failed[0][1].failure} Nor was an upset found from which it does not recover.{beyond}"
        return SaturationStability(diagram.name, "unknown", reason, evidence=trials)
    reason = "It is stable while no limit acts."
    if pole:
        blocks, limits = pole
        holder = names(blocks) if len(set(blocks)) == 1 else f"the loop through {names(blocks)}"
        reason += (
            f" But {holder} has an unstable pole, and within the limits of {names(limits)} nothing can bring"
            " it back from far enough away."
        )
    if not upset:
        return SaturationStability(diagram.name, "local", reason + beyond, evidence=trials)
    reason += f" {'After' if pole else 'But after'} {upset.pulse}, {_FATES[upset.fate].format(upset.signal)}."
    return SaturationStability(
        diagram.name, "local", reason + beyond, None, upset.diagram, upset.result, evidence=upset
    )


def _steady_state(diagram: Diagram, until: float | None) -> tuple[Steady | None, list[Reached], bool]:
    """The steady state to judge the diagram at, the limits that it reaches, and whether it obeys them all.

    One saturation that is reached counts as lifted, since that is where the loop is closed. Among several,
    one may be idle by design, as in a split range, and then only the true steady state tells which.
    """
    free = without_limits(problem := unsolved(diagram, until))
    reached = free.reached() if free else []
    several = sum(switch.kind == "saturation" for switch in diagram.compiled.model.switches) > 1
    needs_search = free is None or (reached and (several or free.point.steady))
    if needs_search and (limited := with_limits(problem)):
        return limited, limited.reached(), True
    return free, reached, bool(free and free.point.values and not reached)


def _why_unstable(steady: Steady) -> tuple[Verdict, str]:
    if not steady.point.steady:
        return "unstable", "It has a mode that does not decay even while no limit acts."
    circuit = steady.linearised()
    if any(grows(circuit, part) for part in loops_in(circuit.graph())):
        return "unstable", "It is unstable even for small changes about its steady state."
    return "unknown", (
        "About its steady state, a mode neither grows nor decays, as within a dead zone or behind a limit "
        "that is reached. So there is no single state to come back to."
    )


def _why_overloaded(diagram: Diagram, found: Overload) -> tuple[Verdict, str]:
    """Windup behind an output that comes to rest is no runaway of the process."""
    limit = found.limit
    reason = (
        f"The final inputs need '{limit.block}' at {limit.demand:g}, beyond its limit of {limit.limit:g}. "
        "That is out of reach."
    )
    processes = [x for x in found.signals if {x, whole_of(x)} & {*diagram.compiled.roles.process()}]
    if processes:
        return "local", f"It is stable while no limit acts. {reason} So {names(processes)} will run away."
    where = f", as {names(found.signals)} will show" if found.signals else ""
    return "unknown", f"{reason} An integrator in the loop winds up for ever{where}."


def _proved(
    name: str, trials: tuple[Trial, ...], reached: list[Reached], in_doubt: bool
) -> SaturationStability:
    """The verdict where a criterion holds for each loop.

    It is `in_doubt` if L has an integrator, and the steady state is not known to be within the limits.
    """
    if not trials:
        reason = "It is stable and no loop holds a limit, so the size of an upset does not matter."
        return SaturationStability(name, "global", reason + _out_of_reach(reached), LINEAR)
    proofs = " and ".join(
        f"{'a' if x.criterion == ZAMES_FALB else 'the'} {x.criterion} holds with the loop cut at "
        + names(x.blocks)
        for x in trials
    )
    if in_doubt:
        reason = (
            f"{_out_of_reach(reached).strip() or 'Its steady state is not unique.'} An integrator in the "
            "loop may then wind up for ever. If its steady state were inside the limits it would recover, "
            f"since {proofs}."
        )
        return SaturationStability(name, "unknown", reason, evidence=trials)
    reason = f"It recovers from any upset, since {proofs}."
    if reached:
        reason += f"{_out_of_reach(reached)} That is the state to which it comes back."
    criteria = " and ".join(dict.fromkeys(trial.criterion for trial in trials))
    return SaturationStability(name, "global", reason, criteria, evidence=trials)


def _out_of_reach(reached: list[Reached]) -> str:
    """A sentence with a space before it, or nothing."""
    if not reached:
        return ""
    limits = " and ".join(f"'{x.block}' at its limit of {x.limit:g}" for x in reached)
    return f" The final inputs leave {limits}, so a set point may be out of reach."
