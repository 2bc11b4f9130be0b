"""Euler's method, x(t + h) = x(t) + h dx/dt, for a list of elementary operations on registers.

Nothing is located and nothing slides: a switch is tested once a step, so sliding is fast chatter.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from random_diagrams.description import ONE, TICK, UNTIL, Sum, as_sum, ticks

# Operations on the present values of registers
LINEAR, MULTIPLY, DIVIDE, MIN, MAX, CHOOSE, FLOOR, SQRT, EXP, SIN, TANH, SOURCE, SAMPLE, START = range(14)
# The value that a had when a clock b, which never goes back, showed c
RECALL = 14
# Memories, whose values come from earlier steps
INTEGRAL, LAST_STEP, LAST_SAMPLE, DELAY = range(15, 19)
UNIT, STEP, TIME = range(3)  # the registers that hold 1, h and t

TICKS = ticks(UNTIL)
MAX_SWEEPS = 200  # round an algebraic loop, whose gain must be below 1
SETTLED = 1e-14
SOURCE_DIGITS = 13  # so that a ramp starts from exactly 0, which matters to sign()
EDGE = 3  # steps at the start of a tick, where scheduled jumps are not counted as roughness
SAME_STEP = 1e-6  # of a step: a time so near to the step's end is rounded to that
JUMP = 1e-3  # in a fine run, a larger change within one step is a jump

OPERATION = np.dtype(
    [(field, np.uint32) for field in ("code", "out", "a", "b", "c", "count")]
    + [(field, np.float64) for field in ("p", "q", "r")]
)


class Run(NamedTuple):
    """Each has a row for a tick, and the first three have a column for a signal."""

    middle: np.ndarray  # the value in the middle of the tick
    mean: np.ndarray
    roughness: np.ndarray  # the largest second difference: O(h^2) if smooth, O(h) at a kink, O(1) at a jump
    switched: np.ndarray  # the largest step of a switch or a recall, at a time that was not scheduled
    sampled_jumps: np.ndarray  # the most jumps in the input of a sampler whose period ends with this tick


class Program:
    """Records operations. Their arguments and results are Sums of registers."""

    def __init__(self):
        self.initial = [1.0, 0.0, 0.0]
        self.operations = {}
        self.memories = []
        self.sources = []
        self.records = 0
        self.h, self.t = Sum({STEP: 1.0}), Sum({TIME: 1.0})

    def unknown(self, initial=0.0):
        """A register that `define` or `remember` fills later, so that loops can be closed."""
        self.initial.append(initial)
        return Sum({len(self.initial) - 1: 1.0})

    def define(self, unknown, value):
        """out = p a + q b + r c. A longer sum is split."""
        terms = [(UNIT if key == ONE else key, weight) for key, weight in as_sum(value).items() if weight]
        if len(terms) > 3:
            terms = [*terms[:2], (self.register(Sum(terms[2:])), 1.0)]
        registers, weights = zip(*terms, *[(UNIT, 0.0)] * (3 - len(terms)), strict=True)
        (out,) = unknown
        self.operations[out] = (LINEAR, out, *registers, 0, *weights)
        return unknown

    def register(self, value):
        value = as_sum(value)
        if value.keys() == {ONE}:
            value = self.unknown(value[ONE])
        elif list(value.values()) != [1.0]:
            value = self.define(self.unknown(), value)
        return next(iter(value))

    def apply(self, code, a=1, b=1, c=1, count=0):
        (out,) = result = self.unknown()
        self.operations[out] = (code, out, *map(self.register, (a, b, c)), count, 0, 0, 0)
        return result

    def remember(self, unknown, code, value, time=0.0):
        """Make `unknown` the integral of `value`, or the value that it had earlier."""
        (out,) = unknown
        self.memories.append((code, out, self.register(value), 0, 0, ticks(time), 0, 0, 0))
        return unknown

    def recall(self, value, clock, reading):
        """`value` as it was when `clock` last showed `reading`; 0 if that was before time 0."""
        self.records += 1
        return self.apply(RECALL, value, clock, reading, count=self.records - 1)

    def source(self, function):
        """A function of time that is a straight line within each tick, and constant before time 0."""
        starts = TICK * np.arange(-1, TICKS)
        early, late = (np.array([function(t + share * TICK) for t in starts]) for share in (0.25, 0.75))
        slopes = (late - early) / (TICK / 2)
        levels = np.round(early - slopes * TICK / 4, SOURCE_DIGITS)
        self.sources.append(np.column_stack([levels, slopes]))
        return self.apply(SOURCE, count=len(self.sources) - 1)

    def in_order(self):
        """Each operation after those that it reads; and the registers at which algebraic loops are torn."""
        order, torn, finished = [], [], {}

        def visit(out):
            if out not in finished and out in self.operations:
                finished[out] = False
                for argument in self.operations[out][2:5]:
                    visit(argument)
                finished[out] = True
                order.append(out)
            elif not finished.get(out, True):
                torn.append(out)

        for out in self.operations:
            visit(out)
        return order, torn


class Simulator:
    def __init__(self, program, outputs):
        self.watched = np.array([program.register(output) for output in outputs], np.uint32)
        order, torn = program.in_order()
        self.operations = np.array([program.operations[out] for out in order], OPERATION)
        self.torn = np.array(torn, np.uint32)
        self.memories = np.array(program.memories, OPERATION)
        samplers = [op for op in program.operations.values() if op[0] == SAMPLE]
        self.samplers = np.array(
            samplers + [op for op in program.memories if op[0] == LAST_SAMPLE], OPERATION
        )
        self.sources = np.array(program.sources, float).reshape(-1, TICKS + 1, 2)
        self.initial, self.records = np.array(program.initial, float), program.records

    def run(self, steps):
        """`steps` is the number in a tick, and is even."""
        data = self.operations, self.memories, self.samplers, self.sources, self.torn, self.watched
        records = np.zeros((self.records, 2, steps * TICKS))
        return Run(*_simulate(self.initial.copy(), *data, records, steps, TICKS, TICK))


@njit(cache=True, nogil=True, error_model="numpy")
def _recalled(values, clock, reading, now, k):
    """By linear interpolation between the steps up to `now`. Also gives the step k, to search on from."""
    while k < now and clock[k + 1] <= reading:
        k += 1
    while k > 0 and clock[k] > reading:
        k -= 1
    if k == now:
        return (values[k] if reading >= clock[k] else 0.0), k
    share = (reading - clock[k]) / (clock[k + 1] - clock[k])
    if share < -SAME_STEP:
        return 0.0, k
    share = 0.0 if share < SAME_STEP else 1.0 if share > 1 - SAME_STEP else share
    return values[k] + share * (values[k + 1] - values[k]), k


@njit(cache=True, nogil=True, error_model="numpy")
def _simulate(
    x, operations, memories, samplers, sources, torn, watched, records, steps, tick_count, tick_length
):
    h = x[STEP] = tick_length / steps
    middle = np.zeros((tick_count, len(watched)))
    mean, roughness = np.zeros_like(middle), np.zeros_like(middle)
    last, last_change = np.zeros(len(watched)), np.zeros(len(watched))
    switched, sampled_jumps = np.zeros(tick_count), np.zeros(tick_count)
    last_input, jumps = np.zeros(len(samplers)), np.zeros(len(samplers))
    guess, following = np.zeros(len(torn)), np.zeros(len(memories))

    # Each delay has a ring of past values, from first[m] to first[m + 1].
    first = np.zeros(len(memories) + 1, np.int64)
    for m in range(len(memories)):
        first[m + 1] = first[m] + (memories[m].count * steps if memories[m].code == DELAY else 0)
    past, position = np.zeros(first[-1]), first.copy()
    found = np.zeros(len(records), np.int64)  # the step at which each record was last read

    for tick in range(-1, tick_count):  # tick -1 is one evaluation, for the values just before time 0
        for step in range(steps if tick >= 0 else 1):
            x[TIME] = tick * tick_length + step * h
            for sweep in range(MAX_SWEEPS + 1):
                for k in range(len(operations)):
                    op = operations[k]
                    code, a = op.code, x[op.a]
                    if code == LINEAR:
                        x[op.out] = op.p * a + op.q * x[op.b] + op.r * x[op.c]
                    elif code == MULTIPLY:
                        x[op.out] = a * x[op.b]
                    elif code == DIVIDE:
                        x[op.out] = a / x[op.b]
                    elif code == MIN:
                        x[op.out] = min(a, x[op.b])
                    elif code == MAX:
                        x[op.out] = max(a, x[op.b])
                    elif code in (CHOOSE, FLOOR):
                        value = np.floor(a) if code == FLOOR else x[op.b] if a >= 0 else x[op.c]
                        if step > 0:
                            switched[tick] = max(switched[tick], abs(value - x[op.out]))
                        x[op.out] = value
                    elif code == SQRT:
                        x[op.out] = np.sqrt(a)
                    elif code == EXP:
                        x[op.out] = np.exp(a)
                    elif code == SIN:
                        x[op.out] = np.sin(a)
                    elif code == TANH:
                        x[op.out] = np.tanh(a)
                    elif code == SOURCE:
                        x[op.out] = sources[op.count, tick + 1, 0] + sources[op.count, tick + 1, 1] * step * h
                    elif code == RECALL:
                        now, own = max(tick * steps + step, 0), records[op.count]
                        own[0, now], own[1, now] = a, x[op.b]
                        value, found[op.count] = _recalled(own[0], own[1], x[op.c], now, found[op.count])
                        if step > 0:
                            switched[tick] = max(switched[tick], abs(value - x[op.out]))
                        x[op.out] = value
                    elif tick < 0 or (code == SAMPLE and step == 0 and tick % op.count == 0):
                        x[op.out] = a
                settled = True
                for k in range(len(torn)):
                    settled &= not abs(x[torn[k]] - guess[k]) > SETTLED * (1 + abs(guess[k]))
                    guess[k] = x[torn[k]]
                if settled:
                    break
                if sweep == MAX_SWEEPS:
                    return middle * np.nan, mean * np.nan, roughness, switched, sampled_jumps
            if tick < 0:
                break

            for k in range(len(watched)):
                value = x[watched[k]]
                change = value - last[k]
                mean[tick, k] += value
                if step >= EDGE:
                    roughness[tick, k] = max(roughness[tick, k], abs(change - last_change[k]))
                if 2 * step == steps:
                    middle[tick, k] = value
                last[k], last_change[k] = value, change

            for k in range(len(samplers)):
                op = samplers[k]
                if (tick + 1) % op.count == 0:
                    jumps[k] = jumps[k] + (abs(x[op.a] - last_input[k]) > JUMP) if step else 0
                    last_input[k] = x[op.a]
                    sampled_jumps[tick] = max(sampled_jumps[tick], jumps[k])

            for m in range(len(memories)):
                op = memories[m]
                if op.code == INTEGRAL:
                    following[m] = x[op.out] + h * x[op.a]
                elif op.code == DELAY:
                    past[position[m]] = x[op.a]
                    position[m] = position[m] + 1 if position[m] + 1 < first[m + 1] else first[m]
                    following[m] = past[position[m]]
                elif op.code == LAST_STEP or (step == steps - 1 and (tick + 1) % op.count == 0):
                    following[m] = x[op.a]
                else:
                    following[m] = x[op.out]
            for m in range(len(memories)):
                x[memories[m].out] = following[m]
    return middle, mean / steps, roughness, switched, sampled_jumps
