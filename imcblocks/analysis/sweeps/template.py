"""A diagram built once with traced parameters, from which the program for other values is filled in.

A traced number is not a float, and code that tests a number's class would take another path with it,
unseen. So traced numbers are given only to block types that are written for them: those of this package,
and those that state `traceable = True` in their own class body. Any other block may be in the diagram, as
long as its settings stay the same from run to run. Otherwise the diagram is built for every run.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from imcblocks.blocks.base import settings_of
from imcblocks.blocks.settings import reads
from imcblocks.diagram.description import Description, Subsystem
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.editing import entry_of, with_block
from imcblocks.diagram.parameters import override, own_spelling
from imcblocks.engine.series.template import OpenProgram, pack_open
from imcblocks.errors import DiagramError, refusal, suggest
from imcblocks.expr.tracing import Tape, Untraceable
from imcblocks.results.roles import Basis


def varied(diagram: Diagram, values: Mapping[str, Any]) -> Diagram:
    """A copy with other values for parameters, and for settings named as "block.key", at any depth."""
    description = override(diagram.description, {k: value for k, value in values.items() if "." not in k})
    for name, key in (full.rsplit(".", 1) for full in values if "." in full):
        block, value = entry_of(description, name).block, values[f"{name}.{key}"]
        if isinstance(block, Subsystem):
            block = Subsystem(block.description, **{**block.parameters, key: value})
        elif key in (keys := settings_of(type(block))):
            block = replace(block, **{key: value})  # type: ignore[type-var]
        else:
            raise refusal(f"it has no key '{key}'", suggest(key, keys, "keys"), name)
        description = with_block(description, name, block)
    return Diagram.from_description(description)


@dataclass(frozen=True)
class Template:
    """`program` has a place for each number that the `tape` works out from a row."""

    program: OpenProgram
    basis: Basis
    tape: Tape


@dataclass(frozen=True)
class NotTraced:
    """There is no template, for this `reason`. Each run then builds a diagram of its own."""

    reason: str


def trace(
    diagram: Diagram, names: Sequence[str], values: Sequence[float], output: str
) -> Template | NotTraced:
    """The template for runs in which `names` vary, recorded at their `values`, for the loop of `output`."""
    foreign = dict(_varied_foreign_blocks(diagram.description, names))
    if block := next((name for name, traceable in foreign.items() if not traceable), None):
        return NotTraced(f"the settings of '{block}' vary, and its type does not state that it is traceable")
    tape = Tape(len(names))
    try:
        build = varied(diagram, dict(zip(names, tape.inputs(values), strict=True))).compiled
        program, basis = pack_open(build.model), build.roles.basis(output)
    except Untraceable as reason:
        return NotTraced(str(reason))
    except DiagramError as error:  # the run with these values reports it, and others may be sound
        return NotTraced(f"the diagram is at fault with these values: {error}")
    if foreign and program.base.callbacks:
        return NotTraced("a Python function, which is called during the run, may hold a varied number")
    if not basis.closed:
        return NotTraced(f"'{output}' has no feedback, so its final value is found from each run's diagram")
    if program.varies_elsewhere():
        return NotTraced("a varied number sets a noise, a sampling period or a very brief part of a source")
    return Template(program, basis, tape)


def _varied_foreign_blocks(description: Description, names: Collection[str]) -> Iterator[tuple[str, bool]]:
    """The blocks of users' types that these parameters and settings reach, and whether each is traceable."""
    varying = {own_spelling(name, description.parameters) for name in names}
    while more := {k for k, written in description.parameters.items() if reads(written) & varying} - varying:
        varying |= more
    for entry in description.entries:
        block, prefix = entry.block, f"{entry.name}."
        if isinstance(block, Subsystem) or not type(block).__module__.startswith("imcblocks."):
            settings = block.parameters if isinstance(block, Subsystem) else vars(block)
            keys = {key for key, written in settings.items() if reads(written) & varying}
            keys |= {name.removeprefix(prefix) for name in varying if name.startswith(prefix)}
            if isinstance(block, Subsystem):
                for inner, traceable in _varied_foreign_blocks(block.description, keys):
                    yield prefix + inner, traceable
            elif keys:  # the statement is not inherited, since a subclass brings code of its own
                yield entry.name, vars(type(block)).get("traceable", False)
