"""Sparse LU factorisation and solution, for the four complex systems of a step at once.

This is Gaussian elimination of the matrix E of `linear_system`, with diagonal pivots. For each pivot k,

    l_ik = e_ik/e_kk,    e_ij -= l_ik e_kj    for i, j > k.

The order of the pivots, the cells that fill in and the list of updates depend only on the pattern, and
`engine/ordering.py` works them out beforehand. Rows are never exchanged. A pivot is 1 - G, up to a factor,
where G is the gain of the loops from its variable through those eliminated before it. If G = 1, the matrix
is reported as singular, even where a further loop around these makes it regular.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.vectors import Vector, absolute, all_above, filled, get, put, swapped, times
from imcblocks.engine.kernel.radau import PAIRS
from imcblocks.engine.kernel.records import NONE, Variable, Workspace

_CANCELLED = 1e-13  # a pivot that is this share of the terms that made it is nothing but their rounding
_CONJUGATE = np.tile([1.0, -1.0], PAIRS)


@compiled
def magnitude(value: complex) -> float:
    """|Re| + |Im|, which needs no square root."""
    return abs(value.real) + abs(value.imag)


@compiled
def magnitudes(numbers: Vector) -> Vector:
    """The `magnitude` of each complex number, in the places of both its parts."""
    return absolute(numbers) + swapped(absolute(numbers))


@compiled
def is_steering(work: Workspace, variable: Variable) -> bool:
    """Whether a variable's equation is now to keep a sliding switch on its boundary."""
    if variable.steers == NONE:
        return False
    switch = work.switches[variable.steers]
    return work.modes[switch.first_mode + switch.mode].sliding


@compiled
def decompose(work: Workspace, at_instant: bool) -> int:
    """Replace the matrix with L and U, the pivots inverted. Gives the row of a vanishing pivot, or NONE.

    At an instant, a steering variable may have no effect on its boundary. It is then held, and noted as
    `stalled`, so that the switch can stop sliding.
    """
    factors, moving = work.factors, work.run[0].moving
    work.run[0].stalled = NONE
    for row in range(moving):
        work.variables[row].pivot_scale = magnitude(factors[row, 0])
    lower, update = moving, 0
    for row in range(moving):
        variable = work.variables[row]
        pivot = get(factors[row])
        size = magnitudes(pivot)
        if all_above(size, _CANCELLED * variable.pivot_scale):
            unit = pivot / size  # 1/p = conj(p)/|p|^2, scaled so that the square cannot overflow
            inverse = unit * get(_CONJUGATE) / (size * (unit * unit + swapped(unit * unit)))
        elif at_instant and is_steering(work, variable):
            work.run[0].stalled, inverse = row, filled(0.0)
        else:
            return row
        put(factors[row], inverse)
        for cell in range(lower, variable.lower_end):
            put(factors[cell], times(get(factors[cell]), inverse))
        for k in range(update, variable.updates_end):
            target, left, right = work.updates[k].target, work.updates[k].left, work.updates[k].right
            put(factors[target], get(factors[target]) - times(get(factors[left]), get(factors[right])))
            if target < moving:  # a later pivot
                part = magnitude(factors[left, 0] * factors[right, 0])
                work.variables[target].pivot_scale = max(work.variables[target].pivot_scale, part)
        lower, update = variable.lower_end, variable.updates_end
    return NONE


@compiled
def solve(work: Workspace, x: NDArray[np.complex128]) -> None:
    """Replace the right-hand side x with the solution."""
    solve_lower(work, x)
    solve_upper(work, x)


@compiled
def solve_lower(work: Workspace, x: NDArray[np.complex128]) -> None:
    """Forward substitution: x becomes L^-1 x."""
    factors, cells = work.factors, work.cells
    for cell in range(work.run[0].moving, work.run[0].lower_end):
        row = cells[cell].row
        put(x[row], get(x[row]) - times(get(x[cells[cell].column]), get(factors[cell])))


@compiled
def solve_upper(work: Workspace, x: NDArray[np.complex128]) -> None:
    """Back substitution: x becomes U^-1 x."""
    factors, cells, moving, cell = work.factors, work.cells, work.run[0].moving, work.run[0].lower_end
    for row in range(moving - 1, -1, -1):
        total = get(x[row])
        while cell < len(cells) and cells[cell].row == row:
            total = total - times(get(x[cells[cell].column]), get(factors[cell]))
            cell += 1
        put(x[row], times(total, get(factors[row])))
