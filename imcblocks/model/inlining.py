"""Drop the sums that only pass values on, by writing their inputs into the rows that read them.

    v = a + b,  dx/dt = 2 v    becomes    dx/dt = 2 a + 2 b.

Every variable costs the engine time, and its error has to be kept within `tol`.
"""

from __future__ import annotations

from collections.abc import Iterable

from imcblocks.model.flow import variables_in
from imcblocks.model.network import Network
from imcblocks.model.primitives import Delay, Function, Previous, State, Sum, VaryingDelay
from imcblocks.model.signal import Signal, of

_MAX_TERMS = 6  # a longer sum costs more when copied into each reader than as a variable


def inline_sums(net: Network, order: list[int], kept: set[int], wanted: Iterable[int]) -> dict[int, Signal]:
    """Rewrite the rows in `order`, and give the signal that stands for each variable that is dropped.

    A variable that is `kept` is never dropped. One that is `wanted`, or is read by a guard or by a row that
    needs single variables, is dropped only if it equals another variable.
    """
    kept, single = set(kept), set(wanted)
    for variable in order:
        row = net.rows[variable]
        if isinstance(row, State) and row.tracks is not None:
            kept.add(row.tracks)
        read = row.inputs if isinstance(row, Delay | VaryingDelay | Function | Previous) else net.margins(row)
        single.update(variables_in(read))
    dropped: dict[int, Signal] = {}

    def rewritten(signal: Signal) -> Signal:
        if dropped.keys().isdisjoint(signal.terms):
            return signal
        return signal.substitute(lambda k: dropped.get(k) or of(k))

    for variable in order:
        if isinstance(row := net.rows[variable], Sum) and variable not in kept:
            value = rewritten(row.input)
            if value.is_variable or (variable not in single and len(value.terms) <= _MAX_TERMS):
                dropped[variable] = value
    for variable in order:
        if variable not in dropped:
            net.rows[variable].inputs = tuple(map(rewritten, net.rows[variable].inputs))
    net.switches[:] = [switch.with_margins(rewritten) for switch in net.switches]
    return dropped
