"""The least IAE that any input within the limits could reach, by a linear programme on a time grid."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from imcblocks.analysis.anti_windup.problem import actuator_limits
from imcblocks.analysis.linear.stability import plant_name
from imcblocks.arrays import Floats
from imcblocks.blocks.linear import Plant
from imcblocks.blocks.nonlinear import RateLimit
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import refusal
from imcblocks.lti.transfer import TransferFunction
from imcblocks.results.result import Result

_CELLS = 1000
_SAMPLES = 64  # in each cell, for the mean of a signal
_CALM = 1e-6  # the price of moving the input, so that the optimum does not chatter for nothing


@dataclass(frozen=True, eq=False)
class Bound:
    """The least `iae`, with the input `u` that gives it at the times `t`, and `y` one delay later."""

    iae: float
    t: Floats
    u: Floats
    y: Floats
    delay: float


@dataclass(frozen=True, eq=False)
class Task:
    """What the input has to do, as deviations from rest: follow `target` against `load`, cell by cell."""

    plant: TransferFunction
    until: float
    rest_input: float
    limits: tuple[float, float]
    rates: tuple[float, float]
    load: Floats
    target: Floats
    baseline: Floats  # the output less the plant's own response
    early: float  # the IAE within the dead time, which no input changes

    def is_like(self, other: Task) -> bool:
        keys = [key for key in vars(self) if key != "plant"]
        size = np.abs([self.target, self.load, self.baseline]).max()
        alike = (np.allclose(vars(self)[key], vars(other)[key], rtol=1e-6, atol=1e-9 * size) for key in keys)
        return self.plant == other.plant and all(alike)


def read_task(diagram: Diagram, result: Result) -> Task:
    """Raises a DiagramError unless only disturbances lie between the actuator, one plant and the output."""
    build, name = diagram.compiled, plant_name(diagram.blocks, None)
    plant, loop = diagram.blocks[name], build.roles.basis().loop
    output, setpoint = loop.output, loop.setpoint
    if setpoint is None:
        raise refusal("the set point is not known", "")
    assert isinstance(plant, Plant)
    if not plant.tf.is_rational or plant.tf.relative_degree < 0 or plant.tf.delay >= result.run.until:
        raise refusal("the plant is not proper and rational, with a dead time shorter than the run", "")
    fed = _single_input(diagram, name)
    actuator = _before_disturbances(diagram, fed)
    if _before_disturbances(diagram, output) != name or [actuator] != list(build.roles.applied):
        raise refusal("the path from the actuator to the output is not one linear plant", "")
    rests = plant.rest_input, plant.rest_output
    if (start := build.model.beginning).steady:
        rests = start.values[build.model.signals[fed]], start.values[build.model.signals[name]]
    ramps = [block for key in build.roles.bounding if isinstance(block := diagram.blocks.get(key), RateLimit)]

    def means(signal: str, begin: float, end: float) -> Floats:
        t = begin + (end - begin) * (np.arange(_CELLS * _SAMPLES) + 0.5) / (_CELLS * _SAMPLES)
        return np.asarray(result.run.at(signal, t).reshape(_CELLS, _SAMPLES).mean(axis=1))

    delay, until = plant.tf.delay, result.run.until
    baseline = means(f"{output} - {name}", delay, until) + rests[1]
    return Task(
        plant.tf,
        until,
        rests[0],
        actuator_limits(diagram),
        (
            min((r.fall or r.rate for r in ramps), default=math.inf),
            min((r.rate for r in ramps), default=math.inf),
        ),
        means(f"{fed} - {actuator}", 0, until - delay),
        means(setpoint, delay, until) - baseline,
        baseline,
        delay * float(np.abs(means(f"{setpoint} - ({output})", 0, delay)).mean()),
    )


def _single_input(diagram: Diagram, name: str) -> str:
    node, graph = diagram.compiled.resolution.nodes[name], diagram.compiled.graph
    weights, constant = node.wires["input"][0]
    shaped = [k for k, edge in graph.pred[name].items() if "waveform" in edge["ports"]]
    if constant or list(weights.values()) != [1.0] or any(nx.has_path(graph, name, k) for k in shaped):
        raise refusal(f"'{name}' reads more than the signal before it and a given disturbance", "")
    return next(iter(weights))


def _before_disturbances(diagram: Diagram, name: str) -> str:
    while name in diagram.blocks and diagram.blocks[name].role == "disturbance":
        name = _single_input(diagram, name)
    return name


def least_iae(task: Task) -> Bound:
    """The input is constant in each cell, and the error counts by its exact mean over the cell."""
    from scipy import sparse
    from scipy.optimize import linprog

    step = (task.until - task.plant.delay) / _CELLS
    room = np.array(task.limits) - task.rest_input
    advance, mean = _one_cell(task.plant, step)
    y_unit = np.abs(task.target).max() or np.abs(task.load).max() * abs(task.plant(1j / (30 * step))) or 1.0
    u_unit = y_unit / abs(task.plant((0.1 + 1j) / (30 * step)))
    order, mean, load = len(advance), mean * u_unit / y_unit, task.load / u_unit
    unit, earlier = sparse.eye_array(_CELLS), sparse.eye_array(_CELLS, k=-1)
    # The unknowns: u, the state after each cell, the error above and below, the move up and down.
    dynamics = sparse.eye_array(_CELLS * order) - sparse.kron(earlier, advance[:, :-1])
    blocks: Any = [
        [-sparse.kron(unit, advance[:, -1:]), dynamics, None, None, None, None],
        [mean[-1] * unit, sparse.kron(earlier, mean[None, :-1]), unit, -unit, None, None],
        [unit - earlier, None, None, None, -unit, unit],
    ]
    known = [np.kron(load, advance[:, -1]), task.target / y_unit - mean[-1] * load, np.zeros(_CELLS)]
    sizes = np.array([1, order, 1, 1, 1, 1]) * _CELLS
    most = [room[1] / u_unit, np.inf, np.inf, np.inf, *np.array(task.rates[::-1]) * step / u_unit]
    bounds = np.repeat(np.column_stack([[room[0] / u_unit, -np.inf, 0, 0, 0, 0], most]), sizes, axis=0)
    bounds[[-2 * _CELLS, -_CELLS], 1] /= 2  # the first cell's mean is reached in half a cell
    prices = np.repeat([0, 0, 1, 1, _CALM, _CALM], sizes)
    programme: dict[str, Any] = {
        "A_eq": sparse.block_array(blocks),
        "b_eq": np.concatenate(known),
        "bounds": bounds,
    }
    found = linprog(prices, **programme, options={"time_limit": 30})
    if found.x is None or not found.success:
        raise refusal("the linear programme found no optimum", "")
    u, _, short, over, *_ = np.split(found.x, np.cumsum(sizes))
    iae = task.early + y_unit * step * float((short + over).sum())
    y = task.baseline + task.target - y_unit * (short - over)
    return Bound(iae, step * (np.arange(_CELLS) + 0.5), task.rest_input + u_unit * u, y, task.plant.delay)


def _one_cell(plant: TransferFunction, step: float) -> tuple[Floats, Floats]:
    """From the state and a held input: the next state, and the mean output."""
    from scipy.linalg import expm

    unit = 30 * step  # of time, in which the states are of like size
    order = len(plant.denominator) - 1
    powers = unit ** -np.arange(order, -1, -1.0)
    below = plant.denominator * powers
    above = np.pad(plant.numerator, (order + 1 - len(plant.numerator), 0)) * powers / below[0]
    below /= below[0]
    system = np.zeros((order + 2, order + 2))  # the states, the held input, the output's integral
    if order:
        system[0, :-1] = [*-below[1:], 1.0]
        system[range(1, order), range(order - 1)] = 1.0
    system[-1, :-1] = [*(above[1:] - above[0] * below[1:]), above[0]]
    moved = expm(system * step / unit)
    return moved[:order, :-1], moved[-1, :-1] * unit / step
