"""The data that the kernel works on: a model as tables of numbers, and the state of one run.

In each record, the fields without a default describe the model, and `packing` fills them in. Those with
one are the state of the run. An integer that refers to another record is its row in that table, or NONE.
`first` and `last` delimit rows, as in `range(first, last)`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.structs import Struct, Table
from imcblocks.engine.kernel.radau import STAGES

NONE = -1
COINCIDENT = 1e-13  # times that differ by less than this share are one instant, so that 3 x 0.1 meets 0.3
HUGE = 1e100  # a signal beyond this has diverged, though its square is still finite
TINY = 1e-290  # an error below this is none: smaller numbers lose their digits

# The kinds of variable, one for each equation in the package's docstring. Those up to STATE are linear.
ALGEBRAIC, STATE, DELAYED, FUNCTION, HELD = range(5)
# When a guard is tested: always, only where signals jump, or only while they flow between jumps.
ALWAYS, JUMP, FLOW = range(3)

# A piece is the dense output of one variable in one step: y0, the coefficients of q, and then its roundoff.
ROUNDOFF = STAGES + 1
SCRATCH_SHAPE = (STAGES + 5, STAGES + 3)  # `roots` describes its rows


class RunState(Struct):
    """What there is only one of."""

    moving: int  # the number of variables that are not HELD. They come first
    lower_end: int  # where the cells of L end, and those of U begin
    pieces: int  # the number of stored steps, with the one that stands for all time before 0
    until: float = 0.0
    tol: float = 0.0
    time: float = 0.0  # t0
    resolution: float = 0.0  # times within this of `time` are the same instant
    step: float = 0.0  # the h that the error control proposes
    max_step: float = 0.0  # for the whole run
    step_cap: float = 0.0  # for this step only, where a switch is near
    factorised_step: float = 0.0  # the h that the LU factors are valid for, or 0
    forced_steps: float = 0.0  # a fading count of the steps that were kept in spite of their error
    after_rejection: bool = False
    jumps_applied: bool = False  # whether all that happens at `time` has been done
    modes_changed: bool = False  # since the coefficients a_ij were last set
    has_short_delay: bool = False  # whether a delay is shorter than the step being tried
    stalled: int = 0  # a variable that should steer a sliding switch but has no effect on it, or NONE
    changes: int = 0  # the number of logged changes of mode
    next_event: int = 0  # in the schedule
    culprit: int = 0
    callback: int = 0  # the address at which the diagram's Python functions are called
    interrupted: bool = False


class Variable(Struct):
    """One unknown y_i with its equation, which is also one row and one column of the linear system."""

    kind: int
    first: int  # its terms: the a_ij of a linear equation, or the arguments of a function
    last: int
    lower_end: int  # where the cells of L in its column end
    updates_end: int  # where the updates end that eliminate it
    slot: int  # where the history keeps it, or NONE
    tracks: int  # a variable whose value it takes after each step and switch, to remember it; or NONE
    steers: int  # the switch that it keeps on its boundary in a sliding mode, or NONE
    value: float  # y0
    low: float  # the range that it has covered
    high: float
    peak: float = 0.0  # the greatest magnitude seen, in rejected steps too
    area: float = 0.0  # the integral of its magnitude
    has_moved: bool = False
    rejected_size: float = 0.0  # the largest increment in the steps that were rejected at this time
    allowed: float = 0.0  # the error allowed in this step
    roundoff: float = 0.0
    own_roundoff: float = 0.0  # without what came through delays
    saved_allowed: float = 0.0  # these two are as they were before the step was tried
    saved_roundoff: float = 0.0
    pivot_scale: float = 0.0  # the largest of the terms that were added to make its pivot
    instant_pivot: float = 0.0  # the inverse of its pivot at h = 0
    z: Floats = np.zeros(STAGES)  # the stage increments of the step being tried
    prescribed: Floats = np.zeros(STAGES)  # what its delay or its function says that z should be


class Term(Struct):
    """One coefficient of an equation or of a margin."""

    variable: int  # the one that it multiplies
    cell: int  # its place in the matrix; NONE in a margin, or if the variable is HELD
    switch: int  # unless this is NONE, the term counts only while that switch is in `mode`
    mode: int
    weight: float
    gain: float = 0.0  # the weight in the present modes; for an argument of a function, the slope


class Cell(Struct):
    """A place in the LU factors. The diagonal comes first, then L by columns, then U by falling rows."""

    row: int
    column: int


class Update(Struct):
    """One operation of Gaussian elimination, on cells: target -= left * right."""

    target: int
    left: int
    right: int


class Delay(Struct):
    """variable(t) = source(t - time)."""

    variable: int
    source: int
    cell: int  # the place (variable, source) in the matrix, or NONE
    time: float
    piece: int = 0  # the stored step that it reads at t0
    roundoff: float = 0.0  # of what it reads
    # The rest follows roundoff from delay to delay: see `roundoff.pass_through_delays`.
    most_own: float = 0.0  # the greatest `own_roundoff` of the source so far
    most_inherited: float = 0.0  # the source's roundoff when the floors were last raised for its sake
    passed_on: float = 0.0
    floor: float = 0.0  # the least that `roundoff` is taken to be


class Formula(Struct):
    """The smooth function that defines a variable."""

    variable: int
    first: int  # its instructions
    last: int
    in_loop: bool  # an algebraic one
    steered: bool  # a sliding switch moves its arguments at once
    may_peak: bool  # it has an exp, a tanh, a quotient or a power, which can make a narrow peak
    scale: float = 0.0  # the size of the parts that it is made of, which sets its rounding error
    residual: float = 0.0  # f(y0) less the variable's own y0, left over from the last step


class Instruction(Struct):
    code: int  # from `opcodes`
    operand: float  # the number to push, or which argument, or which Python function


class Switch(Struct):
    """A piecewise-linear element, or a sampler. `switching` explains how its state is used."""

    mode: int  # counted from `first_mode`
    first_mode: int
    counter: int  # a HELD variable that its guards count up and down, as a quantiser's level; or NONE
    independent: bool  # no other switch moves its margins at once, so it need not wait for them
    logged_mode: int  # its mode in the last accepted step
    previous_mode: int = 0  # the one that it left last
    previous_count: int = 0  # the `count` of the guard by which it left
    crossed_at: float = 0.0  # when it entered its mode by a crossing in the flow
    flips: int = 0  # its crossings since the last accepted step
    crossings: int = 0  # its crossings since the driver last reset this count
    due_guard: int = 0  # a guard that fails at t0 itself, or NONE
    just_crossed: bool = False  # it has passed a boundary, and is not yet clear of it
    grazed: bool = False  # it crosses back with a margin that never rose clear of the tolerance
    chatter: float = 0.0  # a fading count of the steps in which it went back on itself
    band: float = 0.0  # the half-width of the band in `Guard.band`
    slip: float = 0.0  # how far its margin has moved while it slides, which should be 0
    most_slip: float = 0.0


class Mode(Struct):
    """In a sliding mode, the first two guards lead to either side, and the last has the margin held still."""

    first: int  # its guards
    last: int
    sliding: bool


class Guard(Struct):
    """A switch keeps its mode while this margin is >= 0, or > 0 if `strict`. Else it goes to `target`."""

    first: int  # the terms of the margin
    last: int
    target: int
    slide: int  # the mode to take instead, if the switch has only just come from `target`; or NONE
    when: int
    strict: bool
    count: int  # -1, 0 or 1: how the switch's counter moves on the way out
    unit: float  # how far the margin moves for one count
    band: int  # -1, 0 or 1: this times the switch's `band` is added to the margin


class Clock(Struct):
    """The samplers of one period. They are one switch, whose mode is 1 at a tick, and 0 in between."""

    switch: int
    period: float
    ticks: int = 0


class UnitDelay(Struct):
    """At each tick but the first, `variable` takes the value that `source` had just before."""

    variable: int
    source: int
    clock: int
    next_value: float = 0.0


class Watch(Struct):
    """A jump in `variable` means an impulse in some signal, whose derivative was removed from the model."""

    variable: int
    fatal: bool  # the impulse would reach a block that cannot take one
    before: float  # the value just before t0
    time: float  # of the first jump, or NONE


class SourceEvent(Struct):
    """At `time`, the state `variable` of a source is set to `value`."""

    variable: int
    time: float
    value: float


class Knot(Struct):
    """The times of a stored step. It is used up to the next knot, which a switch may bring before its end."""

    start: float
    length: float


class ModeChange(Struct):
    switch: int
    mode: int
    time: float


class Workspace(NamedTuple):
    """All that the kernel works on. It has the same types for every model, so one kernel runs all."""

    run: Table[RunState]  # one row
    variables: Table[Variable]  # in the order of elimination
    terms: Table[Term]
    cells: Table[Cell]
    updates: Table[Update]
    delays: Table[Delay]
    formulas: Table[Formula]
    instructions: Table[Instruction]
    switches: Table[Switch]  # those upstream first, and the clocks' last
    modes: Table[Mode]
    guards: Table[Guard]
    clocks: Table[Clock]
    unit_delays: Table[UnitDelay]
    watches: Table[Watch]
    schedule: Table[SourceEvent]  # in the order of time
    factors: NDArray[np.complex128]  # [cell, pair]: the matrix, and then its LU factors
    w: NDArray[np.complex128]  # [variable, pair]: a right-hand side, and then the solution T^-1 z
    spare: NDArray[np.complex128]  # a second such array
    scratch: Floats
    stack: Floats  # [2, depth]: for running a formula
    knots: Table[Knot]  # these two are the history, with a row for each step
    pieces: Floats  # [step, slot, number]
    changes: Table[ModeChange]
