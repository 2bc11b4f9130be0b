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
from imcblocks.blocks.settings import reads
from imcblocks.design.pid_form import Tuning
from imcblocks.diagram.compiled import Compiled
from imcblocks.diagram.declared import loop_findings
from imcblocks.diagram.description import Description, Entry, LoopEntry
from imcblocks.diagram.parameters import override
from imcblocks.engine import driver
from imcblocks.engine.request import DEFAULT_TOL, output_points, require_engine, require_tolerance
from imcblocks.errors import DiagramError, Finding, Place, ResultWarning, refusal
from imcblocks.lti.expressions import Value, as_written
from imcblocks.results.result import Result
from imcblocks.results.roles import Loop
from imcblocks.results.run import Origin, Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Parameter = Value | str | Sequence[Any]
Wiring = str | float | Sequence[str | float] | None


class Diagram:
    """Named blocks, wired by the names of their signals.

    A block's name is also the name of its output, and each port reads a sum of signals, such as "r - y".
    Blocks may be added in any order, since the wiring is not checked until `check` or `simulate`.
    Two diagrams are equal if they mean the same, however their values were written.

    Args:
        name: the title of tables, plots and drawings.
        parameters: numbers, transfer functions or expressions, by name. The blocks' settings may use
            them, and they may use each other. A list has a value for each element of a vector.
        until: the length of a run, if `simulate` is given none. It may be an expression.
        start: "rest" begins a run from the blocks' initial values. "steady" begins it in the steady
            state for the values that the sources have before time 0.
        inputs: the signals that come from outside, if the diagram is to serve as a Subsystem.
        outputs: the signals that the diagram is run for, which plots show. A Subsystem needs them. By
            default they are found from the loops and the plants.
    """

    def __init__(
        self,
        name: str = "",
        parameters: Mapping[str, Parameter | None] | None = None,
        *,
        until: float | str | None = None,
        start: Literal["rest", "steady"] = "rest",
        inputs: Sequence[str] = (),
        outputs: Sequence[str] = (),
    ) -> None:
        parameters = {key: as_written(value) for key, value in dict(parameters or {}).items()}
        blank = Description(name, parameters, until=until, start=start, places=_caller())
        self._compiled = Compiled(replace(blank, inputs=_names(inputs), outputs=_names(outputs)))

    @classmethod
    def from_description(cls, description: Description) -> Diagram:
        """The diagram that a description stands for.

        Args:
            description: the `description` of another diagram, or one that was read from a file.
        """
        diagram = cls.__new__(cls)
        diagram.__setstate__(description)
        return diagram

    @property
    def description(self) -> Description:
        """The diagram as it was written, as an immutable value.

        This is how the package's layers pass a diagram to each other. Only the documented interface is
        promised to stay, and the members of this value are not part of it.
        """
        return self._compiled.description

    @property
    def compiled(self) -> Compiled:
        """All that follows from the `description`: the evaluated blocks, the graph, the loops, the model.

        This is how the package's layers pass a diagram to each other. Only the documented interface is
        promised to stay, and the members of this value are not part of it.
        """
        return self._compiled

    def _change(self, **fields: Any) -> None:
        """Replace some fields of the description, and forget all that was worked out from the old one."""
        self._compiled = Compiled(replace(self.description, **fields))

    def add(self, name: str, block: Block | Tuning, /, input: Wiring = None, **ports: Wiring) -> None:
        """Add a block.

        Args:
            name: the block's name, which is also that of its output signal.
            block: a block such as `Gain(2)`, or a Tuning, which stands for its PID.
            input: what the main port reads: a sum of signals such as "r - 2*y", or a number. A source
                has none. A list such as ["a", "b - c"] joins signals into a vector.
            **ports: what the block's other ports read, such as `applied="u"`. A port named `inputs`
                takes a list.
        """
        entries = (*self.description.entries, _entry(name, block, {"input": input, **ports}))
        loops = tuple(replace(loop, removed=loop.removed - {name}) for loop in self.description.loops)
        self._change(entries=entries, loops=loops)

    def replace(self, name: str, block: Block | Tuning | None = None, /, **ports: Wiring) -> None:
        """Change a block, some of its wiring, or both.

        Args:
            name: the block to change.
            block: the block or Tuning that takes its place. By default the block stays.
            **ports: what these ports, such as `input`, read from now on. None disconnects a port, and
                those that are not named keep their wiring.
        """
        entries, index = self.description.entries, self.description.index(name)
        entry = _entry(name, block or entries[index].block, {**entries[index].wires, **ports})
        self._change(entries=(*entries[:index], entry, *entries[index + 1 :]))

    def remove(self, name: str) -> None:
        """Remove a block. The ports that read it are left as they are.

        A declared loop whose output it gives is ignored, until a block of that name is added again.

        Args:
            name: the block to remove. If several have this name, the last one goes.
        """
        entries, index = self.description.entries, self.description.index(name)
        entries = entries[:index] + entries[index + 1 :]
        gone = {name} - {entry.name for entry in entries}  # empty if another block has the same name
        loops = tuple(
            replace(loop, removed=loop.removed | (gone & {k.partition(".")[0] for k in reads(loop.output)}))
            for loop in self.description.loops
        )
        self._change(entries=entries, loops=loops)

    def declare_loop(
        self,
        output: str,
        setpoint: str | float | None = None,
        controller: str | None = None,
        actuator: str | None = None,
    ) -> None:
        """Say what a loop is. The first one declared is the one that figures refer to by default.

        What is left out is inferred, where the wiring allows. Declaring the same output again replaces
        its loop.

        Args:
            output: the controlled signal, or a sum of signals.
            setpoint: the value that the output should have, in the same units: a signal, a sum or a number.
            controller: the name of the controller's block.
            actuator: the name of the block whose output is applied to the process.
        """
        new = LoopEntry(output, setpoint, controller, actuator, _caller())
        loops = [new if loop.output == output else loop for loop in self.description.loops]
        self._change(loops=tuple(loops) if new in loops else (*loops, new))

    def with_parameters(self, /, **values: Parameter) -> Diagram:
        """A copy with other values for some parameters. Whatever uses them follows.

        Args:
            **values: a number, transfer function or expression for each parameter to change. One element
                of a list is changed by `**{"lam.2": 6}`.

        Raises:
            DiagramError: if the diagram has no parameter of such a name.
        """
        return self.from_description(override(self.description, values))

    @property
    def name(self) -> str:
        """The diagram's title."""
        return self.description.name

    @property
    def parameters(self) -> Mapping[str, Value]:
        """The value of each parameter, with its expression evaluated."""
        return MappingProxyType(self.compiled.resolution.parameters)

    @property
    def blocks(self) -> Mapping[str, Block]:
        """Each block by its name, with its expressions evaluated."""
        return MappingProxyType({name: node.block for name, node in self.compiled.as_drawn.nodes.items()})

    @property
    def graph(self) -> nx.DiGraph[str]:
        """A copy of the diagram as a networkx graph.

        Each node has the attribute `block`. Each edge has `ports`: the weight of the signal at each port
        of the block that reads it.
        """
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
        """Run the diagram from time 0.

        Args:
            until: the time at which the run ends. By default it is the last of `t`, or else the diagram's
                own `until`.
            t: the rising times at which the result gives the signals; by default 1001 even points. They
                have no effect on the steps or the accuracy of the run.
            tol: the error allowed in one step, relative to each signal's own size, from 1e-14 to 0.1.
            engine: "native", or "bdsim", which is far slower and serves as a second opinion.

        Raises:
            DiagramError: if `check` finds an error, or an argument cannot be used.
            SimulationError: if the run cannot go on, as when a signal grows without bound.
        """
        require_engine(engine)
        program = self.compiled.program
        until, points = output_points(until, t, self.compiled.until)
        for caution in self.compiled.lowered.cautions:
            # As an "error" it prints without the word "warning", which Python adds itself.
            warnings.warn(str(replace(caution, severity="error")), ResultWarning, stacklevel=2)
        tol = require_tolerance(tol)
        if engine == "bdsim":
            from imcblocks.interop.bdsim import engine as bdsim_engine

            trajectory = bdsim_engine.run(self, until, tol)
        else:
            trajectory = driver.run(program, until, tol)
        origin = Origin(self.description, tol=tol, engine=engine)
        return Result(Run(trajectory, self.compiled.roles, origin), points)

    def draw(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the block diagram, as a matplotlib figure.

        Args:
            path: a file to write it to (.svg, .png or .pdf). Without one, the figure belongs to pyplot,
                which can show it.
        """
        from imcblocks.views.drawing.picture import draw

        return draw(self.compiled, path)

    def to_bdsim(self) -> Any:
        """A compiled bdsim BlockDiagram, in which each signal is the output of the block of that name."""
        from imcblocks.interop.bdsim.exporting import export

        return export(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a YAML file that loads to the same diagram, with its parameters and expressions.

        A diagram that was loaded from a YAML file keeps that file's comments, order, spelling and encoding,
        and only the lines that must change do. A ResultWarning says so if that cannot be done.

        Args:
            path: the file to write. One that exists is replaced.

        Raises:
            DiagramError: if the diagram holds something that a file cannot, such as a Python function.
        """
        from imcblocks.files.saving import save

        save(self.description, path)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Diagram):
            return NotImplemented
        return self.compiled.meaning() == other.compiled.meaning()

    def __getstate__(self) -> Description:
        return self.description

    def __setstate__(self, description: Description) -> None:
        self._compiled = Compiled(description)

    def _repr_svg_(self) -> str | None:
        from imcblocks.views.drawing.picture import svg

        try:
            return svg(self.compiled)
        except DiagramError:  # a diagram in the making shows as text
            return None

    def __repr__(self) -> str:
        return f"<Diagram {self.name!r}: {', '.join(str(entry.name) for entry in self.description.entries)}>"


def require_diagram(given: object) -> Diagram:
    """A user's argument, which must be a Diagram."""
    if not isinstance(given, Diagram):
        raise refusal(f"a {type(given).__name__} is not a diagram", "Give a Diagram, as from ib.load.")
    return given


def _names(given: Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def _entry(name: str, block: Block | Tuning, wires: Mapping[str, Wiring]) -> Entry:
    """The entry for a block that a user adds. Ports that are given as None are left out."""
    block = block.block() if isinstance(block, Tuning) else block
    if not isinstance(block, Block):
        remedy = "Give one such as ib.Gain(2) or ib.Tf(G)."
        if isinstance(block, type) and issubclass(block, Block):
            remedy = f"Call it: {block.__name__}(...)."
        raise refusal(f"{block!r} is not a block", remedy, name)
    connected = {port: wire for port, wire in wires.items() if wire is not None}
    frozen = {port: tuple(wire) if isinstance(wire, list) else wire for port, wire in connected.items()}
    return Entry(name, block, frozen, _caller())


def _caller() -> dict[str, Place]:
    """The line of the user's program that led here, in the form of an entry's `places`."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("imcblocks."):
        frame = frame.f_back
    return {"": Place(frame.f_code.co_filename, frame.f_lineno)} if frame else {}
