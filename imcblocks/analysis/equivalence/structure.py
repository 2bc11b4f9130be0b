"""What the equations of two diagrams say: each is written in several forms, until two forms agree."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import islice, product

from imcblocks.analysis.equivalence.limits import limits_of
from imcblocks.analysis.equivalence.matching import Matching
from imcblocks.analysis.equivalence.opening import Form, Opened
from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.diagram.diagram import Diagram


class Structure:
    """What the equations of two diagrams say about some `pairs` of their signals."""

    def __init__(self, a: Diagram, b: Diagram, pairs: list[tuple[str, str]]) -> None:
        self.a, self.b, self.pairs = a, b, pairs
        self.left, self.right = zip(*pairs, strict=True)

    @cached_property
    def limited(self) -> Matching:
        """Of the diagrams as they were written."""
        return Matching(Opened(Circuit(self.a), self.left), Opened(Circuit(self.b), self.right), self.left)

    @cached_property
    def free(self) -> Matching:
        """Of the diagrams with their limits lifted."""
        ours, theirs = (Circuit(diagram).lift_limits() for diagram in (self.a, self.b))
        return Matching(Opened(ours, self.left), Opened(theirs, self.right), self.left)

    @property
    def has_limits(self) -> bool:
        return all(limits_of(side.circuit) for side in (self.limited.a, self.limited.b))

    @cached_property
    def agreeing(self) -> Matching | None:
        """A matching that agrees, of any form of one diagram with any of the other."""
        return next((matching for matching in self._matchings() if matching.agree()), None)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the agreement rests on."""
        if not self.agreeing or not self.agreeing.a.form.fixed:
            return ()
        elements = self.limited.a.elements + self.limited.b.elements
        names = ", ".join(dict.fromkeys(f"'{element.block}'" for element in elements if element.is_constant))
        return (f"The limits match with the constant sources at their present values: {names}.",)

    def _matchings(self) -> Iterator[Matching]:
        yield self.limited
        if not self.has_limits:
            return
        written = self.limited.a, self.limited.b
        yield from islice(self._in_all_forms(*written, fixed=False), 1, None)
        # A constant source may be a bias, which belongs with a limit. But it may also be a set point that
        # happens to stand still, so the two must respond alike to it while no limit acts.
        has_constants = any(element.is_constant for side in written for element in side.elements)
        if has_constants and self.free.agree(in_constants=False):
            ours = Opened(Circuit(self.a), self.left, Form(fixed=True))
            yield from self._in_all_forms(
                ours, Opened(Circuit(self.b), self.right, Form(fixed=True)), fixed=True
            )

    def _in_all_forms(self, ours: Opened, theirs: Opened, fixed: bool) -> Iterator[Matching]:
        """Of two opened diagrams, first as they are given and then with their limits moved."""
        forms = [Form(advanced=True, past_states=past, fixed=fixed) for past in (False, True)]
        sides = [
            [given, *(x for form in forms if (x := Opened(Circuit(diagram), signals, form)).is_rewritten)]
            for given, diagram, signals in ((ours, self.a, self.left), (theirs, self.b, self.right))
        ]
        return (Matching(a, b, self.left) for a, b in product(*sides))


def without_unlike_inputs(structure: Structure) -> tuple[Structure, tuple[str, ...]]:
    """What to compare by default, with a note, where only the applied inputs make two diagrams different.

    That is so if a limit stands in other units, or on the other side of a dead time. Signals of one name are
    still held to be the same. Two of different names were only a guess at a pair, which is then given up.
    """
    roles = structure.a.compiled.roles
    outputs = [pair for pair in structure.pairs if pair[0] in roles.outputs or pair[0] not in roles.applied]
    inputs = [pair for pair in structure.pairs if pair not in outputs]
    if not inputs or structure.agreeing or not structure.has_limits or structure.free.agree():
        return structure, ()
    alone = Structure(structure.a, structure.b, outputs)
    if not (alone.agreeing or alone.free.agree()):
        return structure, ()
    ours, theirs = ("', '".join(names) for names in zip(*inputs, strict=True))
    if ours != theirs:
        note = (
            f"Only the outputs are compared: the applied inputs '{ours}' and '{theirs}' are not one signal."
        )
        return alone, (note,)
    when = "always" if alone.agreeing else "while no limit acts"
    return structure, (
        f"The outputs alone are the same {when}. To compare only those, name them as signals.",
    )
