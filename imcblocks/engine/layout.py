"""The arrays that the kernel works on. A model is data to it: no code is generated for a diagram."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Records: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]

NODES = 8  # collocation points in a step, and so the degree of every signal within it
LANES = NODES // 2  # complex systems solved in a step: one for each conjugate pair of eigenvalues
NOISE = NODES + 1  # a stored piece is its first value, NODES coefficients, and then its rounding noise
COINCIDENT = 1e-13  # times that differ by less than this share are one instant
HUGE = 1e100  # a signal beyond this has diverged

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
        modes_moved implicit
    """,
    reals="time until tol longest step cap instant forced",
)
VARIABLE = _record(
    # Its terms are first:last. The two ends delimit its part of the elimination.
    integers="kind first last lower_end updates_end slot follows switch awake",
    reals="value low high tail noise own_noise allowed area doubt peak pivot",
    change=NODES,  # from `value`, at the nodes of the step being tried
    wanted=NODES,  # what a delay or a function says that the change should be
)
TERM = _record("variable cell switch mode", "weight gain")  # `gain` is the weight, or 0 in other modes
CELL = _record("row column")
UPDATE = _record("target left right")
DELAY = _record("variable source cell piece", "time noise")
FORMULA = _record("variable first last looped", "size gap")
INSTRUCTION = _record("code", "operand")
SWITCH = _record("mode first_mode counter reported flips crossings faint", "band wavering")
MODE = _record("first last sliding")
GUARD = _record("first last target slide when strict count band", "unit")
CLOCK = _record("switch ticks", "period")
MEMORY = _record("variable source clock", "next")
WATCH = _record("variable fatal", "before time")
EVENT = _record("variable", "time value")
KNOT = _record("", "start length")
CHANGE = _record("switch mode", "time")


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


SCRATCH_SHAPE = (NODES + 5, NODES + 3)
