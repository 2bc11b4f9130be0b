"""The arrays that the kernel works on. A model is data to it: no code is generated for a diagram."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from imcblocks.arrays import Floats

Records: TypeAlias = NDArray[Any]

NODES = 8  # collocation points in a step, and so the degree of every signal within it
LANES = NODES // 2  # complex systems solved in a step: one for each conjugate pair of eigenvalues
NOISE = NODES + 1  # a stored piece is its first value, NODES coefficients, and then its rounding noise
COINCIDENT = 1e-13  # times that differ by less than this share are one instant
BAND = 0.02  # of a step, within which the error has settled
HUGE = 1e100  # a signal beyond this has diverged
TINY = 1e-290  # an error below this is none: smaller numbers lose their digits

# Kinds of variable. Held ones come last, since they do not move within a step.
ALGEBRAIC, STATE, DELAYED, FUNCTION, HELD = range(5)
# When a guard is tested.
ALWAYS, JUMP, FLOW = range(3)
# Why the kernel returned.
GOING, DONE, FULL, DIVERGED, STUCK, ENDLESS, SINGULAR, UNDEFINED, AMBIGUOUS, IMPULSE = range(10)
# The instructions of a formula, which work on a stack.
NUMBER, ARGUMENT, CALLBACK, ADD, MULTIPLY, DIVIDE, POWER, NEGATE = range(8)
EXP, LOG, LOG10, SQRT, SIN, COS, TAN, ATAN, TANH = range(8, 17)


def _record(integers: str, reals: str = "", **arrays: int) -> np.dtype[np.void]:
    return np.dtype(
        [
            *((name, np.int64) for name in integers.split()),
            *((name, np.float64) for name in reals.split()),
            *((name, np.float64, (size,)) for name, size in arrays.items()),
        ],
        align=True,
    )


RUN = _record(
    integers="""
        moving lower_end pieces changes scheduled callback interrupted culprit arrived retried
        modes_moved implicit stalled
    """,
    reals="time until tol longest step cap instant forced factorised",
)
VARIABLE = _record(
    # Its terms are first:last. The two ends delimit its part of the elimination. It steers `switch`.
    integers="kind first last lower_end updates_end slot follows switch awake",
    reals="value low high tail noise own_noise allowed area doubt peak pivot sound_noise sound_allowed",
    change=NODES,  # from `value`, at the nodes of the step being tried
    wanted=NODES,  # what a delay or a function says that the change should be
)
TERM = _record("variable cell switch mode", "weight gain")  # `gain` is the weight, or 0 in other modes
CELL = _record("row column")
UPDATE = _record("target left right")
# `loudest` is the most noise that the source has made itself, and `floor` what it got through other delays.
DELAY = _record("variable source cell piece", "time noise loudest heard handed floor")
# A formula may be in an algebraic loop, be `steered` by a sliding switch, or have narrow peaks.
FORMULA = _record("variable first last looped steered peaked", "size gap")
INSTRUCTION = _record("code", "operand")
# A switch is `alone` if no other acts on it at once. `failing` is a guard that fails right now, or -1.
# It is `beyond` a boundary that it has crossed until it gets clear of it, even if the margin rests at 0.
SWITCH = _record(
    "mode first_mode counter reported alone flips crossings faint failing last_mode last_count beyond",
    "band wavering slipped drift came",
)
MODE = _record("first last sliding")
GUARD = _record("first last target slide when strict count band", "unit")
CLOCK = _record("switch ticks", "period")
MEMORY = _record("variable source clock", "next")
WATCH = _record("variable fatal", "before time")
EVENT = _record("variable", "time value")
KNOT = _record("", "start length")
CHANGE = _record("switch mode", "time")
SUMMAND = _record("slot", "weight")
LIMIT = _record("modes acts")  # of a switch: a bit for each mode in which it limits an actuator
READING = _record(
    # `moved` is when the set point last did, `left` when the error last was outside the band.
    integers="follows limited",
    # `jump` is the part of the step that the output made at once, where it is judged by its final value.
    reals="until error_offset jump iae ise itae variation moved left step size least most saturated released",
    reached=2,  # when the error had fallen to 90% and to 10% of the step
    tail_low=2,  # the error's range in the last fifth and the last tenth
    tail_high=2,
)


class Machine(NamedTuple):
    """A packed model, with the state of one run."""

    run: Records
    variables: Records
    terms: Records
    cells: Records  # of the sparse LU factors: the diagonal, the lower cells, the upper cells
    updates: Records
    delays: Records
    formulas: Records
    instructions: Records
    switches: Records
    modes: Records
    guards: Records
    clocks: Records
    memories: Records
    watches: Records
    schedule: Records
    factors: NDArray[np.complex128]  # [cell, lane]
    lanes: NDArray[np.complex128]  # [solution or noise, variable, lane]
    scratch: Floats
    stack: Floats
    knots: Records
    pieces: Floats  # [piece, slot, number]
    changes: Records


class Gauge(NamedTuple):
    """What is measured of a run, and the `state` of the measurement. `curves` gets `shown` at `times`."""

    state: Records
    error: Records
    wanted: Records
    applied: Records
    rests: Floats  # of each applied input; NaN if it is the value before time 0
    limits: Records
    shown: Records
    times: Floats
    curves: Floats
    scratch: Floats


class Series(NamedTuple):
    """Rows of `numbers` for some `words` of an `arena`, in which a machine and a gauge lie.

    Each run begins from `image`, and the arena's first words are its `outcomes`. All are raw 8-byte words.
    """

    gauge: Gauge
    arena: Records
    image: Records
    words: Records
    numbers: Records
    outcomes: Records
    done: Records
    next: Records


SCRATCH_SHAPE = (NODES + 5, NODES + 3)

_TERMS, _LIST, _ROWS = np.zeros(0, SUMMAND), np.zeros(0, np.int64), np.zeros((0, 0), np.int64)
NO_GAUGE = Gauge(
    np.zeros(0, READING), _TERMS, _TERMS, _TERMS, np.zeros(0), np.zeros(0, LIMIT), _TERMS, np.zeros(0),
    np.zeros((0, 0)), np.zeros((0, 0)),
)  # fmt: skip
NO_SERIES = Series(NO_GAUGE, _LIST, _LIST, _LIST, _ROWS, _ROWS, _LIST, _LIST)
