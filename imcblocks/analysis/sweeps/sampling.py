"""The rows of a sweep: a grid, random draws, or both."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from imcblocks.errors import refusal
from imcblocks.lti.matrix import TransferMatrix
from imcblocks.lti.transfer import adopted

MAX_RUNS = 10_000_000
_DEFAULT_DRAWS = 1000


@dataclass(frozen=True)
class Uniform:
    """For a sweep: any value from `low` to `high`, each as likely.

    Args:
        low: the least value, in the unit of what is varied.
        high: the greatest value.
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        if not -math.inf < self.low <= self.high < math.inf:
            raise refusal(f"{self} is no range", "Give two finite numbers, the lower first.")

    def rvs(self, size: int, random_state: np.random.Generator) -> NDArray[np.float64]:
        """Draw values, as a frozen distribution from scipy.stats does.

        Args:
            size: how many.
            random_state: the NumPy generator to draw them with.
        """
        return random_state.uniform(self.low, self.high, size)


@dataclass(frozen=True)
class Normal:
    """For a sweep: Gaussian values. They are not cut off, so a run may get one that its block refuses.

    Args:
        mean: the mean, in the unit of what is varied.
        std: the standard deviation, in the same unit.
    """

    mean: float
    std: float

    def __post_init__(self) -> None:
        if not math.isfinite(self.mean) or not 0 <= self.std < math.inf:
            raise refusal(f"{self} is no distribution", "Give a finite mean, and a std of zero or more.")

    def rvs(self, size: int, random_state: np.random.Generator) -> NDArray[np.float64]:
        """Draw values, as a frozen distribution from scipy.stats does.

        Args:
            size: how many.
            random_state: the NumPy generator to draw them with.
        """
        return random_state.normal(self.mean, self.std, size)


def columns(ranges: Mapping[str, Any], runs: int | None, seed: int) -> dict[str, NDArray[Any]]:
    """The value of each name in each run.

    The draws vary fastest, and then the last name of the grid. Every point of the grid gets the same draws.
    """
    if not isinstance(ranges, Mapping) or not ranges or not all(isinstance(name, str) for name in ranges):
        raise refusal(
            "there is nothing to sweep", 'Give the values of each parameter, as in {"lam": [2, 4, 8]}.'
        )
    grid = {name: _listed(name, values) for name, values in ranges.items() if not hasattr(values, "rvs")}
    is_random = len(grid) < len(ranges)
    if runs is not None and not is_random:
        raise refusal("'runs' is given, but nothing is random", "Give a distribution, such as Uniform(1, 2).")
    default = _DEFAULT_DRAWS if is_random else 1
    draws = default if runs is None else runs
    if not all(isinstance(x, Integral) for x in (draws, seed)) or draws < 1 or seed < 0:
        raise refusal(f"'runs' is {runs!r} and 'seed' is {seed!r}", "Give whole numbers: from 1, and from 0.")
    total = draws * math.prod(map(len, grid.values()))
    if total > MAX_RUNS:
        raise refusal(f"the sweep has {total:,} runs, and the limit is {MAX_RUNS:,}", "Use fewer values.")
    found, stride = {}, total
    for name, values in ranges.items():
        if name in grid:
            stride //= len(grid[name])
            found[name] = grid[name][np.arange(total) // stride % len(grid[name])]
        else:  # by name, so that another parameter leaves these draws as they are
            generator = np.random.default_rng([seed, zlib.crc32(name.encode())])
            found[name] = np.tile(values.rvs(size=draws, random_state=generator), total // draws)
    return found


def _listed(name: str, values: Any) -> NDArray[Any]:
    is_one = isinstance(values, str | TransferMatrix) or (isinstance(values, Mapping) and "matrix" in values)
    items = list(values) if isinstance(values, Iterable) and not is_one else [values]
    items = [item.tolist() if isinstance(item, np.ndarray) else item for item in items]
    if not items:
        raise refusal(f"'{name}' has no values", "Give at least one.")
    if all(map(_is_number, items)):
        return np.array(items, dtype=float)
    return np.fromiter(map(adopted, items), dtype=object, count=len(items))


def _is_number(item: Any) -> bool:
    return isinstance(item, Real) and not isinstance(item, bool)


def as_table(column: NDArray[Any]) -> NDArray[np.float64] | None:
    """A row for each value, if all are lists of two or more numbers and equally long."""
    if column.dtype != object or not all(isinstance(item, list | tuple) for item in column):
        return None
    widths = set(map(len, column))
    is_table = len(widths) == 1 and min(widths) > 1 and all(_is_number(x) for item in column for x in item)
    return np.array(column.tolist(), dtype=float) if is_table else None
