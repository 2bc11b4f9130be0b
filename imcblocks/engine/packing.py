"""From a Model to the kernel's arrays."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from imcblocks.engine import layout, sources
from imcblocks.engine.layout import Machine, Records
from imcblocks.engine.ordering import eliminate
from imcblocks.expr.syntax import Call
from imcblocks.expr.tracing import Traced, is_traced, peek
from imcblocks.model import primitives as p
from imcblocks.model.reduction import Model
from imcblocks.model.signal import ZERO, Signal, of
from imcblocks.model.waveforms import HeldNoise

_WHEN = {"always": layout.ALWAYS, "jump": layout.JUMP, "flow": layout.FLOW}
_OPERATORS = {"+": "ADD", "*": "MULTIPLY", "/": "DIVIDE", "^": "POWER", "-": "NEGATE"}
_PEAKING = {layout.EXP, layout.TANH, layout.DIVIDE, layout.POWER}


class Program(NamedTuple):
    """A packed model, ready for any number of runs, with what it takes to read their outcome."""

    machine: Machine  # as it is before time 0; a run works on a copy
    names: list[str]  # the block or signal that each variable belongs to
    slots: dict[str, int]  # where the history keeps each named signal
    switches: list[tuple[str, tuple[int, ...]]]  # each switch's block, and the `limit` of each mode
    watched: list[str]
    noises: list[tuple[int, str, HeldNoise]]
    periods: list[tuple[str, float]]
    briefest: list[tuple[str, float, float]]  # block, time and length of source segments too short to resolve
    callbacks: list[tuple[Callable[..., float], int]]  # with the number of arguments


Openings = list[
    tuple[Records, str, int, Traced]
]  # an array, a field, a row, and the number that stands there


def pack(model: Model, traced: Openings | None = None) -> Program:
    """`traced` is told where each traced number of the model has gone."""
    return _Packer(model, traced).program()


def _kind(row: p.Primitive) -> int:
    if isinstance(row, p.State):
        return layout.STATE if row.input.terms else layout.HELD
    kinds = {
        p.Delay: layout.DELAYED,
        p.Function: layout.FUNCTION,
        p.Previous: layout.HELD,
        p.Start: layout.HELD,
    }
    return kinds.get(type(row), layout.ALGEBRAIC)


def _swayed(model: Model) -> set[int]:
    """The variables that a change of mode can move within an instant."""
    found = {
        k
        for k, row in model.rows.items()
        if isinstance(row, p.Switched) or getattr(row, "follows", None) is not None
    }
    found |= {switch.counter for switch in model.switches if switch.counter is not None}
    return _moved_at_once(model, found)


def _steered(model: Model) -> set[int]:
    """The variables that a sliding switch moves within an instant."""
    found = {k for k, row in model.rows.items() if isinstance(row, p.Switched) and row.steers}
    return found and _moved_at_once(model, found)


def _moved_at_once(model: Model, found: set[int]) -> set[int]:
    readers = defaultdict(list)
    for variable, row in model.rows.items():
        if not isinstance(row, p.State | p.Delay | p.Previous):
            for read in {read for signal in row.inputs for read in signal.terms}:
                readers[read].append(variable)
    waiting = list(found)
    while waiting:
        new = set(readers[waiting.pop()]) - found
        found |= new
        waiting += new
    return found


def _is_alone(switch: p.Switch, swayed: set[int] | None) -> bool:
    """A plain limit or corner whose guards no switch moves at once."""
    reads = {read for mode in switch.modes for guard in mode.guards for read in guard.margin.terms}
    plain = switch.kind in ("saturation", "corner") and not any(mode.sliding for mode in switch.modes)
    return swayed is not None and plain and reads.isdisjoint(swayed)


class _Packer:
    def __init__(self, model: Model, traced: Openings | None) -> None:
        self.model, self.traced = model, traced
        self.rows = dict(model.rows)
        self.owners = list(model.owners)
        self.values = dict(model.beginning.values)
        self.events: list[sources.Event] = []
        self.noises: list[tuple[int, str, HeldNoise]] = []
        self.briefest: list[tuple[str, float, float]] = []
        self.callbacks: list[tuple[Callable[..., float], int]] = []
        self.terms: list[tuple[int, int, int, int, float]] = []
        # Switches are numbered upstream first. After them come the clocks, whose mode 1 is "ticking".
        used = dict.fromkeys(row.switch for row in model.rows.values() if isinstance(row, p.Switched))
        self.switches = {index: number for number, index in enumerate(used)}
        periods = {row.period: k for k, row in model.rows.items() if isinstance(row, p.Sample | p.Previous)}
        self.periods = [(self.owners[variable], period) for period, variable in periods.items()]
        self.clocks = {period: number for number, period in enumerate(periods)}
        for variable, row in model.rows.items():
            self.expand(variable, row)
        self.kinds = {variable: _kind(row) for variable, row in self.rows.items()}
        moving = {variable for variable, kind in self.kinds.items() if kind != layout.HELD}
        reads = {k: {read for s in self.rows[k].inputs for read in s.terms} & moving for k in moving}
        self.plan = eliminate(reads, {variable: self.lateness(variable) for variable in moving})
        order = [*self.plan.order, *(variable for variable in self.rows if variable not in moving)]
        self.position = {variable: k for k, variable in enumerate(order)}
        delayed = [row.input.variable for row in self.rows.values() if isinstance(row, p.Delay)]
        self.slots = {k: slot for slot, k in enumerate(dict.fromkeys([*model.signals.values(), *delayed]))}

    def records(self, dtype: np.dtype[np.void], rows: Sequence[tuple[Any, ...]]) -> Records:
        """Rows give the first fields; the others start as zero."""
        array = np.zeros(len(rows), dtype)
        for name, column in zip(dtype.names or (), zip(*rows, strict=True), strict=False):
            if self.traced is not None and any(map(is_traced, column)):
                self.traced += [(array, name, k, value) for k, value in enumerate(column) if is_traced(value)]
                column = tuple(map(peek, column))
            array[name] = column
        return array

    def expand(self, variable: int, row: p.Primitive) -> None:
        """Give sources and samplers the states that they need."""

        def add(state: p.State) -> int:
            self.owners.append(self.owners[variable])
            self.rows[len(self.owners) - 1] = state
            return len(self.owners) - 1

        if isinstance(row, p.Source):
            self.rows[variable], events = sources.generator(variable, row.waveform, add)
            self.events += events
            self.briefest += [(self.owners[variable], *brief) for brief in sources.too_brief(row.waveform)]
            if isinstance(row.waveform, HeldNoise):
                self.noises.append((variable, self.owners[variable], row.waveform))
        elif isinstance(row, p.Sample):
            held = add(p.State((ZERO,), self.values.get(variable, 0.0), follows=variable))
            self.rows[variable] = p.Sample((of(held), row.input), row.period)

    def lateness(self, variable: int) -> int:
        """Loops are closed last at their switches and functions, where the pivots are known to be sound."""
        row = self.rows[variable]
        if isinstance(row, p.Switched) and row.steers:
            return 2
        return int(variable in self.model.looped and not isinstance(row, p.Sum))

    def add_terms(self, signal: Signal, row: int = -1, switch: int = -1, mode: int = 0) -> None:
        for variable, weight in signal.terms.items():
            column = self.position[variable]
            self.terms.append((column, self.plan.cells.get((row, column), -1), switch, mode, weight))

    def variable(self, variable: int, k: int) -> tuple[float, ...]:
        row, first, switch = self.rows[variable], len(self.terms), -1
        if isinstance(row, p.Switched):
            switch = self.switches[row.switch]
            for number, mode in enumerate(self.model.switches[row.switch].modes):
                own = ZERO if mode.sliding and row.steers else of(variable)
                self.add_terms(row.inputs[number] - own, k, switch, number)
        elif isinstance(row, p.Sample):
            for number, case in enumerate(row.inputs):
                self.add_terms(case - of(variable), k, len(self.switches) + self.clocks[row.period], number)
        elif isinstance(row, p.Sum):
            self.add_terms(row.input - of(variable), k)
        elif isinstance(row, p.State | p.Function):
            for signal in row.inputs:
                self.add_terms(signal, k)
        moving = k < len(self.plan.order)
        ends = (self.plan.lower_ends[k], self.plan.update_ends[k]) if moving else (0, 0)
        follows = self.position[row.follows] if isinstance(row, p.State) and row.follows is not None else -1
        value = self.values.get(variable, row.initial if isinstance(row, p.State | p.Previous) else 0.0)
        slot = self.slots.get(variable, -1)
        return (
            self.kinds[variable],
            first,
            len(self.terms),
            *ends,
            slot,
            follows,
            switch if isinstance(row, p.Switched) and row.steers else -1,
            0,
            value,
            value,
            value,
        )

    def automata(self) -> tuple[Records, Records, Records]:
        switches, modes, guards = [], list[tuple[int, int, bool]](), list[tuple[float, ...]]()
        swayed = _swayed(self.model) if len(self.switches) > 1 else None
        for index in self.switches:
            switch = self.model.switches[index]
            counter = -1 if switch.counter is None else switch.counter
            start = self.model.beginning.modes.get(index, switch.initial)
            switches.append(
                (start, len(modes), self.position.get(counter, -1), -1, _is_alone(switch, swayed))
            )
            for mode in switch.modes:
                modes.append((len(guards), len(guards) + len(mode.guards), mode.sliding))
                for guard in mode.guards:
                    first = len(self.terms)
                    self.add_terms(guard.margin)
                    targets = guard.target, -1 if guard.slide is None else guard.slide
                    options = (
                        _WHEN[guard.when],
                        guard.strict,
                        guard.count,
                        # A smooth function has no modes to mix up, and may be too flat for a band.
                        guard.band * all(self.kinds.get(k) != layout.FUNCTION for k in guard.margin.terms),
                        abs(guard.margin.terms.get(counter, 1)),
                    )
                    guards.append((first, len(self.terms), *targets, *options))
        switches += [(0, len(modes), -1, 0, False)] * len(self.clocks)
        modes += [(0, 0, False)] * 2
        return (
            self.records(layout.SWITCH, switches),
            self.records(layout.MODE, modes),
            self.records(layout.GUARD, guards),
        )

    def instructions(self, formula: p.Formula, count: int) -> list[tuple[int, float]]:
        if callable(formula):
            self.callbacks.append((formula, count))
            return [*((layout.ARGUMENT, k) for k in range(count)), (layout.CALLBACK, len(self.callbacks) - 1)]
        if not isinstance(formula, Call):
            return [(layout.ARGUMENT if isinstance(formula, str) else layout.NUMBER, float(formula))]
        operation = (getattr(layout, _OPERATORS.get(formula.function, formula.function.upper())), 0.0)
        code = self.instructions(formula.arguments[0], count)
        for argument in formula.arguments[1:]:
            code += [*self.instructions(argument, count), operation]
        return [*code, operation] if len(formula.arguments) == 1 and formula.function not in "+*" else code

    def program(self) -> Program:
        model, position = self.model, self.position
        variables = self.records(layout.VARIABLE, [self.variable(*item) for item in position.items()])
        switches, modes, guards = self.automata()
        delays, formulas, memories, code = [], [], [], list[tuple[int, float]]()
        steered = _steered(model) if layout.FUNCTION in self.kinds.values() else set()
        for variable, row in self.rows.items():
            if isinstance(row, p.Delay):
                place = position[variable], position[row.input.variable]
                delays.append((*place, self.plan.cells.get(place, -1), 0, row.time))
            elif isinstance(row, p.Function):
                first = len(code)
                code += self.instructions(row.formula, len(row.inputs))
                peaked = not _PEAKING.isdisjoint(operation for operation, _ in code[first:])
                kind = variable in model.looped, variable in steered, peaked
                formulas.append((position[variable], first, len(code), *kind))
            elif isinstance(row, p.Previous):
                memories.append((position[variable], position[row.input.variable], self.clocks[row.period]))
        history = np.zeros((1, len(self.slots), layout.NOISE + 1))
        if model.beginning.steady:
            history[0, :, 0] = [self.values[variable] for variable in self.slots]
        before = self.values if model.beginning.steady else {}
        watches = [(position[w.variable], w.fatal, before.get(w.variable, 0.0), -1.0) for w in model.watches]
        clocks = [(len(self.switches) + number, 0, period) for period, number in self.clocks.items()]
        events = [(position[variable], time, value) for variable, time, value in self.events]
        moving = len(self.plan.order)
        machine = Machine(
            run=self.records(layout.RUN, [(moving, self.plan.lower_ends[-1] if moving else 0, 1)]),
            variables=variables,
            terms=self.records(layout.TERM, self.terms),
            cells=self.records(layout.CELL, list(self.plan.cells)),
            updates=self.records(layout.UPDATE, self.plan.updates),
            delays=self.records(layout.DELAY, delays),
            formulas=self.records(layout.FORMULA, formulas),
            instructions=self.records(layout.INSTRUCTION, code),
            switches=switches,
            modes=modes,
            guards=guards,
            clocks=self.records(layout.CLOCK, clocks),
            memories=self.records(layout.MEMORY, memories),
            watches=self.records(layout.WATCH, watches),
            schedule=self.records(layout.EVENT, sorted(events, key=lambda event: event[1])),
            factors=np.zeros((len(self.plan.cells), layout.LANES), complex),
            lanes=np.zeros((2, len(position), layout.LANES), complex),
            scratch=np.zeros(layout.SCRATCH_SHAPE),
            stack=np.zeros((2, len(code) + 1)),
            knots=self.records(layout.KNOT, [(-2 * max((delay[-1] for delay in delays), default=1.0), 1.0)]),
            pieces=history,
            changes=np.zeros(0, layout.CHANGE),
        )
        owners = [(self.owners[(s := model.switches[k]).output], s.modes) for k in self.switches]
        return Program(
            machine,
            names=[self.owners[variable] for variable in position],
            slots={name: self.slots[variable] for name, variable in model.signals.items()},
            switches=[(owner, tuple(mode.limit for mode in modes)) for owner, modes in owners],
            watched=[watch.name for watch in model.watches],
            noises=[(position[variable], name, noise) for variable, name, noise in self.noises],
            periods=self.periods,
            briefest=self.briefest,
            callbacks=self.callbacks,
        )
