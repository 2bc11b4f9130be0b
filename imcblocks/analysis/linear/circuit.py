"""A diagram as analysis sees it: linear rows, with whatever is not linear standing between them."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace

import networkx as nx

from imcblocks.analysis.linear.linearising import Linearisation
from imcblocks.diagram import lowering
from imcblocks.diagram.diagram import Diagram, require_diagram
from imcblocks.errors import DiagramError, Finding, ResultWarning, refusal, suggest
from imcblocks.model import primitives as p
from imcblocks.model.cancelled import Cancelled, separate_cancellations
from imcblocks.model.signal import ONE, ZERO, Signal, of, weighted
from imcblocks.model.wiring import plain_sum


def is_linear(row: p.Primitive) -> bool:
    return isinstance(row, p.Sum | p.Delay | p.Derivative | p.Slope) or (
        isinstance(row, p.State) and row.follows is None
    )


class Circuit:
    """A network of its own, before any reduction, so that every named signal is still a variable."""

    def __init__(self, diagram: Diagram) -> None:
        self.build = require_diagram(diagram).compiled
        self.beginning = self.build.model.beginning
        self.net, self.signals, _ = lowering.network(self.build.resolution)
        self.rows = self.net.rows
        self.cancelled = separate_cancellations(self.net, self.beginning.steady)
        # These three are filled in by `linearise`.
        self.exact_parts: list[Cancelled] = []  # evaluated whole, as no initial values are needed in them
        self.operating_point: dict[str, float] = {}  # the signals of the blocks whose slope depends on it
        self.obstacles: dict[int, Finding] = {}

    def signal(self, text: str) -> Signal:
        """A sum of named signals, without its constant."""
        weights = plain_sum(str(text))[0]
        return weighted([of(self.variable(name)) for name in weights], weights.values())

    def variable(self, name: str) -> int:
        if name not in self.signals:
            raise refusal(f"there is no signal '{name}'", suggest(str(name), self.signals, "signals"))
        return self.signals[name]

    def reads(self, variable: int) -> Iterator[int]:
        row = self.rows[variable]
        for signal in (*row.inputs, *self.net.margins(row)):
            yield from signal.terms
        if isinstance(row, p.State) and row.follows is not None:
            yield row.follows

    def graph(self) -> nx.DiGraph[int]:
        graph: nx.DiGraph[int] = nx.DiGraph()
        graph.add_nodes_from(range(len(self.rows)))
        graph.add_edges_from((read, variable) for variable in graph for read in self.reads(variable))
        return graph

    def hold(self, modes: dict[int, int]) -> None:
        """Keep some switches in one mode each."""
        for variable, row in enumerate(self.rows):
            if isinstance(row, p.Switched) and row.switch in modes:
                self.rows[variable] = p.Sum((row.inputs[modes[row.switch]],))

    def lift_limits(self, kinds: tuple[str, ...] = ("saturation", "limit")) -> Circuit:
        self.hold({k: 0 for k, switch in enumerate(self.net.switches) if switch.kind in kinds})
        return self

    def linearise(self) -> Circuit:
        """Lift the limits. Where the diagram starts in its steady state, take the slopes there instead."""
        if self.beginning.steady:
            self.lift_limits(("limit",))._take_slopes()
        self.lift_limits()
        self.exact_parts = self.cancelled
        self.rows[:] = [p.Sum((ZERO,)) if isinstance(row, p.Start) else row for row in self.rows]
        read = {k for row in self.rows for signal in row.inputs for k in signal.terms}
        for variable, row in enumerate(self.rows):
            if isinstance(row, p.State) and row.follows is not None and is_linear(self.rows[row.follows]):
                self.rows[variable] = replace(row, follows=None) if variable in read else p.State((ZERO,))
        return self

    def _take_slopes(self) -> None:
        roles = {name: node.block.role for name, node in lowering.all_nodes(self.build.resolution)}
        graph, owners = self.graph(), self.net.owners
        done = Linearisation(self.net, self.beginning, roles)
        self.obstacles = done.obstacles
        self.operating_point = {
            name: self.beginning.values[variable]
            for name, variable in self.signals.items()
            if any(owners[k] in done.blocks for k in (variable, *graph[variable]))
        }
        for name in done.lifted:
            warnings.warn(
                f"block '{name}' is at a limit in the steady state, which opens the loop. The linear "
                "analysis counts the limit as absent, so it describes the loop once it has left the limit.",
                ResultWarning,
                stacklevel=1,
            )

    def separate(self, name: str) -> int:
        """The variable of a signal, for a cut. A process wired from blocks keeps its own feedback closed.

        That is the feedback of an integrator or the like through blocks that read nothing else.
        """
        variable, graph, block = self.variable(name), self.build.graph, name.partition(".")[0]
        roles = nx.get_node_attributes(graph, "role")
        inner = graph.subgraph(
            k for k in graph if roles[k] == "other" and (k == block or graph.in_degree(k) == 1)
        )
        own = next((part for part in nx.strongly_connected_components(inner) if block in part), set())
        controlled = any(
            roles[k] == "controller" for k in nx.descendants(graph, block) & nx.ancestors(graph, block)
        )
        if controlled and name == block and own:
            self.net.owner = block
            before = self.net.add(self.rows[variable])
            for k, row in enumerate(self.rows):
                if self.net.owners[k] in own:
                    row.inputs = tuple(
                        x.substitute(lambda v: before if v == variable else of(v)) for x in row.inputs
                    )
            self.rows[variable] = p.Sum((before,))
        return variable

    def require_linear(self, variables: Iterable[int]) -> None:
        for variable in sorted(variables):
            if not is_linear(self.rows[variable]) and variable != ONE:
                raise self._not_linear(variable, variables)

    def _not_linear(self, variable: int, among: Iterable[int]) -> DiagramError:
        for other in sorted(among):
            if isinstance(self.rows[other], p.Sample | p.Previous):
                return refusal(
                    "it is sampled, and the linear analysis is for continuous time",
                    "Analyse the continuous design with half a period added to the dead time, or simulate.",
                    self.net.owners[other],
                )
        if variable in self.obstacles:
            return DiagramError(self.obstacles[variable])
        row = self.rows[variable]
        has_slopes = isinstance(row, p.Function) or (
            isinstance(row, p.Switched) and not self.net.switches[row.switch].steady
        )
        if has_slopes and not self.beginning.steady:
            cause = "it is not linear, and the diagram has no operating point to take its slope at"
            return refusal(cause, "Start the diagram from its steady state.", self.net.owners[variable])
        return refusal(
            "it has no linear range here", "Replace it with a gain, or simulate.", self.net.owners[variable]
        )
