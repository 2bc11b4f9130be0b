"""A diagram as it was written, before any expression is evaluated, and the block that nests one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from imcblocks.blocks.base import Block
from imcblocks.errors import Finding, Place, refusal, suggest

LOOP_KEYS = ("output", "setpoint", "controller", "actuator")


class _Located:
    """Something written in a file or a program. `places` has its own line under "", and that of each key."""

    places: Mapping[str, Place]

    def place(self, key: str = "") -> Place | None:
        """Where the key was written, or else where the whole was."""
        return self.places.get(key) or self.places.get("")


@dataclass(frozen=True)
class Entry(_Located):
    """A named block with its wiring. `wires` has the sum that each port reads, or a tuple of sums.

    For a block that is Unreadable, `as_typed` has the text of its type and of its settings.
    """

    name: str
    block: Block
    wires: Mapping[str, Any]
    places: Mapping[str, Place] = field(default_factory=dict, compare=False)
    as_typed: Mapping[str, str] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class LoopEntry(_Located):
    """A declared loop. Its parts are as the user wrote them, so they may be of any type until checked.

    `removed` names the blocks in its output that have been removed. The loop is ignored until they are
    added again.
    """

    output: Any
    setpoint: Any = None
    controller: Any = None
    actuator: Any = None
    places: Mapping[str, Place] = field(default_factory=dict, compare=False)
    removed: frozenset[str] = frozenset()


@dataclass(frozen=True)
class SourceFile:
    """A YAML file as it was when it was read. Its `path` is absolute."""

    path: Path
    contents: bytes


@dataclass(frozen=True)
class Description(_Located):
    """A whole diagram as an immutable value, with the fields that `Diagram` takes as arguments.

    Nothing in it has been checked or evaluated: that is the job of `Compiled`. In `places`, the key of
    a parameter is "parameters.NAME". `layout` has the centre of each block, input and further part of a
    drawing that has a position, in pixels, with y downwards. It may still hold the names of blocks that have
    been removed. `source` is the
    file that it, or a description that it was made from, was loaded from. Saving keeps that file's comments.
    """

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
    layout: Mapping[str, tuple[float, float]] = field(default_factory=dict, compare=False)
    source: SourceFile | None = field(default=None, compare=False, repr=False)

    def active_loops(self) -> list[LoopEntry]:
        """The declared loops, except those whose output has been removed."""
        return [loop for loop in self.loops if not loop.removed]

    def index(self, name: str) -> int:
        """The position in `entries` of the block with this name; of several, the last."""
        indices = {entry.name: index for index, entry in enumerate(self.entries)}
        if name not in indices:
            raise refusal(f"there is no block '{name}'", suggest(name, indices, "blocks"))
        return indices[name]


class DiagramLike(Protocol):
    """A Diagram, as far as this module needs to know it."""

    @property
    def description(self) -> Description: ...


class Unreadable(Block):
    """Stands in for a block that a file gets wrong, so that the rest can still be checked."""


class Subsystem(Block):
    """A diagram used as a block, as in `Subsystem(valve, tau=2)`.

    Its ports are the diagram's `inputs`. Other blocks read its `outputs` as `name.output`, and a single
    one also as `name`. In a result, each of its signals appears as `name.signal`.

    Args:
        diagram: the Diagram to use. Later changes to it do not reach the block.
        **parameters: other values for the diagram's parameters. They may be expressions in the
            parameters of the enclosing diagram.

    Attributes:
        description: the diagram as it was written when the block was made.
        parameters: the values that were given for its parameters.
    """

    description: Description
    parameters: Mapping[str, Any]

    def __init__(self, diagram: DiagramLike | Description, /, **parameters: Any) -> None:
        description = getattr(diagram, "description", diagram)
        if not isinstance(description, Description):
            raise refusal(f"a subsystem cannot be made of {type(diagram).__name__}", "Give it a Diagram.")
        vars(self).update(description=description, parameters=parameters)

    def ports(self) -> Mapping[str, bool]:
        """The diagram's inputs, all of which must be wired."""
        return dict.fromkeys(self.description.inputs, True)

    def outputs(self) -> tuple[str, ...]:
        """The diagram's outputs."""
        return self.description.outputs

    def __repr__(self) -> str:
        settings = "".join(f", {key}={value!r}" for key, value in self.parameters.items())
        return f"Subsystem({self.description.name!r}{settings})"
