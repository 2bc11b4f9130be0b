"""The loops that a diagram declares: checked, and with their parameters evaluated."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from imcblocks.blocks.settings import reads
from imcblocks.diagram.description import LOOP_KEYS, LoopEntry
from imcblocks.diagram.resolution import Resolution
from imcblocks.diagram.sums import Wire
from imcblocks.errors import DiagramError, Finding, refusal, suggest
from imcblocks.expr.syntax import names_as_a_whole
from imcblocks.model.wiring import signed_sum


class DeclaredLoop(NamedTuple):
    """A sound declaration, in the names of its own level of the diagram."""

    output: Wire
    setpoint: Wire | None
    controller: str | None
    actuator: str | None


def declared_loops(level: Resolution) -> tuple[list[DeclaredLoop], list[Finding]]:
    """The sound loops of one level, and the faults of the others."""
    loops, findings = list[DeclaredLoop](), list[Finding]()
    for entry in level.description.active_loops():
        values, faults = {}, []
        for key in LOOP_KEYS:
            try:
                values[key] = _value(level, entry, key)
            except DiagramError as error:
                place = entry.place(key)
                faults += [
                    replace(f, cause=f"the loop's {key}: {f.cause}", place=place) for f in error.findings
                ]
        if not faults:
            loop = DeclaredLoop(**values)  # type: ignore[arg-type]
            faults = [replace(fault, place=entry.place()) for fault in _conflicts(loop, entry, loops)]
            if not faults:
                loops.append(loop)
        findings += faults
    return loops, findings


def loop_findings(level: Resolution) -> Iterator[Finding]:
    """The faults of the declarations, those within subsystems too."""
    yield from declared_loops(level)[1]
    for node in level.nodes.values():
        if node.inner:
            yield from loop_findings(node.inner)


def _conflicts(loop: DeclaredLoop, entry: LoopEntry, earlier: list[DeclaredLoop]) -> Iterator[Finding]:
    if any(other.output == loop.output for other in earlier):
        yield Finding(f"two loops have the output '{entry.output}'", "Remove one of the two.")
    if loop.setpoint and (shared := loop.setpoint.weights.keys() & loop.output.weights.keys()):
        cause = f"'{min(shared)}' is in both the loop's output and its set point"
        yield Finding(cause, "Give the value that the output should have, such as r, and not the error.")


def _value(level: Resolution, entry: LoopEntry, key: str) -> Wire | str | None:
    """One key of a declaration: a sum for the output or the set point, and otherwise a block's name."""
    written = getattr(entry, key)
    if written is None and key != "output":
        return None
    if key in ("controller", "actuator"):
        if not isinstance(written, str) or not _exists(level, written, blocks=True):
            known = dict.fromkeys([*level.nodes, *level.producers])
            raise refusal(f"there is no block '{written}'", suggest(str(written), known, "blocks"))
        if key == "actuator" and not _exists(level, written, blocks=False):
            outputs = ", ".join(name for name in level.producers if name.startswith(f"{written}."))
            raise refusal(f"'{written}' has several outputs", f"Name one{outputs and f' of: {outputs}'}.")
        return written
    if isinstance(written, bool) or not isinstance(written, str | int | float):
        raise refusal(f"{written!r} is not a signal", "Give a name or a sum, such as 'y' or 'a + b'.")
    # A list that fits has been written out, with a loop for each element.
    if name := min(reads(written, names_as_a_whole) & level.lists.keys() & level.numbers.keys(), default=""):
        cause = f"the list '{name}' does not have one number for each element of '{written}'"
        raise refusal(cause, f"Make all in the sum equally wide, or name one element, as in {name}.1.")
    weights, constant = signed_sum(str(written), level.numbers)
    for name in weights:
        if not _exists(level, name, blocks=False) and name not in level.description.inputs:
            raise refusal(f"there is no signal '{name}'", suggest(name, level.signals, "signals"))
    if key == "output" and not weights:
        raise refusal(f"'{written}' names no signal", "Give the signal that is controlled, such as 'y'.")
    return Wire(weights, constant)


def _exists(level: Resolution, name: str, blocks: bool) -> bool:
    """Whether a signal, or with `blocks` also a block, has this name. It may lie within a subsystem."""
    if name in level.producers or (blocks and name in level.nodes):
        return True
    outer, _, inner = name.partition(".")
    node = level.nodes.get(outer)
    if node and not node.sound:  # it has a finding of its own
        return True
    return bool(node and node.inner and inner and _exists(node.inner, inner, blocks))
