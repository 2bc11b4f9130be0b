"""How a metric spreads over plants that are somewhat off."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from imcblocks.analysis.anti_windup.in_place import by_element
from imcblocks.analysis.linear.stability import with_plant
from imcblocks.analysis.sweeps.sweep import sweep
from imcblocks.blocks.base import Block
from imcblocks.blocks.settings import reads
from imcblocks.diagram.description import Subsystem
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.editing import with_block
from imcblocks.diagram.lowering import all_nodes
from imcblocks.diagram.resolution import Node
from imcblocks.errors import refusal
from imcblocks.lti.determinants import Rows
from imcblocks.lti.expressions import scalar_tf
from imcblocks.lti.matrix import TransferMatrix
from imcblocks.lti.transfer import TransferFunction, assemble
from imcblocks.results.metrics import SUMMED


class Spread(NamedTuple):
    """How the ranking metric of one row spreads over the uncertain plants.

    Attributes:
        median: its median.
        worst: its greatest value; infinite if any run failed or had no such figure.
        unstable: the share of the plants with which the loop is unstable.
    """

    median: float
    worst: float
    unstable: float


class _Draws(NamedTuple):
    """Values in the form of a distribution, since a sweep takes those side by side and not as a grid."""

    values: Sequence[object]

    def rvs(self, size: int, random_state: object) -> NDArray[Any]:
        return np.array(self.values) if isinstance(self.values[0], Real) else np.fromiter(self.values, object)


class Plants(NamedTuple):
    """A diagram, the `draws` of its parameters or settings that make its plants uncertain, and a `note`."""

    diagram: Diagram
    draws: dict[str, _Draws]
    note: str


def uncertain(diagram: Diagram, uncertainty: float, runs: int, seed: int) -> Plants:
    """The corners of the range come first, then random plants within it: the same for every diagram.

    Several plants, and the elements of a matrix, go to each corner together. Then each is drawn by itself.
    """
    is_share = isinstance(uncertainty, Real) and 0 < uncertainty < 1
    if not is_share or not isinstance(runs, Integral) or runs < 1:
        cause = f"the uncertainty is {uncertainty!r}, over {runs} runs"
        raise refusal(cause, "Give a share such as 0.2, and some runs.")
    random = np.random.default_rng(seed)

    def factors(count: int) -> list[list[float]]:
        corners = itertools.islice(itertools.product((1.0, -1.0), repeat=count), runs)
        shares = [*(corners if 2**count <= max(runs, 8) else ()), *random.uniform(-1, 1, (runs, count))]
        return [[1 + uncertainty * float(x) for x in share] for share in shares[:runs]]

    plants = {name: node for name, node in all_nodes(diagram.compiled.as_drawn) if node.block.role == "plant"}
    models = {name: rows for name, node in plants.items() if (rows := _transfer_functions(node))}
    if not models:
        values = _parameters_of_process(diagram)
        columns = zip(values.items(), zip(*factors(len(values)), strict=True), strict=True)
        draws = {name: _Draws([value * x for x in column]) for (name, value), column in columns}
        note = f"The process has no transfer function, so it is {', '.join(values)} that are uncertain."
        return Plants(diagram, draws, note)
    draws, notes = {}, [f"The uncertain plants are {', '.join(models)}."] * (len(plants) > 1)
    for name, rows in models.items():
        node, each = plants[name], [[[_stretched(g, *x) for x in factors(3)] for g in row] for row in rows]
        values = [_as_setting(node, [[g[run] for g in row] for row in each]) for run in range(runs)]
        diagram, draws[f"{name}.tf"] = _with_tf(diagram, name, node, _as_setting(node, rows)), _Draws(values)
        if node.coupled or node.width > 1:
            notes.append(f"Each element of {name} has its own errors of gain, time constants and dead time.")
        if node.coupled and (count := _past_singular(TransferMatrix(rows), values)):
            notes.append(
                f"In {count} of the {runs} plants, the determinant of its steady gain has changed sign, so "
                "that no loop with integral action is stable with both those and the nominal one."
            )
    return Plants(diagram, draws, " ".join(notes))


def _transfer_functions(node: Node) -> Rows:
    """A plant's matrix, or else a row for each element that it acts on. Empty if it describes none."""
    blocks = (node.block,) if node.coupled else node.elements or (node.block,) * node.width
    models: list[Any] = [block.describe_model() for block in blocks]
    if any(model is None for model in models):
        return ()
    return models[0].rows if isinstance(models[0], TransferMatrix) else tuple((scalar_tf(g),) for g in models)


