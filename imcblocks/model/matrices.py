"""Transfer matrices as primitives, by the plan that `lti.minimal` makes.

The elements of a column that share the denominator D are realised in controllable canonical form, and those
of a row in observable canonical form:

    D(s) x = u,   y_i = N_i(s) x;            D(s) y = N_1(s) u_1 + N_2(s) u_2 + ...

What is left of each element follows the first, or comes before the second.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from imcblocks.errors import refusal
from imcblocks.lti import factor as quasi
from imcblocks.lti import minimal
from imcblocks.lti.factor import Factor
from imcblocks.lti.laurent import Modes
from imcblocks.lti.matrix import TransferMatrix, described
from imcblocks.lti.minimal import Channel
from imcblocks.lti.transfer import TransferFunction
from imcblocks.model import realisation
from imcblocks.model.base_network import BaseNetwork
from imcblocks.model.signal import ZERO, Signal, as_signal, weighted

Transfer = Callable[[TransferFunction, Signal], Signal]


def realise(
    net: BaseNetwork, matrix: TransferMatrix, inputs: Sequence[Signal], transfer: Transfer
) -> list[Signal]:
    """The response of each row. `transfer` realises a single function."""
    _require_fit(matrix, len(inputs))
    plan, inputs = minimal.plan(matrix.rows), [as_signal(input) for input in inputs]
    outputs = [ZERO] * matrix.shape[0]
    for group in plan.groups:
        row, column = group.branches[0].place
        if not group.powers:
            outputs[row] += transfer(group.branches[0].rest, inputs[column])
        elif plan.axis == minimal.ROWS:
            terms = [(numerator, transfer(rest, inputs[j])) for (_, j), numerator, rest in group.branches]
            outputs[row] += _joined(net, terms, group.denominator)
        else:
            numerators = [branch.numerator for branch in group.branches]
            shared = realisation.branched(net, numerators, group.denominator, inputs[column])
            for ((i, _), _, rest), signal in zip(group.branches, shared, strict=True):
                outputs[i] += transfer(rest, signal)
    for modes in plan.modes:
        for row, signal in _responses(net, modes, inputs):
            outputs[row] += signal
    return outputs


def _require_fit(matrix: TransferMatrix, count: int) -> None:
    if count != matrix.shape[1]:
        raise refusal(
            f"{described(matrix)} is given {count} input{'s' * (count != 1)}", "Give it one for each column."
        )
    if matrix.variable != "s":
        raise refusal("the matrix is in z", "Use a discrete_tf block, with a period.")
    for i, row in enumerate(matrix.rows, 1):
        for j, element in enumerate(row, 1):
            if element.delay < 0:
                raise refusal(
                    f"in row {i}, column {j} of the matrix, the delay is negative ({element.delay:g}), so it "
                    "would need the future",
                    "Multiply that column, or the whole matrix, by a dead time that is at least as long.",
                )


def _joined(net: BaseNetwork, terms: Sequence[tuple[Factor, Signal]], denominator: Factor) -> Signal:
    """y, where D(s) y is the sum of the terms N(s) u.

    With a the leading coefficient of D, all else is gathered as a s^n y = w_0 + s w_1 + ... + s^n w_n.
    """
    leading, output = denominator[0][1], net.reserve()
    terms = [*terms, (((0.0, leading[:-1]), *denominator[1:]), -output)]
    gathered = [ZERO] * (1 + max(len(leading) - 1, *(quasi.degree(factor) for factor, _ in terms)))
    for factor, signal in terms:
        for delay, polynomial in factor:
            delayed = net.delay(signal, delay)
            for power, coefficient in enumerate(polynomial):
                gathered[power] += coefficient / leading[-1] * delayed
    while len(gathered) > len(leading):  # a term with dead time is of higher degree than the first
        highest = gathered.pop()
        gathered[-1] += net.derivative(highest)
    total = gathered[0]
    for signal in gathered[1:]:
        total = realisation.integral(net, total) + signal
    return net.define(output, total)


def _responses(
    net: BaseNetwork, modes: Modes[Channel], inputs: Sequence[Signal]
) -> Iterator[tuple[int, Signal]]:
    """What the modes of one pole add to each output."""
    a, b, c = (matrix.tolist() for matrix in modes.real_matrices())
    states = [net.state() for _ in a]
    delayed = [net.delay(inputs[column], delay) for column, delay in modes.inputs]
    for state, own, entering in zip(states, a, b, strict=True):
        net.drive(state, weighted([*states, *delayed], own + entering))
    for (row, delay), weights in zip(modes.outputs, c, strict=True):
        yield row, net.delay(weighted(states, weights), delay)
