"""The limits of a circuit in one form, however they were written, and no more of them than it takes.

Each rewriting here leaves every signal of the circuit as it was, in every run.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.model import primitives as p
from imcblocks.model.expansion import expanded
from imcblocks.model.signal import ONE, Signal, of

_ROUNDING = 1e-12  # the relative difference that a change of units and back may leave in a number

Range = tuple[float, float]
_EVERYTHING = (-math.inf, math.inf)


@dataclass(slots=True)
class Limit(p.Primitive):
    """y = min(max(u, `low`), `high`); or, if `of_rate`, y follows u with its slope between those two."""

    low: float
    high: float
    of_rate: bool = False

    @property
    def range(self) -> Range:
        return self.low, self.high


def start_of(circuit: Circuit, variable: int) -> float:
    """What a state, a dead time, a hold or a rate limit has in store just before time 0."""
    return circuit.beginning.values.get(variable, getattr(circuit.rows[variable], "initial", 0.0))


def set_start(circuit: Circuit, variable: int, value: float) -> None:
    """The circuit shares its beginning with the diagram, so it gets a copy."""
    circuit.beginning = replace(circuit.beginning, values={**circuit.beginning.values, variable: value})


def is_same(a: float, b: float, size: float = 0.0) -> bool:
    """Whether two numbers are equal but for rounding, in themselves or in terms of the given `size`."""
    return math.isclose(a, b, rel_tol=_ROUNDING, abs_tol=_ROUNDING * size)


def tidied(number: float, size: float) -> float:
    """0 for what rounding has left of terms of the given `size` that cancel, and otherwise the number."""
    return 0.0 if is_same(number, 0.0, size) else number


def spelt_out(circuit: Circuit, signal: Signal) -> Signal:
    """A signal with its sums written out, and without the rounding error of biases that cancel."""
    plain = expanded(circuit.net, signal)
    return plain.without(ONE) + tidied(plain.terms.get(ONE, 0.0), size_of(circuit, signal))


def size_of(circuit: Circuit, signal: Signal, known: dict[int, float] | None = None) -> float:
    """The sum of the sizes of the biases and initial values that a signal is made of, which may cancel."""
    known = {} if known is None else known
    for variable in signal.terms:
        if variable not in known:
            known[variable] = abs(start_of(circuit, variable))  # which also ends a loop
            if isinstance(row := circuit.rows[variable], p.Sum):
                known[variable] = size_of(circuit, row.input, known)
    return sum(abs(weight) * known[variable] for variable, weight in signal.terms.items())


def limits_of(circuit: Circuit) -> dict[int, Limit]:
    return {variable: row for variable, row in enumerate(circuit.rows) if isinstance(row, Limit)}


def merge_limits(circuit: Circuit) -> None:
    """Drop each limit that never acts or repeats another, and make one saturation of two in series."""
    for _ in limits_of(circuit):  # a round for each, since they need not stand in the order of the flow
        changed = False
        for variable, limit in limits_of(circuit).items():
            row = _idle(circuit, variable, limit) or _in_series(circuit, variable, limit)
            if row := row or _repeated(circuit, variable, limit):
                circuit.rows[variable], changed = row, True
        if not changed:
            return


def _idle(circuit: Circuit, variable: int, limit: Limit) -> p.Sum | None:
    """A plain wire, if the limits before this one already keep its input within it."""
    size = size_of(circuit, limit.input)
    if not limit.of_rate:
        reach = _range(circuit, limit.input, {variable: _EVERYTHING})
    elif (before := _limit_before(circuit, variable, limit)) is None:
        return None
    else:
        first, gain, offset = before
        if not is_same(gain * start_of(circuit, first) + offset, start_of(circuit, variable), size):
            return None
        reach = _mapped(limits_of(circuit)[first].range, gain, 0.0)
    overlap = max(reach[0], limit.low), min(reach[1], limit.high)
    return p.Sum(limit.inputs) if _is_same_range(overlap, reach, 0.0 if limit.of_rate else size) else None


def _in_series(circuit: Circuit, variable: int, limit: Limit) -> Limit | None:
    """sat2(gain sat1(u) + offset) is one saturation of gain u + offset, to the range that both allow."""
    if limit.of_rate or (before := _limit_before(circuit, variable, limit)) is None:
        return None
    first, gain, offset = limits_of(circuit)[before[0]], *before[1:]
    low, high = _mapped(first.range, gain, offset)
    low, high = max(low, limit.low), min(high, limit.high)
    return Limit((gain * first.input + offset,), low, high) if low < high else None


def _repeated(circuit: Circuit, variable: int, limit: Limit) -> p.Sum | None:
    """The output of an earlier limit in this one's units, if that does the same to the same input."""
    mine = spelt_out(circuit, limit.input).terms
    moving = mine.keys() - {ONE}
    for earlier, other in limits_of(circuit).items():
        if earlier >= variable or other.of_rate != limit.of_rate or not moving:
            continue
        theirs = spelt_out(circuit, other.input).terms
        if theirs.keys() - {ONE} != moving:
            continue
        gain = mine[min(moving)] / theirs[min(moving)]
        size = size_of(circuit, limit.input) + abs(gain) * size_of(circuit, other.input)
        offset = tidied(mine.get(ONE, 0.0) - gain * theirs.get(ONE, 0.0), size)
        if limit.of_rate:
            is_alike = is_same(gain * start_of(circuit, earlier) + offset, start_of(circuit, variable), size)
            is_alike &= _is_same_range(_mapped(other.range, gain, 0.0), limit.range, 0.0)
        else:
            is_alike = _is_same_range(_mapped(other.range, gain, offset), limit.range, size)
        if is_alike and all(is_same(mine[k], gain * theirs[k]) for k in moving):
            return p.Sum((gain * of(earlier) + offset,))
    return None


def _limit_before(circuit: Circuit, variable: int, limit: Limit) -> tuple[int, float, float] | None:
    """If the input is gain y + offset, with y from another limit of the same kind: y, gain and offset."""
    input = spelt_out(circuit, limit.input)
    if len(moving := input.without(ONE).terms) != 1 or variable in moving:
        return None
    ((first, gain),) = moving.items()
    row = circuit.rows[first]
    is_alike = isinstance(row, Limit) and row.of_rate == limit.of_rate
    return (first, gain, input.terms.get(ONE, 0.0)) if is_alike else None


def _range(circuit: Circuit, signal: Signal, known: dict[int, Range]) -> Range:
    """Bounds that a signal never passes, by interval arithmetic. `known` has those of some variables."""
    low = high = 0.0
    for variable, weight in expanded(circuit.net, signal).terms.items():
        if variable not in known:
            row, start = circuit.rows[variable], start_of(circuit, variable)
            known[variable] = (1.0, 1.0) if variable == ONE else _EVERYTHING  # which also ends a loop
            if isinstance(row, Limit) and not row.of_rate:
                known[variable] = row.range
            elif isinstance(row, Limit | p.Delay):  # these give their start, or values of their input
                least, most = _range(circuit, row.input, known)
                known[variable] = min(least, start), max(most, start)
        least, most = _mapped(known[variable], weight, 0.0)
        low, high = low + least, high + most
    return low, high


def _mapped(bounds: Range, gain: float, offset: float) -> Range:
    low, high = sorted(tidied(gain * bound + offset, abs(offset)) for bound in bounds)
    return low, high


def _is_same_range(a: Range, b: Range, size: float) -> bool:
    return is_same(a[0], b[0], size) and is_same(a[1], b[1], size)
