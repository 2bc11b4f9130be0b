"""The values just before time 0: at rest, or in the diagram's own steady state."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from imcblocks.errors import refusal
from imcblocks.model import formulas
from imcblocks.model.network import Network
from imcblocks.model.primitives import Delay, Function, Previous, Source, Start, State, Switched
from imcblocks.model.signal import ONE, ZERO, Signal, of

Array = NDArray[np.float64]
_MAX_COMBINATIONS = 2000


@dataclass(frozen=True)
class Beginning:
    """Where a run begins. Variables and switches that are not listed have their initial values."""

    values: dict[int, float]
    modes: dict[int, int]
    steady: bool


def begin(net: Network, order: Sequence[int], steady: bool) -> Beginning:
    if steady:
        values, modes = _Equilibrium(net, order, steady).find()
        return Beginning(values, modes, steady)
    wanted = [variable for variable in order if isinstance(net.rows[variable], Start)]
    if not wanted:
        return Beginning({}, {}, steady)
    needed = set(wanted) | {ONE}
    for variable in (queue := list(wanted)):
        row = net.rows[variable]
        if not isinstance(row, State | Delay | Previous):
            read = {k for signal in (*net.values_read(row), *net.margins(row, "flow")) for k in signal.terms}
            queue += read - needed
            needed |= read
    values, _ = _Equilibrium(net, [k for k in order if k in needed], steady).find()
    return Beginning({variable: values[variable] for variable in wanted}, {}, steady)


class _Equilibrium:
    """Newton's method within each choice of modes, and a search over the modes."""

    def __init__(self, net: Network, order: Sequence[int], steady: bool) -> None:
        self.net, self.steady = net, steady
        self.index = {variable: k for k, variable in enumerate(order)}
        rows = [net.rows[variable] for variable in order]
        self.switches = {row.switch: net.switches[row.switch] for row in rows if isinstance(row, Switched)}
        self.counters = {s.counter: 0.0 for s in self.switches.values() if s.counter is not None}
        self.inertia = np.array([_inertia(net, variable) for variable in order])
        self.guess = np.array([row.initial if isinstance(row, State | Previous) else 0.0 for row in rows])
        self.functions = [(k, row) for k, row in enumerate(rows) if isinstance(row, Function)]
        self.culprit: str | None = None

    def find(self) -> tuple[dict[int, float], dict[int, int]]:
        usable = [
            [
                s.initial,
                *(k for k, mode in enumerate(s.modes) if k != s.initial and mode.guards and not mode.surface),
            ]
            for s in self.switches.values()
        ]
        guesses = [self.guess, np.where(self.guess == 0, 1.0, self.guess)][: 1 + bool(self.functions)]
        tried: set[tuple[float, ...]] = set()
        for choice in itertools.islice(itertools.product(*usable), _MAX_COMBINATIONS):
            for number, values in enumerate(guesses):
                modes = dict(zip(self.switches, choice, strict=True))
                for _ in range(50 + 3 * len(modes)):
                    if (key := (number, *modes.values(), *self.counters.values())) in tried:
                        break
                    tried.add(key)
                    values, sizes, balanced = self.solve(values, modes)
                    if not self.switch(values, sizes, modes):
                        if balanced:
                            return dict(zip(self.index, values.tolist(), strict=True)), modes
                        break
        if not self.steady:
            raise refusal(
                "it has no value just before time 0", "Give its inputs initial values.", self.culprit
            )
        raise refusal(
            "no steady state was found for the values that the sources have before time 0; this block "
            "is the furthest from one",
            "Check that every integrator's input can be zero within the limits, give the integrators "
            "'initial' values near the answer, or start from rest.",
            self.culprit,
        )

    def switch(self, values: Array, sizes: Array, modes: dict[int, int]) -> bool:
        """Move the first switch that is in the wrong mode, if there is one."""
        for index, switch in self.switches.items():
            for guard in switch.modes[modes[index]].guards:
                if guard.when == "flow" or (self.steady and switch.steady):
                    continue
                weights = self.dense(guard.margin)
                margin, slack = weights @ values, 1e-12 * np.abs(weights) @ sizes
                if margin < -slack or (guard.strict and margin <= slack):
                    modes[index] = guard.target
                    if switch.counter is not None:
                        counts = math.ceil(-margin / abs(weights[self.index[switch.counter]]))
                        self.counters[switch.counter] += guard.count * max(1, counts)
                    return True
        return False

    def dense(self, signal: Signal) -> Array:
        weights = np.zeros(len(self.index))
        weights[[self.index[variable] for variable in signal.terms]] = list(signal.terms.values())
        return weights

    def equations(self, modes: dict[int, int]) -> list[tuple[int, Signal]]:
        """What must be zero, with the variable that it belongs to. ONE and the functions come separately."""
        zero: list[tuple[int, Signal]] = []
        for variable in self.index:
            row, own = self.net.rows[variable], of(variable)
            if variable in self.counters:
                zero.append((variable, own - self.counters[variable]))
            elif isinstance(row, State) and self.steady and (row.input.terms or row.follows is not None):
                zero += [
                    (variable, row.input),
                    (variable, ZERO if row.follows is None else own - of(row.follows)),
                ]
            elif isinstance(row, State) or (isinstance(row, Previous) and not self.steady):
                zero.append((variable, own - row.initial))
            elif isinstance(row, Source):
                zero.append((variable, own - row.waveform.before))
            elif isinstance(row, Switched):
                switch = self.switches[row.switch]
                given = switch.steady if self.steady and switch.output == variable else None
                zero.append((variable, own - (given or row.inputs[modes[row.switch]])))
            elif not isinstance(row, Function):
                zero.append(
                    (variable, own if isinstance(row, Delay) and not self.steady else own - row.input)
                )
        return [(variable, signal) for variable, signal in zero if signal.terms]

    def solve(self, values: Array, modes: dict[int, int]) -> tuple[Array, Array, bool]:
        """The best values, the size against which each is judged, and whether all equations hold."""
        equations = self.equations(modes)
        linear = np.array([self.dense(signal) for _, signal in equations]).reshape(-1, len(values))
        free = np.arange(len(values)) != self.index[ONE]
        values, sizes = values.copy(), np.ones(len(values))
        balanced, errors = False, np.zeros(1)
        for _ in range(80 if self.functions else 3):
            residual, jacobian = self.linearise(linear, values)
            rows, columns = _balance(jacobian[:, free])
            sizes[free] = columns * np.abs(values[free] / columns).max(initial=0.0)
            errors = np.abs(rows * residual)
            converged, balanced = balanced, errors.max() <= 1e-12 * np.abs(values[free] / columns).max()
            if converged and balanced:
                break
            step = np.zeros(len(values))
            scaled = rows[:, None] * jacobian[:, free] * columns
            step[free] = columns * _least_change(scaled, -rows * residual, self.inertia[free])
            for _ in range(40):
                if all(math.isfinite(self.value(row, values + step)) for _, row in self.functions):
                    break
                step /= 2
            values += step
        if not balanced and self.culprit is None:
            owners = [variable for variable, _ in equations] + [
                list(self.index)[k] for k, _ in self.functions
            ]
            moving = [_inertia(self.net, variable) for variable in owners]
            self.culprit = self.net.owners[owners[int(np.argmax(errors * moving))]]
        values[np.abs(values) < 1e-15 * sizes] = 0.0
        return (
            values,
            sizes,
            balanced and all(math.isfinite(self.value(f, values)) for _, f in self.functions),
        )

    def value(self, row: Function, values: Array) -> float:
        try:
            return formulas.evaluate(row.formula, [float(values[self.index[s.variable]]) for s in row.inputs])
        except Exception:  # outside the function's domain, which the search then avoids
            return math.nan

    def linearise(self, linear: Array, values: Array) -> tuple[Array, Array]:
        residual, jacobian = list(linear @ values), list(linear)
        for k, row in self.functions:
            centre = self.value(row, values)
            gradient = np.zeros(len(values))
            for argument in {self.index[signal.variable] for signal in row.inputs}:
                moved = values.copy()
                moved[argument] += (step := 1e-7 * abs(values[argument]) or 1e-7)
                gradient[argument] = (centre - self.value(row, moved)) / step
            gradient = np.nan_to_num(gradient, posinf=0.0, neginf=0.0)
            gradient[k] += 1
            residual.append(values[k] - centre if math.isfinite(centre) else 0.0)
            jacobian.append(gradient)
        return np.array(residual), np.array(jacobian)


