"""From the kernel's status to an error that names the block, the time and the remedy."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from imcblocks.engine.kernel import status
from imcblocks.engine.kernel.records import HUGE, Workspace
from imcblocks.engine.program import Program
from imcblocks.errors import DivergenceError, SimulationError
from imcblocks.model.reduction import impulse_fault

_MESSAGES = {
    status.DIVERGED: "the run diverges: signal '{name}' passes {huge:g} {at}. "
    "Check the signs and gains of the loop.",
    status.STUCK: "signal '{name}' changes too fast to follow {at}. Either the run diverges, or a function "
    "jumps back and forth; write such a one with min, max, sign or a switch block.",
    status.ENDLESS: "block '{name}' switches without end {at}. Give it some hysteresis, or more of it, "
    "or put a dead time or a sampler in its loop.",
    status.SINGULAR: "the algebraic loop through '{name}' has no solution {at}. "
    "Put a lag or a dead time in the loop.",
    status.AMBIGUOUS: "the algebraic loop through '{name}' has a gain above 1 {at}, so it has several "
    "solutions. Put a lag or a dead time in the loop.",
    status.UNDEFINED: "block '{name}': its function has no finite value {at}. "
    "Keep its arguments within its domain, as in sqrt(max(h, 0)).",
    status.NEGATIVE_TIME: "block '{name}': its time becomes negative {at}, so it would need the future. "
    "Keep the signal at its port 'time' from 0 to max, as with a saturation.",
    status.ABOVE_MAX: "block '{name}': its time passes its max {at}. "
    "Raise max, or limit the signal at its port 'time'.",
    status.BACKFLOW: "block '{name}': its flow becomes negative {at}, and fluid cannot flow back through it. "
    "Keep the signal at its port 'flow' at 0 or above, as with a saturation.",
    status.CAUGHT: "block '{name}' is caught on a jump of its input {at}: on each side of the jump, its "
    "output drives its time back to the other. Put a lag before its input.",
}


def fault(
    program: Program, work: Workspace, outcome: int, raised: Sequence[Exception] = ()
) -> SimulationError:
    """`raised` has the last exception of a Python function in the diagram, if there was one."""
    time, culprit = float(work.run[0].time), int(work.run[0].culprit)
    at = f"at t = {time:.6g}"
    if outcome == status.IMPULSE:
        name = program.watched[culprit]
        return SimulationError(str(impulse_fault(name, f"a jump {at}")), name, time)
    sliding = np.flatnonzero(work.modes["sliding"][work.switches["first_mode"] + work.switches["mode"]])
    if outcome == status.SINGULAR and len(sliding):
        # The loop is the sliding mode's, not one that the user drew.
        outcome, culprit = status.ENDLESS, sliding[0]
    name = program.switches[culprit].block if outcome == status.ENDLESS else program.names[culprit]
    if outcome == status.UNDEFINED and raised:
        problem = f"its function raised {type(raised[0]).__name__}: {raised[0]}"
        return SimulationError(f"block '{name}': {at}, {problem}", name, time)
    kind = DivergenceError if outcome == status.DIVERGED else SimulationError
    message = _MESSAGES.get(outcome, _MESSAGES[status.STUCK])
    return kind(message.format(name=name, at=at, huge=HUGE), name, time)
