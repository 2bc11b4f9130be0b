"""A diagram with its sources and nonlinear elements cut out, so that only a linear system remains.

What an element puts out becomes an input of that system, a column of its transfer matrix. What the element
reads becomes an output, a row. If two diagrams have like elements and equal matrices, they have the same
runs, whatever the elements do.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import networkx as nx
import numpy as np

from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.analysis.linear.system import LinearSystem, upstream
from imcblocks.lti.stability import Array
from imcblocks.model import primitives as p
from imcblocks.model.signal import ONE, ZERO, Signal, of
from imcblocks.model.waveforms import HeldNoise, Piecewise, Sinusoid, Waveform

# The shape of a source that never moves. If the other diagram has none like it, it is part of the constant.
CONSTANT_SOURCE = ("source", "constant")


@dataclass(eq=False)
class Element:
    """A source or a nonlinear element that was cut out. Two of one `shape` act alike, if they read the same.

    Its `outputs` are variables. The first is `offset` + `scale` times a standard signal, `lag` later, so that
    steps of all sizes and times have one shape. It reads the signals `values`, and the `margins` of its
    guards, which matter only in their sign. One that is `symmetric` acts alike with all its signs reversed.
    `columns` and `rows` are its places in the transfer matrix.
    """

    block: str
    shape: tuple[object, ...]
    outputs: list[int]
    values: list[Signal] = field(default_factory=list)
    margins: list[Signal] = field(default_factory=list)
    offset: float = 0.0
    scale: float = 1.0
    lag: float = 0.0
    symmetric: bool = False
    columns: range = range(0)
    rows: range = range(0)

    @property
    def is_source(self) -> bool:
        return self.shape[0] == "source"


class Opened:
    """The `elements` of a circuit that bear on some `signals`, and the linear `system` between them.

    Column 0 of its matrix is the constant 1, which carries biases and initial values. The first rows are
    the signals.
    """

    def __init__(self, circuit: Circuit, signals: Sequence[str]) -> None:
        self.circuit = circuit
        shown = [circuit.signal(signal) for signal in signals]
        self._merge_saturations()
        self._write_memories_as_delays()
        graph = circuit.graph()
        used = upstream(graph, [of(ONE), *shown])
        self.elements = sorted(self._elements(used), key=lambda element: not element.is_source)
        inputs = [ONE]
        for element in self.elements:
            element.columns = range(len(inputs), len(inputs) + len(element.outputs))
            inputs += element.outputs
            element.rows = range(len(shown), len(shown) + len(element.values) + len(element.margins))
            shown += element.values + element.margins
        used |= upstream(graph, [*map(of, inputs), *shown])
        self.system = LinearSystem(circuit, used, inputs, shown)

    def evaluate(self, s: Array) -> tuple[Array, Array]:
        """The transfer matrix from the elements' standard signals, and the sizes of its terms."""
        extra = np.zeros((len(s), len(self.system.index)), complex)
        for variable, k in self.system.index.items():
            extra[:, k] = self._memory(variable, s)
        for element in self.elements:
            extra[:, self.system.index[element.outputs[0]]] = element.offset
        values, sizes = self.system.with_sizes(s, extra)
        for element in self.elements:
            factor = (element.scale * np.exp(-s * element.lag))[:, None]
            values[:, :, element.columns[0]] *= factor
            sizes[:, :, element.columns[0]] *= np.abs(factor)
        return values, sizes

    def _start(self, variable: int) -> float:
        """A variable's value just before time 0."""
        row = self.circuit.rows[variable]
        return self.circuit.beginning.values.get(variable, getattr(row, "initial", 0.0))

    def _memory(self, variable: int, s: Array) -> Array | float:
        """What a variable holds from before time 0, as a multiple of the constant 1."""
        row = self.circuit.rows[variable]
        if isinstance(row, p.Delay):
            return np.asarray(self._start(variable) * (1 - np.exp(-s * row.time)))
        if isinstance(row, p.Derivative | p.Slope):
            before = sum(weight * self._start(k) for k, weight in row.input.terms.items())
            return -s * before if self.circuit.beginning.steady else 0.0
        if isinstance(row, p.Source):
            return row.waveform.before
        return self._start(variable) if isinstance(row, p.State | p.Start) and variable != ONE else 0.0

    def _merge_saturations(self) -> None:
        """Two saturations in series act as one with the narrower limits, which the other diagram may have."""
        net, rows = self.circuit.net, self.circuit.rows
        for index, switch in enumerate(list(net.switches)):
            if not (second := self._limits(switch.output)):
                continue
            source = rows[switch.output].input
            while source.is_variable and isinstance(rows[source.variable], p.Sum):
                source = rows[source.variable].input
            if not (source.is_variable and (first := self._limits(source.variable))):
                continue
            low, high = max(second[0], first[0]), min(second[1], first[1])
            if (low, high) == first and source.variable != switch.output:  # the second never acts
                self.circuit.hold({index: 0})
            elif low < high:
                net.owner = net.owners[switch.output]
                rows[switch.output] = p.Sum((net.saturate(rows[source.variable].input, low, high),))

    def _write_memories_as_delays(self) -> None:
        """The previous sample of a signal that is held between samples is that signal one period earlier."""
        circuit, rows, graph = self.circuit, self.circuit.rows, self.circuit.graph()
        samplers = [k for k, row in enumerate(rows) if isinstance(row, p.Sample | p.Previous)]
        graph.remove_edges_from(list(graph.in_edges(samplers)))
        held = {k: x for k, x in enumerate(rows) if isinstance(x, p.Previous) and self._is_held(graph, x)}
        starts = {variable: self._start(variable) for variable in held}
        circuit.beginning = replace(circuit.beginning, values={**circuit.beginning.values, **starts})
        for variable, row in held.items():
            rows[variable] = p.Delay(row.inputs, row.period)

    def _is_held(self, graph: nx.DiGraph[int], memory: p.Previous) -> bool:
        """Whether the input is a static function of samplers with the same period. `graph` ends at those."""
        return all(
            k == ONE
            or isinstance(row := self.circuit.rows[k], p.Sum | p.Switched | p.Function | p.Start)
            or getattr(row, "period", None) == memory.period
            for k in upstream(graph, [memory.input])
        )

    def _limits(self, variable: int) -> tuple[float, float] | None:
        """The least and the greatest value of a variable that a saturation gives; None for any other."""
        row, switches = self.circuit.rows[variable], self.circuit.net.switches
        if not isinstance(row, p.Switched) or switches[row.switch].kind != "saturation":
            return None
        cases = zip(switches[row.switch].modes, row.inputs, strict=True)
        limits = {mode.limit: case.terms.get(ONE, 0.0) for mode, case in cases}
        return limits.get(-1, -math.inf), limits.get(1, math.inf)

    def _elements(self, variables: set[int]) -> Iterator[Element]:
        """One for each of the variables that is not linear, but only one for all those of a switch."""
        net, done = self.circuit.net, set[int]()
        for variable in sorted(variables):
            row, block, start = net.rows[variable], net.owners[variable], _rounded(self._start(variable))
            if isinstance(row, p.Source):
                yield _source(block, variable, row.waveform)
            elif limits := self._limits(variable):
                yield _saturation(block, variable, row.input, *limits)
            elif isinstance(row, p.Switched) and row.switch not in done:
                done.add(row.switch)
                yield self._switch(block, row.switch)
            elif isinstance(row, p.State) and row.tracks is not None:
                yield Element(block, ("memory", start), [variable], values=[row.input, of(row.tracks)])
            elif isinstance(row, p.Function):
                yield Element(block, ("function", row.formula), [variable], values=list(row.inputs))
            elif isinstance(row, p.Sample | p.Previous):
                yield Element(block, (type(row), row.period, start), [variable], values=list(row.inputs))

    def _switch(self, block: str, index: int) -> Element:
        """The element for a switch other than a saturation. Its shape is how its guards link its modes."""
        net, switch = self.circuit.net, self.circuit.net.switches[index]
        outputs = [k for k, row in enumerate(net.rows) if isinstance(row, p.Switched) and row.switch == index]
        values = [signal for k in outputs for signal in net.values_read(net.rows[k])]
        guards = [[repr(replace(guard, margin=ZERO)) for guard in mode.guards] for mode in switch.modes]
        shape = "switch", guards, len(outputs), self.circuit.beginning.modes.get(index, switch.initial)
        counter = [] if switch.counter is None else [switch.counter]
        return Element(block, shape, outputs + counter, values, list(net.margins(net.rows[switch.output])))


