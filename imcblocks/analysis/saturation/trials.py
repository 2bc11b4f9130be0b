"""Which criteria cover a loop, and whether one of them holds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from imcblocks.analysis.saturation.criteria import CIRCLE, Proof, prove
from imcblocks.analysis.saturation.cuts import CutCircuit, Loop
from imcblocks.analysis.saturation.locus import Locus, follow
from imcblocks.analysis.saturation.open_loops import UncoveredError, open_loop
from imcblocks.errors import DiagramError
from imcblocks.model.wiring import whole_of


class Trial(NamedTuple):
    """One loop, cut at the limits of some `blocks`: its `locus`, and its `proof` or else the `failure`."""

    blocks: list[str]
    locus: Locus | None = None
    proof: Proof | None = None
    failure: str = ""

    @property
    def criterion(self) -> str:
        """The name of the one that holds."""
        name = self.proof.criterion if self.proof else ""
        return f"multivariable {name}" if name == CIRCLE and self.locus and self.locus.size > 1 else name


def try_criteria(cut: CutCircuit, loop: Loop) -> Trial:
    """The loop must be stable for small changes about its steady state."""
    blocks = [block for one in loop.cuts for block in one.blocks]
    scaled = [
        k.variable for scaling in cut.net.scalings for k in scaling.outputs if k.variable in loop.variables
    ]
    if loop.obstacle and scaled:
        block = whole_of(cut.net.owners[scaled[0]])
        failure = f"Block '{block}' keeps the direction of a vector, and the criteria cover only clipping."
        return Trial(blocks, failure=failure)
    if loop.obstacle:
        return Trial(
            blocks, failure=f"Block '{loop.obstacle}' is nonlinear in a way that no criterion covers."
        )
    if loop.clamps and not cut.is_plain_clamp(loop):
        failure = (
            f"No criterion covers the clamping in '{loop.clamps[0].block}'. They need a single continuous "
            "controller, whose demand goes straight to the only limit."
        )
        return Trial(blocks, failure=failure)
    where = f"with the loop cut at {names(blocks)}"
    try:
        locus = follow(open_loop(cut, loop))
    except UncoveredError as error:
        return Trial(blocks, failure=f"No criterion applies {where}, since {error}.")
    except DiagramError as error:
        return Trial(blocks, failure=f"No criterion applies {where}, because of {obstacle(error)}.")
    if loop.clamps and locus.integrators != 1:
        return Trial(
            blocks, locus, failure="No criterion covers clamping in a loop with a further integrator."
        )
    if locus.size > 1 and locus.integrators:
        return Trial(
            blocks,
            locus,
            failure=f"No criterion covers several limits, {names(blocks)}, with an integrator in L.",
        )
    special = "a rate limit" if any(one.rate for one in loop.cuts) else "clamping" if loop.clamps else None
    failure = f"Neither the circle criterion nor a multiplier was found to hold {where}."
    if special:
        failure = f"Only the circle criterion covers {special}, and it does not hold {where}."
    return Trial(blocks, locus, prove(locus, circle_only=bool(special)), failure)


def obstacle(error: DiagramError) -> str:
    """A refusal of the linear analysis, to follow "because of"."""
    first = error.findings[0]
    return f"block '{first.block}': {first.cause}" if first.block else f"this: {first.cause}"


def names(blocks: Iterable[str]) -> str:
    """As in "'a', 'b' and 'c'"."""
    *others, last = [f"'{name}'" for name in dict.fromkeys(blocks)] or [""]
    return f"{', '.join(others)} and {last}" if others else last
