"""Everything that follows from a description, each part worked out when first needed."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import networkx as nx

from imcblocks.blocks.settings import Positive, convert
from imcblocks.diagram.declared import declared_loops, loop_findings
from imcblocks.diagram.description import Description
from imcblocks.diagram.graph import build_graph, unused_blocks
from imcblocks.diagram.lowering import Lowered, all_nodes, lower
from imcblocks.diagram.resolution import Resolution
from imcblocks.diagram.roles import DiagramRoles
from imcblocks.diagram.widths import infer_widths
from imcblocks.diagram.writing_out import written_out
from imcblocks.engine.packing import pack
from imcblocks.engine.program import Program
from imcblocks.errors import DiagramError, Finding, refusal
from imcblocks.model.reduction import Model

_RUN_SETTINGS = {"until": Positive | None, "start": Literal["rest", "steady"]}


class _Settings(NamedTuple):
    """The evaluated `until` and `start`, each missing if it is at fault; and the faults outside any block."""

    values: dict[str, Any]
    findings: list[Finding]


class Compiled:
    """The stages from a diagram as written to the arrays that the engine runs.

        description -> as_drawn -> resolution -> lowered -> model -> program
                          |-> graph     |-> roles

    A description never changes, so each stage is computed once, and an edited Diagram gets a new
    Compiled. `model`, `program` and `roles` raise a DiagramError if a fault stands in their way. The other
    stages only collect faults, so that `findings` can list them all.

    Without `sliding`, a switch that would chatter is not given a mode in which it slides along its boundary.
    """

    def __init__(self, description: Description, sliding: bool = True) -> None:
        self.description, self.sliding = description, sliding

    @cached_property
    def for_export(self) -> Compiled:
        """The same diagram with its switches as the blocks made them, for another simulator."""
        return Compiled(self.description, sliding=False)

    @cached_property
    def as_drawn(self) -> Resolution:
        """The blocks with their expressions evaluated, their wires parsed and their widths inferred."""
        top = Resolution(self.description)
        if top.has_vectors:
            infer_widths(top)
        return top

    @cached_property
    def resolution(self) -> Resolution:
        """The same with its vectors written out, so that every block and every signal is a scalar."""
        return written_out(self.as_drawn)

    @cached_property
    def graph(self) -> nx.DiGraph[str]:
        """A node for each block of the top level, and an edge to each block that reads it."""
        return build_graph(self.as_drawn)

    @cached_property
    def _settings(self) -> _Settings:
        description, values, findings = self.description, {}, []
        for key, kind in _RUN_SETTINGS.items():
            try:
                values[key] = convert(key, getattr(description, key), kind, self.resolution.parameters)
            except DiagramError as error:
                findings += [replace(finding, place=description.place(key)) for finding in error.findings]
        if not description.entries and not description.findings:
            findings.append(Finding("the diagram has no blocks", "Add some.", place=description.place()))
        return _Settings(values, findings=[*findings, *loop_findings(self.resolution)])

    @property
    def until(self) -> float | None:
        """The diagram's own length of a run, if it has one."""
        return self._settings.values.get("until")

    @property
    def _starts_steady(self) -> bool:
        return self._settings.values.get("start") == "steady"

    @cached_property
    def lowered(self) -> Lowered:
        """The outcome of turning every block into primitives and reducing those: a model, or faults."""
        return lower(self.resolution, self._starts_steady, self.sliding)

    def findings(self) -> list[Finding]:
        """Every fault, once. Errors come first, and otherwise the order is that of the file."""

        def order(f: Finding) -> tuple[str, str, int]:
            return (f.severity, f.place.file, f.place.line or 0) if f.place else (f.severity, "", 0)

        unused = unused_blocks(self.as_drawn, self.graph)
        return sorted(dict.fromkeys([*self._settings.findings, *self.lowered.findings, *unused]), key=order)

    @cached_property
    def model(self) -> Model:
        """One linear system, with delays, switches, samplers and sources around it."""
        if self.lowered.model is None or self._settings.findings:
            raise DiagramError(*self.findings())
        if inputs := self.description.inputs:
            cause = f"the diagram has open inputs ({', '.join(inputs)})"
            remedy = "Use it as a subsystem of one that drives them."
            raise refusal(cause, remedy, place=self.description.place("inputs"))
        return self.lowered.model

    @cached_property
    def program(self) -> Program:
        """The model, packed into the engine's arrays."""
        return pack(self.model)

    @cached_property
    def roles(self) -> DiagramRoles:
        """What the signals are to a control engineer: outputs, set points and actuators."""
        if any(finding.severity == "error" for finding in self.resolution.findings):
            raise DiagramError(*self.findings())
        return DiagramRoles(self.resolution, self._starts_steady)

    def meaning(self) -> dict[str, object]:
        """What two diagrams share if they are the same, however they were written."""
        blocks = {}
        for name, node in all_nodes(self.resolution):
            # A subsystem's own blocks are among the nodes, so only its outputs and loops are left to compare.
            block = (node.block.outputs(), declared_loops(node.inner)[0]) if node.inner else node.block
            blocks[name] = block, node.wires
        return {
            "heading": (self.description.name, self.description.inputs, self.description.outputs),
            "settings": self._settings.values,
            "parameters": self.resolution.parameters,
            "blocks": blocks,
            "loops": declared_loops(self.resolution)[0],
        }
