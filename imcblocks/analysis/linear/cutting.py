"""Where a diagram's loops are cut, and the open loop L that comes back to a cut."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import networkx as nx

from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.analysis.linear.matrices import MatrixSystem
from imcblocks.analysis.linear.sampled.equations import in_loops
from imcblocks.analysis.linear.sampled.responses import SampledLoop
from imcblocks.analysis.linear.sampled.vector_loops import sampled_matrix
from imcblocks.analysis.linear.system import LinearSystem, Responding, on_the_way
from imcblocks.diagram.compiled import Compiled
from imcblocks.errors import refusal
from imcblocks.model.primitives import Sum
from imcblocks.model.signal import ZERO, Signal
from imcblocks.model.wiring import whole_of


def default_cuts(compiled: Compiled) -> list[str]:
    """The signal to cut at in each of the diagram's loops; without any, the plants that are fed back."""
    if cuts := [basis.cut for basis in compiled.roles.loops if basis.cut]:
        return as_vectors(cuts, compiled.roles.vectors)
    graph = compiled.graph
    looped = set(nx.nodes_with_selfloops(graph))
    looped.update(*(part for part in nx.strongly_connected_components(graph) if len(part) > 1))
    return [name for name in graph if name in looped and graph.nodes[name]["role"] == "plant"]


def as_vectors(signals: Iterable[str], vectors: Mapping[str, Sequence[str]]) -> list[str]:
    """Each signal once, with the name of a vector in the place of two or more of its elements."""
    wholes = {name: whole_of(name) for name in signals}
    shared = {x for x in wholes.values() if x in vectors and list(wholes.values()).count(x) > 1}
    return list(dict.fromkeys(whole if whole in shared else name for name, whole in wholes.items()))


def only_cut(compiled: Compiled) -> str:
    """That of the only loop, or of the first that is declared."""
    cuts = default_cuts(compiled)
    if len(cuts) == 1 or (cuts and compiled.roles.loops[0].loop.declared):
        return cuts[0]
    cause = f"the diagram has several loops ({', '.join(cuts)})" if cuts else "no plant's output is fed back"
    raise refusal(cause, "Name the signal to cut the loop at, with 'at'.")


def fed_back(circuit: Circuit, at: str) -> list[str]:
    """The scalar signals to cut: of a vector, the elements that lie in a loop, or else the first."""
    names = circuit.elements(at)
    if len(names) == 1:
        return names
    looped = in_loops(circuit.graph())
    return [name for name in names if circuit.variable(name) in looped] or names[:1]


def open_loop(circuit: Circuit, at: str) -> LinearSystem | SampledLoop:
    """L: what comes back to a scalar signal, with its sign reversed. The linearised `circuit` is kept."""
    circuit, (variable,), (returning,), passed = _cut(circuit, [at])
    if not passed and circuit.operating_point:
        point = point_in_words(circuit.operating_point)
        raise refusal(
            f"nothing comes back to the signal '{at}' at the operating point, {point}",
            "Cut at one that is fed back, or move the operating point to where no block in the loop is flat.",
        )
    if not passed:
        raise refusal(f"the signal '{at}' is in no loop", "Cut at one that is fed back.")
    if circuit.is_sampled(passed):
        return SampledLoop(circuit, passed, variable, returning, at)
    return LinearSystem(circuit, passed, [variable], [-returning])


def open_loops(circuit: Circuit, names: Sequence[str], at: str) -> Responding:
    """The matrix L, with all these elements of the vector `at` cut at once."""
    circuit, variables, returning, passed = _cut(circuit, names)
    if circuit.is_sampled(passed):
        return sampled_matrix(circuit, passed, variables, returning, at)
    return MatrixSystem(LinearSystem(circuit, passed, variables, [-signal for signal in returning]))


def _cut(circuit: Circuit, names: Sequence[str]) -> tuple[Circuit, list[int], list[Signal], set[int]]:
    """A copy that is cut; the variables at the cuts; what comes back to each; and the variables between."""
    circuit = circuit.copy()
    variables = [circuit.separate(name) for name in names]
    returning = [circuit.rows[variable].input for variable in variables]
    for variable in variables:
        circuit.rows[variable] = Sum((ZERO,))
    passed = on_the_way(circuit, variables, returning)
    circuit.require_linear(passed, sampled=True)
    return circuit, variables, returning, passed


def point_in_words(point: Mapping[str, float]) -> str:
    """An operating point, as in "level = 0.16, outflow = 0.4"."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in point.items())
