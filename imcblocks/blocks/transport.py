"""Dead time that varies: with a signal, or with the flow through a pipe."""

from __future__ import annotations

from imcblocks.blocks.base import Block, Face
from imcblocks.blocks.settings import NonNegative, Positive
from imcblocks.model.network import Network
from imcblocks.model.signal import Signal


class VariableDelay(Block, name="variable_delay", symbol="t-τ", example={"max": 10}):
    """y(t) = u(t - time(t)), exactly; `initial` while that is before time 0.

    The time may jump, be 0, or grow faster than t, so that the input is read backwards. For transport
    through a pipe or on a belt, use `plug_flow`: there the dead time depends on the flow all along the way.

    Args:
        max: the longest dead time. A run stops with an error if the time leaves the range from 0 to this.
        initial: the output until the input arrives.

    Ports:
        input: u.
        time: the dead time.
    """

    max: NonNegative
    initial: float = 0.0

    def lower(self, net: Network, input: Signal, time: Signal) -> Signal:
        return self.initial + net.variable_delay(input - self.initial, time, self.max)

    def describe_face(self) -> Face:
        return Face(caption="variable delay", text="u(t \N{MINUS SIGN} time)", note=f"up to {self.max:.4g}")


class PlugFlow(Block, name="plug_flow", symbol="V/F", example={"volume": 1}):
    """y(t) = u(tau), where the flow has passed `volume` from tau to t: u as it was when that fluid entered.

    At a constant flow, the dead time is `volume`/flow. While the flow is 0, the output holds, and what the
    input does meanwhile is lost. For a belt, the volume is its length and the flow is its speed.

    Args:
        volume: that of the pipe.
        initial: what fills the pipe at time 0.

    Ports:
        input: u, such as the temperature or the concentration at the inlet.
        flow: the volume per unit of time. A run stops with an error if it is negative.
    """

    volume: Positive
    initial: float = 0.0

    def lower(self, net: Network, input: Signal, flow: Signal) -> Signal:
        return self.initial + net.plug_flow(input - self.initial, flow, self.volume)

    def describe_face(self) -> Face:
        return Face(caption="plug flow", text="u(t \N{MINUS SIGN} transit)", values={"V": self.volume})
