"""A transfer function N(s)/D(s) whose output starts from a given value, with its derivatives 0.

Its response is that from rest, plus the solution of D(s) y = 0 with y(0) = `initial` and y' = y'' = ... = 0.
Both must come from one set of states: with a second set, an unstable plant would have a mode that no
controller can reach. The usual realisation puts the zeros after the states, where they would act on the
initial values too. So this one is in observer form. With D = D_1 D_2 ... D_m, division gives

    N = R_1 + D_1 (R_2 + D_2 (R_3 + ... + D_m Q)),    each R_k of lower degree than D_k,

and the output is y = z_m + Q(s) u, where

    D_k(s) z_k = z_(k-1) + R_k(s) u,    z_0 = 0.

While u is 0, that is a chain of poles alone. So z_m starts at `initial`, z_(k-1) at D_k(0) z_k, and each with
its derivatives 0. If N is a sum of terms with dead times, each term is divided by itself, and has its own
delayed copy of u.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from imcblocks.errors import DiagramError, refusal
from imcblocks.expr.tracing import peek
from imcblocks.lti import cancellation
from imcblocks.lti import factor as quasi
from imcblocks.lti.factor import Polynomial
from imcblocks.lti.sections import chain
from imcblocks.lti.transfer import TransferFunction, assemble, from_factor
from imcblocks.model import realisation
from imcblocks.model.base_network import BaseNetwork
from imcblocks.model.signal import ZERO, Signal, weighted


def starting_from(net: BaseNetwork, tf: TransferFunction, input: Signal, initial: float) -> Signal:
    """The response of a transfer function in s, whose output is `initial` before its input acts."""
    gain, denominators = _denominators(tf)
    terms = quasi.expand((factor, power) for factor, power in tf.factors if power > 0)
    inputs = [tf.scale * gain * net.delay(input, tf.delay + delay) for delay, _ in terms]
    quotients, z = [polynomial for _, polynomial in terms], ZERO
    for k, denominator in enumerate(denominators):
        quotients, remainders = map(list, zip(*(_divide(q, denominator) for q in quotients), strict=True))
        drives = [weighted(inputs, coefficients) for coefficients in zip(*remainders, strict=True)]
        start = initial * math.prod(later[0] for later in denominators[k + 1 :])
        z = _section(net, denominator, [z + drives[0], *drives[1:]], start)
    for quotient, delayed in zip(quotients, inputs, strict=True):
        if any(quotient):
            z += realisation.continuous(net, from_factor(((0.0, quotient),)), delayed)
    return z


def _denominators(tf: TransferFunction) -> tuple[float, list[Polynomial]]:
    """A gain, and D_1, D_2, ... The slowest come first, which keeps the remainders small."""
    if tf.variable != "s":
        raise refusal(f"{tf} is in z", "Use a discrete_tf block, with a period.")
    # Equal factors have cancelled already. A traced sweep learns from this comparison where they would.
    zeros = [factor for factor, power in tf.factors if power > 0]
    poles = {factor: power for factor, power in tf.factors if power < 0 and factor not in zeros}
    if not poles:
        raise _no_meaning(f"{tf} has no pole, so its input alone sets its output", "Give the plant a lag")
    if any(len(factor) > 1 for factor in poles):
        cause = f"{tf} has dead time in its denominator, so it depends on its output's whole past"
        raise _no_meaning(cause, "Wire that loop from a plant and a delay, which each take 'initial'")
    if cancellation.split(tf)[0]:
        cause = f"the numerator of {tf} cancels a pole, which would hold the initial value for ever"
        raise _no_meaning(cause, "Put the factors that cancel in a tf block before the plant")
    gain, sections = chain(assemble(1.0, 0.0, poles, "s"))
    denominators = [section.denominator[0][1] for section in sections]
    return gain, sorted(denominators, key=lambda d: (bool(peek(d[0])), -quasi.time_scale(d)))


def _no_meaning(cause: str, remedy: str) -> DiagramError:
    return refusal(f"'initial' has no meaning here: {cause}", f"{remedy}, or leave out 'initial'.")


def _divide(dividend: Polynomial, divisor: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The quotient and the remainder, by rising powers. It is written out so that a sweep can trace it."""
    order = len(divisor) - 1
    rest, quotient = [*dividend, *[0.0] * (order - len(dividend))], list[float]()
    while len(rest) > order:
        quotient.insert(0, rest.pop() / divisor[-1])
        for k, coefficient in enumerate(divisor[:-1], len(rest) - order):
            rest[k] -= quotient[0] * coefficient
    return tuple(quotient), tuple(rest)


def _section(net: BaseNetwork, d: Polynomial, drives: Sequence[Signal], start: float) -> Signal:
    """z, where d(s) z is the sum of s^k drives[k], as nested integrals:

    x_(k+1)' = x_k + (drives[k] - d_k z)/d_n,    x_0 = 0,    x_n = z.
    """
    states = [net.state(start * coefficient / d[-1]) for coefficient in d[1:]]
    for state, before, drive, coefficient in zip(states, [ZERO, *states], drives, d, strict=False):
        net.drive(state, before + (drive - coefficient * states[-1]) / d[-1])
    return states[-1]
