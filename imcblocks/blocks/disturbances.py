"""Blocks that add something to the signal passing through them."""

from __future__ import annotations

import zlib

from imcblocks.blocks.base import Block
from imcblocks.blocks.settings import Count, NonNegative, Positive
from imcblocks.blocks.sources import Step
from imcblocks.lti.transfer import TransferFunction
from imcblocks.model.network import Network
from imcblocks.model.signal import ZERO, Signal
from imcblocks.model.waveforms import HeldNoise


class _Disturbance(Block):
    role = "disturbance"
    time: NonNegative = 0.0
    size: float = 1.0
    tf: TransferFunction | None = None

    def lower(self, net: Network, input: Signal, waveform: Signal | None = None) -> Signal:
        added = (
            self.size * net.delay(waveform, self.time) if waveform else Step(self.time, self.size).lower(net)
        )
        return input + (added if self.tf is None else net.transfer(self.tf, added))


class LoadDisturbance(_Disturbance, name="load_disturbance"):
    """y = u + `size` `tf` w(t - `time`), before the plant. w is a unit step, or the port `waveform`."""


class OutputDisturbance(_Disturbance, name="output_disturbance"):
    """y = u + `size` `tf` w(t - `time`), after the plant. w is a unit step, or the port `waveform`."""


class Noise(Block, name="noise"):
    """y = u + n, where n takes a new Gaussian value of standard deviation `std` every `hold`.

    The values depend on `seed` alone. Without one, they depend on the block's name, so that two
    blocks differ and a run can be repeated. Without an input, it is a source of noise.
    """

    role = "noise"
    std: NonNegative
    hold: Positive
    seed: Count | None = None

    def lower(self, net: Network, input: Signal = ZERO) -> Signal:
        seed = zlib.crc32(net.owner.encode()) if self.seed is None else self.seed
        return input + net.source(HeldNoise(self.std, self.hold, seed)) if self.std else input
