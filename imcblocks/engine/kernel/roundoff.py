"""How much of each variable is rounding error.

Without this estimate, a difference that is zero on paper, such as that of a plant and its perfect model,
would be resolved to `tol` of its own size, and the steps would shrink without end.

Each variable is taken to be off by e_j = epsilon (|y_j| + 300 |w_j|), and each row by that of its terms:

    algebraic    r_i = sum_j |a_ij| e_j
    state        r_i = e_i + (h/|lambda|) sum_j |a_ij| e_j
    function     r_i = e_i + sum_j |df/dy_j| e_j + epsilon (the `scale` of the formula)
    delayed      r_i = e_i + the roundoff of what it reads

Then r is sent through the system that has just been factorised: roundoff = max(e, |E^-1 r|), for the
matrix E of `linear_system`. Each r_i gets a fixed random phase in each of the four systems, so that they do
not cancel, and the greatest of the four results counts.
"""

from __future__ import annotations

import numpy as np

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.vectors import filled, get, greatest, put
from imcblocks.engine.kernel import sparse_lu
from imcblocks.engine.kernel.linear_system import ONES
from imcblocks.engine.kernel.radau import PAIRS
from imcblocks.engine.kernel.records import ALGEBRAIC, NONE, STATE, Workspace
from imcblocks.engine.kernel.sparse_lu import magnitude, magnitudes

_EPSILON = 2e-15  # about ten units in the last place
_TRANSFORM_GAIN = 300.0  # by which z = T w magnifies the rounding of w, since T is far from orthogonal
_INVERSE_EIGENVALUE = 0.1  # about 1/|lambda|, by which the rate of a state enters its row
_INHERITED = 1e3  # roundoff that is so many times a signal's own has come from larger signals upstream
_REGROWTH = 4.0  # the factor by which it must have grown before it is followed through the delays again
_BRIEF = 0.1  # of the mean step

_FIRST_TWO = np.repeat([1.0, 0.0], PAIRS)  # picks those systems from a Vector
_PHASE_MASK = 63  # row k takes the phases k & _PHASE_MASK
_PHASES = np.exp(2j * np.pi * np.random.default_rng(0).random((_PHASE_MASK + 1, PAIRS)))


@compiled
def estimate(work: Workspace, step: float) -> None:
    """Set each variable's roundoff, for the solution in `w`.

    The last two systems also take the roundoff that a delay reads from the history. Only that of the
    first two, `own_roundoff`, is stored there, so the estimate cannot grow round a loop.
    """
    variables, terms, r, moving = work.variables, work.terms, work.spare, work.run[0].moving
    for row in range(len(variables)):
        variable = variables[row]
        moved = _TRANSFORM_GAIN * magnitude(work.w[row, 0]) if row < moving and step else 0.0
        variable.roundoff = variable.own_roundoff = _EPSILON * (abs(variable.value) + moved)
    for row in range(moving):
        variable = variables[row]
        total = 0.0
        for k in range(variable.first, variable.last):
            total += abs(terms[k].gain) * variables[terms[k].variable].roundoff
        if variable.kind != ALGEBRAIC:
            total = variable.roundoff + total * (
                _INVERSE_EIGENVALUE * step if variable.kind == STATE else 1.0
            )
        put(r[row], get(_PHASES[row & _PHASE_MASK]) * total)
    for formula in work.formulas:
        put(r[formula.variable], get(r[formula.variable]) + get(ONES) * (_EPSILON * formula.scale))
    for delay in work.delays:
        for pair in range(PAIRS // 2, PAIRS):
            r[delay.variable, pair] += _PHASES[~delay.variable & _PHASE_MASK, pair] * delay.roundoff
    sparse_lu.solve_lower(work, r)
    # The equation g' = 0 of a sliding switch would cancel the roundoff of g', which in truth remains.
    # Doubling the correction turns it into its negative, of the same size. Such rows come last.
    row = moving - 1
    while row >= 0 and variables[row].steers != NONE:
        if sparse_lu.is_steering(work, variables[row]):
            put(r[row], get(r[row]) * 2.0)
        row -= 1
    sparse_lu.solve_upper(work, r)
    for row in range(moving):
        variable = variables[row]
        found = magnitudes(get(r[row]))
        variable.own_roundoff = max(variable.roundoff, greatest(found * get(_FIRST_TWO)))
        variable.roundoff = max(variable.roundoff, greatest(found))


@compiled
def pass_through_delays(work: Workspace, step: float) -> None:
    """After a step, see whether a delay's input is mostly roundoff that came through other delays.

    The history does not keep that part, so such a delay gets a floor under the roundoff that it reads.

    A floor lasts. But the output of a pipe can be vertical for a moment, and the roundoff of its slope then
    has no bound. So where a dead time varies, the brief steps in which that happens do not count.
    """
    run, has_grown = work.run[0], False
    if len(work.varying) and step * run.pieces < _BRIEF * (run.time - work.knots[1].start):
        return
    for delay in work.delays:
        source = work.variables[delay.source]
        delay.most_own = max(delay.most_own, source.own_roundoff)
        if source.roundoff > max(_INHERITED * delay.most_own, _REGROWTH * delay.most_inherited):
            delay.most_inherited, has_grown = source.roundoff, True
    if has_grown:
        raise_floors(work)


@compiled
def raise_floors(work: Workspace) -> None:
    """Follow roundoff from delay to delay, as far as the longest chain of them can reach.

    A delay passes on more only if far more arrives, so the estimate does not creep up round a loop.
    """
    r, moving = work.spare, work.run[0].moving
    for delay in work.delays:
        delay.passed_on = delay.most_own
    for _ in range(len(work.delays)):
        for row in range(moving):
            put(r[row], filled(0.0))
        for delay in work.delays:
            put(r[delay.variable], get(_PHASES[delay.variable & _PHASE_MASK]) * delay.passed_on)
        sparse_lu.solve(work, r)
        spreading = False
        for delay in work.delays:
            found = greatest(magnitudes(get(r[delay.source]))) if delay.source < moving else 0.0
            if found > _INHERITED * delay.passed_on:
                delay.passed_on, delay.floor, spreading = found, max(delay.floor, found), True
        if not spreading:
            break
