"""Blocks that add something to the signal passing through them."""

from __future__ import annotations

import zlib

from imcblocks.blocks.base import Block, Face, Kind
from imcblocks.blocks.settings import Count, NonNegative, Positive
from imcblocks.blocks.sources import Step
from imcblocks.lti.transfer import TransferFunction, exp, s
from imcblocks.model.network import Network
from imcblocks.model.signal import ZERO, Signal
from imcblocks.model.waveforms import HeldNoise


class _Disturbance(Block):
    """The two disturbances have the same equation, and differ in where they belong in a loop."""

    role = "disturbance"
    time: NonNegative = 0.0
    size: float = 1.0
    tf: TransferFunction | None = None

    def lower(self, net: Network, input: Signal, waveform: Signal | None = None) -> Signal:
        added = (
            self.size * net.delay(waveform, self.time) if waveform else Step(self.time, self.size).lower(net)
        )
        return input + (added if self.tf is None else net.transfer(self.tf, added))

    def describe_face(self) -> Face:
        caption = "load" if self.describe_kind() == "load" else "disturbance"

        def showing(delay: float) -> Face:
            path = exp(-delay * s) * self.size * (self.tf or 1.0)
            return (
                Face(caption=caption)
                if path == TransferFunction(1.0)
                else Face(caption=caption, formula=path)
            )

        return showing(0.0) | Step().describe_face() | Face(when_driven=showing(self.time))


class LoadDisturbance(_Disturbance, name="load_disturbance"):
    """y = u + `size` `tf` w(t - `time`), before the plant. w is a unit step, or the port `waveform`.

    Args:
        time: when the step comes, or by how much the waveform is delayed.
        size: the step's size, or the factor on the waveform.
        tf: a transfer function that shapes the disturbance. By default it is added as it is.

    Ports:
        input: u, what goes to the plant.
        waveform: w, a signal to add in place of the step.
    """

    def describe_kind(self) -> Kind:
        return "load"


class OutputDisturbance(_Disturbance, name="output_disturbance"):
    """y = u + `size` `tf` w(t - `time`), after the plant. w is a unit step, or the port `waveform`.

    Args:
        time: when the step comes, or by how much the waveform is delayed.
        size: the step's size, or the factor on the waveform.
        tf: a transfer function that shapes the disturbance. By default it is added as it is.

    Ports:
        input: u, the plant's output.
        waveform: w, a signal to add in place of the step.
    """

    def describe_kind(self) -> Kind:
        return "output"


class Noise(Block, name="noise"):
    """y = u + n, where n takes a new Gaussian value of standard deviation `std` every `hold`.

    Args:
        std: the standard deviation, in the units of the signal.
        hold: the time for which each value lasts.
        seed: the values depend on this number alone. Without it, they depend on the block's name, so
            that two blocks differ and a run can be repeated.

    Ports:
        input: u. Without it, the block is a source of noise.
    """

    role = "noise"
    std: NonNegative
    hold: Positive
    seed: Count | None = None

    def lower(self, net: Network, input: Signal = ZERO) -> Signal:
        seed = zlib.crc32(net.owner.encode()) if self.seed is None else self.seed
        return input + net.source(HeldNoise(self.std, self.hold, seed)) if self.std else input

    def describe_face(self) -> Face:
        heights = 0, 0.7, -0.5, 0.3, -0.9, 0.9, -0.2, 0.5, -0.3
        return Face(caption="noise", icon=[(k / 4 - 1, height) for k, height in enumerate(heights)])
