"""The data that the kernel works on: a model as tables of numbers, and the state of one run.

In each record, `packing` fills in the fields without a default: they describe the model, or hold a starting
value. Those with one are the state of the run, and start as 0. An integer that refers to another record is
its row in that table, or NONE. `first` and `last` delimit rows, as in `range(first, last)`.

On a first reading, skim all but `RunState`, `Variable` and `Workspace`. The other records are explained by
the modules that use them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.structs import Struct, Table
from imcblocks.engine.kernel.radau import STAGES

NONE = -1
OPEN = 2**62  # in place of the last piece of a window that has no end
COINCIDENT = 1e-13  # times that differ by less than this share are one instant, so that 3 x 0.1 meets 0.3
HUGE = 1e100  # a signal beyond this has diverged, though its square is still finite
TINY = 1e-290  # an error below this counts as 0, since numbers near underflow lose their digits

# The kinds of variable, one for each equation in the package's docstring. Those up to STATE are linear.
ALGEBRAIC, STATE, DELAYED, FUNCTION, HELD = range(5)
# When a guard is tested: always, only where signals jump, or only while they flow between jumps.
# A strict guard for JUMP is also tested at the start of each step: see `events.event_fraction`.
ALWAYS, JUMP, FLOW = range(3)

# A piece is one variable's polynomial in one step: y0, the coefficients of `dense_output`, and its roundoff.
ROUNDOFF = STAGES + 1  # where in a piece that is
SCRATCH_SHAPE = (STAGES + 5, STAGES + 3)  # `roots` describes its rows


class RunState(Struct):
    """The scalars of a run: its settings, its time and step, and its counts."""

    moving: int  # the number of variables that are not HELD. They come first
    lower_end: int  # where the cells of L end, and those of U begin
    pieces: int  # the number of stored steps, with the one that stands for all time before 0
    until: float = 0.0  # the end of the run
    tol: float = 0.0
    time: float = 0.0  # t0
    resolution: float = 0.0  # times within this of `time` are the same instant
    step: float = 0.0  # the h that the error control proposes
    max_step: float = 0.0  # for the whole run
    step_cap: float = 0.0  # for this step only, where a switch is near
    factorised_step: float = 0.0  # the h that the LU factors are valid for, or 0
    forced_steps: float = 0.0  # a fading count of the steps kept in spite of their error, being the shortest
    after_rejection: bool = False
    jumps_applied: bool = False  # whether all that happens at `time` has been done
    modes_changed: bool = False  # since the coefficients a_ij were last set
    has_short_delay: bool = False  # whether a delay is shorter than the step being tried
    stalled: int = 0  # a variable that should steer a sliding switch but has no effect on it, or NONE
    changes: int = 0  # the number of logged changes of mode
    next_event: int = 0  # the next row of the schedule
    culprit: int = 0  # what a fault is blamed on: see `status`
    callback: int = 0  # the address at which the diagram's Python functions are called
    interrupted: bool = False  # by Ctrl-C during one of those functions


class Variable(Struct):
    """One unknown y_i with its equation, which is also one row and one column of the linear system."""

    kind: int  # ALGEBRAIC, STATE, DELAYED, FUNCTION or HELD
    first: int  # its terms: the a_ij of a linear equation, or the arguments of a function
    last: int
    lower_end: int  # where the cells of L in its column end
    updates_end: int  # where the rows of `updates` that eliminate it end
    slot: int  # where the history keeps it, or NONE
    tracks: int  # a variable whose value it takes after each step and switch, to remember it; or NONE
    steers: int  # the switch for which it is the alpha of `switching` in a sliding mode, or NONE
    value: float  # y0
    low: float  # the range that it has covered
    high: float
    peak: float = 0.0  # the greatest magnitude seen, in rejected steps too
    area: float = 0.0  # the integral of its magnitude
    has_moved: bool = False  # whether it has yet changed by more than rounding
    rejected_size: float = 0.0  # the increment to expect, going by the steps rejected at this time
    allowed: float = 0.0  # the error allowed in this step
    roundoff: float = 0.0  # its estimated rounding error
    own_roundoff: float = 0.0  # without what came through delays
    saved_allowed: float = 0.0  # these two are as they were before the step was tried
    saved_roundoff: float = 0.0
    pivot_scale: float = 0.0  # the largest of the terms that were added to make its pivot
    instant_pivot: float = 0.0  # the inverse of its pivot at h = 0
    z: Floats = np.zeros(STAGES)  # the stage increments of the step being tried
    prescribed: Floats = np.zeros(STAGES)  # p: what its delay or its function says that z should be


class Term(Struct):
    """One coefficient of an equation or of a margin."""

    variable: int  # the one that it multiplies
    cell: int  # its place in the matrix; NONE in a margin, or if the variable is HELD
    switch: int  # unless this is NONE, the term counts only while that switch is in `mode`
    mode: int
    weight: float
    gain: float = 0.0  # the weight in the present modes; for an argument of a function, the slope


class Cell(Struct):
    """A place in the LU factors. The diagonal comes first, then L by columns, then U from its last row."""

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
    time: float  # theta
    varies: bool  # it belongs to a VaryingDelay, which does the reading and keeps `time` up to date
    piece: int = 0  # the stored step that it reads at t0; if it varies, the oldest that it may yet read
    roundoff: float = 0.0  # of what it reads
    # The rest follows roundoff from delay to delay: see `roundoff.pass_through_delays`.
    most_own: float = 0.0  # the greatest `own_roundoff` of the source so far
    most_inherited: float = 0.0  # the source's roundoff when the floors were last raised for its sake
    passed_on: float = 0.0  # the roundoff that it feeds into the system in `roundoff.raise_floors`
    floor: float = 0.0  # the least that `roundoff` is taken to be


class VaryingDelay(Struct):
    """variable(t) = source(tau), at the moment tau that a dead time or a flow sets: see `varying`."""

    variable: int
    source: int
    control: int  # the dead time theta, or the flow
    total: int  # Q, the integral of the flow; NONE for a variable delay
    row: int  # of its Delay
    size: float  # the greatest theta, or the volume
    last: int  # its window: the pieces from `first` to this one inclusive, which may be OPEN
    first: int = 0
    piece: int = 0  # the one that it reads at t0
    slack: float = 0.0  # positions within this of each other are one
    passed: float = 0.0  # the position of the knot that it passed last
    passed_at: float = 0.0  # when that was
    side: int = 0  # -1 or 1: the way that it went, for as long as it is still on that knot
    miss: float = 0.0  # how far xi fell short of the knot then
    turns: int = 0  # how often it has passed that knot again in quick succession


class Formula(Struct):
    """The smooth function that defines a variable."""

    variable: int
    first: int  # its instructions
    last: int
    varying: int  # the VaryingDelay that gives its value in the place of instructions, or NONE
    in_loop: bool  # it is part of an algebraic loop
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
    independent: bool  # no switch moves its margins within an instant, so it need not wait for any
    waits: bool  # a flip of it cannot be taken back, so it waits for those of the switches that are awaited
    awaited: bool  # it neither waits, nor follows at once from a switch that does
    logged_mode: int  # its mode in the last accepted step
    previous_mode: int = 0  # the one that it left last
    previous_count: int = 0  # the `count` of the guard by which it left
    crossed_at: float = 0.0  # when it entered its mode by a crossing in the flow
    flips: int = 0  # its crossings at t0, with the one that ended the last step
    crossings: int = 0  # its crossings since the driver last reset this count
    due_guard: int = 0  # a guard that fails at t0 itself, or NONE
    just_crossed: bool = False  # it has passed a boundary, and is not yet clear of it
    grazed: bool = False  # it crosses back with a margin that never rose clear of the tolerance
    chatter: float = 0.0  # a fading count of the steps in which it crossed back without getting clear
    band: float = 0.0  # the half-width of the band in `Guard.band`
    slip: float = 0.0  # how far its margin has moved while it slides, which should be 0
    most_slip: float = 0.0  # the greatest |slip| so far


class Mode(Struct):
    """One linear regime of a switch.

    In a sliding mode, the first two guards lead to either side of the boundary. The margin of the last guard
    is the one that sliding keeps constant.
    """

    first: int  # its guards
    last: int
    sliding: bool


class Guard(Struct):
    """A switch keeps its mode while this margin is >= 0, or > 0 if `strict`. Else it goes to `target`."""

    first: int  # the terms of the margin
    last: int
    target: int
    slide: int  # the mode to take instead, if the switch has only just come from `target`; or NONE
    when: int  # ALWAYS, JUMP or FLOW
    strict: bool
    count: int  # -1, 0 or 1: how the switch's counter moves on the way out
    unit: float  # how far the margin moves for one count
    band: int  # -1, 0 or 1: times `Switch.band`, added to a margin that is exactly 0 over a range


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
    """The times of a stored step. It is valid up to the next knot, which an event may put before its end."""

    start: float
    length: float


class ModeChange(Struct):
    """An entry in the log of modes: from `time` on, the switch is in `mode`."""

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
    varying: Table[VaryingDelay]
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
    scratch: Floats  # for `roots`
    stack: Floats  # [2, depth]: for running a formula
    knots: Table[Knot]  # these two are the history, with a row for each step
    pieces: Floats  # [step, slot, number]
    changes: Table[ModeChange]
