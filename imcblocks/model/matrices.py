"""Transfer matrices as primitives, by the plan that `lti.minimal` makes.

The elements of a column that share the denominator D are realised in controllable canonical form, and those
of a row in observable canonical form:

    D(s) x = u,   y_i = N_i(s) x;            D(s) y = N_1(s) u_1 + N_2(s) u_2 + ...

What is left of each element follows the first, or comes before the second.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from imcblocks.errors import refusal
from imcblocks.lti import factor as quasi
from imcblocks.lti import minimal, sampled_modes
from imcblocks.lti.factor import Factor
from imcblocks.lti.laurent import Modes
from imcblocks.lti.matrix import TransferMatrix, described
from imcblocks.lti.minimal import Channel
from imcblocks.lti.transfer import TransferFunction, discretise_apart, z
from imcblocks.lti.zero_search import spelt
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
    for pole in plan.nearly_hidden[:1]:
        net.warn(
            f"its matrix has a further mode at s = {spelt(pole)} only by the last digits of its numbers. "
            "That mode is all but hidden, so a controller can hardly hold it",
            "If the elements share one mode, write its factor once, as in a product of matrices, or use a "
            "state_space block.",
        )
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
        states = [net.state() for _ in modes.real_matrices()[0]]
        rates, responses = _equations(net, modes, states, inputs)
        for state, rate in zip(states, rates, strict=True):
            net.drive(state, rate)
        for row, signal in responses:
            outputs[row] += signal
    return outputs


def sampled(
    net: BaseNetwork, matrix: TransferMatrix, inputs: Sequence[Signal], period: float, method: str | None
) -> list[Signal]:
    """The response of each row to signals that are already sampled. `method` discretises a matrix in s."""
    given = {(i, j): g for i, row in enumerate(matrix.rows) for j, g in enumerate(row) if g.scale}
    parts = {place: discretise_apart(g, period, method) if method else (g, 0) for place, g in given.items()}
    outputs = [ZERO] * matrix.shape[0]
    if places := sampled_modes.sharing_places({place: g for place, (g, _) in parts.items()}):
        found, rests = sampled_modes.taken_out({k: parts[k][0] * z ** -parts[k][1] for k in places})
        parts |= {place: (rest, 0) for place, rest in rests.items()}
        for modes in found:
            states = [net.reserve() for _ in modes.real_matrices()[0]]
            changes, responses = _equations(net, modes, states, inputs)
            for state, change in zip(states, changes, strict=True):
                net.define(state, net.previous(state + change, period))
            for row, signal in responses:
                outputs[row] += signal
    for (i, j), (g, lag) in parts.items():
        outputs[i] += realisation.sampled(net, g, inputs[j], period, lag)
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


def _equations(
    net: BaseNetwork, modes: Modes[Channel], states: Sequence[Signal], inputs: Sequence[Signal]
) -> tuple[list[Signal], list[tuple[int, Signal]]]:
    """a x + b u for the modes of one pole, and what they add to each row."""
    a, b, c = (matrix.tolist() for matrix in modes.real_matrices())
    signals = [*states, *(net.delay(inputs[column], delay) for column, delay in modes.inputs)]
    leaving = zip(modes.outputs, c, strict=True)
    return (
        [weighted(signals, own + entering) for own, entering in zip(a, b, strict=True)],
        [(row, net.delay(weighted(states, weights), delay)) for (row, delay), weights in leaving],
    )
