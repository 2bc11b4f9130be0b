"""The linear system of a step, one sparse complex system for each lane. A step of 0 is an instant."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from imcblocks.engine.kernel.history import within_step
from imcblocks.engine.kernel.jit import compiled
from imcblocks.engine.layout import ALGEBRAIC, LANES, STATE, Machine
from imcblocks.engine.radau import SHIFTS

LAGS = 1 / SHIFTS
ROUNDING = 2e-15
_LANE_ROUNDING = 300.0  # what the way from the lanes to the nodes makes of a rounding error
_PHASES = np.exp(2j * np.pi * np.random.default_rng(0).random((61, LANES)))


@compiled
def magnitude(value: complex) -> float:
    return abs(value.real) + abs(value.imag)


@compiled
def apply_modes(m: Machine) -> None:
    for term in m.terms:
        active = term.switch < 0 or m.switches[term.switch].mode == term.mode
        term.gain = term.weight if active else 0.0
    m.run[0].modes_moved = 0


@compiled
def assemble(m: Machine, step: float) -> None:
    factors = m.factors
    for cell in range(len(factors)):
        for lane in range(LANES):
            factors[cell, lane] = 0.0
    for row in range(m.run[0].moving):
        variable = m.variables[row]
        if variable.kind != ALGEBRAIC:
            for lane in range(LANES):
                factors[row, lane] = 1.0
        for k in range(variable.first, variable.last):
            term = m.terms[k]
            if term.cell >= 0:
                for lane in range(LANES):
                    factors[term.cell, lane] -= (
                        term.gain * step * LAGS[lane] if variable.kind == STATE else term.gain
                    )
    for delay in m.delays:
        if (
            within_step(m.run[0], delay, step) and delay.cell >= 0
        ):  # not exact here: the iteration makes it so
            for lane in range(LANES):
                factors[delay.cell, lane] -= np.exp(-delay.time / step * SHIFTS[lane])


@compiled
def factorise(m: Machine, step: float) -> int:
    """Assemble and eliminate, leaving the pivots inverted. Gives the row of a vanishing pivot, or -1."""
    assemble(m, step)
    factors, moving = m.factors, m.run[0].moving
    for row in range(moving):
        m.variables[row].tail = magnitude(factors[row, 0])  # for now, the largest part of the pivot
    lower, update = moving, 0
    for row in range(moving):
        variable = m.variables[row]
        for lane in range(LANES):
            pivot = factors[row, lane]
            size = magnitude(pivot)
            if not size > 1e-13 * variable.tail:
                return row
            real, imaginary = pivot.real / size, pivot.imag / size
            norm = 1 / (size * (real * real + imaginary * imaginary))
            factors[row, lane] = complex(real * norm, -imaginary * norm)
        for cell in range(lower, variable.lower_end):
            for lane in range(LANES):
                factors[cell, lane] *= factors[row, lane]
        for k in range(update, variable.updates_end):
            target, left, right = m.updates[k].target, m.updates[k].left, m.updates[k].right
            for lane in range(LANES):
                factors[target, lane] -= factors[left, lane] * factors[right, lane]
            if target < moving:
                part = magnitude(factors[left, 0] * factors[right, 0])
                m.variables[target].tail = max(m.variables[target].tail, part)
        lower, update = variable.lower_end, variable.updates_end
    return -1


@compiled
def solve(m: Machine, x: NDArray[np.complex128]) -> None:
    factors, cells, run = m.factors, m.cells, m.run[0]
    for cell in range(run.moving, run.lower_end):
        for lane in range(LANES):
            x[cells[cell].row, lane] -= factors[cell, lane] * x[cells[cell].column, lane]
    cell = run.lower_end
    for row in range(run.moving - 1, -1, -1):
        while cell < len(cells) and cells[cell].row == row:
            for lane in range(LANES):
                x[row, lane] -= factors[cell, lane] * x[cells[cell].column, lane]
            cell += 1
        for lane in range(LANES):
            x[row, lane] *= factors[row, lane]


@compiled
def weighted_sum(m: Machine, first: int, last: int) -> float:
    total = 0.0
    for k in range(first, last):
        total += m.terms[k].gain * m.variables[m.terms[k].variable].value
    return total


@compiled
def estimate_noise(m: Machine, step: float) -> None:
    """How much of each variable is rounding error, found by sending some through the same system.

    Without this, a difference that is zero on paper would be resolved to `tol` of its own size.
    Half the lanes also take the noise that a delay reads from the history. Only the other half is
    stored there, so the estimate cannot grow round a loop.
    """
    noise, moving = m.lanes[1], m.run[0].moving
    for row in range(len(m.variables)):
        variable = m.variables[row]
        moved = _LANE_ROUNDING * magnitude(m.lanes[0, row, 0]) if row < moving and step else 0.0
        variable.noise = variable.own_noise = ROUNDING * (abs(variable.value) + moved)
    for row in range(moving):
        variable = m.variables[row]
        total = 0.0
        for k in range(variable.first, variable.last):
            total += abs(m.terms[k].gain) * m.variables[m.terms[k].variable].noise
        if variable.kind != ALGEBRAIC:
            total = variable.noise + total * (step / 10 if variable.kind == STATE else 1.0)
        for lane in range(LANES):
            noise[row, lane] = total * _PHASES[row % len(_PHASES), lane]
    for formula in m.formulas:
        for lane in range(LANES):
            noise[formula.variable, lane] += ROUNDING * formula.size
    for delay in m.delays:
        for lane in range(LANES // 2, LANES):
            noise[delay.variable, lane] += delay.noise
    solve(m, noise)
    for row in range(moving):
        variable = m.variables[row]
        for lane in range(LANES):
            variable.noise = max(variable.noise, magnitude(noise[row, lane]))
            if lane < LANES // 2:
                variable.own_noise = variable.noise