def _saturation(block: str, variable: int, demand: Signal, low: float, high: float) -> Element:
    """u = sat(v) says that v - u is zero, or points outwards at a limit. So only its sign matters."""
    excess = demand - of(variable)
    if math.isfinite(high - low):
        middle, half = (low + high) / 2, (high - low) / 2
        shape = ("saturation",)
        return Element(block, shape, [variable], margins=[excess], offset=middle, scale=half, symmetric=True)
    side, limit = (1.0, high) if math.isfinite(high) else (-1.0, low)
    return Element(block, ("one limit",), [variable], margins=[side * excess], offset=limit, scale=side)


def _source(block: str, variable: int, waveform: Waveform) -> Element:
    """A waveform as a standard one, scaled and shifted. One that never moves has a shape of its own."""
    lag, scale, shape = 0.0, 0.0, list[float]()
    if isinstance(waveform, HeldNoise):
        scale, shape = waveform.std, [waveform.hold, waveform.seed]
    elif isinstance(waveform, Sinusoid):
        lag, scale = waveform.time, waveform.sine or waveform.cosine
        shape = [waveform.frequency, waveform.sine / (scale or 1), waveform.cosine / (scale or 1)]
    elif isinstance(waveform, Piecewise) and waveform.times:
        moves = [*(level - waveform.before for level in waveform.levels), *waveform.slopes]
        lag, scale = waveform.times[0], max(moves, key=abs)
        shape = [*(time - lag for time in waveform.times), *(move / (scale or 1) for move in moves)]
    if not scale:
        return Element(
            block, CONSTANT_SOURCE, [variable], offset=waveform.before, scale=waveform.before or 1.0
        )
    kind = "source", type(waveform), *map(_rounded, shape)
    return Element(block, kind, [variable], offset=waveform.before, scale=scale, lag=lag)


def _rounded(number: float) -> float:
    """To ten digits, so that shapes which differ only by rounding error are equal."""
    return float(f"{number:.10g}")
