"""The matrix E of the stage equations, after the transformation w = T^-1 z.

J holds the coefficients a_ij and the slopes of the functions. For each eigenvalue lambda, (E w)_i is

    state        w_i - (h/lambda) (J w)_i
    algebraic        - (J w)_i
    function     w_i - (J w)_i
    delayed      w_i,  less exp(-theta lambda/h) w_j if the delay is shorter than the step

That is the usual (lambda/h) M - dF/dy, where F_i = f - y_i for a function, with the rows of the states
multiplied by h/lambda. So h = 0 is allowed: it holds the states still, and gives the matrix that `instants`
needs.

All the systems have the same pattern, so they are worked on together, with one Vector for each cell.
"""

from __future__ import annotations

import numpy as np

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.vectors import filled, get, put
from imcblocks.engine.kernel import delays, sparse_lu
from imcblocks.engine.kernel.radau import EIGENVALUES, PAIRS
from imcblocks.engine.kernel.records import ALGEBRAIC, NONE, STATE, Delay, Workspace

INVERSE_EIGENVALUES = 1 / EIGENVALUES
ONES = np.ones(PAIRS, complex)


@compiled
def apply_modes(work: Workspace) -> None:
    """Set the coefficients a_ij for the present modes."""
    for term in work.terms:
        active = term.switch == NONE or work.switches[term.switch].mode == term.mode
        term.gain = term.weight if active else 0.0
    work.run[0].modes_changed, work.run[0].factorised_step = False, 0.0


@compiled
def weighted_sum(work: Workspace, first: int, last: int) -> float:
    """The sum of some terms at y0: the right-hand side of an equation, or a margin."""
    total = 0.0
    for k in range(first, last):
        total += work.terms[k].gain * work.variables[work.terms[k].variable].value
    return total


@compiled
def delay_factor(delay: Delay, step: float, pair: int) -> complex:
    """exp(-theta lambda/h), the delay's transfer function: an approximate Jacobian for a short delay."""
    return complex(np.exp(-delay.time / step * EIGENVALUES[pair]))


@compiled
def factorise(work: Workspace, step: float) -> int:
    """Assemble the matrix and factorise it. Gives the row of a vanishing pivot, or NONE."""
    run, factors, terms = work.run[0], work.factors, work.terms
    for cell in range(len(factors)):
        put(factors[cell], filled(0.0))
    for row in range(run.moving):
        variable = work.variables[row]
        if variable.kind != ALGEBRAIC:
            put(factors[row], get(ONES))
        scale = get(INVERSE_EIGENVALUES) * step if variable.kind == STATE else get(ONES)
        for k in range(variable.first, variable.last):
            if terms[k].cell != NONE:
                put(factors[terms[k].cell], get(factors[terms[k].cell]) - scale * terms[k].gain)
    for delay in work.delays:
        if delays.is_short(run, delay, step) and delay.cell != NONE:
            for pair in range(PAIRS):
                factors[delay.cell, pair] -= delay_factor(delay, step, pair)
    run.factorised_step = 0.0
    return sparse_lu.decompose(work, step == 0)