def _as_setting(node: Node, rows: Sequence[Sequence[TransferFunction]]) -> Any:
    if node.coupled:
        return TransferMatrix(tuple(map(tuple, rows)))
    return tuple(g for (g,) in rows) if len(rows) > 1 else rows[0][0]


def _past_singular(nominal: TransferMatrix, plants: Sequence[TransferMatrix]) -> int:
    """How many of the plants have a steady gain whose determinant has the other sign."""
    if nominal.shape[0] != nominal.shape[1] or not np.isfinite(nominal.gain).all():
        return 0
    return sum(bool(np.linalg.det(plant.gain) * np.linalg.det(nominal.gain) < 0) for plant in plants)


def _with_tf(diagram: Diagram, name: str, node: Node, model: Any) -> Diagram:
    """The diagram in which a plant, at any depth, has its transfer function as the setting `tf`."""

    def standard(plant: Block, model: Any) -> Block:
        alone = Diagram()
        alone.add("plant", plant, input=0)
        return with_plant(alone, model).description.entries[0].block

    if node.coupled:
        block = replace(node.block, tf=model)  # type: ignore[type-var]
    elif node.elements:
        blocks = list(map(standard, node.elements, model))
        block = replace(blocks[0], **{k: x for k, x in by_element(blocks).items() if x.count(x[0]) < len(x)})  # type: ignore[type-var]
    else:
        block = standard(node.block, model[0] if node.width > 1 else model)
    return Diagram.from_description(with_block(diagram.description, name, block))


def _parameters_of_process(diagram: Diagram) -> dict[str, float]:
    """The numbers among the parameters that the process reads, and that nothing else does."""
    written, process = diagram.description.parameters, diagram.compiled.roles.process()
    read: dict[bool, set[str]] = {True: set(), False: set()}  # by whether the reader is part of the process
    for name, node in diagram.compiled.resolution.nodes.items():
        block, inner = node.entry.block, [k for k, _ in all_nodes(node.inner)] if node.inner else [name]
        settings = block.parameters if isinstance(block, Subsystem) else vars(block)
        texts = [*settings.values(), *node.entry.wires.values(), *(node.wires.keys() & written.keys())]
        names = reads([text for text in texts if isinstance(text, str | tuple)]) & written.keys()
        while more := set().union(*(reads(written[k]) for k in names)) & written.keys() - names:
            names |= more
        read[not set(inner).isdisjoint(process)] |= names
    own = [k for k in written if k in read[True] - read[False] and not reads(written[k]) & written.keys()]
    values = {k: x for k in own if isinstance(x := diagram.parameters[k], float) and x}
    if not values:
        cause = "the process has no plant with a transfer function, and no parameter of its own to vary"
        raise refusal(cause, "Write the numbers that are uncertain as parameters of the diagram.")
    return values


def spread(plants: Plants, until: float, metric: str, outputs: Sequence[str]) -> Spread:
    """Over several outputs, the metric is summed or is that of the worst, as it is in the row itself."""
    runs = len(next(iter(plants.draws.values())).values)
    each = [
        sweep(plants.diagram, plants.draws, runs=runs, until=until, output=k, progress=False) for k in outputs
    ]
    table = np.array([found[metric] for found in each])
    values = table.sum(axis=0) if metric in SUMMED else np.fmax.reduce(table)
    if metric in ("settling_time", "recovery_time"):
        values[~np.all([found["settled"] for found in each], axis=0)] = math.nan
    values[np.isnan(values)] = math.inf
    unstable = np.any([found["unstable"] for found in each], axis=0)
    return Spread(float(np.median(values)), float(values.max()), float(unstable.mean()))


def _stretched(plant: TransferFunction, gain: float, lags: float, delay: float) -> TransferFunction:
    """The plant with its gain, its time constants and its dead times each multiplied by a factor.

    A time constant grows as s becomes `lags` s. Integrators keep their slope, since the gain stands for that.
    """
    powers = {}
    for factor, power in plant.factors:  # a factor is a sum of polynomials, each with its dead time
        is_integrator = len(factor) == 1 and not factor[0][1][0]
        stretched = tuple((time * delay, tuple(c * lags**k for k, c in enumerate(p))) for time, p in factor)
        powers[factor if is_integrator else stretched] = power
    return assemble(plant.scale * gain, plant.delay * delay, powers, "s")
