"""The kernel as plain Python, for NUMBA_DISABLE_JIT=1: far slower, but open to a debugger.

The source is the same. Two things that it takes for granted in compiled code are supplied here: the fields
of a record are attributes, and arithmetic gives inf or NaN where Python would raise an exception.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

_NUMPY_NAMES = {
    "pow": "power",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "atan2": "arctan2",
    "asinh": "arcsinh",
    "acosh": "arccosh",
    "atanh": "arctanh",
}
_RAISING = ("exp", "expm1", "log", "log2", "log10", "log1p", "sqrt", "sin", "cos", "tan", "sinh", "cosh")
_QUIET_MATH = SimpleNamespace(
    **vars(math)
    | {name: getattr(np, _NUMPY_NAMES.get(name, name)) for name in (*_RAISING, *_NUMPY_NAMES)}
    | {"inf": np.float64(math.inf), "nan": np.float64(math.nan)}
)


def quieten(function: Callable[..., Any]) -> None:
    """Give the module of a kernel function numpy's floats and functions in place of Python's."""
    function.__globals__.update(math=_QUIET_MATH, float=np.float64)


def entry_point(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, to be called with the same arrays as its compiled form."""

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            result = function(*map(_with_attributes, arguments))
        return tuple(map(float, result)) if isinstance(result, tuple) else result

    return call


def _with_attributes(value: Any) -> Any:
    """A view of the same memory, in which `record.field` reads and writes `record["field"]`."""
    if isinstance(value, tuple):
        return type(value)(*map(_with_attributes, value))
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(_record_type(value.dtype))
    return np.float64(value) if isinstance(value, float) else value


@functools.cache
def _record_type(dtype: np.dtype[np.void]) -> Any:
    """numpy's own `record` will not do: it hides a field called `size` behind its attribute of that name."""

    def field(name: str) -> property:
        return property(operator.itemgetter(name), lambda record, value: record.__setitem__(name, value))

    return np.dtype((type("Record", (np.void,), {name: field(name) for name in dtype.names or ()}), dtype))
