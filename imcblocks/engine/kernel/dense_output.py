"""The dense output: within a step, each variable is its collocation polynomial of degree s = 8,

    y(t0 + fraction h) = y0 + (x + 1) q(x),    x = 2 fraction - 1.

A piece stores y0 and then the coefficients of q, lowest power first. In this form a piece starts at y0
exactly, and a constant stays constant. Between the nodes its error is O(h^9).

A point of the step being tried is START, a node from 0 to STAGES - 1, or STAGES + k for the k-th of the
MIDPOINTS between the nodes.
"""

from __future__ import annotations

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.vectors import Vector, combine, filled, get, put
from imcblocks.engine.kernel.radau import STAGES, TO_COEFFICIENTS, TO_MIDPOINTS
from imcblocks.engine.kernel.records import NONE, ROUNDOFF, Variable, Workspace

START = -1  # the point t0

_BY_NODE = TO_COEFFICIENTS.T.copy()


@compiled
def increment(variable: Variable, point: int) -> float:
    """y - y0 at a point of the step."""
    if point < STAGES:
        return float(variable.z[point]) if point != START else 0.0
    total = 0.0
    for k in range(STAGES):
        total += TO_MIDPOINTS[point - STAGES, k] * variable.z[k]
    return total


@compiled
def fit(y0: float, z: Floats, piece: Floats) -> None:
    """Write the piece that starts at y0 and has the increments z at the nodes."""
    piece[0] = y0
    put(piece[1:], combine(_BY_NODE, get(z)))


@compiled
def value(piece: Floats, fraction: float) -> float:
    """y(t0 + fraction h), by Horner's rule."""
    x = 2 * fraction - 1
    total = 0.0
    for power in range(STAGES, 0, -1):
        total = total * x + piece[power]
    return float(piece[0] + 2 * fraction * total)


@compiled
def slope(piece: Floats, fraction: float) -> float:
    """dy/d(fraction) = 2 q + 2 (x + 1) q'."""
    x = 2 * fraction - 1
    total = derivative = 0.0
    for power in range(STAGES, 0, -1):
        derivative = derivative * x + total
        total = total * x + piece[power]
    return 2 * total + 4 * fraction * derivative


@compiled
def values(piece: Floats, fractions: Vector) -> Vector:
    """At eight fractions at once."""
    x, total = fractions * 2.0 - 1.0, filled(0.0)
    for power in range(STAGES, 0, -1):
        total = total * x + piece[power]
    return fractions * 2.0 * total + float(piece[0])


@compiled
def store(work: Workspace, step: float) -> None:
    """Write the step being tried into the history. It counts only once `run.pieces` is raised."""
    run = work.run[0]
    work.knots[run.pieces].start = run.time
    work.knots[run.pieces].length = step
    for variable in work.variables:
        if variable.slot != NONE:
            piece = work.pieces[run.pieces, variable.slot]
            fit(variable.value, variable.z, piece)
            piece[ROUNDOFF] = variable.own_roundoff
