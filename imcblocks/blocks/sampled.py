"""Blocks that sample at 0, period, 2 period, ... and hold their output in between."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import field
from typing import Literal

from imcblocks.blocks.base import Block
from imcblocks.blocks.pid import Calculus, Pid
from imcblocks.blocks.settings import Positive
from imcblocks.errors import Finding
from imcblocks.lti.transfer import TransferFunction
from imcblocks.model import elements, realisation
from imcblocks.model.network import Network
from imcblocks.model.signal import ZERO, Signal


class ZeroOrderHold(Block, name="zero_order_hold"):
    """y = u as it was at the latest multiple of `period`."""

    period: Positive

    def lower(self, net: Network, input: Signal) -> Signal:
        return net.sample(input, self.period)


class DiscreteTf(Block, name="discrete_tf"):
    """y = `tf` u at each multiple of `period`, held in between.

    `tf` is in z; or it is in s, and `method` says how to discretise it: `zoh` or `tustin`.
    """

    tf: TransferFunction
    period: Positive
    method: Literal["zoh", "tustin"] | None = None

    def check(self) -> Iterator[Finding]:
        if self.method is None and self.tf.variable == "s" and not self.tf.is_constant:
            yield Finding(f"{self.tf} is in s", "Write it in z, or set 'method' to zoh or tustin.")

    def lower(self, net: Network, input: Signal) -> Signal:
        tf = self.tf.discretise(self.period, self.method) if self.method else self.tf
        return realisation.sampled(net, tf, net.sample(input, self.period), self.period)


class DiscretePid(Pid, name="discrete_pid"):
    """The `pid`, computed every `period` with s = (1 - 1/z)/period, and held in between.

    In the `position` `algorithm`, anti-windup compares the last demand with what was applied just
    before the present sample, and a tau_t below the period counts as the period. The `velocity`
    algorithm adds each change to that applied value, so it has no other anti-windup.
    """

    period: Positive = field(kw_only=True)
    algorithm: Literal["position", "velocity"] = "position"

    def check(self) -> Iterator[Finding]:
        yield from super().check()
        if self.algorithm == "velocity" and (self.anti_windup or self.tau_t):
            yield Finding("the velocity algorithm cannot wind up", "Leave out 'anti_windup' and 'tau_t'.")

    def _calculus(self, net: Network) -> Calculus:
        return _Sampled(net, self.period)

    def _tracking_time(self, scheme: str) -> float | None:
        return self.period if self.algorithm == "velocity" else super()._tracking_time(scheme)


class _Sampled:
    def __init__(self, net: Network, period: float) -> None:
        self.net, self.period = net, period

    def read(self, signal: Signal) -> Signal:
        return self.net.sample(signal, self.period) if signal.terms else signal

    def last(self, signal: Signal, initial: float = 0.0) -> Signal:
        return self.net.previous(signal, self.period, initial)

    def lag(self, signal: Signal, time: float) -> Signal:
        if not time:
            return signal
        stored = self.net.reserve()
        value = (time * self.last(stored) + self.period * signal) / (time + self.period)
        self.net.define(stored, value)
        return value

    def rate(self, signal: Signal) -> Signal:
        return (signal - self.last(signal)) / self.period

    def tracking(self, excess: Signal, time: float) -> Signal:
        return self.last(excess) / max(time, self.period)

    def clamp(self, push: Signal, demand: Signal, applied: Signal) -> Signal:
        net, excess = self.net, self.last(demand) - self.last(applied)
        downwards = elements.least(net, push, ZERO)
        return elements.choice(net, -excess, elements.choice(net, excess, push, push - downwards), downwards)

    def integral(self, rate: Signal, manual: tuple[Signal, Signal] | None, shift: Signal) -> Signal:
        stored = self.net.reserve()
        value = self.last(stored) + self.period * rate
        if manual is not None:  # the shift stays outside the choice, where the caller can take it out
            is_manual, wanted = manual
            value += elements.choice(self.net, is_manual, wanted - value.without(*shift.terms), ZERO)
        self.net.define(stored, value)
        return value
