"""The least IAE that any input within the limits could reach, by a linear programme on a time grid.

With the input u_k held in cell k, the load d_k, and the plant's state x_k at the end of the cell:

    minimise    the sum of |target_k - y_k|
    subject to  x_k = A x_(k-1) + B (u_k + d_k)
                y_k = C x_(k-1) + D (u_k + d_k), the mean output in the cell
                low <= u_k <= high,  -fall step <= u_k - u_(k-1) <= rise step

The dead time only shifts the output, so the cells of the output lie one dead time later.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from imcblocks.analysis.linear.stability import linear_model, plant_name
from imcblocks.arrays import Floats
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.sums import only_signal
from imcblocks.errors import DiagramError, refusal
from imcblocks.lti.transfer import TransferFunction
from imcblocks.results.roles import Loop
from imcblocks.results.run import Run

_CELLS = 1000  # the error of the bound falls with the square of their length
_SAMPLES = 64  # in each cell, for the mean of a signal
_CALM = 1e-6  # the price of moving the input, so that the optimum does not chatter for nothing
_UNIT = 30  # cells: in this unit of time the plant's states are of like size, which the solver needs
_FEWEST_CELLS = 3  # a bound below the error of so many cells of the whole step is not resolved by the grid


@dataclass(frozen=True, eq=False)
class Bound:
    """The best that any input within the limits could do, if it knew the future.

    Attributes:
        iae: the least integral of the absolute error.
        t: the middle of each cell of the time grid.
        u: the input that gives it, in each cell.
        y: the mean output that follows, at the times `t + delay`.
        delay: the plant's dead time.
    """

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
    rates: tuple[float, float]  # of falling and of rising
    load: Floats
    target: Floats
    baseline: Floats  # the output less the plant's own response
    early: float  # the IAE within the dead time, which no input changes

    def is_like(self, other: Task) -> bool:
        """Whether two diagrams set the same task, but for the error of their runs."""
        keys = [key for key in vars(self) if key != "plant"]
        size = np.abs([self.target, self.load, self.baseline]).max()
        alike = (np.allclose(vars(self)[key], vars(other)[key], rtol=1e-6, atol=1e-9 * size) for key in keys)
        return self.plant == other.plant and all(alike)


def find_bound(rows: Sequence[tuple[Diagram, Run, Sequence[Loop]]]) -> tuple[Bound | None, list[str]]:
    """The bound that holds for all the rows, or None; and the notes that go with it.

    Each row is a diagram, its run, and the loops whose IAE is summed.
    """
    try:
        if any(list(loops) != [diagram.compiled.roles.basis().loop] for diagram, _, loops in rows):
            raise refusal("other loops than the first are scored", "")
        first, *rest = (read_task(diagram, run) for diagram, run, _ in rows)
        if not all(map(first.is_like, rest)):
            raise refusal("the diagrams differ in plant, limits or signals", "")
        bound = least_iae(first)
    except DiagramError as error:
        return None, [f"There is no least possible IAE, since {error.findings[0].cause}."]
    if is_too_coarse(bound, first):
        return bound, ["The best response is too quick for its grid, so its IAE may be well too low."]
    return bound, []


def read_task(diagram: Diagram, run: Run) -> Task:
    """Raises a DiagramError unless only disturbances lie between the actuator, one plant and the output."""
    compiled, name = diagram.compiled, plant_name(diagram.blocks)
    plant, roles = linear_model(diagram.blocks[name]), compiled.roles
    loop, delay, until = roles.basis().loop, plant.delay, run.until
    if loop.setpoint is None:
        raise refusal("the set point is not known", "")
    if not plant.is_rational or plant.relative_degree < 0 or delay >= until:
        raise refusal("the plant is not proper and rational, with a dead time shorter than the run", "")
    fed = _single_input(diagram, name)
    actuator = _before_disturbances(diagram, fed)
    if _before_disturbances(diagram, loop.output) != name or [actuator] != list(roles.applied):
        raise refusal("the path from the actuator to the output is not one linear plant", "")
    rest_input, rest_output = diagram.blocks[name].describe_rest()
    if (start := compiled.model.beginning).steady:
        rest_input, rest_output = (start.values[compiled.model.signals[signal]] for signal in (fed, name))

    def means(signal: str, begin: float, end: float) -> Floats:
        t = begin + (end - begin) * (np.arange(_CELLS * _SAMPLES) + 0.5) / (_CELLS * _SAMPLES)
        return np.asarray(run.at(signal, t).reshape(_CELLS, _SAMPLES).mean(axis=1))

    baseline = means(f"{loop.output} - {name}", delay, until) + rest_output
    return Task(
        plant=plant,
        until=until,
        rest_input=rest_input,
        limits=roles.applied_limits(),
        rates=roles.applied_rates(),
        load=means(f"{fed} - {actuator}", 0, until - delay),
        target=means(loop.setpoint, delay, until) - baseline,
        baseline=baseline,
        early=delay * float(np.abs(means(f"{loop.setpoint} - ({loop.output})", 0, delay)).mean()),
    )


def _single_input(diagram: Diagram, name: str) -> str:
    """The one signal that a block passes on. Whatever else it reads must not depend on the loop."""
    wires, graph = diagram.compiled.resolution.nodes[name].wires, diagram.compiled.graph
    signal = only_signal(wires.get("input", [None])[0])
    others = [feeder for feeder, edge in graph.pred[name].items() if edge["ports"].keys() - {"input"}]
    if signal is None or any(nx.has_path(graph, name, feeder) for feeder in others):
        raise refusal(f"'{name}' reads more than the signal before it and a given disturbance", "")
    return signal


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
    # The output and the input are scaled to about 1. The gain is taken off the axis, where poles may lie.
    time = _UNIT * step
    y_unit = np.abs(task.target).max() or np.abs(task.load).max() * abs(task.plant(1j / time)) or 1.0
    u_unit = y_unit / abs(task.plant((0.1 + 1j) / time))
    order, mean, load = len(advance), mean * u_unit / y_unit, task.load / u_unit
    unit, earlier = sparse.eye_array(_CELLS), sparse.eye_array(_CELLS, k=-1)
    # The unknowns: u, the state after each cell, the error above and below, the move up and down.
    dynamics = sparse.eye_array(_CELLS * order) - sparse.kron(earlier, advance[:, :-1])
    blocks: Any = [
        [-sparse.kron(unit, advance[:, -1:]), dynamics, None, None, None, None],
        [mean[-1] * unit, sparse.kron(earlier, mean[None, :-1]), unit, -unit, None, None],
        [unit - earlier, None, None, None, -unit, unit],
    ]
    known = np.r_[np.kron(load, advance[:, -1]), task.target / y_unit - mean[-1] * load, np.zeros(_CELLS)]
    sizes = np.array([1, order, 1, 1, 1, 1]) * _CELLS
    most = [room[1] / u_unit, np.inf, np.inf, np.inf, *np.array(task.rates[::-1]) * step / u_unit]
    bounds = np.repeat(np.column_stack([[room[0] / u_unit, -np.inf, 0, 0, 0, 0], most]), sizes, axis=0)
    bounds[[-2 * _CELLS, -_CELLS], 1] /= 2  # the first cell's mean is reached in half a cell
    prices = np.repeat([0, 0, 1, 1, _CALM, _CALM], sizes)
    programme: dict[str, Any] = {"A_eq": sparse.block_array(blocks), "b_eq": known, "bounds": bounds}
    found = linprog(prices, **programme, options={"time_limit": 30})
    if found.x is None or not found.success:
        raise refusal("the linear programme found no optimum", "")
    u, _, short, over, *_ = np.split(found.x, np.cumsum(sizes))
    iae = task.early + y_unit * step * float((short + over).sum())
    y = task.baseline + task.target - y_unit * (short - over)
    t = step * (np.arange(_CELLS) + 0.5)
    return Bound(iae=iae, t=t, u=task.rest_input + u_unit * u, y=y, delay=task.plant.delay)


def is_too_coarse(bound: Bound, task: Task) -> bool:
    """Whether the best response is over within a few cells, so that their means hide much of its error."""
    one_cell = (bound.t[1] - bound.t[0]) * np.abs(task.target).max()
    return bool(bound.iae - task.early < _FEWEST_CELLS * one_cell)


def _one_cell(plant: TransferFunction, step: float) -> tuple[Floats, Floats]:
    """[A B] and [C D]: from the state and a held input, the next state and the mean output.

    Both come from the exponential of the plant's companion form, with the output's integral as a state.
    """
    from scipy.linalg import expm

    unit = _UNIT * step
    order = len(plant.denominator) - 1
    powers = unit ** -np.arange(order, -1, -1.0)
    denominator = plant.denominator * powers
    numerator = np.pad(plant.numerator, (order + 1 - len(plant.numerator), 0)) * powers / denominator[0]
    denominator /= denominator[0]
    system = np.zeros((order + 2, order + 2))  # the states, the held input, the output's integral
    if order:
        system[0, :-1] = [*-denominator[1:], 1.0]
        system[range(1, order), range(order - 1)] = 1.0
    system[-1, :-1] = [*(numerator[1:] - numerator[0] * denominator[1:]), numerator[0]]
    moved = expm(system * step / unit)
    return moved[:order, :-1], moved[-1, :-1] * unit / step
