"""The Diagram: what a user builds, checks and runs."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

import networkx as nx
from numpy.typing import ArrayLike

from imcblocks.blocks.base import Block
from imcblocks.design.pid_form import Tuning
from imcblocks.diagram.compiled import Compiled
from imcblocks.diagram.declared import loop_findings
from imcblocks.diagram.description import Description, Entry, LoopEntry
from imcblocks.diagram.parameters import override, reads
from imcblocks.engine import driver
from imcblocks.engine.request import DEFAULT_TOL, output_points, require_engine, require_tolerance
from imcblocks.errors import DiagramError, Finding, Place, ResultWarning, refusal, suggest
from imcblocks.lti.expressions import Value
from imcblocks.results.result import Result
from imcblocks.results.roles import Loop
from imcblocks.results.run import Origin, Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Wiring = str | float | Sequence[str | float] | None


class Diagram:
    """Named blocks, wired by the names of their signals.

    `parameters` are numbers, transfer functions or expressions that the blocks' settings may use.
    `until` is the default length of a run, and `start` says whether it begins at "rest" or in the
    "steady" state. `outputs` names the signals that the diagram is run for; a diagram that serves
    as a Subsystem needs them, and takes `inputs`.
    """

    def __init__(
        self,
        name: str = "",
        parameters: Mapping[str, Value | str | None] | None = None,
        *,
        until: float | str | None = None,
        start: Literal["rest", "steady"] = "rest",
        inputs: Sequence[str] = (),
        outputs: Sequence[str] = (),
    ) -> None:
        inputs, outputs = (
            (names,) if isinstance(names, str) else tuple(names) for names in (inputs, outputs)
        )
        self._describe(
            Description(name, dict(parameters or {}), (), inputs, outputs, until, start, _caller())
        )

    @classmethod
    def from_description(cls, description: Description) -> Diagram:
        """The diagram that has this `description`."""
        diagram = cls.__new__(cls)
        diagram.__setstate__(description)
        return diagram

    @property
    def description(self) -> Description:
        """The diagram as it was written, as an immutable value."""
        return self.compiled.description

    def _describe(self, description: Description) -> None:
        self.compiled = Compiled(description)

    def add(self, name: str, block: Block | Tuning, /, input: Wiring = None, **ports: Wiring) -> None:
        """Add a block, whose output is the signal `name`. Each port takes a sum, such as "r - y"."""
        entries = (*self.description.entries, _entry(name, block, {"input": input, **ports}))
        loops = tuple(replace(loop, removed=loop.removed - {name}) for loop in self.description.loops)
        self._describe(replace(self.description, entries=entries, loops=loops))

    def replace(self, name: str, block: Block | Tuning | None = None, /, **ports: Wiring) -> None:
        """Change a block, some of its wiring, or both. None disconnects a port."""
        entries = self.description.entries
        index = self._index(name)
        entry = _entry(name, block or entries[index].block, {**entries[index].wires, **ports})
        self._describe(replace(self.description, entries=(*entries[:index], entry, *entries[index + 1 :])))

    def remove(self, name: str) -> None:
        """Remove a block; of several with one name, the last.

        A declared loop whose output it gives lapses, until a block of that name is added again.
        """
        entries, index = self.description.entries, self._index(name)
        entries = entries[:index] + entries[index + 1 :]
        gone = {name} - {entry.name for entry in entries}
        loops = tuple(
            replace(loop, removed=loop.removed | (gone & {k.partition(".")[0] for k in reads(loop.output)}))
            for loop in self.description.loops
        )
        self._describe(replace(self.description, entries=entries, loops=loops))

    def declare_loop(
        self,
        output: str,
        setpoint: str | float | None = None,
        controller: str | None = None,
        actuator: str | None = None,
    ) -> None:
        """Say what a loop is. The first one declared is the one that figures refer to by default.

        `output` is the controlled signal and `setpoint` the value that it should have, in the same
        units; both may be sums. `controller` names the controller's block, and `actuator` the block
        whose output is applied to the process. What is left out is inferred, where the wiring allows.
        Declaring the same output again replaces its loop.
        """
        new = LoopEntry(output, setpoint, controller, actuator, _caller())
        loops = [new if loop.output == output else loop for loop in self.description.loops]
        self._describe(replace(self.description, loops=(*loops, *[new] * (new not in loops))))

    def _index(self, name: str) -> int:
        indices = {entry.name: index for index, entry in enumerate(self.description.entries)}
        if name not in indices:
            raise refusal(f"there is no block '{name}'", suggest(name, indices, "blocks"))
        return indices[name]

    def with_parameters(self, /, **values: Value | str) -> Diagram:
        """A copy with other values for some parameters. Those that use them follow."""
        return self.from_description(override(self.description, values))

    @property
    def name(self) -> str:
        return self.description.name

    @property
    def parameters(self) -> Mapping[str, Value]:
        """The value of each parameter."""
        return MappingProxyType(self.compiled.resolution.parameters)

    @property
    def blocks(self) -> Mapping[str, Block]:
        """Each block, with its expressions evaluated."""
        return MappingProxyType({name: node.block for name, node in self.compiled.resolution.nodes.items()})

    @property
    def graph(self) -> nx.DiGraph[str]:
        """A copy of the networkx graph. A node has its `block`; an edge, in `ports`, its weight at each."""
        return self.compiled.graph.copy()

    @property
    def loops(self) -> list[Loop]:
        """The loops as declared; or else those that the wiring shows, the outermost first.

        Figures refer to the first by default. A set point that the wiring does not settle is None.
        """
        if faults := list(loop_findings(self.compiled.resolution)):
            raise DiagramError(*faults)
        return [basis.loop for basis in self.compiled.roles.loops]

    def check(self) -> list[Finding]:
        """Every fault, with its block, place and remedy. The list is empty for a sound diagram."""
        return self.compiled.findings()

    def simulate(
        self,
        until: float | None = None,
        *,
        t: ArrayLike | None = None,
        tol: float = DEFAULT_TOL,
        engine: str = "native",
    ) -> Result:
        """Run from time 0 to `until`, or else to the last of `t`, or else for the diagram's own length.

        The result has 1001 even points unless `t` is given; the points have no effect on the run.
        `tol` is the error allowed in a step, relative to each signal's own size. The other `engine`
        is "bdsim", which is far slower, and serves as a second opinion.
        """
        require_engine(engine)
        program = self.compiled.program
        until, points = output_points(until, t, self.compiled.until)
        for caution in self.compiled.lowered.cautions:
            warnings.warn(str(replace(caution, severity="error")), ResultWarning, stacklevel=2)
        tol = require_tolerance(tol)
        if engine == "bdsim":
            from imcblocks.interop.bdsim import engine as bdsim_engine

            run = bdsim_engine.run(self, until, tol)
        else:
            run = driver.run(program, until, tol)
        return Result(Run(run, self.compiled.roles, Origin(self.description, tol, engine)), points)

    def draw(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The block diagram. With `path`, it is written there (.svg, .png, .pdf), with no window."""
        from imcblocks.views.drawing.picture import draw

        return draw(self.compiled, path)

    def to_bdsim(self) -> Any:
        """A compiled bdsim BlockDiagram, in which each signal is the output of the block of that name."""
        from imcblocks.interop.bdsim.exporting import export

        return export(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a YAML file that loads to the same diagram, with its parameters and expressions."""
        from imcblocks.files.yaml_writer import save

        save(self.description, path)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Diagram):
            return NotImplemented
        return self.compiled.meaning() == other.compiled.meaning()

    def __getstate__(self) -> Description:
        return self.description

    def __setstate__(self, description: Description) -> None:
        self._describe(description)

    def _repr_svg_(self) -> str | None:
        from imcblocks.views.drawing.picture import svg

        try:
            return svg(self.compiled)
        except DiagramError:  # a diagram in the making shows as text
            return None

    def __repr__(self) -> str:
        return f"<Diagram {self.name!r}: {', '.join(str(entry.name) for entry in self.description.entries)}>"


def require_diagram(given: Any) -> Diagram:
    if not isinstance(given, Diagram):
        raise refusal(f"a {type(given).__name__} is not a diagram", "Give a Diagram, as from ib.load.")
    return given


def _entry(name: str, block: Block | Tuning, wires: Mapping[str, Any]) -> Entry:
    block = block.block() if isinstance(block, Tuning) else block
    if not isinstance(block, Block):
        is_class = isinstance(block, type) and issubclass(block, Block)
        remedy = (
            f"Call it: {block.__name__}(...)." if is_class else "Give one such as ib.Gain(2) or ib.Tf(G)."
        )
        raise refusal(f"{block!r} is not a block", remedy, name)
    kept = {
        port: tuple(wire) if isinstance(wire, list) else wire
        for port, wire in wires.items()
        if wire is not None
    }
    return Entry(name, block, kept, _caller())


def _caller() -> dict[str, Place]:
    """The line of the user's program that led here."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("imcblocks."):
        frame = frame.f_back
    return {"": Place(frame.f_code.co_filename, frame.f_lineno)} if frame else {}
