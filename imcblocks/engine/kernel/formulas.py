"""The smooth functions of a diagram: a small stack machine, and its Jacobian by differences."""

from __future__ import annotations

import math
from typing import Any

from imcblocks.engine import layout as op
from imcblocks.engine.compilation.jit import call_address, compiled
from imcblocks.engine.layout import NODES, Machine
from imcblocks.engine.radau import TO_MIDPOINTS

_OPAQUE = 1000.0  # the parts of a Python function are unknown: take them as this much above its peak
_RESOLVED = 1e-11  # a smaller share of the parts of a function is a difference with too few digits
_NOISES = 1e7  # so many times its noise is still a small share of what an argument was made from
START = -1  # in place of a node: the beginning of the step. From NODES on come the points between the nodes


@compiled
def change_at(variable: Any, node: int) -> float:
    if node < NODES:
        return float(variable.change[node]) if node != START else 0.0
    total = 0.0
    for k in range(NODES):
        total += TO_MIDPOINTS[node - NODES, k] * variable.change[k]
    return total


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
        return 0.0 if math.isinf(x) and y == 0 else x * y  # a root's slope while its argument rests at 0
    return x / y if code == op.DIVIDE else math.pow(x, y)


@compiled
def execute(m: Machine, formula: Any, node: int, moved: int, distance: float, lenient: bool) -> float:
    """The formula at a node, with one argument moved. If `lenient`, one within its error of 0 is 0.

    Beside each value on the stack goes the size of the parts that it was made of, since the rounding
    error of 1 - cos(x) is that of 1. The formula keeps the largest such size.
    """
    stack, sizes, top = m.stack[0], m.stack[1], 0
    for k in range(formula.first, formula.last):
        code, operand = m.instructions[k].code, m.instructions[k].operand
        size = 0.0
        if code == op.NUMBER:
            top += 1
            stack[top] = operand
        elif code == op.ARGUMENT:
            term = m.variables[formula.variable].first + int(operand)
            argument = m.variables[m.terms[term].variable]
            value = argument.value + change_at(argument, node)
            top += 1
            stack[top] = (
                0.0 if lenient and abs(value) <= 10 * max(argument.allowed, argument.noise) else value
            )
            stack[top] += distance if term == moved else 0.0
        elif code == op.CALLBACK:
            stack[0] = math.nan
            call_address(m.run[0].callback, int(operand))
            top, size = 0, _OPAQUE * m.variables[formula.variable].peak
        elif code < op.NEGATE:
            top -= 1
            x, y = stack[top], stack[top + 1]
            stack[top] = binary(code, x, y)
            size = sizes[top] + sizes[top + 1]
            if code != op.ADD:
                size = max(relative(sizes[top], x, stack[top]), relative(sizes[top + 1], y, stack[top]))
        else:
            x = stack[top]
            stack[top] = unary(code, x)
            size = relative(sizes[top], x, stack[top])
            if op.LOG <= code <= op.LOG10:
                size = sizes[top] / x
        sizes[top] = size if abs(stack[top]) < size < math.inf else abs(stack[top])
    if formula.size < sizes[top] < math.inf:
        formula.size = sizes[top]
    return float(stack[top])


@compiled
def relative(size: float, operand: float, result: float) -> float:
    """The size that an operand's share of rounding error gives the result."""
    return abs(result / operand) * size if operand else 0.0


@compiled
def evaluate(m: Machine, formula: Any, node: int, moved: int, distance: float) -> float:
    """A tank that has just run empty is a rounding error below zero, and its sqrt must still exist."""
    value, tries = math.nan, 0
    while math.isnan(value) and tries < 2:
        value = execute(m, formula, node, moved, distance, tries > 0)
        tries += 1
    return value


@compiled
def linearise(m: Machine, formula: Any, node: int) -> None:
    """Set the gains of a formula's terms to its slopes at a node; 0 where they cannot be told."""
    variable = m.variables[formula.variable]
    formula.size = 0.0
    centre = evaluate(m, formula, node, variable.last, 0.0)
    for k in range(variable.first, variable.last):
        argument = m.variables[m.terms[k].variable]
        change = change_at(argument, node)
        distance = 1e-7 * (abs(argument.value) + abs(change)) + 1e-3 * argument.allowed
        if not distance:
            distance = 1e-7 * abs(centre) if centre else 1e-30
        difference = evaluate(m, formula, node, k, distance) - centre
        if abs(difference) < _RESOLVED * formula.size and distance < _NOISES * argument.noise:
            distance = _NOISES * argument.noise  # an argument that is 0 on paper has no size of its own
            difference = evaluate(m, formula, node, k, distance) - centre
        known = 1e-14 * formula.size < abs(difference) < math.inf
        if known and not argument.value and not change:
            # A root has no slope at 0, and any taken for it would mislead. It grows as the distance shrinks.
            known = abs(evaluate(m, formula, node, k, distance / 100) - centre) < abs(difference) / 50
        m.terms[k].gain = difference / distance if known else 0.0
