"""The linear system of a step, one sparse complex system for each lane. A step of 0 is an instant."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.packs import Pack, all_above, filled, get, put, sizes, swapped, times
from imcblocks.engine.kernel.history import within_step
from imcblocks.engine.layout import ALGEBRAIC, LANES, STATE, Machine
from imcblocks.engine.radau import SHIFTS

LAGS = 1 / SHIFTS
ONES = np.ones(LANES, complex)
_CONJUGATE = np.tile([1.0, -1.0], LANES)


@compiled
def magnitude(value: complex) -> float:
    return abs(value.real) + abs(value.imag)


@compiled
def magnitudes(lanes: Pack) -> Pack:
    """That of each lane, in both its places."""
    return sizes(lanes) + swapped(sizes(lanes))


@compiled
def apply_modes(m: Machine) -> None:
    for term in m.terms:
        active = term.switch < 0 or m.switches[term.switch].mode == term.mode
        term.gain = term.weight if active else 0.0
    m.run[0].modes_moved, m.run[0].factorised = 0, 0.0


@compiled
def assemble(m: Machine, step: float) -> None:
    factors, variables, terms = m.factors, m.variables, m.terms
    for cell in range(len(factors)):
        put(factors[cell], filled(0.0))
    for row in range(m.run[0].moving):
        variable = variables[row]
        if variable.kind != ALGEBRAIC:
            put(factors[row], get(ONES))
        scale = get(LAGS) * step if variable.kind == STATE else get(ONES)
        for k in range(variable.first, variable.last):
            if terms[k].cell >= 0:
                put(factors[terms[k].cell], get(factors[terms[k].cell]) - scale * terms[k].gain)
    for delay in m.delays:
        if (
            within_step(m.run[0], delay, step) and delay.cell >= 0
        ):  # not exact here: the iteration makes it so
            for lane in range(LANES):
                factors[delay.cell, lane] -= np.exp(-delay.time / step * SHIFTS[lane])


@compiled
def slides(m: Machine, variable: Any) -> bool:
    if variable.switch < 0:
        return False
    switch = m.switches[variable.switch]
    return bool(m.modes[switch.first_mode + switch.mode].sliding)


@compiled
def factorise(m: Machine, step: float) -> int:
    """Assemble and eliminate, leaving the pivots inverted. Gives the row of a vanishing pivot, or -1.

    At an instant, a sliding switch that has no effect on its boundary is `stalled` instead, and held.
    """
    assemble(m, step)
    m.run[0].factorised, m.run[0].stalled = 0.0, -1
    factors, moving = m.factors, m.run[0].moving
    for row in range(moving):
        m.variables[row].tail = magnitude(factors[row, 0])  # for now, the largest part of the pivot
    lower, update = moving, 0
    for row in range(moving):
        variable = m.variables[row]
        pivot = get(factors[row])
        size = magnitudes(pivot)
        if all_above(size, 1e-13 * variable.tail):
            unit = pivot / size
            inverse = unit * get(_CONJUGATE) / (size * (unit * unit + swapped(unit * unit)))
        elif not step and slides(m, variable):
            m.run[0].stalled, inverse = row, filled(0.0)
        else:
            return row
        put(factors[row], inverse)
        for cell in range(lower, variable.lower_end):
            put(factors[cell], times(get(factors[cell]), inverse))
        for k in range(update, variable.updates_end):
            target, left, right = m.updates[k].target, m.updates[k].left, m.updates[k].right
            put(factors[target], get(factors[target]) - times(get(factors[left]), get(factors[right])))
            if target < moving:
                part = magnitude(factors[left, 0] * factors[right, 0])
                m.variables[target].tail = max(m.variables[target].tail, part)
        lower, update = variable.lower_end, variable.updates_end
    return -1


@compiled
def solve(m: Machine, x: NDArray[np.complex128]) -> None:
    forwards(m, x)
    backwards(m, x)


@compiled
def forwards(m: Machine, x: NDArray[np.complex128]) -> None:
    factors, cells = m.factors, m.cells
    for cell in range(m.run[0].moving, m.run[0].lower_end):
        row = cells[cell].row
        put(x[row], get(x[row]) - times(get(x[cells[cell].column]), get(factors[cell])))


@compiled
def backwards(m: Machine, x: NDArray[np.complex128]) -> None:
    factors, cells, moving, cell = m.factors, m.cells, m.run[0].moving, m.run[0].lower_end
    for row in range(moving - 1, -1, -1):
        total = get(x[row])
        while cell < len(cells) and cells[cell].row == row:
            total = total - times(get(x[cells[cell].column]), get(factors[cell]))
            cell += 1
        put(x[row], times(total, get(factors[row])))


@compiled
def weighted_sum(m: Machine, first: int, last: int) -> float:
    total = 0.0
    for k in range(first, last):
        total += m.terms[k].gain * m.variables[m.terms[k].variable].value
    return total
