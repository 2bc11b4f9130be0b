"""The things that are drawn: boxes, summing circles, bars, and the links between them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from imcblocks.views.drawing.faces import PITCH, Contents, Line, size_of

# These enter a box from below or above.
SIDE_PORTS = ("applied", "setpoint", "manual", "manual_output", "reset")


def offset(count: int, index: int, pitch: int) -> int:
    """The offset from the middle of one of `count` wires that are `pitch` apart."""
    return pitch * (2 * index - count + 1) // 2


class Socket(NamedTuple):
    """Where a block reads one sum: at a port or, with an `item`, at that place of the port's list."""

    block: str
    port: str
    item: int | None = None

    @property
    def name(self) -> str:
        """The id of the circle before it."""
        return f"{self.block}/{self.port}" + ("" if self.item is None else f"/{self.item + 1}")


@dataclass(eq=False)
class Part:
    """An "end" is where an arrow leaves or enters the picture. Sizes are from the centre, in grid steps.

    A "bar" joins signals into a vector, from its top to its bottom.

    The `id` is its name in a layout. The part that a block's output leaves has the block's name, and any
    other has that name, a slash and more.
    """

    kind: Literal["box", "circle", "bar", "end"]
    role: str = "other"
    contents: Contents = field(default_factory=list)
    outputs: list[str] = field(default_factory=lambda: [""])  # the name on each wire that leaves
    widths: list[int] = field(default_factory=lambda: [1])  # the number of elements in each
    stands_out: bool = False  # as a gap does
    taps: int = 0  # how many of those elements are read on their own
    ports: list[str] = field(default_factory=list)
    id: str = ""
    sockets: dict[str, Socket] = field(default_factory=dict)  # what each of its ports stands for
    column: int = 0
    row: int = 0
    way: int = 1  # -1 for a part that faces left; 0 for one whose wire leaves upwards or downwards
    x: int = 0
    y: int = 0

    @property
    def owner(self) -> str:
        """The block that it belongs to, or the input of the diagram."""
        return self.id.partition("/")[0]

    @property
    def front_ports(self) -> list[str]:
        return [port for port in self.ports if port not in SIDE_PORTS]

    @property
    def port_labels(self) -> dict[str, Line]:
        """Of the front ports, where there are several and their order matters. They stand inside the box."""
        named = [port for port in self.front_ports if not port.startswith("inputs")]
        return {port: Line(port[:16], 6.5, faint=True) for port in named if len(named) > 1}

    def output_offset(self, output: int) -> int:
        """How far below its centre a wire leaves."""
        return offset(len(self.outputs), output, 4)

    def is_marked(self, output: int) -> bool:
        """Whether a wire has its width written on it. One without a name is as wide as what it comes from."""
        return self.widths[output] > 1 and (bool(self.outputs[output]) or self.kind == "bar")

    @cached_property
    def half(self) -> tuple[int, int]:
        """Half its width and height: room for its contents, and for a wire at each port and output."""
        if self.kind == "bar":
            return 0, len(self.ports)
        if self.kind != "box":
            return (1, 1) if self.kind == "circle" else (0, 0)
        width, height = size_of(self.contents)
        width += 2 * max((label.extent[0] + 2 for label in self.port_labels.values()), default=0.0)
        across, down = (math.ceil(points / PITCH / 2) for points in (width + 10, height + 4))
        fronts = len(self.front_ports)
        return max(across, 2 * (len(self.ports) - fronts)), max(down, fronts, 2 * len(self.outputs) - 1, 2)


@dataclass(eq=False)
class Link:
    """A wire from one of a part's outputs to a port. One that goes `back` is feedback.

    With an `element`, such as "y.2", it takes only that one from a vector. If it stands for a term of a
    sum that was written, it has that sum's `socket` and the term's `signal`, which is None for a constant.
    """

    source: Part
    output: int
    target: Part
    port: str = "input"
    weight: float = 1.0
    element: str = ""
    socket: Socket | None = None
    signal: str | None = None
    back: bool = False
