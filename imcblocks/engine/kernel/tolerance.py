"""The error estimate of a step, and the error that is allowed.

Delays, events and results all read the dense output, so it is the error of the whole polynomial that is
controlled, not only the far smaller one at the end of the step. Written as a Chebyshev series,
y = sum a_k T_k(x), a smooth solution has coefficients that fall quickly, and the last one that is kept
bounds those that are not:

    err_i = max(|a_8|, |a_7|/32),    which is O(h^8).

A step passes if, for every variable,

    err_i - roundoff_i <= allowed_i = max(tol size_i, roundoff_i).

There is no absolute tolerance, so the units of a signal do not matter. `roundoff` takes its place.
"""

from __future__ import annotations

import math

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.vectors import absolute, get, greatest
from imcblocks.engine.kernel.radau import STAGES, TO_COEFFICIENTS
from imcblocks.engine.kernel.records import TINY, RunState, Variable, Workspace

_DECAY = 32.0  # a_8 is 0 by symmetry in some steps. It is then taken to be a_7 divided by this
_REJECTED_SHARE = 1e-4  # of a rejected step's increment, which counts as the size of a signal that has none


@compiled
def error_estimate(z: Floats) -> float:
    """The powers x^8 and x^7 of (x + 1) q(x) have the coefficients q_7 and q_7 + q_6; T_k has 2^(k-1) x^k."""
    q7 = q6 = 0.0
    for node in range(STAGES):
        q7 += TO_COEFFICIENTS[STAGES - 1, node] * z[node]
        q6 += TO_COEFFICIENTS[STAGES - 2, node] * z[node]
    return max(abs(q7), 2 * abs(q7 + q6) / _DECAY) / 2.0 ** (STAGES - 1)


@compiled
def allowed_error(run: RunState, variable: Variable, z: Floats) -> float:
    """`tol` times the variable's own size, taken cautiously.

    The size is no more than the range covered so far, so an offset does not loosen it; and no more than
    the present or the mean magnitude, so an earlier spike does not either. A signal that sets out from
    rest like a high power of time has the same relative error however short the step. There, a small
    share of what a longer, rejected step has shown takes the place of the size.
    """
    low = variable.value - max(greatest(get(z) * -1.0), 0.0)
    high = variable.value + max(greatest(get(z)), 0.0)
    covered = max(high, variable.high) - min(low, variable.low)
    typical = max(-low, high, variable.area / (run.time + run.resolution))
    return run.tol * max(min(covered, typical), _REJECTED_SHARE * variable.rejected_size)


@compiled
def error_ratio(work: Workspace) -> float:
    """The largest estimated error, in units of what is allowed. Infinite if anything overflowed."""
    run, worst = work.run[0], 0.0
    for row in range(run.moving):
        variable = work.variables[row]
        error = error_estimate(variable.z) - variable.roundoff  # a shorter step would not lessen the roundoff
        if not error < math.inf:
            run.culprit = row
            return math.inf
        if error > worst * variable.allowed + TINY:
            worst, run.culprit = error / variable.allowed, row
    return worst


@compiled
def largest_increment(variable: Variable) -> float:
    return greatest(absolute(get(variable.z)))