def _inertia(net: Network, variable: int) -> float:
    """How reluctant a variable is to leave its initial value: a free integrator most, then other states."""
    row = net.rows[variable]
    if not isinstance(row, State | Previous):
        return 1e-9
    read = set(row.input.terms)
    for other in (queue := list(read)):
        if net.owners[other] == net.owners[variable] and not isinstance(net.rows[other], Switched):
            queue += (more := {k for signal in net.rows[other].inputs for k in signal.terms} - read)
            read |= more
    return 1e-7 if variable in read and isinstance(row, State) else 1.0


def _balance(matrix: Array) -> tuple[Array, Array]:
    """Scales for the rows and columns that bring the entries nearest to 1, whatever the units were."""
    pattern = (matrix != 0).astype(float)
    logs = np.log(np.abs(matrix), where=pattern > 0, out=np.zeros(matrix.shape))
    normal = np.block([[np.diag(pattern.sum(1)), pattern], [pattern.T, np.diag(pattern.sum(0))]])
    scales = np.exp(-np.linalg.solve(normal + 1e-9 * np.eye(len(normal)), [*logs.sum(1), *logs.sum(0)]))
    return scales[: len(matrix)], scales[len(matrix) :]


def _least_change(matrix: Array, target: Array, inertia: Array) -> Array:
    """The least-squares solution. Where that leaves a choice, the states move as little as they can."""
    left, singular, right = np.linalg.svd(matrix)
    rank = int((singular > 1e-12 * singular[0]).sum())
    step: Array = right[:rank].T @ (left[:, :rank].T @ target / singular[:rank])
    open_ways = right[rank:].T
    if open_ways.size:
        step -= open_ways @ np.linalg.lstsq(inertia[:, None] * open_ways, inertia * step, rcond=1e-13)[0]
    return step
