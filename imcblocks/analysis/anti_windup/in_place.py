"""A diagram as it is drawn, under each anti-windup scheme that its controllers list.

Only the controllers and what they are told of the actuator change. The tuning, the signals and every other
block stay as they were written, expressions included, so that a row can be saved and tuned further.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from imcblocks.analysis.anti_windup.slopes import SlopesAsDrawn
from imcblocks.blocks.base import Block, Scheme, settings_of
from imcblocks.blocks.pid import Pid
from imcblocks.diagram import editing
from imcblocks.diagram.description import Description
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.loops.actuation import Actuation, Feed, Slope
from imcblocks.diagram.lowering import all_nodes, network
from imcblocks.diagram.resolution import Node, Resolution, evaluated, with_values
from imcblocks.diagram.sums import Wire, alone, spelt
from imcblocks.errors import DiagramError, refusal
from imcblocks.expr.syntax import element_of
from imcblocks.model.primitives import Source

AS_DRAWN = "as_drawn"  # the row of a diagram that is none of the schemes
TRACKING = "back_calculation"  # the scheme that has a tau_t


@dataclass(frozen=True)
class Controller:
    """A block that lists schemes, as it is drawn. `values` is that block with its expressions evaluated.

    `ways` has what becomes of each element of its demand, by that signal's name. `vectors` are the diagram's.
    """

    name: str
    node: Node
    values: Block
    schemes: Mapping[str, Scheme]
    ways: Mapping[str, Actuation]
    vectors: Mapping[str, Sequence[str]]

    @property
    def limits(self) -> list[str]:
        return list(dict.fromkeys(name for way in self.ways.values() for name in way.limits))

    @property
    def is_wired(self) -> bool:
        return any(way.wired for way in self.ways.values())

    @property
    def can_saturate(self) -> bool:
        return bool(self.limits or self.is_wired)

    @property
    def limits_itself(self) -> bool:
        """Whether its own limits are the only ones, so that it need not be told of them."""
        return bool(self.limits) and self.ways.keys() >= set(self.limits)

    @property
    def ambiguity(self) -> str:
        return next((way.ambiguity for way in self.ways.values() if way.ambiguity), "")

    @property
    def applied(self) -> list[Wire]:
        """The applied input in its own terms, as its port would read that. Empty if it is not known."""
        if self.ambiguity or not any(way.applied for way in self.ways.values()):
            return []
        return editing.as_vector([way.applied or alone(k) for k, way in self.ways.items()], self.vectors)

    @property
    def feeds(self) -> list[Feed]:
        return [feed for way in self.ways.values() for feed in way.feeds]


def all_controllers(diagram: Diagram, until: float | None) -> list[Controller]:
    """The blocks that list schemes, at every level."""
    _ = diagram.compiled.model  # raises the diagram's own faults
    return _controllers(diagram, diagram.compiled.as_drawn, SlopesAsDrawn(diagram, until))


def chosen_controllers(
    diagram: Diagram, wanted: str | Sequence[str] | None, until: float | None
) -> list[Controller]:
    """The blocks of these names, or within these subsystems. By default, all that can saturate."""
    known = all_controllers(diagram, until)
    fitting = [controller for controller in known if controller.can_saturate]
    remedy = f"The controllers that would do are: {', '.join(x.name for x in fitting)}."
    if not fitting:
        remedy = "Put a saturation block after the controller, or give it 'min' and 'max'."
    if not known:
        remedy = "Use a pid, imc_q, smith_predictor or classical_c, or give your class describe_schemes."
    if wanted is None and not fitting:
        cause = "no controller has a limit after it" if known else "no block has anti-windup schemes"
        raise refusal(cause, remedy)
    names = [wanted] if isinstance(wanted, str) else wanted
    if names is None:
        return _with_known_input(fitting)
    if not isinstance(names, Sequence) or not names or not all(isinstance(name, str) for name in names):
        raise refusal(f"'controller' is {wanted!r}", f"Give a block's name, or a list of names. {remedy}")
    blocks, chosen = dict(all_nodes(diagram.compiled.as_drawn)), dict[str, Controller]()
    for name in names:
        if name not in blocks:
            is_element = (element_of(name) or [""])[0] in blocks
            cause = f"'{name}' is one element of a block" if is_element else f"there is no block '{name}'"
            raise refusal(cause, remedy)
        within = [x for x in known if f"{x.name}.".startswith(f"{name}.")]
        if not any(x.can_saturate for x in within):
            cause = "no limit follows it, so it cannot wind up" if within else _why_no_schemes(blocks[name])
            raise refusal(cause, remedy, name, place=blocks[name].entry.place())
        chosen |= {x.name: x for x in within if x.can_saturate}
    return _with_known_input(list(chosen.values()))


def _with_known_input(controllers: list[Controller]) -> list[Controller]:
    for x in controllers:
        if x.ambiguity and not x.is_wired:
            remedy = "Wire its port 'applied' to what is applied in all, in the units of its demand."
            raise refusal(x.ambiguity, remedy, x.name, place=x.node.entry.place())
    return controllers


def _why_no_schemes(node: Node) -> str:
    if node.inner:
        return "it holds no controller with anti-windup schemes"
    return "it lists no anti-windup schemes" if node.block.role == "controller" else "it is no controller"


def _controllers(diagram: Diagram, level: Resolution, slope: Slope) -> list[Controller]:
    found = []
    for own, node in level.nodes.items():
        if node.inner:
            found += _controllers(diagram, node.inner, slope)
        elif type(node.block).describe_schemes is not Block.describe_schemes:
            name, values = level.prefix + own, evaluated(node.entry.block, level.parameters)
            split = bool(node.elements)  # its methods must see one element's values at a time
            if schemes := _of_elements(name, values, node.listed) if split else _listed_schemes(name, values):
                roles = diagram.compiled.roles
                ways = dict(zip(roles.signals_of(name), roles.actuations(name, slope), strict=True))
                found.append(Controller(name, node, values, schemes, ways, roles.vectors))
    return found


def _of_elements(name: str, block: Block, listed: Sequence[str]) -> dict[str, Scheme]:
    """The schemes of a block whose `listed` settings have a value for each element, in the same form."""
    lists = {key: getattr(block, key) for key in listed}
    elements = [
        with_values(block, dict(zip(lists, x, strict=True))) for x in zip(*lists.values(), strict=True)
    ]
    each, found = [_listed_schemes(name, element) for element in elements], dict[str, Scheme]()
    for key in dict.fromkeys(key for schemes in each for key in schemes):
        forms = [schemes.get(key, Scheme(unfit="only some of its elements have it")) for schemes in each]
        blocks = [form.get("block", element) for form, element in zip(forms, elements, strict=True)]
        found[key] = next((form for form in forms if "unfit" in form), forms[0])
        if "unfit" in found[key]:
            continue
        if (
            len(
                {
                    (type(b), x.get("applied"), x.get("model_input"))
                    for b, x in zip(blocks, forms, strict=True)
                }
            )
            > 1
        ):
            found[key] = Scheme(unfit="its elements would need different blocks or wiring")
            continue
        columns = by_element(blocks)
        differing = {k: x for k, x in columns.items() if x == lists.get(k) or x.count(x[0]) < len(x)}
        found[key] = found[key] | Scheme(block=with_values(blocks[0], differing))
    return found


def by_element(blocks: Sequence[Block]) -> dict[str, tuple[Any, ...]]:
    """Each setting of some blocks of one type, with its value in each."""
    return {key: tuple(getattr(block, key) for block in blocks) for key in settings_of(type(blocks[0]))}


def _listed_schemes(name: str, block: Block) -> dict[str, Scheme]:
    """What a block says of itself, checked, and with each scheme as a dict."""

    def as_dict(scheme: Any) -> Scheme:
        if isinstance(scheme, Block):
            return Scheme(block=scheme, applied="applied" in scheme.ports())
        is_dict = isinstance(scheme, dict) and scheme.keys() <= Scheme.__annotations__.keys()
        if is_dict and isinstance(scheme.get("block", block), Block):
            return scheme  # type: ignore[no-any-return]
        remedy = (
            f"Return a dict that has for each name a block, or a dict of {', '.join(Scheme.__annotations__)}."
        )
        raise refusal(f"its 'describe_schemes' gave {scheme!r}", remedy, name)

    listed = block.describe_schemes()
    if not isinstance(listed, Mapping):
        remedy = "Return a dict that has a block for each scheme's name."
        raise refusal(f"its 'describe_schemes' returned {listed!r}", remedy, name)
    return {str(key): as_dict(scheme) for key, scheme in listed.items()}


def scheme_names(controllers: Sequence[Controller]) -> list[str]:
    """All that any of the controllers has."""
    return list(dict.fromkeys(name for controller in controllers for name in controller.schemes))


def under_scheme(
    description: Description, controllers: Sequence[Controller], scheme: str, tau_t: Mapping[str, float]
) -> Description:
    """Each controller that has the scheme is given it. `tau_t` is by the names of their demands.

    Raises a DiagramError with the reason if one of them cannot take it.
    """
    rewired: dict[tuple[str, str], dict[int, Wire]] = {}
    for controller in controllers:
        if scheme in controller.schemes:
            form = controller.schemes[scheme]
            tracking = [tau_t[name] for name in controller.ways if name in tau_t and scheme == TRACKING]
            description = _given(description, controller, form, tracking)
            description = _with_models_fed(description, controller, form.get("model_input"), rewired)
    return description


def _given(
    description: Description, controller: Controller, scheme: Scheme, tau_t: Sequence[float]
) -> Description:
    name = controller.name
    if "unfit" in scheme:
        raise refusal(scheme["unfit"], "", name)
    block = _as_written(scheme.get("block", controller.values), controller)
    if tau_t:
        no_gain = {"kb": None} if isinstance(block, Pid) else {}  # which tau_t takes the place of
        block = replace(block, tau_t=tau_t if len(set(tau_t)) > 1 else tau_t[0], **no_gain)  # type: ignore[type-var]
    description = editing.with_block(description, name, block)
    if scheme.get("applied") is False:
        return editing.with_wire(description, name, "applied", [])
    if scheme.get("applied") and not controller.is_wired and not controller.limits_itself:
        return editing.with_wire(description, name, "applied", controller.applied)
    return description


def _as_written(block: Block, controller: Controller) -> Block:
    """The block, in which each setting that has kept its value is written as it is in the diagram."""
    old, written = vars(controller.values), vars(controller.node.entry.block)
    kept = [key for key in settings_of(type(block)) if key in old and old[key] == getattr(block, key)]
    return replace(block, **{key: written[key] for key in kept})  # type: ignore[type-var]


def _with_models_fed(
    description: Description,
    controller: Controller,
    fed: str | None,
    rewired: dict[tuple[str, str], dict[int, Wire]],
) -> Description:
    """Anti-windup that was wired by hand is disconnected, since each scheme brings its own.

    `rewired` gathers the new sums at each port by their places, since controllers may share a model.
    """
    if fed and all(feed.is_excess for feed in controller.feeds):
        cause = controller.ambiguity or "no model can be seen that reads its output and is fed back to it"
        raise refusal(cause, "Feed an internal_model with the applied input.", controller.name)
    changed = {}
    for feed in controller.feeds:
        if feed.is_excess or fed:
            wire = feed.applied if fed == "applied" and not feed.is_excess else feed.demanded
            if wire is None:
                kind = "is not linear, or a matrix with lags," if len(feed.whole) > 1 else "is not linear"
                raise refusal(f"a block that {kind} lies between the demand and it", "", feed.block)
            if wire != feed.wire:
                sums = rewired.setdefault((feed.block, feed.port), {})
                if len(feed.whole) > 1 and sums.get(feed.place, wire) != wire:
                    raise refusal("two controllers would each rewire what it reads", "", feed.block)
                sums[feed.place], changed[feed.block, feed.port] = wire, feed.whole
    for (block, port), whole in changed.items():
        wires = [rewired[block, port].get(index, wire) for index, wire in enumerate(whole)]
        description = editing.with_wire(
            description, block, port, editing.as_vector(wires, controller.vectors)
        )
    return description


def has_tau_t(controller: Controller) -> bool:
    scheme = controller.schemes.get(TRACKING)
    return scheme is not None and "tau_t" in settings_of(type(scheme.get("block", controller.values)))


def row_as_drawn(diagram: Diagram, rows: Mapping[str, Diagram]) -> str | None:
    """The row that has the same equations as the diagram; of several, the one most like it as written."""

    def equations(other: Diagram) -> str:
        net = network(other.compiled.resolution)[0]
        return repr(([row for row in net.rows if not isinstance(row, Source)], net.switches))

    def changed_blocks(name: str) -> int:
        blocks = dict(all_nodes(rows[name].compiled.resolution))
        drawn = all_nodes(diagram.compiled.resolution)
        return sum(k not in blocks or node.block != blocks[k].block for k, node in drawn)

    own = equations(diagram)
    return min(
        (name for name, row in rows.items() if equations(row) == own), key=changed_blocks, default=None
    )


def wiring_notes(controllers: Sequence[Controller], schemes: Sequence[str]) -> list[str]:
    """What was inferred from the wiring, and which controllers a row leaves as they are."""
    notes = []
    for x in controllers:
        own = [x.schemes[name] for name in schemes if name in x.schemes]
        is_told = any(k.get("model_input") or (k.get("applied") and not x.is_wired) for k in own)
        if is_told and x.applied and not x.limits_itself:
            sums = ", ".join(map(spelt, x.applied))
            applied = f"[{sums}]" if len(x.applied) > 1 else sums
            notes.append(f"The applied input of {x.name} is taken to be {applied}{_cautions(x)}.")
        if by_hand := dict.fromkeys(feed.block for feed in x.feeds if feed.is_excess):
            notes.append(f"The schemes disconnect the anti-windup that is wired into {', '.join(by_hand)}.")
        if lacking := [name for name in schemes if name not in (*x.schemes, AS_DRAWN)]:
            notes.append(f"{x.name} stays as drawn in the rows {', '.join(lacking)}.")
    return notes


def _cautions(controller: Controller) -> str:
    """One that holds for every element of a vector is given once, for the vector."""
    cautions = [caution for way in controller.ways.values() for caution in way.cautions]
    for vector, elements in controller.vectors.items():
        for caution in list(cautions):
            each = [caution.replace(f"{elements[0]} ", f"{element} ") for element in elements]
            if each[0] != each[-1] and set(each) <= set(cautions):
                whole = caution.replace(f"{elements[0]} ", f"{vector} ")
                cautions = [whole if other in each else other for other in cautions]
    return "".join(f"; {caution}" for caution in dict.fromkeys(cautions))


def reason(error: DiagramError) -> str:
    """Why a scheme is left out."""
    finding = next(finding for finding in error.findings if finding.severity == "error")
    return f"at {finding.block}, {finding.cause}" if finding.block else finding.cause
