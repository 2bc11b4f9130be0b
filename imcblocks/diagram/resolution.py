"""Evaluate a description: the settings of its blocks, and its wiring. Faults are collected, not raised."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from imcblocks.blocks.base import Block, settings_of
from imcblocks.blocks.lists import (
    Listed,
    for_each_element,
    lists_among,
    parameter,
    require_functions,
    setting,
)
from imcblocks.blocks.settings import reads
from imcblocks.blocks.vectors import Coupled
from imcblocks.diagram.description import Description, Entry, Subsystem, Unreadable
from imcblocks.diagram.parameters import NAME_REMEDY, evaluate_parameters, override
from imcblocks.diagram.sums import Wire
from imcblocks.errors import DiagramError, Finding, Place, refusal, suggest
from imcblocks.expr.syntax import NAME, element_of
from imcblocks.lti.expressions import Value
from imcblocks.lti.matrix import TransferMatrix
from imcblocks.model.wiring import signed_sum

MAX_BLOCKS = 20_000
MAX_DEPTH = 30
_MOST_COMPARISONS = 50_000  # of a misspelt name with a known one: about a second


@dataclass
class Node:
    """A block with its values. If it is not `sound`, it stays as written and gives no output.

    Attributes:
        has_values: whether its settings could be evaluated, however it is wired.
        wires: the sums at each port. Several make a vector, or at the port `inputs` a list.
        listed: the settings that have a value for each element of a vector, as a tuple.
        elements: if there are such settings, and no matrix, the block with the values of each element.
        element_wires: for a sum that reads a list among the parameters, by its port and its place there,
            that of each element. `wires` has the first.
        coupled: the form of a block that holds a matrix.
        width: the number of elements in its output.

    All but `wires` are left at their defaults once the diagram is written out in scalars.
    """

    entry: Entry
    block: Block
    sound: bool = True
    wires: dict[str, list[Wire]] = field(default_factory=dict)
    inner: Resolution | None = None
    listed: tuple[str, ...] = ()
    elements: tuple[Block, ...] = ()
    element_wires: dict[tuple[str, int], list[Wire]] = field(default_factory=dict)
    coupled: Coupled | None = None
    width: int = 1
    has_values: bool = True


class Resolution:
    """One level of a diagram: its own blocks, or those of one subsystem.

    Attributes:
        prefix: what makes a name of this level a full name, such as "valve.".
        parameters: the values of the sound parameters.
        nodes: the blocks by name.
        producers: the name of the block that gives each signal.
        signals: the names that wiring may read, in order: those of `producers`, and the level's inputs.
        numbers: the parameters that wiring may read. A name that is also a signal's means the signal.
        lists: the parameters that have a value for each element of a vector.
        widths: the number of elements of each signal, as drawn. Empty if the diagram has no vectors.
        vectors: once written out, the scalar signals that each vector stands for, within subsystems too.
        has_vectors: at the `top` level, whether there is anything to write out.
        cautions: once written out, the warnings that bear on the curves.
        findings: the faults, those within subsystems too.
        count, sizes: at the `top` level, the blocks met so far, and the known sizes of subsystems.
    """

    def __init__(self, description: Description, prefix: str = "", parent: Resolution | None = None) -> None:
        self.description, self.prefix = description, prefix
        self.top: Resolution = parent.top if parent else self
        self.count, self.sizes = 0, dict[int, int]()
        self.parameters, self.findings = evaluate_parameters(description)
        self.findings += description.findings
        self.nodes: dict[str, Node] = {}
        self.producers: dict[str, str] = {}
        self.signals: dict[str, None] = {}
        self.numbers: dict[str, Value] = {}
        self.lists, self.has_vectors = lists_among(self.parameters), False
        self.cautions: list[Finding] = []
        self.widths: dict[str, int] = {}
        self.vectors: dict[str, tuple[str, ...]] = {}
        self.top.count += len(description.entries)
        if self.top.count > MAX_BLOCKS:
            self.findings.append(too_many_blocks(description.place()))
            return
        for entry in description.entries:
            if self._is_new_name(entry):
                self.nodes[entry.name] = Node(entry, entry.block, not isinstance(entry.block, Unreadable))
        for node in self.nodes.values():
            self._evaluate(node)
            node.has_values = node.sound
        self.hold(self.nodes)
        self.numbers = {name: value for name, value in self.parameters.items() if name not in self.signals}
        for node in self.nodes.values():
            self._wire(node)
        for name in description.outputs:
            if self.whole(name) not in self.producers:
                cause, place = f"no block produces the output '{name}'", description.place("outputs")
                self.findings.append(Finding(cause, suggest(name, self.producers, "signals"), place=place))

    def hold(self, nodes: dict[str, Node]) -> None:
        """Make these the level's blocks, and their outputs its signals."""
        self.nodes = nodes
        self.producers = {signal: name for name, node in nodes.items() for signal in _signals(name, node)}
        self.signals = dict.fromkeys([*self.producers, *self.description.inputs])

    def whole(self, signal: str) -> str:
        """The vector, for a name that reads one of its elements. Any other name stays as it is."""
        if signal in self.signals or not (element := element_of(signal)):
            return signal
        self.top.has_vectors = True
        return element[0]

    def _is_new_name(self, entry: Entry) -> bool:
        name = entry.name
        if not isinstance(name, str) or not NAME.fullmatch(name):
            finding = Finding("this is not a usable name", NAME_REMEDY)
        elif name in self.nodes or name in self.description.inputs:
            first = self.nodes[name].entry.place() if name in self.nodes else self.description.place("inputs")
            finding = Finding(f"the name is repeated; it is first used at {first}", "Rename one of the two.")
        else:
            return True
        self.findings.append(replace(finding, block=f"{self.prefix}{name}", place=entry.place()))
        return False

    def placed(self, node: Node, findings: Iterable[Finding], key: str = "") -> Iterator[Finding]:
        """The findings with the block's full name, and the place of one of its keys."""
        for finding in findings:
            block = finding.block or self.prefix + node.entry.name
            yield replace(finding, block=block, place=finding.place or node.entry.place(key))

    def report(self, node: Node, findings: Iterable[Finding], key: str = "") -> None:
        for finding in self.placed(node, findings, key):
            self.findings.append(finding)
            node.sound &= finding.severity != "error"

    @contextmanager
    def faults_of(self, node: Node, key: str = "", written: Any = None) -> Iterator[None]:
        """Collect the faults of a block, but not those that only follow from a faulty parameter."""
        try:
            yield
        except DiagramError as error:
            node.sound = False
            if not reads(written) & (self.description.parameters.keys() - self.parameters.keys()):
                self.report(node, error.findings, key)

    def _evaluate(self, node: Node) -> None:
        if isinstance(node.block, Subsystem):
            self._nest(node, node.block)
            return
        values = {}
        for key, (kind, default) in settings_of(type(node.block)).items():
            if (written := getattr(node.block, key)) is not default:
                with self.faults_of(node, key, written):
                    values[key] = setting(key, written, kind, self.parameters)
        if node.sound:
            node.block = with_values(node.block, values)
            node.listed = tuple(key for key, value in values.items() if type(value) is Listed)
            matrices = [key for key, value in values.items() if type(value) is TransferMatrix]
            with self.faults_of(node):
                if len(matrices) > 1:
                    require_functions(type(node.block), matrices)
                if matrices:
                    self._couple(node, matrices[0])
                elif node.listed:
                    self._split(node)
                else:
                    self.report(node, node.block.check())
                    if node.sound:
                        node.block = node.block.resolved()
                        self._couple(node)

    def _couple(self, node: Node, matrix: str = "") -> None:
        """Find the coupled form of a block. It must have one if the setting `matrix` is a matrix."""
        coupled = node.block.describe_coupling(node.entry.wires)
        if isinstance(coupled, Coupled) and keeps_to(node.block, "describe_coupling"):
            node.coupled, self.top.has_vectors = coupled, True
            self.report(node, coupled.check())
        elif matrix:
            remedy = "Give one value, or a list with one for each element. A gain or a tf takes a matrix."
            self.report(node, [Finding(f"'{matrix}' is a matrix, which it cannot take", remedy)], matrix)

    def _split(self, node: Node) -> None:
        """Make and check the block of each element. A fault that all of them have is told once."""
        self.top.has_vectors = True
        lists = {key: getattr(node.block, key) for key in node.listed}
        first, width = node.listed[0], len(lists[node.listed[0]])
        if other := next((key for key, values in lists.items() if len(values) != width), None):
            cause = f"'{first}' has {width} values, but '{other}' has {len(lists[other])}"
            raise refusal(cause, "Give each setting one value, or one for each element.")
        blocks = [with_values(node.block, {key: lists[key][k] for key in lists}) for k in range(width)]
        found = [list(block.check()) for block in blocks]
        if all(findings == found[0] for findings in found):
            self.report(node, found[0])
        else:
            for number, findings in enumerate(found, 1):
                self.report(node, [replace(x, cause=f"in element {number}, {x.cause}") for x in findings])
        if node.sound:
            node.elements = tuple(block.resolved() for block in blocks)

    def _nest(self, node: Node, block: Subsystem) -> None:
        values = {}
        for key, written in block.parameters.items():
            with self.faults_of(node, key, written):
                if key not in block.description.parameters:
                    known = block.description.parameters
                    raise refusal(f"it has no parameter '{key}'", suggest(key, known, "parameters"))
                values[key] = parameter(key, written, self.parameters)
        with self.faults_of(node):
            if not block.outputs():
                raise refusal("its diagram has no outputs", "List them under 'outputs'.")
            total = self.top.count + _size(block.description, self.top.sizes)
            if total > MAX_BLOCKS or self.prefix.count(".") >= MAX_DEPTH:
                cause = f"subsystems may nest {MAX_DEPTH} deep and hold {MAX_BLOCKS} blocks in all"
                raise refusal(cause, "Simplify the diagram.")
        if node.sound:
            node.block = Subsystem(block.description, **values)
            prefix = f"{self.prefix}{node.entry.name}."
            node.inner = Resolution(override(block.description, values), prefix, self)
            self.findings += node.inner.findings

    def _wire(self, node: Node) -> None:
        written, ports = dict(node.entry.wires), None
        if not isinstance(node.block, Unreadable) and (node.sound or not _ports_vary(node.block)):
            with self.faults_of(node):
                ports = (node.coupled or node.block).ports()
                written = node.block.describe_wiring(written, self.parameters, self.signals)
        findings = []
        for port, text in written.items():
            if ports is not None and port not in ports:
                findings.append((port, Finding(f"it has no port '{port}'", suggest(port, ports, "ports"))))
            with self.faults_of(node, port, text):
                node.wires[port] = [self._sum(node, port, *item) for item in enumerate(_sums(port, text))]
            for signal in {name for wire in node.wires.get(port, ()) for name in wire.weights}:
                if finding := self._unknown(signal):
                    name, place = self.prefix + node.entry.name, node.entry.place(port)
                    self.findings.append(replace(finding, block=name, place=place))
        for port, required in (ports or {}).items():
            if required and port not in written:
                remedy = f"Wire it, as in {port}: {'[a, b]' if port == 'inputs' else 'r - y'}."
                findings.append(("", Finding(f"its '{port}' is missing", remedy)))
        for key, finding in findings:
            self.report(node, [finding], key)

    def _sum(self, node: Node, port: str, place: int, text: str) -> Wire:
        """The sum at one place of a port, as its first element reads it."""
        each = for_each_element(text, self.numbers) if self.lists else ()
        if each:
            node.element_wires[port, place] = [Wire(*signed_sum(text, numbers)) for numbers in each]
        if each or (place and port != "inputs"):
            self.top.has_vectors = True
        return node.element_wires[port, place][0] if each else Wire(*signed_sum(text, self.numbers))

    def _unknown(self, signal: str) -> Finding | None:
        if self.whole(signal) in self.signals:
            return None
        node = self.nodes.get(signal.partition(".")[0])
        if (node and not node.sound) or signal in self.description.parameters:
            return None
        if node and signal in self.nodes:
            outputs = ", ".join(_signals(signal, node))
            return Finding(f"it reads '{signal}', which has several outputs", f"Read one of: {outputs}.")
        return Finding(f"it reads '{signal}', which no block produces", self._nearest_signal(signal))

    def _nearest_signal(self, signal: str) -> str:
        """Each search takes time in proportion to the diagram, so with many faults only the first get one."""
        if len(self.findings) * len(self.producers) > _MOST_COMPARISONS:
            return "Check its spelling."
        return suggest(signal, self.signals, "signals")


