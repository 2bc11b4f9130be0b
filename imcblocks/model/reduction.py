"""From a network to the one form: a proper linear system with delays, switches, samplers and sources."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from imcblocks.errors import DiagramError, Finding
from imcblocks.model.algebraic import instant_flow, solve_loops, upstream_first
from imcblocks.model.cancelled import separate_cancellations
from imcblocks.model.improper import FILTER_REMEDY, Watch, remove_derivatives
from imcblocks.model.inlining import inline_sums
from imcblocks.model.network import Network
from imcblocks.model.primitives import Primitive, Sample, Source, State, Sum, Switch, Switched
from imcblocks.model.signal import ONE, Signal, of
from imcblocks.model.sliding import add_sliding_modes
from imcblocks.model.slopes import resolve_slopes
from imcblocks.model.start import Beginning, begin


@dataclass(frozen=True)
class Model:
    """A diagram in the one form. No row is a Derivative or a Slope, and no loop is made of Sums alone."""

    rows: dict[int, Primitive]  # by variable, each after those that act on it at once
    owners: list[str]  # the block of each variable
    switches: list[Switch]
    signals: dict[str, int]
    watches: list[Watch]
    looped: set[int]  # the variables in algebraic loops
    beginning: Beginning


def reduce(net: Network, signals: dict[str, int], steady: bool, sliding: bool = True) -> Model:
    """Reduce a network, which is used up by this. Raises a DiagramError if it has no solution.

    Without `sliding` the switches stay as the blocks made them, for another simulator to read.
    """
    if steady:
        separate_cancellations(net, steady)
    watches = remove_derivatives(net, signals)
    wanted = [ONE, *signals.values(), *(watch.variable for watch in watches)]
    resolve_slopes(net, _used(net, wanted))
    order, looped = solve_loops(net, _used(net, wanted))
    _refuse_certain_impulses(net, order, watches)
    beginning = begin(net, order, steady)
    if sliding and add_sliding_modes(net, order, beginning):
        resolve_slopes(net, _used(net, wanted))
        order, looped = upstream_first(instant_flow(net, _used(net, wanted)))
    dropped = inline_sums(net, order, looped | {watch.variable for watch in watches}, signals.values())
    rows = {variable: net.rows[variable] for variable in order if variable not in dropped}
    signals = {name: dropped[k].variable if k in dropped else k for name, k in signals.items()}
    return Model(rows, net.owners, net.switches, signals, watches, looped, beginning)


def impulse_fault(block: str, source: str) -> Finding:
    cause = f"an impulse reaches it, from the derivative of {source}, and only linear blocks can take one"
    return Finding(cause, FILTER_REMEDY, block)


def _used(net: Network, wanted: Iterable[int]) -> list[int]:
    used = set(wanted)
    for variable in (queue := list(used)):
        row = net.rows[variable]
        read = {k for signal in (*row.inputs, *net.margins(row)) for k in signal.terms}
        if isinstance(row, Switched):
            read.add(net.switches[row.switch].output)
        elif isinstance(row, State) and row.follows is not None:
            read.add(row.follows)
        queue += read - used
        used |= read
    return sorted(used)


def _refuse_certain_impulses(net: Network, order: list[int], watches: list[Watch]) -> None:
    """Find the impulses that come straight from a source or a sampler. The engine finds any others."""
    if not any(watch.fatal for watch in watches):
        return

    @cache
    def origins(variable: int) -> Signal:
        row = net.rows[variable]
        return row.input.substitute(origins) if isinstance(row, Sum) else of(variable)

    for variable in order:  # in this order the recursion stays shallow
        origins(variable)
    faults = {
        watch.name: impulse_fault(watch.name, f"a jump in '{net.owners[variable]}'")
        for watch in watches
        for variable in origins(watch.variable).terms
        if watch.fatal
        and (
            isinstance(row := net.rows[variable], Sample) or (isinstance(row, Source) and row.waveform.jumps)
        )
    }
    if faults:
        raise DiagramError(*faults.values())
