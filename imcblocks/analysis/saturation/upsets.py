"""The search for a run that does not recover: a few large pulses are added to the loop, one in each run."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.analysis.linear.system import LinearSystem
from imcblocks.analysis.saturation.cuts import CutCircuit, Loop
from imcblocks.analysis.saturation.fates import Fate, Runs
from imcblocks.analysis.saturation.steady import Steady, comes_to_rest, final_value
from imcblocks.blocks.linear import Sum
from imcblocks.blocks.sources import Constant, Pulse
from imcblocks.diagram import lowering
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import Error, ignoring_result_warnings
from imcblocks.model import primitives as p
from imcblocks.model.signal import of
from imcblocks.model.waveforms import Piecewise
from imcblocks.results.result import Result

# The pulses at the loop's output and at the plant's input. Without limits, the demand would move by so
# many times their range.
_SIZES = ((10.0, -10.0), (-300.0, 300.0))
_PROBES = np.geomspace(0.3, 3, 5)  # frequencies times the width, at which that is judged: one may be a notch
_FIRST_LENGTH = 30.0  # of the run after the pulse, in widths of the pulse
_WIDEST = (
    100.0  # the pulse lasts for the loop's slowest time constant, but no more than so many middling ones
)


@dataclass(frozen=True)
class Upset:
    """A run that does not recover: its `diagram` and `result`, its `fate`, and the `pulse` in words.

    The block `source` makes the pulse, which is over at the time `end`. `signal` shows the fate, and
    `limited` names the signals of the limits.
    """

    diagram: Diagram
    result: Result
    fate: Fate
    pulse: str
    source: str
    end: float
    signal: str
    limited: list[str]


class _Site(NamedTuple):
    """Where a pulse is added: to a block's output for all that read it, or to the input of a plant."""

    block: str
    variable: int
    is_load: bool


def find_upset(steady: Steady, cut: CutCircuit, loop: Loop, can_stick: bool) -> Upset | None:
    """`can_stick` says whether the steady state is one that the loop ought to reach."""
    if (calm := _calm(steady)) is None or not (sites := _sites(steady.diagram, cut, loop)):
        return None
    (diagram, start), watched = calm, sites[0]
    blocks = {cut.net.owners[k] for k in loop.variables}
    limited = [x.blocks[-1] for x in loop.cuts if x.blocks[-1] in cut.circuit.signals]
    rest = steady.value(of(watched.variable)) if can_stick and steady.point.values else None
    for site, width, size in _pulses(steady, cut, loop, sites):
        try:
            upset = _with_pulse(diagram, site, Pulse(start, width, size))
            runs = Runs(upset, blocks, [watched.block, *limited], start + width, rest)
            if (found := runs.fate(_FIRST_LENGTH * width)) is None:
                continue
            fate, signal, until = found
            upset = Diagram.from_description(replace(upset.description, until=until))
            with ignoring_result_warnings():
                result = upset.simulate()
        except Error:  # as when the pulse takes a function out of its domain
            continue
        where = f"the input of '{site.block}'" if site.is_load else f"'{site.block}'"
        pulse = f"a pulse of {size:g} is added to {where} from t = {start:g} to {start + width:g}"
        (source,) = upset.blocks.keys() - diagram.blocks.keys()
        return Upset(upset, result, fate, pulse, source, start + width, signal, limited)
    return None


def _pulses(
    steady: Steady, cut: CutCircuit, loop: Loop, sites: list[_Site]
) -> Iterator[tuple[_Site, float, float]]:
    """The site, the width and the size of each pulse, in the scales of the loop."""
    nominal = nearly_continuous(steady.linearised())
    variables = {k for k in loop.variables if k < len(nominal.rows)}
    closed, opened = LinearSystem(nominal, variables), LinearSystem(cut.circuit, loop.variables)
    times = 1 / np.concatenate([closed.rates, opened.rates])
    width = _rounded(max(min(times.max(), _WIDEST * np.median(times)), closed.delays.max()))
    output = of(min(loop.cuts[0].outputs) if loop.cuts else sites[0].variable)
    reach = _range(steady, cut, loop, sites[0], width)
    paths = [LinearSystem(nominal, variables, [site.variable], [output]) for site in sites]
    gains = [float(np.median(np.abs(path.response(_PROBES / width)))) or 1.0 for path in paths]
    for factors in _SIZES:
        for site, factor, gain in zip(sites, factors, gains, strict=False):
            yield site, width, _rounded(factor * reach / gain)


