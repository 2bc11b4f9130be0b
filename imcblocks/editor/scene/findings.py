"""Tie each finding to the part, the pin or the wires that it concerns."""

from __future__ import annotations

import itertools
import re
from dataclasses import replace

from imcblocks.diagram.compiled import Compiled
from imcblocks.diagram.graph import UNUSED
from imcblocks.editor.levels import Definition
from imcblocks.editor.scene.instances import all_entries
from imcblocks.editor.scene.shapes import Data
from imcblocks.errors import Finding, Place

_QUOTED = re.compile(r"'([^']+)'")
_LOOP = re.compile(r"\S+(?: -> \S+)+")  # as a finding names the blocks round a loop


def findings_of(compiled: Compiled) -> list[Finding]:
    """Those of `check`, each with the full name of its block.

    The reader of a file knows only the name that a block has in its subsystem. And a fault of a subsystem's
    parameters has no block, so it gets the first that has this subsystem as its type.
    """
    findings, top = compiled.findings(), compiled.description
    if not findings:
        return []
    blocks: dict[tuple[str | None, Place | None], str] = {}
    for name, entry, inner in all_entries(Definition(top)):
        for place in entry.places.values():
            blocks.setdefault((entry.name, place), name)
        for place in inner.description.places.values() if inner else ():
            if place not in top.places.values():
                blocks.setdefault((None, place), name)
    return [
        replace(finding, block=blocks.get((finding.block, finding.place), finding.block))
        if finding.block is None or finding in top.findings
        else finding
        for finding in findings
    ]


def attach(findings: list[Finding], prefix: str, parts: list[Data], wires: list[Data]) -> list[int]:
    """Add each finding's index to what it concerns at the level with this prefix. Gives those of the rest."""
    by_id, unattached = {part["id"]: part for part in parts}, []

    def here(name: str | None) -> str:
        """The block of this level that a full name belongs to."""
        return name.removeprefix(prefix).partition(".")[0] if name and name.startswith(prefix) else ""

    for index, finding in enumerate(findings):
        block, loop = here(finding.block), _LOOP.search(finding.cause)
        concerned = [by_id[block]] if block in by_id else []
        if loop:
            steps = {
                (here(a), here(b))
                for a, b in itertools.pairwise(loop[0].split(" -> "))
                if a == b or here(a) != here(b)
            }
            concerned += _along(steps, by_id, wires)
        elif concerned and finding.cause == UNUSED and finding.block == prefix + block:
            concerned += [pin for pin in by_id[block]["outputs"] if not pin["wired"]]
        elif concerned and not re.search(r"\.\D", (finding.block or "").removeprefix(prefix)):
            concerned += _named(block, set(_QUOTED.findall(finding.cause)), parts, wires)
        for item in concerned:
            item["findings"].append(index)
        if not concerned:
            unattached.append(index)
    return unattached


def _named(block: str, names: set[str], parts: list[Data], wires: list[Data]) -> list[Data]:
    """The wires into a block whose signals a finding names, and the pins of the ports that it names."""
    terms = [(wire, wire["term"]) for wire in wires if wire["term"] and wire["term"]["block"] == block]
    pins = [pin for part in parts if part["block"] == block for pin in part["inputs"]]
    return [wire for wire, term in terms if term["signal"] in names] + [
        pin for pin in pins if pin["port"] in names and (pin["required"] or pin["wired"])
    ]


def _along(steps: set[tuple[str, str]], parts: dict[str, Data], wires: list[Data]) -> list[Data]:
    """The wires from one block to the next, with those from the circles and bars that they enter."""
    found = [k for k in wires if k["term"] and (k["from"], k["term"]["block"]) in steps]
    for wire in found:  # which grows
        if wire["to"] != parts[wire["to"]]["block"]:
            found += [onward for onward in wires if onward["from"] == wire["to"] and onward not in found]
    return found
