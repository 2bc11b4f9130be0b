"""A diagram built once with traced parameters, from which the program for other values is filled in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.blocks.base import settings_of
from imcblocks.diagram.description import Subsystem
from imcblocks.diagram.diagram import Diagram
from imcblocks.engine.packing import Openings, Program, pack
from imcblocks.engine.series import Places
from imcblocks.errors import refusal, suggest
from imcblocks.expr.tracing import Tape, Untraceable, is_traced
from imcblocks.results.roles import Basis


def varied(diagram: Diagram, values: Mapping[str, Any]) -> Diagram:
    """A copy with other values for parameters, and for settings named as "block.key"."""
    other = diagram.with_parameters(**{name: value for name, value in values.items() if "." not in name})
    for name, key in (full.split(".", 1) for full in values if "." in full):
        block, value = other.description.entries[other._index(name)].block, values[f"{name}.{key}"]
        if isinstance(block, Subsystem):
            other.replace(name, Subsystem(block.description, **{**block.parameters, key: value}))
        elif key in (keys := settings_of(type(block))):
            other.replace(name, replace(block, **{key: value}))  # type: ignore[type-var]
        else:
            raise refusal(f"it has no key '{key}'", suggest(key, keys, "keys"), name)
    return other


@dataclass(frozen=True)
class Template:
    """`places` has, for each of the machine's arrays that varies, the 8-byte words that do."""

    program: Program
    basis: Basis
    tape: Tape
    entries: list[int]
    places: Places

    def filled(self, numbers: Floats) -> Program:
        """With one row of what the tape gives for `entries`."""
        machine, arrays = self.program.machine, {}
        for name, (words, columns) in self.places.items():
            copy = np.frombuffer(bytearray(getattr(machine, name).tobytes()))
            copy[words] = numbers[columns]
            arrays[name] = copy.view(getattr(machine, name).dtype)
        return self.program._replace(machine=machine._replace(**arrays))


def trace(diagram: Diagram, names: Sequence[str], values: Sequence[float], output: str) -> Template | None:
    """None if something in the diagram needs the plain values, or if they are at fault.

    Also if `output` has no feedback: its final value is then found from the diagram, row by row.
    """
    tape, openings = Tape(len(names)), Openings()
    try:
        build = varied(diagram, dict(zip(names, tape.inputs(values), strict=True))).compiled
        program, basis = pack(build.model, openings), build.roles.basis(output)
    except (Untraceable, Exception):  # the ordinary build reports whatever is a fault
        return None
    if not basis.closed:
        return None
    outside = [x for *_, noise in program.noises for x in vars(noise).values()]
    if any(map(is_traced, [*outside, *(x for row in (*program.periods, *program.briefest) for x in row)])):
        return None
    entries, places = list[int](), {}
    for name, array in program.machine._asdict().items():
        own = [(field, row, number) for holder, field, row, number in openings if holder is array]
        if own:
            words = np.array(
                [(row * array.itemsize + array.dtype.fields[field][1]) // 8 for field, row, _ in own]
            )
            places[name] = words, slice(len(entries), len(entries) + len(own))
            entries += [number.entry for *_, number in own]
    return Template(program, basis, tape, entries, places)