def nearly_continuous(circuit: Circuit) -> Circuit:
    """Good enough to tell a loop's scales: a sampler passes its input on, and a unit delay is a lag."""
    for variable, row in enumerate(circuit.rows):
        if isinstance(row, p.Previous):
            circuit.rows[variable] = p.State(((row.input - of(variable)) / row.period,))
        elif isinstance(row, p.Sample):
            circuit.rows[variable] = p.Sum(row.inputs)
    return circuit


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _range(steady: Steady, cut: CutCircuit, loop: Loop, watched: _Site, width: float) -> float:
    """How far the first limit lets its signal move; or else the size of that signal in the steady state."""
    if not loop.cuts:
        return abs(steady.value(of(watched.variable))) / 10 or 1.0
    first = loop.cuts[0]
    demand = steady.value(cut.demand(first))
    room = [abs(limit - demand) for limit in (first.low, first.high) if math.isfinite(limit)]
    return (first.rate * width if first.rate else sum(room)) or abs(demand) or 1.0


def _calm(steady: Steady) -> tuple[Diagram, float] | None:
    """A copy whose sources all come to rest, and the time by which they have. None if there is none."""
    diagram, last = steady.diagram.with_parameters(), 0.0
    net, blocks = lowering.network(steady.diagram.compiled.resolution)[0], steady.diagram.blocks
    for row, name in zip(net.rows, net.owners, strict=True):
        if not isinstance(row, p.Source):
            continue
        if isinstance(row.waveform, Piecewise) and comes_to_rest(row.waveform):
            last = max([last, *row.waveform.times[-1:]])
        elif (
            name in blocks and blocks[name].role == "noise" and steady.diagram.compiled.graph.in_degree(name)
        ):
            diagram.replace(name, Sum())
        elif name in blocks and not steady.diagram.compiled.graph.in_degree(name):
            diagram.replace(name, Constant(final_value(row.waveform, steady.until)))
        else:
            return None
    return diagram, last


def _sites(diagram: Diagram, cut: CutCircuit, loop: Loop) -> list[_Site]:
    """The loop's output, as far as the top level shows one; and the input of its plant, if it has one."""
    signals, blocks = cut.circuit.signals, diagram.blocks
    inside = [name for name in blocks if signals.get(name) in loop.variables]
    outputs = [name for name in diagram.compiled.roles.outputs if name in inside]
    plants = [name for name in inside if cut.net.taps.get(name) in loop.variables]
    rows = [(cut.net.owners[k].partition(".")[0], cut.rows[k]) for k in loop.variables]
    dynamic = {name for name, row in rows if isinstance(row, p.State)}
    processes = [
        name for name in inside if name in dynamic and blocks[name].role not in ("controller", "model")
    ]
    watched = [*outputs, *plants, *processes[::-1], *inside][:1]
    loads = [_Site(name, cut.net.taps[name], is_load=True) for name in plants[:1]]
    return [_Site(name, signals[name], is_load=False) for name in watched] + loads


def _with_pulse(diagram: Diagram, site: _Site, pulse: Pulse) -> Diagram:
    upset, taken = diagram.with_parameters(), {*diagram.blocks, *diagram.parameters}
    name = next(x for k in itertools.count(1) if (x := "upset" + str(k) * (k > 1)) not in taken)
    upset.add(name, pulse)
    for block, node in diagram.compiled.resolution.nodes.items():
        for port, wires in node.wires.items():
            gains = [wire.weights.get(site.block, 0.0) for wire in wires]
            if site.is_load:
                gains = [float((block, port) == (site.block, "input"))] * len(wires)
            if any(gains):
                written = node.entry.wires.get(port, node.entry.wires.get("input", site.block))
                texts = written if isinstance(written, tuple) else (written,)
                added = [_plus(str(text), gain, name) for text, gain in zip(texts, gains, strict=True)]
                if port not in node.entry.wires and site.block != port:  # it was wired by the name `input`
                    port = "input"
                upset.replace(block, **{port: added if isinstance(written, tuple) else added[0]})
    return upset


def _plus(text: str, gain: float, name: str) -> str:
    term = name if abs(gain) == 1 else f"{abs(gain)!r}*{name}"
    return f"{text} {'+' if gain > 0 else '-'} {term}" if gain else text
