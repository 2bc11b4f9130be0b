"""The smooth functions of a diagram: their values, and their slopes by forward differences,

    df/dy_j = (f(y + delta e_j) - f(y))/delta.

A formula is a list of `opcodes` for a small stack machine, so no code is compiled for it. It is evaluated
at a point of the step being tried, as `dense_output` numbers them. A dead time that varies also counts as a
function, whose values and slopes come from `varying`.
"""

from __future__ import annotations

import math

from imcblocks.engine.compilation.jit import call_address, compiled
from imcblocks.engine.kernel import opcodes as op
from imcblocks.engine.kernel import varying
from imcblocks.engine.kernel.dense_output import increment
from imcblocks.engine.kernel.records import NONE, Formula, Workspace

_NEAR_ZERO = 10.0  # allowed errors within which an argument may be taken as 0, to keep it in the domain
_OPAQUE = 1000.0  # a Python function's intermediate values are unknown: take them as this times its peak

_DELTA = 1e-7  # of the argument: near sqrt(epsilon), which balances rounding against truncation
_DELTA_OF_ALLOWED = 1e-3  # of its allowed error as well, for an argument that is passing through 0
_DELTA_OF_NOTHING = 1e-30  # where neither the argument nor the function has any size
_DELTA_IN_ROUNDOFFS = 1 / _DELTA  # for an argument that is 0 on paper, and has no size but its roundoff
_FEW_DIGITS = 1e-11  # a difference below this share of the formula's scale has too few digits
_NO_DIGITS = 1e-14  # and one below this share is only rounding
# If delta is divided by this, the difference must fall by at least half that factor, or there is no slope.
_SHRINK = 100.0


@compiled
def unary(code: int, x: float) -> float:
    if code == op.NEGATE:
        return -x
    if code == op.EXP:
        return math.exp(x)
    if code == op.LOG:
        return math.log(x)
    if code == op.LOG10:
        return math.log10(x)
    if code == op.SQRT:
        return math.sqrt(x)
    if code == op.SIN:
        return math.sin(x)
    if code == op.COS:
        return math.cos(x)
    if code == op.TAN:
        return math.tan(x)
    return math.atan(x) if code == op.ATAN else math.tanh(x)


@compiled
def binary(code: int, x: float, y: float) -> float:
    if code == op.ADD:
        return x + y
    if code == op.MULTIPLY:
        return 0.0 if math.isinf(x) and y == 0 else x * y  # as in d/dt sqrt(h), while h rests at 0
    return x / y if code == op.DIVIDE else math.pow(x, y)


@compiled
def execute(work: Workspace, formula: Formula, point: int, moved: int, delta: float, lenient: bool) -> float:
    """The formula at a point, with the term `moved` raised by delta. If `lenient`, arguments near 0 are 0.

    Beside each value on the stack goes the scale of the parts that it was made of, since the rounding
    error of 1 - cos(x) is that of 1. The formula keeps the largest such scale.
    """
    stack, scales, top = work.stack[0], work.stack[1], 0
    for k in range(formula.first, formula.last):
        code, operand = work.instructions[k].code, work.instructions[k].operand
        scale = 0.0
        if code == op.NUMBER:
            top += 1
            stack[top] = operand
        elif code == op.ARGUMENT:
            term = work.variables[formula.variable].first + int(operand)
            argument = work.variables[work.terms[term].variable]
            value = argument.value + increment(argument, point)
            if lenient and abs(value) <= _NEAR_ZERO * max(argument.allowed, argument.roundoff):
                value = 0.0
            top += 1
            stack[top] = value + (delta if term == moved else 0.0)
        elif code == op.CALLBACK:  # it reads its arguments from 1 on, and writes to 0 unless it fails
            stack[0] = math.nan
            call_address(work.run[0].callback, int(operand))
            top, scale = 0, _OPAQUE * work.variables[formula.variable].peak
        elif code < op.NEGATE:
            top -= 1
            x, y = stack[top], stack[top + 1]
            stack[top] = binary(code, x, y)
            scale = scales[top] + scales[top + 1]
            if code != op.ADD:
                scale = max(carried(scales[top], x, stack[top]), carried(scales[top + 1], y, stack[top]))
        else:
            x = stack[top]
            stack[top] = unary(code, x)
            scale = scales[top] / x if op.LOG <= code <= op.LOG10 else carried(scales[top], x, stack[top])
        scales[top] = scale if abs(stack[top]) < scale < math.inf else abs(stack[top])
    if formula.scale < scales[top] < math.inf:
        formula.scale = scales[top]
    return float(stack[top])


@compiled
def carried(scale: float, operand: float, result: float) -> float:
    """The scale of a result that has the same relative rounding error as its operand."""
    return abs(result / operand) * scale if operand else 0.0


@compiled
def evaluate(work: Workspace, formula: Formula, point: int, moved: int, delta: float) -> float:
    """`execute`, and if that gives NaN, once more with the arguments near 0 taken as 0.

    The level of a tank that has just run empty is a rounding error below zero, and its sqrt must still exist.
    """
    value, tries = math.nan, 0
    while math.isnan(value) and tries < 2:  # a loop, so that `execute` is compiled into it only once
        value = execute(work, formula, point, moved, delta, tries > 0)
        tries += 1
    return value


@compiled
def value_at(work: Workspace, formula: Formula, point: int) -> float:
    """f at a point of the step."""
    if formula.varying != NONE:
        return varying.value_at(work, work.varying[formula.varying], point)
    return evaluate(work, formula, point, NONE, 0.0)


@compiled
def linearise(work: Workspace, formula: Formula, point: int) -> None:
    """Set the gains of a formula's terms to its slopes at a point; 0 where they cannot be told."""
    if formula.varying != NONE:
        varying.linearise(work, formula, point)
        return
    variable = work.variables[formula.variable]
    formula.scale = 0.0
    centre = value_at(work, formula, point)
    for k in range(variable.first, variable.last):
        argument = work.variables[work.terms[k].variable]
        change = increment(argument, point)
        delta = _DELTA * (abs(argument.value) + abs(change)) + _DELTA_OF_ALLOWED * argument.allowed
        if not delta:
            delta = _DELTA * abs(centre) if centre else _DELTA_OF_NOTHING
        difference = evaluate(work, formula, point, k, delta) - centre
        if abs(difference) < _FEW_DIGITS * formula.scale and delta < _DELTA_IN_ROUNDOFFS * argument.roundoff:
            delta = _DELTA_IN_ROUNDOFFS * argument.roundoff
            difference = evaluate(work, formula, point, k, delta) - centre
        known = _NO_DIGITS * formula.scale < abs(difference) < math.inf
        if known and not argument.value and not change:
            # sqrt has no slope at 0. Its difference quotient grows as delta shrinks, and would mislead.
            smaller = evaluate(work, formula, point, k, delta / _SHRINK) - centre
            known = abs(smaller) < abs(difference) / (_SHRINK / 2)
        work.terms[k].gain = difference / delta if known else 0.0
