"""A diagram with its sources and nonlinear elements cut out, so that only a linear system remains."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Any

import networkx as nx
import numpy as np

from imcblocks.analysis.linear.circuit import Circuit, is_linear
from imcblocks.analysis.linear.system import LinearSystem, reach
from imcblocks.lti.stability import Array
from imcblocks.model import primitives as p
from imcblocks.model.signal import ONE, Signal, of
from imcblocks.model.waveforms import HeldNoise, Piecewise, Sinusoid, Waveform

STILL = ("source", "still")  # without a partner, such a source is just a part of the constant


@dataclass(eq=False)
class Element:
    """Something that was cut out. Two of one `shape` act alike, if they read the same.

    It puts out `offset` + `scale` times a standard signal, `lag` later. Of what it reads, the `margins`
    matter only in their sign. One that is `symmetric` acts alike with all its signs reversed.
    """

    block: str
    shape: tuple[Any, ...]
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
        return bool(self.shape[0] == "source")


class Opened:
    """Column 0 is the constant 1, which carries biases and initial values. The first rows are the signals."""

    def __init__(self, circuit: Circuit, signals: Sequence[str]) -> None:
        self.circuit = circuit
        shown = [circuit.signal(signal) for signal in signals]
        self._simplify()
        self.used = reach(circuit.graph().reverse(copy=False), [ONE, *(k for x in shown for k in x.terms)])
        self.elements = sorted(self._elements(), key=lambda element: not element.is_source)
        inputs = [ONE]
        for element in self.elements:
            element.columns = range(len(inputs), len(inputs) + len(element.outputs))
            inputs += element.outputs
            element.rows = range(len(shown), len(shown) + len(element.values) + len(element.margins))
            shown += element.values + element.margins
        self.used |= reach(
            circuit.graph().reverse(copy=False), [*inputs, *(k for x in shown for k in x.terms)]
        )
        self.system = LinearSystem(circuit, self.used, inputs, shown)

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
        row = self.circuit.rows[variable]
        return self.circuit.beginning.values.get(variable, getattr(row, "initial", 0.0))

    def _memory(self, variable: int, s: Array) -> Any:
        """What a variable holds from before time 0, as a multiple of the constant 1."""
        row = self.circuit.rows[variable]
        if isinstance(row, p.Delay):
            return self._start(variable) * (1 - np.exp(-s * row.time))
        if isinstance(row, p.Derivative | p.Slope):
            return (
                -s
                * sum(w * self._start(k) for k, w in row.input.terms.items())
                * self.circuit.beginning.steady
            )
        if isinstance(row, p.Source):
            return row.waveform.before
        return self._start(variable) if isinstance(row, p.State | p.Start) and variable != ONE else 0.0

    def _simplify(self) -> None:
        """Merge saturations in series, and write the memory of a held signal as a delay."""
        circuit, rows = self.circuit, self.circuit.rows
        for index, switch in enumerate(list(circuit.net.switches)):
            if inner := self._limits(switch.output):
                source = rows[switch.output].input
                while source.is_variable and isinstance(rows[source.variable], p.Sum):
                    source = rows[source.variable].input
                outer = self._limits(source.variable) if source.is_variable else None
                if (
                    outer
                    and inner[0] <= outer[0]
                    and outer[1] <= inner[1]
                    and source.variable != switch.output
                ):
                    circuit.hold({index: 0})
                elif outer and (low := max(inner[0], outer[0])) < (high := min(inner[1], outer[1])):
                    circuit.net.owner = circuit.net.owners[switch.output]
                    rows[switch.output] = p.Sum(
                        (circuit.net.saturate(rows[source.variable].input, low, high),)
                    )
        graph = circuit.graph()
        graph.remove_edges_from(
            [edge for edge in graph.edges if isinstance(rows[edge[1]], p.Sample | p.Previous)]
        )
        held = [k for k, row in enumerate(rows) if isinstance(row, p.Previous) and self._is_held(graph, row)]
        for variable in held:
            row, start = rows[variable], self._start(variable)
            rows[variable] = p.Delay(row.inputs, row.period)  # type: ignore[attr-defined]
            circuit.beginning = replace(
                circuit.beginning, values={**circuit.beginning.values, variable: start}
            )

    def _is_held(self, graph: nx.DiGraph[int], memory: p.Previous) -> bool:
        return all(
            k == ONE
            or isinstance(row := self.circuit.rows[k], p.Sum | p.Switched | p.Function | p.Start)
            or getattr(row, "period", None) == memory.period
            for k in reach(graph.reverse(copy=False), [memory.input.variable])
        )

    def _limits(self, variable: int) -> tuple[float, float] | None:
        row = self.circuit.rows[variable]
        if (
            not isinstance(row, p.Switched)
            or (switch := self.circuit.net.switches[row.switch]).kind != "saturation"
        ):
            return None
        limits = {
            mode.limit: case.terms.get(ONE, 0.0) for mode, case in zip(switch.modes, row.inputs, strict=True)
        }
        return limits.get(-1, -math.inf), limits.get(1, math.inf)

    def _elements(self) -> Iterator[Element]:
        net, done = self.circuit.net, set[int]()
        for variable in sorted(self.used):
            row, block = net.rows[variable], net.owners[variable]
            if is_linear(row) or isinstance(row, p.Start):
                continue
            if isinstance(row, p.Source):
                yield from _source(block, variable, row.waveform)
            elif limits := self._limits(variable):
                yield _saturation(block, variable, row.input, *limits)
            elif isinstance(row, p.Switched):
                if row.switch not in done:
                    done.add(row.switch)
                    yield self._switch(block, row.switch)
            elif isinstance(row, p.State):
                yield Element(
                    block,
                    ("memory", _rounded(self._start(variable))),
                    [variable],
                    [row.input, of(row.follows or 0)],
                )
            else:
                settings = (
                    row.formula
                    if isinstance(row, p.Function)
                    else (row.period, _rounded(self._start(variable)))  # type: ignore[attr-defined]
                )
                yield Element(block, (type(row).__name__, settings), [variable], list(row.inputs))

    def _switch(self, block: str, index: int) -> Element:
        net, switch = self.circuit.net, self.circuit.net.switches[index]
        outputs = [k for k, row in enumerate(net.rows) if isinstance(row, p.Switched) and row.switch == index]
        values = [signal for k in outputs for signal in net.values_read(net.rows[k])]
        guards = [[astuple(replace(guard, margin=None)) for guard in mode.guards] for mode in switch.modes]  # type: ignore[arg-type]
        shape = (
            "switch",
            repr(guards),
            len(outputs),
            self.circuit.beginning.modes.get(index, switch.initial),
        )
        counter = [] if switch.counter is None else [switch.counter]
        return Element(block, shape, outputs + counter, values, list(net.margins(net.rows[switch.output])))


def _saturation(block: str, variable: int, demand: Signal, low: float, high: float) -> Element:
    """u = sat(v) says that v - u is zero, or points outwards at a limit. So only its sign matters."""
    excess = demand - of(variable)
    if math.isfinite(high - low):
        middle, half = (low + high) / 2, (high - low) / 2
        return Element(block, ("saturation",), [variable], [], [excess], middle, half, symmetric=True)
    side, limit = (1.0, high) if math.isfinite(high) else (-1.0, low)
    return Element(block, ("one limit",), [variable], [], [side * excess], limit, side)


def _source(block: str, variable: int, waveform: Waveform) -> Iterator[Element]:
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
    if scale:
        rounded = tuple(map(_rounded, shape))
        kind = ("source", type(waveform).__name__, rounded)
        yield Element(block, kind, [variable], offset=waveform.before, scale=scale, lag=lag)
    else:
        yield Element(block, STILL, [variable], offset=waveform.before, scale=waveform.before or 1.0)


def _rounded(number: float) -> float:
    return float(f"{number:.10g}")
