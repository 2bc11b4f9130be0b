"""A traced number records an operation, or says that it cannot. It never gives up its value unseen."""

import math
import operator
import pickle
from fractions import Fraction
from numbers import Real

import numpy as np
import pytest

from imcblocks.expr.tracing import Tape, Traced, Untraceable, finite, is_traced, peek, real


def test_a_traced_number_is_real_and_no_float():
    (x,) = Tape(1).inputs([2.5])
    assert x.__class__ is Traced
    assert isinstance(x, Real) and not isinstance(x, float)
    assert (is_traced(x), is_traced(2.5), real(x) is x, peek(x), finite(x)) == (True, False, True, 2.5, True)


def test_a_replay_is_the_same_arithmetic_on_other_inputs():
    def formula(a, b):
        return abs(-a * b + 2) / (1 - b) ** 2 + 3 / a - 0.5 * (b - a)

    tape = Tape(2)
    result = formula(*tape.inputs([2.0, 3.0]))
    rows = [[2.0, 3.0], [0.1, -7.0], [-4.0, 0.5]]
    found, holds = tape.replay(np.array(rows), [result.entry])
    assert found[:, 0].tolist() == [formula(*row) for row in rows]
    assert holds.all()


def test_a_tape_holds_where_its_comparisons_repeat_and_its_numbers_are_finite():
    tape = Tape(1)
    (x,) = tape.inputs([2.0])
    assert x < 5 and x and 1 / (x - 1)
    rows = np.array([[3.0], [-3.0], [5.0], [0.0], [1.0], [math.nan]])
    assert tape.replay(rows, [])[1].tolist() == [True, True, False, False, False, False]


@pytest.mark.parametrize(
    "use",
    [
        *(float, int, complex, round, str, repr, math.sqrt, math.floor, np.sqrt, np.array, pickle.dumps),
        lambda x: f"{x:.3g}",
        lambda x: x % 2,
        lambda x: 7 // x,
        lambda x: 2**x,
        lambda x: np.float64(2) * x,
        lambda x: x * 1j,
        lambda x: x + Fraction(1, 3),
        lambda x: x * math.inf,
        lambda x: (-x) ** 0.5,
        lambda x: x + Tape(1).inputs([1.0])[0],
    ],
)
def test_what_cannot_be_recorded_ends_the_recording_with_a_reason(use):
    with pytest.raises(Untraceable, match="varied number"):
        use(*Tape(1).inputs([2.5]))


def test_all_that_a_float_can_do_is_recorded_or_declared():
    of_the_class = {"fromhex", "from_number", "__getformat__", "__getnewargs__"}
    assert set(dir(float)) - set(dir(Traced)) <= of_the_class


@pytest.mark.parametrize(
    ("use", "fault"),
    [(lambda x: x / 0, ZeroDivisionError), (lambda x: x + "1", TypeError), (operator.index, TypeError)],
)
def test_what_is_a_fault_with_a_float_is_the_same_fault(use, fault):
    for x in (2.5, *Tape(1).inputs([2.5])):
        with pytest.raises(fault):
            use(x)
