"""Pair the elements of two opened diagrams so that their linear systems agree, if that can be done."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from imcblocks.analysis.equivalence.opening import CONSTANT_SOURCE, Element, Opened
from imcblocks.errors import refusal
from imcblocks.lti.stability import Array, log_grid

_RESOLUTION = 1e-7  # of the terms that make up a path: a smaller difference counts as rounding
_MAX_TRIALS = 20_000  # partial pairings; n like elements can be paired in n! ways
_CONSTANT = "the biases, limits and initial values"


class Pair(NamedTuple):
    """An element of each diagram. Either is None for a source that only the other diagram has.

    `sign` is -1 if one is taken as the mirror image of the other.
    """

    a: Element | None
    b: Element | None
    sign: float = 1.0


class _Line(NamedTuple):
    """A row or a column, with its index in each matrix. A margin may differ by a positive factor."""

    a: int
    b: int
    name: str
    sign: float = 1.0
    is_margin: bool = False


class Difference(NamedTuple):
    """A path through the linear part that is not the same in two diagrams.

    Attributes:
        source: where the path begins, in words: a source, a nonlinear block, or the constants.
        target: where it ends, in words: a compared signal, or what a nonlinear block reads.
        size: the largest difference between its two responses, as a fraction of the larger one.
    """

    source: str
    target: str
    size: float

    def __str__(self) -> str:
        return f"from {self.source} to {self.target}, by {100 * self.size:.3g}%"


class Matching:
    """The transfer matrices of two opened diagrams, at points that cover the range of their rates.

    `names` are those of the compared signals. `likely` is the pairing that the blocks' names suggest, and
    `unmatched` has the elements that it leaves over.
    """

    def __init__(self, a: Opened, b: Opened, names: Sequence[str]) -> None:
        self.a, self.b, self.names = a, b, names
        rates = np.concatenate([a.system.rates, b.system.rates])
        longest = max(1 / rates.min(), *(element.lag for element in a.elements + b.elements), 0)
        w = log_grid(0.03 / longest, 30 * rates.max(), per_decade=4)
        s = 1j * w + 0.3719 * np.minimum(w, 1 / longest)  # off the axis by no round number, so on no pole
        # A last column of zeros stands for a source that one side lacks.
        self.sides = [[np.pad(x, ((0, 0), (0, 0), (0, 1))) for x in side.evaluate(s)] for side in (a, b)]
        self.trials = 0
        self.likely, self.unmatched = self._likely()

    def agree(self) -> bool:
        """Whether some pairing makes the two the same."""
        if any(not element.is_source for element in self.unmatched):
            return False
        lone = [pair for pair in self.likely if not (pair.a and pair.b)]
        paired = [(a, b) for a, b, _ in self.likely if a and b]
        return self._extend(lone, [a for a, _ in paired], [b for _, b in paired])

    def differences(self) -> list[Difference]:
        """Those of the likeliest pairing, the largest first."""
        return sorted(self._compare(self.likely), key=lambda found: -found.size)

    def _likely(self) -> tuple[list[Pair], list[Element]]:
        """Pairs of like elements, by name where the names agree and otherwise in order; and the rest."""
        left, right, pairs = list(self.a.elements), list(self.b.elements), []
        for by_name in (True, False):
            for a, b in itertools.product(list(left), list(right)):
                if a in left and b in right and a.shape == b.shape and (a.block == b.block or not by_name):
                    pairs.append(Pair(a, b))
                    left.remove(a)
                    right.remove(b)
        left, right = (
            [element for element in side if element.shape != CONSTANT_SOURCE] for side in (left, right)
        )
        pairs += [Pair(a, None) for a in left if a.is_source] + [Pair(None, b) for b in right if b.is_source]
        pairs.sort(key=lambda pair: not any(x and x.is_source for x in (pair.a, pair.b)))  # sources first
        return pairs, left + right

    def _extend(self, pairs: list[Pair], left: list[Element], right: list[Element]) -> bool:
        """Whether `pairs` agree, and can be completed from `left` and `right` by backtracking."""
        self.trials += 1
        if self.trials > _MAX_TRIALS:
            cause = "the diagrams have too many like elements to match"
            raise refusal(cause, "Compare their parts one by one.")
        if next(self._compare(pairs), None):
            return False
        return not left or any(
            self._extend([*pairs, Pair(left[0], other, sign)], left[1:], [b for b in right if b is not other])
            for other in right
            if other.shape == left[0].shape
            for sign in ((1.0, -1.0) if other.symmetric else (1.0,))
        )

    def _compare(self, pairs: list[Pair]) -> Iterator[Difference]:
        """The entries that differ, among the rows and the columns of the elements that are paired so far."""
        columns = [_Line(0, 0, _CONSTANT)]
        rows = [_Line(k, k, f"'{name}'") for k, name in enumerate(self.names)]
        for a, b, sign in pairs:
            name = " or ".join(dict.fromkeys(f"'{element.block}'" for element in (a, b) if element))
            both = itertools.zip_longest(a.columns if a else (), b.columns if b else (), fillvalue=-1)
            columns += [_Line(i, j, name, sign) for i, j in both]
            if a and b:
                for k, (i, j) in enumerate(zip(a.rows, b.rows, strict=True)):
                    rows.append(_Line(i, j, f"what {name} reads", sign, is_margin=k >= len(a.values)))
        left, right, sources, signs, _ = map(list, zip(*columns, strict=True))
        (ours, our_sizes), (theirs, their_sizes) = self.sides
        for row in rows:
            x, y = ours[:, row.a, left], row.sign * theirs[:, row.b, right] * signs
            x_size, y_size = our_sizes[:, row.a, left], their_sizes[:, row.b, right]
            scale = _common_scale(x, y, x_size, y_size) if row.is_margin else 1.0
            gaps, larger = np.abs(x - scale * y), np.maximum(np.abs(x), scale * np.abs(y))
            differs = gaps > _RESOLUTION * (x_size + scale * y_size)
            for k in np.flatnonzero(differs.any(axis=0)).tolist():
                points = differs[:, k]
                yield Difference(sources[k], row.name, float((gaps[points, k] / larger[points, k]).max()))


def _common_scale(x: Array, y: Array, x_size: Array, y_size: Array) -> float:
    """The positive factor between two rows, read at the entry that rounding affects least in both."""
    trust = np.minimum(np.abs(x) / (x_size + 1e-300), np.abs(y) / (y_size + 1e-300))
    best = np.unravel_index(np.argmax(trust), trust.shape)
    return float(abs(x[best] / y[best])) if trust[best] > _RESOLUTION else 1.0
