"""Two checks of a step through smooth functions, which owe nothing to its own estimate of its error.

A step makes the equations hold at its nodes. The linear ones then hold between the nodes as well, to the
size of the polynomials' last terms. A function need not, so it is tested there.
"""

from __future__ import annotations

import math
from typing import Any

from imcblocks.engine import layout as op
from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.kernel import formulas
from imcblocks.engine.kernel import polynomials as poly
from imcblocks.engine.layout import NODES, TINY, Machine
from imcblocks.engine.radau import MIDPOINTS

_SPREAD = 4.0  # errors at the nodes can add up to so many times their size in between
_FLAT = 40.0  # exp(x) is flat to the last digit below -_FLAT, and tanh(x) beyond half of that
_WIDEST = 16.0  # how far the argument of exp or tanh may move in a step, where they are not flat
_DEEPEST = 1e3  # how many times its least value a denominator may be in the same step


@compiled
def defect_ratio(m: Machine) -> float:
    """How far the functions are from their polynomials between the nodes, in units of what is allowed.

    What the errors allowed in the arguments explain is allowed too, or a stiff loop could not pass.
    """
    worst = 0.0
    for formula in m.formulas:
        variable = m.variables[formula.variable]
        allowed = variable.allowed
        for k in range(variable.first, variable.last):
            allowed += abs(m.terms[k].gain) * m.variables[m.terms[k].variable].allowed
        for point in range(NODES):
            taken = variable.value + formula.gap * (1 - MIDPOINTS[point])
            taken += formulas.change_at(variable, NODES + point)
            defect = abs(formulas.evaluate(m, formula, NODES + point, variable.last, 0.0) - taken)
            if defect > worst * _SPREAD * allowed + TINY:  # NaN, off the edge of a domain, is not
                worst, m.run[0].culprit = defect / (_SPREAD * allowed), formula.variable
    return worst


@compiled
def hides_a_feature(m: Machine) -> bool:
    """Whether a peak could lie between all the points looked at, as that of exp(-(x/0.001)^2) can."""
    hidden = False
    for formula in m.formulas:
        hidden = hidden or (formula.peaked and too_wide(m, formula))
    return hidden


@compiled
def too_wide(m: Machine, formula: Any) -> bool:
    """Run a formula on the ranges of its arguments, and see if a part crosses its own scale many times."""
    lows, highs, top = m.stack[0], m.stack[1], 0
    for k in range(formula.first, formula.last):
        code, operand = m.instructions[k].code, m.instructions[k].operand
        if code == op.NUMBER:
            top += 1
            lows[top] = highs[top] = operand
        elif code == op.ARGUMENT:
            top += 1
            term = m.terms[m.variables[formula.variable].first + int(operand)]
            lows[top], highs[top] = extremes(m, m.variables[term.variable])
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
def extremes(m: Machine, variable: Any) -> tuple[float, float]:
    scratch = m.scratch
    poly.fit(variable.value, variable.change, scratch[poly.PIECE])
    poly.expand(scratch)
    low = high = variable.value
    for k in range(1, poly.sign_changes(scratch, 1)):
        value = poly.value_at(scratch, 0, scratch[poly.POINTS, k])
        low, high = min(low, value), max(high, value)
    return low, high


@compiled
def binary_range(code: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """The range of x op y, for x in [a, b] and y in [c, d]."""
    if (code == op.DIVIDE and c <= 0 <= d) or (code == op.POWER and c < 0 and a <= 0 <= b):
        return -math.inf, math.inf
    low, high = (0.0, 0.0) if code == op.POWER and a < 0 < b else (math.inf, -math.inf)
    for corner in range(4):
        value = formulas.binary(code, b if corner & 1 else a, d if corner & 2 else c)
        if math.isnan(value):
            return -math.inf, math.inf
        low, high = min(low, value), max(high, value)
    return low, high


@compiled
def unary_range(code: int, a: float, b: float) -> tuple[float, float]:
    x, y = formulas.unary(code, a), formulas.unary(code, b)
    if math.isnan(x + y) or (code == op.TAN and (y < x or b - a > math.pi)):
        return -math.inf, math.inf
    low, high = min(x, y), max(x, y)
    if op.SIN <= code <= op.COS:
        crest = math.pi / 2 if code == op.SIN else 0.0
        high = 1.0 if (crest - a) % (2 * math.pi) <= b - a else high
        low = -1.0 if (crest + math.pi - a) % (2 * math.pi) <= b - a else low
    return low, high
