"""The stage equations of one step, with the switches held in their modes.

With the matrix of `linear_system` on the left, the right-hand side of row i is

    state        (h/lambda) (J y0)_i
    algebraic    (J y0)_i,  which is 0 but for rounding
    delayed      (T^-1 p)_i,  less exp(-theta lambda/h) (w_old)_j if the delay is shorter than the step
    function     (T^-1 p)_i - (J w_old)_i

where w_old is the last iterate, and p are the increments that the delay or the function prescribes at the
nodes. `delays` gives those of a delay. For a function,

    p_k = f(y0 + z_k) - y_i(t0) - (1 - c_k) r,    with r = f(y0) - y_i(t0) left over from the last step.

A delay longer than the step reads only the past, so most diagrams need a single linear solve, which is
exact. A function, or a delay shorter than the step, makes p depend on z. The solve is then repeated until
p = z: a simplified Newton iteration, which starts from z = 0. It takes its Jacobian at the middle node,
and takes it afresh every few iterations.
"""

from __future__ import annotations

import math

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.vectors import combine, filled, get, put
from imcblocks.engine.kernel import delays, dense_output, formulas, linear_system, roundoff, sparse_lu, status
from imcblocks.engine.kernel.linear_system import INVERSE_EIGENVALUES, ONES
from imcblocks.engine.kernel.radau import MIDDLE, NODES, PAIRS, STAGES, T_INVERSE, T
from imcblocks.engine.kernel.records import NONE, STATE, TINY, Workspace
from imcblocks.engine.kernel.tolerance import allowed_error

_MAX_ITERATIONS = 16  # beyond this, a shorter step is the quicker way
_JACOBIAN_EVERY = 3  # iterations. A diagram's Jacobian is cheap, and the first is taken at z = 0
_NEWTON_TOL = 0.02  # the share of the allowed error that the iteration may leave
_NEWTON_ROUNDOFFS = 2.0  # it may also leave this much roundoff: once in p, and once in z
# In a stiff part, what the iteration leaves shows up in the error estimate of the next step. So it goes on
# below its tolerance while each round divides the residual by _WORTH_GOING_ON, down to _NEGLIGIBLE of it.
_WORTH_GOING_ON = 4.0
_NEGLIGIBLE = 1e-4
# Steps that differ by less than this share use the same LU factors, as successive steps of one dead time do.
_SAME_STEP = 5e-14


@compiled
def solve_stages(work: Workspace, step: float) -> int:
    """Find z for every variable, with its roundoff and its allowed error. Gives a status."""
    run, has_formulas = work.run[0], len(work.formulas) > 0
    run.has_short_delay = len(work.varying) > 0  # any of those may turn out to be short
    for delay in work.delays:
        run.has_short_delay |= delays.is_short(run, delay, step)
    iterate = run.has_short_delay or has_formulas
    if iterate and not first_guess(work, step):
        return status.UNDEFINED
    last_residual = math.inf
    for iteration in range(_MAX_ITERATIONS):
        refresh = iteration == 0 or (has_formulas and (iteration + 1) % _JACOBIAN_EVERY == 0)
        if refresh and (iterate or abs(step - run.factorised_step) > _SAME_STEP * step):
            if not refresh_factors(work, step):
                return status.STUCK
            run.factorised_step = 0.0 if iterate else step
        right_hand_side(work, step)
        sparse_lu.solve(work, work.w)
        if refresh or iteration == 1:  # the first solve may be far off, since it took p from z = 0
            roundoff.estimate(work, step)
        transform_back(work)
        residual = prescribe(work, step) if iterate else 0.0
        if math.isnan(residual):
            return status.UNDEFINED
        stagnates = iteration == _MAX_ITERATIONS - 1 or residual > last_residual / _WORTH_GOING_ON
        if residual <= _NEGLIGIBLE or (residual <= 1 and stagnates):
            if not has_formulas or iteration == 0:
                return status.GOING
            # The roundoff dates from an earlier guess. Had that gone astray, it would excuse any error.
            if not refresh_factors(work, step):
                return status.STUCK
            roundoff.estimate(work, step)
            if run.has_short_delay and delays.has_stale_roundoff(work):
                read_short_delays(work, step)
                for formula in work.formulas:
                    if formula.varying != NONE:  # which reads its roundoff as it takes its slopes
                        formulas.linearise(work, formula, MIDDLE)
                roundoff.estimate(work, step)
            transform_back(work)
            residual = residual_ratio(work)
            if residual <= 1:
                return status.GOING
        last_residual = residual
    return status.STUCK


