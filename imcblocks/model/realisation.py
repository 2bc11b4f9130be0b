"""Transfer functions as primitives: a chain of small sections, each in controllable canonical form.

A section y = N(s)/D(s) u is realised through the partial state x:

    D(s) x = u,    y = N(s) x.

If D has the degree n, the states are x, s x, ..., s^(n-1) x, and the first equation is solved for s^n x.
Higher powers, which an improper section needs, are Derivative rows. N and D may be sums of polynomials with
dead times, such as s + 1 - exp(-s), and each such term is a Delay row. In a sampled section, z - origin
stands for s, and Previous rows for the states.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from imcblocks.errors import refusal
from imcblocks.lti import accuracy
from imcblocks.lti import factor as quasi
from imcblocks.lti.factor import Factor
from imcblocks.lti.sections import Section, chain
from imcblocks.lti.transfer import TransferFunction, z
from imcblocks.model.base_network import BaseNetwork
from imcblocks.model.signal import ZERO, Signal, weighted

_MAX_STORED_SAMPLES = 200  # a longer delay is cheaper as a dead time than with a variable for each sample


def continuous(net: BaseNetwork, tf: TransferFunction, input: Signal) -> Signal:
    """The response of a transfer function in s, from rest."""
    if tf.variable != "s":
        raise refusal(f"{tf} is in z", "Use a discrete_tf block, with a period.")
    output = net.delay(input, tf.delay)
    gain, sections = chain(tf)
    for section in sections:
        output = _realise(net, section, output, partial(integral, net))
    return gain * output


def integral(net: BaseNetwork, rate: Signal) -> Signal:
    state = net.state()
    net.drive(state, rate)
    return state


def branched(net: BaseNetwork, numerators: Sequence[Factor], denominator: Factor, u: Signal) -> list[Signal]:
    """The outputs of several sections in s that have one input and one denominator, and so one state."""
    degree = max(map(quasi.degree, numerators))
    return list(map(_partial_state(net, denominator, degree, u, partial(integral, net)), numerators))


def sampled(net: BaseNetwork, tf: TransferFunction, input: Signal, period: float, lag: int = 0) -> Signal:
    """The response of tf z^-lag to a signal that is already sampled."""
    if tf.relative_degree + lag < 0:
        raise refusal(
            f"{tf} has a higher power of z above than below, so it would need future samples",
            f"Divide it by z^{-tf.relative_degree - lag}.",
        )
    accuracy.require_determined(tf.factors, tf.variable)

    def accumulate(origin: float, change: Signal) -> Signal:
        """x, where (z - origin) x = change."""
        if not origin:
            return net.previous(change, period)
        state = net.reserve()
        return net.define(state, net.previous(origin * state + change, period))

    # The pure delay, in samples: the poles at z = 0, as far as the rest stays proper without them.
    delay = lag + min(tf.relative_degree, -dict(tf.factors).get(quasi.VARIABLE, 0))
    if delay > _MAX_STORED_SAMPLES:
        # Each value leaves the dead time midway between two samples, where rounding cannot make it miss one.
        input = net.previous(net.delay(input, (delay - 0.5) * period), period)
        lag -= delay
    gain, sections = chain(tf * z**-lag)
    for section in sections:
        input = _realise(net, section, input, partial(accumulate, section.origin))
    return gain * input


def _realise(net: BaseNetwork, section: Section, u: Signal, integrate: Callable[[Signal], Signal]) -> Signal:
    """The output y of one section. `integrate` makes a state from its rate."""
    apply = _partial_state(net, section.denominator, quasi.degree(section.numerator), u, integrate)
    return apply(section.numerator)


def _partial_state(
    net: BaseNetwork, denominator: Factor, degree: int, u: Signal, integrate: Callable[[Signal], Signal]
) -> Callable[[Factor], Signal]:
    """Solve D(s) x = u. Gives the function that makes N(s) x, for any N up to that degree."""
    leading = denominator[0][1]  # the polynomial of D that has no dead time, by rising powers
    highest = net.reserve()
    powers = [highest]  # x, s x, s^2 x, ...
    for _ in range(len(leading) - 1):
        powers.insert(0, integrate(powers[0]))
    while len(powers) <= max(degree, quasi.degree(denominator)):
        powers.append(net.derivative(powers[-1]))

    def apply(factor: Factor) -> Signal:
        """factor(s) x."""
        return sum((net.delay(weighted(powers, polynomial), delay) for delay, polynomial in factor), ZERO)

    net.define(highest, (u - apply(((0.0, leading[:-1]), *denominator[1:]))) / leading[-1])
    return apply
