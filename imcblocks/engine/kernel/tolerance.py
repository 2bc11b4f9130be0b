"""What `tol` means for one variable in one step."""

from __future__ import annotations

from typing import Any

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.packs import get, greatest, sizes


@compiled
def allowed_error(run: Any, variable: Any, change: Floats) -> float:
    """`tol` times the variable's own size, taken cautiously.

    The size is no more than the range covered so far, so an offset does not loosen it; and no more
    than the present or the mean magnitude, so an earlier spike does not either. A signal that sets
    out like a high power of time looks the same however short the step; there a small share of what
    a longer, rejected step has shown (`doubt`) takes the place of the size.
    """
    low = variable.value - max(greatest(get(change) * -1.0), 0.0)
    high = variable.value + max(greatest(get(change)), 0.0)
    covered = max(high, variable.high) - min(low, variable.low)
    typical = max(-low, high, variable.area / (run.time + run.instant))
    return float(run.tol * max(min(covered, typical), 1e-4 * variable.doubt))


@compiled
def largest(change: Floats) -> float:
    return float(greatest(sizes(get(change))))
