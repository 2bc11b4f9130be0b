"""A diagram as it was written, before any expression is evaluated, and the block that nests one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from imcblocks.blocks.base import Block
from imcblocks.errors import Finding, Place, refusal

if TYPE_CHECKING:
    from imcblocks.diagram.diagram import Diagram

LOOP_KEYS = ("output", "setpoint", "controller", "actuator")


@dataclass(frozen=True)
class Entry:
    """A named block with its wiring. `places` has the block's own line under "", and those of its keys."""

    name: str
    block: Block
    wires: Mapping[str, Any]
    places: Mapping[str, Place] = field(default_factory=dict, compare=False)

    def place(self, key: str = "") -> Place | None:
        return self.places.get(key) or self.places.get("")


@dataclass(frozen=True)
class LoopEntry:
    """A declared loop, as it was written. `places` is as in an Entry.

    `removed` has the blocks of its output that were removed. The loop lapses until they are added again.
    """

    output: Any
    setpoint: Any = None
    controller: Any = None
    actuator: Any = None
    places: Mapping[str, Place] = field(default_factory=dict, compare=False)
    removed: frozenset[str] = frozenset()

    def place(self, key: str = "") -> Place | None:
        return self.places.get(key) or self.places.get("")


@dataclass(frozen=True)
class Description:
    """`places` has the lines of the settings and, as "parameters.NAME", of the parameters."""

    name: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    entries: tuple[Entry, ...] = ()
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    until: Any = None
    start: Any = "rest"
    places: Mapping[str, Place] = field(default_factory=dict, compare=False)
    subsystems: Mapping[str, Description] = field(default_factory=dict)  # as a file defines them, used or not
    findings: tuple[Finding, ...] = field(default=(), compare=False)  # met while it was read
    loops: tuple[LoopEntry, ...] = ()

    def active_loops(self) -> list[LoopEntry]:
        return [loop for loop in self.loops if not loop.removed]

    def place(self, key: str = "") -> Place | None:
        return self.places.get(key) or self.places.get("")


class Unreadable(Block):
    """Stands in for a block that a file gets wrong, so that the rest can still be checked."""


class Subsystem(Block):
    """A diagram used as a block: `Subsystem(valve, tau=2)`. The keywords set its parameters.

    Its ports are the diagram's `inputs`. Others may read its `outputs` as `name.output`, and a
    single one also as `name`. Later changes to the diagram do not reach the block.
    """

    description: Description
    parameters: Mapping[str, Any]

    def __init__(self, diagram: Diagram | Description, /, **parameters: Any) -> None:
        description = getattr(diagram, "description", diagram)
        if not isinstance(description, Description):
            raise refusal(f"a subsystem cannot be made of {type(diagram).__name__}", "Give it a Diagram.")
        vars(self).update(description=description, parameters=parameters)

    def ports(self) -> Mapping[str, bool]:
        return dict.fromkeys(self.description.inputs, True)

    def outputs(self) -> tuple[str, ...]:
        return self.description.outputs

    def __repr__(self) -> str:
        settings = "".join(f", {key}={value!r}" for key, value in self.parameters.items())
        return f"Subsystem({self.description.name!r}{settings})"
