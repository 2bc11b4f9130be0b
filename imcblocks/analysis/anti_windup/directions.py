"""The limits of a vector in a diagram, made to clip each element or to keep the vector's direction."""

from __future__ import annotations

from collections.abc import Sequence

from imcblocks.analysis.anti_windup.in_place import Controller
from imcblocks.blocks.base import Block
from imcblocks.diagram import editing
from imcblocks.diagram.description import Description
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.lowering import scalar_blocks
from imcblocks.diagram.resolution import keeps_to

PRESERVE = "+preserve"  # ends the name of a row that keeps the direction
_DIGITS = 10  # of the operating point, which hides the rounding of its solution
_ROUNDING = 1e-12  # of its greatest element, below which another is 0


class Directions:
    """The limits that follow some controllers.

    Attributes:
        keeping: the blocks that can keep the direction of a vector.
        clipping: the other limits, unless the diagram has no vector to speak of.
    """

    def __init__(self, diagram: Diagram, controllers: Sequence[Controller]) -> None:
        self._compiled, roles = diagram.compiled, diagram.compiled.roles
        blocks = dict(scalar_blocks(diagram.compiled.resolution))
        # A controller whose integrator stops counts as at a limit, though it may have none of its own.
        stopping = {
            name for name, block in blocks.items() if block.role == "controller" and not block.limits()
        }
        signals = [name for x in controllers for name in x.limits if name not in stopping]
        limits = list(dict.fromkeys(map(roles.drawn_name, signals)))
        wide = [name for name in limits if len(roles.signals_of(name)) > 1]
        self.keeping = [name for name in wide if self._in_its_place(diagram.description, name, True)]
        is_vector = wide or (roles.elements and sum(len(x.ways) for x in controllers) > 1)
        self.clipping = [name for name in limits if is_vector and name not in self.keeping]

    def given(self, description: Description, keep: bool) -> Description:
        """A description of the diagram under some scheme, with its limits in the one form or the other."""
        for name in self.keeping:
            blocks = self._in_its_place(description, name, keep)
            if len(blocks) == 1:
                description = editing.with_block(description, name, *blocks)
            elif blocks:
                description = editing.with_block_before(description, name, *blocks)
        return description

    def _in_its_place(self, description: Description, name: str, keep: bool) -> tuple[Block, ...]:
        entry = editing.entry_of(description, name)
        if not keeps_to(entry.block, "describe_direction"):
            return ()
        return entry.block.describe_direction(keep, self._operating_point(name), entry.wires)

    def _operating_point(self, name: str) -> tuple[float, ...]:
        """A block's output in the steady state that the run starts from, or else while the plant rests."""
        model, roles = self._compiled.model, self._compiled.roles
        values = roles.inputs_at_rest(name)
        if model.beginning.steady:
            values = [model.beginning.values[model.signals[signal]] for signal in roles.signals_of(name)]
        least = _ROUNDING * max(map(abs, values))
        return tuple(float(f"{value:.{_DIGITS}g}") if abs(value) > least else 0.0 for value in values)

    def notes(self, has_rows: bool) -> list[str]:
        """What the rows that keep the direction are, if the table `has_rows` like that; or why none can."""
        clipping, own = ", ".join(self.clipping), "limits" if len(self.clipping) == 1 else "limit"
        if clipping and not self.keeping:
            remedy = "That takes one saturation block on the whole vector."
            return [f"No row keeps the direction of the input: {clipping} {own} each element alone. {remedy}"]
        if not has_rows:
            return []
        notes = [f"In the rows '{PRESERVE}', {self._in_words(name)}." for name in self.keeping]
        return notes + [f"In those rows too, {clipping} {own} each element alone."] * bool(clipping)

    def _in_words(self, name: str) -> str:
        description, centre = self._compiled.description, self._operating_point(name)
        *moved, limit = self._in_its_place(description, name, True)
        words = f"the limits of {name} move into a block of their own, which" if moved else name
        words += " scales the whole vector back"
        # A block that has a centre of its own keeps that, whatever it is told.
        if (*moved, limit) != editing.entry_of(description, name).block.describe_direction(True, (0.0,), ()):
            words += f" towards the operating point [{', '.join(f'{value:.6g}' for value in centre)}]"
        return f"{words}, and so keeps its direction"
