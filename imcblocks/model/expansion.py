"""What a signal is made of, looking back through sums and switches."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from typing import TYPE_CHECKING

from imcblocks.model.primitives import Function, Primitive, Sum, Switched
from imcblocks.model.signal import Signal, of

if TYPE_CHECKING:
    from imcblocks.model.network import Network

_MAX_DEPTH = 200  # sums behind each other; only a loop of them is deeper
_MAX_TRIALS = 300  # choices of modes


def expanded(
    net: Network,
    signal: Signal,
    kept: Collection[int] = (),
    modes: Mapping[int, int] | None = None,
    passing: tuple[type[Primitive], ...] = (Sum,),
) -> Signal:
    """The signal without the rows that are `passing` their input on, or whose switch is in a given mode."""

    def behind(variable: int) -> Signal | None:
        row = net.rows[variable]
        if variable in kept:
            return None
        if isinstance(row, Switched) and modes and row.switch in modes:
            return row.inputs[modes[row.switch]]
        return row.input if isinstance(row, passing) else None

    for _ in range(_MAX_DEPTH):
        if not any(map(behind, signal.terms)):
            break
        signal = signal.substitute(lambda variable: behind(variable) or of(variable))
    return signal


def can_vanish(
    net: Network, signal: Signal, kept: Collection[int] = (), passing: tuple[type[Primitive], ...] = (Sum,)
) -> bool | None:
    """Whether some choice of modes makes a signal zero whatever else happens. None if there are too many."""
    trials: list[tuple[Signal, dict[int, int]]] = [(signal, {})]
    for trial, modes in trials:
        rest = expanded(net, trial, kept, modes, passing)
        if not rest.terms:
            return True
        rows = [row for k in rest.terms if isinstance(row := net.rows[k], Switched) and k not in kept]
        if open_row := next((row for row in rows if row.switch not in modes), None):
            trials += [(rest, {**modes, open_row.switch: mode}) for mode in range(len(open_row.inputs))]
        if len(trials) > _MAX_TRIALS:
            return None
    return False


def without_repeats(net: Network, order: Iterable[int]) -> Callable[[Signal], Signal]:
    """Gives a function like `expanded`, for which a formula or a corner that is written twice is one."""
    first: dict[Hashable, int] = {}
    same: dict[int, int] = {}

    def plain(signal: Signal) -> Signal:
        return expanded(net, signal).substitute(lambda variable: of(same.get(variable, variable)))

    for variable in order:
        row = net.rows[variable]
        corner = isinstance(row, Switched) and net.switches[row.switch].kind == "corner"
        if corner or isinstance(row, Function):
            reads = (frozenset(plain(signal).terms.items()) for signal in (*row.inputs, *net.margins(row)))
            formula = row.formula if isinstance(row, Function) else None
            same[variable] = first.setdefault(
                (id(formula) if callable(formula) else formula, *reads), variable
            )
    return plain


def ratio(first: Signal, second: Signal) -> float:
    """The number that `second` is multiplied by to give `first`, or 0 if there is none."""
    if not first.terms or first.terms.keys() != second.terms.keys():
        return 0.0
    variable = next(iter(first.terms))
    factor = first.terms[variable] / second.terms[variable]
    return 0.0 if (first - factor * second).terms else factor
