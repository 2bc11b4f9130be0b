"""The dynamic operations of a controller, in continuous and in sampled time."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Protocol

from imcblocks.errors import refusal
from imcblocks.lti.sections import chain
from imcblocks.lti.transfer import TransferFunction
from imcblocks.model import clamping, elements
from imcblocks.model.network import Clamp, Network
from imcblocks.model.primitives import State
from imcblocks.model.signal import ZERO, Signal, as_signal, weighted


class Calculus(Protocol):
    """What a controller does with its signals over time."""

    def read(self, signal: Signal) -> Signal:
        """An input, as the controller sees it."""

    def shape(self, signal: Signal, numerator: Sequence[float], denominator: Sequence[float]) -> Signal:
        """A proper filter, by rising powers of s. What passes through at once is a term of the result."""

    def transfer(self, tf: TransferFunction, signal: Signal) -> Signal:
        """The response of a transfer function in s to a signal that has been read."""

    def rate(self, signal: Signal) -> Signal:
        """The derivative."""

    def last(self, signal: Signal, initial: float) -> Signal:
        """The value just before now."""

    def tracking(self, excess: Signal, time: float) -> Signal:
        """What back-calculation adds to the integral term's rate, for the `excess` u - v."""

    def clamp(self, push: Signal, demand: Signal, applied: Signal) -> Signal:
        """The integral term's rate `push`, but 0 while it would take the demand further from `applied`."""

    def integral(self, rate: Signal, manual: tuple[Signal, Signal] | None, shift: Signal) -> Signal:
        """The integral term. While `manual[0]` is 0 or more, it is `manual[1]`.

        `shift` is conditioning's shift of the set point, on which the rate may depend.
        """


class Continuous:
    """`rates` has the derivative of each filter's state, so that a filtered signal needs no other."""

    def __init__(self, net: Network) -> None:
        self.net = net
        self.rates: dict[int, Signal] = {}

    def read(self, signal: Signal) -> Signal:
        return signal

    def shape(self, signal: Signal, numerator: Sequence[float], denominator: Sequence[float]) -> Signal:
        powers = [self.net.state() for _ in denominator[1:]]
        powers.append((signal - weighted(powers, denominator)) / denominator[-1])
        for state, rate in itertools.pairwise(powers):
            self.rates[state.variable] = rate
            self.net.drive(state, rate)
        return weighted(powers, numerator)

    def transfer(self, tf: TransferFunction, signal: Signal) -> Signal:
        return self.net.transfer(tf, signal)

    def rate(self, signal: Signal) -> Signal:
        if signal.terms.keys() <= self.rates.keys():
            return signal.substitute(self.rates.__getitem__)
        return self.net.derivative(signal)

    def last(self, signal: Signal, initial: float) -> Signal:
        return self.net.add(State((ZERO,), initial, tracks=signal.variable))

    def tracking(self, excess: Signal, time: float) -> Signal:
        return excess / time

    def clamp(self, push: Signal, demand: Signal, applied: Signal) -> Signal:
        return clamping.clamp(self.net, push, demand, applied)

    def integral(self, rate: Signal, manual: tuple[Signal, Signal] | None, shift: Signal) -> Signal:
        state = self.net.state()
        if manual is None:
            self.net.drive(state, rate)
            return state
        is_manual, prescribed = manual
        term = elements.choice(self.net, is_manual, prescribed, state)
        rate = elements.choice(self.net, is_manual, as_signal(0), rate)
        self.net.define(state, State((rate,), tracks=term.variable))
        return term


class Sampled:
    """Backward differences: s = (1 - 1/z)/period."""

    def __init__(self, net: Network, period: float) -> None:
        self.net, self.period = net, period

    def read(self, signal: Signal) -> Signal:
        return self.net.sample(signal, self.period) if signal.terms else signal

    def last(self, signal: Signal, initial: float = 0.0) -> Signal:
        return self.net.previous(signal, self.period, initial)

    def shape(self, signal: Signal, numerator: Sequence[float], denominator: Sequence[float]) -> Signal:
        """With D = (1 - 1/z)/period and denominator(D) x = signal, the output is numerator(D) x.

        The states are x, D x, D^2 x, ..., since past values of x would differ only in their last digits
        when the period is short. Each is its last value plus the period times the next.
        """
        states = [self.net.reserve() for _ in denominator[1:]]
        coasting, reach = [ZERO], [1.0]  # D^k x = coasting[k] + reach[k] D^n x
        for state in reversed(states):
            coasting.insert(0, self.last(state) + self.period * coasting[0])
            reach.insert(0, self.period * reach[0])
        leading = sum(a * share for a, share in zip(denominator, reach, strict=True))
        highest = (signal - weighted(coasting, denominator)) / leading
        powers = [known + share * highest for known, share in zip(coasting, reach, strict=True)]
        for state, value in zip(states, powers, strict=False):
            self.net.define(state, value)
        return weighted(powers, numerator)

    def transfer(self, tf: TransferFunction, signal: Signal) -> Signal:
        if tf.variable != "s" or tf.delay or not tf.is_rational:
            cause = f"{tf:.4g} is no ratio of polynomials in s, so it cannot be computed every period"
            raise refusal(cause, "Give one without dead time, or leave out 'period'.")
        gain, sections = chain(tf)
        for section in sections:
            numerator, denominator = section.numerator[0][1], section.denominator[0][1]
            padding = [0.0] * (len(numerator) - len(denominator))  # a difference can be taken any time
            signal = self.shape(signal, numerator, [*denominator, *padding])
        return gain * signal

    def rate(self, signal: Signal) -> Signal:
        return (signal - self.last(signal)) / self.period

    def tracking(self, excess: Signal, time: float) -> Signal:
        return self.last(excess) / max(time, self.period)

    def clamp(self, push: Signal, demand: Signal, applied: Signal) -> Signal:
        net, excess = self.net, self.last(demand - applied)
        first, downwards = len(net.switches), elements.least(net, push, ZERO)
        rate = elements.choice(net, -excess, elements.choice(net, excess, push, push - downwards), downwards)
        switches = range(first, len(net.switches))
        net.clamps.append(Clamp(net.owner, push=push, demand=demand, applied=applied, switches=switches))
        return rate

    def integral(self, rate: Signal, manual: tuple[Signal, Signal] | None, shift: Signal) -> Signal:
        stored = self.net.reserve()
        value = self.last(stored) + self.period * rate
        if manual is not None:  # the shift stays outside the choice, where the caller can take it out
            is_manual, prescribed = manual
            value += elements.choice(self.net, is_manual, prescribed - value.without(*shift.terms), ZERO)
        self.net.define(stored, value)
        return value


def calculus_for(net: Network, period: float | None) -> Calculus:
    return Continuous(net) if period is None else Sampled(net, period)
