"""The place of a block that could not be translated from another tool's model."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, NoReturn, TypeAlias

from imcblocks.blocks.base import Block, Face
from imcblocks.blocks.settings import Range
from imcblocks.blocks.vectors import MAX_WIDTH, OUTPUT, Coupled, Reads
from imcblocks.errors import refusal
from imcblocks.model.network import Network
from imcblocks.model.signal import Signal

Width: TypeAlias = Annotated[int, Range(lambda x: 1 <= x <= MAX_WIDTH, f"a number from 1 to {MAX_WIDTH}")]


class Gap(Block, name="gap", symbol="?"):
    """The place of a block that is still to be written. A diagram with one can be drawn, but not run.

    `imcblocks convert --partial` writes one for each block that it cannot translate.

    Args:
        was: what stood there, and why it was not translated.
        width: the number of elements in its output.

    Ports:
        inputs: the signals that it reads, of any widths.
    """

    was: str = ""
    width: Width = 1

    def describe_coupling(self, wired: Collection[str]) -> Block:
        return _Missing(str(self.was), self.width)

    def describe_elements(self, elements: tuple[Block, ...], listed: Collection[str]) -> NoReturn:
        raise refusal(f"'{min(listed)}' is a list", "Give one value.")

    def lower(self, net: Network, inputs: Sequence[Signal] = ()) -> NoReturn:
        _Missing(str(self.was), self.width).lower(net)


class _Missing(Coupled):
    """A gap, whose width does not follow from what it reads.

    It is refused only when it is lowered, so that the diagram round it can be checked and drawn.
    """

    was: str
    width: int

    def widths(self) -> Mapping[str, int]:
        return {OUTPUT: self.width}

    def stand_in(self, index: int) -> tuple[Block, Reads]:
        """A loop that passes through a gap is still drawn as a loop."""
        return self, {"inputs": [("inputs", 0)]}

    def describe_face(self) -> Face:
        return Face(caption="gap", text=self.was or "?", marked=True)

    def lower(self, net: Network, inputs: Sequence[Signal] = ()) -> NoReturn:
        cause = f"it is a gap ({self.was.rstrip('.')})" if self.was else "it is a gap"
        raise refusal(cause, "Put blocks that do its job in its place.")