@compiled
def clear(work: Workspace) -> None:
    """z = w = 0."""
    for row in range(work.run[0].moving):
        put(work.variables[row].z, filled(0.0))
        put(work.w[row], filled(0.0))


@compiled
def first_guess(work: Workspace, step: float) -> bool:
    """Start the iteration from z = 0. False if a function has no value there."""
    clear(work)
    for variable in work.variables:
        variable.own_roundoff = 0.0  # or a short delay would read that of the last try
    for formula in work.formulas:
        variable = work.variables[formula.variable]
        residual = formulas.value_at(work, formula, dense_output.START) - variable.value
        formula.residual = residual if abs(residual) <= variable.allowed else 0.0
    return not math.isnan(prescribe(work, step))


@compiled
def refresh_factors(work: Workspace, step: float) -> bool:
    """Linearise about the present guess, and factorise. False if a pivot vanishes."""
    for formula in work.formulas:
        formulas.linearise(work, formula, MIDDLE)
    singular = linear_system.factorise(work, step)
    if singular != NONE:
        work.run[0].culprit = singular
    return singular == NONE


@compiled
def right_hand_side(work: Workspace, step: float) -> None:
    """Replace the last solution in `w` with the next right-hand side."""
    run, w, side = work.run[0], work.w, work.spare
    for row in range(run.moving):
        variable = work.variables[row]
        if variable.kind <= STATE:
            total = linear_system.weighted_sum(work, variable.first, variable.last)
            known = get(INVERSE_EIGENVALUES) * (total * step) if variable.kind == STATE else get(ONES) * total
        else:
            known = combine(T_INVERSE, get(variable.prescribed))
            for k in range(variable.first, variable.last):
                known = known - get(w[work.terms[k].variable]) * work.terms[k].gain
        put(side[row], known)
    for delay in work.delays:
        if delays.is_short(run, delay, step):  # its part of J w_old
            for pair in range(PAIRS):
                factor = linear_system.delay_factor(delay, step, pair)
                side[delay.variable, pair] -= factor * w[delay.source, pair]
    for row in range(run.moving):
        put(w[row], get(side[row]))


@compiled
def transform_back(work: Workspace) -> None:
    """z = T w, and the error that is allowed in it."""
    run, w = work.run[0], work.w
    for row in range(run.moving):
        variable = work.variables[row]
        put(variable.z, combine(T, get(w[row])))
        variable.allowed = max(allowed_error(run, variable, variable.z), variable.roundoff)


@compiled
def read_short_delays(work: Workspace, step: float) -> None:
    """Find p, and the roundoff, of the delays that read the present z."""
    dense_output.store(work, step)
    for delay in work.delays:
        if delays.is_short(work.run[0], delay, step) and not delay.varies:
            delays.read(work, delay, step)


@compiled
def prescribe(work: Workspace, step: float) -> float:
    """Find p from the present z. Gives the `residual_ratio`, or NaN if a function has no value."""
    run = work.run[0]
    if run.has_short_delay:
        read_short_delays(work, step)
    for formula in work.formulas:
        variable = work.variables[formula.variable]
        for node in range(STAGES):
            # What the last step left over is made up evenly, since a jump would pass for an error.
            base = variable.value + formula.residual * (1 - NODES[node])
            variable.prescribed[node] = formulas.value_at(work, formula, node) - base
            if not math.isfinite(variable.prescribed[node]):
                run.culprit = formula.variable
                return math.nan
    return residual_ratio(work)


@compiled
def residual_ratio(work: Workspace) -> float:
    """The largest |p - z|, in units of what the iteration may leave."""
    run, worst = work.run[0], 0.0
    for row in range(run.moving):
        variable = work.variables[row]
        if variable.kind > STATE:
            allowed = _NEWTON_TOL * variable.allowed + _NEWTON_ROUNDOFFS * variable.roundoff + TINY
            for node in range(STAGES):
                residual = abs(variable.prescribed[node] - variable.z[node])
                if residual > worst * allowed:
                    worst, run.culprit = residual / allowed, row
    return worst