def evaluated(block: Block, parameters: Mapping[str, Value]) -> Block:
    """A block with values for its expressions, before any `resolved`. It raises the first fault.

    A whole number stays as it is written, so that it is saved that way.
    """
    values = {
        key: setting(key, written, kind, parameters)
        for key, (kind, default) in settings_of(type(block)).items()
        if (written := getattr(block, key)) is not default and not (kind is float and type(written) is int)
    }
    return with_values(block, values)


def with_values(block: Block, values: Mapping[str, object]) -> Block:
    """A copy that skips `__post_init__`, which is for what the user wrote."""
    block = copy.copy(block)
    vars(block).update(values)
    return block


def keeps_to(block: Block, method: str) -> bool:
    """Whether a method that stands for a block's equations is as recent as its `lower`.

    It is not if a subclass has changed `lower` alone.
    """
    first = next(kind for kind in type(block).__mro__ if vars(kind).keys() & {method, "lower"})
    return method in vars(first)


def too_many_blocks(place: Place | None) -> Finding:
    return Finding(f"the diagram has over {MAX_BLOCKS:,} blocks in all", "Simplify it.", place=place)


def _size(description: Description, known: dict[int, int], depth: int = 0) -> int:
    """The number of blocks with every subsystem written out, found without doing so."""
    if id(description) not in known and depth <= MAX_DEPTH:
        nested = [entry.block for entry in description.entries if isinstance(entry.block, Subsystem)]
        within = sum(_size(block.description, known, depth + 1) for block in nested)
        known[id(description)] = len(description.entries) + within
    return known.get(id(description), 0)


def _ports_vary(block: Block) -> bool:
    """Whether its ports follow from its settings, so that they are unknown while those are at fault."""
    return not isinstance(block, Subsystem) and type(block).ports is not Block.ports


def _signals(name: str, node: Node) -> list[str]:
    """The names under which a block's outputs can be read. Its own name will do for one, or a vector."""
    outputs = node.block.outputs() if node.sound or isinstance(node.block, Subsystem) else ()
    named = [f"{name}.{output}" for output in outputs]
    return named if len(outputs) > 1 and not node.coupled else [name, *named]


def _sums(port: str, written: Any) -> list[str]:
    """The text of each sum at a port."""
    listed = isinstance(written, list | tuple)
    if port == "inputs" and not (listed and written):
        raise refusal("'inputs' is not a list of signals", "Write inputs: [a, b].")
    if listed and not written:
        raise refusal(f"'{port}' is an empty list", f"Write {port}: r - y, or {port}: [a, b] for a vector.")
    items = written if listed else [written]
    for item in items:
        if not isinstance(item, str | int | float):
            raise refusal(f"'{port}' is wired to {type(item).__name__}", "Name the signals, as in 'r - y'.")
    return [str(item) for item in items]
