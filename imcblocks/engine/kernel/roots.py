"""All the points at which a polynomial p changes sign on [-1, 1]. None is missed, however close two lie.

p is monotone between two neighbouring roots of p', so it has at most one root there, and a change of
sign brackets it. The same holds for p' and p'', and so on up to a derivative that cannot vanish:

    a_0 + a_1 x + ... + a_n x^n has no root in (-1, 1) if |a_0| >= |a_1| + ... + |a_n|.

So the roots are found from that derivative downwards. For most steps it is p or p' itself.

The kernel allocates nothing, so the work is done in the rows of a scratch array. Row k, from 0 to STAGES,
holds the coefficients of the k-th derivative by rising powers of x. The other rows are named below.
"""

from __future__ import annotations

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.kernel.radau import STAGES

CUTS = STAGES + 1  # the output: -1, the sign changes in rising order, and 1
PIECE = STAGES + 2  # the input, in the form of `dense_output`
VALUES = STAGES + 3  # room for the increments from which a piece is fitted

_PRECISION = 1e-15  # of a root in [-1, 1]: a few units in the last place
_MAX_ITERATIONS = 100  # bisection alone would need 51


@compiled
def expand(scratch: Floats) -> float:
    """Write the row PIECE by powers of x into row 0. Gives |a_1| + ... + |a_n|, which bounds |p - a_0|."""
    spread = 0.0
    scratch[0, 0] = scratch[PIECE, 0] + scratch[PIECE, 1]
    for power in range(1, STAGES + 1):
        scratch[0, power] = scratch[PIECE, power] + (scratch[PIECE, power + 1] if power < STAGES else 0.0)
        spread += abs(scratch[0, power])
    return spread


@compiled
def derivative(scratch: Floats, order: int, x: float) -> float:
    """The value of a derivative of p, or with order 0 that of p."""
    total = 0.0
    for power in range(STAGES - order, -1, -1):
        total = total * x + scratch[order, power]
    return total


@compiled
def root_between(scratch: Floats, order: int, left: float, right: float) -> float:
    """The root of a derivative that is monotone in a bracket: Newton's method, safeguarded by bisection."""
    rising = derivative(scratch, order, right) > 0
    x = (left + right) / 2
    for _ in range(_MAX_ITERATIONS):
        value = derivative(scratch, order, x)
        if (value > 0) == rising:
            right = x
        else:
            left = x
        step = value / derivative(scratch, order + 1, x)
        if abs(step) < _PRECISION or right - left < _PRECISION:
            break
        x = x - step if left < x - step < right else (left + right) / 2
    return x


@compiled
def sign_changes(scratch: Floats, order: int) -> int:
    """Cut [-1, 1] where p (order 0) or its slope (order 1) changes sign. `expand` must have been called.

    The cuts go into the row CUTS, with both ends. Gives their number.
    """
    top = 0  # rises to the first derivative that cannot vanish
    while top < STAGES:
        spread = 0.0
        for power in range(1, STAGES - top + 1):
            spread += abs(scratch[top, power])
            scratch[top + 1, power - 1] = power * scratch[top, power]
        if top >= order and abs(scratch[top, 0]) >= spread:
            break
        top += 1
    scratch[CUTS, 0] = -1.0
    scratch[CUTS, 1] = 1.0
    count = 2
    for level in range(top - 1, order - 1, -1):
        left, found = -1.0, 1
        for k in range(1, count):
            right = scratch[CUTS, k]
            if (derivative(scratch, level, left) > 0) != (derivative(scratch, level, right) > 0):
                scratch[CUTS, found] = root_between(scratch, level, left, right)
                found += 1
            left = right
        scratch[CUTS, found] = 1.0
        count = found + 1
    return count


@compiled
def extremes(scratch: Floats) -> tuple[float, float]:
    """The least and the greatest value of p. `expand` must have been called."""
    low = high = float(scratch[PIECE, 0])
    for k in range(1, sign_changes(scratch, 1)):
        value = derivative(scratch, 0, scratch[CUTS, k])
        low, high = min(low, value), max(high, value)
    return low, high
