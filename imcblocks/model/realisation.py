"""Transfer functions as primitives: a chain of small sections, each in controllable form."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from imcblocks.errors import refusal
from imcblocks.lti import factor as quasi
from imcblocks.lti.factor import Factor
from imcblocks.lti.transfer import TransferFunction
from imcblocks.model.signal import ZERO, Signal, weighted

if TYPE_CHECKING:
    from imcblocks.model.network import Network


@dataclass
class _Section:
    above: Factor
    below: Factor

    @property
    def room(self) -> int:
        return len(self.below[0][1]) - 1 - quasi.degree(self.above)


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
    for section in _sections(tf):
        output = _realise(net, section, output, integrate)
    return tf.scale * output


def sampled(net: Network, tf: TransferFunction, input: Signal, period: float) -> Signal:
    """The response of a transfer function in z to a signal that is already sampled."""
    if tf.relative_degree < 0:
        raise refusal(
            f"{tf} has a higher power of z above than below, so it would need future samples",
            f"Divide it by z^{-tf.relative_degree}.",
        )
    for section in _sections(tf):
        input = _realise(net, section, input, lambda following: net.previous(following, period))
    return tf.scale * input


def _sections(tf: TransferFunction) -> list[_Section]:
    """Give each factor above to the factor below that is nearest in time scale and has room for it."""
    sections = [_Section(quasi.UNIT, factor) for factor, power in tf.factors for _ in range(-power)]
    above = [factor for factor, power in tf.factors for _ in range(power)]
    for factor in sorted(above, key=quasi.degree, reverse=True):
        scale = quasi.time_scale(factor[0][1])
        sections.sort(
            key=lambda part: (part.room <= 0, abs(math.log(quasi.time_scale(part.below[0][1]) / scale)))
        )
        if not sections:
            sections.append(_Section(quasi.UNIT, quasi.UNIT))
        host = sections[0]
        while host.room < quasi.degree(factor) and len(sections) > 1 and sections[1].room > 0:
            guest = sections.pop(1)
            host.above = quasi.multiply(host.above, guest.above)
            host.below = quasi.multiply(host.below, guest.below)
        host.above = quasi.multiply(host.above, factor)
    return sections


def _realise(net: Network, section: _Section, input: Signal, integrate: Callable[[Signal], Signal]) -> Signal:
    """With below(s) x = input, the output is above(s) x. `powers` holds x, s x, s^2 x, ..."""
    leading = section.below[0][1]
    order = len(leading) - 1
    highest = net.reserve()
    powers = [highest]
    for _ in range(order):
        powers.insert(0, integrate(powers[0]))
    while len(powers) <= max(quasi.degree(section.above), quasi.degree(section.below)):
        powers.append(net.derivative(powers[-1]))

    def apply(factor: Factor) -> Signal:
        terms = (net.delay(weighted(powers, p), delay) for delay, p in factor)
        return sum(terms, ZERO)

    net.define(highest, (input - apply(((0.0, leading[:-1]), *section.below[1:]))) / leading[-1])
    return apply(section.above)
