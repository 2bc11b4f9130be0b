"""The error estimate of a step, and the error that is allowed.

Delays, events and results all read the dense output, so it is the error of the whole polynomial that is
controlled, not only the far smaller one at the end of the step. Written as a series of Chebyshev's
polynomials, y = sum a_k T_k(x), a smooth solution has coefficients a_k = O(h^k) that fall quickly. The last
one that is kept then serves as an estimate of those that are not:

    err_i = max(|a_8|, |a_7|/32).

`step_size` takes this to be O(h^8), though it is O(h^7) where the second term is the greater.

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

_DECAY = 32.0  # a_8 can vanish by symmetry, so it is taken to be at least a_7 divided by this
_REJECTED_SHARE = 1e-4  # of a rejected step's increment, which counts as the size of a signal that has none


@compiled
def error_estimate(z: Floats) -> float:
    """err, from the two highest coefficients of q in `dense_output`.

    (x + 1) q(x) begins q_7 x^8 + (q_7 + q_6) x^7, and T_k begins 2^(k-1) x^k and has no x^(k-1). So
    a_8 = q_7/2^7 and a_7 = 2 (q_7 + q_6)/2^7.
    """
    q7 = q6 = 0.0
    for node in range(STAGES):
        q7 += TO_COEFFICIENTS[STAGES - 1, node] * z[node]
        q6 += TO_COEFFICIENTS[STAGES - 2, node] * z[node]
    return max(abs(q7), 2 * abs(q7 + q6) / _DECAY) / 2.0 ** (STAGES - 1)


@compiled
def allowed_error(run: RunState, variable: Variable, z: Floats) -> float:
    """`tol` times the variable's own size, taken cautiously.

        size = min(the range covered so far, max(|y| in this step, the mean of |y| so far))

    By the first term an offset does not loosen the tolerance, and by the second an earlier spike does not.
    A signal that sets out from rest like a high power of time has the same relative error however short the
    step. So the size is at least a small share of the increment expected from longer, rejected steps.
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
