"""Transfer functions as primitives: a chain of small sections, each in controllable form."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from imcblocks.errors import refusal
from imcblocks.lti import accuracy
from imcblocks.lti import factor as quasi
from imcblocks.lti.factor import Factor
from imcblocks.lti.sections import Section, chain
from imcblocks.lti.transfer import TransferFunction, z
from imcblocks.model.signal import ZERO, Signal, weighted

if TYPE_CHECKING:
    from imcblocks.model.network import Network

_MAX_STORED_SAMPLES = 200  # a longer delay is cheaper as a dead time than with a variable for each sample


def require_causal(delay: float) -> None:
    if delay < 0:
        raise refusal(
            f"the delay is negative ({delay:g}), so it would need the future",
            "Use a delay of zero or more; in a transfer function that is exp(-theta*s).",
        )


def continuous(net: Network, tf: TransferFunction, input: Signal) -> Signal:
    if tf.variable != "s":
        raise refusal(f"{tf} is in z", "Use a discrete_tf block, with a period.")

    def integrate(rate: Signal) -> Signal:
        state = net.state()
        net.drive(state, rate)
        return state

    output = net.delay(input, tf.delay)
    gain, sections = chain(tf)
    for section in sections:
        output = _realise(net, section, output, integrate)
    return gain * output


def sampled(net: Network, tf: TransferFunction, input: Signal, period: float, lag: int = 0) -> Signal:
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

    delay = lag + min(tf.relative_degree, -dict(tf.factors).get(quasi.VARIABLE, 0))
    if delay > _MAX_STORED_SAMPLES:  # each value arrives midway between two samples, safe from rounding
        input = net.previous(net.delay(input, (delay - 0.5) * period), period)
        lag -= delay
    gain, sections = chain(tf * z**-lag)
    for section in sections:
        input = _realise(net, section, input, partial(accumulate, section.origin))
    return gain * input


def _realise(net: Network, section: Section, input: Signal, integrate: Callable[[Signal], Signal]) -> Signal:
    """With denominator(s) x = input, the output is numerator(s) x. `powers` holds x, s x, s^2 x, ...

    In a sampled section, z - origin stands for s.
    """
    leading = section.denominator[0][1]
    order = len(leading) - 1
    highest = net.reserve()
    powers = [highest]
    for _ in range(order):
        powers.insert(0, integrate(powers[0]))
    while len(powers) <= max(quasi.degree(section.numerator), quasi.degree(section.denominator)):
        powers.append(net.derivative(powers[-1]))

    def apply(factor: Factor) -> Signal:
        terms = (net.delay(weighted(powers, p), delay) for delay, p in factor)
        return sum(terms, ZERO)

    net.define(highest, (input - apply(((0.0, leading[:-1]), *section.denominator[1:]))) / leading[-1])
    return apply(section.numerator)
