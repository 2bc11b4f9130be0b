"""Blocks that sample at 0, period, 2 period, ... and hold their output in between."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import field
from typing import Literal

from imcblocks.blocks.base import Block
from imcblocks.blocks.calculus import Calculus, Sampled
from imcblocks.blocks.pid import Pid
from imcblocks.blocks.settings import Positive
from imcblocks.errors import Finding, refusal
from imcblocks.lti.sampling import discretise_apart
from imcblocks.lti.transfer import TransferFunction
from imcblocks.model import realisation
from imcblocks.model.network import Network
from imcblocks.model.signal import Signal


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

    def __post_init__(self) -> None:
        own = getattr(self.tf, "dt", None)  # of a system from python-control or SciPy
        if (
            own
            and own is not True
            and not isinstance(self.period, str)
            and abs(own - self.period) > 1e-9 * own
        ):
            raise refusal(f"the system's own period is {own:g}, not {self.period:g}", f"Give period={own:g}.")
        super().__post_init__()

    def check(self) -> Iterator[Finding]:
        if self.method is None and self.tf.variable == "s" and not self.tf.is_constant:
            yield Finding(f"{self.tf} is in s", "Write it in z, or set 'method' to zoh or tustin.")

    def lower(self, net: Network, input: Signal) -> Signal:
        tf, lag = discretise_apart(self.tf, self.period, self.method) if self.method else (self.tf, 0)
        return realisation.sampled(net, tf, net.sample(input, self.period), self.period, lag)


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
        return Sampled(net, self.period)

    def _default_scheme(self) -> str:
        return "back_calculation" if self.algorithm == "velocity" else super()._default_scheme()

    def _tracking_time(self, scheme: str) -> float | None:
        return self.period if self.algorithm == "velocity" else super()._tracking_time(scheme)
