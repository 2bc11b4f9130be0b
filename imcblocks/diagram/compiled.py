"""Everything that follows from a description, each part worked out when first needed."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import networkx as nx

from imcblocks.blocks.settings import Positive, convert
from imcblocks.diagram.declared import declared_loops, loop_findings
from imcblocks.diagram.description import Description
from imcblocks.diagram.graph import build_graph, unused_blocks
from imcblocks.diagram.lowering import Lowered, all_nodes, lower
from imcblocks.diagram.resolution import Resolution
from imcblocks.diagram.roles import DiagramRoles
from imcblocks.engine.packing import Program, pack
from imcblocks.errors import DiagramError, Finding
from imcblocks.model.reduction import Model

_RUN_SETTINGS = {"until": Positive | None, "start": Literal["rest", "steady"]}


class Compiled:
    def __init__(self, description: Description, sliding: bool = True) -> None:
        self.description, self.sliding = description, sliding

    @cached_property
    def for_export(self) -> Compiled:
        """The same diagram with its switches as the blocks made them, for another simulator."""
        return Compiled(self.description, sliding=False)

    @cached_property
    def resolution(self) -> Resolution:
        return Resolution(self.description)

    @cached_property
    def graph(self) -> nx.DiGraph[str]:
        return build_graph(self.resolution)

    @cached_property
    def _settings(self) -> tuple[dict[str, Any], list[Finding]]:
        description, values, findings = self.description, {}, []
        for key, kind in _RUN_SETTINGS.items():
            try:
                values[key] = convert(key, getattr(description, key), kind, self.resolution.parameters)
            except DiagramError as error:
                findings += [replace(finding, place=description.place(key)) for finding in error.findings]
        if not description.entries and not description.findings:
            findings.append(Finding("the diagram has no blocks", "Add some.", place=description.place()))
        return values, [*findings, *loop_findings(self.resolution)]

    @property
    def until(self) -> float | None:
        return self._settings[0].get("until")

    @cached_property
    def lowered(self) -> Lowered:
        return lower(self.resolution, self._settings[0].get("start") == "steady", self.sliding)

    def findings(self) -> list[Finding]:
        """Errors first, and otherwise in the order of the file."""
        found = dict.fromkeys(
            [*self._settings[1], *self.lowered.findings, *unused_blocks(self.resolution, self.graph)]
        )
        return sorted(
            found, key=lambda f: (f.severity, f.place.file, f.place.line or 0) if f.place else (f.severity,)
        )

    @cached_property
    def model(self) -> Model:
        if self.lowered.model is None or self._settings[1]:
            raise DiagramError(*self.findings())
        if inputs := self.description.inputs:
            cause = f"the diagram has open inputs ({', '.join(inputs)})"
            raise DiagramError(
                Finding(
                    cause,
                    "Use it as a subsystem of one that drives them.",
                    place=self.description.place("inputs"),
                )
            )
        return self.lowered.model

    @cached_property
    def program(self) -> Program:
        return pack(self.model)

    @cached_property
    def roles(self) -> DiagramRoles:
        if any(finding.severity == "error" for finding in self.resolution.findings):
            raise DiagramError(*self.findings())
        return DiagramRoles(self.resolution, self._settings[0].get("start") == "steady")

    def meaning(self) -> tuple[Any, ...]:
        """What two diagrams share if they are the same, however they were written."""
        blocks = {
            name: (
                (node.block.outputs(), declared_loops(node.inner)[0]) if node.inner else node.block,
                node.wires,
            )
            for name, node in all_nodes(self.resolution)
        }
        described = self.description
        return (
            described.name,
            described.inputs,
            described.outputs,
            self._settings[0],
            self.resolution.parameters,
            blocks,
            declared_loops(self.resolution)[0],
        )
