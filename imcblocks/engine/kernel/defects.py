"""Two checks of a step through smooth functions, which are independent of the error estimate.

A step makes the equations hold at its nodes. The linear ones then hold between the nodes as well, to the
size of the polynomials' last terms. A function need not, so its defect

    d_i(t) = f(y(t)) - y_i(t)

is tested midway between the nodes. A peak that is narrower still could lie between all those points. So a
formula is also run in interval arithmetic, on the range of each argument over the whole step.
"""

from __future__ import annotations

import math

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.kernel import dense_output, formulas, roots
from imcblocks.engine.kernel import opcodes as op
from imcblocks.engine.kernel.radau import MIDPOINTS, STAGES
from imcblocks.engine.kernel.records import TINY, Formula, Variable, Workspace

_SPREAD = 4.0  # errors at the nodes can add up to so many times their size in between
_FLAT = 40.0  # exp(x) is flat to the last digit below -_FLAT, and tanh(x) beyond half of that
_WIDEST = 16.0  # how far the argument of exp or tanh may move in a step, where they are not flat
_DEEPEST = 1e3  # how many times its least value a denominator may be in the same step


@compiled
def defect_ratio(work: Workspace) -> float:
    """How far the functions are from their polynomials between the nodes, in units of what is allowed.

    What the errors allowed in the arguments explain is allowed too, or a stiff loop could not pass.
    """
    worst = 0.0
    for formula in work.formulas:
        variable = work.variables[formula.variable]
        allowed = variable.allowed
        for k in range(variable.first, variable.last):
            allowed += abs(work.terms[k].gain) * work.variables[work.terms[k].variable].allowed
        for point in range(STAGES):
            fitted = variable.value + formula.residual * (1 - MIDPOINTS[point])
            fitted += dense_output.increment(variable, STAGES + point)
            defect = abs(formulas.value_at(work, formula, STAGES + point) - fitted)
            if defect > worst * _SPREAD * allowed + TINY:  # false for NaN, off the edge of a domain
                worst, work.run[0].culprit = defect / (_SPREAD * allowed), formula.variable
    return worst


@compiled
def may_hide_a_peak(work: Workspace) -> bool:
    """Whether a peak could lie between all the points looked at, as that of exp(-(x/0.001)^2) can."""
    hidden = False
    for formula in work.formulas:
        hidden = hidden or (formula.may_peak and too_wide(work, formula))
    return hidden


@compiled
def too_wide(work: Workspace, formula: Formula) -> bool:
    """Whether the argument of an exp or a tanh moves too far in the step, or a denominator `dips`."""
    lows, highs, top = work.stack[0], work.stack[1], 0
    for k in range(formula.first, formula.last):
        code, operand = work.instructions[k].code, work.instructions[k].operand
        if code == op.NUMBER:
            top += 1
            lows[top] = highs[top] = operand
        elif code == op.ARGUMENT:
            top += 1
            term = work.terms[work.variables[formula.variable].first + int(operand)]
            lows[top], highs[top] = extremes(work, work.variables[term.variable])
        elif code < op.NEGATE:
            top -= 1
            a, b, c, d = lows[top], highs[top], lows[top + 1], highs[top + 1]
            if (code == op.DIVIDE and dips(c, d)) or (code == op.POWER and d < 0 and dips(a, b)):
                return True
            lows[top], highs[top] = binary_range(code, a, b, c, d)
        else:
            a, b = lows[top], highs[top]
            steep = (code == op.EXP and b > -_FLAT) or (code == op.TANH and a < _FLAT / 2 and b > -_FLAT / 2)
            if steep and _WIDEST < b - a < math.inf:
                return True
            lows[top], highs[top] = unary_range(code, a, b)
    return False


@compiled
def dips(low: float, high: float) -> bool:
    """Whether a denominator comes near zero. One that passes zero shows itself at the nodes."""
    return 0 < low * _DEEPEST < high < math.inf or 0 > high * _DEEPEST > low > -math.inf


@compiled
def extremes(work: Workspace, variable: Variable) -> tuple[float, float]:
    """The range of a variable over the step."""
    scratch = work.scratch
    dense_output.fit(variable.value, variable.z, scratch[roots.PIECE])
    roots.expand(scratch)
    return roots.extremes(scratch)


@compiled
def binary_range(code: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """The range of x op y, for x in [a, b] and y in [c, d]."""
    if (code == op.DIVIDE and c <= 0 <= d) or (code == op.POWER and c < 0 and a <= 0 <= b):
        return -math.inf, math.inf
    low, high = (0.0, 0.0) if code == op.POWER and a < 0 < b else (math.inf, -math.inf)
    for x, y in ((a, c), (b, c), (a, d), (b, d)):
        value = formulas.binary(code, x, y)
        if math.isnan(value):
            return -math.inf, math.inf
        low, high = min(low, value), max(high, value)
    return low, high


@compiled
def unary_range(code: int, a: float, b: float) -> tuple[float, float]:
    """The range of op(x), for x in [a, b]."""
    x, y = formulas.unary(code, a), formulas.unary(code, b)
    if math.isnan(x + y) or (code == op.TAN and (y < x or b - a > math.pi)):
        return -math.inf, math.inf
    low, high = min(x, y), max(x, y)
    if op.SIN <= code <= op.COS:
        crest = math.pi / 2 if code == op.SIN else 0.0
        high = 1.0 if (crest - a) % (2 * math.pi) <= b - a else high
        low = -1.0 if (crest + math.pi - a) % (2 * math.pi) <= b - a else low
    return low, high
