"""The coupled form of a saturation: one that keeps the direction of a vector."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar

from imcblocks.blocks.base import Block, Face, Role
from imcblocks.blocks.vectors import OUTPUT, Coupled, Reads
from imcblocks.errors import refusal
from imcblocks.model.network import Network
from imcblocks.model.scaling import scaled_back
from imcblocks.model.signal import Signal

UNLIMITED = (-math.inf, math.inf)


class ScaledBack(Coupled):
    """y = `centre` + a (u - `centre`), with the greatest a <= 1 that keeps each element within its limits.

    `elements` has the scalar saturation of each.
    """

    role: ClassVar[Role] = "actuator"
    elements: tuple[Block, ...]
    centre: tuple[float, ...]

    def require_room(self) -> None:
        """Refuse a centre on a limit or beyond it, since a move that way could not be scaled back."""
        for number, (element, centre) in enumerate(zip(self.elements, self.centre, strict=True), 1):
            low, high = element.limits() or UNLIMITED
            if not low < centre < high:
                raise refusal(
                    f"it scales the vector back towards {centre:g}, which for element {number} is not "
                    f"strictly between the limits {low:g} and {high:g}",
                    "Give 'centre': the inputs at the operating point, within the limits. Or clip instead.",
                )

    def widths(self) -> Mapping[str, int]:
        return dict.fromkeys((OUTPUT, "input"), len(self.elements))

    def lower(self, net: Network, input: list[Signal]) -> list[Signal]:
        limits = [element.limits() or UNLIMITED for element in self.elements]
        return scaled_back(net, input, limits, self.centre)

    def stand_in(self, index: int) -> tuple[Block, Reads]:
        return self.elements[index], {"input": [("input", index)]}

    def describe_face(self) -> Face:
        return self.elements[0].describe_face() | Face(note="keeps direction")
