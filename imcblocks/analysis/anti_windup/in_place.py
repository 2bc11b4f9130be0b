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
from imcblocks.diagram import editing
from imcblocks.diagram.description import Description
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.loops.actuation import Actuation, Slope
from imcblocks.diagram.lowering import all_nodes, network
from imcblocks.diagram.resolution import Node, Resolution, evaluated
from imcblocks.diagram.sums import spelt
from imcblocks.errors import DiagramError, refusal, suggest
from imcblocks.model.primitives import Source

AS_DRAWN = "as_drawn"  # the row of a diagram that is none of the schemes
TRACKING = "back_calculation"  # the scheme that has a tau_t


@dataclass(frozen=True)
class Controller:
    """A block that lists schemes. `values` is that block with its expressions evaluated."""

    name: str
    node: Node
    values: Block
    schemes: Mapping[str, Scheme]
    way: Actuation

    @property
    def can_saturate(self) -> bool:
        return bool(self.way.limits or self.way.wired)


def chosen_controllers(
    diagram: Diagram, wanted: str | Sequence[str] | None, until: float | None
) -> list[Controller]:
    """The blocks of these names, or within these subsystems. By default, all that can saturate."""
    _ = diagram.compiled.model  # raises the diagram's own faults
    known = _controllers(diagram, diagram.compiled.resolution, SlopesAsDrawn(diagram, until))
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
    blocks, chosen = dict(all_nodes(diagram.compiled.resolution)), dict[str, Controller]()
    for name in names:
        if name not in blocks:
            raise refusal(f"there is no block '{name}'", remedy)
        within = [x for x in known if f"{x.name}.".startswith(f"{name}.")]
        if not any(x.can_saturate for x in within):
            cause = "no limit follows it, so it cannot wind up" if within else _why_no_schemes(blocks[name])
            raise refusal(cause, remedy, name, place=blocks[name].entry.place())
        chosen |= {x.name: x for x in within if x.can_saturate}
    return _with_known_input(list(chosen.values()))


def _with_known_input(controllers: list[Controller]) -> list[Controller]:
    for x in controllers:
        if x.way.ambiguity and not x.way.wired:
            remedy = "Wire its port 'applied' to what is applied in all, in the units of its demand."
            raise refusal(x.way.ambiguity, remedy, x.name, place=x.node.entry.place())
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
            if schemes := _listed_schemes(name, values):
                way = diagram.compiled.roles.actuation(name, slope)
                found.append(Controller(name, node, values, schemes, way))
    return found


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


def scheme_names(controllers: Sequence[Controller], wanted: Sequence[str] | None) -> list[str]:
    """Those that are wanted, which by default are all that any of the controllers has."""
    known = list(dict.fromkeys(name for controller in controllers for name in controller.schemes))
    names = known if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    for name in names:
        if name not in (*known, AS_DRAWN):
            raise refusal(f"there is no scheme '{name}'", suggest(str(name), known, "schemes"))
    return names


def under_scheme(
    diagram: Diagram, controllers: Sequence[Controller], scheme: str, tau_t: Mapping[str, float]
) -> Diagram:
    """The diagram in which each controller that has the scheme is given it. `tau_t` is by their names.

    Raises a DiagramError with the reason if one of them cannot take it.
    """
    description = diagram.description
    for controller in controllers:
        if scheme in controller.schemes:
            tracking = tau_t.get(controller.name) if scheme == TRACKING else None
            description = _given(description, controller, controller.schemes[scheme], tracking)
    changed = Diagram.from_description(description)
    _ = changed.compiled.model  # raises what stands against the scheme
    return changed


def _given(
    description: Description, controller: Controller, scheme: Scheme, tau_t: float | None
) -> Description:
    name, way = controller.name, controller.way
    if "unfit" in scheme:
        raise refusal(scheme["unfit"], "", name)
    block = _as_written(scheme.get("block", controller.values), controller)
    if tau_t is not None:
        block = replace(block, tau_t=tau_t)  # type: ignore[type-var]
    description = editing.with_block(description, name, block)
    if scheme.get("applied") is False:
        description = editing.with_wire(description, name, "applied", None)
    elif scheme.get("applied") and not way.wired and way.limits != [name]:
        description = editing.with_wire(description, name, "applied", way.applied)
    return _with_models_fed(description, controller, scheme.get("model_input"))


def _as_written(block: Block, controller: Controller) -> Block:
    """The block, in which each setting that has kept its value is written as it is in the diagram."""
    old, written = vars(controller.values), vars(controller.node.entry.block)
    kept = [key for key in settings_of(type(block)) if key in old and old[key] == getattr(block, key)]
    return replace(block, **{key: written[key] for key in kept})  # type: ignore[type-var]


def _with_models_fed(description: Description, controller: Controller, fed: str | None) -> Description:
    """Anti-windup that was wired by hand is disconnected, since each scheme brings its own."""
    way = controller.way
    if fed and all(feed.is_excess for feed in way.feeds):
        cause = way.ambiguity or "no model can be seen that reads its output and is fed back to it"
        raise refusal(cause, "Feed an internal_model with the applied input.", controller.name)
    for feed in way.feeds:
        if feed.is_excess or fed:
            wire = feed.applied if fed == "applied" and not feed.is_excess else feed.demanded
            if wire is None:
                raise refusal("a block that is not linear lies between the demand and it", "", feed.block)
            if wire != feed.wire:
                description = editing.with_wire(description, feed.block, feed.port, wire)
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
        return sum(node.block != blocks[k].block for k, node in all_nodes(diagram.compiled.resolution))

    own = equations(diagram)
    return min(
        (name for name, row in rows.items() if equations(row) == own), key=changed_blocks, default=None
    )


def wiring_notes(controllers: Sequence[Controller], schemes: Sequence[str]) -> list[str]:
    """What was inferred from the wiring, and which controllers a row leaves as they are."""
    notes = []
    for x in controllers:
        way, own = x.way, [x.schemes[name] for name in schemes if name in x.schemes]
        is_told = any(k.get("model_input") or (k.get("applied") and not way.wired) for k in own)
        if is_told and way.applied and way.limits != [x.name]:
            cautions = "".join(f"; {caution}" for caution in way.cautions)
            notes.append(f"The applied input of {x.name} is taken to be {spelt(way.applied)}{cautions}.")
        if by_hand := [feed.block for feed in way.feeds if feed.is_excess]:
            notes.append(f"The schemes disconnect the anti-windup that is wired into {', '.join(by_hand)}.")
        if lacking := [name for name in schemes if name not in (*x.schemes, AS_DRAWN)]:
            notes.append(f"{x.name} stays as drawn in the rows {', '.join(lacking)}.")
    return notes


def reason(error: DiagramError) -> str:
    """Why a scheme is left out."""
    finding = next(finding for finding in error.findings if finding.severity == "error")
    return f"at {finding.block}, {finding.cause}" if finding.block else finding.cause
