"""Pair the elements of two opened diagrams so that their linear systems agree, if that can be done."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from imcblocks.analysis.equivalence.opening import STILL, Element, Opened
from imcblocks.errors import refusal
from imcblocks.lti.stability import Array, log_grid

RESOLUTION = 1e-7  # of the terms that make up a path: a smaller difference counts as rounding
_MAX_TRIALS = 20_000
_CONSTANT = "the biases, limits and initial values"


class Pair(NamedTuple):
    """Either side is None for a source that the other diagram lacks."""

    a: Element | None
    b: Element | None
    sign: float = 1.0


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
    def __init__(self, a: Opened, b: Opened, names: Sequence[str]) -> None:
        self.a, self.b, self.names = a, b, names
        rates = np.concatenate([a.system.rates, b.system.rates])
        longest = max(1 / rates.min(), *(element.lag for element in a.elements + b.elements), 0)
        w = log_grid(0.03 / longest, 30 * rates.max(), 4)
        s = 1j * w + 0.3719 * np.minimum(w, 1 / longest)  # beside the axis, so on no pole
        self.sides = [
            [np.pad(part, ((0, 0), (0, 0), (0, 1))) for part in side.evaluate(s)] for side in (a, b)
        ]  # the last column is zero, for a source that is missing
        self.trials = 0
        self.likely, self.unmatched = self._likely()

    def agree(self) -> bool:
        """Whether some pairing makes the two the same."""
        lone = [pair for pair in self.likely if not (pair.a and pair.b)]
        if any(not element.is_source for element in self.unmatched):
            return False
        paired = [pair for pair in self.likely if pair.a and pair.b]
        return self._extend(
            lone, [pair.a for pair in paired if pair.a], [pair.b for pair in paired if pair.b]
        )

    def differences(self) -> list[Difference]:
        """Those of the likeliest pairing, the largest first."""
        return sorted(self._compare(self.likely), key=lambda found: -found.size)

    def _likely(self) -> tuple[list[Pair], list[Element]]:
        """By name where the names agree, and otherwise in order."""
        left, right, pairs = list(self.a.elements), list(self.b.elements), []
        for by_name in (True, False):
            for a, b in itertools.product(list(left), list(right)):
                if a in left and b in right and a.shape == b.shape and (a.block == b.block or not by_name):
                    pairs.append(Pair(a, b))
                    left.remove(a)
                    right.remove(b)
        left, right = ([element for element in side if element.shape != STILL] for side in (left, right))
        pairs += [Pair(a, None) for a in left if a.is_source] + [Pair(None, b) for b in right if b.is_source]
        return sorted(pairs, key=lambda pair: not (pair.a or pair.b).is_source), left + right  # type: ignore[union-attr]

    def _extend(self, pairs: list[Pair], left: list[Element], right: list[Element]) -> bool:
        self.trials += 1
        if self.trials > _MAX_TRIALS:
            raise refusal(
                "the diagrams have too many like elements to match", "Compare their parts one by one."
            )
        if next(self._compare(pairs), None):
            return False
        return not left or any(
            self._extend([*pairs, Pair(left[0], other, sign)], left[1:], [b for b in right if b is not other])
            for other in right
            if other.shape == left[0].shape
            for sign in ((1.0, -1.0) if other.symmetric else (1.0,))
        )

    def _compare(self, pairs: list[Pair]) -> Iterator[Difference]:
        columns, rows = (
            [(0, 0, 1.0, _CONSTANT)],
            [(k, k, 1.0, False, f"'{n}'") for k, n in enumerate(self.names)],
        )
        for a, b, sign in pairs:
            name = " or ".join(dict.fromkeys(f"'{element.block}'" for element in (a, b) if element))
            columns += [
                (i, j, sign, name)
                for i, j in itertools.zip_longest(
                    a.columns if a else (), b.columns if b else (), fillvalue=-1
                )
            ]
            if a and b:
                margins = [False] * len(a.values) + [True] * len(a.margins)
                rows += [
                    (i, j, sign, m, f"what {name} reads")
                    for i, j, m in zip(a.rows, b.rows, margins, strict=True)
                ]
        left, right, signs, sources = map(list, zip(*columns, strict=True))
        (ours, our_sizes), (theirs, their_sizes) = self.sides
        for i, j, sign, margin, target in rows:
            x, y = ours[:, i, left], sign * theirs[:, j, right] * signs
            x_size, y_size = our_sizes[:, i, left], their_sizes[:, j, right]
            scale = _common_scale(x, y, x_size, y_size) if margin else 1.0
            gaps = np.abs(x - scale * y)
            real = gaps > RESOLUTION * (x_size + scale * y_size)
            for column in np.flatnonzero(real.any(axis=0)):
                size = (
                    gaps[real[:, column], column]
                    / np.maximum(np.abs(x), scale * np.abs(y))[real[:, column], column]
                )
                yield Difference(sources[column], target, float(size.max()))


def _common_scale(x: Array, y: Array, x_size: Array, y_size: Array) -> float:
    """The positive factor between two rows, read where both are known best."""
    trust = np.minimum(np.abs(x) / (x_size + 1e-300), np.abs(y) / (y_size + 1e-300))
    best = np.unravel_index(np.argmax(trust), trust.shape)
    return float(abs(x[best] / y[best])) if trust[best] > RESOLUTION else 1.0
