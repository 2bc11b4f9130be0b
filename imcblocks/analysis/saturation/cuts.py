"""A diagram cut at its limits, so that v = -L u, with all the rest inside L, anti-windup included.

Each cut takes out one element u = f(v) whose slope lies between 0 and 1. A saturation is one. So is the
corner of a dead zone, and that of a selector, since min(a, b) = b + min(a - b, 0).

The circle criterion needs no more of such an element than that the integral of u' (v' - u') is bounded below.
For a saturation that product is 0 at all times. The bound also holds for

- a rate limit, alone or after a saturation: over a ramp at the rate R, the integral is R times the change
  in v - u, and v - u ends on the side to which the ramp goes;
- a saturation with a clamped integrator before it, if v is the demand as it would be without the clamping.
  The integrator stops only while u stands still, or ramps the way that the integrator is pushed.

The multipliers of Popov and of Zames and Falb do not hold for these two.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import networkx as nx

from imcblocks.analysis.linear.circuit import Circuit, Hold, is_linear
from imcblocks.analysis.linear.sampled.modes import SampledModes
from imcblocks.analysis.linear.system import LinearSystem, upstream
from imcblocks.analysis.saturation.steady import Steady
from imcblocks.model import primitives as p
from imcblocks.model.expansion import expanded
from imcblocks.model.flow import reachable
from imcblocks.model.network import Clamp
from imcblocks.model.signal import ONE, ZERO, Signal, of

_MEMORY = p.State | p.Delay | p.VaryingDelay | p.Previous
_GROWING = 1e-6  # of the fastest rate. Rounding moves a double pole off the imaginary axis by 1e-8 of it


@dataclass
class Cut:
    """One element u = f(v).

    Attributes:
        blocks: the names of the blocks that it stands for, which are several for limits in series.
        variable: that of u, whose row reads v and is not linear.
        outputs: the variables of those blocks' own switches.
        low: the least u, if it is a saturation.
        high: the greatest.
        rate: the lesser of its two rates if it is a rate limit, and otherwise None.
        bounded: whether u is limited both ways, in its size or in its rate.
    """

    blocks: list[str]
    variable: int
    outputs: list[int]
    low: float = -math.inf
    high: float = math.inf
    rate: float | None = None
    bounded: bool = False


@dataclass(frozen=True)
class Loop:
    """The variables that feed back on one another, with the cuts and the clamped integrators among them.

    `obstacle` names a block in the loop that is neither linear nor cut, if there is one.
    """

    variables: set[int]
    cuts: list[Cut]
    clamps: list[Clamp]
    obstacle: str | None


class CutCircuit:
    """A circuit that is linear but for its `cuts`, and for the rows that no cut can stand for."""

    def __init__(self, steady: Steady) -> None:
        whole = steady.final
        self.circuit = steady.linearised()
        self.net, self.rows, self.cuts = self.circuit.net, self.circuit.rows, list[Cut]()
        self._graph = whole.graph()
        clamping = {index for clamp in self.net.clamps for index in clamp.switches}  # these stay lifted
        for variable, row in enumerate(whole.rows):
            if isinstance(row, p.Function | p.VaryingDelay):
                self.rows[variable] = row
            elif isinstance(row, p.Switched) and row.switch not in clamping:
                self._cut_or_restore(whole.rows, variable, row, steady.point.modes.get(row.switch, 0))
        while any(self._join(first, second) for first in self.cuts for second in self.cuts):
            pass
        self._graph = self.circuit.graph()

    def demand(self, cut: Cut) -> Signal:
        return self.rows[cut.variable].input

    def _cut_or_restore(self, rows: list[p.Primitive], variable: int, row: p.Switched, mode: int) -> None:
        """Cut at the main row of a switch; or, if no cut can stand for that, make it nonlinear again."""
        switch, cases = self.net.switches[row.switch], row.inputs
        if switch.output != variable:
            return
        limits = {m.limit: k for k, m in enumerate(switch.modes) if m.limit}
        is_saturation = all(case.terms.keys() <= {ONE} for case in cases[1:])
        self.net.owner = self.net.owners[variable]
        if switch.kind == "limit" and limits:  # a rate limit, whose other row has its rates
            other = next(r for r in rows[variable + 1 :] if isinstance(r, p.Switched))
            cut = self._cut(variable, cases[0], ZERO)
            cut.rate = min(abs(other.inputs[k].terms[ONE]) for k in limits.values())
            cut.bounded = len(limits) == 2
        elif switch.kind == "limit":  # a clamp, which stays lifted
            return
        elif switch.kind in ("saturation", "corner") and switch.continuous and is_saturation:
            cut = self._cut(variable, cases[0], ZERO)
            for guard in switch.modes[0].guards:
                is_lower = (guard.margin - cases[0]).terms.keys() <= {ONE}
                setattr(cut, "low" if is_lower else "high", cases[guard.target].terms.get(ONE, 0.0))
            cut.bounded = math.isfinite(cut.high - cut.low)
        elif switch.kind == "corner" and switch.continuous and len(cases) == 2:
            self._cut(variable, cases[mode] - cases[1 - mode], cases[1 - mode])
        elif any(
            isinstance(rows[k], _MEMORY) and k != ONE
            for k in upstream(self._graph, list(self.net.margins(row)))
        ):  # otherwise the sources alone decide its mode, in which it is held already
            self.rows[variable] = row

    def _cut(self, variable: int, demand: Signal, base: Signal) -> Cut:
        element = self.net.add(p.Function((demand,), 0.0))
        self.rows[variable] = p.Sum((base + element,))
        self.cuts.append(Cut([self.net.owner], element.variable, [variable]))
        return self.cuts[-1]

    def _join(self, first: Cut, second: Cut) -> bool:
        """Make one cut of two limits in series, if the second never acts or nothing else reads the first."""
        if first is second or first.rate is not None:
            return False
        demand = expanded(self.net, self.demand(second)).terms
        if demand.keys() - {ONE} != {first.variable}:
            return False
        ends = [demand.get(ONE, 0.0) + demand[first.variable] * limit for limit in (first.low, first.high)]
        is_saturation = math.isfinite(second.low) or math.isfinite(second.high)
        if is_saturation and second.low <= min(ends) and max(ends) <= second.high:
            kept, dropped = first, second
        elif self._reached_from(first.variable) == {second.variable}:
            kept, dropped = second, first
            kept.bounded |= first.bounded
        else:
            return False
        kept.blocks, kept.outputs = first.blocks + second.blocks, first.outputs + second.outputs
        self.rows[dropped.variable] = p.Sum((self.demand(dropped),))
        self.cuts.remove(dropped)
        return True

    def _reached_from(self, source: int) -> set[int]:
        """The rows that are not linear, at which the paths from a variable end."""
        graph = self.circuit.graph()
        return self._nonlinear(reachable(graph[source], lambda k: () if self._nonlinear([k]) else graph[k]))

    def loops(self) -> list[Loop]:
        """Those that are not linear. One loop may feed another, but none feeds back."""
        found = []
        for part in nx.strongly_connected_components(self._graph):
            cuts = [cut for cut in self.cuts if cut.variable in part]
            others = sorted(self._nonlinear(part) - {cut.variable for cut in cuts})
            clamps = [clamp for clamp in self.net.clamps if self._is_in(clamp, part)]
            # A loop within one block and without a state is the memory of a switch, as in a backlash.
            dynamic = any(isinstance(self.rows[k], _MEMORY) for k in part - self._nonlinear(part))
            is_loop = len(part) > 1 and (dynamic or len({self.net.owners[k] for k in part}) > 1)
            if is_loop and (cuts or others or clamps):
                found.append(Loop(part, cuts, clamps, self.net.owners[others[0]] if others else None))
        return sorted(found, key=lambda loop: min(loop.variables))

    def _is_in(self, clamp: Clamp, part: set[int]) -> bool:
        return clamp.demand.variable in part

    def _nonlinear(self, variables: Iterable[int]) -> set[int]:
        return {k for k in variables if not is_linear(self.rows[k]) and not isinstance(self.rows[k], Hold)}

    def is_plain_clamp(self, loop: Loop) -> bool:
        """Whether the loop's one clamp stops only while its one cut acts, and shifts nothing but v."""
        if len(loop.cuts) != 1 or len(loop.clamps) != 1 or (rate := loop.clamps[0].rate) is None:
            return False
        (cut,), (clamp,) = loop.cuts, loop.clamps
        demand = clamp.demand.variable

        def passes(k: int) -> bool:
            return isinstance(self.rows[k], p.Sum)

        def ends(source: int) -> set[int]:
            found = reachable(self._graph[source], lambda k: self._graph[k] if passes(k) else ())
            return {k for k in found if not passes(k) and k in loop.variables}

        integrators = ends(rate.variable)
        if len(integrators) != 1 or not ends(*integrators) == ends(demand) == {cut.variable}:
            return False
        v = expanded(self.net, self.demand(cut), kept=[demand])
        applied = expanded(self.net, clamp.applied, kept=[demand])
        excess = clamp.demand - applied.substitute(lambda k: v if k == cut.variable else of(k))
        return v.terms.keys() - {ONE} == {demand} and not excess.terms

    def unstable_behind_limits(self) -> tuple[list[str], list[str]] | None:
        """The blocks of a mode that grows, which only limited signals feed back to; and those limits.

        With z' = a z + (something bounded) and Re a > 0, z never comes back once it is large enough.
        """
        graph, limits = self._graph.copy(), [cut for cut in self.cuts if cut.bounded]
        graph.remove_edges_from([edge for cut in limits for edge in self._graph.in_edges(cut.variable)])
        parts = loops_in(graph)
        unclear = {k for part in parts if not self._is_plain(part) for k in part}
        for part in parts:
            before = upstream(graph, [of(k) for k in part])
            states = [k for k in sorted(part) if isinstance(self.rows[k], _MEMORY)]
            if states and not before & unclear and grows(self.circuit, part):
                blocks = [cut.blocks[-1] for cut in limits if cut.variable in before]
                return [self.net.owners[k] for k in states], blocks
        return None

    def _is_plain(self, part: set[int]) -> bool:
        """Whether a loop is linear and has no derivative, and no clamp stops it."""
        if self._nonlinear(part) or any(isinstance(self.rows[k], p.Derivative | p.Slope) for k in part):
            return False
        return not any(self.net.owners[k] == clamp.block for clamp in self.net.clamps for k in part)


def loops_in(graph: nx.DiGraph[int]) -> list[set[int]]:
    """The sets of variables that feed back on one another."""
    parts = nx.strongly_connected_components(graph)
    return sorted((x for x in parts if len(x) > 1 or any(graph.has_edge(k, k) for k in x)), key=min)


def grows(circuit: Circuit, part: set[int]) -> bool:
    """Whether a linear loop has a mode that grows, beyond the doubt of rounding."""
    if circuit.is_sampled(part):
        modes = SampledModes(circuit, part)
        return modes.lasting_modes(-_GROWING / modes.period) > 0
    system = LinearSystem(circuit, part)
    matrices = system.delay_system()
    scale = max(system.rates.max(), abs(matrices.a).max(initial=0))
    return matrices.lasting_modes(-_GROWING * scale) > 0
