"""Blocks that add something to the signal passing through them."""

from __future__ import annotations

import itertools
import operator
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Literal

from imcblocks.blocks.base import Block, Face, Kind, Role
from imcblocks.blocks.matrices import MatrixTf
from imcblocks.blocks.settings import Count, NonNegative, Positive
from imcblocks.blocks.sources import Step
from imcblocks.blocks.vectors import OUTPUT, Coupled, Reads, per_element
from imcblocks.errors import Finding
from imcblocks.lti.matrix import TransferMatrix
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
        added = _upset(net, self.time, self.size, waveform)
        return input + (added if self.tf is None else net.transfer(self.tf, added))

    def describe_coupling(self, wired: Collection[str]) -> Coupled | None:
        if not isinstance(self.tf, TransferMatrix):
            return None
        return _MatrixDisturbance(self.tf, self.time, self.size, self.describe_kind())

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


def _upset(net: Network, time: float, size: float, waveform: Signal | None) -> Signal:
    return size * net.delay(waveform, time) if waveform else Step(time, size).lower(net)


class _MatrixDisturbance(Coupled):
    """y = u + `tf` w, where w has an element for each column, with a `time` and a `size` of its own."""

    role: ClassVar[Role] = "disturbance"
    tf: TransferMatrix
    time: float | tuple[float, ...]
    size: float | tuple[float, ...]
    kind: Kind | None

    def widths(self) -> Mapping[str, int]:
        rows, columns = self.tf.shape
        return {OUTPUT: rows, "input": rows, "waveform": columns}

    def _each(self, key: str) -> tuple[float, ...]:
        return per_element(key, getattr(self, key), self.tf.shape[1], "column")

    def check(self) -> Iterator[Finding]:
        _ = self._each("time"), self._each("size")  # each refuses a list of the wrong length
        yield from ()

    def lower(self, net: Network, input: list[Signal], waveform: list[Signal] | None = None) -> list[Signal]:
        parts = itertools.zip_longest(self._each("time"), self._each("size"), waveform or ())
        added = net.transfer_matrix(self.tf, [_upset(net, *part) for part in parts])
        return [signal + upset for signal, upset in zip(input, added, strict=True)]

    def stand_in(self, index: int) -> tuple[Block, Reads]:
        row = replace(self, tf=TransferMatrix((self.tf.rows[index],)))
        return row, {**super().stand_in(index)[1], "input": [("input", index)]}

    def describe_kind(self) -> Kind | None:
        return self.kind

    def describe_face(self) -> Face:
        def showing(delays: Sequence[float]) -> Face:
            columns = [size * exp(-delay * s) for size, delay in zip(self._each("size"), delays, strict=True)]
            path = TransferMatrix(tuple(tuple(map(operator.mul, row, columns)) for row in self.tf.rows))
            return MatrixTf(path, caption="load" if self.kind == "load" else "disturbance").describe_face()

        stepped = showing([0.0] * self.tf.shape[1]) | Step().describe_face()
        return stepped | Face(when_driven=showing(self._each("time")))


class LoadDisturbance(_Disturbance, name="load_disturbance", example={"time": 50, "size": 0.2}):
    """y = u + `size` `tf` w(t - `time`), before the plant. w is a unit step, or the port `waveform`.

    Args:
        time: when the step comes, or by how much the waveform is delayed.
        size: the step's size, or the factor on the waveform.
        tf: a transfer function that shapes the disturbance, or a matrix with a column for each element of w.
            By default it is added as it is.

    Ports:
        input: u, what goes to the plant.
        waveform: w, a signal to add in place of the step.
    """

    def describe_kind(self) -> Kind:
        return "load"


class OutputDisturbance(_Disturbance, name="output_disturbance", example={"time": 50, "size": 0.2}):
    """y = u + `size` `tf` w(t - `time`), after the plant. w is a unit step, or the port `waveform`.

    Args:
        time: when the step comes, or by how much the waveform is delayed.
        size: the step's size, or the factor on the waveform.
        tf: a transfer function that shapes the disturbance, or a matrix with a column for each element of w.
            By default it is added as it is.

    Ports:
        input: u, the plant's output.
        waveform: w, a signal to add in place of the step.
    """

    def describe_kind(self) -> Kind:
        return "output"


class Noise(Block, name="noise", example={"std": 0.01, "hold": 1}):
    """y = u + `mean` + n, where n takes a new random value of standard deviation `std` every `hold`.

    Args:
        std: the standard deviation, in the units of the signal.
        hold: the time for which each value lasts.
        seed: the values depend on this number alone. Without it, they depend on the block's name, so
            that two blocks differ and a run can be repeated. The elements of a vector differ too, unless
            a list gives them the same seed.
        mean: an offset, which is there before time 0 too.
        distribution: that of n. If it is `uniform`, n lies within plus and minus 1.732 `std`.

    Ports:
        input: u. Without it, the block is a source of noise.
    """

    role = "noise"
    std: NonNegative
    hold: Positive
    seed: Count | None = None
    mean: float = 0.0
    distribution: Literal["gaussian", "uniform"] = "gaussian"

    def lower(self, net: Network, input: Signal = ZERO) -> Signal:
        seed = zlib.crc32(net.owner.encode()) if self.seed is None else self.seed
        noise = HeldNoise(self.std, self.hold, seed, uniform=self.distribution == "uniform")
        return input + self.mean + (net.source(noise) if self.std else ZERO)

    def describe_elements(self, elements: tuple[Block, ...], listed: Collection[str]) -> tuple[Block, ...]:
        if self.seed is None or "seed" in listed:
            return elements
        seeds = (zlib.crc32(f"{self.seed}.{k + 1}".encode()) for k in range(len(elements)))
        return tuple(replace(noise, seed=seed) for noise, seed in zip(elements, seeds, strict=True))  # type: ignore[type-var]

    def describe_face(self) -> Face:
        heights = 0, 0.7, -0.5, 0.3, -0.9, 0.9, -0.2, 0.5, -0.3
        return Face(caption="noise", icon=[(k / 4 - 1, height) for k, height in enumerate(heights)])
