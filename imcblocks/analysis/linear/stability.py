"""Internal stability in the linear range."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import networkx as nx

from imcblocks.analysis.linear.circuit import Circuit, is_linear
from imcblocks.analysis.linear.system import LinearSystem
from imcblocks.blocks.linear import Plant
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import refusal, suggest
from imcblocks.lti.expressions import Model
from imcblocks.model.improper import remove_derivatives
from imcblocks.model.primitives import Delay, Previous, State


def is_stable(diagram: Diagram) -> bool:
    """Whether every mode of the diagram decays while no limit acts, also those that a zero hides.

    Dead time is exact. A mode on the imaginary axis, such as an integrator outside any loop, is not stable.
    A pole there that the numerator of its own transfer function cancels, as in a moving average, is no mode.
    Nonlinear blocks are linearised at the steady state that the diagram starts from.
    """
    circuit = Circuit(diagram).linearise()
    for loop in _loops(circuit):
        rows = [circuit.rows[variable] for variable in loop]
        remembers = any(
            isinstance(row, Delay | Previous) or (isinstance(row, State) and is_linear(row)) for row in rows
        )
        if remembers or len({circuit.net.owners[variable] for variable in loop}) > 1:  # else just one element
            circuit.require_linear(loop)
    remove_derivatives(circuit.net, {})
    loops = list(_loops(circuit))
    systems = [LinearSystem(circuit, loop).delay_system() for loop in loops]
    looped = set[int]().union(*loops)
    integrators = sum(
        isinstance(row, State) and row.follows is None and bool(row.input.terms) and variable not in looped
        for variable, row in enumerate(circuit.rows)
    )
    # The realisation has a mode for each cancelled pole, and the diagram is stable if it has no others.
    cancelled = sum(len(found.part.points) for found in circuit.cancelled)
    blur = max((found.part.blur for found in circuit.cancelled), default=0.0)
    lasting: float = integrators
    for system in systems:
        if lasting <= cancelled:
            lasting += system.lasting_modes(blur)
    if lasting == cancelled:
        return True
    for found in circuit.cancelled:
        if found.part.is_repeated and not any(system.lasting_modes(-blur) for system in systems):
            raise refusal(
                f"rounding blurs the repeated pole that it cancels, and another mode lies within {blur:.2g} "
                "of the imaginary axis, so the stability cannot be judged",
                "Write its numerator as a power or a product, such as (1 - exp(-s))^2.",
                circuit.net.owners[found.output],
            )
    return False


def _loops(circuit: Circuit) -> Iterator[set[int]]:
    graph = circuit.graph()
    for component in nx.strongly_connected_components(graph):
        if len(component) > 1 or any(graph.has_edge(k, k) for k in component):
            yield component


def robust_stability(diagram: Diagram, plants: Iterable[Model], block: str | None = None) -> list[bool]:
    """Whether the diagram is stable with each of `plants` in the place of its plant, or of `block`."""
    several = plants if isinstance(plants, Iterable) and not isinstance(plants, str) else [plants]
    return [is_stable(with_plant(diagram, plant, block)) for plant in several]


def with_plant(diagram: Diagram, plant: Model, block: str | None = None) -> Diagram:
    name = plant_name(diagram.blocks, block)
    other = diagram.with_parameters()
    other.replace(name, replace(diagram.blocks[name], tf=plant))  # type: ignore[type-var]
    return other


def plant_name(
    blocks: Mapping[str, object], block: str | None, remedy: str = "Name the block that is meant."
) -> str:
    if block is not None:
        fitting = [name for name in blocks if hasattr(blocks[name], "tf")]
        if block not in fitting:
            raise refusal(
                f"there is no block '{block}' with a tf", suggest(block, fitting, "blocks with one")
            )
        return block
    plants = [name for name, found in blocks.items() if isinstance(found, Plant) and found.role == "plant"]
    if len(plants) != 1:
        cause = (
            f"the diagram has several plants ({', '.join(plants)})"
            if plants
            else "the diagram has no plant block"
        )
        raise refusal(cause, remedy)
    return plants[0]
