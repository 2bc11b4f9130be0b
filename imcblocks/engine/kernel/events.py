"""Event location: the first point of a step at which a guard fails.

A guard's margin, or event function, g = sum_j b_j y_j is a polynomial within a step, like every variable.
All its sign changes are found, so an event is not missed even if g has the same sign at both ends.

g is known only to within the errors of its terms:

    roundoff = sum_j |b_j| roundoff_j,    slack = sum_j |b_j| max(roundoff_j, allowed_j/10).

So a guard fails only if g falls below -slack, and the event is then put at the last zero of g before that.
This keeps a margin that rests at 0 from switching on noise, and costs no accuracy in the time of an event.
"""

from __future__ import annotations

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.vectors import filled, get, put
from imcblocks.engine.kernel import dense_output, roots
from imcblocks.engine.kernel.linear_system import weighted_sum
from imcblocks.engine.kernel.records import FLOW, JUMP, NONE, Guard, RunState, Switch, Workspace
from imcblocks.engine.kernel.tolerance import error_estimate

NEVER = 2.0  # in place of the fraction of a step at which a guard fails
CLEAR = 10.0  # a margin of so many slacks has its sign beyond doubt
RESOLVED = 100.0  # a margin must rise above so many slacks between two crossings, or they count as chatter

# The slack is this share of the allowed error, since the true error is as a rule far below what is allowed.
_SLACK = 0.1
_BAND = 3.0  # slacks: each edge of a band must lie outside the slack of the other
_AT_REST = 100.0  # a margin that moves by fewer roundoffs than this in a step is at rest
_TIED = 1e-9  # guards that fail within this share of a step fail together
_PATIENCE = 6  # flips at one instant, after which a margin of exactly zero counts as holding


@compiled
def margin(work: Workspace, switch: Switch, guard: Guard) -> float:
    """g at t0."""
    return weighted_sum(work, guard.first, guard.last) + guard.band * switch.band


@compiled
def uncertainty(work: Workspace, guard: Guard) -> tuple[float, float]:
    """The roundoff of g, and its slack."""
    roundoff = slack = 0.0
    for k in range(guard.first, guard.last):
        variable = work.variables[work.terms[k].variable]
        roundoff += abs(work.terms[k].gain) * variable.roundoff
        slack += abs(work.terms[k].gain) * max(variable.roundoff, _SLACK * variable.allowed)
    return roundoff, slack


@compiled
def sliding_slack(switch: Switch, guard: Guard) -> float:
    """Further slack at a boundary that the switch has slid on. Sliding holds g' at 0, so g itself drifts."""
    return 2 * switch.most_slip if guard.slide != NONE or guard.when == JUMP else 0.0


@compiled
def fit_margin(work: Workspace, switch: Switch, guard: Guard) -> float:
    """Put the increments of g over the step into the scratch row VALUES, and g into PIECE. Gives g at t0."""
    g0, z = margin(work, switch, guard), filled(0.0)
    for k in range(guard.first, guard.last):
        z = z + get(work.variables[work.terms[k].variable].z) * work.terms[k].gain
    put(work.scratch[roots.VALUES], z)
    dense_output.fit(g0, work.scratch[roots.VALUES], work.scratch[roots.PIECE])
    return g0


@compiled
def is_immediate(run: RunState, fraction: float, step: float) -> bool:
    """Whether an event is at t0 itself, to the resolution of time."""
    return fraction * step <= run.resolution and fraction < 1


@compiled
def first_event(work: Workspace, step: float) -> tuple[float, int, int]:
    """The fraction of the step at which a guard first fails, or NEVER; its switch; and the guard.

    Of those that fail together, the furthest upstream goes first, since that may spare the others. But at t0
    itself, one that `waits` goes after those that are `awaited`: the modes that they only pass through must
    not decide for it.
    """
    earliest, which_switch, which_guard = NEVER, NONE, NONE
    for index in range(len(work.switches)):
        switch = work.switches[index]
        mode, switch.due_guard = work.modes[switch.first_mode + switch.mode], NONE
        for k in range(mode.first, mode.last):
            if work.guards[k].when != JUMP or work.guards[k].strict:
                fraction = event_fraction(work, switch, work.guards[k])
                if is_immediate(work.run[0], fraction, step):
                    switch.due_guard = k
                if fraction < earliest - (_TIED if 0 <= which_switch < index else 0.0):
                    earliest, which_switch, which_guard = fraction, index, k
    if which_switch != NONE and work.switches[which_switch].waits:
        for index in range(len(work.switches)):
            other = work.switches[index]
            if other.due_guard != NONE and other.awaited and other.flips < _PATIENCE:
                return earliest, index, other.due_guard
    return earliest, which_switch, which_guard


@compiled
def event_fraction(work: Workspace, switch: Switch, guard: Guard) -> float:
    """The fraction of the step at which one guard fails, or NEVER."""
    scratch = work.scratch
    if guard.band and not switch.flips and not switch.just_crossed:
        switch.band = _BAND * uncertainty(work, guard)[1]
    g0 = fit_margin(work, switch, guard)
    spread = roots.expand(scratch)  # g lies within this of its value in the middle, scratch[0, 0]
    if scratch[0, 0] > 2 * spread and not guard.strict:
        return NEVER  # the usual case, decided without the cost of the uncertainty
    roundoff, slack = uncertainty(work, guard)

    # A strict guard also fails if g starts at 0, and rests there or stays below it by however little.
    strict = guard.strict and not switch.just_crossed and switch.flips < _PATIENCE
    negative = not switch.flips and scratch[0, 0] + spread < 0
    # Stiction remembers where it slipped to only as well as that was located, so its 0 is less sharp.
    zero = slack if switch.waits and guard.when != FLOW else roundoff
    if strict and g0 <= zero and (spread <= _AT_REST * roundoff or negative):
        return 0.0
    if guard.when == JUMP:  # that was the only way for such a guard to fail in the flow
        return NEVER

    noise = slack if switch.flips else roundoff  # a margin that never rose above this was never positive
    if g0 == 0 and not switch.flips:
        # It sets out from rest, perhaps as a high power of time, and would pass the full slack much later.
        slack = noise = min(slack, roundoff + CLEAR * error_estimate(scratch[roots.VALUES]))
    slack += sliding_slack(switch, guard)
    if switch.flips > 1 and -CLEAR * switch.flips * slack < g0 < 0:
        scratch[0, 0] -= g0  # the switch is on this boundary, and only the way that g moves counts
        g0 = 0.0
    if g0 < -slack:
        return 0.0
    if scratch[0, 0] - spread >= -slack:
        return NEVER
    return last_zero(scratch, switch, g0, slack, noise)


@compiled
def last_zero(scratch: Floats, switch: Switch, g0: float, slack: float, noise: float) -> float:
    """Go from one extremum of g to the next until it is below -slack, and find the last zero before that.

    Gives its fraction of the step: 0 if g had not risen above `noise`, and NEVER if g stays above -slack.
    """
    last_above, peak = (0 if g0 > 0 else NONE), g0
    for k in range(1, roots.sign_changes(scratch, 1)):
        g = roots.derivative(scratch, 0, scratch[roots.CUTS, k])
        if g < -slack:
            if peak <= noise:
                return 0.0
            switch.grazed = switch.flips > 0 and peak < RESOLVED * slack
            left, right = scratch[roots.CUTS, last_above], scratch[roots.CUTS, last_above + 1]
            return (roots.root_between(scratch, 0, left, right) + 1) / 2
        if g > 0:
            last_above, peak = k, max(peak, g)
    return NEVER
