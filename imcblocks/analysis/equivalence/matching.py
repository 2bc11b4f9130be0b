"""Pair the elements of two opened diagrams so that their linear systems agree, if that can be done."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from imcblocks.analysis.equivalence.opening import RESOLUTION, Element, Opened
from imcblocks.errors import refusal
from imcblocks.lti.stability import Array, log_grid

_MAX_TRIALS = 20_000  # partial pairings; n like elements can be paired in n! ways
_CONSTANT = "the biases, limits and initial values"


class Pair(NamedTuple):
    """An element of each diagram. Either is None for a source that only the other diagram has.

    The outputs of `a` are `factor` times those of `b`. `sign` is -1 if its margins have the opposite signs.
    """

    a: Element | None
    b: Element | None
    sign: float = 1.0
    factor: float = 1.0


class _Line(NamedTuple):
    """A row or a column, with its index in each matrix. Its signal in a is `factor` times that in b.

    A margin may differ by a further positive factor.
    """

    a: int
    b: int
    name: str
    factor: float = 1.0
    is_margin: bool = False


class _Entries(NamedTuple):
    """One row of each matrix, at each point and for some columns, with the sizes of the entries' terms."""

    x: Array
    y: Array
    x_size: Array
    y_size: Array

    def of_columns(self, columns: slice) -> _Entries:
        return _Entries(*(part[:, columns] for part in self))

    def ratio(self) -> tuple[float, float]:
        """x/y at the entry that rounding affects least, after how far that is to be trusted, from 0 to 1."""
        trust = np.minimum(np.abs(self.x) / (self.x_size + 1e-300), np.abs(self.y) / (self.y_size + 1e-300))
        best = np.unravel_index(np.argmax(trust), trust.shape)
        if trust[best] <= RESOLUTION:
            return 0.0, 1.0
        ratio = complex(self.x[best] / self.y[best])
        return float(trust[best]), math.copysign(abs(ratio), ratio.real)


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
        self.trials, self.resolution, self.in_constants = 0, RESOLUTION, True
        self.likely, self.unmatched = self._likely()

    def agree(self, resolution: float = RESOLUTION, *, in_constants: bool = True) -> bool:
        """Whether some pairing makes the two the same, to a `resolution`, and `in_constants` too."""
        self.trials, self.resolution, self.in_constants = 0, resolution, in_constants
        if any(not element.is_source for element in self.unmatched):
            return False
        lone = [pair for pair in self.likely if not (pair.a and pair.b)]
        paired = [(a, b) for a, b, *_ in self.likely if a and b]
        return self._extend(lone, [a for a, _ in paired], [b for _, b in paired])

    def differences(self) -> list[Difference]:
        """Those of the likeliest pairing, the largest first. Each pair is put in the units that fit best."""
        self.resolution, self.in_constants, pairs = RESOLUTION, True, list[Pair]()
        for pair in self.likely:
            ways = [pair, *self._ways(pairs, pair.a, pair.b)] if pair.a and pair.b else [pair]
            pairs.append(min(ways, key=lambda way: len(list(self._compare([*pairs, way])))))
        return sorted(self._compare(pairs), key=lambda found: -found.size)

    def _likely(self) -> tuple[list[Pair], list[Element]]:
        """Pairs of like elements, by name where the names agree and otherwise in order; and the rest."""
        left, right, pairs = list(self.a.elements), list(self.b.elements), []
        for by_name in (True, False):
            for a, b in itertools.product(list(left), list(right)):
                if a in left and b in right and a.is_like(b) and (a.block == b.block or not by_name):
                    pairs.append(Pair(a, b))
                    left.remove(a)
                    right.remove(b)
        left, right = ([element for element in side if not element.is_constant] for side in (left, right))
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
        if not left:
            return True
        for element in left:  # the first whose factor shows from the pairs so far
            ways = [way for b in right if b.is_like(element) for way in self._ways(pairs, element, b)]
            if ways:
                break
        else:
            element = left[0]
            signs = (1.0, -1.0) if element.symmetric else (1.0,)
            ways = [Pair(element, b, k, k) for b in right if b.is_like(element) for k in signs]
        rest = [a for a in left if a is not element]
        return any(self._extend([*pairs, way], rest, [b for b in right if b is not way.b]) for way in ways)

    def _ways(self, pairs: list[Pair], a: Element, b: Element) -> list[Pair]:
        """How two like elements may correspond. Empty if the factor between them does not show yet."""
        signs = (1.0, -1.0) if a.symmetric and b.symmetric else (1.0,)
        if a.factors is None:
            return [Pair(a, b, sign, sign) for sign in signs]
        trust, factor = max(self._factors(pairs, a, b))
        factor = abs(factor) if a.factors == "positive" else factor
        return [Pair(a, b, sign, factor) for sign in signs] if trust else []

    def _factors(self, pairs: list[Pair], a: Element, b: Element) -> Iterator[tuple[float, float]]:
        """What each row says that the factor between two elements is, after how far that is to be trusted.

        It is only a guess, which `_compare` then puts to the test.
        """
        rows, columns = self._lines([*pairs, Pair(a, b)])
        count = len(columns) - len(a.columns)
        for row, entries in zip(rows, self._entries([*pairs, Pair(a, b)]), strict=True):
            others, own = entries.of_columns(slice(count)), entries.of_columns(slice(count, None))
            if row.a in a.rows and not row.is_margin:  # what it reads grows with the factor
                yield others.ratio()
            else:  # and the effect of a given output shrinks
                scale_trust, scale = others.ratio() if row.is_margin else (1.0, 1.0)
                trust, ratio = own.ratio()
                yield min(trust, scale_trust), abs(scale) / ratio

    def _lines(self, pairs: list[Pair]) -> tuple[list[_Line], list[_Line]]:
        """The rows and the columns of the elements that are paired so far."""
        columns = [_Line(0, 0, _CONSTANT) if self.in_constants else _Line(-1, -1, "")]
        rows = [_Line(k, k, f"'{name}'") for k, name in enumerate(self.names)]
        for a, b, sign, factor in pairs:
            name = " or ".join(dict.fromkeys(f"'{element.block}'" for element in (a, b) if element))
            both = itertools.zip_longest(a.columns if a else (), b.columns if b else (), fillvalue=-1)
            columns += [_Line(i, j, name, factor) for i, j in both]
            if a and b:
                for k, (i, j) in enumerate(zip(a.rows, b.rows, strict=True)):
                    is_margin = k >= len(a.values)
                    rows.append(_Line(i, j, f"what {name} reads", sign if is_margin else factor, is_margin))
        return rows, columns

    def _with_levels(self, pairs: list[Pair]) -> Iterator[list[Array]]:
        """Each side's matrix and sizes, with its saturations at levels that correspond added to the constant.

        Those of a pair are the nearest to 0. So a bound of 1e30, written for none, does not drown the other.
        """
        chosen = {}
        for a, b, sign, _ in pairs:
            if a and b and a.levels:
                both = zip(a.levels, b.levels[:: int(sign)], strict=True)
                chosen[a], chosen[b] = min(both, key=lambda x: abs(x[0] / a.scale) + abs(x[1] / b.scale))
        for opened, matrices in zip((self.a, self.b), self.sides, strict=True):
            weights = np.zeros(matrices[0].shape[2])
            for element in opened.elements:
                if element.levels:
                    weights[element.columns[0]] = chosen.get(element, element.offset) / element.scale
            values, sizes = (matrix.copy() for matrix in matrices)
            values[:, :, 0] += values @ weights
            sizes[:, :, 0] += sizes @ np.abs(weights)
            yield [values, sizes]

    def _entries(self, pairs: list[Pair]) -> Iterator[_Entries]:
        """Those of each row, with b's in the units of a's."""
        rows, columns = self._lines(pairs)
        left, right, _, factors, _ = map(list, zip(*columns, strict=True))
        (ours, our_sizes), (theirs, their_sizes) = self._with_levels(pairs)
        for row in rows:
            units = row.factor / np.array(factors)
            y, y_size = theirs[:, row.b, right] * units, their_sizes[:, row.b, right] * np.abs(units)
            yield _Entries(ours[:, row.a, left], y, our_sizes[:, row.a, left], y_size)

    def _compare(self, pairs: list[Pair]) -> Iterator[Difference]:
        """The entries that differ, among the rows and the columns of the elements that are paired so far."""
        rows, columns = self._lines(pairs)
        for row, entries in zip(rows, self._entries(pairs), strict=True):
            x, y, x_size, y_size = entries
            scale = abs(entries.ratio()[1]) if row.is_margin else 1.0
            gaps, larger = np.abs(x - scale * y), np.maximum(np.abs(x), scale * np.abs(y))
            differs = gaps > self.resolution * (x_size + scale * y_size)
            for k in np.flatnonzero(differs.any(axis=0)).tolist():
                points = differs[:, k]
                yield Difference(
                    columns[k].name, row.name, float((gaps[points, k] / larger[points, k]).max())
                )
